//! Finds the datasets of a file, and the names of their axes.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use lpod_core::Result;
use lpod_storage::{ByteReader, InputFile};
use rust_hdf5::{DatatypeMessage, LinkClass};

use super::library::Hdf5;
use super::{datasets, objects, pandas, references};
use crate::arrays::catalogue::{Attributes, Catalogue, Substance, Variable, refusing, split_path};
use crate::arrays::containers::matlab::{object_problem, rows_of_text};
use crate::arrays::packing::PACKING_ATTRIBUTES;
use crate::arrays::views::padded;
use crate::room::Room;

const SIGNATURE: &[u8; 8] = b"\x89HDF\r\n\x1a\n";
const DEEPEST: usize = 8;
/// MATLAB's texts are read at once, up to so many letters.
const LONGEST_TEXT: u64 = 1 << 16;

/// The signature may follow a block that the writer keeps for itself, whose size is a power of two from 512.
pub fn has_signature(bytes: &ByteReader) -> bool {
    let mut offsets = [0]
        .into_iter()
        .chain((9..63).map(|power| 1 << power))
        .take_while(|&offset| offset < bytes.size());
    offsets.any(|offset| {
        bytes
            .read_at(offset, SIGNATURE.len())
            .is_ok_and(|found| found == SIGNATURE[..])
    })
}

pub fn catalogue(file: &InputFile, room: &Room, catalogue: Catalogue) -> Result<Catalogue> {
    let mut tree = Tree {
        hdf5: Hdf5::open(file)?,
        variables: Vec::new(),
        catalogue,
        groups: BTreeSet::new(),
        tables: BTreeMap::new(),
    };
    if tree.catalogue.objects.is_some() {
        objects::meet_group(&tree.hdf5, "", room, &mut tree.catalogue)?;
    }
    // One list of all datasets, since asking each group for its own goes through that list each time.
    for path in tree
        .hdf5
        .call(|| tree.hdf5.file.dataset_names())?
        .into_iter()
        .map(|name| format!("/{name}"))
    {
        // PyTables keeps indexes under `_i_`, and MATLAB the targets of references under `#`.
        if !path.contains("/_i_") && !path.contains("/#") {
            let added = tree.add_dataset(&path, &path, 0);
            tree.catalogue.note_unreadable(&path, added)?;
        }
    }
    tree.add_links("", 0)?;
    let Tree {
        hdf5,
        mut variables,
        mut catalogue,
        groups,
        tables,
    } = tree;
    for path in groups.into_iter().chain([String::new()]) {
        if let Ok(group) = hdf5.group(&path) {
            catalogue
                .groups
                .insert(path, hdf5.group_attributes(&group).unwrap_or_default());
        }
    }
    name_axes(&mut variables);
    // NetCDF writes a dataset for each dimension, whether it has values or not.
    let is_bare_dimension = |variable: &mut Variable| {
        variable
            .attributes
            .text("NAME")
            .is_some_and(|name| name.starts_with("This is a netCDF dimension but not"))
    };
    for dimension in variables.extract_if(.., is_bare_dimension) {
        catalogue.settle(&dimension.origin, Substance::Bookkeeping);
    }
    // NetCDF gives this prefix to a variable that has a dimension's name without being its coordinate.
    for variable in &mut variables {
        variable.path = variable.path.replace("/_nc4_non_coord_", "/");
    }
    catalogue.variables = filled_up(variables);
    pandas::name_columns(file, &mut catalogue, &tables)?;
    Ok(catalogue)
}

struct Tree {
    hdf5: Rc<Hdf5>,
    variables: Vec<Variable>,
    catalogue: Catalogue,
    groups: BTreeSet<String>,
    /// The attributes of the datasets in which pandas may keep a table, by their paths.
    tables: BTreeMap<String, Attributes>,
}

