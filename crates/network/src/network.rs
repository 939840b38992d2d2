//! The layers, with what leads into them and out of them. All weights lie in one list.
//!
//! The gradient is written by hand, and a test checks it against finite differences. `docs/generator-models.md` says why.

use std::ops::Range;

use faer::Accum::Replace;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use crate::layer::{Layer, Nodes, SCALARS, Trace, VECTORS};
use crate::matrix::{add, dense, dense_back, dense_learn, gather, ramp};
use crate::random::normal;

/// The vectors that are given for each node, the scalars for the whole window, and the vectors that each node answers with.
pub const VIEWS: usize = 8;
pub const CONDITIONS: usize = 22;
pub const ANSWERS: usize = 5;
const DISTANCES: [usize; 6] = [1, 2, 4, 8, 1, 2];

/// Where a matrix lies among the weights, row after row.
pub struct Matrix {
    pub range: Range<usize>,
    pub columns: usize,
    pub is_in_layer: bool,
}

/// The shape of the network. Its weights are kept apart, in one list.
pub struct Network {
    pub(crate) matrices: Vec<Matrix>,
    nodes: usize,
    dims: usize,
    input: Range<usize>,
    /// Vectors that are fixed in space, by which it can learn that a flow is not isotropic.
    axes: Range<usize>,
    context: Range<usize>,
    /// Scalars for each node, by which it knows the window's ends.
    places: Range<usize>,
    layers: Vec<Layer>,
    output: Range<usize>,
    /// The standard deviation with which each weight starts.
    spreads: Vec<f32>,
}

/// One thread's buffers.
pub struct Workspace {
    /// As `[node][component][view]`.
    pub views: Vec<f32>,
    /// The scalars that are given for the whole window.
    pub conditions: [f32; CONDITIONS],
    /// As `[node][component][answer]`.
    pub output: Vec<f32>,
    near: Vec<f32>,
    slopes: [f32; SCALARS],
    state: Nodes,
    for_state: Nodes,
    traces: Vec<Trace>,
    work: Trace,
}

impl Network {
    /// One that sees a window of `dims` components at so many nodes.
    pub fn new(nodes: usize, dims: usize) -> Self {
        let mut spreads = Vec::new();
        let mut matrices = Vec::new();
        let mut matrix = |rows: usize, columns: usize, gain: f32, is_in_layer: bool| {
            let range = spreads.len()..spreads.len() + rows * columns;
            spreads.resize(range.end, gain / (rows as f32).sqrt());
            matrices.push(Matrix {
                range: range.clone(),
                columns,
                is_in_layer,
            });
            range
        };
        let input = matrix(3 * VIEWS, VECTORS, 1.0, false);
        let axes = matrix(dims, VECTORS, 0.0, false);
        let context = matrix(CONDITIONS, SCALARS, 1.0, false);
        let places = matrix(nodes, SCALARS, 0.0, false);
        let layer = |distance| {
            Layer::new(distance, |rows, columns, gain| {
                matrix(rows, columns, gain, true)
            })
        };
        let layers = DISTANCES.map(layer).into();
        // It starts as the flow of Gaussian data.
        let output = matrix(VECTORS, ANSWERS, 0.0, false);
        Self {
            matrices,
            nodes,
            dims,
            input,
            axes,
            context,
            places,
            layers,
            output,
            spreads,
        }
    }

    pub(crate) fn first_weights(&self) -> Vec<f32> {
        let mut rng = Pcg64Mcg::seed_from_u64(0);
        self.spreads
            .iter()
            .map(|spread| spread * normal(&mut rng) as f32)
            .collect()
    }

    /// The buffers that one thread needs for it.
    pub fn workspace(&self) -> Workspace {
        let rows = self.nodes * self.dims;
        let state = Nodes::zeros(self.nodes, self.dims);
        let work = Trace::new(self.nodes, self.dims);
        let [views, output, near] =
            [VIEWS, ANSWERS, 3 * VIEWS].map(|width| vec![0.0; rows * width]);
        let traces = vec![work.clone(); self.layers.len()];
        let for_state = state.clone();
        Workspace {
            views,
            conditions: [0.0; CONDITIONS],
            output,
            near,
            slopes: [0.0; SCALARS],
            state,
            for_state,
            traces,
            work,
        }
    }

