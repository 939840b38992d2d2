//! One column of a block, exactly.
//!
//! Most such columns hold little news: they repeat the id or the time, follow the time, keep one value along a track, or
//! count. Each of those cases costs a track a few bits at the most.

use std::collections::HashMap;
use std::sync::Arc;

use lpod_core::{Id, NULL};

use crate::cells::Cells;
use crate::integers::{Differences, Series};
use crate::keys::{Keys, TrackKey};
use crate::lossless::Lossless;
use crate::range::{BitModel, Coder, Damaged, Reader, Writer};
use crate::scheme::Stream;

/// Cells are stored as runs of equal ones if those are this long on average.
const SHORTEST_MEAN_RUN: usize = 4;

/// The most bytes that a text takes over from the one before. It bounds what a damaged block can unpack to.
const MOST_SHARED: usize = 255;

/// Up to here, a power of ten and a number's digits are exact in f64.
const MOST_DECIMALS: u64 = 15;

/// A cell as a whole number: an integer, a float's bits, or a text's place in a list. `None` is a null.
type Word = Option<i64>;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Float,
    Integer,
    Text,
}

/// The different texts of a column.
#[derive(Default)]
struct Texts {
    all: Vec<Arc<str>>,
    places: HashMap<Arc<str>, i64>,
}

impl Texts {
    fn word(&mut self, text: &Arc<str>) -> i64 {
        *self.places.entry(text.clone()).or_insert_with(|| {
            self.all.push(text.clone());
            self.all.len() as i64 - 1
        })
    }
}

#[derive(Default)]
struct Models {
    is_id: BitModel,
    is_time: BitModel,
    follows_times: BitModel,
    has_runs: BitModel,
    runs: Series,
    length: Series,
    run_is_null: BitModel,
    is_known: BitModel,
    known: Series,
    has_holes: BitModel,
    /// After a number, and after a hole.
    is_hole: [BitModel; 2],
    decimals: Series,
    floats: Lossless,
    first: Series,
    rest: Differences,
    shared: Series,
    added: Series,
}

struct Column {
    kind: Kind,
    models: Models,
    texts: Texts,
    /// The values that runs have had, and the place of each among them.
    known: Vec<i64>,
    places: HashMap<i64, usize>,
    last_first: i64,
    last_text: Vec<u8>,
    /// A damaged stream must not give more bytes of text than it has.
    bytes_left: usize,
    /// For each of the block's times, the cell that the latest track had then.
    at_time: Vec<Option<Word>>,
}

fn power_of_ten(exponent: u64) -> f64 {
    10u64.pow(exponent as u32) as f64
}

/// The fewest decimals that spell all values, as they do for numbers from a text file.
fn decimals_of(values: &[f64]) -> Option<u64> {
    (0..=MOST_DECIMALS).find(|&decimals| {
        let factor = power_of_ten(decimals);
        values.iter().all(|value| {
            let digits = (value * factor).round();
            digits.abs() < power_of_ten(MOST_DECIMALS)
                && (digits as i64 as f64 / factor).to_bits() == value.to_bits()
        })
    })
}

impl Column {
    fn new(kind: Kind, keys: &Keys, stream_bytes: usize) -> Self {
        Self {
            kind,
            models: Models::default(),
            texts: Texts::default(),
            known: Vec::new(),
            places: HashMap::new(),
            last_first: 0,
            last_text: Vec::new(),
            bytes_left: stream_bytes,
            at_time: vec![None; keys.times().len()],
        }
    }

    fn word_of_id(&mut self, key: &TrackKey) -> Word {
        match (&key.id, self.kind) {
            _ if !key.lacking.has_id() => None,
            (Id::Number(number), Kind::Integer) => Some(*number),
            (Id::Text(text), Kind::Text) => Some(self.texts.word(text)),
            _ => None,
        }
    }

    fn word_of_time(&self, time: f64) -> Word {
        match self.kind {
            Kind::Float => Some(time.to_bits() as i64),
            Kind::Integer => Some(time as i64),
            Kind::Text => None,
        }
    }

    fn code(
        &mut self,
        coder: &mut impl Coder,
        keys: &Keys,
        mut words: &mut [Word],
    ) -> Result<(), Damaged> {
        for (track, (key, _)) in keys.tracks.iter().enumerate() {
            let places: Vec<usize> = keys.places_of(track).collect();
            let own = words
                .split_off_mut(..places.len())
                .ok_or(Damaged("a column is too short"))?;
            self.code_track(coder, key, &places, keys.times(), own)?;
            for (&place, &word) in places.iter().zip(&*own) {
                self.at_time[place] = Some(word);
            }
        }
        Ok(())
    }

