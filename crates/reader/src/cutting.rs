//! The settings by which tracks become windows.

use lpod_core::Shape;
use lpod_core::schema::Role;
use lpod_formats::{Description, InputOptions, Smoothing};
use serde::{Deserialize, Serialize};

use crate::derivative::savitzky_golay;
use crate::select::{Condition, Select};
use crate::units::UnitSystem;
use crate::window_key::WindowKey;

/// The `[window]` table of the configuration.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WindowOptions {
    /// The samples in a window.
    pub length: Option<usize>,
    /// From one window's start to the next; by default, `length`.
    pub stride: Option<usize>,
    /// Each track gives one window.
    pub first_only: bool,
    /// Windows that look mislinked are left out.
    pub drop_inconsistent: bool,
    /// The samples that are left out at each end of a segment.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trim: Option<usize>,
    /// What a window must meet to be kept.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub select: Option<Select>,
}

/// How much is wanted of each window.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    /// Its velocities, which is all that pass 1 needs. Its start time may be given as 0.
    Velocities,
    /// Also its positions and its start time. It is then checked against its positions.
    Everything,
}

/// Everything that decides how tracks become windows.
#[derive(Clone)]
pub struct Cutting {
    /// The size of a window.
    pub shape: Shape,
    /// From one window's start to the next.
    pub stride: usize,
    /// Each track gives one window.
    pub first_only: bool,
    /// Windows that look mislinked are left out.
    pub drop_inconsistent: bool,
    /// The samples that are left out at each end of a segment.
    pub trim: usize,
    /// What a batch gets of each window.
    pub detail: Detail,
    /// What each window's origin is marked with.
    pub marks: Vec<WindowKey>,
    /// The units of the results.
    pub units: UnitSystem,
    pub(crate) select: Vec<(WindowKey, Condition)>,
    /// The role of each extra column.
    pub(crate) extra_roles: Vec<Role>,
    /// Between samples, in the units of the time column.
    pub step: f64,
    /// The same in those of the results.
    pub dt: f64,
    pub(crate) position_scale: f64,
    pub(crate) velocity_scale: f64,
    pub(crate) period: [f64; 3],
    pub(crate) derivative: Vec<Vec<f64>>,
}

impl Cutting {
    /// The time between samples is `step` in the time column, and `dt` in the results.
    pub fn new(
        input: &InputOptions,
        window: &WindowOptions,
        shape: Shape,
        step: f64,
        dt: f64,
    ) -> Self {
        Self {
            shape,
            stride: window.stride.unwrap_or(shape.length),
            first_only: window.first_only,
            drop_inconsistent: window.drop_inconsistent,
            trim: window.trim.unwrap_or(0),
            detail: Detail::Everything,
            marks: Vec::new(),
            extra_roles: input.extra.iter().map(|column| column.role).collect(),
            units: UnitSystem::default(),
            select: window
                .select
                .iter()
                .flat_map(|select| select.conditions(&input.carry))
                .filter_map(|(_, key, condition)| Some((key?, condition.clone())))
                .collect(),
            step,
            dt,
            position_scale: input.position_scale,
            velocity_scale: input.velocity_scale,
            period: std::array::from_fn(|c| {
                input.period.iter().flatten().nth(c).copied().unwrap_or(0.0)
            }),
            derivative: savitzky_golay(input.smooth.unwrap_or(Smoothing {
                window: 3,
                order: 2,
            })),
        }
    }

    /// Whether cutting a source needs its positions, even if the batch does not get them.
    pub(crate) fn needs_positions(&self, description: &Description) -> bool {
        self.wants_positions()
            || self.drop_inconsistent
            || !description.has_velocity()
            || self.asks_for_places()
    }

    /// The size of a periodic box for each component, in the units of the results. It is 0 where there is none.
    pub fn period(&self) -> [f64; 3] {
        std::array::from_fn(|c| self.period[c] * self.units.place_to_position(c))
    }

    /// Row i holds the weights that give the derivative at sample i of the fitted ones, for a unit step.
    pub fn derivative(&self) -> &[Vec<f64>] {
        &self.derivative
    }

    /// All by which windows are selected or marked.
    pub fn keys(&self) -> impl Iterator<Item = WindowKey> {
        self.select
            .iter()
            .map(|(key, _)| *key)
            .chain(self.marks.iter().copied())
    }

    /// Whether the windows or their signals depend on other extra columns than labels.
    pub(crate) fn needs_extra_values(&self) -> bool {
        let is_carried = |column: usize| self.extra_roles[column] == Role::Carried;
        self.extra_roles.contains(&Role::Signal)
            || self.keys().filter_map(WindowKey::column).any(is_carried)
    }

    pub(crate) fn asks_for_places(&self) -> bool {
        self.keys().any(|key| matches!(key, WindowKey::Position(_)))
    }

    pub(crate) fn wants_positions(&self) -> bool {
        self.detail == Detail::Everything
    }
}
