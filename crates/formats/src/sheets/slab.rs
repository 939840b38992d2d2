//! Some tracks × some samples of a sheet, as rows.

use std::ops::Range;
use std::rc::Rc;

use lpod_core::schema::{Field, Role, StoredType};
use lpod_core::{Id, Result};
use lpod_storage::InputFile;

use super::sheet::{Column, Extra, ExtraSource, Key, SAMPLES, Sheet, TRACKS};
use crate::arrays::catalogue::Variable;
use crate::arrays::packing::{invalid, padding, read_ids, read_numbers, read_texts, read_times};
use crate::decoder::Wanted;
use crate::missing::{all_ordinary, is_present};
use crate::rows::{CHUNK_ROWS, Rows};

/// One column of a slab.
struct Cells<T> {
    values: Rc<Vec<T>>,
    first: usize,
    strides: [usize; 2],
}

impl<T: Clone> Cells<T> {
    fn within(values: Rc<Vec<T>>, column: &Column, slab: &[Range<usize>]) -> Self {
        let stride = |axis: usize| slab[axis + 1..].iter().map(Range::len).product::<usize>();
        let first = column
            .component
            .map_or(0, |(axis, at)| (at - slab[axis].start) * stride(axis));
        Self {
            values,
            first,
            strides: column.axes.map(|axis| axis.map_or(0, stride)),
        }
    }

    fn of(
        label: &Key<T>,
        slab: &[Range<usize>; 2],
        place: fn(usize) -> T,
        read: impl Fn(&Variable, &[Range<usize>]) -> Result<Vec<T>>,
    ) -> Result<Self> {
        let along = |axis: usize, values| Self {
            values: Rc::new(values),
            first: 0,
            strides: [TRACKS, SAMPLES].map(|own| usize::from(own == axis)),
        };
        Ok(match label {
            Key::Column(column) => {
                let slab = column.slab(slab);
                Self::within(read(&column.variable, &slab)?.into(), column, &slab)
            }
            Key::Place(axis) => along(*axis, slab[*axis].clone().map(place).collect()),
            Key::Runs(values, ends) => {
                let value = |row| values[ends.partition_point(|&end| end <= row)].clone();
                along(SAMPLES, slab[SAMPLES].clone().map(value).collect())
            }
        })
    }

    fn append(&self, track: usize, samples: Range<usize>, out: &mut Vec<T>) {
        let stride = self.strides[SAMPLES];
        let values = &self.values[self.first + track * self.strides[TRACKS]..];
        match stride {
            1 => out.extend_from_slice(&values[samples]),
            _ => out.extend(samples.map(|sample| values[sample * stride].clone())),
        }
    }

    fn at(&self, track: usize, sample: usize) -> &T {
        &self.values[self.first + track * self.strides[TRACKS] + sample * self.strides[SAMPLES]]
    }
}

fn is_value(number: f64, padding: &[f64]) -> bool {
    is_present(number) && !padding.contains(&number)
}

enum ExtraCells {
    Numbers(Cells<f64>),
    Labels(Cells<Option<Id>>),
}

impl ExtraCells {
    /// Whether it has a value for this very sample, and not one for its whole track or its whole time.
    fn has_own_value(&self, track: usize, sample: usize, padding: &[f64]) -> bool {
        match self {
            Self::Numbers(cells) => {
                !cells.strides.contains(&0) && is_value(*cells.at(track, sample), padding)
            }
            Self::Labels(cells) => {
                let is_filled = |label: &Id| !matches!(label, Id::Text(text) if text.is_empty());
                !cells.strides.contains(&0)
                    && cells.at(track, sample).as_ref().is_some_and(is_filled)
            }
        }
    }

    fn code(label: Option<&Id>, field: &Field, rows: &mut Rows) -> f64 {
        // Declared texts stay texts even if they read as numbers, unless they are to be binned.
        let stays_text = field.stored_type == StoredType::Text && field.role != Role::Binned;
        if stays_text {
            rows.exact_code(label)
        } else {
            rows.code(label)
        }
    }

    fn at(&self, field: &Field, (track, sample): (usize, usize), rows: &mut Rows) -> f64 {
        match self {
            Self::Numbers(cells) => *cells.at(track, sample),
            Self::Labels(cells) => Self::code(cells.at(track, sample).as_ref(), field, rows),
        }
    }
    /// Appends some samples of a track to one of the value columns of `rows`.
    fn append(
        &self,
        field: &Field,
        (track, samples): (usize, Range<usize>),
        column: usize,
        rows: &mut Rows,
    ) {
        let labels = match self {
            Self::Numbers(cells) => return cells.append(track, samples, &mut rows.values[column]),
            Self::Labels(cells) => cells,
        };
        let length = if labels.strides[SAMPLES] == 0 {
            samples.len()
        } else {
            1
        };
        for sample in samples.step_by(length) {
            let code = Self::code(labels.at(track, sample).as_ref(), field, rows);
            rows.values[column].extend(std::iter::repeat_n(code, length));
        }
    }
}

