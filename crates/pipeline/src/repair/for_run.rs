//! Repairs a run's input once, into tables in its private folder, which both passes then read in place of it.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::PathBuf;

use lpod_core::quantity::duration_symbol;
use lpod_core::{Control, Error, Result};
use lpod_formats::{
    Column, Columns, Coordinates, FormatName, IdColumns, InputFile, InputOptions, UnitOptions,
    VectorUnit, group_files,
};
use lpod_store::{durable, names, sealed};

use super::assembly::write_table_for_each_source;
use super::job::{for_measurements, summarise, with_pass};
use super::layout::{Recipient, run_column, run_vectors};
use super::plan::{Obstacle, Plan};
use super::smoothing::Smoothing;
use crate::config::{Config, Effect, differences};
use crate::plan::Purpose;
use crate::state::{Contention, Repaired, Workspace};
use crate::tracks::{Share, TrackJob, key_of};

const RECORD: &str = "record";
const TABLES: &str = "tracks";

/// The input of a run with `repair.enabled`.
pub struct RepairedInput<'a> {
    pub config: &'a Config,
    /// Everything that `input.paths` names.
    pub files: &'a [InputFile],
    pub workspace: &'a Workspace,
    pub control: &'a Control<'a>,
}

impl RepairedInput<'_> {
    /// The listed files that are not among those of some repaired tracks.
    fn added_to(&self, repaired: &Repaired) -> Vec<InputFile> {
        let known: HashSet<&str> = repaired.files.iter().map(|file| &*file.name).collect();
        self.files
            .iter()
            .filter(|file| !known.contains(&*file.name))
            .cloned()
            .collect()
    }

    /// Why sums over some repaired tracks do not hold for this request.
    pub fn refusals(&self, repaired: &Repaired) -> Result<Vec<String>> {
        let mut found = self.differences(repaired)?;
        if found.is_empty() && !self.has_tables(repaired) {
            found.push("its repaired tracks are gone".into());
        }
        Ok(found)
    }

    fn has_tables(&self, repaired: &Repaired) -> bool {
        self.tables(repaired)
            .is_ok_and(|tables| tables.len() == repaired.source_names.len())
    }

    /// How this request differs from the one that some tracks were repaired for, apart from files that are sources of their own.
    fn differences(&self, repaired: &Repaired) -> Result<Vec<String>> {
        let only_reading = |config: &Config| {
            let mut own = Config::default();
            own.input = config.input.clone();
            own.clean = config.clean.clone();
            own.repair = config.repair.clone();
            own.group = config.group.clone();
            own.pod.signal = config.pod.signal.clone();
            own
        };
        let keys = differences(
            &only_reading(&repaired.requested),
            &only_reading(self.config),
        )?;
        let mut found: Vec<String> = keys
            .into_iter()
            .filter(|(effect, _)| *effect > Effect::Report)
            .map(|(_, how)| how)
            .collect();
        let listed: HashMap<&str, &InputFile> =
            self.files.iter().map(|file| (&*file.name, file)).collect();
        if !repaired
            .files
            .iter()
            .all(|then| listed.get(&*then.name).is_some_and(|now| now.matches(then)))
        {
            found.push("files were removed or changed".into());
        }
        let added = self.added_to(repaired);
        let sources = |files: &[InputFile]| group_files(files.into(), &self.config.input).len();
        if found.is_empty()
            && !added.is_empty()
            && sources(self.files) != sources(&repaired.files) + sources(&added)
        {
            found.push("files were added that share their tracks with earlier ones".into());
        }
        Ok(found)
    }

    /// The tracks that an earlier process repaired for this request, if they are all there.
    pub fn find(&self) -> Result<Option<Repaired>> {
        let mut folders: Vec<PathBuf> = self
            .workspace
            .repaired()
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
            .collect();
        folders.sort();
        for folder in folders {
            if let Some(repaired) = sealed::load::<Repaired>(&folder.join(RECORD))?.intact()
                && self.differences(&repaired)?.is_empty()
                && self.added_to(&repaired).is_empty()
                && self.has_tables(&repaired)
            {
                return Ok(Some(repaired));
            }
        }
        Ok(None)
    }

    fn folder(&self, key: u64) -> PathBuf {
        self.workspace.repaired_for(key)
    }

    fn key(&self) -> u64 {
        key_of(&(
            &self.config.input,
            &self.config.clean,
            &self.config.repair,
            &self.config.group,
            &self.config.pod.signal,
            self.files,
        ))
    }

    fn job<'j>(
        &'j self,
        config: &'j Config,
        files: Vec<InputFile>,
        key: u64,
    ) -> Result<TrackJob<'j>> {
        TrackJob::open(
            config,
            files,
            Purpose::EvenTracks,
            &self.folder(key).join(TABLES),
            Contention::Wait,
            self.control,
        )
    }

    /// Makes one shard's parts, for [`Self::make`] to put together. Returns their number.
    pub fn make_share(&self, share: Share) -> Result<usize> {
        let config = for_measurements(self.config, Recipient::Run);
        let job = self.job(&config, self.files.into(), self.key())?;
        with_pass(&job, Recipient::Run, |pass, threads| {
            job.make_share(pass.input, pass, threads, share)
        })
        .map(Result::unwrap_or_default)
    }

    /// Repairs the tracks, or what is left to do of that. Files that were added to `earlier` tracks get a model of their own.
    pub fn make(&self, earlier: Option<&Repaired>) -> Result<Result<Repaired, Obstacle>> {
        let config = for_measurements(self.config, Recipient::Run);
        let key = earlier.map_or_else(|| self.key(), |earlier| earlier.key);
        let files = earlier.map_or_else(|| self.files.into(), |earlier| self.added_to(earlier));
        let made = self.job(&config, files, key)?.finish(|job| {
            with_pass(job, Recipient::Run, |pass, threads| {
                self.write(job, pass, threads, key, earlier)
            })
        })?;
        match made {
            // The earlier tracks were repaired without that.
            Err(obstacle) if earlier.is_some() => Err(obstacle.into()),
            other => Ok(other),
        }
    }

    fn write(
        &self,
        job: &TrackJob<'_>,
        pass: &Smoothing<'_>,
        threads: usize,
        key: u64,
        earlier: Option<&Repaired>,
    ) -> Result<Repaired> {
        let folder = self.folder(key);
        let report_folder = self.workspace.root.join(names::REPAIR);
        let input = options_for_tables(pass.plan);
        if earlier.is_some_and(|earlier| {
            earlier.input.units != input.units || earlier.input.dt != input.dt
        }) {
            return Err(Error::Usage(
                "the added files have other units or another time step. Start again with --restart"
                    .into(),
            ));
        }
        lpod_report::claim_repair_report(&report_folder)?;
        let parts = job.make_parts(pass.input, pass, threads)?;
        let mut summary = summarise(pass.plan, &parts);
        let mut formats: BTreeSet<String> = pass
            .input
            .sources()
            .iter()
            .map(|source| source.description.format.clone())
            .collect();
        match earlier {
            Some(earlier) => {
                summary = earlier.summary.clone().with_added(summary);
                formats.extend(earlier.formats.iter().cloned());
            }
            None => durable::remove(&folder.join(TABLES))?,
        }
        let known = earlier
            .map(|earlier| earlier.source_names.clone())
            .unwrap_or_default();
        let source_names = write_table_for_each_source(
            pass,
            &parts,
            &folder.join(TABLES),
            known,
            threads,
            self.control,
        )?;
        lpod_report::repair_report(
            &summary,
            &pass.plan.examples,
            &self.config.figures,
            &report_folder,
            threads,
        )?;
        let files = self
            .files
            .iter()
            .map(|file| InputFile {
                checksum: file.compute_checksum(),
                ..file.clone()
            })
            .collect();
        let repaired = Repaired {
            key,
            requested: self.config.clone(),
            files,
            source_names,
            input,
            summary,
            formats,
        };
        sealed::save(&folder.join(RECORD), &repaired).map(|()| repaired)
    }

    /// The repaired tables, each under the name of its source.
    pub fn tables(&self, repaired: &Repaired) -> Result<Vec<InputFile>> {
        let folder = self.folder(repaired.key).join(TABLES);
        let path = folder
            .to_str()
            .ok_or_else(|| Error::Usage(format!("the name {folder:?} is not UTF-8. Rename it")))?;
        let files = lpod_formats::list(&[path.into()], &self.control.cancel)?;
        Ok(files
            .into_iter()
            .zip(&repaired.source_names)
            .map(|(file, name)| InputFile {
                name: name.clone(),
                ..file
            })
            .collect())
    }

    /// The configuration by which the passes read those tables.
    pub fn config_for_tables(&self, repaired: &Repaired) -> Config {
        let mut config = self.config.clone();
        config.clean = Default::default();
        config.input = InputOptions {
            paths: vec![
                self.folder(repaired.key)
                    .join(TABLES)
                    .to_string_lossy()
                    .into(),
            ],
            scratch: config.input.scratch,
            carry: config.input.carry,
            extra: config.input.extra,
            ..repaired.input.clone()
        };
        config
    }
}

