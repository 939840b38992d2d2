//! What is decided before any row is compressed. It is saved, so that all parts follow one scheme.

use std::ops::Range;

use lpod_codec::{Columns, Directory};
use lpod_core::schema::Field;
use lpod_core::{Error, Result};
use lpod_formats::Space;
use lpod_reader::CleanOptions;
use serde::{Deserialize, Serialize};

use super::bounds::{Bound, Tightest, erasure_warning};
use super::contents::{contents, losses};
use super::measure::measure;
use super::sample;
use crate::plan::Budget;
use crate::tracks::{TrackInput, TrackJob};

#[derive(Serialize, Deserialize)]
pub struct Plan {
    /// The start of an archive without blocks.
    pub front: Vec<u8>,
    /// Of the position, and of the velocity.
    pub tightest: [Option<Tightest>; 2],
    /// The values that are kept exactly: those in `clean.missing`, and those that look like fills. They are held by
    /// their bits, so that a NaN among them equals itself.
    pub fill_bits: Vec<u64>,
    pub warnings: Vec<String>,
}

/// The position or the velocity, and what the user allows it to be off by.
struct Quantity<'a> {
    name: &'static str,
    plural: &'static str,
    components: &'a [Field],
    columns: Range<usize>,
    bound: Option<Bound>,
    is_in_degrees: bool,
}

impl Quantity<'_> {
    fn require_bound(&self) -> Result<()> {
        if self.components.is_empty() || self.bound.is_some() {
            return Ok(());
        }
        Err(Error::Usage(format!(
            "the input has {}, so give --{}-error: a number, a share such as 1%, or 0 to keep them exactly",
            self.plural, self.name
        )))
    }

    /// The bound in the input's units. One that erases a component is warned of.
    fn absolute_bound(&self, tightest: Option<&Tightest>, warnings: &mut Vec<String>) -> f64 {
        let Some(bound) = self.bound.filter(|_| !self.components.is_empty()) else {
            return 0.0;
        };
        let bound = bound.absolute(tightest);
        warnings.extend(
            tightest.and_then(|tightest| {
                erasure_warning(self.name, bound, tightest, self.is_in_degrees)
            }),
        );
        bound
    }
}

impl Plan {
    /// `clean` is the user's table, of which only the missing values count.
    pub fn new(
        job: &TrackJob<'_>,
        input: &TrackInput<'_>,
        [position_bound, velocity_bound]: [Option<Bound>; 2],
        clean: &CleanOptions,
        threads: usize,
    ) -> Result<Self> {
        if input.rows() == 0 {
            return Err(Error::Data(
                "the input has no rows on tracks. Check the files and input.columns".into(),
            ));
        }
        let contents = contents(&input.sources())?;
        let schema = &input.description().schema;
        let position = Quantity {
            name: "position",
            plural: "positions",
            components: &schema.position,
            columns: schema.position_columns(),
            bound: position_bound,
            is_in_degrees: input.description().space != Space::Flat,
        };
        let velocity = Quantity {
            name: "velocity",
            plural: "velocities",
            components: &schema.velocity,
            columns: schema.velocity_columns(),
            bound: velocity_bound,
            is_in_degrees: false,
        };
        position.require_bound()?;
        velocity.require_bound()?;

        let cancel = &job.control.cancel;
        let missing = clean.missing.as_deref().unwrap_or_default();
        let sample = sample::take(input, cancel)?;
        let measured = measure(input, &sample, missing, threads, job.control)?;
        let allowance = Budget::new(job.config, None, job.files.len())?.allowance;
        let mut warnings = input.warnings.clone();
        warnings.extend(losses(input, &measured, allowance, cancel)?);
        for warning in measured.fills.warnings(clean) {
            warnings.push(warning + " when you run the file. They are kept exactly");
        }

        let spreads = measured.spreads();
        let tightest = [&position, &velocity]
            .map(|own| Tightest::among(own.components, &spreads[own.columns.clone()]));
        let columns = Columns {
            positions: position.components.len(),
            velocities: velocity.components.len(),
            position_error: position.absolute_bound(tightest[0].as_ref(), &mut warnings),
            velocity_error: velocity.absolute_bound(tightest[1].as_ref(), &mut warnings),
        };
        let fills = [missing, &measured.fills.values()].concat();
        let scheme = lpod_codec::train(&sample, columns, &fills)?;
        let [front, _] = Directory {
            contents,
            scheme,
            blocks: Vec::new(),
        }
        .ends();
        Ok(Self {
            front,
            tightest,
            fill_bits: fills.iter().map(|fill| fill.to_bits()).collect(),
            warnings,
        })
    }

    pub fn fills(&self) -> Vec<f64> {
        self.fill_bits.iter().copied().map(f64::from_bits).collect()
    }

    /// The directory without blocks, as the decoder will read it.
    pub fn directory(&self) -> Directory {
        let read = |bytes: Range<u64>| {
            self.front
                .get(bytes.start as usize..bytes.end as usize)
                .map(Into::into)
        };
        Directory::read(self.front.len() as u64, read)
            .expect("the plan was sealed")
            .0
    }
}
