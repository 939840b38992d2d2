//! One layer of the network, forward and back.
//!
//! Each node of a window has some vectors and some scalars. New vectors are sums of vectors, weighted by scalars, and
//! the scalars see only lengths and angles. So the layer is rotation-equivariant, in the manner of PaiNN (Schütt, Unke and
//! Gastegger, 2021): turning the input turns the output, which need not be learnt.

use std::ops::Range;

use faer::Accum::{Add, Replace};
use lpod_core::simd::vectorized;

use crate::matrix::{add, dense, dense_back, dense_learn, gather, gather_back, ramp};

pub const VECTORS: usize = 16;
pub const SCALARS: usize = 32;
/// What a node's scalars are made from: its neighbourhood's scalars, and an angle and a length for each pair of vectors.
const SEEN: usize = 3 * SCALARS + 2 * VECTORS;
/// Keeps the angle between short vectors smooth.
const SOFTENING: f32 = 0.1;

type Channels = [f32; VECTORS];

/// The state between layers, or its gradient. Vectors are `[node][component][channel]`, and scalars `[node][channel]`.
#[derive(Clone)]
pub struct Nodes {
    pub dims: usize,
    pub vectors: Vec<f32>,
    pub scalars: Vec<f32>,
    /// Scalars for the whole window, which tell the noise's size.
    pub context: [f32; SCALARS],
}

impl Nodes {
    pub fn zeros(nodes: usize, dims: usize) -> Self {
        Self {
            dims,
            vectors: vec![0.0; nodes * dims * VECTORS],
            scalars: vec![0.0; nodes * SCALARS],
            context: [0.0; SCALARS],
        }
    }
}

/// Where a layer's matrices lie among the weights.
pub struct Layer {
    /// To the neighbours that a node sees.
    distance: usize,
    pairs: Range<usize>,
    mix: Range<usize>,
    whole: Range<usize>,
    gates: Range<usize>,
    scalars: Range<usize>,
    vectors: Range<usize>,
}

/// What a layer computes on its way, or the gradient of that.
#[derive(Clone)]
pub struct Trace {
    near: Vec<f32>,
    /// Two vectors, a and b, for each channel.
    pairs: Vec<f32>,
    seen: Vec<f32>,
    /// For each pair: 1 / |a|², 1 / |b|², and 2 / |a||b|.
    inverses: Vec<[Channels; 3]>,
    /// The mean of the scalars, and the context.
    whole: [f32; 2 * SCALARS],
    hidden: Vec<f32>,
    slopes: Vec<f32>,
    gates: Vec<f32>,
    gated: Vec<f32>,
}

impl Trace {
    pub fn new(nodes: usize, dims: usize) -> Self {
        let [near, pairs, gated] = [3, 2, 1].map(|count| vec![0.0; nodes * dims * count * VECTORS]);
        let [seen, hidden, slopes, gates] =
            [SEEN, SCALARS, SCALARS, 2 * VECTORS].map(|width| vec![0.0; nodes * width]);
        Self {
            near,
            pairs,
            seen,
            inverses: vec![[[0.0; VECTORS]; 3]; nodes],
            whole: [0.0; 2 * SCALARS],
            hidden,
            slopes,
            gates,
            gated,
        }
    }
}

#[inline(always)]
fn each(value: impl FnMut(usize) -> f32) -> Channels {
    std::array::from_fn(value)
}

#[inline(always)]
fn in_pairs(values: &[f32]) -> &[[Channels; 2]] {
    values.as_chunks().0.as_chunks().0
}

#[inline(always)]
fn in_pairs_mut(values: &mut [f32]) -> &mut [[Channels; 2]] {
    values.as_chunks_mut().0.as_chunks_mut().0
}

impl Layer {
    /// `matrix(rows, columns, gain)` makes room for one.
    pub fn new(distance: usize, mut matrix: impl FnMut(usize, usize, f32) -> Range<usize>) -> Self {
        Self {
            distance,
            pairs: matrix(3 * VECTORS, 2 * VECTORS, 1.0),
            mix: matrix(SEEN, SCALARS, 0.9),
            whole: matrix(2 * SCALARS, SCALARS, 0.65),
            gates: matrix(SCALARS, 2 * VECTORS, 0.5),
            scalars: matrix(SCALARS, SCALARS, 0.3),
            vectors: matrix(VECTORS, VECTORS, 0.3),
        }
    }

