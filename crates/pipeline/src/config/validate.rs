//! The checks of a configuration that need no data.

use std::cmp::Ordering;

use lpod_core::{Normalization, Result, WINDOW_LENGTHS};
use lpod_formats::{Axis, Coordinates, Labels, Smoothing, VelocitySource, is_time_format};
use lpod_import::Resampling;
use lpod_reader::{Condition, WindowKey};

use super::columns::{Edges, GroupKey, Grouping, Signal, needs_bins};
use super::keys::Config;

const MOST_THREADS: usize = 1024;
const MOST_CARRIED: usize = 64;
const MOST_SIGNALS: usize = 3;
const MOST_GROUP_KEYS: usize = 4;
const MOST_STEPS_IN_A_GAP: f64 = 1000.0;
const WIDEST_SMOOTHING: usize = 501;
const HIGHEST_SMOOTHING_ORDER: usize = 10;

impl Config {
    fn require(&self, holds: bool, key: &str, problem: impl std::fmt::Display) -> Result<()> {
        if holds {
            Ok(())
        } else {
            Err(self.error(key, problem))
        }
    }

    /// What can be judged without the data.
    pub(crate) fn validate(&self) -> Result<()> {
        self.require(
            !self.input.paths.is_empty(),
            "input.paths",
            "is required: the files, folders or globs to read",
        )?;
        self.validate_scales()?;
        self.validate_layout()?;
        self.validate_cleaning()?;
        self.validate_columns()?;
        self.validate_selection()?;
        self.validate_groups()?;
        self.validate_method()?;
        self.validate_resources()?;
        self.figures
            .sizes()
            .map_err(|(key, problem)| self.error(key, problem))?;
        self.window
            .length
            .map_or(Ok(()), |length| self.validate_length(length))
    }

    /// The numbers that give the input and the flow their sizes.
    fn validate_scales(&self) -> Result<()> {
        let Self { input, flow, .. } = self;
        for (key, value) in [
            ("input.dt", input.dt),
            ("flow.nu", flow.nu),
            ("flow.tau_eta", flow.tau_eta),
            ("flow.epsilon", flow.epsilon),
            ("flow.integral_time", flow.integral_time),
        ] {
            self.require(
                value.is_none_or(|value| value.is_normal() && value > 0.0),
                key,
                "must be a number above 0",
            )?;
        }
        for (key, value) in [
            ("input.position_scale", input.position_scale),
            ("input.velocity_scale", input.velocity_scale),
        ] {
            self.require(
                value.is_normal(),
                key,
                "must be a finite number other than 0",
            )?;
        }
        let sizes = input
            .period
            .iter()
            .flatten()
            .all(|size| size.is_finite() && *size >= 0.0);
        self.require(
            sizes,
            "input.period",
            "must hold sizes above 0, or 0 for a direction that is not periodic",
        )?;
        if input.coordinates == Coordinates::Geographic {
            let plain = input.period.is_none() && input.position_scale == 1.0;
            self.require(
                plain,
                "input.coordinates",
                "is \"geographic\", which gives metres. Remove input.period and input.position_scale",
            )?;
        }
        if let Some((key, problem)) = input.units.first_fault() {
            return Err(self.error(key, problem));
        }
        Ok(())
    }

    /// Which columns and axes hold the tracks.
    fn validate_layout(&self) -> Result<()> {
        let input = &self.input;
        let each_once = input.axes.is_none_or(|axes| {
            [Axis::Track, Axis::Time, Axis::Component]
                .iter()
                .all(|axis| axes.contains(axis))
        });
        self.require(
            each_once,
            "input.axes",
            "must name \"track\", \"time\" and \"component\" once each",
        )?;
        let vectors = [&input.columns.position, &input.columns.velocity]
            .map(|list| list.as_deref().unwrap_or_default());
        self.require(
            vectors.iter().all(|list| list.len() <= 3),
            "input.columns",
            "takes at most 3 components",
        )?;
        let named = vectors.concat();
        self.require(
            (1..named.len()).all(|at| !named[..at].contains(&named[at])),
            "input.columns",
            "names a column twice",
        )?;
        let has_positions = input
            .columns
            .position
            .as_ref()
            .is_none_or(|list| !list.is_empty());
        self.require(
            has_positions || input.velocity == VelocitySource::Auto,
            "input.velocity",
            "needs positions to differentiate",
        )?;

        self.require(
            input.columns.ids().len() <= 2,
            "input.columns.id",
            "takes at most 2 columns",
        )?;
        let is_format = input.time_format.as_deref().is_none_or(is_time_format);
        self.require(
            is_format,
            "input.time_format",
            "must be made of the fields of strftime, such as \"%d/%m/%Y %H:%M\"",
        )
    }

