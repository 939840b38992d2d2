use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use lpod_core::{Batch, Cancel, Error, Id, IoContext, Result};

use crate::formats::parquet::ParquetFile;
use crate::kinematics::{Kinematics, Samples};
use crate::remote::RemoteFile;
use crate::rows::{Decoder, Placeholders, Rows};
use crate::scratch::{Segment, SegmentReader};
use crate::source::Access;
use crate::split::{Splitter, Stretches};
use crate::windows::{Cutter, Cutting};
use crate::{InputFile, InputOptions, Source, Tally, listing};

/// How many gap-free stretches there are of each length.
pub type Lengths = BTreeMap<u64, u64>;

/// Takes the next samples of a track.
type TakePiece<'a> = &'a mut dyn FnMut(&Id, &Samples, Range<usize>) -> Result<()>;

/// One thread's way into the input. It keeps its buffers and its last file from one call to the next.
pub struct Reader<'a> {
    pub(crate) options: &'a InputOptions,
    pub(crate) scratch: &'a Path,
    pub(crate) cancel: Cancel,
    /// How many threads may survey one file.
    pub threads: usize,
    rows: Rows,
    last_parquet: Option<ParquetFile>,
}

impl<'a> Reader<'a> {
    /// What a reader buffers: a page, its unpacked form and a dictionary for each of eight columns, at
    /// the 1 MiB that writers aim for; or a chunk cache; or the blocks of a remote object on top.
    pub fn memory(remote: bool) -> usize {
        (28 << 20) + if remote { RemoteFile::MEMORY } else { 0 }
    }

    pub fn new(options: &'a InputOptions, scratch: &'a Path, cancel: Cancel) -> Self {
        Self { options, scratch, cancel, threads: 1, rows: Rows::default(), last_parquet: None }
    }

    /// The files that `input.paths` names.
    pub fn list(&self) -> Result<Vec<InputFile>> {
        listing::list(&self.options.paths, &self.cancel)
    }

    /// Cuts some parts of a source into windows, which it appends to `batch` and marks with `index`.
    /// `added` is called after each window, and may empty the batch.
    #[expect(clippy::too_many_arguments, reason = "what to read, how, and where it goes")]
    pub fn windows(
        &mut self,
        source: &Source,
        index: usize,
        parts: Range<usize>,
        cutting: &Cutting,
        batch: &mut Batch,
        tally: &mut Tally,
        added: &mut dyn FnMut(&mut Batch) -> Result<()>,
    ) -> Result<()> {
        let mut cutter = Cutter::new(source, index, cutting, batch, added);
        self.split(source, parts, cutting.step, &mut cutter, tally)?;
        tally.merge(&cutter.windows.tally);
        Ok(())
    }

    /// Counts the gap-free stretches of a source by length.
    pub fn lengths(&mut self, source: &Source, lengths: &mut Lengths, tally: &mut Tally) -> Result<()> {
        struct Counter<'a>(u64, &'a mut Lengths);
        impl Stretches for Counter<'_> {
            fn extend(&mut self, _: &Id, _: &Rows, range: Range<usize>) -> Result<()> {
                self.0 += range.len() as u64;
                Ok(())
            }

