//! Minimises a function of three numbers without its gradient (Nelder and Mead, Comput. J. 7, 1965).

pub type Point = [f64; 3];

const MOST_STEPS: usize = 200;

fn along(from: Point, to: Point, share: f64) -> Point {
    std::array::from_fn(|k| from[k] + share * (to[k] - from[k]))
}

/// Starts with corners `size` from `start`, and stops once their costs are within `tolerance`. A NaN is the worst cost.
pub fn minimise(
    mut cost: impl FnMut(Point) -> f64,
    start: Point,
    size: f64,
    tolerance: f64,
) -> Point {
    let mut rated = |point: Point| {
        (
            Some(cost(point))
                .filter(|cost| !cost.is_nan())
                .unwrap_or(f64::INFINITY),
            point,
        )
    };
    let mut corners: [(f64, Point); 4] = std::array::from_fn(|corner| {
        rated(std::array::from_fn(|k| {
            start[k] + size * f64::from(k == corner)
        }))
    });
    for _ in 0..MOST_STEPS {
        corners.sort_by(|a, b| a.0.total_cmp(&b.0));
        let [best, second, third, worst] = corners;
        if worst.0 - best.0 <= tolerance {
            break;
        }
        let centre = along(along(best.1, second.1, 0.5), third.1, 1.0 / 3.0);
        let reflected = rated(along(centre, worst.1, -1.0));
        if reflected.0 < best.0 {
            let expanded = rated(along(centre, worst.1, -2.0));
            corners[3] = if expanded.0 < reflected.0 {
                expanded
            } else {
                reflected
            };
        } else if reflected.0 < third.0 {
            corners[3] = reflected;
        } else {
            let contracted = rated(along(
                centre,
                worst.1,
                if reflected.0 < worst.0 { -0.5 } else { 0.5 },
            ));
            if contracted.0 < reflected.0.min(worst.0) {
                corners[3] = contracted;
            } else {
                for corner in &mut corners[1..] {
                    *corner = rated(along(best.1, corner.1, 0.5));
                }
            }
        }
    }
    corners
        .into_iter()
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(start, |(_, point)| point)
}
