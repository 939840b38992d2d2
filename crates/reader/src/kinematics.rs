//! Completes a segment as it streams by: scales, unwraps or unrolls it, and derives what the file lacks.

use std::ops::Range;

use lpod_core::globe::{METRES_A_DEGREE, metres_a_degree_east, shortest_turn};
use lpod_formats::{Description, Rows, Space};

use crate::cutting::Cutting;
use crate::window_key::{WindowKey, squared_accelerations, squared_speeds};

/// The recent samples of a segment.
#[derive(Default)]
pub struct Samples {
    /// How many samples of the segment came before these.
    pub offset: usize,
    /// The time column, unchanged.
    pub time: Vec<f64>,
    /// A column for each component, scaled and unwrapped.
    pub position: Vec<Vec<f64>>,
    /// A column for each component. It is shorter while a derivative waits for later samples.
    pub velocity: Vec<Vec<f64>>,
    /// On the globe, the longitudes as the file has them. Otherwise it is empty.
    pub longitude: Vec<f64>,
    /// The scaled positions before any unwrapping, if windows are selected or grouped by them.
    pub(crate) places: Vec<Vec<f64>>,
    /// The extra columns of the source's schema.
    pub extra: Vec<Vec<f64>>,
}

/// Some finished samples of a segment, wherever they lie.
pub struct View<'a> {
    /// Which samples of the segment they are.
    pub samples: Range<usize>,
    /// Where the first of them is in the columns.
    pub start: usize,
    pub time: &'a [f64],
    pub position: &'a [Vec<f64>],
    pub velocity: &'a [Vec<f64>],
    pub longitude: &'a [f64],
    places: &'a [Vec<f64>],
    pub extra: &'a [Vec<f64>],
}

impl View<'_> {
    /// For the window at these places in the columns. It is NaN if the source has no such column.
    pub fn value(&self, key: WindowKey, window: Range<usize>, dt: f64) -> f64 {
        let column = match key {
            WindowKey::Position(c) => self.places.get(c).map_or(&[][..], Vec::as_slice),
            WindowKey::Time => self.time,
            WindowKey::Speed => {
                return squared_speeds(self.velocity, window.clone())
                    .map(f64::sqrt)
                    .sum::<f64>()
                    / window.len() as f64;
            }
            WindowKey::AccelerationPeak => {
                return squared_accelerations(self.velocity, window, dt)
                    .fold(0.0, f64::max)
                    .sqrt();
            }
            WindowKey::Column(at) => &self.extra[at],
            WindowKey::Summary(at, summary) => return summary.of(&self.extra[at][window]),
        };
        column.get(window.start).copied().unwrap_or(f64::NAN)
    }
}

fn append_scaled(out: &mut Vec<f64>, values: &[f64], scale: f64) {
    if scale == 1.0 {
        out.extend_from_slice(values)
    } else {
        out.extend(values.iter().map(|value| value * scale))
    }
}

/// Turns the longitudes and latitudes from sample `start` on into metres east and north along the way.
fn unroll(
    Samples {
        position,
        longitude,
        ..
    }: &mut Samples,
    start: usize,
) {
    let [x, y, ..] = &mut position[..] else {
        return;
    };
    longitude.extend_from_slice(&x[start..]);
    for y in y[start..].iter_mut() {
        *y *= METRES_A_DEGREE;
    }
    for n in start..x.len() {
        let metres_a_degree = metres_a_degree_east(
            y[n.saturating_sub(1)] / METRES_A_DEGREE,
            y[n] / METRES_A_DEGREE,
        );
        x[n] = match n {
            0 => metres_a_degree * shortest_turn(longitude[0]),
            _ => x[n - 1] + metres_a_degree * shortest_turn(longitude[n] - longitude[n - 1]),
        };
    }
}

pub struct Kinematics<'a> {
    cutting: &'a Cutting,
    description: &'a Description,
    needs_positions: bool,
    /// What each component is multiplied by: the conversion of its unit, and the configured scale.
    position_scales: [f64; 3],
    place_scales: [f64; 3],
    velocity_scales: [f64; 3],
    /// The size of a periodic box in the units of the results, or 0.
    period: [f64; 3],
    samples: Samples,
}

impl<'a> Kinematics<'a> {
    pub fn new(description: &'a Description, cutting: &'a Cutting) -> Self {
        let columns = vec![Vec::new(); cutting.shape.dims];
        let places = vec![
            Vec::new();
            if cutting.asks_for_places() {
                description.schema.position.len()
            } else {
                0
            }
        ];
        let samples = Samples {
            places,
            extra: vec![Vec::new(); description.schema.extra.len()],
            position: columns.clone(),
            velocity: columns,
            ..Samples::default()
        };
        let needs_positions = cutting.needs_positions(description);
        let factors = cutting.units.factors(description);
        let per_frame = if description.velocity_per_frame {
            cutting.step / cutting.dt
        } else {
            1.0
        };
        Self {
            cutting,
            description,
            needs_positions,
            position_scales: factors
                .position
                .map(|factor| factor * cutting.position_scale),
            place_scales: factors.place.map(|factor| factor * cutting.position_scale),
            velocity_scales: factors
                .velocity
                .map(|factor| factor * cutting.velocity_scale * per_frame),
            period: cutting.period(),
            samples,
        }
    }

