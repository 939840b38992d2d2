//! The checks on made-up tracks, and each remedy on the tracks that raised it.

use fastrand::Rng;
use lpod_core::finding::Kind;
use lpod_core::{Normalization, Shape};
use lpod_import::FirstLook;
use lpod_reader::{CleanOptions, Cutting, InputOptions, Reader, WindowOptions};

use crate::*;

const LENGTH: usize = 80;

/// The position of a smooth track at some time.
fn smooth(track: usize, time: f64) -> [f64; 2] {
    [0.0, 1.7].map(|shift| {
        (0.05 * time + track as f64 + shift).sin()
            + 0.5 * (0.11 * time + 2.3 * track as f64).cos()
            + track as f64 * 0.03
    })
}

fn normal(rng: &mut Rng) -> f64 {
    (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0
}

/// The names of all that is found in 40 tracks.
fn found(
    clean: &CleanOptions,
    position: &mut dyn FnMut(usize, usize) -> [f64; 2],
) -> Vec<lpod_core::finding::Finding> {
    let mut text = "id,t,x,y\n".to_owned();
    for (track, n) in (0..40).flat_map(|track| (0..LENGTH).map(move |n| (track, n))) {
        let [x, y] = position(track, n);
        text += &format!("{track},{n},{x},{y}\n");
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tracks.csv");
    std::fs::write(&path, text).unwrap();
    let input = &InputOptions {
        paths: vec![path.display().to_string()],
        ..InputOptions::default()
    };
    let mut reader = Reader::new(input, folder.path(), Default::default()).with_cleaning(clean);
    let sources = &[&reader
        .prepare(reader.list().unwrap(), 1 << 20, 1 << 20)
        .unwrap()];
    let look = FirstLook::take(reader.importer(), sources).unwrap();
    let cutting = &Cutting::new(
        input,
        &WindowOptions::default(),
        Shape {
            length: 20,
            dims: 2,
        },
        1.0,
        1.0,
    );
    let tracks = &reader.sampled_tracks(&look, cutting).unwrap();
    let checked = Checked::of(Evidence {
        input,
        clean,
        normalize: Normalization::Standardize,
        sources,
        cutting,
        tracks,
    });
    [checked.flaws, checked.findings].concat()
}

fn names(mut position: impl FnMut(usize, usize) -> [f64; 2]) -> Vec<Kind> {
    found(&CleanOptions::default(), &mut position)
        .iter()
        .map(|finding| finding.name)
        .collect()
}

#[test]
fn real_motion_has_no_findings() {
    assert_eq!(names(|track, n| smooth(track, n as f64)), []);
    assert_eq!(
        names(|track, n| smooth(track, 12.0 * n as f64)),
        [],
        "coarse sampling"
    );
    assert_eq!(
        names(|track, n| smooth(track, n as f64).map(f64::abs)),
        [],
        "bounces"
    );
    for tail in [0.0, 0.6] {
        let (mut rng, mut place) = (Rng::with_seed(1), [0.0; 2]);
        let walk = |_, _| {
            let size = rng.f64().powf(-tail);
            place = place.map(|x| x + size * normal(&mut rng));
            place
        };
        assert_eq!(names(walk), [], "a walk with the tail {tail}");
    }
}

#[test]
fn a_band_of_waves_is_no_noise() {
    for seed in 0..20 {
        let mut rng = Rng::with_seed(seed);
        let waves: Vec<[f64; 3]> = (0..6 + 4 * seed)
            .map(|_| [0.02 + 0.33 * rng.f64(), normal(&mut rng), 6.0 * rng.f64()])
            .collect();
        let position = |time: f64| {
            waves
                .iter()
                .map(|[omega, size, phase]| size / omega * (omega * time + phase).sin())
                .sum::<f64>()
        };
        assert_eq!(
            names(|track, n| [0.0, 1e4].map(|shift| position((track * LENGTH + n) as f64 + shift))),
            [],
            "seed {seed}"
        );
    }
}

#[test]
fn noise_is_found_in_all_components_or_as_the_whole_of_one() {
    let mut rng = Rng::with_seed(2);
    assert_eq!(
        names(|track, n| smooth(track, n as f64).map(|x| x + 0.003 * normal(&mut rng))),
        [Kind::Noise]
    );
    assert!(
        names(|track, n| [smooth(track, n as f64)[0], 0.003 * normal(&mut rng)])
            .contains(&Kind::NoisyComponent)
    );
}

#[test]
fn frames_that_are_shown_twice_are_found() {
    assert!(names(|track, n| smooth(track, (n - n / 6) as f64)).contains(&Kind::RepeatedFrames));
}

#[test]
fn each_remedy_in_the_clean_table_ends_its_finding() {
    type Spoil = fn(usize, usize) -> [f64; 2];
    let cases: [(Kind, Spoil); 3] = [
        (Kind::FillValues, |track, n| {
            if (track, n) == (3, 30) {
                [-999.0; 2]
            } else {
                smooth(track, n as f64)
            }
        }),
        (Kind::Jumps, |track, n| {
            smooth(track + 20 * usize::from(track == 3 && n > 30), n as f64)
        }),
        (Kind::StrandedEnds, |track, n| {
            smooth(track, n.min(if track == 3 { 30 } else { n }) as f64)
        }),
    ];
    for (kind, mut position) in cases {
        let finding = found(&CleanOptions::default(), &mut position)
            .into_iter()
            .find(|finding| finding.name == kind)
            .unwrap();
        for remedy in finding.remedies {
            let lines: String = remedy
                .keys
                .iter()
                .map(|(key, value)| format!("{} = {value}\n", key.trim_start_matches("clean.")))
                .collect();
            let left = found(&toml::from_str(&lines).unwrap(), &mut position);
            assert!(left.iter().all(|finding| finding.name != kind), "{lines}");
        }
    }
}
