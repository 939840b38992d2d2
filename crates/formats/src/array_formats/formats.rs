//! Each container as a format.

use lpod_core::Result;

use super::content;
use crate::arrays::containers::{hdf5, matlab, netcdf, numpy, zarr};
use crate::decoder::Opened;
use crate::format::{FileProbe, Format};

/// Also NetCDF 4 and MATLAB 7.3, which are HDF5 inside.
pub struct Hdf5;

impl Format for Hdf5 {
    fn names(&self) -> &'static [&'static str] {
        &["hdf5", "flowtracks"]
    }

    /// Stored configurations have `hdf5` for it, so that name takes MATLAB 5 too.
    fn aliases(&self) -> &'static [&'static str] {
        &["matlab"]
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok(hdf5::has_signature(&probe.bytes()?))
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        if Matlab.recognises(probe)? {
            Matlab.open(probe)
        } else {
            content::open(probe, "hdf5", |probe, catalogue| {
                hdf5::catalogue(probe.file, &probe.room, catalogue)
            })
        }
    }
}

/// The classic forms. By name it also takes NetCDF 4.
pub struct NetCdf;

impl Format for NetCdf {
    fn names(&self) -> &'static [&'static str] {
        &["netcdf"]
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok([b"CDF\x01", b"CDF\x02", b"CDF\x05"]
            .iter()
            .any(|magic| probe.has(0, *magic)))
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        if self.recognises(probe)? {
            content::open(probe, "netcdf", |probe, catalogue| {
                netcdf::catalogue(probe.file, catalogue)
            })
        } else {
            Hdf5.open(probe)
        }
    }
}

/// Version 5, which `save` writes by default.
pub struct Matlab;

impl Format for Matlab {
    fn names(&self) -> &'static [&'static str] {
        &[]
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok(probe.has(0, b"MATLAB 5.0"))
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        content::open(probe, "matlab", |probe, catalogue| {
            matlab::catalogue(probe.file, &probe.room, catalogue)
        })
    }
}

/// One array in a `.npy` file, or several in an `.npz` archive.
pub struct NumPy;

impl Format for NumPy {
    fn names(&self) -> &'static [&'static str] {
        &["npy", "npz"]
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok(probe.has(0, numpy::MAGIC)
            || (probe.has(0, numpy::ZIP_MAGIC) && numpy::is_archive_of_arrays(probe.file)))
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        if probe.has(0, numpy::ZIP_MAGIC) {
            content::open(probe, "npz", |probe, catalogue| {
                numpy::archive(probe.file, &probe.room, catalogue)
            })
        } else {
            content::open(probe, "npy", |probe, catalogue| {
                numpy::single(probe.file, catalogue)
            })
        }
    }
}

/// A store is a folder, which the listing gives as one file.
pub struct Zarr;

impl Format for Zarr {
    fn names(&self) -> &'static [&'static str] {
        &["zarr"]
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok(probe.file.is_store())
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        content::open(probe, "zarr", |probe, catalogue| {
            zarr::catalogue(probe.file, probe.cancel, catalogue)
        })
    }
}
