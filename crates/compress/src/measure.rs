//! A pass over all rows before any is compressed. It finds each column's range, spread and type, and the values that look like fills.

use lpod_codec::{Lacking, TrackKey};
use lpod_core::{Control, Id, Result, Stage, Threshold};
use lpod_formats::is_present;
use lpod_reader::FillSearch;

use crate::catalogue::{Arrival, Catalogue, Entry};
use crate::sample;
use crate::spread::{Deviations, median};
use crate::values::{Value, key_of_rows, numbers, values};
use lpod_pipeline::tracks::{RawRows, TrackInput};

/// A longer track is measured in stretches of this many rows.
const STRETCH_ROWS: Threshold<usize> = Threshold::new(1 << 14, 25);

/// The kinds of cells that a column has.
#[derive(Clone, Copy, Default)]
pub struct Census {
    /// The cells that are neither null nor NaN.
    pub cells: u64,
    pub has_texts: bool,
    /// Some text was not kept.
    pub has_unknown_texts: bool,
    pub has_floats: bool,
    pub has_negative_integers: bool,
    /// Some integer needs all 64 bits without a sign.
    pub has_huge_integers: bool,
    /// Some integer is not a value of f64.
    pub has_long_integers: bool,
}

impl Census {
    fn count(&mut self, value: &Value) {
        match *value {
            Value::Null => return,
            Value::Float(number) if number.is_nan() => return,
            Value::Float(_) => self.has_floats = true,
            Value::Text(_) => self.has_texts = true,
            Value::Unknown => self.has_unknown_texts = true,
            Value::Integer(number) => {
                self.has_negative_integers |= number < 0;
                self.has_huge_integers |= number > i64::MAX.into();
                self.has_long_integers |= number.abs() > 1 << f64::MANTISSA_DIGITS;
            }
        }
        self.cells += 1;
    }

    fn merge(&mut self, other: &Self) {
        self.cells += other.cells;
        self.has_texts |= other.has_texts;
        self.has_unknown_texts |= other.has_unknown_texts;
        self.has_floats |= other.has_floats;
        self.has_negative_integers |= other.has_negative_integers;
        self.has_huge_integers |= other.has_huge_integers;
        self.has_long_integers |= other.has_long_integers;
    }
}

/// How a column with a bound varies. Missing values and fills do not count.
#[derive(Clone)]
pub struct Variation {
    /// Of a position about its track's mean, and of anything else about its median.
    pub deviations: Deviations,
    /// The lowest and the highest value. They are the wrong way round if there is none.
    pub range: [f64; 2],
}

impl Variation {
    fn widen(&mut self, [low, high]: [f64; 2]) {
        self.range = [self.range[0].min(low), self.range[1].max(high)];
    }
}

pub struct Measurement {
    /// One for each column of the catalogue.
    pub census: Vec<Census>,
    /// One for each column that is measured.
    pub variations: Vec<Variation>,
    pub fills: FillSearch,
    /// The rows without an id, and those with an id but no time.
    pub loose_rows: [u64; 2],
    /// The lowest and the highest id of each source.
    pub ids: Vec<(usize, [Id; 2])>,
}

impl Measurement {
    fn new(measuring: &Measuring<'_>) -> Self {
        let unseen = Variation {
            deviations: Deviations::new(),
            range: [f64::INFINITY, f64::NEG_INFINITY],
        };
        Self {
            census: vec![Census::default(); measuring.catalogue.entries.len()],
            variations: vec![unseen; measuring.columns.len()],
            fills: FillSearch::default(),
            loose_rows: [0; 2],
            ids: Vec::new(),
        }
    }

    fn see_id(&mut self, source: usize, id: &Id) {
        match self.ids.last_mut().filter(|(last, _)| *last == source) {
            Some((_, [lowest, _])) if id < lowest => *lowest = id.clone(),
            Some((_, [_, highest])) if id > highest => *highest = id.clone(),
            Some(_) => {}
            None => self.ids.push((source, [id.clone(), id.clone()])),
        }
    }

    fn merge(&mut self, later: &Self) {
        for (own, more) in self.census.iter_mut().zip(&later.census) {
            own.merge(more);
        }
        for (own, more) in self.variations.iter_mut().zip(&later.variations) {
            own.deviations.merge(&more.deviations);
            own.widen(more.range);
        }
        self.fills.merge(&later.fills);
        self.loose_rows = [0, 1].map(|kind| self.loose_rows[kind] + later.loose_rows[kind]);
        for (source, ids) in &later.ids {
            ids.iter().for_each(|id| self.see_id(*source, id));
        }
    }
}

/// What all threads know before they start.
struct Measuring<'a> {
    input: &'a TrackInput<'a>,
    catalogue: &'a Catalogue,
    columns: &'a [&'a Entry],
    /// The configured missing values, also as a file of f32 holds them.
    missing: Vec<f64>,
    /// One for each of `columns`. Those of the positions are not used.
    medians: Vec<f64>,
}

/// Some consecutive rows of one track, in the columns that are measured.
struct Stretch {
    key: TrackKey,
    times: Vec<f64>,
    columns: Vec<Vec<f64>>,
}

