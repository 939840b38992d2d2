"""Times lpod beside other tools and beside itself. Every ratio is taken within this one run."""

import argparse
import shutil
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from measure import HERE, Bench, Timing, evict, median, script, timed, warm

# About 1 % of the simulation's rms velocity, and the distance that this covers in a Kolmogorov time.
VELOCITY_ERROR, POSITION_ERROR = 0.00657, 0.00133
BUDGET = ("--memory", "256MiB")
GROUPS = ("--set", "group.by=x0", "--set", "group.edges=[-4,-2.5,-1,0,1,2.5,4]")
RELEASE = "00674ab"
REPAIRED = ("--set", "repair.enabled=true", "--set", "stats.volume=auto")


def row(name: str, timing: object, remark: str = "") -> None:
    print(f"  {name:<34}{timing}  {remark}", flush=True)


def compress(bench: Bench, source: Path, packed: Path, share: float = 1) -> Timing:
    """Compresses with `share` times the usual bounds."""
    bounds = ("--position-error", share * POSITION_ERROR, "--velocity-error", share * VELOCITY_ERROR)
    # lpod refuses to replace an archive of other data.
    packed.unlink(missing_ok=True)
    return timed(bench.lpod, "compress", source, "-o", packed, *bounds, "--accept-cost")


def ratio(turns: list[dict[str, Timing]], name: str, *yardsticks: str) -> str:
    """The median over the turns, with its range."""
    ratios = sorted(turn[name].seconds / sum(turn[own].seconds for own in yardsticks) for turn in turns)
    return f"{ratios[len(ratios) // 2]:.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"


def main_jobs(bench: Bench) -> dict[str, Callable[[], Timing]]:
    return {
        "measured, repaired": lambda: bench.run(bench.archive("measured"), "--window", 100, *REPAIRED),
        "windows of 100": lambda: bench.run(bench.archive(), "--window", 100),
        "plain": lambda: bench.run(bench.archive()),
    }


def reference(bench: Bench) -> None:
    """The three main jobs against SciPy and NumPy"""
    theirs, smooth = bench.folder / "reference", bench.folder / "filtered.parquet"

    def measured() -> Timing:
        steps = script("filtered.py", smooth, *bench.files("measured")), numpy([smooth], 100)
        smooth.unlink()
        return Timing(sum(step.seconds for step in steps), max(step.mebibytes for step in steps), "")

    def numpy(files: list[Path], length: int) -> Timing:
        return script("reference.py", *files, "--window", length, "-o", theirs)

    baselines: list[Callable[[], Timing]] = [
        measured,
        lambda: numpy(bench.files(), 100),
        lambda: numpy(bench.files(), 688),
    ]
    for (name, job), baseline in zip(main_jobs(bench).items(), baselines):
        before, slow = job(), baseline()
        lpod = median([before, *(job() for _ in range(bench.repeats - 1))])
        row(f"{name}: the baseline", slow)
        row(f"{name}: lpod", lpod, f"{slow.seconds / lpod.seconds:.1f} times as fast")
        print("  " + ", ".join(f"{stage} {seconds:.2f} s" for stage, seconds in lpod.stages.items()), flush=True)
    row("the limit of the plain job", f"{float(script('peers.py', 'limit', *bench.files()).output):6.2f} s")
    print("  " + script("conform.py", bench.out, theirs, "--single").output)


def release_binary(bench: Bench) -> Path:
    """Built once from the project's history, and kept."""
    root = bench.folder.absolute() / RELEASE
    if bench.release is None and not (root / "bin/lpod").exists():
        timed(
            "cargo", "install", "--locked", "--git", HERE.parents[1].as_uri(), "--rev", RELEASE, "--root", root, "lpod"
        )
    return bench.release or root / "bin/lpod"


def against_release(bench: Bench) -> None:
    """The three main jobs, over their times in the last release"""
    earlier = main_jobs(replace(bench, lpod=release_binary(bench)))
    for name, job in main_jobs(bench).items():
        turns = [{RELEASE: earlier[name](), name: job()} for _ in range(bench.repeats)]
        row(name, median([turn[name] for turn in turns]), ratio(turns, name, RELEASE))


