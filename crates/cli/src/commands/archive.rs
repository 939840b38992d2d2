//! What `compress`, `verify` and `inspect` say of an archive.

use std::path::Path;

use lpod_codec::{Column, ColumnRole, Directory};
use lpod_compress::{Compressed, Cost, Verified};
use lpod_core::globe::METRES_A_DEGREE;
use lpod_core::schema::ResultUnits;
use lpod_core::{Control, Result};
use lpod_formats::CompressedFile;
use lpod_pipeline::{Inspection, Override};
use lpod_report::{counted, grouped, rounded};

use crate::arguments::InputArguments;
use crate::printing::reading;

/// `inspect` lists the columns of no more archives than this.
const ARCHIVES_LISTED: usize = 4;

fn bound_of(column: &Column, directory: &Directory) -> String {
    let Some(limits) = directory.total_bound(column) else {
        return "exact".into();
    };
    let (name, unit) = directory
        .contents
        .names
        .get(1 + column.place)
        .filter(|_| column.role == ColumnRole::Motion)
        .map_or(("", None), |name| lpod_codec::split_unit(name));
    let is_in_degrees =
        matches!(name, "lon" | "lat") && unit.is_none_or(|unit| unit.starts_with("deg"));
    let metres = rounded(limits.bound * METRES_A_DEGREE, 3);
    let length = match (is_in_degrees, name, limits.latitude_unit) {
        (true, "lon", None) => format!(" (up to {metres} m)"),
        (true, ..) => format!(" ({metres} m)"),
        _ => String::new(),
    };
    format!("{:.4e}{length}", limits.bound)
}

/// A table with a line for each column. `errors` has one for each, or none.
fn column_table(directory: &Directory, errors: &[f64]) -> String {
    let mut lines = vec![
        [
            "column",
            "type",
            "unit",
            "bound",
            "bytes",
            if errors.is_empty() {
                ""
            } else {
                "largest error"
            },
        ]
        .map(String::from),
    ];
    for (at, column) in directory.contents.columns.iter().enumerate() {
        let error = errors
            .get(at)
            .filter(|_| directory.limits_of(column).is_some())
            .map(|error| format!("{error:.4e}"));
        // Version 1 did not count them.
        let bytes = if directory.contents.columns.iter().any(|own| own.bytes > 0) {
            grouped(column.bytes)
        } else {
            "?".into()
        };
        lines.push([
            column.name.clone(),
            column.datatype.clone(),
            column.unit.clone().unwrap_or_default(),
            bound_of(column, directory),
            bytes,
            error.unwrap_or_default(),
        ]);
    }
    let widths: [usize; 6] = std::array::from_fn(|at| {
        lines
            .iter()
            .map(|line| line[at].chars().count())
            .max()
            .unwrap_or(0)
    });
    let line = |cells: &[String; 6]| {
        cells
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$}  "))
            .collect::<String>()
            .trim_end()
            .to_owned()
            + "\n"
    };
    let earlier = directory.contents.columns.iter().filter_map(|column| {
        let bound = rounded(column.traits.earlier?.bound, 4);
        Some(format!(
            "The bound of `{}` includes {bound} from an earlier archive.\n",
            column.name
        ))
    });
    lines.iter().map(line).chain(earlier).collect()
}

fn cost_lines(cost: &Cost) -> String {
    let energies: Vec<String> = cost
        .energies
        .iter()
        .map(|energy| {
            format!(
                "{:.2} % to {:.2} %",
                100.0 * energy.before,
                100.0 * energy.after
            )
        })
        .collect();
    format!(
        "Cost         on a sample, the acceleration's variance changes by {:+.2} % and its flatness \
         by {:+.2} %\n\
         {:13}the leading energies in windows of {} go from {}, and the modes for 99 % from {} \
         to {}\n",
        100.0 * cost.variance.relative(),
        100.0 * cost.flatness.relative(),
        "",
        cost.window,
        energies.join(", "),
        cost.modes.before,
        cost.modes.after
    )
}

pub fn compressed(done: &Compressed, output: &Path) -> String {
    let ratio = |bytes: u64| rounded(bytes as f64 / done.bytes as f64, 3);
    let mut text = reading(&done.reading, &ResultUnits::default());
    text += &format!(
        "Wrote        {} to {}\n",
        counted(done.rows, "row"),
        output.display()
    );
    text += &format!(
        "Size         {} bytes, of which {} are ids and times\n",
        grouped(done.bytes),
        grouped(done.key_bytes)
    );
    let of_files = done.input_bytes.map_or(String::new(), |bytes| {
        format!("{} to 1 of the input's files, ", ratio(bytes))
    });
    text += &format!(
        "Ratio        {of_files}{} to 1 of the stored values as f32\n",
        ratio(size_of::<f32>() as u64 * done.values)
    );
    if let Some(names) = &done.passed_over {
        text += &format!("Not stored   {names}\n");
    }
    let is_motion_exact = done
        .directory
        .scheme
        .columns
        .limits
        .iter()
        .all(|limits| limits.bound == 0.0);
    match &done.cost {
        Some(cost) => text += &cost_lines(cost),
        None if is_motion_exact => {}
        None => {
            text +=
                "Cost         this data cannot tell, since it has too few evenly spaced samples\n"
        }
    }
    text + "\n" + &column_table(&done.directory, &done.errors)
}

/// The columns of the archives among some input.
pub fn listings(inspection: &Inspection, control: &Control<'_>) -> Result<String> {
    let archives = inspection
        .sources
        .iter()
        .filter(|source| source.description.format == "lpod")
        .flat_map(|source| &source.files);
    let mut text = String::new();
    for file in archives.take(ARCHIVES_LISTED) {
        let archive = CompressedFile::open(file, &control.cancel)?;
        text += &format!(
            "\n{}: {} in {}\n",
            file.name,
            counted(archive.rows(), "row"),
            counted(archive.bytes(), "byte")
        );
        text += &column_table(&archive.directory, &[]);
        text.extend(
            archive
                .directory
                .contents
                .left_out
                .iter()
                .map(|what| format!("not stored: {what}\n")),
        );
    }
    Ok(text)
}

pub fn verify(
    location: &str,
    input: Option<InputArguments>,
    control: &Control<'_>,
) -> Result<String> {
    let archive = CompressedFile::at(location, &control.cancel)?;
    let config = input
        .map(|input| {
            input.config_with_defaults(
                Override::from_settings(&archive.directory.contents.settings)?,
                [],
            )
        })
        .transpose()?;
    let Verified {
        blocks,
        rows,
        columns,
    } = lpod_compress::verify(&archive, config.as_ref(), control)?;
    let [blocks, rows, columns] = [
        (blocks as u64, "block"),
        (rows, "row"),
        (columns as u64, "column"),
    ]
    .map(|(count, noun)| counted(count, noun));
    Ok(match config {
        Some(_) => format!(
            "Nothing is lost beyond the bounds: {location} is intact, and holds all {rows} and {columns} of the input with its attributes.\n"
        ),
        None => format!("{location} is intact: all checksums hold, in {blocks} with {rows}.\n"),
    })
}