impl Tree {
    /// Adds the dataset at `stored` under the name `path`.
    fn add_dataset(&mut self, path: &str, stored: &str, depth: usize) -> Result<()> {
        let hdf5 = self.hdf5.clone();
        let dataset = hdf5.call(|| hdf5.file.dataset(&stored[1..]))?;
        let attributes = hdf5.dataset_attributes(&dataset)?;
        let is_lost = |name: &&str| {
            attributes.names.iter().any(|own| own == name)
                && !attributes.plain.contains_key(*name)
                && !attributes.others.contains_key(*name)
        };
        let lost = PACKING_ATTRIBUTES.into_iter().find(is_lost);
        if path != stored && self.catalogue.objects.is_some() {
            objects::meet_dataset(&hdf5, path, &dataset, &mut self.catalogue)?;
        }
        if split_path(path).1 == pandas::TABLE {
            self.tables.insert(path.into(), attributes.clone());
        }
        if path == stored {
            self.groups.insert(split_path(path).0.into());
        }
        if dataset.is_null() || attributes.plain.contains_key("MATLAB_empty") {
            return Ok(());
        }
        if attributes.text("MATLAB_class") == Some("char") {
            let shape = hdf5.call(|| dataset.shape())?;
            if shape
                .iter()
                .try_fold(1, |count: u64, &size| count.checked_mul(size))
                .is_some_and(|count| count <= LONGEST_TEXT && shape.len() <= 2)
                && let Ok(letters) = hdf5.call(|| dataset.read_raw::<u16>())
            {
                let rows = rows_of_text(&letters, shape.last().map_or(1, |&rows| rows as usize));
                self.variables.push(Variable::of_texts(path.into(), rows));
            }
            return Ok(());
        }
        if let Some(class) = attributes
            .text("MATLAB_class")
            .filter(|_| attributes.plain.contains_key("MATLAB_object_decode"))
        {
            return Err(hdf5.input.error(object_problem(class)));
        }
        let datatype = hdf5.call(|| dataset.datatype())?;
        for field in datasets::unreadable_fields(&datatype) {
            let problem = "has a type that lpod does not read in records, such as text of any length. Save it as \
                           numbers, as text of a fixed length, or as a dataset of its own";
            self.catalogue
                .unreadable
                .insert(format!("{path}/{field}"), problem.into());
        }
        if matches!(datatype, DatatypeMessage::Reference { .. }) {
            // MATLAB refers to each element as a whole. Other writers may refer to a part of one.
            if depth < DEEPEST && hdf5.group("/#refs#").is_ok() {
                self.catalogue.settle(path, Substance::Nothing);
            }
            let targets = if depth < DEEPEST {
                references::targets(&hdf5, path, &dataset, attributes.text("MATLAB_class"))?
            } else {
                Vec::new()
            };
            return targets
                .iter()
                .try_for_each(|(path, stored)| self.try_linked(path, stored, depth + 1));
        }
        let mut found = datasets::variables(&hdf5, stored, dataset, attributes)?;
        if let Some(attribute) = lost {
            let problem = format!(
                "the attribute `{attribute}` of {path} cannot be read. Write it as a plain number"
            );
            for variable in found.iter_mut() {
                variable.read = refusing(&hdf5.input, &problem);
            }
        }
        self.variables.extend(found.into_iter().map(|one| Variable {
            path: one.path.replacen(stored, path, 1),
            origin: one.path.replacen(stored, path, 1),
            ..one
        }));
        Ok(())
    }

    /// The same as [`Self::add_linked`], but what cannot be read is only noted.
    fn try_linked(&mut self, path: &str, stored: &str, depth: usize) -> Result<()> {
        let added = self.add_linked(path, stored, depth);
        self.catalogue.note_unreadable(path, added)
    }

    /// Adds whatever a reference or an external link leads to.
    fn add_linked(&mut self, path: &str, stored: &str, depth: usize) -> Result<()> {
        let hdf5 = self.hdf5.clone();
        if hdf5.call(|| hdf5.file.dataset(&stored[1..])).is_ok() {
            return self.add_dataset(path, stored, depth);
        }
        let group = hdf5.group(stored)?;
        let names = if depth < DEEPEST {
            hdf5.call(|| group.link_names())?
        } else {
            self.catalogue
                .meet(path, Substance::Values, &Attributes::default());
            Vec::new()
        };
        names.iter().try_for_each(|name| {
            self.try_linked(
                &format!("{path}/{name}"),
                &format!("{stored}/{name}"),
                depth + 1,
            )
        })
    }

