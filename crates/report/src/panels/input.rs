//! A first look at the input: some of its tracks, and how long they are.

use lpod_core::Result;
use lpod_core::globe::shortest_turn;
use lpod_store::{FinishedRun, names};

use crate::figure::{Axis, Figure, Frame, Point, Series};
use crate::page::grouped;
use crate::palette;

/// A run that an earlier release began has neither table, and velocities alone give no tracks.
pub fn all(run: &FinishedRun) -> Result<Vec<Figure>> {
    let has = |name| run.path_of(name).exists();
    let figures = [
        has(names::INPUT_TRACKS).then(|| tracks(run)),
        has(names::INPUT_LENGTHS).then(|| lengths(run)),
    ];
    figures.into_iter().flatten().collect()
}

fn tracks(run: &FinishedRun) -> Result<Figure> {
    let table = run.table(names::INPUT_TRACKS)?;
    let summary = &run.summary;
    let with_unit = |name: &str, component: usize| {
        let unit = summary
            .reading
            .as_ref()
            .and_then(|reading| reading.position.get(component)?.unit.as_ref());
        unit.map_or(name.into(), |unit| format!("{name} ({unit})"))
    };
    let (columns, labels): (_, [String; 2]) = match summary.track_dims() {
        _ if summary.geographic => (
            ["lon", "lat"],
            ["longitude (°E)".into(), "latitude (°N)".into()],
        ),
        1 => (["t", "x"], ["time column".into(), with_unit("x", 0)]),
        _ => (["x", "y"], [with_unit("x", 0), with_unit("y", 1)]),
    };
    let mut across = table.get(columns[0])?;
    let up = table.get(columns[1])?;
    if summary.geographic {
        centre_on_the_tracks(&mut across);
    }
    let points: Vec<(f64, Point)> = table
        .get("track")?
        .into_iter()
        .zip(across.into_iter().zip(up))
        .collect();
    let mut figure = Figure::new(
        "input_tracks",
        "Some tracks of the input",
        Axis::linear(&labels[0]),
        Axis::linear(&labels[1]),
    );
    let mut count = 0;
    for track in points.chunk_by(|a, b| a.0 == b.0) {
        // A track that leaves the map on one side comes back on the other.
        for piece in track.chunk_by(|a, b| !summary.geographic || (a.1.0 - b.1.0).abs() < 180.0) {
            figure.series.push(
                Series::line(
                    "",
                    palette::distinct(count),
                    piece.iter().map(|&(_, point)| point),
                )
                .wide(1.0),
            );
        }
        figure
            .series
            .push(Series::line("", palette::distinct(count), [track[0].1]).dots());
        count += 1;
    }
    if summary.track_dims() > 1 && !summary.geographic {
        figure.frame = Frame::EqualAxes;
    }
    let view = if summary.track_dims() == 3 {
        ", seen from above"
    } else {
        ""
    };
    Ok(figure.caption(format!(
        "{count} segments at random, thinned but otherwise as the files have them{view}. Each starts at its dot."
    )))
}

/// Moves the edge of the map to the side opposite the tracks, so that those near the date line stay together.
fn centre_on_the_tracks(longitudes: &mut [f64]) {
    let (sines, cosines) = longitudes
        .iter()
        .map(|lon| lon.to_radians().sin_cos())
        .fold((0.0, 0.0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
    let centre = f64::atan2(sines, cosines).to_degrees();
    for lon in longitudes.iter_mut() {
        *lon = centre + shortest_turn(*lon - centre);
    }
}

fn lengths(run: &FinishedRun) -> Result<Figure> {
    let table = run.table(names::INPUT_LENGTHS)?;
    let window = run.summary.length as f64;
    let lengths = table.get("length")?;
    let counts = table.get("segments")?;
    let total: f64 = counts.iter().sum();
    let mut stairs = vec![(1.0, total)];
    let mut longer = total;
    for (&length, count) in lengths.iter().zip(counts) {
        let before = longer;
        longer -= count;
        // Stairs too narrow to see are joined.
        match stairs
            .last_mut()
            .filter(|last| length < 1.01 * last.0 && last.0 > 1.0)
        {
            Some(last) => last.1 = longer.max(0.5),
            None => stairs.extend([(length, before), (length, longer.max(0.5))]),
        }
    }
    let x = Axis::log("samples").including(&[2.0 * window]);
    let y = Axis::log("segments at least this long").including(&[2.0 * total]);
    let series = [
        Series::line("input", palette::BLUE, stairs),
        Series::guide("window", [(window, 0.5), (window, 2.0 * total)]),
    ];
    Ok(Figure::new("input_lengths", "Track lengths against the window", x, y).with(series).caption(format!(
        "The tracks come to {} segments without a gap. Those that end left of the dashed line are too short for a window.",
        grouped(total as u64)
    )))
}