def options(bench: Bench) -> None:
    """Options and other inputs, over the plain job"""
    plain, packed = bench.archive(), bench.folder / "plain.lpod"
    packing = compress(bench, plain, packed)
    frames = ("--set", "input.layout=snapshots", "--window", 688, "--set", f"input.dt={time_step(bench)}")

    def cold() -> Timing:
        shutil.rmtree(bench.out, ignore_errors=True)
        evict(plain)
        return timed(bench.lpod, "run", plain, "-o", bench.out)

    def peer(name: str, form: str) -> Timing:
        return Timing(float(script("peers.py", name, *bench.files(form)).output), 0, "")

    jobs: dict[str, Callable[[], Timing]] = {
        "plain": lambda: bench.run(plain),
        "plain, from a cold page cache": cold,
        "stats.extended": lambda: bench.run(plain, "--set", "stats.extended=true"),
        "8 groups by x0": lambda: bench.run(plain, *GROUPS),
        "688 frames": lambda: bench.run(bench.archive("frames"), *frames),
        "from a .lpod file": lambda: bench.run(packed),
        "one file": lambda: bench.run(bench.files()[0]),
        "polars' read_csv of it": lambda: peer("polars", "csv"),
        "one file as CSV": lambda: bench.run(bench.archive("csv")),
    }
    turns = [{name: job() for name, job in jobs.items()} for _ in range(bench.repeats)]
    for name in jobs:
        is_csv = name == "one file as CSV"
        yardsticks = ["one file", "polars' read_csv of it"] if is_csv else ["plain"]
        remark = ratio(turns, name, *yardsticks) + " of the two above" * is_csv
        row(name, median([turn[name] for turn in turns]), remark)
    row("lpod compress, once", packing, f"{packed.stat().st_size} bytes")


def time_step(bench: Bench) -> str:
    step = "import pyarrow.parquet as pq, sys; print(pq.read_table(sys.argv[1], columns=['t'])['t'][1])"
    return timed(sys.executable, "-c", step, bench.sample).output


def peers(bench: Bench) -> None:
    """The modes alone"""

    def peer(name: str) -> Timing:
        timing = script("peers.py", name, *bench.files())
        return Timing(float(timing.output.split()[-1]), timing.mebibytes, "")

    turns = [(bench.run(bench.archive()), peer("numpy")) for _ in range(bench.repeats)]

    def stages(*names: str) -> Timing:
        return median([Timing(sum(run.stages[name] for name in names), run.mebibytes, "") for run, _ in turns])

    lpod = stages("pass 1", "eigenproblem")
    row("lpod, pass 1 and eigenproblem", lpod)
    row("the same with the survey", stages("survey", "pass 1", "eigenproblem"))
    others = {
        "numpy": median([numpy for _, numpy in turns]),
        "scikit-learn": peer("scikit-learn"),
        "dask": peer("dask"),
    }
    for name, timing in others.items():
        row(name, timing, f"lpod is {timing.seconds / lpod.seconds:.2f} times as fast")


def inputs(bench: Bench) -> None:
    """Other windows and encodings, on as many rows"""
    cases: list[tuple[object, ...]] = [("plain",), ("plain", "--window", 200), ("long", "--window", 2000)]
    cases += [(form,) for form in ("lists", "lists-one-group", "f64", "zstd")]
    timings = bench.in_turns(*cases)
    for case, timing in zip(cases, timings):
        row(" ".join(map(str, case)), timing, f"{timing.seconds / timings[0].seconds:.2f} of plain")


def extras(bench: Bench) -> None:
    """Statistics and groups that are off by default"""
    cases: dict[str, tuple[str, ...]] = {
        "plain": (),
        "stats.extended": ("--set", "stats.extended=true"),
        "8 groups by x0": GROUPS,
    }
    cases["a group for each file"] = ("--set", "group.by=file")
    timings = bench.in_turns(*[("plain", *flags) for flags in cases.values()])
    for name, timing in zip(cases, timings):
        row(name, timing, f"{timing.seconds / timings[0].seconds:.2f} of plain")


def repair(bench: Bench) -> None:
    """Repairing one file with noise, in 256 MiB"""
    output = bench.folder / "repaired.parquet"

    def once(form: str) -> Timing:
        warm(bench.archive(form))
        timing = timed(bench.lpod, "repair", bench.archive(form), "-o", output, *BUDGET)
        output.unlink()
        return timing

    turns = [(bench.run(bench.archive("noisy"), *BUDGET), once("noisy")) for _ in range(bench.repeats)]
    run, repaired = (median(list(timings)) for timings in zip(*turns))
    row("lpod run", run)
    row("lpod repair", repaired, f"{repaired.seconds / run.seconds:.2f} of the run")
    tenfold = once("noisy-tenfold")
    row("ten times the size", tenfold, f"{tenfold.mebibytes / repaired.mebibytes:.2f} of the memory")


