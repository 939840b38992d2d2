//! Runs jobs on plain threads, and hands their results over in the jobs' order.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, bounded};

use crate::cancel::Cancel;
use crate::error::{Error, Result};

const TICK: Duration = Duration::from_millis(100);

/// The cores that this process may use.
pub fn available_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Does `work` on every item, on this thread and `threads − 1` others.
pub fn side_by_side<T: Send>(
    items: impl IntoIterator<Item = T, IntoIter: Send>,
    threads: usize,
    work: impl Fn(T) + Sync,
) {
    let items = items.into_iter();
    let helpers = threads
        .min(items.size_hint().1.unwrap_or(threads))
        .saturating_sub(1);
    let items = Mutex::new(items);
    let take_turns = || std::iter::from_fn(|| items.lock().ok()?.next()).for_each(&work);
    std::thread::scope(|scope| {
        // If no thread can be started, this one does all.
        for _ in 0..helpers {
            drop(std::thread::Builder::new().spawn_scoped(scope, take_turns));
        }
        take_turns();
    });
}

/// How many threads work, and how far they may run ahead.
#[derive(Clone, Copy)]
pub struct Workers {
    /// The number of threads.
    pub threads: usize,
    /// No more than this many jobs a thread are out at once, which bounds the results held.
    pub jobs_ahead: usize,
}

/// Does jobs `0..jobs` on several threads, each with a worker from `new_worker`.
///
/// `deliver` runs on this thread. It gets each result in order, and `None` now and then while it waits.
/// The first error, from a worker or from `deliver`, stops the others through their [`Cancel`] and is returned.
pub fn in_order<R: Send, W: FnMut(usize) -> Result<R>>(
    jobs: usize,
    workers: Workers,
    cancel: &Cancel,
    new_worker: impl Fn(Cancel) -> W + Sync,
    deliver: impl FnMut(Option<(usize, R)>) -> Result<()>,
) -> Result<()> {
    in_order_through(
        jobs,
        workers,
        cancel,
        |cancel, _| {
            let mut worker = new_worker(cancel);
            move |job, _: &mut Receiver<usize>| worker(job)
        },
        deliver,
    )
}

/// The same, where each worker may have its jobs go through an earlier stage of its own.
///
/// `new_worker` and each job get the channel from which the worker takes its next jobs. At first that is the one on which
/// all are handed out, and they may put their own in its place.
pub fn in_order_through<R: Send, W: FnMut(usize, &mut Receiver<usize>) -> Result<R>>(
    jobs: usize,
    Workers {
        threads,
        jobs_ahead,
    }: Workers,
    cancel: &Cancel,
    new_worker: impl Fn(Cancel, &mut Receiver<usize>) -> W + Sync,
    mut deliver: impl FnMut(Option<(usize, R)>) -> Result<()>,
) -> Result<()> {
    let stop = cancel.child();
    let window = threads * jobs_ahead;
    std::thread::scope(|scope| {
        let (assign, assignments) = bounded::<usize>(window);
        let (report, reports) = bounded(window);
        for _ in 0..threads.min(jobs) {
            let mut assignments = assignments.clone();
            let report = report.clone();
            let stop = &stop;
            let new_worker = &new_worker;
            let body = move || {
                let mut worker = new_worker(stop.clone(), &mut assignments);
                while let Ok(job) = assignments.recv() {
                    let outcome = stop.check().and_then(|()| {
                        catch_unwind(AssertUnwindSafe(|| worker(job, &mut assignments)))
                            .unwrap_or_else(|_| Err(crashed()))
                    });
                    let has_failed = outcome.is_err();
                    if report.send((job, outcome)).is_err() || has_failed {
                        break;
                    }
                }
            };
            let spawned = std::thread::Builder::new().spawn_scoped(scope, body);
            spawned.map_err(|error| {
                Error::Data(format!(
                    "cannot start a thread ({error}). Give fewer --threads"
                ))
            })?;
        }
        drop(report);

        let mut coordinate = || {
            let mut assigned = 0;
            let mut early = BTreeMap::new();
            for next in 0..jobs {
                while assigned < jobs.min(next + window) {
                    // If all workers have stopped, their reports tell why.
                    let _ = assign.send(assigned);
                    assigned += 1;
                }
                while !early.contains_key(&next) {
                    cancel.check()?;
                    match reports.recv_timeout(TICK) {
                        Ok((job, outcome)) => drop(early.insert(job, outcome?)),
                        Err(RecvTimeoutError::Timeout) => deliver(None)?,
                        Err(RecvTimeoutError::Disconnected) => return Err(crashed()),
                    }
                }
                deliver(early.remove_entry(&next))?;
            }
            Ok(())
        };
        coordinate().inspect_err(|_| stop.raise())
    })
}

/// The error for a thread that panicked.
pub fn crashed() -> Error {
    Error::Data(
        "a worker crashed, which is a fault in lpod. Please report it with the message above"
            .into(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_arrive_in_order_however_long_jobs_take() {
        let mut seen = Vec::new();
        let worker = |_| {
            |job: usize| {
                std::thread::sleep(Duration::from_micros(job as u64 * 7 % 5 * 300));
                Ok(job)
            }
        };
        let keep = |done| {
            seen.extend(done);
            Ok(())
        };
        in_order(
            50,
            Workers {
                threads: 5,
                jobs_ahead: 2,
            },
            &Cancel::default(),
            worker,
            keep,
        )
        .unwrap();
        assert_eq!(seen, (0..50).map(|job| (job, job)).collect::<Vec<_>>());
    }

    #[test]
    fn the_first_error_stops_a_job_that_would_never_end() {
        let worker = |cancel: Cancel| {
            move |job: usize| -> Result<()> {
                if job == 0 {
                    loop {
                        cancel.check()?;
                    }
                }
                Err(Error::Data("the cause".into()))
            }
        };
        assert_eq!(
            in_order(
                2,
                Workers {
                    threads: 2,
                    jobs_ahead: 1
                },
                &Cancel::default(),
                worker,
                |_| Ok(())
            )
            .unwrap_err()
            .to_string(),
            "the cause"
        );
    }
}
