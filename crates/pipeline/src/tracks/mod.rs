//! A resumable pass over whole tracks, for jobs that write one file.
//!
//! A [`TrackJob`] holds a hidden folder beside its output. It surveys the input as a run does, and divides it into the same
//! kind of work units. A [`TrackPass`] turns each unit into a *part file* in that folder, and the job joins the parts at
//! its end. So a job that was stopped makes only the parts that are not there.

mod input;
mod job;
mod parts;

pub use input::{RawRows, TrackInput};
pub use job::{Share, TrackJob, key_of};
pub use parts::{PartReader, PartWriter, Parts, TrackPass};
