//! What the truncations of some windows are made of.

use crate::plan::StatsPlan;
use crate::statistic::Windows;

#[derive(Default)]
pub struct Terms {
    /// For each signal: the drift velocity less the mean, then b = scale · a for each mode.
    pub values: Vec<f64>,
    /// The constant in each signal.
    pub means: Vec<f64>,
}

impl Terms {
    /// Replaces them with those of these windows, from window `first` on.
    pub fn take(&mut self, plan: &StatsPlan, windows: Windows<'_>, first: usize) {
        let length = plan.shape.length;
        let duration = (length - 1) as f64 * plan.dt;
        self.values.clear();
        self.means.clear();
        let positions = windows.batch.position.chunks_exact(length).enumerate();
        for (signal, x) in positions.skip(first * plan.shape.dims) {
            let drift_at = self.values.len();
            self.values.push((x[length - 1] - x[0]) / duration);
            let mean = plan.weigh(
                windows.signals,
                signal,
                windows.coefficients,
                &mut self.values,
            );
            self.values[drift_at] -= mean;
            self.means.push(mean);
        }
    }
}
