//! The vector field that carries noise to windows, along the path `x = cos θ · window + sin θ · noise`.
//!
//! Its velocity dx/dθ is known exactly for Gaussian windows. The network learns what real ones add to that.

use faer::Accum::Replace;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

use crate::coordinates::Coordinates;
use crate::matrix::{dense, dense_learn, set_column};
use crate::network::{ANSWERS, CONDITIONS, Network, VIEWS, Workspace};
use crate::random::normal;
use crate::solver::follow;
use crate::surroundings::Surroundings;
use crate::warps::WarpLabel;

/// The mean and the standard deviation of log tan θ in training.
const TRAINED_NOISE: [f64; 2] = [-0.5, 1.6];
/// Drawing starts at nearly pure noise, and takes even steps in log tan θ between these. Longer ones overdraw the tails.
const FIRST_ANGLE: f32 = 1.56;
const DRAWN_NOISE: [f32; 2] = [2.0, -3.5];
const STEPS: usize = 16;
/// One more step on the way to no noise, for the faintest modes.
const LAST_ANGLE: f32 = 0.01;

/// A network with its weights, as the velocity dx/dθ along that path.
pub struct VectorField<'a> {
    /// How it sees a window.
    pub coordinates: &'a Coordinates,
    /// Its shape.
    pub network: &'a Network,
    /// Its weights.
    pub weights: &'a [f32],
}

impl VectorField<'_> {
    /// The matrices through which the network sees a window. It answers through their transposes, as the gradient of
    /// any function of what it sees does.
    fn matrices(&self) -> [&[f32]; ANSWERS] {
        let Coordinates {
            to_nodes,
            to_derivatives: [velocity, acceleration, jerk, snap],
            ..
        } = self.coordinates;
        [to_nodes, velocity, acceleration, jerk, snap]
    }

    /// Tells the network of a window, as it is and as it would be without its noise if the data were Gaussian.
    fn show(&self, whitened: &[f32], denoised: &[f32], around: &Surroundings, views: &mut [f32]) {
        let matrices = self.matrices();
        let mut view = vec![0.0; whitened.len()];
        let products = [(matrices[0], whitened)]
            .into_iter()
            .chain(matrices.map(|matrix| (matrix, denoised)));
        for (at, (matrix, modes)) in products.enumerate() {
            dense(
                &mut view,
                Replace,
                matrix,
                modes,
                self.coordinates.units.len(),
            );
            set_column(views, at, VIEWS, &view);
        }
        for (at, vector) in (1 + ANSWERS..VIEWS).zip(&around.vectors) {
            set_column(views, at, VIEWS, vector.iter().cycle());
        }
    }

    /// dx/dθ as `[mode][component]`, and for each mode the factor on what the network gave.
    fn velocity(
        &self,
        x: &[f32],
        angle: f32,
        (around, warp): (&Surroundings, WarpLabel),
        space: &mut Workspace,
    ) -> (Vec<f32>, Vec<f32>) {
        let variances = &self.coordinates.variances;
        let (sin, cos) = angle.sin_cos();
        let count = variances.len();
        let dims = x.len() / variances.len();
        let totals: Vec<f32> = variances
            .iter()
            .map(|variance| cos * cos * variance + sin * sin)
            .collect();
        let scaled = |factor: &dyn Fn(usize) -> f32| -> Vec<f32> {
            x.chunks_exact(dims)
                .enumerate()
                .flat_map(|(k, x)| x.iter().zip(std::iter::repeat(factor(k))))
                .map(|(x, factor)| x * factor)
                .collect()
        };
        let whitened = scaled(&|k| totals[k].sqrt().recip());
        let denoised = scaled(&|k| cos * variances[k] / totals[k]);
        self.show(&whitened, &denoised, around, &mut space.views);
        let others = [around.speed, 1.0, warp[0], warp[1], warp[2], warp[3]];
        let (waves, rest) = space.conditions.split_at_mut(CONDITIONS - others.len());
        for (number, wave) in (1u8..).zip(waves.as_chunks_mut().0) {
            *wave = (angle.tan().ln() * f32::from(number) / 4.0)
                .sin_cos()
                .into();
        }
        rest.copy_from_slice(&others);
        self.network.forward(self.weights, space);

        let mut learnt = vec![0.0; x.len()];
        let mut velocity = scaled(&|k| cos * sin * (1.0 - variances[k]) / totals[k]);
        for (at, matrix) in self.matrices().into_iter().enumerate() {
            dense_learn(
                &mut learnt,
                matrix,
                &Vec::from_iter(space.output[at..].iter().step_by(ANSWERS).copied()),
                count,
            );
        }
        let factors: Vec<f32> = variances
            .iter()
            .zip(&totals)
            .map(|(variance, total)| (variance / total).sqrt())
            .collect();
        for (at, (velocity, learnt)) in velocity.iter_mut().zip(learnt).enumerate() {
            *velocity += factors[at / dims] * learnt;
        }
        (velocity, factors)
    }

    /// Adds the gradient of the mean squared miss, at a random place on a window's path. Returns that miss.
    pub fn learn(
        &self,
        window: &[f32],
        known: (&Surroundings, WarpLabel),
        rng: &mut Pcg64Mcg,
        space: &mut Workspace,
        gradient: &mut [f32],
    ) -> f32 {
        let angle = (TRAINED_NOISE[0] + TRAINED_NOISE[1] * normal(rng))
            .exp()
            .atan()
            .clamp(1e-4, FIRST_ANGLE.into()) as f32;
        let (sin, cos) = angle.sin_cos();
        let noise = noise(window.len(), rng);
        let x: Vec<f32> = window
            .iter()
            .zip(&noise)
            .map(|(own, noise)| cos * own + sin * noise)
            .collect();
        let (mut misses, factors) = self.velocity(&x, angle, known, space);
        let mut loss = 0.0;
        for (at, miss) in misses.iter_mut().enumerate() {
            *miss -= cos * noise[at] - sin * window[at];
            loss += *miss * *miss / window.len() as f32;
            *miss *= 2.0 * factors[at * factors.len() / window.len()] / window.len() as f32;
        }
        let mut for_answer = vec![0.0; window.len()];
        for (at, matrix) in self.matrices().into_iter().enumerate() {
            dense(&mut for_answer, Replace, matrix, &misses, factors.len());
            set_column(&mut space.output, at, ANSWERS, &for_answer);
        }
        self.network.back(self.weights, space, gradient);
        loss
    }

    /// Follows the field from noise to a window.
    pub fn draw(
        &self,
        known: (&Surroundings, WarpLabel),
        rng: &mut Pcg64Mcg,
        space: &mut Workspace,
    ) -> Vec<f32> {
        let [high, low] = DRAWN_NOISE;
        let angles = (0..STEPS).map(|step| {
            (high + (low - high) * step as f32 / (STEPS - 1) as f32)
                .exp()
                .atan()
        });
        let angles = Vec::from_iter(
            [FIRST_ANGLE]
                .into_iter()
                .chain(angles)
                .chain([LAST_ANGLE, 0.0]),
        );
        follow(
            noise(space.output.len() / ANSWERS, rng),
            &angles,
            |x, angle| self.velocity(x, angle, known, space).0,
        )
    }
}

