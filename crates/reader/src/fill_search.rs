//! The search for fills that a run makes, for those who take rows as the files have them.

use lpod_core::Id;

use crate::cleaning::fills;
use crate::findings::Flaws;

/// The values that look like fills for missing ones, in the tracks that it was shown.
#[derive(Default)]
pub struct FillSearch(Flaws);

impl FillSearch {
    /// For each row of a position or a velocity, whether it holds a value that is often a fill.
    pub fn doubtful_rows(vector: &[Vec<f64>]) -> Vec<bool> {
        let rows = vector.first().map_or(0, Vec::len);
        if !fills::may_hold_any(vector, 0..rows) {
            return vec![false; rows];
        }
        (0..rows)
            .map(|row| fills::fill_in(vector, row).is_some())
            .collect()
    }

    /// Looks at the position or the velocity of a track, in the rows where all components are measured.
    pub fn look(
        &mut self,
        vector: &[Vec<f64>],
        time: &[f64],
        is_measured: impl Fn(f64) -> bool,
        id: &Id,
        source: impl Fn() -> String,
    ) {
        if !fills::may_hold_any(vector, 0..time.len()) {
            return;
        }
        let rows: Vec<usize> = (0..time.len())
            .filter(|&row| vector.iter().all(|column| is_measured(column[row])))
            .collect();
        let picked = |column: &[f64]| rows.iter().map(|&row| column[row]).collect::<Vec<_>>();
        let vector: Vec<Vec<f64>> = vector.iter().map(|column| picked(column)).collect();
        let mut found = Flaws::default();
        fills::look(&vector, &picked(time), 0..rows.len(), id, &mut found);
        found.name_source(source);
        self.0.merge(&found);
    }

    /// Adds what was found in later tracks.
    pub fn merge(&mut self, later: &Self) {
        self.0.merge(&later.0);
    }

    /// The likely fills.
    pub fn values(&self) -> Vec<f64> {
        self.0.likely_fills().map(|fill| fill.value).collect()
    }

    /// All that it found.
    pub fn flaws(&self) -> &Flaws {
        &self.0
    }
}
