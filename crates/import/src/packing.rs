//! A row as scratch space holds it: its time (f64) and its values, as f32 where that loses nothing.

use std::ops::Range;

use lpod_core::NULL;
use lpod_core::simd::vectorized;
use lpod_formats::Rows;

const TIME_BYTES: usize = size_of::<f64>();
/// The NaN of f32 that stands for [`NULL`].
const NARROW_NULL: u32 = 0x7fc0_0001;

#[inline(always)]
fn narrowed(value: f64) -> [u8; 4] {
    let bits = if value.to_bits() == NULL.to_bits() {
        NARROW_NULL
    } else {
        (value as f32).to_bits()
    };
    bits.to_le_bytes()
}

#[inline(always)]
fn widened(bytes: [u8; 4]) -> f64 {
    let number = f64::from(f32::from_le_bytes(bytes));
    let is_null = u32::from_le_bytes(bytes) == NARROW_NULL;
    f64::from_bits(std::hint::select_unpredictable(
        is_null,
        NULL.to_bits(),
        number.to_bits(),
    ))
}

/// Whether all come back bit for bit. It does not stop early, so that it vectorises.
fn fit_f32(values: &[f64]) -> bool {
    vectorized(
        #[inline(always)]
        || {
            values.iter().fold(0, |changed, &value| {
                changed | (widened(narrowed(value)).to_bits() ^ value.to_bits())
            }) == 0
        },
    )
}

/// Of a packed row.
#[inline]
pub fn time_of(row: &[u8]) -> f64 {
    f64::from_le_bytes(row.as_chunks().0[0])
}

/// How some rows are packed.
#[derive(Clone, Copy, PartialEq)]
pub struct Packing {
    /// The values in a row, beside its time.
    pub width: usize,
    /// They are f32.
    pub is_narrow: bool,
}

impl Packing {
    /// The shortest that holds these rows.
    pub fn of_rows(rows: &Rows, range: Range<usize>) -> Self {
        Self {
            width: rows.values.len(),
            is_narrow: rows
                .values
                .iter()
                .all(|column| fit_f32(&column[range.clone()])),
        }
    }

    /// The same for records, each of which is a time and `width` values.
    pub fn of_records(records: &[f64], width: usize) -> Self {
        let fits = |value: &f64| widened(narrowed(*value)).to_bits() == value.to_bits();
        Self {
            width,
            is_narrow: records
                .chunks_exact(1 + width)
                .all(|record| record[1..].iter().all(fits)),
        }
    }

    #[inline]
    pub fn row_bytes(self) -> usize {
        TIME_BYTES + self.width * if self.is_narrow { 4 } else { 8 }
    }

    /// Appends some rows to `bytes`.
    pub fn pack_rows(self, rows: &Rows, range: Range<usize>, bytes: &mut Vec<u8>) {
        let start = bytes.len();
        bytes.resize(start + range.len() * self.row_bytes(), 0);
        let bytes = &mut bytes[start..];
        self.scatter(&rows.time[range.clone()], 0, bytes, f64::to_le_bytes);
        for (at, column) in rows.values.iter().enumerate() {
            let values = &column[range.clone()];
            if self.is_narrow {
                self.scatter(values, TIME_BYTES + 4 * at, bytes, narrowed);
            } else {
                self.scatter(values, TIME_BYTES + 8 * at, bytes, f64::to_le_bytes);
            }
        }
    }

    #[inline(always)]
    fn scatter<const SIZE: usize>(
        self,
        values: &[f64],
        offset: usize,
        bytes: &mut [u8],
        pack: impl Fn(f64) -> [u8; SIZE],
    ) {
        for (row, &value) in bytes.chunks_exact_mut(self.row_bytes()).zip(values) {
            row[offset..offset + SIZE].copy_from_slice(&pack(value));
        }
    }

    /// Appends records to `bytes`.
    pub fn pack_records(self, records: &[f64], bytes: &mut Vec<u8>) {
        let records = records.chunks_exact(1 + self.width);
        let start = bytes.len();
        bytes.resize(start + records.len() * self.row_bytes(), 0);
        for (record, row) in records.zip(bytes[start..].chunks_exact_mut(self.row_bytes())) {
            let (time, values) = row.split_at_mut(TIME_BYTES);
            time.copy_from_slice(&record[0].to_le_bytes());
            if self.is_narrow {
                for (out, &value) in values.as_chunks_mut().0.iter_mut().zip(&record[1..]) {
                    *out = narrowed(value);
                }
            } else {
                for (out, value) in values.as_chunks_mut().0.iter_mut().zip(&record[1..]) {
                    *out = value.to_le_bytes();
                }
            }
        }
    }

    /// Appends packed rows to the times, and to as many value columns as `rows` has.
    pub fn unpack_rows(self, bytes: &[u8], rows: &mut Rows) {
        let packed = bytes.chunks_exact(self.row_bytes());
        rows.time.extend(packed.clone().map(time_of));
        for (at, column) in rows.values.iter_mut().enumerate() {
            if self.is_narrow {
                column.extend(packed.clone().map(|row| widened(row.as_chunks().0[2 + at])));
            } else {
                column.extend(
                    packed
                        .clone()
                        .map(|row| f64::from_le_bytes(row.as_chunks().0[1 + at])),
                );
            }
        }
    }

    /// Replaces `records` with packed rows.
    pub fn unpack_records(self, bytes: &[u8], records: &mut Vec<f64>) {
        let packed = bytes.chunks_exact(self.row_bytes());
        records.resize(packed.len() * (1 + self.width), 0.0);
        for (record, row) in records.chunks_exact_mut(1 + self.width).zip(packed) {
            record[0] = time_of(row);
            let values = &row[TIME_BYTES..];
            if self.is_narrow {
                for (out, &value) in record[1..].iter_mut().zip(values.as_chunks().0) {
                    *out = widened(value);
                }
            } else {
                for (out, &value) in record[1..].iter_mut().zip(values.as_chunks().0) {
                    *out = f64::from_le_bytes(value);
                }
            }
        }
    }
}

#[test]
fn every_value_comes_back_bit_for_bit_and_only_those_that_must_take_eight_bytes() {
    let narrow = [0.5, -0.0, f64::INFINITY, f64::NAN, NULL];
    let wide = [
        0.1,
        1e300,
        f64::from_bits(NULL.to_bits() + 1),
        f32::from_bits(NARROW_NULL).into(),
    ];
    for (values, is_narrow) in [(&narrow[..], true), (&wide[..], false)] {
        for &value in values {
            let record = [0.1, 2.0, value];
            let mut rows = Rows::default();
            rows.reset(2);
            rows.push(Some(&lpod_core::Id::Number(1)), record[0], &record[1..]);
            let packing = Packing::of_rows(&rows, 0..1);
            assert!(packing == Packing::of_records(&record, 2) && packing.is_narrow == is_narrow);

            let mut bytes = Vec::new();
            packing.pack_rows(&rows, 0..1, &mut bytes);
            packing.pack_records(&record, &mut bytes);
            let mut records = Vec::new();
            packing.unpack_records(&bytes, &mut records);
            rows.reset(2);
            packing.unpack_rows(&bytes, &mut rows);
            rows.records(0..2, &mut records);
            let bits = |values: &[f64]| Vec::from_iter(values.iter().map(|value| value.to_bits()));
            assert_eq!(bits(&records), bits(&record.repeat(4)));
        }
    }
}
