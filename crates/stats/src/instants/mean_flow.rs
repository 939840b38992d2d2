//! The mean velocity over time, on a coarse grid.

use std::array::from_fn;

use lpod_core::ResultTable;
use lpod_core::declaration::Dimension::{Length, Velocity};
use lpod_core::declaration::{TableKind, column, figure};

use super::pairs::{Particle, extent};

/// The mean velocity in the cells of a coarse grid.
pub const MEAN_FLOW: TableKind = TableKind {
    path: "stats/mean_flow.parquet",
    columns: &[
        column("x", Length(1), &[]),
        column("y", Length(1), &[]),
        column("z", Length(1), &[]),
        column("u", Velocity(1), &[]),
        column("v", Velocity(1), &[]),
        column("w", Velocity(1), &[]),
    ],
    figures: &[figure("mean_flow", &[])],
};

const CELLS_A_SIDE: usize = 5;
/// A cell with fewer tracks gets the mean of all cells, since its own would be chance.
const FEWEST_TRACKS_IN_A_CELL: usize = 20;

/// A cloud spreads if its variance in the later half of the record is so many times that in the earlier half.
const SPREADING: f64 = 1.2;

#[derive(Clone, Debug, PartialEq)]
pub struct MeanFlow {
    dims: usize,
    low: [f64; 3],
    size: [f64; 3],
    /// A direction has one cell if it is periodic, or if the cloud spreads along it.
    cells: [usize; 3],
    counts: Vec<usize>,
    means: Vec<Option<[f64; 3]>>,
    overall: [f64; 3],
    /// Of one component of the velocity about this mean.
    pub variance: f64,
    /// The mean's share of the kinetic energy.
    pub energy_share: f64,
}

fn mean_velocity<'a>(particles: impl Iterator<Item = &'a Particle> + Clone) -> [f64; 3] {
    let count = particles.clone().count() as f64;
    from_fn(|c| particles.clone().map(|own| own.velocity[c]).sum::<f64>() / count)
}

/// As unwrapped positions do. The outer cells of such a cloud hold just the particles that move outwards, which is no mean flow.
pub fn spreads<'a>(particles: impl Iterator<Item = &'a Particle> + Clone, c: usize) -> bool {
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let middle = mean(&particles.clone().map(|own| own.time).collect::<Vec<_>>());
    let [earlier, later] = [false, true].map(|is_later| {
        let half = particles
            .clone()
            .filter(|own| (own.time > middle) == is_later);
        let places: Vec<f64> = half.map(|own| own.position[c]).collect();
        let centre = mean(&places);
        mean(
            &places
                .iter()
                .map(|place| (place - centre).powi(2))
                .collect::<Vec<_>>(),
        )
    });
    later > SPREADING * earlier
}

impl MeanFlow {
    pub fn of<'a>(
        particles: impl Iterator<Item = &'a Particle> + Clone,
        dims: usize,
        period: [f64; 3],
    ) -> Self {
        let extent = extent(particles.clone());
        let cells: [usize; 3] = from_fn(|c| {
            if period[c] == 0.0 && extent[c][1] > extent[c][0] && !spreads(particles.clone(), c) {
                CELLS_A_SIDE
            } else {
                1
            }
        });
        let mut flow = Self {
            dims,
            low: extent.map(|[low, _]| low),
            size: from_fn(|c| {
                ((extent[c][1] - extent[c][0]) / cells[c] as f64).max(f64::MIN_POSITIVE)
            }),
            cells,
            counts: Vec::new(),
            means: Vec::new(),
            overall: mean_velocity(particles.clone()),
            variance: 0.0,
            energy_share: 0.0,
        };
        let mut in_cells = vec![Vec::new(); cells.iter().product()];
        for particle in particles.clone() {
            in_cells[flow.index(from_fn(|c| flow.place(particle, c) as usize))].push(particle);
        }
        for own in in_cells {
            let tracks: std::collections::BTreeSet<u64> =
                own.iter().map(|particle| particle.rank).collect();
            flow.counts.push(own.len());
            flow.means.push(
                (tracks.len() >= FEWEST_TRACKS_IN_A_CELL)
                    .then(|| mean_velocity(own.iter().copied())),
            );
        }
        let energy = |particle: &Particle| particle.velocity.iter().map(|u| u * u).sum::<f64>();
        let fluctuating: f64 = particles
            .clone()
            .map(|own| energy(&flow.taken_off(own)))
            .sum();
        flow.variance = fluctuating / (dims * particles.clone().count()) as f64;
        flow.energy_share = (1.0 - fluctuating / particles.map(energy).sum::<f64>()).max(0.0);
        flow
    }

    /// In cells from the lower face.
    fn place(&self, particle: &Particle, c: usize) -> f64 {
        (particle.position[c] - self.low[c]) / self.size[c]
    }

    fn index(&self, cell: [usize; 3]) -> usize {
        (0..3).fold(0, |index, c| {
            index * self.cells[c] + cell[c].min(self.cells[c] - 1)
        })
    }

    /// The mean is interpolated between the cells' centres, since its steps would count as differences between neighbours.
    pub fn taken_off(&self, particle: &Particle) -> Particle {
        let place: [f64; 3] =
            from_fn(|c| (self.place(particle, c) - 0.5).clamp(0.0, (self.cells[c] - 1) as f64));
        let mut own = *particle;
        for corner in 0..8 {
            let is_upper = |c: usize| corner >> c & 1 == 1;
            let weight: f64 = (0..3)
                .map(|c| {
                    if is_upper(c) {
                        place[c].fract()
                    } else {
                        1.0 - place[c].fract()
                    }
                })
                .product();
            let mean = self.means
                [self.index(from_fn(|c| place[c] as usize + usize::from(is_upper(c))))]
            .unwrap_or(self.overall);
            own.velocity = from_fn(|c| own.velocity[c] - weight * mean[c]);
        }
        own
    }

    pub fn table(&self) -> ResultTable {
        let centre = |index: usize, c: usize| {
            let cell = index / self.cells[c + 1..].iter().product::<usize>() % self.cells[c];
            self.low[c] + (cell as f64 + 0.5) * self.size[c]
        };
        let table = (0..self.dims).fold(ResultTable::new(&MEAN_FLOW), |table, c| {
            table.numbers(
                ["x", "y", "z"][c],
                (0..self.means.len()).map(|index| centre(index, c)),
            )
        });
        let table = (0..self.dims).fold(table, |table, c| {
            table.numbers(
                ["u", "v", "w"][c],
                self.means.iter().map(|mean| mean.map(|mean| mean[c])),
            )
        });
        table.counts("count", self.counts.iter().copied())
    }
}
