//! Repairs a run's input once, into tables in its private folder, which both passes then read in place of it.

use std::path::PathBuf;

use lpod_core::quantity::duration_symbol;
use lpod_core::{Control, Error, Result};
use lpod_formats::{
    Column, Columns, Coordinates, FormatName, IdColumns, InputFile, InputOptions, UnitOptions,
    VectorUnit,
};
use lpod_store::{durable, names, sealed};

use super::assembly::write_table_for_each_source;
use super::job::{for_measurements, report, with_pass};
use super::layout::{Recipient, run_column, run_vectors};
use super::plan::Plan;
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
    /// How this request differs from the one that some tracks were repaired for.
    pub fn differences(&self, repaired: &Repaired) -> Result<Vec<String>> {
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
            .filter(|(effect, _)| *effect > Effect::Nothing)
            .map(|(_, how)| how)
            .collect();
        let is_same =
            |(now, then): (&InputFile, &InputFile)| now.name == then.name && now.matches(then);
        if self.files.len() != repaired.files.len()
            || !self.files.iter().zip(&repaired.files).all(is_same)
        {
            found.push(
                "files were added, removed or changed, and all tracks are repaired by one model"
                    .into(),
            );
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
                && self
                    .tables(&repaired)
                    .is_ok_and(|tables| tables.len() == repaired.source_names.len())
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

    fn job<'j>(&'j self, config: &'j Config) -> Result<TrackJob<'j>> {
        TrackJob::open(
            config,
            self.files.to_vec(),
            Purpose::EvenTracks,
            &self.folder(self.key()).join(TABLES),
            Contention::Wait,
            self.control,
        )
    }

    /// Makes one shard's parts, for [`Self::make`] to put together. Returns their number.
    pub fn make_share(&self, share: Share) -> Result<usize> {
        let config = for_measurements(self.config, Recipient::Run);
        let job = self.job(&config)?;
        with_pass(&job, Recipient::Run, |pass, threads| {
            job.make_share(pass.input, pass, threads, share)
        })
    }

    /// Repairs the tracks, or what is left to do of that.
    pub fn make(&self) -> Result<Repaired> {
        let config = for_measurements(self.config, Recipient::Run);
        let key = self.key();
        let folder = self.folder(key);
        self.job(&config)?.finish(|job| {
            with_pass(job, Recipient::Run, |pass, threads| {
                let report_folder = self.workspace.root.join(names::REPAIR);
                lpod_report::claim_repair_report(&report_folder)?;
                let parts = job.make_parts(pass.input, pass, threads)?;
                durable::remove(&folder.join(TABLES))?;
                let repaired = Repaired {
                    key,
                    requested: self.config.clone(),
                    files: self
                        .files
                        .iter()
                        .map(|file| InputFile {
                            checksum: file.compute_checksum(),
                            ..file.clone()
                        })
                        .collect(),
                    source_names: write_table_for_each_source(
                        pass,
                        &parts,
                        &folder.join(TABLES),
                        self.control,
                    )?,
                    input: options_for_tables(pass.plan),
                    summary: report(pass.plan, &parts, &report_folder, threads)?,
                    formats: pass
                        .input
                        .sources()
                        .iter()
                        .map(|source| source.description.format.clone())
                        .collect(),
                };
                sealed::save(&folder.join(RECORD), &repaired).map(|()| repaired)
            })
        })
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
