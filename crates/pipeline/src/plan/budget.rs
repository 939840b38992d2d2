//! How many threads fit the memory budget. Nothing here affects a result.

use lpod_core::{Error, Result, Threshold};
use lpod_covariance::Accumulator;
use lpod_eigensolver::Eigenproblem;
use lpod_formats::Allowance;
use lpod_import::{Source, SourceReader};
use lpod_platform::memory_limit;
use lpod_stats::{Outline, Sums};
use lpod_storage::{REMOTE_MEMORY, is_url};
use lpod_store::CoefficientWriter;

use super::groups::Groups;
use crate::config::Config;

const MIB: usize = 1 << 20;
const DEFAULT_BUDGET: usize = 512 * MIB;
/// The program, and what the allocator holds on to.
const BASE: usize = 24 * MIB;
/// A file's entry in the listing, the state and the plan.
const BYTES_A_FILE: usize = 2048;
/// A survey's set of ids, and the buffers of a scratch file.
const SURVEY: usize = 8 * MIB;
/// A longer sorted run saves little merging, and misses the cache more.
const SORT: std::ops::RangeInclusive<usize> = 4 * MIB..=64 * MIB;
/// Rows for a worker to go on with while its reader waits for a page of each column. Fewer than the least are of no use.
const READ_AHEAD: std::ops::RangeInclusive<usize> = MIB..=24 * MIB;
/// A page, its unpacked form and a dictionary.
const BYTES_AN_EXTRA_COLUMN: usize = 3 * MIB;
/// Advice allows for windows of this many samples, until their length is known.
const USUAL_LENGTH: usize = 1000;
/// A figure as pixels, as a tree and as a PNG.
const FIGURE: usize = 24 * MIB;

/// Memory that a stage needs once, and for each thread.
#[derive(Clone, Copy, Default)]
struct Need {
    shared: usize,
    each: usize,
}

/// The workers of a pass.
#[derive(Clone, Copy, Debug)]
pub struct ThreadAllocation {
    pub threads: usize,
    /// The bytes of rows that are read ahead for each. With 0, a worker reads for itself.
    pub read_ahead: usize,
}

/// How the memory is spent.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// All that may be used.
    pub bytes: usize,
    /// The threads that survey and import.
    pub survey_threads: usize,
    /// For each of them.
    pub sort_bytes: usize,
    /// The most that a reader may hold whole.
    pub allowance: Allowance,
    /// The threads of pass 1.
    pub first: ThreadAllocation,
    /// The threads of the eigensolver.
    pub solver_threads: usize,
    /// The threads of pass 2.
    pub second: ThreadAllocation,
    /// The threads that draw figures.
    pub report_threads: usize,
    /// The budget in which both passes would use every thread.
    pub for_all_threads: usize,
}

pub fn in_mib(bytes: usize) -> String {
    format!("{}MiB", bytes.div_ceil(MIB))
}

fn reader_bytes(config: &Config) -> usize {
    SourceReader::MEMORY
        + config
            .input
            .extra_bytes
            .unwrap_or(config.input.extra.len() * BYTES_AN_EXTRA_COLUMN)
        + if config.input.paths.iter().any(|path| is_url(path)) {
            REMOTE_MEMORY
        } else {
            0
        }
}

fn too_small(config: &Config, job: &str, least: usize) -> Error {
    config.error(
        "run.memory",
        format!(
            "is too small: {job} needs at least {0}. Give --memory {0} or more",
            in_mib(least)
        ),
    )
}

impl Budget {
    /// Fails if not even one thread fits. Without a length, only the survey is provided for.
    pub fn new(config: &Config, length: Option<usize>, files: usize) -> Result<Self> {
        Self::with_groups(config, length, files, 0)
    }

    /// How many threads of `each` bytes fit beside `shared` ones. Fails if none does.
    pub fn threads_for(
        config: &Config,
        files: usize,
        job: &str,
        [shared, each]: [usize; 2],
    ) -> Result<usize> {
        let base = BASE + files * BYTES_A_FILE + shared;
        let each = reader_bytes(config) + each;
        let default = || {
            memory_limit()
                .map_or(DEFAULT_BUDGET, |bytes| bytes / 2)
                .max(base + each)
        };
        let threads = config
            .memory()?
            .unwrap_or_else(default)
            .saturating_sub(base)
            / each;
        if threads == 0 {
            Err(too_small(config, job, base + each))
        } else {
            Ok(threads.min(config.threads()))
        }
    }

    /// One of so many equal shares of the configured budget, or of the usual one.
    pub fn share_of(config: &Config, shares: usize) -> Result<usize> {
        let usual = || memory_limit().map_or(DEFAULT_BUDGET, |bytes| bytes / 2);
        Ok(config.memory()?.unwrap_or_else(usual) / shares)
    }

    /// For the passes over these sources.
    pub fn of(config: &Config, length: usize, sources: &[&Source]) -> Result<Self> {
        let groups = Groups::of(config, sources)?.map_or(0, |groups| groups.names.len());
        Self::with_groups(
            config,
            Some(length),
            sources.iter().map(|source| source.files.len()).sum(),
            groups,
        )
    }

