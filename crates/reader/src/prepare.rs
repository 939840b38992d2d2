//! Makes a [`Source`] of files: in place if they are Parquet in order, and otherwise in scratch space.

use std::fs::File;
use std::io::{self, Seek};
use std::path::Path;

use crossbeam_channel::{Receiver, Sender, bounded};
use lpod_core::{Cancel, Error, Id, IoContext, Result};

use crate::regroup::Sorter;
use crate::rows::{Decoder, Dropped, Rows};
use crate::scratch::{Segment, SegmentReader, SegmentWriter};
use crate::source::{Access, name_of};
use crate::survey::{Survey, Surveyor};
use crate::{InputFile, Reader, Source, formats};

const CHUNKS_IN_FLIGHT: usize = 3;

/// A problem with the rows of a source, which may lie in any of its files.
pub fn in_source(files: &[InputFile], problem: String) -> Error {
    Error::unreadable(name_of(files, |file| &file.location), problem)
}

impl Reader<'_> {
    /// Surveys the files of one source, cutting about every `cut_rows` rows, and regroups them within
    /// `memory` bytes if need be. The result does not depend on `memory`.
    pub fn prepare(&self, mut files: Vec<InputFile>, cut_rows: u64, memory: usize) -> Result<Source> {
        files.iter_mut().for_each(|file| file.checksum = file.compute_checksum());
        let prepared = self
            .in_place(&files, cut_rows, memory)
            .transpose()
            .unwrap_or_else(|| self.in_scratch(&files, cut_rows, memory));
        self.unless_changed(&files, prepared)
    }

    fn in_scratch(&self, files: &[InputFile], cut_rows: u64, memory: usize) -> Result<Source> {
        let (description, mut decoder) = formats::open(files, self.options, self.threads, &self.cancel)?;
        std::fs::create_dir_all(self.scratch).doing("create", self.scratch)?;
        let mut builder = tempfile::Builder::new();
        let file =
            builder.prefix("tracks-").rand_bytes(12).tempfile_in(self.scratch).doing("write in", self.scratch)?;
        let copy = Copy {
            folder: self.scratch,
            cancel: &self.cancel,
            files,
            out: file.as_file(),
            width: description.width(),
            cut_rows,
        };
        let survey = copy.run(&mut *decoder, memory)?;
        let (_, path) = file.keep().map_err(|failure| failure.error).doing("write in", self.scratch)?;
        let name = path.file_name().unwrap_or_default().to_string_lossy().into();
        Ok(Source { files: files.to_vec(), description, survey, access: Access::Scratch(name) })
    }
}

/// The copying of one source into its scratch file.
struct Copy<'a> {
    folder: &'a Path,
    cancel: &'a Cancel,
    files: &'a [InputFile],
    out: &'a File,
    width: usize,
    cut_rows: u64,
}

