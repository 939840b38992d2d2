"""A decoder that follows docs/lpod-format.md and shares no code with lpod, to show that the page is complete."""

import json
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


def read_keys(stream, rows):
    times = stream.exact("times", stream.series("sizes"))
    source = number = track_start = length = 0
    text = b""
    while rows:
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
        yield source, text.decode() if is_text else number, times[places]


def read_column(stream, head, modes, column, samples, piece, last):
    """`modes` is empty unless the piece is a window, and `piece` has its columns so far."""
    if stream.bit(column, "is_exact"):
        return stream.exact(column, samples)
    is_velocity = column >= head["positions"]
    bound, fine = (head["velocity_error"], head["fine_modes"]) if is_velocity else (head["position_error"], 0)
    has_path = not is_velocity and head["velocities"] and stream.bit(column, "has_path")
    count = stream.series("count", is_velocity) if modes else 0
    step = stream.choice(("step", is_velocity, count > 0), 6)
    level, unit = stream.series(column, "level", count > 0, signed=True), bound * (((8 + step % 8) << step // 8) / 32)
    expected, sums = stream.state["first", is_velocity], np.zeros(samples, "f4")
    fineness = [max(k, 0.5) / fine if k < fine else 1 for k in range(count + 1)]
    for k in range(1, count + 1):
        name = "later", is_velocity, 8 if k + 3 > count else k.bit_length() - 2
        a = stream.series("first", is_velocity, signed=True) if k == 1 else stream.counts(name, expected, True)
        expected = toward(expected, abs(a), 1 if k < 16 else 2)
        sums += np.float32(a * fineness[k]) * modes[k - 1]
    values = last + level * (unit * (fineness[0] / np.sqrt(samples)) if count else unit) + unit * sums.astype("f8")
    if has_path:
        u = piece[head["positions"] + column]
        values += (2 * u.cumsum() - u[0] - u) * (0.5 * head["travel"])
    if stream.bit(column, "has_corrections", count > 0):
        values += np.array(stream.differences((column, "corrections", count > 0), samples)) * (2 * bound)
    return values


def decode(data):
    """The JSON, and each track's source, id and columns, the time first."""
    _, version, json_bytes, mode_bytes, checksum = struct.unpack("<8s4I", data[:24])
    at = 24 + json_bytes + mode_bytes
    assert version == 1 and zlib.crc32(data[24:at]) == checksum
    head, modes, tracks = json.loads(data[24 : 24 + json_bytes]), read_modes(Stream(data[24 + json_bytes : at])), []
    width = head["positions"] + head["velocities"]
    for entry in head["blocks"]:
        block, at = data[at : at + entry["bytes"]], at + entry["bytes"]
        end = 4 + int.from_bytes(block[:4], "little")
        stream, lasts = Stream(block[end:]), [0.0] * width
        for source, id, times in read_keys(Stream(block[4:end]), entry["rows"]):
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
            tracks.append((source, id, np.vstack([times, columns])))
    return head, tracks
