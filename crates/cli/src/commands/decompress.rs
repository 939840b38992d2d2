//! A compressed file as Parquet.

use std::path::Path;

use lpod_codec::TrackKey;
use lpod_core::{Control, Error, Event, Result, Stage, Workers, available_threads, in_order};
use lpod_formats::{CompressedFile, Rows};
use lpod_report::grouped;
use lpod_store::{IdType, Table, TrackTable};

/// One thread writes, and more decoders would only wait for it.
const MOST_THREADS: usize = 2;

/// Writes every block that is intact. If some are not, it names them and fails, but leaves the file.
pub fn decompress(input: &str, output: &Path, control: &Control<'_>) -> Result<String> {
    let file = CompressedFile::at(input, &control.cancel)?;
    lpod_store::refuse_to_replace(output, [file.location()].into_iter())?;
    let mut writer = TrackTable::create(output)?;
    let blocks = &file.directory.blocks;
    let total: u64 = blocks.iter().map(|block| block.rows).sum();
    let progress = control.tracker(Stage::Coding, total);
    let mut done = 0;
    let mut lost = 0;
    let decode = |at: usize| match table_of(&file, Some(at)) {
        Err(Error::Unreadable { problem, .. }) => Ok(Err(problem)),
        other => other.map(Ok),
    };
    file.expect(0..blocks.len());
    writer.write(table_of(&file, None)?)?;
    let workers = Workers {
        threads: available_threads().min(MOST_THREADS),
        jobs_ahead: 1,
    };
    in_order(
        blocks.len(),
        workers,
        &control.cancel,
        |_| decode,
        |block| {
            let Some((at, table)) = block else {
                return Ok(());
            };
            done += blocks[at].rows;
            progress(done);
            table
                .map(|table| writer.write(table))
                .unwrap_or_else(|problem| {
                    lost += blocks[at].rows;
                    (control.observer)(Event::Warning(
                        problem
                            .rsplit_once(". ")
                            .map_or(&problem, |(finding, _)| finding),
                    ));
                    Ok(())
                })
        },
    )?;
    writer.finish()?;
    let kept = grouped(total - lost);
    let output = output.display();
    match lost {
        0 => Ok(format!("Wrote {kept} rows to {output}\n")),
        _ => Err(Error::Data(format!(
            "{input} is damaged, and {} rows are lost. The other {kept} are in {output}",
            grouped(lost)
        ))),
    }
}

/// The rows of a block, or without one the columns alone.
fn table_of(file: &CompressedFile, block: Option<usize>) -> Result<Table> {
    let contents = &file.directory.contents;
    let mut rows = Rows::default();
    let mut keys = Vec::<TrackKey>::new();
    rows.reset(contents.names.len() - 1);
    if let Some(at) = block {
        let mut reader = file.block(at)?;
        while let Some(key) = file.read_track((at, &mut reader), &mut rows, 0)? {
            keys.resize(rows.len(), key);
        }
    }
    let mut table = Table::default().ids(
        "id",
        keys.iter().map(|key| &key.id),
        if contents.text_ids {
            IdType::Text
        } else {
            IdType::Integer
        },
    );
    for ((name, unit), column) in file
        .columns()
        .zip([rows.time].into_iter().chain(rows.values))
    {
        table = table.floats(name, column).with_unit(name, unit);
    }
    Ok(if contents.distinct_ids {
        table
    } else {
        table.texts(
            "source",
            keys.iter().map(|key| &contents.sources[key.source]),
        )
    })
}
