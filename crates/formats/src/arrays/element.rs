//! Stored values of one size, as NumPy's type codes describe them.

use std::ops::Range;
use std::rc::Rc;

use lpod_core::Result;
use lpod_core::schema::StoredType;

use super::catalogue::{Values, Variable};

/// In bytes.
const LONGEST_TEXT: usize = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Float,
    Signed,
    Unsigned,
    Boolean,
    /// Text in bytes, or in UTF-32, padded with zeros.
    Bytes,
    Unicode,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element {
    pub kind: Kind,
    /// In bytes.
    pub size: usize,
    pub is_big_endian: bool,
}

impl Element {
    /// `None` for a size that the kind does not have.
    pub fn little_endian(kind: Kind, size: usize) -> Option<Self> {
        let fits = match kind {
            Kind::Float => [2, 4, 8].contains(&size),
            Kind::Signed | Kind::Unsigned => [1, 2, 4, 8].contains(&size),
            Kind::Boolean => size == 1,
            Kind::Bytes | Kind::Unicode => (1..=LONGEST_TEXT).contains(&size),
        };
        fits.then_some(Self {
            kind,
            size,
            is_big_endian: false,
        })
    }

    /// By a code such as `<f4`. A date such as `<M8[ns]` is an integer, and comes with its unit.
    pub fn from_code(code: &str) -> Option<(Self, Option<String>)> {
        let (code, unit) = code
            .split_once('[')
            .map_or((code, None), |(code, unit)| (code, unit.strip_suffix(']')));
        let size: usize = code.get(2..)?.parse().ok()?;
        let element = match code.get(1..2)? {
            "f" => Self::little_endian(Kind::Float, size),
            "i" | "M" | "m" => Self::little_endian(Kind::Signed, size),
            "u" => Self::little_endian(Kind::Unsigned, size),
            "b" => Self::little_endian(Kind::Boolean, size),
            "S" => Self::little_endian(Kind::Bytes, size),
            "U" => Self::little_endian(Kind::Unicode, size.checked_mul(4)?),
            _ => None,
        };
        let unit = unit.map(|unit| {
            let tick = match unit {
                "m" => "min",
                "M" => "months",
                "D" => "days",
                "W" => "weeks",
                other => other,
            };
            let is_date = code.get(1..2) == Some("M");
            format!("{tick}{}", if is_date { " since 1970-01-01" } else { "" })
        });
        Some((
            Self {
                is_big_endian: code.starts_with('>'),
                ..element?
            },
            unit,
        ))
    }

    pub fn stored_type(self) -> StoredType {
        let bits = (8 * self.size) as u8;
        match self.kind {
            Kind::Float => StoredType::Float(bits),
            Kind::Signed => StoredType::Signed(bits),
            Kind::Unsigned => StoredType::Unsigned(bits),
            Kind::Boolean => StoredType::Boolean,
            Kind::Bytes | Kind::Unicode => StoredType::Text,
        }
    }

    /// The values in some bytes.
    pub fn decode(self, bytes: &[u8]) -> Values {
        macro_rules! each {
            ($variant:ident, $stored:ty, $convert:expr) => {{
                let values = bytes.as_chunks().0.iter();
                Values::$variant(match self.is_big_endian {
                    true => values
                        .map(|&value| $convert(<$stored>::from_be_bytes(value)))
                        .collect(),
                    false => values
                        .map(|&value| $convert(<$stored>::from_le_bytes(value)))
                        .collect(),
                })
            }};
        }
        let texts = |text: &dyn Fn(&[u8]) -> String| {
            Values::Texts(
                bytes
                    .chunks_exact(self.size)
                    .map(|one| text(one).trim_end_matches('\0').into())
                    .collect(),
            )
        };
        match (self.kind, self.size) {
            (Kind::Float, 2) => each!(Floats, half::f16, f64::from),
            (Kind::Float, 4) => each!(Floats, f32, f64::from),
            (Kind::Float, _) => each!(Floats, f64, f64::from),
            (Kind::Signed, 1) => each!(Integers, i8, i64::from),
            (Kind::Signed, 2) => each!(Integers, i16, i64::from),
            (Kind::Signed, 4) => each!(Integers, i32, i64::from),
            (Kind::Unsigned, 1) | (Kind::Boolean, _) => each!(Integers, u8, i64::from),
            (Kind::Unsigned, 2) => each!(Integers, u16, i64::from),
            (Kind::Unsigned, 4) => each!(Integers, u32, i64::from),
            // The upper half of the unsigned ones wraps around, which keeps ids apart.
            (Kind::Signed | Kind::Unsigned, _) => each!(Integers, i64, i64::from),
            (Kind::Bytes, _) => texts(&|one| crate::text::to_text(one).into()),
            (Kind::Unicode, _) => {
                let code = if self.is_big_endian {
                    u32::from_be_bytes
                } else {
                    u32::from_le_bytes
                };
                texts(&|one| {
                    one.as_chunks()
                        .0
                        .iter()
                        .filter_map(|&letter| char::from_u32(code(letter)))
                        .collect()
                })
            }
        }
    }
}

