//! A track on an even grid of times, before and after smoothing.

/// What was measured at one time of the grid.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sample {
    /// The mean of the measured positions. Components that the track lacks are 0.
    pub position: [f64; 3],
    /// How many positions were measured. It is 0 in a gap.
    pub count: f64,
    /// The means of τ, τ²/2 and τ³/6, where τ is the time from the grid to a measurement. They weigh the velocity, the
    /// acceleration and the jerk in the Taylor series of what was measured.
    pub offset: [f64; 3],
}

impl Sample {
    /// One position that was measured on the grid.
    pub fn at(position: [f64; 3]) -> Self {
        Self {
            position,
            count: 1.0,
            offset: [0.0; 3],
        }
    }

    /// Adds a position that was measured `tau` steps after the grid's time.
    pub fn add(&mut self, position: [f64; 3], tau: f64) {
        self.count += 1.0;
        let offset = [tau, tau * tau / 2.0, tau * tau * tau / 6.0];
        for (mean, value) in self
            .position
            .iter_mut()
            .zip(position)
            .chain(self.offset.iter_mut().zip(offset))
        {
            *mean += (value - *mean) / self.count;
        }
    }

    /// The same in a track that runs backwards.
    pub fn reversed(self) -> Self {
        let [first, second, third] = self.offset;
        Self {
            offset: [-first, second, -third],
            ..self
        }
    }

    /// Whether anything was measured.
    pub fn is_measured(&self) -> bool {
        self.count > 0.0
    }
}

/// What an estimate rests on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Status {
    /// A measurement at its own time, and those around it.
    Measured,
    /// The measurements on both sides of a gap.
    Filled,
    /// The same, since its own measurement lies far off the track.
    Outlier,
    /// Nothing: it lies in a gap across which the track was mislinked, or would lie far from all measurements around it.
    #[default]
    Unknown,
}

/// The smoothed track at one time of the grid.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    /// The position, the velocity and the acceleration, each by component. A lone sample has NaN for the last two.
    pub motion: [[f64; 3]; 3],
    /// The standard deviation of the error of each.
    pub std: [[f32; 3]; 3],
    /// What it rests on.
    pub status: Status,
    /// The samples before it are another particle's.
    pub follows_mislink: bool,
    pub(crate) jerk: [f32; 3],
    pub(crate) activity: f32,
    /// The usual variance of the noise over that of its measurement.
    pub(crate) weight: f32,
}
