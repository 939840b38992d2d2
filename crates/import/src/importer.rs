use std::path::{Path, PathBuf};

use lpod_core::{Cancel, Id, IoContext, Result};
use lpod_formats::{Allowance, Content, Decoder, InputFile, InputOptions, Opened, Placeholders, Seekable};

use crate::chain::Chain;
use crate::import::Import;
use crate::in_place::InPlace;
use crate::options::CleanOptions;
use crate::source::{Access, Source, in_source, unless_changed};
use crate::space;
use crate::surveyor::Surveyor;
use crate::units::{self, Making, Unit};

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
    /// How many units of one source may be made at once, each with its own memory.
    pub workers: usize,
    /// The folder for unit files, beside that for scratch files. It is that folder itself unless it is set.
    pub unit_folder: PathBuf,
    /// Stands for the settings by which files are read, so that unit files of other settings are not taken over.
    pub key: u64,
}

impl<'a> Importer<'a> {
    /// One that works on a single thread.
    pub fn new(options: &'a InputOptions, scratch: &'a Path, cancel: Cancel) -> Self {
        Self {
            options,
            clean: CleanOptions::default(),
            scratch,
            cancel,
            threads: 1,
            allowance: Allowance::default(),
            workers: 1,
            unit_folder: scratch.into(),
            key: 0,
        }
    }

    /// Surveys the files of one source, with a split point about every `cut_rows` rows, and regroups them within
    /// `memory` bytes if need be. The result does not depend on `memory`.
    pub fn prepare(&self, mut files: Vec<InputFile>, cut_rows: u64, memory: usize) -> Result<Source> {
        files.iter_mut().for_each(|file| file.checksum = file.compute_checksum());
        let prepared = self.in_place(memory).survey(&files, cut_rows).transpose();
        let import = || match self.takes_units(&files)? {
            true => self.import_in_units(&files, cut_rows, memory),
            false => self.import(&files, cut_rows, memory),
        };
        unless_changed(&files, prepared.unwrap_or_else(import))
    }

    /// Imports a source whose scratch files are gone, in the way in which it was imported before.
    pub fn import_again(&self, source: &Source, cut_rows: u64, memory: usize) -> Result<Source> {
        let import = if source.scratch_name().is_some() { Self::import } else { Self::import_in_units };
        unless_changed(&source.files, import(self, &source.files, cut_rows, memory))
    }

    /// Makes those units of a source that `is_own` picks in turn, if its first files show that it must be imported in units.
    pub fn import_share(&self, files: &[InputFile], memory: usize, mut is_own: impl FnMut() -> bool) -> Result<usize> {
        if !self.takes_units(files)?
            || self.in_place(memory).survey(&files[..2], u64::MAX).is_ok_and(|source| source.is_some())
        {
            return Ok(0);
        }
        let (units, untracked) = (units::plan(files, self.key), self.clean.untracked_ids());
        let own: Vec<&Unit> = units.iter().filter(|_| is_own()).collect();
        self.making(files, &untracked, memory).make_all(&own, self.workers, &self.cancel).map(|()| own.len())
    }

    fn in_place(&self, memory: usize) -> InPlace<'_> {
        InPlace {
            options: self.options,
            clean: &self.clean,
            cancel: &self.cancel,
            threads: self.threads,
            allowance: self.allowance,
            memory,
        }
    }

    fn making<'b>(&'b self, files: &'b [InputFile], untracked: &'b [Id], memory: usize) -> Making<'b> {
        Making { files, options: self.options, untracked, folder: &self.unit_folder, allowance: self.allowance, memory }
    }

    fn open_first<'b>(&'b self, files: &'b [InputFile]) -> Result<Opened<'b>> {
        lpod_formats::open_within(&files[..1], self.options, &self.cancel, self.allowance)
    }

    /// Only a scratch file tells where tracks end, which some placeholders need.
    fn takes_units(&self, files: &[InputFile]) -> Result<bool> {
        Ok(files.len() > 1
            && !lpod_formats::is_sequence(files, self.options)
            && self.open_first(files)?.0.placeholders != Placeholders::TrackEnds)
    }

    /// Judges by the first file, if that tells its rows, how many there are in `bytes` of input.
    fn check_space(&self, files: &[InputFile], bytes: u64, folder: &Path) -> Result<()> {
        if lpod_formats::is_sequence(files, self.options) {
            return Ok(());
        }
        let (description, Content::Seekable(first)) = self.open_first(files)? else { return Ok(()) };
        space::check(folder, (first.entries() as f64 * bytes as f64 / files[0].size as f64) as u64, description.width())
    }

    fn import_in_units(&self, files: &[InputFile], cut_rows: u64, memory: usize) -> Result<Source> {
        let (units, untracked) = (units::plan(files, self.key), self.clean.untracked_ids());
        let missing = units.iter().filter(|unit| !units::is_there(&self.unit_folder.join(&unit.name)));
        self.check_space(
            files,
            missing.flat_map(|unit| &files[unit.files.clone()]).map(|file| file.size).sum(),
            &self.unit_folder,
        )?;
        let making = self.making(files, &untracked, memory);
        making.make_all(&units.iter().collect::<Vec<_>>(), self.workers, &self.cancel)?;
        let ((merged, contents), mut surveyor) = (making.open(&units)?, Surveyor::new(cut_rows));

        let scanned = self.in_place(memory).scan_into(&merged, self.workers, 0, &mut surveyor)?;
        assert!(scanned.is_continue(), "merged runs are in order");
        let survey = surveyor
            .finish(merged.entries(), contents.dropped, &self.clean)
            .map_err(|problem| in_source(files, problem))?;
        let folder = self.unit_folder.file_name().unwrap_or_default().to_string_lossy().into();
        let access = Access::Units { folder, names: units.into_iter().map(|unit| unit.name).collect() };
        Ok(Source { files: files.to_vec(), description: contents.description, survey, access })
    }

    fn import(&self, files: &[InputFile], cut_rows: u64, memory: usize) -> Result<Source> {
        let (folder, cancel) = (self.scratch, &self.cancel);
        self.check_space(files, files.iter().map(|file| file.size).sum(), folder)?;
        let mut chain = Chain::open(files, 0..files.len(), self.options, cancel, self.allowance)?;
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
