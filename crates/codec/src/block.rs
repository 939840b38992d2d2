//! Some tracks that are decoded together: the length of their keys (u32), the keys, and the values.

use std::ops::Range;

use lpod_core::Id;

use crate::choice::{Encoder, Task, largest_error};
use crate::container::{BLOCK_ROWS, BlockEntry};
use crate::integers::Series;
use crate::keys::{ID_BYTES, Keys, TrackKey};
use crate::range::{BitModel, Coder, Damaged, Reader, Writer};
use crate::recipe::{ColumnModel, ModesModel, Place, Recipe, ScratchBuffers};
use crate::scheme::Scheme;

/// A remainder is worth a window, which overlaps the one before, if it is this share of one.
const WORTH_A_WINDOW: usize = 6;
/// A time between rows of this many times the one before is a gap.
const GAP: f64 = 1.5;

/// All that the coding of values carries from one piece to the next.
#[derive(Default)]
struct State {
    is_window: BitModel,
    is_whole: [BitModel; 2],
    length: Series,
    columns: [ColumnModel; 6],
    /// Of the positions, and of the velocities.
    modes: [ModesModel; 2],
    last: [f64; 6],
    scratch: ScratchBuffers,
    rebuilt: [Vec<f64>; 6],
    path: Vec<f64>,
}

impl State {
    /// Whether a piece is a window, and the rows that it adds to a track which has `left` to go.
    fn piece(
        &mut self,
        coder: &mut impl Coder,
        scheme: &Scheme,
        left: usize,
        (is_window, rows): (bool, usize),
    ) -> Result<(bool, usize), Damaged> {
        let is_window = scheme.basis.count > 0 && coder.bit(&mut self.is_window, is_window);
        let most = if is_window {
            left.min(scheme.basis.length)
        } else {
            left
        };
        let is_whole = coder.bit(&mut self.is_whole[usize::from(is_window)], rows == most);
        let rows = if is_whole {
            most
        } else {
            self.length.unsigned(coder, rows as u64) as usize
        };
        if (1..=most).contains(&rows) {
            Ok((is_window, rows))
        } else {
            Err(Damaged("a piece is longer than its track"))
        }
    }

    fn code(
        &mut self,
        coder: &mut impl Coder,
        recipe: &mut Recipe,
        place: Place<'_>,
        is_window: bool,
    ) -> Result<(), Damaged> {
        let shared = &mut self.modes[usize::from(place.column >= place.scheme.columns.positions)];
        recipe.code(
            coder,
            (&mut self.columns[place.column], shared),
            place,
            is_window,
        )
    }

    fn end_column(&mut self, column: usize) {
        self.last[column] = self.rebuilt[column]
            .last()
            .copied()
            .filter(|last| last.is_finite())
            .unwrap_or(0.0);
    }
}

/// A finished block.
pub struct Block {
    /// As it is stored.
    pub bytes: Vec<u8>,
    /// What the file's directory says of it.
    pub entry: BlockEntry,
    /// The bytes of its ids and times.
    pub key_bytes: usize,
    /// The largest error of a position, and of a velocity.
    pub errors: [f64; 2],
}

/// Gathers rows, and hands out blocks as they fill.
pub struct BlockWriter<'a> {
    encoder: &'a Encoder,
    /// Each with the end of its rows.
    tracks: Vec<(TrackKey, usize)>,
    times: Vec<f64>,
    columns: Vec<Vec<f64>>,
    id_bytes: usize,
}

fn id_bytes(key: &TrackKey) -> usize {
    if let Id::Text(text) = &key.id {
        text.len()
    } else {
        0
    }
}

impl<'a> BlockWriter<'a> {
    /// The longest id that it takes, in bytes.
    pub const LONGEST_ID: usize = ID_BYTES / 4;

    /// An empty one.
    pub fn new(encoder: &'a Encoder) -> Self {
        let columns = vec![Vec::new(); encoder.scheme.columns.width()];
        Self {
            encoder,
            tracks: Vec::new(),
            times: Vec::new(),
            columns,
            id_bytes: 0,
        }
    }

