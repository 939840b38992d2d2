//! The bounds hold on awkward data, and damaged bytes never panic. `LPOD_FUZZ_CASES` sets a longer run.

use std::io::Read;
use std::sync::LazyLock;

use lpod_core::Id;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{
    BLOCK_ROWS, Block, BlockReader, BlockWriter, Cells, Columns, Contents, Damaged, Directory,
    Encoders, Lacking, Limits, Sample, Scheme, Stream, TrackKey, TrackRows, Unreadable, train,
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

fn bounded(positions: usize, velocities: usize, [position, velocity]: [f64; 2]) -> Columns {
    let limits = [
        vec![Limits::within(position); positions],
        vec![Limits::within(velocity); velocities],
    ]
    .concat();
    Columns {
        positions,
        velocities,
        limits,
    }
}

fn usual() -> Columns {
    bounded(2, 2, [1e-3, 1e-2])
}

/// A float, an integer, a text and a bounded number, which follow from a track's first column.
fn further(track: &Track) -> Vec<Cells> {
    let values = &track.columns[0];
    let integer = |(row, value): (usize, &f64)| match track.times.len() % 3 {
        0 => Some(row as i64),
        1 => (*value > 0.0).then(|| value.to_bits() as i64),
        _ => Some(i64::MIN),
    };
    let float = |value: &f64| {
        if track.times.len().is_multiple_of(2) {
            (value * 1e3).round() / 1e3
        } else if *value < 0.0 {
            lpod_core::NULL
        } else {
            *value
        }
    };
    let text = |value: &f64| (*value > -0.5).then(|| format!("é{:.0}", value.min(9.0)).into());
    vec![
        Cells::Floats(values.iter().map(float).collect()),
        Cells::Integers(values.iter().enumerate().map(integer).collect()),
        Cells::Texts(values.iter().map(text).collect()),
        Cells::Floats(values.clone()),
    ]
}

const FURTHER_BOUND: f64 = 0.01;

/// Smooth tracks, with one `flaw` in every third.
fn tracks(
    seed: u64,
    columns: &Columns,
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
                (9, _) => (smooth + 0.05 * n as f64).rem_euclid(2.0),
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
                lacking: if flaw == 5 {
                    Lacking::Time
                } else {
                    Lacking::Nothing
                },
            },
            times: (0..length).map(time).collect(),
            columns: values,
        }
    };
    (0..count).map(track).collect()
}

fn encode(tracks: &[Track], columns: &Columns) -> (Directory, Vec<Block>) {
    let trained = |columns: Columns| {
        let own = tracks
            .iter()
            .map(|track| track.columns[..columns.width()].to_vec());
        train(
            &mut Sample {
                tracks: own.collect(),
                of_rows: 1 << 30,
            },
            columns,
            &[FILL],
        )
        .unwrap()
    };
    let contents = Contents {
        names: vec!["x".into(); 1 + columns.width()],
        sources: vec!["a".into()],
        loose_rows: [0, 1],
        ..Contents::default()
    };
    let streams = vec![
        Stream::Floats,
        Stream::Integers,
        Stream::Texts,
        Stream::Bounded(trained(Columns::single(Limits::within(FURTHER_BOUND)))),
    ];
    let directory = Directory {
        contents,
        scheme: trained(columns.clone()),
        streams,
        blocks: Vec::new(),
    };
    let encoders = Encoders::new(&directory, &[FILL]);
    let mut writer = BlockWriter::new(&encoders);
    let mut blocks = Vec::new();
    for track in tracks {
        let motion: Vec<&[f64]> = track.columns.iter().map(Vec::as_slice).collect();
        writer.push(
            &track.key,
            TrackRows {
                times: &track.times,
                motion: &motion,
                further: &further(track),
            },
            &mut blocks,
        );
    }
    blocks.extend(writer.finish());
    (directory, blocks)
}

