//! From a file's arrays to rows.

use std::io::Read;

use lpod_core::schema::StoredType;
use lpod_core::{Id, Result};
use lpod_storage::InputFile;

use super::array::{Array, Cloud};
use super::{legacy, xml};
use crate::arrays::catalogue::Values;
use crate::decoder::{Content, Decoder, Opened};
use crate::description::Derived;
use crate::format::{FileProbe, Format};
use crate::header::Header;
use crate::rows::{CHUNK_ROWS, Rows};
use crate::selection::Selection;

const LEGACY: &[u8] = b"# vtk DataFile";
/// The file's bytes, and their text in the XML's tree and in the arrays.
const COPIES_OF_A_FILE: usize = 3;
const MOST_COMPONENTS: usize = 256;
/// Beyond it, f64 rounds whole numbers.
const LARGEST_EXACT: u64 = 1 << 53;

/// It is known by its first bytes.
pub struct Vtk;

fn read_whole(file: &InputFile) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.open()?
        .read_to_end(&mut bytes)
        .map_err(|error| file.error(error))?;
    Ok(bytes)
}

fn unreadable(file: &InputFile, problem: &str) -> lpod_core::Error {
    file.error(format!(
        "cannot be read as particles, since {problem}. Write it again, or name only the particles' files"
    ))
}

fn parse<'a>(file: &InputFile, bytes: &'a [u8]) -> Result<Cloud<'a>> {
    let cloud = if bytes.starts_with(LEGACY) {
        legacy::parse(bytes)
    } else {
        xml::parse(bytes)
    }
    .map_err(|problem| unreadable(file, &problem))?;
    match cloud
        .arrays
        .iter()
        .find(|array| !(1..=MOST_COMPONENTS).contains(&array.components))
    {
        Some(array) => Err(unreadable(
            file,
            &format!("`{}` has {} components", array.name, array.components),
        )),
        None => Ok(cloud),
    }
}

/// Each component of each array.
fn columns<'c, 'a>(cloud: &'c Cloud<'a>) -> impl Iterator<Item = (&'c Array<'a>, usize)> {
    cloud
        .arrays
        .iter()
        .flat_map(|array| (0..array.components).map(move |component| (array, component)))
}

fn header(cloud: &Cloud<'_>) -> Header {
    let name = |(array, component): (&Array<'_>, usize)| {
        if array.components == 1 {
            array.name.clone()
        } else {
            format!("{}:{component}", array.name)
        }
    };
    Header::new(columns(cloud).map(name).collect())
        .with_types(columns(cloud).map(|(array, _)| array.element.stored_type()))
}

pub fn column_names(file: &InputFile) -> Result<Vec<String>> {
    Ok(header(&parse(file, &read_whole(file)?)?).names())
}

/// All pieces of an array.
fn decode(array: &Array<'_>, points: usize) -> Result<Values, String> {
    let mut all = (array.pieces[0])()?;
    for piece in &array.pieces[1..] {
        match (&mut all, piece()?) {
            (Values::Floats(all), Values::Floats(more)) => all.extend(more),
            (Values::Integers(all), Values::Integers(more)) => all.extend(more),
            _ => {
                return Err(format!(
                    "the pieces of `{}` differ in their type",
                    array.name
                ));
            }
        }
    }
    let expected = points.saturating_mul(array.components);
    if all.len() == expected {
        Ok(all)
    } else {
        Err(format!(
            "`{}` has {} values for {expected}",
            array.name,
            all.len()
        ))
    }
}

