use lpod_core::{Cancel, Id};
use lpod_formats::{InputFile, InputOptions, Rows, Seekable, Wanted};
use proptest::prelude::*;

use super::maker::PartitionMaker;
use super::plan::{Partition, plan};

#[test]
fn many_partitions_are_merged_into_few_that_cover_all_files() {
    fn smallest(partitions: &[Partition]) -> Vec<usize> {
        assert!(partitions.len() <= 128);
        partitions
            .iter()
            .flat_map(|partition| {
                if partition.parts.is_empty() {
                    partition.files.clone().collect()
                } else {
                    smallest(&partition.parts)
                }
            })
            .collect()
    }
    let files = vec![
        InputFile {
            size: 1 << 30,
            ..InputFile::default()
        };
        20_000
    ];
    // Each file is ten portions.
    let want: Vec<usize> = (0..200_000).map(|portion| portion / 10).collect();
    assert!(smallest(&plan(&files, &InputOptions::default(), 0)) == want);
}

proptest! {
    #![proptest_config(crate::tests::seeded(20))]

    #[test]
    fn any_rows_come_out_in_order_from_any_entry_on(
        keys in prop::collection::hash_set((0..9i64, 0..900i32), 40..3000),
        memory in 2000..100_000usize,
        from in any::<prop::sample::Index>(),
    ) {
        let mut want: Vec<_> = keys.into_iter().collect();
        want.sort_by_key(|&(id, t)| (id + i64::from(t)) * 7919 % 10_007 * 10 + id);
        let (folder, options, cancel) = (tempfile::tempdir()?, InputOptions::default(), Cancel::default());
        for (number, rows) in want.chunks(want.len().div_ceil(4)).enumerate() {
            let text: String = rows.iter().map(|(id, t)| format!("{id},{t},{}\n", f64::from(*t) / 3.0)).collect();
            std::fs::write(folder.path().join(format!("{number}.csv")), format!("id,t,u\n{text}"))?;
        }
        let files = &lpod_formats::list(&[folder.path().display().to_string()], &cancel)?;
        let partition = |files: std::ops::Range<usize>, parts| Partition { name: format!("{}-{}", files.start, files.end), files, portion: None, parts, bytes: 0 };
        let partitions = [partition(0..3, vec![partition(0..1, vec![]), partition(1..3, vec![])]), partition(3..4, vec![])];
        let maker = PartitionMaker { files, options: &options, untracked: &[], folder: folder.path(), allowance: Default::default(), memory };
        maker.make_all(&[&partitions[0], &partitions[1]], 2, &cancel)?;

        let merged = maker.open(&partitions)?.0;
        let from = from.index(want.len());
        let mut decoder = merged.decoder(from as u64..merged.entries(), Wanted::Everything)?;
        let mut rows = Rows::default();
        let mut got = Vec::new();
        while decoder.refill(1, &mut rows)? {
            got.extend(rows.by_run().flat_map(|(run, range)| range.map(|row| (run.id.clone(), rows.time[row], rows.values[0][row]))));
        }
        want.sort_unstable();
        let want: Vec<_> = want[from..].iter().map(|&(id, t)| (Id::Number(id), f64::from(t), f64::from(t) / 3.0)).collect();
        prop_assert_eq!(got, want);
    }
}
