//! What every container reports: its variables, with their shapes and attributes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use lpod_core::schema::StoredType;
use lpod_core::{Error, Result};
use lpod_storage::InputFile;

/// Some values of a variable, or those of an attribute.
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    Floats(Vec<f64>),
    /// Kept apart, since a long id does not fit a float.
    Integers(Vec<i64>),
    Texts(Vec<String>),
}

impl Values {
    pub fn len(&self) -> usize {
        match self {
            Self::Floats(values) => values.len(),
            Self::Integers(values) => values.len(),
            Self::Texts(values) => values.len(),
        }
    }

    /// Text has none.
    pub fn into_floats(self) -> Vec<f64> {
        match self {
            Self::Floats(values) => values,
            Self::Integers(values) => values.into_iter().map(|value| value as f64).collect(),
            Self::Texts(_) => Vec::new(),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Attributes(pub BTreeMap<String, Values>);

impl Attributes {
    pub fn text(&self, name: &str) -> Option<&str> {
        if let Values::Texts(texts) = self.0.get(name)? {
            texts.first().map(|text| text.trim())
        } else {
            None
        }
    }

    /// Empty if there is no such attribute.
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        self.0
            .get(name)
            .cloned()
            .map(Values::into_floats)
            .unwrap_or_default()
    }

    pub fn set_text(&mut self, name: &str, text: &str) {
        self.0.insert(name.into(), Values::Texts(vec![text.into()]));
    }
}

/// Reads a slab, with the last axis running fastest.
pub type ReadSlab = Box<dyn Fn(&[Range<usize>]) -> Result<Values>>;

/// Reading that always fails, for a variable that must stop a file only if it is used.
pub fn refusing(file: &InputFile, problem: &str) -> ReadSlab {
    let file = file.clone();
    let problem = problem.to_owned();
    Box::new(move |_| Err(file.error(&problem)))
}

/// The order in which an array's writer sees its axes.
#[derive(Clone)]
pub enum AxisOrder {
    AsStored,
    /// As in MATLAB and Fortran.
    Reversed,
    /// The stored axis for each that is seen.
    Permuted(Vec<usize>),
}

impl AxisOrder {
    pub fn reversed_if(is_reversed: bool) -> Self {
        if is_reversed {
            Self::Reversed
        } else {
            Self::AsStored
        }
    }
}

/// One array.
pub struct Variable {
    /// From the container's root, such as `/run/velocity`.
    pub path: String,
    /// As stored, with the slowest axis first.
    pub shape: Vec<usize>,
    pub stored_type: StoredType,
    /// A name for each axis, or none.
    pub dimensions: Vec<String>,
    pub axis_order: AxisOrder,
    pub attributes: Attributes,
    /// What the container gives where nothing was written.
    pub fill: Option<f64>,
    /// The slabs that can only be read whole, if there are such.
    pub chunks: Option<Vec<usize>>,
    /// The bytes that reading a value takes while it is unpacked.
    pub value_bytes: usize,
    pub read: ReadSlab,
}

impl Variable {
    /// One without chunks, names for its axes, or attributes.
    pub fn new(path: String, shape: Vec<usize>, stored_type: StoredType, read: ReadSlab) -> Self {
        Self {
            path,
            shape,
            stored_type,
            dimensions: Vec::new(),
            axis_order: AxisOrder::AsStored,
            attributes: Attributes::default(),
            fill: None,
            chunks: None,
            value_bytes: size_of::<f64>(),
            read,
        }
    }

    pub fn name(&self) -> &str {
        split_path(&self.path).1
    }

    /// It is empty if the file states none.
    pub fn unit(&self) -> &str {
        ["units", "unit"]
            .iter()
            .find_map(|name| self.attributes.text(name))
            .unwrap_or_default()
    }

    pub fn group(&self) -> &str {
        split_path(&self.path).0
    }

    pub fn len(&self) -> usize {
        self.shape
            .iter()
            .fold(1, |count, &size| count.saturating_mul(size))
    }

    pub fn all(&self) -> Vec<Range<usize>> {
        self.shape.iter().map(|&size| 0..size).collect()
    }

    /// Its axes in the order in which its writer sees them.
    pub fn axes_as_seen(&self) -> Vec<usize> {
        let stored = 0..self.shape.len();
        match &self.axis_order {
            AxisOrder::AsStored => stored.collect(),
            AxisOrder::Reversed => stored.rev().collect(),
            AxisOrder::Permuted(axes) => axes.clone(),
        }
    }

    pub fn shape_as_seen(&self) -> Vec<usize> {
        self.axes_as_seen()
            .into_iter()
            .map(|axis| self.shape[axis])
            .collect()
    }

    pub fn dimension(&self, axis: usize) -> Option<&str> {
        self.dimensions
            .get(axis)
            .map(String::as_str)
            .filter(|name| !name.is_empty())
    }
}

/// A path's group and its last name. The root group's path is empty.
pub fn split_path(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

/// All that a container holds.
#[derive(Default)]
pub struct Catalogue {
    pub variables: Vec<Rc<Variable>>,
    /// The attributes of groups, by their paths.
    pub groups: BTreeMap<String, Attributes>,
    /// Other paths by which `input.dataset` may name a variable or a group.
    pub links: BTreeMap<String, String>,
    /// What cannot be read, by its path, with the problem and its remedy. It stops a file only if tracks are lost.
    pub unreadable: BTreeMap<String, String>,
}

impl Catalogue {
    /// Notes an error that is the fault of the thing at `path`, and passes any other error on.
    pub fn note_unreadable(&mut self, path: &str, outcome: Result<()>) -> Result<()> {
        match outcome {
            Err(Error::Unreadable { problem, .. }) => {
                self.unreadable.insert(path.into(), problem);
                Ok(())
            }
            other => other,
        }
    }
}
