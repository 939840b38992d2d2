//! The text dumps of LAMMPS and LIGGGHTS: for each step some lines that start with `ITEM:`, and then a row for each atom.

use lpod_core::Result;
use lpod_storage::InputFile;

use crate::decoder::{Content, Decoder, Opened};
use crate::description::Derived;
use crate::format::{FileProbe, Format};
use crate::header::Header;
use crate::options::InputOptions;
use crate::portion::Portion;
use crate::rows::{CHUNK_ROWS, Rows};
use crate::tables::inventory;
use crate::tables::table::Table;
use crate::text::{GZIP, Lines, Separator, excerpt, to_text};

const ITEM: &[u8] = b"ITEM:";
const AXES: [&str; 3] = ["x", "y", "z"];
/// The endings of a position's columns, the best first: unwrapped, scaled and unwrapped, wrapped, scaled and wrapped.
const STYLES: [&str; 4] = ["u", "su", "", "s"];
/// A box that differs from the period by more than this share of it is another.
const SAME_BOX: f64 = 1e-6;

/// It is known by its first line.
pub struct Lammps;

/// What the lines above a step's rows say.
#[derive(Default)]
pub struct Step {
    pub number: f64,
    time: Option<f64>,
    atoms: u64,
    bounds: [[f64; 2]; 3],
    is_periodic: [bool; 3],
    names: Vec<String>,
}

fn item<'a>(lines: &'a Lines<'_>) -> Option<std::borrow::Cow<'a, str>> {
    lines
        .current()
        .strip_prefix(ITEM)
        .map(|rest| to_text(rest.trim_ascii()))
}

fn next_line(lines: &mut Lines<'_>) -> Result<()> {
    lines
        .advance()?
        .then_some(())
        .ok_or_else(|| lines.error("the file ends within a step's header. It may be cut off"))
}

fn next_numbers<const N: usize>(lines: &mut Lines<'_>) -> Result<[f64; N]> {
    next_line(lines)?;
    let numbers: Option<Vec<f64>> = to_text(lines.current())
        .split_whitespace()
        .map(|word| word.parse().ok())
        .collect();
    numbers
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or_else(|| {
            lines.error(format!(
                "{} stands where {N} numbers belong. Write the dump again",
                excerpt(lines.current())
            ))
        })
}

impl Step {
    /// From the current line up to that with the columns' names.
    fn read(lines: &mut Lines<'_>) -> Result<Self> {
        let mut step = Self::default();
        loop {
            let unexpected = || {
                lines.error(format!(
                    "{} stands where a step should begin. Write the dump again",
                    excerpt(lines.current())
                ))
            };
            let heading = item(lines).ok_or_else(unexpected)?.into_owned();
            match heading.split_whitespace().collect::<Vec<_>>()[..] {
                ["TIMESTEP"] => [step.number] = next_numbers(lines)?,
                ["TIME"] => step.time = Some(next_numbers::<1>(lines)?[0]),
                ["UNITS"] => next_line(lines)?,
                ["NUMBER", "OF", "ATOMS"] => step.atoms = next_numbers::<1>(lines)?[0] as u64,
                ["BOX", "BOUNDS", "xy" | "abc", ..] => {
                    return Err(lines.error(
                        "the box is triclinic, and lpod cannot unwrap a sheared box. Dump an \
                         orthogonal one, or pass a table of unwrapped positions to \
                         lpod.run(config, data=...)",
                    ));
                }
                ["BOX", "BOUNDS", ref kinds @ ..] => {
                    for axis in 0..3 {
                        step.is_periodic[axis] = kinds.get(axis).is_none_or(|&kind| kind == "pp");
                        step.bounds[axis] = next_numbers(lines)?;
                    }
                }
                ["ATOMS", ref names @ ..] => {
                    return Ok(Self {
                        names: names.iter().map(|&name| name.into()).collect(),
                        ..step
                    });
                }
                _ => {
                    return Err(lines.error(format!(
                        "`ITEM: {heading}` is not in a dump of atoms. Write one with `dump custom`"
                    )));
                }
            }
            next_line(lines)?;
        }
    }

