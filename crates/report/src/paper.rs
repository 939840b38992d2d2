//! The four figures of Shnapp and Brizzolara, for two runs. As there, the first run has lines and the truncations, and the second has dashes.

use lpod_core::{Error, Result};
use lpod_store::FinishedRun;

use crate::figure::{Axis, Corner, Figure, Panel, Series};
use crate::{palette, panels};

/// The paper sets one truncation against the original, but for the acceleration.
const FEATURED: usize = 16;

struct Sources<'a> {
    labels: [&'a str; 2],
    figures: [Vec<Figure>; 2],
    featured: String,
}

impl Sources<'_> {
    fn of(&self, run: usize, name: &str) -> Option<Figure> {
        self.figures[run]
            .iter()
            .find(|figure| figure.name == name)
            .cloned()
    }

    /// One of the first run's figures without the other truncations.
    fn featured(&self, name: &str) -> Option<Figure> {
        let mut figure = self.of(0, name)?;
        figure
            .series
            .retain(|series| !series.label.starts_with("K = ") || series.label == self.featured);
        Some(figure)
    }

    /// Adds the second run's series of this label, if its axes are the same.
    fn with_second(&self, mut figure: Figure, labels: &[&str]) -> Figure {
        let other = self
            .of(1, &figure.name)
            .filter(|other| [&other.x.label, &other.y.label] == [&figure.x.label, &figure.y.label]);
        let series = other.and_then(|other| {
            other
                .series
                .into_iter()
                .find(|series| labels.contains(&&*series.label))
        });
        for own in figure
            .series
            .iter_mut()
            .filter(|own| labels.contains(&&*own.label))
        {
            own.label = self.labels[0].into();
        }
        figure.with(series.map(|series| {
            Series {
                label: self.labels[1].into(),
                colour: palette::GREEN,
                band: Vec::new(),
                ..series
            }
            .dashed()
            .wide(2.0)
        }))
    }

    fn of_both(&self, name: &str) -> Option<Figure> {
        Some(self.with_second(self.featured(name)?, &["original", "windows", "energy", ""]))
    }
}

fn composite(
    number: usize,
    title: &str,
    caption: &str,
    panels: Vec<Option<Panel>>,
) -> Option<Figure> {
    let is_whole = panels.iter().all(Option::is_some);
    let panels: Vec<Panel> = panels.into_iter().flatten().collect();
    let caption = if is_whole {
        caption.into()
    } else {
        format!("{caption} Panels whose results are withheld are left out, and the others move up.")
    };
    (!panels.is_empty()).then(|| Figure {
        panels,
        ..Figure::new(
            &format!("paper_{number}"),
            &format!("Figure {number}: {title}"),
            Axis::default(),
            Axis::default(),
        )
        .caption(caption)
    })
}

/// `modes` has those of both runs.
pub fn figures(runs: &[(String, FinishedRun)], modes: Figure) -> Result<Vec<Figure>> {
    let [(first_label, first), (second_label, second)] = runs else {
        return Err(Error::Usage(
            "--paper takes two runs, such as a simulation and then an experiment".into(),
        ));
    };
    let mut figures = [panels::all(first)?, panels::all(second)?];
    // Only the first run's noise is shaded, so the second one's spectrum ends above its own.
    let spectra = figures[1]
        .iter_mut()
        .filter(|figure| figure.name.starts_with("energy"));
    for series in spectra.flat_map(|figure| &mut figure.series) {
        series
            .points
            .truncate(panels::resolved_modes(&second.summary));
    }
    let truncations = figures[0]
        .iter()
        .flat_map(|figure| &figure.series)
        .filter_map(|series| series.label.strip_prefix("K = ")?.parse::<usize>().ok());
    let featured = format!(
        "K = {}",
        truncations
            .min_by_key(|modes| modes.abs_diff(FEATURED))
            .unwrap_or(FEATURED)
    );
    let sources = Sources {
        labels: [first_label, second_label],
        figures,
        featured,
    };
    let panel = |plot: Option<Figure>, inset: Option<Figure>, corner| {
        plot.map(|plot| Panel {
            plot,
            inset: inset.map(|inset| (inset, corner)),
        })
    };
    let alone = |plot| panel(plot, None, Corner::LowerRight);
    let both = |name, inset, corner| panel(sources.of_both(name), sources.of_both(inset), corner);

    let error = sources.featured("ballistic_deviation").and_then(|figure| {
        let [original, truncation, ..] = &figure.series[..] else {
            return None;
        };
        let points = original
            .points
            .iter()
            .zip(&truncation.points)
            .map(|(&(tau, own), (_, rebuilt))| (tau, 100.0 * (rebuilt / own - 1.0).abs()));
        Some(
            Figure::new("", "", figure.x.clone(), Axis::log("error (%)")).with([Series::line(
                "",
                truncation.colour,
                points,
            )]),
        )
    });
    let kurtosis = sources.of(0, "acceleration_ratios").map(|mut figure| {
        figure.series.retain(|series| series.label != "flatness");
        let mut figure = sources.with_second(figure, &["kurtosis of |a|"]);
        figure.y.label = "kurtosis ratio".into();
        figure
    });
    let acceleration = sources
        .of(0, "acceleration")
        .map(|figure| sources.with_second(figure, &["original", "windows"]));
    let all = [
        composite(
            1,
            "modes and energy",
            "(a) The leading modes. (b) One track of the first run, with its truncations. (c) The \
             energy by mode, and in the inset against √k.",
            vec![
                alone(Some(modes)),
                alone(sources.of(0, "track")),
                both("energy", "energy_decay", Corner::LowerLeft),
            ],
        ),
        composite(
            2,
            "dispersion",
            "(a) The mean squared displacement, and in the inset over its ballistic scaling. (b) \
             The deviation from ballistic motion, and in the inset the truncation's error. The \
             second run is drawn if it has the same units.",
            vec![
                both("msd", "msd_compensated", Corner::LowerRight),
                panel(
                    sources.of_both("ballistic_deviation"),
                    error,
                    Corner::LowerRight,
                ),
            ],
        ),
        composite(
            3,
            "velocity increments",
            "(a) The longitudinal structure function, and in the inset over its inertial scaling. \
             (b) The first run's densities of increments.",
            vec![
                both(
                    "structure_function",
                    "structure_function_compensated",
                    Corner::LowerRight,
                ),
                alone(sources.of(0, "increments")),
            ],
        ),
        composite(
            4,
            "acceleration and curvature",
            "(a) The acceleration's density, and in the inset the truncations' kurtosis over the \
             original's. (b) The curvature's density.",
            vec![
                panel(acceleration, kurtosis, Corner::UpperRight),
                alone(sources.of_both("curvature")),
            ],
        ),
    ];
    Ok(all.into_iter().flatten().collect())
}
