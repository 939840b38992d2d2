//! Puts the parts together as tables, and gives the tracks their ids.

use std::path::Path;

use lpod_core::{Control, Id, Result, Stage};
use lpod_import::Source;
use lpod_store::{IdType, Maker, SplicedTable};

use super::smoothing::{Belonging, GroupHeading, SmoothedSummary, Smoothing};
use crate::tracks::Parts;

/// Ids that are numbers must leave so many free above them for the tracks after mislinks.
const FREE_IDS: i64 = 1 << 40;

/// The ids of one table.
enum Naming {
    /// Tracks keep their numbers, and new ones go on from the highest.
    Numbers { next: i64 },
    /// Tracks keep their ids as text, and a new one has `~` and a count after the id that it was cut from.
    Texts { input: Id, cuts: u64 },
    /// The ids of several sources may clash, so the tracks are counted from 0.
    Counted { next: i64 },
}

impl Naming {
    fn keeping_ids_of(source: &Source) -> Self {
        match &source.survey.ids {
            Some([_, Id::Number(highest)])
                if !source.survey.text_ids && *highest < i64::MAX - FREE_IDS =>
            {
                Self::Numbers { next: highest + 1 }
            }
            _ => Self::Texts {
                input: Id::Number(0),
                cuts: 0,
            },
        }
    }

    fn id_type(&self) -> IdType {
        if matches!(self, Self::Texts { .. }) {
            IdType::Text
        } else {
            IdType::Integer
        }
    }

    /// For a track of the input, or without one for the track after a mislink.
    fn name(&mut self, input_id: Option<&Id>) -> Id {
        match (self, input_id) {
            (Self::Numbers { .. }, Some(id)) => id.clone(),
            (Self::Numbers { next } | Self::Counted { next }, _) => {
                Id::Number(std::mem::replace(next, *next + 1))
            }
            (Self::Texts { input, cuts }, Some(id)) => {
                *input = id.clone();
                *cuts = 0;
                id.clone()
            }
            (Self::Texts { input, cuts }, None) => {
                *cuts += 1;
                Id::Text(format!("{input}~{cuts}").into())
            }
        }
    }
}

/// A table that is being written.
struct Output {
    table: SplicedTable,
    naming: Naming,
    current: Id,
}

impl Output {
    fn create(path: &Path, maker: &Maker, pass: &Smoothing<'_>, naming: Naming) -> Result<Self> {
        Ok(Self {
            table: SplicedTable::create(path, maker, naming.id_type(), pass.layout.table(&[]))?,
            naming,
            current: Id::Number(0),
        })
    }

    fn append(&mut self, heading: &GroupHeading, group: Vec<u8>) -> Result<()> {
        let mut ids = Vec::new();
        for (belonging, rows) in &heading.tracks {
            match belonging {
                Belonging::Input { id, .. } => self.current = self.naming.name(Some(id)),
                Belonging::AfterMislink => self.current = self.naming.name(None),
                Belonging::Same => {}
            }
            ids.push((self.current.clone(), *rows));
        }
        self.table.append(&ids, group)
    }
}

fn for_each_group(
    parts: &Parts<SmoothedSummary>,
    control: &Control<'_>,
    mut take: impl FnMut(&GroupHeading, Vec<u8>) -> Result<()>,
) -> Result<()> {
    let progress = control.tracker(
        Stage::Writing,
        parts.summaries().map(|part| part.counts.tracks).sum(),
    );
    let mut tracks = 0;
    parts.read_all(&control.cancel, |summary, part| {
        for _ in 0..summary.groups {
            let heading: GroupHeading = part.heading()?;
            let mut group = vec![0; heading.bytes];
            part.read(&mut group)?;
            take(&heading, group)?;
        }
        tracks += summary.counts.tracks;
        progress(tracks);
        Ok(())
    })
}

/// Writes all tracks into one table.
pub fn write_one_table(
    pass: &Smoothing<'_>,
    parts: &Parts<SmoothedSummary>,
    path: &Path,
    maker: &Maker,
    control: &Control<'_>,
) -> Result<()> {
    let naming = match pass.input.sources()[..] {
        [only] => Naming::keeping_ids_of(only),
        _ => Naming::Counted { next: 0 },
    };
    let mut output = Output::create(path, maker, pass, naming)?;
    for_each_group(parts, control, |heading, group| {
        output.append(heading, group)
    })?;
    output.table.finish()
}

/// Writes `0.parquet`, `1.parquet` and so on, one for each source that has tracks. Returns the names of those sources, after the
/// `names` of the tables that are there already.
pub fn write_table_for_each_source(
    pass: &Smoothing<'_>,
    parts: &Parts<SmoothedSummary>,
    folder: &Path,
    mut names: Vec<String>,
    control: &Control<'_>,
) -> Result<Vec<String>> {
    let mut open: Option<(usize, Output)> = None;
    for_each_group(parts, control, |heading, group| {
        // A group holds the tracks of one source, and a source's first group starts with a track.
        if let (Belonging::Input { source: at, .. }, _) = heading.tracks[0]
            && open.as_ref().is_none_or(|(current, _)| *current != at)
        {
            open.take()
                .map_or(Ok(()), |(_, output)| output.table.finish())?;
            let source = &pass.input.entries[at].source;
            open = Some((
                at,
                Output::create(
                    &folder.join(format!("{}.parquet", names.len())),
                    &Maker::new("run", &[]),
                    pass,
                    Naming::keeping_ids_of(source),
                )?,
            ));
            names.push(source.name());
        }
        open.as_mut()
            .expect("the first group starts a source")
            .1
            .append(heading, group)
    })?;
    open.map_or(Ok(()), |(_, output)| output.table.finish())?;
    Ok(names)
}