    fn column(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| own == name)
    }

    /// The best column for an axis, with its style.
    fn position(&self, axis: usize) -> Option<(usize, &'static str)> {
        STYLES
            .into_iter()
            .find_map(|style| Some((self.column(&format!("{}{style}", AXES[axis]))?, style)))
    }

    fn side(&self, axis: usize) -> f64 {
        self.bounds[axis][1] - self.bounds[axis][0]
    }

    fn coordinate(&self, at: usize) -> Option<Coordinate> {
        let (axis, style) = (0..3)
            .flat_map(|axis| STYLES.map(|style| (axis, style)))
            .find(|(axis, style)| self.names[at] == format!("{}{style}", AXES[*axis]))?;
        let is_unwrapped = style.ends_with('u');
        let image = self
            .column(&format!("i{}", AXES[axis]))
            .filter(|_| !is_unwrapped);
        Some(Coordinate {
            axis,
            is_scaled: style.starts_with('s'),
            image,
            is_wrapped: self.is_periodic[axis] && !is_unwrapped && image.is_none(),
        })
    }

    /// The box, along those axes that nothing in the rows unwraps. `None` if there are none.
    pub fn period(&self) -> Option<[f64; 3]> {
        let is_wrapped = |axis: usize| {
            self.position(axis)
                .and_then(|(at, _)| self.coordinate(at))
                .is_some_and(|own| own.is_wrapped)
        };
        (0..3).any(is_wrapped).then(|| {
            [0, 1, 2].map(|axis| {
                if is_wrapped(axis) {
                    self.side(axis)
                } else {
                    0.0
                }
            })
        })
    }

    fn header(&self) -> Header {
        let mut header = Header::new(self.names.clone())
            .passing_over(&AXES)
            .declared();
        for (axis, name) in AXES.into_iter().enumerate() {
            self.position(axis)
                .into_iter()
                .for_each(|(at, _)| header.columns[at].usual_name = name.into());
        }
        header
    }
}

/// How a column becomes a position.
struct Coordinate {
    axis: usize,
    /// It is a share of the box.
    is_scaled: bool,
    /// The column that counts the crossings of the box.
    image: Option<usize>,
    /// Only `input.period` unwraps it.
    is_wrapped: bool,
}

pub fn first_step(file: &InputFile) -> Result<Step> {
    let mut lines = Lines::open(file)?;
    next_line(&mut lines)?;
    Step::read(&mut lines)
}

impl Format for Lammps {
    fn names(&self) -> &'static [&'static str] {
        &["lammps"]
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok(probe.has(0, ITEM)
            || (probe.has(0, GZIP) && probe.head().is_ok_and(|head| head[0].1.starts_with(ITEM))))
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        let &FileProbe { file, options, .. } = probe;
        let first = first_step(file)?;
        let header = first.header();
        let selection = probe
            .interpreter
            .select(&header, options)
            .map_err(|problem| file.error(problem))?;
        selection.id.ok_or_else(|| {
            file.error("has no ids, and LAMMPS changes the order of its atoms. Add `id` to the dump's columns")
        })?;
        let mut description = probe.interpreter.describe("lammps", &header, &selection);
        if selection.time.is_none() {
            description.derive(if first.time.is_some() {
                Derived::TimeFromAttribute
            } else {
                Derived::TimeFromStepNumber
            });
        }
        let from_the_top = || {
            Ok(Table::new(
                Lines::open(file)?,
                Separator::Blanks,
                header.names(),
                selection.clone(),
            ))
        };
        let is_row = |table: &mut Table<'_>| {
            table.cells.len() == table.names.len() && !table.lines.current().starts_with(ITEM)
        };
        inventory::complete(
            &mut description,
            &inventory::Start {
                file,
                header_line: 0,
                last_line: 0,
            },
            from_the_top,
            is_row,
            probe.cancel,
        )?;
        let coordinates = selection
            .position
            .iter()
            .map(|&at| first.coordinate(at))
            .collect();
        Ok((
            description,
            Content::stream(Steps {
                table: from_the_top()?,
                options,
                coordinates,
                step: first,
                left: 0,
                end: u64::MAX,
            }),
        ))
    }
}

