//! A file for each step in time: what its rows lack comes from their places and from the file's name.

use lpod_core::{Id, Result};
use lpod_formats::{Derived, Description, InputFile, Rows};
use lpod_interpret::numbers_in_names;

pub struct Snapshots {
    /// Of each file, unless the files have their own.
    times: Option<Vec<f64>>,
    numbers_rows: bool,
    file: usize,
    rows: i64,
    pub rows_in_first: Option<i64>,
}

impl Snapshots {
    /// Rewrites the description of the first file into that of all.
    pub fn new(files: &[InputFile], first: usize, description: &mut Description) -> Result<Self> {
        let mut times = None;
        if description.has(Derived::TimeFromPlace) {
            let numbers =
                numbers_in_names(&files.iter().map(|file| &*file.name).collect::<Vec<_>>());
            times = Some(numbers.ok_or_else(|| {
                files[0].error(
                    "has no time, and the files' names do not differ in just one \
                    number. Name the time with input.columns.time, or set input.ids = \
                    \"per-folder\" if each folder is a run",
                )
            })?);
            description.derive(Derived::TimeFromFileName);
        }
        let numbers_rows = description.has(Derived::IdFromFileName);
        if numbers_rows {
            description.derive(Derived::IdFromRow);
        }
        description.layout = Some("a file for each step".into());
        Ok(Self {
            times,
            numbers_rows,
            file: first,
            rows: 0,
            rows_in_first: None,
        })
    }

    /// Fails unless a later file lacks what the first does.
    pub fn check_next(&self, file: &InputFile, found: &Description) -> Result<()> {
        let lacks = [
            found.has(Derived::TimeFromPlace),
            found.has(Derived::IdFromFileName),
        ];
        if lacks == [self.times.is_some(), self.numbers_rows] {
            Ok(())
        } else {
            Err(file.error(
                "differs from an earlier file in whether it has ids and a time. Write \
                it again or remove it",
            ))
        }
    }

    pub fn complete(&mut self, file: &InputFile, rows: &mut Rows) -> Result<()> {
        if let Some(times) = self.times.as_ref() {
            rows.time.fill(times[self.file]);
        }
        if self.numbers_rows {
            if rows.dropped.without_time > 0 {
                return Err(
                    file.error("has a row without a time, so a row's place cannot be its id. Write the file again")
                );
            }
            rows.runs.clear();
            for row in 0..rows.len() {
                rows.assign_id(&Id::Number(self.rows + row as i64), row + 1, 0);
            }
            self.rows += rows.len() as i64;
        }
        Ok(())
    }

    pub fn end_file(&mut self, file: &InputFile) -> Result<()> {
        let rows = std::mem::take(&mut self.rows);
        self.file += 1;
        check_rows(file, rows, *self.rows_in_first.get_or_insert(rows))
    }
}

pub fn check_rows(file: &InputFile, rows: i64, usual: i64) -> Result<()> {
    if rows == usual {
        return Ok(());
    }
    Err(file.error(format!(
        "has {rows} rows and an earlier file has {usual}, so a row's place cannot be its id. Name \
         the ids with input.columns.id"
    )))
}
