//! What the user of a source needs of its rows.

use lpod_core::Id;

/// What a survey leaves out, and what it insists on.
#[derive(Clone, Debug, Default)]
pub struct Requirements {
    /// Ids that are no track.
    pub untracked: Vec<Id>,
    /// How the times of a track must lie.
    pub spacing: TimeSpacing,
}

/// How the times of a track must lie.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum TimeSpacing {
    /// On an even grid, whose step the survey finds. A source with other times is refused.
    #[default]
    Even,
    /// Anywhere, since the tracks will be interpolated onto a grid of this step.
    ResampledTo(f64),
    /// Anywhere, since the rows are taken as they are. The source then has no step.
    Any,
}
