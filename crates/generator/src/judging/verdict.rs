//! The comparison with held-back tracks as sentences, a table and figures.

use std::path::Path;

use lpod_core::Result;
use lpod_report::{Axis, Figure, Section, Series, palette, rounded};
use lpod_store::Table;

use super::estimate::Estimate;
use super::realism::{CURVES, FITTED, GENERATED, HELD_BACK, Realism, Row, SETS};

pub const TABLE: &str = "realism.parquet";
/// With fewer windows to learn from, a model is likely to be poor, and with fewer held back that cannot be seen.
const ENOUGH_FITTED: usize = 500;
const ENOUGH_HELD_BACK: usize = 64;
/// A difference of this many standard errors is no chance.
const SIGNIFICANT: f64 = 3.0;
/// From fewer held-back windows, neither a median nor an error means much.
const FEWEST_TO_JUDGE: usize = 16;
/// A measure whose three standard errors exceed this share of its value could be off by any factor unnoticed.
const WIDEST_MARGIN: f64 = 1.0;
const COLOURS: [palette::Colour; 3] = [palette::ORIGINAL, palette::LIGHT_GREY, palette::BLUE];

impl Row {
    fn label(&self) -> String {
        self.lag
            .map_or(self.name.clone(), |lag| format!("{} at {lag}", self.name))
    }

    /// Whether the generated value is no chance departure from that of a set. `None` if the data cannot tell.
    fn differs_from(&self, set: usize) -> Option<bool> {
        let Estimate {
            value: real,
            error: real_error,
        } = self.values[set];
        let Estimate {
            value: generated,
            error: generated_error,
        } = self.values[GENERATED];
        let margin = SIGNIFICANT * real_error.hypot(generated_error);
        if (generated - real).abs() > margin {
            return Some(true);
        }
        // A measure that may be 0, such as a skewness, is of the order of 1.
        let may_be_zero = self.name.contains("skewness") || self.name.contains("spin");
        let size = if may_be_zero {
            real.abs().max(1.0)
        } else {
            real.abs()
        };
        (generated.is_finite() && margin <= WIDEST_MARGIN * size).then_some(false)
    }
}

fn shown(Estimate { value, error }: Estimate) -> String {
    format!("{} ± {}", rounded(value, 3), rounded(error, 2))
}

impl Realism {
    pub fn findings(&self) -> Vec<String> {
        let [held_back, fitted, generated] = self.counts;
        let mut findings = vec![format!(
            "The model learnt from {fitted} windows. {held_back} were held back, and are set against {generated} that it drew."
        )];
        if held_back < ENOUGH_HELD_BACK || fitted < ENOUGH_FITTED {
            findings.push(format!(
                "That is too few to learn from and to judge by: it takes about {}, and thousands are better.",
                ENOUGH_HELD_BACK + ENOUGH_FITTED
            ));
        }
        findings.push(self.detection_finding());
        findings.extend(
            ["held-back", "fitted"]
                .into_iter()
                .enumerate()
                .map(|(set, name)| self.measures_finding(set, name)),
        );
        findings.push(self.copying_finding());
        findings
    }

    fn can_judge_by(&self, set: usize) -> bool {
        self.counts[set] >= FEWEST_TO_JUDGE
    }

    fn detection_finding(&self) -> String {
        let Estimate { value: area, error } = self.detection;
        if !self.can_judge_by(HELD_BACK) || !area.is_finite() {
            return "This data cannot tell whether a classifier would know drawn tracks from real ones: too few were held back.".into();
        }
        format!(
            "A classifier tells them apart with a score of {area:.2} ± {error:.2}, where 0.5 is chance and 1 is always."
        )
    }

    fn measures_finding(&self, set: usize, name: &str) -> String {
        let with = |verdict| {
            self.rows
                .iter()
                .filter(move |row| row.differs_from(set) == verdict)
        };
        let undecided = with(None).count();
        if !self.can_judge_by(set) || undecided == self.rows.len() {
            return format!(
                "This data cannot tell whether drawn tracks differ from the {name} ones: those come from too few tracks to \
                 give standard errors."
            );
        }
        let ratio = |row: &Row| {
            format!(
                "{} ({:.2} times)",
                row.label(),
                row.values[GENERATED].value / row.values[set].value
            )
        };
        let off: Vec<String> = with(Some(true)).map(ratio).collect();
        let off = match (off.is_empty(), undecided) {
            (false, _) => off.join(", "),
            (true, 0) => "no measure".into(),
            (true, _) => format!(
                "none of the {} measures that can be judged",
                self.rows.len() - undecided
            ),
        };
        let mut finding = format!("Beyond three standard errors from the {name} tracks: {off}.");
        if undecided > 0 {
            let names: Vec<String> = with(None).map(Row::label).collect();
            finding += &format!(
                " This data cannot tell for {}, whose errors are too large.",
                names.join(", ")
            );
        }
        finding
    }

