//! Objects behind `s3://` and `https://` URLs.

mod blocks;
mod client;
mod credentials;
mod listing;
mod objects;
mod replies;

pub use blocks::{REMOTE_MEMORY, RemoteFile};
pub use listing::{folders, list, objects_below};
pub use objects::get;
