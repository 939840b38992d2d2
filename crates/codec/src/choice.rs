//! The encoder's search for a short recipe. Whatever it finds is rebuilt as the decoder will, and checked.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use lpod_core::calculus::sum_of;
use lpod_core::simd::vectorized;

use crate::integers::Differences;
use crate::recipe::{Place, Recipe, STEPS, ScratchBuffers, step_factor};
use crate::scheme::Scheme;

/// The steps of half the bound, and of twice it.
const HALF_BOUND: usize = 8;
const TWICE_BOUND: usize = 24;
/// A step is worth a try once the rms error that it leaves is below this share of the bound.
const PROMISING: f64 = 0.42;
/// The steps that are tried from there on, each a little finer.
const TRIES: usize = 24;
/// Rounding a coefficient toward 0 saves more bits than it costs in error.
const ROUNDED_UP_FROM: f64 = 0.55;

/// A scheme, with what the encoder needs beyond it.
pub struct Encoder {
    pub(crate) scheme: Scheme,
    /// Gives the least-squares coefficients. The stored modes are rounded, and so not quite orthogonal.
    analysis: Mat<f64>,
    /// Values that mark a missing one, and so must stay what they are.
    pub(crate) fills: Vec<f64>,
}

/// The largest of `|a − b|`, or NaN.
pub fn largest_error(a: &[f64], b: &[f64]) -> f64 {
    // The bits of a size are in the order of the numbers, with NaN last. Whole numbers' maxima vectorise.
    let bits = vectorized(
        #[inline(always)]
        || {
            a.iter()
                .zip(b)
                .fold(0, |most, (a, b)| (a - b).abs().to_bits().max(most))
        },
    );
    f64::from_bits(bits)
}

/// The lowest and the highest of `a − b`.
fn extremes(a: &[f64], b: &[f64]) -> [f64; 2] {
    let widen = |[low, high]: [f64; 2], value: f64| {
        [
            if value < low { value } else { low },
            if value > high { value } else { high },
        ]
    };
    a.iter()
        .zip(b)
        .map(|(a, b)| a - b)
        .fold([f64::INFINITY, f64::NEG_INFINITY], widen)
}

/// The gap between the numbers around the largest of `values`, in the precision that they have.
pub fn precision(values: &[f64]) -> f64 {
    let largest = values
        .iter()
        .fold(0.0, |most: f64, value| most.max(value.abs()));
    if values.iter().all(|&value| f64::from(value as f32) == value) {
        f64::from((largest as f32).next_up() - largest as f32)
    } else {
        largest.next_up() - largest
    }
}

/// One column of a piece.
pub struct Task<'a> {
    pub place: Place<'a>,
    pub is_window: bool,
    pub values: &'a [f64],
    /// For a position, the integral of its rebuilt velocity.
    pub path: Option<&'a [f64]>,
    /// For a velocity, the position that will be built on it, and what that must keep to.
    pub position: Option<(&'a [f64], f64)>,
}

impl Encoder {
    /// `fills` are values that stand for a missing one. They are stored exactly.
    pub fn new(scheme: Scheme, fills: &[f64]) -> Self {
        let modes = Mat::from_fn(scheme.basis.count, scheme.basis.length, |k, n| {
            scheme.basis.value(k, n)
        });
        let analysis = (&modes * modes.transpose()).partial_piv_lu().solve(modes);
        // A file of f32 holds the nearest value that it can.
        let fills = fills
            .iter()
            .flat_map(|&fill| [fill, f64::from(fill as f32)])
            .collect();
        Self {
            scheme,
            analysis,
            fills,
        }
    }

    /// Whether a value is no measurement: not finite, a fill, or as large as the fills of NetCDF.
    #[inline]
    pub fn is_special(&self, value: f64) -> bool {
        is_special(value, &self.fills)
    }

