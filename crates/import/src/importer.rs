//! Chooses how each source is read: in place, from partitions, or from a scratch file.

use std::path::{Path, PathBuf};

use lpod_core::{Cancel, Error, Id, IoContext, Result, Threshold};
use lpod_formats::{
    Allowance, Content, Decoder, InputFile, InputOptions, Opened, Placeholders, Portion, Seekable,
};
use lpod_store::durable;

use crate::chain::Chain;
use crate::import::Import;
use crate::in_place::InPlace;
use crate::partitions::{self, Partition, PartitionMaker};
use crate::preview::Preview;
use crate::requirements::Requirements;
use crate::source::{Access, Source, in_source, unless_changed};
use crate::space::{self, Forecast};
use crate::surveyor::Surveyor;

/// The space for a smaller source is checked only if it is the first of its kind.
const PREVIEWED_FROM: Threshold<u64> = Threshold::new(16 << 20, 1);

fn is_divided<'u>(partitions: impl IntoIterator<Item = &'u Partition>) -> bool {
    partitions
        .into_iter()
        .flat_map(Partition::with_parts)
        .any(|partition| partition.portion.is_some())
}

/// Makes sources of files.
#[derive(Clone)]
pub struct Importer<'a> {
    /// How the files are read.
    pub options: &'a InputOptions,
    /// Which ids are no track, and how the times must lie.
    pub requirements: Requirements,
    /// The folder for scratch files.
    pub scratch: &'a Path,
    /// Stops the work.
    pub cancel: Cancel,
    /// How many threads may work on one file.
    pub threads: usize,
    /// The memory for what must be held whole.
    pub allowance: Allowance,
    /// How many partitions of one source may be made at once, each with its own memory.
    pub workers: usize,
    /// The folder for partition files, beside that for scratch files. It is that folder itself unless it is set.
    pub partition_folder: PathBuf,
    /// Stands for the settings by which files are read, so that partition files of other settings are not taken over.
    pub key: u64,
    /// The other sources that are to be prepared.
    pub forecast: Option<&'a Forecast<'a>>,
}

impl<'a> Importer<'a> {
    /// One that works on a single thread.
    pub fn new(options: &'a InputOptions, scratch: &'a Path, cancel: Cancel) -> Self {
        Self {
            options,
            requirements: Requirements::default(),
            scratch,
            cancel,
            threads: 1,
            allowance: Allowance::default(),
            workers: 1,
            partition_folder: scratch.into(),
            key: 0,
            forecast: None,
        }
    }

    /// Surveys the files of one source, with a split point about every `cut_rows` rows, and regroups them within
    /// `memory` bytes if need be. The result does not depend on `memory`.
    pub fn prepare(
        &self,
        mut files: Vec<InputFile>,
        cut_rows: u64,
        memory: usize,
    ) -> Result<Source> {
        for file in files.iter_mut() {
            file.checksum = file.compute_checksum();
        }
        let prepared = self.in_place(memory).survey(&files, cut_rows).transpose();
        let import = || {
            if self.takes_partitions(&files)? {
                self.import_in_partitions(&files, cut_rows, memory)
            } else {
                self.import(&files, cut_rows, memory)
            }
        };
        let mut source = unless_changed(&files, prepared.unwrap_or_else(import))?;
        source.description.share_schema();
        source.description.inventory = None;
        Ok(source)
    }

    /// Imports a source whose scratch files are gone, in the way in which it was imported before.
    pub fn import_again(&self, source: &Source, cut_rows: u64, memory: usize) -> Result<Source> {
        let options = source.options_as_surveyed(self.options);
        let importer = Importer {
            options: &options,
            ..self.clone()
        };
        let import = if source.scratch_name().is_some() {
            Importer::import
        } else {
            Importer::import_in_partitions
        };
        unless_changed(
            &source.files,
            import(&importer, &source.files, cut_rows, memory),
        )
    }

