//! Reads by position, so that threads can share a file.

use std::fs::File;
use std::io::{self, ErrorKind};

/// On Windows these also move the file's cursor, so whoever reads in sequence afterwards must seek first.
pub trait ReadAt {
    /// Reads some bytes from `offset` on, and returns their number. That is 0 at the end.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;

    /// Fills the buffer from `offset` on.
    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        while !buffer.is_empty() {
            match self.read_at(buffer, offset) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(count) => {
                    buffer = &mut buffer[count..];
                    offset += count as u64;
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Exactly `length` bytes from `offset` on.
    fn bytes_at(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.read_exact_at(&mut bytes, offset).map(|()| bytes)
    }
}

#[cfg(unix)]
impl ReadAt for File {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        std::os::unix::fs::FileExt::read_at(self, buffer, offset)
    }

    /// Into memory that was not zeroed first, which the standard library cannot do by position.
    fn bytes_at(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        use rustix::buffer::spare_capacity;
        use rustix::io::{pread, retry_on_intr};

        let mut bytes = Vec::with_capacity(length);
        while bytes.len() < length {
            let at = offset + bytes.len() as u64;
            if retry_on_intr(|| pread(self, spare_capacity(&mut bytes), at))? == 0 {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
        bytes.truncate(length);
        Ok(bytes)
    }
}

#[cfg(windows)]
impl ReadAt for File {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        std::os::windows::fs::FileExt::seek_read(self, buffer, offset)
    }
}

#[test]
fn bytes_come_from_their_place_and_not_from_past_the_end() {
    let mut file = tempfile::tempfile().unwrap();
    io::Write::write_all(&mut file, b"trajectory").unwrap();
    assert_eq!(file.bytes_at(3, 4).unwrap(), b"ject");
    assert_eq!(
        file.bytes_at(8, 3).unwrap_err().kind(),
        ErrorKind::UnexpectedEof
    );
    assert_eq!(
        file.read_exact_at(&mut [0; 3], 8).unwrap_err().kind(),
        ErrorKind::UnexpectedEof
    );
}
