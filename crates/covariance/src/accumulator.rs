use lpod_core::Signals;
use lpod_core::product::{OCTET, Octet};
use lpod_core::simd::Cpu;

use crate::Covariance;
use crate::product::{Block, Panel, Product, blocks_before, pairing_pays};

/// A worker's running sum, in the layout that the product needs.
pub struct Accumulator {
    cpu: Cpu,
    length: usize,
    signals: u64,
    /// The blocks on and below the diagonal, row by row.
    blocks: Vec<Block>,
    /// Where signals are multiplied in pairs: entry (i, j) is too large by `surplus[i] + surplus[j]`.
    surplus: Option<Vec<Octet>>,
    panels: Vec<Panel>,
    waiting: usize,
}

impl Accumulator {
    /// Signals in one product: enough that adding it to the sum costs little, few enough for the cache.
    pub const DEPTH: usize = 96;

    pub fn new(length: usize) -> Self {
        let panels = vec![[Octet::default(); _]; length.div_ceil(OCTET)];
        let blocks = vec![Block::default(); blocks_before(panels.len())];
        Self { cpu: Cpu::Scalar, length, signals: 0, blocks, surplus: None, panels, waiting: 0 }.on(Cpu::new())
    }

    /// The memory that one takes.
    pub fn bytes(length: usize) -> usize {
        let panels = length.div_ceil(OCTET);
        panels * size_of::<Panel>() + blocks_before(panels) * size_of::<Block>()
    }

    /// The same with a chosen instruction set.
    pub fn on(self, cpu: Cpu) -> Self {
        Self { cpu, ..self }.pairing(pairing_pays(cpu))
    }

    /// The same with or without the products in pairs that suit some CPUs.
    #[doc(hidden)]
    pub fn pairing(self, pairs: bool) -> Self {
        Self { surplus: pairs.then(|| vec![Octet::default(); self.panels.len()]), ..self }
    }

    pub fn add(&mut self, signals: &Signals) {
        self.signals += signals.live();
        for signal in signals.values.chunks_exact(self.length) {
            let (whole, rest) = signal.as_chunks();
            self.panels.iter_mut().zip(whole).for_each(|(panel, &samples)| panel[self.waiting] = Octet(samples));
            if let Some(panel) = self.panels.get_mut(whole.len()) {
                panel[self.waiting].0[..rest.len()].copy_from_slice(rest);
            }
            self.waiting += 1;
            if self.waiting == Self::DEPTH {
                self.multiply();
            }
        }
    }

    fn multiply(&mut self) {
        let depth = std::mem::take(&mut self.waiting);
        let (panels, blocks) = (&self.panels[..], &mut self.blocks[..]);
        match &mut self.surplus {
            Some(surplus) => self.cpu.dispatch(Product::<true> { panels, depth, blocks, surplus }),
            None => self.cpu.dispatch(Product::<false> { panels, depth, blocks, surplus: &mut [] }),
        }
    }

    /// Hands over what was added, and starts again from zero.
    pub fn drain(&mut self) -> Covariance {
        self.multiply();
        let length = self.length;
        let mut packed = Vec::with_capacity(length * (length + 1) / 2);
        for column in 0..length {
            for row in column / OCTET..self.panels.len() {
                let Octet(mut sums) = self.blocks[blocks_before(row) + column / OCTET][column % OCTET];
                if let Some(surplus) = &self.surplus {
                    let own = surplus[column / OCTET].0[column % OCTET];
                    sums.iter_mut().zip(surplus[row].0).for_each(|(sum, other)| *sum -= own + other);
                }
                packed.extend(&sums[column.saturating_sub(row * OCTET)..OCTET.min(length - row * OCTET)]);
            }
        }
        self.blocks.fill(Block::default());
        self.surplus.iter_mut().for_each(|surplus| surplus.fill(Octet::default()));
        Covariance { length, signals: std::mem::take(&mut self.signals), packed }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_parts_equal_the_definition_on_every_cpu() {
        let mut rng = fastrand::Rng::with_seed(2);
        for case in 0..30 {
            let length = if case == 0 { 2 * crate::product::BAND * OCTET + 3 } else { rng.usize(3..70) };
            let count = if case == 0 { 9 } else { rng.usize(1..500) };
            let values: Vec<f64> = (0..length * count).map(|_| rng.f64() - 0.5).collect();
            for ((name, cpu), pairs) in
                lpod_core::simd::available().into_iter().flat_map(|cpu| [(cpu, false), (cpu, true)])
            {
                let mut accumulator = Accumulator::new(length).on(cpu).pairing(pairs);
                let mut total = Covariance::empty(length);
                for part in values.chunks(length * rng.usize(1..=count)) {
                    let scale = vec![1.0; part.len() / length];
                    accumulator.add(&Signals { values: part.to_vec(), scale, ..Signals::default() });
                    total.merge(&accumulator.drain());
                }
                let places = (0..length).flat_map(|j| (j..length).map(move |i| (i, j)));
                for ((i, j), got) in places.zip(total.lower_triangle()) {
                    let want = values.chunks(length).map(|z| z[i] * z[j]).sum::<f64>() / count as f64;
                    assert!((got - want).abs() < 1e-15, "{name}, pairs: {pairs}");
                }
            }
        }
    }
}
