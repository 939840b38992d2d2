//! Each container as a format.

use lpod_core::Result;

use super::containers::{hdf5, matlab, netcdf, numpy, zarr};
use super::layouts;
use crate::decoder::Opened;
use crate::format::{Format, Specimen};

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

    fn recognises(&self, specimen: &Specimen<'_>) -> Result<bool> {
        hdf5::has_signature(specimen.file)
    }

    fn open<'a>(&self, specimen: &Specimen<'a>) -> Result<Opened<'a>> {
        match Matlab.recognises(specimen)? {
            true => Matlab.open(specimen),
            false => layouts::open(specimen, "hdf5", |specimen| hdf5::catalogue(specimen.file)),
        }
    }
}

/// The classic forms. By name it also takes NetCDF 4.
pub struct NetCdf;

impl Format for NetCdf {
    fn names(&self) -> &'static [&'static str] {
        &["netcdf"]
    }

    fn recognises(&self, specimen: &Specimen<'_>) -> Result<bool> {
        Ok([b"CDF\x01", b"CDF\x02", b"CDF\x05"].iter().any(|magic| specimen.has(0, *magic)))
    }

    fn open<'a>(&self, specimen: &Specimen<'a>) -> Result<Opened<'a>> {
        match self.recognises(specimen)? {
            true => layouts::open(specimen, "netcdf", |specimen| netcdf::catalogue(specimen.file)),
            false => Hdf5.open(specimen),
        }
    }
}

/// Version 5, which `save` writes by default.
pub struct Matlab;

impl Format for Matlab {
    fn names(&self) -> &'static [&'static str] {
        &[]
    }

    fn recognises(&self, specimen: &Specimen<'_>) -> Result<bool> {
        Ok(specimen.has(0, b"MATLAB 5.0"))
    }

    fn open<'a>(&self, specimen: &Specimen<'a>) -> Result<Opened<'a>> {
        layouts::open(specimen, "matlab", |specimen| matlab::catalogue(specimen.file, &specimen.room))
    }
}

/// One array in a `.npy` file, or several in an `.npz` archive.
pub struct NumPy;

impl Format for NumPy {
    fn names(&self) -> &'static [&'static str] {
        &["npy", "npz"]
    }

    fn recognises(&self, specimen: &Specimen<'_>) -> Result<bool> {
        Ok(specimen.has(0, numpy::MAGIC)
            || specimen.has(0, numpy::ZIP_MAGIC) && numpy::is_archive_of_arrays(specimen.file))
    }

    fn open<'a>(&self, specimen: &Specimen<'a>) -> Result<Opened<'a>> {
        match specimen.has(0, numpy::ZIP_MAGIC) {
            true => layouts::open(specimen, "npz", |specimen| numpy::archive(specimen.file, &specimen.room)),
            false => layouts::open(specimen, "npy", |specimen| numpy::single(specimen.file)),
        }
    }
}

/// A store is a folder, which the listing gives as one file.
pub struct Zarr;

impl Format for Zarr {
    fn names(&self) -> &'static [&'static str] {
        &["zarr"]
    }

    fn recognises(&self, specimen: &Specimen<'_>) -> Result<bool> {
        Ok(specimen.file.is_store())
    }

    fn open<'a>(&self, specimen: &Specimen<'a>) -> Result<Opened<'a>> {
        layouts::open(specimen, "zarr", |specimen| zarr::catalogue(specimen.file, specimen.cancel))
    }
}
