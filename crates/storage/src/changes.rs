//! Whether input is still what was listed.

use lpod_core::{Cancel, Result};

use crate::file::{InputFile, changed};
use crate::remote;
use crate::stamp::{Stamp, local_version, of_local_store};

impl InputFile {
    /// Fails if a file or a store is no longer what was listed.
    pub fn verify(&self) -> Result<()> {
        let (size, version) = match (self.is_remote(), self.is_store()) {
            // Each request for a single object names its version.
            (true, false) => return Ok(()),
            (true, true) => {
                let mut stamp = Stamp::default();
                for (key, size, version) in
                    remote::objects_below(&self.location, &Cancel::default())?
                {
                    stamp.add(&key, size, &version);
                }
                stamp.finish()
            }
            (false, is_store) => {
                let metadata = std::fs::metadata(&self.location)
                    .map_err(|error| self.error(format!("cannot be opened: {error}")))?;
                if is_store {
                    of_local_store(self.location.as_ref())?
                } else {
                    (metadata.len(), local_version(&metadata))
                }
            }
        };
        let now = Self {
            size,
            version,
            ..self.clone()
        };
        if now.matches(self) {
            Ok(())
        } else {
            Err(changed(&self.location))
        }
    }
}
