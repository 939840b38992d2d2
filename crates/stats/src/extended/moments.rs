//! The sums of one set of windows by block and component, and what follows from them.

use lpod_core::Shape;
use serde::{Deserialize, Serialize};

use super::ends::PairEnds;
use super::kernels::Row;
use super::quantities::{
    IncrementSums, PowerSums, RawMoments, SampleSums, Slopes, StructureFunctions,
};
use crate::blocks::{BLOCKS, jackknife};

/// The velocity has forgotten its past once its autocorrelation is down to this. The rest is taken to fall exponentially.
const FORGOTTEN: f64 = 0.05;

/// Four lags an octave, rounded down, and so every power of two.
pub fn quarter_octaves(length: usize) -> Vec<usize> {
    let lag =
        |step: u32| (f64::from(1u32 << (step / 4)) * (f64::from(step % 4) / 4.0).exp2()) as usize;
    let mut lags: Vec<usize> = (0..).map(lag).take_while(|&lag| lag < length).collect();
    lags.dedup();
    lags
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ComponentSums {
    signals: u64,
    /// The mean of the velocity and its variance, which are merged so that a large mean costs no digits.
    mean: f64,
    variance: f64,
    #[serde(rename = "powers")]
    pub samples: SampleSums,
    /// For each lag.
    pub lags: Vec<IncrementSums>,
    /// States before version 3 have none.
    #[serde(default, skip_serializing_if = "PairEnds::is_empty")]
    pub ends: PairEnds,
}

impl ComponentSums {
    /// The update of Chan, Golub and LeVeque (1983), which subtracts no large sums.
    pub fn add_spread(&mut self, signals: u64, mean: f64, variance: f64) {
        self.signals += signals;
        let share = signals as f64 / self.signals.max(1) as f64;
        let apart = mean - self.mean;
        self.mean += share * apart;
        self.variance += share * (variance - self.variance + (1.0 - share) * apart * apart);
    }

    fn merge(&mut self, other: &Self) {
        self.add_spread(other.signals, other.mean, other.variance);
        self.samples += other.samples;
        self.lags.resize(other.lags.len(), IncrementSums::default());
        for (sums, &more) in self.lags.iter_mut().zip(&other.lags) {
            *sums += more;
        }
    }
}

/// Sums over windows, kept apart for each block of tracks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    shape: Shape,
    /// In samples, rising.
    pub lags: Vec<usize>,
    /// As `[block][component]`.
    components: Vec<ComponentSums>,
    /// For each block.
    power: Vec<PowerSums>,
}

impl Moments {
    /// The sums over no windows.
    pub fn new(shape: Shape, lags: Vec<usize>) -> Self {
        let empty = ComponentSums {
            lags: vec![IncrementSums::default(); lags.len()],
            ..ComponentSums::default()
        };
        Self {
            shape,
            lags,
            components: vec![empty; BLOCKS * shape.dims],
            power: vec![PowerSums::default(); BLOCKS],
        }
    }

    pub(super) fn of(&mut self, block: usize, component: usize) -> &mut ComponentSums {
        &mut self.components[block * self.shape.dims + component]
    }

    /// Reads the sums of some blocks, so that their misses of the cache overlap before each is added to in turn.
    pub(super) fn fetch(&self, blocks: &[usize], component: usize) {
        let of_blocks = blocks
            .iter()
            .map(|block| &self.components[block * self.shape.dims + component]);
        let at_lags = of_blocks.flat_map(|sums| {
            sums.lags
                .iter()
                .map(|lag| lag.second)
                .chain(sums.ends.pairs())
        });
        std::hint::black_box(at_lags.fold(0, |any, sum| any ^ sum.to_bits()));
    }

    /// Takes Σ p² and Σ p³ of each window.
    pub(super) fn add_power(&mut self, [squares, cubes]: [Row; 2], blocks: &[usize]) {
        for (window, &block) in blocks.iter().enumerate() {
            self.power[block] += PowerSums {
                squared: squares.0[window],
                cubed: cubes.0[window],
            };
        }
    }

    /// Adds the sums over other windows.
    pub fn merge(&mut self, other: &Self) {
        for (own, more) in self.components.iter_mut().zip(&other.components) {
            own.merge(more);
            own.ends.merge(&more.ends);
        }
        for (sums, &more) in self.power.iter_mut().zip(&other.power) {
            *sums += more;
        }
    }

    /// Of one component, or of all together.
    pub fn pooled(&self, component: Option<usize>) -> Pooled<'_> {
        self.without(component, None)
    }

    fn without(&self, component: Option<usize>, left_out: Option<usize>) -> Pooled<'_> {
        let dims = self.shape.dims;
        let blocks = || (0..BLOCKS).filter(|&block| Some(block) != left_out);
        let mut sums = ComponentSums::default();
        let mut variances = Vec::new();
        let mut ends = Vec::new();
        for c in (0..dims).filter(|&c| component.is_none_or(|wanted| wanted == c)) {
            let mut own = ComponentSums::default();
            for block in blocks() {
                let more = &self.components[block * dims + c];
                own.merge(more);
                own.ends.merge(&more.ends);
            }
            variances.push(own.variance);
            ends.push(
                own.ends
                    .holds(own.signals)
                    .then(|| std::mem::take(&mut own.ends)),
            );
            sums.merge(&own);
        }
        // Each component varies about its own mean.
        sums.variance = variances.iter().sum::<f64>() / variances.len() as f64;
        let power = match component {
            Some(_) => PowerSums {
                squared: sums.samples.power_squared,
                cubed: sums.samples.power_cubed,
            },
            None => PowerSums {
                squared: blocks().map(|block| self.power[block].squared).sum(),
                cubed: blocks().map(|block| self.power[block].cubed).sum(),
            },
        };
        Pooled {
            moments: self,
            windows: sums.signals as f64 / variances.len() as f64,
            sums,
            power,
            ends: ends.into_iter().collect(),
        }
    }

    /// The standard errors of some `measures`, from leaving out one block at a time.
    pub fn errors(
        &self,
        component: Option<usize>,
        measures: impl Fn(&Pooled<'_>) -> Vec<f64>,
    ) -> Vec<Option<f64>> {
        let used = (0..BLOCKS).filter(|block| self.components[block * self.shape.dims].signals > 0);
        let values: Vec<Vec<f64>> = used
            .map(|block| measures(&self.without(component, Some(block))))
            .collect();
        (0..values.first().map_or(0, Vec::len))
            .map(|at| jackknife(0..values.len(), |block| values[block][at]))
            .collect()
    }
}

