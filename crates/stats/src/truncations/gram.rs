//! The running Gram matrix `Σ t tᵀ` of each block of tracks, over the leading terms of its signals.

use lpod_core::calculus::add_to;
use lpod_core::product::{OCTET, Octet};
use lpod_core::simd::{Cpu, Lanes, Simd, WithSimd};

use crate::blocks::{BLOCKS, ByBlock};

pub struct RunningGrams {
    terms: usize,
    /// For each block that has had a window, the lower triangle row after row. A row is padded to whole octets.
    blocks: [Vec<Octet>; BLOCKS],
    /// The terms of each component of one window. Those of a component that the tracks lack stay 0.
    vectors: [Vec<Octet>; 3],
}

fn octets_in_row(row: usize) -> usize {
    row / OCTET + 1
}

impl RunningGrams {
    pub fn new(terms: usize) -> Self {
        Self {
            terms,
            blocks: Default::default(),
            vectors: [(); 3].map(|()| vec![Octet::default(); terms.div_ceil(OCTET)]),
        }
    }

    /// Adds one window, given the terms of each of its signals.
    pub fn add<'a>(&mut self, cpu: Cpu, block: usize, signals: impl Iterator<Item = &'a [f64]>) {
        for (vector, terms) in self.vectors.iter_mut().zip(signals) {
            for (octet, terms) in vector.iter_mut().zip(terms[..self.terms].chunks(OCTET)) {
                octet.0[..terms.len()].copy_from_slice(terms);
            }
        }
        let triangle = &mut self.blocks[block];
        if triangle.is_empty() {
            triangle.resize((0..self.terms).map(octets_in_row).sum(), Octet::default());
        }
        cpu.dispatch(OuterProducts {
            triangle,
            terms: self.terms,
            vectors: &self.vectors,
        });
    }

    /// Adds the triangles, without their padding, to `sums`, and starts again from zero.
    pub fn drain_into(&mut self, sums: &mut ByBlock) {
        for (block, triangle) in self.blocks.iter_mut().enumerate() {
            if triangle.is_empty() {
                continue;
            }
            let mut octets = triangle.iter();
            let packed = sums.of(block, self.terms * (self.terms + 1) / 2);
            for row in 0..self.terms {
                for (sums, octet) in packed[row * (row + 1) / 2..][..=row]
                    .chunks_mut(OCTET)
                    .zip(&mut octets)
                {
                    add_to(sums, &octet.0[..sums.len()]);
                }
            }
            triangle.clear();
        }
    }
}

/// Adds `v vᵀ` of each vector to a padded triangle.
struct OuterProducts<'a> {
    triangle: &'a mut [Octet],
    terms: usize,
    vectors: &'a [Vec<Octet>; 3],
}

impl WithSimd for OuterProducts<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let [a, b, c] = self.vectors;
        for row in 0..self.terms {
            let sums = self
                .triangle
                .split_off_mut(..octets_in_row(row))
                .expect("the triangle has a row for each term");
            let by_a = Lanes::splat(simd, a[row / OCTET].0[row % OCTET]);
            let by_b = Lanes::splat(simd, b[row / OCTET].0[row % OCTET]);
            let by_c = Lanes::splat(simd, c[row / OCTET].0[row % OCTET]);
            for (((Octet(sums), Octet(a)), Octet(b)), Octet(c)) in
                sums.iter_mut().zip(a).zip(b).zip(c)
            {
                for register in 0..OCTET / Lanes::<S>::COUNT {
                    let at = register * Lanes::<S>::COUNT;
                    let sum =
                        by_a.mul_add(Lanes::load(simd, &a[at..]), Lanes::load(simd, &sums[at..]));
                    let sum = by_b.mul_add(Lanes::load(simd, &b[at..]), sum);
                    by_c.mul_add(Lanes::load(simd, &c[at..]), sum)
                        .store(&mut sums[at..]);
                }
            }
        }
    }
}

#[test]
fn each_block_gets_the_products_of_its_leading_terms_on_every_cpu() {
    for (terms, dims) in [(1, 1), (8, 2), (9, 3), (21, 3)] {
        let values: Vec<f64> = (0..3 * dims * (terms + 2))
            .map(|at| (at * at % 11) as f64 - 4.0)
            .collect();
        let windows = || values.chunks(dims * (terms + 2)).zip([5, 0, 5]);
        let mut want = ByBlock::default();
        for (window, block) in windows() {
            for t in window.chunks(terms + 2) {
                let products: Vec<f64> = (0..terms)
                    .flat_map(|i| (0..=i).map(move |j| t[i] * t[j]))
                    .collect();
                add_to(want.of(block, products.len()), &products);
            }
        }
        for (name, cpu) in lpod_core::simd::available() {
            let mut grams = RunningGrams::new(terms);
            let mut got = ByBlock::default();
            for (window, block) in windows() {
                grams.add(cpu, block, window.chunks(terms + 2));
                if block == 0 {
                    grams.drain_into(&mut got);
                }
            }
            grams.drain_into(&mut got);
            assert_eq!(got, want, "{name}");
        }
    }
}
