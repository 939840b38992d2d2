//! The steps of a run, in order.

use lpod_core::{Control, Result};
use lpod_store::{FinishedRun, Summary};

use super::admit::admit;
use super::modes::modes;
use super::publish::publish;
use super::reconcile::Start;
use super::session::Session;
use super::summing::{first_pass, second_pass};
use crate::config::Config;
use crate::state::Contention;

/// How a run ended.
#[derive(Debug)]
pub struct Outcome {
    /// What `summary.json` holds.
    pub summary: Summary,
    /// There was nothing left to do.
    pub was_finished: bool,
}

/// Runs both passes, or whatever is left of them.
pub fn run(config: &Config, start: impl Into<Start>, control: &Control<'_>) -> Result<Outcome> {
    let mut session = Session::open(config, start.into(), Contention::Refuse, control)?;
    let was_finished = session.is_finished()?;
    if !was_finished {
        session.drive(|ledger, files, monitor| {
            admit(ledger, files, monitor)?;
            first_pass(ledger, monitor)?;
            let basis = modes(ledger, monitor)?;
            second_pass(ledger, &basis, monitor)?;
            publish(ledger, &basis, monitor)
        })?;
    }
    Ok(Outcome {
        summary: FinishedRun::open(config.output_dir()?)?.summary,
        was_finished,
    })
}
