//! Times that are written only in the names of files or groups.

/// The numbers in a name, with or without their decimals.
fn numbers(name: &str, with_decimals: bool) -> Vec<f64> {
    let words =
        name.split(|letter: char| !(letter.is_ascii_digit() || (with_decimals && letter == '.')));
    words
        .filter_map(|word| word.trim_matches('.').parse().ok())
        .collect()
}

/// The one number in which the names differ. `None` if there are several, or if two names share it.
///
/// A point may start decimals or part two numbers, so the reading with the most even steps is taken, and of equals the decimal one.
pub fn numbers_in_names(names: &[&str]) -> Option<Vec<f64>> {
    let reading = |with_decimals: bool| {
        let all: Vec<Vec<f64>> = names
            .iter()
            .map(|name| numbers(name, with_decimals))
            .collect();
        let count = all
            .first()
            .map(Vec::len)
            .filter(|&count| all.iter().all(|own| own.len() == count))?;
        let [at] = (0..count)
            .filter(|&at| all.iter().any(|own| own[at] != all[0][at]))
            .collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let times: Vec<f64> = all.iter().map(|own| own[at]).collect();
        let mut sorted = times.clone();
        sorted.sort_by(f64::total_cmp);
        let steps = || sorted.windows(2).map(|pair| pair[1] - pair[0]);
        let unevenness = steps().fold(0.0, f64::max) / steps().fold(f64::INFINITY, f64::min);
        // Rounding must not tip the balance between two even readings.
        unevenness.is_finite().then_some((unevenness as f32, times))
    };
    let best = [true, false]
        .into_iter()
        .filter_map(reading)
        .min_by(|a, b| a.0.total_cmp(&b.0));
    best.map(|(_, times)| times)
        .or((names.len() == 1).then(|| vec![0.0]))
}

#[test]
fn the_number_that_varies_is_the_time() {
    assert_eq!(
        numbers_in_names(&["run2_0100.h5", "run2_0200.h5"]),
        Some(vec![100.0, 200.0])
    );
    assert_eq!(
        numbers_in_names(&["t0.25.csv", "t0.5.csv", "t0.75.csv", "t1.0.csv"]),
        Some(vec![0.25, 0.5, 0.75, 1.0])
    );
    assert_eq!(
        numbers_in_names(&["run1.5", "run1.10", "run1.15"]),
        Some(vec![5.0, 10.0, 15.0])
    );
    assert_eq!(numbers_in_names(&["0.25", "0.50"]), Some(vec![0.25, 0.5]));
    assert_eq!(
        numbers_in_names(&["s1_rank0", "s1_rank1", "s2_rank0"]),
        None
    );
}
