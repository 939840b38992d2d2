//! Tables whose log says which of their Parquet files still count.

use std::path::Path;

use lpod_core::{Error, Result};

pub const LOG: &str = "_delta_log";

/// Whether a log is whole and has only ever added files, and names each of `files`, so that the folder is the table.
pub fn has_only_added<'a>(table: &Path, mut files: impl Iterator<Item = &'a Path>) -> bool {
    let log = read_log(table);
    let is_logged = |file: &Path| {
        file.file_name()
            .is_some_and(|name| log.contains(&*name.to_string_lossy()))
    };
    !log.contains("\"remove\"") && !log.contains("\"deletionVector\":{") && files.all(is_logged)
}

pub fn refusal(table: &str) -> Error {
    Error::Usage(format!(
        "{table} is a Delta table, whose folder may hold files that no longer count. In Python, pass \
         deltalake.DeltaTable(path).to_pyarrow_dataset().scanner().to_reader() to lpod.run(config, data=...); or list the \
         files that count in input.paths"
    ))
}

fn read_log(table: &Path) -> String {
    let commit = |number: u64| {
        std::fs::read_to_string(table.join(LOG).join(format!("{number:020}.json"))).ok()
    };
    (0..).map_while(commit).collect::<Vec<_>>().join("\n")
}

/// Fails if a file that the log has added is gone. The table must [have only added](has_only_added) files.
pub fn check_complete(table: &Path) -> Result<()> {
    for line in read_log(table).lines() {
        let action: serde_json::Value = serde_json::from_str(line).unwrap_or_default();
        let Some(path) = action["add"]["path"].as_str() else {
            continue;
        };
        let decoded = percent_encoding::percent_decode_str(path).decode_utf8_lossy();
        if !table.join(&*decoded).exists() {
            return Err(Error::Data(format!(
                "{} is a Delta table whose log names {decoded}, which is not there. Put it back, or list the other \
                 files in input.paths",
                table.display()
            )));
        }
    }
    Ok(())
}
