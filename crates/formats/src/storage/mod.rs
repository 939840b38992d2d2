//! Where bytes come from: local files and remote objects, and the listing of both.

mod bytes;
mod delta;
mod file;
mod filter;
mod listing;
mod remote;
mod stamp;
mod store;
mod throttle;
mod url;

pub use self::bytes::Storage;
pub use file::InputFile;
pub use listing::list;
pub use remote::REMOTE_MEMORY;
pub use store::{Part, Store};
pub use url::{check_url, is_url};
