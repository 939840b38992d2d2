//! Puts the parts together as tables, and gives the tracks their ids.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use lpod_core::{Cancel, Control, Id, Result, Stage, Workers, in_order};
use lpod_import::Source;
use lpod_store::{IdType, Maker, SplicedTable, durable};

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

/// Hands over the groups of some units, and tells `count` of each part's tracks.
fn for_each_group(
    parts: &Parts<SmoothedSummary>,
    units: Range<usize>,
    cancel: &Cancel,
    mut count: impl FnMut(u64),
    mut take: impl FnMut(&GroupHeading, Vec<u8>) -> Result<()>,
) -> Result<()> {
    parts.read_some(units, cancel, |summary, part| {
        for _ in 0..summary.groups {
            let heading: GroupHeading = part.heading()?;
            let mut group = vec![0; heading.bytes];
            part.read(&mut group)?;
            take(&heading, group)?;
        }
        count(summary.counts.tracks);
        Ok(())
    })
}

fn tracker(parts: &Parts<SmoothedSummary>, control: &Control<'_>) -> impl Fn(u64) {
    control.tracker(
        Stage::Writing,
        parts.summaries().map(|part| part.counts.tracks).sum(),
    )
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
    let (progress, mut tracks) = (tracker(parts, control), 0);
    let count = |more| {
        tracks += more;
        progress(tracks)
    };
    let units = 0..pass.input.units.len();
    for_each_group(parts, units, &control.cancel, count, |heading, group| {
        output.append(heading, group)
    })?;
    output.table.finish()
}

/// Where a source's table waits until all are written.
fn hidden_table(folder: &Path, source: usize) -> PathBuf {
    folder.join(format!(".source-{source}"))
}

/// Writes the hidden tables of some units that hold whole sources. Returns those of the sources that have tracks.
fn write_sources(
    pass: &Smoothing<'_>,
    parts: &Parts<SmoothedSummary>,
    units: Range<usize>,
    folder: &Path,
    cancel: &Cancel,
    count: impl FnMut(u64),
) -> Result<Vec<usize>> {
    let mut sources = Vec::new();
    let mut open: Option<Output> = None;
    for_each_group(parts, units, cancel, count, |heading, group| {
        // A group holds the tracks of one source, and a source's first group starts with a track.
        if let (Belonging::Input { source, .. }, _) = heading.tracks[0]
            && sources.last() != Some(&source)
        {
            open.take().map_or(Ok(()), |output| output.table.finish())?;
            let naming = Naming::keeping_ids_of(&pass.input.entries[source].source);
            let maker = Maker::new("run", &[]);
            open = Some(Output::create(
                &hidden_table(folder, source),
                &maker,
                pass,
                naming,
            )?);
            sources.push(source);
        }
        open.as_mut()
            .expect("the first group starts a source")
            .append(heading, group)
    })?;
    open.map_or(Ok(()), |output| output.table.finish())?;
    Ok(sources)
}

/// Writes `0.parquet`, `1.parquet` and so on, one for each source that has tracks. Returns the names of those sources, after the
/// `names` of the tables that are there already.
pub fn write_table_for_each_source(
    pass: &Smoothing<'_>,
    parts: &Parts<SmoothedSummary>,
    folder: &Path,
    mut names: Vec<String>,
    threads: usize,
    control: &Control<'_>,
) -> Result<Vec<String>> {
    // A unit holds either some whole sources, or a piece of one.
    let mut end = 0;
    let jobs: Vec<Range<usize>> = pass
        .input
        .units
        .chunk_by(|a, b| a[0].entry == b[0].entry)
        .map(|units| {
            end += units.len();
            end - units.len()..end
        })
        .collect();
    let (jobs, tracks) = (&jobs, &AtomicU64::new(0));
    let new_worker = |cancel| {
        move |job: usize| {
            write_sources(pass, parts, jobs[job].clone(), folder, &cancel, |more| {
                tracks.fetch_add(more, Ordering::Relaxed);
            })
        }
    };
    let workers = Workers {
        threads,
        jobs_ahead: 4,
    };
    let progress = tracker(parts, control);
    let mut sources = Vec::new();
    in_order(jobs.len(), workers, &control.cancel, new_worker, |done| {
        sources.extend(done.into_iter().flat_map(|(_, written)| written));
        progress(tracks.load(Ordering::Relaxed));
        Ok(())
    })?;

    for &source in &sources {
        let table = folder.join(format!("{}.parquet", names.len()));
        durable::move_if_present(&hidden_table(folder, source), &table)?;
        names.push(pass.input.entries[source].source.name());
    }
    if !sources.is_empty() {
        durable::sync_folder(folder)?;
    }
    Ok(names)
}
