//! Progress and warnings on standard error: bars on a terminal, plain lines elsewhere.

use std::io::{IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use indicatif::{HumanBytes, HumanDuration, ProgressBar, ProgressStyle};
use lpod_core::{Event, Progress, Stage};

const SECONDS_BETWEEN_LINES: f64 = 10.0;

struct Current {
    progress: Progress,
    bar: Option<ProgressBar>,
    last_line: f64,
}

/// How much goes to standard error.
#[derive(Clone, Copy, PartialEq)]
pub enum Verbosity {
    Warnings,
    Progress,
}

pub struct Terminal {
    verbosity: Verbosity,
    current: Mutex<Option<Current>>,
    /// The first stage after the survey, once one has begun.
    past_survey: OnceLock<Stage>,
}

#[derive(PartialEq)]
enum Time {
    Left,
    Taken,
}

/// The rate, and the time left or taken.
fn describe(progress: &Progress, shown: Time) -> String {
    let rate =
        progress.done.saturating_sub(progress.resumed_at) as f64 / progress.seconds.max(1e-6);
    let speed = match progress.stage {
        Stage::Survey => format!("{}/s", HumanBytes(rate as u64)),
        Stage::First
        | Stage::Second
        | Stage::Measuring
        | Stage::Coding
        | Stage::Converting
        | Stage::Joining
        | Stage::Repairing => {
            format!("{:.1} M rows/s", rate / 1e6)
        }
        Stage::Fitting | Stage::Writing => format!("{rate:.0} tracks/s"),
        Stage::Training => format!("{rate:.0} steps/s"),
        _ => return format!("{:.2} s", progress.seconds),
    };
    let time = match Duration::try_from_secs_f64(
        progress.total.saturating_sub(progress.done) as f64 / rate,
    ) {
        _ if shown == Time::Taken => format!("{:.2} s", progress.seconds),
        Ok(left) => format!("{} left", HumanDuration(left)),
        Err(_) => "starting".into(),
    };
    format!(
        "{:3.0} %, {speed}, {time}",
        100.0 * progress.done as f64 / progress.total.max(1) as f64
    )
}

fn line(text: &str) {
    // Names from files must not steer the terminal. A closed stream is no reason to stop a run.
    drop(writeln!(
        std::io::stderr(),
        "{}",
        crate::printing::harmless(text)
    ));
}

impl Terminal {
    pub fn new(verbosity: Verbosity) -> Self {
        Self {
            verbosity,
            current: Mutex::default(),
            past_survey: OnceLock::new(),
        }
    }

    fn current(&self) -> MutexGuard<'_, Option<Current>> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn say(&self, text: &str) {
        match self
            .current()
            .as_ref()
            .and_then(|current| current.bar.as_ref())
        {
            Some(bar) => bar.suspend(|| line(text)),
            None => line(text),
        }
    }

    pub fn stage_past_survey(&self) -> Option<Stage> {
        self.past_survey.get().copied()
    }

    pub fn show(&self, event: Event<'_>) {
        if let Event::Progress(Progress { stage, .. }) = event
            && stage != Stage::Survey
        {
            self.past_survey.get_or_init(|| stage);
        }
        match event {
            Event::Warning(warning) => self.say(&format!("warning: {warning}")),
            _ if self.verbosity == Verbosity::Warnings => {}
            Event::Note(note) => {
                self.finish();
                self.say(note);
            }
            Event::Progress(progress) => self.update(progress),
            _ => {}
        }
    }

    fn update(&self, progress: Progress) {
        if self
            .current()
            .as_ref()
            .is_some_and(|current| current.progress.stage != progress.stage)
        {
            self.finish();
        }
        let mut current = self.current();
        let current = current.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{prefix:13}{bar:24} {wide_msg}")
                .expect("the template is valid");
            let bar = std::io::stderr().is_terminal().then(|| {
                ProgressBar::new(progress.total)
                    .with_style(style)
                    .with_prefix(progress.stage.to_string())
            });
            let unit = if progress.stage == Stage::Training {
                "steps"
            } else {
                "rows"
            };
            if matches!(
                progress.stage,
                Stage::First | Stage::Second | Stage::Training
            ) && progress.resumed_at > 0
            {
                line(&format!(
                    "{:13}resuming after {} of {} {unit}",
                    progress.stage.to_string(),
                    progress.resumed_at,
                    progress.total
                ));
            }
            Current {
                progress,
                bar,
                last_line: 0.0,
            }
        });
        current.progress = progress;
        if let Some(bar) = &current.bar {
            bar.set_length(progress.total);
            bar.set_position(progress.done);
            bar.set_message(describe(&progress, Time::Left));
        } else if progress.seconds - current.last_line >= SECONDS_BETWEEN_LINES {
            current.last_line = progress.seconds;
            line(&format!(
                "{:13}{}",
                progress.stage.to_string(),
                describe(&progress, Time::Left)
            ));
        }
    }

    /// Ends the current stage with a line that stays.
    pub fn finish(&self) {
        if let Some(Current { progress, bar, .. }) = self.current().take() {
            bar.inspect(ProgressBar::finish_and_clear);
            line(&format!(
                "{:13}{}",
                progress.stage.to_string(),
                describe(&progress, Time::Taken)
            ));
        }
    }
}
