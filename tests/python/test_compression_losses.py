"""`lpod compress` loses nothing in silence: no weak component, and no other archive."""

import re
from pathlib import Path

import lpod
import pandas as pd
import pytest
from conftest import make_tracks

SHARES = ("--position-error", "1%", "--velocity-error", "1%")


def compressed(cli, table, *bounds):
    """What was said, and the table as it comes back."""
    Path("in.lpod").unlink(missing_ok=True)
    table.to_parquet("in.parquet")
    done = cli.call("compress", "in.parquet", "-o", "in.lpod", *(bounds or SHARES))
    assert done.returncode == 0, done.stderr
    cli.ok("decompress", "in.lpod", "-o", "back.parquet")
    return done.stdout + done.stderr, pd.read_parquet("back.parquet")


def floats(longitude):
    table = make_tracks(40, 60)
    moved = table[list("xyz")] - table.groupby("id")[list("xyz")].transform("mean")
    wrapped = (longitude + moved.x + 180) % 360 - 180
    return table[["id", "t"]].assign(lon=wrapped, lat=40 + moved.y, depth=1000 + 500 * moved.z)


def test_a_weak_component_survives_and_a_constant_one_does_not_count(cli):
    table = make_tracks(40, 60).assign(v=2.5, w=lambda table: 1e-4 * table.w)
    said, back = compressed(cli, table)
    assert 0 < (back.w - table.w).abs().max() < 0.012 * table.w.std()
    assert (back.v == 2.5).all() and "warning" not in said


@pytest.mark.parametrize(("fill", "every"), [(-9999.0, 1000), (1e20, 10_000)])
def test_fills_are_warned_of_kept_and_loosen_nothing(cli, fill, every):
    table = make_tracks(40, 60)
    compressed(cli, table)
    clean_bound = lpod.CompressedTracks("in.lpod").velocity_error
    table.loc[25::every, list("uvw")] = fill
    said, back = compressed(cli, table)
    assert "looks like a fill" in said and (back.u[25::every] == fill).all()
    assert lpod.CompressedTracks("in.lpod").velocity_error == pytest.approx(clean_bound, rel=0.01)


def test_on_the_globe_neither_a_depth_nor_the_date_line_loosens_the_bound(cli):
    bounds = []
    for longitude in (10, 180):
        said, back = compressed(cli, table := floats(longitude))
        bounds.append(lpod.CompressedTracks("in.lpod").bounds["lon"])
        assert (back.lat - table.lat).abs().max() < 0.01 * (table.lat - 40).std()
        metres = float(re.search(r"lon .* \(up to (\S+) m\)", said)[1])
        assert metres == pytest.approx(111_195 * bounds[-1], rel=0.01)
    assert bounds[1] == pytest.approx(bounds[0], rel=0.05)
    assert "exceeds the spread" in compressed(cli, floats(10), "--position-error", 10, "--accept-cost")[0]


def test_an_archive_is_replaced_only_by_one_with_all_its_rows(cli):
    Path("data").mkdir()
    make_tracks().to_parquet("data/b.parquet")
    make_tracks(seed=1).to_parquet("other.parquet")
    cli.ok("compress", "data", "-o", "in.lpod", *SHARES)
    make_tracks(seed=2).to_parquet("data/a.parquet")
    cli.ok("compress", "data", "-o", "in.lpod", "--position-error", 0, "--velocity-error", 0)
    before = Path("in.lpod").read_bytes()
    for other in ("other.parquet", "data/a.parquet"):
        done = cli.call("compress", other, "-o", "in.lpod", *SHARES)
        assert done.returncode == 2 and "holds other data" in done.stderr
    assert Path("in.lpod").read_bytes() == before and not list(Path().glob(".*"))


def test_joined_files_are_refused(cli):
    compressed(cli, make_tracks())
    for name in ("in.lpod", "in.parquet"):
        Path(f"twice-{name}").write_bytes(2 * Path(name).read_bytes())
        assert "joined into one" in cli.error(f"twice-{name}")
    said = cli.call("decompress", "twice-in.lpod", "-o", "half.parquet").stderr
    assert f"head -c {Path('in.lpod').stat().st_size}" in said and not Path("half.parquet").exists()
