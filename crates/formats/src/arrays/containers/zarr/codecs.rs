//! From a chunk's stored bytes to its elements' bytes.

use std::io::Read;

use rust_hdf5::format::messages::filter::{
    FILTER_BLOSC, FILTER_SHUFFLE, reverse_filters_masked_bounded,
};
use rust_hdf5::{Filter, FilterPipeline};
use serde_json::Value;

use crate::guard::guarded;

#[derive(Clone, Copy)]
pub enum Codec {
    Blosc,
    Zstd,
    Gzip,
    Zlib,
    /// With the size of an element.
    Shuffle(u32),
    Crc32c,
    /// It only rounded the values before they were stored.
    Lossy,
}

impl Codec {
    /// The error is the name of a codec that is not read.
    pub fn named(name: &str, settings: &Value) -> Result<Self, String> {
        Ok(match name.trim_start_matches("numcodecs.") {
            "blosc" => Self::Blosc,
            "zstd" => Self::Zstd,
            "gzip" => Self::Gzip,
            "zlib" => Self::Zlib,
            "shuffle" => {
                Self::Shuffle(settings["elementsize"].as_u64().unwrap_or(4).clamp(1, 255) as u32)
            }
            "crc32c" => Self::Crc32c,
            "bitround" => Self::Lossy,
            other => return Err(other.into()),
        })
    }

    /// Gives no more than about `limit` bytes. The error is the problem alone.
    pub fn undo(self, mut bytes: Vec<u8>, limit: usize) -> Result<Vec<u8>, String> {
        let unpack = |stream: &mut dyn Read| {
            let mut unpacked = Vec::new();
            stream
                .take(limit as u64 + 8)
                .read_to_end(&mut unpacked)
                .map_err(|error| error.to_string())
                .map(|_| unpacked)
        };
        let filter = |id, cd_values| {
            let pipeline = FilterPipeline {
                filters: vec![Filter {
                    name: None,
                    id,
                    flags: 0,
                    cd_values,
                }],
            };
            let unpacked =
                guarded(|| reverse_filters_masked_bounded(&pipeline, &bytes, 0, limit + 8));
            unpacked
                .map_err(|panic| panic.to_string())?
                .map_err(|error| error.to_string())
        };
        match self {
            Self::Blosc => filter(FILTER_BLOSC, Vec::new()),
            Self::Shuffle(size) => filter(FILTER_SHUFFLE, vec![size]),
            Self::Zstd => {
                unpack(&mut zstd::Decoder::new(&bytes[..]).map_err(|error| error.to_string())?)
            }
            Self::Gzip => unpack(&mut flate2::read::MultiGzDecoder::new(&bytes[..])),
            Self::Zlib => unpack(&mut flate2::read::ZlibDecoder::new(&bytes[..])),
            Self::Lossy => Ok(bytes),
            Self::Crc32c => {
                let stored = bytes.split_off(bytes.len().saturating_sub(4));
                let computed =
                    crc_fast::checksum(crc_fast::CrcAlgorithm::Crc32Iscsi, &bytes) as u32;
                if stored == computed.to_le_bytes() {
                    Ok(bytes)
                } else {
                    Err("a checksum is wrong".into())
                }
            }
        }
    }
}
