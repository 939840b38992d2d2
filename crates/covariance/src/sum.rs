//! Sums of outer products, and how two of them merge.

use lpod_core::calculus::{add_to, long_dot};
use lpod_state::{Stored, stored, sums};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The sum of `z zᵀ` over some signals.
#[derive(Clone, Debug, PartialEq)]
pub struct Covariance {
    length: usize,
    pub(crate) signals: u64,
    /// The lower triangle, column by column.
    packed: Vec<f64>,
    /// For each component, the mean signal that the sum is about. It is empty for a sum about zero.
    centres: Vec<Centre>,
}

impl Serialize for Covariance {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let form = sums::Covariance {
            length: self.length,
            signals: self.signals,
            packed: self.packed.as_slice().into(),
            centres: self.centres.to_form(),
        };
        form.serialize(out)
    }
}

impl<'de> Deserialize<'de> for Covariance {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let form = sums::Covariance::deserialize(input)?;
        Ok(Self {
            length: form.length,
            signals: form.signals,
            packed: form.packed.into_owned(),
            centres: Stored::from_form(form.centres),
        })
    }
}

/// The mean of some signals.
#[derive(Clone, Debug, PartialEq)]
pub struct Centre {
    /// How many they are.
    pub signals: u64,
    /// Their mean at each sample.
    pub mean: Vec<f64>,
}

stored!(Centre => sums::Centre { signals, mean });

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

impl Covariance {
    /// The sum over no signals of `length` samples.
    pub fn empty(length: usize) -> Self {
        Self {
            length,
            signals: 0,
            packed: vec![0.0; length * (length + 1) / 2],
            centres: Vec::new(),
        }
    }

    /// N, the samples in a signal.
    pub fn length(&self) -> usize {
        self.length
    }

    /// M, the number of signals that were not constant.
    pub fn signals(&self) -> u64 {
        self.signals
    }

    /// Makes it the sum over the same signals, each less its own mean.
    pub(crate) fn take_off_each_signals_mean(&mut self) {
        let length = self.length;
        let mut means = vec![0.0; length];
        let mut rest = &self.packed[..];
        for j in 0..length {
            let column = rest
                .split_off(..length - j)
                .expect("the triangle has every column");
            add_to(&mut means[j + 1..], &column[1..]);
            means[j] = (means[j] + column.iter().sum::<f64>()) / length as f64;
        }
        let mean = means.iter().sum::<f64>() / length as f64;
        let mut rest = &mut self.packed[..];
        for j in 0..length {
            let column = rest
                .split_off_mut(..length - j)
                .expect("the triangle has every column");
            for (sum, of_row) in column.iter_mut().zip(&means[j..]) {
                *sum += mean - means[j] - of_row;
            }
        }
    }

    /// Adds the sum over other signals.
    pub fn merge(&mut self, other: &Self) {
        self.signals += other.signals;
        add_to(&mut self.packed, &other.packed);
        let mut centres = std::mem::take(&mut self.centres);
        centres.resize(
            centres.len().max(other.centres.len()),
            Centre {
                signals: 0,
                mean: vec![0.0; self.length],
            },
        );
        // The update of Chan, Golub and LeVeque, which subtracts no large sums.
        for (own, other) in centres
            .iter_mut()
            .zip(&other.centres)
            .filter(|(_, other)| other.signals > 0)
        {
            let apart = difference(&other.mean, &own.mean);
            let share = other.signals as f64 / (own.signals + other.signals) as f64;
            self.add_product(&apart, own.signals as f64 * share);
            for (mean, apart) in own.mean.iter_mut().zip(apart) {
                *mean += share * apart;
            }
            own.signals += other.signals;
        }
        self.centres = centres;
    }

    /// Turns a sum about `shift` into one about the signals' own `centres`, which are given less that shift.
    pub fn centre(&mut self, shift: &[f64], mut centres: Vec<Centre>) {
        for (centre, shift) in centres.iter_mut().zip(shift.chunks_exact(self.length)) {
            self.add_product(&centre.mean, -(centre.signals as f64));
            add_to(&mut centre.mean, shift);
        }
        self.centres = centres;
    }

    /// The mean that the sum is about, as `[component][sample]`. It is empty for a sum about zero.
    pub fn mean(&self) -> Vec<f64> {
        self.centres
            .iter()
            .flat_map(|centre| &centre.mean)
            .copied()
            .collect()
    }

    /// The same signals' sum about another [mean](Self::mean).
    pub fn about(&self, mean: &[f64]) -> Self {
        let mut moved = Self {
            centres: Vec::new(),
            ..self.clone()
        };
        for (centre, mean) in self.centres.iter().zip(mean.chunks_exact(self.length)) {
            moved.add_product(&difference(&centre.mean, mean), centre.signals as f64);
        }
        moved
    }

    /// Adds `weight · z zᵀ`.
    fn add_product(&mut self, z: &[f64], weight: f64) {
        let mut rest = &mut self.packed[..];
        for column in 0..self.length {
            let sums = rest
                .split_off_mut(..self.length - column)
                .unwrap_or_default();
            let factor = weight * z[column];
            for (sum, z) in sums.iter_mut().zip(&z[column..]) {
                *sum += factor * z;
            }
        }
    }

    /// The mean energy along each of some unit vectors, which lie one after another: `φᵀ C φ`.
    pub fn along(&self, modes: &[f64]) -> Vec<f64> {
        let mut energies = vec![0.0; modes.len() / self.length];
        let mut rest = &self.packed[..];
        for column in 0..self.length {
            let sums = rest.split_off(..self.length - column).unwrap_or_default();
            for (energy, mode) in energies.iter_mut().zip(modes.chunks_exact(self.length)) {
                *energy +=
                    mode[column] * (2.0 * long_dot(sums, &mode[column..]) - sums[0] * mode[column]);
            }
        }
        energies
            .iter()
            .map(|energy| energy / self.signals as f64)
            .collect()
    }

    /// Takes those of a column's `sums`, from `first_row` on, that lie within the lower triangle.
    pub(crate) fn set_column(&mut self, column: usize, first_row: usize, sums: &[f64]) {
        let rows = first_row.max(column)..self.length.min(first_row + sums.len());
        let start = column * self.length - column * (column + 1) / 2;
        self.packed[start..][rows.clone()]
            .copy_from_slice(&sums[rows.start - first_row..][..rows.len()]);
    }

    /// The lower triangle of C, column by column.
    pub fn lower_triangle(&self) -> impl Iterator<Item = f64> {
        self.packed.iter().map(|sum| sum / self.signals as f64)
    }
}
