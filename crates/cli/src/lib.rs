//! The `lpod` command. The binary and the Python wheel both start it through [`main`].

mod arguments;
mod commands;
mod printing;
mod progress;
mod signals;

use std::ffi::OsString;

use clap::Parser;
use lpod_core::Error;
use lpod_pipeline::Control;

use crate::arguments::Arguments;
use crate::progress::{Terminal, Verbosity};
use crate::signals::Signals;

#[doc(hidden)]
pub use commands::{SAMPLE, findings};

/// Runs a command line and returns its exit status.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let program = std::env::current_exe().map_or_else(|_| "lpod".into(), OsString::from);
    main_launched_by(&[program], arguments)
}

/// The same within another program. `launcher` is the start of a command line by which a batch job can run lpod again.
#[doc(hidden)]
pub fn main_launched_by(
    launcher: &[OsString],
    arguments: impl IntoIterator<Item = OsString>,
) -> u8 {
    let arguments = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => arguments,
        Err(usage) => {
            drop(usage.print());
            return usage.exit_code() as u8;
        }
    };
    let verbosity = if arguments.quiet {
        Verbosity::Warnings
    } else {
        Verbosity::Progress
    };
    let terminal = Terminal::new(verbosity);
    let signals = Signals::watch();
    let advice = arguments.command.advice_after_interruption();
    let control = Control {
        cancel: signals.cancel.clone(),
        observer: &|event| terminal.show(event),
    };
    let outcome = commands::execute(arguments.command, launcher, &control);
    terminal.finish();
    match outcome.and_then(|text| printing::to_stdout(&text)) {
        Ok(()) => 0,
        Err(Error::Interrupted) => {
            terminal.say(&format!(
                "interrupted. {}",
                advice(terminal.stage_past_survey())
            ));
            128 + signals.received()
        }
        Err(error) => {
            terminal.say(&format!("error: {error}"));
            if matches!(error, Error::Usage(_)) {
                2
            } else {
                1
            }
        }
    }
}