    /// A recipe that is likely to hold, with what the decoder makes of it in `rebuilt`. `None` if the values are best exact.
    pub(crate) fn recipe(
        &self,
        task: &Task<'_>,
        scratch: &mut ScratchBuffers,
        rebuilt: &mut Vec<f64>,
    ) -> Option<Recipe> {
        let &Task { place, values, .. } = task;
        let is_constant = values.len() > 2 && values.iter().all(|&value| value == values[0]);
        if is_constant
            || self.is_special(values[0])
            || place.bound == 0.0
            || place.bound < 0.5 * precision(values)
        {
            return None;
        }
        let path = task.path.filter(|path| is_help(path, values, place.bound));
        let recipe = self.search(task, path, scratch, rebuilt);
        recipe.rebuild(place, path.unwrap_or_default(), scratch, rebuilt);
        Some(recipe)
    }

    /// The largest error, also once the values are f32 if they `become_single`. `None` if one could be taken for a fill.
    pub(crate) fn error_of(
        &self,
        rebuilt: &[f64],
        values: &[f64],
        become_single: bool,
    ) -> Option<f64> {
        let error_of = |rebuilt: &[f64]| {
            rebuilt
                .iter()
                .all(|&value| !self.is_special(value))
                .then(|| largest_error(rebuilt, values))
        };
        let error = error_of(rebuilt)?;
        if !become_single {
            return Some(error);
        }
        let rounded: Vec<f64> = rebuilt
            .iter()
            .map(|&value| f64::from(value as f32))
            .collect();
        Some(error.max(error_of(&rounded)?))
    }

    fn search(
        &self,
        task: &Task<'_>,
        path: Option<&[f64]>,
        scratch: &mut ScratchBuffers,
        rebuilt: &mut Vec<f64>,
    ) -> Recipe {
        let place = task.place;
        let zeros = vec![0.0; if path.is_some() { 0 } else { task.values.len() }];
        let base = path.unwrap_or(&zeros);
        let bare = Recipe {
            has_path: path.is_some(),
            ..Recipe::default()
        };
        let [low, high] = extremes(task.values, base);
        for step in [TWICE_BOUND, HALF_BOUND] {
            let level = ((0.5 * (low + high) - place.last) / place.level_unit(step, false)).round();
            let middle = place.last + level * place.level_unit(step, false);
            if (high - middle).max(middle - low) < place.bound {
                return Recipe {
                    step,
                    level: level as i64,
                    ..bare
                };
            }
        }
        let with_corrections =
            |mut recipe: Recipe, scratch: &mut ScratchBuffers, rebuilt: &mut Vec<f64>| {
                recipe.rebuild(place, base, scratch, rebuilt);
                let correction = |(value, rebuilt): (&f64, &f64)| {
                    ((value - rebuilt) / (2.0 * place.bound)).round() as i64
                };
                recipe.corrections = task.values.iter().zip(&*rebuilt).map(correction).collect();
                recipe
            };
        let modal = match task
            .is_window
            .then(|| self.with_modes(task, base, bare.clone(), scratch, rebuilt))
        {
            Some(Ok(holding)) => return holding,
            Some(Err(short)) => Some(with_corrections(short, scratch, rebuilt)),
            None => None,
        };
        let level = ((task.values[0] - base[0] - place.last) / place.level_unit(TWICE_BOUND, false))
            .round() as i64;
        let plain = with_corrections(
            Recipe {
                step: TWICE_BOUND,
                level,
                ..bare
            },
            scratch,
            rebuilt,
        );
        let bits = |recipe: &Recipe| {
            Differences::best_order(&recipe.corrections).1 + 6 * recipe.coefficients.len() as u64
        };
        modal
            .filter(|modal| bits(modal) < bits(&plain))
            .unwrap_or(plain)
    }

