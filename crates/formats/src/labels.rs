//! The cells of extra columns. They travel with the values, so text is given a number, its *code*.

use std::collections::BTreeMap;
use std::sync::Arc;

use lpod_core::schema::{Field, Role};
use lpod_core::{Id, NULL, Threshold};
use lpod_state::{serde_by_form, stored};

use crate::options::ExtraColumn;
use crate::rows::Rows;
use crate::text::{Numbers, to_text};

/// The codes of texts fill the octave above this. A measurement may lie there too, so only [`Labels`] tell them apart.
const FIRST_TEXT_CODE: f64 = (1u128 << 100) as f64;
/// The next octave holds the codes of cells without a type. Only the whole column tells whether those are numbers.
const FIRST_UNTYPED_CODE: f64 = 2.0 * FIRST_TEXT_CODE;
const MANTISSA: u64 = (1 << 52) - 1;

/// The key under which labels note that two texts had one code. No label has it, since it is a NaN.
const CLASH: u64 = u64::MAX;

fn is_in_octave(code: f64, first: f64) -> bool {
    code.to_bits() & !MANTISSA == first.to_bits()
}

/// Whether a cell may stand for text. Only its column's [`Labels`] tell whether it does.
pub fn is_text_code(label: f64) -> bool {
    is_in_octave(label, FIRST_TEXT_CODE)
}

fn code_in_octave(text: &str, first_code: f64) -> f64 {
    f64::from_bits(
        first_code.to_bits() | twox_hash::XxHash3_64::oneshot(text.as_bytes()) & MANTISSA,
    )
}

/// What stands for a text among the values.
pub fn code_of_text(text: &str) -> f64 {
    code_in_octave(text, FIRST_TEXT_CODE)
}

/// The value of an extra column at a `share` of the way from one row to the next.
///
/// Measurements are interpolated linearly, so they stay within their range. Labels, integers and the column's `texts`
/// keep the earlier value.
pub fn value_between(field: &Field, texts: &Labels, [from, to]: [f64; 2], share: f64) -> f64 {
    // Packed measurements are stored as integers too, but are no whole numbers once unpacked.
    let are_integers = field.stored_type.is_integer() && from.fract() == 0.0 && to.fract() == 0.0;
    let is_measurement = matches!(field.role, Role::Carried | Role::Signal)
        && !are_integers
        && texts.text_of(from).is_none()
        && texts.text_of(to).is_none();
    if is_measurement && share > 0.0 {
        from + share * (to - from)
    } else {
        from
    }
}

/// Whether a cell has only digits, which a number would not give back: it is padded with zeros, or too long for f64.
pub(crate) fn is_serial_number(cell: &[u8]) -> bool {
    const EXACT_DIGITS: usize = 15;
    let is_padded = cell.len() > 1 && cell[0] == b'0';
    (is_padded || cell.len() > EXACT_DIGITS) && cell.iter().all(u8::is_ascii_digit)
}

/// The value of a cell that is spelled as a whole number of 64 bits, with or without a sign.
pub(crate) fn whole_number(cell: &[u8]) -> Option<i128> {
    let number = str::from_utf8(cell).ok()?.parse().ok()?;
    (i128::from(i64::MIN)..=i128::from(u64::MAX))
        .contains(&number)
        .then_some(number)
}

/// What an extra column of one of the archive's roles has of a whole number.
pub fn part_of_integer(number: Option<i128>, role: Role) -> f64 {
    match (number, role) {
        (None, _) => NULL,
        (Some(number), Role::Remainder) => (number - number as f64 as i128) as f64,
        (Some(number), _) => number as f64,
    }
}

impl Rows {
    /// The code of a label that was read as an id is, and that is a number if it reads as one. A missing one is NaN.
    pub(crate) fn code(&mut self, label: Option<&Id>) -> f64 {
        let Some(Id::Text(text)) = label else {
            return self.exact_code(label);
        };
        text.parse()
            .ok()
            .filter(|number: &f64| number.is_finite())
            .unwrap_or_else(|| self.text_code(text))
    }

    /// The same, where text stays text.
    pub(crate) fn exact_code(&mut self, label: Option<&Id>) -> f64 {
        match label {
            None => f64::NAN,
            Some(Id::Number(number)) if number.unsigned_abs() <= MANTISSA => *number as f64,
            Some(other) => self.text_code(&other.to_string()),
        }
    }

