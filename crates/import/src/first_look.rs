//! One bounded sample of whole tracks, drawn across all files and along them. Checks read this, and no file.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use lpod_core::{Result, Threshold};
use lpod_formats::{Rows, Wanted};

use crate::importer::Importer;
use crate::source::Source;
use crate::source_reader::SourceReader;

const SAMPLED_ROWS: Threshold<u64> = Threshold::new(1 << 17, 1 << 13);
/// The places at which reading begins. There are more only if the sources are too small to fill the sample.
const FEWEST_PLACES: usize = 16;
const MOST_SOURCES: Range<usize> = 32..256;

/// What was read of one source.
pub struct SampledSource {
    /// Its place among the sources that were looked at.
    pub index: usize,
    /// The source, without its extra columns.
    pub source: Source,
    /// The tracks that follow each place, as the file has them. Only one that is longer than its share is cut short.
    pub places: Vec<Rows>,
}

/// The sample. A small input is in it whole.
#[derive(Default)]
pub struct FirstLook {
    /// In the order of the input.
    pub sources: Vec<SampledSource>,
}

/// So many of the numbers below `count`, evenly spread from the first to the last.
fn spread(count: usize, wanted: usize) -> impl Iterator<Item = usize> {
    let wanted = wanted.min(count);
    (0..wanted).map(move |at| at * (count - 1) / (wanted - 1).max(1))
}

/// Cutting a track short must not make it seem to end at rest.
fn remove_final_rest(rows: &mut Rows) {
    let start = rows.runs.iter().nth_back(1).map_or(0, |run| run.end);
    let moves = |&row: &usize| rows.values[0][row] != rows.values[0][row - 1];
    let end = (start + 1..rows.len()).rfind(moves).unwrap_or(start) + 1;
    rows.values
        .iter_mut()
        .chain([&mut rows.time])
        .for_each(|column| column.truncate(end));
    rows.runs
        .last_mut()
        .into_iter()
        .for_each(|run| run.end = end);
}

/// Whole tracks from the start of some parts, until they have `share` rows.
fn read_place(
    reader: &mut SourceReader<'_>,
    source: &Source,
    parts: Range<usize>,
    share: usize,
) -> Result<Rows> {
    let width = source.description.schema.extra_columns().start;
    let mut kept = Rows::default();
    kept.reset(width);
    let _ = reader.read(source, parts, Wanted::Everything, &mut |rows| {
        for (run, range) in rows.by_run() {
            let is_new = kept.runs.last().is_none_or(|last| last.id != run.id);
            if is_new && kept.len() >= share {
                return Ok(ControlFlow::Break(()));
            }
            let taken = range.start..range.end.min(range.start + 2 * share - kept.len());
            kept.time.extend_from_slice(&rows.time[taken.clone()]);
            for (column, more) in kept.values.iter_mut().zip(&rows.values) {
                column.extend_from_slice(&more[taken.clone()]);
            }
            kept.assign_id(&run.id, kept.len(), run.offset);
            if kept.len() == 2 * share {
                remove_final_rest(&mut kept);
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    kept.known_complete = false;
    Ok(kept)
}

impl FirstLook {
    /// Opens each sampled source once.
    pub fn take(importer: &Importer<'_>, sources: &[&Source]) -> Result<Self> {
        let rows_of = |index: &usize| sources[*index].rows(sources[*index].all());
        let with_rows: Vec<usize> = (0..sources.len())
            .filter(|index| rows_of(index) > 0)
            .collect();
        let total: u64 = with_rows.iter().map(rows_of).sum();
        let to_fill = (SAMPLED_ROWS.get() * with_rows.len() as u64).div_ceil(total.max(1)) as usize;
        let chosen: Vec<usize> = spread(
            with_rows.len(),
            to_fill.clamp(MOST_SOURCES.start, MOST_SOURCES.end),
        )
        .map(|at| with_rows[at])
        .collect();
        let is_whole = chosen.iter().map(rows_of).sum::<u64>() <= SAMPLED_ROWS.get();

        let mut reader =
            SourceReader::new(importer.options, importer.scratch, importer.cancel.clone());
        let mut sample = |&index: &usize| {
            let mut source = sources[index].clone();
            let parts: Vec<Range<usize>> = if is_whole {
                vec![source.all()]
            } else {
                spread(source.all().len(), FEWEST_PLACES.div_ceil(chosen.len()))
                    .map(|part| part..part + 1)
                    .collect()
            };
            let sharers = if is_whole {
                1
            } else {
                chosen.len() * parts.len()
            };
            let share = SAMPLED_ROWS.get() as usize / sharers;
            let places = parts
                .into_iter()
                .map(|parts| read_place(&mut reader, &source, parts, share))
                .collect::<Result<_>>()?;
            Arc::make_mut(&mut source.description.schema).extra.clear();
            source.survey.labels = Default::default();
            Ok(SampledSource {
                index,
                source,
                places,
            })
        };
        Ok(Self {
            sources: chosen.iter().map(&mut sample).collect::<Result<_>>()?,
        })
    }
}

#[test]
fn places_reach_from_the_first_to_the_last() {
    assert_eq!(spread(10, 4).collect::<Vec<_>>(), [0, 3, 6, 9]);
    assert_eq!(spread(2, 16).collect::<Vec<_>>(), [0, 1]);
    assert_eq!(spread(5, 1).collect::<Vec<_>>(), [0]);
}
