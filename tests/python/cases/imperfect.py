"""Tracks with the flaws of real ones, and tracks on the globe."""

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from common import DT, Expect, case, cube, dates, degrees, drifters, ended, metres, positions, step, tracks

GLOBE = 5e-3


@case
def fill_of_netcdf(d):
    """Stranded particles sit at NetCDF's default fill value, also after an export."""
    table = positions(tracks())
    table.assign(**{c: table[c].mask(ended(table), 9.969209968386869e36) for c in "xyz"}).to_csv(
        d / "in.csv", index=False
    )
    return Expect(table[~ended(table)])


@case
def fill_of_minus_999(d):
    table = positions(tracks())
    table.assign(**{c: table[c].mask(ended(table), -999) for c in "xyz"}).to_csv(d / "in.csv", index=False)
    return Expect(table[~ended(table)], advice="clean.missing=[-999]")


@case
def padded_with_zeros(d):
    table = positions(tracks())
    np.save(d / "positions.npy", np.nan_to_num(cube(table[~ended(table)], "xyz")))
    return Expect(table[~ended(table)], DT, advice="clean.missing=[0]")


@case
def placeholder_at_the_end(d):
    """A tracker wrote a velocity of 0 where it had none, and the table was exported."""
    table = tracks()
    last = step(table) == 59
    table.assign(**{c: table[c].mask(last, 0) for c in "uvw"}).to_csv(d / "in.csv", index=False)
    return Expect(table[~last], advice="clean.missing=[0]")


@case
def unlinked_as_minus_one(d):
    twin = positions(tracks(dims=2, dt=1.0))
    x, y = np.random.default_rng(0).uniform(-30, 30, (2, 60))
    rows = pd.concat([twin, pd.DataFrame({"id": -1, "t": np.arange(60.0), "x": x, "y": y})])
    rows.rename(columns={"id": "particle", "t": "frame"}).to_csv(d / "in.csv", index=False)
    return Expect(twin, advice="clean.untracked=[-1]")


@case
def one_frame_twice(d):
    twin = positions(tracks(dims=2, dt=1.0))
    pd.concat([twin, twin[twin.t == 30]]).sort_values("t", kind="stable").to_csv(d / "in.csv", index=False)
    return Expect(twin)


@case
def restart_repeats_a_step(d):
    twin = tracks()
    (d / "in").mkdir()
    twin[step(twin) <= 30].to_csv(d / "in/run0.csv", index=False)
    twin[step(twin) >= 30].to_csv(d / "in/run1.csv", index=False)
    return Expect(twin, ["input.ids=global"])


@case
def one_track_divides(d):
    table = positions(tracks(dims=2, dt=0.5))
    late = (table.id == 3) & (table.t >= 20)
    pd.concat([table, table[late].assign(x=lambda part: part.x + part.t - 19.5)]).to_csv(d / "in.csv", index=False)
    return Expect(table[~late], advice="clean.duplicates=drop")


@case
def ids_given_out_again(d):
    """After a restart each id goes to another particle, with no gap in time."""
    twin = positions(tracks(count=48, length=30))
    twin.loc[twin.id >= 24, "t"] += 0.3
    twin.assign(id=twin.id % 24).to_csv(d / "in.csv", index=False)
    return Expect(twin, advice="clean.jumps=split")


@case
def spikes(d):
    table = drifters(lon=170.0)
    wrong = table.id.isin([2, 9, 15]) & (step(table) == 30)
    degrees(table.assign(lon=table.lon.mask(wrong, 90.0))).to_csv(d / "in.csv", index=False)
    return Expect(metres(table[~wrong]), advice="clean.jumps=split", tolerance=GLOBE)


@case
def beached(d):
    """A third of the particles stop for good, and are still written."""
    table = positions(tracks())
    stuck = (table.id % 3 == 0) & (step(table) > 24)
    table.assign(**{c: table[c].mask(stuck).ffill() for c in "xyz"}).to_csv(d / "in.csv", index=False)
    return Expect(table[~stuck], advice="clean.stationary=drop")


@case
def one_row_off_the_grid(d):
    """A particle is written once more when it is removed, a sixth of a step after its last sample."""
    twin = positions(tracks(dt=3600.0))
    twin = twin[(twin.id != 5) | (step(twin) < 45)]
    extra = twin[twin.id == 5].tail(1).assign(t=lambda part: part.t + 600.0)
    pd.concat([twin, extra]).sort_values("t").to_parquet(d / "in.parquet", index=False)
    return Expect(twin)


@case
def stamps_jitter(d):
    """Hourly fixes, stamped up to 20 s early or late."""
    twin = positions(tracks(dt=3600.0))
    twin.assign(t=twin.t + np.random.default_rng(1).integers(-20, 21, len(twin))).to_csv(d / "in.csv", index=False)
    return Expect(twin, tolerance=5e-3)


@case
def two_rates(d):
    table = positions(tracks(dims=2, dt=3600.0, fine=2))
    hourly = step(table) % 2 == 0
    table[hourly | (table.id >= 22)].to_csv(d / "in.csv", index=False)
    return Expect(table[hourly], advice="clean.resample={step=3600,max_gap=7200}")


