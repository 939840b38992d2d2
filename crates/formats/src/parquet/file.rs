//! An open Parquet file, and the choice of its columns.

use arrow_schema::{DataType, Fields};
use lpod_core::Result;
use lpod_core::finding::{Finding, Kind};
use lpod_core::schema::{Role, StoredType};
use lpod_storage::InputFile;
use parquet::arrow::arrow_reader::ArrowReaderMetadata;

use super::arrays;
use super::footer::{footer_value, read_footer};
use super::range_index::{self, RangeIndex};
use super::source::ByteSource;
use crate::description::{Description, STANDARD_CALENDAR};
use crate::format::FileProbe;
use crate::header::{Header, HeaderColumn};
use crate::options::{ExtraColumn, key_for};
use crate::selection::Selection;
use crate::time::DateFormat;

/// A file whose footer has been read and whose columns are chosen.
pub struct ParquetFile {
    pub file: InputFile,
    pub description: Description,
    pub storage: ByteSource,
    pub metadata: ArrowReaderMetadata,
    pub selection: Selection,
    /// The values of Hive folders such as `id=7`, as columns after the file's own.
    pub partitions: Vec<String>,
    /// For an archive, pandas' index as the last column, with its place.
    pub index: Option<(usize, RangeIndex)>,
    pub lists: bool,
    /// The spelling of times that are text, unless they are numbers or ISO 8601.
    pub dates: Option<DateFormat>,
}

pub fn list_item(datatype: &DataType) -> Option<&DataType> {
    match datatype {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            Some(item.data_type())
        }
        _ => None,
    }
}

/// The file's columns, and the values of the Hive folders that stand in for columns which it lacks.
fn header_of(probe: &FileProbe<'_>, metadata: &ArrowReaderMetadata) -> (Header, Vec<String>) {
    let &FileProbe { file, options, .. } = probe;
    let fields = metadata.schema().fields();
    let mut names: Vec<String> = fields.iter().map(|field| field.name().clone()).collect();
    let about = metadata.metadata().file_metadata();
    // lpod writes tracks on the globe both in metres and in degrees.
    let has_both = about.created_by().is_some_and(|by| by.starts_with("lpod "))
        && names.contains(&"lon".into());
    let unread: &[&str] = if !has_both {
        &[]
    } else if options.is_cartesian() {
        &["lon", "lat"]
    } else {
        &["x", "y"]
    };
    let units = || {
        fields
            .iter()
            .map(|field| field.metadata().get("units").cloned().unwrap_or_default())
    };
    let own = Header::new(names.clone()).passing_over(unread);
    let mut partitions = Vec::new();
    if probe.interpreter.select_long(&own, options).is_err() {
        for (key, value) in file
            .location
            .rsplit('/')
            .skip(1)
            .map_while(|folder| folder.split_once('='))
        {
            names.push(key.into());
            partitions.push(
                percent_encoding::percent_decode_str(value)
                    .decode_utf8_lossy()
                    .into(),
            );
        }
    }
    let types = fields
        .iter()
        .map(|field| field.data_type())
        .map(|own| arrays::stored_type(list_item(own).unwrap_or(own)));
    let mut header = Header::new(names)
        .with_types(types)
        .with_units(units())
        .passing_over(unread);
    for (column, field) in header.columns.iter_mut().zip(fields) {
        let attribute = |name| field.metadata().get(name).map_or("", String::as_str);
        column.calendar = attribute("calendar").into();
        column.points_down |= attribute("positive").eq_ignore_ascii_case("down");
    }
    header.mesh = footer_value(metadata, Header::MESH_ATTRIBUTE).map(String::from);
    (header, partitions)
}

/// Whether the motion is stored as a list for each track, and not as a row for each sample.
fn has_lists(fields: &Fields, selection: &Selection) -> bool {
    selection
        .motion()
        .filter_map(|at| fields.get(at))
        .any(|field| list_item(field.data_type()).is_some())
}

