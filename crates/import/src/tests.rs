use std::ops::Range;

use lpod_core::{Cancel, Id, Result};
use lpod_formats::{Decoder, InputOptions, Rows, Seekable, Wanted};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::in_place::InPlace;
use crate::surveyor::Surveyor;

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// A table of ids and times in slices of seven rows.
#[derive(Clone)]
struct Table(Vec<(i64, f64)>, Range<u64>);

impl Decoder for Table {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        let Some(row) = self.1.next() else {
            return Ok(false);
        };
        let (id, time) = self.0[row as usize];
        rows.time.push(time);
        rows.assign_id(&Id::Number(id), 1, row);
        Ok(true)
    }
}

impl Seekable for Table {
    fn entries(&self) -> u64 {
        self.0.len() as u64
    }

    fn least_part(&self) -> u64 {
        1
    }

    fn slices(&self) -> Vec<Range<u64>> {
        (0..self.entries())
            .step_by(7)
            .map(|start| start..self.entries().min(start + 7))
            .collect()
    }

    fn decoder(&self, entries: Range<u64>, _: Wanted) -> Result<Box<dyn Decoder>> {
        Ok(Box::new(Self(self.0.clone(), entries)))
    }
}

fn survey(table: &Table, threads: usize) -> Option<crate::survey::Survey> {
    let in_place = InPlace {
        checks_ids_of: None,
        extra: &[],
        allowance: Default::default(),
        options: &InputOptions::default(),
        requirements: &Default::default(),
        cancel: &Cancel::default(),
        threads,
        memory: 1 << 30,
    };
    let mut surveyor = Surveyor::new(20);
    let flow = in_place
        .add_file(&Default::default(), table, 0, &mut surveyor)
        .unwrap();
    flow.is_continue().then(|| {
        surveyor
            .finish(table.entries(), Default::default(), in_place.requirements)
            .unwrap()
    })
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_survey_is_the_same_on_any_number_of_threads(lengths in prop::collection::vec(2..30u32, 2..12), swap: bool) {
        let mut rows: Vec<_> = (0..).zip(&lengths).flat_map(|(id, &length)| (0..length).map(move |t| (id, t.into()))).collect();
        let count = rows.len();
        if swap {
            rows.swap(count - 1, count - 2);
        }
        let table = Table(rows, 0..0);
        let alone = survey(&table, 1);
        prop_assert_eq!(&alone, &survey(&table, 3));
        prop_assert_eq!(alone.is_none(), swap);
        if let Some(survey) = alone {
            prop_assert_eq!((survey.tracks, survey.step, survey.steady), (lengths.len() as u64, Some(1.0), true));
            prop_assert_eq!(survey.split_points.last().unwrap().rows_before, count as u64);
        }
    }
}