    /// Follows the external links in a group near the root.
    fn add_links(&mut self, path: &str, depth: usize) -> Result<()> {
        let hdf5 = self.hdf5.clone();
        let group = hdf5.group(path)?;
        let groups: BTreeSet<String> = hdf5.call(|| group.group_names())?.into_iter().collect();
        for name in hdf5
            .call(|| group.link_names())?
            .into_iter()
            .filter(|name| !name.starts_with('#'))
        {
            let inner = format!("{path}/{name}");
            let Ok(class) = hdf5.call(|| group.link_class(&name)) else {
                continue;
            };
            match class {
                LinkClass::External { file, path: target } => {
                    let added = self.add_external(&inner, &file, &target, depth);
                    self.catalogue.note_unreadable(&inner, added)?;
                }
                LinkClass::Soft { path: target } => {
                    self.catalogue.links.insert(
                        inner,
                        if target.starts_with('/') {
                            target
                        } else {
                            format!("{path}/{target}")
                        },
                    );
                }
                LinkClass::Hard if depth < 2 && groups.len() < 100 && groups.contains(&name) => {
                    self.add_links(&inner, depth + 1)?
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn add_external(&mut self, path: &str, file: &str, target: &str, depth: usize) -> Result<()> {
        let own = &self.hdf5.input;
        let location = std::path::Path::new(own.folder()).join(file);
        let size = location
            .metadata()
            .map_err(|_| {
                own.error(format!(
                    "is a link to {file}, which is missing. Put it back"
                ))
            })?
            .len();
        let linked = Hdf5::open(&InputFile {
            location: location.to_string_lossy().into(),
            size,
            ..InputFile::default()
        })?;
        let outer = std::mem::replace(&mut self.hdf5, linked);
        let added = self.add_linked(path, &format!("/{}", target.trim_matches('/')), depth);
        self.hdf5 = outer;
        added
    }
}

/// NetCDF numbers its dimensions, and lists those of each variable. A dimension's own dataset carries its number.
fn name_axes(variables: &mut [Variable]) {
    let is_scale =
        |variable: &&Variable| variable.attributes.text("CLASS") == Some("DIMENSION_SCALE");
    let number = |variable: &Variable| {
        Some((
            *variable.attributes.numbers("_Netcdf4Dimid").first()? as i64,
            variable.name().to_owned(),
        ))
    };
    let names: HashMap<i64, String> = variables
        .iter()
        .filter(is_scale)
        .filter_map(number)
        .collect();
    let scales: Vec<(usize, String)> = variables
        .iter()
        .filter(is_scale)
        .map(|scale| (scale.len(), scale.name().into()))
        .collect();
    for variable in variables {
        let listed = variable
            .attributes
            .numbers("_Netcdf4Coordinates")
            .into_iter()
            .map(|number| names.get(&(number as i64)).cloned());
        // Other writers attach scales by references. A length that only one scale has tells as much.
        let by_length = |&size: &usize| match scales
            .iter()
            .filter(|(length, _)| *length == size)
            .collect::<Vec<_>>()[..]
        {
            [(_, name)] => name.clone(),
            _ => String::new(),
        };
        variable.dimensions = match listed
            .take(variable.shape.len())
            .collect::<Option<Vec<_>>>()
        {
            Some(listed) if listed.len() == variable.shape.len() => listed,
            _ if is_scale(&&*variable) && variable.shape.len() == 1 => vec![variable.name().into()],
            _ => variable.shape.iter().map(by_length).collect(),
        };
    }
}

/// Along an unlimited dimension each dataset is as long as was written, and NetCDF fills up the shorter ones.
fn filled_up(variables: Vec<Variable>) -> Vec<Rc<Variable>> {
    let key = |variable: &Variable, axis: usize| {
        Some((
            variable.group().to_owned(),
            variable.dimension(axis)?.to_owned(),
        ))
    };
    let mut lengths: HashMap<(String, String), usize> = HashMap::new();
    for variable in &variables {
        for (axis, &size) in variable.shape.iter().enumerate() {
            if let Some(key) = key(variable, axis) {
                lengths
                    .entry(key)
                    .and_modify(|longest| *longest = size.max(*longest))
                    .or_insert(size);
            }
        }
    }
    let fill_up = |variable: Rc<Variable>| {
        let sizes = variable.shape.iter().enumerate();
        let shape: Vec<usize> = sizes
            .map(|(axis, &size)| key(&variable, axis).map_or(size, |key| lengths[&key]))
            .collect();
        if shape == variable.shape || variable.is_empty() {
            variable
        } else {
            Rc::new(padded(&variable, shape))
        }
    };
    variables.into_iter().map(Rc::new).map(fill_up).collect()
}
