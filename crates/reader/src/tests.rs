use lpod_core::{Batch, Cancel, Shape};
use lpod_formats::InputOptions;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::cutting::{Cutting, WindowOptions};
use crate::reader::Reader;
use crate::tally::Tally;

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_row_is_used_or_counted(
        keys in prop::collection::hash_set((0..4, 0..40), 60..150),
        holes in prop::collection::vec((0..150usize, 0..3usize), 0..8),
        stride in 1..6usize,
    ) {
        let mut keys: Vec<(i32, i32)> = keys.into_iter().collect();
        keys.sort_by_key(|&(id, t)| (t, id));
        let mut rows: Vec<_> = keys.iter().map(|&(id, t)| [id, t, t * t].map(|cell| cell.to_string())).collect();
        holes.iter().for_each(|&(row, column)| rows[row % keys.len()][column].clear());
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("tracks.csv");
        std::fs::write(&path, rows.iter().fold("id,t,x,note\n".to_owned(), |text, row| text + &row.join(",") + ",1\n"))?;

        let options = InputOptions { paths: vec![path.display().to_string()], ..InputOptions::default() };
        let mut reader = Reader::new(&options, folder.path(), Cancel::default());
        let source = reader.prepare(reader.list()?, 16, 1000)?;
        let (shape, window) = (Shape { length: 3, dims: 1 }, WindowOptions { stride: Some(stride), ..Default::default() });
        let (cutting, mut tally) = (Cutting::new(&options, &window, shape, 1.0, 1.0), Tally::default());
        reader.windows(&source, 0, source.all(), &cutting, &mut Batch::new(shape), &mut tally, &mut |_| Ok(()), None)?;
        prop_assert_eq!(tally.rows_read, rows.len() as u64);
        prop_assert_eq!(tally.rows_used + tally.left_out().iter().map(|(_, rows)| rows).sum::<u64>(), tally.rows_read);
    }
}