    /// Takes the next rows of a track, whose times must be finite. Sources must come in their order.
    pub fn push(
        &mut self,
        key: &TrackKey,
        times: &[f64],
        columns: &[Vec<f64>],
        mut rows: Range<usize>,
        full: &mut Vec<Block>,
    ) {
        while !rows.is_empty() {
            if self.times.len() == BLOCK_ROWS {
                // A track is cut only if it fills a block.
                let goes_on = self.tracks.len() > 1 && self.tracks[self.tracks.len() - 1].0 == *key;
                full.push(self.close(self.tracks.len() - usize::from(goes_on)));
            }
            if self.tracks.last().is_none_or(|(last, _)| last != key) {
                full.extend(
                    (self.id_bytes + id_bytes(key) > ID_BYTES)
                        .then(|| self.close(self.tracks.len())),
                );
                self.id_bytes += id_bytes(key);
                self.tracks.push((key.clone(), 0));
            }
            let taken = rows.start..rows.end.min(rows.start + BLOCK_ROWS - self.times.len());
            self.times.extend(&times[taken.clone()]);
            for (own, more) in self.columns.iter_mut().zip(columns) {
                own.extend(&more[taken.clone()]);
            }
            if let Some((_, end)) = self.tracks.last_mut() {
                *end = self.times.len();
            }
            rows.start = taken.end;
        }
    }

    /// The last block, if there are rows for one.
    pub fn finish(mut self) -> Option<Block> {
        (!self.tracks.is_empty()).then(|| self.close(self.tracks.len()))
    }

    /// Makes a block of the first tracks.
    fn close(&mut self, count: usize) -> Block {
        let tracks: Vec<(TrackKey, usize)> = self.tracks.drain(..count).collect();
        let rows = tracks[count - 1].1;
        let mut state = State::default();
        let mut writer = Writer::new();
        let mut errors = [0.0; 2];
        tracks.iter().fold(0, |start, &(_, end)| {
            for (is_window, piece) in self
                .stretches(start..end)
                .into_iter()
                .flat_map(|stretch| self.pieces(stretch))
            {
                let sized = state.piece(
                    &mut writer,
                    &self.encoder.scheme,
                    end - piece.start,
                    (is_window, piece.len()),
                );
                let first = if is_window {
                    piece.end - self.encoder.scheme.basis.length
                } else {
                    piece.start
                };
                sized
                    .and_then(|_| {
                        self.write_piece(
                            first..piece.end,
                            is_window,
                            &mut state,
                            &mut writer,
                            &mut errors,
                        )
                    })
                    .expect("it fits");
            }
            end
        });
        let keys = Keys::write(&tracks, &self.times[..rows]);
        let bytes = [
            &(keys.len() as u32).to_le_bytes()[..],
            &keys,
            &writer.finish(),
        ]
        .concat();
        let ids = || tracks.iter().map(|(key, _)| key.id.clone());
        let entry = BlockEntry {
            bytes: bytes.len() as u64,
            rows: rows as u64,
            crc32: crc32fast::hash(&bytes),
            complete: self.columns.iter().all(|column| {
                column[..rows]
                    .iter()
                    .all(|&value| !self.encoder.is_special(value))
            }),
            ids: [ids().min(), ids().max()].map(|id| id.expect("there is a track")),
        };
        self.columns
            .iter_mut()
            .chain([&mut self.times])
            .for_each(|column| drop(column.drain(..rows)));
        for (_, end) in self.tracks.iter_mut() {
            *end -= rows;
        }
        self.id_bytes = self.tracks.iter().map(|(key, _)| id_bytes(key)).sum();
        Block {
            bytes,
            entry,
            key_bytes: keys.len(),
            errors,
        }
    }

    /// Cuts a track at gaps, and wherever a column starts or stops being special.
    fn stretches(&self, track: Range<usize>) -> Vec<Range<usize>> {
        let step = |n: usize| self.times[n] - self.times[n - 1];
        let mut cuts: Vec<usize> = (track.start + 2..track.end)
            .filter(|&n| step(n) > GAP * step(n - 1) && step(n - 1) > 0.0)
            .collect();
        // Times that are uneven throughout have no gaps worth a piece.
        cuts.truncate(if cuts.len() * 16 > track.len() {
            0
        } else {
            usize::MAX
        });
        for column in self.columns.iter().filter(|column| {
            column[track.clone()]
                .iter()
                .any(|&value| self.encoder.is_special(value))
        }) {
            cuts.extend((track.start + 1..track.end).filter(|&n| {
                self.encoder.is_special(column[n]) != self.encoder.is_special(column[n - 1])
            }));
        }
        cuts.extend([track.start, track.end]);
        cuts.sort_unstable();
        cuts.dedup();
        cuts.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }

    /// The rows that each piece of a stretch adds, and whether it is a window.
    fn pieces(&self, stretch: Range<usize>) -> Vec<(bool, Range<usize>)> {
        let length = self.encoder.scheme.basis.length;
        if self.encoder.scheme.basis.count == 0 || stretch.len() < length {
            return vec![(false, stretch)];
        }
        let pieces = stretch
            .clone()
            .step_by(length)
            .map(|start| start..stretch.end.min(start + length));
        pieces
            .map(|piece| (piece.len() * WORTH_A_WINDOW >= length, piece))
            .collect()
    }

