//! The spectrum of measured positions, and the noise in it.
//!
//! It is Capon's estimate (Proc. IEEE 57, 1969), which has no leakage to speak of and works on tracks of six samples. It is
//! taken of second differences, so that no track's place or velocity counts, and is scaled so that white noise gives its variance.

use std::f64::consts::PI;

/// Bin k stands for k + 1/2 of so many parts of the frequencies up to the highest.
const BINS: usize = 128;
/// The longest stretch that the data can afford is taken, since a longer one parts motion and noise more sharply.
const STRETCHES: [usize; 8] = [64, 48, 32, 24, 16, 12, 8, 6];
/// A stretch needs so many times its length in samples, which gives each bin an error of about a tenth.
const SAMPLES_A_LENGTH: usize = 50;
const ENOUGH_STRETCHES: usize = 4096;
/// Smooth data has no power at all in most bins, so this share of the mean is added to each.
const LOADING: f64 = 1e-12;
const CLEAR_OF_LOADING: f64 = 100.0;

/// Slopes are against the logarithm of the gain of a difference, so that aliasing does not bend them. Resolved motion falls at
/// least as steeply as the first. A random walk has −2, and noise that a filter has coloured stays above the second.
const STEEP: f64 = -4.0;
const PLATEAU: f64 = -3.0;
const WHITE: f64 = -1.0;
/// A plateau reaches at least to so many times the frequency at which it starts.
const PLATEAU_WIDTH: f64 = 1.6;
const WALK: f64 = -2.0;
/// A slope is clearly another if two bins differ by so many times the error of one.
const CLEAR_OF_CHANCE: f64 = 4.0;
/// A stretch that is shorter than the first blurs a steep fall into one with the second's slope.
const SHARP_STRETCH: usize = 32;
const BLURRED_FALL: f64 = -2.5;
/// A later bin with so many times the power makes a trough of what looked like a plateau.
const PEAK: f64 = 3.0;
/// The shape of the motion's spectrum shows once it has so many times the noise's power.
const CLEAR_MOTION: f64 = 30.0;
/// Coloured noise has at most this part of the motion's power.
const LEAST_FALL: f64 = 1e3;
/// A Gaussian filter takes 1.6 times the frequency to go from a hundredth of the power to 10⁻⁵. A cliff takes less than this.
const CLIFF_WIDTH: f64 = 1.35;
/// A plateau must start below this bin, or too little of it shows.
const LAST_START: usize = 90;

/// The power of one component of some tracks, by frequency.
pub struct Spectrum {
    power: Vec<f64>,
    stretch: usize,
    /// The standard error of the logarithm of each bin.
    error: f64,
}

/// The noise's part of a spectrum.
#[derive(Clone, Debug)]
pub struct NoiseSpectrum {
    power: Vec<f64>,
}

/// In radians a sample.
fn frequency(bin: usize) -> f64 {
    PI * (bin as f64 + 0.5) / BINS as f64
}

/// Of a first difference.
fn gain(bin: usize) -> f64 {
    2.0 * (0.5 * frequency(bin)).sin()
}

/// The bin at so many times a bin's frequency, but at least the next and at most the last.
fn times(factor: f64, bin: usize) -> usize {
    ((factor * (bin as f64 + 0.5)) as usize)
        .max(bin + 1)
        .min(BINS - 1)
}

/// The lower triangle L with L Lᵀ = `matrix`.
fn cholesky(size: usize, matrix: impl Fn(usize, usize) -> f64) -> Vec<Vec<f64>> {
    let mut lower: Vec<Vec<f64>> = Vec::new();
    for row in 0..size {
        let mut own = solved(&lower, |column| matrix(row, column));
        own.push((matrix(row, row) - lpod_core::calculus::dot(&own, &own)).sqrt());
        lower.push(own);
    }
    lower
}

/// L⁻¹ times a vector.
fn solved(lower: &[Vec<f64>], vector: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut solution = Vec::with_capacity(lower.len() + 1);
    for (at, row) in lower.iter().enumerate() {
        solution.push((vector(at) - lpod_core::calculus::dot(&row[..at], &solution)) / row[at]);
    }
    solution
}