    /// The code of a cell of a text file, or of a folder's name.
    /// `numbers` knows the file's decimal mark. A cell may be text, so it does not settle that mark.
    pub(crate) fn untyped_code(&mut self, cell: &[u8], role: Role, numbers: &Numbers) -> f64 {
        let number = match role {
            Role::Label if cell.is_empty() => return f64::NAN,
            Role::Label => return self.hashed(&to_text(cell), FIRST_UNTYPED_CODE),
            Role::Binned => Numbers::default().parse(cell).ok(),
            Role::Archived | Role::Spelling if cell.is_empty() => Some(NULL),
            Role::Spelling => None,
            Role::Remainder => Some(part_of_integer(whole_number(cell), role)),
            Role::Archived if !cell.starts_with(b"0") && whole_number(cell).is_some() => {
                Some(part_of_integer(whole_number(cell), role))
            }
            _ if is_serial_number(cell) => None,
            _ => numbers.clone().parse(cell).ok(),
        };
        number.unwrap_or_else(|| self.text_code(&to_text(cell)))
    }

    pub(crate) fn text_code(&mut self, text: &str) -> f64 {
        self.hashed(text, FIRST_TEXT_CODE)
    }

    fn hashed(&mut self, text: &str, first_code: f64) -> f64 {
        let code = code_in_octave(text, first_code);
        self.texts
            .entry(code.to_bits())
            .or_insert_with(|| text.into());
        code
    }
}

/// As short as the file's own precision allows.
fn name_of_number(number: f64) -> String {
    let is_single_precision = f64::from(number as f32) == number && number.fract() != 0.0;
    if is_single_precision {
        (number as f32).to_string()
    } else {
        (number + 0.0).to_string()
    }
}

/// What a listed label is.
#[derive(PartialEq)]
enum Sort {
    Number,
    Text,
    /// A cell without a type.
    Untyped,
}

impl Sort {
    /// A number is listed under its own digits, however large it is.
    fn of(code: f64, spelling: &str) -> Self {
        if spelling == name_of_number(code) {
            Self::Number
        } else if is_in_octave(code, FIRST_UNTYPED_CODE) {
            Self::Untyped
        } else if is_text_code(code) {
            Self::Text
        } else {
            Self::Number
        }
    }
}

/// A label as the whole column shows it to be meant.
pub struct NamedLabel {
    /// What stands for it among the values.
    pub code: f64,
    /// What its group is called.
    pub name: String,
    /// Its value, unless it is text.
    pub number: Option<f64>,
}

/// The different labels of one column, or the different texts of a carried one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Labels(BTreeMap<u64, Arc<str>>);

stored!(Labels => source::Labels(_));

impl Labels {
    /// The most labels that are kept, and one more to show that there are too many.
    pub const MOST: usize = 1000;

    /// The same for the texts of a carried column.
    pub const MOST_TEXTS: Threshold<usize> = Threshold::new(50_000, 100);

    /// The same for a column of an archive that is imported.
    pub const MOST_ARCHIVED: Threshold<usize> = Threshold::new(500_000, 1200);

    /// What a text takes in the list, beside its letters.
    pub const BYTES_AN_ENTRY: usize = 64;

    fn most_for(role: Role) -> usize {
        match role {
            Role::Carried => Self::MOST_TEXTS.get(),
            Role::Archived | Role::Spelling => Self::MOST_ARCHIVED.get(),
            _ => Self::MOST,
        }
    }

    /// Two texts with one code cannot be told apart, which is as bad as too many.
    fn insert(&mut self, key: u64, name: &Arc<str>) {
        if self.0.entry(key).or_insert_with(|| name.clone()) != name {
            self.0.insert(CLASH, name.clone());
        }
    }

    /// The text that a code stands for.
    pub fn text_of(&self, code: f64) -> Option<&Arc<str>> {
        self.0.get(&code.to_bits())
    }

    /// What all labels of one group have in common.
    pub fn key(label: f64) -> u64 {
        // Adding zero turns -0 into 0.
        (label + 0.0).to_bits()
    }

