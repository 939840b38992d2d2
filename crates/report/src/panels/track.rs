//! One track and its truncations.

use lpod_core::calculus::{bridge, dot};
use lpod_core::{Basis, Error, Result};
use lpod_store::names;

use super::context::Context;
use crate::figure::{Axis, Figure, Frame, Point, Series};
use crate::page::rounded;
use crate::palette;

/// Displacements from the start, by component.
type Path = Vec<Vec<f64>>;

/// `centre` is the ensemble's mean, or empty where each signal has its own.
fn truncated(
    position: &[f64],
    velocity: &[f64],
    centre: &[f64],
    basis: &Basis,
    modes: usize,
    dt: f64,
) -> Path {
    let component = |(c, (x, u)): (usize, (&[f64], &[f64]))| {
        let own_mean = || vec![u.iter().sum::<f64>() / u.len() as f64; u.len()];
        let mut rebuilt = centre
            .chunks_exact(u.len())
            .nth(c)
            .map_or_else(own_mean, <[f64]>::to_vec);
        let fluctuation: Vec<f64> = u.iter().zip(&rebuilt).map(|(u, mean)| u - mean).collect();
        let mut path = vec![0.0; u.len()];
        for mode in basis.iter().take(modes) {
            let weight = dot(mode, &fluctuation);
            for (u, value) in rebuilt.iter_mut().zip(mode) {
                *u += weight * value;
            }
        }
        bridge(&rebuilt, dt, 0.0, x[x.len() - 1] - x[0], &mut path);
        path
    };
    position
        .chunks_exact(basis.length)
        .zip(velocity.chunks_exact(basis.length))
        .enumerate()
        .map(component)
        .collect()
}