@case
def uneven_steps(d):
    table = positions(tracks(dt=1.0, fine=10))
    n = step(table)
    shift = np.random.default_rng(2).integers(-3, 4, (24, 60)) * (np.arange(60) % 59 > 0)
    table[n == (n + 5) // 10 * 10 + shift[table.id, (n + 5) // 10]].to_csv(d / "in.csv", index=False)
    return Expect(table[n % 10 == 0], advice="clean.resample={step=1,max_gap=3}", tolerance=5e-3)


@case
def rows_dealt_to_four_files(d):
    twin = tracks(length=96)
    (d / "in").mkdir()
    for part in range(4):
        twin[part::4].to_parquet(d / f"in/part-{part}.parquet", index=False)
    return Expect(twin, advice="input.ids=global")


@case
def forward_differences(d):
    """flowtracks stores (x[n + 1] - x[n]) / dt at n, which makes the first step exactly ballistic."""
    twin, x = tracks(), cube(tracks(), "xyz")
    rows = np.zeros(len(twin), [("trajid", "i8"), ("pos", "f8", 3), ("velocity", "f8", 3), ("time", "i8")])
    rows["trajid"], rows["time"], rows["pos"] = twin.id, step(twin), x.reshape(-1, 3)
    rows["velocity"] = np.diff(x, axis=1, append=x[:, -1:]).reshape(-1, 3) / 0.01
    with h5py.File(d / "in.h5", "w") as file:
        file["particles"] = rows
    return Expect(positions(twin), DT, told="differentiate")


@case
def rounding_swamps_the_steps(d):
    """Degrees in f32 every 10 s: a step is a few units in the last place."""
    table = drifters(lon=170.0, dt=10.0)
    table[["id", "t", "lon", "lat"]].astype({"lon": "f4", "lat": "f4"}).to_parquet(d / "in.parquet")
    return Expect(metres(table), tolerance=2 * GLOBE)


@case
def equator_to_80_north(d):
    table = drifters(lat=tracks().id * 80 / 23)
    degrees(table).to_csv(d / "in.csv", index=False)
    return Expect(metres(table), tolerance=GLOBE)


@case
def across_the_date_line(d):
    table = drifters(lon=179.99)
    degrees(table.assign(lon=(table.lon + 180) % 360 - 180)).to_csv(d / "in.csv", index=False)
    return Expect(metres(table), tolerance=GLOBE)


@case
def erddap(d):
    """The Global Drifter Program's CSV: a row of units under the header, and ve and vn in m/s."""
    table = drifters()
    rows = pd.DataFrame(
        {"ID": table.id + 900000000000000, "time": dates(table.t), "latitude": table.lat, "longitude": table.lon}
    )
    head, body = rows.assign(ve=table.u, vn=table.v).to_csv(index=False).split("\n", 1)
    (d / "in.csv").write_text(f"{head}\n,UTC,degrees_north,degrees_east,m/s,m/s\n{body}")
    return Expect(table.drop(columns=["lon", "lat"]), tolerance=GLOBE)


@case
def degrees_called_x_and_y(d):
    """Parcels 4 says that they are degrees in the fields' metadata alone."""
    table = drifters(lat=60.0).assign(z=lambda rows: 0.001 * rows.t + 0.1 * rows.y)
    units = {"t": "seconds since 2020-01-01", "z": "m", "y": "degrees_north", "x": "degrees_east"}
    fields = [pa.field(name, pa.float64(), metadata={"units": unit}) for name, unit in units.items()]
    rows = table.assign(x=table.lon, y=table.lat, particle_id=table.id).sort_values("t")
    pq.write_table(
        pa.Table.from_pandas(rows, pa.schema([*fields, ("particle_id", pa.int64())]), preserve_index=False),
        d / "in.parquet",
    )
    return Expect(table[["id", "t", *"xyz"]], tolerance=GLOBE)


@case
def depth_is_the_third_coordinate(d):
    table = drifters().assign(z=lambda rows: 1000 + tracks(dt=3600.0, speed=0.005).z)
    degrees(table).assign(depth=table.z).to_csv(d / "in.csv", index=False)
    return Expect(table[["id", "t", *"xyz"]], tolerance=GLOBE)


@case
def day_first_dates(d):
    table = drifters()
    degrees(table).assign(time=dates(table.t + 12 * 86400, "%d/%m/%Y %H:%M")).to_csv(d / "in.csv", index=False)
    return Expect(metres(table), tolerance=GLOBE)


@case
def dates_that_read_both_ways(d):
    """1 to 3 January, or the first of January to March."""
    table = drifters()
    degrees(table).assign(time=dates(table.t, "%d/%m/%Y %H:%M")).to_csv(d / "in.csv", index=False)
    return Expect(metres(table), advice='input.time_format="%d/%m/%Y %H:%M"', tolerance=GLOBE)


@case
def a_file_for_each_track(d):
    table = drifters()
    (d / "in").mkdir()
    for name, part in degrees(table).groupby("id"):
        part.drop(columns="id").to_csv(d / f"in/buoy{name}.csv", index=False)
    return Expect(metres(table), tolerance=GLOBE)
