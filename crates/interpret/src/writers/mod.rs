//! What single programs mean by their files, kept out of the general rules.

pub mod flowtracks;
pub mod h5md;
pub mod parcels;
pub mod trackmate;
pub mod turb_lagr;
