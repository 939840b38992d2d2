//! A paragraph for a paper's section on methods: what was read, cleaned, repaired and left out.

use lpod_core::Normalization;
use lpod_store::{FinishedRun, FlowScales, Summary, names};
use toml::{Table, Value};

use crate::page::{counted, rounded};
use crate::units::Units;

const METHOD: &str = "R. Shnapp and S. Brizzolara, Lagrangian Proper Orthogonal Decomposition, \
    arXiv:2604.22011 (2026)";
const SMOOTHER: &str = "G. J. Bierman, Int. J. Control 18, 65 (1973)";
const SAVITZKY_GOLAY: &str = "A. Savitzky and M. J. E. Golay, Anal. Chem. 36, 1627 (1964)";

/// A time with its unit.
pub fn time_text(time: f64, summary: &Summary) -> String {
    let unit = Units::new(FlowScales::default(), &summary.units, time).time();
    rounded(time / unit.size, 4) + &unit.after_number()
}

fn listed(mut parts: Vec<String>) -> String {
    let last = parts.pop().unwrap_or_default();
    if parts.is_empty() {
        last
    } else {
        format!("{} and {last}", parts.join(", "))
    }
}

/// It goes on from a number of rows.
fn why_left_out(reason: &str) -> String {
    let known = match reason {
        "untracked" => "on no track",
        "missing_value" => "with a missing value",
        "placeholder_velocity" => "without a velocity from the tracker",
        "too_short" => "in segments shorter than a window",
        "remainder" => "after or between the windows of a segment",
        "after_first_window" => "after a track's first window",
        "inconsistent" => "in windows whose velocities disagree with their displacement",
        "repeated" => "that repeat other rows",
        "duplicate" => "that share their id and time with other rows",
        "off_grid" => "off the even grid of times",
        "not_selected" => "in windows outside the selection",
        "trimmed" => "at the ends of segments",
        "stationary" => "after a particle had stopped for good",
        other => return format!("as {}", other.replace('_', " ")),
    };
    known.into()
}

struct Paragraph<'a> {
    summary: &'a Summary,
    config: Table,
    sentences: Vec<String>,
    references: Vec<&'static str>,
}

