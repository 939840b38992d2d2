//! Reads the parts of sources as windows or as whole segments.

use std::ops::{ControlFlow, Range};
use std::path::Path;

use lpod_core::segments::SegmentObserver;
use lpod_core::{Batch, Cancel, Error, Result};
use lpod_formats::{Derived, InputFile, InputOptions, Rows, Wanted};
use lpod_import::{FirstLook, Importer, SampledSource, Source, SourceReader, Supplier, Supply};

use crate::clean_options::CleanOptions;
use crate::cleaning::{Chain, Gaps, Scrutiny, Setting, needs_all_columns};
use crate::cutting::Cutting;
use crate::findings::Flaw;
use crate::kinematics::Kinematics;
use crate::measurements::{Measurements, TakeMeasurements};
use crate::sampled::SampledTracks;
use crate::sink::Sink;
use crate::tally::Tally;
use crate::units::UnitSystem;
use crate::whole_segments::{Counter, Lengths, Pieces, TakePiece};
use crate::window_key::WindowKey;
use crate::windows::Cutter;

/// One thread's way into the input. It keeps its buffers and its last file from one call to the next.
pub struct Reader<'a> {
    importer: Importer<'a>,
    clean: CleanOptions,
    rows: SourceReader<'a>,
    /// If it is set, the rows come from there.
    supply: Option<Supply>,
}

impl<'a> Reader<'a> {
    /// One that keeps imported sources in the folder `scratch`.
    pub fn new(options: &'a InputOptions, scratch: &'a Path, cancel: Cancel) -> Self {
        Self {
            rows: SourceReader::new(options, scratch, cancel.clone()),
            importer: Importer::new(options, scratch, cancel),
            clean: CleanOptions::default(),
            supply: None,
        }
    }

