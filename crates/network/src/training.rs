//! Training on batches of windows. A step depends on its number alone, so neither threads nor a stop change the result.

use lpod_core::side_by_side;
use lpod_state::stored;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::coordinates::Coordinates;
use crate::descent::descend;
use crate::matrix::{add, length, scaled};
use crate::network::{Network, Workspace};
use crate::surroundings::Surroundings;
use crate::vector_field::VectorField;
use crate::warps::Warps;

/// A batch is this many shares, each of which one thread sums.
const SHARES: usize = 8;
const WINDOWS_A_SHARE: usize = 8;
const LONGEST_GRADIENT: f32 = 1.0;

/// A window in the network's coordinates, with its start.
pub type Example = (Vec<f32>, Surroundings);

/// All that a step needs, and that no step changes.
pub struct TrainingSet<'a> {
    /// What is trained.
    pub network: &'a Network,
    /// How it sees a window.
    pub coordinates: &'a Coordinates,
    /// The windows that it learns from.
    pub examples: Vec<Example>,
    /// How they are varied.
    pub warps: Warps,
}

/// All that changes from one step to the next.
pub struct Training {
    /// The steps to take in all.
    pub steps: u64,
    /// Those that were taken.
    pub done: u64,
    /// The network's weights after them.
    pub weights: Vec<f32>,
    /// For each weight, the optimiser's running means of the gradient and of its square.
    moments: Vec<[f32; 2]>,
}

stored!(Training => flow::Training { steps, done, weights, moments });

/// The buffers and the gradient of each share.
pub struct Shares(Vec<(Workspace, Vec<f32>)>);

impl Shares {
    /// Empty ones for this network.
    pub fn new(network: &Network) -> Self {
        Self(
            (0..SHARES)
                .map(|_| (network.workspace(), Vec::new()))
                .collect(),
        )
    }
}

impl Training {
    /// One that has not begun.
    pub fn new(network: &Network, steps: u64) -> Self {
        let weights = network.first_weights();
        Self {
            steps,
            done: 0,
            moments: vec![[0.0; 2]; weights.len()],
            weights,
        }
    }

    /// Learns from one batch of windows.
    pub fn step(
        &mut self,
        TrainingSet {
            network,
            coordinates,
            examples,
            warps,
        }: &TrainingSet<'_>,
        Shares(shares): &mut Shares,
        threads: usize,
    ) {
        let field = VectorField {
            coordinates,
            network,
            weights: &self.weights,
        };
        side_by_side(
            shares.iter_mut().enumerate(),
            threads,
            |(share, (space, gradient))| {
                let mut rng = Pcg64Mcg::seed_from_u64(self.done * SHARES as u64 + share as u64);
                gradient.clear();
                gradient.resize(self.weights.len(), 0.0);
                for _ in 0..WINDOWS_A_SHARE {
                    let (window, around) = &examples[rng.random_range(..examples.len())];
                    let (window, warp) = warps.apply(window, coordinates.units.len(), &mut rng);
                    field.learn(&window, (around, warp), &mut rng, space, gradient);
                }
            },
        );
        let ((_, gradient), others) = shares.split_first_mut().expect("there are shares");
        for (_, more) in others.iter() {
            add(gradient, more);
        }
        self.done += 1;
        // An outlier can overflow f32, and must not spoil the weights.
        let length = length(gradient);
        if length.is_finite() {
            let mean = scaled(
                gradient,
                ((SHARES * WINDOWS_A_SHARE) as f32)
                    .max(length / LONGEST_GRADIENT)
                    .recip(),
            );
            descend(
                network,
                &mut self.weights,
                &mut self.moments,
                &mean,
                [self.done as f32, self.steps as f32],
            );
        }
    }
}
