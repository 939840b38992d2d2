//! The tracks and the times of a sheet that have no rows. What an array holds for them is in no row of an archive.

use std::ops::Range;

use lpod_core::Result;
use lpod_formats::arrays::packing::{read_ids, read_numbers, read_times};
use lpod_formats::sheets::sheet::{Column, Key, SAMPLES, Sheet, TRACKS};
use lpod_formats::sheets::slab_shape;
use lpod_formats::{Opening, is_present};

use super::names::is_index;

/// Which places are in some row. Those beyond the end of a list are in none.
pub struct Occupied {
    /// Along the tracks, and along the samples.
    pub along: [Vec<bool>; 2],
    /// In the lists of a ragged table.
    pub in_lists: Vec<bool>,
}

/// The runs of the first `count` places that are not occupied.
pub fn vacant(occupied: &[bool], count: usize) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for place in (0..count).filter(|&place| occupied.get(place) != Some(&true)) {
        match runs.last_mut() {
            Some(run) if run.end == place => run.end += 1,
            _ => runs.push(place..place + 1),
        }
    }
    runs
}

/// Where a cell of a slab lies among the values that its column gives for that slab.
fn place_in(column: &Column, slab: &[Range<usize>], cell: [usize; 2]) -> usize {
    let stride = |axis: usize| slab[axis + 1..].iter().map(Range::len).product::<usize>();
    column
        .axes
        .iter()
        .zip(cell)
        .map(|(axis, at)| axis.map_or(0, |axis| (at - slab[axis].start) * stride(axis)))
        .sum()
}

fn slabs(
    opening: &Opening<'_>,
    sheet: &Sheet,
) -> Result<impl Iterator<Item = [Range<usize>; 2]> + use<>> {
    let shape = slab_shape::streaming(opening.file, opening.room, sheet)?;
    let extent = sheet.extent;
    let pieces = move |along: usize| {
        (0..extent[along])
            .step_by(shape[along])
            .map(move |start| start..extent[along].min(start + shape[along]))
    };
    Ok(pieces(TRACKS)
        .flat_map(move |tracks| pieces(SAMPLES).map(move |samples| [tracks.clone(), samples])))
}

/// It reads all ids and times of a sheet of several tracks, and the index of a ragged table. `longest_list` bounds that index.
pub fn occupied(opening: &Opening<'_>, sheet: &Sheet, longest_list: usize) -> Result<Occupied> {
    let file = opening.file;
    let mut occupied = Occupied {
        along: [Vec::new(), Vec::new()],
        in_lists: Vec::new(),
    };
    match &sheet.ids {
        Key::Runs(_, ends) => {
            let starts = [0].iter().chain(ends.iter());
            occupied.in_lists = starts
                .zip(ends.iter())
                .map(|(start, end)| start < end)
                .collect();
        }
        Key::Column(index) if is_index(&index.variable) => {
            occupied.in_lists = vec![false; longest_list];
            for bounds in slabs(opening, sheet)? {
                opening.cancel.check()?;
                for place in read_numbers(file, &index.variable, &index.slab(&bounds))? {
                    if let Some(is_used) = occupied
                        .in_lists
                        .get_mut(place as usize)
                        .filter(|_| place >= 0.0)
                    {
                        *is_used = true;
                    }
                }
            }
        }
        Key::Column(_) | Key::Place(_) => {}
    }
    if sheet.values[0].axes[TRACKS].is_none() {
        return Ok(occupied);
    }
    occupied.along = sheet.extent.map(|count| vec![false; count]);
    for bounds in slabs(opening, sheet)? {
        opening.cancel.check()?;
        let mut keys: Vec<(_, _, Vec<bool>)> = Vec::new();
        if let Some(ids) = sheet.ids.column() {
            let slab = ids.slab(&bounds);
            let are_there = read_ids(file, &ids.variable, &slab)?
                .iter()
                .map(Option::is_some)
                .collect();
            keys.push((ids, slab, are_there));
        }
        if let Some(times) = sheet.times.column() {
            let slab = times.slab(&bounds);
            let are_there = read_times(file, &times.variable, &slab, None)?
                .into_iter()
                .map(is_present)
                .collect();
            keys.push((times, slab, are_there));
        }
        for track in bounds[TRACKS].clone() {
            for sample in bounds[SAMPLES].clone() {
                let is_news = !(occupied.along[TRACKS][track] && occupied.along[SAMPLES][sample]);
                if is_news
                    && keys.iter().all(|(column, slab, are_there)| {
                        are_there[place_in(column, slab, [track, sample])]
                    })
                {
                    occupied.along[TRACKS][track] = true;
                    occupied.along[SAMPLES][sample] = true;
                }
            }
        }
    }
    Ok(occupied)
}
