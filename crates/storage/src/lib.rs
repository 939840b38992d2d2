//! Where bytes come from: local files and remote objects, and the listing of both.
//!
//! [`list`] turns paths, globs and URLs into [`InputFile`]s. A [`ByteReader`] reads one of them by position, and a
//! [`Store`] reads the objects of a Zarr store by their keys. It knows nothing of what the bytes mean.

mod bytes;
mod changes;
mod delta;
mod file;
mod filter;
mod listing;
mod remote;
mod stamp;
mod store;
mod throttle;
mod url;

pub use self::bytes::ByteReader;
pub use file::InputFile;
pub use listing::{list, list_checked, list_everything};
pub use remote::REMOTE_MEMORY;
pub use store::{ByteRange, Store};
pub use url::{check_url, is_url};
