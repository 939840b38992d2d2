//! How a text file spells its ids, where that leaves a doubt about which rows are one track.

use lpod_core::finding::{Finding, Kind};
use lpod_state::stored;

/// What was seen of the ids in some rows.
#[derive(Clone, Copy, Debug, Default)]
pub struct IdSpellings {
    /// The lowest and the highest of the whole numbers that are written without decimals, and of those with them.
    bare: Option<[i64; 2]>,
    decimal: Option<[i64; 2]>,
    has_text: bool,
    has_na: bool,
}

stored!(IdSpellings => partition::IdSpellings { bare, decimal, has_text, has_na });

fn widen(range: &mut Option<[i64; 2]>, id: i64) {
    let [lowest, highest] = range.unwrap_or([id, id]);
    *range = Some([lowest.min(id), highest.max(id)]);
}

impl IdSpellings {
    #[inline]
    pub(crate) fn note_number(&mut self, id: i64, has_decimals: bool) {
        widen(
            if has_decimals {
                &mut self.decimal
            } else {
                &mut self.bare
            },
            id,
        );
    }

    pub(crate) fn note_text(&mut self) {
        self.has_text = true;
    }

    pub(crate) fn note_na(&mut self) {
        self.has_na = true;
    }

    /// Adds what was seen in other rows.
    pub fn merge(&mut self, other: Self) {
        other
            .bare
            .into_iter()
            .flatten()
            .for_each(|id| widen(&mut self.bare, id));
        other
            .decimal
            .into_iter()
            .flatten()
            .for_each(|id| widen(&mut self.decimal, id));
        self.has_text |= other.has_text;
        self.has_na |= other.has_na;
    }

    /// One for each guess that was made about the ids of the source with this name.
    pub fn findings(&self, source: &str) -> Vec<Finding> {
        let mut warnings = Vec::new();
        if let Some((bare, decimal)) = self.bare.zip(self.decimal) {
            let first_in_both = bare[0].max(decimal[0]);
            if first_in_both <= bare[1].min(decimal[1]) {
                warnings.push(format!(
                    "{source} writes ids both with and without decimals, and ids such as `{first_in_both}` and \
                     `{first_in_both}.0` are taken as one track. If they are two, give them other names"
                ));
            }
        }
        if self.has_text && self.has_na {
            warnings.push(format!(
                "{source} has the id `NA` among other names, and its rows are left out as having no id. If it is a track, \
                 give it another name"
            ));
        }
        warnings
            .into_iter()
            .map(|evidence| Finding::new(Kind::IdSpelling, evidence))
            .collect()
    }
}
