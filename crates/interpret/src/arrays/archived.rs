//! The arrays that go with the tracks, as the columns of an archive.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use lpod_codec::ColumnRole;
use lpod_core::schema::{Field, Role, StoredType};
use lpod_core::{NULL, Result};
use lpod_formats::arrays::catalogue::{Catalogue, Variable};
use lpod_formats::sheets::sheet::{Column, Extra, ExtraSource, Key, Sheet};
use lpod_formats::{Description, Opening, distinct_names};

use super::arrangement::fit_to_sheet;
use super::ragged;
use super::scope::{Member, Scope};

/// An array with more components is no vector that a particle carries.
const MOST_COMPONENTS: usize = 256;

/// One column that an array gives.
pub struct ArrayColumn {
    /// No other column of its sheet has it.
    pub name: String,
    /// Its axes are laid along the sheet's, unless it is a list.
    pub column: Column,
    /// It has a value for each track of a ragged table.
    pub is_list: bool,
    /// For a position or a velocity, its place among those.
    pub motion: Option<usize>,
}

impl ArrayColumn {
    pub fn role(&self, sheet: &Sheet) -> ColumnRole {
        let Column {
            variable,
            component,
            ..
        } = &self.column;
        let is_key = |key: usize, used: Option<&Column>| match used {
            Some(used) => Rc::ptr_eq(&used.variable, variable) && used.component == *component,
            None => {
                sheet.chosen_keys[key]
                    .as_ref()
                    .is_some_and(|own| Rc::ptr_eq(own, variable))
                    && self.column.axes == [None; 2]
            }
        };
        match self.motion {
            Some(_) => ColumnRole::Motion,
            None if is_key(0, sheet.ids.column()) && sheet.listed_ids.is_none() => ColumnRole::Id,
            None if is_key(1, sheet.times.column()) => ColumnRole::Time,
            None => ColumnRole::Other,
        }
    }
}

fn can_be_read(variable: &Variable) -> bool {
    !variable.is_empty() && (variable.read)(&vec![0..1; variable.shape.len()]).is_ok()
}

/// The array whole, or else each of its components. None if it does not go with the tracks.
fn columns_of(variable: &Rc<Variable>, own_name: &str, sheet: &Sheet) -> Vec<ArrayColumn> {
    let is_own = |column: &&Column| Rc::ptr_eq(&column.variable, variable);
    let found = |column: Column| {
        let motion = sheet
            .values
            .iter()
            .position(|own| is_own(&own) && own.component == column.component);
        ArrayColumn {
            name: column
                .component
                .map_or(own_name.into(), |(_, at)| format!("{own_name}_{at}")),
            column: motion.map_or(column, |at| sheet.values[at].clone()),
            is_list: false,
            motion,
        }
    };
    let along = |axis: Option<usize>| -> Option<Vec<ArrayColumn>> {
        let count = Some(axis.map_or(1, |axis| variable.shape[axis]))
            .filter(|&count| count <= MOST_COMPONENTS)?;
        let component = |at: usize| Column::new(variable, axis.map(|axis| (axis, at)));
        (0..count)
            .map(|at| fit_to_sheet(&component(at), sheet).map(found))
            .collect()
    };
    if let Some(motion) = sheet.values.iter().find(is_own) {
        let of_motion = || {
            sheet
                .values
                .iter()
                .filter(is_own)
                .cloned()
                .map(found)
                .collect()
        };
        return along(motion.component.map(|(axis, _)| axis)).unwrap_or_else(of_motion);
    }
    if !can_be_read(variable) {
        return Vec::new();
    }
    let as_list = || {
        ragged::has_one_for_each_track(variable, sheet).then(|| {
            vec![ArrayColumn {
                is_list: true,
                ..found(Column::new(variable, None))
            }]
        })
    };
    // A vector's components are not told from samples by their number alone, so a plain list has none.
    let by_components = || {
        let axes = variable.axes_as_seen().into_iter().rev();
        axes.filter(|_| variable.shape.len() > 1)
            .find_map(|axis| along(Some(axis)))
    };
    along(None)
        .or_else(as_list)
        .or_else(by_components)
        .unwrap_or_default()
}

