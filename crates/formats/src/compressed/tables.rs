//! The blocks of an archive as Arrow tables.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, RecordBatchOptions, StringArray,
};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use lpod_codec::{Cells, Column, ColumnRole, TrackKey};
use lpod_core::{Error, Id, Result};
use serde_json::{Map, Value};

use super::arrays::{self, Numbers};
use super::file::{CompressedFile, DecodedBlock};
use crate::arrays::packing::PACKING_ATTRIBUTES;

/// Which names and types a table has.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum View {
    /// `id`, the time in seconds and the motion under their usual names in f64, and then the other columns.
    #[default]
    Usual,
    /// The input's own, with its attributes.
    Original,
}

/// What is wanted of an archive. `None` stands for all.
#[derive(Clone, Default)]
pub struct TableRequest {
    /// The names and the types.
    pub view: View,
    /// Columns, by their names in that view.
    pub columns: Option<Vec<String>>,
    /// Tracks.
    pub ids: Option<BTreeSet<Id>>,
}

/// Where a column of a table comes from.
#[derive(Clone, Copy)]
pub(super) enum Origin<'a> {
    Id,
    Time,
    Source,
    /// A position or a velocity in f64, by its place.
    Motion(usize),
    Input(&'a Column),
}

fn as_text(attributes: &Map<String, Value>) -> HashMap<String, String> {
    let text = |value: &Value| {
        value
            .as_str()
            .map_or_else(|| value.to_string(), String::from)
    };
    attributes
        .iter()
        .map(|(name, value)| (name.clone(), text(value)))
        .collect()
}

impl View {
    fn numbers(self) -> Numbers {
        if self == Self::Original {
            Numbers::Stored
        } else {
            Numbers::Unpacked
        }
    }
}

