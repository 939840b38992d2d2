//! Pass 1: the covariance.

use lpod_core::Result;
use lpod_covariance::{Accumulator, Covariance};
use lpod_reader::{Detail, Tally};
use serde::{Deserialize, Serialize};

use super::fold::Sum;
use super::front::{Front, PassInput};
use super::pass::Pass;
use crate::plan::Piece;

/// Pass 1 gathers signals itself, so its batches need only be worth a call, and can stay in the L1 cache.
const FIRST_BATCH_SAMPLES: usize = 512;

pub struct FirstPass<'a>(pub PassInput<'a>);

#[derive(Serialize, Deserialize)]
pub struct FirstSum {
    pub tally: Tally,
    pub covariance: Covariance,
}

impl Sum for FirstSum {
    fn merge(&mut self, later: Self) {
        self.tally.merge(&later.tally);
        self.covariance.merge(&later.covariance);
    }
}

impl Pass for FirstPass<'_> {
    type Sum = FirstSum;

    const DETAIL: Detail = Detail::Velocities;

    fn input(&self) -> &PassInput<'_> {
        &self.0
    }

    fn worker(&self, mut front: Front<'_>) -> impl FnMut(&[Piece]) -> Result<FirstSum> {
        let mut accumulator = Accumulator::new(self.0.sampling.shape.length);
        move |unit| {
            let tally =
                front.stream(unit, FIRST_BATCH_SAMPLES.div_ceil(self.0.sampling.shape.length), |_, signals| {
                    accumulator.add(signals);
                    Ok(())
                })?;
            Ok(FirstSum { tally, covariance: accumulator.drain() })
        }
    }
}