/// `columns` are the positions, the velocities, and the other columns that have a bound. `missing` holds the values of `clean.missing`.
pub fn measure(
    input: &TrackInput<'_>,
    catalogue: &Catalogue,
    columns: &[&Entry],
    missing: &[f64],
    threads: usize,
    control: &Control<'_>,
) -> Result<Measurement> {
    let missing = missing
        .iter()
        .flat_map(|&value| [value, f64::from(value as f32)])
        .collect();
    let mut measuring = Measuring {
        input,
        catalogue,
        columns,
        missing,
        medians: Vec::new(),
    };
    measuring.medians = measuring.medians(control)?;
    let measuring = &measuring;
    let new_worker = |cancel| {
        let mut reader = input.raw_reader(cancel);
        move |unit: usize| {
            let mut found = Measurement::new(measuring);
            let mut stretch = None;
            reader.read(unit, |raw| {
                measuring.take(raw, &mut stretch, &mut found);
                Ok(())
            })?;
            stretch
                .iter()
                .for_each(|last| measuring.add(last, &mut found));
            Ok(found)
        }
    };
    let mut total = Measurement::new(measuring);
    input.map_units(Stage::Measuring, threads, control, new_worker, |found| {
        total.merge(&found)
    })?;
    Ok(total)
}

impl Measuring<'_> {
    fn is_measured(&self, value: f64) -> bool {
        is_present(value) && !self.missing.contains(&value)
    }

    /// The position, the velocity, and each other column on its own.
    fn vectors<'c>(&self, columns: &'c [Vec<f64>]) -> impl Iterator<Item = &'c [Vec<f64>]> {
        let schema = &self.input.description().schema;
        let (position, rest) = columns.split_at(schema.position.len());
        let (velocity, others) = rest.split_at(schema.velocity.len());
        [position, velocity].into_iter().chain(others.chunks(1))
    }

    /// The values of each column, without those that are missing or may be fills.
    fn trusted(&self, columns: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut all = Vec::new();
        for vector in self.vectors(columns) {
            let doubtful_rows = FillSearch::doubtful_rows(vector);
            for component in vector {
                let rows = component.iter().zip(&doubtful_rows);
                all.push(
                    rows.filter(|&(&value, &is_doubtful)| !is_doubtful && self.is_measured(value))
                        .map(|(&value, _)| value)
                        .collect(),
                );
            }
        }
        all
    }

    fn medians(&self, control: &Control<'_>) -> Result<Vec<f64>> {
        let (sample, _) = sample::take(self.input, self.columns, &control.cancel)?;
        let mut columns = vec![Vec::new(); self.columns.len()];
        for track in sample.tracks {
            for (all, own) in columns.iter_mut().zip(self.trusted(&track)) {
                all.extend(own);
            }
        }
        Ok(columns
            .iter_mut()
            .map(|column| median(column).unwrap_or(0.0))
            .collect())
    }

    fn take(&self, mut raw: RawRows<'_>, stretch: &mut Option<Stretch>, found: &mut Measurement) {
        let key = key_of_rows(&raw);
        for (census, entry) in found.census.iter_mut().zip(&self.catalogue.entries) {
            match entry.arrival {
                Arrival::Motion(place) => {
                    census.cells += raw.rows.values[place][raw.range.clone()]
                        .iter()
                        .filter(|value| !value.is_nan())
                        .count() as u64
                }
                _ => values(self.input, entry, &raw).for_each(|value| census.count(&value)),
            }
        }
        if key.lacking.has_id() {
            found.see_id(key.source, &key.id);
        }
        if key.lacking != Lacking::Nothing {
            found.loose_rows[usize::from(key.lacking.has_id())] += raw.range.len() as u64;
        }
        while !raw.range.is_empty() {
            stretch
                .take_if(|own| own.key != key || own.times.len() == STRETCH_ROWS.get())
                .iter()
                .for_each(|ended| self.add(ended, found));
            let own = stretch.get_or_insert_with(|| Stretch {
                key: key.clone(),
                times: Vec::new(),
                columns: vec![Vec::new(); self.columns.len()],
            });
            let end = raw
                .range
                .end
                .min(raw.range.start + STRETCH_ROWS.get() - own.times.len());
            let rows = RawRows {
                range: raw.range.start..end,
                ..raw
            };
            own.times.extend(&raw.rows.time[rows.range.clone()]);
            for (column, entry) in own.columns.iter_mut().zip(self.columns) {
                column.extend(numbers(self.input, entry, &rows));
            }
            raw.range.start = end;
        }
    }

    fn add(&self, stretch: &Stretch, found: &mut Measurement) {
        let is_track = stretch.key.lacking == Lacking::Nothing;
        let positions = self.input.description().schema.position.len();
        for (column, (variation, values)) in found
            .variations
            .iter_mut()
            .zip(self.trusted(&stretch.columns))
            .enumerate()
        {
            values.iter().for_each(|&value| variation.widen([value; 2]));
            if column >= positions {
                variation
                    .deviations
                    .add_about(self.medians[column], &values);
            } else if is_track {
                variation.deviations.add_path(&values);
            }
        }
        let source = || self.input.entries[stretch.key.source].source.name();
        for vector in self.vectors(&stretch.columns).filter(|_| is_track) {
            found.fills.look(
                vector,
                &stretch.times,
                |value| self.is_measured(value),
                &stretch.key.id,
                source,
            );
        }
    }
}
