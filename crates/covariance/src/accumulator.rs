use lpod_core::Signals;
use lpod_core::product::{OCTET, Octet};
use lpod_core::simd::Cpu;

use crate::Covariance;
use crate::product::{BAND, Block, Panel, Product, blocks_before};
use crate::strassen::{BOTTOM_LEFT, BOTTOM_RIGHT, PRODUCTS, TOP_LEFT, TOP_RIGHT, combine};

/// A worker's running sum, in the layout that the product needs.
pub struct Accumulator {
    cpu: Cpu,
    length: usize,
    signals: u64,
    /// For each of Strassen's products, the blocks on and below the diagonal, row by row.
    products: [Vec<Block>; 7],
    quarters: Vec<[Panel; 4]>,
    waiting: usize,
    working_panels: Vec<Panel>,
}

impl Accumulator {
    /// Signals in one product: enough that adding it to the sum costs little, few enough for the cache.
    pub const DEPTH: usize = 128;

    pub fn new(length: usize) -> Self {
        let (rows, panel) = (length.div_ceil(2 * OCTET), [Octet::default(); _]);
        Self {
            cpu: Cpu::new(),
            length,
            signals: 0,
            products: PRODUCTS.map(|_| vec![Block::default(); blocks_before(rows)]),
            quarters: vec![[panel; 4]; rows],
            waiting: 0,
            working_panels: vec![panel; 1 + rows.min(BAND)],
        }
    }

    /// The memory that one takes.
    pub fn bytes(length: usize) -> usize {
        let rows = length.div_ceil(2 * OCTET);
        (4 * rows + 1 + rows.min(BAND)) * size_of::<Panel>() + PRODUCTS.len() * blocks_before(rows) * size_of::<Block>()
    }

    /// The same with a chosen instruction set.
    pub fn on(self, cpu: Cpu) -> Self {
        Self { cpu, ..self }
    }

    #[doc(hidden)]
    #[deprecated = "it has no effect: every CPU multiplies in the same way"]
    pub fn pairing(self, _: bool) -> Self {
        self
    }

    pub fn add(&mut self, signals: &Signals) {
        self.signals += signals.live();
        for signal in signals.values.chunks_exact(self.length) {
            self.push(signal);
            if self.waiting == Self::DEPTH {
                self.multiply();
            }
        }
    }

    fn push(&mut self, signal: &[f64]) {
        let [top, bottom] = [[TOP_LEFT, BOTTOM_LEFT], [TOP_RIGHT, BOTTOM_RIGHT]][self.waiting % 2];
        let (at, (whole, rest)) = (self.waiting / 2, signal.as_chunks::<{ 2 * OCTET }>());
        let mut last = [0.0; 2 * OCTET];
        last[..rest.len()].copy_from_slice(rest);
        self.cpu.dispatch(
            #[inline(always)]
            || {
                for (row, quarters) in self.quarters.iter_mut().enumerate() {
                    let octets = whole.get(row).unwrap_or(&last).as_chunks().0;
                    (quarters[top][at], quarters[bottom][at]) = (Octet(octets[0]), Octet(octets[1]));
                }
            },
        );
        self.waiting += 1;
    }

    fn multiply(&mut self) {
        if self.waiting % 2 == 1 {
            self.push(&[]);
        }
        let (quarters, depth) = (&self.quarters[..], std::mem::take(&mut self.waiting) / 2);
        for (factors, blocks) in PRODUCTS.into_iter().zip(&mut self.products) {
            self.cpu.dispatch(Product { quarters, depth, factors, panels: &mut self.working_panels, blocks });
        }
    }

    /// Hands over what was added, and starts again from zero.
    pub fn drain(&mut self) -> Covariance {
        self.multiply();
        let mut covariance =
            Covariance { signals: std::mem::take(&mut self.signals), ..Covariance::empty(self.length) };
        for column in 0..self.quarters.len() {
            for row in column..self.quarters.len() {
                let square = self.take_square(blocks_before(row) + column);
                for (column, sums) in (2 * OCTET * column..self.length).zip(&square) {
                    covariance.set_column(column, 2 * OCTET * row, sums);
                }
            }
        }
        covariance
    }

    /// The 16 columns of 16 rows that this block of each product stands for.
    fn take_square(&mut self, block: usize) -> [[f64; 2 * OCTET]; 2 * OCTET] {
        let [p1, p2, p3, p4, p5, p6, p7] = self.products.each_ref().map(|blocks| &blocks[block]);
        let mut square = [[0.0; _]; _];
        for j in 0..OCTET {
            for i in 0..OCTET {
                let [left, right] =
                    combine([p1[j].0[i], p2[j].0[i], p3[j].0[i], p4[j].0[i], p5[j].0[i], p6[j].0[i], p7[j].0[i]]);
                [square[j][i], square[j][OCTET + i]] = left;
                [square[OCTET + j][i], square[OCTET + j][OCTET + i]] = right;
            }
        }
        self.products.iter_mut().for_each(|blocks| blocks[block] = Block::default());
        square
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_parts_equal_the_definition_on_every_cpu() {
        let mut rng = fastrand::Rng::with_seed(2);
        for case in 0..30 {
            let length = if case == 0 { (BAND + 2) * 2 * OCTET + 3 } else { rng.usize(3..70) };
            let count = if case == 0 { 9 } else { rng.usize(1..500) };
            let values: Vec<f64> = (0..length * count).map(|_| rng.f64() - 0.5).collect();
            for (name, cpu) in lpod_core::simd::available() {
                let mut accumulator = Accumulator::new(length).on(cpu);
                let mut total = Covariance::empty(length);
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