impl Copy<'_> {
    /// Decodes on this thread and stores on another, with a few chunks of rows going round between them.
    fn run(&self, decoder: &mut dyn Decoder, memory: usize) -> Result<Survey> {
        let ((send_full, full), (send_empty, empty)) = (bounded(CHUNKS_IN_FLIGHT), bounded(CHUNKS_IN_FLIGHT));
        (0..CHUNKS_IN_FLIGHT).for_each(|_| drop(send_empty.send(Rows::default())));
        std::thread::scope(|scope| {
            let storing = scope.spawn(move || self.store(&full, &send_empty, memory));
            for mut rows in empty {
                rows.reset(self.width);
                let chunk = self.cancel.check().and_then(|()| decoder.read(&mut rows)).map(|more| more.then_some(rows));
                let is_last = !matches!(chunk, Ok(Some(_)));
                if send_full.send(chunk).is_err() || is_last {
                    break;
                }
            }
            drop(send_full);
            storing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    /// Copies rows as they come. At the first one out of order, what was copied and the rest go
    /// through a sort, so the input is decoded once either way.
    fn store(&self, full: &Receiver<Result<Option<Rows>>>, empty: &Sender<Rows>, memory: usize) -> Result<Survey> {
        let (stride, folder) = (self.width + 1, self.folder);
        let (mut records, mut dropped) = (Vec::new(), Dropped::default());
        let mut next_chunk = |sink: &mut dyn FnMut(&Id, &[f64]) -> io::Result<()>| -> Result<bool> {
            let Some(rows) = full.recv().unwrap_or(Ok(None))? else { return Ok(false) };
            dropped.merge(rows.dropped);
            records.clear();
            rows.records(0..rows.len(), &mut records);
            for (run, range) in rows.by_run() {
                sink(&run.id, &records[range.start * stride..range.end * stride]).doing("write in", folder)?;
            }
            // The decoder is gone once it has sent its last chunk.
            drop(empty.send(rows));
            Ok(true)
        };

        let mut writer = SurveyingWriter::new(self);
        while writer.watch.is_good() && next_chunk(&mut |id, records| writer.push(id, records))? {}
        let mut bytes = writer.finish().doing("write in", folder)?;
        if writer.watch.problem.is_none() && !writer.watch.surveyor.is_ordered() {
            let mut sorter = self.take_back(bytes, stride, memory).doing("write in", folder)?;
            writer = SurveyingWriter::new(self);
            while next_chunk(&mut |id, records| sorter.push(id, records))? {}
            sorter.finish(self.cancel, &mut |id, records| writer.push(id, records)).doing("write in", folder)?;
            bytes = writer.finish().doing("write in", folder)?;
        }
        self.cancel.check()?;
        let Watch { surveyor, problem, .. } = writer.watch;
        problem.map_or_else(|| surveyor.finish(bytes, dropped), Err).map_err(|problem| in_source(self.files, problem))
    }

    /// Moves what was copied so far into a sorter, and empties the scratch file.
    fn take_back(&self, bytes: u64, stride: usize, memory: usize) -> io::Result<Sorter<'_>> {
        let (mut sorter, mut out) = (Sorter::new(self.folder, stride, memory)?, self.out);
        out.rewind()?;
        let (mut copied, mut segment) = (SegmentReader::new(out, bytes, stride), Segment::empty());
        while self.cancel.check().is_ok() && copied.read(&mut segment)? {
            sorter.push(&segment.id, &segment.records)?;
        }
        out.set_len(0)?;
        out.rewind()?;
        Ok(sorter)
    }
}

/// A segment writer whose output is surveyed.
struct SurveyingWriter<'a> {
    writer: SegmentWriter<&'a File>,
    watch: Watch,
}

struct Watch {
    surveyor: Surveyor,
    stride: usize,
    times: Vec<f64>,
    problem: Option<String>,
}

impl Watch {
    fn is_good(&self) -> bool {
        self.problem.is_none() && self.surveyor.is_ordered()
    }

    fn see(&mut self, segment: &Segment, place: u64) {
        if self.is_good() {
            self.times.clear();
            self.times.extend(segment.records.iter().step_by(self.stride));
            self.problem = self.surveyor.add(&segment.id, place, &self.times).err();
        }
    }
}

impl<'a> SurveyingWriter<'a> {
    fn new(copy: &Copy<'a>) -> Self {
        let stride = copy.width + 1;
        let watch = Watch { surveyor: Surveyor::new(copy.cut_rows), stride, times: Vec::new(), problem: None };
        Self { writer: SegmentWriter::new(copy.out, stride), watch }
    }

    fn push(&mut self, id: &Id, records: &[f64]) -> io::Result<()> {
        self.writer.push(id, records, &mut |segment, place| self.watch.see(segment, place))
    }

    fn finish(&mut self) -> io::Result<u64> {
        self.writer.finish(&mut |segment, place| self.watch.see(segment, place))
    }
}
