//! Every CPU path against the definitions, written out plainly.

use std::f64::consts::PI;

use lpod_core::calculus::{bridge, derivative, dot};
use lpod_core::{Basis, Batch, Shape, Signals};

use super::histogram::Histogram;
use super::results::TruncationResults;
use super::strip::STEPS;
use crate::plan::{BATCH_WINDOWS, StatsPlan};
use crate::registry::{Accumulator, Sums};

const DT: f64 = 0.3;

struct Case {
    basis: Basis,
    batch: Batch,
    signals: Signals,
    coefficients: Vec<f64>,
}

fn random_case(rng: &mut fastrand::Rng) -> Case {
    let shape = Shape {
        length: rng
            .choice([3..45, 3..45, STEPS..STEPS + 4, 2 * STEPS..3 * STEPS + 3])
            .map(|lengths| rng.usize(lengths))
            .unwrap(),
        dims: rng.usize(1..=3),
    };
    let length = shape.length;
    let size = 10f64.powi(rng.i32(-12..12));
    let cosine = move |k: usize, n: usize| {
        (2.0 / length as f64).sqrt() * (PI * k as f64 * (n as f64 + 0.5) / length as f64).cos()
    };
    let modes: Vec<f64> = (1..rng.usize(3..=length))
        .flat_map(|k| (0..length).map(move |n| cosine(k, n)))
        .collect();
    let basis = Basis {
        length,
        eigenvalues: vec![1.0; modes.len() / length],
        modes,
    };
    let mut batch = Batch::new(shape);
    for _ in 0..rng.usize(1..=BATCH_WINDOWS + 6).min(BATCH_WINDOWS) * shape.values() {
        batch.position.push(size * rng.f64());
        batch.velocity.push(size * (rng.f64() - 0.3));
    }
    let mut signals = Signals::default();
    let mut coefficients = Vec::new();
    for u in batch.velocity.chunks(length) {
        let mean = u.iter().sum::<f64>() / length as f64;
        let z: Vec<f64> = u.iter().map(|u| (u - mean) / size).collect();
        signals.mean.push(mean);
        signals.scale.push(size);
        signals.fluctuation.push(dot(&z, &z) * size * size);
        coefficients.extend(basis.iter().map(|mode| dot(mode, &z)));
    }
    Case {
        basis,
        batch,
        signals,
        coefficients,
    }
}

fn truncate(case: &Case, modes: Option<usize>) -> Batch {
    let mut batch = case.batch.clone();
    let length = case.basis.length;
    let Some(modes) = modes else { return batch };
    for (s, (x, u)) in batch
        .position
        .chunks_mut(length)
        .zip(batch.velocity.chunks_mut(length))
        .enumerate()
    {
        let a = &case.coefficients[s * case.basis.count()..][..modes];
        for (n, u) in u.iter_mut().enumerate() {
            let z: f64 = a
                .iter()
                .zip(case.basis.iter())
                .map(|(a, mode)| a * mode[n])
                .sum();
            *u = case.signals.mean[s] + case.signals.scale[s] * z;
        }
        bridge(u, DT, x[0], x[length - 1], x);
    }
    batch
}

#[derive(Default)]
struct Plain {
    lags: Vec<[f64; 3]>,
    squares: f64,
    fourths: f64,
    acceleration: Histogram,
    curvature: Histogram,
    increments: Vec<Histogram>,
}

