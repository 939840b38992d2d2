//! The files of particle trackers, where they are more than a table with a header.

pub mod myptv;
pub mod openptv;
pub mod traj_point;
