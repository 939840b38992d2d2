//! The bounds hold on awkward data, and damaged bytes never panic. `LPOD_FUZZ_CASES` sets a longer run.

use std::sync::LazyLock;

use lpod_core::Id;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{
    BLOCK_ROWS, Block, BlockReader, BlockWriter, Columns, Contents, Damaged, Directory, Encoder,
    Sample, Scheme, TrackKey, Unreadable, train,
};

const FILL: f64 = -999.0;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

struct Track {
    key: TrackKey,
    times: Vec<f64>,
    columns: Vec<Vec<f64>>,
}

/// Smooth tracks, with one `flaw` in every third.
fn tracks(
    seed: u64,
    columns: Columns,
    flaw: usize,
    length: impl Fn(&mut fastrand::Rng) -> usize,
    count: usize,
) -> Vec<Track> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let track = |number: usize| {
        let length = length(&mut rng);
        let flaw = if number.is_multiple_of(3) { flaw } else { 0 };
        let start = rng.f64().round() * 7.0;
        let rate = 0.2 * rng.f64() + 0.01;
        let phase = 6.0 * rng.f64();
        let mut value = |column: usize, n: usize| {
            let angle = rate * n as f64 + phase + (column % columns.positions.max(1)) as f64;
            let smooth = if column < columns.positions {
                0.1 * angle.sin() / rate
            } else {
                angle.cos()
            };
            match (flaw, rng.usize(..20)) {
                (1, _) => smooth + rng.f64(),
                (2, 0) => [1e30, -1e300, 40.0, 5e-324][rng.usize(..4)],
                (3, _) => 0.1,
                (4, _) => smooth + 1e13,
                (5, 0) => [f64::NAN, f64::NEG_INFINITY, FILL, 9.969e36][rng.usize(..4)],
                (6, _) => f64::from(smooth as f32),
                (7, _) => smooth * if column < columns.positions { 1e3 } else { 1.0 },
                _ => smooth,
            }
        };
        let values = (0..columns.width())
            .map(|column| (0..length).map(|n| value(column, n)).collect())
            .collect();
        let time = |n: usize| {
            if flaw == 8 {
                (n / 2 + n / 9 * 5) as f64 + phase
            } else {
                start + 0.1 * n as f64
            }
        };
        let id = if flaw == 1 {
            Id::Text(format!("é{number}").into())
        } else {
            Id::Number((number as i64).wrapping_mul(1 << (8 * flaw % 63)))
        };
        Track {
            key: TrackKey {
                source: number / 20,
                id,
            },
            times: (0..length).map(time).collect(),
            columns: values,
        }
    };
    (0..count).map(track).collect()
}

fn encode(tracks: &[Track], columns: Columns) -> (Scheme, Vec<Block>) {
    let sample = Sample {
        tracks: tracks.iter().map(|track| track.columns.clone()).collect(),
        of_rows: 1 << 30,
    };
    let encoder = Encoder::new(train(&sample, columns, &[FILL]).unwrap(), &[FILL]);
    let mut writer = BlockWriter::new(&encoder);
    let mut blocks = Vec::new();
    for track in tracks.iter() {
        writer.push(
            &track.key,
            &track.times,
            &track.columns,
            0..track.times.len(),
            &mut blocks,
        );
    }
    blocks.extend(writer.finish());
    (encoder.scheme, blocks)
}

fn decode(scheme: &Scheme, blocks: &[Block]) -> Result<Vec<Track>, Damaged> {
    let mut tracks: Vec<Track> = Vec::new();
    for block in blocks {
        let mut reader = BlockReader::new(&block.bytes, &block.entry)?;
        while let Some((key, _)) = reader.peek() {
            let new = || Track {
                key: key.clone(),
                times: Vec::new(),
                columns: vec![Vec::new(); scheme.columns.width()],
            };
            let mut track = tracks.pop_if(|last| last.key == *key).unwrap_or_else(new);
            reader.read(scheme, &mut track.times, &mut track.columns, 0)?;
            tracks.push(track);
        }
    }
    Ok(tracks)
}

fn assert_comes_back(tracks: &[Track], columns: Columns) -> Scheme {
    let (scheme, blocks) = encode(tracks, columns);
    let decoded = decode(&scheme, &blocks).unwrap();
    let mut errors = [0.0f64; 2];
    assert_eq!(decoded.len(), tracks.len());
    for (got, want) in decoded.iter().zip(tracks) {
        assert_eq!((&got.key, &got.times), (&want.key, &want.times));
        for (column, (got, want)) in got.columns.iter().zip(&want.columns).enumerate() {
            for (got, want) in got
                .iter()
                .zip(want)
                .filter(|(got, want)| got.to_bits() != want.to_bits())
            {
                assert!(
                    (got - want).abs() <= columns.bound(column) && *want != FILL,
                    "{got} for {want}"
                );
                let largest = &mut errors[usize::from(column >= columns.positions)];
                *largest = largest.max((got - want).abs());
            }
        }
    }
    assert!((0..2).all(|at| blocks.iter().any(|block| block.errors[at] >= errors[at])));
    scheme
}

