//! What is said of each flaw: its count, an example, and the key that deals with it.

use lpod_formats::InputOptions;
use lpod_import::{Resampling, tidy};

use super::flaws::{Fill, Flaw, Flaws, Occurrences};
use crate::clean_options::{CleanOptions, ConfiguredId};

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

impl Flaws {
    /// One for each kind of flaw that the configuration has not dealt with. `step` is that of the time column.
    pub fn warnings(&self, input: &InputOptions, clean: &CleanOptions, step: f64) -> Vec<String> {
        let mut warnings = self.fill_warnings(clean);
        warnings.extend(self.noise_warning(clean));
        warnings.extend(
            self.found
                .iter()
                .filter_map(|(&flaw, found)| self.warning(flaw, found, input, clean, step)),
        );
        warnings
    }

    /// Those that tracks mostly reach or leave abruptly.
    pub(crate) fn likely_fills(&self) -> impl Iterator<Item = &Fill> {
        self.fills
            .iter()
            .filter(|fill| fill.abrupt_edges > 0 && 2 * fill.abrupt_edges >= fill.edges)
    }

    pub(crate) fn fill_warnings(&self, clean: &CleanOptions) -> Vec<String> {
        let values = clean
            .missing
            .iter()
            .flatten()
            .copied()
            .chain(self.likely_fills().map(|fill| fill.value));
        let list = values.map(spelled).collect::<Vec<_>>().join(", ");
        let warning = |Fill {
                           value,
                           rows,
                           example,
                           ..
                       }: &Fill| {
            let what = if *value == 0.0 {
                "a position or a velocity of exactly 0, which looks like padding or a placeholder"
                    .into()
            } else {
                format!(
                    "the value {}, which looks like a fill for a missing one",
                    spelled(*value)
                )
            };
            format!(
                "{rows} rows have {what} (such as {example}). If so, set clean.missing = [{list}]"
            )
        };
        self.likely_fills().map(warning).collect()
    }

    fn noise_warning(&self, clean: &CleanOptions) -> Option<String> {
        let usual_step = (self.log_steps / self.moving as f64).exp();
        let noisy: Vec<_> = self
            .noise
            .iter()
            .filter(|noise| noise.step > NOISE_STEPS * usual_step)
            .collect();
        let example = &noisy.first()?.example;
        let rows = noisy.iter().map(|noise| noise.rows).sum::<u64>();
        let given = clean.untracked.iter().flatten().map(|label| match label {
            ConfiguredId::Number(number) => number.to_string(),
            ConfiguredId::Text(text) => text.clone(),
        });
        let quoted = |id: String| {
            if id.parse::<i64>().is_ok_and(|n| n.to_string() == id) {
                id
            } else {
                format!("{id:?}")
            }
        };
        let ids: Vec<String> = given
            .chain(noisy.iter().map(|noise| noise.example.id.to_string()))
            .map(quoted)
            .collect();
        Some(format!(
            "{rows} rows are on a track that is only noise, as if its id marked points that were not linked (such as \
             {example}). If so, set clean.untracked = [{}]",
            ids.join(", ")
        ))
    }

    fn warning(
        &self,
        flaw: Flaw,
        found: &Occurrences,
        input: &InputOptions,
        clean: &CleanOptions,
        step: f64,
    ) -> Option<String> {
        let count = found.count;
        let judged = self.judged;
        let such_as = found
            .example
            .as_ref()
            .map_or(String::new(), |example| format!(" (such as {example})"));
        let differentiate = "input.velocity = \"differentiate\"";
        Some(match flaw {
            Flaw::ImpossibleLatitude => format!(
                "{count} rows have a latitude beyond 90°, and were left out as missing{such_as}. If the positions are not \
                 degrees, set input.coordinates = \"cartesian\""
            ),
            Flaw::OffGrid => format!(
                "{count} tracks leave the even grid of times, and were split or thinned there{such_as}. To interpolate \
                 them, set {}",
                Resampling::for_step(step)
            ),
            Flaw::SlowerRate => {
                let slower = self.slower_step.unwrap_or(step);
                format!(
                    "{count} tracks are sampled more slowly than the others, so every step in them counts as a \
                     gap{such_as}. To bring all to one rate, set {}",
                    Resampling::for_step(tidy(slower, 0.01 * slower))
                )
            }
            Flaw::Jump if clean.jumps.is_none() => format!(
                "positions jump {count} times by far more than the steps around them{such_as}, as at a spike, an id that \
                 is given out again, or the edge of a periodic box without input.period. clean.jumps = \"split\" splits \
                 the tracks there"
            ),
            Flaw::Stationary if clean.stationary.is_none() => format!(
                "{count} rows are at the end of a track whose position never changes again{such_as}, as when a particle \
                 has stranded. clean.stationary = \"drop\" leaves them out"
            ),
            Flaw::MissingVelocity => format!(
                "{count} rows of MyPTV tracks have a position but no velocity, as stitching and short tracks leave \
                 them{such_as}. They were left out; {differentiate} uses them"
            ),
            Flaw::ForwardDifference | Flaw::BackwardDifference if 2 * count > judged => format!(
                "the velocities of {count} segments are {} differences of the positions{such_as}. They belong half a step \
                 away, which distorts the statistics at short lags; {differentiate} takes central ones",
                if flaw == Flaw::ForwardDifference {
                    "forward"
                } else {
                    "backward"
                }
            ),
            Flaw::Rounding if 4 * count > judged && input.smooth.is_none() => format!(
                "in {count} segments the rounding of the positions is about as large as the changes between their \
                 steps{such_as}, so the velocities are mostly noise. Set input.smooth = {{ window = 11, order = 3 }}, or \
                 save the positions with more digits"
            ),
            Flaw::NearPole => format!(
                "{count} steps pass so near a pole that east and north turn by more than 10° in one{such_as}, which looks \
                 like an acceleration. Project such tracks onto a plane, and name those columns in input.columns.position"
            ),
            Flaw::Units if input.check_units => format!(
                "positions, velocities and time disagree in {count} windows that lie together{such_as}, as if their file \
                 had other units. Run it apart, or set {differentiate}"
            ),
            _ => return None,
        })
    }
}
