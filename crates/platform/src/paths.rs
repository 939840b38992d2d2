//! Paths as lpod stores and matches them: with `/` between their parts on every system, as URLs have.

use std::io;
use std::path::{Path, PathBuf};

fn from_windows(path: &str) -> String {
    // After the prefix `\\?\`, Windows would not take `/`. The standard library adds it again where a path is long.
    let plain = match path.strip_prefix(r"\\?\") {
        Some(rest) => rest
            .strip_prefix(r"UNC\")
            .map_or(rest.into(), |share| format!(r"\\{share}")),
        None => path.into(),
    };
    plain.replace('\\', "/")
}

/// A local path or a glob with `/` between its parts. On Unix, a backslash is a letter like any other.
pub fn with_slashes(path: &str) -> String {
    if cfg!(windows) {
        from_windows(path)
    } else {
        path.into()
    }
}

/// The absolute path without any links, spelled in that way.
pub fn canonical(path: &Path) -> io::Result<PathBuf> {
    let resolved = path.canonicalize()?;
    Ok(resolved
        .to_str()
        .map(with_slashes)
        .map_or(resolved, PathBuf::from))
}

#[test]
fn paths_of_windows_get_slashes() {
    assert_eq!(from_windows(r"\\?\C:\runs\a.csv"), "C:/runs/a.csv");
    assert_eq!(
        from_windows(r"\\?\UNC\server\share\a.csv"),
        "//server/share/a.csv"
    );
    assert_eq!(from_windows(r"day-*\**\*.csv"), "day-*/**/*.csv");
}