/// The covariance of the second differences within stretches of some length, as a lower triangle.
fn covariance(series: &[&[f64]], stretch: usize) -> Vec<Vec<f64>> {
    let places: usize = series
        .iter()
        .map(|own| (own.len() + 1).saturating_sub(stretch))
        .sum();
    let hop = (places / ENOUGH_STRETCHES).clamp(1, stretch / 2);
    let mut sums: Vec<Vec<f64>> = (1..stretch - 1).map(|length| vec![0.0; length]).collect();
    let mut count = 0.0;
    for own in series {
        let bends: Vec<f64> = own
            .windows(3)
            .map(|x| (x[2] - x[1]) - (x[1] - x[0]))
            .collect();
        for bends in bends.windows(stretch - 2).step_by(hop) {
            count += 1.0;
            for (row, bend) in sums.iter_mut().zip(bends) {
                row.iter_mut()
                    .zip(bends)
                    .for_each(|(sum, other)| *sum += bend * other);
            }
        }
    }
    sums.iter_mut().flatten().for_each(|sum| *sum /= count);
    sums
}

impl Spectrum {
    /// `series` are evenly sampled and have no gaps. It is `None` if they are too few or too short to tell.
    pub fn of(series: &[&[f64]]) -> Option<Self> {
        let total: usize = series.iter().map(|own| own.len()).sum();
        let is_afforded = |&stretch: &usize| {
            let long = || {
                series
                    .iter()
                    .map(|own| own.len())
                    .filter(|&length| length >= stretch)
            };
            let places: usize = long().map(|length| length + 1 - stretch).sum();
            long().sum::<usize>() >= (SAMPLES_A_LENGTH * stretch).max(total / 3)
                && places >= 8 * stretch
        };
        let stretch = STRETCHES.into_iter().find(is_afforded)?;
        let size = stretch - 2;
        let error = (stretch as f64
            / series
                .iter()
                .map(|own| own.len())
                .filter(|&length| length >= stretch)
                .sum::<usize>() as f64)
            .sqrt();
        let sums = covariance(series, stretch);
        let scale = (0..size).map(|at| sums[at][at]).sum::<f64>() / size as f64;
        if !scale.is_normal() {
            return Some(Self {
                power: vec![0.0; BINS],
                stretch,
                error,
            });
        }
        // A track run backwards has the same spectrum, so both directions count.
        let measured = cholesky(size, |row, column| {
            0.5 * (sums[row][column] + sums[size - 1 - column][size - 1 - row]) / scale
                + if row == column { LOADING } else { 0.0 }
        });
        let white = cholesky(size, |row, column| {
            [6.0, -4.0, 1.0].get(row - column).copied().unwrap_or(0.0)
        });
        let precision = |lower: &[Vec<f64>], bin: usize| {
            let parts =
                [f64::cos, f64::sin].map(|wave| solved(lower, |n| wave(frequency(bin) * n as f64)));
            parts.iter().flatten().map(|part| part * part).sum::<f64>()
        };
        let power = (0..BINS)
            .map(|bin| {
                // What the loading alone may give is drawn as steep as it is, so that it makes no plateau.
                let floor = CLEAR_OF_LOADING * LOADING / gain(bin).powi(4);
                scale * floor.max(precision(&white, bin) / precision(&measured, bin))
            })
            .collect();
        Some(Self {
            power,
            stretch,
            error,
        })
    }

    fn slope(&self, from: usize, to: usize) -> f64 {
        (self.power[to] / self.power[from]).ln() / (gain(to) / gain(from)).ln()
    }

    /// How far a slope between two bins may be off.
    fn by_chance(&self, from: usize, to: usize) -> f64 {
        CLEAR_OF_CHANCE * self.error / (gain(to) / gain(from)).ln()
    }

    /// Whether a plateau of this height holds waves, and no filtered noise. Noise lies far below the motion, and fades gradually.
    fn is_band_of_motion(&self, bin: usize, height: f64) -> bool {
        let fall = self.power[..bin].iter().copied().fold(0.0, f64::max) / height;
        let last_above = |share: f64| {
            (bin..BINS)
                .rfind(|&own| self.power[own] > share * height)
                .unwrap_or(bin)
        };
        let [faded, gone] = [1e-2, 1e-5].map(last_above);
        // Many filters end in a zero at the highest frequency.
        let ends_in_cliff = gone < LAST_START && gone < times(CLIFF_WIDTH, faded);
        fall < match (ends_in_cliff, self.stretch < SHARP_STRETCH) {
            (true, _) => LEAST_FALL * LEAST_FALL,
            (_, false) => LEAST_FALL,
            (_, true) => CLEAR_MOTION,
        }
    }