    /// Smoothing, resampling and repairing.
    fn validate_cleaning(&self) -> Result<()> {
        let input = &self.input;
        if let Some(Smoothing { window, order }) = input.smooth {
            let fits = window % 2 == 1
                && window <= WIDEST_SMOOTHING
                && (1..window.min(HIGHEST_SMOOTHING_ORDER + 1)).contains(&order);
            let limits = format!(
                "needs an odd window of 3 to {WIDEST_SMOOTHING}, and a smaller order of 1 \
                    to {HIGHEST_SMOOTHING_ORDER}"
            );
            self.require(fits, "input.smooth", limits)?;
        }
        if let Some(Resampling { step, max_gap }) = self.clean.resample {
            let fits = step.is_normal()
                && step > 0.0
                && max_gap > 0.0
                && max_gap <= MOST_STEPS_IN_A_GAP * step;
            self.require(
                fits,
                "clean.resample",
                format!("needs a step above 0, and a max_gap above 0 of at most {MOST_STEPS_IN_A_GAP} steps"),
            )?;
        }

        let is_noise = self
            .repair
            .noise
            .iter()
            .flat_map(|noise| noise.values())
            .all(|std| std.is_normal() && *std > 0.0);
        self.require(is_noise, "repair.noise", "must hold numbers above 0")?;
        let is_gap = self
            .repair
            .max_gap
            .is_none_or(|gap| gap as f64 <= MOST_STEPS_IN_A_GAP);
        self.require(
            is_gap,
            "repair.max_gap",
            format!("must be from 0 to {MOST_STEPS_IN_A_GAP} samples"),
        )?;
        self.require(
            !self.repair.is_on() || input.smooth.is_none(),
            "input.smooth",
            "is replaced by repair.enabled. Remove one of them",
        )
    }

    /// The windows, the modes and the statistics.
    fn validate_method(&self) -> Result<()> {
        let window = &self.window;
        let rise = self
            .stats
            .volume
            .iter()
            .flat_map(|volume| volume.given())
            .flatten()
            .all(|[low, high]| low < high && (high - low).is_finite());
        self.require(
            rise,
            "stats.volume",
            "needs finite ranges that rise, as in { x = [0, 0.1] }. Leave out a component that has no ends",
        )?;
        self.require(
            window.trim.is_none_or(|trim| trim <= *WINDOW_LENGTHS.end()),
            "window.trim",
            format!("must be at most {} samples", WINDOW_LENGTHS.end()),
        )?;
        let can_skip = self.pod.normalize != Normalization::Ensemble && self.group.by.is_none();
        let problem = "skips pass 1, which groups and the ensemble's mean come from. Remove it, \
            and use `lpod compare`";
        self.require(can_skip || self.pod.basis.is_none(), "pod.basis", problem)?;
        self.require(
            window.stride != Some(0),
            "window.stride",
            "must be 1 or more",
        )?;
        self.require(self.pod.modes != Some(0), "pod.modes", "must be 1 or more")?;
        self.require(
            self.pod.stored_modes != Some(0),
            "pod.stored_modes",
            "must be 1 or more",
        )?;
        let own_basis = self.pod.basis.is_some() && self.pod.basis == self.output.dir;
        self.require(
            !own_basis,
            "pod.basis",
            "must be another run than output.dir",
        )
    }

    fn validate_resources(&self) -> Result<()> {
        let threads = self
            .run
            .threads
            .is_none_or(|threads| (1..=MOST_THREADS).contains(&threads));
        self.require(
            threads,
            "run.threads",
            format!("must be from 1 to {MOST_THREADS}"),
        )?;
        self.memory()?;
        self.checkpoint_every().map(drop)
    }

    fn validate_names(&self, key: &str, names: &[String], most: usize) -> Result<()> {
        self.require(
            names.len() <= most,
            key,
            format!("takes at most {most} names"),
        )?;
        let repeated = names
            .iter()
            .enumerate()
            .find(|(at, name)| names[..*at].contains(name));
        repeated.map_or(Ok(()), |(_, name)| {
            Err(self.error(key, format!("names `{name}` twice")))
        })
    }

    fn validate_columns(&self) -> Result<()> {
        self.validate_names("input.carry", &self.input.carry, MOST_CARRIED)?;
        self.validate_names("pod.signal", self.signal().columns(), MOST_SIGNALS)?;
        self.require(
            *self.signal() != Signal::Columns(Vec::new()),
            "pod.signal",
            "must name at least one column",
        )
    }

