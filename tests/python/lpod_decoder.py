"""A decoder that follows docs/lpod-format.md and shares no code with lpod, to show that the page is complete."""

import json
import math
import struct
import zlib
from collections import defaultdict

import numpy as np


def wrapped(value, width=64):
    return (value + (1 << width - 1)) % (1 << width) - (1 << width - 1)


def toward(expected, size, shift):
    return ((expected << shift) - expected + 16 * min(size, 2**52)) >> shift


class Stream:
    """A model is known by its name, which is any tuple or text."""

    def __init__(self, data):
        self.rest, self.code, self.range = iter(data[4:]), int.from_bytes(data[:4]), 2**32 - 1
        self.bit_models = defaultdict(lambda: (32768, 0))
        self.state = defaultdict(int)

    def narrow(self, start, size):
        self.code, self.range = self.code - start, size
        while self.range < 2**24:
            self.code, self.range = self.code << 8 | next(self.rest), self.range << 8

    def bit(self, *name):
        zero, seen = self.bit_models[name]
        split, shift = (self.range >> 16) * zero, (seen + 2).bit_length() - 1
        bit = self.code >= split
        self.narrow(*((split, self.range - split) if bit else (0, split)))
        self.bit_models[name] = zero - (zero >> shift) if bit else zero + ((65535 - zero) >> shift), min(seen + 1, 126)
        return int(bit)

    def raw(self, count):
        read = 0
        for portion in [8] * (count // 8) + [count % 8]:
            value = self.code // (size := self.range >> portion)
            self.narrow(value * size, size)
            read = read << portion | value
        return read

    def counts(self, name, expected, signed):
        raw = max(expected.bit_length() - 5, 0)
        q = expected >> raw
        row = q if q < 4 else 2 * (q.bit_length() - 1) + (q >> q.bit_length() - 2 & 1)
        ones = next((count for count in range(16) if not self.bit(name, row, count)), None)
        size = 1 << (length := self.raw(6)) | self.raw(length) if ones is None else ones << raw | self.raw(raw)
        return -size if signed and size and self.raw(1) else size

    def series(self, *name, signed=False):
        value = self.counts(name, expected := self.state[name], signed)
        self.state[name] = toward(expected, min(abs(value), 4 * expected + 256), 3)
        return value

    def choice(self, name, bits):
        node = 1
        for _ in range(bits):
            node = 2 * node + self.bit(name, "choice", node)
        return node - 2**bits

    def differences(self, name, count):
        order, values = self.choice(name, 2), [0, 0, 0]
        for n in range(count):
            c, b, a = values[-3:]
            guess = [0, a, 2 * a - b, 3 * a - 3 * b + c][min(n, order)]
            values.append(wrapped(guess + self.series(name, n if n < order else 3 + order, signed=True)))
        return values[3:]

    def exact(self, name, count):
        width = 32 if self.bit(name, "single") else 64
        self.state[name, "last"] += self.series(name, "first", signed=True)
        offsets = [0] * count if self.bit(name, "same") else self.differences(name, count)
        bits = np.array([wrapped(self.state[name, "last"] + offset, width) for offset in offsets], f"i{width // 8}")
        return np.where(bits < 0, bits ^ (2 ** (width - 1) - 1), bits).view(f"f{width // 8}").astype("f8")


def read_modes(stream):
    length, count = stream.series("sizes"), stream.series("sizes")
    modes = [(2.0 ** stream.raw(5), stream.differences("values", length)) for _ in range(count)]
    return [(np.array(values) / scale).astype("f4") for scale, values in modes]


def read_keys(stream, rows, has_loose_rows):
    """Each track's source, id, times, and what it lacks."""
    times = stream.exact("times", stream.series("sizes"))
    source = number = track_start = length = 0
    text = b""
    while rows:
        lacking = stream.choice("lacking", 2) if has_loose_rows else 0
        source += stream.series("source")
        if is_text := stream.bit("is_text"):
            text = text[: stream.series("shared")] + bytes(stream.raw(8) for _ in range(stream.series("added")))
        else:
            number = wrapped(number + 1 + stream.series("number", signed=True))
        places = []
        for run in range(stream.series("runs") + 1):
            start = (places[-1] + 1 if run else track_start) + stream.series("start", run > 0, signed=True)
            length = length if stream.bit("is_as_long") else stream.series("length")
            places += range(start, start + length)
        track_start, rows = places[0], rows - len(places)
        yield source, text.decode() if is_text else number, times[places], lacking


def read_column(stream, head, modes, column, samples, piece, last):
    """`head` is the scheme. `modes` is empty unless the piece is a window, and `piece` has its columns so far."""
    if stream.bit(column, "is_exact"):
        return stream.exact(column, samples)
    is_velocity, limits = column >= head["positions"], head["limits"][column]
    fine = head["fine_modes"] if is_velocity else 0
    has_path = not is_velocity and head["velocities"] and stream.bit(column, "has_path")
    count = stream.series("count", is_velocity) if modes else 0
    step = stream.choice(("step", is_velocity, count > 0), 6)
    level = stream.series(column, "level", count > 0, signed=True)
    expected, sums = stream.state["first", is_velocity], np.zeros(samples, "f4")
    fineness = [max(k, 0.5) / fine if k < fine else 1 for k in range(count + 1)]
    for k in range(1, count + 1):
        name = "later", is_velocity, 8 if k + 3 > count else k.bit_length() - 2
        a = stream.series("first", is_velocity, signed=True) if k == 1 else stream.counts(name, expected, True)
        expected = toward(expected, abs(a), 1 if k < 16 else 2)
        sums += np.float32(a * fineness[k]) * modes[k - 1]
    has_corrections = stream.bit(column, "has_corrections", count > 0)
    corrections = stream.differences((column, "corrections", count > 0), samples) if has_corrections else None
    bound = limits["tolerance"] * (1 + (stream.series("widening") if "latitude_unit" in limits else 0) / 8)
    unit = bound * (((8 + step % 8) << step // 8) / 32)
    values = last + level * (unit * (fineness[0] / np.sqrt(samples)) if count else unit) + unit * sums.astype("f8")
    if has_path:
        u = piece[head["positions"] + column]
        values += (2 * u.cumsum() - u[0] - u) * (0.5 * head["travel"])
    if has_corrections:
        values += np.array(corrections) * (2 * bound)
    if "period" in limits:
        turns, sample = np.zeros(samples), 0
        for _ in range(stream.series(column, "crossings")):
            sample += stream.series(column, "distance")
            turns[sample:] += stream.series(column, "turns", signed=True)
        values += turns * limits["period"]
    return np.clip(values, *limits.get("range", (-np.inf, np.inf)))


def read_bounded(stream, head, keys):
    """The columns of each track."""
    width, modes = head["positions"] + head["velocities"], head["modes"]
    lasts = [0.0] * width
    for _, _, times, _ in keys:
        columns = np.empty((width, 0))
        while left := len(times) - columns.shape[1]:
            is_window = stream.bit("is_window") if modes else 0
            most = min(left, len(modes[0])) if is_window else left
            rows, piece = most if stream.bit("is_whole", is_window) else stream.series("length"), [None] * width
            samples = len(modes[0]) if is_window else rows
            for column in [*range(head["positions"], width), *range(head["positions"])]:
                piece[column] = read_column(stream, head, modes * is_window, column, samples, piece, lasts[column])
            lasts = [values[-1] if np.isfinite(values[-1]) else 0.0 for values in piece]
            columns = np.hstack([columns, np.array(piece)[:, -rows:]])
        yield columns


class ExactColumn:
    """A stream of floats, integers or texts. A null is None."""

    def __init__(self, stream, kind):
        self.stream, self.kind = stream, kind
        self.known, self.at_time, self.first, self.text = [], {}, 0, b""

    def integers(self, count):
        self.first = wrapped(self.first + self.stream.series("first", signed=True))
        return [wrapped(self.first + rest) for rest in (self.stream.differences("rest", count) if count > 1 else [0])]

    def numbers(self, count):
        if self.kind == "integers":
            return self.integers(count)
        if decimals := self.stream.series("decimals"):
            return [float(digits) / 10 ** (decimals - 1) for digits in self.integers(count)]
        return list(self.stream.exact("floats", count))

    def value(self):
        stream = self.stream
        if stream.bit("run_is_null"):
            return None
        if stream.bit("is_known"):
            return self.known[stream.series("known")]
        if self.kind == "texts":
            kept = self.text[: stream.series("shared")]
            self.text = kept + bytes(stream.raw(8) for _ in range(stream.series("added")))
        self.known.append(self.text.decode() if self.kind == "texts" else self.numbers(1)[0])
        return self.known[-1]

    def list(self, count):
        stream, cells = self.stream, []
        if self.kind == "texts" or stream.bit("has_runs"):
            for _ in range(stream.series("runs")):
                length = stream.series("length")
                cells += [self.value()] * length
            return cells + [self.value()] * (count - len(cells))
        hole, holes = None, [0] * count
        if stream.bit("has_holes"):
            hole = self.value()
            for n in range(count):
                holes[n] = stream.bit("is_hole", holes[n - 1] if n else 0)
        numbers = iter(self.numbers(holes.count(0)) if 0 in holes else [])
        return [hole if is_hole else next(numbers) for is_hole in holes]

    def track(self, id, times, lacking):
        if self.stream.bit("is_id"):
            fits = lacking in (0, 2) and self.kind == ("texts" if isinstance(id, str) else "integers")
            cells = [id if fits else None] * len(times)
        elif self.stream.bit("is_time"):
            as_cell = {"floats": float, "integers": lambda time: min(max(math.trunc(time), -(2**63)), 2**63 - 1)}
            cells = [as_cell.get(self.kind, lambda _: None)(time) for time in times]
        elif self.stream.bit("follows_times"):
            count = sum(time not in self.at_time for time in times)
            new = iter(self.list(count) if count else [])
            cells = [self.at_time[time] if time in self.at_time else next(new) for time in times]
        else:
            cells = self.list(len(times))
        self.at_time.update(zip(times, cells))
        return cells


def read_stream(data, kind, keys):
    if isinstance(kind, dict):
        return [value for columns in read_bounded(Stream(data), kind["bounded"], keys) for value in columns[0]]
    column = ExactColumn(Stream(data), kind)
    return [cell for _, *key in keys for cell in column.track(*key)]


def read_directory(data):
    """The JSON as version 3 has it, with the modes of each scheme, and the offset of the first block."""
    _, version, json_bytes, mode_bytes, checksum = struct.unpack("<8s4I", data[:24])
    at = 24 + json_bytes
    assert version in (1, 2, 3) and zlib.crc32(data[24 : at + mode_bytes]) == checksum
    head = json.loads(zlib.decompress(data[24:at], -15) if version > 1 else data[24:at])
    if version == 1:
        bounds = [head["position_error"]] * head["positions"] + [head["velocity_error"]] * head["velocities"]
        motion = {**head, "limits": [{"tolerance": bound} for bound in bounds], "mode_bytes": mode_bytes}
        head.update(motion=motion, streams=[], loose_rows=[0, 0])
    for scheme in [head["motion"], *(kind["bounded"] for kind in head["streams"] if isinstance(kind, dict))]:
        scheme["modes"] = read_modes(Stream(data[at : at + scheme["mode_bytes"]]))
        at += scheme["mode_bytes"]
    return head, at


def decode(data):
    """The JSON; each track's source, id and columns, the time first; and all cells of each stream."""
    head, at = read_directory(data)
    tracks, streams = [], [[] for _ in head["streams"]]
    for entry in head["blocks"]:
        block, at, parts = data[at : at + entry["bytes"]], at + entry["bytes"], []
        for _ in range(1 + len(streams)):
            end = 4 + int.from_bytes(block[:4], "little")
            parts.append(block[4:end])
            block = block[end:]
        keys = list(read_keys(Stream(parts[0]), entry["rows"], any(head["loose_rows"])))
        for cells, kind, part in zip(streams, head["streams"], parts[1:]):
            cells += read_stream(part, kind, keys)
        for (source, id, times, lacking), columns in zip(keys, read_bounded(Stream(block), head["motion"], keys)):
            times = times if lacking < 2 else np.full(len(times), np.nan)
            tracks.append((source, id if lacking in (0, 2) else None, np.vstack([times, columns])))
    return head, tracks, streams
