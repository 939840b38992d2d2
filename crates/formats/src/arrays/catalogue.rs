//! What every container reports: its variables, with their shapes and attributes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use lpod_core::schema::StoredType;
use lpod_core::{Error, Result};
use lpod_storage::InputFile;
use serde_json::Value;

/// Some values of a variable, or those of an attribute.
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    /// Numbers of a floating-point type.
    Floats(Vec<f64>),
    /// Kept apart, since a long id does not fit a float.
    Integers(Vec<i64>),
    /// Strings.
    Texts(Vec<String>),
}

impl Values {
    /// How many there are.
    pub fn len(&self) -> usize {
        match self {
            Self::Floats(values) => values.len(),
            Self::Integers(values) => values.len(),
            Self::Texts(values) => values.len(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A list, or its only item. JSON has no NaN and no infinity, so those are text.
    pub fn to_json(&self, stored_type: StoredType) -> Value {
        let float = |&value: &f64| {
            if value.is_finite() {
                value.into()
            } else {
                value.to_string().into()
            }
        };
        let integer = |&value: &i64| match stored_type {
            StoredType::Boolean => (value != 0).into(),
            StoredType::Unsigned(64) => (value as u64).into(),
            _ => value.into(),
        };
        let mut all: Vec<Value> = match self {
            Self::Floats(values) => values.iter().map(float).collect(),
            Self::Integers(values) => values.iter().map(integer).collect(),
            Self::Texts(texts) => texts.iter().cloned().map(Value::from).collect(),
        };
        if all.len() == 1 {
            all.remove(0)
        } else {
            all.into()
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

/// The attributes of one object.
#[derive(Clone, Debug, Default)]
pub struct Attributes {
    /// Those that are plain numbers or texts.
    pub plain: BTreeMap<String, Values>,
    /// Those that only JSON gives as they are, such as booleans and nested ones.
    pub others: BTreeMap<String, Value>,
    /// The names of all that the object has, whether they could be read or not.
    pub names: Vec<String>,
}

impl Attributes {
    /// The first text of an attribute, without the blanks around it.
    pub fn text(&self, name: &str) -> Option<&str> {
        if let Values::Texts(texts) = self.plain.get(name)? {
            texts.first().map(|text| text.trim())
        } else {
            None
        }
    }

    /// Empty if there is no such attribute.
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        self.plain
            .get(name)
            .cloned()
            .map(Values::into_floats)
            .unwrap_or_default()
    }

    /// Adds integers that have no sign, of which the upper half has wrapped around.
    pub fn set_unsigned(&mut self, name: &str, values: Values) {
        self.others
            .insert(name.into(), values.to_json(StoredType::Unsigned(64)));
        self.plain.insert(name.into(), values);
    }

    /// Adds an attribute of one text.
    pub fn set_text(&mut self, name: &str, text: &str) {
        self.plain
            .insert(name.into(), Values::Texts(vec![text.into()]));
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
    /// As in C and NumPy.
    AsStored,
    /// As in MATLAB and Fortran.
    Reversed,
    /// The stored axis for each that is seen.
    Permuted(Vec<usize>),
}

impl AxisOrder {
    /// One of the two usual orders.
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
    /// The path of the object that it shows. It stays when the variable gets another name.
    pub origin: String,
    /// It is of a kind that tracks are never made of, such as a note or a flag, so only an archive looks at it.
    pub is_aside: bool,
    /// As stored, with the slowest axis first.
    pub shape: Vec<usize>,
    /// The type of its values in the file.
    pub stored_type: StoredType,
    /// A name for each axis, or none.
    pub dimensions: Vec<String>,
    /// How its writer sees the axes of `shape`.
    pub axis_order: AxisOrder,
    /// What the file says of it.
    pub attributes: Attributes,
    /// What the container gives where nothing was written.
    pub fill: Option<f64>,
    /// The slabs that can only be read whole, if there are such.
    pub chunks: Option<Vec<usize>>,
    /// The bytes that reading a value takes while it is unpacked.
    pub value_bytes: usize,
    /// Gives its values as they are stored.
    pub read: ReadSlab,
}

impl Variable {
    /// One without chunks, names for its axes, or attributes.
    pub fn new(path: String, shape: Vec<usize>, stored_type: StoredType, read: ReadSlab) -> Self {
        Self {
            origin: path.clone(),
            is_aside: false,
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

    /// Texts that are in memory already, as one text or as a list. Only an archive looks at them.
    pub fn of_texts(path: String, texts: Vec<String>) -> Self {
        let shape = if texts.len() == 1 {
            Vec::new()
        } else {
            vec![texts.len()]
        };
        let read = move |slab: &[Range<usize>]| {
            Ok(Values::Texts(
                texts[slab.first().cloned().unwrap_or(0..1)].to_vec(),
            ))
        };
        Self {
            is_aside: true,
            ..Self::new(path, shape, StoredType::Text, Box::new(read))
        }
    }

    /// The last part of its path.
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

    /// The path of the group that holds it.
    pub fn group(&self) -> &str {
        split_path(&self.path).0
    }

    /// How many values it has.
    pub fn len(&self) -> usize {
        self.shape
            .iter()
            .fold(1, |count, &size| count.saturating_mul(size))
    }

    /// Whether an axis has the length 0.
    pub fn is_empty(&self) -> bool {
        self.shape.contains(&0)
    }

    /// The slab that is all of it.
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

    /// Its shape as its writer sees it.
    pub fn shape_as_seen(&self) -> Vec<usize> {
        self.axes_as_seen()
            .into_iter()
            .map(|axis| self.shape[axis])
            .collect()
    }

    /// The name of a stored axis, if it has one.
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

/// What an object holds beside its attributes.
#[derive(Clone, Default, PartialEq)]
pub enum Substance {
    /// Values of any type. They count as lost unless a variable has the object as its origin.
    #[default]
    Values,
    /// Other objects, or nothing.
    Nothing,
    /// The path of another object.
    Link(String),
    /// What a library keeps for itself, or what variables show in another form.
    Bookkeeping,
}

/// Anything that a container meets in a file.
#[derive(Clone, Default)]
pub struct Object {
    /// What it holds.
    pub substance: Substance,
    /// What the file says of it.
    pub attributes: Attributes,
}

/// All that a container holds.
#[derive(Default)]
pub struct Catalogue {
    /// The arrays that can be read.
    pub variables: Vec<Rc<Variable>>,
    /// Every object by its path, if an inventory is taken. An archive's contents are ticked off against these.
    pub objects: Option<BTreeMap<String, Object>>,
    /// The variables that are [aside](Variable::is_aside), once they have been set apart.
    pub aside: Vec<Rc<Variable>>,
    /// The attributes of groups, by their paths.
    pub groups: BTreeMap<String, Attributes>,
    /// Other paths by which `input.dataset` may name a variable or a group.
    pub links: BTreeMap<String, String>,
    /// What cannot be read, by its path, with the problem and its remedy. It stops a file only if tracks are lost.
    pub unreadable: BTreeMap<String, String>,
}

impl Catalogue {
    /// An empty one, which lists objects only for an inventory.
    pub fn new(takes_inventory: bool) -> Self {
        Self {
            objects: takes_inventory.then(BTreeMap::new),
            ..Self::default()
        }
    }

    /// Lists an object. A container does so before it looks at the object's type.
    pub fn meet(&mut self, path: &str, substance: Substance, attributes: &Attributes) {
        if let Some(objects) = &mut self.objects {
            objects.insert(
                path.into(),
                Object {
                    substance,
                    attributes: attributes.clone(),
                },
            );
        }
    }

    /// Corrects what an object holds, once its type has shown that.
    pub fn settle(&mut self, path: &str, substance: Substance) {
        if let Some(object) = self
            .objects
            .as_mut()
            .and_then(|objects| objects.get_mut(path))
        {
            object.substance = substance;
        }
    }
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
