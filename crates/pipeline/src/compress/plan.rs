//! What is decided before any row is compressed. It is saved, so that all parts follow one scheme.

use std::path::Path;

use lpod_codec::{Columns, Directory};
use lpod_core::{Control, Error, Event, Result};
use lpod_formats::InputFile;
use lpod_import::Source;
use lpod_store::sealed;
use serde::{Deserialize, Serialize};

use super::bounds::{Bound, sizes};
use super::input::{Input, contents, losses, taking_all};
use crate::config::{Config, survey_key};
use crate::plan::{Entry, survey_all};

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
    /// What the bounds are shares of, if any is.
    pub sizes: Option<[f64; 2]>,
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
        let (counts, names) =
            ([first.position.len(), first.velocity.len()], [("positions", "position"), ("velocities", "velocity")]);
        if let Some(at) = (0..2).find(|&at| counts[at] > 0 && self.bounds[at].is_none()) {
            let (what, flag) = names[at];
            return Err(Error::Usage(format!(
                "the input has {what}, so give --{flag}-error: a number, a share such as 1%, or 0 to keep them exactly"
            )));
        }
        warnings.extend(losses(config, &sources, &control.cancel)?);
        let has_share = self.bounds.iter().any(|bound| matches!(bound, Some(Bound::Percent(_))));
        let sizes = has_share.then(|| sizes(&input, self.fills(), self.threads, control)).transpose()?;
        let [position_error, velocity_error] = [0, 1].map(|at| match self.bounds[at].filter(|_| counts[at] > 0) {
            Some(Bound::Absolute(bound)) => bound,
            Some(Bound::Percent(percent)) => (percent / 100.0 * sizes.unwrap_or_default()[at]).min(f64::MAX),
            None => 0.0,
        });
        let columns = Columns { positions: counts[0], velocities: counts[1], position_error, velocity_error };
        let scheme = lpod_codec::train(&input.sample(&control.cancel)?, columns, self.fills())?;
        let [front, _] = Directory { contents, scheme, blocks: Vec::new() }.ends();
        Ok(Plan { fingerprint: self.fingerprint(), entries, front, sizes, warnings })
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
        twox_hash::XxHash3_64::oneshot_with_seed(self.fingerprint, &self.front)
    }
}