    fn starts_plateau(&self, bin: usize) -> bool {
        let end = times(PLATEAU_WIDTH, bin);
        let is_flat = self.slope(bin, times(1.2, bin)) > PLATEAU
            && self.slope(bin, end) > PLATEAU + 0.75 * self.by_chance(bin, end);
        // Noise may also rise to the highest frequency, while an oscillation falls again.
        let peak = (bin..BINS)
            .max_by(|&a, &b| self.power[a].total_cmp(&self.power[b]))
            .unwrap_or(bin);
        let is_trough = self.power[peak] > PEAK * self.power[bin].max(self.power[BINS - 1]);
        let ends_a_fall = (0..bin).any(|lower| {
            let upper = times(1.4, lower);
            self.slope(lower, upper) < STEEP.min(WALK - self.by_chance(lower, upper))
        });
        // Nothing shows of frequencies that do not fit into a stretch.
        let is_resolved = frequency(bin) * self.stretch as f64 > 3.0 * PI;
        let is_white = || {
            is_resolved
                && self.slope(bin, BINS - 1) > WHITE.max(WALK + self.by_chance(bin, BINS - 1))
                && self.slope(bin.max(BINS / 2), BINS - 1) > WHITE
        };
        is_flat
            && !is_trough
            && ((ends_a_fall && !self.is_band_of_motion(bin, self.power[peak])) || is_white())
    }

    /// `None` if no plateau ends it.
    pub fn noise(&self) -> Option<NoiseSpectrum> {
        let first = BINS / self.stretch;
        let start = (first..LAST_START).find(|&bin| self.starts_plateau(bin))?;
        // Where the plateau starts, the motion still adds to it, and a short stretch blurs that further.
        let clear = times(1.3, start).max(start + 2 * first).min(BINS - 1);
        Some(NoiseSpectrum {
            power: (0..BINS).map(|bin| self.power[bin.max(clear)]).collect(),
        })
    }

    /// Whether it falls as slowly as a random walk's, wherever it is above any noise.
    pub fn is_rough(&self) -> bool {
        let fall = if self.stretch < SHARP_STRETCH {
            BLURRED_FALL
        } else {
            PLATEAU
        };
        let has_fall = (0..LAST_START).any(|bin| self.slope(bin, times(1.4, bin)) < fall);
        // Short tracks may show next to nothing but their noise.
        let shows_motion = self.power[0]
            > self
                .noise()
                .map_or(0.0, |noise| CLEAR_MOTION * noise.height());
        shows_motion && !has_fall
    }
}

impl NoiseSpectrum {
    /// The variance of the white noise that has the same power where the motion ends.
    pub(crate) fn height(&self) -> f64 {
        self.power[0]
    }

    /// What white noise of its height has more than it.
    pub(crate) fn shortfall(&self) -> Self {
        Self {
            power: self
                .power
                .iter()
                .map(|own| (self.height() - own).max(0.0))
                .collect(),
        }
    }

    /// The weights of a filter that makes such noise of white noise.
    pub(crate) fn filter(&self, reach: usize) -> Vec<f64> {
        let amplitudes = Self {
            power: self.power.iter().map(|own| own.sqrt()).collect(),
        };
        (0..=2 * reach)
            .map(|at| amplitudes.covariance(at.abs_diff(reach)))
            .collect()
    }

    fn transform(&self, lag: usize, weight: impl Fn(usize) -> f64) -> f64 {
        (0..BINS)
            .map(|bin| self.power[bin] * weight(bin) * (frequency(bin) * lag as f64).cos())
            .sum::<f64>()
            / BINS as f64
    }

    /// Between two samples that are `lag` apart. At 0 it is the variance.
    pub fn covariance(&self, lag: usize) -> f64 {
        self.transform(lag, |_| 1.0)
    }

    /// The same for the noise in the steps from one sample to the next.
    pub fn covariance_of_steps(&self, lag: usize) -> f64 {
        self.transform(lag, |bin| gain(bin).powi(2))
    }
}