    /// From the views and the conditions to the output.
    pub fn forward(&self, weights: &[f32], space: &mut Workspace) {
        let of = |matrix: &Range<usize>| &weights[matrix.clone()];
        let state = &mut space.state;
        gather::<VIEWS>(&mut space.near, &space.views, self.dims);
        dense(
            &mut state.vectors,
            Replace,
            &space.near,
            of(&self.input),
            3 * VIEWS,
        );
        for node in state.vectors.chunks_exact_mut(self.dims * VECTORS) {
            add(node, of(&self.axes));
        }
        dense(
            &mut state.context,
            Replace,
            &space.conditions,
            of(&self.context),
            CONDITIONS,
        );
        for (context, slope) in state.context.iter_mut().zip(&mut space.slopes) {
            (*context, *slope) = ramp(*context);
        }
        state.scalars.copy_from_slice(of(&self.places));
        for node in state.scalars.chunks_exact_mut(SCALARS) {
            add(node, &state.context);
        }
        for (layer, trace) in self.layers.iter().zip(&mut space.traces) {
            layer.forward(weights, state, trace);
        }
        dense(
            &mut space.output,
            Replace,
            &state.vectors,
            of(&self.output),
            VECTORS,
        );
    }

    /// After [`Self::forward`], with the output replaced by its gradient: adds the weights' gradient.
    pub fn back(&self, weights: &[f32], space: &mut Workspace, gradient: &mut [f32]) {
        let nodes = &mut space.for_state;
        dense_learn(
            &mut gradient[self.output.clone()],
            &space.state.vectors,
            &space.output,
            VECTORS,
        );
        dense_back(
            &mut nodes.vectors,
            Replace,
            &space.output,
            &weights[self.output.clone()],
            VECTORS,
        );
        nodes.scalars.fill(0.0);
        nodes.context.fill(0.0);
        for (layer, trace) in self.layers.iter().zip(&space.traces).rev() {
            layer.back(weights, trace, nodes, &mut space.work, gradient);
        }
        add(&mut gradient[self.places.clone()], &nodes.scalars);
        for node in nodes.scalars.chunks_exact(SCALARS) {
            add(&mut nodes.context, node);
        }
        for (context, slope) in nodes.context.iter_mut().zip(space.slopes) {
            *context *= slope;
        }
        dense_learn(
            &mut gradient[self.context.clone()],
            &space.conditions,
            &nodes.context,
            CONDITIONS,
        );
        for node in nodes.vectors.chunks_exact(self.dims * VECTORS) {
            add(&mut gradient[self.axes.clone()], node);
        }
        dense_learn(
            &mut gradient[self.input.clone()],
            &space.near,
            &nodes.vectors,
            3 * VIEWS,
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matrix::length;

    #[test]
    fn the_gradient_is_that_of_finite_differences() {
        for (nodes, dims) in [(2, 1), (11, 2), (20, 3)] {
            let network = Network::new(nodes, dims);
            let mut rng = Pcg64Mcg::seed_from_u64(1);
            let mut random = |count: usize, size: f32| {
                (0..count)
                    .map(|_| size * normal(&mut rng) as f32)
                    .collect::<Vec<_>>()
            };
            let mut weights = network.first_weights();
            let mut space = network.workspace();
            add(&mut weights, &random(network.spreads.len(), 0.1));
            space.views = random(nodes * dims * VIEWS, 1.0);
            space.conditions = [0.5; CONDITIONS];
            let aim = random(nodes * dims * ANSWERS, 0.5);
            let mut gradient = vec![0.0; weights.len()];
            network.forward(&weights, &mut space);
            space.output.clone_from(&aim);
            network.back(&weights, &mut space, &mut gradient);

            // Stretches so short that every matrix has some of its own, each moved along its gradient.
            for part in (0..weights.len())
                .step_by(128)
                .map(|first| first..weights.len().min(first + 128))
            {
                let slope = length(&gradient[part.clone()]);
                let direction = if slope > 0.0 {
                    gradient[part.clone()]
                        .iter()
                        .map(|own| own / slope)
                        .collect()
                } else {
                    random(part.len(), 0.1)
                };
                let [above, below] = [3e-3, -3e-3].map(|step| {
                    let mut moved = weights.clone();
                    for (weight, along) in moved[part.clone()].iter_mut().zip(&direction) {
                        *weight += step * along;
                    }
                    network.forward(&moved, &mut space);
                    space
                        .output
                        .iter()
                        .zip(&aim)
                        .map(|(output, aim)| f64::from(output * aim))
                        .sum::<f64>()
                });
                let measured = (above - below) as f32 / 6e-3;
                assert!(
                    (measured - slope).abs() < 0.01 * slope + 5e-3,
                    "{part:?} of {nodes}: {measured}, not {slope}"
                );
            }
        }
    }
}
