//! The columns of result tables as Arrow arrays.

use std::collections::HashMap;
use std::fmt::Display;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int64Type};
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, BooleanArray, FixedSizeListArray, Float64Array,
    Int64Array, PrimitiveArray, RecordBatch, StringArray, UInt32Array,
};
use arrow_cast::cast;
use arrow_schema::{DataType, Field, Schema};
use lpod_core::schema::ResultUnits;
use lpod_core::{Cells, Error, Id, IoContext, Result, ResultTable};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use crate::units::dimension_of;
use crate::writer::ParquetWriter;

const GROUP_BYTES: usize = 8 << 20;

/// How a column of ids is stored.
#[derive(Clone, Copy, PartialEq)]
pub enum IdType {
    /// As int64, which serves if all ids are numbers.
    Integer,
    /// As strings.
    Text,
}

/// Named columns: built one by one and written, or read and looked up.
#[derive(Clone, Default)]
pub struct Table {
    path: PathBuf,
    /// By the names of the columns.
    units: HashMap<String, String>,
    columns: Vec<(String, ArrayRef)>,
}

fn damaged(path: &Path, problem: impl Display) -> Error {
    Error::Data(format!(
        "{} is damaged ({problem}). Remove it and repeat `lpod run`",
        path.display()
    ))
}

impl Table {
    /// A statistic's table, with the units that it declares.
    pub fn of_results(results: ResultTable, units: &ResultUnits) -> Self {
        let mut table = Self::default();
        for (name, cells) in results.columns {
            let unit = results
                .kind
                .column(&name, "")
                .and_then(|own| own.dimension.unit(units));
            table = match cells {
                Cells::Numbers(values) => table.numbers(&name, values),
                Cells::Counts(values) => table.counts(&name, values),
                Cells::Texts(values) => table.texts(&name, values),
            }
            .with_unit(&name, unit.as_deref());
        }
        table
    }

    fn with(mut self, name: &str, column: impl Array + 'static) -> Self {
        self.columns.push((name.into(), Arc::new(column)));
        self
    }

    /// A column of f64; `None` is null.
    pub fn numbers<T: Into<Option<f64>>>(
        self,
        name: &str,
        values: impl IntoIterator<Item = T>,
    ) -> Self {
        self.with(
            name,
            values.into_iter().map(Into::into).collect::<Float64Array>(),
        )
    }

    /// A column of int64; `None` is null.
    pub fn counts<T: Into<Option<usize>>>(
        self,
        name: &str,
        values: impl IntoIterator<Item = T>,
    ) -> Self {
        self.with(
            name,
            values
                .into_iter()
                .map(|count| count.into().map(|count| count as i64))
                .collect::<Int64Array>(),
        )
    }

    /// A column of strings.
    pub fn texts(self, name: &str, values: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.with(
            name,
            StringArray::from_iter_values(values.into_iter().collect::<Vec<_>>()),
        )
    }

