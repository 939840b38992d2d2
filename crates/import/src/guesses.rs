//! Tests the guesses at the id and the time: if the rows are no tracks under them, would another column make them so?

use lpod_core::schema::{Role, Schema, StoredType};
use lpod_core::{Error, Result};
use lpod_formats::{Column, Description, IdColumns, InputFile, InputOptions};

use crate::chain::Chain;
use crate::excerpt::{Excerpt, Likeness};
use crate::first_look::{FirstLook, SampledSource};
use crate::importer::Importer;
use crate::source::Source;

/// An input whose files all differ in their columns must not be tested file by file.
const MOST_SCHEMAS_TESTED: usize = 8;
/// Each costs a few readings of the first rows.
const MOST_COLUMNS_TRIED: usize = 24;
/// Between the growth of noise, which is 1, and that of a random walk, which is 3.
const NOISE_GROWTH: f64 = 2.0;
/// Tracks with a larger growth are smoother than a random walk, and so in the right order.
const SMOOTH_GROWTH: f64 = 4.0;
/// Another reading wins only if its steps are this many times shorter.
const CLEAR_GAIN: f64 = 3.0;
/// A share of the rows that is too large to be a few flaws.
const MANY: f64 = 0.1;

/// Another way to read the files.
struct Alternative {
    role: Role,
    /// The value of its key, as TOML.
    value: String,
    options: InputOptions,
}

fn quoted(name: &str) -> String {
    serde_json::to_string(name).expect("it is text")
}

fn key_of(role: Role) -> &'static str {
    if role == Role::Id {
        "input.columns.id"
    } else {
        "input.columns.time"
    }
}

/// The simplest come first.
fn alternatives(description: &Description, options: &InputOptions) -> Vec<Alternative> {
    let schema = &description.schema;
    let unused = || description.unused.iter().take(MOST_COLUMNS_TRIED);
    let with_ids = |names: &[&String]| {
        let mut options = options.clone();
        options.columns.id = Some(IdColumns::List(
            names
                .iter()
                .map(|&name| Column::Name(name.clone()))
                .collect(),
        ));
        let listed = names
            .iter()
            .map(|name| quoted(name))
            .collect::<Vec<_>>()
            .join(", ");
        Alternative {
            role: Role::Id,
            value: if names.len() == 1 {
                listed
            } else {
                format!("[{listed}]")
            },
            options,
        }
    };
    let with_time = |name: &String| {
        let mut options = options.clone();
        options.columns.time = Some(Column::Name(name.clone()));
        Alternative {
            role: Role::Time,
            value: quoted(name),
            options,
        }
    };

    let mut all = Vec::new();
    if schema.time.is_guessed() && schema.time.stored_type != StoredType::Derived {
        all.extend(unused().map(with_time));
    }
    if schema.id.is_guessed() && options.columns.id.is_none() {
        all.extend(unused().map(|name| with_ids(&[name])));
        if schema.id.stored_type != StoredType::Derived {
            all.push(with_ids(&[]));
            all.extend(unused().map(|name| with_ids(&[name, &schema.id.name])));
        }
    }
    all
}

fn is_suspect(likeness: Likeness) -> bool {
    let is_out_of_order = likeness.disorder > MANY && likeness.growth < SMOOTH_GROWTH;
    likeness.step.is_nan()
        || likeness.conflicts > MANY
        || is_out_of_order
        || likeness.growth < NOISE_GROWTH
}

/// What is wrong with suspect rows, given the role whose guess is to blame.
fn symptom(likeness: Likeness, role: Role, description: &Description) -> String {
    if likeness.step.is_nan() {
        "no track then has two rows".into()
    } else if likeness.conflicts > MANY {
        "tracks then have several different rows at one time".into()
    } else if role == Role::Time && likeness.disorder > MANY {
        "that time does not order the rows".into()
    } else {
        let values = if description.has_position() {
            "positions"
        } else {
            "velocities"
        };
        format!("the {values} then jump about like noise")
    }
}

fn is_clearly_better(other: Likeness, role: Role, than: Likeness) -> bool {
    // Sorting by a column that merely goes with the position also shortens the steps, but such a column is no clock.
    let is_a_clock = role != Role::Time || other.disorder < MANY || other.unevenness < MANY;
    let is_a_track = other.growth > NOISE_GROWTH && other.conflicts < MANY;
    is_a_clock && is_a_track && (than.step.is_nan() || CLEAR_GAIN * other.step < than.step)
}

