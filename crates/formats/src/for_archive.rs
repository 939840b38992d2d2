//! Reading for an archive, the same for all formats: a file may lack extra columns, and its loose rows are kept.
//!
//! A *loose* row has no id or no time. It gets an id that no track has, and the time 0 if it has none.

use std::ops::Range;
use std::sync::Arc;

use lpod_codec::Lacking;
use lpod_core::schema::{Field, StoredType};
use lpod_core::{Id, NULL, Result};

use crate::decoder::{Content, Decoder, Opened, Seekable, Wanted};
use crate::description::Placeholders;
use crate::missing::is_present;
use crate::options::InputOptions;
use crate::portion::Portion;
use crate::rows::Rows;

/// The last of all characters starts the ids of loose rows, so that they sort after the tracks.
const LOOSE: char = char::MAX;

fn loose_id(id: Option<&Id>, has_time: bool) -> Id {
    let rest = match id {
        None if has_time => "-".into(),
        None => "0".into(),
        Some(Id::Number(number)) => format!("n{number}"),
        Some(Id::Text(text)) => format!("t{text}"),
    };
    Id::Text(format!("{LOOSE}{rest}").into())
}

/// The id that some rows have in the file, and what they lack.
pub fn true_id(id: &Id) -> (Id, Lacking) {
    let rest = match id {
        Id::Text(text) => text
            .strip_prefix(LOOSE)
            .and_then(|rest| rest.split_at_checked(1)),
        Id::Number(_) => None,
    };
    match rest {
        Some(("-", "")) => (Id::Number(0), Lacking::Id),
        Some(("0", "")) => (Id::Number(0), Lacking::Both),
        Some(("n", number)) => (Id::parse(number), Lacking::Time),
        Some(("t", text)) => (Id::Text(text.into()), Lacking::Time),
        _ => (id.clone(), Lacking::Nothing),
    }
}

/// Gives a file all the extra columns that are asked for, and its loose rows.
pub fn completed<'a>((mut description, content): Opened<'a>, options: &InputOptions) -> Opened<'a> {
    if !options.is_for_archive {
        return (description, content);
    }
    if let Some(inventory) = &mut description.inventory {
        let velocities = description.schema.velocity_columns();
        for column in &mut inventory.columns {
            column.traits.has_placeholders |= description.placeholders != Placeholders::None
                && column
                    .motion
                    .is_some_and(|place| velocities.contains(&place));
        }
    }
    let schema = Arc::make_mut(&mut description.schema);
    let mut lacking = Vec::new();
    for (at, column) in options.extra.iter().enumerate() {
        if schema
            .extra
            .get(at)
            .is_none_or(|field| field.name != column.name || field.role != column.role)
        {
            let field = Field {
                name: column.name.clone(),
                role: column.role,
                stored_type: StoredType::Derived,
                unit: None,
                ..schema.id.clone()
            };
            schema.extra.insert(at, field);
            lacking.push(at);
        }
    }
    let columns = Columns {
        extra: options.extra.len(),
        lacking,
    };
    let content = match content {
        Content::Stream(inner) => Content::stream(Completed {
            inner,
            columns,
            keeps_loose_rows: true,
        }),
        Content::Seekable(inner) => Content::Seekable(Box::new(CompletedFile { inner, columns })),
    };
    (description, content)
}

#[derive(Clone)]
struct Columns {
    extra: usize,
    /// The places among the extra columns that the file lacks, rising.
    lacking: Vec<usize>,
}

struct Completed<'a> {
    inner: Box<dyn Decoder + 'a>,
    columns: Columns,
    keeps_loose_rows: bool,
}

impl Decoder for Completed<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        let Columns { extra, lacking } = &self.columns;
        let first_extra = rows.values.len() - extra;
        rows.values.truncate(rows.values.len() - lacking.len());
        let has_more = self.inner.read(rows)?;
        if self.keeps_loose_rows {
            let loose = std::mem::take(&mut rows.loose);
            let records = loose.records.chunks_exact(rows.values.len() + 1);
            for (id, record) in loose.ids.iter().zip(records) {
                let time = Some(record[0]).filter(|&time| is_present(time));
                rows.push(
                    Some(&loose_id(id.as_ref(), time.is_some())),
                    time.unwrap_or(0.0),
                    &record[1..],
                );
                rows.known_complete = false;
            }
        }
        for at in lacking {
            rows.values.insert(first_extra + at, vec![NULL; rows.len()]);
        }
        Ok(has_more)
    }

    fn use_threads(&mut self, threads: usize) {
        self.inner.use_threads(threads);
    }

    fn keep_to(&mut self, portion: Portion) -> Result<bool> {
        self.inner.keep_to(portion)
    }

    fn expected_rows(&self) -> Option<u64> {
        self.inner.expected_rows()
    }
}

struct CompletedFile {
    inner: Box<dyn Seekable>,
    columns: Columns,
}

impl Seekable for CompletedFile {
    fn entries(&self) -> u64 {
        self.inner.entries()
    }

    fn rows(&self) -> u64 {
        self.inner.rows()
    }

    fn least_part(&self) -> u64 {
        self.inner.least_part()
    }

    fn slices(&self) -> Vec<Range<u64>> {
        self.inner.slices()
    }

    /// A survey that meets loose rows has the file imported, which keeps them.
    fn decoder(&self, entries: Range<u64>, wanted: Wanted) -> Result<Box<dyn Decoder>> {
        let inner = self.inner.decoder(entries, wanted)?;
        Ok(Box::new(Completed {
            inner,
            columns: self.columns.clone(),
            keeps_loose_rows: wanted == Wanted::Everything,
        }))
    }
}