/// Reads the stored bytes of a slab.
pub type ReadBytes = Rc<dyn Fn(&[Range<usize>]) -> Result<Rc<Vec<u8>>>>;

/// One field of an array's records, or the whole of a plain array's elements.
#[derive(Clone)]
pub struct Field {
    /// Empty for a plain array.
    pub name: String,
    pub offset: usize,
    pub element: Element,
    /// If the field is a short vector, its length.
    pub count: Option<usize>,
    /// The unit of a date.
    pub unit: Option<String>,
}

impl Field {
    pub fn plain(element: Element, unit: Option<String>) -> Self {
        Self {
            name: String::new(),
            offset: 0,
            element,
            count: None,
            unit,
        }
    }

    pub fn bytes(&self) -> usize {
        self.element.size.saturating_mul(self.count.unwrap_or(1))
    }

    /// The field as a variable. Those of a record are in a group at the array's `path`.
    pub fn variable(
        &self,
        path: &str,
        shape: &[usize],
        record_bytes: usize,
        read: ReadBytes,
    ) -> Variable {
        let offset = self.offset;
        let element = self.element;
        let count = self.count;
        let rank = shape.len();
        let read = move |ranges: &[Range<usize>]| {
            let records = read(&ranges[..rank])?;
            if count.is_none() && record_bytes == element.size {
                return Ok(element.decode(&records));
            }
            let items = ranges.get(rank).cloned().unwrap_or(0..1);
            let within = offset + items.start * element.size..offset + items.end * element.size;
            let picked: Vec<&[u8]> = records
                .chunks_exact(record_bytes)
                .map(|record| &record[within.clone()])
                .collect();
            Ok(element.decode(&picked.concat()))
        };
        let path = if self.name.is_empty() {
            path.into()
        } else {
            format!("{path}/{}", self.name.replace('/', "_"))
        };
        let mut variable = Variable::new(
            path,
            shape.iter().copied().chain(count).collect(),
            element.stored_type(),
            Box::new(read),
        );
        variable.value_bytes = record_bytes.div_ceil(count.unwrap_or(1).max(1));
        if let Some(unit) = &self.unit {
            if unit.contains(" since ") {
                variable.stored_type = StoredType::Temporal;
            }
            variable.attributes.set_text("units", unit);
            // NumPy's "not a time".
            variable.fill = Some(i64::MIN as f64);
        }
        variable
    }
}

/// Keeps the last slab, which each field of a record asks for in turn.
pub fn shared(
    read: impl Fn(&[Range<usize>]) -> Result<Vec<u8>> + 'static,
    fields: usize,
) -> ReadBytes {
    // Held weakly but for the newest of all, so that the arrays of a file do not add up.
    thread_local!(static NEWEST: std::cell::Cell<Rc<Vec<u8>>> = Default::default());
    let last = std::cell::RefCell::new((Vec::new(), std::rc::Weak::new()));
    Rc::new(move |ranges| {
        let known = Some(last.borrow())
            .filter(|last| last.0 == ranges)
            .and_then(|last| last.1.upgrade());
        let bytes = known.map_or_else(|| read(ranges).map(Rc::new), Ok)?;
        if fields > 1 {
            NEWEST.set(bytes.clone());
            last.replace((ranges.to_vec(), Rc::downgrade(&bytes)));
        }
        Ok(bytes)
    })
}
