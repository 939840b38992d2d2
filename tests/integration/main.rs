//! The `lpod` command as users run it. Tests of formats that other programs write are in `tests/python`.

mod changes;
mod commands;
mod compressing;
mod configuration;
mod findings;
mod generator;
mod importing;
mod modules;
mod parsers;
mod released;
mod resuming;
mod safety;
mod shards;
mod support;
mod theory;
