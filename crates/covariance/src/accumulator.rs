//! Adds signals to a covariance by blocked matrix products.

use lpod_core::Signals;
use lpod_core::product::{OCTET, Octet};
use lpod_core::simd::Cpu;

use crate::product::{Block, DEPTH, Panel, Product, blocks_before};
use crate::sum::Covariance;

/// A worker's running sum, in the order that the product needs.
pub struct Accumulator {
    cpu: Cpu,
    length: usize,
    signals: u64,
    blocks: Vec<Block>,
    panels: Vec<Panel>,
    /// Signals in the panels that are not yet in the blocks.
    waiting: usize,
}

impl Accumulator {
    /// The number of signals that are multiplied at once.
    pub const DEPTH: usize = DEPTH;

    /// One for signals of `length` samples.
    pub fn new(length: usize) -> Self {
        let rows = length.div_ceil(OCTET);
        let blocks = vec![Block::default(); blocks_before(rows)];
        let panels = vec![[Octet::default(); _]; rows];
        Self {
            cpu: Cpu::new(),
            length,
            signals: 0,
            blocks,
            panels,
            waiting: 0,
        }
    }

    /// The memory that one takes.
    pub fn bytes(length: usize) -> usize {
        let rows = length.div_ceil(OCTET);
        rows * size_of::<Panel>() + blocks_before(rows) * size_of::<Block>()
    }

    /// The same with a chosen instruction set.
    pub fn on(self, cpu: Cpu) -> Self {
        Self { cpu, ..self }
    }

    /// Adds `z zᵀ` for each signal z.
    pub fn add(&mut self, signals: &Signals) {
        for (signal, &scale) in signals.values.chunks_exact(self.length).zip(&signals.scale) {
            self.add_one(signal, scale);
        }
    }

    /// The same for one signal. It is not counted if its `scale` marks it as constant.
    pub fn add_one(&mut self, signal: &[f64], scale: f64) {
        self.signals += u64::from(scale != 0.0);
        self.push(signal);
        if self.waiting == DEPTH {
            self.multiply();
        }
    }

    fn push(&mut self, signal: &[f64]) {
        let at = self.waiting;
        let (whole, rest) = signal.as_chunks::<OCTET>();
        self.cpu.dispatch(
            #[inline(always)]
            || {
                self.panels
                    .iter_mut()
                    .zip(whole)
                    .for_each(|(panel, octet)| panel[at] = Octet(*octet))
            },
        );
        if let Some(last) = self.panels.get_mut(whole.len()) {
            last[at] = Octet::padded(rest.iter().copied());
        }
        self.waiting += 1;
    }

    fn multiply(&mut self) {
        let depth = std::mem::take(&mut self.waiting);
        self.cpu.dispatch(Product {
            panels: &self.panels,
            depth,
            blocks: &mut self.blocks,
        });
    }

    /// Hands over what was added, and starts again from zero.
    pub fn drain(&mut self) -> Covariance {
        self.multiply();
        let mut covariance = Covariance::empty(self.length);
        covariance.signals = std::mem::take(&mut self.signals);
        for column in 0..self.panels.len() {
            for row in column..self.panels.len() {
                let block = std::mem::take(&mut self.blocks[blocks_before(row) + column]);
                for (column, Octet(sums)) in (OCTET * column..self.length).zip(&block) {
                    covariance.set_column(column, OCTET * row, sums);
                }
            }
        }
        covariance
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::product::BAND;

    #[test]
    fn merged_parts_equal_the_definition_on_every_cpu() {
        let mut rng = fastrand::Rng::with_seed(2);
        for case in 0..30 {
            let length = if case == 0 {
                (BAND + 2) * OCTET + 3
            } else {
                rng.usize(3..70)
            };
            let count = if case == 0 { 9 } else { rng.usize(1..500) };
            let values: Vec<f64> = (0..length * count).map(|_| rng.f64() - 0.5).collect();
            for (name, cpu) in lpod_core::simd::available() {
                let mut accumulator = Accumulator::new(length).on(cpu);
                let mut total = Covariance::empty(length);
                for part in values.chunks(length * rng.usize(1..=count)) {
                    let scale = vec![1.0; part.len() / length];
                    accumulator.add(&Signals {
                        values: part.to_vec(),
                        scale,
                        ..Signals::default()
                    });
                    total.merge(&accumulator.drain());
                }
                let places = (0..length).flat_map(|j| (j..length).map(move |i| (i, j)));
                for ((i, j), got) in places.zip(total.lower_triangle()) {
                    let want =
                        values.chunks(length).map(|z| z[i] * z[j]).sum::<f64>() / count as f64;
                    assert!((got - want).abs() < 1e-15, "{name}");
                }
            }
        }
    }
}
