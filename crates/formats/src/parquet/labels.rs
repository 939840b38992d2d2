//! The column by which windows are grouped: a cell for each sample, or in the list layout for each track.

use super::arrays::{append_numbers, holds_integers, holds_numbers, id_runs};
use super::column::Cells;
use super::error::DecodeError;
use super::file::list_item;
use crate::labels::LabelMatching;
use crate::rows::Rows;

pub enum LabelColumn {
    /// Its place in the record batches.
    Arrow(usize, LabelMatching),
    /// From a Hive folder.
    Constant(Option<String>, LabelMatching),
}

impl LabelColumn {
    /// Fills the last value column up to the rows' times.
    pub fn append(&self, cells: Cells<'_>, rows: &mut Rows) -> Result<(), DecodeError> {
        let last = rows.values.len() - 1;
        let mut codes = std::mem::take(&mut rows.values[last]);
        let mut is_for_all = true;
        match self {
            Self::Constant(label, LabelMatching::ByValue) => {
                codes.push(rows.code(label.as_deref().map(lpod_core::Id::parse).as_ref()))
            }
            Self::Constant(label, exact) => {
                codes.push(rows.untyped_code(label.as_deref().unwrap_or_default(), *exact))
            }
            Self::Arrow(at, matching) => {
                let whole = Cells {
                    list: None,
                    ..cells
                }
                .values(*at);
                let of_track = cells
                    .list
                    .filter(|_| list_item(whole.data_type()).is_none());
                let array = of_track.map_or_else(|| cells.values(*at), |row| whole.slice(row, 1));
                is_for_all = of_track.is_some();
                let is_exact = *matching == LabelMatching::Exact;
                let code = if is_exact {
                    Rows::exact_code
                } else {
                    Rows::code
                };
                if holds_numbers(array.data_type())
                    && !(is_exact && holds_integers(array.data_type()))
                {
                    append_numbers(&array, &mut codes)?;
                } else {
                    id_runs(&array, &mut |label, count| {
                        codes.resize(codes.len() + count, code(rows, label.as_ref()))
                    })?;
                }
            }
        }
        if is_for_all {
            codes.resize(rows.len(), codes[codes.len() - 1]);
        }
        rows.values[last] = codes;
        if rows.values[last].len() == rows.len() {
            Ok(())
        } else {
            Err("a list of labels has another length than its track".into())
        }
    }
}
