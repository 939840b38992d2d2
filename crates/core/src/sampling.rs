//! Picking some of many things without a random generator, so that the choice never depends on threads.

/// 2⁶⁴ over the golden ratio.
const GOLDEN_STEP: u64 = 0x9e37_79b9_7f4a_7c15;

/// Whether the thing with this number is picked, if one in `count` is.
///
/// The fractional parts of the golden ratio's multiples spread evenly, whatever period the things have (Knuth, The Art of
/// Computer Programming, volume 3, section 6.4). A thing is picked if its fraction is below `1 / count`.
#[inline]
pub fn is_one_in(count: u64, number: u64) -> bool {
    let fraction = number.wrapping_mul(GOLDEN_STEP);
    fraction.checked_mul(count).is_some()
}
