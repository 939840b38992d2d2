//! The quantities of the extended statistics, by name.
//!
//! The kernels give their sums as arrays, and checkpoints store them so. Here is the one place that knows their order.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

/// Defines a struct of sums that converts from and to an array in the order of its fields, and that adds field by field.
macro_rules! sums {
    ($(#[$about:meta])* $name:ident as $array:literal, $count:literal { $($(#[$field_about:meta])* $field:ident),* $(,)? }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(from = $array, into = $array)]
        pub struct $name {
            $($(#[$field_about])* pub $field: f64),*
        }

        impl From<[f64; $count]> for $name {
            #[inline]
            fn from([$($field),*]: [f64; $count]) -> Self {
                Self { $($field),* }
            }
        }

        impl From<$name> for [f64; $count] {
            fn from(sums: $name) -> Self {
                [$(sums.$field),*]
            }
        }

        impl AddAssign for $name {
            #[inline]
            fn add_assign(&mut self, other: Self) {
                $(self.$field += other.$field;)*
            }
        }
    };
}

sums! {
    /// Sums over the samples of one component.
    SampleSums as "[f64; 6]", 6 {
        /// Σ u².
        velocity_squared,
        /// Σ u⁴.
        velocity_fourth,
        /// Σ a².
        acceleration_squared,
        /// Σ a⁴.
        acceleration_fourth,
        /// Σ (u a)².
        power_squared,
        /// Σ (u a)³.
        power_cubed,
    }
}

sums! {
    /// Sums over the time origins of one component, at one lag.
    IncrementSums as "[f64; 5]", 5 {
        /// Σ δu².
        second,
        /// Σ δu⁴.
        fourth,
        /// Σ δu⁶.
        sixth,
        /// Σ δu⁸.
        eighth,
        /// Σ a(n) a(n + lag).
        acceleration_product,
    }
}

sums! {
    /// Sums of the power p = u·a over samples.
    PowerSums as "[f64; 2]", 2 {
        /// Σ p².
        squared,
        /// Σ p³.
        cubed,
    }
}

/// Moments about 0.
#[derive(Clone, Copy)]
pub struct RawMoments {
    /// ⟨x²⟩.
    pub second: f64,
    /// ⟨x⁴⟩.
    pub fourth: f64,
}

impl RawMoments {
    /// ⟨x⁴⟩ / ⟨x²⟩².
    pub fn flatness(self) -> f64 {
        self.fourth / self.second / self.second
    }
}

/// The Lagrangian structure functions Sₚ = ⟨δuᵖ⟩ at one lag.
#[derive(Clone, Copy)]
pub struct StructureFunctions {
    /// S₂.
    pub s2: f64,
    /// S₄.
    pub s4: f64,
    /// S₆.
    pub s6: f64,
    /// S₈.
    pub s8: f64,
}

impl StructureFunctions {
    /// S₂ and S₄.
    pub fn raw_moments(self) -> RawMoments {
        RawMoments {
            second: self.s2,
            fourth: self.s4,
        }
    }

    /// S₄ / S₂².
    pub fn flatness(self) -> f64 {
        self.raw_moments().flatness()
    }

    /// S₆ / S₂³.
    pub fn sixth_order_flatness(self) -> f64 {
        self.s6 / self.s2 / self.s2 / self.s2
    }
}

/// Logarithmic slopes between the lags on either side of one.
#[derive(Clone, Copy)]
pub struct Slopes {
    /// `d log S₄ / d log S₂`, the local exponent of extended self-similarity (Benzi and others, 1993).
    pub s4_against_s2: f64,
    /// `d log S₂ / d log τ`.
    pub s2_against_lag: f64,
}
