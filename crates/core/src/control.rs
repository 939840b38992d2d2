//! How a caller watches and stops a job.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::cancel::Cancel;

/// A step of a job that reports its own progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stage {
    /// The first look at the input, which counts bytes.
    #[serde(rename = "survey")]
    Survey,
    /// The pass that sums the covariance, which counts rows.
    #[serde(rename = "pass 1")]
    First,
    /// Solving for the modes.
    #[serde(rename = "eigenproblem")]
    Modes,
    /// The pass that projects and measures the windows, which counts rows.
    #[serde(rename = "pass 2")]
    Second,
    /// Writing the tables and the report.
    #[serde(rename = "results")]
    Results,
    /// Adjusting a generator by tracks that it draws.
    #[serde(rename = "tuning")]
    Tuning,
    /// Reading a run for a generator, which counts tracks.
    #[serde(rename = "fitting")]
    Fitting,
    /// Finding the sizes that the bounds of compression are shares of, which counts rows.
    #[serde(rename = "measuring")]
    Measuring,
    /// Compressing or decompressing, which counts rows.
    #[serde(rename = "coding")]
    Coding,
    /// Cleaning tracks for a table, which counts rows.
    #[serde(rename = "converting")]
    Converting,
    /// Finding the ends of tracks that may be joined, which counts rows.
    #[serde(rename = "joining")]
    Joining,
    /// Smoothing measured tracks, which counts rows.
    #[serde(rename = "repairing")]
    Repairing,
    /// Training a generator's network, which counts steps.
    #[serde(rename = "training")]
    Training,
    /// Writing a table of tracks, which counts tracks.
    #[serde(rename = "writing")]
    Writing,
}

impl std::fmt::Display for Stage {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(out)
    }
}

/// How far a stage has come, in the units that it counts.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Progress {
    /// The stage.
    pub stage: Stage,
    /// What is done, by this process and earlier ones.
    pub done: u64,
    /// What there is to do in all.
    pub total: u64,
    /// What was done before this process started on the stage.
    pub resumed_at: u64,
    /// This process's time in the stage.
    pub seconds: f64,
}

/// What a job tells its observer.
#[non_exhaustive]
pub enum Event<'a> {
    /// A stage has begun or moved on.
    Progress(Progress),
    /// Something may make the results mean less than they seem to.
    Warning(&'a str),
    /// Something is worth knowing, but does not touch the results.
    Note(&'a str),
}

/// A caller's hold on a job.
pub struct Control<'a> {
    /// Raising it makes the job save its work and fail with [`Error::Interrupted`](crate::Error::Interrupted).
    pub cancel: Cancel,
    /// Is called with every event.
    pub observer: &'a (dyn Fn(Event<'_>) + Sync),
}

impl Control<'_> {
    /// For a job that nobody watches.
    pub fn silent() -> Self {
        Self {
            cancel: Cancel::default(),
            observer: &|_| {},
        }
    }

    /// Returns a function that reports how much is done of a stage that no run directory records.
    pub fn tracker(&self, stage: Stage, total: u64) -> impl Fn(u64) {
        let start = Instant::now();
        move |done| {
            let seconds = start.elapsed().as_secs_f64();
            (self.observer)(Event::Progress(Progress {
                stage,
                done,
                total,
                resumed_at: 0,
                seconds,
            }))
        }
    }
}
