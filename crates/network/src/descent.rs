//! From a gradient to new weights: Muon (Jordan and others, 2024) for the layers' matrices, and Adam (Kingma and Ba,
//! 2015) for the rest.

use faer::Accum::Add;

use crate::matrix::{dense, dense_learn, length, scaled};
use crate::network::{Matrix, Network};

const ADAM_RATE: f32 = 5e-3;
/// How much of the running means of the gradient and of its square is kept at each step.
const ADAM_MEMORY: [f32; 2] = [0.9, 0.99];
const MUON_RATE: f32 = 4e-3;
const MUON_MEMORY: f32 = 0.95;
/// The rms of Muon's update before its rate, which is about that of Adam's.
const MUON_SIZE: f32 = 0.2;
/// Repeating s → a·s + b·s³ + c·s⁵ brings every singular value from 0.002 to 1 close to 1.
const QUINTIC: [f32; 3] = [3.4445, -4.775, 2.0315];
const ROUNDS: usize = 5;
const WEIGHT_DECAY: f32 = 0.02;
const WARMING_STEPS: f32 = 100.0;

/// Takes step number `step` of `steps`, from 1. The rate rises briefly, and then falls evenly to 0.
pub fn descend(
    network: &Network,
    weights: &mut [f32],
    moments: &mut [[f32; 2]],
    gradient: &[f32],
    [step, steps]: [f32; 2],
) {
    let pace = (step / WARMING_STEPS).min(1.0) * (1.0 - step / steps);
    for Matrix {
        range,
        columns,
        is_in_layer,
    } in &network.matrices
    {
        let moments = &mut moments[range.clone()];
        let gradient = &gradient[range.clone()];
        let (rate, update) = if *is_in_layer {
            (MUON_RATE, muon(moments, gradient, *columns))
        } else {
            (ADAM_RATE, adam(moments, gradient, step))
        };
        for (weight, update) in weights[range.clone()].iter_mut().zip(update) {
            *weight -= pace * rate * (update + WEIGHT_DECAY * *weight);
        }
    }
}

fn adam(moments: &mut [[f32; 2]], gradient: &[f32], step: f32) -> Vec<f32> {
    let [first_share, second_share] = ADAM_MEMORY.map(|memory| 1.0 - memory.powf(step));
    let update = |([first, second], slope): (&mut [f32; 2], &f32)| {
        *first += (1.0 - ADAM_MEMORY[0]) * (slope - *first);
        *second += (1.0 - ADAM_MEMORY[1]) * (slope * slope - *second);
        *first / first_share / ((*second / second_share).sqrt() + 1e-8)
    };
    moments.iter_mut().zip(gradient).map(update).collect()
}

/// The momentum with its singular values evened out, so that faint directions are learnt as fast as strong ones.
fn muon(moments: &mut [[f32; 2]], gradient: &[f32], columns: usize) -> Vec<f32> {
    let ahead = |([momentum, _], slope): (&mut [f32; 2], &f32)| {
        *momentum = MUON_MEMORY * *momentum + slope;
        MUON_MEMORY * *momentum + slope
    };
    let momentum: Vec<f32> = moments.iter_mut().zip(gradient).map(ahead).collect();
    let size = MUON_SIZE * (columns.max(gradient.len() / columns) as f32).sqrt();
    scaled(&orthogonalised(&momentum, columns), size)
}

/// Keeps a matrix's singular vectors and brings its singular values near 1, by the iteration of Newton and Schulz.
fn orthogonalised(matrix: &[f32], columns: usize) -> Vec<f32> {
    let [linear, cubic, quintic] = QUINTIC;
    (0..ROUNDS).fold(
        scaled(matrix, (length(matrix) + 1e-12).recip()),
        |matrix, _| {
            let mut gram = vec![0.0; columns * columns];
            dense_learn(&mut gram, &matrix, &matrix, columns);
            let mut factor = scaled(&gram, cubic);
            let mut next = scaled(&matrix, linear);
            dense(&mut factor, Add, &scaled(&gram, quintic), &gram, columns);
            dense(&mut next, Add, &matrix, &factor, columns);
            next
        },
    )
}

#[cfg(test)]
mod tests {
    use faer::MatRef;

    use super::*;

    #[test]
    fn singular_values_come_near_one() {
        let matrix = [
            30.0, 29.0, 0.0, 30.0, 31.0, 0.5, -2.0, -2.0, 3.0, 0.0, 1.0, 0.0,
        ];
        let singular = |values: &[f32]| {
            MatRef::from_row_major_slice(values, 4, 3)
                .singular_values()
                .unwrap()
        };
        assert!(singular(&matrix)[0] > 30.0 * singular(&matrix)[2]);
        assert!(
            singular(&orthogonalised(&matrix, 3))
                .iter()
                .all(|value| (0.65..1.25).contains(value))
        );
        assert_eq!(orthogonalised(&[0.0; 6], 3), [0.0; 6]);
    }
}
