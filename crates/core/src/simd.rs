//! Run-time choice of vector instructions, and a vector type that reads like a number.
//!
//! A kernel implements [`WithSimd`] and is compiled once for each instruction set. Everything it
//! calls in a hot loop must be `#[inline(always)]`, or it is compiled for the baseline CPU.

use std::ops::{Add, Div, Mul, Sub};

pub use pulp::{Arch as Cpu, Scalar, Simd, WithSimd};

/// Every instruction set that this machine can run, the plain one first.
pub fn available() -> Vec<(&'static str, Cpu)> {
    let mut found = vec![("plain", Cpu::Scalar)];
    #[cfg(target_arch = "x86_64")]
    {
        found.extend(pulp::x86::V3::try_new().map(|simd| ("avx2", Cpu::V3(simd))));
        found.extend(pulp::x86::V4::try_new().map(|simd| ("avx512", Cpu::V4(simd))));
    }
    #[cfg(not(target_arch = "x86_64"))]
    found.push(("native", Cpu::new()));
    found
}

/// The same CPU with registers of four f64, if it has them. pulp transposes in no others.
pub fn with_four_lanes(cpu: Cpu) -> Option<Cpu> {
    match cpu {
        #[cfg(target_arch = "x86_64")]
        Cpu::V3(_) => Some(cpu),
        #[cfg(target_arch = "x86_64")]
        Cpu::V4(wide) => Some(Cpu::V3(*wide)),
        _ => None,
    }
}

/// Runs a plain loop compiled for this machine's best instructions. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn vectorized<T>(plain_loop: impl FnOnce() -> T) -> T {
    Cpu::new().dispatch(plain_loop)
}

/// The f64 in the widest register.
pub const MOST_LANES: usize = 8;

/// One register of f64.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd>(S, S::f64s);

impl<S: Simd> Lanes<S> {
    /// The numbers in a register.
    pub const COUNT: usize = S::F64_LANES;

    /// `value` in every lane.
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    /// The first [`Self::COUNT`] of `values`.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64]) -> Self {
        Self(simd, S::as_simd_f64s(&values[..Self::COUNT]).0[0])
    }

    /// Fewer `values` than fill a register, and zeros after them.
    #[inline(always)]
    pub fn load_partly(simd: S, values: &[f64]) -> Self {
        Self(simd, simd.partial_load_f64s(values))
    }

    /// Into the first [`Self::COUNT`] of `values`.
    #[inline(always)]
    pub fn store(self, values: &mut [f64]) {
        S::as_mut_simd_f64s(&mut values[..Self::COUNT]).0[0] = self.1;
    }

    /// `self * factor + addend`, fused where the CPU can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(self.1, factor.1, addend.1))
    }

    /// `minuend - self * factor`, fused where the CPU can.
    #[inline(always)]
    pub fn mul_sub_from(self, factor: Self, minuend: Self) -> Self {
        Self(
            self.0,
            self.0.negate_mul_add_e_f64s(self.1, factor.1, minuend.1),
        )
    }

    /// The root of each lane.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f64s(self.1))
    }

    /// The larger in each lane.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self(self.0, self.0.max_f64s(self.1, other.1))
    }

    /// The smaller in each lane.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self(self.0, self.0.min_f64s(self.1, other.1))
    }

    /// `value(lane)` in each lane.
    #[inline(always)]
    pub fn from_fn(simd: S, mut value: impl FnMut(usize) -> f64) -> Self {
        let values: [f64; MOST_LANES] =
            std::array::from_fn(|lane| if lane < Self::COUNT { value(lane) } else { 0.0 });
        Self::load(simd, &values)
    }

    /// The number in one lane. It is read in place, since a copy on the stack may straddle two pages and stall.
    #[inline(always)]
    pub fn get(&self, lane: usize) -> f64 {
        pulp::bytemuck::cast_slice(std::slice::from_ref(&self.1))[lane]
    }

    /// The sum over the lanes.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.0.reduce_sum_f64s(self.1)
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $name for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);
