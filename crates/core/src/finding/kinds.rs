//! Every kind of finding, with what lpod does about it.

use serde::{Deserialize, Serialize};

/// What follows from a finding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// One reading is plainly right, so lpod applies the first remedy.
    Correct,
    /// The results that it spoils are null.
    Withhold,
    /// Only the user can know, so nothing is computed.
    Stop,
    /// No number is wrong.
    Note,
}

/// Results that are withheld together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Spoiled {
    /// The modes needed for 90 % of the energy.
    #[serde(rename = "energy_90")]
    Energy90,
    /// The same for 99 %.
    #[serde(rename = "energy_99")]
    Energy99,
    /// The same for 99.9 %.
    #[serde(rename = "energy_999")]
    Energy999,
    /// How far the modes needed would move with other tracks.
    ModesNeededRange,
    /// All statistics of the acceleration and of the curvature.
    Acceleration,
    /// The same in the tables, while the summary has its variance.
    AccelerationCurves,
    /// Only the acceleration's flatness.
    AccelerationFlatness,
    /// The statistics of changes in the velocity, and the deviation from ballistic motion.
    Increments,
    /// The mean squared displacement.
    Msd,
    /// The statistics of all tracks as they are.
    AllTracks,
    /// The same with the correction for a volume.
    AllTracksCorrected,
    /// The integral time.
    IntegralTime,
    /// The dissipation rate, and all that follows from it.
    Scales,
}

impl Spoiled {
    /// What a sentence calls it.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Energy90 => "the modes for 90 %",
            Self::Energy99 => "the modes for 99 %",
            Self::Energy999 => "the modes for 99.9 %",
            Self::ModesNeededRange => "the ranges of modes",
            Self::Acceleration => "the acceleration",
            Self::AccelerationCurves => "the acceleration's curves",
            Self::AccelerationFlatness => "the acceleration's flatness",
            Self::Increments => "velocity increments",
            Self::Msd => "the MSD",
            Self::AllTracks => "uncorrected statistics",
            Self::AllTracksCorrected => "the correction for the volume",
            Self::IntegralTime => "the integral time",
            Self::Scales => "the flow's scales",
        }
    }
}

use Spoiled::*;

const NOTHING: &[Spoiled] = &[];
const DERIVATIVES: &[Spoiled] = &[Acceleration, Increments];
const MODES_AND_DERIVATIVES: &[Spoiled] =
    &[Energy90, Energy99, Energy999, Acceleration, Increments];
const EVERYTHING: &[Spoiled] = &[
    Energy90,
    Energy99,
    Energy999,
    Acceleration,
    Increments,
    Msd,
    IntegralTime,
];

macro_rules! kinds {
    ($($(#[doc = $meaning:literal])+ $kind:ident = $name:literal: $outcome:ident, spoils $spoils:expr $(, unless $keys:expr)?;)*) => {
        /// What was found. Its name is stable.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        pub enum Kind {
            $($(#[doc = $meaning])+ #[serde(rename = $name)] $kind,)*
        }

        impl Kind {
            /// All of them, in the order in which they are corrected.
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            /// As in `summary.json`.
            pub fn name(self) -> &'static str {
                match self { $(Self::$kind => $name,)* }
            }

            /// What it means and what to do, for the manual.
            pub fn meaning(self) -> &'static str {
                match self { $(Self::$kind => concat!($($meaning),+).trim_start(),)* }
            }

            /// What usually follows from it.
            pub fn outcome(self) -> Outcome {
                match self { $(Self::$kind => Outcome::$outcome,)* }
            }

            /// The results that are wrong if it stays.
            pub fn spoils(self) -> &'static [Spoiled] {
                match self { $(Self::$kind => $spoils,)* }
            }

            /// A user who sets one of these keys has settled the question.
            pub fn settled_by(self) -> &'static [&'static str] {
                match self { $(Self::$kind => &[$($keys)?],)* }
            }
        }
    };
}

