//! Which of the files below a folder are input.

use std::path::Path;

use globset::{GlobBuilder, GlobMatcher};
use lpod_core::{Error, Result};

/// Files that lie beside data, and are passed over in a folder.
const NOT_DATA: &[&str] = &[
    "toml", "md", "json", "yaml", "yml", "log", "crc", "py", "ipynb", "sh", "m", "png", "jpg",
    "tif", "svg", "pdf", "html", "series", "visit", "pvsm",
];

/// Which files below a folder are listed.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// Those that may hold tracks.
    Input,
    /// Also hidden ones, notes, scripts and run directories.
    Everything,
}

/// Decides which of the paths below a folder are listed.
pub struct Filter {
    pub glob: Option<GlobMatcher>,
    reach: Reach,
}

impl Filter {
    /// An empty `glob` takes the whole folder.
    pub fn new(glob: &str, reach: Reach) -> Result<Self> {
        if glob.is_empty() {
            return Ok(Self { glob: None, reach });
        }
        let built = GlobBuilder::new(glob).literal_separator(true).build();
        let glob = built.map_err(|error| Error::Usage(format!("input.paths: {error}")))?;
        Ok(Self {
            glob: Some(glob.compile_matcher()),
            reach,
        })
    }

    pub fn accepts(&self, relative: &Path) -> bool {
        let name = relative
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        let extension = relative
            .extension()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        let is_data = !NOT_DATA.contains(&&*extension)
            && !name.starts_with("readme")
            && !name.starts_with("license");
        let visible = !relative
            .iter()
            .any(|part| is_hidden(&part.to_string_lossy()));
        let matched = |glob: &GlobMatcher| relative.ancestors().any(|path| glob.is_match(path));
        (self.reach == Reach::Everything || (visible && is_data))
            && self.glob.as_ref().is_none_or(matched)
    }
}

/// Also Hive's `_SUCCESS`, `_metadata` and `_temporary`.
pub fn is_hidden(name: &str) -> bool {
    name.starts_with(['.', '_'])
}