struct Steps<'a> {
    table: Table<'a>,
    options: &'a InputOptions,
    /// For each component of the position. `None` is a column that is taken as it is.
    coordinates: Vec<Option<Coordinate>>,
    step: Step,
    /// The rows that the step still has.
    left: u64,
    /// A step that starts here or later belongs to another portion.
    end: u64,
}

impl Steps<'_> {
    fn begin_step(&mut self) -> Result<()> {
        let lines = &mut self.table.lines;
        if lines.offset() >= self.end {
            return lines.keep_to(0..0);
        }
        let step = Step::read(lines)?;
        if step.names != self.step.names || step.time.is_some() != self.step.time.is_some() {
            return Err(lines.error("this step has other columns than the first. Split the file"));
        }
        for (own, &period) in self
            .coordinates
            .iter()
            .zip(self.options.period.iter().flatten())
        {
            let side = own
                .as_ref()
                .filter(|own| own.is_wrapped && period > 0.0)
                .map(|own| step.side(own.axis) * self.options.position_scale.abs());
            if let Some(side) = side.filter(|side| (side / period - 1.0).abs() > SAME_BOX) {
                return Err(lines.error(format!(
                    "the box has a side of {side}, but input.period has {period}. If the box \
                     changes, dump xu, yu and zu, or the image flags"
                )));
            }
        }
        self.left = step.atoms;
        self.step = step;
        Ok(())
    }

    fn push_row(&mut self, rows: &mut Rows) -> Result<()> {
        let row = rows.len();
        self.table
            .push_row(self.step.time.unwrap_or(self.step.number), rows)?;
        let Table {
            cells,
            numbers,
            lines,
            ..
        } = &mut self.table;
        for (own, column) in self.coordinates.iter().zip(&mut rows.values) {
            let Some((own, x)) = own.as_ref().zip(column.get_mut(row)) else {
                continue;
            };
            let side = self.step.side(own.axis);
            if own.is_scaled {
                *x = self.step.bounds[own.axis][0] + *x * side;
            }
            if let Some(image) = own.image {
                *x += side
                    * numbers
                        .parse(cells.get(image))
                        .map_err(|problem| lines.error(problem))?;
            }
        }
        Ok(())
    }
}

impl Decoder for Steps<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        for count in 0..CHUNK_ROWS {
            let has_line = self.table.lines.advance()?;
            if self.left > 0 && (!has_line || item(&self.table.lines).is_some()) {
                return Err(self.table.lines.error(format!(
                    "step {} lacks {} of its {} atoms. The file may be cut off",
                    self.step.number, self.left, self.step.atoms
                )));
            } else if !has_line {
                return Ok(count > 0);
            } else if self.left == 0 {
                self.begin_step()?;
            } else if self.table.split_row()? {
                self.left -= 1;
                self.push_row(rows)?;
            }
        }
        Ok(true)
    }

    /// A portion has the steps that start in it.
    fn keep_to(&mut self, portion: Portion) -> Result<bool> {
        let Some(bytes) = self.table.lines.locate(portion) else {
            return Ok(false);
        };
        let first_item = if self.step.time.is_some() {
            "TIME"
        } else {
            "TIMESTEP"
        };
        self.end = bytes.end;
        self.table.lines.keep_to(bytes.start..u64::MAX)?;
        while self.table.lines.advance()? {
            if self.table.lines.offset() >= self.end
                || item(&self.table.lines).is_some_and(|own| own == first_item)
            {
                return self.begin_step().map(|()| true);
            }
        }
        Ok(true)
    }

    fn expected_rows(&self) -> Option<u64> {
        self.table.expected_rows()
    }
}