            fn end(&mut self, _: &Id) -> Result<()> {
                *self.1.entry(std::mem::take(&mut self.0)).or_default() += 1;
                Ok(())
            }
        }
        self.split(source, source.all(), source.survey.step.unwrap_or(1.0), &mut Counter(0, lengths), tally)
    }

    /// Hands out every gap-free stretch piece by piece, with both positions and velocities.
    pub fn stretches(
        &mut self,
        source: &Source,
        cutting: &Cutting,
        tally: &mut Tally,
        piece: TakePiece<'_>,
    ) -> Result<()> {
        let mut pieces = Pieces {
            kinematics: Kinematics::new(&source.description, cutting),
            handed: 0,
            tally: Tally::default(),
            piece,
        };
        self.split(source, source.all(), cutting.step, &mut pieces, tally)?;
        tally.merge(&pieces.tally);
        Ok(())
    }

    fn split(
        &mut self,
        source: &Source,
        parts: Range<usize>,
        step: f64,
        out: &mut dyn Stretches,
        tally: &mut Tally,
    ) -> Result<()> {
        if parts.start == 0 {
            tally.count_dropped(source.survey.dropped);
        }
        let mut splitter = Splitter::new(&source.description, step, out, tally);
        let places = source.survey.cuts[parts.start].place..source.survey.cuts[parts.end].place;
        match &source.access {
            Access::Direct(table_rows) => {
                let mut first = 0;
                for (file, rows) in source.files.iter().zip(table_rows) {
                    let within = places.start.max(first) - first..places.end.min(first + rows).saturating_sub(first);
                    first += rows;
                    if !within.is_empty() {
                        let read = self.read_parquet(file, within, &mut splitter);
                        self.unless_changed(std::slice::from_ref(file), read)?;
                    }
                }
            }
            Access::Scratch(name) => self.read_scratch(source, &self.scratch.join(name), places, &mut splitter)?,
        }
        splitter.finish()
    }

    fn read_parquet(&mut self, file: &InputFile, range: Range<u64>, splitter: &mut Splitter<'_>) -> Result<()> {
        let parquet = match self.last_parquet.take().filter(|last| last.file == *file) {
            Some(same) => same,
            None => ParquetFile::open(file, self.options, &self.cancel)?,
        };
        let (mut decoder, mut rows) = (parquet.decoder(range, splitter.wanted())?, std::mem::take(&mut self.rows));
        while self.next_rows(&mut *decoder, parquet.description.width(), &mut rows)? {
            splitter.push(&rows)?;
        }
        (self.rows, self.last_parquet) = (rows, Some(parquet));
        Ok(())
    }

    fn read_scratch(
        &mut self,
        source: &Source,
        path: &Path,
        places: Range<u64>,
        splitter: &mut Splitter<'_>,
    ) -> Result<()> {
        let mut file = File::open(path).doing("read", path)?;
        file.seek(SeekFrom::Start(places.start)).doing("read", path)?;
        let (description, rows) = (&source.description, &mut self.rows);
        let stride = description.width() + 1;
        let (mut segments, mut segment) =
            (SegmentReader::new(file, places.end - places.start, stride), Segment::empty());
        let damaged = |error: io::Error| {
            // Without the file, the next run regroups this source again.
            let _ = std::fs::remove_file(path);
            Error::Data(format!(
                "the scratch file {} is damaged ({error}). Run the same command again to rebuild it",
                path.display()
            ))
        };
        let mut starts_track = true;
        while segments.read(&mut segment).map_err(damaged)? {
            self.cancel.check()?;
            let last = segment.records.len() - stride;
            for (start, at_end) in [(0, starts_track), (last, segment.ends_track)] {
                let velocity = &mut segment.records[start..][1 + description.position.len()..stride];
                if at_end && description.placeholders == Placeholders::TrackEnds && velocity.iter().all(|&u| u == 0.0) {
                    velocity.fill(f64::NAN);
                }
            }
            starts_track = segment.ends_track;
            rows.reset(description.width());
            for (at, column) in std::iter::once(&mut rows.time).chain(&mut rows.values).enumerate() {
                column.extend(segment.records.chunks_exact(stride).map(|record| record[at]));
            }
            rows.label(&segment.id, rows.len(), 0);
            splitter.push(rows)?;
        }
        Ok(())
    }

    pub(crate) fn next_rows(&self, decoder: &mut dyn Decoder, width: usize, rows: &mut Rows) -> Result<bool> {
        self.cancel.check()?;
        rows.reset(width);
        decoder.read(rows)
    }

    /// A file that changed spoils a good read, and explains a bad one.
    pub(crate) fn unless_changed<T>(&self, files: &[InputFile], outcome: Result<T>) -> Result<T> {
        if matches!(outcome, Ok(_) | Err(Error::Unreadable { .. })) {
            files.iter().try_for_each(InputFile::verify)?;
        }
        outcome
    }
}

struct Pieces<'a> {
    kinematics: Kinematics<'a>,
    /// Samples of the stretch that were handed out.
    handed: usize,
    tally: Tally,
    piece: TakePiece<'a>,
}

impl Pieces<'_> {
    fn hand_out(&mut self, id: &Id) -> Result<()> {
        let (samples, ready) = (self.kinematics.samples(), self.kinematics.ready());
        if ready > self.handed {
            (self.piece)(id, samples, self.handed - samples.offset..ready - samples.offset)?;
            self.handed = ready;
            self.kinematics.forget_before(ready);
        }
        Ok(())
    }
}

impl Stretches for Pieces<'_> {
    fn extend(&mut self, id: &Id, rows: &Rows, range: Range<usize>) -> Result<()> {
        self.kinematics.extend(rows, range);
        self.hand_out(id)
    }

    fn end(&mut self, id: &Id) -> Result<()> {
        self.kinematics.complete();
        self.hand_out(id)?;
        self.tally.rows_used += self.handed as u64;
        self.tally.too_short += (self.kinematics.len() - std::mem::take(&mut self.handed)) as u64;
        self.kinematics.clear();
        Ok(())
    }
}