def threads(bench: Bench) -> None:
    """Threads"""
    one, two = bench.in_turns(("plain", "--threads", 1), ("plain", "--threads", 2))
    serial = one.seconds - sum(one.stages[stage] for stage in ("survey", "pass 1", "pass 2"))
    row("1 thread", one, f"{serial / one.seconds:.1%} outside the survey and the passes")
    row("2 threads", two, f"{one.seconds / two.seconds:.2f} times as fast")
    for stage, seconds in one.stages.items():
        print(f"  {stage}: {seconds:.2f} s on one, {two.stages[stage]:.2f} s on two")
    one, two = bench.in_turns(("one-group", "--threads", 1), ("one-group", "--threads", 2))
    survey = one.stages["survey"] / two.stages["survey"]
    row("2 threads, a single file", two, f"{one.seconds / two.seconds:.2f} times as fast; its survey {survey:.2f}")


def memory(bench: Bench) -> None:
    """With --memory 256MiB"""
    (plain,) = bench.in_turns(("plain", *BUDGET))
    row("plain", plain)
    for form in ("tenfold", "one-group", "one-track", "small-files"):
        timing = bench.run(bench.archive(form), "--window", 688, *BUDGET)
        row(
            form,
            timing,
            f"time {timing.seconds / plain.seconds:.2f}, memory {timing.mebibytes / plain.mebibytes:.2f} of plain",
        )
    timing = bench.run(bench.archive("long"), *BUDGET)
    row("long, windows of 2000", timing)


def checkpoints(bench: Bench) -> None:
    """Checkpoints"""
    rare, constant = bench.in_turns(*[("plain", "--set", f"run.checkpoint_every={every}") for every in ("1h", "0s")])
    units = len(list((bench.out / "coefficients").iterdir()))
    each = max(constant.seconds - rare.seconds, 0) / (2 * units)
    row("between stages only", rare)
    row("after every unit", constant, f"{1000 * each:.1f} ms each: {each / 30:.3%} at the default of one in 30 s")


def unordered(bench: Bench) -> None:
    """Rows ordered by frame, with --memory 256MiB"""
    in_order, by_frame = bench.in_turns(("plain", *BUDGET), ("by-frame", *BUDGET))
    row("sorted", in_order)
    row("by frame", by_frame, f"{by_frame.seconds / in_order.seconds:.2f} times as long")


def shapes(bench: Bench) -> None:
    """As simulations and trackers write, with --memory 256MiB"""
    dt = ("--set", f"input.dt={time_step(bench)}", *BUDGET)
    frames = ("--set", "input.layout=snapshots", "--window", 688, *dt)
    cases: list[tuple[object, ...]] = [(form, *BUDGET) for form in ("plain", "netcdf", "netcdf-classic", "zarr")]
    cases += [("hdf5-by-track", *dt), ("hdf5-by-time", *dt, "--set", 'input.axes=["time","track","component"]')]
    by_time = cases[-1][1:]
    cases += [("one-by-frame", *dt), ("frames", *frames)]
    timings = bench.in_turns(*cases)
    for case, timing in zip(cases, timings):
        row(str(case[0]), timing, f"{timing.seconds / timings[0].seconds:.2f} of plain")
    for whole, form, flags in ((timings[4], "hdf5-by-track", dt), (timings[5], "hdf5-by-time", by_time)):
        tenth = bench.run(bench.archive(f"{form}-tenth"), *flags)
        row(f"{form}-tenth", tenth, f"ten times the tracks take {whole.mebibytes / tenth.mebibytes:.2f} of its memory")
    # Where the frames start again the positions jump back, which the check of units would take for an error.
    tenfold = bench.run(bench.archive("frames-tenfold"), *frames, "--set", "input.check_units=false")
    row("frames-tenfold", tenfold, f"memory {tenfold.mebibytes / timings[-1].mebibytes:.2f} of frames")


def long_windows(bench: Bench) -> None:
    """Windows of 8,192 samples"""
    numpy = script("peers.py", "numpy-longest", *bench.files("longest"))
    lpod = bench.run(bench.archive("longest"), "--set", "pod.stored_modes=512")
    row("NumPy's product and eigh", Timing(float(numpy.output), numpy.mebibytes, ""))
    row("lpod run", lpod, f"{lpod.seconds / float(numpy.output):.2f} of NumPy's time")
    print("  " + ", ".join(f"{stage} {seconds:.2f} s" for stage, seconds in lpod.stages.items()))


def slow_reads(bench: Bench) -> None:
    """With reads slowed to take as long as the job does without"""
    # Each of the two threads reads half of the input twice.
    size, turns = sum(file.stat().st_size for file in bench.files()), []
    for _ in range(bench.repeats):
        fast = bench.run(bench.archive(), "--threads", 2)
        rate = ("env", f"LPOD_READ_RATE={size / fast.seconds:.0f}")
        turns.append((fast, bench.run(bench.archive(), "--threads", 2, within=rate)))
    fast, slow = (median(list(timings)) for timings in zip(*turns))
    row("from the page cache", fast)
    row("slowed", slow, f"{slow.seconds / fast.seconds:.2f} of either")