/// The tracks, and all rows of each stream.
fn decode(directory: &Directory, blocks: &[Block]) -> Result<(Vec<Track>, Vec<Cells>), Damaged> {
    let scheme = &directory.scheme;
    let mut tracks: Vec<Track> = Vec::new();
    let mut streams: Vec<Cells> = directory.streams.iter().map(Cells::for_stream).collect();
    for block in blocks {
        let mut reader = BlockReader::new(&block.bytes, &block.entry, directory)?;
        for (at, cells) in streams.iter_mut().enumerate() {
            cells.extend(&reader.stream(at, directory)?, 0..block.entry.rows as usize);
        }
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
    Ok((tracks, streams))
}

/// The largest error, which must be within the bound.
fn assert_within(got: &[f64], want: &[f64], bound: f64) -> f64 {
    assert_eq!(got.len(), want.len());
    let changed = got
        .iter()
        .zip(want)
        .filter(|(got, want)| got.to_bits() != want.to_bits());
    changed.fold(0.0, |largest, (got, want)| {
        assert!(
            (got - want).abs() <= bound && bound > 0.0 && *want != FILL,
            "{got} for {want}"
        );
        (got - want).abs().max(largest)
    })
}

/// The scheme of the motion, and its bytes.
fn assert_comes_back(tracks: &[Track], columns: &Columns) -> (Scheme, u64) {
    let (directory, blocks) = encode(tracks, columns);
    let (decoded, streams) = decode(&directory, &blocks).unwrap();
    assert_eq!(decoded.len(), tracks.len());
    let mut given: Vec<Cells> = directory.streams.iter().map(Cells::for_stream).collect();
    for (got, want) in decoded.iter().zip(tracks) {
        assert_eq!((&got.key, &got.times), (&want.key, &want.times));
        for (column, (got, want)) in got.columns.iter().zip(&want.columns).enumerate() {
            let error = assert_within(got, want, columns.limits[column].bound);
            assert!(
                blocks
                    .iter()
                    .any(|block| block.costs[column].error >= error)
            );
        }
        for (all, own) in given.iter_mut().zip(further(want)) {
            all.extend(&own, 0..want.times.len());
        }
    }
    for (at, pair) in streams.iter().zip(&given).enumerate() {
        match pair {
            (Cells::Floats(got), Cells::Floats(want)) => {
                assert_within(got, want, if at == 0 { 0.0 } else { FURTHER_BOUND });
            }
            (Cells::Integers(got), Cells::Integers(want)) => assert_eq!(got, want),
            (Cells::Texts(got), Cells::Texts(want)) => assert_eq!(got, want),
            _ => panic!("stream {at} changed its kind"),
        }
    }
    (
        directory.scheme,
        blocks
            .iter()
            .flat_map(|block| &block.costs[..columns.width()])
            .map(|cost| cost.bytes)
            .sum(),
    )
}

#[test]
fn long_tracks_are_cut_into_windows_and_blocks() {
    let (scheme, _) = assert_comes_back(
        &tracks(
            1,
            &usual(),
            0,
            |rng| [700, BLOCK_ROWS + 77][rng.usize(..12) / 11],
            12,
        ),
        &usual(),
    );
    assert!(scheme.basis.count > 0);
}

#[test]
fn a_box_is_found_and_costs_next_to_nothing() {
    let columns = bounded(2, 0, [1e-4, 0.0]);
    let mut all = tracks(4, &columns, 0, |_| 200, 200);
    let (_, unwrapped) = assert_comes_back(&all, &columns);
    all.iter_mut()
        .flat_map(|track| &mut track.columns)
        .flatten()
        .for_each(|value| *value = (*value + 2.0).rem_euclid(3.0));
    let (scheme, wrapped) = assert_comes_back(&all, &columns);
    assert!((scheme.columns.limits[0].period.unwrap() - 3.0).abs() < 1e-3);
    assert!(wrapped < unwrapped * 5 / 4, "{wrapped} for {unwrapped}");
}

#[test]
fn a_bound_below_the_precision_changes_no_bit() {
    let mut single = tracks(2, &usual(), 0, |rng| rng.usize(1..40), 60);
    single
        .iter_mut()
        .flat_map(|track| &mut track.columns)
        .flatten()
        .for_each(|value| *value = f64::from((*value * *value) as f32));
    let (directory, blocks) = encode(&single, &bounded(2, 2, [1e-10; 2]));
    assert!(
        decode(&directory, &blocks)
            .unwrap()
            .0
            .iter()
            .zip(&single)
            .all(|(got, want)| got.columns == want.columns)
    );
}

static INTACT: LazyLock<(Directory, Vec<Block>)> = LazyLock::new(|| {
    let flawed = [0, 1, 5, 9]
        .into_iter()
        .flat_map(|flaw| tracks(3, &usual(), flaw, |rng| 40 + rng.usize(..2) * 30, 12));
    let mut all: Vec<Track> = flawed.collect();
    for track in all.iter_mut() {
        track.key.source = 0;
    }
    let mut columns = usual();
    columns.limits[0] = Limits {
        period: Some(2.0),
        range: Some([-20.0, 20.0]),
        latitude_unit: Some(0.1),
        ..columns.limits[0]
    };
    encode(&all, &columns)
});

fn file() -> Vec<u8> {
    let [front, back] = Directory {
        blocks: vec![INTACT.1[0].entry.clone()],
        ..INTACT.0.clone()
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
    newer[8] = 4;
    newer[intact.len() - 16] = 4;
    assert_eq!(open(&newer).err(), Some(Unreadable::Newer(4)));
}

/// The front of the file with its JSON or its modes edited, and with lengths and a checksum that fit.
fn edited_front(edit: impl Fn(&mut [u8]), in_json: bool) -> Vec<u8> {
    let file = file();
    let [json_bytes, mode_bytes] =
        [3, 4].map(|word| u32::from_le_bytes(file.as_chunks().0[word]) as usize);
    let mut json = Vec::new();
    flate2::read::DeflateDecoder::new(&file[24..][..json_bytes])
        .read_to_end(&mut json)
        .unwrap();
    let mut modes = file[24 + json_bytes..][..mode_bytes].to_vec();
    edit(if in_json { &mut json } else { &mut modes });
    let mut body = Vec::new();
    flate2::read::DeflateEncoder::new(&json[..], flate2::Compression::fast())
        .read_to_end(&mut body)
        .unwrap();
    let json_bytes = body.len() as u32;
    body.extend(modes);
    [
        &file[..12],
        [json_bytes, mode_bytes as u32, crc32fast::hash(&body)]
            .map(u32::to_le_bytes)
            .as_flattened(),
        &body,
    ]
    .concat()
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn every_value_comes_back_within_its_bound(
        (seed, flaw, longest) in (any::<u64>(), 0..10usize, prop::sample::select(&[1, 3, 50, 120][..])),
        (positions, velocities) in prop::sample::select(&[(3, 3), (1, 1), (2, 0), (0, 1)][..]),
        [position_error, velocity_error] in [0, 1].map(|_| prop::sample::select(&[0.0, 1e-300, 1e-15, 1e-7, 1e-4, 1e-3, 0.02, 5.0, 1e300][..])),
    ) {
        let columns = bounded(positions, velocities, [position_error, velocity_error]);
        assert_comes_back(&tracks(seed, &columns, flaw, |rng| rng.usize(1..=2 * longest).min(longest), 40), &columns);
    }
}

proptest! {
    #![proptest_config(seeded(std::env::var("LPOD_FUZZ_CASES").ok().and_then(|cases| cases.parse().ok()).unwrap_or(600)))]

    /// The checksums are made to fit, as they would be by a faulty writer.
    #[test]
    fn fuzzed_blocks_and_directories_never_panic(edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..4), part in 0..4) {
        assert_survives(&edits, part);
    }
}

/// Edits the JSON if `part` is 0, the modes if it is 1, and otherwise the block.
fn assert_survives(edits: &[(prop::sample::Index, u8)], part: i32) {
    let edit = |bytes: &mut [u8]| {
        for (place, byte) in edits {
            *place.get_mut(bytes) = if part > 0 || byte % 4 == 0 {
                *byte
            } else {
                b'0' + byte % 10
            };
        }
    };
    let mut bytes = INTACT.1[0].bytes.clone();
    let front = if part < 2 {
        edited_front(edit, part == 0)
    } else {
        edit(&mut bytes);
        file()
    };
    let Ok((mut directory, _)) = open(&front) else {
        return;
    };
    let Some(entry) = directory.blocks.pop() else {
        return;
    };
    let rows = entry.rows;
    let block = Block {
        entry: crate::BlockEntry {
            crc32: crc32fast::hash(&bytes),
            ..entry
        },
        bytes,
        key_bytes: 0,
        costs: Vec::new(),
    };
    if let Ok((tracks, _)) = decode(&directory, &[block]) {
        assert_eq!(
            tracks
                .iter()
                .map(|track| track.columns[0].len() as u64)
                .sum::<u64>(),
            rows
        );
    }
}
