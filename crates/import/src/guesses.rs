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
/// Of the changes of track that a true id adds, over the leaps that it removes. A flag on spikes has 0.5 at most.
const CHANGES_FOR_EACH_LEAP: std::ops::Range<f64> = 0.75..2.5;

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

/// Whether the tracks leap just where those of the other reading change.
fn explains_leaps(other: Likeness, of: Likeness) -> bool {
    let added_changes = other.changes_of_track - of.changes_of_track;
    // A measured column makes tracks of unrelated rows, whose steps are so long that none stands out.
    let keeps_the_other_steps = other.step < (1.0 + MANY) * of.step
        && other.unevenness < of.unevenness + MANY
        && other.conflicts < MANY;
    keeps_the_other_steps
        && other.leaps < MANY * of.leaps
        && CHANGES_FOR_EACH_LEAP.contains(&(added_changes / (of.leaps - other.leaps)))
}

fn refuted(description: &Description, symptom: &str, better: &Alternative) -> Option<String> {
    let Alternative { role, value, .. } = better;
    let guess = description.guesses(&[*role])?;
    let key = key_of(*role);
    let field = if *role == Role::Id {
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

    /// None if the column cannot be read in that role, and so is not the one.
    fn likeness_of(
        &self,
        files: &[InputFile],
        alternative: &Alternative,
    ) -> Result<Option<Likeness>> {
        self.cancel.check()?;
        Ok(self
            .excerpt(files, &alternative.options)
            .ok()
            .map(|excerpt| excerpt.likeness()))
    }

    /// A wrap around a periodic box is a leap too, and a column may count those.
    fn takes_leaps_for_flaws(&self, likeness: Likeness) -> bool {
        likeness.leaps > 0.0 && !self.options.raw && self.options.period.is_none()
    }

    /// The problem, if the excerpt's tracks follow one another in time, and an unused column tells them apart.
    fn id_behind_leaps(
        &self,
        files: &[InputFile],
        excerpt: &Excerpt,
        likeness: Likeness,
    ) -> Result<Option<String>> {
        let is_one_id = |alternative: &&Alternative| {
            alternative.role == Role::Id && alternative.options.columns.ids().len() == 1
        };
        for alternative in alternatives(&excerpt.description, self.options)
            .iter()
            .filter(is_one_id)
        {
            if self
                .likeness_of(files, alternative)?
                .is_some_and(|other| explains_leaps(other, likeness))
            {
                let symptom = format!(
                    "the tracks jump just where the column {} changes",
                    alternative.value
                );
                return Ok(refuted(&excerpt.description, &symptom, alternative));
            }
        }
        Ok(None)
    }

    /// The problem, if the excerpt is no set of tracks and another reading makes it one.
    fn refutation(&self, files: &[InputFile], excerpt: &Excerpt) -> Result<Option<String>> {
        let description = &excerpt.description;
        let likeness = excerpt.likeness();
        if !is_suspect(likeness) {
            return if self.takes_leaps_for_flaws(likeness) {
                self.id_behind_leaps(files, excerpt, likeness)
            } else {
                Ok(None)
            };
        }

        let mut best: Option<(Alternative, f64)> = None;
        for alternative in alternatives(description, self.options) {
            let Some(other) = self.likeness_of(files, &alternative)? else {
                continue;
            };
            let beats_the_best = best
                .as_ref()
                .is_none_or(|(_, step)| CLEAR_GAIN * other.step < *step);
            if beats_the_best && is_clearly_better(other, alternative.role, likeness) {
                best = Some((alternative, other.step));
            }
        }
        Ok(best.and_then(|(better, _)| {
            refuted(
                description,
                &symptom(likeness, better.role, description),
                &better,
            )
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
        let is_smooth = likeness.step.is_nan() || likeness.growth >= SMOOTH_GROWTH;
        if !is_a_counter && is_smooth && !self.takes_leaps_for_flaws(likeness) {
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
        if source.description.is_fresh {
            return Ok(source.description.clone());
        }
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
