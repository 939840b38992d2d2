//! Draws tracks in chunks of a fixed size, so that threads change nothing.

use lpod_core::globe::last_longitude;
use lpod_core::{Basis, Batch, Cancel, Id, Origin, Result, Shape};
use lpod_network::normal;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::cascade;
use crate::flow::FlowModel;
use crate::gaussian::Gaussian;
use crate::moments::Moments;
use crate::real_starts::{RealStart, RealStarts};
use crate::vectors::velocities;

const CHUNK_SAMPLES: usize = 1 << 14;

/// Takes each chunk of tracks, in order.
pub type Sink<'a> = &'a mut dyn FnMut(&Batch) -> Result<()>;

/// What draws the windows.
#[derive(Clone, Copy)]
pub enum Law<'a> {
    /// With the intermittency of each band, or without any.
    Envelopes(&'a Gaussian, &'a [f64]),
    Flow(&'a FlowModel),
}

pub struct Sampler<'a> {
    pub basis: &'a Basis,
    pub law: Law<'a>,
    /// Without them, no positions are made.
    pub starts: Option<&'a RealStarts>,
    pub dims: usize,
    pub dt: f64,
}

impl Sampler<'_> {
    /// Returns the moments of `count` tracks, added to `empty`.
    pub fn draw(
        &self,
        count: u64,
        seed: u64,
        empty: &Moments,
        threads: usize,
        cancel: &Cancel,
        mut sink: Option<Sink<'_>>,
    ) -> Result<Moments> {
        let size = CHUNK_SAMPLES.div_ceil(self.basis.length) as u64;

        // Scrambled, so that the tracks of neighbouring seeds are not the same ones shifted.
        let offset = Pcg64Mcg::seed_from_u64(seed).next_u64();
        let worker = |job: usize| {
            let first = job as u64 * size;
            let mut rngs: Vec<_> = (first..first + size)
                .map(|track| Pcg64Mcg::seed_from_u64(offset.wrapping_add(track)))
                .collect();
            let (mut batch, starts) = self.chunk(&mut rngs, size.min(count - first) as usize);
            let mut moments = empty.clone();
            if let Some(real) = self.starts {
                self.integrate(&mut batch, &starts, real, first);
            }
            moments.add(&batch.velocity);
            Ok((batch, moments))
        };
        let mut total = empty.clone();
        lpod_core::in_order(
            count.div_ceil(size) as usize,
            lpod_core::Workers {
                threads,
                jobs_ahead: 4,
            },
            cancel,
            |_| worker,
            |done| {
                let Some((_, (batch, moments))) = done else {
                    return Ok(());
                };
                total.merge(&moments);
                sink.as_mut().map_or(Ok(()), |sink| sink(&batch))
            },
        )?;
        Ok(total)
    }

    /// A whole chunk is drawn even if only the first `kept` are wanted, since products round by their size.
    /// Returns the velocities, and the position at which each signal starts.
    fn chunk(&self, rngs: &mut [Pcg64Mcg], kept: usize) -> (Batch, Vec<f64>) {
        let length = self.basis.length;
        let modes = self.basis.count();
        let mut vectors = match self.law {
            Law::Envelopes(gaussian, intermittency) => {
                gaussian.colour(&self.white(intermittency, rngs))
            }
            Law::Flow(model) => model
                .draw(&mut rngs[..kept])
                .iter()
                .flat_map(|window| window.to_vector(length))
                .collect(),
        };
        vectors.resize(rngs.len() * self.dims * (modes + 2), 0.0);
        let starts = vectors
            .iter()
            .skip(modes + 1)
            .step_by(modes + 2)
            .copied()
            .collect();
        let mut batch = Batch::new(Shape {
            length,
            dims: self.dims,
        });
        velocities(self.basis, &vectors, &mut batch.velocity);
        batch.velocity.truncate(kept * batch.shape.values());
        (batch, starts)
    }

    fn white(&self, intermittency: &[f64], rngs: &mut [Pcg64Mcg]) -> Vec<f64> {
        let modes = self.basis.count();
        let mut white = Vec::new();
        let intermittent = (!intermittency.is_empty())
            .then(|| cascade::white(self.basis, self.dims, intermittency, rngs));
        for signal in 0..rngs.len() * self.dims {
            white.extend(
                intermittent
                    .iter()
                    .flat_map(|all| &all[signal * modes..][..modes]),
            );
            white.resize_with((signal + 1) * (modes + 2), || {
                normal(&mut rngs[signal / self.dims])
            });
        }
        white
    }

    /// Gives the tracks their positions and their origins. They are numbered from `first`.
    fn integrate(&self, batch: &mut Batch, drawn_starts: &[f64], real: &RealStarts, first: u64) {
        let length = self.basis.length;
        let tracks = batch
            .velocity
            .chunks_exact(self.dims * length)
            .zip(drawn_starts.chunks_exact(self.dims));
        for (number, (velocities, drawn)) in (first..).zip(tracks) {
            let start = match self.law {
                Law::Envelopes(..) => real.in_place_of(drawn).clone(),
                // An unrolled position does not tell its longitude.
                Law::Flow(_) if real.are_on_globe() => real.nearest(drawn).clone(),
                Law::Flow(_) => RealStart {
                    position: drawn.into(),
                    longitude: None,
                },
            };
            let before = batch.position.len();
            for (velocity, mut x) in velocities.chunks_exact(length).zip(start.position) {
                batch.position.push(x);
                batch.position.extend(velocity.windows(2).map(|pair| {
                    x += 0.5 * self.dt * (pair[0] + pair[1]);
                    x
                }));
            }
            let path = &batch.position[before..];
            let longitudes = start.longitude.map(|first| {
                [
                    first,
                    last_longitude(&path[..length], &path[length..2 * length], first),
                ]
            });
            batch.origins.push(Origin {
                source: 0,
                id: Id::Number(number as i64),
                t0: 0.0,
                longitudes,
                marks: Vec::new(),
            });
        }
    }
}
