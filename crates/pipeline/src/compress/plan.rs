//! What is decided before any row is compressed. It is saved, so that all parts follow one scheme.

use std::path::Path;

use lpod_codec::{Columns, Directory};
use lpod_core::{Control, Error, Event, Result};
use lpod_formats::{InputFile, Space};
use lpod_import::Source;
use lpod_store::sealed;
use serde::{Deserialize, Serialize};

use super::bounds::{Bound, Tightest, erasure_warning};
use super::input::{Input, contents, losses, taking_all};
use super::measure::measure;
use crate::config::{Config, survey_key};
use crate::plan::{Budget, Entry, survey_all};

/// What a job is asked to do. A saved plan serves only the same request.
pub struct Request<'a> {
    pub config: &'a Config,
    pub files: &'a [InputFile],
    /// For the positions, and for the velocities.
    pub bounds: [Option<Bound>; 2],
    pub threads: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Plan {
    /// Of the request. It names the folder of the parts.
    pub fingerprint: u64,
    pub entries: Vec<Entry>,
    /// The start of a file without blocks.
    front: Vec<u8>,
    /// Of the position, and of the velocity.
    pub tightest: [Option<Tightest>; 2],
    /// Values that look like fills, and so are kept exactly like those in `clean.missing`.
    pub suspected_fills: Vec<f64>,
    pub warnings: Vec<String>,
}

impl Request<'_> {
    pub fn fills(&self) -> &[f64] {
        self.config.clean.missing.as_deref().unwrap_or_default()
    }

    fn fingerprint(&self) -> u64 {
        let described =
            (survey_key(&taking_all(self.config)), self.files, self.bounds, self.fills(), self.config.input.on_error);
        twox_hash::XxHash3_64::oneshot(&serde_json::to_vec(&described).expect("it is plain data"))
    }

    /// The saved plan if it still holds, and otherwise a new one. Imported sources go into `scratch`.
    pub fn plan(&self, path: &Path, scratch: &Path, control: &Control<'_>) -> Result<Plan> {
        let holds = |plan: &Plan| {
            plan.fingerprint == self.fingerprint() && plan.entries.iter().all(|entry| entry.source.is_readable(scratch))
        };
        if let Some(plan) = sealed::load(path).ok().and_then(sealed::Loaded::intact).filter(holds) {
            (control.observer)(Event::Note("going on from the work that was saved"));
            return Ok(plan);
        }
        let plan = self.new_plan(scratch, control)?;
        sealed::save(path, &plan).map(|()| plan)
    }

    fn new_plan(&self, scratch: &Path, control: &Control<'_>) -> Result<Plan> {
        let config = &taking_all(self.config);
        let (sources, mut warnings) = survey_all(config, self.files, scratch, control)?;
        let entries: Vec<Entry> = (0..).zip(sources).map(|(key, source)| Entry { key, source }).collect();
        let (sources, input): (Vec<&Source>, _) =
            (entries.iter().map(|entry| &entry.source).collect(), Input::new(config, &entries, scratch));
        if input.rows(0..input.units.len()) == 0 {
            return Err(Error::Data("the input has no rows on tracks. Check the files and input.columns".into()));
        }
        let (contents, first) = (contents(&sources)?, &sources[0].description);
        let (counts, names) = (
            [first.schema.position.len(), first.schema.velocity.len()],
            [("positions", "position"), ("velocities", "velocity")],
        );
        if let Some(at) = (0..2).find(|&at| counts[at] > 0 && self.bounds[at].is_none()) {
            let (what, flag) = names[at];
            return Err(Error::Usage(format!(
                "the input has {what}, so give --{flag}-error: a number, a share such as 1%, or 0 to keep them exactly"
            )));
        }
        let sample = input.sample(&control.cancel)?;
        let measured = measure(&input, &sample, self.fills(), self.threads, control)?;
        let allowance = Budget::new(config, None, self.files.len())?.allowance;
        warnings.extend(losses(config, &sources, &measured, allowance, &control.cancel)?);
        let fill_warnings = measured.fills.warnings(&self.config.clean).into_iter();
        warnings.extend(fill_warnings.map(|warning| warning + " when you run the file. They are kept exactly"));

        let spreads = measured.spreads();
        let (position_spreads, velocity_spreads) = spreads.split_at(counts[0]);
        let tightest = [
            Tightest::among(&first.schema.position, position_spreads),
            Tightest::among(&first.schema.velocity, velocity_spreads),
        ];
        let errors = [0, 1].map(|at| {
            let bound = self.bounds[at].filter(|_| counts[at] > 0);
            bound.map_or(0.0, |bound| bound.absolute(tightest[at].as_ref()))
        });
        for (at, tightest) in tightest.iter().enumerate() {
            let in_degrees = at == 0 && first.space != Space::Flat;
            warnings
                .extend(tightest.as_ref().and_then(|own| erasure_warning(names[at].1, errors[at], own, in_degrees)));
        }

        let [position_error, velocity_error] = errors;
        let columns = Columns { positions: counts[0], velocities: counts[1], position_error, velocity_error };
        let suspected_fills = measured.fills.values();
        let scheme = lpod_codec::train(&sample, columns, &[self.fills(), &suspected_fills].concat())?;
        let [front, _] = Directory { contents, scheme, blocks: Vec::new() }.ends();
        Ok(Plan { fingerprint: self.fingerprint(), entries, front, tightest, suspected_fills, warnings })
    }
}

impl Plan {
    /// The directory without blocks, as the decoder will read it.
    pub fn directory(&self) -> Directory {
        let read =
            |bytes: std::ops::Range<u64>| self.front.get(bytes.start as usize..bytes.end as usize).map(Into::into);
        Directory::read(self.front.len() as u64, read).expect("the plan was sealed").0
    }

    /// Tells one scheme from another, as another kind of CPU may find for the same request.
    pub fn scheme_key(&self) -> u64 {
        let fills = self.suspected_fills.iter().flat_map(|fill| fill.to_le_bytes());
        let described: Vec<u8> = self.front.iter().copied().chain(fills).collect();
        twox_hash::XxHash3_64::oneshot_with_seed(self.fingerprint, &described)
    }
}
