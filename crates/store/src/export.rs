//! `lpod export`: every table of a run as flat CSV.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, Int64Array, RecordBatch, UInt64Array};
use lpod_core::{Cancel, Result};

use crate::batches::batches;
use crate::csv::CsvWriter;
use crate::names;
use crate::ownership::claim_afresh;
use crate::run::FinishedRun;
use crate::table::Table;

const UNITS: &str = "units.csv";

/// The folders of a run that hold tables, each with the start of their names in the export.
const FOLDERS: [(&str, &str); 5] = [
    ("", ""),
    ("stats", ""),
    (names::GROUPS, "group_"),
    (names::INPUT, "input_"),
    (names::GENERATOR, "generator_"),
];

/// The tables at the top of a run directory, where a user may keep other files too.
const AT_THE_TOP: [&str; 5] = [
    names::SPECTRUM,
    names::MODES,
    names::EXAMPLES,
    names::EXTREMES,
    names::ENSEMBLE_MEAN,
];

/// The modes of a table are turned into columns some samples at a time.
const SAMPLES_AT_A_TIME: usize = 64;

type Columns = Vec<(String, ArrayRef)>;

fn picked(column: &dyn Array, rows: impl Iterator<Item = usize>) -> ArrayRef {
    arrow_select::take::take(
        column,
        &rows.map(|row| row as u64).collect::<UInt64Array>(),
        None,
    )
    .expect("the rows are there")
}

fn batch_of(columns: Columns) -> RecordBatch {
    RecordBatch::try_from_iter(columns).expect("the columns are equally long")
}

fn columns_of(batch: &RecordBatch) -> impl Iterator<Item = (&String, &ArrayRef)> {
    batch
        .schema_ref()
        .fields()
        .iter()
        .map(|field| field.name())
        .zip(batch.columns())
}

/// A column for each place in a list.
fn widened(batch: &RecordBatch, modes: usize) -> RecordBatch {
    let mut flat = Columns::new();
    for (name, column) in columns_of(batch) {
        let Some(lists) = column.as_fixed_size_list_opt() else {
            flat.push((name.clone(), column.clone()));
            continue;
        };
        let size = lists.value_length() as usize;
        for place in 0..size {
            let own_name = if name == "coefficients" {
                format!("component_{}_mode_{}", place / modes, place % modes + 1)
            } else {
                format!("{name}_{place}")
            };
            flat.push((
                own_name,
                picked(
                    lists.values(),
                    (0..lists.len()).map(|row| row * size + place),
                ),
            ));
        }
    }
    batch_of(flat)
}

/// A row for each sample of the signals in the lists, and a column for each of their components.
fn lengthened(batch: &RecordBatch, length: usize) -> RecordBatch {
    let cells =
        || (0..batch.num_rows()).flat_map(|row| (0..length).map(move |sample| (row, sample)));
    let is_list = |(_, column): &(&String, &ArrayRef)| column.as_fixed_size_list_opt().is_some();
    let mut flat: Columns = columns_of(batch)
        .filter(|own| !is_list(own))
        .map(|(name, column)| (name.clone(), picked(column, cells().map(|(row, _)| row))))
        .collect();
    flat.push((
        "sample".into(),
        Arc::new(
            cells()
                .map(|(_, sample)| sample as i64)
                .collect::<Int64Array>(),
        ),
    ));
    for (name, column) in columns_of(batch).filter(is_list) {
        let lists = column.as_fixed_size_list();
        let size = lists.value_length() as usize;
        for component in 0..size / length {
            let own_name = if size == length {
                name.clone()
            } else {
                format!("{name}_{component}")
            };
            flat.push((
                own_name,
                picked(
                    lists.values(),
                    cells().map(|(row, sample)| row * size + component * length + sample),
                ),
            ));
        }
    }
    batch_of(flat)
}