    /// Takes one of the columns of `rows`.
    fn add(&mut self, column: &[f64], role: Role, rows: &Rows) {
        let takes_numbers = matches!(role, Role::Label | Role::Binned);
        if !takes_numbers && rows.texts.is_empty() {
            return;
        }
        for run in column.chunk_by(|a, b| a == b) {
            let label = run[0];
            let is_listed = if takes_numbers {
                crate::missing::is_present(label)
            } else {
                rows.texts.contains_key(&label.to_bits())
            };
            if is_listed && !self.are_too_many(role) {
                let key = Self::key(label);
                match rows.texts.get(&key) {
                    Some(text) => self.insert(key, text),
                    None => drop(
                        self.0
                            .entry(key)
                            .or_insert_with(|| name_of_number(label).into()),
                    ),
                }
            }
        }
    }

    /// Takes in those of other rows.
    fn merge(&mut self, other: &Self) {
        for (key, name) in &other.0 {
            if self.0.len() <= Self::MOST_ARCHIVED.get() {
                self.insert(*key, name);
            }
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether some were not kept, or are more than may be.
    pub fn are_too_many(&self, role: Role) -> bool {
        self.0.len() > Self::most_for(role) || self.0.contains_key(&CLASH)
    }

    /// One of the texts, if there are any.
    pub fn some_text(&self) -> Option<&str> {
        self.iter()
            .find_map(|(code, text)| (Sort::of(code, text) == Sort::Text).then_some(text))
    }

    /// Each code with its spelling.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (f64, &str)> {
        self.0
            .iter()
            .map(|(key, name)| (f64::from_bits(*key), &**name))
    }

    /// All that are not missing.
    ///
    /// Cells without a type are numbers if all of them read as numbers or as words such as `NA`, which then are missing.
    /// Numbers that are spelled in two ways, such as `1.1` and `1.10`, stay apart under their spellings.
    pub fn named(&self) -> Vec<NamedLabel> {
        let untyped = || {
            self.iter()
                .filter(|(code, cell)| Sort::of(*code, cell) == Sort::Untyped)
        };
        let read = |cell: &str| Numbers::default().parse(cell.as_bytes()).ok();
        let values: Option<Vec<f64>> = untyped().map(|(_, cell)| read(cell)).collect();

        let name = |(code, spelling): (f64, &str)| {
            let as_spelled = |number| {
                Some(NamedLabel {
                    code,
                    name: spelling.into(),
                    number,
                })
            };
            match Sort::of(code, spelling) {
                Sort::Number => return as_spelled(Some(code)),
                Sort::Text => return as_spelled(None),
                Sort::Untyped => {}
            }
            let Some(values) = &values else {
                return as_spelled(read(spelling).filter(|number| number.is_finite()));
            };
            let number = read(spelling).filter(|&number| crate::missing::is_present(number))?;
            let is_ambiguous = values.iter().filter(|&&other| other == number).count() > 1;
            if is_ambiguous || number.abs() > MANTISSA as f64 {
                return as_spelled(Some(number));
            }
            Some(NamedLabel {
                code,
                name: name_of_number(number),
                number: Some(number),
            })
        };
        self.iter().filter_map(name).collect()
    }
}

/// The [`Labels`] of each extra column of a source.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ColumnLabels(Vec<Labels>);

stored!(ColumnLabels => source::ColumnLabels(_));
serde_by_form!(ColumnLabels);

impl ColumnLabels {
    /// Takes the last value columns of `rows`, which are these.
    pub fn add(&mut self, rows: &Rows, columns: &[ExtraColumn]) {
        self.0.resize_with(columns.len(), Labels::default);
        let values = &rows.values[rows.values.len() - columns.len()..];
        for ((labels, values), column) in self.0.iter_mut().zip(values).zip(columns) {
            labels.add(values, column.role, rows);
        }
    }

    /// Takes in those of other rows.
    pub fn merge(&mut self, other: &Self) {
        self.0
            .resize_with(self.0.len().max(other.0.len()), Labels::default);
        for (own, more) in self.0.iter_mut().zip(&other.0) {
            own.merge(more);
        }
    }

    /// Whether there are no extra columns.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Those of the extra column at this place.
    pub fn of(&self, column: usize) -> &Labels {
        static NONE: Labels = Labels(BTreeMap::new());
        self.0.get(column).unwrap_or(&NONE)
    }
}
