//! Brings a weak component of the velocity to the size of the others.
//!
//! The network treats all directions alike until it learns otherwise, so it would draw a weak component far too strong.

use lpod_state::stored;

use crate::windows::Window;

/// A component with less than this share of the strongest one's rms is scaled up for the network.
const WEAK_SHARE: f64 = 0.5;
/// With less than this share it is constant but for rounding.
const CONSTANT_SHARE: f64 = 1e-12;
/// A drawn component is corrected if its rms is off by more than this factor. Less may be chance.
const TOLERATED_FACTOR: f64 = 1.1;

/// A window's coefficients are `factor` times the network's, and the constant mode also gets `offset`.
#[derive(Clone, Copy, PartialEq)]
struct Scaling {
    offset: f64,
    factor: f64,
}

stored!(Scaling => flow::Scaling { offset, factor });

const UNSCALED: Scaling = Scaling {
    offset: 0.0,
    factor: 1.0,
};

/// One for each component, or none if the network sees all as they are.
#[derive(Default)]
pub struct ComponentScales(Vec<Scaling>);

stored!(ComponentScales => flow::ComponentScales(_));

/// The mean of one component's constant mode, and the rms of the component about it.
struct Spread {
    mean: f64,
    rms: f64,
}

fn spreads(windows: &[Window]) -> Vec<Spread> {
    let dims = windows[0].start.len();
    let count = windows.len() as f64;
    let of_component = |component: usize| {
        let first = windows[0].coefficients[component];
        let mean = first
            + windows
                .iter()
                .map(|window| window.coefficients[component] - first)
                .sum::<f64>()
                / count;
        let energy = |window: &Window| {
            let modes = window.coefficients[dims + component..].iter().step_by(dims);
            (window.coefficients[component] - mean).powi(2) + modes.map(|a| a * a).sum::<f64>()
        };
        Spread {
            mean,
            rms: (windows.iter().map(energy).sum::<f64>() / count).sqrt(),
        }
    };
    (0..dims).map(of_component).collect()
}

impl ComponentScales {
    pub fn fitted(windows: &[Window]) -> Self {
        let spreads = spreads(windows);
        let strongest = spreads.iter().map(|spread| spread.rms).fold(0.0, f64::max);
        let scaling = |spread: &Spread| match spread.rms / strongest {
            share if share < CONSTANT_SHARE => Scaling {
                offset: spread.mean,
                factor: 0.0,
            },
            share if share < WEAK_SHARE => Scaling {
                offset: spread.mean,
                factor: share,
            },
            _ => UNSCALED,
        };
        Self::of(spreads.iter().map(scaling).collect())
    }

    fn of(scalings: Vec<Scaling>) -> Self {
        if scalings.iter().all(|scaling| *scaling == UNSCALED) {
            Self::default()
        } else {
            Self(scalings)
        }
    }

    /// A real window as the network sees it.
    pub fn for_network(&self, window: &Window) -> Window {
        self.mapped(window.clone(), |value, offset, factor| {
            if factor > 0.0 {
                (value - offset) / factor
            } else {
                0.0
            }
        })
    }

    /// A window of the network's as a real one.
    pub fn restored(&self, window: Window) -> Window {
        self.mapped(window, |value, offset, factor| value * factor + offset)
    }

    fn mapped(&self, mut window: Window, map: fn(f64, f64, f64) -> f64) -> Window {
        let scalings = self.0.iter().cycle().enumerate();
        for (value, (at, scaling)) in window.coefficients.iter_mut().zip(scalings) {
            let offset = if at < self.0.len() {
                scaling.offset
            } else {
                0.0
            };
            *value = map(*value, offset, scaling.factor);
        }
        window
    }

    /// The scales under which the windows that were `drawn` with these have the rms of the `fitted` ones.
    pub fn corrected(&self, fitted: &[Window], drawn: &[Window]) -> Self {
        let correct = |(component, (wanted, got)): (usize, (Spread, Spread))| {
            let scaling = self.0.get(component).copied().unwrap_or(UNSCALED);
            let gain = wanted.rms / got.rms;
            let is_off = gain.is_finite() && gain.max(gain.recip()) > TOLERATED_FACTOR;
            if !is_off || scaling.factor == 0.0 {
                return scaling;
            }
            Scaling {
                offset: wanted.mean + gain * (scaling.offset - got.mean),
                factor: gain * scaling.factor,
            }
        };
        Self::of(
            spreads(fitted)
                .into_iter()
                .zip(spreads(drawn))
                .enumerate()
                .map(correct)
                .collect(),
        )
    }
}
