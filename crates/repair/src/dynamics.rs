//! One step of the motion. The state is the position, the velocity, the acceleration and the jerk.
//!
//! The jerk j of the acceleration a obeys dj = −(ω²a + 2ζωj) dt + dW. That is Sawford's model (Phys. Fluids A 3, 1991) with
//! one more order, so that the acceleration is smooth, as a tracer's is.

use std::array::from_fn;

use crate::component::Component;

pub type Vector = [f64; 4];
pub type Matrix = [Vector; 4];

/// The step is halved this often, so that a short series converges for the stiffest model.
const HALVINGS: i32 = 8;
const SERIES_TERMS: usize = 12;
/// A variance that says next to nothing, as a multiple of those of the noise and of one step's acceleration.
pub const VAGUE: f64 = 1e3;

pub fn product(a: &Matrix, b: &Matrix) -> Matrix {
    from_fn(|row| from_fn(|column| (0..4).map(|k| a[row][k] * b[k][column]).sum()))
}

fn transposed(a: &Matrix) -> Matrix {
    from_fn(|row| from_fn(|column| a[column][row]))
}

fn plus(a: &Matrix, factor: f64, b: &Matrix) -> Matrix {
    from_fn(|row| from_fn(|column| a[row][column] + factor * b[row][column]))
}

/// How the state moves on, and how much the driving adds to its covariance at an activity of 1.
#[derive(Clone, Copy, Debug)]
pub struct Dynamics {
    /// Its first two columns are those of uniform motion.
    pub transition: Matrix,
    pub driving: Matrix,
}

impl Dynamics {
    /// For one sample.
    pub fn of(component: &Component) -> Self {
        let stiffness = component.frequency.powi(2);
        let friction = 2.0 * component.damping * component.frequency;
        let intensity = 2.0 * stiffness * friction * component.acceleration.powi(2);
        let step = 0.5f64.powi(HALVINGS);
        let rates = [
            [0.0, 1.0, 0.0, 0.0],
            [0.0, 0.0, 1.0, 0.0],
            [0.0, 0.0, 0.0, 1.0],
            [0.0, 0.0, -stiffness, -friction],
        ];

        // Term n of the exponential's series is (rates · step)ⁿ / n!.
        let mut terms: Vec<Matrix> =
            vec![from_fn(|row| from_fn(|column| f64::from(row == column)))];
        for n in 1..SERIES_TERMS {
            terms.push(plus(
                &[[0.0; 4]; 4],
                step / n as f64,
                &product(&terms[n - 1], &rates),
            ));
        }
        let mut dynamics = Self {
            transition: [[0.0; 4]; 4],
            driving: [[0.0; 4]; 4],
        };
        for (n, left) in terms.iter().enumerate() {
            dynamics.transition = plus(&dynamics.transition, 1.0, left);
            // The driving enters through the jerk, so the last column carries it.
            for (m, right) in terms.iter().enumerate() {
                let outer = from_fn(|row| from_fn(|column| left[row][3] * right[column][3]));
                dynamics.driving = plus(
                    &dynamics.driving,
                    intensity * step / (n + m + 1) as f64,
                    &outer,
                );
            }
        }
        (0..HALVINGS).fold(dynamics, |half, _| half.then(&half))
    }

    /// This step, followed by `next`.
    pub fn then(&self, next: &Self) -> Self {
        Self {
            transition: product(&next.transition, &self.transition),
            driving: next.spread(&self.driving, 1.0),
        }
    }

    /// A covariance after the step.
    pub fn spread(&self, covariance: &Matrix, activity: f64) -> Matrix {
        plus(
            &product(
                &product(&self.transition, covariance),
                &transposed(&self.transition),
            ),
            activity,
            &self.driving,
        )
    }

    /// The variances of the position, the velocity and the acceleration in the middle of a gap within a long track.
    pub fn variances_amid_gap(&self, component: &Component, gap: usize) -> [f64; 3] {
        const SETTLING: usize = 200;
        let noise = component.noise.powi(2);
        let acceleration = component.acceleration.powi(2);
        let vague = VAGUE * (noise + acceleration);
        let variances = [
            vague,
            vague,
            acceleration,
            acceleration * component.frequency.powi(2),
        ];
        let mut state: Matrix =
            from_fn(|row| from_fn(|column| if row == column { variances[row] } else { 0.0 }));

        // Fixed-point smoothing: the state in the middle is carried along, with its covariance with the current one.
        let mut middle = [0.0; 3];
        let mut cross = [[0.0; 4]; 4];
        for n in 0..2 * SETTLING + gap {
            state = self.spread(&state, 1.0);
            cross = product(&self.transition, &cross);
            if n == SETTLING + gap / 2 {
                cross = state;
                middle = from_fn(|k| state[k][k]);
            }
            if !(SETTLING..SETTLING + gap).contains(&n) {
                let precision = 1.0 / (state[0][0] + noise);
                middle = from_fn(|k| middle[k] - cross[0][k].powi(2) * precision);
                cross = from_fn(|row| {
                    from_fn(|column| {
                        cross[row][column] - state[0][row] * cross[0][column] * precision
                    })
                });
                state = from_fn(|row| {
                    from_fn(|column| {
                        state[row][column] - state[0][row] * state[0][column] * precision
                    })
                });
            }
        }
        middle
    }
}