const USUAL: Columns = Columns {
    positions: 2,
    velocities: 2,
    position_error: 1e-3,
    velocity_error: 1e-2,
};

#[test]
fn long_tracks_are_cut_into_windows_and_blocks() {
    let scheme = assert_comes_back(
        &tracks(
            1,
            USUAL,
            0,
            |rng| [700, BLOCK_ROWS + 77][rng.usize(..12) / 11],
            12,
        ),
        USUAL,
    );
    assert!(scheme.basis.count > 0);
}

#[test]
fn a_bound_below_the_precision_changes_no_bit() {
    let mut single = tracks(2, USUAL, 0, |rng| rng.usize(1..40), 60);
    single
        .iter_mut()
        .flat_map(|track| &mut track.columns)
        .flatten()
        .for_each(|value| *value = f64::from((*value * *value) as f32));
    let (scheme, blocks) = encode(
        &single,
        Columns {
            position_error: 1e-10,
            velocity_error: 1e-10,
            ..USUAL
        },
    );
    assert!(
        decode(&scheme, &blocks)
            .unwrap()
            .iter()
            .zip(&single)
            .all(|(got, want)| got.columns == want.columns)
    );
}

static INTACT: LazyLock<(Scheme, Vec<Block>)> = LazyLock::new(|| {
    let flawed = [0, 1, 5]
        .into_iter()
        .flat_map(|flaw| tracks(3, USUAL, flaw, |rng| 40 + rng.usize(..2) * 30, 12));
    let mut all: Vec<Track> = flawed.collect();
    for track in all.iter_mut() {
        track.key.source = 0;
    }
    encode(&all, USUAL)
});

fn file() -> Vec<u8> {
    let names = ["t", "x", "y", "u", "v"].map(String::from).into();
    let contents = Contents {
        names,
        velocity_per_frame: false,
        sources: vec!["a".into()],
        distinct_ids: true,
        text_ids: true,
    };
    let [front, back] = Directory {
        contents,
        scheme: INTACT.0.clone(),
        blocks: vec![INTACT.1[0].entry.clone()],
    }
    .ends();
    [&front[..], &INTACT.1[0].bytes, &back].concat()
}

fn open(file: &[u8]) -> Result<(Directory, u64), Unreadable> {
    Directory::read(file.len() as u64, |range| {
        file.get(range.start as usize..range.end as usize)
            .map(Into::into)
    })
}

#[test]
fn either_directory_serves_and_a_newer_one_is_refused() {
    let intact = file();
    let mut newer = file();
    for at in (0..intact.len()).step_by(7) {
        let mut damaged = intact.clone();
        damaged[at] ^= 0x10;
        assert_eq!(open(&damaged).unwrap().1, open(&intact).unwrap().1);
    }
    newer[8] = 2;
    newer[intact.len() - 16] = 2;
    assert_eq!(open(&newer).err(), Some(Unreadable::Newer(2)));
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn every_value_comes_back_within_its_bound(
        (seed, flaw, longest) in (any::<u64>(), 0..9usize, prop::sample::select(&[1, 3, 50, 120][..])),
        (positions, velocities) in prop::sample::select(&[(3, 3), (1, 1), (2, 0), (0, 1)][..]),
        [position_error, velocity_error] in [0, 1].map(|_| prop::sample::select(&[0.0, 1e-300, 1e-15, 1e-7, 1e-4, 1e-3, 0.02, 5.0, 1e300][..])),
    ) {
        let columns = Columns { positions, velocities, position_error, velocity_error };
        assert_comes_back(&tracks(seed, columns, flaw, |rng| rng.usize(1..=2 * longest).min(longest), 40), columns);
    }
}

proptest! {
    #![proptest_config(seeded(std::env::var("LPOD_FUZZ_CASES").ok().and_then(|cases| cases.parse().ok()).unwrap_or(600)))]

    /// The checksums are made to fit, as they would be by a faulty writer.
    #[test]
    fn fuzzed_blocks_and_directories_never_panic(edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..4), in_block: bool) {
        let mut file = file();
        let first = open(&file).unwrap().1 as usize;
        let bytes = first..first + INTACT.1[0].bytes.len();
        let part = &mut file[if in_block { bytes.clone() } else { 24..first }];
        edits.iter().for_each(|(place, byte)| *place.get_mut(part) = if in_block || byte % 2 == 0 { *byte } else { b'0' + byte % 10 });
        let crc32 = crc32fast::hash(&file[24..first]);
        file[20..24].copy_from_slice(&crc32.to_le_bytes());
        let Directory { scheme, mut blocks, .. } = open(&file).unwrap().0;
        if let Some(mut entry) = blocks.pop() {
            entry.crc32 = crc32fast::hash(&file[bytes.clone()]);
            let (rows, block) = (entry.rows, Block { bytes: file[bytes].into(), entry, key_bytes: 0, errors: [0.0; 2] });
            if let Ok(tracks) = decode(&scheme, &[block]) {
                prop_assert_eq!(tracks.iter().map(|track| track.columns[0].len() as u64).sum::<u64>(), rows);
            }
        }
    }
}
