//! The command line's commands and flags.

use std::path::{Path, PathBuf};

use clap::{Args, Parser, Subcommand, ValueHint};
use lpod_compress::{Bound, NamedBound};
use lpod_core::{Error, Result, Stage};
use lpod_pipeline::{Config, Destination, Override, Start};

const EXAMPLES: &str = "\
Examples:
  lpod demo first-run                       try it on the built-in sample
  lpod inspect tracks/                      see what is in your files
  lpod run tracks/ --window 200 -o out      run; repeat the command to resume

Exit status: 0 done, 1 failed, 2 wrong usage or configuration, 128 + signal if interrupted.
The method is by R. Shnapp and S. Brizzolara.";

/// Lagrangian Proper Orthogonal Decomposition of particle trajectories
#[derive(Parser)]
#[command(name = "lpod", bin_name = "lpod", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Show no progress; warnings and errors still appear
    #[arg(short, long, global = true, display_order = 100)]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Find the modes, project every window on them, and write tables and a report
    ///
    /// Stop it at any moment: the same command carries on from the last checkpoint.
    Run(Job),
    /// Write the built-in sample and its configuration into a folder, and run it
    Demo {
        #[arg(default_value = "lpod-demo")]
        dir: PathBuf,
    },
    /// Show how far a run has come, and its warnings
    Status {
        dir: PathBuf,
        /// Print JSON, for scripts
        #[arg(long)]
        json: bool,
    },
    /// Show what is in some files, and which window lengths they allow
    Inspect(InputArguments),
    /// Print a commented configuration for some files
    Init(InputArguments),
    /// Write any input as clean, sorted Parquet
    ///
    /// Stop it at any moment: the same command carries on.
    Convert {
        #[command(flatten)]
        input: InputArguments,
        #[command(flatten)]
        output: TableOutput,
    },
    /// Smooth measured tracks by a model that they teach, fill their gaps, and set their outliers aside
    ///
    /// Stop it at any moment: the same command carries on. `--set repair.join=true` also joins broken tracks.
    Repair(RepairArguments),
    /// Store all rows and columns of the input in one small file, each exactly or within a bound
    ///
    /// Stop it at any moment: the same command carries on.
    Compress(CompressArguments),
    /// Check a compressed file, and with its input say whether anything is lost beyond the bounds
    Verify {
        /// A path or a URL
        #[arg(value_name = "FILE.lpod", value_hint = ValueHint::FilePath)]
        archive: String,
        /// One CONFIG.toml, or files, folders, globs and URLs. They are read with the keys that the archive remembers
        #[arg(value_name = "INPUT", value_hint = ValueHint::AnyPath)]
        inputs: Vec<String>,
        /// Set any key of the configuration, such as input.scratch=/big/disk
        #[arg(long = "set", value_name = "KEY=VALUE")]
        settings: Vec<String>,
        #[command(flatten)]
        resources: Resources,
    },
    /// Write a compressed file as Parquet
    Decompress {
        /// A path or a URL
        #[arg(value_name = "FILE.lpod", value_hint = ValueHint::FilePath)]
        input: String,
        #[command(flatten)]
        output: TableOutput,
        /// Give the columns the names, types, units and attributes that they had in the input
        #[arg(long)]
        original: bool,
    },
    /// Rebuild every window from a run's coefficients
    Reconstruct {
        dir: PathBuf,
        /// Modes to use; 0 gives straight lines [default: all that were kept]
        #[arg(long, value_name = "K")]
        modes: Option<usize>,
        #[command(flatten)]
        output: TableOutput,
    },
    /// Draw a run's report and figures again
    Report {
        dir: PathBuf,
        /// Set a key of [figures] or [flow] for this drawing, such as figures.preset=column
        #[arg(long = "set", value_name = "KEY=VALUE")]
        settings: Vec<String>,
    },
    /// Write every table of a run as flat CSV
    Export {
        dir: PathBuf,
        #[arg(short, long, value_name = "FOLDER", value_hint = ValueHint::DirPath)]
        output: PathBuf,
    },
    /// Set runs side by side: modes, spectra, overlaps and subspace angles
    Compare(CompareArguments),
    /// Run several window lengths, and tabulate the modes needed against duration
    Sweep {
        #[command(flatten)]
        job: Job,
        /// Window lengths, such as 86,172,344
        #[arg(long, required = true, value_delimiter = ',', value_name = "N,N,...")]
        windows: Vec<usize>,
    },
    /// Draw new tracks from a model fitted to a run, and compare them with the run's
    Generate(GenerateArguments),
    /// The steps of a run as separate processes over a shared folder
    ///
    /// plan, work on every shard, merge; then work and merge once more for pass 2.
    #[command(subcommand)]
    Shard(Shard),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct CompressArguments {
    #[command(flatten)]
    pub input: InputArguments,
    #[arg(short, long, value_name = "FILE.lpod")]
    pub output: PathBuf,
    /// A number in the input's units, one with a unit such as 1mm/s, or a share such as 1% of each component's spread [default: exact]
    #[arg(long, value_name = "BOUND", allow_negative_numbers = true)]
    pub velocity_error: Option<Bound>,
    /// The same for positions, whose spread is about their track's mean. On the globe a bare number is in degrees, and 10m is ten metres
    #[arg(long, value_name = "BOUND", allow_negative_numbers = true)]
    pub position_error: Option<Bound>,
    /// The bound of one column, such as temp=0.01 or w=1%; give it any number of times
    #[arg(long = "error", value_name = "NAME=BOUND")]
    pub errors: Vec<NamedBound>,
    /// Leave out a column, or something that an archive cannot hold; give it any number of times
    #[arg(long = "drop", value_name = "NAME")]
    pub dropped: Vec<String>,
    /// Keep the bounds even if they change the modes needed, or the acceleration's statistics by over 10 %
    #[arg(long)]
    pub accept_cost: bool,
    /// Replace a file of that name, whatever it holds, unless it is an input
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub struct CompareArguments {
    #[arg(required = true, num_args = 2.., value_name = "DIR")]
    pub dirs: Vec<PathBuf>,
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,
    /// What a run is called; give it once for each, in their order [default: its folder]
    #[arg(long = "label", value_name = "NAME", allow_hyphen_values = true)]
    pub labels: Vec<String>,
    /// Draw the paper's four figures for two runs, at a journal's width
    #[arg(long)]
    pub paper: bool,
    /// Set a key of [figures], such as figures.preset=column [default: as in the first run]
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub settings: Vec<String>,
}

#[derive(Args)]
pub struct GenerateArguments {
    pub dir: PathBuf,
    /// Tracks to draw
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub count: u64,
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub seed: u64,
    /// flow is the most like real tracks, and trains for minutes; gaussian is the baseline without intermittency
    #[arg(long, default_value = "cascade", value_parser = lpod_generator::Kind::NAMES)]
    pub model: String,
    /// Fit the model to one of the run's groups, by its name in summary.json
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    pub group: Option<String>,
    /// Train the flow this many times as long as usual [default: 1, or as it was trained]
    #[arg(long, value_name = "FACTOR")]
    pub effort: Option<f64>,
    #[command(flatten)]
    pub output: TableOutput,
    /// Threads that compute [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Args)]
pub struct RepairArguments {
    #[command(flatten)]
    pub input: InputArguments,
    #[command(flatten)]
    pub output: TableOutput,
    /// Do only this share of the work, counted from 0; the command without it then writes the table
    #[arg(long, value_name = "I", requires = "shards")]
    pub shard: Option<usize>,
    /// The number of shares
    #[arg(long, value_name = "N", requires = "shard")]
    pub shards: Option<usize>,
}

#[derive(Subcommand)]
pub enum Shard {
    /// Submit all steps to Slurm as jobs that wait for each other
    Slurm {
        #[command(flatten)]
        job: Job,
        /// The number of shards
        #[arg(long, value_name = "N", default_value_t = 16, value_parser = clap::value_parser!(u32).range(1..=100_000))]
        shards: u32,
        /// The most tasks in a job array; each takes several shards if need be [default: what Slurm allows]
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
        tasks: Option<u32>,
        /// Options for sbatch
        #[arg(last = true, value_name = "SBATCH_OPTION")]
        options: Vec<String>,
    },
    /// Before the plan, import one share of the input that cannot be read in place, or repair one share
    Import {
        #[command(flatten)]
        job: Job,
        /// Counted from 0
        #[arg(long, value_name = "I")]
        shard: usize,
        /// The number of shares
        #[arg(long, value_name = "N")]
        shards: usize,
    },
    /// Survey the input and deal it out to shards
    Plan {
        #[command(flatten)]
        job: Job,
        /// The number of shards [default: 16]
        #[arg(long, value_name = "N")]
        shards: Option<usize>,
    },
    /// Do one shard of the open pass
    Work {
        dir: PathBuf,
        /// Counted from 0
        #[arg(long, value_name = "I")]
        shard: usize,
        /// Also do every Nth shard after that one
        #[arg(long, value_name = "N")]
        every: Option<std::num::NonZeroUsize>,
        #[command(flatten)]
        resources: Resources,
    },
    /// Merge the open pass, then plan the next or write the results
    Merge {
        dir: PathBuf,
        /// Do nothing unless this pass is the open one
        #[arg(long, value_parser = clap::value_parser!(u8).range(1..=2))]
        pass: Option<u8>,
    },
}

#[derive(Args)]
pub struct TableOutput {
    #[arg(short, long, value_name = "FILE.parquet|csv")]
    output: PathBuf,
    /// Replace a file that another command or another input gave, unless it is an input
    #[arg(long)]
    force: bool,
}

impl TableOutput {
    pub fn path(&self) -> &Path {
        &self.output
    }

    pub fn destination(&self) -> Destination {
        Destination {
            path: self.output.clone(),
            force: self.force,
        }
    }
}

#[derive(Args)]
pub struct Resources {
    /// Threads that compute [default: all cores]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// A bound on peak memory, such as 2GiB [default: enough for all threads]
    #[arg(long, value_name = "SIZE")]
    pub memory: Option<String>,
}

#[derive(Args)]
pub struct InputArguments {
    /// One CONFIG.toml, or files, folders, globs and URLs
    #[arg(required = true, value_name = "INPUT", value_hint = ValueHint::AnyPath)]
    inputs: Vec<String>,
    /// Samples in a window [default: the tracks' length, if all have the same]
    #[arg(long, value_name = "N")]
    window: Option<u32>,
    /// Take the data as they are: correct nothing, and withhold nothing
    #[arg(long)]
    raw: bool,
    /// Set any key of the configuration, such as input.dt=0.002
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    #[command(flatten)]
    resources: Resources,
}

#[derive(Args)]
pub struct Job {
    #[command(flatten)]
    input: InputArguments,
    /// The run directory
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    output: Option<String>,
    /// Coefficients to keep for each signal [default: 64]
    #[arg(long, value_name = "K")]
    modes: Option<u32>,
    /// Start again; earlier results stay until the new ones replace them
    #[arg(long)]
    restart: bool,
}

impl InputArguments {
    pub fn new(inputs: Vec<String>, settings: Vec<String>, resources: Resources) -> Self {
        Self {
            inputs,
            window: None,
            raw: false,
            settings,
            resources,
        }
    }

    /// Flags win over `--set`, which wins over the file.
    pub fn config(&self, flags: impl IntoIterator<Item = Option<Override>>) -> Result<Config> {
        self.config_with_defaults(Vec::new(), flags)
    }

    /// The same, where files that are named without a configuration get these keys first.
    pub fn config_with_defaults(
        &self,
        mut defaults: Vec<Override>,
        flags: impl IntoIterator<Item = Option<Override>>,
    ) -> Result<Config> {
        let is_config = |input: &String| input.to_lowercase().ends_with(".toml");
        let (file, mut overrides) = match &self.inputs[..] {
            [only] if is_config(only) => (Some(only.as_ref()), Vec::new()),
            inputs if inputs.iter().any(is_config) => {
                return Err(Error::Usage(
                    "give either one CONFIG.toml or input files, not both".into(),
                ));
            }
            inputs => {
                defaults.push(Override::new("input.paths", inputs.to_vec()));
                (None, defaults)
            }
        };
        for setting in &self.settings {
            overrides.push(Override::parse(setting)?);
        }
        overrides.extend(
            self.window
                .map(|length| Override::new("window.length", length)),
        );
        overrides.extend(
            self.resources
                .threads
                .map(|threads| Override::new("run.threads", threads as i64)),
        );
        overrides.extend(
            self.resources
                .memory
                .as_deref()
                .map(|size| Override::new("run.memory", size)),
        );
        overrides.extend(self.raw.then(|| Override::new("input.raw", true)));
        overrides.extend(flags.into_iter().flatten());
        Config::load(file, &overrides)
    }
}

impl Job {
    /// The arguments that give this job again.
    pub fn words(&self) -> Vec<String> {
        let InputArguments {
            inputs,
            window,
            raw,
            settings,
            resources: Resources { threads, memory },
        } = &self.input;
        let number = |number: Option<u32>| number.map(|number| number.to_string());
        let flags = [
            ("window", number(*window)),
            ("threads", threads.map(|threads| threads.to_string())),
            ("memory", memory.clone()),
            ("output", self.output.clone()),
            ("modes", number(self.modes)),
        ];
        let given = flags
            .into_iter()
            .filter_map(|(flag, value)| Some((flag, value?)))
            .chain(settings.iter().map(|setting| ("set", setting.clone())));
        let flags = given
            .map(|(flag, value)| format!("--{flag}={value}"))
            .chain(raw.then(|| "--raw".into()))
            .chain(self.restart.then(|| "--restart".into()));
        flags
            .chain(["--".into()])
            .chain(inputs.iter().cloned())
            .collect()
    }

    pub fn start(&self) -> Start {
        self.restart.into()
    }

    pub fn config(&self) -> Result<Config> {
        let output = self
            .output
            .as_deref()
            .map(|dir| Override::new("output.dir", dir));
        self.input.config([
            output,
            self.modes.map(|modes| Override::new("pod.modes", modes)),
        ])
    }
}

impl Command {
    /// What to say after an interruption, given the stage after the survey if one had begun.
    pub fn advice_after_interruption(&self) -> fn(Option<Stage>) -> &'static str {
        const SAVED: &str = "The work so far is saved: to resume, run the same command again.";
        match self {
            // A restart sets earlier work aside only once the input has passed its checks.
            Self::Run(job) | Self::Sweep { job, .. } | Self::Shard(Shard::Plan { job, .. })
                if job.restart =>
            {
                |stage| match stage {
                    None => "The restart has not taken effect: run the same command again.",
                    Some(_) => {
                        "The work so far is saved: to resume, run the same command again without --restart."
                    }
                }
            }
            Self::Run(_)
            | Self::Sweep { .. }
            | Self::Demo { .. }
            | Self::Compress { .. }
            | Self::Convert { .. }
            | Self::Repair { .. } => |_| SAVED,
            Self::Generate(own) if own.model == "flow" => |_| SAVED,
            _ => |_| "Nothing was harmed: run the same command again.",
        }
    }
}
