//! Draws tracks in chunks of a fixed size, so that threads change nothing.

use lpod_core::Coefficients;
use lpod_core::{Basis, Batch, Cancel, Result, Shape};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::cascade::{self, normal};
use crate::gaussian::Gaussian;
use crate::moments::Moments;

const CHUNK_SAMPLES: usize = 1 << 14;

/// Windows as the model sees them: for each component, scale · a for each mode, the mean and x(0).
pub fn to_vectors(rows: &Coefficients, modes: usize) -> Vec<f64> {
    let mut vectors = Vec::new();
    for (signal, stored) in rows.values.chunks_exact(rows.values.len() / rows.mean.len()).enumerate() {
        vectors.extend(stored[..modes].iter().map(|a| a * rows.scale[signal]));
        vectors.extend([rows.mean[signal], rows.x0[signal]]);
    }
    vectors
}

/// Takes each chunk of tracks, in order.
pub type Sink<'a> = &'a mut dyn FnMut(&Batch) -> Result<()>;

pub struct Sampler<'a> {
    pub basis: &'a Basis,
    pub gaussian: &'a Gaussian,
    /// Empty for the Gaussian model.
    pub intermittency: &'a [f64],
    pub dims: usize,
    pub dt: f64,
}

impl Sampler<'_> {
    /// Returns the moments of `count` tracks, added to `empty`. Without a `sink` no positions are made.
    pub fn draw(
        &self,
        count: u64,
        seed: u64,
        empty: &Moments,
        threads: usize,
        cancel: &Cancel,
        mut sink: Option<Sink<'_>>,
    ) -> Result<Moments> {
        let (size, positions) = (CHUNK_SAMPLES.div_ceil(self.basis.length) as u64, sink.is_some());
        // Scrambled, so that the tracks of neighbouring seeds are not the same ones shifted.
        let offset = Pcg64Mcg::seed_from_u64(seed).next_u64();
        let worker = |job: usize| {
            let first = job as u64 * size;
            let mut rngs: Vec<_> =
                (first..first + size).map(|track| Pcg64Mcg::seed_from_u64(offset.wrapping_add(track))).collect();
            let ((mut batch, starts), mut moments) =
                (self.chunk(&mut rngs, size.min(count - first) as usize), empty.clone());
            if positions {
                self.integrate(&mut batch, starts);
            }
            moments.add(&batch.velocity);
            Ok((batch, moments))
        };
        let mut total = empty.clone();
        lpod_core::in_order(
            count.div_ceil(size) as usize,
            lpod_core::Workers { threads, jobs_ahead: 4 },
            cancel,
            |_| worker,
            |done| {
                let Some((_, (batch, moments))) = done else { return Ok(()) };
                total.merge(&moments);
                sink.as_mut().map_or(Ok(()), |sink| sink(&batch))
            },
        )?;
        Ok(total)
    }

    /// A whole chunk is drawn even if only the first `kept` are wanted, since products round by their size.
    /// Returns the velocities, and the position at which each signal starts.
    fn chunk(&self, rngs: &mut [Pcg64Mcg], kept: usize) -> (Batch, Vec<f64>) {
        let (length, modes) = (self.basis.length, self.basis.count());
        let intermittent =
            (!self.intermittency.is_empty()).then(|| cascade::white(self.basis, self.dims, self.intermittency, rngs));
        let mut white = Vec::with_capacity(rngs.len() * self.gaussian.size());
        for signal in 0..rngs.len() * self.dims {
            white.extend(intermittent.iter().flat_map(|all| &all[signal * modes..][..modes]));
            white.resize_with((signal + 1) * (modes + 2), || normal(&mut rngs[signal / self.dims]));
        }
        let vectors = self.gaussian.colour(&white);
        let [mean, starts] =
            [modes, modes + 1].map(|at| vectors.iter().skip(at).step_by(modes + 2).copied().collect::<Vec<_>>());

        let mut batch = Batch::new(Shape { length, dims: self.dims });
        lpod_projector::velocities(self.basis, &vectors, &mean, &vec![1.0; mean.len()], &mut batch.velocity);
        batch.velocity.truncate(kept * batch.shape.values());
        (batch, starts)
    }

    fn integrate(&self, batch: &mut Batch, starts: Vec<f64>) {
        for (velocity, mut x) in batch.velocity.chunks_exact(self.basis.length).zip(starts) {
            batch.position.push(x);
            batch.position.extend(velocity.windows(2).map(|pair| {
                x += 0.5 * self.dt * (pair[0] + pair[1]);
                x
            }));
        }
    }
}
