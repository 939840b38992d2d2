//! Variables that show another one under a new name or in a new shape.

use std::ops::Range;
use std::rc::Rc;

use lpod_core::Result;

use super::catalogue::{AxisOrder, ReadSlab, Values, Variable};

fn like(variable: &Variable, read: ReadSlab) -> Variable {
    Variable {
        path: variable.path.clone(),
        origin: variable.origin.clone(),
        shape: variable.shape.clone(),
        dimensions: variable.dimensions.clone(),
        axis_order: variable.axis_order.clone(),
        attributes: variable.attributes.clone(),
        chunks: variable.chunks.clone(),
        read,
        ..*variable
    }
}

/// Under another path.
pub fn renamed(variable: &Rc<Variable>, path: String) -> Variable {
    let inner = variable.clone();
    Variable {
        path,
        ..like(variable, Box::new(move |slab| (inner.read)(slab)))
    }
}

/// With only the axes in `kept`, which rise. The others must have the length 1.
pub fn squeezed(variable: &Rc<Variable>, kept: Vec<usize>) -> Variable {
    fn pick<T: Clone>(by_axis: &[T], kept: &[usize]) -> Vec<T> {
        kept.iter()
            .filter_map(|&axis| by_axis.get(axis).cloned())
            .collect()
    }
    let seen = variable
        .axes_as_seen()
        .into_iter()
        .filter_map(|axis| kept.iter().position(|&own| own == axis));
    let inner = variable.clone();
    let axes = kept.clone();
    let read = move |slab: &[Range<usize>]| {
        let mut whole = inner.all();
        for (&axis, range) in axes.iter().zip(slab) {
            whole[axis] = range.clone();
        }
        (inner.read)(&whole)
    };
    Variable {
        shape: pick(&variable.shape, &kept),
        dimensions: pick(&variable.dimensions, &kept),
        axis_order: AxisOrder::Permuted(seen.collect()),
        chunks: variable.chunks.as_ref().map(|chunks| pick(chunks, &kept)),
        ..like(variable, Box::new(read))
    }
}

/// In a larger shape, with missing values beyond its own.
pub fn padded(variable: &Rc<Variable>, shape: Vec<usize>) -> Variable {
    let inner = variable.clone();
    Variable {
        shape,
        ..like(variable, Box::new(move |slab| read_padded(&inner, slab)))
    }
}

/// Missing values in place of an `empty` variable. They lie as those of `usual` do, in the given shape.
pub fn all_missing(empty: &Variable, usual: &Variable, shape: Vec<usize>) -> Variable {
    let read = |slab: &[Range<usize>]| {
        let count = slab.iter().map(Range::len).product();
        Ok(Values::Floats(vec![f64::NAN; count]))
    };
    Variable {
        path: empty.path.clone(),
        origin: empty.origin.clone(),
        shape,
        chunks: None,
        ..like(usual, Box::new(read))
    }
}

fn read_padded(variable: &Variable, slab: &[Range<usize>]) -> Result<Values> {
    let within: Vec<Range<usize>> = slab
        .iter()
        .zip(&variable.shape)
        .map(|(range, &size)| range.start.min(size)..range.end.min(size))
        .collect();
    if within == slab {
        return (variable.read)(slab);
    }
    let is_beyond = within.iter().any(Range::is_empty);
    let stored = if is_beyond {
        Values::Floats(Vec::new())
    } else {
        (variable.read)(&within)?
    };
    let fill = variable
        .attributes
        .numbers("_FillValue")
        .first()
        .copied()
        .or(variable.fill)
        .filter(|&fill| fill != 0.0);
    Ok(match (stored, fill) {
        (Values::Texts(texts), _) => Values::Texts(spread(texts, String::new(), &within, slab)),
        (Values::Integers(integers), Some(fill)) => {
            Values::Integers(spread(integers, fill as i64, &within, slab))
        }
        (numbers, _) => Values::Floats(spread(numbers.into_floats(), f64::NAN, &within, slab)),
    })
}

/// The values of the slab `within`, placed in the corner of `slab`.
fn spread<T: Clone>(
    values: Vec<T>,
    fill: T,
    within: &[Range<usize>],
    slab: &[Range<usize>],
) -> Vec<T> {
    let is_within = |mut place: usize| {
        slab.iter().zip(within).rev().all(|(whole, part)| {
            let along = place % whole.len();
            place /= whole.len();
            along < part.len()
        })
    };
    let mut values = values.into_iter();
    let places = 0..slab.iter().map(Range::len).product();
    places
        .map(|place| {
            is_within(place)
                .then(|| values.next())
                .flatten()
                .unwrap_or_else(|| fill.clone())
        })
        .collect()
}
