//! What both forms of VTK hold: arrays that are decoded only if they are wanted.

use crate::arrays::catalogue::Values;
use crate::arrays::element::{Element, Kind};
use crate::text::excerpt;

pub const POINTS: &str = "Points";

/// Errors are the problem alone.
pub type Decode<'a> = Box<dyn Fn() -> Result<Values, String> + 'a>;

pub struct Array<'a> {
    pub name: String,
    pub components: usize,
    pub element: Element,
    /// One for each piece of the file.
    pub pieces: Vec<Decode<'a>>,
}

/// All that a file has.
#[derive(Default)]
pub struct Cloud<'a> {
    pub points: usize,
    /// Those with a value for each point.
    pub arrays: Vec<Array<'a>>,
    pub time: Option<f64>,
    /// The names of all else but vertices, which say nothing.
    pub others: Vec<String>,
}

impl<'a> Cloud<'a> {
    /// Adds an array, or another piece of one.
    pub fn add(&mut self, name: &str, components: usize, element: Element, piece: Decode<'a>) {
        match self.arrays.iter_mut().find(|own| own.name == name) {
            Some(known) => known.pieces.push(piece),
            None => self.arrays.push(Array {
                name: name.into(),
                components,
                element,
                pieces: vec![piece],
            }),
        }
    }

    /// Takes an array that belongs to the whole file.
    pub fn add_field(&mut self, name: &str, values: Decode<'_>) -> Result<(), String> {
        if ["timevalue", "time"].contains(&&*name.to_lowercase()) {
            self.time = values()?.into_floats().first().copied();
        } else {
            self.others.push(name.into());
        }
        Ok(())
    }
}

/// Numbers between blanks. Integers stay exact.
pub fn from_text(text: &[u8], element: Element) -> Result<Values, String> {
    let words = text
        .split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty());
    let bad = |word: &[u8]| format!("{} is not a number", excerpt(word));
    Ok(match (element.kind, element.size) {
        (Kind::Float, 4) => Values::Floats(
            words
                .map(|word| {
                    fast_float2::parse::<f32, _>(word)
                        .map(f64::from)
                        .map_err(|_| bad(word))
                })
                .collect::<Result<_, _>>()?,
        ),
        (Kind::Float, _) => Values::Floats(
            words
                .map(|word| fast_float2::parse(word).map_err(|_| bad(word)))
                .collect::<Result<_, _>>()?,
        ),
        _ => {
            // The upper half of the unsigned ones wraps around, as it does in binary arrays.
            let whole = |word: &[u8]| {
                str::from_utf8(word)
                    .ok()?
                    .parse::<i128>()
                    .ok()
                    .map(|own| own as i64)
            };
            Values::Integers(
                words
                    .map(|word| whole(word).ok_or_else(|| bad(word)))
                    .collect::<Result<_, _>>()?,
            )
        }
    })
}
