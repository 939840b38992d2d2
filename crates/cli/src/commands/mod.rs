//! Each command, from its arguments to what it prints.

mod archive;

mod demo;
mod execute;
mod init;
mod inspect;
mod reconstruct;
mod slurm;

pub use demo::TRACKS as SAMPLE;
pub use execute::execute;
pub use inspect::findings;
