//! H5MD, the HDF5 convention of molecular dynamics (de Buyl, Colberg and Höfling, 2014).
//!
//! Each quantity of `particles/GROUP` is a group of its own, with the datasets `value`, `step` and perhaps `time`.

use std::ops::Range;
use std::rc::Rc;

use lpod_core::schema::StoredType;
use lpod_formats::arrays::catalogue::{Catalogue, Values, Variable};
use lpod_formats::arrays::views::renamed;

const DIMENSIONS: [&str; 3] = ["time", "particle", "component"];

/// Puts each quantity's values where its group was, and one list of times beside them.
pub fn as_columns(catalogue: &mut Catalogue) {
    let find = |path: String| {
        catalogue
            .variables
            .iter()
            .find(|variable| variable.path == path)
    };
    let mut rewritten = Vec::new();
    let mut groups: Vec<String> = Vec::new();
    for variable in &catalogue.variables {
        let ["", "particles", group, quantity, "value"] =
            variable.path.split('/').collect::<Vec<_>>()[..]
        else {
            continue;
        };
        let Some(steps) = find(format!("{}/step", variable.group())) else {
            continue;
        };
        let group = format!("/particles/{group}");
        let dimensions = DIMENSIONS
            .iter()
            .take(variable.shape.len())
            .map(|&name| name.into())
            .collect();
        rewritten.push(Variable {
            dimensions,
            ..renamed(variable, variable.group().into())
        });

        if ["position", "velocity"].contains(&quantity) && !groups.contains(&group) {
            let (times, name) = find(format!("{}/time", variable.group()))
                .map_or((steps, "frame"), |times| (times, "time"));
            rewritten.push(listed(
                times,
                format!("{group}/{name}"),
                variable.shape.first().copied().unwrap_or(0),
            ));
            groups.push(group);
        }
    }
    let is_replaced = |variable: &Variable| {
        groups
            .iter()
            .any(|group| variable.group().starts_with(&format!("{group}/")))
    };
    catalogue
        .variables
        .retain(|variable| !is_replaced(variable));
    let is_in_groups = |variable: &Variable| groups.iter().any(|group| group == variable.group());
    catalogue
        .variables
        .extend(rewritten.into_iter().filter(is_in_groups).map(Rc::new));
}

/// One time for each of `count` samples. A single number is the interval between them.
fn listed(times: &Rc<Variable>, path: String, count: usize) -> Variable {
    let dimensions = vec![DIMENSIONS[0].into()];
    if !times.shape.is_empty() {
        return Variable {
            dimensions,
            ..renamed(times, path)
        };
    }
    let interval = times.clone();
    let offset = times
        .attributes
        .numbers("offset")
        .first()
        .copied()
        .unwrap_or(0.0);
    let read = move |slab: &[Range<usize>]| {
        let step = (interval.read)(&[])?
            .into_floats()
            .first()
            .copied()
            .unwrap_or(f64::NAN);
        Ok(Values::Floats(
            slab[0]
                .clone()
                .map(|sample| offset + sample as f64 * step)
                .collect(),
        ))
    };
    Variable {
        dimensions,
        attributes: times.attributes.clone(),
        ..Variable::new(path, vec![count], StoredType::Float(64), Box::new(read))
    }
}
