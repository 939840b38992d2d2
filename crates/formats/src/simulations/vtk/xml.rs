//! The XML forms, `.vtp` and `.vtu`. An array is text, base64, or a part of the bytes after the XML, and may be compressed in blocks.

use std::io::Read;

use base64::Engine;
use roxmltree::{Document, Node};

use super::array::{Cloud, Decode, POINTS, from_text};
use crate::arrays::element::{Element, Kind};
use crate::text::to_text;

const CUT_OFF: &str = "it ends within an array";

/// The bytes of one array, from its start on.
struct Stream<'a> {
    rest: &'a [u8],
    is_base64: bool,
    decoded: Vec<u8>,
}

impl Stream<'_> {
    fn take(&mut self, length: usize) -> Result<Vec<u8>, String> {
        if !self.is_base64 {
            return Ok(self.rest.split_off(..length).ok_or(CUT_OFF)?.into());
        }
        while self.decoded.len() < length {
            let text = self
                .rest
                .get(..(length - self.decoded.len()).div_ceil(3).saturating_mul(4))
                .ok_or(CUT_OFF)?;
            // Some writers encode the header apart, so padding may end a first part.
            let end =
                memchr::memchr(b'=', text).map_or(text.len(), |at| (at + 1).next_multiple_of(4));
            base64::prelude::BASE64_STANDARD
                .decode_vec(&text[..end], &mut self.decoded)
                .map_err(|error| error.to_string())?;
            self.rest = &self.rest[end..];
        }
        let later = self.decoded.split_off(length);
        Ok(std::mem::replace(&mut self.decoded, later))
    }
}

#[derive(Clone, Copy)]
enum Compressor {
    Zlib,
    Lz4,
}

/// How all arrays of a file are stored.
#[derive(Clone, Copy)]
struct Storage<'a> {
    /// The type of the sizes in front of an array.
    size: Element,
    compressor: Option<Compressor>,
    appended: &'a [u8],
    appends_base64: bool,
}

impl<'a> Storage<'a> {
    fn sizes(self, stream: &mut Stream<'_>, count: usize) -> Result<Vec<usize>, String> {
        let bytes = stream.take(count.saturating_mul(self.size.size))?;
        Ok(self
            .size
            .decode(&bytes)
            .into_floats()
            .into_iter()
            .map(|size| size as usize)
            .collect())
    }

    /// `most` bounds what a damaged size can make of the memory.
    fn unpack(self, mut stream: Stream<'_>, most: usize) -> Result<Vec<u8>, String> {
        let Some(compressor) = self.compressor else {
            let length = self.sizes(&mut stream, 1)?[0];
            return stream.take(length);
        };
        let header = self.sizes(&mut stream, 3)?;
        let mut bytes = Vec::new();
        for size in self.sizes(&mut stream, header[0])? {
            let block = stream.take(size)?;
            let room = header[1].min(most.saturating_sub(bytes.len()));
            match compressor {
                Compressor::Zlib => drop(
                    flate2::read::ZlibDecoder::new(&block[..])
                        .take(room as u64)
                        .read_to_end(&mut bytes)
                        .map_err(|error| error.to_string())?,
                ),
                Compressor::Lz4 => bytes.extend(
                    lz4_flex::block::decompress(&block, room.min(256 * size))
                        .map_err(|error| error.to_string())?,
                ),
            }
        }
        Ok(bytes)
    }

    /// `None` for texts and bits.
    fn element(self, array: Node<'_, '_>) -> Option<Element> {
        let kinds = [
            ("Float", Kind::Float),
            ("Int", Kind::Signed),
            ("UInt", Kind::Unsigned),
        ];
        let (bits, kind) = kinds
            .into_iter()
            .find_map(|(name, kind)| Some((array.attribute("type")?.strip_prefix(name)?, kind)))?;
        Some(Element {
            is_big_endian: self.size.is_big_endian,
            ..Element::little_endian(kind, bits.parse::<usize>().ok()? / 8)?
        })
    }

    /// For an array of at most so many values.
    fn decoder(
        self,
        array: Node<'_, '_>,
        element: Element,
        count: usize,
    ) -> Result<Decode<'a>, String> {
        let most = count.saturating_mul(element.size);
        let text: String = array
            .children()
            .filter(Node::is_text)
            .filter_map(|own| own.text())
            .collect();
        let from = move |rest: &[u8], is_base64| {
            Ok(element.decode(&self.unpack(
                Stream {
                    rest,
                    is_base64,
                    decoded: Vec::new(),
                },
                most,
            )?))
        };
        Ok(match array.attribute("format").unwrap_or("ascii") {
            "ascii" => Box::new(move || from_text(text.as_bytes(), element)),
            "binary" => Box::new(move || {
                from(
                    &text
                        .bytes()
                        .filter(|byte| !byte.is_ascii_whitespace())
                        .collect::<Vec<_>>(),
                    true,
                )
            }),
            _ => {
                let bytes = self
                    .appended
                    .get(number(array, "offset").ok_or("an array lacks its offset")?..)
                    .ok_or(CUT_OFF)?;
                Box::new(move || from(bytes, self.appends_base64))
            }
        })
    }
}

