//! The compound table that flowtracks writes through PyTables.

use hdf5_reader::{Dataset, Datatype, H5Type};
use lpod_core::{Id, Result};

use super::hdf5_values::{number, read_block};
use crate::columns::{Header, Selection};
use crate::decoder::{Content, Decoder, Opened};
use crate::description::Placeholders;
use crate::options::InputOptions;
use crate::rows::{CHUNK_ROWS, Rows};
use crate::storage::InputFile;

const COLUMNS: [&str; 8] = ["trajid", "time", "x", "y", "z", "u", "v", "w"];
/// Each field, and the columns that it fills.
const FIELDS: [(&str, usize, usize); 4] = [("trajid", 0, 1), ("time", 1, 1), ("pos", 2, 3), ("velocity", 5, 3)];

#[derive(Clone)]
struct Record([f64; 8]);

impl H5Type for Record {
    fn hdf5_type() -> Datatype {
        Datatype::Compound { size: 0, fields: Vec::new() }
    }

    fn from_bytes(bytes: &[u8], datatype: &Datatype) -> hdf5_reader::error::Result<Self> {
        let mut record = [f64::NAN; 8];
        let Datatype::Compound { fields, .. } = datatype else { return Ok(Self(record)) };
        for field in fields {
            let Some(&(_, first, count)) = FIELDS.iter().find(|(name, ..)| *name == field.name) else { continue };
            let element = if let Datatype::Array { base, .. } = &field.datatype { base } else { &field.datatype };
            for at in 0..count {
                let offset = field.byte_offset as usize + at * Self::element_size(element);
                record[first + at] = number(bytes.get(offset..).unwrap_or_default(), element)?;
            }
        }
        Ok(Self(record))
    }

    fn element_size(datatype: &Datatype) -> usize {
        hdf5_reader::dtype_element_size(datatype).unwrap_or(1)
    }
}

pub fn open<'a>(file: &'a InputFile, dataset: Dataset, options: &InputOptions) -> Result<Opened<'a>> {
    let fields = if let Datatype::Compound { fields, .. } = dataset.dtype() { &fields[..] } else { &[] };
    let elements =
        |datatype: &Datatype| if let Datatype::Array { dims, .. } = datatype { dims.iter().product() } else { 1 };
    let has = |&(name, _, count): &(&str, usize, usize)| {
        fields.iter().any(|field| field.name == name && elements(&field.datatype) == count as u64)
    };
    if dataset.ndim() != 1 || !FIELDS[..3].iter().all(has) {
        let names: Vec<&str> = fields.iter().map(|field| &*field.name).collect();
        return Err(file.error(format!("its table has {names:?}; a flowtracks table has trajid, time and pos[3]")));
    }
    let header = Header::new(COLUMNS[..if has(&FIELDS[3]) { 8 } else { 5 }].iter().map(|&name| name.into()).collect());
    let selection = header.select_long(options).map_err(|problem| file.error(problem))?;
    let mut description = header.describe("flowtracks", &selection);
    if !selection.velocity.is_empty() {
        description.placeholders = Placeholders::TrackEnds;
    }
    Ok((description, Content::stream(Particles { file, dataset, selection, next: 0 })))
}

struct Particles<'a> {
    file: &'a InputFile,
    dataset: Dataset,
    selection: Selection,
    next: usize,
}

impl Decoder for Particles<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        let range = self.next..(self.dataset.shape()[0] as usize).min(self.next + CHUNK_ROWS);
        if range.is_empty() {
            return Ok(false);
        }
        self.next = range.end;
        for Record(record) in read_block(self.file, &self.dataset, &[range])? {
            let mut values = [0.0; 6];
            values.iter_mut().zip(self.selection.values()).for_each(|(value, at)| *value = record[at]);
            rows.push(Id::from_float(record[0]).as_ref(), record[1], &values);
        }
        Ok(true)
    }
}
