//! A histogram of the differences between times, and the step that follows from it.

use std::collections::BTreeMap;

use lpod_core::simd::vectorized;

use super::decimal::tidy;
use super::jitter::FineSteps;
use crate::requirements::TimeSpacing;
use crate::survey::{Regularity, Survey};

/// A difference above this many steps is a gap.
pub const GAP_STEPS: f64 = 1.5;
/// With a larger share of gaps, hardly any window fits between them.
const MANY_GAPS: f64 = 0.25;
/// Jitter below this share of a step is not worth a word.
const NEGLIGIBLE: f64 = 1e-3;

/// Two neighbouring times of one track.
#[derive(Clone, Copy)]
struct Pair(f64, f64);

impl Pair {
    fn step(self) -> f64 {
        self.1 - self.0
    }

    /// How far rounding could have moved the step: to f32, to f64, or to the decimals that are shown.
    fn rounding(self) -> f64 {
        let largest = self.0.abs().max(self.1.abs());
        let single = [self.0, self.1].iter().all(|&t| f64::from(t as f32) == t);
        let binary = largest
            * if single {
                f32::EPSILON.into()
            } else {
                f64::EPSILON
            };
        let is_multiple = |t: f64, unit: f64| (t - (t / unit).round() * unit).abs() <= 2.0 * binary;
        let mut units = (0..=9)
            .map(|decimals| 10f64.powi(-decimals))
            .filter(|&unit| unit < 0.51 * self.step());
        let decimal = units.find(|&unit| is_multiple(self.0, unit) && is_multiple(self.1, unit));
        // An f32 printed in full is no longer one bit for bit.
        let printed = largest * f64::from(f32::EPSILON);
        decimal.unwrap_or(0.0).max(if printed < 0.05 * self.step() {
            printed
        } else {
            0.0
        }) + 2.0 * binary
    }
}

#[derive(Clone, Copy)]
struct Bin {
    count: u64,
    sum: f64,
    shortest: Pair,
    longest: Pair,
}

impl Bin {
    fn merged(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            sum: self.sum + other.sum,
            shortest: if other.shortest.step() < self.shortest.step() {
                other.shortest
            } else {
                self.shortest
            },
            longest: if other.longest.step() > self.longest.step() {
                other.longest
            } else {
                self.longest
            },
        }
    }

    fn mean(&self) -> f64 {
        self.sum / self.count as f64
    }
}

/// A histogram of the time differences within tracks.
#[derive(Default)]
pub struct Steps {
    bins: BTreeMap<u16, Bin>,
    fine: FineSteps,
    /// Rows with the time of the row before.
    repeats: u64,
}

impl Steps {
    /// Takes consecutive times of a track. At the first pair that falls it stops, and returns false.
    pub fn add(&mut self, times: &[f64]) -> bool {
        let &[first, second, ..] = times else {
            return true;
        };
        let step = second - first;
        let pairs = || {
            times
                .iter()
                .zip(&times[1..])
                .map(|(&from, &to)| Pair(from, to))
        };
        let odd = vectorized(
            #[inline(always)]
            || {
                pairs().fold(0, |odd, pair| {
                    odd + u64::from((pair.step() - step).abs() >= 1e-6 * step)
                })
            },
        );
        if odd == 0 {
            self.count(
                Pair(first, second),
                times.len() as u64 - 1,
                times[times.len() - 1] - first,
            );
            return true;
        }
        for pair in pairs() {
            if pair.step() < 0.0 {
                return false;
            } else if pair.step() == 0.0 {
                self.repeats += 1;
            } else {
                self.count(pair, 1, pair.step());
            }
        }
        true
    }

    fn count(&mut self, pair: Pair, count: u64, sum: f64) {
        self.fine.count(pair.step(), count, sum);
        self.add_bin(
            (pair.step().to_bits() >> 48) as u16,
            Bin {
                count,
                sum,
                shortest: pair,
                longest: pair,
            },
        );
    }

