//! What `DataFrame.to_hdf` writes. It keeps the columns of one type together, and their names beside them.
//!
//! In the *fixed* format a frame is a group with `blockN_items` and `blockN_values` for each type, and `axis1` for its
//! index. In the *table* format it is one dataset of records, with the names in its attributes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use lpod_core::Result;
use lpod_core::schema::StoredType;
use lpod_storage::InputFile;

use crate::arrays::catalogue::{Attributes, Catalogue, Substance, Values, Variable, refusing};

/// The name of the dataset in the table format.
pub const TABLE: &str = "table";

/// How pandas stores a missing date. It also stands for a missing whole number here.
const NOT_A_TIME: i64 = i64::MIN;

/// What an index without a name is called.
const UNNAMED: &str = "index";

/// Python's `None` as a pickle.
const NO_NAME: &str = "N.";

/// Replaces the datasets of each frame with a variable for each of its columns.
pub fn name_columns(
    file: &InputFile,
    catalogue: &mut Catalogue,
    tables: &BTreeMap<String, Attributes>,
) -> Result<()> {
    let is_frame =
        |(_, attributes): &(&String, &Attributes)| attributes.plain.contains_key("pandas_type");
    let frames: Vec<(String, Attributes)> = catalogue
        .groups
        .iter()
        .filter(is_frame)
        .map(|(path, own)| (path.clone(), own.clone()))
        .collect();
    for (path, attributes) in &frames {
        let frame = Frame {
            file,
            path,
            variables: &catalogue.variables,
        };
        let table_path = format!("{path}/{TABLE}");
        let mut columns = match (attributes.text("pandas_type"), tables.get(&table_path)) {
            (Some("frame"), _) => frame.fixed_columns()?,
            (Some("frame_table"), Some(table)) => frame.table_columns(attributes, table)?,
            _ => continue,
        };
        // An index may have the name of a column, as trackpy's `frame` does. The column comes first, and is the one in use.
        let mut seen = std::collections::HashSet::new();
        for column in &mut columns {
            while !seen.insert(column.path.clone()) {
                column.path += "_index";
                column.origin += "_index";
                column.is_aside = true;
            }
        }

        let is_part = |other: &str| {
            let inner = other
                .strip_prefix(path.as_str())
                .and_then(|rest| rest.strip_prefix('/'));
            inner.is_some_and(|inner| {
                ["block", "axis", "table/", "meta/"]
                    .iter()
                    .any(|own| inner.starts_with(own))
            })
        };
        catalogue
            .variables
            .retain(|variable| !is_part(&variable.path));
        catalogue.unreadable.retain(|other, _| !is_part(other));
        // A column that cannot be read has a variable too, which says so.
        for (other, object) in catalogue.objects.iter_mut().flatten() {
            if is_part(other) || *other == table_path {
                object.substance = Substance::Bookkeeping;
            }
        }
        // The names of the columns are in a form that only Python reads, if they are not texts or numbers.
        if !columns.iter().any(|column| !column.is_aside) {
            catalogue.settle(path, Substance::Values);
        }
        catalogue.variables.extend(columns.into_iter().map(Rc::new));
        catalogue.links.insert(table_path, path.clone());
    }
    Ok(())
}

struct Frame<'a> {
    file: &'a InputFile,
    path: &'a str,
    variables: &'a [Rc<Variable>],
}