impl Importer<'_> {
    fn excerpt(&self, files: &[InputFile], options: &InputOptions) -> Result<Excerpt> {
        Excerpt::of_files(Chain::open(
            files,
            0..files.len(),
            None,
            options,
            &self.cancel,
            self.allowance,
        )?)
    }

    /// The problem, if the excerpt is no set of tracks and another reading makes it one.
    fn refutation(&self, files: &[InputFile], excerpt: &Excerpt) -> Result<Option<String>> {
        let description = &excerpt.description;
        let likeness = excerpt.likeness();
        if !is_suspect(likeness) {
            return Ok(None);
        }

        let mut best: Option<(Alternative, f64)> = None;
        for alternative in alternatives(description, self.options) {
            self.cancel.check()?;
            // A column that cannot be read in this role is simply not the one.
            let Ok(other) = self
                .excerpt(files, &alternative.options)
                .map(|excerpt| excerpt.likeness())
            else {
                continue;
            };
            let beats_the_best = best
                .as_ref()
                .is_none_or(|(_, step)| CLEAR_GAIN * other.step < *step);
            if beats_the_best && is_clearly_better(other, alternative.role, likeness) {
                best = Some((alternative, other.step));
            }
        }
        Ok(best.and_then(|(Alternative { role, value, .. }, _)| {
            let guess = description.guesses(&[role])?;
            let key = key_of(role);
            let symptom = symptom(likeness, role, description);
            let field = if role == Role::Id {
                &description.schema.id
            } else {
                &description.schema.time
            };
            let as_guessed = if field.stored_type == StoredType::Derived {
                "[]".into()
            } else {
                quoted(&field.name)
            };
            Some(format!(
                "{guess}, but {symptom}. Set {key} = {value}, which gives smooth tracks; or \
                 {as_guessed} if the guess is right"
            ))
        }))
    }

    /// Fails if the data refutes a guess at the id or the time. One source stands for all that have its columns.
    pub fn test_guesses(&self, look: &FirstLook) -> Result<()> {
        let mut tested: Vec<&Schema> = Vec::new();
        for sampled in &look.sources {
            let schema = &*sampled.source.description.schema;
            if tested.len() < MOST_SCHEMAS_TESTED && !tested.contains(&schema) {
                tested.push(schema);
                self.test_guesses_of(sampled)?;
            }
        }
        Ok(())
    }

    /// Files are read again only if the sample does not look like tracks.
    fn test_guesses_of(&self, sampled: &SampledSource) -> Result<()> {
        let source = &sampled.source;
        let schema = &source.description.schema;
        if source.survey.tracks == 0 || !(schema.id.is_guessed() || schema.time.is_guessed()) {
            return Ok(());
        }
        let likeness = Excerpt::of_sample(sampled).likeness();
        let is_a_counter = source.survey.longest == 1;
        if !is_a_counter && (likeness.step.is_nan() || likeness.growth >= SMOOTH_GROWTH) {
            return Ok(());
        }
        match self.refutation(&source.files, &self.excerpt(&source.files, self.options)?)? {
            // It is no fault of one file, so that input.on_error must not skip it.
            Some(problem) => Err(Error::Data(format!("{}: {problem}", source.location()))),
            None => Ok(()),
        }
    }

    /// An error about these files, with the guess that it may follow from put first.
    pub fn trace_to_guesses(&self, files: &[InputFile], error: Error) -> Error {
        let Error::Unreadable { file, problem } = &error else {
            return error;
        };
        // If even the first rows cannot be read, the file itself is at fault.
        let Ok(excerpt) = self.excerpt(files, self.options) else {
            return error;
        };
        match self.refutation(files, &excerpt) {
            Ok(Some(problem)) => return Error::unreadable(file, problem),
            Ok(None) => {}
            Err(interruption) => return interruption,
        }
        let likeness = excerpt.likeness();
        let times_are_amiss = likeness.conflicts > MANY || likeness.unevenness > MANY;
        let has_rivals = !excerpt.description.unused.is_empty();
        match excerpt
            .description
            .guesses(&[Role::Id, Role::Time])
            .filter(|_| times_are_amiss && has_rivals)
        {
            Some(guesses) => Error::unreadable(file, format!("{guesses}. If so, {problem}")),
            None => error,
        }
    }

    /// A source's description with what only its files know: the columns and arrays that are not read.
    pub fn describe_afresh(&self, source: &Source) -> Result<Description> {
        let files = Chain::open(
            &source.files,
            0..source.files.len(),
            None,
            self.options,
            &self.cancel,
            self.allowance,
        )?;
        Ok(files.description)
    }
}
