//! The flow between noise and windows, along the path `x = cos θ · window + sin θ · noise`.
//!
//! Its velocity dx/dθ is known exactly for Gaussian windows. The network learns what real ones add to that.

use faer::Accum::Replace;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

use super::coordinates::Coordinates;
use super::matrix::{dense, dense_learn};
use super::network::{CONDITIONS, Network, VIEWS, Workspace};
use super::starts::Surroundings;
use crate::cascade::normal;

/// The mean and the standard deviation of log tan θ in training.
const TRAINED_NOISE: [f64; 2] = [-0.7, 1.5];
/// Drawing starts at nearly pure noise, and takes even steps in log tan θ between these.
const FIRST_ANGLE: f32 = 1.56;
const DRAWN_NOISE: [f32; 2] = [2.2, -5.0];
const STEPS: usize = 22;

pub struct Field<'a> {
    pub coordinates: &'a Coordinates,
    pub network: &'a Network,
    pub weights: &'a [f32],
}

impl Field<'_> {
    /// dx/dθ as `[mode][component]`, and for each mode the factor on what the network gave.
    fn velocity(&self, x: &[f32], angle: f32, around: &Surroundings, space: &mut Workspace) -> (Vec<f32>, Vec<f32>) {
        let (Coordinates { variances, to_nodes, to_velocity, .. }, (sin, cos)) = (self.coordinates, angle.sin_cos());
        let (count, dims) = (variances.len(), x.len() / variances.len());
        let totals: Vec<f32> = variances.iter().map(|variance| cos * cos * variance + sin * sin).collect();
        let scaled = |factor: &dyn Fn(usize) -> f32| -> Vec<f32> {
            x.chunks_exact(dims)
                .enumerate()
                .flat_map(|(k, x)| x.iter().zip(std::iter::repeat(factor(k))))
                .map(|(x, factor)| x * factor)
                .collect()
        };
        let (whitened, denoised) = (scaled(&|k| totals[k].sqrt().recip()), scaled(&|k| cos * variances[k] / totals[k]));
        let mut view = vec![0.0; x.len()];
        for (at, (matrix, modes)) in
            [(to_nodes, &whitened), (to_nodes, &denoised), (to_velocity, &denoised)].into_iter().enumerate()
        {
            dense(&mut view, Replace, matrix, modes, count);
            space.views[at..].iter_mut().step_by(VIEWS).zip(&view).for_each(|(out, value)| *out = *value);
        }
        for (at, vector) in (3..).zip(&around.vectors) {
            space.views[at..]
                .iter_mut()
                .step_by(VIEWS)
                .zip(vector.iter().cycle())
                .for_each(|(out, value)| *out = *value);
        }
        let (waves, others) = space.conditions.split_at_mut(CONDITIONS - 2);
        for (number, wave) in (1u8..).zip(waves.as_chunks_mut().0) {
            *wave = (angle.tan().ln() * f32::from(number) / 4.0).sin_cos().into();
        }
        others.copy_from_slice(&[around.speed, 1.0]);
        self.network.forward(self.weights, space);

        let (mut learnt, mut velocity) =
            (vec![0.0; x.len()], scaled(&|k| cos * sin * (1.0 - variances[k]) / totals[k]));
        dense_learn(&mut learnt, to_nodes, &space.output, count);
        let factors: Vec<f32> =
            variances.iter().zip(&totals).map(|(variance, total)| (variance / total).sqrt()).collect();
        velocity
            .iter_mut()
            .zip(learnt)
            .enumerate()
            .for_each(|(at, (velocity, learnt))| *velocity += factors[at / dims] * learnt);
        (velocity, factors)
    }

    /// Adds the gradient of the mean squared miss, at a random place on a window's path.
    pub fn learn(
        &self,
        window: &[f32],
        around: &Surroundings,
        rng: &mut Pcg64Mcg,
        space: &mut Workspace,
        gradient: &mut [f32],
    ) {
        let angle =
            (TRAINED_NOISE[0] + TRAINED_NOISE[1] * normal(rng)).exp().atan().clamp(1e-4, FIRST_ANGLE.into()) as f32;
        let ((sin, cos), noise) = (angle.sin_cos(), noise(window.len(), rng));
        let x: Vec<f32> = window.iter().zip(&noise).map(|(own, noise)| cos * own + sin * noise).collect();
        let (mut misses, factors) = self.velocity(&x, angle, around, space);
        for (at, miss) in misses.iter_mut().enumerate() {
            *miss -= cos * noise[at] - sin * window[at];
            *miss *= 2.0 * factors[at * factors.len() / window.len()] / window.len() as f32;
        }
        dense(&mut space.output, Replace, &self.coordinates.to_nodes, &misses, factors.len());
        self.network.back(self.weights, space, gradient);
    }

    /// Follows the flow from noise to a window, by the two-step method of Adams and Bashforth.
    pub fn draw(&self, around: &Surroundings, rng: &mut Pcg64Mcg, space: &mut Workspace) -> Vec<f32> {
        let [high, low] = DRAWN_NOISE;
        let angles = (0..STEPS).map(|step| (high + (low - high) * step as f32 / (STEPS - 1) as f32).exp().atan());
        let (mut x, mut angle, mut before) = (noise(space.output.len(), rng), FIRST_ANGLE, None::<(f32, Vec<f32>)>);
        for next in angles.chain([0.0]) {
            let (velocity, step) = (self.velocity(&x, angle, around, space).0, next - angle);
            let (lead, earlier) =
                before.as_ref().map_or((0.0, &velocity), |(last, earlier)| (0.5 * step / last, earlier));
            for (x, (now, earlier)) in x.iter_mut().zip(velocity.iter().zip(earlier)) {
                *x += step * (now + lead * (now - earlier));
            }
            (angle, before) = (next, Some((step, velocity)));
        }
        x
    }
}

fn noise(count: usize, rng: &mut Pcg64Mcg) -> Vec<f32> {
    (0..count).map(|_| rng.sample(rand_distr::StandardNormal)).collect()
}
