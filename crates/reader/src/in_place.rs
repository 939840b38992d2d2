//! Surveys Parquet files where they lie, on several threads.

use std::ops::{ControlFlow, Range};

use crossbeam_channel::bounded;
use lpod_core::Result;

use crate::formats::parquet::ParquetFile;
use crate::prepare::in_source;
use crate::rows::{Dropped, Rows, Wanted};
use crate::source::Access;
use crate::steps::Steps;
use crate::survey::{Sighting, Surveyor};
use crate::{Format, InputFile, Reader, Source, formats};

/// Pages and dictionaries of two columns, and the findings that wait their turn.
const BYTES_A_THREAD: usize = 8 << 20;
const SIGHTINGS_A_FINDING: usize = 2048;
const FINDINGS_AHEAD: usize = 8;

/// What a slice of a file shows, in order. Slices do not depend on the threads, so neither does the survey.
enum Finding {
    Tracks(Vec<Sighting>),
    /// The end of the slice.
    Steps(Steps),
    /// Rows without an id or a time, which only regrouping leaves out.
    Strays,
}

/// Breaks once the rest is of no interest.
type Take<'a> = &'a mut dyn FnMut(Finding) -> Result<ControlFlow<()>>;

impl Reader<'_> {
    /// `None` unless the files are Parquet with whole tracks in order.
    pub(crate) fn in_place(&self, files: &[InputFile], cut_rows: u64, memory: usize) -> Result<Option<Source>> {
        let (mut found, mut table_rows) = (None, Vec::new());
        for file in files {
            if formats::openptv::is_frame(file, self.options)
                || formats::container(file, self.options)? != Format::Parquet
            {
                return Ok(None);
            }
            let parquet = ParquetFile::open(file, self.options, &self.cancel)?;
            let (description, surveyor) = found.get_or_insert_with(|| {
                (parquet.description.clone(), Surveyor::new(cut_rows.max(parquet.least_part())))
            });
            formats::check_alike(file, &parquet.description, description)?;
            let offset = table_rows.iter().sum::<u64>();
            let mut take = |finding| {
                match finding {
                    Finding::Strays => return Ok(ControlFlow::Break(())),
                    Finding::Steps(steps) => surveyor.add_steps(steps),
                    Finding::Tracks(sightings) => {
                        let placed = |seen: Sighting| Sighting { place: offset + seen.place, ..seen };
                        let seen = sightings.into_iter().try_for_each(|seen| surveyor.see(placed(seen)));
                        seen.map_err(|problem| file.error(problem))?;
                    }
                }
                Ok(if surveyor.is_ordered() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
            };
            // A remote file has one cache of blocks, which threads would take from each other.
            let fitting = if file.is_remote() { 1 } else { (Self::memory(false) + memory) / BYTES_A_THREAD };
            if self.scan_file(&parquet, self.threads.min(fitting), &mut take)?.is_break() {
                return Ok(None);
            }
            table_rows.push(parquet.rows());
        }
        let Some((description, surveyor)) = found else { return Ok(None) };
        let survey = surveyor
            .finish(table_rows.iter().sum(), Dropped::default())
            .map_err(|problem| in_source(files, problem))?;
        Ok(Some(Source { files: files.to_vec(), description, survey, access: Access::Direct(table_rows) }))
    }

    fn scan_file(&self, parquet: &ParquetFile, threads: usize, take: Take<'_>) -> Result<ControlFlow<()>> {
        let slices = parquet.slices();
        let threads = threads.min(slices.len());
        if threads <= 1 {
            return self.scan(parquet, slices.iter(), take);
        }
        std::thread::scope(|scope| {
            let start = |thread: usize| {
                let ((sender, findings), turns) =
                    (bounded(FINDINGS_AHEAD), slices.iter().skip(thread).step_by(threads));
                scope.spawn(move || {
                    let mut send =
                        |finding| Ok(sender.send(Ok(finding)).map_or(ControlFlow::Break(()), ControlFlow::Continue));
                    self.scan(parquet, turns, &mut send).map_err(|error| sender.send(Err(error)).is_ok())
                });
                findings
            };
            let channels: Vec<_> = (0..threads).map(start).collect();
            for findings in channels.iter().cycle().take(slices.len()) {
                for finding in findings {
                    let is_last = matches!(finding, Ok(Finding::Steps(_)));
                    if take(finding?)?.is_break() {
                        return Ok(ControlFlow::Break(()));
                    } else if is_last {
                        break;
                    }
                }
            }
            Ok(ControlFlow::Continue(()))
        })
    }

    fn scan<'s>(
        &self,
        parquet: &ParquetFile,
        slices: impl Iterator<Item = &'s Range<u64>>,
        take: Take<'_>,
    ) -> Result<ControlFlow<()>> {
        let mut rows = Rows::default();
        for slice in slices {
            let mut decoder = parquet.decoder(slice.clone(), Wanted::NoValues)?;
            let (mut steps, mut sightings) = (Steps::default(), Vec::new());
            while self.next_rows(&mut *decoder, 0, &mut rows)? {
                if rows.dropped != Dropped::default() {
                    return take(Finding::Strays);
                }
                let runs = rows.by_run();
                sightings.extend(
                    runs.filter_map(|(run, range)| Sighting::new(&run.id, run.place, &rows.time[range], &mut steps)),
                );
                if sightings.len() >= SIGHTINGS_A_FINDING
                    && take(Finding::Tracks(std::mem::take(&mut sightings)))?.is_break()
                {
                    return Ok(ControlFlow::Break(()));
                }
            }
            if take(Finding::Tracks(sightings))?.is_break() || take(Finding::Steps(steps))?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}