kinds! {
    /// Tracks jump to a value such as −999, or to zeros that pad them. It goes into `clean.missing`. Set that key to `[]` if all values are real.
    FillValues = "fill_values": Correct, spoils EVERYTHING;
    /// One id holds points that follow no path, as trackers mark those that they could not link. It goes into `clean.untracked`. Set that key to `[]` if it is a particle.
    UnlinkedPoints = "unlinked_points": Correct, spoils EVERYTHING;
    /// Smooth tracks have rare steps far beyond those around them. They are split there. Set `clean.jumps = "keep"` if the steps are real.
    Jumps = "jumps": Correct, spoils EVERYTHING, unless "clean.jumps";
    /// The file's velocities are differences to the next position or to the one before, and so belong half a step away. Central differences replace them.
    OneSidedVelocities = "one_sided_velocities": Correct, spoils DERIVATIVES;
    /// One component of the position is only noise, as the depth of a flat experiment is. It is left out.
    NoisyComponent = "noisy_component": Correct, spoils MODES_AND_DERIVATIVES;
    /// Tracks end where they leave a volume, so the long ones are the slow ones. `stats.volume` corrects the statistics of all tracks for that.
    FiniteVolume = "finite_volume": Correct, spoils NOTHING, unless "stats.volume";
    /// The positions have noise that shows in the acceleration. The tracks are repaired if repairing proves itself. Otherwise the results that the noise decides are withheld.
    Noise = "noise": Correct, spoils &[Acceleration];

    /// The positions are rounded too coarsely for their steps, and could not be repaired. Save them with more digits.
    CoarseRounding = "coarse_rounding": Withhold, spoils MODES_AND_DERIVATIVES, unless "input.smooth";
    /// Some results need finer motion than stands above the noise. Only better measurements give them.
    BelowNoise = "below_noise": Withhold, spoils NOTHING;
    /// A few windows, or the ends of the windows, hold most of a moment of the acceleration. Add tracks, or look for flaws in `extremes.parquet`.
    DecidedMoments = "decided_moments": Withhold, spoils &[AccelerationFlatness];
    /// There are too few tracks to tell how far a result would move with others. Add tracks.
    FewTracks = "few_tracks": Withhold, spoils &[ModesNeededRange];
    /// The tracks that last are no fair sample of all. Use `stats/all_tracks.parquet` up to the lag that it gives.
    Selection = "selection": Withhold, spoils &[IntegralTime];
    /// The correction for a volume needs a homogeneous flow that lies within `stats.volume`. Give the true ranges, or do without it.
    UnfitVolume = "unfit_volume": Withhold, spoils &[AllTracksCorrected];
    /// With `flow.nu`, pairs of particles did not give the dissipation rate. Give it as `flow.epsilon`, or add files with more particles at a time.
    NoScales = "no_scales": Withhold, spoils &[Scales];
    /// Tracks pass so near a pole that east and north turn within a step. Project them onto a plane.
    NearPole = "near_pole": Withhold, spoils &[Acceleration];

    /// Tracks end in a position that never changes again. Set `clean.stationary` to `"drop"` if those particles have stranded, or to `"keep"` if their rest is what you study.
    StrandedEnds = "stranded_ends": Stop, spoils EVERYTHING, unless "clean.stationary";
    /// The time of tracks on the globe has no unit, and seconds are not the only one that gives a plausible speed. Set `input.units.time`.
    TimeUnit = "time_unit": Stop, spoils EVERYTHING;
    /// Longitudes and latitudes move faster than anything that is tracked. Say what they are in `input.coordinates`, or correct `input.units.time`.
    ImpossibleSpeed = "impossible_speed": Stop, spoils EVERYTHING;
    /// Positions that are taken as lengths may be degrees. Say what they are in `input.coordinates`.
    PerhapsDegrees = "perhaps_degrees": Stop, spoils EVERYTHING;
    /// A component is in a unit that lpod does not know, or that is no length. Leave it out, or give its size in `input.units`.
    NoLength = "no_length": Stop, spoils EVERYTHING;
    /// One file seems to be in other units than the rest. Convert it, or run it apart.
    OtherUnits = "other_units": Stop, spoils EVERYTHING, unless "input.check_units";
    /// One component of the velocity has another sign or unit than its position. Correct the file, or set `input.velocity = "differentiate"`.
    ComponentDisagrees = "component_disagrees": Stop, spoils EVERYTHING, unless "input.check_units";
    /// Several files seem to hold rows of the same tracks. Say in `input.ids` whether they do.
    SplitTracks = "split_tracks": Stop, spoils EVERYTHING, unless "input.ids";
    /// Moving particles stand still for single frames, as in a film that was stored at a higher rate than it was shot. Remove those frames, and number the rest anew.
    RepeatedFrames = "repeated_frames": Stop, spoils EVERYTHING;
    /// Samples are several frames apart, so `input.dt` could be the time between frames or between samples. Give a frame's duration in `input.units.time`.
    FrameStep = "frame_step": Stop, spoils EVERYTHING;
    /// Many tracks are sampled more slowly than the others, and would be left out. `clean.resample` brings all to one rate.
    SlowerRate = "slower_rate": Stop, spoils NOTHING;
    /// Each row of a file was taken for the same particle at every time, but such tracks are pure noise. Name the ids in `input.columns.id`.
    RowsAsIds = "rows_as_ids": Stop, spoils EVERYTHING;
    /// An array may be a few tracks in one dimension, or the components of one. Say which in `input.layout`.
    TracksOrComponents = "tracks_or_components": Stop, spoils EVERYTHING;
    /// An archive remembers keys that could not be taken over. Give them, and set `input.remember = false`.
    ForgottenKeys = "forgotten_keys": Stop, spoils EVERYTHING;
    /// The modes of `pod.basis` span another duration, or were made of other signals. Resample to its step, or give both runs their `flow.tau_eta` if they match in Kolmogorov times.
    OtherBasis = "other_basis": Stop, spoils &[Energy90, Energy99, Energy999];

    /// Times are counted in frames, and so are the results. Set `input.dt` for physical units.
    TimesInFrames = "times_in_frames": Note, spoils NOTHING;
    /// Many steps are gaps, at which tracks are split. `clean.resample` bridges the short ones.
    ManyGaps = "many_gaps": Note, spoils NOTHING;
    /// Some rows were left out for the reason that is given.
    RowsLeftOut = "rows_left_out": Note, spoils NOTHING;
    /// A file was skipped, or has no tracks.
    UnusedFile = "unused_file": Note, spoils NOTHING;
    /// A column that might have been meant is not read.
    UnusedColumn = "unused_column": Note, spoils NOTHING;
    /// A file has no ids, and is read as one track.
    OneTrackAFile = "one_track_a_file": Note, spoils NOTHING;
    /// Ids are spelled in ways that could be read otherwise. Rename them if they were.
    IdSpelling = "id_spelling": Note, spoils NOTHING;
    /// One component varies far less than another, and still has the same weight in the modes.
    WeakComponent = "weak_component": Note, spoils NOTHING;
    /// In some windows the velocities do not add up to the displacement. `window.drop_inconsistent` leaves them out.
    InconsistentWindows = "inconsistent_windows": Note, spoils NOTHING;
    /// Some signals are constant, or there are fewer signals than samples in a window.
    FewSignals = "few_signals": Note, spoils NOTHING;
    /// The velocity's variance changes along the windows. If they start at one phase, set `pod.normalize = "ensemble"`.
    NotStationary = "not_stationary": Note, spoils NOTHING;
    /// A key that is set has no effect on this input.
    IdleKey = "idle_key": Note, spoils NOTHING;
    /// A warning that an earlier release stored with a run.
    EarlierWarning = "earlier_warning": Note, spoils NOTHING;
}
