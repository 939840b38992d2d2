//! The legacy form, `.vtk`: lines of keywords, each followed by its numbers as text or as big-endian bytes.

use super::array::{Cloud, Decode, POINTS, from_text};
use crate::arrays::element::{Element, Kind};
use crate::text::to_text;

const CUT_OFF: &str = "it ends within an array";

fn element(name: &str) -> Result<Element, String> {
    let (kind, size) = match &*name.to_lowercase() {
        "float" | "vtktypefloat32" => (Kind::Float, 4),
        "double" | "vtktypefloat64" => (Kind::Float, 8),
        "char" | "signed_char" | "vtktypeint8" => (Kind::Signed, 1),
        "unsigned_char" | "vtktypeuint8" => (Kind::Unsigned, 1),
        "short" | "vtktypeint16" => (Kind::Signed, 2),
        "unsigned_short" | "vtktypeuint16" => (Kind::Unsigned, 2),
        "int" | "vtkidtype" | "vtktypeint32" => (Kind::Signed, 4),
        "unsigned_int" | "vtktypeuint32" => (Kind::Unsigned, 4),
        "long" | "vtktypeint64" => (Kind::Signed, 8),
        "unsigned_long" | "vtktypeuint64" => (Kind::Unsigned, 8),
        _ => {
            return Err(format!(
                "it has an array of the type `{name}`, which lpod reads only past in .vtp and .vtu files"
            ));
        }
    };
    Ok(Element {
        kind,
        size,
        is_big_endian: true,
    })
}

fn count(word: &str) -> Result<usize, String> {
    word.parse()
        .map_err(|_| format!("`{word}` stands where a count belongs"))
}

/// Whose values the next arrays are.
#[derive(Clone, Copy, PartialEq)]
enum Owner {
    File,
    Points,
    Cells(usize),
}

struct Parser<'a> {
    rest: &'a [u8],
    is_binary: bool,
    owner: Owner,
    cloud: Cloud<'a>,
}

