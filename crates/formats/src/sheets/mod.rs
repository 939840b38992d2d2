//! Decodes arrays whose meaning is known. Every layout comes down to a *sheet*, which is read in rectangular *slabs*.

pub(crate) mod decoders;
pub mod sheet;
mod slab;
pub mod slab_shape;
