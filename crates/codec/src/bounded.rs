//! The columns of a scheme as one stream: track after track, and each track piece after piece.

use std::borrow::Cow;
use std::ops::Range;

use lpod_core::simd::vectorized;

use crate::choice::{Encoder, Task};
use crate::integers::Series;
use crate::periodic::{CrossingModel, Crossings};
use crate::range::{BitModel, Coder, Damaged, Reader, Writer};
use crate::recipe::{ColumnModel, ModesModel, Place, Recipe, ScratchBuffers};
use crate::scheme::{Limits, Scheme};

/// A remainder is worth a window, which overlaps the one before, if it is this share of one.
const WORTH_A_WINDOW: usize = 6;

/// A time between rows of this many times the one before is a gap.
const GAP: f64 = 1.5;

/// A longitude's bound widens in steps of this share of it, and by no more than so many steps.
const WIDENING_STEP: f64 = 0.125;
const MOST_WIDENING: f64 = 8000.0;

/// What a column has in one piece beside its recipe.
#[derive(Default)]
struct Setting {
    widening: u64,
    crossings: Crossings,
}

impl Setting {
    /// What the column's bound is multiplied by.
    fn factor(&self) -> f64 {
        1.0 + self.widening as f64 * WIDENING_STEP
    }

    /// Takes rebuilt values back into their box and their range.
    fn finish(&self, limits: &Limits, values: &mut [f64]) {
        self.crossings.apply(values, limits.period.unwrap_or(0.0));
        if let Some([low, high]) = limits.range {
            vectorized(
                #[inline(always)]
                move || {
                    values
                        .iter_mut()
                        .for_each(|value| *value = value.clamp(low, high))
                },
            );
        }
    }
}

/// As far as a degree of longitude is shorter than one of latitude, at the latitude that is nearest to the equator.
fn widening_at(latitudes: &[f64], radians_a_unit: f64) -> u64 {
    let angles = || {
        latitudes
            .iter()
            .map(|latitude| (latitude * radians_a_unit).abs())
    };
    if !angles().all(|angle| angle <= std::f64::consts::FRAC_PI_2) {
        return 0;
    }
    // A little less, so that no rounding of the cosine breaks the bound.
    let factor = 0.999 / angles().fold(f64::INFINITY, f64::min).cos();
    ((factor - 1.0) / WIDENING_STEP).min(MOST_WIDENING) as u64
}

/// All that the coding of values carries from one piece to the next.
#[derive(Default)]
struct State {
    is_window: BitModel,
    is_whole: [BitModel; 2],
    length: Series,
    columns: [ColumnModel; 6],
    widening: Series,
    crossings: [CrossingModel; 6],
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
        setting: &mut Setting,
        place: Place<'_>,
        is_window: bool,
    ) -> Result<(), Damaged> {
        let shared = &mut self.modes[usize::from(place.column >= place.scheme.columns.positions)];
        recipe.code(
            coder,
            &mut self.columns[place.column],
            shared,
            place,
            is_window,
        )?;
        if !recipe.exact.is_empty() {
            return Ok(());
        }
        let limits = &place.scheme.columns.limits[place.column];
        if limits.latitude_unit.is_some() {
            setting.widening = self.widening.unsigned(coder, setting.widening);
        }
        if limits.period.is_some() {
            setting
                .crossings
                .code(coder, &mut self.crossings[place.column], place.samples)?;
        }
        Ok(())
    }

    fn end_column(&mut self, column: usize) {
        self.last[column] = self.rebuilt[column]
            .last()
            .copied()
            .filter(|last| last.is_finite())
            .unwrap_or(0.0);
    }
}

/// What one column came to.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct ColumnCost {
    /// Its bytes.
    pub bytes: u64,
    /// Its largest error. That of a longitude counts as much less as its bound is wider.
    pub error: f64,
}

impl ColumnCost {
    /// Takes in that of other rows.
    pub fn merge(&mut self, other: Self) {
        self.bytes += other.bytes;
        self.error = self.error.max(other.error);
    }
}

/// Writes tracks whose rows lie in some columns.
pub struct BoundedWriter<'a> {
    encoder: &'a Encoder,
    times: &'a [f64],
    columns: &'a [Vec<f64>],
    state: Box<State>,
    writer: Writer,
    costs: Vec<ColumnCost>,
}

impl<'a> BoundedWriter<'a> {
    /// The stream of the tracks that end at these rows, and what each column came to.
    pub fn write(
        encoder: &'a Encoder,
        ends: impl Iterator<Item = usize>,
        times: &'a [f64],
        columns: &'a [Vec<f64>],
    ) -> (Vec<u8>, Vec<ColumnCost>) {
        let mut own = Self {
            encoder,
            times,
            columns,
            state: Box::default(),
            writer: Writer::new(),
            costs: vec![ColumnCost::default(); columns.len()],
        };
        let mut start = 0;
        for end in ends {
            own.write_track(start..end)
                .expect("an encoder writes what fits");
            start = end;
        }
        (own.writer.finish(), own.costs)
    }