    fn write_piece(
        &self,
        rows: Range<usize>,
        is_window: bool,
        state: &mut State,
        writer: &mut Writer,
        errors: &mut [f64; 2],
    ) -> Result<(), Damaged> {
        let scheme = &self.encoder.scheme;
        let of = |column: usize| &self.columns[column][rows.clone()];
        for column in scheme.columns.in_coding_order() {
            let velocity = scheme.columns.velocity_of(column);
            let is_velocity = column >= scheme.columns.positions;
            if let Some(velocity) = velocity {
                scheme.integrate(&state.rebuilt[velocity], &mut state.path);
            }
            let place = Place {
                scheme,
                column,
                samples: rows.len(),
                last: state.last[column],
            };
            let position = (is_velocity && scheme.columns.positions > 0)
                .then(|| of(column - scheme.columns.positions));
            let task = Task {
                place,
                is_window,
                values: of(column),
                path: velocity.map(|_| &state.path[..]),
                position,
            };
            let mut recipe =
                self.encoder
                    .recipe(&task, &mut state.scratch, &mut state.rebuilt[column]);
            if recipe.exact.is_empty() {
                let largest = &mut errors[usize::from(is_velocity)];
                *largest = largest.max(largest_error(&state.rebuilt[column], of(column)));
            }
            state.code(writer, &mut recipe, place, is_window)?;
            state.end_column(column);
        }
        Ok(())
    }
}

/// Gives the tracks of a block one after another. It holds no more than the block and one track.
pub struct BlockReader {
    keys: Keys,
    values: Reader,
    state: Box<State>,
    recipe: Recipe,
    next: usize,
}

impl BlockReader {
    /// Checks the block against its entry, and decodes its ids and times.
    pub fn new(bytes: &[u8], entry: &BlockEntry) -> Result<Self, Damaged> {
        if !entry.is_intact(bytes) {
            return Err(Damaged("its checksum is wrong"));
        }
        let parts = bytes
            .split_first_chunk()
            .and_then(|(length, rest)| rest.split_at_checked(u32::from_le_bytes(*length) as usize));
        let (keys, values) = parts.ok_or(Damaged("it ends too soon"))?;
        let keys = Keys::read(keys, BLOCK_ROWS.min(entry.rows as usize))?;
        Ok(Self {
            keys,
            values: Reader::new(values),
            state: Box::default(),
            recipe: Recipe::default(),
            next: 0,
        })
    }

    /// The next track, and its number of rows.
    pub fn peek(&self) -> Option<(&TrackKey, usize)> {
        self.keys
            .tracks
            .get(self.next)
            .map(|(key, _)| (key, self.keys.times_of(self.next).map(<[f64]>::len).sum()))
    }

    /// Appends the next track's times and values. Columns before `wanted` are left as they are.
    ///
    /// With no columns, values are not decoded at all. `wanted` must be the same for all tracks of the block.
    pub fn read(
        &mut self,
        scheme: &Scheme,
        times: &mut Vec<f64>,
        columns: &mut [Vec<f64>],
        wanted: usize,
    ) -> Result<(), Damaged> {
        let Some((_, mut left)) = self.peek() else {
            return Ok(());
        };
        for run in self.keys.times_of(self.next) {
            times.extend_from_slice(run);
        }
        self.next += 1;
        let Self {
            values,
            state,
            recipe,
            ..
        } = self;
        while left > 0 && !columns.is_empty() {
            let (is_window, rows) = state.piece(values, scheme, left, (false, 0))?;
            let samples = if is_window { scheme.basis.length } else { rows };
            for column in scheme.columns.in_coding_order() {
                let place = Place {
                    scheme,
                    column,
                    samples,
                    last: state.last[column],
                };
                state.code(values, recipe, place, is_window)?;
                if column >= wanted {
                    let velocity = scheme
                        .columns
                        .velocity_of(column)
                        .filter(|_| recipe.has_path);
                    if let Some(velocity) = velocity {
                        scheme.integrate(&state.rebuilt[velocity], &mut state.path);
                    }
                    recipe.rebuild(
                        place,
                        &state.path,
                        &mut state.scratch,
                        &mut state.rebuilt[column],
                    );
                    columns[column].extend_from_slice(&state.rebuilt[column][samples - rows..]);
                    state.end_column(column);
                }
            }
            values.check()?;
            left -= rows;
        }
        Ok(())
    }
}
