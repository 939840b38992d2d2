//! Strassen's seven products in place of eight, for `Z Zᵀ`.
//!
//! Z is cut into quarters: octets of samples go to its top and its bottom in turn, and signals to its left
//! and its right. So one cut serves the whole triangle. The seven products are summed apart, and put together
//! only when the sum is handed over.

pub const TOP_LEFT: usize = 0;
pub const TOP_RIGHT: usize = 1;
pub const BOTTOM_LEFT: usize = 2;
pub const BOTTOM_RIGHT: usize = 3;

/// Made of one quarter or two.
#[derive(Clone, Copy)]
pub enum Factor {
    One(usize),
    Sum(usize, usize),
    Difference(usize, usize),
}

use Factor::{Difference, One, Sum};

/// The factor of the rows, and that of the columns.
pub const PRODUCTS: [[Factor; 2]; 7] = [
    [Sum(TOP_LEFT, BOTTOM_RIGHT), Sum(TOP_LEFT, BOTTOM_RIGHT)],
    [Sum(BOTTOM_LEFT, BOTTOM_RIGHT), One(TOP_LEFT)],
    [One(TOP_LEFT), Difference(BOTTOM_LEFT, BOTTOM_RIGHT)],
    [One(BOTTOM_RIGHT), Difference(TOP_RIGHT, TOP_LEFT)],
    [Sum(TOP_LEFT, TOP_RIGHT), One(BOTTOM_RIGHT)],
    [Difference(BOTTOM_LEFT, TOP_LEFT), Sum(TOP_LEFT, BOTTOM_LEFT)],
    [Difference(TOP_RIGHT, BOTTOM_RIGHT), Sum(TOP_RIGHT, BOTTOM_RIGHT)],
];

/// Four entries of `Z Zᵀ` from one entry of each product, as `[column][row]` with the top first.
#[inline(always)]
pub fn combine([p1, p2, p3, p4, p5, p6, p7]: [f64; 7]) -> [[f64; 2]; 2] {
    [[p1 + p4 - p5 + p7, p2 + p4], [p3 + p5, p1 - p2 + p3 + p6]]
}
