//! How much scratch space importing needs and whether that is free, before any of it is written.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use bytesize::ByteSize;
use lpod_core::{Control, Error, Event, Result};
use lpod_formats::InputFile;

/// The need is estimated from the first rows, so the job is refused only if less than this share of it is free.
const SURELY_NEEDED: f64 = 0.9;
const WORTH_A_WORD: u64 = 1 << 20;

/// The input that is still to be prepared. The first source of each kind stands for all with its file ending.
pub struct Forecast<'a> {
    bytes_by_ending: Mutex<HashMap<String, u64>>,
    control: &'a Control<'a>,
}

fn ending(file: &InputFile) -> String {
    file.base_name()
        .rsplit_once('.')
        .map_or("", |(_, ending)| ending)
        .trim_matches(char::is_numeric)
        .into()
}

impl<'a> Forecast<'a> {
    /// One for these sources, which tells `control` what they need.
    pub fn new<'f>(
        sources: impl Iterator<Item = &'f [InputFile]>,
        control: &'a Control<'a>,
    ) -> Self {
        let mut bytes_by_ending = HashMap::new();
        for files in sources {
            *bytes_by_ending.entry(ending(&files[0])).or_default() +=
                files.iter().map(|file| file.size).sum::<u64>();
        }
        Self {
            bytes_by_ending: Mutex::new(bytes_by_ending),
            control,
        }
    }

    /// The bytes of all sources like this one, the first time that it is asked.
    pub(crate) fn take(&self, files: &[InputFile]) -> Option<u64> {
        self.bytes_by_ending
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .remove(&ending(&files[0]))
    }

    /// `if_all` is what is needed if all sources like this one must be imported too.
    pub(crate) fn tell(&self, folder: &Path, needed: u64, if_all: u64) {
        let more = if if_all > needed {
            format!(", or {} if all files are like this one", shown(if_all))
        } else {
            String::new()
        };
        if if_all >= WORTH_A_WORD {
            let note = format!(
                "importing needs about {} of scratch space in {}{more}",
                shown(needed),
                folder.display()
            );
            (self.control.observer)(Event::Note(&note));
        }
    }
}

fn shown(bytes: u64) -> impl std::fmt::Display {
    ByteSize(bytes).display().si()
}

/// Fails if the folder's file system has no room for about `needed` bytes.
pub fn check(folder: &Path, needed: u64) -> Result<()> {
    match lpod_platform::free_space(folder)
        .filter(|&free| (free as f64) < SURELY_NEEDED * needed as f64)
    {
        None => Ok(()),
        Some(free) => Err(Error::Usage(format!(
            "importing needs about {} of scratch space, and {} has {} free. Set input.scratch to a folder with more",
            shown(needed),
            folder.display(),
            shown(free)
        ))),
    }
}

#[test]
fn more_than_any_disk_holds_is_refused() {
    let folder = std::env::temp_dir().join("not made yet");
    assert!(check(&folder, 1000).is_ok());
    assert!(
        check(&folder, 1 << 55)
            .unwrap_err()
            .to_string()
            .contains("input.scratch")
    );
}
