//! Single tracks of a compressed file.

use lpod_core::{Cancel, Id};
use lpod_formats::{CompressedFile, Rows};
use pyo3::prelude::*;

use crate::arrays::{Bytes, write};
use crate::errors::raise;

#[derive(FromPyObject, IntoPyObject)]
pub enum PlainId {
    Number(i64),
    Text(String),
}

#[pyclass(frozen, module = "lpod._native")]
pub struct Compressed(CompressedFile);

impl Compressed {
    /// Calls `take` with the source, the id and the rows of each track in some blocks. Rows have `width` value columns.
    fn each(
        &self,
        blocks: impl Iterator<Item = usize>,
        width: usize,
        mut take: impl FnMut(&str, Id, &Rows),
    ) -> PyResult<()> {
        let mut rows = Rows::default();
        for at in blocks {
            self.0.expect(at..at + 1);
            let mut block = self.0.block(at).map_err(raise)?;
            rows.reset(width);
            while let Some(key) = self
                .0
                .read_track((at, &mut block), &mut rows, 0)
                .map_err(raise)?
            {
                take(
                    &self.0.directory.contents.sources[key.source],
                    key.id,
                    &rows,
                );
                rows.reset(width);
            }
        }
        Ok(())
    }
}

#[pymethods]
impl Compressed {
    #[new]
    fn new(py: Python<'_>, location: &str) -> PyResult<Self> {
        py.detach(|| CompressedFile::at(location, &Cancel::default()))
            .map(Self)
            .map_err(raise)
    }

    /// Of the time column and the value columns.
    fn names(&self) -> Vec<String> {
        self.0.columns().map(|(name, _)| name.into()).collect()
    }

    /// Of the positions, and of the velocities.
    fn bounds(&self) -> (f64, f64) {
        (
            self.0.directory.scheme.columns.position_error,
            self.0.directory.scheme.columns.velocity_error,
        )
    }

    /// The source and the id of each track, and again for each further block that it reaches into.
    fn keys(&self, py: Python<'_>) -> PyResult<Vec<(String, PlainId)>> {
        let mut keys = Vec::new();
        let take = |source: &str, id, _: &Rows| {
            keys.push((
                source.into(),
                if let Id::Number(number) = id {
                    PlainId::Number(number)
                } else {
                    PlainId::Text(id.to_string())
                },
            ));
        };
        py.detach(|| self.each(0..self.0.directory.blocks.len(), 0, take))
            .map(|()| keys)
    }

    /// The source and the columns of each stretch of rows with this id.
    fn stretches<'py>(&self, py: Python<'py>, id: PlainId) -> PyResult<Vec<(String, Bytes<'py>)>> {
        let wanted = match id {
            PlainId::Number(number) => Id::Number(number),
            PlainId::Text(text) => Id::Text(text.into()),
        };
        let directory = &self.0.directory;
        let mut found = Vec::new();
        let blocks = (0..directory.blocks.len()).filter(|&at| {
            directory.blocks[at].ids[0] <= wanted && wanted <= directory.blocks[at].ids[1]
        });
        let take = |source: &str, id, rows: &Rows| {
            found.extend((id == wanted).then(|| {
                (
                    source.to_owned(),
                    [rows.time.clone(), rows.values.concat()].concat(),
                )
            }))
        };
        py.detach(|| self.each(blocks, directory.scheme.columns.width(), take))?;
        found
            .into_iter()
            .map(|(source, columns)| Ok((source, write(py, &columns)?)))
            .collect()
    }
}
