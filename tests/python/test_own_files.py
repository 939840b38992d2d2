"""What lpod writes replaces nothing else, is not taken for data, and gives no path away."""

from pathlib import Path

import pandas as pd
import pytest
from conftest import make_tracks


@pytest.fixture
def tracks(cli):
    Path("private-folder").mkdir()
    make_tracks().assign(kind=lambda table: table["id"] % 2).to_parquet(path := "private-folder/a.parquet")
    return path


@pytest.mark.parametrize("name", ["back.parquet", "back.csv"])
def test_a_file_is_replaced_only_by_the_same_command_on_the_same_input(cli, name):
    make_tracks(24).to_parquet(tracks := "many.parquet")
    make_tracks(seed=1).to_parquet("other.parquet")
    cli.ok("run", tracks, "-o", "out")
    cli.ok("convert", tracks, "-o", name)
    cli.ok("convert", tracks, "-o", name)
    before = Path(name).read_bytes()
    others = [("convert", "other.parquet"), ("generate", "out", "--count", 3, "--model", "gaussian")]
    for command in *others, ("reconstruct", "out"), ("repair", tracks), ("compress", tracks):
        done = cli.call(*command, "-o", name)
        assert done.returncode == 2 and "--force" in done.stderr and Path(name).read_bytes() == before
    cli.ok("reconstruct", "out", "-o", name, "--force")
    assert Path(name).read_bytes() != before


def test_no_force_replaces_an_input(cli, tracks):
    cli.ok("run", tracks, "-o", "out")
    for command in ("convert", tracks), ("compress", tracks), ("reconstruct", "out"):
        assert "is one of the inputs" in cli.call(*command, "-o", tracks, "--force").stderr


@pytest.mark.parametrize("name", ["b.nc", "b.h5", "b.mat"])
def test_parquet_is_not_written_under_another_formats_name(cli, tracks, name):
    done = cli.call("convert", tracks, "-o", name)
    assert done.returncode == 2 and ".parquet" in done.stderr and not Path(name).exists()


@pytest.mark.parametrize(("command", "name"), [("compress", "b.lpod"), ("convert", "b.parquet"), ("convert", "b.csv")])
def test_own_output_beside_other_data_is_not_pooled(cli, tracks, command, name):
    cli.ok(command, tracks, "-o", own := f"private-folder/{name}")
    assert f"{name}, which `lpod {command}` wrote, beside other data such as a.parquet" in cli.error("private-folder")
    assert cli.run(tracks, own).summary["windows"] == 24


def test_neither_the_report_nor_the_summary_has_a_path(cli, tracks):
    Path("private-folder/b.parquet").write_bytes(b"PAR1 and no more")
    basis = cli.run(tracks).folder
    result = cli.run("private-folder", input__on_error="skip", pod__basis=str(basis))
    for name in "report.html", "summary.json":
        text = (result.folder / name).read_text()
        assert cli.folder.name not in text and "private-folder/" not in text


def test_an_export_leaves_no_table_of_an_earlier_one_and_no_draft(cli, tracks):
    cli.ok("export", cli.run(tracks, group__by="kind").folder, "-o", "csv")
    assert list(Path("csv").glob("group_*"))
    cli.ok("export", cli.run(tracks, "--window", 10).folder, "-o", "csv")
    assert not list(Path("csv").glob("group_*")) and len(pd.read_csv("csv/spectrum.csv")) == 10


def test_a_control_character_in_a_unit_does_not_fail_the_figures(cli):
    make_tracks().assign(**{"temp [deg\x01C]": lambda table: table.u}).to_parquet("a.parquet")
    result = cli.run("a.parquet", pod__signal=["temp"])
    assert not any(b"\x01" in path.read_bytes() for path in result.folder.glob("figures/*.svg"))
