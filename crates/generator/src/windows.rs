//! The windows that a model learns from, and those that it is judged by.

use lpod_core::sampling::is_one_in;
use lpod_core::{Control, Result, Stage, Threshold};
use lpod_stats::{BLOCKS, block_of};

use crate::population::Population;

/// The most numbers that are held. Of a larger run, every so many windows are taken.
const MOST_NUMBERS: Threshold<usize> = Threshold::new(1 << 22, 1 << 14);
/// One block of tracks in this many is held back.
const HELD_BACK: usize = 8;

#[derive(Clone)]
pub struct Window {
    /// As `[mode][component]`, in the units of the velocity. Mode 0 is the constant of unit length.
    pub coefficients: Vec<f64>,
    pub start: Vec<f64>,
    /// Its block within its set, for standard errors.
    pub block: usize,
}

impl Window {
    /// The root of the sum of its squared velocities.
    pub fn size(&self) -> f64 {
        self.coefficients.iter().map(|a| a * a).sum::<f64>().sqrt()
    }

    /// As the sampler takes it: for each component its modes, its mean and its start.
    pub fn to_vector(&self, length: usize) -> Vec<f64> {
        let dims = self.start.len();
        let component = |c: usize| {
            let modes = self.coefficients[dims + c..].iter().step_by(dims).copied();
            modes.chain([self.coefficients[c] / (length as f64).sqrt(), self.start[c]])
        };
        (0..dims).flat_map(component).collect()
    }
}

/// Those to fit, and those of the tracks that are held back.
pub fn read(
    population: Population<'_>,
    modes: usize,
    control: &Control<'_>,
) -> Result<[Vec<Window>; 2]> {
    let summary = &population.run.summary;
    let dims = summary.dims;
    let mut sets = [Vec::new(), Vec::new()];
    let each =
        (population.windows as usize).div_ceil(MOST_NUMBERS.get() / (dims * (modes + 2) + 16));
    let progress = control.tracker(Stage::Fitting, population.windows);
    let mut done = 0;
    population.tables(&mut |table| {
        let sources = table.get_texts("source")?;
        let ids = table.get_texts("id")?;
        let column = |name, size: usize| table.get_exactly(name, ids.len() * dims * size);
        let starts = column("x0", 1)?;
        let means = column("mean", 1)?;
        let scales = column("scale", 1)?;
        let stored = column("coefficients", summary.modes)?;
        for row in (0..ids.len()).filter(|row| is_one_in(each as u64, (done + row) as u64)) {
            let signals = || row * dims..(row + 1) * dims;
            let mut coefficients: Vec<f64> = signals()
                .map(|signal| means[signal] * (summary.length as f64).sqrt())
                .collect();
            coefficients.extend(
                (0..modes)
                    .flat_map(|k| signals().map(move |signal| (signal, k)))
                    .map(|(signal, k)| scales[signal] * stored[signal * summary.modes + k]),
            );
            let is_held_back = block_of(&sources[row], &ids[row]) < BLOCKS / HELD_BACK;
            sets[usize::from(is_held_back)].push(Window {
                coefficients,
                start: starts[signals()].into(),
                block: block_of(&ids[row], &sources[row]),
            });
        }
        done += ids.len();
        progress(done as u64);
        control.cancel.check()
    })?;
    Ok(sets)
}