/// Means over windows and time origins. A lag is given by its place in [`Moments::lags`].
pub struct Pooled<'a> {
    moments: &'a Moments,
    windows: f64,
    sums: ComponentSums,
    power: PowerSums,
    /// For each component.
    ends: Option<Vec<PairEnds>>,
}

impl Pooled<'_> {
    /// The number of samples that have another `lag` later.
    pub fn origins(&self, lag: usize) -> f64 {
        self.sums.signals as f64 * (self.moments.shape.length - lag) as f64
    }

    /// Of the velocity.
    pub fn velocity(&self) -> RawMoments {
        let sums = self.sums.samples;
        RawMoments {
            second: sums.velocity_squared / self.origins(0),
            fourth: sums.velocity_fourth / self.origins(0),
        }
    }

    /// Of the acceleration.
    pub fn acceleration(&self) -> RawMoments {
        let sums = self.sums.samples;
        RawMoments {
            second: sums.acceleration_squared / self.origins(0),
            fourth: sums.acceleration_fourth / self.origins(0),
        }
    }

    /// About the mean of all windows.
    pub fn velocity_variance(&self) -> f64 {
        self.sums.variance
    }

    /// At one lag.
    pub fn structure(&self, at: usize) -> StructureFunctions {
        let sums = self.sums.lags[at];
        let origins = self.origins(self.moments.lags[at]);
        StructureFunctions {
            s2: sums.second / origins,
            s4: sums.fourth / origins,
            s6: sums.sixth / origins,
            s8: sums.eighth / origins,
        }
    }

    /// At one lag.
    pub fn slopes(&self, at: usize) -> Slopes {
        let lags = &self.moments.lags;
        let before = at.saturating_sub(1);
        let after = (at + 1).min(lags.len() - 1);
        let rise_of_s2 = (self.structure(after).s2 / self.structure(before).s2).ln();
        let rise_of_s4 = (self.structure(after).s4 / self.structure(before).s4).ln();
        let rise_of_lag = (lags[after] as f64 / lags[before] as f64).ln();
        Slopes {
            s4_against_s2: rise_of_s4 / rise_of_s2,
            s2_against_lag: rise_of_s2 / rise_of_lag,
        }
    }

    /// In the mean over components: the variance of the earlier samples of the pairs, that of the later ones, and the squared
    /// difference of their means. Sums that lack them are taken to be stationary.
    fn spread(&self, at: usize) -> [f64; 3] {
        let Some(ends) = &self.ends else {
            return [self.velocity_variance(), self.velocity_variance(), 0.0];
        };
        let mut mean = [0.0; 3];
        for [earlier, later, change] in ends.iter().map(|own| own.spread(at)) {
            lpod_core::calculus::add_to(&mut mean, &[earlier, later, change * change]);
        }
        mean.map(|sum| sum / ends.len() as f64)
    }

    /// The correlation of the pairs, each end about its own mean. For a stationary flow it is `1 − S₂ / 2σ²`.
    pub fn velocity_correlation(&self, at: usize) -> f64 {
        let [earlier, later, squared_change] = self.spread(at);
        0.5 * (earlier + later + squared_change - self.structure(at).s2)
            / (earlier.sqrt() * later.sqrt())
    }

    /// The variance of the later samples of the pairs over that of the earlier ones.
    pub fn variance_growth(&self, at: usize) -> f64 {
        let [earlier, later, _] = self.spread(at);
        later / earlier
    }

    /// `⟨a(n) a(n + lag)⟩ / ⟨a²⟩`.
    pub fn acceleration_correlation(&self, at: usize) -> f64 {
        self.sums.lags[at].acceleration_product
            / self.origins(self.moments.lags[at])
            / self.acceleration().second
    }

    /// In samples. It is NaN unless the velocity forgets its past within the window.
    pub fn integral_time(&self) -> f64 {
        let mut area = 0.0;
        let mut last_lag = 0;
        let mut last_correlation = 1.0;
        for (at, &lag) in self.moments.lags.iter().enumerate() {
            let correlation = self.velocity_correlation(at);
            let width = (lag - last_lag) as f64;
            if correlation <= FORGOTTEN {
                let reached =
                    width * (last_correlation - FORGOTTEN) / (last_correlation - correlation);
                return (area + 0.5 * (last_correlation + FORGOTTEN) * reached) / (1.0 - FORGOTTEN);
            }
            area += 0.5 * (last_correlation + correlation) * width;
            last_lag = lag;
            last_correlation = correlation;
        }
        f64::NAN
    }

    /// `⟨p³⟩ / ⟨p²⟩^(3/2)` for the power p = u·a, which shows the arrow of time (Xu and others, 2014).
    pub fn power_skewness(&self) -> f64 {
        let samples = self.windows * self.moments.shape.length as f64;
        self.power.cubed / samples / (self.power.squared / samples).powf(1.5)
    }
}