    fn validate_selection(&self) -> Result<()> {
        for (name, key, condition) in self
            .window
            .select
            .iter()
            .flat_map(|select| select.conditions(&self.input.carry))
        {
            self.require(
                key.is_some(),
                "window.select",
                format!(
                    "has `{name}`, which is not x, y, z or t, nor a column of input.carry or \
                    its NAME_mean. Correct it, or add the column to input.carry"
                ),
            )?;
            let rises = !matches!(condition, Condition::Range([low, high]) if low.partial_cmp(high) != Some(Ordering::Less));
            self.require(
                rises,
                "window.select",
                "needs ranges that rise, as in { x = [0, 1.5], t = [100, inf] }",
            )?;
            let is_range = matches!(condition, Condition::Range(_));
            self.require(
                is_range || matches!(key, Some(WindowKey::Column(_))),
                "window.select",
                format!("needs a range for `{name}`, such as [0, 1.5]"),
            )?;
        }
        Ok(())
    }

    fn validate_groups(&self) -> Result<()> {
        let names = self.group.names();
        self.validate_names("group.by", names, MOST_GROUP_KEYS)?;
        let groupings = self.groupings();
        let binned = groupings
            .iter()
            .filter(|grouping| grouping.edges.is_some())
            .count();
        let only_numbers = "bins numbers, so group.by must be a column, x0, y0, z0, t0, speed or acceleration_peak";
        match &self.group.edges {
            None => {}
            Some(Edges::Only(_)) if names.is_empty() => {
                return Err(self.error("group.edges", only_numbers));
            }
            Some(Edges::Only(_)) => self.require(
                binned == 1,
                "group.edges",
                format!(
                    "must say which key of group.by it bins, as in {{ \"{}\" = [0, 0.5, 1] }}",
                    names[0]
                ),
            )?,
            Some(Edges::ByKey(all)) => {
                for name in all.keys() {
                    self.require(
                        names.contains(name),
                        "group.edges",
                        format!(
                            "has `{name}`, which is not in group.by. Add it there, or remove it"
                        ),
                    )?;
                }
            }
        }
        for Grouping { name, key, edges } in groupings {
            let Some(edges) = edges else {
                let example = if names.len() == 1 {
                    "[0, 0.5, 1]".into()
                } else {
                    format!("{{ \"{name}\" = [0, 0.5, 1] }}")
                };
                self.require(
                    !needs_bins(name, &self.input.carry),
                    "group.by",
                    format!(
                        "has `{name}`, which varies from window to window, so it needs bins. \
                        Set group.edges, such as {example}"
                    ),
                )?;
                continue;
            };
            self.require(
                matches!(key, GroupKey::Window(_)),
                "group.edges",
                only_numbers,
            )?;
            let rise = edges.is_sorted_by(|low, high| low < high)
                && !edges.iter().any(|edge| edge.is_nan());
            self.require(
                rise && (1..Labels::MOST).contains(&edges.len()),
                "group.edges",
                format!("must be 1 to {} numbers that rise", Labels::MOST - 1),
            )?;
        }
        Ok(())
    }

    /// The same job with windows of `length` samples in the folder `dir`. Settings for a longer window are cut down.
    pub fn for_window(&self, length: usize, dir: std::path::PathBuf) -> Result<Self> {
        let mut one = self.clone();
        one.output.dir = Some(dir);
        one.window
            .stride
            .take_if(|stride| Some(*stride) == self.window.length);
        one.window.length = Some(length);
        one.pod.modes = one
            .pod
            .modes
            .map(|modes| modes.min(length.saturating_sub(1)));
        for list in one.stats.truncations.iter_mut() {
            list.retain(|&kept| kept < length);
        }
        let computed = one.truncations(length.max(1));
        for list in one.figures.truncations.iter_mut() {
            list.retain(|shown| computed.contains(shown));
        }
        for list in one.stats.increment_lags.iter_mut() {
            list.retain(|&lag| lag < length);
        }
        one.validate_length(length).map(|()| one)
    }

    /// What depends on the window length.
    pub(crate) fn validate_length(&self, length: usize) -> Result<()> {
        let limits = format!(
            "must be from {} to {} samples, not {length}",
            WINDOW_LENGTHS.start(),
            WINDOW_LENGTHS.end()
        );
        self.require(WINDOW_LENGTHS.contains(&length), "window.length", limits)?;
        let modes = self.modes(length);
        self.require(
            modes <= length,
            "pod.modes",
            format!("is {modes}, but windows of {length} samples have only {length} modes"),
        )?;
        let truncations = self
            .truncations(length)
            .iter()
            .all(|kept| (0..=modes).contains(kept));
        self.require(
            truncations,
            "stats.truncations",
            format!("must not go above pod.modes, which is {modes}"),
        )?;
        let computed = self.truncations(length);
        let are_computed = self
            .figures
            .truncations
            .iter()
            .flatten()
            .all(|shown| computed.contains(shown));
        self.require(
            are_computed,
            "figures.truncations",
            format!("must be among stats.truncations, which are {computed:?}"),
        )?;
        let lags = self
            .increment_lags(length)
            .iter()
            .all(|lag| (1..length).contains(lag));
        self.require(
            lags,
            "stats.increment_lags",
            format!("must be from 1 to {}, within the window", length - 1),
        )
    }
}
