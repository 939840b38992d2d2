use std::ops::Range;
use std::path::Path;

use lpod_core::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::InputFile;
use crate::rows::Description;
use crate::survey::Survey;

/// Whole tracks in time order, cut into parts that can be read independently.
///
/// A source is one file, an OpenPTV folder, or with `ids = "global"` all files together.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Source {
    pub files: Vec<InputFile>,
    pub description: Description,
    pub survey: Survey,
    pub(crate) access: Access,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Access {
    /// Parquet that is in order, with the table rows of each file.
    Direct(Vec<u64>),
    /// The name of a scratch file.
    Scratch(String),
}

impl Source {
    pub fn name(&self) -> String {
        name_of(&self.files, |file| &file.name)
    }

    pub fn location(&self) -> String {
        name_of(&self.files, |file| &file.location)
    }

    /// All its parts.
    pub fn all(&self) -> Range<usize> {
        0..self.survey.cuts.len() - 1
    }

    /// The rows on tracks in some parts.
    pub fn rows(&self, parts: Range<usize>) -> u64 {
        self.survey.cuts[parts.end].rows_before - self.survey.cuts[parts.start].rows_before
    }

    pub fn scratch_name(&self) -> Option<&str> {
        if let Access::Scratch(name) = &self.access { Some(name) } else { None }
    }

    /// False if it has to be prepared again because its scratch file is gone.
    pub fn is_readable(&self, scratch: &Path) -> bool {
        let bytes = self.survey.cuts.last().map(|cut| cut.place);
        self.scratch_name().is_none_or(|name| scratch.join(name).metadata().ok().map(|file| file.len()) == bytes)
    }

    /// Takes over the scratch file of the same files prepared again. The cuts stay, since sums refer to them.
    pub fn adopt_scratch(&mut self, again: Self) -> Result<()> {
        if again.survey.cuts.last() != self.survey.cuts.last() {
            return Err(Error::Usage(format!(
                "{} reads differently than before. Start again with --restart",
                self.location()
            )));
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

pub(crate) fn name_of(files: &[InputFile], part: fn(&InputFile) -> &String) -> String {
    match files.len() {
        1 => part(&files[0]).clone(),
        count => format!("{} (and {} more)", part(&files[0]), count - 1),
    }
}
