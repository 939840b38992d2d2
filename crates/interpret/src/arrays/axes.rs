//! What the axes of an array run over.

use std::rc::Rc;

use lpod_core::schema::Provenance::{Configured, Declared, Guessed};
use lpod_core::{Error, Result};
use lpod_formats::arrays::catalogue::Variable;
use lpod_formats::sheets::sheet::Column;
use lpod_formats::{Axis, Opening};

use super::names::{self, means_time, means_track, usual};
use super::roughness::Sample;
use crate::column_names::{FRAMES, IDS, TIMES};
use crate::rule::{Rule, decide};

/// The components of one vector, and those of an array with several quantities.
const VECTOR_COMPONENTS: usize = 3;
const MOST_COMPONENTS: usize = 32;
/// A matrix up to this wide is a table with the samples as rows, however few these are.
const USUAL_WIDTH: usize = 64;

/// Some axes of an array, and what there is to judge them by.
pub struct Axes<'a> {
    pub variable: &'a Variable,
    /// In the order in which the writer sees them.
    pub axes: Vec<usize>,
    /// The variables beside it.
    pub others: &'a [Rc<Variable>],
    /// The value of `input.axes`.
    pub configured: Option<[Axis; 3]>,
}

/// It finds the axis that runs over time, or that over tracks.
type KnownAxisRule = Rule<fn(&Axes<'_>, Axis) -> Option<usize>>;

pub const KNOWN_AXIS_RULES: &[KnownAxisRule] = &[
    Rule {
        name: "name of the dimension",
        provenance: Guessed,
        reason: "Only one dimension has a name such as time or trajectory.",
        test: |array, wanted| {
            let is_meant = if wanted == Axis::Time {
                means_time
            } else {
                means_track
            };
            array.only(|axis| array.variable.dimension(axis).is_some_and(is_meant))
        },
    },
    Rule {
        name: "dimension of the coordinate",
        provenance: Declared,
        reason: "The list of times or ids runs along that dimension.",
        test: |array, wanted| {
            let dimension = array.coordinate(wanted)?.dimension(0)?;
            array.only(|axis| array.variable.dimension(axis) == Some(dimension))
        },
    },
    Rule {
        name: "length of the coordinate",
        provenance: Guessed,
        reason: "Only one axis is as long as the list of times or ids.",
        test: |array, wanted| {
            let length = array.coordinate(wanted)?.len();
            array.only(|axis| array.size(axis) == length)
        },
    },
];

type ComponentRule = Rule<fn(&Axes<'_>) -> Option<usize>>;

/// For an array of two axes.
pub const TABLE_RULES: &[ComponentRule] = &[
    Rule {
        name: "configured",
        provenance: Configured,
        reason: "input.axes gives the order.",
        test: |table| {
            table
                .configured_as([Axis::Time, Axis::Component])
                .map(|[_, component]| component)
        },
    },
    Rule {
        name: "upright",
        provenance: Guessed,
        reason: "A table has a row for each sample, unless it is much wider than it is long.",
        test: |table| {
            let rows = table.size(table.axes[0]);
            let rows_fit_a_vector = (2..=VECTOR_COMPONENTS).contains(&rows)
                && names::vector(table.variable.name()).is_some();
            let widest = rows.max(if rows_fit_a_vector {
                VECTOR_COMPONENTS
            } else {
                USUAL_WIDTH
            });
            (table.size(table.axes[1]) <= widest).then_some(table.axes[1])
        },
    },
    Rule {
        name: "lying",
        provenance: Guessed,
        reason: "It is that wide, so it has a column for each sample.",
        test: |table| Some(table.axes[0]),
    },
];

/// For an array of three axes. An axis is *open* if it is not known to run over tracks or time.
pub const CUBE_RULES: &[ComponentRule] = &[
    Rule {
        name: "configured",
        provenance: Configured,
        reason: "input.axes gives the order.",
        test: |cube| {
            cube.configured_as([Axis::Track, Axis::Time, Axis::Component])
                .map(|[.., component]| component)
        },
    },
    Rule {
        name: "usual order",
        provenance: Guessed,
        reason: "Nothing is known of any axis, and the usual order is track, time, component.",
        test: |cube| (cube.open() == cube.axes).then_some(cube.axes[2]),
    },
    Rule {
        name: "short last axis",
        provenance: Guessed,
        reason: "The last open axis is no longer than a vector.",
        test: |cube| {
            cube.open()
                .pop()
                .filter(|&last| cube.size(last) <= VECTOR_COMPONENTS)
        },
    },
    Rule {
        name: "fits the usual order",
        provenance: Guessed,
        reason: "What is known agrees with the order track, time, component, and the last axis is short enough.",
        test: |cube| {
            let open = cube.open();
            let last = *open.last()?;
            let could_be_components = last == cube.axes[2] && cube.size(last) <= MOST_COMPONENTS;
            let time_is_second = cube.known(Axis::Time) == Some(cube.axes[1]);
            let tracks_are_first = cube.known(Axis::Track) == Some(cube.axes[0])
                && cube.size(last) <= cube.size(open[0]);
            (could_be_components && (time_is_second || tracks_are_first)).then_some(last)
        },
    },
    Rule {
        name: "shortest open axis",
        provenance: Guessed,
        reason: "There are fewer components than tracks or samples.",
        test: |cube| {
            cube.open()
                .into_iter()
                .rev()
                .min_by_key(|&axis| cube.size(axis))
        },
    },
];

impl Axes<'_> {
    fn size(&self, axis: usize) -> usize {
        self.variable.shape[axis]
    }

    fn only(&self, test: impl Fn(usize) -> bool) -> Option<usize> {
        let mut passing = self.axes.iter().copied().filter(|&axis| test(axis));
        passing.next().filter(|_| passing.next().is_none())
    }

    /// The list of times, or that of ids.
    fn coordinate(&self, wanted: Axis) -> Option<&Rc<Variable>> {
        let names = if wanted == Axis::Time {
            [TIMES, FRAMES].concat()
        } else {
            IDS.into()
        };
        let is_list = |other: &Variable| other.len() > 1 && other.shape.contains(&other.len());
        self.others
            .iter()
            .find(|other| is_list(other) && names.contains(&&*usual(other)))
    }

    fn known(&self, wanted: Axis) -> Option<usize> {
        decide(KNOWN_AXIS_RULES, |test| test(self, wanted)).map(|(axis, _)| axis)
    }

    fn open(&self) -> Vec<usize> {
        let known = [self.known(Axis::Time), self.known(Axis::Track)];
        self.axes
            .iter()
            .copied()
            .filter(|&axis| !known.contains(&Some(axis)))
            .collect()
    }

    /// The axes that `input.axes` gives these roles, in an array that has only those.
    fn configured_as<const RANK: usize>(&self, roles: [Axis; RANK]) -> Option<[usize; RANK]> {
        let order: Vec<Axis> = self
            .configured?
            .into_iter()
            .filter(|axis| roles.contains(axis))
            .collect();
        Some(roles.map(|role| self.axes[order.iter().position(|&axis| axis == role).unwrap_or(0)]))
    }
}

/// Of a dense array or a table.
pub fn component_axis(
    opening: &Opening<'_>,
    variable: &Variable,
    others: &[Rc<Variable>],
) -> Result<usize> {
    let array = Axes {
        variable,
        axes: variable.axes_as_seen(),
        others,
        configured: opening.options.axes,
    };
    let is_table = array.axes.len() == 2;
    let rules = if is_table { TABLE_RULES } else { CUBE_RULES };
    let (axis, _) = decide(rules, |test| test(&array)).expect("the last rule always applies");
    if is_table || array.size(axis) <= MOST_COMPONENTS {
        return Ok(axis);
    }
    Err(too_many_components(opening, &array, axis)?)
}

fn too_many_components(opening: &Opening<'_>, cube: &Axes<'_>, axis: usize) -> Result<Error> {
    let shortest = cube
        .axes
        .iter()
        .copied()
        .min_by_key(|&axis| cube.size(axis))
        .unwrap_or(axis);
    let long: Vec<usize> = cube
        .axes
        .iter()
        .copied()
        .filter(|&axis| axis != shortest)
        .collect();
    let time = Sample::of(opening, cube.variable)?
        .far_smoother(long[1], &long)
        .unwrap_or(long[1]);
    Ok(opening.file.error(format!(
        "an array of shape {:?} would have {} components. Give its order, such as input.axes = {}",
        cube.variable.shape_as_seen(),
        cube.size(axis),
        as_setting(&cube.axes, time, Some(shortest))
    )))
}

/// The axes of a column that run over tracks and over time. If nothing tells, the values must not speak against that order.
pub fn track_and_time(
    opening: &Opening<'_>,
    column: &Column,
    others: &[Rc<Variable>],
) -> Result<[usize; 2]> {
    let variable = &column.variable;
    let array = Axes {
        variable,
        axes: column.free_axes(),
        others,
        configured: opening.options.axes,
    };
    let first = array.axes[0];
    let second = array.axes[1];
    let other = |axis: usize| if axis == first { second } else { first };
    let by_time = || array.known(Axis::Time).map(|time| [other(time), time]);
    let by_track = || array.known(Axis::Track).map(|track| [track, other(track)]);
    if let Some(found) = array
        .configured_as([Axis::Track, Axis::Time])
        .or_else(by_time)
        .or_else(by_track)
    {
        return Ok(found);
    }

    let all = variable.axes_as_seen();
    let Some(smoother) = Sample::of(opening, variable)?.far_smoother(second, &all) else {
        return Ok([first, second]);
    };
    let component = column.component.map(|(axis, _)| axis);
    Err(opening.file.error(format!(
        "`{}` has the shape {:?}, and nothing says which axis is time. Its values are far smoother with input.axes = {} \
         than with the usual {}. Set input.axes to the one that is right",
        variable.name(),
        variable.shape_as_seen(),
        as_setting(&all, smoother, if component == Some(smoother) { Some(second) } else { component }),
        as_setting(&all, second, component)
    )))
}

/// A value of `input.axes`.
fn as_setting(axes: &[usize], time: usize, component: Option<usize>) -> String {
    let name = |&axis: &usize| match axis {
        _ if axis == time => "time",
        _ if Some(axis) == component => "component",
        _ => "track",
    };
    format!(
        "{:?}",
        axes.iter()
            .map(name)
            .chain(component.is_none().then_some("component"))
            .collect::<Vec<_>>()
    )
}
