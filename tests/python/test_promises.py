"""What the manual has named stays. Removing a name from these lists needs an upgrade step in the changelog."""

import re
from pathlib import Path

import lpod
import pyarrow.parquet as pq
from conftest import Result

INPUT_FLAGS = "--window --set --threads --memory --raw"
COMMANDS = {
    "run": f"{INPUT_FLAGS} --output --modes --restart --quiet",
    "sweep": "--windows --output --modes --restart",
    "inspect": INPUT_FLAGS,
    "init": INPUT_FLAGS,
    "convert": f"{INPUT_FLAGS} --output --force",
    "repair": f"{INPUT_FLAGS} --output --shard --shards --force",
    "compress": "--output --position-error --velocity-error --error --drop --accept-cost --force --set --memory",
    "verify": "--set",
    "decompress": "--output --original --force",
    "reconstruct": "--modes --output --force",
    "generate": "--count --seed --model --group --effort --output --threads --force",
    "report": "--set",
    "export": "--output",
    "compare": "--output --label --paper --set",
    "status": "--json",
    "demo": "",
    "completions": "",
    "shard plan": "--shards",
    "shard import": "--shard --shards",
    "shard work": "--shard --every",
    "shard merge": "--pass",
    "shard slurm": "--shards --tasks",
}
KEYS = {
    "input": """paths format columns units ids dt position_scale velocity_scale period velocity smooth check_units
        on_error scratch dataset layout axes coordinates time_format carry remember raw""",
    "clean": "missing untracked duplicates jumps stationary resample",
    "repair": "enabled noise max_gap join cuts",
    "window": "length stride trim first_only drop_inconsistent select",
    "group": "by edges",
    "pod": "signal normalize modes stored_modes basis",
    "stats": "truncations increment_lags extended volume",
    "flow": "nu tau_eta epsilon integral_time",
    "figures": "preset width font_size truncations formats",
    "output": "dir",
    "run": "threads memory lock checkpoint_every",
}
TABLES = {
    "spectrum": "mode eigenvalue energy cumulative eigenvalue_stderr captured cosine_cumulative coefficient_flatness",
    "modes": "mode values",
    "examples": "source id t0 position velocity",
    "extremes": "kind source id t0 residual acceleration_peak acceleration normalized",
    "stats/lags": "modes lag tau msd ballistic_deviation s2_longitudinal msd_stderr",
    "stats/ballistic": "modes lag ballistic_deviation",
    "stats/convergence": "modes velocity_error acceleration_variance acceleration_flatness acceleration_kurtosis",
    "stats/pdf": "quantity modes lag lower upper count density",
    "stats/structure": "modes component lag tau s2 s4 s6 s8 flatness slope",
    "stats/autocorrelation": "modes component lag tau velocity acceleration",
    "stats/scales": "modes component velocity_variance integral_time power_skewness",
    "stats/all_tracks": "component lag tau count msd s2 s4 velocity_correlation msd_corrected msd_corrected_stderr",
    "stats/diffusivity": "component lag tau diffusivity",
    "stats/densities": "quantity component lag lower upper count density",
    "stats/frequency_spectrum": "component frequency spectrum",
    "stats/carried": "column mode correlation correlation_stderr",
    "groups/pairs": "group_a group_b modes angle_degrees noise_degrees cumulative_a cumulative_b difference_stderr",
    "groups/spectrum": "group mode eigenvalue energy cumulative captured",
    "groups/modes": "group mode values",
    "groups/angles": "group modes angle_degrees noise_degrees",
    "groups/lags": "group modes lag msd",
    "input/lengths": "length segments",
    "input/tracks": "track t x y z",
}
WINDOWS = "source id t0 x0 x1 mean scale coefficients group residual acceleration_rms acceleration_peak temp_mean"
SUMMARY = """format_version lpod_version windows signals length dims dt time_column_step units reading normalize modes
    basis flow modes_needed modes_needed_range acceleration selection volume noise group_by groups input compression
    applied withheld findings warnings"""


def test_commands_and_flags(cli):
    for command, flags in COMMANDS.items():
        assert set(flags.split()) <= set(re.findall(r"--[a-z-]+", cli.ok(*command.split(), "--help"))), command


def test_keys(project):
    page = (project / "docs/configuration.md").read_text()
    for table, keys in KEYS.items():
        assert all(
            f"{table}.{key}" in lpod._native.key_names() and re.search(rf"`({table}\.)?{key}`", page)
            for key in keys.split()
        ), table


def test_files_and_columns(cli):
    lpod.sample().to_pandas().query("id < 60").eval("temp = u").to_parquet("in.parquet")
    keys = {"stats__extended": True, "stats__volume": "auto", "group__by": "component", "input__carry": ["temp"]}
    cli.ok("run", "in.parquet", "--window", 50, "-o", "out", **keys)
    for name, columns in TABLES.items():
        assert set(columns.split()) <= set(pq.read_schema(f"out/{name}.parquet").names), name
    result = Result(Path("out"))
    assert set(WINDOWS.split()) <= set(result.rows) and set(SUMMARY.split()) <= set(result.summary)
    assert all(Path("out", name).exists() for name in ("config.toml", "report.html", "figures/modes.svg"))