impl Paragraph<'_> {
    fn key(&self, table: &str, key: &str) -> Option<Value> {
        self.config.get(table)?.get(key).cloned()
    }

    fn cite(&mut self, reference: &'static str) -> usize {
        self.references.push(reference);
        self.references.len()
    }

    fn reading(&mut self) {
        let Summary {
            input,
            lpod_version,
            ..
        } = self.summary;
        let method = self.cite(METHOD);
        self.sentences.push(format!(
            "The trajectories were analysed by Lagrangian Proper Orthogonal Decomposition \
             [{method}], with lpod {lpod_version}"
        ));
        let files = counted(input.files as u64, "file");
        self.sentences.push(
            match self.summary.repair.as_ref().map(|repair| repair.measured) {
                None => format!(
                    "The input had {} in {}, with {}, in {files}",
                    counted(input.rows_read, "row"),
                    counted(input.tracks, "track"),
                    counted(input.gaps, "gap")
                ),
                Some(Some(measured)) => format!(
                    "The input had {} in {}, in {files}",
                    counted(measured.rows, "row"),
                    counted(measured.tracks, "track")
                ),
                Some(None) => format!("The input had {files}"),
            },
        );
        if !input.skipped_files.is_empty() {
            self.sentences.push(format!(
                "Another {} could not be read",
                counted(input.skipped_files.len() as u64, "file")
            ));
        }
        if !input.error_bounds.is_empty() {
            let each = input
                .error_bounds
                .iter()
                .map(|(name, bound)| format!("{} in {name}", rounded(*bound, 3)));
            self.sentences.push(format!(
                "The input had been compressed with a loss, with errors of at most {}",
                listed(each.collect())
            ));
        }
        let conversions = self
            .summary
            .reading
            .iter()
            .flat_map(|reading| &reading.conversions)
            .cloned()
            .collect::<Vec<_>>();
        self.sentences.extend(
            (!conversions.is_empty())
                .then(|| format!("Units were converted: {}", conversions.join("; "))),
        );
        self.sentences.extend(
            (self.summary.geographic && conversions.is_empty()).then(|| {
                "Longitudes and latitudes were unrolled along each track into metres east and north"
                    .into()
            }),
        );
    }

    fn cleaning(&mut self) {
        let steps = [
            (
                "input",
                "period",
                "Positions were unwrapped from a periodic box of size",
            ),
            ("clean", "missing", "These values were taken as missing:"),
            (
                "clean",
                "untracked",
                "These ids were taken for points on no track:",
            ),
            ("clean", "jumps", "Jumps were treated by the rule"),
            (
                "clean",
                "resample",
                "Tracks were resampled onto an even grid of times, with",
            ),
            ("window", "select", "Windows were selected by"),
        ];
        for (table, key, sentence) in steps {
            self.sentences.extend(self.key(table, key).map(|value| {
                format!(
                    "{sentence} {}",
                    value.to_string().trim_matches(['{', '}', '[', ']', ' '])
                )
            }));
        }
    }

    fn velocities(&mut self) {
        if let Some(repair) = &self.summary.repair {
            let counts = &repair.counts;
            let noise = listed(
                repair
                    .model
                    .iter()
                    .map(|own| rounded(own.noise, 3))
                    .collect(),
            );
            let unit = repair
                .units
                .position
                .as_ref()
                .map_or(String::new(), |unit| format!(" {unit}"));
            let smoother = self.cite(SMOOTHER);
            self.sentences.push(format!(
                "Positions and velocities were estimated by a Kalman smoother in the modified \
                 Bryson-Frazier form [{smoother}], whose model was fitted by maximum likelihood \
                 and has a noise of {noise}{unit}"
            ));
            let done = [
                ("filled", counts.filled, "sample"),
                ("set aside", counts.outliers, "outlier"),
                ("cut", counts.mislinks, "mislink"),
                ("made", counts.joins, "join"),
            ];
            self.sentences.push(format!(
                "The repair {}",
                listed(
                    done.map(|(verb, count, noun)| format!("{verb} {}", counted(count, noun)))
                        .into()
                )
            ));
            self.sentences
                .extend(repair.shrunk_acceleration().map(|kept| {
                    format!(
                        "The smoother keeps {:.0} % of the acceleration's variance, which was corrected for that",
                        100.0 * kept
                    )
                }));
            let left_out = repair
                .rows_left_out
                .iter()
                .filter(|(_, rows)| **rows > 0)
                .map(|(reason, rows)| format!("{} {}", counted(*rows, "row"), why_left_out(reason)))
                .collect::<Vec<_>>();
            self.sentences.extend(
                (!left_out.is_empty()).then(|| format!("It left out {}", listed(left_out))),
            );
            return;
        }
        let Some(reading) = &self.summary.reading else {
            return;
        };
        let sentence = match self.key("input", "smooth") {
            _ if reading.position.is_empty() => {
                "Positions were integrated from the velocities".into()
            }
            _ if !reading.velocity.is_empty() => "The velocities were those of the input".into(),
            Some(smooth) => format!(
                "Velocities were derived from the positions by a Savitzky-Golay filter [{}] with {}",
                self.cite(SAVITZKY_GOLAY),
                smooth.to_string().trim_matches(['{', '}', ' '])
            ),
            None => "Velocities were derived from the positions by finite differences".into(),
        };
        self.sentences.push(sentence);
    }

    fn windows(&mut self) {
        let summary = self.summary;
        let input = &summary.input;
        let stride = self
            .key("window", "stride")
            .and_then(|stride| stride.as_integer())
            .filter(|&stride| stride != summary.length as i64);
        let stride = stride.map_or(String::new(), |stride| {
            format!(", starting every {stride} samples")
        });
        let [duration, dt] = [summary.duration(), summary.dt].map(|time| time_text(time, summary));
        self.sentences.push(format!(
            "The tracks were cut into {} of {} samples (T = {duration}, dt = {dt}){stride}",
            counted(summary.windows, "window"),
            summary.length
        ));
        let left_out: Vec<String> = input
            .rows_left_out
            .iter()
            .filter(|(_, rows)| **rows > 0)
            .map(|(reason, rows)| format!("{} {}", counted(*rows, "row"), why_left_out(reason)))
            .collect();
        let share = 100.0 * input.rows_used as f64 / input.rows_read as f64;
        self.sentences.push(if left_out.is_empty() {
            "No row was left out".into()
        } else {
            format!(
                "These hold {share:.1} % of the rows, and leave out {}",
                listed(left_out)
            )
        });
    }

    fn limits(&mut self) {
        let summary = self.summary;
        let above = summary
            .noise
            .as_ref()
            .and_then(|noise| noise.modes_above_noise)
            .filter(|&above| above + 1 < summary.length);
        self.sentences
            .extend(above.map(|above| format!("The first {above} modes stand above the noise")));
        for finding in summary
            .findings
            .iter()
            .filter(|finding| !finding.spoils.is_empty())
        {
            let results = listed(
                finding
                    .spoils
                    .iter()
                    .map(|own| own.result.noun().into())
                    .collect(),
            );
            self.sentences.push(format!(
                "No values are given for {results} where they would be wrong, since {}",
                finding.evidence
            ));
        }
    }

    fn decomposition(&mut self) {
        let summary = self.summary;
        let signal = summary
            .signal
            .as_ref()
            .map_or("velocity component".into(), |signal| {
                format!("signal ({})", signal.columns.join(", "))
            });
        self.sentences.push(match summary.normalize {
            Normalization::Standardize => {
                format!("In each window, each {signal} had its mean removed and was divided by its standard deviation")
            }
            Normalization::Demean => format!("In each window, each {signal} had its mean removed"),
            _ => format!("Each {signal} had the mean over all windows at the same sample removed"),
        });
        self.sentences.push(match summary.basis {
            Some(_) => format!(
                "These {} were projected on {} modes of another data set",
                counted(summary.signals, "signal"),
                summary.modes
            ),
            None => format!(
                "The modes are the eigenvectors of the covariance of these {}, and {} of them were kept",
                counted(summary.signals, "signal"),
                summary.modes
            ),
        });
        self.sentences.extend(summary.group_by.iter().map(|by| {
            format!(
                "The windows were also analysed in {} by {by}",
                counted(summary.groups.len() as u64, "group")
            )
        }));
        self.sentences.extend(
            (summary.volume.is_some()
                && !summary.lacks(lpod_core::finding::Spoiled::AllTracksCorrected))
            .then(|| {
                "Statistics over all tracks were corrected for the finite volume of measurement"
                    .into()
            }),
        );
        self.sentences.extend(
            summary
                .acceleration
                .is_some()
                .then(|| "Errors are standard errors over blocks of whole tracks".into()),
        );
    }
}

/// The run's configuration. It is empty if it cannot be read.
pub(crate) fn stored_config(run: &FinishedRun) -> Table {
    std::fs::read_to_string(run.folder.join(names::CONFIG))
        .ok()
        .and_then(|text| text.parse().ok())
        .unwrap_or_default()
}

/// The paragraph, with its references at its end.
pub fn methods(run: &FinishedRun) -> String {
    let mut paragraph = Paragraph {
        summary: &run.summary,
        config: stored_config(run),
        sentences: Vec::new(),
        references: Vec::new(),
    };
    paragraph.reading();
    paragraph.cleaning();
    paragraph.velocities();
    paragraph.windows();
    paragraph.decomposition();
    paragraph.limits();
    let references = (1..)
        .zip(paragraph.references)
        .map(|(number, reference)| format!("[{number}] {reference}"));
    paragraph
        .sentences
        .into_iter()
        .chain(references)
        .collect::<Vec<_>>()
        .join(". ")
        + "."
}
