//! The sums of one set of windows by block and component, and what follows from them.

use lpod_core::Shape;
use lpod_core::calculus::add_to;
use serde::{Deserialize, Serialize};

use super::kernels::Row;
use crate::blocks::{BLOCKS, jackknife};

/// The velocity has forgotten its past once its autocorrelation is down to this. The rest is taken to fall exponentially.
const FORGOTTEN: f64 = 0.05;

/// Four lags an octave, rounded down, and so every power of two.
pub fn quarter_octaves(length: usize) -> Vec<usize> {
    let lag = |step: u32| (f64::from(1u32 << (step / 4)) * (f64::from(step % 4) / 4.0).exp2()) as usize;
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
    /// Σ u², Σ u⁴, Σ a², Σ a⁴, Σ (u a)² and Σ (u a)³.
    pub powers: [f64; 6],
    /// For each lag Σ δu², Σ δu⁴, Σ δu⁶, Σ δu⁸ and Σ a(n) a(n + lag).
    pub lags: Vec<[f64; 5]>,
}

impl ComponentSums {
    pub fn add_spread(&mut self, signals: u64, mean: f64, variance: f64) {
        self.signals += signals;
        let (share, apart) = (signals as f64 / self.signals.max(1) as f64, mean - self.mean);
        self.mean += share * apart;
        self.variance += share * (variance - self.variance + (1.0 - share) * apart * apart);
    }

    fn merge(&mut self, other: &Self) {
        self.add_spread(other.signals, other.mean, other.variance);
        add_to(&mut self.powers, &other.powers);
        self.lags.resize(other.lags.len(), [0.0; 5]);
        add_to(self.lags.as_flattened_mut(), other.lags.as_flattened());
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
    /// For each block Σ (u·a)² and Σ (u·a)³.
    power: Vec<[f64; 2]>,
}

impl Moments {
    /// The sums over no windows.
    pub fn new(shape: Shape, lags: Vec<usize>) -> Self {
        let empty = ComponentSums { lags: vec![[0.0; 5]; lags.len()], ..ComponentSums::default() };
        Self { shape, lags, components: vec![empty; BLOCKS * shape.dims], power: vec![[0.0; 2]; BLOCKS] }
    }

    pub(super) fn of(&mut self, block: usize, component: usize) -> &mut ComponentSums {
        &mut self.components[block * self.shape.dims + component]
    }

    pub(super) fn add_power(&mut self, power: &[Row], blocks: &[usize]) {
        let mut sums = [Row::<f64>::default(); 2];
        for Row(p) in power {
            for (w, p) in p.iter().enumerate() {
                sums[0].0[w] += p * p;
                sums[1].0[w] += p * p * p;
            }
        }
        blocks.iter().enumerate().for_each(|(w, &block)| add_to(&mut self.power[block], &[sums[0].0[w], sums[1].0[w]]));
    }

    /// Adds the sums over other windows.
    pub fn merge(&mut self, other: &Self) {
        self.components.iter_mut().zip(&other.components).for_each(|(own, more)| own.merge(more));
        add_to(self.power.as_flattened_mut(), other.power.as_flattened());
    }

    /// Of one component, or of all together.
    pub fn pooled(&self, component: Option<usize>) -> Pooled<'_> {
        self.without(component, None)
    }

