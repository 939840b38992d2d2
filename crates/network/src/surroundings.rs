//! What the network is conditioned on.

/// What the network is told of the place where a window starts.
pub struct Surroundings {
    /// The usual size of a window there. The network sees windows in this unit.
    pub size: f64,
    /// Its logarithm, less the mean of all.
    pub speed: f32,
    /// The start in its deviations from the mean, and the mean direction of the flow there.
    pub vectors: [Vec<f32>; 2],
}