def csv(bench: Bench) -> None:
    """Reading one CSV file"""
    turns = [
        (bench.run(bench.archive("csv")), script("peers.py", "pandas", *bench.files("csv")))
        for _ in range(bench.repeats)
    ]
    lpod = median([Timing(run.stages["survey"], run.mebibytes, "") for run, _ in turns])
    pandas = median([Timing(float(read.output), read.mebibytes, "") for _, read in turns])
    row("pandas.read_csv", pandas)
    row("lpod, into scratch space", lpod, f"{pandas.seconds / lpod.seconds:.2f} times as fast")


def compression(bench: Bench) -> None:
    """Compressing: its time on all files, and sizes on the first file against SZ3's"""
    packed, first = bench.folder / "tracks.lpod", bench.files()[0]

    def flatness(source: Path) -> float:
        bench.run(source)
        column = "import pyarrow.parquet as pq, sys; print(pq.read_table(sys.argv[1])['acceleration_flatness'][0])"
        return float(timed(sys.executable, "-c", column, bench.out / "stats/convergence.parquet").output)

    packing = compress(bench, bench.archive(), packed)
    turns = [(bench.run(bench.archive()), bench.run(packed)) for _ in range(bench.repeats)]
    plain, unpacking = (median(list(timings)) for timings in zip(*turns))
    row("lpod run", plain)
    row("lpod compress", packing, f"{packing.seconds / plain.seconds:.2f} times as long")
    row("lpod run on that", unpacking, f"{unpacking.seconds / plain.seconds:.2f} times as long")
    original = flatness(first)
    for share in (10, 3, 1, 0.3, 0.1, 0.01):
        compress(bench, first, packed, share)
        theirs = int(script("sz3.py", first, 688, share * POSITION_ERROR, share * VELOCITY_ERROR).output)
        ours, kept = packed.stat().st_size, flatness(packed) / original
        row(
            f"{share} % of the velocity's rms",
            f"{ours} bytes, SZ3 {theirs}: {theirs / ours:.2f}",
            f"flatness {kept:.3f}",
        )


def flow(bench: Bench) -> None:
    """The generators, fitted to one half of the sample and judged against the other, and then on all of it"""
    first, second, drawn = (bench.folder / f"{name}.parquet" for name in ("first-half", "second-half", "drawn"))
    script("realism.py", "split", bench.sample, first, second)

    def generate(model: str, seed: int, count: int) -> Timing:
        return timed(bench.lpod, "generate", bench.out, "--model", model, "--seed", seed, "--count", count, "-o", drawn)

    for share, fitted, other in ("half", first, second), ("all", bench.sample, bench.sample):
        bench.run(fitted)
        row(f"training the flow on {share}", generate("flow", 0, 1))
        for model, seed in ("flow", 1), ("flow", 2), ("cascade", 1):
            timing = generate(model, seed, 4096)
            row(f"{model}, seed {seed}", timing, f"{4096 / timing.seconds:.0f} tracks a second")
            print("    " + script("realism.py", "judge", drawn, fitted, other).output.replace("\n", "\n    "))


def afterwards(bench: Bench) -> None:
    """Drawing and generating, from a run on the sample"""
    bench.run(bench.sample)
    row("lpod report", median([timed(bench.lpod, "report", bench.out) for _ in range(bench.repeats)]))
    row(
        "lpod generate --count 20000",
        timed(bench.lpod, "generate", bench.out, "--count", 20_000, "-o", bench.out / "new.parquet"),
    )
    shutil.rmtree(bench.out)


def main() -> None:
    sections = [reference, against_release, options, peers, inputs, threads, memory, checkpoints, unordered, shapes]
    sections += [extras, repair, long_windows, slow_reads, csv, compression, flow, afterwards]
    names = [section.__name__ for section in sections]
    parser = argparse.ArgumentParser("scripts/bench", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(names)} (default: all)")
    parser.add_argument("--lpod", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--folder", type=Path, default=Path("target/bench"), help="where the data goes")
    parser.add_argument(
        "--sample", type=Path, default=HERE.parent.parent / "config/sample.parquet", help="tracks of 688 samples"
    )
    parser.add_argument("--release", type=Path, help=f"a binary of {RELEASE}, which spares building one")
    parser.add_argument("--tracks", type=int, default=102_400)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(names):
        parser.error(f"no section {min(unknown)}")
    bench = Bench(
        arguments.lpod, arguments.folder, arguments.sample, arguments.tracks, arguments.repeats, arguments.release
    )
    for section in sections:
        if section.__name__ in (arguments.sections or names):
            print(section.__doc__, flush=True)
            section(bench)


if __name__ == "__main__":
    main()