    fn without(&self, component: Option<usize>, left_out: Option<usize>) -> Pooled<'_> {
        let (dims, blocks) = (self.shape.dims, || (0..BLOCKS).filter(|&block| Some(block) != left_out));
        let (mut sums, mut variances) = (ComponentSums::default(), Vec::new());
        for c in (0..dims).filter(|&c| component.is_none_or(|wanted| wanted == c)) {
            let mut own = ComponentSums::default();
            blocks().for_each(|block| own.merge(&self.components[block * dims + c]));
            variances.push(own.variance);
            sums.merge(&own);
        }
        // Each component varies about its own mean.
        sums.variance = variances.iter().sum::<f64>() / variances.len() as f64;
        let power = match component {
            Some(_) => [sums.powers[4], sums.powers[5]],
            None => [0, 1].map(|at| blocks().map(|block| self.power[block][at]).sum()),
        };
        Pooled { moments: self, windows: sums.signals as f64 / variances.len() as f64, sums, power }
    }

    /// The standard errors of some `measures`, from leaving out one block at a time.
    pub fn errors(&self, component: Option<usize>, measures: impl Fn(&Pooled<'_>) -> Vec<f64>) -> Vec<Option<f64>> {
        let used = (0..BLOCKS).filter(|block| self.components[block * self.shape.dims].signals > 0);
        let values: Vec<Vec<f64>> = used.map(|block| measures(&self.without(component, Some(block)))).collect();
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
    power: [f64; 2],
}

impl Pooled<'_> {
    /// The number of samples that have another `lag` later.
    pub fn origins(&self, lag: usize) -> f64 {
        self.sums.signals as f64 * (self.moments.shape.length - lag) as f64
    }

    /// The raw moments of order 2 and 4.
    pub fn velocity(&self) -> [f64; 2] {
        [0, 1].map(|at| self.sums.powers[at] / self.origins(0))
    }

    /// The raw moments of order 2 and 4.
    pub fn acceleration(&self) -> [f64; 2] {
        [2, 3].map(|at| self.sums.powers[at] / self.origins(0))
    }

    /// About the mean of all windows.
    pub fn velocity_variance(&self) -> f64 {
        self.sums.variance
    }

    /// S₂, S₄, S₆ and S₈.
    pub fn structure(&self, at: usize) -> [f64; 4] {
        [0, 1, 2, 3].map(|order| self.sums.lags[at][order] / self.origins(self.moments.lags[at]))
    }

    /// `d log S₄ / d log S₂` and `d log S₂ / d log τ`, between the neighbouring lags.
    pub fn slopes(&self, at: usize) -> [f64; 2] {
        let (lags, [from, to]) =
            (&self.moments.lags, [at.saturating_sub(1), (at + 1).min(self.moments.lags.len() - 1)]);
        let rise = |order: usize| (self.structure(to)[order] / self.structure(from)[order]).ln();
        [rise(1) / rise(0), rise(0) / (lags[to] as f64 / lags[from] as f64).ln()]
    }

    /// `1 − S₂ / 2σ²`.
    pub fn velocity_correlation(&self, at: usize) -> f64 {
        1.0 - self.structure(at)[0] / (2.0 * self.velocity_variance())
    }

    /// `⟨a(n) a(n + lag)⟩ / ⟨a²⟩`.
    pub fn acceleration_correlation(&self, at: usize) -> f64 {
        self.sums.lags[at][4] / self.origins(self.moments.lags[at]) / self.acceleration()[0]
    }

    /// In samples. It is NaN unless the velocity forgets its past within the window.
    pub fn integral_time(&self) -> f64 {
        let (mut area, mut before) = (0.0, (0, 1.0));
        for (at, &lag) in self.moments.lags.iter().enumerate() {
            let (correlation, width) = (self.velocity_correlation(at), (lag - before.0) as f64);
            if correlation <= FORGOTTEN {
                let reached = width * (before.1 - FORGOTTEN) / (before.1 - correlation);
                return (area + 0.5 * (before.1 + FORGOTTEN) * reached) / (1.0 - FORGOTTEN);
            }
            (area, before) = (area + 0.5 * (before.1 + correlation) * width, (lag, correlation));
        }
        f64::NAN
    }

    /// `⟨p³⟩ / ⟨p²⟩^(3/2)` for the power p = u·a.
    pub fn power_skewness(&self) -> f64 {
        let samples = self.windows * self.moments.shape.length as f64;
        self.power[1] / samples / (self.power[0] / samples).powf(1.5)
    }
}
