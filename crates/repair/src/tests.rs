//! The smoother against tracks that are drawn from its own model, whose truth is known.

use std::array::from_fn;

use fastrand::Rng;
use lpod_core::simd::available;

use crate::dynamics::{Dynamics, Matrix, Vector};
use crate::smoother::smooth_on;
use crate::*;

const TRUE: Component = Component {
    noise: 0.05,
    acceleration: 0.02,
    frequency: 0.15,
    damping: 0.9,
    usual_squares: [4e-4, 9e-6],
};

fn normal(rng: &mut Rng) -> f64 {
    (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos()
}

fn cholesky(matrix: &Matrix) -> Matrix {
    let mut lower = [[0.0; 4]; 4];
    for row in 0..4 {
        for column in 0..=row {
            let rest = matrix[row][column]
                - (0..column)
                    .map(|k| lower[row][k] * lower[column][k])
                    .sum::<f64>();
            lower[row][column] = if row == column {
                rest.sqrt()
            } else {
                rest / lower[column][column]
            };
        }
    }
    lower
}

/// The true states of a track by component, and its measurements.
fn draw(rng: &mut Rng, length: usize) -> (Vec<[Vector; 3]>, Vec<Sample>) {
    let dynamics = Dynamics::of(&TRUE);
    let root = cholesky(&dynamics.driving);
    let mut state: [Vector; 3] = from_fn(|_| {
        [
            100.0,
            1.0,
            TRUE.acceleration,
            TRUE.acceleration * TRUE.frequency,
        ]
        .map(|size| size * normal(rng))
    });
    let mut step = |_| {
        let now = state;
        state = now.map(|old| {
            let push: Vector = from_fn(|_| normal(rng));
            from_fn(|row| {
                (0..4)
                    .map(|k| dynamics.transition[row][k] * old[k] + root[row][k] * push[k])
                    .sum()
            })
        });
        (
            now,
            Sample::at(now.map(|own| own[0] + TRUE.noise * normal(rng))),
        )
    };
    (0..length).map(&mut step).unzip()
}

fn drawn(count: usize) -> (Vec<Vec<[Vector; 3]>>, Vec<Vec<Sample>>) {
    let mut rng = Rng::with_seed(1);
    (0..count)
        .map(|track| draw(&mut rng, 60 + track % 50))
        .unzip()
}

fn slices(tracks: &[Vec<Sample>]) -> Vec<&[Sample]> {
    tracks.iter().map(Vec::as_slice).collect()
}

fn true_model() -> Model {
    Model::of(vec![TRUE; 3], 1)
}

#[test]
fn the_acceleration_keeps_its_variance_from_step_to_step() {
    let variances = [
        0.0,
        0.0,
        TRUE.acceleration.powi(2),
        (TRUE.acceleration * TRUE.frequency).powi(2),
    ];
    let stationary =
        from_fn(|row| from_fn(|column| if row == column { variances[row] } else { 0.0 }));
    let next = Dynamics::of(&TRUE).spread(&stationary, 1.0);
    assert!(
        (next[2][2] / variances[2] - 1.0).abs() < 1e-10
            && (next[3][3] / variances[3] - 1.0).abs() < 1e-10
    );
    assert!(next[2][3].abs() < 1e-10 * variances[3]);
}

#[test]
fn the_model_is_recovered_and_its_errors_are_honest() {
    let (truth, mut tracks) = drawn(200);
    for track in &mut tracks {
        track[20..25].fill(Sample::default());
    }
    let (model, _) = learn(&slices(&tracks), 3, None).unwrap();
    assert!(model.has_white_residuals());
    for own in &model.components {
        assert!((own.noise / TRUE.noise - 1.0).abs() < 0.03, "{own:?}");
        assert!(
            (own.acceleration / TRUE.acceleration - 1.0).abs() < 0.2,
            "{own:?}"
        );
    }
    let estimates = smooth(&model, &slices(&tracks));
    let pairs = || estimates.iter().flatten().zip(truth.iter().flatten());
    for order in 0..3 {
        let is_within = |(estimate, truth): &(&Estimate, &[Vector; 3])| {
            (estimate.motion[order][0] - truth[0][order]).abs()
                < 2.0 * f64::from(estimate.std[order][0])
        };
        let share = pairs().filter(is_within).count() as f64 / pairs().count() as f64;
        assert!((0.92..0.98).contains(&share), "{order}: {share}");
    }
}

#[test]
fn a_track_gets_the_same_bits_on_every_instruction_set_and_in_any_company() {
    let (_, mut tracks) = drawn(11);
    tracks[3][7].position[1] += 5.0;
    tracks[5][9].offset = [0.1, 0.005, 0.0];
    let together = smooth(&true_model(), &slices(&tracks));
    for (name, cpu) in available() {
        assert_eq!(
            smooth_on(cpu, &true_model(), &slices(&tracks)),
            together,
            "{name}"
        );
        assert_eq!(
            smooth_on(cpu, &true_model(), &[&tracks[3]])[0],
            together[3],
            "{name}"
        );
    }
}

#[test]
fn what_comes_back_is_an_outlier_and_what_stays_is_a_mislink() {
    for size in [1.0, 30.0, 1e6] {
        let (_, mut tracks) = drawn(6);
        let moved = [30..31, 30..32, 0..1, 62..63, 30..64, 0..0];
        for (track, range) in tracks.iter_mut().zip(&moved) {
            for sample in &mut track[range.clone()] {
                sample.position[0] += size;
            }
        }
        for (track, estimates) in smooth(&true_model(), &slices(&tracks)).iter().enumerate() {
            let places = |is_one: fn(&Estimate) -> bool| {
                (0..estimates.len())
                    .filter(|&n| is_one(&estimates[n]))
                    .collect::<Vec<_>>()
            };
            let expected = if track == 4 {
                [vec![], vec![30]]
            } else {
                [moved[track].clone().collect(), vec![]]
            };
            assert_eq!(
                [
                    places(|own| own.status == Status::Outlier),
                    places(|own| own.follows_mislink)
                ],
                expected,
                "{size}, {track}"
            );
        }
    }
}

#[test]
fn measurements_between_the_samples_give_the_motion_at_them() {
    let path = |time: f64| (0.1 * time).sin();
    let mut rng = Rng::with_seed(2);
    let mut track = vec![Sample::default(); 600];
    for (n, sample) in track.iter_mut().enumerate() {
        for _ in 0..rng.usize(usize::from(n % 599 == 0)..3) {
            let tau = rng.f64() - 0.5;
            sample.add(
                [path(n as f64 + tau) + 1e-3 * normal(&mut rng), 0.0, 0.0],
                tau,
            );
        }
    }
    let (model, _) = learn(&[&track], 1, None).unwrap();
    assert!((model.components[0].noise / 1e-3 - 1.0).abs() < 0.15);
    for (n, estimate) in smooth(&model, &[&track])[0].iter().enumerate() {
        assert!((estimate.motion[0][0] - path(n as f64)).abs() < 3e-3);
    }
}

#[test]
fn broken_tracks_are_joined_and_twins_are_left_apart() {
    let (_, mut tracks) = drawn(40);
    tracks.push(tracks[0].clone());
    let model = true_model();
    let mut ends = Vec::new();
    for (number, track) in (0..).zip(&tracks) {
        let backwards: Vec<Sample> = track[35..]
            .iter()
            .rev()
            .map(|sample| sample.reversed())
            .collect();
        let states = final_states(&model, &[&track[..30], &backwards]);
        ends.push(End {
            track: 2 * number,
            side: Side::Finish,
            time: 29.0,
            place: track[29].position,
            state: states[0],
        });
        ends.push(End {
            track: 2 * number + 1,
            side: Side::Start,
            time: 35.0,
            place: track[35].position,
            state: states[1],
        });
    }
    ends.sort_by(|a, b| a.time.total_cmp(&b.time));
    let mut surroundings = Surroundings::default();
    ends.iter().for_each(|end| surroundings.add(end));
    for (max_gap, joined) in [(5, 1..40), (4, 0..0)] {
        let mut joiner = Joiner::new(&model, max_gap, surroundings, false);
        ends.iter().for_each(|end| joiner.add(*end));
        assert_eq!(
            joiner.finish(),
            joined
                .map(|number| [2 * number, 2 * number + 1])
                .collect::<Vec<_>>()
        );
    }
}

/// The standard deviation of the noise in one series, which is 0 if it shows none.
fn noise_in(series: &[f64]) -> Option<f64> {
    Spectrum::of(&[series]).map(|spectrum| {
        spectrum
            .noise()
            .map_or(0.0, |noise| noise.covariance(0).sqrt())
    })
}

#[test]
fn noise_of_any_colour_is_a_plateau_and_no_motion_is() {
    let mut rng = Rng::with_seed(3);
    let smooth: Vec<f64> = draw(&mut rng, 20_000)
        .0
        .iter()
        .map(|state| state[0][0])
        .collect();
    let with = |added: &[f64]| {
        smooth
            .iter()
            .zip(added)
            .map(|(x, more)| x + more)
            .collect::<Vec<f64>>()
    };
    let white: Vec<f64> = (0..20_002).map(|_| 0.05 * normal(&mut rng)).collect();
    let remembering = |memory: f64| {
        white
            .iter()
            .scan(0.0, |x, own| {
                *x = memory * *x + own;
                Some(*x)
            })
            .collect::<Vec<f64>>()
    };
    let filtered: Vec<f64> = white
        .windows(3)
        .map(|near| 0.25 * (near[0] + 2.0 * near[1] + near[2]))
        .collect();
    for noise in [&white, &remembering(0.5), &filtered] {
        let truth = (noise.iter().map(|x| x * x).sum::<f64>() / noise.len() as f64).sqrt();
        assert!((noise_in(&with(noise)).unwrap() / truth - 1.0).abs() < 0.1);
    }

    let wave: Vec<f64> = (0..20_000)
        .map(|n| 0.05 * (0.9 * f64::from(n)).sin())
        .collect();
    let coarse: Vec<f64> = smooth.iter().step_by(10).copied().collect();
    for motion in [&with(&wave), &coarse, &remembering(1.0)] {
        assert!(noise_in(motion).unwrap() < 1e-6);
    }
    assert_eq!(noise_in(&white[..50]), None);
}

#[test]
fn repairing_objects_to_a_random_walk_and_cuts_no_bounce_or_burst() {
    let mut rng = Rng::with_seed(5);
    let walk: Vec<Sample> = (0..5000)
        .scan(0.0, |x, _| {
            *x += normal(&mut rng);
            Some(Sample::at([*x, 0.0, 0.0]))
        })
        .collect();
    assert_eq!(
        learn(&[&walk], 1, None).unwrap().1.objection,
        Some(Objection::Unresolved)
    );

    let (_, mut tracks) = drawn(2);
    for (n, [bounce, burst]) in (0..60).map(|n| {
        (
            n,
            [
                5.0 * (n as f64 - 30.3).abs(),
                20.0 * ((n as f64 - 30.0) / 3.0).tanh(),
            ],
        )
    }) {
        tracks[0][n].position[0] += bounce;
        tracks[1][n].position[0] += burst;
    }
    let estimates = smooth(&true_model(), &[&tracks[0][..60], &tracks[1][..60]]);
    assert!(estimates.iter().flatten().all(|own| !own.follows_mislink));
}

#[test]
fn a_track_without_noise_stays_where_it_is_among_noisy_ones() {
    let (truth, mut tracks) = drawn(100);
    for (track, truth) in tracks.iter_mut().zip(&truth).take(70) {
        track
            .iter_mut()
            .zip(truth)
            .for_each(|(sample, state)| sample.position = state.map(|own| own[0]));
    }
    let (model, proof) = learn(&slices(&tracks), 3, None).unwrap();
    assert_eq!(proof.objection, None);
    assert!((model.noise_std[0] / TRUE.noise - 1.0).abs() < 0.05);
    for (sample, estimate) in tracks[0].iter().zip(&smooth(&model, &[&tracks[0]])[0]) {
        assert!((estimate.motion[0][0] - sample.position[0]).abs() < 0.03 * TRUE.noise);
    }
}

#[test]
fn noise_that_is_coloured_and_uneven_is_not_taken_for_motion() {
    let (truth, mut tracks) = drawn(100);
    let mut rng = Rng::with_seed(4);
    for (track, truth) in tracks.iter_mut().zip(&truth) {
        let size = TRUE.noise * (0.4 * normal(&mut rng)).exp();
        let mut error = 0.0;
        for (sample, truth) in track.iter_mut().zip(truth) {
            error = 0.3 * error + size * normal(&mut rng);
            sample.position[0] = truth[0][0] + error;
        }
    }
    let estimates = smooth(
        &learn(&slices(&tracks), 1, None).unwrap().0,
        &slices(&tracks),
    );
    let misses: Vec<f64> = estimates
        .iter()
        .flatten()
        .zip(truth.iter().flatten())
        .map(|(estimate, truth)| (estimate.motion[2][0] - truth[0][2]).powi(2))
        .collect();
    assert!((misses.iter().sum::<f64>() / misses.len() as f64).sqrt() < 0.5 * TRUE.acceleration);
}
