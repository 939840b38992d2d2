//! What a pass over windows has to provide.

use crossbeam_channel::{Receiver, bounded};
use lpod_core::{Cancel, Result, Workers};
use lpod_import::read_ahead;
use lpod_reader::Detail;

use super::fold::Sum;
use super::front::{Front, PassInput};
use crate::plan::{Piece, ThreadAllocation};

/// One way of summing work units.
pub trait Pass: Sync {
    type Sum: Sum;

    /// What it needs of each window.
    const DETAIL: Detail;

    fn input(&self) -> &PassInput<'_>;

    /// One thread's state, as a function from a unit to its sum.
    fn worker(&self, front: Front<'_>) -> impl FnMut(&[Piece]) -> Result<Self::Sum>;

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
        let start_reading = |cancel: Cancel, assignments: Receiver<usize>| {
            let (supplier, supply) = read_ahead(allocation.read_ahead);
            let (hand_on, jobs) = bounded(1);
            let taken = assignments
                .into_iter()
                .take_while(move |&job| hand_on.send(job).is_ok());
            let read = move || {
                pass.input().supply(
                    taken.map(|job| &units[job][..]),
                    P::DETAIL,
                    &cancel,
                    supplier,
                )
            };
            std::thread::Builder::new()
                .spawn_scoped(scope, read)
                .ok()
                .map(|_| (jobs, supply))
        };
        let new_worker = |cancel: Cancel, assignments: Receiver<usize>| {
            let reading = (allocation.read_ahead > 0)
                .then(|| start_reading(cancel.clone(), assignments.clone()));
            let (jobs, supply) = reading.flatten().unzip();
            let mut worker = pass.worker(Front::new(pass.input(), cancel, P::DETAIL, supply));
            // Syncing waits for the disk. Neither a worker nor the one merging thread should wait with it.
            let work = move |job: usize| {
                worker(&units[job]).map(|sum| scope.spawn(move || pass.sync(&sum).map(|()| sum)))
            };
            (jobs.unwrap_or(assignments), work)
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
