//! An archive as input: which of its columns are read, and what they mean.

use std::sync::Arc;

use arrow_schema::DataType;
use lpod_codec::{Column, ColumnRole, MAGIC, Traits};
use lpod_core::Result;
use lpod_core::finding::{Finding, Kind, Remedy};
use lpod_core::schema::{Field, Role, StoredType};

use super::arrays::{Numbers, datatype};
use super::decoder::{Selected, Supply};
use super::file::CompressedFile;
use super::tables::{Origin, View};
use crate::decoder::{Content, Opened};
use crate::description::Description;
use crate::format::{FileProbe, Format};
use crate::header::{Header, HeaderColumn};
use crate::inventory::{InputColumn, Inventory};
use crate::parquet::arrays::stored_type;

/// It is known by its first bytes, or by its name if those are remote or damaged.
pub struct Lpod;

/// What another archive calls the column that has those names. It needs none if there was one file.
fn source_column(file: &CompressedFile) -> Option<String> {
    let mut columns = file.origins(View::Original).into_iter();
    columns.find_map(|(name, origin)| matches!(origin, Origin::Source).then_some(name))
}

/// That of the input's times, if they were dates.
fn calendar(contents: &lpod_codec::Contents) -> Option<String> {
    let time = contents
        .columns
        .iter()
        .find(|column| column.role == ColumnRole::Time)?;
    let has_dates = ["Timestamp", "Date", "Utf8"]
        .iter()
        .any(|kind| time.datatype.starts_with(kind))
        || time
            .unit
            .as_ref()
            .is_some_and(|unit| unit.contains(" since "));
    let stated = contents
        .attributes_of(&time.name)
        .and_then(|attributes| attributes.get("calendar")?.as_str());
    has_dates.then(|| {
        stated
            .unwrap_or(crate::description::STANDARD_CALENDAR)
            .to_lowercase()
    })
}

/// The columns of the usual view, and where each of them comes from.
fn header(file: &CompressedFile) -> (Header, Vec<Origin<'_>>) {
    let mut header = Header::default();
    let mut origins = Vec::new();
    let usual_unit = |at: usize| file.columns().nth(at).and_then(|(_, unit)| unit);
    for (name, origin) in file.origins(View::Usual) {
        let mut column = HeaderColumn {
            is_declared: true,
            stored_type: StoredType::Float(64),
            ..HeaderColumn::named(name)
        };
        match origin {
            Origin::Source => continue,
            Origin::Id if file.directory.contents.text_ids => column.stored_type = StoredType::Text,
            Origin::Id => column.stored_type = StoredType::Signed(64),
            Origin::Time => column.set_unit(usual_unit(0).unwrap_or_default()),
            Origin::Motion(place) => column.set_unit(usual_unit(1 + place).unwrap_or_default()),
            Origin::Input(own) => {
                // It was no position or velocity when the archive was made, whatever it is called.
                column.usual_name.clear();
                column.set_unit(own.unit.as_deref().unwrap_or_default());
                column.stored_type = datatype(own, Numbers::Unpacked)
                    .map_or(StoredType::Other, |own| stored_type(&own));
            }
        }
        header.columns.push(column);
        origins.push(origin);
    }
    (header, origins)
}

/// The input's columns as the archive has them, for another archive. `motion` supplies what is read as the motion now.
fn inventory(file: &CompressedFile, motion: &[Supply]) -> Inventory {
    let contents = &file.directory.contents;
    let column = |column: &Column| {
        let place = motion.iter().position(|supply| match supply {
            Supply::Motion(place) => column.role == ColumnRole::Motion && column.place == *place,
            Supply::Input(own, _) => own.name == column.name,
            Supply::Source => false,
        });
        let role = match column.role {
            _ if place.is_some() => ColumnRole::Motion,
            ColumnRole::Motion => ColumnRole::Other,
            own => own,
        };
        InputColumn {
            name: column.name.clone(),
            role,
            motion: place,
            datatype: column.datatype.parse().ok(),
            unit: column.unit.clone(),
            packing: column.packing,
            is_per_row: true,
            traits: Traits {
                earlier: file.directory.total_bound(column),
                ..column.traits.clone()
            },
            decoder_bytes: size_of::<f64>() * file.directory.rows_a_block(),
        }
    };
    let source = source_column(file).map(|name| InputColumn {
        name,
        datatype: Some(DataType::Utf8),
        ..InputColumn::default()
    });
    Inventory {
        columns: contents.columns.iter().map(column).chain(source).collect(),
        attributes: contents.attributes.clone(),
        other_attributes: contents.other_attributes.clone(),
        ..Inventory::default()
    }
}

