//! The `[figures]` table of the configuration.

use lpod_core::quantity::Quantity;
use serde::{Deserialize, Serialize};

const MILLIMETRES_A_POINT: f64 = 25.4 / 72.0;

/// A figure is between so many font sizes wide. In a narrower one, the labels leave no room for the data.
const WIDTHS_IN_FONT_SIZES: [f64; 2] = [20.0, 150.0];

/// How the figures of a report look.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FigureOptions {
    /// What the width and the font size are unless they are set.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preset: Option<Preset>,
    /// Of the whole figure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub width: Option<Width>,
    /// In points.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub font_size: Option<f64>,
    /// Those of `stats.truncations` that are drawn.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub truncations: Option<Vec<usize>>,
    /// The files that each figure gets beside the report.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub formats: Option<Vec<FigureFormat>>,
}

/// A kind of file for a figure.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FigureFormat {
    /// As in the report.
    Svg,
    /// For a paper.
    Pdf,
    /// For slides.
    Png,
}

impl FigureFormat {
    /// All of them, which is the default.
    pub const ALL: [Self; 3] = [Self::Svg, Self::Pdf, Self::Png];

    /// The ending of its files' names.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Svg => "svg",
            Self::Pdf => "pdf",
            Self::Png => "png",
        }
    }
}

/// A width with a font size that suits it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Preset {
    /// For reading the report.
    #[default]
    Screen,
    /// One of a journal's two columns.
    Column,
    /// Both of them.
    Page,
}

/// The value of `figures.width`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a length with its unit, such as \"86mm\" or \"3.4in\""
)]
pub enum Width {
    /// A bare number.
    Millimetres(f64),
    /// A number and a unit.
    WithUnit(String),
}

impl Width {
    fn points(&self) -> Option<f64> {
        let text = match self {
            Self::Millimetres(number) => return Some(number / MILLIMETRES_A_POINT),
            Self::WithUnit(text) => text.trim(),
        };
        let (number, unit) = text.split_at(text.find(char::is_alphabetic)?);
        let number: f64 = number.trim().parse().ok()?;
        match (unit, Quantity::parse(unit)) {
            ("pt", _) => Some(number),
            (_, Some(Quantity::Length { metres })) => {
                Some(number * metres * 1000.0 / MILLIMETRES_A_POINT)
            }
            _ => None,
        }
    }
}

impl FigureOptions {
    /// Whether no key is set.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// At the width of a journal's page, unless a size is set.
    pub fn for_a_page(&self) -> Self {
        Self {
            preset: self.preset.or(Some(Preset::Page)),
            ..self.clone()
        }
    }

    /// The files that each figure gets.
    pub fn formats(&self) -> &[FigureFormat] {
        self.formats.as_deref().unwrap_or(&FigureFormat::ALL)
    }

    /// The width and the font size in points. The error is a key, and what is wrong with it.
    pub fn sizes(&self) -> Result<[f64; 2], (&'static str, String)> {
        let [usual_width, usual_font_size] = match self.preset.unwrap_or_default() {
            Preset::Screen => [450.0, 10.5],
            Preset::Column => [86.0 / MILLIMETRES_A_POINT, 8.0],
            Preset::Page => [178.0 / MILLIMETRES_A_POINT, 9.0],
        };
        let width = self
            .width
            .as_ref()
            .map_or(Some(usual_width), Width::points)
            .filter(|points| (20.0..=1000.0).contains(&(points * MILLIMETRES_A_POINT)));
        let width = width.ok_or((
            "figures.width",
            "must be a length of 20 mm to 1 m, such as \"86mm\" or \"3.4in\"".into(),
        ))?;
        let font_size = self.font_size.unwrap_or(usual_font_size);
        let [largest, smallest] = WIDTHS_IN_FONT_SIZES.map(|count| width / count);
        if !(smallest..=largest).contains(&font_size) {
            return Err((
                "figures.font_size",
                format!(
                    "must be from {:.1} to {:.1} points at this width, and is {font_size}",
                    smallest + 0.05,
                    largest - 0.05
                ),
            ));
        }
        Ok([width, font_size])
    }
}
