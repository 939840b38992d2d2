//! The findings that follow from the reader's counts, be they of the first look or of a pass.

use lpod_core::finding::{Finding, Kind, Outcome, Remedy};
use lpod_formats::InputOptions;
use lpod_import::{Resampling, tidy};
use lpod_reader::{CleanOptions, ConfiguredId, Flaw, Flaws, Occurrences, Tally};

use crate::evidence::quoted;

/// With a jump in more of the rows than this, they are no accidents.
const RARE_JUMPS: f64 = 0.02;
/// Leaving out a larger share of the tracks for their rate would change the results.
const FEW_SLOWER: f64 = 0.05;

/// Noise whose steps are this many times the other tracks' is no particle at rest.
const NOISE_STEPS: f64 = 5.0;

/// As short as the file's own precision allows, and valid in TOML.
fn spelled(value: f64) -> String {
    let is_single =
        f64::from(value as f32) == value && (value.abs() > 1e10 || value.fract() != 0.0);
    let text = if is_single {
        format!("{:?}", value as f32)
    } else {
        format!("{value:?}")
    };
    text.strip_suffix(".0").unwrap_or(&text).into()
}

/// One for each likely fill. An empty `clean.missing` says that there are none.
pub fn fill_findings(flaws: &Flaws, clean: &CleanOptions) -> Vec<Finding> {
    let fills = || {
        flaws
            .likely_fills()
            .filter(|_| clean.missing.as_deref() != Some(&[]))
    };
    let values = clean
        .missing
        .iter()
        .flatten()
        .copied()
        .chain(fills().map(|fill| fill.value));
    let remedy = Remedy::set(
        "clean.missing",
        format!("[{}]", values.map(spelled).collect::<Vec<_>>().join(", ")),
    );
    let findings = fills().map(|fill| {
        let what = if fill.value == 0.0 {
            "a position or a velocity of exactly 0, which looks like padding or a placeholder"
                .into()
        } else {
            format!(
                "the value {}, which looks like a fill for a missing one",
                spelled(fill.value)
            )
        };
        Finding::new(
            Kind::FillValues,
            format!("{} rows have {what} (such as {})", fill.rows, fill.example),
        )
        .remedy(remedy.clone())
    });
    findings.collect()
}

fn unlinked_points(flaws: &Flaws, clean: &CleanOptions) -> Option<Finding> {
    let is_suspect = |noise: &&lpod_reader::Noise| {
        noise.step > NOISE_STEPS * flaws.usual_step() && clean.untracked.as_deref() != Some(&[])
    };
    let noisy = || flaws.noise.iter().filter(is_suspect);
    let example = &noisy().next()?.example;
    let given = clean.untracked.iter().flatten().map(|label| match label {
        ConfiguredId::Number(number) => number.to_string(),
        ConfiguredId::Text(text) => text.clone(),
    });
    let as_toml = |id: String| {
        if id.parse::<i64>().is_ok_and(|n| n.to_string() == id) {
            id
        } else {
            quoted(&id)
        }
    };
    let ids: Vec<String> = given
        .chain(noisy().map(|noise| noise.example.id.to_string()))
        .map(as_toml)
        .collect();
    let evidence = format!(
        "{} rows are on a track that is only noise, as if its id marked points that were not \
         linked (such as {example})",
        noisy().map(|noise| noise.rows).sum::<u64>()
    );
    Some(
        Finding::new(Kind::UnlinkedPoints, evidence).remedy(Remedy::set(
            "clean.untracked",
            format!("[{}]", ids.join(", ")),
        )),
    )
}

/// What the counts are judged by.
#[derive(Clone, Copy)]
pub struct FlawContext<'a> {
    /// The `[input]` table.
    pub input: &'a InputOptions,
    /// The `[clean]` table.
    pub clean: &'a CleanOptions,
    /// Between samples, in the units of the time column.
    pub step: f64,
    /// The tracks are too smooth for a jump to be motion.
    pub is_smooth: bool,
}

