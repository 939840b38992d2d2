//! The ids and times of a block, exactly.
//!
//! Tracks mostly share their times. So a block lists its different times once, and a track is runs of places in that list.

use std::ops::Range;

use lpod_core::Id;

use crate::integers::{Choice, Series};
use crate::lossless::Lossless;
use crate::range::{BitModel, Coder, Damaged, Reader, Writer};

/// The most text in the ids of one block.
pub const ID_BYTES: usize = 4 << 20;

/// Which track some rows are of.
#[derive(Clone, Debug, PartialEq)]
pub struct TrackKey {
    /// The place of its source among those of the file.
    pub source: usize,
    /// Its id there.
    pub id: Id,
    /// Rows without an id or a time are kept as tracks of their own.
    pub lacking: Lacking,
}

/// What the rows under a key do not have. The id or the times that stand in its place mean nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lacking {
    /// They are a track.
    Nothing,
    /// They have no id.
    Id,
    /// They have no time.
    Time,
    /// They have neither.
    Both,
}

impl Lacking {
    const ALL: [Self; 4] = [Self::Nothing, Self::Id, Self::Time, Self::Both];

    /// Whether the rows have an id.
    pub fn has_id(self) -> bool {
        matches!(self, Self::Nothing | Self::Time)
    }

    /// Whether the rows have times.
    pub fn has_time(self) -> bool {
        matches!(self, Self::Nothing | Self::Id)
    }
}

#[derive(Default)]
pub struct Keys {
    times: Vec<f64>,
    /// Each with its stretch of `runs`.
    pub tracks: Vec<(TrackKey, Range<usize>)>,
    runs: Vec<Range<usize>>,
}

#[derive(Default)]
struct Model {
    /// Only a file with loose rows has it.
    lacking: Option<Choice<4>>,
    sizes: Series,
    times: Lossless,
    source: Series,
    is_text: BitModel,
    number: Series,
    shared: Series,
    added: Series,
    runs: Series,
    /// For a track's first run, and for its later ones.
    starts: [Series; 2],
    is_as_long: BitModel,
    length: Series,
}

/// The source, the number and the text of the ids before.
#[derive(Default)]
struct Last {
    source: usize,
    number: i64,
    text: Vec<u8>,
    text_bytes: usize,
}

impl Model {
    fn key(
        &mut self,
        coder: &mut impl Coder,
        last: &mut Last,
        key: Option<&TrackKey>,
    ) -> Result<TrackKey, Damaged> {
        let own_lacking = key.map_or(Lacking::Nothing, |key| key.lacking);
        let lacking = Lacking::ALL[self
            .lacking
            .as_mut()
            .map_or(0, |choice| choice.code(coder, own_lacking as usize))];
        let (source, id) = key.map_or((last.source, &Id::Number(0)), |key| (key.source, &key.id));
        last.source = last.source.wrapping_add(
            self.source
                .unsigned(coder, source.wrapping_sub(last.source) as u64) as usize,
        );
        let (number, text) = match id {
            Id::Number(number) => (*number, &[][..]),
            Id::Text(text) => (0, text.as_bytes()),
        };
        if !coder.bit(&mut self.is_text, matches!(id, Id::Text(_))) {
            let next = last.number.wrapping_add(1);
            last.number = next.wrapping_add(self.number.signed(coder, number.wrapping_sub(next)));
            return Ok(TrackKey {
                source: last.source,
                id: Id::Number(last.number),
                lacking,
            });
        }
        let own_shared = text
            .iter()
            .zip(&last.text)
            .take_while(|(a, b)| a == b)
            .count();
        let shared = self.shared.unsigned(coder, own_shared as u64) as usize;
        let length = shared
            .saturating_add(self.added.unsigned(coder, (text.len() - own_shared) as u64) as usize);
        last.text_bytes = last.text_bytes.saturating_add(length);
        if shared > last.text.len() || last.text_bytes > ID_BYTES {
            return Err(Damaged("its ids are too long"));
        }
        last.text.truncate(shared);
        last.text.extend(
            (shared..length)
                .map(|at| coder.raw(8, text.get(at).copied().unwrap_or(0).into()) as u8),
        );
        let text = str::from_utf8(&last.text).map_err(|_| Damaged("an id is not UTF-8"))?;
        Ok(TrackKey {
            source: last.source,
            id: Id::Text(text.into()),
            lacking,
        })
    }
}