    pub fn samples(&self) -> &Samples {
        &self.samples
    }

    /// Samples of the segment so far.
    pub fn len(&self) -> usize {
        self.samples.offset + self.samples.time.len()
    }

    /// Samples of the segment that have their velocity.
    pub fn ready(&self) -> usize {
        self.samples.offset + self.samples.velocity[0].len()
    }

    pub fn view(&self) -> View<'_> {
        let Samples {
            offset,
            time,
            position,
            velocity,
            longitude,
            places,
            extra,
        } = &self.samples;
        View {
            samples: *offset..self.ready(),
            start: 0,
            time,
            position,
            velocity,
            longitude,
            places,
            extra,
        }
    }

    /// The next rows as they are, if they need no completing and no samples before them are held.
    pub fn view_in_place<'r>(&self, rows: &'r Rows, range: Range<usize>) -> Option<View<'r>> {
        let position = rows.position(&self.description.schema);
        let velocity = rows.velocity(&self.description.schema);
        let positions_serve = !position.is_empty()
            && [self.position_scales, self.place_scales] == [[1.0; 3]; 2]
            && self.period == [0.0; 3]
            && self.description.space != Space::Globe;
        let velocities_serve = !velocity.is_empty() && self.velocity_scales == [1.0; 3];
        let serve = velocities_serve && (positions_serve || !self.needs_positions);
        let samples = self.len()..self.len() + range.len();
        (serve && self.samples.time.is_empty()).then_some(View {
            samples,
            start: range.start,
            time: &rows.time,
            position,
            velocity,
            longitude: &[],
            places: position,
            extra: &rows.extra,
        })
    }

    /// Counts samples that were used in place.
    pub fn pass_over(&mut self, count: usize) {
        self.samples.offset += count;
    }

    pub fn extend(&mut self, rows: &Rows, range: Range<usize>) {
        let cutting = self.cutting;

        let samples = &mut self.samples;
        let position = rows.position(&self.description.schema);
        let velocity = rows.velocity(&self.description.schema);
        let start = samples.time.len();
        samples.time.extend_from_slice(&rows.time[range.clone()]);
        for (out, column) in samples.extra.iter_mut().zip(&rows.extra) {
            out.extend_from_slice(column.get(range.clone()).unwrap_or_default());
        }
        for ((out, column), scale) in samples
            .places
            .iter_mut()
            .zip(position)
            .zip(self.place_scales)
        {
            append_scaled(out, &column[range.clone()], scale);
        }
        for ((out, column), scale) in samples
            .velocity
            .iter_mut()
            .zip(velocity)
            .zip(self.velocity_scales)
        {
            append_scaled(out, &column[range.clone()], scale);
        }
        if !self.needs_positions {
            return;
        }
        for (c, (out, column)) in samples.position.iter_mut().zip(position).enumerate() {
            append_scaled(out, &column[range.clone()], self.position_scales[c]);
            let period = self.period[c];
            if period > 0.0 {
                for n in start.max(1)..out.len() {
                    out[n] -= period * ((out[n] - out[n - 1]) / period).round();
                }
            }
        }
        if self.description.space == Space::Globe {
            unroll(samples, start);
        }
        if position.is_empty() {
            for (x, u) in samples.position.iter_mut().zip(&samples.velocity) {
                for n in start..u.len() {
                    x.push(if n == 0 {
                        0.0
                    } else {
                        x[n - 1] + 0.5 * cutting.dt * (u[n - 1] + u[n])
                    });
                }
            }
        }
        self.differentiate(self.len().saturating_sub(cutting.derivative.len() / 2));
    }

    /// Derives the last velocities, now that the segment is known to end.
    pub fn complete(&mut self) {
        self.differentiate(self.len());
    }

    fn differentiate(&mut self, until: usize) {
        let weights = &self.cutting.derivative;
        let length = self.len();
        let ready = self.ready();
        let offset = self.samples.offset;
        if self.description.has_velocity() || length < weights.len() {
            return;
        }
        for (u, x) in self.samples.velocity.iter_mut().zip(&self.samples.position) {
            u.extend((ready..until).map(|n| {
                let first = n
                    .saturating_sub(weights.len() / 2)
                    .min(length - weights.len());
                // Differences from the sample itself, so that a far origin costs no digits.
                let terms = weights[n - first].iter().zip(&x[first - offset..]);
                terms
                    .map(|(weight, other)| weight * (other - x[n - offset]))
                    .sum::<f64>()
                    / self.cutting.dt
            }));
        }
    }

    /// Frees the samples before this one of the segment, but for those that a derivative still needs.
    pub fn forget_before(&mut self, sample: usize) {
        let kept_from = sample.min(self.ready().saturating_sub(self.cutting.derivative.len()));
        self.drop_first(kept_from.saturating_sub(self.samples.offset));
    }

    pub fn clear(&mut self) {
        self.drop_first(self.samples.time.len());
        self.samples.offset = 0;
    }

    fn drop_first(&mut self, count: usize) {
        let Samples {
            offset,
            time,
            position,
            velocity,
            longitude,
            places,
            extra,
        } = &mut self.samples;
        *offset += count;
        for column in position
            .iter_mut()
            .chain(velocity)
            .chain(places)
            .chain(extra)
            .chain([time, longitude])
        {
            column.drain(..count.min(column.len()));
        }
    }
}
