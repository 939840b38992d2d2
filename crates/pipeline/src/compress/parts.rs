//! The blocks of one unit: a file of their bytes, and a sealed list of them that says the part is done.

use std::fs::File;
use std::io::{Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use lpod_codec::{Block, BlockEntry, BlockWriter, Encoder, TrackKey};
use lpod_core::{Error, IoContext, Result};
use lpod_formats::Rows;
use lpod_store::durable::{self, Draft};
use lpod_store::sealed;
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub struct Part {
    pub blocks: Vec<BlockEntry>,
    pub key_bytes: u64,
    /// Of the positions, and of the velocities.
    pub errors: [f64; 2],
}

pub struct Parts(pub PathBuf);

impl Parts {
    fn paths(&self, unit: usize) -> [PathBuf; 2] {
        ["blocks", "list"].map(|kind| self.0.join(format!("{unit}.{kind}")))
    }

    /// A part that an earlier process finished, unless a crash has spoiled it.
    pub fn finished(&self, unit: usize) -> Option<Part> {
        let part: Part = sealed::load(&self.paths(unit)[1]).ok()?.intact()?;
        self.copy(unit, &part.blocks, &mut std::io::sink(), Path::new("")).ok().map(|()| part)
    }

    /// `read` hands out the unit's rows. Nothing is synced, since the checksums notice what a crash has lost.
    pub fn make(
        &self,
        unit: usize,
        encoder: &Encoder,
        read: impl FnOnce(&mut dyn FnMut(&TrackKey, &Rows, Range<usize>) -> Result<()>) -> Result<()>,
    ) -> Result<Part> {
        let ([path, list], mut part) = (self.paths(unit), Part::default());
        let (draft, mut writer, mut full) = (Draft::new(&path)?, BlockWriter::new(encoder), Vec::new());
        let mut store = |Block { bytes, entry, key_bytes, errors }: Block| {
            part.blocks.push(entry);
            part.key_bytes += key_bytes as u64;
            part.errors = [0, 1].map(|at| part.errors[at].max(errors[at]));
            draft.file().write_all(&bytes).doing("write", &path)
        };
        read(&mut |key, rows, range| {
            writer.push(key, &rows.time, &rows.values, range, &mut full);
            full.drain(..).try_for_each(&mut store)
        })?;
        writer.finish().into_iter().try_for_each(store)?;
        draft.commit_unsynced()?;
        durable::write_unsynced(&list, &sealed::to_bytes(&part)).map(|()| part)
    }

    /// Checks a part's blocks, and appends them to the file that will be at `to`.
    pub fn copy(&self, unit: usize, blocks: &[BlockEntry], out: &mut dyn Write, to: &Path) -> Result<()> {
        let [path, _] = self.paths(unit);
        let (mut file, mut bytes) = (File::open(&path).doing("read", &path)?, Vec::new());
        blocks.iter().try_for_each(|block| {
            bytes.resize(block.bytes as usize, 0);
            file.read_exact(&mut bytes).doing("read", &path)?;
            if !block.is_intact(&bytes) {
                return Err(Error::Data(format!("{} is damaged. Run the same command again", path.display())));
            }
            out.write_all(&bytes).doing("write", to)
        })
    }
}
