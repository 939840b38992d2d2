//! Numbers in text.

use super::encoding::{excerpt, to_text};

/// How programs spell a missing value, beyond NaN.
const MISSING: &[&str] = &["", "na", "n/a", "#n/a", "<na>", "null", "none", "missing"];

/// Reads numbers, and holds a file to the decimal mark that it uses first.
#[derive(Clone, Default)]
pub struct Numbers {
    mark: Option<u8>,
    respelled: Vec<u8>,
}

impl Numbers {
    pub fn has_decimal_points(&self) -> bool {
        self.mark == Some(b'.')
    }

    /// Holds it to decimal points, unless it has met a mark. All portions of a file must be held to the same one.
    pub fn settle(&mut self) {
        self.mark.get_or_insert(b'.');
    }

    /// A missing value is NaN. The error is the problem alone.
    #[inline]
    pub fn parse(&mut self, cell: &[u8]) -> Result<f64, String> {
        if self.has_decimal_points()
            && let Ok(value) = fast_float2::parse(cell)
        {
            return Ok(value);
        }
        self.parse_carefully(cell)
    }

    /// The value of a number in any spelling.
    fn respell(&mut self, cell: &[u8]) -> Option<f64> {
        self.respelled.clear();
        let unsigned = cell.strip_prefix("\u{2212}".as_bytes());
        self.respelled.extend(unsigned.map(|_| b'-'));
        self.respelled
            .extend(unsigned.unwrap_or(cell).iter().map(|&byte| match byte {
                b',' => b'.',
                // Fortran's double-precision exponent.
                b'D' | b'd' => b'e',
                other => other,
            }));
        fast_float2::parse(&self.respelled).ok()
    }

    fn parse_carefully(&mut self, cell: &[u8]) -> Result<f64, String> {
        let Some(value) = self.respell(cell) else {
            let missing = MISSING
                .iter()
                .any(|word| word.as_bytes().eq_ignore_ascii_case(cell));
            let problem = || {
                format!(
                    "{} is not a number. Write plain numbers, without units or thousands marks",
                    excerpt(cell)
                )
            };
            return if missing {
                Ok(f64::NAN)
            } else {
                Err(problem())
            };
        };
        let mark = cell.iter().copied().find(|byte| b".,".contains(byte));
        if mark.is_some_and(|mark| *self.mark.get_or_insert(mark) != mark) {
            return Err(format!(
                "{} has another decimal mark than the numbers before it. Use one mark, and no thousands marks",
                excerpt(cell)
            ));
        }
        Ok(value)
    }

    /// A number, or an ISO 8601 date and time as seconds since 1970.
    pub fn parse_time(&mut self, cell: &[u8]) -> Result<f64, String> {
        self.parse(cell).or_else(|problem| {
            let nanoseconds = arrow_cast::parse::string_to_timestamp_nanos(&to_text(cell))
                .map_err(|_| problem + ". For dates, set input.time_format")?;
            Ok(crate::time::seconds(nanoseconds, 1_000_000_000))
        })
    }
}

pub fn is_number(cell: &[u8]) -> bool {
    Numbers::default().respell(cell).is_some_and(f64::is_finite)
}
