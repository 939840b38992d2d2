//! The statistics over all segments and origins, and the frequency spectrum.

use lpod_core::Result;
use lpod_stats::{ALL_TRACKS, DENSITIES, DIFFUSIVITY, FREQUENCY_SPECTRUM};
use lpod_store::Table;

use super::context::{Context, has_selected_windows};
use super::densities::{Bin, density};
use crate::figure::{Axis, Figure, Series};
use crate::palette::{self, Colour};
use lpod_core::finding::Spoiled;

/// A column against another in the rows of all components together, each over its unit, with its band.
fn pooled(
    table: &Table,
    (x, x_unit): (&str, f64),
    (y, y_unit): (&str, f64),
    label: &str,
    colour: Colour,
) -> Result<Series> {
    let rows = table
        .get("component")?
        .iter()
        .take_while(|component| component.is_nan())
        .count();
    let points = table
        .get(x)?
        .into_iter()
        .zip(table.get(y)?)
        .take(rows)
        .map(|(x, y)| (x / x_unit, y / y_unit));
    Ok(Series::line(label, colour, points)
        .with_band(
            table
                .get(&format!("{y}_stderr"))?
                .into_iter()
                .take(rows)
                .map(|error| error / y_unit),
        )
        .wide(2.5))
}

/// The mean squared displacement of all tracks over `divisor(τ)`, if the windows are a selection of them.
pub(super) fn displacement(
    context: &Context<'_>,
    divisor: impl Fn(f64) -> f64,
) -> Result<Option<Series>> {
    let Some(table) = context
        .optional(ALL_TRACKS.path)?
        .filter(|_| has_selected_windows(context.run))
    else {
        return Ok(None);
    };
    let is_corrected =
        table.has("msd_corrected") && !context.run.summary.lacks(Spoiled::AllTracksCorrected);
    let (column, label) = if is_corrected {
        ("msd_corrected", "all tracks, corrected")
    } else {
        ("msd", "all tracks")
    };
    let time = context.units.time().size;
    let mut series = pooled(&table, ("tau", time), (column, 1.0), label, palette::GREEN)?;
    for ((tau, value), band) in series.points.iter_mut().zip(&mut series.band) {
        *value /= divisor(*tau * time);
        *band /= divisor(*tau * time);
    }
    Ok(Some(series))
}

pub(super) fn all(context: &Context<'_>) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    if let Some((pairs, diffusivity)) = context
        .optional(ALL_TRACKS.path)?
        .zip(context.optional(DIFFUSIVITY.path)?)
    {
        figures.extend(by_lag(context, &pairs, &diffusivity)?);
    }
    if let Some(table) = context.optional(FREQUENCY_SPECTRUM.path)? {
        figures.push(frequency_spectrum(context, &table)?);
    }
    if let Some(table) = context.optional(DENSITIES.path)? {
        figures.extend(densities(&table)?);
    }
    Ok(figures)
}

fn by_lag(context: &Context<'_>, pairs: &Table, diffusivity: &Table) -> Result<[Figure; 5]> {
    let tau = ("tau", context.units.time().size);
    let curves = |table: &Table, column: &str, unit: f64| -> Result<Vec<Series>> {
        let mut series = vec![pooled(
            table,
            tau,
            (column, unit),
            "all tracks",
            palette::BLUE,
        )?];
        let corrected = format!("{column}_corrected");
        if table.has(&corrected) {
            series.push(pooled(
                table,
                tau,
                (&corrected, unit),
                "corrected for the volume",
                palette::GREEN,
            )?);
        }
        Ok(series)
    };
    let square_speed = context.units.of(2, 2, " / u_η²");
    let viscosity = context.units.of(2, 1, " / ν");
    // Over τ², the differences that selection makes are not lost among the decades.
    let area = context.units.of(2, 0, "").size;
    let time = context.units.time().size;
    let compensated = |mut series: Series| {
        for (at, (tau, value)) in series.points.iter_mut().enumerate() {
            let factor = area / (*tau * time).powi(2) / square_speed.size;
            *value *= factor;
            series
                .band
                .get_mut(at)
                .into_iter()
                .for_each(|band| *band *= factor);
        }
        series
    };
    let of_windows = context
        .by_lag("msd", &context.levels[0])?
        .into_iter()
        .enumerate()
        .skip(1)
        .map(|(lag, msd)| (lag as f64 * context.run.summary.dt / tau.1, msd / area));
    let dispersion = [Series::line("windows", palette::ORIGINAL, of_windows).wide(2.5)]
        .into_iter()
        .chain(curves(pairs, "msd", area)?);
    let epsilon = context.run.summary.known_flow().epsilon;
    let over_inertial_scaling = |mut series: Series| {
        for ((tau, value), band) in series.points.iter_mut().zip(&mut series.band) {
            [*value, *band] =
                [*value, *band].map(|own| own / (epsilon.unwrap_or(1.0) * *tau * time));
        }
        series
    };
    let inertial_label = epsilon.map_or(
        format!("S₂ / τ{}", context.units.plain(2, 3).suffix),
        |_| "S₂ / (ε τ)".into(),
    );
    let figure = |name, title, y| {
        Figure::new(name, title, context.lag_axis(), y).caption(
            "Over every segment and every time origin. A correction is drawn as far as it holds.",
        )
    };
    Ok([
        figure(
            "all_tracks_msd",
            "Dispersion of all tracks",
            Axis::linear(format!("⟨|δx|²⟩ / τ²{}", square_speed.suffix)).including(&[0.0]),
        )
        .with(dispersion.map(compensated)),
        figure(
            "all_tracks_s2",
            "Structure function of all tracks",
            Axis::log(format!("S₂{}", square_speed.suffix)),
        )
        .with(curves(pairs, "s2", square_speed.size)?),
        figure(
            "all_tracks_s2_compensated",
            "The same over its inertial scaling",
            Axis::linear(inertial_label).including(&[0.0]),
        )
        .caption(
            "The mean square of one component's increment, over every segment and time \
            origin. The peak of S₂ / (ε τ) is the usual estimate of C₀.",
        )
        .with(
            curves(pairs, "s2", 1.0)?
                .into_iter()
                .map(over_inertial_scaling),
        ),
        figure(
            "all_tracks_correlation",
            "Velocity correlation of all tracks",
            Axis::linear("correlation of u(t) and u(t + τ)").including(&[0.0, 1.0]),
        )
        .with(curves(pairs, "velocity_correlation", 1.0)?),
        figure(
            "diffusivity",
            "Diffusivity",
            Axis::linear(format!("½ d⟨δx′²⟩ / dτ{}", viscosity.suffix)).including(&[0.0]),
        )
        .with(curves(diffusivity, "diffusivity", viscosity.size)?),
    ])
}