    /// The same, with several threads to prepare each source.
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.importer.threads = threads;
        self
    }

    /// The importer that prepares its sources, for what else there is to set.
    pub fn importer(&mut self) -> &mut Importer<'a> {
        &mut self.importer
    }

    /// The same, applying the `[clean]` table.
    pub fn with_cleaning(mut self, clean: &CleanOptions) -> Self {
        self.importer.requirements = clean.requirements();
        self.clean = clean.clone().without_defaults();
        self
    }

    /// From now on another reader does the reading: [`Self::supply`] for every call of [`Self::windows`].
    pub fn take_rows_from(&mut self, supply: Supply) {
        self.rows.close();
        self.supply = Some(supply);
    }

    /// Sends the rows from which another reader cuts windows. Returns false if there is no use in sending more.
    pub fn supply(
        &mut self,
        source: &Source,
        parts: Range<usize>,
        cutting: &Cutting,
        to: &mut Supplier,
    ) -> bool {
        let wanted = self.wanted(source, cutting);
        to.send(&mut self.rows, source, parts, wanted)
    }

    /// The least that must be decoded for these windows.
    fn wanted(&self, source: &Source, cutting: &Cutting) -> Wanted {
        if cutting.needs_positions(&source.description)
            || cutting.needs_extra_values()
            || cutting.trim > 0
            || needs_all_columns(source, &self.clean)
        {
            Wanted::Everything
        } else if source.survey.steady && cutting.keys().all(|key| key != WindowKey::Time) {
            Wanted::Velocities
        } else {
            Wanted::TimesAndVelocities
        }
    }

    /// Makes a source of some files, as [`Importer::prepare`] does, and checks the rows that share a time.
    pub fn prepare(&self, files: Vec<InputFile>, cut_rows: u64, memory: usize) -> Result<Source> {
        let checked = self
            .importer
            .prepare(files.clone(), cut_rows, memory)
            .and_then(|source| {
                if source.survey.repeats > 0 && self.clean.duplicates.is_none() {
                    self.refuse_conflicts(&source)?;
                }
                Ok(source)
            });
        checked.map_err(|error| self.importer.trace_to_guesses(&files, error))
    }

    fn refuse_conflicts(&self, source: &Source) -> Result<()> {
        let Importer {
            options,
            scratch,
            cancel,
            ..
        } = &self.importer;
        let mut tally = Tally::default();
        Reader::new(options, scratch, cancel.clone())
            .with_cleaning(&self.clean)
            .lengths(
                source,
                &UnitSystem::default(),
                0,
                &mut Lengths::new(),
                &mut tally,
            )?;
        let Some((rows, first)) = tally.flaws.first(Flaw::Conflict) else {
            return Ok(());
        };
        let remedy = if source.description.has(Derived::IdFromFileName) {
            "No id column was found, so the file was read as one track. Name one with \
             input.columns.id; or if each file holds the particles of one time, set input.layout \
             = \"snapshots\""
                .into()
        } else {
            format!(
                "Set clean.duplicates = \"drop\" to leave them all out, or clean.untracked = [{}] \
                 if that id marks points on no track. Or check input.columns and input.ids",
                if let lpod_core::Id::Text(text) = &first.id {
                    format!("{text:?}")
                } else {
                    first.id.to_string()
                }
            )
        };
        let problem = format!(
            "id {} appears twice at time {}, with different values; {rows} rows do so",
            first.id, first.time
        );
        Err(Error::unreadable(
            source.location(),
            format!("{problem}. {remedy}"),
        ))
    }

    /// The files that `input.paths` names.
    pub fn list(&self) -> Result<Vec<InputFile>> {
        lpod_formats::list(&self.importer.options.paths, &self.importer.cancel)
    }

    /// Cuts some parts of a source into windows, which it appends to `batch` and marks with `index`.
    /// `added` is called after each window, and may empty the batch.
    /// An `observer` is shown all samples, which needs [`Detail::Everything`](crate::Detail::Everything).
    #[expect(
        clippy::too_many_arguments,
        reason = "what to read, how, and where it goes"
    )]
    pub fn windows(
        &mut self,
        source: &Source,
        index: usize,
        parts: Range<usize>,
        cutting: &Cutting,
        batch: &mut Batch,
        tally: &mut Tally,
        added: &mut dyn FnMut(&mut Batch) -> Result<()>,
        observer: Option<&mut (dyn SegmentObserver + '_)>,
    ) -> Result<()> {
        let request = self.request_for_windows(source, parts, cutting);
        let cutter = Cutter::new(source, index, cutting, batch, added);
        match observer {
            Some(observer) => self.cut(request, cutter.observed_by(observer), tally),
            None => self.cut(request, cutter, tally),
        }
    }

    fn request_for_windows<'r>(
        &self,
        source: &'r Source,
        parts: Range<usize>,
        cutting: &Cutting,
    ) -> Request<'r> {
        let scrutiny = if cutting.wants_positions() {
            Scrutiny::AlsoLook
        } else {
            Scrutiny::CleanOnly
        };
        Request {
            scrutiny,
            trim: cutting.trim,
            wanted: self.wanted(source, cutting),
            ..Request::new(source, parts, cutting.step, cutting.units)
        }
    }

    fn cut(
        &mut self,
        request: Request<'_>,
        mut cutter: Cutter<'_>,
        tally: &mut Tally,
    ) -> Result<()> {
        let source = request.source;
        let mut own = Tally::default();
        let outcome = self.read(request, &mut cutter, &mut own);
        cutter.finish(&mut own);
        tally.add_source(own, source);
        outcome
    }

    /// Counts the gap-free segments of a source by length.
    pub fn lengths(
        &mut self,
        source: &Source,
        units: &UnitSystem,
        trim: usize,
        lengths: &mut Lengths,
        tally: &mut Tally,
    ) -> Result<()> {
        let step = units.step_of(source).map_or(1.0, |(step, _)| step);
        let request = Request {
            trim,
            ..Request::new(source, source.all(), step, *units)
        };
        self.read_segments(
            request,
            &mut Counter {
                rows_so_far: 0,
                lengths,
            },
            tally,
        )
    }

    /// Hands out every gap-free segment of some parts piece by piece, with both positions and velocities.
    pub fn segments(
        &mut self,
        source: &Source,
        parts: Range<usize>,
        cutting: &Cutting,
        tally: &mut Tally,
        piece: TakePiece<'_>,
    ) -> Result<()> {
        let mut pieces = Pieces {
            kinematics: Kinematics::new(&source.description, cutting),
            handed: 0,
            piece,
        };
        self.read_segments(
            Request::new(source, parts, cutting.step, cutting.units),
            &mut pieces,
            tally,
        )
    }

    /// Hands out the cleaned positions of some parts with their gaps.
    pub fn measurements(
        &mut self,
        source: &Source,
        parts: Range<usize>,
        cutting: &Cutting,
        tally: &mut Tally,
        take: TakeMeasurements<'_>,
    ) -> Result<()> {
        self.measure(
            Request::new(source, parts, cutting.step, cutting.units),
            cutting,
            tally,
            take,
        )
    }

    /// The same for a first look.
    pub fn sampled_measurements(
        &mut self,
        look: &FirstLook,
        cutting: &Cutting,
        take: TakeMeasurements<'_>,
    ) -> Result<()> {
        look.sources.iter().try_for_each(|sampled| {
            self.measure(
                Request::of_sample(sampled, cutting),
                cutting,
                &mut Tally::default(),
                take,
            )
        })
    }

    fn measure(
        &mut self,
        request: Request<'_>,
        cutting: &Cutting,
        tally: &mut Tally,
        take: TakeMeasurements<'_>,
    ) -> Result<()> {
        let source = request.source;
        let mut measurements = Measurements {
            schema: &source.description.schema,
            scales: cutting
                .units
                .factors(&source.description)
                .position
                .map(|factor| factor * cutting.position_scale),
            take,
            buffer: Vec::new(),
            is_in_segment: false,
        };
        let request = Request {
            scrutiny: Scrutiny::CleanOnly,
            gaps: Gaps::Keep,
            ..request
        };
        self.read_segments(request, &mut measurements, tally)
    }

    /// The segments of a first look, with both positions and velocities. No file is read for this.
    pub fn sampled_tracks(&mut self, look: &FirstLook, cutting: &Cutting) -> Result<SampledTracks> {
        let mut tracks = SampledTracks::default();
        let mut tally = Tally::default();
        for sampled in &look.sources {
            let mut pieces = Pieces {
                kinematics: Kinematics::new(&sampled.source.description, cutting),
                handed: 0,
                piece: &mut |id, samples, range| {
                    tracks.extend(sampled.index, id, samples, range);
                    Ok(())
                },
            };
            let request = Request {
                trim: cutting.trim,
                ..Request::of_sample(sampled, cutting)
            };
            self.read_segments(request, &mut pieces, &mut tally)?;
        }
        Ok(SampledTracks { tally, ..tracks })
    }

    fn read_segments(
        &mut self,
        request: Request<'_>,
        segments: &mut dyn Sink,
        tally: &mut Tally,
    ) -> Result<()> {
        let source = request.source;
        let mut own = Tally::default();
        self.read(request, segments, &mut own)?;
        tally.add_source(own, source);
        Ok(())
    }

    fn read(
        &mut self,
        request: Request<'_>,
        segments: &mut dyn Sink,
        tally: &mut Tally,
    ) -> Result<()> {
        let Request {
            source,
            parts,
            step,
            units,
            scrutiny,
            gaps,
            trim,
            wanted,
            sampled,
        } = request;
        let options = self.importer.options;
        let clean = &self.clean;
        if parts.start == 0 {
            tally.count_dropped(source.survey.dropped);
        }
        let to_place = units.factors(&source.description).place;
        let size = |c: usize| {
            options.period.iter().flatten().nth(c).map_or(0.0, |size| {
                size / (to_place[c] * options.position_scale).abs()
            })
        };
        let setting = Setting {
            source,
            clean,
            step,
            units: &units,
            period: std::array::from_fn(size),
            scrutiny,
            gaps,
            trim,
        };
        let mut chain = Chain::new(setting, segments);
        if let Some(places) = sampled {
            for place in places {
                let mut rows = Rows::default();
                rows.reset(place.values.len());
                rows.append(place);
                rows.drop_ids(&self.importer.requirements.untracked);
                rows.known_complete = false;
                chain.push(&mut rows, tally)?;
            }
        } else if let Some(supply) = &self.supply {
            supply.read(&mut |rows| chain.push(rows, tally))?;
        } else {
            let _ = self.rows.read(source, parts, wanted, &mut |rows| {
                chain.push(rows, tally).map(ControlFlow::Continue)
            })?;
        }
        chain.finish(tally)
    }
}

/// Some parts of a source, and what is needed of them.
struct Request<'a> {
    source: &'a Source,
    parts: Range<usize>,
    step: f64,
    units: UnitSystem,
    scrutiny: Scrutiny,
    gaps: Gaps,
    trim: usize,
    wanted: Wanted,
    /// If it is set, these rows stand for the parts.
    sampled: Option<&'a [Rows]>,
}

impl<'a> Request<'a> {
    /// For all rows and columns of these parts, with a look at their flaws.
    fn new(source: &'a Source, parts: Range<usize>, step: f64, units: UnitSystem) -> Self {
        Self {
            source,
            parts,
            step,
            units,
            scrutiny: Scrutiny::AlsoLook,
            gaps: Gaps::Split,
            trim: 0,
            wanted: Wanted::Everything,
            sampled: None,
        }
    }

    fn of_sample(sampled: &'a SampledSource, cutting: &Cutting) -> Self {
        Self {
            sampled: Some(&sampled.places),
            ..Self::new(
                &sampled.source,
                sampled.source.all(),
                cutting.step,
                cutting.units,
            )
        }
    }
}