    fn add_bin(&mut self, key: u16, bin: Bin) {
        self.bins
            .entry(key)
            .and_modify(|old| *old = old.merged(bin))
            .or_insert(bin);
    }

    pub fn merge(&mut self, other: Self) {
        self.fine.merge(other.fine);
        self.repeats += other.repeats;
        for (key, bin) in other.bins {
            self.add_bin(key, bin);
        }
    }

    fn are_steady(&self) -> bool {
        let all = self.bins.values().copied().reduce(Bin::merged);
        all.is_some_and(|all| all.longest.step() - all.shortest.step() <= NEGLIGIBLE * all.mean())
    }

    /// Fills in what a survey says of its times. The error describes uneven steps.
    pub fn describe(&self, survey: &mut Survey, spacing: TimeSpacing) -> Result<(), String> {
        survey.repeats = self.repeats;
        match spacing {
            TimeSpacing::Even => return self.describe_even(survey),
            TimeSpacing::ResampledTo(step) => {
                survey.step = Some(step);
                survey.regularity = Regularity::Resampled;
            }
            TimeSpacing::Any => survey.regularity = Regularity::Unknown,
        }
        Ok(())
    }

    fn describe_even(&self, survey: &mut Survey) -> Result<(), String> {
        match self.estimate(survey.tracks) {
            Ok(found) => {
                survey.step = found.map(|(step, _)| step);
                survey.step_error = found.map_or(0.0, |(_, error)| error);
                survey.steady = self.are_steady() && self.repeats == 0;
            }
            Err(uneven) => {
                let grid = self.fine.grid(survey.tracks).ok_or_else(|| {
                    format!(
                        "{uneven}. Set {}, or name a frame counter in input.columns.time",
                        self.fine.resampling()
                    )
                })?;
                survey.step = Some(grid.step);
                survey.step_error = grid.error;
                survey.regularity = if grid.has_strays {
                    Regularity::WithStrays
                } else {
                    Regularity::Jittered
                };
            }
        }
        let gaps = survey
            .step
            .map_or(0, |step| self.fine.above(GAP_STEPS * step));
        survey.bridging =
            (gaps as f64 > MANY_GAPS * self.fine.total() as f64).then(|| self.fine.resampling());
        Ok(())
    }

    /// The step and its uncertainty, if any track has two samples. Fails unless rounding explains all differences.
    fn estimate(&self, tracks: u64) -> Result<Option<(f64, f64)>, String> {
        let most = self.bins.values().map(|bin| bin.count).max().unwrap_or(0);
        // The shortest difference that is common: a stray short one must not turn the rest into gaps.
        let Some(base) = self.bins.values().find(|bin| 10 * bin.count >= most) else {
            return Ok(None);
        };
        let (singles, gaps): (Vec<Bin>, Vec<Bin>) = self
            .bins
            .values()
            .partition(|bin| bin.mean() < 1.49 * base.mean());
        let single = singles.into_iter().reduce(Bin::merged).unwrap_or(*base);
        let step = single.mean();

        let uneven = |a: Pair, b: Pair| {
            let show = |pair: Pair| {
                format!(
                    "{} (after time {})",
                    tidy(pair.step(), 1e-6 * pair.step()),
                    pair.0
                )
            };
            format!("its time steps are uneven: {} and {}", show(a), show(b))
        };
        let low = single.shortest;
        let high = single.longest;
        // Round times are multiples of coarse units by chance, so the finer of the two decides.
        let rounding = low
            .rounding()
            .min(high.rounding())
            .max(f64::from(f32::EPSILON) * binary_size(low, high));
        if high.step() - low.step() > (2.01 * rounding).min(0.45 * step) + NEGLIGIBLE * step {
            return Err(uneven(low, high));
        }
        let off_grid = |pair: &Pair| {
            let steps = pair.step() / step;
            steps < 8.0
                && (steps - steps.round()).abs() * step > high.step() - low.step() + 0.1 * step
        };
        if let Some(pair) = gaps
            .iter()
            .flat_map(|bin| [bin.shortest, bin.longest])
            .find(off_grid)
        {
            return Err(uneven(low, pair));
        }
        // Rounding cancels within a segment, and is left only at its two ends.
        let segments = tracks + gaps.iter().map(|bin| bin.count).sum::<u64>();
        let ends_a_step = (segments as f64 / single.count as f64).min(1.0);
        let noise = (f64::EPSILON * high.1.abs() * ends_a_step).max(1e-13 * step);
        Ok(Some((
            tidy(step, noise),
            (high.step() - low.step()) * ends_a_step,
        )))
    }
}

