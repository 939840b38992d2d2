//! Rounds a measured time step to the decimal that was meant.

/// The shortest decimal within `noise` of `value`.
pub fn tidy(value: f64, noise: f64) -> f64 {
    let rounded = (0..16).filter_map(|digits| format!("{value:.digits$e}").parse().ok());
    rounded
        .into_iter()
        .find(|short: &f64| (short - value).abs() <= noise)
        .unwrap_or(value)
}
