//! Tables whose log says which of their Parquet files still count.

use std::path::Path;

use lpod_core::Error;

pub const LOG: &str = "_delta_log";

/// Whether a log is whole and has only ever added files, and names each of `files`, so that the folder is the table.
pub fn has_only_added<'a>(table: &Path, mut files: impl Iterator<Item = &'a Path>) -> bool {
    let commit = |number: u64| {
        std::fs::read_to_string(table.join(LOG).join(format!("{number:020}.json"))).ok()
    };
    let log: String = (0..).map_while(commit).collect();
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
