//! The rows on which the codec is trained.

use std::ops::ControlFlow;

use lpod_codec::Sample;
use lpod_core::{Cancel, Result, Threshold};

use crate::catalogue::Entry;
use crate::values::{is_loose, numbers};
use lpod_pipeline::tracks::{RawRows, TrackInput};

const SAMPLED_ROWS: Threshold<usize> = Threshold::new(1 << 19, 1000);
const SAMPLED_UNITS: usize = 16;

/// A track takes as much memory as this many rows beside its own.
const ROWS_A_TRACK_COUNTS_AS: usize = 8;

/// Some columns at the starts of some work units, from all over the input, and the times of each of those tracks.
pub fn take(
    input: &TrackInput<'_>,
    columns: &[&Entry],
    cancel: &Cancel,
) -> Result<(Sample, Vec<Vec<f64>>)> {
    let mut sample = Sample {
        tracks: Vec::new(),
        of_rows: input.rows(),
    };
    let mut times: Vec<Vec<f64>> = Vec::new();
    let mut reader = input.raw_reader(cancel.clone());
    let units = (0..input.units.len()).step_by(input.units.len().div_ceil(SAMPLED_UNITS));
    let share = SAMPLED_ROWS.get() / units.len();
    for unit in units {
        let mut taken = 0;
        let mut current = None;
        reader.read_until(unit, |raw| {
            if is_loose(&raw) {
                return Ok(ControlFlow::Continue(()));
            }
            let track = Some((raw.source, raw.id.clone()));
            if current != track {
                // A track that starts this late would be cut short.
                if taken >= share * 3 / 4 {
                    return Ok(ControlFlow::Break(()));
                }
                current = track;
                sample.tracks.push(vec![Vec::new(); columns.len()]);
                times.push(Vec::new());
                taken += ROWS_A_TRACK_COUNTS_AS;
            }
            let raw = RawRows {
                range: raw.range.start
                    ..raw
                        .range
                        .end
                        .min(raw.range.start + share.saturating_sub(taken)),
                ..raw
            };
            for (own, entry) in sample.tracks.last_mut().into_iter().flatten().zip(columns) {
                own.extend(numbers(input, entry, &raw));
            }
            if let Some(own) = times.last_mut() {
                own.extend(&raw.rows.time[raw.range.clone()]);
            }
            taken += raw.range.len();
            Ok(if taken < share {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;
    }
    Ok((sample, times))
}
