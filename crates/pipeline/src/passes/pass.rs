//! What a pass over windows has to provide.

use std::time::Duration;

use crossbeam_channel::{Receiver, bounded};
use lpod_core::{Cancel, Result, Threshold, Workers};
use lpod_import::read_ahead;
use lpod_platform::WaitClock;
use lpod_reader::Detail;

use super::fold::Sum;
use super::front::{Front, PassInput};
use crate::plan::{Piece, ThreadAllocation};

/// Rows that another thread decodes have left the cache when they arrive, which costs about a seventh of the job. So a
/// worker reads for itself, until it has waited for this share of its time and for at least so long.
const WAITING_SHARE: Threshold<f64> = Threshold::new(0.2, 0.0);
const LEAST_WAIT: Threshold<Duration> = Threshold::new(Duration::from_millis(40), Duration::ZERO);

fn has_waited_long(clock: &WaitClock) -> bool {
    clock.waited()
        >= LEAST_WAIT
            .get()
            .max(clock.elapsed().mul_f64(WAITING_SHARE.get()))
}

/// One way of summing work units.
pub trait Pass: Sync {
    type Sum: Sum;

    /// What it needs of each window.
    const DETAIL: Detail;

    fn input(&self) -> &PassInput<'_>;

    /// One thread's state, as a function from a unit to its sum.
    fn worker(&self) -> impl FnMut(&mut Front<'_>, &[Piece]) -> Result<Self::Sum>;

    /// Makes what a unit wrote durable, before a checkpoint can mention it.
    fn sync(&self, _: &Self::Sum) -> Result<()> {
        Ok(())
    }
}

/// Sums units on the threads of `allocation`. `deliver` gets them in order, and `None` while it waits.
pub fn sum_units<P: Pass>(
    pass: &P,
    units: &[Vec<Piece>],
    allocation: ThreadAllocation,
    cancel: &Cancel,
    mut deliver: impl FnMut(Option<(&[Piece], P::Sum)>) -> Result<()>,
) -> Result<()> {
    std::thread::scope(|scope| {
        // The reading stage takes the jobs, so that it can start on the next unit while the worker finishes the last.
        let start_reading =
            |cancel: &Cancel, assignments: &mut Receiver<usize>, front: &mut Front<'_>| {
                let (supplier, supply) = read_ahead(allocation.read_ahead);
                let (hand_on, jobs) = bounded(1);
                let taken = assignments
                    .clone()
                    .into_iter()
                    .take_while(move |&job| hand_on.send(job).is_ok());
                let cancel = cancel.clone();
                let read = move || {
                    pass.input().supply(
                        taken.map(|job| &units[job][..]),
                        P::DETAIL,
                        &cancel,
                        supplier,
                    )
                };
                // If no thread can be started, the worker goes on reading for itself.
                if std::thread::Builder::new()
                    .spawn_scoped(scope, read)
                    .is_ok()
                {
                    *assignments = jobs;
                    front.take_rows_from(supply);
                }
            };
        let new_worker = |cancel: Cancel, assignments: &mut Receiver<usize>| {
            let mut front = Front::new(pass.input(), cancel.clone(), P::DETAIL);
            let mut worker = pass.worker();
            let may_read_ahead = allocation.read_ahead > 0;
            // It runs for as long as the worker may yet want a reading stage.
            let mut clock =
                WaitClock::start().filter(|_| may_read_ahead && !pass.input().is_remote());
            if may_read_ahead && clock.is_none() {
                start_reading(&cancel, assignments, &mut front);
            }
            move |job: usize, assignments: &mut Receiver<usize>| {
                let sum = worker(&mut front, &units[job])?;
                if clock.take_if(|clock| has_waited_long(clock)).is_some() {
                    start_reading(&cancel, assignments, &mut front);
                }
                // Syncing waits for the disk. Neither a worker nor the one merging thread should wait with it.
                Ok(scope.spawn(move || pass.sync(&sum).map(|()| sum)))
            }
        };
        let workers = Workers {
            threads: allocation.threads,
            jobs_ahead: 2,
        };
        lpod_core::in_order_through(units.len(), workers, cancel, new_worker, |done| {
            let Some((job, syncing)) = done else {
                return deliver(None);
            };
            let sum = syncing
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            deliver(Some((&units[job][..], sum)))
        })
    })
}
