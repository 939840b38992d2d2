//! A look at the first rows of a source, by which its import is planned.

use std::collections::HashSet;

use lpod_core::Result;
use lpod_formats::{Content, InputFile, Opened, Rows};

use crate::id_limit;
use crate::order::IdOrder;
use crate::packing::Packing;

const ROWS: usize = 1 << 15;

pub struct Preview {
    /// Scratch space for each byte of input, if the format tells its rows.
    pub growth: Option<f64>,
    /// Its format is never read in place.
    pub is_stream: bool,
    /// It starts with whole tracks whose ids do not rise.
    pub has_own_order: bool,
}

impl Preview {
    /// `opened` is what came of opening `files`.
    pub fn take(files: &[InputFile], (description, content): Opened<'_>) -> Result<Self> {
        let told = if let Content::Seekable(file) = &content {
            Some(file.rows())
        } else {
            None
        };
        let mut decoder = content.into_decoder()?;
        let mut rows = Rows::default();
        let mut order = IdOrder::default();
        let mut ids = HashSet::new();
        let mut on_tracks = 0;
        let mut count = 0;
        let mut bytes = 0;
        while count < ROWS && decoder.refill(description.width(), &mut rows)? {
            if id_limit::applies_to(&description) {
                id_limit::check(&files[0], &rows)?;
            }
            order.add(&rows);
            ids.extend(rows.runs.iter().map(|run| run.id.clone()));
            on_tracks += rows.len();
            bytes += rows.len() * Packing::of_rows(&rows, 0..rows.len()).row_bytes();
            count += rows.len() + (rows.dropped.without_id + rows.dropped.without_time) as usize;
        }
        let all = if count < ROWS {
            Some(count as u64)
        } else {
            told.or(decoder.expected_rows())
        };
        let size: u64 = files.iter().map(|file| file.size).sum();
        Ok(Self {
            growth: all.map(|all| all as f64 * bytes as f64 / count.max(1) as f64 / size as f64),
            is_stream: told.is_none(),
            has_own_order: order.must_be_kept(ids.len() as u64) && on_tracks > ids.len(),
        })
    }
}