/// A row for each sample, and a column for each mode. Groups follow one another.
fn write_modes(run: &FinishedRun, path: &Path, writer: &mut CsvWriter) -> Result<()> {
    let length = run.summary.length;
    let table = Table::read(path)?;
    let numbers = table.get("mode")?;
    let groups = if table.has("group") {
        table.get_texts("group")?
    } else {
        Vec::new()
    };
    let values = table.get_exactly("values", numbers.len() * length)?;
    drop(table);
    let count = numbers
        .iter()
        .fold(1.0, |most: f64, &number| most.max(number)) as usize;
    let rows: Vec<usize> = (0..numbers.len()).collect();
    for own in rows.chunk_by(|&a, &b| numbers[a] < numbers[b]) {
        for first in (0..length).step_by(SAMPLES_AT_A_TIME) {
            let samples = || first..length.min(first + SAMPLES_AT_A_TIME);
            let mut flat = groups.get(own[0]).map_or_else(Table::default, |group| {
                Table::default().texts("group", samples().map(|_| group))
            });
            flat = flat.counts("sample", samples()).numbers(
                "tau",
                samples().map(|sample| sample as f64 * run.summary.dt),
            );
            for mode in 0..count {
                flat = flat.numbers(
                    &format!("mode_{}", mode + 1),
                    samples().map(|sample| own.get(mode).map(|row| values[row * length + sample])),
                );
            }
            writer.write(&flat.into_batch())?;
        }
    }
    Ok(())
}

/// Each table's name in the export, and its files.
fn tables(run: &FinishedRun) -> Vec<(String, Vec<PathBuf>)> {
    let mut all = Vec::new();
    for (folder, prefix) in FOLDERS {
        for entry in std::fs::read_dir(run.folder.join(folder))
            .into_iter()
            .flatten()
            .flatten()
        {
            let name = entry.file_name().to_string_lossy().into_owned();
            let stem = name
                .strip_suffix(".parquet")
                .filter(|_| !folder.is_empty() || AT_THE_TOP.contains(&&*name));
            all.extend(stem.map(|stem| (format!("{prefix}{stem}.csv"), vec![entry.path()])));
        }
    }
    let parts: Vec<PathBuf> = (0..)
        .map(|index| run.folder.join(names::coefficient_part(index)))
        .take_while(|part| part.exists())
        .collect();
    all.extend((!parts.is_empty()).then(|| ("coefficients.csv".into(), parts)));
    all.sort();
    all
}

/// Writes every table of a run into `folder`, with `units.csv` for the units of their columns. Returns the files' names.
pub fn export(run: &FinishedRun, folder: &Path, cancel: &Cancel) -> Result<Vec<String>> {
    let tables = tables(run);
    let written: Vec<String> = tables
        .iter()
        .map(|(name, _)| name.clone())
        .chain([UNITS.into()])
        .collect();
    claim_afresh(
        folder,
        "export",
        &written.iter().map(String::as_str).collect::<Vec<_>>(),
    )?;
    let mut units: Vec<[String; 3]> = Vec::new();
    for (name, files) in &tables {
        let mut writer = CsvWriter::new(&folder.join(name))?;
        if matches!(&**name, "modes.csv" | "group_modes.csv") {
            write_modes(run, &files[0], &mut writer)?;
            units.extend(
                run.summary
                    .units
                    .time
                    .iter()
                    .map(|unit| [name.clone(), "tau".into(), unit.clone()]),
            );
            writer.finish()?;
            continue;
        }
        let has_signals = matches!(
            &**name,
            "examples.csv" | "extremes.csv" | "ensemble_mean.csv"
        );
        for file in files {
            for batch in batches(file)? {
                cancel.check()?;
                let batch = batch?;
                let fields = batch
                    .schema_ref()
                    .fields()
                    .iter()
                    .filter(|_| *file == files[0] && batch.num_rows() == 0);
                units.extend(fields.filter_map(|field| {
                    Some([
                        name.clone(),
                        field.name().clone(),
                        field.metadata().get("units")?.clone(),
                    ])
                }));
                writer.write(&if has_signals {
                    lengthened(&batch, run.summary.length)
                } else {
                    widened(&batch, run.summary.modes)
                })?;
            }
        }
        writer.finish()?;
    }
    let table = ["table", "column", "unit"]
        .into_iter()
        .enumerate()
        .fold(Table::default(), |table, (at, name)| {
            table.texts(name, units.iter().map(|row| &row[at]))
        });
    let mut writer = CsvWriter::new(&folder.join(UNITS))?;
    writer.write(&table.into_batch())?;
    writer.finish().map(|()| written)
}
