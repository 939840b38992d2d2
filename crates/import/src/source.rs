//! A source, and what its survey found.

use std::ops::Range;
use std::path::{Path, PathBuf};

use lpod_core::{Error, Result};
use lpod_formats::{Description, InputFile, InputOptions};
use lpod_state::{serde_by_form, stored};

use crate::partitions::is_there;
use crate::scratch::damage_mark;
use crate::steps::JITTER;
use crate::survey::Survey;

/// Whole tracks in time order, cut into parts that can be read independently.
///
/// A source is one file, an OpenPTV folder, or with `ids = "global"` all files together.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    /// Its files, in order.
    pub files: Vec<InputFile>,
    /// What was recognised in the first of them.
    pub description: Description,
    /// What its ids and times show.
    pub survey: Survey,
    pub(crate) access: Access,
}

stored!(Source => source::Source { files, description, survey, access });
serde_by_form!(Source);

#[derive(Clone, Debug, PartialEq)]
pub enum Access {
    /// Files that are read in place, with the number of entries in each.
    Direct(Vec<u64>),
    /// The name of a scratch file.
    Scratch(String),
    /// Partition files, in a folder beside that of the scratch files.
    Partitions { folder: String, names: Vec<String> },
}

stored!(enum Access => source::Access {
    Direct(value), Scratch(value), Partitions { folder, names }
});

impl Source {
    /// What tables call it: its path below the folder that all inputs share.
    pub fn name(&self) -> String {
        name_of(&self.files, |file| &file.name)
    }

    /// What messages call it: its whole path.
    pub fn location(&self) -> String {
        name_of(&self.files, |file| &file.location)
    }

    /// All its parts.
    pub fn all(&self) -> Range<usize> {
        0..self.survey.split_points.len() - 1
    }

    /// The rows on tracks in some parts.
    pub fn rows(&self, parts: Range<usize>) -> u64 {
        self.survey.split_points[parts.end].rows_before
            - self.survey.split_points[parts.start].rows_before
    }

    /// The options by which its files give the codes of labels that its survey holds.
    pub(crate) fn options_as_surveyed(&self, options: &InputOptions) -> InputOptions {
        let mut surveyed = options.clone();
        for (column, field) in surveyed
            .extra
            .iter_mut()
            .zip(&self.description.schema.extra)
        {
            column.role = field.role;
        }
        surveyed
    }

    /// Whether it needs no scratch space.
    pub fn is_read_in_place(&self) -> bool {
        matches!(self.access, Access::Direct(_))
    }

    /// Its partition files, if it was imported in partitions.
    pub fn partition_files(&self, scratch: &Path) -> Vec<PathBuf> {
        let Access::Partitions { folder, names } = &self.access else {
            return Vec::new();
        };
        names
            .iter()
            .map(|name| scratch.with_file_name(folder).join(name))
            .collect()
    }

    /// The name of its scratch file, if it has one.
    pub fn scratch_name(&self) -> Option<&str> {
        if let Access::Scratch(name) = &self.access {
            Some(name)
        } else {
            None
        }
    }

    /// False if it has to be prepared again because its scratch file is gone or damaged.
    pub fn is_readable(&self, scratch: &Path) -> bool {
        let bytes = self.survey.split_points.last().map(|cut| cut.offset);
        self.partition_files(scratch)
            .iter()
            .all(|path| is_there(path))
            && self
                .scratch_name()
                .map(|name| scratch.join(name))
                .is_none_or(|path| {
                    path.metadata().ok().map(|file| file.len()) == bytes
                        && !damage_mark(&path).exists()
                })
    }

    /// Takes over the scratch file of the same files prepared again. The split points stay, since sums refer to them.
    pub fn adopt_scratch(&mut self, again: Self) -> Result<()> {
        if again.survey.split_points.last() != self.survey.split_points.last()
            || again.survey.times != self.survey.times
        {
            return Err(reads_differently(&self.location()));
        }
        self.access = again.access;
        Ok(())
    }

    /// Whether `next` seems to hold other rows of this source's tracks.
    pub fn continues_in(&self, next: &Self) -> bool {
        let a = &self.survey;
        let b = &next.survey;
        let (Some([a_first, a_last]), Some([b_first, _]), Some(a_ids), Some(b_ids)) =
            (&a.ends, &b.ends, &a.ids, &b.ids)
        else {
            return false;
        };
        let step = a.step.or(b.step);
        // A restart may write its first step again.
        let meets = |end: f64, start: f64| {
            step.map_or(start > end, |step| {
                (0.0..1.5 * step).contains(&(start - end))
            })
        };
        let runs_over_the_seam = a_last.0 == b_first.0 && meets(a_last.1, b_first.1);
        let follows = a_ids[0] <= b_ids[1] && b_ids[0] <= a_ids[1] && meets(a.times[1], b.times[0]);
        // Rows that were dealt out in turn leave the files a fraction of a step apart, and at random they leave gaps.
        let offset = step.map_or(0.0, |step| ((b_first.1 - a_first.1) / step).abs());
        let in_turn = a_first.0 == b_first.0 && (JITTER..1.0 - JITTER).contains(&offset);
        let at_random = a.bridging.and(b.bridging).is_some()
            && a.times[0] < b.times[1]
            && b.times[0] < a.times[1];
        runs_over_the_seam || follows || (a_ids == b_ids && (in_turn || at_random))
    }
}

pub fn name_of(files: &[InputFile], part: fn(&InputFile) -> &String) -> String {
    match files.len() {
        1 => part(&files[0]).clone(),
        count => format!("{} (and {} more)", part(&files[0]), count - 1),
    }
}

/// A problem with the rows of a source, which may lie in any of its files.
pub fn in_source(files: &[InputFile], problem: String) -> Error {
    Error::unreadable(name_of(files, |file| &file.location), problem)
}

/// A file that changed spoils a good read, and explains a bad one.
pub fn unless_changed<T>(files: &[InputFile], outcome: Result<T>) -> Result<T> {
    if matches!(outcome, Ok(_) | Err(Error::Unreadable { .. })) {
        files.iter().try_for_each(InputFile::verify)?;
    }
    outcome
}

pub fn reads_differently(location: &str) -> Error {
    Error::Usage(format!(
        "{location} reads differently than before. Start again with another output, or remove this one with its hidden folder"
    ))
}