    fn copying_finding(&self) -> String {
        let [[real, real_tail], [drawn, drawn_tail]] = self.nearest;
        let measured = format!(
            "Half of the drawn tracks correlate below {drawn:.2} with their nearest fitted one, and 99 % below {drawn_tail:.2}"
        );
        if !self.can_judge_by(HELD_BACK) || !(real + drawn).is_finite() {
            return format!(
                "{measured}. This data cannot tell whether they are copies: too few tracks were held back."
            );
        }
        let verdict = if 1.0 - drawn < 0.8 * (1.0 - real) {
            "So they lie nearer than real tracks do, and may be copies"
        } else {
            "So they lie no nearer than real tracks do"
        };
        format!("{measured}; for held-back tracks it is {real:.2} and {real_tail:.2}. {verdict}.")
    }

    pub fn section(&self) -> Section {
        Section {
            header: ["measure", "held back", "fitted", "generated"].map(String::from).into(),
            rows: self
                .rows
                .iter()
                .map(|row| [row.label()].into_iter().chain(row.values.map(shown)).collect())
                .collect(),
            text: "Errors are over blocks of tracks. Real tracks are rebuilt from the modes that the model has. \
                The variances and a clear skewness are tuned to the fitted tracks, so only the held-back ones test them."
                .into(),
            ..Section::new("Against tracks that were held back")
        }
    }

    pub fn figures(&self) -> Vec<Figure> {
        let curve = |(name, label): (&str, &str)| {
            let rows = || self.curves.iter().filter(|row| row.name == name);
            let series = |set: usize| {
                let points = rows()
                    .map(|row| (row.lag.unwrap_or(0) as f64 * self.dt, row.values[set].value));
                Series::line(SETS[set].replace('_', " "), COLOURS[set], points)
                    .wide(2.0)
                    .with_band(rows().map(|row| row.values[set].error))
            };
            let title = format!("The {}", name.replace('_', " "));
            Figure::new(
                &format!("held_back_{name}"),
                &title,
                Axis::log("τ"),
                Axis::linear(label),
            )
            .with([FITTED, HELD_BACK, GENERATED].map(series))
        };
        let mut tracks = Figure::new(
            "tracks",
            "Real and drawn tracks",
            Axis::linear("τ"),
            Axis::linear("u"),
        )
        .caption("One component of the velocity.");
        for (set, examples) in [HELD_BACK, GENERATED].into_iter().zip(&self.examples) {
            tracks = tracks.with(examples.iter().enumerate().map(|(at, u)| {
                let label = if at == 0 {
                    SETS[set].replace('_', " ")
                } else {
                    String::new()
                };
                Series::line(
                    label,
                    COLOURS[set],
                    u.iter().enumerate().map(|(n, &u)| (n as f64 * self.dt, u)),
                )
            }));
        }
        [tracks].into_iter().chain(CURVES.map(curve)).collect()
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        let unknown = Estimate::UNKNOWN;
        let row = |name: &str, values| Row {
            name: name.into(),
            lag: None,
            values,
        };
        let nearest = |at: usize| {
            [
                Estimate::new(self.nearest[0][at], None),
                unknown,
                Estimate::new(self.nearest[1][at], None),
            ]
        };
        let own = [
            row("detection", [unknown, unknown, self.detection]),
            row("nearest fitted track, median", nearest(0)),
            row("nearest fitted track, 99 %", nearest(1)),
        ];
        // The flatness at a lag may be among both.
        let curves = self.curves.iter().filter(|curve| {
            self.rows
                .iter()
                .all(|row| (&row.name, row.lag) != (&curve.name, curve.lag))
        });
        let rows: Vec<&Row> = own.iter().chain(&self.rows).chain(curves).collect();
        let mut table = Table::default()
            .texts("measure", rows.iter().map(|row| &row.name))
            .counts("lag", rows.iter().map(|row| row.lag));
        for (set, name) in SETS.into_iter().enumerate() {
            let estimates = || rows.iter().map(|row| row.values[set]);
            let finite = |number: f64| number.is_finite().then_some(number);
            table = table
                .numbers(name, estimates().map(|estimate| finite(estimate.value)))
                .numbers(
                    &format!("{name}_stderr"),
                    estimates().map(|estimate| finite(estimate.error)),
                );
        }
        table.write(&folder.join(TABLE))
    }
}