    /// Makes those partitions of a source that `is_own` picks in turn, if it [can be shared](Self::can_be_shared).
    pub fn import_share(
        &self,
        files: &[InputFile],
        memory: usize,
        mut is_own: impl FnMut() -> bool,
    ) -> Result<usize> {
        let partitions = partitions::plan(files, self.options, self.key);
        let untracked = &self.requirements.untracked;
        let own: Vec<&Partition> = partitions.iter().filter(|_| is_own()).collect();
        if own.is_empty() || !self.can_be_shared(files)? {
            return Ok(0);
        }
        self.make(&mut self.maker(files, untracked, memory), &own)
            .map(|_| own.len())
    }

    /// Whether the start of a source shows that it will be imported in partitions, which shards can share.
    pub fn can_be_shared(&self, files: &[InputFile]) -> Result<bool> {
        Ok(self.takes_partitions(files)? && !self.starts_in_order(files)?)
    }

    /// Whether the start of a source looks as if it can be read in place.
    pub fn starts_in_order(&self, files: &[InputFile]) -> Result<bool> {
        self.in_place(0).starts_in_order(files)
    }

    fn in_place(&self, memory: usize) -> InPlace<'_> {
        InPlace {
            options: self.options,
            requirements: &self.requirements,
            cancel: &self.cancel,
            threads: self.threads,
            allowance: self.allowance,
            memory,
            extra: &self.options.extra,
            checks_ids_of: None,
        }
    }

    fn maker<'b>(
        &'b self,
        files: &'b [InputFile],
        untracked: &'b [Id],
        memory: usize,
    ) -> PartitionMaker<'b> {
        PartitionMaker {
            files,
            options: self.options,
            untracked,
            folder: &self.partition_folder,
            allowance: self.allowance,
            memory,
        }
    }

    /// Returns the number of threads that the memory allowed.
    fn make(&self, maker: &mut PartitionMaker<'_>, partitions: &[&Partition]) -> Result<usize> {
        let threads = if is_divided(partitions.iter().copied()) {
            maker.spread(self.workers, self.threads)
        } else {
            self.workers
        };
        maker
            .make_all(partitions, threads, &self.cancel)
            .map(|()| threads)
    }

    fn open<'b>(&'b self, files: &'b [InputFile]) -> Result<Opened<'b>> {
        lpod_interpret::open_within(files, self.options, &self.cancel, self.allowance)
    }

    fn preview(&self, files: &[InputFile]) -> Result<Preview> {
        let first = if lpod_formats::is_sequence(files, self.options) {
            files
        } else {
            &files[..1]
        };
        Preview::take(first, self.open(first)?)
    }

    fn takes_partitions(&self, files: &[InputFile]) -> Result<bool> {
        let is_alone = files.len() == 1;
        let is_one_small_file =
            || is_alone && !is_divided(&partitions::plan(files, self.options, 0));
        if lpod_formats::is_sequence(files, self.options) || is_one_small_file() {
            return Ok(false);
        }
        let (description, content) = self.open(&files[..1])?;
        let can_be_divided = || match content {
            Content::Stream(mut decoder) => decoder.keep_to(Portion { index: 0, count: 2 }),
            Content::Seekable(_) => Ok(true),
        };
        // Only a scratch file tells where tracks end, which some placeholders need.
        if description.placeholders == Placeholders::TrackEnds {
            return Ok(false);
        }
        if !is_alone {
            return Ok(true);
        }
        // Partitions are sorted by id, and a single file whose tracks have an order of their own keeps it.
        Ok(can_be_divided()? && !self.preview(files)?.has_own_order)
    }

    /// Says how much space `bytes` of this source and the sources like it need, and fails unless that is free.
    fn check_space(&self, files: &[InputFile], bytes: u64, folder: &Path) -> Result<()> {
        let alike = self.forecast.and_then(|forecast| forecast.take(files));
        if bytes == 0 || (alike.is_none() && bytes < PREVIEWED_FROM.get()) {
            return Ok(());
        }
        let Preview {
            growth: Some(growth),
            is_stream,
            ..
        } = self.preview(files)?
        else {
            return Ok(());
        };
        let others = alike
            .unwrap_or(0)
            .saturating_sub(files.iter().map(|file| file.size).sum());
        let [own, all] = [bytes, bytes + others].map(|bytes| (growth * bytes as f64) as u64);
        let needed = if is_stream { all } else { own };
        space::check(folder, needed)?;
        if let Some(forecast) = self.forecast.filter(|_| alike.is_some()) {
            forecast.tell(folder, needed, all);
        }
        Ok(())
    }

    fn import_in_partitions(
        &self,
        files: &[InputFile],
        cut_rows: u64,
        memory: usize,
    ) -> Result<Source> {
        let partitions = partitions::plan(files, self.options, self.key);
        let missing = partitions.iter().filter(|partition| {
            !partitions::is_there(&self.partition_folder.join(&partition.name))
        });
        self.check_space(
            files,
            missing.map(|partition| partition.bytes).sum(),
            &self.partition_folder,
        )?;
        match self.merge_partitions(files, &partitions, cut_rows, memory) {
            Ok(Some(source)) => return Ok(source),
            // A portion may end within a quoted cell, knows no line's number, and has less memory than the whole file.
            Err(Error::Unreadable { .. } | Error::Usage(_)) if is_divided(&partitions) => {}
            Ok(None) => {}
            Err(error) => return Err(error),
        }
        let whole = self.import(files, cut_rows, memory)?;
        for partition in partitions.iter() {
            durable::remove(&self.partition_folder.join(&partition.name))?;
        }
        Ok(whole)
    }

    /// `None` for a single file whose tracks would lose their order.
    fn merge_partitions(
        &self,
        files: &[InputFile],
        partitions: &[Partition],
        cut_rows: u64,
        memory: usize,
    ) -> Result<Option<Source>> {
        let untracked = &self.requirements.untracked;
        let mut maker = self.maker(files, untracked, memory);
        let threads = self.make(&mut maker, &partitions.iter().collect::<Vec<_>>())?;
        let (merged, contents) = maker.open(partitions)?;
        let mut surveyor = Surveyor::new(cut_rows);
        // Only the partitions know the texts that the codes stand for.
        surveyor.add_labels(&contents.labels);
        let scanned = InPlace {
            extra: &[],
            ..self.in_place(memory)
        }
        .scan_into(&merged, threads, 0, &mut surveyor)?;
        assert!(scanned.is_continue(), "merged runs are in order");
        let survey = surveyor
            .finish(merged.entries(), contents.dropped, &self.requirements)
            .map_err(|problem| in_source(files, problem))?;
        let folder = self
            .partition_folder
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into();
        let access = Access::Partitions {
            folder,
            names: partitions
                .iter()
                .map(|partition| partition.name.clone())
                .collect(),
        };
        let is_reordered = files.len() == 1 && contents.order.must_be_kept(survey.tracks);
        let mut source = Source {
            files: files.to_vec(),
            description: contents.description,
            survey,
            access,
        };
        source
            .description
            .findings
            .extend(contents.id_spellings.findings(&source.name()));
        Ok((!is_reordered).then_some(source))
    }

    fn import(&self, files: &[InputFile], cut_rows: u64, memory: usize) -> Result<Source> {
        let folder = self.scratch;
        let cancel = &self.cancel;
        self.check_space(files, files.iter().map(|file| file.size).sum(), folder)?;
        let mut chain = Chain::open(
            files,
            0..files.len(),
            None,
            self.options,
            cancel,
            self.allowance,
        )?;
        chain.use_threads(self.threads);
        std::fs::create_dir_all(folder).doing("create", folder)?;
        let file = tempfile::Builder::new()
            .prefix("tracks-")
            .rand_bytes(12)
            .tempfile_in(folder);
        let file = file.doing("write in", folder)?;
        let import = Import {
            folder,
            requirements: &self.requirements,
            cancel,
            files,
            out: file.as_file(),
            width: chain.description.width(),
            extra: &self.options.extra,
            cut_rows,
        };
        let survey = import.run(&mut chain, memory)?;
        let (_, path) = file
            .keep()
            .map_err(|failure| failure.error)
            .doing("write in", folder)?;
        let name = path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into();
        let mut source = Source {
            files: files.to_vec(),
            description: chain.description,
            survey,
            access: Access::Scratch(name),
        };
        source
            .description
            .findings
            .extend(chain.id_spellings.findings(&source.name()));
        Ok(source)
    }
}
