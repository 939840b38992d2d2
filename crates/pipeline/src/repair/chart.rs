//! Between places as they were measured, and positions in which a track is a plain curve.

use lpod_core::globe::{
    METRES_A_DEGREE, in_range_of, metres_a_degree_east, metres_between, shortest_turn,
};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Chart {
    pub is_on_globe: bool,
    /// The size of a periodic box, or 0.
    pub period: [f64; 3],
}

/// One point in both coordinates. Near it, each follows from the other.
#[derive(Clone, Copy, Debug, Default)]
pub struct Anchor {
    pub place: [f64; 3],
    pub position: [f64; 3],
}

impl Chart {
    /// Unwraps or unrolls a place that follows `before` on a track, as the reader does.
    pub fn anchor(&self, place: [f64; 3], before: Option<&Anchor>) -> Anchor {
        let mut position = place;
        if self.is_on_globe {
            position[0] = match before {
                None => metres_a_degree_east(place[1], place[1]) * shortest_turn(place[0]),
                Some(before) => {
                    before.position[0]
                        + metres_between([before.place[0], before.place[1]], [place[0], place[1]])
                            [0]
                }
            };
            position[1] *= METRES_A_DEGREE;
        } else if let Some(before) = before {
            for (c, period) in self
                .period
                .into_iter()
                .enumerate()
                .filter(|(_, period)| *period > 0.0)
            {
                position[c] -= period * ((place[c] - before.position[c]) / period).round();
            }
        }
        Anchor { place, position }
    }

    /// The place of a position near an anchor.
    pub fn place(&self, position: [f64; 3], near: &Anchor) -> [f64; 3] {
        if !self.is_on_globe {
            return std::array::from_fn(|c| position[c] + (near.place[c] - near.position[c]));
        }
        let latitude = (position[1] / METRES_A_DEGREE).clamp(-90.0, 90.0);
        let longitude = near.place[0]
            + (position[0] - near.position[0]) / metres_a_degree_east(near.place[1], latitude);
        [
            in_range_of(longitude, [near.place[0]; 2]),
            latitude,
            position[2],
        ]
    }
}
