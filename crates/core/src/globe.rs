//! Tracks on a sphere, unrolled into metres east and north: `y = R·lat`, and `Δx = R·cos(mid latitude)·Δlon`.

/// The length of a degree of latitude on a sphere of 6,371 km, in metres.
pub const METRES_A_DEGREE: f64 = 6_371_000.0 * std::f64::consts::PI / 180.0;

/// The same direction as a turn of at most 180° either way.
#[inline]
pub fn shortest_turn(degrees: f64) -> f64 {
    degrees - 360.0 * (degrees / 360.0).round()
}

/// The length of a degree of longitude midway between two latitudes, in metres.
#[inline]
pub fn metres_a_degree_east(from_latitude: f64, to_latitude: f64) -> f64 {
    METRES_A_DEGREE * (0.5 * (from_latitude + to_latitude)).to_radians().cos()
}

/// The metres east and north from one longitude and latitude to another nearby.
#[inline]
pub fn metres_between(
    [from_longitude, from_latitude]: [f64; 2],
    [longitude, latitude]: [f64; 2],
) -> [f64; 2] {
    [
        shortest_turn(longitude - from_longitude) * metres_a_degree_east(from_latitude, latitude),
        (latitude - from_latitude) * METRES_A_DEGREE,
    ]
}

/// A longitude from 0 to 360 if one of `others` is above 180, and otherwise from −180 to 180.
pub fn in_range_of(longitude: f64, others: [f64; 2]) -> f64 {
    if others.iter().any(|&other| other > 180.0) {
        longitude.rem_euclid(360.0)
    } else {
        shortest_turn(longitude)
    }
}

/// The longitudes and latitudes of an unrolled path that starts and ends at these longitudes.
///
/// A truncation takes its eastward steps at slightly other latitudes than the original did, so it misses the last
/// longitude a little. That miss is spread evenly over the path.
pub fn roll_up(x: &[f64], y: &[f64], ends @ [first, last]: [f64; 2]) -> [Vec<f64>; 2] {
    let latitude: Vec<f64> = y
        .iter()
        .map(|y| (y / METRES_A_DEGREE).clamp(-90.0, 90.0))
        .collect();
    let mut longitude = vec![first];
    let steps = x.len() - 1;
    for n in 0..steps {
        longitude.push(
            longitude[n] + (x[n + 1] - x[n]) / metres_a_degree_east(latitude[n], latitude[n + 1]),
        );
    }
    let miss = shortest_turn(last - longitude[steps]) / steps as f64;
    for (n, longitude) in longitude.iter_mut().enumerate() {
        *longitude = in_range_of(*longitude + miss * n as f64, ends);
    }
    [longitude[0], longitude[steps]] = ends;
    [longitude, latitude]
}

/// The longitude at which an unrolled path ends, if it starts at `first`.
pub fn last_longitude(x: &[f64], y: &[f64], first: f64) -> f64 {
    let latitude = |n: usize| (y[n] / METRES_A_DEGREE).clamp(-90.0, 90.0);
    let turn: f64 = (1..x.len())
        .map(|n| (x[n] - x[n - 1]) / metres_a_degree_east(latitude(n - 1), latitude(n)))
        .sum();
    in_range_of(first + turn, [first; 2])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_rolls_up_across_the_date_line_in_either_convention() {
        let x = [0.0, 0.5, 1.5].map(|degrees| degrees * METRES_A_DEGREE);
        let y = [60.0 * METRES_A_DEGREE; 3];
        for (ends, middle) in [
            ([179.5, -177.5], -179.5),
            ([179.5, 182.5], 180.5),
            ([359.5, 2.5], 0.5),
        ] {
            let [longitude, latitude] = roll_up(&x, &y, ends);
            assert!((longitude[1] - middle).abs() < 1e-9 && (latitude[1] - 60.0).abs() < 1e-12);
            assert_eq!([longitude[0], longitude[2]], ends);
        }
    }
}