    /// `places` are those of the track's rows among the block's `times`.
    fn code_track(
        &mut self,
        coder: &mut impl Coder,
        key: &TrackKey,
        places: &[usize],
        times: &[f64],
        words: &mut [Word],
    ) -> Result<(), Damaged> {
        let id = self.word_of_id(key);
        if coder.bit(&mut self.models.is_id, words.iter().all(|&word| word == id)) {
            words.fill(id);
            return Ok(());
        }
        let is_time = words
            .iter()
            .zip(places)
            .all(|(&word, &place)| word == self.word_of_time(times[place]));
        if coder.bit(&mut self.models.is_time, is_time) {
            for (word, &place) in words.iter_mut().zip(places) {
                *word = self.word_of_time(times[place]);
            }
            return Ok(());
        }
        let agreements = || {
            words
                .iter()
                .zip(places)
                .filter_map(|(&word, &place)| Some(self.at_time[place]? == word))
        };
        let follows_times = agreements().next().is_some() && agreements().all(|agrees| agrees);
        if !coder.bit(&mut self.models.follows_times, follows_times) {
            return self.code_list(coder, words);
        }
        let mut new: Vec<Word> = words
            .iter()
            .zip(places)
            .filter(|&(_, &place)| self.at_time[place].is_none())
            .map(|(&word, _)| word)
            .collect();
        if !new.is_empty() {
            self.code_list(coder, &mut new)?;
        }
        let mut new = new.into_iter();
        for (word, &place) in words.iter_mut().zip(places) {
            *word = self.at_time[place].or_else(|| new.next()).flatten();
        }
        Ok(())
    }

    fn code_list(&mut self, coder: &mut impl Coder, words: &mut [Word]) -> Result<(), Damaged> {
        let runs = words.chunk_by(|a, b| a == b).count();
        if self.kind == Kind::Text
            || coder.bit(
                &mut self.models.has_runs,
                runs == 1 || runs * SHORTEST_MEAN_RUN <= words.len(),
            )
        {
            return self.code_runs(coder, runs, words);
        }
        // A null or a NaN among the numbers would spoil their differences, so one of those is set apart as the hole.
        let is_nan = |word: &Word| {
            self.kind == Kind::Float
                && word.is_some_and(|bits| f64::from_bits(bits as u64).is_nan())
        };
        let own_hole = if words.contains(&None) {
            Some(None)
        } else {
            words.iter().copied().find(is_nan)
        };
        let mut are_holes = vec![false; words.len()];
        let mut hole = None;
        if coder.bit(&mut self.models.has_holes, own_hole.is_some()) {
            hole = self.code_value(coder, own_hole.flatten())?;
            let mut before = false;
            for (is_hole, word) in are_holes.iter_mut().zip(&*words) {
                before = coder.bit(&mut self.models.is_hole[usize::from(before)], *word == hole);
                *is_hole = before;
            }
        }
        let mut numbers: Vec<i64> = words
            .iter()
            .zip(&are_holes)
            .filter(|(_, is_hole)| !**is_hole)
            .map(|(word, _)| word.unwrap_or(0))
            .collect();
        if !numbers.is_empty() {
            self.code_numbers(coder, &mut numbers)?;
        }
        let mut numbers = numbers.into_iter();
        for (word, is_hole) in words.iter_mut().zip(are_holes) {
            *word = if is_hole { hole } else { numbers.next() };
        }
        Ok(())
    }

    fn code_runs(
        &mut self,
        coder: &mut impl Coder,
        runs: usize,
        mut words: &mut [Word],
    ) -> Result<(), Damaged> {
        let further = self.models.runs.unsigned(coder, runs as u64 - 1);
        for run in 0..=further {
            let length = if run == further {
                words.len()
            } else {
                let own = words
                    .chunk_by(|a, b| a == b)
                    .next()
                    .map_or(0, <[Word]>::len);
                self.models.length.unsigned(coder, own as u64) as usize
            };
            let cells = words
                .split_off_mut(..length)
                .filter(|cells| !cells.is_empty())
                .ok_or(Damaged("a column's runs do not fit its track"))?;
            let word = self.code_value(coder, cells[0])?;
            cells.fill(word);
        }
        Ok(())
    }

    fn code_value(&mut self, coder: &mut impl Coder, word: Word) -> Result<Word, Damaged> {
        if coder.bit(&mut self.models.run_is_null, word.is_none()) {
            return Ok(None);
        }
        let mut word = word.unwrap_or(0);
        let place = self.places.get(&word).copied();
        if coder.bit(&mut self.models.is_known, place.is_some()) {
            let place = self.models.known.unsigned(coder, place.unwrap_or(0) as u64);
            return self
                .known
                .get(place as usize)
                .map(|&word| Some(word))
                .ok_or(Damaged("a column repeats a value that it never had"));
        }
        match self.kind {
            Kind::Text => word = self.code_text(coder, word)?,
            Kind::Float | Kind::Integer => {
                self.code_numbers(coder, std::slice::from_mut(&mut word))?
            }
        }
        self.places.insert(word, self.known.len());
        self.known.push(word);
        Ok(Some(word))
    }