    pub fn forward(&self, weights: &[f32], nodes: &mut Nodes, trace: &mut Trace) {
        vectorized(
            #[inline(always)]
            move || self.forward_here(weights, nodes, trace),
        );
    }

    #[inline(always)]
    fn forward_here(&self, weights: &[f32], nodes: &mut Nodes, trace: &mut Trace) {
        let of = |matrix: &Range<usize>| &weights[matrix.clone()];
        let dims = nodes.dims;
        let count = trace.inverses.len();
        gather::<VECTORS>(&mut trace.near, &nodes.vectors, self.distance * dims);
        dense(
            &mut trace.pairs,
            Replace,
            &trace.near,
            of(&self.pairs),
            3 * VECTORS,
        );
        gather::<SCALARS>(&mut trace.seen, &nodes.scalars, self.distance);
        for (node, pairs) in in_pairs(&trace.pairs).chunks_exact(dims).enumerate() {
            let mut aa = [SOFTENING; VECTORS];
            let mut bb = [SOFTENING; VECTORS];
            let mut ab = [0.0; VECTORS];
            for [a, b] in pairs {
                aa = each(|k| aa[k] + a[k] * a[k]);
                bb = each(|k| bb[k] + b[k] * b[k]);
                ab = each(|k| ab[k] + a[k] * b[k]);
            }
            let per_aa = each(|k| 1.0 / aa[k]);
            let per_bb = each(|k| 1.0 / bb[k]);
            let per_both = each(|k| 2.0 * (per_aa[k] * per_bb[k]).sqrt());
            trace.inverses[node] = [per_aa, per_bb, per_both];
            // The eighth root grows nearly as slowly as a logarithm.
            let invariants = [
                each(|k| ab[k] * per_both[k]),
                each(|k| 8.0 * (aa[k].sqrt().sqrt().sqrt() - 1.0)),
            ];
            in_pairs_mut(&mut trace.seen[node * SEEN + 3 * SCALARS..])[0] = invariants;
        }

        let mut mean = [0.0; SCALARS];
        let mut bias = [0.0; SCALARS];
        for scalars in nodes.scalars.chunks_exact(SCALARS) {
            add(&mut mean, scalars);
        }
        trace
            .whole
            .copy_from_slice([mean.map(|sum| sum / count as f32), nodes.context].as_flattened());
        dense(
            &mut bias,
            Replace,
            &trace.whole,
            of(&self.whole),
            2 * SCALARS,
        );
        trace.hidden.as_chunks_mut().0.fill(bias);
        dense(&mut trace.hidden, Add, &trace.seen, of(&self.mix), SEEN);
        for (hidden, slope) in trace.hidden.iter_mut().zip(&mut trace.slopes) {
            (*hidden, *slope) = ramp(*hidden);
        }

        dense(
            &mut trace.gates,
            Replace,
            &trace.hidden,
            of(&self.gates),
            SCALARS,
        );
        let gated = trace.gated.as_chunks_mut().0.chunks_exact_mut(dims);
        for ((gated, pairs), [of_a, of_b]) in gated
            .zip(in_pairs(&trace.pairs).chunks_exact(dims))
            .zip(in_pairs(&trace.gates))
        {
            for (gated, [a, b]) in gated.iter_mut().zip(pairs) {
                *gated = each(|k| a[k] * of_a[k] + b[k] * of_b[k]);
            }
        }
        dense(
            &mut nodes.scalars,
            Add,
            &trace.hidden,
            of(&self.scalars),
            SCALARS,
        );
        dense(
            &mut nodes.vectors,
            Add,
            &trace.gated,
            of(&self.vectors),
            VECTORS,
        );
    }

    /// Turns `nodes` from the gradient for the layer's output into that for its input, and adds to `gradient`.
    pub fn back(
        &self,
        weights: &[f32],
        trace: &Trace,
        nodes: &mut Nodes,
        work: &mut Trace,
        gradient: &mut [f32],
    ) {
        vectorized(
            #[inline(always)]
            move || self.back_here(weights, trace, nodes, work, gradient),
        );
    }

