//! OpenPTV's `ptv_is.<frame>` files, whose rows point at rows of the neighbouring frames.

use lpod_core::{Id, Result};
use lpod_storage::InputFile;

use crate::decoder::{Content, Decoder, Opened};
use crate::format::{FileProbe, Format, Role};
use crate::header::Header;
use crate::options::InputOptions;
use crate::rows::Rows;
use crate::selection::Selection;
use crate::text::{Cells, Lines, Numbers, Separator, excerpt};

/// Only an archive needs the last three. `row` is a point's place in its frame, which the links refer to.
const COLUMNS: [&str; 7] = ["x", "y", "z", "frame", "row", "prev", "next"];

pub fn frame_number(file: &InputFile) -> Option<u32> {
    file.base_name().rsplit_once('.')?.1.parse().ok()
}

/// A folder's frames are one sequence.
pub struct OpenPtv;

impl Format for OpenPtv {
    fn names(&self) -> &'static [&'static str] {
        &["openptv"]
    }

    fn role(&self, file: &InputFile, options: &InputOptions) -> Option<Role> {
        let name = file.base_name();
        let is_chosen = options.format.is("openptv");
        if name.starts_with("trajPoint.") {
            return is_chosen.then_some(Role::Companion);
        }
        // Other stages of OpenPTV write numbered files into the same folder.
        if ["rt_is.", "added.", "xuap."]
            .iter()
            .any(|prefix| name.starts_with(prefix))
        {
            Some(Role::Companion)
        } else if (is_chosen || name.starts_with("ptv_is."))
            && frame_number(file).is_some()
            && !file.is_remote()
        {
            Some(Role::Member)
        } else {
            is_chosen.then_some(Role::Companion)
        }
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok(self.role(probe.file, probe.options) == Some(Role::Member))
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        open(probe)
    }
}

fn open<'a>(probe: &FileProbe<'a>) -> Result<Opened<'a>> {
    let &FileProbe { files, options, .. } = probe;
    let count = if options.is_for_archive {
        COLUMNS.len()
    } else {
        4
    };
    let header = Header::new(COLUMNS[..count].iter().map(|&name| name.into()).collect()).declared();
    let selection = probe
        .interpreter
        .select_unlabelled(&header, options)
        .map_err(|problem| files[0].error(problem))?;
    let mut frames: Vec<_> = files
        .iter()
        .filter_map(|file| Some((frame_number(file)?, file)))
        .collect();
    frames.sort_by_key(|&(number, _)| std::cmp::Reverse(number));
    if let Some(pair) = frames.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        return Err(pair[0].1.error(format!(
            "is the same frame as {}. Remove one of them",
            pair[1].1.location
        )));
    }
    let description = probe.interpreter.describe("openptv", &header, &selection);
    Ok((
        description,
        Content::stream(Frames {
            frames,
            selection,
            last_frame: None,
            last_points: Vec::new(),
            tracks: 0,
        }),
    ))
}

struct Frames<'a> {
    /// Those still to read, the next one last.
    frames: Vec<(u32, &'a InputFile)>,
    selection: Selection,
    last_frame: Option<u32>,
    /// The track and the forward link of each row of the last frame.
    last_points: Vec<(i64, f64)>,
    tracks: i64,
}

impl Decoder for Frames<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        let Some((frame, file)) = self.frames.pop() else {
            return Ok(false);
        };
        let follows = self
            .last_frame
            .replace(frame)
            .is_some_and(|last| last + 1 == frame);
        let before = std::mem::take(&mut self.last_points);
        let mut lines = Lines::open(file)?;
        let mut cells = Cells::new(Separator::Blanks);
        let mut numbers = Numbers::default();
        if !lines.advance()? {
            return Err(file.error("is empty. Write it again or remove it"));
        }
        let promised = numbers
            .parse(lines.current().trim_ascii())
            .map_err(|problem| lines.error(problem))?;
        while lines.advance()? {
            cells.split(lines.current());
            if cells.len() != 5 {
                return Err(lines.error(format!(
                    "{} is not `prev next x y z`",
                    excerpt(lines.current())
                )));
            }
            let mut row = [0.0; 5];
            for (value, cell) in row.iter_mut().zip(cells.iter()) {
                *value = numbers
                    .parse(cell)
                    .map_err(|problem| lines.error(problem))?;
            }
            let [previous, next, x, y, z] = row;
            let columns = [
                x,
                y,
                z,
                f64::from(frame),
                self.last_points.len() as f64,
                previous,
                next,
            ];
            let mut track = None;
            if follows && previous >= 0.0 {
                let dangling = || {
                    lines.error(format!(
                        "links to row {previous} of a frame with {} rows",
                        before.len()
                    ))
                };
                let &(id, forward) = before.get(previous as usize).ok_or_else(dangling)?;
                // The earlier row must also point at this one, so that two rows never continue one track.
                track = (forward == self.last_points.len() as f64).then_some(id);
            }
            let track = track.unwrap_or(self.tracks);
            self.tracks = self.tracks.max(track + 1);
            self.last_points.push((track, next));
            let values = self
                .selection
                .pick(|at| Ok::<_, lpod_core::Error>(columns[at]))?;
            rows.push(Some(&Id::Number(track)), f64::from(frame), &values);
        }
        // OpenPTV writes -1 for a frame without particles.
        if promised.max(0.0) != self.last_points.len() as f64 {
            return Err(file.error(format!(
                "has {} rows, but line 1 says {promised}. It may be cut off",
                self.last_points.len()
            )));
        }
        Ok(true)
    }

    fn expected_rows(&self) -> Option<u64> {
        Some(self.last_points.len() as u64 * (self.frames.len() as u64 + 1))
    }
}
