"""Runs commands, and takes their time and peak memory.

Nothing heavy is imported here: a child's peak memory starts from its parent's.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent


@dataclass
class Timing:
    seconds: float
    mebibytes: float
    output: str
    stages: dict[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.seconds:6.2f} s {self.mebibytes:5.0f} MiB"


def timed(*command: object) -> Timing:
    # What the last command left to be written to disk must not slow this one.
    os.sync()
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        child = subprocess.Popen([str(word) for word in command], stdout=output, stderr=output)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        output.seek(0)
        if status != 0:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{output.read()}")
        return Timing(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output.read().strip())


def warm(source: Path) -> None:
    """Reads an archive, so that every contender finds it in the page cache, whatever ran before."""
    files = {file.stat().st_ino: file for file in [source, *source.rglob("*")] if file.is_file()}
    buffer = bytearray(1 << 20)
    for file in files.values():
        with file.open("rb", buffering=0) as stream:
            while stream.readinto(buffer):
                pass


def evict(source: Path) -> None:
    """Takes an archive out of this machine's page cache. The host of a virtual machine may still hold it."""
    for path in source.iterdir():
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def script(name: str, *arguments: object) -> Timing:
    return timed(sys.executable, HERE / name, *arguments)


def median(timings: list[Timing]) -> Timing:
    return sorted(timings, key=lambda timing: timing.seconds)[len(timings) // 2]


@dataclass
class Bench:
    lpod: Path
    folder: Path
    sample: Path
    tracks: int
    repeats: int
    release: Path | None
    """The binary of the release that `against_release` compares with."""

    def archive(self, form: str = "plain") -> Path:
        """Made once, and kept."""
        path = self.folder / f"{self.sample.stem}-{self.tracks}" / form
        if not path.exists():
            draft = path.with_suffix(".draft")
            shutil.rmtree(draft, ignore_errors=True)
            origin = form.removesuffix("-tenfold") if form.endswith("-tenfold") else "plain"
            source = self.sample if form == "plain" else self.archive(origin)
            script("archives.py", form, source, draft, self.tracks)
            draft.rename(path)
        return path

    def files(self, form: str = "plain") -> list[Path]:
        warm(self.archive(form))
        return sorted(self.archive(form).iterdir())

    @property
    def out(self) -> Path:
        return self.folder / "run"

    def run(self, source: Path, *options: object, within: tuple[object, ...] = ()) -> Timing:
        shutil.rmtree(self.out, ignore_errors=True)
        warm(source)
        timing = timed(*within, self.lpod, "run", source, "-o", self.out, *options)
        status = json.loads(timed(self.lpod, "status", self.out, "--json").output)
        timing.stages = {stage["stage"]: stage["seconds"] for stage in status["stages"]}
        return timing

    def in_turns(self, *cases: tuple[object, ...]) -> list[Timing]:
        """The median for each case: a form of the archive, and options. Turns even out a busy machine."""
        rounds = [
            [self.run(self.archive(str(form)), *options) for form, *options in cases] for _ in range(self.repeats)
        ]
        return [median(list(timings)) for timings in zip(*rounds)]
