//! Repairs measured tracks with a model that is learnt from them. It is arithmetic only, and counts time in samples.
//!
//! The acceleration is a damped oscillator that white noise drives, and each position is measured with noise. The
//! strength of the driving follows the track's own *activity*, so that violent events are kept while quiet stretches are
//! smoothed hard. [`learn`] fits a [`Model`] by maximum likelihood, [`smooth`] applies it, and a [`Joiner`] finds the
//! tracks that continue each other.
//!
//! Noise of any colour ends the steep fall of a track's [`Spectrum`] in a plateau. Only that plateau's height matters to the
//! smoother, since the motion has died out above it. So the model has white noise of that height.
//!
//! ```
//! use lpod_repair::{Sample, learn, smooth};
//!
//! let wiggle = |n: u32| f64::from(n.wrapping_mul(2_654_435_761).rotate_left(13).wrapping_mul(40_503) % 1000) / 1e5;
//! let track: Vec<Sample> = (0..400).map(|n| Sample::at([(f64::from(n) / 20.0).sin() + wiggle(n), 0.0, 0.0])).collect();
//! let (model, _) = learn(&[&track], 1, None).expect("there are enough samples");
//! let velocity = smooth(&model, &[&track])[0][200].motion[1][0];
//! assert!((velocity - 10f64.cos() / 20.0).abs() < 2e-3);
//! ```

mod activity;
mod bundle;
mod component;
mod dynamics;
mod first_guess;
mod flaws;
mod join;
mod kalman;
mod learn;
mod likelihood;
mod model;
mod noise_levels;
mod proof;
mod sample;
mod simplex;
mod smoother;
mod spectrum;
#[cfg(test)]
mod tests;
mod weights;
mod whitening;

pub use component::Component;
pub use join::{End, Joiner, Side, Surroundings};
pub use learn::learn;
pub use model::Model;
pub use proof::{Objection, Proof};
pub use sample::{Estimate, Sample, Status};
pub use smoother::{FinalState, final_states, smooth};
pub use spectrum::{NoiseSpectrum, Spectrum};
