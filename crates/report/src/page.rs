//! One HTML file that needs nothing else, and its figures' files.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use lpod_core::{Error, Result};
use lpod_store::{FigureFormat, FigureOptions, durable, names};
use minijinja::value::Serde;
use serde::Serialize;

use crate::draw::Canvas;
use crate::export::encode;
use crate::figure::Figure;
use crate::{composite, scale};

/// Any of its parts may be empty. All text is escaped.
#[derive(Default, Serialize)]
pub struct Section {
    /// Its title.
    pub heading: String,
    /// Large figures, each with its label.
    pub cards: Vec<[String; 2]>,
    /// The names of the table's columns.
    pub header: Vec<String>,
    /// The table.
    pub rows: Vec<Vec<String>>,
    /// A list.
    pub items: Vec<String>,
    /// A paragraph.
    pub text: String,
    /// Text that keeps its layout.
    pub code: String,
}

impl Section {
    /// One with a heading alone.
    pub fn new(heading: &str) -> Self {
        Self {
            heading: heading.into(),
            ..Self::default()
        }
    }
}

/// A report.
pub struct Page {
    /// Its heading.
    pub title: String,
    /// The line below that.
    pub subtitle: String,
    /// The sections before the figures.
    pub sections: Vec<Section>,
    /// The figures, each of which also gets files of its own.
    pub figures: Vec<Figure>,
    /// The sections after the figures.
    pub appendix: Vec<Section>,
}

pub(crate) fn figure_file(name: &str, format: FigureFormat) -> String {
    format!("{}/{name}.{}", names::FIGURES, format.extension())
}

impl Page {
    /// Writes `report.html` and `figures/` in `folder`.
    pub fn write(&self, options: &FigureOptions, folder: &Path, threads: usize) -> Result<()> {
        let canvas = Canvas::new(
            options
                .sizes()
                .map_err(|(key, problem)| Error::Usage(format!("{key} {problem}")))?,
        );
        let next = AtomicUsize::new(0);
        let work = || {
            let turns = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
                .map_while(|at| Some((at, self.figures.get(at)?)));
            turns
                .map(|(at, figure)| {
                    Ok((at, write_figure(figure, canvas, options.formats(), folder)?))
                })
                .collect::<Result<Vec<_>>>()
        };
        let drawn = std::thread::scope(|scope| {
            let workers: Vec<_> = (0..threads.min(self.figures.len()))
                .map(|_| scope.spawn(work))
                .collect();
            let joined = workers.into_iter().map(|worker| {
                worker
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            joined.collect::<Result<Vec<_>>>()
        });
        let mut drawn = drawn?.concat();
        drawn.sort();

        let describe = |(figure, (_, svg)): (&Figure, (usize, String))| serde_json::json!({ "name": figure.name, "title": figure.title, "caption": figure.caption, "svg": svg });
        let figures: Vec<_> = self.figures.iter().zip(drawn).map(describe).collect();
        let context = serde_json::json!({ "title": self.title, "subtitle": self.subtitle, "sections": self.sections, "figures": figures, "appendix": self.appendix, "formats": options.formats() });
        // The name's ending turns escaping on.
        let html = minijinja::Environment::new().render_named_str(
            "page.html",
            include_str!("page.html"),
            Serde(&context),
        );
        durable::write_unsynced(
            &folder.join(names::REPORT),
            html.expect("the template is valid").as_bytes(),
        )
    }
}

fn write_figure(
    figure: &Figure,
    canvas: Canvas,
    formats: &[FigureFormat],
    folder: &Path,
) -> Result<String> {
    let failed = |problem: String| {
        Error::Data(format!(
            "the figure {} cannot be drawn: {problem}",
            figure.name
        ))
    };
    let svg = composite::svg(figure, canvas).map_err(failed)?;
    for format in FigureFormat::ALL {
        let path = folder.join(figure_file(&figure.name, format));
        if formats.contains(&format) {
            durable::write_unsynced(
                &path,
                &encode(&svg, format).map_err(|error| failed(error.to_string()))?,
            )?;
        } else if path.exists() {
            // It would show an earlier drawing.
            durable::remove(&path)?;
        }
    }
    Ok(svg)
}

/// `1234567` as `1,234,567`.
pub fn grouped(count: u64) -> String {
    let digits = count.to_string();
    digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy)
        .collect::<Vec<_>>()
        .join(",")
}

/// A count with its noun, as in `1 row` or `1,200 rows`.
pub fn counted(count: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        grouped(count),
        if count == 1 { "" } else { "s" }
    )
}

/// To this many significant digits.
pub fn rounded(value: f64, digits: i32) -> String {
    match value.abs().log10().floor() as i32 {
        _ if !value.is_normal() => if value.is_finite() { "0" } else { "undefined" }.into(),
        exponent @ -3..6 => format!("{value:.*}", (digits - 1 - exponent).max(0) as usize),
        exponent => scale::label(value, 10f64.powi(exponent + 1 - digits)),
    }
}