impl Format for Vtk {
    fn names(&self) -> &'static [&'static str] {
        &["vtk"]
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        let start = probe.start().trim_ascii_start();
        Ok(start.starts_with(LEGACY)
            || (start.starts_with(b"<") && memchr::memmem::find(start, b"<VTKFile").is_some()))
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        let &FileProbe { file, options, .. } = probe;
        probe.room.take_list(
            file,
            COPIES_OF_A_FILE.saturating_mul(file.size as usize),
            "this step",
        )?;
        let bytes = read_whole(file)?;
        let cloud = parse(file, &bytes)?;
        let header = header(&cloud);
        let selection = probe
            .interpreter
            .select(&header, options)
            .map_err(|problem| {
                file.error(if cloud.points == 0 {
                    "has no points, and not the arrays of the other steps. Remove it".into()
                } else {
                    problem
                })
            })?;
        let time = file.listed_time.or(cloud.time);
        let mut description = probe.interpreter.describe_long("vtk", &header, &selection);
        match time.filter(|_| selection.time.is_none()) {
            Some(_) => description.derive(Derived::TimeFromAttribute),
            None => header
                .require_time(&selection, options)
                .map_err(|problem| file.error(problem))?,
        }
        for inventory in description.inventory.iter_mut() {
            cloud.others.iter().for_each(|name| {
                inventory.leave_out(name, "does not have a number for each point")
            });
        }

        let wanted: Vec<usize> = selection
            .values()
            .chain(selection.id)
            .chain(selection.time)
            .collect();
        let (mut arrays, mut places) = (Vec::new(), Vec::new());
        for array in &cloud.arrays {
            let own = places.len()..places.len() + array.components;
            places.extend((0..array.components).map(|component| Place {
                array: arrays.len(),
                component,
                components: array.components,
            }));
            if wanted.iter().any(|at| own.contains(at)) {
                probe.room.take_list(
                    file,
                    cloud
                        .points
                        .saturating_mul(array.components * size_of::<f64>()),
                    &format!("`{}`", array.name),
                )?;
                arrays.push(
                    decode(array, cloud.points).map_err(|problem| unreadable(file, &problem))?,
                );
            }
        }
        let time = time.unwrap_or(0.0);
        Ok((
            description,
            Content::stream(Points {
                file,
                header,
                selection,
                arrays,
                places,
                time,
                unread: 0..cloud.points,
            }),
        ))
    }
}

/// Where a column's values are.
struct Place {
    array: usize,
    component: usize,
    components: usize,
}

struct Points<'a> {
    file: &'a InputFile,
    header: Header,
    selection: Selection,
    /// Those that are wanted.
    arrays: Vec<Values>,
    /// For each column. That of one which is not wanted means nothing.
    places: Vec<Place>,
    time: f64,
    unread: std::ops::Range<usize>,
}

impl Points<'_> {
    fn cell(&self, column: usize, point: usize) -> (&Values, usize) {
        let Place {
            array,
            component,
            components,
        } = self.places[column];
        (&self.arrays[array], point * components + component)
    }

    fn number(&self, column: usize, point: usize) -> Result<f64> {
        match self.cell(column, point) {
            (Values::Floats(values), at) => Ok(values[at]),
            (Values::Integers(values), at) if values[at].unsigned_abs() <= LARGEST_EXACT => {
                Ok(values[at] as f64)
            }
            _ => Err(self.file.error(format!(
                "`{}` has integers beyond 2⁵³, which lpod reads from VTK only as ids. Do without that column",
                self.header.name(column)
            ))),
        }
    }

    fn id(&self, point: usize) -> Option<Id> {
        let Some(column) = self.selection.id else {
            return Some(self.file.only_id());
        };
        match self.cell(column, point) {
            (Values::Integers(ids), at) => Some(Id::of_stored(
                ids[at],
                self.header.columns[column].stored_type == StoredType::Unsigned(64),
            )),
            (Values::Floats(ids), at) => Id::from_float(ids[at]),
            (Values::Texts(_), _) => None,
        }
    }
}

impl Decoder for Points<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        let chunk = self.unread.start..self.unread.end.min(self.unread.start + CHUNK_ROWS);
        self.unread.start = chunk.end;
        for point in chunk.clone() {
            let time = self
                .selection
                .time
                .map_or(Ok(self.time), |column| self.number(column, point))?;
            rows.push(
                self.id(point).as_ref(),
                time,
                &self.selection.pick(|column| self.number(column, point))?,
            );
        }
        Ok(!chunk.is_empty())
    }

    fn expected_rows(&self) -> Option<u64> {
        Some(self.unread.end as u64)
    }
}
