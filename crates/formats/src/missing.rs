//! The values that are missing in any file.

use lpod_core::simd::vectorized;

/// What NetCDF puts where nothing was written. It survives any export.
const NETCDF_FILL: f64 = 9.969_209_968_386_869e36;
/// That fill lies between 2 to this power and the next.
pub const FILL_EXPONENT: u64 = 122;

/// False for NaN, for infinity, and for NetCDF's default fill printed to three digits or more.
#[inline]
pub fn is_present(value: f64) -> bool {
    value.is_finite() && (value - NETCDF_FILL).abs() > 1e-4 * NETCDF_FILL
}

/// Whether all values are finite and well below NetCDF's fill, and so are [present](is_present).
///
/// It does not stop early, so that it vectorises.
pub fn all_ordinary(values: &[f64]) -> bool {
    const EXPONENT: u64 = 0x7ff << 52;
    // With this added, an exponent as large as the fill's carries into the sign bit.
    const HEADROOM: u64 = (1025 - FILL_EXPONENT) << 52;
    vectorized(
        #[inline(always)]
        || {
            values.iter().fold(0, |any, value| {
                any | ((value.to_bits() & EXPONENT) + HEADROOM)
            }) >> 63
                == 0
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_that_is_missing_passes_as_ordinary() {
        for value in [
            NETCDF_FILL,
            9.97e36,
            9.96921e36,
            f64::NAN,
            f64::NEG_INFINITY,
        ] {
            assert!(
                !is_present(value) && !all_ordinary(&[1.0, value]),
                "{value}"
            );
        }
        assert!(all_ordinary(&[0.0, -5e36, 1e-300]) && is_present(1e37));
    }
}
