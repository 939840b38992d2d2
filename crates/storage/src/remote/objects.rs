//! Small objects, or parts of objects, in one request.

use lpod_core::{Cancel, Error, Result};
use object_store::{GetOptions, GetRange};

use super::client::{Pending, locate};

/// `None` if there is no such object.
pub fn get(url: &str, range: Option<GetRange>, cancel: &Cancel) -> Result<Option<Vec<u8>>> {
    let (store, key) = locate(url)?;
    let request = Pending::start(move || {
        let store = store.clone();
        let key = key.clone();
        let options = GetOptions {
            range: range.clone(),
            ..GetOptions::default()
        };
        async move { store.get_opts(&key, options).await?.bytes().await }
    });
    match request.wait(url, cancel) {
        Err(Error::Unreadable { .. }) => Ok(None),
        outcome => outcome.map(|bytes| Some(bytes.into())),
    }
}