/// They say all that is known of the tables, so that nothing is guessed or converted again.
fn options_for_tables(plan: &Plan) -> InputOptions {
    let dims = plan.sampling.shape.dims;
    let chart = plan.grid.chart;
    let names = plan.sampling.units.names();
    let [position, velocity] =
        run_vectors(dims).map(|names| Some(names.into_iter().map(Column::Name).collect()));
    let on_globe = || VectorUnit::Each(["deg", "deg", "m"].map(String::from).into());
    InputOptions {
        format: FormatName("parquet".into()),
        columns: Columns {
            id: Some(IdColumns::One(Column::Name("id".into()))),
            time: Some(Column::Name(run_column("t"))),
            position,
            velocity,
        },
        units: UnitOptions {
            time: plan.sampling.units.seconds_a_tick().map(duration_symbol),
            position: if chart.is_on_globe {
                Some(on_globe())
            } else {
                names.position.map(VectorUnit::All)
            },
            velocity: names.velocity.map(VectorUnit::All),
        },
        dt: Some(plan.sampling.dt),
        period: (chart.period != [0.0; 3]).then(|| chart.period.into()),
        coordinates: if chart.is_on_globe {
            Coordinates::Geographic
        } else {
            Coordinates::Cartesian
        },
        check_units: false,
        ..InputOptions::default()
    }
}
