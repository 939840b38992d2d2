//! The `trajPoint.<frame>` files of OpenPTV's post-processing. Each holds the whole tracks that start in that frame.

use lpod_core::{Id, Result};
use lpod_storage::InputFile;

use super::openptv::frame_number;
use crate::decoder::{Content, Decoder, Opened};
use crate::format::{FileProbe, Format, Role};
use crate::header::Header;
use crate::options::InputOptions;
use crate::rows::{CHUNK_ROWS, Rows};
use crate::selection::Selection;
use crate::text::{Cells, Lines, Numbers, Separator};

/// The short form has 11 columns, and the one with velocity gradients 32 to 34. Each has the age in its own place.
const AGE_COLUMNS: [(usize, usize); 4] = [(11, 9), (32, 30), (33, 31), (34, 30)];

/// The frame is in no cell of a row. In the header it stands here, between the motion and the other cells.
const FRAME: usize = 6;

/// A folder's files are one sequence.
pub struct TrajPoint;

impl Format for TrajPoint {
    fn names(&self) -> &'static [&'static str] {
        &["trajpoint"]
    }

    fn role(&self, file: &InputFile, options: &InputOptions) -> Option<Role> {
        let is_chosen = options.format.is("trajpoint");
        let is_own = file.base_name().starts_with("trajPoint.")
            && frame_number(file).is_some()
            && !file.is_remote();
        if is_own {
            Some(Role::Reserve)
        } else {
            is_chosen.then_some(Role::Companion)
        }
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok(self.role(probe.file, probe.options) == Some(Role::Reserve))
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        let mut names: Vec<String> = ["x", "y", "z", "u", "v", "w", "frame"]
            .map(String::from)
            .into();
        let mut width = None;
        if probe.options.is_for_archive {
            let mut cells = Cells::new(Separator::Blanks);
            cells.split(&probe.head()?[0].1);
            names.extend((FRAME..cells.len()).map(|at| {
                ["ax", "ay", "az"]
                    .get(at - FRAME)
                    .map_or(format!("column_{at}"), |&name| name.into())
            }));
            width = Some(cells.len());
        }
        let header = Header::new(names).declared();
        let selection = probe
            .interpreter
            .select_unlabelled(&header, probe.options)
            .map_err(|problem| probe.file.error(problem))?;
        let description = probe.interpreter.describe("trajpoint", &header, &selection);
        Ok((
            description,
            Content::stream(Files {
                later: probe.files,
                current: None,
                selection,
                tracks: 0,
                width,
            }),
        ))
    }
}

struct Files<'a> {
    later: &'a [InputFile],
    /// With its frame, and the age of its last row.
    current: Option<(Lines<'a>, u32, f64)>,
    selection: Selection,
    tracks: i64,
    /// For an archive, the number of cells that every row must have.
    width: Option<usize>,
}

impl Decoder for Files<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        let Some((lines, frame, last_age)) = &mut self.current else {
            let Some(file) = self.later.split_off_first() else {
                return Ok(false);
            };
            self.current = Some((
                Lines::open(file)?,
                frame_number(file).unwrap_or(0),
                f64::INFINITY,
            ));
            return Ok(true);
        };
        let mut cells = Cells::new(Separator::Blanks);
        let mut numbers = Numbers::default();
        while rows.len() < CHUNK_ROWS {
            if !lines.advance()? {
                self.current = None;
                break;
            }
            cells.split(lines.current());
            let Some(&(_, age)) = AGE_COLUMNS.iter().find(|(width, _)| *width == cells.len())
            else {
                return Err(lines.error(format!(
                    "has {} columns, and a trajPoint file has 11, or 32 to 34. It may be cut off",
                    cells.len()
                )));
            };
            if let Some(width) = self.width.filter(|&width| width != cells.len()) {
                return Err(lines.error(format!(
                    "has {} columns, and the first file has {width}. Compress them apart",
                    cells.len()
                )));
            }
            let mut number = |at: usize| {
                numbers
                    .parse(cells.get(at))
                    .map_err(|problem| lines.error(problem))
            };
            let age = number(age)?;

            if age != 0.0 && age != *last_age + 1.0 {
                return Err(lines.error(format!(
                    "the age {age} neither starts a track nor follows the last one. Write the file again"
                )));
            }
            let values = self.selection.pick(|at| match at {
                ..FRAME => number(at),
                FRAME => Ok(f64::from(*frame) + age),
                _ => number(at - 1),
            })?;
            self.tracks += i64::from(age == 0.0);
            *last_age = age;
            rows.push(
                Some(&Id::Number(self.tracks - 1)),
                f64::from(*frame) + age,
                &values,
            );
        }
        Ok(true)
    }
}
