//! What single programs mean by their files, kept out of the general rules.

pub mod flowtracks;
pub mod trackmate;
pub mod turb_lagr;