    fn code_text<C: Coder>(&mut self, coder: &mut C, word: i64) -> Result<i64, Damaged> {
        let own = if C::READS {
            Arc::default()
        } else {
            self.texts.all[word as usize].clone()
        };
        let own_shared = own
            .bytes()
            .zip(&self.last_text)
            .take(MOST_SHARED)
            .take_while(|(a, b)| a == *b)
            .count();
        let shared = self.models.shared.unsigned(coder, own_shared as u64) as usize;
        let added = self
            .models
            .added
            .unsigned(coder, (own.len() - own_shared) as u64) as usize;
        if shared > self.last_text.len().min(MOST_SHARED) || added > self.bytes_left {
            return Err(Damaged("a text is too long"));
        }
        self.bytes_left -= added;
        self.last_text.truncate(shared);
        self.last_text.extend(
            (shared..shared + added)
                .map(|at| coder.raw(8, own.as_bytes().get(at).copied().unwrap_or(0).into()) as u8),
        );
        let text = str::from_utf8(&self.last_text).map_err(|_| Damaged("a text is not UTF-8"))?;
        Ok(self.texts.word(&text.into()))
    }

    /// Codes one or more integers, or floats by their bits.
    fn code_numbers(&mut self, coder: &mut impl Coder, words: &mut [i64]) -> Result<(), Damaged> {
        if self.kind == Kind::Integer {
            self.code_integers(coder, words);
            return Ok(());
        }
        let mut values: Vec<f64> = words
            .iter()
            .map(|&bits| f64::from_bits(bits as u64))
            .collect();
        // Values from f32 have short spellings by chance, but their own bits are fewer.
        let own_decimals = decimals_of(&values).filter(|&decimals| {
            decimals == 0 || values.iter().any(|&value| f64::from(value as f32) != value)
        });
        match self
            .models
            .decimals
            .unsigned(coder, own_decimals.map_or(0, |decimals| decimals + 1))
            .checked_sub(1)
        {
            None => self.models.floats.code(coder, &mut values),
            Some(decimals @ 0..=MOST_DECIMALS) => {
                let factor = power_of_ten(decimals);
                let mut digits: Vec<i64> = values
                    .iter()
                    .map(|value| (value * factor).round() as i64)
                    .collect();
                self.code_integers(coder, &mut digits);
                values = digits
                    .into_iter()
                    .map(|digits| digits as f64 / factor)
                    .collect();
            }
            Some(_) => return Err(Damaged("a column has too many decimals")),
        }
        for (word, value) in words.iter_mut().zip(values) {
            *word = value.to_bits() as i64;
        }
        Ok(())
    }

    fn code_integers(&mut self, coder: &mut impl Coder, values: &mut [i64]) {
        let own_first = values[0];
        self.last_first = self.last_first.wrapping_add(
            self.models
                .first
                .signed(coder, own_first.wrapping_sub(self.last_first)),
        );
        values
            .iter_mut()
            .for_each(|value| *value = value.wrapping_sub(own_first));
        if values.len() > 1 {
            self.models.rest.code(coder, values);
        }
        values
            .iter_mut()
            .for_each(|value| *value = value.wrapping_add(self.last_first));
    }
}

/// The stream of some cells, which are as many as the rows of `keys`.
pub fn write(cells: &Cells, keys: &Keys) -> Vec<u8> {
    let mut texts = Texts::default();
    let (kind, mut words): (Kind, Vec<Word>) = match cells {
        Cells::Floats(values) => (
            Kind::Float,
            values
                .iter()
                .map(|value| (value.to_bits() != NULL.to_bits()).then_some(value.to_bits() as i64))
                .collect(),
        ),
        Cells::Integers(values) => (Kind::Integer, values.clone()),
        Cells::Texts(values) => {
            let runs = values.chunk_by(|a, b| a == b);
            (
                Kind::Text,
                runs.flat_map(|run| {
                    std::iter::repeat_n(run[0].as_ref().map(|text| texts.word(text)), run.len())
                })
                .collect(),
            )
        }
    };
    let mut column = Column {
        texts,
        ..Column::new(kind, keys, usize::MAX)
    };
    let mut writer = Writer::new();
    column
        .code(&mut writer, keys, &mut words)
        .expect("an encoder writes what fits");
    writer.finish()
}

pub fn read(bytes: &[u8], stream: &Stream, keys: &Keys) -> Result<Cells, Damaged> {
    let kind = match stream {
        Stream::Floats | Stream::Bounded(_) => Kind::Float,
        Stream::Integers => Kind::Integer,
        Stream::Texts => Kind::Text,
    };
    let mut column = Column::new(kind, keys, bytes.len());
    let mut reader = Reader::new(bytes);
    let mut words = vec![None; keys.rows()];
    column.code(&mut reader, keys, &mut words)?;
    reader.check()?;
    Ok(match kind {
        Kind::Float => Cells::Floats(
            words
                .into_iter()
                .map(|word| word.map_or(NULL, |bits| f64::from_bits(bits as u64)))
                .collect(),
        ),
        Kind::Integer => Cells::Integers(words),
        Kind::Text => Cells::Texts(
            words
                .into_iter()
                .map(|word| word.map(|place| column.texts.all[place as usize].clone()))
                .collect(),
        ),
    })
}