    /// The recipe with the coarsest step that holds the bound, or else one that needs corrections.
    fn with_modes(
        &self,
        task: &Task<'_>,
        base: &[f64],
        mut recipe: Recipe,
        scratch: &mut ScratchBuffers,
        rebuilt: &mut Vec<f64>,
    ) -> Result<Recipe, Recipe> {
        let place = task.place;
        let length = task.values.len();
        let mut signal: Vec<f64> = task
            .values
            .iter()
            .zip(base)
            .map(|(value, base)| value - base)
            .collect();
        let mean = sum_of(&signal, |value| value) / length as f64;
        for value in signal.iter_mut() {
            *value -= mean;
        }
        let mut exact = vec![0.0; self.scheme.basis.count];
        let out = MatMut::from_column_major_slice_mut(&mut exact, self.scheme.basis.count, 1);
        matmul(
            out,
            Accum::Replace,
            &self.analysis,
            MatRef::from_column_major_slice(&signal, length, 1),
            1.0,
            Par::Seq,
        );

        // Sets the recipe to a step, and returns the squared error of its coefficients.
        let quantise = |recipe: &mut Recipe, step: usize| {
            let size = place.bound * step_factor(step);
            let mut error = 0.0;
            recipe.coefficients.clear();
            for (mode, exact) in (1..).zip(&exact) {
                let unit = size * self.scheme.fineness(place.column, mode);
                let whole = (exact / unit + (1.0 - ROUNDED_UP_FROM).copysign(*exact)) as i64;
                error += (exact - whole as f64 * unit).powi(2);
                recipe.coefficients.push(whole);
            }
            recipe.drop_last_zeros();
            recipe.step = step;
            recipe.level = ((mean - place.last) / place.level_unit(step, true)).round() as i64;
            error
        };
        let allowed = (PROMISING * place.bound).powi(2) * length as f64;
        let steps: [usize; STEPS] = std::array::from_fn(|step| step);
        let coarsest = steps
            .partition_point(|&step| quantise(&mut recipe, step) <= allowed)
            .min(STEPS - 1);
        let mut holding = None;
        let mut path = Vec::new();
        let mut spares_position = |rebuilt: &[f64]| {
            task.position.is_none_or(|(position, tolerance)| {
                self.scheme.integrate(rebuilt, &mut path);
                let [low, high] = extremes(position, &path);
                high - low < 1.5 * tolerance
            })
        };
        for step in (0..=coarsest).rev().take(TRIES) {
            quantise(&mut recipe, step);
            recipe.rebuild(place, base, scratch, rebuilt);
            let error = largest_error(rebuilt, task.values);
            if error <= place.bound {
                // A slightly finer step is worth it if the position then needs nothing of its own.
                if spares_position(rebuilt) {
                    return Ok(shortened(recipe, |shorter| {
                        shorter.rebuild(place, base, scratch, rebuilt);
                        largest_error(rebuilt, task.values) <= place.bound
                            && spares_position(rebuilt)
                    }));
                }
                match &holding {
                    Some(Recipe { step: first, .. }) if first - step >= TRIES / 3 => break,
                    _ => holding = holding.or_else(|| Some(recipe.clone())),
                }
            } else if error > 4.0 * place.bound {
                break;
            }
        }
        holding.ok_or_else(|| {
            quantise(&mut recipe, coarsest.min(TWICE_BOUND));
            recipe
        })
    }
}

/// The recipe without as many of its last coefficients as it `holds` without. They are the dearest, since zeros lead up to them.
fn shortened(mut recipe: Recipe, mut holds: impl FnMut(&Recipe) -> bool) -> Recipe {
    while recipe.coefficients.len() > 1 {
        let mut shorter = recipe.clone();
        shorter.coefficients.pop();
        shorter.drop_last_zeros();
        if !holds(&shorter) {
            break;
        }
        recipe = shorter;
    }
    recipe
}

#[inline]
pub fn is_special(value: f64, fills: &[f64]) -> bool {
    value.is_nan() || value.abs() >= 5e36 || fills.contains(&value)
}

/// Whether a position less this path changes less from sample to sample than it does itself.
fn is_help(path: &[f64], position: &[f64], bound: f64) -> bool {
    let changes = || {
        position
            .windows(2)
            .zip(path.windows(2))
            .map(|(x, path)| (x[1] - x[0], path[1] - path[0]))
    };
    changes()
        .map(|(own, path)| (own - path).abs() - own.abs())
        .sum::<f64>()
        <= bound
}