fn number(node: Node<'_, '_>, attribute: &str) -> Option<usize> {
    node.attribute(attribute)?.trim().parse().ok()
}

/// Appended bytes are no XML, so they are cut off first. Returns them with the XML, which is then closed again.
fn split_appended(bytes: &[u8]) -> (String, &[u8]) {
    let mark = memchr::memmem::find(bytes, b"<AppendedData")
        .and_then(|tag| Some(tag + memchr::memchr(b'_', &bytes[tag..])?));
    match mark {
        Some(mark) => (
            format!("{}</AppendedData></VTKFile>", to_text(&bytes[..mark])),
            &bytes[mark + 1..],
        ),
        None => (to_text(bytes).into(), &[]),
    }
}

fn storage<'a>(root: Node<'_, '_>, appended: &'a [u8]) -> Result<Storage<'a>, String> {
    let compressor = match root.attribute("compressor").unwrap_or_default() {
        "" => None,
        "vtkZLibDataCompressor" => Some(Compressor::Zlib),
        "vtkLZ4DataCompressor" => Some(Compressor::Lz4),
        other => {
            return Err(format!(
                "it is compressed by {other}, and lpod reads only ZLib and LZ4"
            ));
        }
    };
    let size = if root.attribute("header_type") == Some("UInt64") {
        8
    } else {
        4
    };
    let appends_base64 = root
        .children()
        .any(|own| own.has_tag_name("AppendedData") && own.attribute("encoding") != Some("raw"));
    Ok(Storage {
        size: Element {
            kind: Kind::Unsigned,
            size,
            is_big_endian: root.attribute("byte_order") == Some("BigEndian"),
        },
        compressor,
        appended,
        appends_base64,
    })
}

/// The error is the problem alone.
pub fn parse(bytes: &[u8]) -> Result<Cloud<'_>, String> {
    let (text, appended) = split_appended(bytes);
    let document = Document::parse(&text).map_err(|error| error.to_string())?;
    let root = document.root_element();
    if let Some(kind) = root
        .attribute("type")
        .filter(|kind| !["PolyData", "UnstructuredGrid"].contains(kind))
    {
        return Err(format!("it holds a {kind}, and no particles"));
    }
    let storage = storage(root, appended)?;
    let pieces = root.descendants().filter(|own| own.has_tag_name("Piece"));
    let mut cloud = Cloud {
        points: pieces
            .clone()
            .filter_map(|piece| number(piece, "NumberOfPoints"))
            .fold(0, usize::saturating_add),
        ..Cloud::default()
    };
    let has_cells = |piece: Node<'_, '_>| {
        ["Lines", "Strips", "Polys"]
            .iter()
            .any(|kind| number(piece, &format!("NumberOf{kind}")) > Some(0))
            || number(piece, "NumberOfCells")
                .is_some_and(|cells| cells > 1 && Some(cells) != number(piece, "NumberOfPoints"))
    };
    cloud
        .others
        .extend(pieces.clone().any(has_cells).then(|| "cells".into()));

    for array in root
        .descendants()
        .filter(|own| own.has_tag_name("DataArray") || own.has_tag_name("Array"))
    {
        let name = array.attribute("Name").unwrap_or_default();
        let components = number(array, "NumberOfComponents").unwrap_or(1);
        match (
            array
                .parent_element()
                .map_or("", |parent| parent.tag_name().name()),
            storage.element(array),
        ) {
            (owner @ ("Points" | "PointData"), Some(element)) => {
                let values =
                    storage.decoder(array, element, cloud.points.saturating_mul(components))?;
                cloud.add(
                    if owner == "Points" { POINTS } else { name },
                    components,
                    element,
                    values,
                );
            }
            ("FieldData", Some(element)) => {
                cloud.add_field(name, storage.decoder(array, element, 1)?)?
            }
            ("Cells" | "Verts" | "Lines" | "Strips" | "Polys", _) => {}
            _ => cloud.others.push(name.into()),
        }
    }
    Ok(cloud)
}
