//! Synthetic trajectories from a run's coefficients. `docs/generator-models.md` describes the model.
//!
//! ```no_run
//! use lpod_generator::{Generator, Kind};
//! use lpod_core::Control;
//!
//! let (run, control) = (lpod_store::FinishedRun::open("out".as_ref())?, Control::silent());
//! let generator = Generator::open(&run, Kind::Cascade, 2, &control)?;
//! let output = lpod_store::Destination { path: "synthetic.parquet".into(), force: false };
//! let comparison = generator.write(1000, 7, &output, &control)?;
//! println!("{comparison}");
//! # Ok::<(), lpod_core::Error>(())
//! ```

mod cascade;
mod comparison;
mod component_variances;
mod fit;
mod flow;
mod gaussian;
mod generator;
mod judging;
mod model;
mod moments;
mod population;
mod real_starts;
mod sampler;
mod vectors;
mod windows;

pub use comparison::Comparison;
pub use generator::{Generator, Request, folder};
pub use model::Kind;