impl CompressedFile {
    /// All columns of a view. Those whose names are taken get a prefix.
    pub(super) fn origins(&self, view: View) -> Vec<(String, Origin<'_>)> {
        let contents = &self.directory.contents;
        let mut usual = self.columns().map(|(name, _)| name);
        let time = usual.next().unwrap_or("t");
        let lacks = |role| !contents.columns.iter().any(|column| column.role == role);
        let mut all: Vec<(String, Origin<'_>)> = Vec::new();
        let mut taken = HashSet::new();
        let mut add = |at: usize, name: &str, prefix: &str, origin| {
            let mut name = name.to_owned();
            while !taken.insert(name.clone()) {
                name.insert_str(0, prefix);
            }
            all.insert(at.min(all.len()), (name, origin));
        };
        const LAST: usize = usize::MAX;
        if view == View::Usual {
            add(LAST, "id", "", Origin::Id);
            add(LAST, time, "lpod_", Origin::Time);
            usual
                .enumerate()
                .for_each(|(place, name)| add(LAST, name, "lpod_", Origin::Motion(place)));
            if !contents.distinct_ids {
                add(LAST, "source", "lpod_", Origin::Source);
            }
        }
        for column in contents
            .columns
            .iter()
            .filter(|column| view == View::Original || column.role == ColumnRole::Other)
        {
            add(LAST, &column.name, "carried_", Origin::Input(column));
        }
        if view == View::Original {
            // The input told these in another way, such as by the names of its files.
            for (is_added, at, name, origin) in [
                (lacks(ColumnRole::Time), 0, time, Origin::Time),
                (lacks(ColumnRole::Id), 0, "id", Origin::Id),
                (contents.sources.len() > 1, LAST, "source", Origin::Source),
            ] {
                if is_added {
                    add(at, name, "lpod_", origin);
                }
            }
        }
        all
    }

    fn wanted(&self, request: &TableRequest) -> Result<Vec<(String, Origin<'_>)>> {
        let all = self.origins(request.view);
        let Some(names) = &request.columns else {
            return Ok(all);
        };
        let find = |name: &String| {
            let listed = || {
                all.iter()
                    .map(|(name, _)| &**name)
                    .collect::<Vec<_>>()
                    .join(", ")
            };
            all.iter()
                .find(|(own, _)| own == name)
                .cloned()
                .ok_or_else(|| {
                    Error::Usage(format!(
                        "{} has no column `{name}`. It has {}",
                        self.location(),
                        listed()
                    ))
                })
        };
        names.iter().map(find).collect()
    }

    fn field(&self, name: &str, origin: Origin<'_>, view: View) -> Result<Field> {
        let contents = &self.directory.contents;
        let usual_unit = |at: usize| self.columns().nth(at).and_then(|(_, unit)| unit);
        let (datatype, unit) = match origin {
            Origin::Id if !contents.text_ids => (DataType::Int64, None),
            Origin::Id | Origin::Source => (DataType::Utf8, None),
            Origin::Time => (DataType::Float64, usual_unit(0)),
            Origin::Motion(place) => (DataType::Float64, usual_unit(1 + place)),
            Origin::Input(column) => {
                let datatype = arrays::datatype(column, view.numbers())
                    .map_err(|error| self.file.damaged(format!("the type of `{name}`: {error}")))?;
                (
                    datatype,
                    column
                        .unit
                        .as_deref()
                        .filter(|unit| view == View::Usual || !name.contains(unit)),
                )
            }
        };
        let mut metadata = HashMap::new();
        if let Origin::Input(column) = origin {
            metadata = contents
                .attributes_of(&column.name)
                .map(as_text)
                .unwrap_or_default();
            let is_unpacked = metadata.contains_key("scale_factor")
                && datatype.is_floating()
                && (column.packing.is_none() || view == View::Usual);
            // They would make a reader unpack the numbers a second time.
            metadata.retain(|key, _| !(is_unpacked && PACKING_ATTRIBUTES.contains(&key.as_str())));
        }
        if let Some(unit) = unit.filter(|_| !metadata.contains_key("unit")) {
            metadata.entry("units".into()).or_insert(unit.into());
        }
        let is_ordered = matches!(origin, Origin::Input(column) if column.traits.is_ordered);
        Ok(Field::new(name, datatype, true)
            .with_dict_is_ordered(is_ordered)
            .with_metadata(metadata))
    }

    /// The columns of the tables for a request.
    pub fn schema(&self, request: &TableRequest) -> Result<SchemaRef> {
        let contents = &self.directory.contents;
        let fields = self
            .wanted(request)?
            .into_iter()
            .map(|(name, origin)| self.field(&name, origin, request.view));
        let mut metadata = HashMap::new();
        if request.view == View::Original {
            metadata = as_text(&contents.attributes.file);
            let others =
                || serde_json::to_string(&contents.other_attributes).expect("it is plain data");
            metadata.extend(
                (!contents.other_attributes.is_empty())
                    .then(|| ("lpod:other_files".into(), others())),
            );
        }
        Ok(Schema::new(fields.collect::<Result<Vec<_>>>()?)
            .with_metadata(metadata)
            .into())
    }

    /// Those columns without any rows.
    pub fn empty_table(&self, request: &TableRequest) -> Result<RecordBatch> {
        self.schema(request).map(RecordBatch::new_empty)
    }

    /// The blocks that may hold rows for a request.
    pub fn blocks_for(&self, request: &TableRequest) -> Vec<usize> {
        let may_hold = |[lowest, highest]: &[Id; 2]| {
            request
                .ids
                .as_ref()
                .is_none_or(|ids| ids.range(lowest..).next().is_some_and(|id| id <= highest))
        };
        (0..self.directory.blocks.len())
            .filter(|&at| may_hold(&self.directory.blocks[at].ids))
            .collect()
    }

    fn column(
        &self,
        at: usize,
        block: &DecodedBlock,
        origin: Origin<'_>,
        view: View,
    ) -> Result<ArrayRef> {
        let contents = &self.directory.contents;
        let keys = || {
            block
                .tracks
                .iter()
                .flat_map(|(key, rows)| std::iter::repeat_n(key, rows.len()))
        };
        let ids = || keys().map(|key: &TrackKey| key.lacking.has_id().then_some(&key.id));
        Ok(match origin {
            Origin::Id if contents.text_ids => Arc::new(
                ids()
                    .map(|id| id.map(Id::to_string))
                    .collect::<StringArray>(),
            ),
            Origin::Id => Arc::new(
                ids()
                    .map(|id| {
                        if let Some(Id::Number(number)) = id {
                            Some(*number)
                        } else {
                            None
                        }
                    })
                    .collect::<Int64Array>(),
            ),
            Origin::Time => Arc::new(
                keys()
                    .zip(&block.times)
                    .map(|(key, &time)| key.lacking.has_time().then_some(time))
                    .collect::<Float64Array>(),
            ),
            Origin::Source => Arc::new(
                keys()
                    .map(|key| Some(&contents.sources[key.source]))
                    .collect::<StringArray>(),
            ),
            Origin::Motion(place) => Arc::new(Float64Array::from(self.measured(block, place))),
            Origin::Input(column) if column.role == ColumnRole::Motion => self.array(
                at,
                column,
                &Cells::Floats(block.motion[column.place].clone()),
                view.numbers(),
            )?,
            Origin::Input(column) => self.array(
                at,
                column,
                block.streams[column.place]
                    .as_ref()
                    .expect("it was decoded"),
                view.numbers(),
            )?,
        })
    }

    fn batch(
        &self,
        at: usize,
        block: &DecodedBlock,
        origins: &[(String, Origin<'_>)],
        request: &TableRequest,
    ) -> Result<RecordBatch> {
        let columns = origins
            .iter()
            .map(|(_, origin)| self.column(at, block, *origin, request.view))
            .collect::<Result<_>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(block.times.len()));
        RecordBatch::try_new_with_options(self.schema(request)?, columns, &options)
            .map_err(|error| self.damaged(at, error))
    }

    /// A block's keys and times, with each column of the input as `lpod decompress --original` writes it.
    pub fn original(&self, at: usize) -> Result<(DecodedBlock, Vec<ArrayRef>)> {
        let request = TableRequest {
            view: View::Original,
            ..TableRequest::default()
        };
        let block = self.decode(at, true, |_| true)?;
        let origins = self.origins(request.view);
        let table = self.batch(at, &block, &origins, &request)?;
        let columns = origins
            .iter()
            .zip(table.columns())
            .filter(|((_, origin), _)| matches!(origin, Origin::Input(_)))
            .map(|(_, array)| array.clone());
        let keys = DecodedBlock {
            tracks: block.tracks,
            times: block.times,
            ..DecodedBlock::default()
        };
        Ok((keys, columns.collect()))
    }

    /// The rows and the columns of one block that are asked for. Only those columns are decoded.
    pub fn table(&self, at: usize, request: &TableRequest) -> Result<RecordBatch> {
        let wanted = self.wanted(request)?;
        let inputs = || {
            wanted.iter().filter_map(|(_, origin)| {
                if let Origin::Input(column) = origin {
                    Some(*column)
                } else {
                    None
                }
            })
        };
        let wants_motion = wanted
            .iter()
            .any(|(_, origin)| matches!(origin, Origin::Motion(_)))
            || inputs().any(|column| column.role == ColumnRole::Motion);
        let block = self.decode(at, wants_motion, |place| {
            inputs().any(|column| column.role != ColumnRole::Motion && column.place == place)
        })?;
        let table = self.batch(at, &block, &wanted, request)?;
        let Some(ids) = &request.ids else {
            return Ok(table);
        };
        let is_wanted = block.tracks.iter().flat_map(|(key, rows)| {
            std::iter::repeat_n(
                Some(key.lacking.has_id() && ids.contains(&key.id)),
                rows.len(),
            )
        });
        arrow_select::filter::filter_record_batch(&table, &is_wanted.collect::<BooleanArray>())
            .map_err(|error| self.damaged(at, error))
    }
}
