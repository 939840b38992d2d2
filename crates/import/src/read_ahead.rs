//! Reading as a stage of its own: one thread decodes chunks of rows while another works on earlier ones.

use std::ops::{ControlFlow, Range};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
use lpod_core::{Result, crashed};
use lpod_formats::{CHUNK_ROWS, Rows, Wanted};

use crate::source::Source;
use crate::source_reader::SourceReader;

/// A row's time and its values, with room for its chunk to have grown.
const BYTES_A_ROW: usize = 80;

/// The more rows wait, the more of them leave the cache. So few are read ahead at first, and four times as many
/// after each spell in which the reader has spent more time on reading than on waiting for its worker.
const FIRST_BYTES: usize = 2 << 20;
const SPELL: Duration = Duration::from_millis(120);

/// What a chunk counts as, in rows. Long ids of short tracks can take more memory than the numbers.
fn weight(rows: &Rows) -> usize {
    rows.len() + rows.id_bytes() / BYTES_A_ROW
}

enum Message {
    Chunk(Rows),
    /// How the reading of some parts ended.
    End(Result<()>),
}

/// The end of the channel that reads.
pub struct Supplier {
    messages: Sender<Message>,
    used: Receiver<Rows>,
    /// The rows that were sent and have not come back, how many may be now, and how many ever.
    rows_out: usize,
    allowed: usize,
    most_rows: usize,
    /// When the current spell began, and how much of it went into waiting for the worker.
    spell: Instant,
    idle: Duration,
}

/// The end of the channel that takes the rows.
pub struct Supply {
    messages: Receiver<Message>,
    used: Sender<Rows>,
}

/// A channel that holds up to `bytes` of rows. Its chunks go back to be filled again.
pub fn read_ahead(bytes: usize) -> (Supplier, Supply) {
    let most_rows = bytes / BYTES_A_ROW;
    let (send, messages) = bounded(most_rows.div_ceil(CHUNK_ROWS));
    let (give_back, used) = unbounded();
    (
        Supplier {
            messages: send,
            used,
            rows_out: 0,
            allowed: bytes.min(FIRST_BYTES) / BYTES_A_ROW,
            most_rows,
            spell: Instant::now(),
            idle: Duration::ZERO,
        },
        Supply {
            messages,
            used: give_back,
        },
    )
}

impl Supplier {
    /// Sends the rows of some parts. Returns false if that failed, or if nobody takes them any more.
    pub fn send(
        &mut self,
        reader: &mut SourceReader<'_>,
        source: &Source,
        parts: Range<usize>,
        wanted: Wanted,
    ) -> bool {
        let outcome = reader.read(source, parts, wanted, &mut |rows| {
            let finished = Instant::now();
            self.rows_out += weight(rows);
            let is_taken = self
                .messages
                .send(Message::Chunk(std::mem::take(rows)))
                .is_ok();
            let Some(spare) = is_taken.then(|| self.spare()).flatten() else {
                return Ok(ControlFlow::Break(()));
            };
            *rows = spare;
            self.note_idle(finished.elapsed());
            Ok(ControlFlow::Continue(()))
        });
        let is_complete = matches!(outcome, Ok(ControlFlow::Continue(())));
        let is_taken = self.messages.send(Message::End(outcome.map(drop))).is_ok();
        is_complete && is_taken
    }

    fn note_idle(&mut self, idle: Duration) {
        self.idle += idle;
        if self.spell.elapsed() >= SPELL {
            if 2 * self.idle < self.spell.elapsed() {
                self.allowed = self.most_rows.min(4 * self.allowed);
            }
            self.spell = Instant::now();
            self.idle = Duration::ZERO;
        }
    }

    /// A chunk to fill next. It waits while too many rows are out, since a chunk of lists can have any size.
    /// `None` if the worker is gone.
    fn spare(&mut self) -> Option<Rows> {
        loop {
            let rows = if self.rows_out > self.allowed {
                self.used.recv().ok()?
            } else {
                self.used.try_recv().unwrap_or_default()
            };
            self.rows_out -= weight(&rows);
            if self.rows_out <= self.allowed {
                return Some(if rows.time.capacity() > 4 * CHUNK_ROWS {
                    Rows::default()
                } else {
                    rows
                });
            }
        }
    }
}

impl Supply {
    /// Hands `take` the rows of the parts that the supplier sent next.
    pub fn read(&self, take: &mut dyn FnMut(&mut Rows) -> Result<()>) -> Result<()> {
        loop {
            match self.messages.recv().map_err(|_| crashed())? {
                Message::End(outcome) => return outcome,
                Message::Chunk(mut rows) => {
                    take(&mut rows)?;
                    // The supplier is gone once it has sent its last chunk.
                    drop(self.used.send(rows));
                }
            }
        }
    }
}
