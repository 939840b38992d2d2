use lpod_core::{Cancel, Result};

use super::fold::Sum;
use crate::plan::Piece;

/// One way of summing work units.
pub trait Pass: Sync {
    type Sum: Sum;

    /// One thread's state, as a function from a unit to its sum.
    fn worker(&self, cancel: Cancel) -> impl FnMut(&[Piece]) -> Result<Self::Sum>;

    /// Makes what a unit wrote durable, before a checkpoint can mention it.
    fn sync(&self, _: &Self::Sum) -> Result<()> {
        Ok(())
    }
}

/// Sums units on `threads` threads. `deliver` gets them in order, and `None` while it waits.
pub fn sum_units<P: Pass>(
    pass: &P,
    units: &[Vec<Piece>],
    threads: usize,
    cancel: &Cancel,
    mut deliver: impl FnMut(Option<(&[Piece], P::Sum)>) -> Result<()>,
) -> Result<()> {
    std::thread::scope(|scope| {
        let new_worker = |cancel| {
            let mut worker = pass.worker(cancel);
            // Syncing waits for the disk. Neither a worker nor the one merging thread should wait with it.
            move |job: usize| worker(&units[job]).map(|sum| scope.spawn(move || pass.sync(&sum).map(|()| sum)))
        };
        lpod_core::in_order(units.len(), lpod_core::Workers { threads, jobs_ahead: 2 }, cancel, new_worker, |done| {
            let Some((job, syncing)) = done else { return deliver(None) };
            let sum = syncing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            deliver(Some((&units[job][..], sum)))
        })
    })
}