fn noise(count: usize, rng: &mut Pcg64Mcg) -> Vec<f32> {
    (0..count)
        .map(|_| rng.sample(rand_distr::StandardNormal))
        .collect()
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::matrix::length;

    #[test]
    fn the_gradient_of_the_loss_is_that_of_finite_differences() {
        let wave = |k: u8| {
            (0..24)
                .map(|n| (f64::from(k) * (f64::from(n) + 0.5) * 0.1309).cos() / 3.5)
                .collect()
        };
        let coordinates = Coordinates::new(
            &Vec::from_iter((0..6).map(wave)),
            &[3.0, 2.0, 1.5, 0.5, 0.2, 0.1],
        )
        .unwrap();
        let network = Network::new(6, 2);
        let mut rng = Pcg64Mcg::seed_from_u64(1);
        let around = Surroundings {
            size: 1.0,
            speed: 0.3,
            vectors: [vec![0.2, -0.1], vec![0.5, 0.4]],
        };
        let window = noise(12, &mut rng);
        let first = network.first_weights();
        let weights: Vec<f32> = first
            .iter()
            .zip(noise(first.len(), &mut rng))
            .map(|(own, z)| own + 0.05 * z)
            .collect();
        let loss = |weights: &[f32], gradient: &mut [f32]| {
            let field = VectorField {
                coordinates: &coordinates,
                network: &network,
                weights,
            };
            field.learn(
                &window,
                (&around, [0.5; 4]),
                &mut rng.clone(),
                &mut network.workspace(),
                gradient,
            )
        };
        let mut gradient = vec![0.0; weights.len()];
        loss(&weights, &mut gradient);
        let slope = length(&gradient);
        let [above, below] = [1e-3, -1e-3].map(|step| {
            let moved = weights
                .iter()
                .zip(&gradient)
                .map(|(weight, along)| weight + step * along / slope);
            loss(&Vec::from_iter(moved), &mut gradient.clone())
        });
        assert!(
            slope > 0.1 && ((above - below) / 2e-3 / slope - 1.0).abs() < 0.01,
            "{above} − {below}, {slope}"
        );
    }
}
