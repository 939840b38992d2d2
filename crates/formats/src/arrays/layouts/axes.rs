//! What the axes of an array run over.

use std::rc::Rc;

use lpod_core::Result;

use super::names::{means_time, means_track, usual};
use super::roughness::Sample;
use super::sheet::Column;
use crate::arrays::catalogue::Variable;
use crate::columns::{FRAMES, IDS, TIMES};
use crate::format::Specimen;
use crate::options::Axis;

const MOST_COMPONENTS: usize = 32;
/// A matrix up to this wide is a table with the samples as rows, however few these are.
const USUAL_WIDTH: usize = 64;

/// The one of `axes` that runs over time, or over tracks, by the names of dimensions and the lengths of coordinates.
fn known(variable: &Variable, axes: &[usize], others: &[Rc<Variable>], wanted: Axis) -> Option<usize> {
    let only = |test: &dyn Fn(usize) -> bool| match axes.iter().filter(|&&axis| test(axis)).collect::<Vec<_>>()[..] {
        [&axis] => Some(axis),
        _ => None,
    };
    let (is_meant, names): (fn(&str) -> bool, _) =
        if wanted == Axis::Time { (means_time, [TIMES, FRAMES].concat()) } else { (means_track, IDS.into()) };
    let coordinate = || {
        others
            .iter()
            .find(|other| names.contains(&&*usual(other)) && other.len() > 1 && other.shape.contains(&other.len()))
    };
    only(&|axis| variable.dimension(axis).is_some_and(is_meant))
        .or_else(|| {
            coordinate()
                .and_then(|other| other.dimension(0))
                .and_then(|name| only(&|axis| variable.dimension(axis) == Some(name)))
        })
        .or_else(|| coordinate().and_then(|other| only(&|axis| variable.shape[axis] == other.len())))
}

/// The axes that `input.axes` gives these roles, in a variable that has only those.
fn given<const RANK: usize>(specimen: &Specimen<'_>, axes: &[usize], roles: [Axis; RANK]) -> Option<[usize; RANK]> {
    let order: Vec<Axis> = specimen.options.axes?.into_iter().filter(|axis| roles.contains(axis)).collect();
    Some(roles.map(|role| axes[order.iter().position(|&axis| axis == role).unwrap_or(0)]))
}

/// Of a dense array or a table.
pub fn component_axis(specimen: &Specimen<'_>, variable: &Variable, others: &[Rc<Variable>]) -> Result<usize> {
    let (axes, size) = (variable.axes_as_seen(), |axis: usize| variable.shape[axis]);
    if let [first, last] = axes[..] {
        let is_upright = size(last)
            <= size(first).max(if (2..=3).contains(&size(first)) && super::names::vector(variable.name()).is_some() {
                3
            } else {
                USUAL_WIDTH
            });
        return Ok(given(specimen, &axes, [Axis::Time, Axis::Component])
            .map_or(if is_upright { last } else { first }, |[_, axis]| axis));
    }
    let [time, track] = [Axis::Time, Axis::Track].map(|role| known(variable, &axes, others, role));
    let rest: Vec<usize> = axes.iter().copied().filter(|&axis| ![time, track].contains(&Some(axis))).collect();
    let last = rest[rest.len() - 1];
    let is_usual = rest.len() == 3
        || size(last) <= 3
        || last == axes[2]
            && size(last) <= MOST_COMPONENTS
            && (time == Some(axes[1]) || track == Some(axes[0]) && size(last) <= size(rest[0]));
    let guess = if is_usual { last } else { rest.iter().copied().rev().min_by_key(|&axis| size(axis)).unwrap_or(last) };
    let axis = given(specimen, &axes, [Axis::Track, Axis::Time, Axis::Component]).map_or(guess, |[.., axis]| axis);
    if size(axis) <= MOST_COMPONENTS {
        return Ok(axis);
    }
    let shortest = axes.iter().copied().min_by_key(|&axis| size(axis)).unwrap_or(axis);
    let long: Vec<usize> = axes.iter().copied().filter(|&axis| axis != shortest).collect();
    let time = Sample::of(specimen, variable)?.far_smoother(long[1], &long).unwrap_or(long[1]);
    Err(specimen.file.error(format!(
        "an array of shape {:?} would have {} components. Give its order, such as input.axes = {}",
        variable.shape_as_seen(),
        size(axis),
        order(&axes, time, Some(shortest))
    )))
}

/// The axes of a column that run over tracks and over time.
pub fn track_and_time(specimen: &Specimen<'_>, column: &Column, others: &[Rc<Variable>]) -> Result<[usize; 2]> {
    let (variable, axes) = (&column.variable, column.free_axes());
    let other = |axis: usize| if axis == axes[0] { axes[1] } else { axes[0] };
    let by_time = || known(variable, &axes, others, Axis::Time).map(|time| [other(time), time]);
    let by_track = || known(variable, &axes, others, Axis::Track).map(|track| [track, other(track)]);
    if let Some(found) = given(specimen, &axes, [Axis::Track, Axis::Time]).or_else(by_time).or_else(by_track) {
        return Ok(found);
    }
    let (all, component) = (variable.axes_as_seen(), column.component.map(|(axis, _)| axis));
    let Some(smoother) = Sample::of(specimen, variable)?.far_smoother(axes[1], &all) else {
        return Ok([axes[0], axes[1]]);
    };
    Err(specimen.file.error(format!(
        "`{}` has the shape {:?}, and nothing says which axis is time. Its values are far smoother with input.axes = {} \
         than with the usual {}. Set input.axes to the one that is right",
        variable.name(),
        variable.shape_as_seen(),
        order(&all, smoother, if component == Some(smoother) { Some(axes[1]) } else { component }),
        order(&all, axes[1], component)
    )))
}

/// A value of `input.axes`.
fn order(axes: &[usize], time: usize, component: Option<usize>) -> String {
    let name = |&axis: &usize| {
        if axis == time {
            "time"
        } else if Some(axis) == component {
            "component"
        } else {
            "track"
        }
    };
    format!("{:?}", axes.iter().map(name).chain(component.is_none().then_some("component")).collect::<Vec<_>>())
}
