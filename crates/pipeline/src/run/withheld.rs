//! Takes the results that findings spoil out of the tables and the summary.

use std::collections::BTreeMap;

use lpod_core::finding::{Finding, Spoilage, Spoiled};
use lpod_core::{Cells, ResultTable};
use lpod_store::{Acceleration, ModesNeeded, Summary};

pub struct Withheld<'a>(pub &'a [Finding]);

impl Withheld<'_> {
    fn spoilages(&self) -> impl Iterator<Item = (&Spoilage, &Finding)> {
        self.0
            .iter()
            .flat_map(|finding| finding.spoils.iter().map(move |own| (own, finding)))
    }

    /// A number without a lag counts only if all lags do.
    fn covers(&self, result: Spoiled, lag: Option<usize>) -> bool {
        let reaches =
            |[first, last]: [usize; 2]| lag.is_some_and(|lag| (first..=last).contains(&lag));
        self.spoilages()
            .any(|(own, _)| own.result == result && own.lags.is_none_or(reaches))
    }

    pub fn in_table(&self, mut table: ResultTable) -> ResultTable {
        let (mut lags, mut quantities) = (Vec::new(), Vec::new());
        for (column, cells) in &table.columns {
            match (&**column, cells) {
                ("lag", Cells::Counts(own)) => lags.clone_from(own),
                ("quantity", Cells::Texts(own)) => quantities.clone_from(own),
                _ => {}
            }
        }
        for (column, cells) in table
            .columns
            .iter_mut()
            .filter(|_| self.spoilages().next().is_some())
        {
            let Cells::Numbers(cells) = cells else {
                continue;
            };
            for (row, cell) in cells.iter_mut().enumerate() {
                let quantity = quantities.get(row).map_or("", String::as_str);
                let results = table
                    .kind
                    .column(column, quantity)
                    .map_or(&[][..], |own| own.rests_on);
                cell.take_if(|_| {
                    results
                        .iter()
                        .any(|&result| self.covers(result, lags.get(row).copied().flatten()))
                });
            }
        }
        table
    }

    fn reasons(&self) -> BTreeMap<Spoiled, String> {
        let mut reasons = BTreeMap::new();
        for (own, finding) in self.spoilages() {
            let place = match own.lags {
                None => String::new(),
                Some([first, usize::MAX]) => format!("from lag {first} on: "),
                Some([first, last]) => format!("at lags {first} to {last}: "),
            };
            reasons
                .entry(own.result)
                .or_insert(place + &finding.evidence);
        }
        reasons
    }

    fn in_acceleration(&self, moments: &mut Acceleration) {
        if self.covers(Spoiled::Acceleration, None) {
            (moments.variance, moments.variance_stderr) = (None, None);
        }
        if self.covers(Spoiled::Acceleration, None)
            || self.covers(Spoiled::AccelerationFlatness, None)
        {
            (moments.flatness, moments.flatness_stderr) = (None, None);
        }
    }

    pub fn in_summary(&self, mut summary: Summary) -> Summary {
        let withheld = self.reasons();
        let is_withheld = |key: &str| {
            ModesNeeded::rests_on(key)
                .iter()
                .any(|result| withheld.contains_key(result))
        };
        summary.modes_needed.withhold(is_withheld);
        summary.modes_needed_range.retain(|key, _| {
            !is_withheld(key) && !withheld.contains_key(&Spoiled::ModesNeededRange)
        });
        summary
            .acceleration
            .iter_mut()
            .for_each(|own| self.in_acceleration(own));
        for group in &mut summary.groups {
            group
                .modes_needed
                .iter_mut()
                .for_each(|own| own.withhold(is_withheld));
            group
                .acceleration
                .iter_mut()
                .for_each(|own| self.in_acceleration(own));
        }
        Summary {
            withheld,
            findings: self.0.into(),
            warnings: self
                .0
                .iter()
                .filter(|finding| finding.is_warning())
                .map(Finding::to_string)
                .collect(),
            ..summary
        }
    }
}
