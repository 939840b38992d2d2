//! How large a slab of a sheet is read at once. Slabs follow the container's chunks.

use lpod_core::{Result, Threshold};
use lpod_storage::InputFile;

use super::sheet::{SAMPLES, Sheet, TRACKS};
use crate::arrays::catalogue::Variable;
use crate::room::Room;
use crate::rows::CHUNK_ROWS;

/// Few enough to stay in the cache.
const SLAB_ROWS: Threshold<usize> = Threshold::new(1 << 13, 128);
/// Where time runs slowest on disk, a slab takes at least this many tracks, so that each read is worth its call.
const TRACKS_AT_ONCE: usize = 128;
/// And where whole tracks are too long for that, this many samples of each.
const SAMPLES_AT_ONCE: usize = 64;
/// What a thread may hold of a file that it reads in place.
const IN_PLACE_BYTES: Threshold<usize> = Threshold::new(24 << 20, 64 << 10);

/// The memory that unpacking one chunk takes: as stored, unpacked, and as numbers.
pub fn chunk_bytes(variable: &Variable) -> usize {
    let a_value = variable.value_bytes.saturating_mul(2).saturating_add(8);
    variable.chunks.as_ref().map_or(0, |chunk| {
        chunk
            .iter()
            .fold(a_value, |bytes, &size| bytes.saturating_mul(size))
    })
}

/// Fails unless a chunk of the variable can be unpacked in the room that is left.
pub fn check_chunk(file: &InputFile, room: &Room, variable: &Variable) -> Result<()> {
    room.check_chunk(
        file,
        chunk_bytes(variable),
        &format!("a chunk of `{}`", &variable.path[1..]),
    )
}

/// The most rows of a slab that fit in some memory.
fn most_rows(sheet: &Sheet, bytes: usize) -> usize {
    let unpacking = sheet
        .columns()
        .map(|column| chunk_bytes(&column.variable))
        .max()
        .unwrap_or(0);
    let a_row: usize = sheet
        .columns()
        .map(|column| 8 + column.variable.value_bytes)
        .sum();
    bytes.saturating_sub(unpacking) / a_row
}

/// The tracks and samples that the largest chunks span, or at least `least`.
pub fn chunk_shape(sheet: &Sheet, least: [usize; 2]) -> [usize; 2] {
    let spans = |axes: [Option<usize>; 2]| axes.map(|axis| axis.is_some());
    let full = || {
        sheet
            .columns()
            .filter(|column| spans(column.axes) == spans(sheet.values[0].axes))
    };
    [TRACKS, SAMPLES].map(|along| {
        let chunk = full()
            .filter_map(|column| Some(column.variable.chunks.as_ref()?[column.axes[along]?]))
            .max()
            .unwrap_or(1)
            .max(1);
        least[along]
            .next_multiple_of(chunk)
            .min(sheet.extent[along].max(1))
    })
}

fn is_time_slower(sheet: &Sheet) -> bool {
    sheet.values[0].axes[SAMPLES] < sheet.values[0].axes[TRACKS]
}

/// Whole multiples of `slab` up to the usual size, first along the samples.
fn grown(sheet: &Sheet, mut slab: [usize; 2]) -> [usize; 2] {
    for along in [SAMPLES, TRACKS] {
        slab[along] = sheet.extent[along]
            .max(1)
            .min(slab[along] * (SLAB_ROWS.get() / slab[0].saturating_mul(slab[1])).max(1));
    }
    slab
}

/// Slabs that give the rows track after track, if they fit in what every reading thread has.
pub fn in_place(sheet: &Sheet, room: &Room) -> Option<[usize; 2]> {
    let mut slab = chunk_shape(
        sheet,
        [
            if is_time_slower(sheet) {
                TRACKS_AT_ONCE
            } else {
                1
            },
            1,
        ],
    );
    if slab[TRACKS] > 1 {
        slab[SAMPLES] = sheet.extent[SAMPLES].max(1);
    }
    let fits = slab[0].saturating_mul(slab[1])
        <= most_rows(
            sheet,
            IN_PLACE_BYTES.get().saturating_sub(room.spoken_for()),
        );
    fits.then(|| grown(sheet, slab))
}

/// Slabs for reading once through. The memory changes neither the order of a track's rows nor whether tracks come whole.
pub fn streaming(file: &InputFile, room: &Room, sheet: &Sheet) -> Result<[usize; 2]> {
    for column in sheet.columns() {
        check_chunk(file, room, &column.variable)?;
    }
    let mut slab = grown(
        sheet,
        chunk_shape(
            sheet,
            if is_time_slower(sheet) {
                [TRACKS_AT_ONCE, SAMPLES_AT_ONCE]
            } else {
                [1, 1]
            },
        ),
    );
    while slab[0].saturating_mul(slab[1]) > most_rows(sheet, room.left()).max(CHUNK_ROWS) {
        let fewest_tracks = if slab[SAMPLES] == sheet.extent[SAMPLES] {
            1
        } else {
            2
        };
        let along = if slab[TRACKS] > fewest_tracks {
            TRACKS
        } else {
            SAMPLES
        };
        slab[along] = slab[along].div_ceil(2);
    }
    Ok(slab)
}
