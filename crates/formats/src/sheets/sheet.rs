//! Every layout comes down to columns over a rectangle of tracks × samples. A table is such a rectangle one track high.

use std::ops::Range;
use std::rc::Rc;

use lpod_core::schema::{Field, Role, StoredType};
use lpod_core::{Id, Result};
use lpod_storage::InputFile;

use crate::arrays::catalogue::Variable;
use crate::arrays::packing::{read_numbers, read_stored, read_unfiltered};
use crate::time::TimeUnit;

/// The axis of a sheet that runs over tracks.
pub const TRACKS: usize = 0;
/// The axis that runs along a track.
pub const SAMPLES: usize = 1;

/// One variable, or one component of it.
#[derive(Clone)]
pub struct Column {
    /// Where its values are stored.
    pub variable: Rc<Variable>,
    /// The variable's axes that run over the tracks and over the samples. Along a missing one, values repeat.
    pub axes: [Option<usize>; 2],
    /// An axis, and the place along it.
    pub component: Option<(usize, usize)>,
    /// The lowest and the highest value, if values were scaled to [-1, 1].
    pub range: Option<[f64; 2]>,
}

impl Column {
    /// One whose axes are still to be found.
    pub fn new(variable: &Rc<Variable>, component: Option<(usize, usize)>) -> Self {
        Self {
            variable: variable.clone(),
            axes: [None; 2],
            component,
            range: None,
        }
    }

    /// Its axes other than the components', as the writer sees them.
    pub fn free_axes(&self) -> Vec<usize> {
        self.variable
            .axes_as_seen()
            .into_iter()
            .filter(|&axis| self.component.is_none_or(|(own, _)| own != axis))
            .collect()
    }

    /// The same without those of length 1, which MATLAB gives every vector.
    pub fn long_axes(&self) -> Vec<usize> {
        self.free_axes()
            .into_iter()
            .filter(|&axis| self.variable.shape[axis] != 1)
            .collect()
    }

    /// Its length along [`TRACKS`] or [`SAMPLES`], unless its values repeat there.
    pub fn size(&self, along: usize) -> Option<usize> {
        self.axes[along].map(|axis| self.variable.shape[axis])
    }

    /// The slab of the variable that holds a slab of the sheet.
    pub fn slab(&self, slab: &[Range<usize>; 2]) -> Vec<Range<usize>> {
        let mut ranges = vec![0..1; self.variable.shape.len()];
        for (axis, range) in self.axes.iter().zip(slab) {
            if let Some(&axis) = axis.as_ref() {
                ranges[axis] = range.clone();
            }
        }
        if let Some((axis, at)) = self.component {
            ranges[axis] = at..at + 1;
        }
        ranges
    }
}

/// Where ids or times come from.
#[derive(Clone)]
pub enum Key<T> {
    /// A value for each cell.
    Column(Column),
    /// The place along `TRACKS` or `SAMPLES`.
    Place(usize),
    /// One value for each run of samples, and where each run ends.
    Runs(Rc<[T]>, Rc<[usize]>),
}

impl<T> Key<T> {
    /// One value for the whole sheet.
    pub fn constant(value: T) -> Self {
        Self::Runs([value].into(), [usize::MAX].into())
    }

    /// The column, if it is one.
    pub fn column(&self) -> Option<&Column> {
        if let Self::Column(column) = self {
            Some(column)
        } else {
            None
        }
    }

    fn column_mut(&mut self) -> Option<&mut Column> {
        if let Self::Column(column) = self {
            Some(column)
        } else {
            None
        }
    }

    /// Whether it is a column that has a value of its own for each sample.
    pub fn has_samples(&self) -> bool {
        self.column()
            .is_some_and(|column| column.axes[SAMPLES].is_some())
    }
}

/// One of the extra columns of a schema.
#[derive(Clone)]
pub struct Extra {
    /// Its place in the schema.
    pub field: Field,
    /// Where its cells come from.
    pub source: ExtraSource,
}

/// Where the cells of an extra column come from. With a list, the key holds only places in it.
#[derive(Clone)]
pub enum ExtraSource {
    /// They are read as measurements are.
    Numbers(Key<f64>, Option<Rc<[f64]>>),
    /// They are read as ids are.
    Labels(Key<Option<Id>>, Option<Rc<[Option<Id>]>>),
}

impl Extra {
    /// Whether a column is read as numbers.
    pub fn holds_numbers(field: &Field) -> bool {
        match field.role {
            Role::Remainder => true,
            Role::Archived | Role::Spelling => field.stored_type != StoredType::Text,
            _ => !field.is_surveyed(),
        }
    }

    /// One with a value for each cell of a column.
    pub fn of_column(field: Field, column: Column) -> Self {
        let source = if Self::holds_numbers(&field) {
            ExtraSource::Numbers(Key::Column(column), None)
        } else {
            ExtraSource::Labels(Key::Column(column), None)
        };
        Self { field, source }
    }

    /// The column that it reads, if it reads one.
    pub fn column(&self) -> Option<&Column> {
        match &self.source {
            ExtraSource::Numbers(key, _) => key.column(),
            ExtraSource::Labels(key, _) => key.column(),
        }
    }

    /// The same, to change.
    pub fn column_mut(&mut self) -> Option<&mut Column> {
        match &mut self.source {
            ExtraSource::Numbers(key, _) => key.column_mut(),
            ExtraSource::Labels(key, _) => key.column_mut(),
        }
    }
}

/// Tracks as columns over one rectangle.
#[derive(Clone)]
pub struct Sheet {
    /// The number of tracks and of samples.
    pub extent: [usize; 2],
    /// Where the ids come from.
    pub ids: Key<Option<Id>>,
    /// If the column of ids holds only places in a list of them, that list.
    pub listed_ids: Option<Rc<[Option<Id>]>>,
    /// Where the times come from.
    pub times: Key<f64>,
    /// The unit of the times, if they are converted to seconds.
    pub time_unit: Option<TimeUnit>,
    /// The positions and then the velocities.
    pub values: Vec<Column>,
    /// The other columns that are read.
    pub extra: Vec<Extra>,
    /// The arrays that were chosen as the ids and the times. One that is only a list is in no column.
    pub chosen_keys: [Option<Rc<Variable>>; 2],
    /// Values that the file declares invalid are handed on, as an archive needs them.
    pub keeps_invalid: bool,
}

impl Sheet {
    /// How many cells a column has.
    pub fn entries(&self) -> usize {
        self.extent[TRACKS].saturating_mul(self.extent[SAMPLES])
    }

    /// Reads a slab of a column of numbers that has this role.
    pub fn read(
        &self,
        file: &InputFile,
        variable: &Variable,
        slab: &[Range<usize>],
        role: Role,
    ) -> Result<Vec<f64>> {
        match role {
            Role::Archived | Role::Remainder | Role::Spelling => {
                read_stored(file, variable, slab, role)
            }
            _ if self.keeps_invalid => read_unfiltered(file, variable, slab),
            _ => read_numbers(file, variable, slab),
        }
    }

    /// All that it reads.
    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        self.values
            .iter()
            .chain(self.ids.column())
            .chain(self.times.column())
            .chain(self.extra.iter().filter_map(Extra::column))
    }

    /// Those of the ids, the times and the motion.
    pub fn track_columns_mut(&mut self) -> impl Iterator<Item = &mut Column> {
        self.values
            .iter_mut()
            .chain(self.ids.column_mut())
            .chain(self.times.column_mut())
    }
}