pub struct Slab {
    ids: Cells<Option<Id>>,
    times: Cells<f64>,
    /// `None` for one that is not wanted.
    extra: Vec<Option<ExtraCells>>,
    /// Empty if they are not wanted, and not needed to tell rows from padding.
    values: Vec<Cells<f64>>,
    /// For each of the values and then of the extra columns, the fills that have not become NaN.
    padding: Vec<Vec<f64>>,
    /// Every cell has an id and a time.
    is_placed: bool,
    is_complete: bool,
    bounds: [Range<usize>; 2],
    /// Its cells still to hand on, counted track after track.
    pub unread: Range<usize>,
}

/// With a list, the variable holds places in that.
fn ids(
    file: &InputFile,
    listed: Option<&[Option<Id>]>,
    variable: &Variable,
    slab: &[Range<usize>],
) -> Result<Vec<Option<Id>>> {
    let ids = read_ids(file, variable, slab)?;
    let Some(listed) = listed else { return Ok(ids) };
    let look_up = |place: Id| match place {
        Id::Number(place) if (0..listed.len() as i64).contains(&place) => {
            Ok(listed[place as usize].clone())
        }
        _ => Err(file.damaged(format!(
            "`{}` points past the {} tracks",
            variable.name(),
            listed.len()
        ))),
    };
    ids.into_iter()
        .map(|place| place.map_or(Ok(None), look_up))
        .collect()
}

impl Slab {
    pub fn read(
        file: &InputFile,
        sheet: &Sheet,
        bounds: [Range<usize>; 2],
        wanted: Wanted,
    ) -> Result<Self> {
        let wants_values = wanted != Wanted::Times;
        let cells = |label: &Key<Option<Id>>, listed: &Option<Rc<[Option<Id>]>>| {
            Cells::of(
                label,
                &bounds,
                |place| Some(Id::Number(place as i64)),
                |variable, slab| ids(file, listed.as_deref(), variable, slab),
            )
        };
        let extra_cells = |extra: &Extra| match &extra.source {
            ExtraSource::Labels(key, None) if extra.field.role == Role::Spelling => Cells::of(
                key,
                &bounds,
                |_| None,
                |variable, slab| read_texts(file, variable, slab),
            )
            .map(ExtraCells::Labels),
            ExtraSource::Labels(key, listed) => cells(key, listed).map(ExtraCells::Labels),
            ExtraSource::Numbers(key, listed) => {
                let read = |variable: &Variable, slab: &[Range<usize>]| match listed {
                    None => sheet.read(file, variable, slab, extra.field.role),
                    Some(listed) => Ok(read_numbers(file, variable, slab)?
                        .into_iter()
                        .map(|place| {
                            listed
                                .get(place as usize)
                                .copied()
                                .filter(|_| place >= 0.0)
                                .unwrap_or(f64::NAN)
                        })
                        .collect()),
                };
                Cells::of(key, &bounds, |place| place as f64, read).map(ExtraCells::Numbers)
            }
        };
        let extra = sheet
            .extra
            .iter()
            .map(|extra| {
                wanted
                    .includes(&extra.field)
                    .then(|| extra_cells(extra))
                    .transpose()
            })
            .collect::<Result<_>>()?;
        let ids = cells(&sheet.ids, &sheet.listed_ids)?;
        let times = Cells::of(
            &sheet.times,
            &bounds,
            |place| place as f64,
            |variable, slab| read_times(file, variable, slab, sheet.time_unit),
        )?;
        let is_placed = ids.values.iter().all(Option::is_some) && all_ordinary(&times.values);
        let mut values = Vec::<Cells<f64>>::new();
        let mut is_complete = is_placed;
        for column in sheet.values.iter().filter(|_| wants_values || !is_placed) {
            // The components of one variable are read together.
            let is_same = |other: &Column| Rc::ptr_eq(&other.variable, &column.variable);
            let mut slab = column.slab(&bounds);
            for (axis, at) in sheet
                .values
                .iter()
                .filter(|other| is_same(other))
                .filter_map(|other| other.component)
            {
                slab[axis] = slab[axis].start.min(at)..slab[axis].end.max(at + 1);
            }
            let known = sheet
                .values
                .iter()
                .zip(&values)
                .find(|(other, _)| is_same(other))
                .map(|(_, cells)| cells.values.clone());
            let read = || {
                sheet
                    .read(file, &column.variable, &slab, Role::Position)
                    .inspect(|read| is_complete &= all_ordinary(read))
                    .map(Rc::new)
            };
            values.push(Cells::within(known.map_or_else(read, Ok)?, column, &slab));
        }
        let unread = 0..bounds[TRACKS].len() * bounds[SAMPLES].len();
        let kept = |_: &&Column| sheet.keeps_invalid && !is_placed;
        let of_motion = sheet.values.iter().map(|column| {
            Some(column)
                .filter(kept)
                .map(|own| invalid(&own.variable).values)
        });
        let of_extra = sheet.extra.iter().map(|extra| {
            extra
                .column()
                .filter(kept)
                .map(|own| padding(&own.variable))
        });
        Ok(Self {
            padding: of_motion
                .chain(of_extra)
                .map(Option::unwrap_or_default)
                .collect(),
            ids,
            times,
            extra,
            values,
            is_placed,
            is_complete,
            bounds,
            unread,
        })
    }