fn columns_of_sheet(scope: &Scope, aside: &[&Rc<Variable>], sheet: &Sheet) -> Vec<ArrayColumn> {
    // Without rows it could hold no value.
    if sheet.entries() == 0 {
        return Vec::new();
    }
    let others = scope
        .variables
        .iter()
        .filter(|variable| !scope.is_main(variable));
    // A text for the whole file is a note on it, and one for a member of a collection is that member's label.
    let aside = aside
        .iter()
        .copied()
        .filter(|variable| scope.is_member || variable.len() > 1);
    let name_of = |variable: &Rc<Variable>| {
        // The name of a collection's member is that of its track.
        let is_nameless =
            variable.name().is_empty() || (scope.is_member && scope.is_main(variable));
        if is_nameless {
            "values".into()
        } else {
            variable.name().to_owned()
        }
    };
    let variables = scope.main.iter().chain(others).chain(aside);
    let mut columns: Vec<ArrayColumn> = variables
        .flat_map(|variable| columns_of(variable, &name_of(variable), sheet))
        .collect();
    let names = distinct_names(columns.iter().map(|column| &*column.name));
    for (column, name) in columns.iter_mut().zip(names) {
        column.name = name;
    }
    columns
}

/// The columns of each sheet. Each member of a collection has its own, with its own types.
pub fn columns(
    catalogue: &Catalogue,
    members: &[Member],
    sheets: &[Sheet],
) -> Vec<Vec<ArrayColumn>> {
    let mut aside: HashMap<&str, Vec<&Rc<Variable>>> = HashMap::new();
    for variable in &catalogue.aside {
        aside.entry(variable.group()).or_default().push(variable);
    }
    let of_member = |(Member { scope, .. }, sheet): (&Member, &Sheet)| {
        let beside = scope
            .variables
            .first()
            .and_then(|variable| aside.get(variable.group()));
        columns_of_sheet(scope, beside.map_or(&[], Vec::as_slice), sheet)
    };
    members.iter().zip(sheets).map(of_member).collect()
}

/// Gives every sheet the extra columns that the archive asks for. One that lacks a column has nulls there.
pub fn add_wanted(
    opening: &Opening<'_>,
    columns: &[Vec<ArrayColumn>],
    sheets: &mut [Sheet],
    description: &mut Description,
) -> Result<()> {
    let schema = Arc::make_mut(&mut description.schema);
    let fields: Vec<Field> = opening
        .options
        .extra
        .iter()
        .map(|asked| Field {
            name: asked.name.clone(),
            role: asked.role,
            stored_type: StoredType::Float(64),
            unit: None,
            ..schema.id.clone()
        })
        .collect();
    for (sheet, own) in sheets.iter_mut().zip(columns) {
        let by_name: HashMap<&str, &ArrayColumn> =
            own.iter().map(|column| (&*column.name, column)).collect();
        let mut wanted = Vec::new();
        for field in &fields {
            let found = by_name
                .get(&*field.name)
                .map(|column| extra(opening, column, field, sheet));
            let nulls = || Extra {
                field: field.clone(),
                source: ExtraSource::Numbers(Key::constant(NULL), None),
            };
            wanted.push(found.transpose()?.flatten().unwrap_or_else(nulls));
        }
        // The second column of an id stays the last.
        sheet.extra.splice(..0, wanted);
    }
    schema.extra.splice(..0, fields);
    Ok(())
}

fn extra(
    opening: &Opening<'_>,
    found: &ArrayColumn,
    asked: &Field,
    sheet: &Sheet,
) -> Result<Option<Extra>> {
    let mut field = asked.clone();
    // One that is asked for unpacked has no integers.
    if asked.role != Role::Carried {
        field.stored_type = found.column.variable.stored_type;
    }
    if found.is_list {
        ragged::for_each_track(opening, &found.column.variable, &field, sheet)
    } else {
        Ok(Some(Extra::of_column(field, found.column.clone())))
    }
}
