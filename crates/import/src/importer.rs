use std::path::Path;

use lpod_core::{Cancel, IoContext, Result};
use lpod_formats::{Allowance, Decoder, InputFile, InputOptions};

use crate::chain::Chain;
use crate::import::Import;
use crate::in_place::InPlace;
use crate::options::CleanOptions;
use crate::source::{Access, Source, unless_changed};

/// Makes sources of files.
pub struct Importer<'a> {
    /// How the files are read.
    pub options: &'a InputOptions,
    /// Which ids are no track, and whether tracks will be resampled.
    pub clean: CleanOptions,
    /// The folder for scratch files.
    pub scratch: &'a Path,
    /// Stops the work.
    pub cancel: Cancel,
    /// How many threads may work on one file.
    pub threads: usize,
    /// The memory for what must be held whole.
    pub allowance: Allowance,
}

impl<'a> Importer<'a> {
    /// One that works on a single thread.
    pub fn new(options: &'a InputOptions, scratch: &'a Path, cancel: Cancel) -> Self {
        Self { options, clean: CleanOptions::default(), scratch, cancel, threads: 1, allowance: Allowance::default() }
    }

    /// Surveys the files of one source, with a split point about every `cut_rows` rows, and regroups them within
    /// `memory` bytes if need be. The result does not depend on `memory`.
    pub fn prepare(&self, mut files: Vec<InputFile>, cut_rows: u64, memory: usize) -> Result<Source> {
        files.iter_mut().for_each(|file| file.checksum = file.compute_checksum());
        let in_place = InPlace {
            options: self.options,
            clean: &self.clean,
            cancel: &self.cancel,
            threads: self.threads,
            allowance: self.allowance,
            memory,
        };
        let prepared = in_place.survey(&files, cut_rows).transpose();
        unless_changed(&files, prepared.unwrap_or_else(|| self.import(&files, cut_rows, memory)))
    }

    fn import(&self, files: &[InputFile], cut_rows: u64, memory: usize) -> Result<Source> {
        let (folder, cancel) = (self.scratch, &self.cancel);
        let mut chain = Chain::open(files, self.options, cancel, self.allowance)?;
        chain.use_threads(self.threads);
        std::fs::create_dir_all(folder).doing("create", folder)?;
        let file = tempfile::Builder::new().prefix("tracks-").rand_bytes(12).tempfile_in(folder);
        let file = file.doing("write in", folder)?;
        let import = Import {
            folder,
            clean: &self.clean,
            cancel,
            files,
            out: file.as_file(),
            width: chain.description.width(),
            cut_rows,
        };
        let survey = import.run(&mut chain, memory)?;
        let (_, path) = file.keep().map_err(|failure| failure.error).doing("write in", folder)?;
        let name = path.file_name().unwrap_or_default().to_string_lossy().into();
        Ok(Source { files: files.to_vec(), description: chain.description, survey, access: Access::Scratch(name) })
    }
}
