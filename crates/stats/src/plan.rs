//! What pass 2 measures, and the constants that all its threads share.

use lpod_core::{Basis, Shape, Signals};

/// Windows measured side by side, one to a vector lane.
pub const BATCH_WINDOWS: usize = 16;

/// Where a run's modes come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Modes {
    /// They were found from the windows that are measured.
    Own,
    /// They are another run's.
    Borrowed,
}

/// What it takes to tell which particles share an instant, and how far apart they are.
#[derive(Clone)]
pub struct InstantPlan {
    /// Between samples, in the unit of the time column.
    pub time_step: f64,
    /// The size of a periodic box for each component, or 0.
    pub period: [f64; 3],
    /// A number for each source that follows from its name alone.
    pub source_ranks: Vec<u64>,
}

/// What is measured, and on which modes.
#[derive(Clone)]
pub struct StatsPlan {
    pub(crate) shape: Shape,
    pub(crate) dt: f64,
    pub(crate) basis: Basis,
    pub(crate) origin: Modes,
    pub(crate) truncations: Vec<usize>,
    pub(crate) increment_lags: Vec<usize>,
    /// What truncations are made of: the shapes of the ensemble's mean if there is one, and then the modes.
    pub(crate) shapes: Basis,
    /// For each component of the ensemble's mean, its average over the window and the size of the rest.
    pub(crate) ensemble: Vec<[f64; 2]>,
    extended: bool,
    /// The tracks have unequal lengths, so that the windows may be a selection of them.
    pub(crate) has_unequal_tracks: bool,
    /// The range of each component that tracks are seen in. It is infinite where they are seen everywhere.
    pub(crate) volume: Option<[[f64; 2]; 3]>,
    /// A typical velocity, about which sums are taken so that a large mean costs no digits.
    pub(crate) reference_velocity: [f64; 3],
    pub(crate) instants: Option<InstantPlan>,
    pub(crate) groups: Vec<String>,
    pub(crate) subject: Subject,
    /// The carried columns that hold numbers, each with its place among all carried ones.
    pub(crate) carried: Vec<(usize, String)>,
    is_of_group: bool,
}

/// What the signals are.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    /// The components of the velocity.
    Velocity,
    /// Anything else. Statistics of positions, of accelerations and of all rows are left out.
    OtherSignal,
}

impl StatsPlan {
    /// `truncations` and `increment_lags` must rise, within the basis and the window.
    pub fn new(
        basis: &Basis,
        dims: usize,
        dt: f64,
        truncations: Vec<usize>,
        increment_lags: Vec<usize>,
    ) -> Self {
        assert!(truncations.is_sorted() && truncations.iter().all(|&modes| modes <= basis.count()));
        assert!(increment_lags.is_sorted() && increment_lags.iter().all(|&lag| lag < basis.length));
        let shape = Shape {
            length: basis.length,
            dims,
        };
        let shapes = basis.clone();
        let basis = basis.clone();
        let ensemble = Default::default();
        let extended = Default::default();
        let groups = Default::default();

        Self {
            shape,
            dt,
            basis,
            origin: Modes::Own,
            truncations,
            increment_lags,
            shapes,
            ensemble,
            extended,
            instants: None,
            volume: None,
            has_unequal_tracks: false,
            reference_velocity: [0.0; 3],
            groups,
            subject: Subject::Velocity,
            carried: Vec::new(),
            is_of_group: false,
        }
    }

    /// The same for modes of this origin.
    pub fn with_modes(self, origin: Modes) -> Self {
        Self { origin, ..self }
    }

    /// The same for signals that had this taken off, as `[component][sample]`. An empty one changes nothing.
    ///
    /// To the kernels, each component's mean is one more mode, which every truncation has.
    pub fn with_ensemble_mean(mut self, mean: &[f64]) -> Self {
        let mut shapes = Vec::new();
        for mean in mean.chunks_exact(self.shape.length) {
            let average = mean.iter().sum::<f64>() / mean.len() as f64;
            let size = mean
                .iter()
                .map(|u| (u - average).powi(2))
                .sum::<f64>()
                .sqrt()
                .max(f64::MIN_POSITIVE);
            shapes.extend(mean.iter().map(|u| (u - average) / size));
            self.ensemble.push([average, size]);
        }
        self.shapes.modes.splice(..0, shapes);
        self
    }

    /// The same with or without the statistics of `stats.extended`.
    pub fn with_extended(self, extended: bool) -> Self {
        Self { extended, ..self }
    }

    /// The same for tracks of unequal lengths, which always get the statistics of all tracks.
    pub fn with_unequal_tracks(self, has_unequal_tracks: bool) -> Self {
        Self {
            has_unequal_tracks,
            ..self
        }
    }

    /// The same with the statistics of pairs, if they are planned.
    pub fn with_instants(self, instants: Option<InstantPlan>) -> Self {
        Self { instants, ..self }
    }