impl<'a> Parser<'a> {
    fn raw_line(&mut self) -> &'a [u8] {
        let (line, rest) = self
            .rest
            .split_at(memchr::memchr(b'\n', self.rest).map_or(self.rest.len(), |end| end + 1));
        self.rest = rest;
        line.trim_ascii()
    }

    fn next_starts_with(&self, keyword: &[u8]) -> bool {
        self.rest.trim_ascii_start().starts_with(keyword)
    }

    /// The words of the next line that has any, past all metadata. There are none at the end.
    fn words(&mut self) -> Vec<String> {
        while self.next_starts_with(b"METADATA") {
            self.rest = self.rest.trim_ascii_start();
            while !self.raw_line().is_empty() {}
        }
        self.rest = self.rest.trim_ascii_start();
        to_text(self.raw_line())
            .split_whitespace()
            .map(String::from)
            .collect()
    }

    /// Moves past so many numbers.
    fn values(&mut self, count: usize, element: Element) -> Result<Decode<'a>, String> {
        let length = if self.is_binary {
            count.saturating_mul(element.size)
        } else {
            let mut rest = self.rest;
            for _ in 0..count {
                let word = Some(rest.trim_ascii_start())
                    .filter(|word| !word.is_empty())
                    .ok_or(CUT_OFF)?;
                rest = &word[word
                    .iter()
                    .position(u8::is_ascii_whitespace)
                    .unwrap_or(word.len())..];
            }
            self.rest.len() - rest.len()
        };
        let bytes = self.rest.split_off(..length).ok_or(CUT_OFF)?;
        let is_binary = self.is_binary;
        Ok(Box::new(move || {
            if is_binary {
                Ok(element.decode(bytes))
            } else {
                from_text(bytes, element)
            }
        }))
    }

    fn array(
        &mut self,
        name: &str,
        components: usize,
        tuples: Option<usize>,
        kind: &str,
    ) -> Result<(), String> {
        let of_owner = if let Owner::Cells(cells) = self.owner {
            cells
        } else {
            self.cloud.points
        };
        let element = element(kind)?;
        let values = self.values(
            components.saturating_mul(tuples.unwrap_or(of_owner)),
            element,
        )?;
        let name = percent_encoding::percent_decode_str(name).decode_utf8_lossy();
        match self.owner {
            Owner::File => self.cloud.add_field(&name, values)?,
            Owner::Points => self.cloud.add(&name, components, element, values),
            Owner::Cells(_) => self.cloud.others.push(name.into()),
        }
        Ok(())
    }

    /// Version 5 has two arrays for them, and the earlier ones have one.
    fn skip_cells(&mut self, counts: [usize; 2]) -> Result<(), String> {
        if !self.next_starts_with(b"OFFSETS") {
            return self.values(counts[1], element("int")?).map(drop);
        }
        for count in counts {
            let kind = self.words().pop().ok_or(CUT_OFF)?;
            drop(self.values(count, element(&kind)?)?);
        }
        Ok(())
    }

    fn section(&mut self, keyword: &str, words: &[&str]) -> Result<(), String> {
        match (keyword, words) {
            ("DATASET", ["POLYDATA" | "UNSTRUCTURED_GRID"]) => {}
            ("DATASET", [kind]) => return Err(format!("it holds a {kind}, and no particles")),
            ("POINTS", [points, kind]) => {
                (self.cloud.points, self.owner) = (count(points)?, Owner::Points);
                self.array(POINTS, 3, None, kind)?;
                self.owner = Owner::File;
            }
            ("VERTICES" | "LINES" | "POLYGONS" | "TRIANGLE_STRIPS" | "CELLS", [cells, size]) => {
                let counts = [count(cells)?, count(size)?];
                // A vertex takes one number in version 5, and two before.
                self.cloud.others.extend(
                    (keyword != "VERTICES" && counts[1] > 2 * counts[0])
                        .then(|| keyword.to_lowercase()),
                );
                self.skip_cells(counts)?;
            }
            ("CELL_TYPES", [cells]) => drop(self.values(count(cells)?, element("int")?)?),
            ("POINT_DATA", [_]) => self.owner = Owner::Points,
            ("CELL_DATA", [cells]) => self.owner = Owner::Cells(count(cells)?),
            ("SCALARS", [name, kind, components @ ..]) => {
                if self.next_starts_with(b"LOOKUP_TABLE") {
                    self.words();
                }
                self.array(
                    name,
                    components.first().map_or(Ok(1), |own| count(own))?,
                    None,
                    kind,
                )?;
            }
            ("GLOBAL_IDS" | "PEDIGREE_IDS", [name, kind]) => self.array(name, 1, None, kind)?,
            ("VECTORS" | "NORMALS", [name, kind]) => self.array(name, 3, None, kind)?,
            ("TENSORS6", [name, kind]) => self.array(name, 6, None, kind)?,
            ("TENSORS", [name, kind]) => self.array(name, 9, None, kind)?,
            ("TEXTURE_COORDINATES", [name, components, kind]) => {
                self.array(name, count(components)?, None, kind)?
            }
            ("COLOR_SCALARS", [name, components]) => self.array(
                name,
                count(components)?,
                None,
                if self.is_binary {
                    "unsigned_char"
                } else {
                    "float"
                },
            )?,
            ("FIELD", [_, arrays]) => {
                for _ in 0..count(arrays)? {
                    let [name, components, tuples, kind] = &self.words()[..] else {
                        return Err("an array of a FIELD lacks its header".into());
                    };
                    self.array(name, count(components)?, Some(count(tuples)?), kind)?;
                }
            }
            _ => {
                return Err(format!(
                    "{} is no section that lpod knows",
                    crate::text::excerpt(keyword.as_bytes())
                ));
            }
        }
        Ok(())
    }
}

/// The error is the problem alone.
pub fn parse(bytes: &[u8]) -> Result<Cloud<'_>, String> {
    let mut parser = Parser {
        rest: bytes,
        is_binary: false,
        owner: Owner::File,
        cloud: Cloud::default(),
    };
    let [_version, _title] = [parser.raw_line(), parser.raw_line()];
    parser.is_binary = parser
        .words()
        .first()
        .is_some_and(|form| form.eq_ignore_ascii_case("BINARY"));
    while let [keyword, words @ ..] = &parser.words()[..] {
        parser.section(
            &keyword.to_uppercase(),
            &words.iter().map(String::as_str).collect::<Vec<_>>(),
        )?;
    }
    Ok(parser.cloud)
}
