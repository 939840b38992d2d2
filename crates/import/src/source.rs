use std::ops::Range;
use std::path::{Path, PathBuf};

use lpod_core::{Error, Result};
use lpod_formats::{Description, InputFile};
use serde::{Deserialize, Serialize};

use crate::survey::Survey;

/// Whole tracks in time order, cut into parts that can be read independently.
///
/// A source is one file, an OpenPTV folder, or with `ids = "global"` all files together.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Source {
    /// Its files, in order.
    pub files: Vec<InputFile>,
    /// What was recognised in the first of them.
    pub description: Description,
    /// What its ids and times show.
    pub survey: Survey,
    pub(crate) access: Access,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Access {
    /// Files that are read in place, with the number of entries in each.
    Direct(Vec<u64>),
    /// The name of a scratch file.
    Scratch(String),
}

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
        self.survey.split_points[parts.end].rows_before - self.survey.split_points[parts.start].rows_before
    }

    /// The name of its scratch file, unless it is read in place.
    pub fn scratch_name(&self) -> Option<&str> {
        if let Access::Scratch(name) = &self.access { Some(name) } else { None }
    }

    /// False if it has to be prepared again because its scratch file is gone or damaged.
    pub fn is_readable(&self, scratch: &Path) -> bool {
        let bytes = self.survey.split_points.last().map(|cut| cut.offset);
        self.scratch_name()
            .map(|name| scratch.join(name))
            .is_none_or(|path| path.metadata().ok().map(|file| file.len()) == bytes && !damage_mark(&path).exists())
    }

    /// Takes over the scratch file of the same files prepared again. The split points stay, since sums refer to them.
    pub fn adopt_scratch(&mut self, again: Self) -> Result<()> {
        if again.survey.split_points.last() != self.survey.split_points.last() {
            return Err(reads_differently(&self.location()));
        }
        self.access = again.access;
        Ok(())
    }

    /// Whether `next` seems to carry on this source's tracks: ids in common and times that meet, or
    /// one track running over the seam.
    pub fn continues_in(&self, next: &Self) -> bool {
        let (a, b) = (&self.survey, &next.survey);
        let meets = |end: f64, start: f64| start > end && a.step.or(b.step).is_none_or(|step| start - end < 1.5 * step);
        let shared_ids = a.ids.as_ref().zip(b.ids.as_ref()).is_some_and(|(a, b)| a[0] <= b[1] && b[0] <= a[1]);
        let seam = a
            .ends
            .as_ref()
            .zip(b.ends.as_ref())
            .is_some_and(|([_, last], [first, _])| last.0 == first.0 && meets(last.1, first.1));
        seam || shared_ids && meets(a.times[1], b.times[0])
    }
}

pub fn name_of(files: &[InputFile], part: fn(&InputFile) -> &String) -> String {
    match files.len() {
        1 => part(&files[0]).clone(),
        count => format!("{} (and {} more)", part(&files[0]), count - 1),
    }
}

/// An empty file of this name tells the next run to make a scratch file again.
pub fn damage_mark(scratch_file: &Path) -> PathBuf {
    scratch_file.with_extension("damaged")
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
    Error::Usage(format!("{location} reads differently than before. Start again with --restart"))
}
