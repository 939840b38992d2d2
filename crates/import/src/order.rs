//! Partitions give tracks in the order of their ids. A file of whole tracks in another order must keep that.

use lpod_core::Id;
use lpod_formats::Rows;
use lpod_state::stored;

/// How the ids of some rows follow each other.
#[derive(Clone, Default)]
pub struct IdOrder {
    /// The first id and the last.
    ends: Option<[Id; 2]>,
    /// The stretches of rows with one id.
    runs: u64,
    has_fallen: bool,
}

stored!(IdOrder => partition::IdOrder { ends, runs, has_fallen });

impl IdOrder {
    pub fn add(&mut self, rows: &Rows) {
        if let (Some(first), Some(last)) = (rows.runs.first(), rows.runs.last()) {
            let ends = Some([first.id.clone(), last.id.clone()]);
            let has_fallen = !rows.runs.is_sorted_by_key(|run| &run.id);
            self.merge(&Self {
                ends,
                runs: rows.runs.len() as u64,
                has_fallen,
            });
        }
    }

    pub fn merge(&mut self, later: &Self) {
        let Some([next, end]) = &later.ends else {
            return;
        };
        let goes_on = self.ends.as_ref().is_some_and(|[_, last]| last == next);
        let [_, last] = self
            .ends
            .get_or_insert_with(|| [next.clone(), next.clone()]);
        self.has_fallen |= later.has_fallen || next < last;
        self.runs += later.runs - u64::from(goes_on);
        *last = end.clone();
    }

    /// Whether these rows, which have so many different ids, are whole tracks that sorting would move.
    pub fn must_be_kept(&self, tracks: u64) -> bool {
        self.has_fallen && self.runs == tracks
    }
}
