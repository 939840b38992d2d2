//! Decodes a source into a scratch file, in order of id and time.

use std::fs::File;
use std::io::{self, Seek};
use std::path::Path;

use crossbeam_channel::{Receiver, Sender, bounded};
use lpod_core::{Cancel, Id, IoContext, Result};
use lpod_formats::{ColumnLabels, Decoder, Dropped, ExtraColumn, InputFile, Rows};

use crate::regroup::Sorter;
use crate::requirements::Requirements;
use crate::scratch::{Packet, PacketReader, PacketWriter};
use crate::source::in_source;
use crate::survey::Survey;
use crate::surveyor::Surveyor;

const CHUNKS_IN_FLIGHT: usize = 3;

/// The copying of one source into its scratch file.
pub struct Import<'a> {
    pub folder: &'a Path,
    pub requirements: &'a Requirements,
    pub cancel: &'a Cancel,
    pub files: &'a [InputFile],
    pub out: &'a File,
    pub width: usize,
    pub extra: &'a [ExtraColumn],
    pub cut_rows: u64,
}

impl Import<'_> {
    /// Decodes on this thread and stores on another, with a few chunks of rows going round between them.
    pub fn run(&self, decoder: &mut dyn Decoder, memory: usize) -> Result<Survey> {
        let (send_full, full) = bounded(CHUNKS_IN_FLIGHT);
        let (send_empty, empty) = bounded(CHUNKS_IN_FLIGHT);
        for _ in 0..CHUNKS_IN_FLIGHT {
            drop(send_empty.send(Rows::default()));
        }
        std::thread::scope(|scope| {
            let storing = scope.spawn(move || self.store(&full, &send_empty, memory));
            for mut rows in empty {
                rows.reset(self.width);
                let chunk = self
                    .cancel
                    .check()
                    .and_then(|()| decoder.read(&mut rows))
                    .map(|more| more.then_some(rows));
                let is_last = !matches!(chunk, Ok(Some(_)));
                if send_full.send(chunk).is_err() || is_last {
                    break;
                }
            }
            drop(send_full);
            storing
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    /// Copies rows as they come. At the first one out of order, what was copied and the rest go
    /// through a sort, so the input is decoded once either way.
    fn store(
        &self,
        full: &Receiver<Result<Option<Rows>>>,
        empty: &Sender<Rows>,
        memory: usize,
    ) -> Result<Survey> {
        let stride = self.width + 1;
        let folder = self.folder;
        let untracked = &self.requirements.untracked;
        let mut dropped = Dropped::default();
        let mut labels = ColumnLabels::default();
        let mut next_chunk = |sink: &mut dyn FnMut(&Rows) -> io::Result<()>| -> Result<bool> {
            let Some(mut rows) = full.recv().unwrap_or(Ok(None))? else {
                return Ok(false);
            };
            rows.drop_ids(untracked);
            dropped.merge(rows.dropped);
            labels.add(&rows, self.extra);
            sink(&rows).doing("write in", folder)?;
            // The decoder is gone once it has sent its last chunk.
            drop(empty.send(rows));
            Ok(true)
        };

        let mut writer = SurveyingWriter::new(self);
        while writer.watch.surveyor.is_ordered() && next_chunk(&mut |rows| writer.push_rows(rows))?
        {
        }
        let mut bytes = writer.finish().doing("write in", folder)?;
        if !writer.watch.surveyor.is_ordered() {
            let mut sorter = self
                .take_back(bytes, stride, memory)
                .doing("write in", folder)?;
            writer = SurveyingWriter::new(self);
            while next_chunk(&mut |rows| sorter.push(rows))? {}
            sorter
                .finish(self.cancel, &mut |id, records| writer.push(id, records))
                .doing("write in", folder)?;
            bytes = writer.finish().doing("write in", folder)?;
        }
        self.cancel.check()?;
        writer.watch.surveyor.add_labels(&labels);
        writer
            .watch
            .surveyor
            .finish(bytes, dropped, self.requirements)
            .map_err(|problem| in_source(self.files, problem))
    }

    /// Moves what was copied so far into a sorter, and empties the scratch file.
    fn take_back(&self, bytes: u64, stride: usize, memory: usize) -> io::Result<Sorter<'_>> {
        let mut sorter = Sorter::new(self.folder, stride, memory)?;
        let mut out = self.out;
        out.rewind()?;
        let mut copied = PacketReader::new(out, bytes, stride);
        let mut packet = Packet::empty();
        let mut rows = Rows::default();
        while self.cancel.check().is_ok() && copied.read(&mut packet)? {
            rows.reset(self.width);
            packet.append_to(&mut rows);
            sorter.push(&rows)?;
        }
        out.set_len(0)?;
        out.rewind()?;
        Ok(sorter)
    }
}

/// A packet writer whose output is surveyed.
struct SurveyingWriter<'a> {
    writer: PacketWriter<&'a File>,
    watch: Watch,
    records: Vec<f64>,
}

struct Watch {
    surveyor: Surveyor,
    stride: usize,
    times: Vec<f64>,
}

impl Watch {
    fn see(&mut self, packet: &Packet, offset: u64) {
        if self.surveyor.is_ordered() {
            self.times.clear();
            self.times
                .extend(packet.records.iter().step_by(self.stride));
            self.surveyor.add(&packet.id, offset, &self.times);
        }
    }
}

impl<'a> SurveyingWriter<'a> {
    fn new(import: &Import<'a>) -> Self {
        let stride = import.width + 1;
        let watch = Watch {
            surveyor: Surveyor::new(import.cut_rows),
            stride,
            times: Vec::new(),
        };
        Self {
            writer: PacketWriter::new(import.out, stride),
            watch,
            records: Vec::new(),
        }
    }

    fn push_rows(&mut self, rows: &Rows) -> io::Result<()> {
        let stride = self.watch.stride;
        let mut records = std::mem::take(&mut self.records);
        records.clear();
        rows.records(0..rows.len(), &mut records);
        for (run, range) in rows.by_run() {
            self.push(&run.id, &records[range.start * stride..range.end * stride])?;
        }
        self.records = records;
        Ok(())
    }

    fn push(&mut self, id: &Id, records: &[f64]) -> io::Result<()> {
        self.writer.push(id, records, &mut |packet, offset| {
            self.watch.see(packet, offset)
        })
    }

    fn finish(&mut self) -> io::Result<u64> {
        self.writer
            .finish(&mut |packet, offset| self.watch.see(packet, offset))
    }
}
