use std::path::Path;

use lpod_core::globe::METRES_A_DEGREE;
use lpod_core::{Control, Event, Id, Result, Stage};
use lpod_pipeline::{Config, SurveyedInput};
use lpod_reader::{Samples, Tally};
use lpod_store::TrackWriter;

use super::inspect::Inspection;

/// Writes the input as sorted Parquet, in physical units, with both positions and velocities.
pub fn convert(config: &Config, output: &Path, control: &Control<'_>) -> Result<Tally> {
    let surveyed = SurveyedInput::new(config, control)?;
    let inspection = Inspection::of(config, &surveyed, control)?;
    inspection.verdict()?;
    inspection.warnings.iter().for_each(|warning| (control.observer)(Event::Warning(warning)));
    let (sources, sampling) = (&surveyed.sources, inspection.sampling);
    lpod_store::refuse_to_replace(output, surveyed.files.iter().map(|file| &*file.location))?;

    let writer = TrackWriter::create(output, sampling.shape.dims)?;
    let mut writer = if inspection.is_on_globe() { writer.on_globe() } else { writer };
    let (mut reader, cutting) = (surveyed.reader(config, control), sampling.cutting(config));
    let keeps_ids = sources.len() == 1 && !sources[0].survey.text_ids;
    let (mut tally, mut tracks) = (Tally::default(), 0);
    let progress = control.tracker(Stage::Writing, inspection.lengths.tally.tracks);
    for source in sources {
        let (name, mut current) = (source.name(), None);
        reader.segments(source, &cutting, &mut tally, &mut |id: &Id, samples: &Samples, range| {
            if current.replace(id.clone()).as_ref() != Some(id) {
                tracks += 1;
                progress(tracks);
            }
            let (number, spelled) = match id {
                Id::Number(number) if keeps_ids => (*number, None),
                _ => (tracks as i64 - 1, Some(id.to_string())),
            };
            let time = samples.time[range.clone()].iter().map(|time| time * (sampling.dt / sampling.step));
            let columns = samples.position.iter().chain(&samples.velocity).map(|column| &column[range.clone()]);
            let latitude = samples
                .position
                .get(1)
                .filter(|_| inspection.is_on_globe())
                .map(|y| y[range.clone()].iter().map(|y| y / METRES_A_DEGREE).collect::<Vec<_>>());
            let columns =
                columns.chain(latitude.iter().flat_map(|latitude| [&samples.longitude[range.clone()], latitude]));
            writer.add(number, spelled.as_deref().map(|id| [&*name, id]), time, columns)
        })?;
    }
    if tracks == 0 {
        return Err(inspection.lengths.no_length_error(config, &sources.iter().collect::<Vec<_>>()));
    }
    writer.finish()?;
    Ok(Tally { tracks, ..tally })
}