impl FlawContext<'_> {
    /// One for each kind of flaw that the configuration has not dealt with.
    pub fn findings(&self, tally: &Tally) -> Vec<Finding> {
        let mut findings = fill_findings(&tally.flaws, self.clean);
        findings.extend(unlinked_points(&tally.flaws, self.clean));
        findings.extend(
            tally
                .flaws
                .found
                .iter()
                .filter_map(|(&flaw, found)| self.finding(flaw, found, tally)),
        );
        findings
    }

    fn finding(
        &self,
        flaw: Flaw,
        Occurrences { count, example }: &Occurrences,
        tally: &Tally,
    ) -> Option<Finding> {
        let judged = tally.flaws.judged;
        let such_as = example
            .as_ref()
            .map_or(String::new(), |example| format!(" (such as {example})"));
        let found = |kind: Kind, what: &str| Finding::new(kind, format!("{count} {what}{such_as}"));
        let word = |key: &str, value: &str| Remedy::set(key, quoted(value));
        let differentiate = word("input.velocity", "differentiate");
        Some(match flaw {
            Flaw::ImpossibleLatitude => found(
                Kind::RowsLeftOut,
                "rows have a latitude beyond 90°, and were left out as missing",
            )
            .remedy(
                word("input.coordinates", "cartesian").when("if the positions are not degrees"),
            ),
            Flaw::OffGrid => found(
                Kind::RowsLeftOut,
                "tracks leave the even grid of times, and were split or thinned there",
            )
            .remedy(
                Resampling::for_step(self.step)
                    .remedy()
                    .when("to interpolate them"),
            ),
            Flaw::SlowerRate => {
                let slower = tally.flaws.slower_step.unwrap_or(self.step);
                let are_few = (*count as f64) < FEW_SLOWER * tally.tracks as f64;
                found(
                    Kind::SlowerRate,
                    "tracks are sampled more slowly than the others, so every step in them counts as a gap",
                )
                .remedy(
                    Resampling::for_step(tidy(slower, 0.01 * slower))
                        .remedy()
                        .when("to bring all to one rate"),
                )
                .with_outcome(if are_few {
                    Outcome::Note
                } else {
                    Outcome::Stop
                })
            }
            Flaw::Jump if self.is_smooth && self.clean.jumps.is_none() => {
                let are_rare = (*count as f64) < RARE_JUMPS * tally.rows_read as f64;
                let evidence = format!(
                    "positions jump {count} times by far more than the steps around them{such_as}"
                );
                Finding::new(Kind::Jumps, evidence)
                    .remedy(
                        word("clean.jumps", "split").when("if those are spikes or other particles"),
                    )
                    .remedy(word("clean.jumps", "keep").when("if they are motion"))
                    .with_outcome(if are_rare {
                        Outcome::Correct
                    } else {
                        Outcome::Stop
                    })
            }
            Flaw::Stationary if self.clean.stationary.is_none() => found(
                Kind::StrandedEnds,
                "rows are at the end of a track whose position never changes again",
            )
            .remedy(word("clean.stationary", "drop").when("if those particles have stranded"))
            .remedy(word("clean.stationary", "keep").when("if their rest counts")),
            Flaw::MissingVelocity => found(
                Kind::RowsLeftOut,
                "rows of MyPTV tracks have a position but no velocity, and were left out",
            )
            .remedy(differentiate.when("to use them")),
            Flaw::ForwardDifference | Flaw::BackwardDifference if 2 * count > judged => {
                let side = if flaw == Flaw::ForwardDifference {
                    "forward"
                } else {
                    "backward"
                };
                found(
                    Kind::OneSidedVelocities,
                    &format!("segments have velocities that are {side} differences of the \
                        positions, and so belong half a step away"),
                )
                .remedy(differentiate)
            }
            Flaw::Rounding if 4 * count > judged && self.input.smooth.is_none() => found(
                Kind::CoarseRounding,
                "segments have positions whose rounding is about as large as the changes between their steps",
            )
            .remedy(
                Remedy::set("input.smooth", "{ window = 11, order = 3 }")
                    .when("unless you can save more digits"),
            ),
            Flaw::NearPole => found(
                Kind::NearPole,
                "steps pass so near a pole that east and north turn by more than 10° in one, \
                 which looks like an acceleration",
            ),
            Flaw::Units if self.input.check_units => found(
                Kind::OtherUnits,
                "windows that lie together have positions, velocities and times that disagree, as \
                 if their file had other units",
            )
            .remedy(differentiate.when("if its positions are right")),
            Flaw::Conflict
            | Flaw::Jump
            | Flaw::Stationary
            | Flaw::ForwardDifference
            | Flaw::BackwardDifference
            | Flaw::Rounding
            | Flaw::Units => return None,
        })
    }
}
