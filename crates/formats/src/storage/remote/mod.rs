//! Objects behind `s3://` and `https://` URLs.

mod blocks;
mod client;
mod listing;

pub use blocks::{REMOTE_MEMORY, RemoteFile};
pub use listing::list;