    fn with_groups(
        config: &Config,
        length: Option<usize>,
        files: usize,
        groups: usize,
    ) -> Result<Self> {
        let reader = reader_bytes(config);
        let survey = Need {
            shared: 0,
            each: reader + SURVEY + SORT.start(),
        };
        let [first, solve, second, report] = length
            .map(|length| needs(config, length, reader, groups))
            .unwrap_or_default();
        let base = BASE + files * BYTES_A_FILE;
        let least = base
            + [survey, first, solve, second, report]
                .iter()
                .map(|need| need.shared + need.each)
                .max()
                .unwrap_or(0);
        let threads = config.threads();
        let for_all_threads =
            base + (first.shared + threads * first.each).max(second.shared + threads * second.each);
        let a_solver = Eigenproblem::bytes_a_thread(length.unwrap_or(1));
        let wanted = DEFAULT_BUDGET
            .max(base + solve.shared + threads * a_solver)
            .max(for_all_threads + threads * READ_AHEAD.end())
            .max(base + threads.min(files) * (survey.each + SORT.end()));
        // The rest is for the page cache, and for whatever else runs.
        let default = || {
            wanted
                .min(memory_limit().map_or(DEFAULT_BUDGET, |bytes| bytes / 2))
                .max(least)
        };
        let bytes = config.memory()?.unwrap_or_else(default);
        // A window may take all the memory that it needs, as it cannot do with less. Groups can be made fewer.
        if groups > 0 && least > config.memory()?.or(memory_limit()).unwrap_or(usize::MAX) {
            let problem = format!(
                "gives up to {groups} groups, which need {0}. Make them fewer, or give --memory {0}",
                in_mib(least)
            );
            return Err(config.error("group.by", problem));
        }
        if bytes < least {
            let job = format!("a window of {} samples", length.unwrap_or(USUAL_LENGTH));
            let least = if length.is_some() {
                least
            } else {
                least.max(usual_least(config, base, reader))
            };
            return Err(too_small(config, &job, least));
        }
        let fitting =
            |need: Need| ((bytes - base - need.shared) / need.each.max(1)).clamp(1, threads);
        let allocation = |need: Need| {
            let spare = ((bytes - base - need.shared) / fitting(need))
                .saturating_sub(need.each)
                .min(*READ_AHEAD.end());
            ThreadAllocation {
                threads: fitting(need),
                read_ahead: if READ_AHEAD.contains(&spare) {
                    spare
                } else {
                    0
                },
            }
        };
        let solver_threads = 1 + (bytes - base - solve.shared) / a_solver;
        let survey_threads = fitting(survey).min(files.max(1));
        // An earlier covariance stays in memory while added files are surveyed.
        let spare = ((bytes - base).saturating_sub(first.shared) / survey_threads)
            .saturating_sub(reader + SURVEY);
        let sort_bytes = spare.clamp(*SORT.start(), *SORT.end());
        let sharers = threads.min(files.max(1));
        Ok(Self {
            bytes,
            survey_threads,
            sort_bytes: Threshold::new(sort_bytes, 8 << 10).get(),
            allowance: Allowance {
                bytes: SourceReader::MEMORY + spare.saturating_sub(sort_bytes),
                overhead: (base
                    + first.shared
                    + sharers * (reader - SourceReader::MEMORY + SURVEY + SORT.end()))
                .max(usual_least(config, base, reader)),
                sharers,
            },
            first: allocation(first),
            solver_threads: solver_threads.min(threads),
            second: allocation(second),
            report_threads: fitting(report),
            for_all_threads,
        })
    }
}

/// The least budget for the passes, while the survey has still to show how long the windows are.
fn usual_least(config: &Config, base: usize, reader: usize) -> usize {
    let needs = needs(
        config,
        config.window.length.unwrap_or(USUAL_LENGTH),
        reader,
        0,
    );
    base + needs
        .iter()
        .map(|need| need.shared + need.each)
        .max()
        .unwrap_or(0)
}

/// Pass 1, the eigenproblem, pass 2 and the report, for three components.
fn needs(config: &Config, length: usize, reader: usize, groups: usize) -> [Need; 4] {
    let outline @ Outline { modes, levels, .. } = Outline {
        groups,
        carried: config.input.carry.len(),
        ..config.outline(length)
    };
    let window = 3 * 8 * length;
    let square = 8 * length * length;
    // A sum of pass 1 has a triangle for each group beside the pooled one.
    let triangle = (1 + groups) * square / 2;
    let batch = lpod_stats::BATCH_WINDOWS * window;
    // A thread may be two results ahead of the merge, which holds the total and the current file's sum.
    let first = Need {
        shared: 2 * triangle,
        each: reader + 2 * batch + groups.max(1) * Accumulator::bytes(length) + 2 * triangle,
    };
    let solve = Need {
        shared: triangle + Eigenproblem::bytes(length) + reader,
        each: 0,
    };
    let sums = Sums::bytes(outline);
    let of_each_group = Sums::bytes(Outline {
        groups: 0,
        is_of_group: true,
        ..outline
    });
    let workspace = levels * MIB / 2;
    let open_groups = groups.min(lpod_stats::MOST_OPEN_GROUPS.get());
    let second = Need {
        shared: triangle + 32 * modes * length + 2 * (sums + groups * of_each_group),
        each: reader
            + 8 * batch
            + workspace
            + 4 * sums
            + CoefficientWriter::MEMORY
            + open_groups * (workspace + 3 * batch)
            + 2 * groups * of_each_group,
    };
    let of_group = if groups > 0 {
        square + Eigenproblem::bytes(length)
    } else {
        0
    };
    let report = Need {
        shared: second.shared + (96 + 24 * groups) * modes * length + 8 * sums,
        each: FIGURE.max(of_group),
    };
    if config.pod.basis.is_some() {
        [
            Need::default(),
            Need {
                shared: 4 * square,
                each: 0,
            },
            second,
            report,
        ]
    } else {
        [first, solve, second, report]
    }
}