impl Keys {
    /// `tracks` has each one's key and the end of its rows in `times`.
    pub fn new(tracks: &[(TrackKey, usize)], times: &[f64]) -> Self {
        let mut own_times: Vec<&[f64]> = Vec::new();
        tracks.iter().fold(0, |start, (_, end)| {
            own_times.push(&times[start..*end]);
            *end
        });
        let is_same = |a: &[f64], b: &[f64]| {
            a.iter()
                .map(|t| t.to_bits())
                .eq(b.iter().map(|t| t.to_bits()))
        };
        let mut keys = Self::default();
        for alike in own_times.chunk_by(|a, b| is_same(a, b)) {
            keys.times.extend(alike[0]);
        }
        keys.times.sort_unstable_by(f64::total_cmp);
        keys.times.dedup_by_key(|time| time.to_bits());
        for ((key, _), mut rest) in tracks.iter().zip(own_times) {
            let first_run = keys.runs.len();
            while let Some(first) = rest.first() {
                let start = keys
                    .times
                    .partition_point(|time| time.total_cmp(first).is_lt());
                let length = rest
                    .iter()
                    .zip(&keys.times[start..])
                    .take_while(|(a, b)| a.to_bits() == b.to_bits())
                    .count();
                keys.runs.push(start..start + length);
                rest = &rest[length..];
            }
            keys.tracks.push((key.clone(), first_run..keys.runs.len()));
        }
        keys
    }

    pub fn write(&self, has_loose_rows: bool) -> Vec<u8> {
        let mut writer = Writer::new();
        self.code(&mut writer, self.rows(), has_loose_rows)
            .expect("a block is closed before it passes a limit");
        writer.finish()
    }

    pub fn read(bytes: &[u8], rows: usize, has_loose_rows: bool) -> Result<Self, Damaged> {
        let mut reader = Reader::new(bytes);
        Self::default()
            .code(&mut reader, rows, has_loose_rows)
            .and_then(|keys| reader.check().map(|()| keys))
    }

    /// Returns what was written or read.
    fn code(
        &self,
        coder: &mut impl Coder,
        mut rows: usize,
        has_loose_rows: bool,
    ) -> Result<Self, Damaged> {
        let mut model = Model {
            lacking: has_loose_rows.then(Choice::default),
            ..Model::default()
        };
        let mut last = Last::default();
        let mut coded = Self::default();
        let count = model.sizes.unsigned(coder, self.times.len() as u64) as usize;
        coded.times.clone_from(&self.times);
        coded.times.resize(
            Some(count)
                .filter(|count| (1..=rows).contains(count))
                .ok_or(Damaged("it has too many times"))?,
            0.0,
        );
        model.times.code(coder, &mut coded.times);
        let mut track_start = 0usize;
        let mut last_length = 0;
        while rows > 0 {
            let own = self.tracks.get(coded.tracks.len());
            let first_run = coded.runs.len();
            let key = model.key(coder, &mut last, own.map(|(key, _)| key))?;
            let mut from = track_start;
            for number in 0..=model
                .runs
                .unsigned(coder, own.map_or(0, |(_, runs)| runs.len() as u64 - 1))
            {
                let own = self.runs.get(coded.runs.len()).cloned().unwrap_or(0..1);
                let jump = model.starts[usize::from(number > 0)]
                    .signed(coder, own.start as i64 - from as i64);
                if !coder.bit(&mut model.is_as_long, own.len() == last_length) {
                    last_length = model.length.unsigned(coder, own.len() as u64) as usize;
                }
                let start = from.wrapping_add(jump as usize);
                if !(1..=rows).contains(&last_length) || start.saturating_add(last_length) > count {
                    return Err(Damaged("a track's times lie outside the block"));
                }
                from = start + last_length;
                rows -= last_length;
                coded.runs.push(start..from);
            }
            track_start = coded.runs[first_run].start;
            coded.tracks.push((key, first_run..coded.runs.len()));
        }
        if coded.times.iter().all(|time| time.is_finite()) {
            Ok(coded)
        } else {
            Err(Damaged("a time is not finite"))
        }
    }

    /// The block's different times, rising.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    pub fn rows(&self) -> usize {
        self.runs.iter().map(Range::len).sum()
    }

    pub fn rows_of(&self, track: usize) -> usize {
        self.times_of(track).map(<[f64]>::len).sum()
    }

    /// The place of each of a track's times among the block's.
    pub fn places_of(&self, track: usize) -> impl Iterator<Item = usize> {
        self.runs[self.tracks[track].1.clone()]
            .iter()
            .cloned()
            .flatten()
    }

    /// A track's times, run by run.
    pub fn times_of(&self, track: usize) -> impl Iterator<Item = &[f64]> {
        self.runs[self.tracks[track].1.clone()]
            .iter()
            .map(|run| &self.times[run.clone()])
    }
}
