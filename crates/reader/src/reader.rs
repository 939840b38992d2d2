use std::ops::Range;
use std::path::Path;

use lpod_core::{Batch, Cancel, Result};
use lpod_formats::{InputFile, InputOptions};
use lpod_import::{Importer, Source, SourceReader};

use crate::cutting::Cutting;
use crate::kinematics::Kinematics;
use crate::split::{Segments, Splitter};
use crate::tally::Tally;
use crate::whole_segments::{Counter, Lengths, Pieces, TakePiece};
use crate::windows::Cutter;

/// One thread's way into the input. It keeps its buffers and its last file from one call to the next.
pub struct Reader<'a> {
    importer: Importer<'a>,
    rows: SourceReader<'a>,
}

impl<'a> Reader<'a> {
    /// One that keeps imported sources in the folder `scratch`.
    pub fn new(options: &'a InputOptions, scratch: &'a Path, cancel: Cancel) -> Self {
        Self {
            rows: SourceReader::new(options, scratch, cancel.clone()),
            importer: Importer::new(options, scratch, cancel),
        }
    }

    /// The same, with several threads to prepare each source.
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.importer.threads = threads;
        self
    }

    /// Makes a source of some files, as [`Importer::prepare`] does.
    pub fn prepare(&self, files: Vec<InputFile>, cut_rows: u64, memory: usize) -> Result<Source> {
        self.importer.prepare(files, cut_rows, memory)
    }

    /// The files that `input.paths` names.
    pub fn list(&self) -> Result<Vec<InputFile>> {
        lpod_formats::list(&self.importer.options.paths, &self.importer.cancel)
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

    /// Counts the gap-free segments of a source by length.
    pub fn lengths(&mut self, source: &Source, lengths: &mut Lengths, tally: &mut Tally) -> Result<()> {
        self.split(source, source.all(), source.survey.step.unwrap_or(1.0), &mut Counter(0, lengths), tally)
    }

    /// Hands out every gap-free segment piece by piece, with both positions and velocities.
    pub fn segments(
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
        out: &mut dyn Segments,
        tally: &mut Tally,
    ) -> Result<()> {
        if parts.start == 0 {
            tally.count_dropped(source.survey.dropped);
        }
        let mut splitter = Splitter::new(&source.description, step, out, tally);
        self.rows.read(source, parts, splitter.wanted(), &mut |rows| splitter.push(rows))?;
        splitter.finish()
    }
}