/// Adds the columns that another archive asks for, by their names in the input.
fn supply_archive(
    probe: &FileProbe<'_>,
    file: &CompressedFile,
    description: &mut Description,
    supplies: &mut Vec<Supply>,
) {
    description.inventory = probe
        .options
        .takes_inventory
        .then(|| inventory(file, supplies).into());
    let schema = Arc::make_mut(&mut description.schema);
    let source = source_column(file);
    for asked in &probe.options.extra {
        let field = Field {
            name: asked.name.clone(),
            role: asked.role,
            stored_type: StoredType::Float(64),
            unit: None,
            ..schema.id.clone()
        };
        match file
            .directory
            .contents
            .columns
            .iter()
            .find(|column| column.name == asked.name)
        {
            Some(column) => supplies.push(Supply::Input(column.clone().into(), field.clone())),
            None if source.as_ref() == Some(&asked.name) => supplies.push(Supply::Source),
            None => continue,
        }
        schema.extra.push(field);
    }
}

impl Format for Lpod {
    fn names(&self) -> &'static [&'static str] {
        &["lpod"]
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok(probe.has(0, &MAGIC)
            || (probe.file.location.ends_with(".lpod") && !probe.file.is_store()))
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        let file = CompressedFile::open(probe.file, probe.cancel)?;
        let (header, origins) = header(&file);
        let mut options = probe.options.clone();
        options.extra.retain(|_| !probe.options.is_for_archive);
        let selection = probe
            .interpreter
            .select(&header, &options)
            .map_err(|problem| probe.file.error(problem))?;
        let mut description = probe.interpreter.describe("lpod", &header, &selection);
        description.calendar = calendar(&file.directory.contents);
        let has_own_keys =
            [selection.id, selection.time] == [Some(0), Some(1)] && options.columns.ids().len() < 2;
        let supply = |(at, field): (usize, &Field)| match origins[at] {
            Origin::Motion(place) if has_own_keys => Ok(Supply::Motion(place)),
            Origin::Input(column) if has_own_keys => {
                let is_measured =
                    matches!(field.role, Role::Position | Role::Velocity | Role::Signal);
                if is_measured && field.stored_type == StoredType::Text {
                    return Err(probe.file.error(format!(
                        "column `{}` holds text, not numbers. Name another",
                        field.name
                    )));
                }
                Ok(Supply::Input(
                    column.clone().into(),
                    Field {
                        role: if is_measured {
                            Role::Signal
                        } else {
                            field.role
                        },
                        ..field.clone()
                    },
                ))
            }
            _ => Err(probe.file.error(
                "has its own ids and times, which serve for nothing else. Remove \
                    input.columns, or name other columns",
            )),
        };
        let mut supplies = selection
            .values()
            .zip(description.schema.values())
            .map(supply)
            .collect::<Result<Vec<_>>>()?;
        if probe.options.is_for_archive {
            supply_archive(probe, &file, &mut description, &mut supplies);
        }
        description.velocity_per_frame =
            file.directory.contents.velocity_per_frame && !selection.velocity.is_empty();
        let settings = file.directory.contents.settings.trim();
        if probe.options.remember && !settings.is_empty() {
            let evidence = format!(
                "{} was made with keys that were not taken over ({}). Name the archives as *.lpod, or give those keys",
                probe.file.name,
                settings.replace('\n', " ")
            );
            description.findings.push(
                Finding::new(Kind::ForgottenKeys, evidence)
                    .remedy(Remedy::set("input.remember", false).when("when you have")),
            );
        }
        let selected = Selected {
            file: file.into(),
            supplies,
            schema: description.schema.clone(),
            is_for_archive: probe.options.is_for_archive,
        };
        Ok((description, Content::Seekable(Box::new(selected))))
    }
}
