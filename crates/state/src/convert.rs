//! From a working type to its form, and back.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use lpod_core::finding::Finding;
use lpod_core::reading::Reading;

/// A working type that outlives its process.
pub trait Stored {
    /// What is written in its place.
    type Form;

    /// For writing.
    fn to_form(&self) -> Self::Form;

    /// After reading.
    fn from_form(form: Self::Form) -> Self;
}

/// Implements [`Stored`] for a type whose fields or variants have the names of those of its form.
///
/// Once the two differ, this no longer compiles. Then write the conversion by hand, which leaves the format as it is.
#[macro_export]
macro_rules! stored {
    ($working:ident => $module:ident::$form:ident { $($field:ident),* } $(without { $($lost:ident: $value:expr),* })?) => {
        impl $crate::Stored for $working {
            type Form = $crate::$module::$form;

            fn to_form(&self) -> Self::Form {
                Self::Form { $($field: $crate::Stored::to_form(&self.$field)),* }
            }

            fn from_form(form: Self::Form) -> Self {
                Self { $($field: $crate::Stored::from_form(form.$field),)* $($($lost: $value),*)? }
            }
        }
    };
    ($working:ident => $module:ident::$form:ident(_)) => {
        impl $crate::Stored for $working {
            type Form = $crate::$module::$form;

            fn to_form(&self) -> Self::Form {
                $crate::$module::$form($crate::Stored::to_form(&self.0))
            }

            fn from_form(form: Self::Form) -> Self {
                Self($crate::Stored::from_form(form.0))
            }
        }
    };
    (enum $working:ident => $module:ident::$form:ident { $($variant:ident $(($only:ident))? $({ $($field:ident),* })?),* }) => {
        impl $crate::Stored for $working {
            type Form = $crate::$module::$form;

            fn to_form(&self) -> Self::Form {
                match self {$(
                    Self::$variant $(($only))? $({ $($field),* })? => $crate::$module::$form::$variant
                        $(($crate::Stored::to_form($only)))? $({ $($field: $crate::Stored::to_form($field)),* })?,
                )*}
            }

            fn from_form(form: Self::Form) -> Self {
                match form {$(
                    $crate::$module::$form::$variant $(($only))? $({ $($field),* })? => Self::$variant
                        $(($crate::Stored::from_form($only)))? $({ $($field: $crate::Stored::from_form($field)),* })?,
                )*}
            }
        }
    };
}

/// Has serde write and read a [`Stored`] type as its form. In a list of such, only one is converted at a time.
#[macro_export]
macro_rules! serde_by_form {
    ($working:ident) => {
        impl $crate::serde::Serialize for $working {
            fn serialize<S: $crate::serde::Serializer>(
                &self,
                out: S,
            ) -> ::std::result::Result<S::Ok, S::Error> {
                $crate::by_form::serialize(self, out)
            }
        }

        impl<'de> $crate::serde::Deserialize<'de> for $working {
            fn deserialize<D: $crate::serde::Deserializer<'de>>(
                input: D,
            ) -> ::std::result::Result<Self, D::Error> {
                $crate::by_form::deserialize(input)
            }
        }
    };
}

macro_rules! own_forms {
    ($($own:ty),*) => {$(
        impl Stored for $own {
            type Form = Self;

            fn to_form(&self) -> Self {
                self.clone()
            }

            fn from_form(form: Self) -> Self {
                form
            }
        }
    )*};
}

own_forms!(bool, u8, u32, u64, usize, i64, f32, f64);
own_forms!(
    String,
    Arc<str>,
    Cow<'static, str>,
    Range<u64>,
    Range<usize>
);
// These are stored as `summary.json` shows them, and change with its version.
own_forms!(Finding, Reading);

impl<T: Stored> Stored for Option<T> {
    type Form = Option<T::Form>;

    fn to_form(&self) -> Self::Form {
        self.as_ref().map(T::to_form)
    }

    fn from_form(form: Self::Form) -> Self {
        form.map(T::from_form)
    }
}

impl<T: Stored> Stored for Vec<T> {
    type Form = Vec<T::Form>;

    fn to_form(&self) -> Self::Form {
        self.iter().map(T::to_form).collect()
    }

    fn from_form(form: Self::Form) -> Self {
        form.into_iter().map(T::from_form).collect()
    }
}

impl<T: Stored, const N: usize> Stored for [T; N] {
    type Form = [T::Form; N];

    fn to_form(&self) -> Self::Form {
        self.each_ref().map(T::to_form)
    }

    fn from_form(form: Self::Form) -> Self {
        form.map(T::from_form)
    }
}

impl<A: Stored, B: Stored> Stored for (A, B) {
    type Form = (A::Form, B::Form);

    fn to_form(&self) -> Self::Form {
        (self.0.to_form(), self.1.to_form())
    }

    fn from_form((a, b): Self::Form) -> Self {
        (A::from_form(a), B::from_form(b))
    }
}

impl<K: Stored<Form: Ord> + Ord, V: Stored> Stored for BTreeMap<K, V> {
    type Form = BTreeMap<K::Form, V::Form>;

    fn to_form(&self) -> Self::Form {
        self.iter()
            .map(|(key, value)| (key.to_form(), value.to_form()))
            .collect()
    }

    fn from_form(form: Self::Form) -> Self {
        form.into_iter()
            .map(|(key, value)| (K::from_form(key), V::from_form(value)))
            .collect()
    }
}