    /// The same with groups of these names.
    pub fn with_groups(self, groups: Vec<String>) -> Self {
        Self { groups, ..self }
    }

    /// The same for signals of this kind.
    pub fn with_subject(self, subject: Subject) -> Self {
        Self { subject, ..self }
    }

    /// The same where these carried columns hold numbers. Each name comes with its place among the carried columns.
    pub fn with_carried(self, carried: Vec<(usize, String)>) -> Self {
        Self { carried, ..self }
    }

    /// The plan for one group of whole windows.
    pub fn for_group(&self) -> Self {
        Self {
            groups: Vec::new(),
            is_of_group: true,
            ..self.clone()
        }
    }

    /// The plan for a group that has only one component of each window, as if the tracks had no other.
    pub fn for_group_of_component(&self, component: usize) -> Self {
        let length = self.shape.length;
        let mut own = self.for_group();
        own.shape.dims = 1;
        // The chance of staying in a volume depends on all components.
        own.volume = None;
        own.reference_velocity = [self.reference_velocity[component], 0.0, 0.0];
        if let Some(&mean) = self.ensemble.get(component) {
            own.ensemble = vec![mean];
            own.shapes.modes = [
                &self.shapes.modes[component * length..][..length],
                &self.basis.modes[..],
            ]
            .concat();
        }
        own
    }

    /// The same for velocities that lie around this one.
    pub fn with_reference_velocity(self, reference_velocity: [f64; 3]) -> Self {
        Self {
            reference_velocity,
            ..self
        }
    }

    /// The same for tracks that are seen only within these ranges of their components.
    pub fn with_volume(self, volume: Option<[[f64; 2]; 3]>) -> Self {
        Self { volume, ..self }
    }

    /// Appends the weight of each of the shapes in a signal, and returns the constant that the signal adds to them.
    pub(crate) fn weigh(
        &self,
        signals: &Signals,
        signal: usize,
        coefficients: &[f64],
        weights: &mut Vec<f64>,
    ) -> f64 {
        let own = signal % self.shape.dims;
        weights.extend(
            self.ensemble
                .iter()
                .enumerate()
                .map(|(c, [_, size])| if c == own { *size } else { 0.0 }),
        );
        let scale = signals.scale[signal];
        weights.extend(
            coefficients[signal * self.modes()..][..self.modes()]
                .iter()
                .map(|a| a * scale),
        );
        self.ensemble
            .get(own)
            .map_or(signals.mean[signal], |[average, _]| *average)
    }

    pub(crate) fn outline(&self) -> Outline {
        let levels = self.levels().count();
        let increment_lags = self.increment_lags.len();
        Outline {
            length: self.shape.length,
            modes: self.modes(),
            levels,
            increment_lags,
            extended: self.extended,
            has_volume: self.volume.is_some(),
            keeps_instants: self.instants.is_some(),
            has_unequal_tracks: self.has_unequal_tracks,
            groups: self.groups.len(),
            subject: self.subject,
            carried: self.carried.len(),
            is_of_group: self.is_of_group,
        }
    }

    pub(crate) fn modes(&self) -> usize {
        self.basis.count()
    }

    /// The shapes that each truncation has beyond the one before.
    pub(crate) fn added_modes(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        self.truncations
            .iter()
            .map(|kept| self.ensemble.len() + kept)
            .scan(0, |done, kept| Some(std::mem::replace(done, kept)..kept))
    }

    /// The number of modes at each level; `None` is the original data.
    pub(crate) fn levels(&self) -> impl Iterator<Item = Option<usize>> {
        std::iter::once(None).chain(self.truncations.iter().copied().map(Some))
    }
}

/// What is known of a plan before its modes are.
#[derive(Clone, Copy)]
pub struct Outline {
    /// Samples in a window.
    pub length: usize,
    /// Modes that are kept.
    pub modes: usize,
    /// The original data and the truncations.
    pub levels: usize,
    /// Lags that get a histogram.
    pub increment_lags: usize,
    /// `stats.extended` is set.
    pub extended: bool,
    /// `stats.volume` is set.
    pub has_volume: bool,
    /// The tracks have unequal lengths.
    pub has_unequal_tracks: bool,
    /// `flow.nu` is set.
    pub keeps_instants: bool,
    /// The number of groups.
    pub groups: usize,
    /// What the signals are.
    pub subject: Subject,
    /// The carried columns that hold numbers, or an upper bound on them.
    pub carried: usize,
    /// It is one group's.
    pub is_of_group: bool,
}

impl Outline {
    pub(crate) fn is_of_velocity(self) -> bool {
        self.subject == Subject::Velocity
    }

    /// Whether there are statistics over all time origins of whole segments.
    pub(crate) fn takes_all_origins(self) -> bool {
        self.is_of_velocity()
            && (self.extended
                || self.has_volume
                || ((self.has_unequal_tracks || self.keeps_instants) && !self.is_of_group))
    }
}
