//! The rows on which the codec is trained.

use std::ops::ControlFlow;

use lpod_codec::Sample;
use lpod_core::{Cancel, Result, Threshold};

use crate::tracks::{RawRows, TrackInput};

const SAMPLED_ROWS: Threshold<usize> = Threshold::new(1 << 19, 1000);
const SAMPLED_UNITS: usize = 16;
/// A track takes as much memory as this many rows beside its own.
const ROWS_A_TRACK_COUNTS_AS: usize = 8;

/// The starts of some work units, from all over the input.
pub fn take(input: &TrackInput<'_>, cancel: &Cancel) -> Result<Sample> {
    let mut sample = Sample {
        tracks: Vec::new(),
        of_rows: input.rows(),
    };
    let mut reader = input.raw_reader(cancel.clone());
    let units = (0..input.units.len()).step_by(input.units.len().div_ceil(SAMPLED_UNITS));
    let share = SAMPLED_ROWS.get() / units.len();
    for unit in units {
        let mut taken = 0;
        let mut current = None;
        reader.read_until(
            unit,
            |RawRows {
                 source,
                 id,
                 rows,
                 range,
             }| {
                let track = Some((source, id.clone()));
                if current != track {
                    // A track that starts this late would be cut short.
                    if taken >= share * 3 / 4 {
                        return Ok(ControlFlow::Break(()));
                    }
                    current = track;
                    sample.tracks.push(vec![Vec::new(); rows.values.len()]);
                    taken += ROWS_A_TRACK_COUNTS_AS;
                }
                let range = range.start..range.end.min(range.start + share.saturating_sub(taken));
                for (own, column) in sample
                    .tracks
                    .last_mut()
                    .into_iter()
                    .flatten()
                    .zip(&rows.values)
                {
                    own.extend(&column[range.clone()]);
                }
                taken += range.len();
                Ok(if taken < share {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                })
            },
        )?;
    }
    Ok(sample)
}