    #[inline(always)]
    fn back_here(
        &self,
        weights: &[f32],
        trace: &Trace,
        nodes: &mut Nodes,
        work: &mut Trace,
        gradient: &mut [f32],
    ) {
        let dims = nodes.dims;
        let count = trace.inverses.len();
        let mut through = |matrix: &Range<usize>,
                           width,
                           input: &[f32],
                           for_output: &[f32],
                           how,
                           for_input: &mut [f32]| {
            dense_learn(&mut gradient[matrix.clone()], input, for_output, width);
            dense_back(for_input, how, for_output, &weights[matrix.clone()], width);
        };
        through(
            &self.vectors,
            VECTORS,
            &trace.gated,
            &nodes.vectors,
            Replace,
            &mut work.gated,
        );
        through(
            &self.scalars,
            SCALARS,
            &trace.hidden,
            &nodes.scalars,
            Replace,
            &mut work.hidden,
        );
        let pairs = in_pairs(&trace.pairs);
        let for_gated = work.gated.as_chunks::<VECTORS>().0;
        for (node, for_gates) in in_pairs_mut(&mut work.gates).iter_mut().enumerate() {
            let mut of_a = [0.0; VECTORS];
            let mut of_b = [0.0; VECTORS];
            for ([a, b], gated) in pairs[node * dims..][..dims]
                .iter()
                .zip(&for_gated[node * dims..])
            {
                of_a = each(|k| of_a[k] + gated[k] * a[k]);
                of_b = each(|k| of_b[k] + gated[k] * b[k]);
            }
            *for_gates = [of_a, of_b];
        }
        through(
            &self.gates,
            SCALARS,
            &trace.hidden,
            &work.gates,
            Add,
            &mut work.hidden,
        );

        let mut for_bias = [0.0; SCALARS];
        for (hidden, slope) in work.hidden.iter_mut().zip(&trace.slopes) {
            *hidden *= slope;
        }
        for hidden in work.hidden.chunks_exact(SCALARS) {
            add(&mut for_bias, hidden);
        }
        through(
            &self.mix,
            SEEN,
            &trace.seen,
            &work.hidden,
            Replace,
            &mut work.seen,
        );
        through(
            &self.whole,
            2 * SCALARS,
            &trace.whole,
            &for_bias,
            Replace,
            &mut work.whole,
        );
        let for_mean: [f32; SCALARS] = std::array::from_fn(|k| work.whole[k] / count as f32);
        for scalars in nodes.scalars.chunks_exact_mut(SCALARS) {
            add(scalars, &for_mean);
        }
        add(&mut nodes.context, &work.whole[SCALARS..]);
        gather_back::<SCALARS>(&mut nodes.scalars, &work.seen, self.distance);

        for (node, for_pairs) in in_pairs_mut(&mut work.pairs)
            .chunks_exact_mut(dims)
            .enumerate()
        {
            let invariants = node * SEEN + 3 * SCALARS..;
            let [angle, length] = in_pairs(&trace.seen[invariants.clone()])[0];
            let [for_angle, for_length] = in_pairs(&work.seen[invariants])[0];
            let [per_aa, per_bb, per_both] = trace.inverses[node];
            let [of_a, of_b] = in_pairs(&trace.gates)[node];
            let across = each(|k| for_angle[k] * per_both[k]);
            let along_a = each(|k| {
                (for_length[k] * (0.25 * length[k] + 2.0) - for_angle[k] * angle[k]) * per_aa[k]
            });
            let along_b = each(|k| -for_angle[k] * angle[k] * per_bb[k]);
            for ((for_pair, [a, b]), gated) in for_pairs
                .iter_mut()
                .zip(&pairs[node * dims..])
                .zip(&for_gated[node * dims..])
            {
                *for_pair = [
                    each(|k| gated[k] * of_a[k] + across[k] * b[k] + along_a[k] * a[k]),
                    each(|k| gated[k] * of_b[k] + across[k] * a[k] + along_b[k] * b[k]),
                ];
            }
        }
        through(
            &self.pairs,
            3 * VECTORS,
            &trace.near,
            &work.pairs,
            Replace,
            &mut work.near,
        );
        gather_back::<VECTORS>(&mut nodes.vectors, &work.near, self.distance * dims);
    }
}