fn measure(batch: &Batch) -> Plain {
    let Shape { length, dims } = batch.shape;
    let mut plain = Plain {
        lags: vec![[0.0; 3]; length],
        increments: vec![Histogram::default(); length],
        ..Plain::default()
    };
    let at = |values: &[f64], n: usize| {
        [0, 1, 2].map(|c| {
            if c < dims {
                values[c * length + n]
            } else {
                0.0
            }
        })
    };
    let less = |a: [f64; 3], b: [f64; 3], factor: f64| [0, 1, 2].map(|c| a[c] - factor * b[c]);
    for (x, u) in batch
        .position
        .chunks(length * dims)
        .zip(batch.velocity.chunks(length * dims))
    {
        let a: Vec<f64> = u.chunks(length).flat_map(|u| derivative(u, DT)).collect();
        plain.squares += dot(&a, &a);
        plain.fourths += a.iter().map(|a| a.powi(4)).sum::<f64>();
        for n in 0..length {
            let dx = less(at(x, n), at(x, 0), 1.0);
            let off = less(dx, at(u, 0), n as f64 * DT);
            let along = if n == 0 {
                0.0
            } else {
                dot(&less(at(u, n), at(u, 0), 1.0), &dx) / dot(&dx, &dx).sqrt()
            };
            let values = [dot(&dx, &dx), dot(&off, &off), along * along];
            for (sum, value) in plain.lags[n].iter_mut().zip(values) {
                *sum += value / batch.len() as f64;
            }
            let u = at(u, n);
            let a = at(&a, n);
            let cross = [1, 2, 0].map(|i| u[i] * a[(i + 1) % 3] - u[(i + 1) % 3] * a[i]);
            plain.acceleration.count(dot(&a, &a).sqrt());
            if dims > 1 {
                plain
                    .curvature
                    .count(dot(&cross, &cross).sqrt() / dot(&u, &u).powf(1.5));
            }
            plain.increments[n].count(along);
        }
    }
    plain
}

#[track_caller]
fn assert_close(got: f64, want: f64, tolerance: f64) {
    assert!(
        (got - want).abs() <= tolerance * want.abs(),
        "{got} is not {want}"
    );
}

#[test]
fn every_cpu_path_follows_the_definitions() {
    let mut rng = fastrand::Rng::with_seed(4);
    for _ in 0..60 {
        let case = random_case(&mut rng);
        let length = case.basis.length;
        let kept = case.basis.count();
        let plan = StatsPlan::new(
            &case.basis,
            case.batch.shape.dims,
            DT,
            vec![kept / 2, kept],
            (1..length).collect(),
        );
        for (name, cpu) in lpod_core::simd::available() {
            let mut accumulator = Accumulator::new(&plan).on(cpu);
            accumulator.add(&case.batch, &case.signals, &case.coefficients);
            let sums = accumulator.drain().truncations.unwrap();
            assert_eq!(accumulator.drain(), Sums::empty(&plan));
            let results = TruncationResults::new(&plan, &sums);

            for (rows, level) in results.lags().chunks(length).zip(&sums.levels) {
                let plain = measure(&truncate(&case, rows[0].modes));
                for (row, want) in rows.iter().zip(&plain.lags) {
                    assert_close(row.msd.mean, want[0], 1e-10);
                    assert_close(row.ballistic_deviation.mean, want[1], 1e-10);
                    assert_close(row.s2_longitudinal.mean, want[2], 1e-9);
                }
                assert_eq!(level.increments, plain.increments[1..], "{name}");
                assert_eq!(level.acceleration, plain.acceleration, "{name}");
                assert_eq!(level.curvature, plain.curvature, "{name}");
            }
            let ballistic = results.ballistic();
            for row in results.convergence() {
                let level = truncate(&case, row.modes);
                let plain = measure(&level);
                let samples = level.velocity.len() as f64;
                assert_close(row.acceleration_variance, plain.squares / samples, 1e-11);
                assert_close(
                    row.acceleration_flatness.unwrap(),
                    plain.fourths * samples / plain.squares.powi(2),
                    1e-5,
                );
                let missed: f64 = level
                    .velocity
                    .iter()
                    .zip(&case.batch.velocity)
                    .map(|(a, b)| (a - b).powi(2))
                    .sum();
                assert!(
                    (row.velocity_error.unwrap().powi(2) - missed / sums.fluctuation).abs() < 1e-13
                );
                if let Some(k) = row.modes {
                    for n in 0..length {
                        assert_close(ballistic[(k - 1) * length + n], plain.lags[n][1], 1e-9);
                    }
                }
            }
        }
    }
}
