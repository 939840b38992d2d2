//! Tables written in every way that the parquet crate can, read back by pages and through Arrow.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, Float64Array, Int64Array, ListArray, RecordBatch};
use arrow_cast::cast;
use arrow_schema::{DataType, Field};
use fastrand::Rng;
use lpod_core::{Cancel, Id, Result};
use lpod_formats::arrays::catalogue::Catalogue;
use lpod_formats::sheets::sheet::Sheet;
use lpod_formats::{
    Content, Description, FileProbe, Header, InputOptions, Interpreter, Opening, Rows, Selection,
    Wanted,
};
use lpod_interpret::Rules;
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, Encoding};
use parquet::file::properties::{WriterProperties, WriterVersion};
use proptest::prelude::*;

use super::{seeded, with_file};

#[derive(Clone)]
struct Track {
    id: i64,
    /// t, x and u of each sample.
    samples: Vec<[Option<f64>; 3]>,
}

/// Values are whole numbers that every type holds, but for a few that are null, NaN or infinite.
fn random_tracks(rng: &mut Rng, with_holes: bool) -> Vec<Track> {
    let longest = rng.choice([3, 40, 700]).unwrap();
    let variety = rng.choice([1, 30, 1 << 24]).unwrap();
    let value = |rng: &mut Rng| match rng.u32(..400) {
        0 if with_holes => None,
        1 if with_holes => rng.choice([f64::NAN, f64::NEG_INFINITY]),
        _ => Some(rng.i32(..variety).rem_euclid(variety).into()),
    };
    let track = |id| {
        let samples = (0..rng.u32(..longest))
            .map(|n| [Some(n.into()), value(rng), value(rng)])
            .collect();
        Track { id, samples }
    };
    (0..12).map(track).collect()
}

fn write(rng: &mut Rng, tracks: &[Track], lists: bool) -> Vec<u8> {
    use DataType::{Float32, Float64, Int32, Int64, List, UInt32};
    let repeats = |track: &Track| if lists { 1 } else { track.samples.len() };
    let ids = Int64Array::from_iter_values(
        tracks
            .iter()
            .flat_map(|track| vec![track.id; repeats(track)]),
    );
    let mut columns = vec![(
        "id",
        cast(
            &ids,
            rng.choice(&[Int64, Int32, Float32, Float64, UInt32])
                .unwrap(),
        )
        .unwrap(),
    )];
    for (at, name) in ["t", "x", "u"].into_iter().enumerate() {
        let values = |track: &Track| {
            track
                .samples
                .iter()
                .map(|sample| sample[at])
                .collect::<Vec<_>>()
        };
        let all = Float64Array::from_iter(tracks.iter().flat_map(values));
        let whole = all.iter().flatten().all(f64::is_finite);
        let item = rng
            .choice(&[Float32, Float64, Int32, Int64, UInt32][..if whole { 5 } else { 2 }])
            .unwrap()
            .clone();
        let (column, datatype): (ArrayRef, _) = if lists {
            let cells = tracks.iter().map(|track| {
                Some(values(track)).filter(|cell| !cell.is_empty() || track.id % 2 == 0)
            });
            let item =
                Field::new_list_field(item, all.iter().any(|value| value.is_none()) || rng.bool());
            (
                Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(cells)),
                List(item.into()),
            )
        } else {
            (Arc::new(all), item)
        };
        columns.push((name, cast(&column, &datatype).unwrap()));
    }
    let nullable = |(name, column): (_, ArrayRef)| {
        (name, column.clone(), column.null_count() > 0 || rng.bool())
    };
    let table =
        RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(nullable)).unwrap();

    let mut properties = WriterProperties::builder()
        .set_writer_version(
            rng.choice([WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0])
                .unwrap(),
        )
        .set_compression(
            rng.choice([
                Compression::UNCOMPRESSED,
                Compression::SNAPPY,
                Compression::LZ4_RAW,
            ])
            .unwrap(),
        )
        .set_dictionary_enabled(rng.bool())
        .set_dictionary_page_size_limit(rng.usize(8..4000))
        .set_write_batch_size(rng.usize(1..200))
        .set_data_page_row_count_limit(rng.usize(1..1500))
        .set_max_row_group_row_count(Some(
            rng.usize(table.num_rows() / 6 + 1..table.num_rows() + 2),
        ));
    if rng.u8(..4) > 0 {
        properties = properties.set_encoding(Encoding::PLAIN);
    }
    let mut writer =
        ArrowWriter::try_new(Vec::new(), table.schema(), Some(properties.build())).unwrap();
    writer.write(&table).unwrap();
    writer.into_inner().unwrap()
}