impl Frame<'_> {
    fn part(&self, name: &str) -> Option<&Rc<Variable>> {
        let path = format!("{}/{name}", self.path);
        self.variables.iter().find(|variable| variable.path == path)
    }

    fn fixed_columns(&self) -> Result<Vec<Variable>> {
        let index = self.part("axis1").or(self.part("axis1_label0"));
        let rows = index.map_or(0, |index| index.len());
        let mut columns = Vec::new();
        for number in 0.. {
            let Some(items) = self.part(&format!("block{number}_items")) else {
                break;
            };
            let values = self.part(&format!("block{number}_values"));
            for (place, name) in as_texts((items.read)(&items.all())?).iter().enumerate() {
                columns.push(
                    match values.filter(|values| values.len() == rows * items.len()) {
                        Some(values) => {
                            self.column(name, values, place, values.attributes.text("value_type"))
                        }
                        None => self.unreadable_column(name, rows),
                    },
                );
            }
        }

        let name_of = |index: &Variable| {
            index
                .attributes
                .text("name")
                .filter(|name| *name != NO_NAME)
                .map(String::from)
        };
        if let Some(index) = self.part("axis1") {
            let name = name_of(index);
            let column = self.column(
                name.as_deref().unwrap_or(UNNAMED),
                index,
                0,
                index.attributes.text("kind"),
            );
            columns.push(Variable {
                is_aside: name.is_none(),
                ..column
            });
        } else if index.is_none() {
            columns.push(Variable {
                is_aside: true,
                ..self.unreadable_column(UNNAMED, 1)
            });
        }
        for number in 0.. {
            let Some(codes) = self.part(&format!("axis1_label{number}")) else {
                break;
            };
            let levels = self.part(&format!("axis1_level{number}"));
            let name = levels.and_then(|levels| name_of(levels));
            let own_name = name.clone().unwrap_or_else(|| format!("level_{number}"));
            let column = match levels {
                Some(levels) => decoded(
                    self.column(&own_name, codes, 0, levels.attributes.text("kind")),
                    levels,
                )?,
                None => self.unreadable_column(&own_name, rows),
            };
            columns.push(Variable {
                is_aside: name.is_none(),
                ..column
            });
        }
        Ok(columns)
    }

    fn table_columns(&self, group: &Attributes, table: &Attributes) -> Result<Vec<Variable>> {
        let table_path = format!("{}/{TABLE}", self.path);
        let mut columns = Vec::new();
        for field in self
            .variables
            .iter()
            .filter(|field| field.group() == table_path && field.name() != "index")
        {
            let about = |what: &str| table.text(&format!("{}_{what}", field.name()));
            let names = about("kind")
                .map(pickled_names)
                .filter(|names| !names.is_empty());
            let categories = self.part(&format!("meta/{}/meta/{TABLE}/values", field.name()));
            for (place, name) in names
                .unwrap_or_else(|| vec![field.name().into()])
                .iter()
                .enumerate()
            {
                let column = self.column(name, field, place, about("dtype"));
                columns.push(match categories {
                    Some(categories) => decoded(column, categories)?,
                    None => column,
                });
            }
        }

        let index_name = group.text("info").and_then(|info| {
            let mut after_key = info
                .lines()
                .skip_while(|line| !line.ends_with("Vindex_name"));
            // The line between the key and its value numbers the key.
            after_key.nth(2)?.strip_prefix('V')
        });
        if let Some(index) = self.part(&format!("{TABLE}/index")) {
            let column = self.column(
                index_name.unwrap_or(UNNAMED),
                index,
                0,
                table.text("index_kind"),
            );
            columns.push(Variable {
                is_aside: index_name.is_none(),
                ..column
            });
        }
        Ok(columns)
    }

    fn path_of(&self, name: &str) -> String {
        format!("{}/{}", self.path, name.replace('/', "_"))
    }

    /// The column at `place` in an array with a row for each row of the frame. `dtype` is NumPy's name for its type.
    fn column(
        &self,
        name: &str,
        stored: &Rc<Variable>,
        place: usize,
        dtype: Option<&str>,
    ) -> Variable {
        let rows = stored.shape.first().copied().unwrap_or(0);
        let width = stored.shape.get(1).copied().unwrap_or(1);
        if place >= width || !(1..=2).contains(&stored.shape.len()) {
            return self.unreadable_column(name, rows);
        }
        let array = stored.clone();
        let read = move |ranges: &[Range<usize>]| {
            let slab = [ranges[0].clone(), place..place + 1];
            (array.read)(&slab[..array.shape.len()])
        };
        let mut column = Variable::new(
            self.path_of(name),
            vec![rows],
            stored.stored_type,
            Box::new(read),
        );
        column.chunks = stored.chunks.as_ref().map(|chunks| chunks[..1].to_vec());
        column.value_bytes = stored.value_bytes.saturating_mul(width);
        if let Some(unit) = dtype.and_then(time_unit) {
            column
                .attributes
                .set_text("units", &format!("{unit} since 1970-01-01"));
            column.stored_type = StoredType::Temporal;
            column.fill = Some(NOT_A_TIME as f64);
        }
        column
    }

    fn unreadable_column(&self, name: &str, rows: usize) -> Variable {
        let problem = format!(
            "pandas stored the column `{name}` in a form that only Python reads. Save it as numbers, or save the \
             frame with to_parquet"
        );
        Variable::new(
            self.path_of(name),
            vec![rows],
            StoredType::Other,
            refusing(self.file, &problem),
        )
    }
}

/// The unit in a type such as `datetime64[us, UTC]`. Before version 2, pandas had only nanoseconds and named none.
fn time_unit(dtype: &str) -> Option<&str> {
    let rest = dtype
        .strip_prefix("datetime64")
        .or(dtype.strip_prefix("timedelta64"))?;
    Some(rest.split(['[', ',', ']']).nth(1).unwrap_or("ns"))
}

/// The texts and whole numbers in a list that was pickled with protocol 0, which gives each a line.
fn pickled_names(pickle: &str) -> Vec<String> {
    let items = pickle
        .lines()
        .map(|line| line.strip_prefix('a').unwrap_or(line));
    items
        .filter_map(|item| item.strip_prefix(['V', 'I']))
        .map(String::from)
        .collect()
}

fn as_texts(values: Values) -> Vec<String> {
    match values {
        Values::Texts(texts) => texts,
        numbers => numbers.into_floats().iter().map(f64::to_string).collect(),
    }
}

/// A column that holds places in a list of `levels`, as the levels themselves. A place of −1 is a missing value.
fn decoded(codes: Variable, levels: &Variable) -> Result<Variable> {
    fn look_up<T: Clone>(places: &[f64], levels: &[T], missing: T) -> Vec<T> {
        let level = |&place: &f64| {
            levels
                .get(place as usize)
                .filter(|_| place >= 0.0)
                .unwrap_or(&missing)
                .clone()
        };
        places.iter().map(level).collect()
    }
    let stored_type = levels.stored_type;
    let levels = (levels.read)(&levels.all())?;
    let mut attributes = codes.attributes;
    attributes
        .others
        .insert("categories".into(), levels.to_json(stored_type));
    if stored_type == StoredType::Text {
        attributes.set_text("_FillValue", "");
    }
    let read_codes = codes.read;
    let read = move |ranges: &[Range<usize>]| {
        let places = read_codes(ranges)?.into_floats();
        Ok(match &levels {
            Values::Floats(levels) => Values::Floats(look_up(&places, levels, f64::NAN)),
            Values::Integers(levels) => Values::Integers(look_up(&places, levels, NOT_A_TIME)),
            Values::Texts(levels) => Values::Texts(look_up(&places, levels, String::new())),
        })
    };
    Ok(Variable {
        read: Box::new(read),
        stored_type,
        attributes,
        fill: Some(NOT_A_TIME as f64),
        ..codes
    })
}
