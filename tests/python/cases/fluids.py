"""What trackers of fluids write, and units that are easily misread. `test_simulations.py` has VTK and LAMMPS."""

import numpy as np
import pandas as pd
import scipy.io
import xarray as xr
from common import Expect, case, drifters, metres, positions, step, tracks

GLOBE = 5e-3


@case
def traj_point_from_its_own_post_processor(d):
    twin = tracks()
    cells = np.c_[twin[list("xyzuvw")], np.ones((len(twin), 25)), step(twin), np.zeros(len(twin))]
    (d / "in").mkdir()
    np.savetxt(d / "in/trajPoint.7", cells, fmt="%.9f")
    return Expect(twin, ["input.dt=0.01"])


@case
def neither_the_time_nor_the_velocity_has_a_unit(d):
    table = drifters().query("id == 3")
    arrays = {"lon": table.lon, "lat": table.lat, "u": 100 * table.u, "v": 100 * table.v, "time": table.t / 86400}
    scipy.io.savemat(d / "in.mat", {name: np.asarray(values) for name, values in arrays.items()})
    return Expect(table[["id", "t", *"xyuv"]], told=r"Give that first, as in input\.units\.time", tolerance=GLOBE)


@case
def megametres_and_nautical_miles(d):
    twin = positions(tracks())
    stated = {"x [Mm]": twin.x / 1e6, "y [NM]": twin.y / 1852, "z [mm]": twin.z * 1e3}
    twin[["id", "t"]].assign(**stated).to_csv(d / "in.csv", index=False)
    return Expect(twin)


@case
def a_height_in_an_unknown_unit(d):
    twin = positions(tracks())
    stated = {"x [km]": twin.x / 1e3, "y [km]": twin.y / 1e3, "z [m AGL]": twin.z}
    twin[["id", "t"]].assign(**stated).to_csv(d / "in.csv", index=False)
    return Expect(twin, advice='input.units.position=["km", "km", "m"]')


@case
def west_and_south_in_minutes_of_arc(d):
    table = drifters()
    stated = {"lon [degrees_west]": -table.lon, "lat [arcmin]": 60 * table.lat, "u [m/s]": table.u, "v [m/s]": table.v}
    pd.DataFrame({"id": table.id, "t [s]": table.t} | stated).to_csv(d / "in.csv", index=False)
    return Expect(table[["id", "t", *"xyuv"]], tolerance=GLOBE)


@case
def the_units_of_longitude_and_latitude_are_swapped(d):
    table = drifters(lon=179.9)
    lon, lat = ((table[name].to_numpy().reshape(-1, 60) + 180) % 360 - 180 for name in ("lon", "lat"))
    axes = ("particle", "time")
    data = {"lon": (axes, lon, {"units": "degrees_north"}), "lat": (axes, lat, {"units": "degrees_east"})}
    xr.Dataset(data, {"time": ("time", np.arange(60), {"units": "hours since 2001-01-01"})}).to_netcdf(d / "in.nc")
    return Expect(metres(table), tolerance=GLOBE)


@case
def numpy_fields_with_quotes_and_brackets(d):
    twin = tracks()
    np.save(d / "in.npy", twin.assign(**{"T'": 1.0, "p (True)": 2.0}).to_records(index=False))
    return Expect(twin)


@case
def fibres_have_a_length(d):
    twin = tracks().query("id == 0")
    np.savez(d / "in.npz", length=[2.5, 3.5], **{name: twin[name] for name in "txyzuvw"})
    return Expect(twin)