/// The id and t, x and u of each sample, with `None` for a position that was not decoded.
fn read(
    bytes: &[u8],
    range: Option<Range<u64>>,
    wanted: Wanted,
) -> Result<Vec<(Id, [Option<f64>; 3])>> {
    with_file("a.parquet", bytes, |files| {
        let (options, cancel) = (InputOptions::default(), Cancel::default());
        let (_, Content::Seekable(parquet)) = lpod_interpret::open(&files, &options, &cancel)?
        else {
            panic!("Parquet can seek");
        };
        let mut decoder = parquet.decoder(range.unwrap_or(0..parquet.entries()), wanted)?;
        let mut rows = Rows::default();
        let mut samples = Vec::new();
        while decoder.refill(2, &mut rows)? {
            assert!(
                !rows.known_complete
                    || rows
                        .values
                        .iter()
                        .chain([&rows.time])
                        .flatten()
                        .all(|value| value.is_finite())
            );
            for (id, row) in rows
                .by_run()
                .flat_map(|(run, range)| range.map(move |row| (&run.id, row)))
            {
                let columns = [&rows.time, &rows.values[0], &rows.values[1]];
                samples.push((id.clone(), columns.map(|column| column.get(row).copied())));
            }
        }
        Ok(samples)
    })
}

/// They hand the decoder an id column that is not there.
struct BuggyRules;

impl Interpreter for BuggyRules {
    fn select(&self, header: &Header, options: &InputOptions) -> Result<Selection, String> {
        Ok(Selection {
            id: Some(99),
            ..Rules.select(header, options)?
        })
    }

    fn describe(&self, format: &str, header: &Header, selection: &Selection) -> Description {
        Rules.describe(
            format,
            header,
            &Selection {
                id: Some(0),
                ..selection.clone()
            },
        )
    }

    fn describe_long(&self, format: &str, header: &Header, selection: &Selection) -> Description {
        self.describe(format, header, selection)
    }

    fn is_known(&self, _: &str, _: &InputOptions) -> bool {
        unreachable!("only text asks")
    }

    fn pass_over_copies(&self, _: &mut Header, _: &[Vec<Vec<u8>>]) {
        unreachable!("only text asks")
    }

    fn is_trackmate(&self, _: &Header) -> bool {
        unreachable!("only text asks")
    }

    fn sheets(&self, _: &Opening<'_>, _: &str, _: Catalogue) -> Result<(Description, Vec<Sheet>)> {
        unreachable!("only arrays ask")
    }
}

/// Were it taken for damage, the fuzzing below could not fail, and `on_error = "skip"` would drop a good file.
#[test]
#[should_panic = "index out of bounds"]
fn a_bug_of_ours_is_not_taken_for_damage() {
    let mut rng = Rng::with_seed(1);
    let tracks = random_tracks(&mut rng, false);
    with_file("a.parquet", &write(&mut rng, &tracks, false), |files| {
        let (options, cancel) = (InputOptions::default(), Cancel::default());
        let probe = FileProbe::new(&files, &options, &BuggyRules, &cancel, Default::default());
        let (_, content) = lpod_formats::open(&probe.unwrap()).unwrap();
        drop(content.into_decoder());
    });
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn any_rows_read_back_as_they_were_written(seed: u64, lists: bool, with_holes: bool) {
        let mut rng = Rng::with_seed(seed);
        let tracks = random_tracks(&mut rng, with_holes);
        let bytes = write(&mut rng, &tracks, lists);
        let by_track = tracks.iter().map(|track| track.samples.iter().map(|sample| (track.id, *sample)).collect::<Vec<_>>());
        let table: Vec<Vec<_>> = if lists { by_track.collect() } else { by_track.flatten().map(|row| vec![row]).collect() };
        let start = rng.usize(..=table.len());
        let end = rng.usize(start..=table.len());

        let finite = |value: Option<f64>| value.filter(|value| value.is_finite());
        for wanted in [Wanted::Everything, Wanted::TimesAndVelocities] {
            let (got, want) = (read(&bytes, Some(start as u64..end as u64), wanted).unwrap(), table[start..end].concat());
            prop_assert_eq!(got.len(), want.len());
            for ((got_id, got), (id, want)) in got.into_iter().zip(want) {
                prop_assert_eq!((got_id, got[0], finite(got[2])), (Id::Number(id), want[0], finite(want[2])));
                if wanted == Wanted::Everything {
                    prop_assert_eq!(finite(got[1]), finite(want[1]));
                }
                prop_assert_eq!(got[1].is_none_or(f64::is_finite), finite(want[1]).is_some());
            }
        }
    }

    #[test]
    fn fuzzed_pages_are_read_or_refused_by_name(seed: u64, lists: bool) {
        let mut rng = Rng::with_seed(seed);
        let tracks = random_tracks(&mut rng, true);
        let mut bytes = write(&mut rng, &tracks, lists);
        let footer = u32::from_le_bytes(bytes[bytes.len() - 8..].as_chunks().0[0]) as usize + 8;
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..bytes.len() - footer);
            bytes[at] = rng.u8(..);
        }
        if let Err(error) = read(&bytes, None, Wanted::Everything) {
            prop_assert!(error.to_string().contains("a.parquet"), "{error}");
        }
    }


}