/// The size of the largest time if all four are f32 values, and otherwise 0.
fn binary_size(a: Pair, b: Pair) -> f64 {
    let times = [a.0, a.1, b.0, b.1];
    let single =
        times.iter().all(|&t| f64::from(t as f32) == t) && times.iter().any(|t| t.fract() != 0.0);
    if single {
        times.iter().fold(0.0, |most, t| t.abs().max(most))
    } else {
        0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn survey(times: impl Iterator<Item = f64>) -> Result<Survey, String> {
        let mut steps = Steps::default();
        let mut survey = Survey {
            tracks: 1,
            ..Survey::default()
        };
        assert!(steps.add(&times.collect::<Vec<_>>()));
        steps
            .describe(&mut survey, TimeSpacing::Even)
            .map(|()| survey)
    }

    fn estimate(times: impl Iterator<Item = f64>) -> Result<Option<f64>, String> {
        Ok(survey(times)?.step)
    }

    #[test]
    fn jitter_and_rare_strays_leave_the_step() {
        let jittered = || (0..500).map(|n| f64::from(3600 * n + (n * n * 31) % 71 - 35));
        let found = survey(jittered()).unwrap();
        assert_eq!(
            (found.step, found.regularity),
            (Some(3600.0), Regularity::Jittered)
        );
        let found = survey(jittered().chain([499.3 * 3600.0])).unwrap();
        assert_eq!(
            (found.step, found.regularity),
            (Some(3600.0), Regularity::WithStrays)
        );
    }

    #[test]
    fn rounded_times_and_gaps_leave_the_step() {
        let grid = |start: f64, step: f64| {
            (0..3000)
                .filter(|n| n % 700 != 350)
                .map(move |n| start + f64::from(n) * step)
        };
        let decimals = |t: f64, places: i32| (t * 10f64.powi(places)).round() / 10f64.powi(places);
        let near = |found: Result<Option<f64>, String>, step: f64| {
            assert!((found.unwrap().unwrap() / step - 1.0).abs() < 1e-3)
        };
        near(
            estimate(grid(0.0, 0.009222).map(|t| decimals(t, 3))),
            0.009222,
        );
        near(
            estimate(grid(0.0, 1.0 / 30.0).map(|t| decimals(t, 2))),
            1.0 / 30.0,
        );
        near(
            estimate(grid(2000.0, 0.009222).map(|t| f64::from(t as f32))),
            0.009222,
        );
        near(
            estimate(grid(2000.0, 0.009222).map(|t| (t as f32).to_string().parse().unwrap())),
            0.009222,
        );
        assert_eq!(estimate(grid(1.7e9, 1e-4)), Ok(Some(1e-4)));
        assert_eq!(estimate(grid(7.0, 1.0)), Ok(Some(1.0)));
    }

    #[test]
    fn uneven_steps_are_named() {
        for (other, named) in [
            (0.013, "0.013"),
            (0.015, "0.015"),
            (0.025, "0.025"),
            (0.004, "0.004"),
            (0.010_37, "0.01037"),
        ] {
            let times = (0..200).scan(0.0, |t, n| {
                *t += if n % 15 == 14 { other } else { 0.01 };
                Some(*t)
            });
            let error = estimate(times).unwrap_err();
            assert!(
                error.contains("clean.resample = { step = 0.01,")
                    && error.contains(named)
                    && error.contains("0.01 "),
                "{error}"
            );
        }
    }
}
