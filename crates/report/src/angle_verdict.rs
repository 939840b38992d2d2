//! Whether an angle between two sets of modes is more than chance. The answer may be that the data cannot tell.

/// An angle of this many times its noise is no chance.
pub const SIGNIFICANT: f64 = 3.0;

/// Spaces this far apart, in degrees, share half of a mode's energy. A test that cannot see so much tells nothing.
const LARGE_ANGLE: f64 = 45.0;

/// A smaller angle is rounding.
const LEAST_ANGLE: f64 = 0.01;

/// The largest principal angle between two spaces of so many modes, and its rms by sampling alone. Either may be NaN.
#[derive(Clone, Copy)]
pub struct Angle {
    pub modes: usize,
    pub angle: f64,
    pub noise: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Differ,
    Agree,
    CannotTell,
}

impl Angle {
    pub fn verdict(&self) -> Verdict {
        if self.angle > SIGNIFICANT * self.noise && self.angle > LEAST_ANGLE {
            Verdict::Differ
        } else if SIGNIFICANT * self.noise <= LARGE_ANGLE && self.angle.is_finite() {
            Verdict::Agree
        } else {
            Verdict::CannotTell
        }
    }

    /// Whether being undecided stands in the way of calling the modes alike.
    fn leaves_doubt(&self) -> bool {
        self.verdict() == Verdict::CannotTell && (self.modes == 1 || self.angle > LARGE_ANGLE)
    }
}

/// What the angles of each named group against the pooled modes show. They are not called alike if two groups differ.
pub fn sentences(groups: &[(&str, Vec<Angle>)], pairs_differ: bool) -> String {
    if groups.len() == 1 {
        return "There is only one group, so this data cannot tell whether groups differ.".into();
    }
    let mut differing = Vec::new();
    let mut undecided = Vec::new();
    let mut is_in_doubt = false;
    for (name, angles) in groups {
        let with = |verdict| {
            angles
                .iter()
                .filter(move |angle| angle.verdict() == verdict)
                .map(|angle| angle.modes.to_string())
        };
        if let Some(modes) = with(Verdict::Differ).next() {
            differing.push(format!("{name} (at K = {modes})"));
            continue;
        }
        is_in_doubt |= angles.is_empty() || angles.iter().any(Angle::leaves_doubt);
        if with(Verdict::Agree).next().is_none() {
            undecided.push((*name).to_owned());
        } else if with(Verdict::CannotTell).next().is_some() {
            undecided.push(format!(
                "{name} (for K = {})",
                with(Verdict::CannotTell).collect::<Vec<_>>().join(", ")
            ));
        }
    }

    let mut sentences = Vec::new();
    if !differing.is_empty() {
        let names = differing.join(", ");
        sentences.push(format!(
            "The modes differ from the pooled ones by more than three times their noise in {names}."
        ));
    } else if !is_in_doubt && !pairs_differ {
        let scope = if undecided.is_empty() {
            ""
        } else {
            ", where that can be judged"
        };
        sentences
            .push(format!("No group's modes differ from the pooled ones by more than three times their noise{scope}."));
    }
    if !undecided.is_empty() {
        sentences.push(format!(
            "This data cannot tell whether the modes differ in {}: their noise is too large, or unknown. More tracks reduce it.",
            undecided.join("; ")
        ));
    }
    sentences.join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_noise_that_no_angle_can_exceed_three_times_decides_nothing() {
        let said = |angle, noise| {
            let angles = vec![Angle {
                modes: 1,
                angle,
                noise,
            }];
            sentences(&[("a", angles.clone()), ("b", angles)], false)
        };
        assert!(said(89.0, 59.0).starts_with("This data cannot tell"));
        assert!(said(5.0, f64::NAN).starts_with("This data cannot tell"));
        assert!(said(5.0, 4.0).starts_with("No group's modes differ"));
        assert!(said(89.0, 20.0).starts_with("The modes differ"));
    }
}