    fn write_track(&mut self, track: Range<usize>) -> Result<(), Damaged> {
        let scheme = &self.encoder.scheme;
        for stretch in self.stretches(track.clone()) {
            for (is_window, piece) in self.pieces(stretch) {
                self.state.piece(
                    &mut self.writer,
                    scheme,
                    track.end - piece.start,
                    (is_window, piece.len()),
                )?;
                let first = if is_window {
                    piece.end - scheme.basis.length
                } else {
                    piece.start
                };
                self.write_piece(first..piece.end, is_window)?;
            }
        }
        Ok(())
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

    /// A column's setting in some rows, and its values there with their crossings closed.
    fn unwrapped(&self, column: usize, rows: Range<usize>) -> (Setting, Cow<'a, [f64]>) {
        let limits = &self.encoder.scheme.columns.limits[column];
        let mut values = Cow::from(&self.columns[column][rows.clone()]);
        let mut setting = Setting::default();
        if let Some(unit) = limits.latitude_unit {
            setting.widening = widening_at(&self.columns[column + 1][rows], unit);
        }
        if let Some(period) = limits.period {
            setting.crossings =
                Crossings::find(&values, period, |value| self.encoder.is_special(value));
            if !setting.crossings.is_empty() {
                setting.crossings.apply(values.to_mut(), -period);
            }
        }
        (setting, values)
    }

    fn write_piece(&mut self, rows: Range<usize>, is_window: bool) -> Result<(), Damaged> {
        let scheme = &self.encoder.scheme;
        let (mut settings, unwrapped): (Vec<Setting>, Vec<_>) = (0..self.columns.len())
            .map(|column| self.unwrapped(column, rows.clone()))
            .unzip();
        let state = &mut *self.state;
        for column in scheme.columns.in_coding_order() {
            let limits = &scheme.columns.limits[column];
            let setting = &mut settings[column];
            let velocity = scheme.columns.velocity_of(column);
            if let Some(velocity) = velocity {
                scheme.integrate(&state.rebuilt[velocity], &mut state.path);
            }
            let place = Place {
                scheme,
                column,
                samples: rows.len(),
                last: state.last[column],
                bound: limits.tolerance * setting.factor(),
            };
            let position = column
                .checked_sub(scheme.columns.positions)
                .filter(|_| scheme.columns.positions > 0);
            let task = Task {
                place,
                is_window,
                values: &unwrapped[column],
                path: velocity.map(|_| &state.path[..]),
                position: position.map(|position| {
                    (
                        &*unwrapped[position],
                        scheme.columns.limits[position].tolerance,
                    )
                }),
            };
            let values = &self.columns[column][rows.clone()];
            let rebuilt = &mut state.rebuilt[column];
            let holding = self
                .encoder
                .recipe(&task, &mut state.scratch, rebuilt)
                .and_then(|recipe| {
                    setting.finish(limits, rebuilt);
                    let error =
                        self.encoder.error_of(rebuilt, values, limits.single)? / setting.factor();
                    (error <= limits.bound).then_some((recipe, error))
                });
            let (mut recipe, error) = holding.unwrap_or_else(|| {
                values.clone_into(rebuilt);
                (
                    Recipe {
                        exact: values.into(),
                        ..Recipe::default()
                    },
                    0.0,
                )
            });
            let before = self.writer.position();
            state.code(&mut self.writer, &mut recipe, setting, place, is_window)?;
            self.costs[column].merge(ColumnCost {
                bytes: (self.writer.position() - before) as u64,
                error,
            });
            state.end_column(column);
        }
        Ok(())
    }
}

/// Gives the tracks of a stream one after another.
pub struct BoundedReader {
    reader: Reader,
    state: Box<State>,
    recipe: Recipe,
}

impl BoundedReader {
    pub fn new(bytes: &[u8]) -> Self {
        Self {
            reader: Reader::new(bytes),
            state: Box::default(),
            recipe: Recipe::default(),
        }
    }

    /// Appends the next track, which has `left` rows. Columns before `wanted` are left as they are.
    pub fn read(
        &mut self,
        scheme: &Scheme,
        mut left: usize,
        columns: &mut [Vec<f64>],
        wanted: usize,
    ) -> Result<(), Damaged> {
        let Self {
            reader,
            state,
            recipe,
        } = self;
        while left > 0 {
            let (is_window, rows) = state.piece(reader, scheme, left, (false, 0))?;
            let samples = if is_window { scheme.basis.length } else { rows };
            for column in scheme.columns.in_coding_order() {
                let limits = &scheme.columns.limits[column];
                let mut setting = Setting::default();
                let mut place = Place {
                    scheme,
                    column,
                    samples,
                    last: state.last[column],
                    bound: limits.tolerance,
                };
                state.code(reader, recipe, &mut setting, place, is_window)?;
                if column < wanted {
                    continue;
                }
                if let Some(velocity) = scheme
                    .columns
                    .velocity_of(column)
                    .filter(|_| recipe.has_path)
                {
                    scheme.integrate(&state.rebuilt[velocity], &mut state.path);
                }
                place.bound *= setting.factor();
                recipe.rebuild(
                    place,
                    &state.path,
                    &mut state.scratch,
                    &mut state.rebuilt[column],
                );
                if recipe.exact.is_empty() {
                    setting.finish(limits, &mut state.rebuilt[column]);
                }
                columns[column].extend_from_slice(&state.rebuilt[column][samples - rows..]);
                state.end_column(column);
            }
            reader.check()?;
            left -= rows;
        }
        Ok(())
    }
}