    /// A column of ids.
    pub fn ids<'a>(self, name: &str, ids: impl Iterator<Item = &'a Id>, id_type: IdType) -> Self {
        self.optional_ids(name, ids.map(Some), id_type)
    }

    /// A column of lists of `size` f64.
    pub fn lists(self, name: &str, size: usize, values: Vec<f64>) -> Self {
        self.lists_of::<Float64Type>(name, size, values)
    }

    pub(crate) fn lists_of<T: ArrowPrimitiveType>(
        self,
        name: &str,
        size: usize,
        values: Vec<T::Native>,
    ) -> Self {
        let item = Field::new_list_field(T::DATA_TYPE, true);
        let values = PrimitiveArray::<T>::new(values.into(), None);
        self.with(
            name,
            FixedSizeListArray::new(item.into(), size as i32, Arc::new(values), None),
        )
    }

    /// A column of int64 without nulls.
    pub fn integers(self, name: &str, values: Vec<i64>) -> Self {
        self.with(name, PrimitiveArray::<Int64Type>::from(values))
    }

    /// A column of f64 without nulls.
    pub fn floats(self, name: &str, values: Vec<f64>) -> Self {
        self.with(name, Float64Array::from(values))
    }

    /// The same, where the columns of tracks and windows are in these units.
    pub fn in_units(self, units: &ResultUnits) -> Self {
        let names: Vec<String> = self.columns.iter().map(|(name, _)| name.clone()).collect();
        names.iter().fold(self, |table, name| {
            table.with_unit(name, dimension_of(name).unit(units).as_deref())
        })
    }

    /// A column of f32 without nulls.
    pub fn singles(self, name: &str, values: Vec<f32>) -> Self {
        self.with(name, PrimitiveArray::<Float32Type>::from(values))
    }

    /// A column of strings; `None` is null.
    pub fn optional_texts<'a>(
        self,
        name: &str,
        values: impl Iterator<Item = Option<&'a str>>,
    ) -> Self {
        self.with(name, values.collect::<StringArray>())
    }

    /// A column of ids; `None` is null.
    pub fn optional_ids<'a>(
        self,
        name: &str,
        ids: impl Iterator<Item = Option<&'a Id>>,
        id_type: IdType,
    ) -> Self {
        match id_type {
            IdType::Text => self.with(
                name,
                ids.map(|id| id.map(Id::to_string)).collect::<StringArray>(),
            ),
            IdType::Integer => self.with(
                name,
                ids.map(|id| {
                    if let Some(Id::Number(number)) = id {
                        Some(*number)
                    } else {
                        None
                    }
                })
                .collect::<Int64Array>(),
            ),
        }
    }

    /// These columns, and then those of `other`.
    pub fn beside(mut self, other: Self) -> Self {
        self.columns.extend(other.columns);
        self.units.extend(other.units);
        self
    }

    /// The same, where one column has this unit.
    pub fn with_unit(mut self, name: &str, unit: Option<&str>) -> Self {
        self.units
            .extend(unit.map(|unit| (name.into(), unit.into())));
        self
    }

    pub(crate) fn into_batch(self) -> RecordBatch {
        let field = |(name, column): &(String, ArrayRef)| {
            let metadata = self
                .units
                .get(name)
                .map(|unit| ("units".to_owned(), unit.clone()));
            Field::new(name, column.data_type().clone(), true)
                .with_metadata(HashMap::from_iter(metadata))
        };
        let schema = Schema::new(self.columns.iter().map(field).collect::<Vec<_>>());
        let columns = self.columns.into_iter().map(|(_, column)| column).collect();
        RecordBatch::try_new(schema.into(), columns).expect("a table's columns are equally long")
    }

    /// Replaces a Parquet file, so that it survives a power cut.
    pub fn write(self, path: &Path) -> Result<()> {
        let batch = self.into_batch();
        let mut writer = ParquetWriter::new(path, GROUP_BYTES)?;
        let rows = batch.num_rows();
        let step = rows
            .div_ceil(batch.get_array_memory_size().div_ceil(1 << 20))
            .max(1);
        for row in (0..rows.max(1)).step_by(step) {
            writer.write(&batch.slice(row, step.min(rows - row)))?;
        }
        writer.close()?.commit()
    }

    /// Reads a whole Parquet file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::read_first(path, usize::MAX)
    }

    /// No more than `rows` rows.
    pub fn read_first(path: &Path, rows: usize) -> Result<Self> {
        let empty = || {
            Ok(Self {
                path: path.into(),
                ..Self::default()
            })
        };
        Self::chunks(path, 0..rows, rows.max(1))?
            .next()
            .unwrap_or_else(empty)
    }

    /// The number of rows in a file.
    pub fn count_rows(path: &Path) -> Result<usize> {
        Ok(Self::open(path)?.metadata().file_metadata().num_rows() as usize)
    }

    fn open(path: &Path) -> Result<ParquetRecordBatchReaderBuilder<File>> {
        ParquetRecordBatchReaderBuilder::try_new(File::open(path).doing("read", path)?)
            .map_err(|error| damaged(path, error))
    }

    /// Some of a file's rows, `size` at a time.
    pub(crate) fn chunks(
        path: &Path,
        rows: std::ops::Range<usize>,
        size: usize,
    ) -> Result<impl Iterator<Item = Result<Self>>> {
        let builder = Self::open(path)?
            .with_offset(rows.start)
            .with_limit(rows.len())
            .with_batch_size(size);
        Ok(builder
            .build()
            .map_err(|error| damaged(path, error))?
            .map(move |batch| {
                let batch = batch.map_err(|error| damaged(path, error))?;
                let names = batch
                    .schema_ref()
                    .fields()
                    .iter()
                    .map(|field| field.name().clone());
                let units = batch.schema_ref().fields().iter().filter_map(|field| {
                    Some((field.name().clone(), field.metadata().get("units")?.clone()))
                });
                Ok(Self {
                    path: path.into(),
                    units: units.collect(),
                    columns: names.zip(batch.columns().iter().cloned()).collect(),
                })
            }))
    }

    /// The rows for which `is_kept` holds.
    pub fn filtered(mut self, is_kept: impl Iterator<Item = bool>) -> Self {
        let mask: BooleanArray = is_kept.map(Some).collect();
        for (_, column) in &mut self.columns {
            *column = arrow_select::filter::filter(column, &mask)
                .expect("the mask is as long as the table");
        }
        self
    }

    /// Appends a column of another table under a new name, with each of its cells so many times.
    pub fn repeating(
        mut self,
        name: &str,
        (other, column): (&Self, &str),
        times: usize,
    ) -> Result<Self> {
        let cells = other.column(column)?;
        let rows: UInt32Array = (0..cells.len() as u32)
            .flat_map(|row| std::iter::repeat_n(row, times))
            .collect();
        self.columns.push((
            name.into(),
            arrow_select::take::take(cells, &rows, None)
                .map_err(|error| damaged(&other.path, error))?,
        ));
        Ok(self)
    }

    /// Whether it has a column of this name.
    pub fn has(&self, name: &str) -> bool {
        self.columns.iter().any(|(own, _)| own == name)
    }

    fn column(&self, name: &str) -> Result<&ArrayRef> {
        let found = self.columns.iter().find(|(own, _)| own == name);
        found
            .map(|(_, column)| column)
            .ok_or_else(|| damaged(&self.path, format!("no column {name}")))
    }

    fn column_as(&self, name: &str, datatype: &DataType) -> Result<ArrayRef> {
        let column = self.column(name)?;
        let values: &ArrayRef = column
            .as_fixed_size_list_opt()
            .map_or(column, FixedSizeListArray::values);
        cast(values, datatype).map_err(|error| damaged(&self.path, error))
    }

    /// A column's numbers, with NaN for null and lists one after another.
    pub fn get(&self, name: &str) -> Result<Vec<f64>> {
        let column = self.column_as(name, &DataType::Float64)?;
        Ok(column
            .as_primitive::<Float64Type>()
            .iter()
            .map(|value| value.unwrap_or(f64::NAN))
            .collect())
    }

    /// Like [`Self::get`], for a column that must hold `count` numbers.
    pub fn get_exactly(&self, name: &str, count: usize) -> Result<Vec<f64>> {
        let values = self.get(name)?;
        let found = values.len();
        (found == count).then_some(values).ok_or_else(|| {
            damaged(
                &self.path,
                format!("{name} has {found} values, not {count}"),
            )
        })
    }

    /// A column's strings, with an empty one for null.
    pub fn get_texts(&self, name: &str) -> Result<Vec<String>> {
        Ok(self
            .column_as(name, &DataType::Utf8)?
            .as_string::<i32>()
            .iter()
            .map(|text| text.unwrap_or_default().into())
            .collect())
    }
}
