//! `lpod decompress`: an archive as a table of tracks.

use lpod_core::{Control, Error, Event, Result, Stage, Workers, available_threads, in_order};
use lpod_formats::{CompressedFile, TableRequest, View};
use lpod_report::grouped;
use lpod_store::{Destination, Maker, TrackTable};

/// One thread writes, and more decoders would only wait for it.
const MOST_THREADS: usize = 2;

/// Writes every block that is intact, and returns the number of rows. If some are not, it names them and fails, but leaves the file.
pub fn decompress(
    input: &str,
    view: View,
    output: &Destination,
    control: &Control<'_>,
) -> Result<u64> {
    let file = CompressedFile::at(input, &control.cancel)?;
    lpod_store::refuse_to_replace(&output.path, [file.location()].into_iter())?;
    let mut writer = TrackTable::create(
        output,
        &Maker::of_one("decompress", file.location().as_ref()),
    )?;
    let blocks = &file.directory.blocks;
    let total = file.rows();
    let request = TableRequest {
        view,
        ..TableRequest::default()
    };
    let progress = control.tracker(Stage::Coding, total);
    let mut done = 0;
    let mut lost = 0;
    let decode = |at: usize| match file.table(at, &request) {
        Err(Error::Unreadable { problem, .. }) => Ok(Err(problem)),
        other => other.map(Ok),
    };
    file.expect(0..blocks.len());
    writer.write_batch(&file.empty_table(&request)?)?;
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
                .map(|table| writer.write_batch(&table))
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
    let output = output.path.display();
    match lost {
        0 => Ok(total),
        _ => Err(Error::Data(format!(
            "{input} is damaged, and {} rows are lost. The other {kept} are in {output}",
            grouped(lost)
        ))),
    }
}