/// Fails if a chosen column has a type that does not fit its role.
fn check_types(
    file: &InputFile,
    fields: &Fields,
    header: &Header,
    selection: &Selection,
) -> Result<()> {
    let datatype = |at: usize| fields.get(at).map(|field| field.data_type());
    let lists = has_lists(fields, selection);
    for at in selection
        .motion()
        .chain(selection.time.filter(|&at| at < fields.len()))
    {
        let item = datatype(at).and_then(|datatype| {
            if lists {
                list_item(datatype)
            } else {
                Some(datatype)
            }
        });
        if !item.is_some_and(if Some(at) == selection.time {
            arrays::holds_times
        } else {
            arrays::holds_numbers
        }) {
            let found = datatype(at).map_or("a folder's name".into(), DataType::to_string);
            let wanted = if lists { "lists of numbers" } else { "numbers" };
            return Err(file.error(format!(
                "column `{}` holds {found}, not {wanted}. Check input.columns",
                header.name(at)
            )));
        }
    }
    if let Some(at) = selection
        .id
        .filter(|&at| datatype(at).is_some_and(DataType::is_nested))
    {
        return Err(file.error(format!(
            "column `{}` must hold one id a row. Check input.columns.id",
            header.name(at)
        )));
    }
    let is_plain = |datatype: &DataType| {
        !list_item(datatype)
            .filter(|_| lists)
            .unwrap_or(datatype)
            .is_nested()
    };
    for (at, ExtraColumn { name, role }) in &selection.extra {
        let is_number = |own: &DataType| arrays::holds_numbers(list_item(own).unwrap_or(own));
        if !datatype(*at).is_none_or(is_plain) {
            return Err(file.error(format!(
                "column `{name}` must hold numbers or text. Check {}",
                key_for(*role)
            )));
        }
        if *role == Role::Signal && !datatype(*at).is_some_and(is_number) {
            return Err(file.error(format!(
                "column `{name}` must hold numbers. Check pod.signal"
            )));
        }
    }
    Ok(())
}

impl ParquetFile {
    pub fn open(probe: &FileProbe<'_>) -> Result<Self> {
        let &FileProbe { file, options, .. } = probe;
        let storage = ByteSource(probe.bytes()?);
        let metadata = read_footer(file, &storage)?;
        let fields = metadata.schema().fields().clone();
        let (mut header, partitions) = header_of(probe, &metadata);
        let range_index = footer_value(&metadata, range_index::NOTE).and_then(RangeIndex::in_note);
        let index = range_index
            .clone()
            .filter(|_| options.is_for_archive)
            .map(|index| {
                // It has no role in a run, and so gets none here.
                let column = HeaderColumn {
                    name: index.column_name(&header.names()),
                    stored_type: StoredType::Signed(64),
                    ..HeaderColumn::default()
                };
                header.columns.push(column);
                (header.columns.len() - 1, index)
            });
        let mut selection = probe
            .interpreter
            .select(&header, options)
            .map_err(|problem| file.error(problem))?;
        let datatype = |at: usize| fields.get(at).map(|field| field.data_type());
        let is_list = |at: usize| datatype(at).and_then(list_item).is_some();
        let lists = has_lists(&fields, &selection);
        let lone_time = if lists {
            selection.time.take_if(|at| !is_list(*at))
        } else {
            None
        };
        if !lists {
            let note = range_index.and_then(|index| index.name).map_or(String::new(), |name| {
                format!(". Note that pandas did not write its range index `{name}` as a column; to_parquet(index=True) does")
            });
            if index
                .as_ref()
                .is_some_and(|(at, _)| [selection.id, selection.time].contains(&Some(*at)))
            {
                return Err(file.error(format!("its index cannot serve as an id or a time{note}")));
            }
            header
                .require_time(&selection, options)
                .map_err(|problem| file.error(problem + &note))?;
        }
        check_types(file, &fields, &header, &selection)?;
        // A column of dates is in seconds already.
        selection.time_unit.take_if(|_| {
            selection
                .time
                .and_then(datatype)
                .is_some_and(|own| !arrays::holds_numbers(list_item(own).unwrap_or(own)))
        });
        let mut description = if lists {
            probe.interpreter.describe("parquet", &header, &selection)
        } else {
            probe
                .interpreter
                .describe_long("parquet", &header, &selection)
        };
        let time_type = selection
            .time
            .and_then(datatype)
            .map(|own| list_item(own).unwrap_or(own));
        if matches!(
            time_type,
            Some(DataType::Timestamp(..) | DataType::Date32 | DataType::Date64)
        ) {
            description.calendar = Some(STANDARD_CALENDAR.into());
        }

        description.findings.extend(lone_time.map(|at| {
            Finding::new(
                Kind::UnusedColumn,
                format!(
                    "`{}` is not a list, so samples are numbered from 0",
                    header.name(at)
                ),
            )
        }));
        Ok(Self {
            file: file.clone(),
            description,
            storage,
            metadata,
            selection,
            partitions,
            index,
            lists,
            dates: options.time_format.as_deref().map(DateFormat::new),
        })
    }

    pub fn group_rows(&self) -> impl Iterator<Item = u64> {
        self.metadata
            .metadata()
            .row_groups()
            .iter()
            .map(|group| group.num_rows().max(0) as u64)
    }

    /// Samples in the largest row group.
    pub fn largest_group(&self) -> u64 {
        let groups = self.metadata.metadata().row_groups().iter();
        groups
            .flat_map(|group| group.columns())
            .map(|chunk| chunk.num_values().max(0) as u64)
            .max()
            .unwrap_or(0)
    }

    pub fn samples_a_row(&self) -> u64 {
        let rows = self.group_rows().max().unwrap_or(1).max(1);
        if self.lists {
            self.largest_group().div_ceil(rows).max(1)
        } else {
            1
        }
    }
}
