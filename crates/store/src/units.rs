//! The units of the columns of result tables. Each goes into its column's metadata as `units`, as in the CF conventions.

use lpod_core::schema::ResultUnits;

/// The unit of a column, if it has a dimension and that is known. An error has the unit of its quantity.
pub fn unit_of(column: &str, units: &ResultUnits) -> Option<String> {
    let ResultUnits {
        time,
        position,
        velocity,
    } = units;
    let power = |unit: &str, exponent: u8| {
        if unit.contains([' ', '/']) {
            format!("({unit})^{exponent}")
        } else {
            format!("{unit}^{exponent}")
        }
    };
    let acceleration = || {
        Some(format!(
            "{}/{}",
            position.as_ref()?,
            power(time.as_ref()?, 2)
        ))
    };
    match column
        .trim_end_matches("_stderr")
        .trim_end_matches("_std")
        .trim_end_matches("_corrected")
    {
        "frequency" => Some(format!(
            "1/{}",
            power(time.as_ref()?, 1).trim_end_matches("^1")
        )),
        "diffusivity" => Some(format!(
            "{}/{}",
            power(position.as_ref()?, 2),
            power(time.as_ref()?, 1).trim_end_matches("^1")
        )),
        "spectrum" | "clockwise" | "counterclockwise" => Some(format!(
            "{} {}",
            power(velocity.as_ref()?, 2),
            time.as_ref()?
        )),
        "t" | "tau" | "integral_time" => time.clone(),
        "x" | "y" | "z" | "x0" | "x1" | "position" | "separation" => position.clone(),
        "u" | "v" | "w" | "mean" | "velocity" => velocity.clone(),
        "ax" | "ay" | "az" | "acceleration_rms" | "acceleration_peak" => acceleration(),
        "msd" | "ballistic_deviation" => Some(power(position.as_ref()?, 2)),
        "s3_longitudinal" => Some(power(velocity.as_ref()?, 3)),
        "velocity_acceleration" => Some(format!(
            "{}/{}",
            power(position.as_ref()?, 2),
            power(time.as_ref()?, 3)
        )),
        "s2" | "s2_longitudinal" | "s2_transverse" | "velocity_variance" => {
            Some(power(velocity.as_ref()?, 2))
        }
        "s4" => Some(power(velocity.as_ref()?, 4)),
        "s6" => Some(power(velocity.as_ref()?, 6)),
        "s8" => Some(power(velocity.as_ref()?, 8)),
        "acceleration_variance" => Some(power(&acceleration()?, 2)),
        _ => None,
    }
}
