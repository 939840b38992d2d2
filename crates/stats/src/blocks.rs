//! Blocks of whole tracks. Windows of one track are not independent, but blocks are, so they give honest errors.

/// Enough to know an error to an eighth of itself.
pub const BLOCKS: usize = 32;
/// Fewer blocks with data give no error.
pub const FEWEST_BLOCKS: usize = 4;

/// The block of a track. It follows from the names alone, so every thread and shard finds the same.
pub fn block_of(source: &str, id: &str) -> usize {
    let hash = twox_hash::XxHash3_64::oneshot_with_seed(
        twox_hash::XxHash3_64::oneshot(source.as_bytes()),
        id.as_bytes(),
    );
    (hash % BLOCKS as u64) as usize
}

/// The standard error of any function of some sums, by leaving out one block at a time. `without` gives it so.
pub fn jackknife(
    blocks: impl Iterator<Item = usize>,
    without: impl Fn(usize) -> f64,
) -> Option<f64> {
    let values: Vec<f64> = blocks.map(without).collect();
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let scatter: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    Some((scatter * (count - 1.0) / count).sqrt())
        .filter(|error| error.is_finite() && values.len() >= FEWEST_BLOCKS)
}