/// The length of the path over the distance between its ends.
fn winding(position: &[f64], length: usize) -> f64 {
    let distance = |from: usize, to: usize| {
        position
            .chunks_exact(length)
            .map(|x| (x[to] - x[from]).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    (1..length).map(|n| distance(n - 1, n)).sum::<f64>()
        / (distance(0, length - 1) + f64::MIN_POSITIVE)
}

pub(super) fn example(context: &Context<'_>, basis: &Basis) -> Result<Figure> {
    let summary = &context.run.summary;
    let table = context.run.table(names::EXAMPLES)?;
    let sources = table.get_texts("source")?;
    let ids = table.get_texts("id")?;
    let values = summary.shape().values();
    let positions = table.get_exactly("position", ids.len() * values)?;
    let velocities = table.get_exactly("velocity", ids.len() * values)?;
    let windings = positions
        .chunks_exact(values)
        .map(|position| winding(position, summary.length))
        .enumerate();
    let (chosen, _) = windings
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .ok_or_else(|| Error::Data("examples.parquet has no rows".into()))?;
    let position = &positions[chosen * values..][..values];
    let velocity = &velocities[chosen * values..][..values];

    let centre = context.run.ensemble_mean()?;
    let original: Path = position
        .chunks_exact(summary.length)
        .map(|x| x.iter().map(|value| value - x[0]).collect())
        .collect();
    let mut paths = vec![(
        Series::line("original", palette::ORIGINAL, []).wide(3.5),
        original,
    )];
    paths.push((
        Series::line("straight line", palette::GREY, []).dashed(),
        truncated(position, velocity, &[], basis, 0, summary.dt),
    ));
    for (at, modes) in [2, 4, 8, 16]
        .into_iter()
        .enumerate()
        .filter(|&(_, modes)| modes <= basis.count())
    {
        paths.push((
            Series::line(format!("K = {modes}"), palette::ordered(at, 4), []),
            truncated(position, velocity, &centre, basis, modes, summary.dt),
        ));
    }
    let length = context.units.of(1, 0, " / η");
    let time = context.units.time();
    paths
        .iter_mut()
        .flat_map(|(_, path)| path)
        .flatten()
        .for_each(|x| *x /= length.size);

    let axis = |name: &str| Axis::linear(format!("δ{name}{}", length.suffix));
    let new = |x, y| Figure::new("track", "An example track", x, y);
    let mut figure = match summary.dims {
        1 => new(Axis::linear(format!("τ{}", time.suffix)), axis("x")),
        2 => Figure {
            frame: Frame::EqualAxes,
            ..new(axis("x"), axis("y"))
        },
        _ => with_box(new(axis("x"), axis("y")), &paths, &length.suffix),
    };
    for (series, path) in paths {
        let point = |n: usize| match &path[..] {
            [x] => (n as f64 * summary.dt / time.size, x[n]),
            [x, y] => (x[n], y[n]),
            _ => project([path[0][n], path[1][n], path[2][n]]),
        };
        figure.series.push(Series {
            points: (0..summary.length).map(point).collect(),
            ..series
        });
    }
    Ok(figure.caption(format!(
        "Track {} of {}, rebuilt with K modes. Every truncation starts and ends where the original does.",
        ids[chosen], sources[chosen]
    )))
}

/// An orthographic view from above one corner, with z up.
fn project([x, y, z]: [f64; 3]) -> Point {
    let (sin, cos) = 35f64.to_radians().sin_cos();
    let (rise, upright) = 22f64.to_radians().sin_cos();
    (x * cos + y * sin, (y * cos - x * sin) * rise + z * upright)
}

/// Adds the three far walls of a box around the paths, its sizes, and the original's shadow on its floor.
fn with_box(mut figure: Figure, paths: &[(Series, Path)], unit: &str) -> Figure {
    let extent = |c: usize| {
        paths
            .iter()
            .flat_map(|(_, path)| &path[c])
            .fold([0.0f64; 2], |[low, high], &x| [low.min(x), high.max(x)])
    };
    let mut bounds = [0, 1, 2].map(extent);
    let longest = bounds
        .iter()
        .map(|[low, high]| high - low)
        .fold(f64::MIN_POSITIVE, f64::max);
    for [low, high] in &mut bounds {
        let padding = (0.5 * (0.5 * longest - (*high - *low))).max(0.04 * longest);
        *low -= padding;
        *high += padding;
    }
    let at = |shares: [f64; 3]| {
        project([0, 1, 2].map(|c| bounds[c][0] + shares[c] * (bounds[c][1] - bounds[c][0])))
    };
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        let folds = [
            [[share, 0.0, 0.0], [share, 1.0, 0.0], [share, 1.0, 1.0]],
            [[1.0, share, 0.0], [0.0, share, 0.0], [0.0, share, 1.0]],
            [[0.0, 0.0, share], [0.0, 1.0, share], [1.0, 1.0, share]],
        ];
        figure.series.extend(
            folds.map(|corners| Series::line("", palette::LIGHT_GREY, corners.map(at)).wide(0.6)),
        );
    }
    let original = &paths[0].1;
    let shadow = original[0]
        .iter()
        .zip(&original[1])
        .map(|(&x, &y)| project([x, y, bounds[2][0]]));
    figure
        .series
        .push(Series::line("", palette::LIGHT_GREY, shadow).wide(2.0));
    for (c, name, middle, side) in [
        (0, "x", [0.5, -0.1, -0.04], -1),
        (1, "y", [1.1, 0.5, -0.04], 1),
        (2, "z", [-0.03, -0.03, 0.5], -1),
    ] {
        figure.notes.push((
            format!(
                "Δ{name}{unit} = {}",
                rounded(bounds[c][1] - bounds[c][0], 2)
            ),
            at(middle),
            side,
        ));
    }
    // Room for the notes on either side.
    let left = at([0.0, 0.0, 0.0]).0;
    let right = at([1.0, 1.0, 0.0]).0;
    figure.x = figure
        .x
        .including(&[left - 0.4 * (right - left), right + 0.3 * (right - left)]);
    Figure {
        frame: Frame::Bare,
        ..figure
    }
}
