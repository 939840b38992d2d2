//! Adam on the loss of flow matching. A step depends on its number alone, so neither threads nor a stop change the result.

use std::f32::consts::PI;

use lpod_core::side_by_side;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde::{Deserialize, Serialize};

use super::coordinates::Coordinates;
use super::field::Field;
use super::matrix::add;
use super::network::{Network, Workspace};
use super::starts::Surroundings;

/// A batch is this many shares, each of which one thread sums.
const SHARES: usize = 8;
const WINDOWS_A_SHARE: usize = 8;
const HIGHEST_RATE: f32 = 5e-3;
const WARMING_STEPS: f32 = 100.0;
/// How much of the running means of the gradient and of its square is kept at each step.
const MEMORY: [f32; 2] = [0.9, 0.99];
const LONGEST_GRADIENT: f32 = 1.0;

/// A window in the network's coordinates, with its start.
pub type Example = (Vec<f32>, Surroundings);

#[derive(Serialize, Deserialize)]
pub struct Training {
    pub steps: u64,
    pub done: u64,
    pub weights: Vec<f32>,
    moments: Vec<[f32; 2]>,
}

/// The buffers and the gradient of each share.
pub struct Shares(Vec<(Workspace, Vec<f32>)>);

impl Shares {
    pub fn new(network: &Network) -> Self {
        Self((0..SHARES).map(|_| (network.workspace(), Vec::new())).collect())
    }
}

impl Training {
    pub fn new(network: &Network, steps: u64) -> Self {
        let weights = network.first_weights();
        Self { steps, done: 0, moments: vec![[0.0; 2]; weights.len()], weights }
    }

    pub fn step(
        &mut self,
        network: &Network,
        coordinates: &Coordinates,
        examples: &[Example],
        Shares(shares): &mut Shares,
        threads: usize,
    ) {
        let field = Field { coordinates, network, weights: &self.weights };
        side_by_side(shares.iter_mut().enumerate(), threads, |(share, (space, gradient))| {
            let mut rng = Pcg64Mcg::seed_from_u64(self.done * SHARES as u64 + share as u64);
            gradient.clear();
            gradient.resize(self.weights.len(), 0.0);
            for _ in 0..WINDOWS_A_SHARE {
                let (window, around) = &examples[rng.random_range(..examples.len())];
                field.learn(window, around, &mut rng, space, gradient);
            }
        });
        let ((_, gradient), others) = shares.split_first_mut().expect("there are shares");
        others.iter().for_each(|(_, more)| add(gradient, more));
        self.done += 1;
        self.descend(gradient);
    }

    /// `gradient` is the sum over a batch.
    fn descend(&mut self, gradient: &[f32]) {
        let (length, step) = (gradient.iter().map(|slope| slope * slope).sum::<f32>().sqrt(), self.done as f32);
        // An outlier can overflow f32, and must not spoil the weights.
        if !length.is_finite() {
            return;
        }
        let factor = ((SHARES * WINDOWS_A_SHARE) as f32).max(length / LONGEST_GRADIENT).recip();
        let rate = HIGHEST_RATE * (step / WARMING_STEPS).min(1.0) * 0.5 * (1.0 + (PI * step / self.steps as f32).cos());
        let [first_share, second_share] = MEMORY.map(|memory| 1.0 - memory.powf(step));
        for ((weight, [first, second]), slope) in self.weights.iter_mut().zip(&mut self.moments).zip(gradient) {
            *first += (1.0 - MEMORY[0]) * (slope * factor - *first);
            *second += (1.0 - MEMORY[1]) * ((slope * factor).powi(2) - *second);
            *weight -= rate * *first / first_share / ((*second / second_share).sqrt() + 1e-8);
        }
    }
}
