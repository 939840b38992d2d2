//! Each command, from its arguments to what it prints.

mod archive;
mod decompress;
mod demo;
mod execute;
mod init;
mod inspect;
mod reconstruct;
mod slurm;
mod sweep;

pub use execute::execute;
