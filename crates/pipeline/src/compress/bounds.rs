//! The bounds on the errors, and the sizes that they may be shares of.

use lpod_core::{Control, Result, Stage, Workers, in_order};
use lpod_formats::is_present;
use serde::{Deserialize, Serialize};

use super::input::Input;

/// A bound as the user gives it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Bound {
    /// In the units of the input.
    Absolute(f64),
    /// Of the rms.
    Percent(f64),
}

impl std::str::FromStr for Bound {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let share = text.strip_suffix('%');
        let number =
            share.unwrap_or(text).trim().parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
        let number = number.ok_or("give a number of 0 or more such as 0.001, or a share such as 1%")?;
        Ok(if share.is_some() { Self::Percent(number) } else { Self::Absolute(number) })
    }
}

/// Some values by their count, their mean and the sum of their squares about that.
#[derive(Clone, Copy, Default)]
struct Spread([f64; 3]);

impl Spread {
    fn of(values: impl Iterator<Item = f64> + Clone) -> Self {
        let (count, sum) = values.clone().fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value));
        let mean = sum / f64::max(count, 1.0);
        Self([count, mean, values.map(|value| (value - mean).powi(2)).sum()])
    }

    fn merge(&mut self, Self([count, mean, squares]): Self) {
        let [own_count, own_mean, own_squares] = self.0;
        let (share, apart) = (count / (own_count + count).max(1.0), mean - own_mean);
        self.0 =
            [own_count + count, own_mean + share * apart, own_squares + squares + own_count * share * apart * apart];
    }
}

/// The rms of a position's component about its track's mean, and of a velocity's about the mean of all tracks.
pub fn sizes(input: &Input<'_>, fills: &[f64], threads: usize, control: &Control<'_>) -> Result<[f64; 2]> {
    let positions = input.entries[0].source.description.position.len();
    // Each track's positions join the total as if their mean were 0.
    let end_track = |track: &mut [Spread; 6], total: &mut [Spread; 6]| {
        track[..positions].iter_mut().for_each(|spread| spread.0[1] = 0.0);
        total.iter_mut().zip(std::mem::take(track)).for_each(|(total, own)| total.merge(own));
    };
    let is_measured =
        |value: &f64| is_present(*value) && !fills.iter().any(|&fill| [fill, f64::from(fill as f32)].contains(value));
    let new_worker = |cancel| {
        let mut read = input.reader(cancel);
        move |unit: usize| {
            let (mut total, mut track, mut last) = (<[Spread; 6]>::default(), <[Spread; 6]>::default(), None);
            read(unit, &mut |key, rows, range| {
                if last.replace(key.clone()).as_ref() != Some(key) {
                    end_track(&mut track, &mut total);
                }
                for (spread, column) in track.iter_mut().zip(&rows.values) {
                    spread.merge(Spread::of(column[range.clone()].iter().copied().filter(is_measured)));
                }
                Ok(())
            })?;
            end_track(&mut track, &mut total);
            Ok(total)
        }
    };
    let (progress, mut done) = (control.tracker(Stage::Measuring, input.rows(0..input.units.len())), 0);
    let mut total = <[Spread; 6]>::default();
    in_order(input.units.len(), Workers { threads, jobs_ahead: 4 }, &control.cancel, new_worker, |unit| {
        if let Some((unit, spreads)) = unit {
            total.iter_mut().zip(spreads).for_each(|(total, more)| total.merge(more));
            done += input.rows(unit..unit + 1);
        }
        progress(done);
        Ok(())
    })?;
    let rms = |spreads: &[Spread]| {
        let [count, squares] = [0, 2].map(|at| spreads.iter().map(|spread| spread.0[at]).sum::<f64>());
        Some((squares / count).sqrt()).filter(|rms| rms.is_finite()).unwrap_or(0.0)
    };
    Ok([rms(&total[..positions]), rms(&total[positions..])])
}