    /// Hands on some whole tracks, or a piece of a long one. The first `unwanted` columns stay empty if nothing is missing.
    pub fn hand_on(&mut self, sheet: &Sheet, unwanted: usize, rows: &mut Rows) {
        let width = self.bounds[SAMPLES].len();
        let unwanted = if self.is_complete { unwanted } else { 0 };
        while !self.unread.is_empty() && rows.len() < CHUNK_ROWS {
            let track = self.unread.start / width;
            let first = self.unread.start % width;
            let samples = first..width.min(first + CHUNK_ROWS);
            self.unread.start += samples.len();
            if self.is_placed {
                self.append(sheet, track, samples, unwanted, rows)
            } else {
                samples.for_each(|sample| self.append_unless_padding(sheet, track, sample, rows))
            }
        }
        let measured = self.measured(rows);
        for (values, column) in rows.values[..measured].iter_mut().zip(&sheet.values) {
            if let Some([low, high]) = column.range {
                values
                    .iter_mut()
                    .for_each(|value| *value = (*value + 1.0) * (high - low) / 2.0 + low)
            }
        }
        rows.known_complete = self.is_complete && sheet.values[0].range.is_none();
    }

    /// The value columns that are not extra ones.
    fn measured(&self, rows: &Rows) -> usize {
        rows.values.len().saturating_sub(self.extra.len())
    }

    fn append(
        &self,
        sheet: &Sheet,
        track: usize,
        samples: Range<usize>,
        unwanted: usize,
        rows: &mut Rows,
    ) {
        let start = rows.len();
        let entry = (self.bounds[TRACKS].start + track) * sheet.extent[SAMPLES]
            + self.bounds[SAMPLES].start;
        self.times.append(track, samples.clone(), &mut rows.time);
        let measured = self.measured(rows);
        for ((column, cells), extra) in (measured..rows.values.len())
            .zip(&self.extra)
            .zip(&sheet.extra)
        {
            if let Some(cells) = cells {
                cells.append(&extra.field, (track, samples.clone()), column, rows);
            }
        }
        rows.values[..measured]
            .iter_mut()
            .zip(&self.values)
            .skip(unwanted)
            .for_each(|(out, cells)| cells.append(track, samples.clone(), out));
        let length = if self.ids.strides[SAMPLES] == 0 {
            samples.len()
        } else {
            1
        };
        for sample in samples.clone().step_by(length) {
            if let Some(id) = self.ids.at(track, sample) {
                rows.assign_id(
                    id,
                    start + sample - samples.start + length,
                    (entry + sample) as u64,
                );
            }
        }
    }

    /// What pads a short track is no row.
    fn append_unless_padding(&self, sheet: &Sheet, track: usize, sample: usize, rows: &mut Rows) {
        let id = self.ids.at(track, sample);
        let time = *self.times.at(track, sample);
        if id.is_some() && is_present(time) {
            self.append(sheet, track, sample..sample + 1, 0, rows);
            return;
        }
        let extra = || self.extra.iter().zip(&sheet.extra);
        let (motion_padding, extra_padding) = self.padding.split_at(sheet.values.len());
        let is_archived_value =
            |((cells, extra), padding): ((&Option<ExtraCells>, &Extra), &Vec<f64>)| {
                matches!(extra.field.role, Role::Archived | Role::Spelling)
                    && cells
                        .as_ref()
                        .is_some_and(|cells| cells.has_own_value(track, sample, padding))
            };
        let mut motion = self.values.iter().zip(motion_padding);
        if motion.any(|(cells, padding)| is_value(*cells.at(track, sample), padding))
            || extra().zip(extra_padding).any(is_archived_value)
        {
            let mut values: Vec<f64> = self
                .values
                .iter()
                .map(|cells| *cells.at(track, sample))
                .collect();
            values.extend(extra().map(|(cells, extra)| {
                cells.as_ref().map_or(f64::NAN, |cells| {
                    cells.at(&extra.field, (track, sample), rows)
                })
            }));
            rows.push(id.as_ref(), time, &values);
        }
    }
}