fn frequency_spectrum(context: &Context<'_>, table: &Table) -> Result<Figure> {
    let frequency = context.units.frequency();
    let unit = context.units.of(2, 1, " / ν");
    let curves = [
        ("spectrum", "mean of the components", palette::ORIGINAL),
        ("counterclockwise", "counterclockwise", palette::BLUE),
        ("clockwise", "clockwise", palette::GREEN),
    ];
    let series = curves
        .into_iter()
        .filter(|(column, ..)| table.has(column))
        .map(|(column, label, colour)| {
            pooled(
                table,
                ("frequency", frequency.size),
                (column, unit.size),
                label,
                colour,
            )
        });

    Ok(Figure::new(
        "frequency_spectrum",
        "Frequency spectrum of the velocity",
        Axis::log(format!("f{}", frequency.suffix)),
        Axis::log(format!("E(f){}", unit.suffix)),
    )
    .caption("The mean periodogram of the windows, each less its mean and under a Hann taper.")
    .with(series.collect::<Result<Vec<_>>>()?))
}

/// A density in units of its own rms.
fn standardised(mut bins: Vec<Bin>) -> Vec<(f64, f64)> {
    let total: f64 = bins.iter().map(|bin| bin.count).sum();
    let rms = (bins
        .iter()
        .map(|bin| bin.count * (0.5 * (bin.lower + bin.upper)).powi(2))
        .sum::<f64>()
        / total)
        .sqrt();
    for bin in &mut bins {
        bin.lower /= rms;
        bin.upper /= rms;
    }
    density(&bins, |lower, upper| upper - lower >= 0.2)
}

fn densities(table: &Table) -> Result<[Figure; 2]> {
    let [components, lags] = [table.get("component")?, table.get("lag")?];
    let [lower, upper, count] = [
        table.get("lower")?,
        table.get("upper")?,
        table.get("count")?,
    ];
    let rows: Vec<usize> = (0..count.len()).collect();
    let mut accelerations = Vec::new();
    let mut increments = Vec::new();
    for rows in rows
        .chunk_by(|&a, &b| components[a] == components[b] && lags[a].total_cmp(&lags[b]).is_eq())
    {
        let points = standardised(
            rows.iter()
                .map(|&row| Bin {
                    lower: lower[row],
                    upper: upper[row],
                    count: count[row],
                })
                .collect(),
        );
        let component = components[rows[0]] as usize;
        match lags[rows[0]] {
            lag if lag.is_nan() => accelerations.push(Series::line(
                ["x", "y", "z"][component.min(2)],
                palette::distinct(component),
                points,
            )),
            lag if component == 0 => increments.push(Series::line(
                format!("lag {lag}"),
                palette::distinct(increments.len()),
                points,
            )),
            _ => {}
        }
    }
    let gaussian = || {
        Series::guide(
            "Gaussian",
            (-60..=60)
                .map(|n| f64::from(n) / 10.0)
                .map(|x| (x, (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt())),
        )
    };
    let figure = |name, title, x: &str, series: Vec<Series>| {
        Figure::new(name, title, Axis::linear(x), Axis::log("density"))
            .caption("Over every segment and every time origin.")
            .with(series)
            .with([gaussian()])
    };
    Ok([
        figure(
            "acceleration_components",
            "Components of the acceleration",
            "a over its rms",
            accelerations,
        ),
        figure(
            "increments_all_origins",
            "Increments of the first component",
            "δu over its rms",
            increments,
        ),
    ])
}
