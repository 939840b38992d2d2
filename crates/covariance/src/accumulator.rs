use lpod_core::Signals;
use lpod_core::product::{OCTET, Octet, Tile};
use lpod_core::simd::{Cpu, Simd, WithSimd};

use crate::Covariance;

/// Panels that stay in the L2 cache while all later ones go by.
const BAND: usize = 44;

/// Eight samples of each waiting signal.
type Panel = [Octet; Accumulator::DEPTH];
/// Eight columns.
type Block = [Octet; OCTET];

/// A worker's running sum, in the layout that the product needs.
pub struct Accumulator {
    cpu: Cpu,
    length: usize,
    signals: u64,
    /// The blocks on and below the diagonal, row by row.
    blocks: Vec<Block>,
    panels: Vec<Panel>,
    waiting: usize,
}

fn blocks_before(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Accumulator {
    /// Signals in one product: enough that adding it to the sum costs little, few enough for the cache.
    /// It is odd, so that the panels start in different sets of the cache.
    pub const DEPTH: usize = 97;

    pub fn new(length: usize) -> Self {
        let panels = vec![[Octet::default(); Self::DEPTH]; length.div_ceil(OCTET)];
        let blocks = vec![Block::default(); blocks_before(panels.len())];
        Self { cpu: Cpu::new(), length, signals: 0, blocks, panels, waiting: 0 }
    }

    /// The memory that one takes.
    pub fn bytes(length: usize) -> usize {
        let panels = length.div_ceil(OCTET);
        panels * size_of::<Panel>() + blocks_before(panels) * size_of::<Block>()
    }

    /// The same with a chosen instruction set.
    pub fn on(self, cpu: Cpu) -> Self {
        Self { cpu, ..self }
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
        self.cpu.dispatch(Product { panels: &self.panels, depth, blocks: &mut self.blocks });
    }

    /// Hands over what was added, and starts again from zero.
    pub fn drain(&mut self) -> Covariance {
        self.multiply();
        let length = self.length;
        let mut packed = Vec::with_capacity(length * (length + 1) / 2);
        for column in 0..length {
            for row in column / OCTET..self.panels.len() {
                let Octet(sums) = &self.blocks[blocks_before(row) + column / OCTET][column % OCTET];
                packed.extend(&sums[column.saturating_sub(row * OCTET)..OCTET.min(length - row * OCTET)]);
            }
        }
        self.blocks.fill(Block::default());
        Covariance { length, signals: std::mem::take(&mut self.signals), packed }
    }
}

struct Product<'a> {
    panels: &'a [Panel],
    depth: usize,
    blocks: &'a mut [Block],
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for band in (0..self.panels.len()).step_by(BAND) {
            for (row, left) in self.panels.iter().enumerate().skip(band) {
                let blocks = &mut self.blocks[blocks_before(row)..blocks_before(row + 1)];
                for (block, right) in blocks.iter_mut().zip(self.panels).skip(band).take(BAND) {
                    for columns in Tile::<S>::columns() {
                        let mut tile = Tile::zeros(simd);
                        for (left, right) in left[..self.depth].iter().zip(right) {
                            tile.add(left, |j| right.0[columns.start + j]);
                        }
                        for j in 0..Tile::<S>::WIDTH {
                            tile.add_to(j, &mut block[columns.start + j].0);
                        }
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_parts_equal_the_definition_on_every_cpu() {
        let mut rng = fastrand::Rng::with_seed(2);
        for case in 0..30 {
            let length = if case == 0 { 2 * BAND * OCTET + 3 } else { rng.usize(3..70) };
            let count = rng.usize(1..if case == 0 { 9 } else { 500 });
            let values: Vec<f64> = (0..length * count).map(|_| rng.f64() - 0.5).collect();
            for (name, cpu) in lpod_core::simd::available() {
                let (mut total, mut accumulator) = (Covariance::empty(length), Accumulator::new(length).on(cpu));
                for part in values.chunks(length * rng.usize(1..=count)) {
                    let scale = vec![1.0; part.len() / length];
                    accumulator.add(&Signals { values: part.to_vec(), scale, ..Signals::default() });
                    total.merge(&accumulator.drain());
                }
                let places = (0..length).flat_map(|j| (j..length).map(move |i| (i, j)));
                for ((i, j), got) in places.zip(total.lower_triangle()) {
                    let want = values.chunks(length).map(|z| z[i] * z[j]).sum::<f64>() / count as f64;
                    assert!((got - want).abs() < 1e-15, "{name}");
                }
            }
        }
    }
}
