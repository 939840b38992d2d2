//! The `lpod` command as users run it. Tests of formats that other programs write are in `tests/python`.

mod changes;
mod commands;
mod configuration;
mod generator;
mod released;
mod resuming;
mod shards;
mod support;
mod theory;
