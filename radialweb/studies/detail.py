"""Format 1 of a day's detailed result.

Four bytes give the length of a JSON header, which has the steps' minutes, the feeders' names, and
each array's shape and place. An array is little-endian 32-bit floats, with the bytes of equal
significance put together, through zlib. Each is packed alone, so that a page unpacks only those it
shows. Time is the last axis of:

    voltage_v, voltage_sd_v (pillar, phase)    unbalance_percent (pillar)
    current_a (line, wire)                     line_loss_kwh (line)
    loss_kwh (account)                         load_kw, load_origin (consumer)
    head_kw (row, phase)                       head_a (row, wire)
    measured_kw, consumed_kw, exported_kw, metered_kw, unaccounted_kw (row)

Pillars, lines and consumers are in their layout's order. Rows are the feeders, the busbar's own
consumers, and the whole substation. `solver.interface.Losses` reads the accounts, whose feeders
are all but the last of those rows.
"""

import json
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from radialweb.studies import models
from solver.arrays import Floats, Ints, ints

FORMAT = 1
EXACT = 23  # bits in the mantissa of a 32-bit float

_LENGTH_BYTES = 4  # of the header's length
_FLOAT_BYTES = 4
_ALL_BITS = 0xFFFFFFFF
_ZLIB_LEVEL = 1  # the fastest


class Rounded(NamedTuple):
    """An array to store, and how many bits of each mantissa to keep."""

    values: np.ndarray
    bits: int


class _Place(NamedTuple):
    """An array's entry in the header. Its bytes are counted from the header's end."""

    shape: Sequence[int]
    offset: int
    size: int


def pack(minutes: Ints, feeders: Sequence[str], arrays: Mapping[str, Rounded]) -> bytes:
    """`minutes` is the start of each step, since 1970 in UTC."""
    places = {}
    chunks = []
    offset = 0
    for name, array in arrays.items():
        chunk = _compress(array)
        places[name] = _Place(array.values.shape, offset, len(chunk))
        chunks.append(chunk)
        offset += len(chunk)

    contents = {"minutes": minutes.tolist(), "feeders": list(feeders), "arrays": places}
    header = json.dumps(contents).encode()
    length = len(header).to_bytes(_LENGTH_BYTES, "little")
    return b"".join([length, header, *chunks])


def _compress(array: Rounded) -> bytes:
    """The zeros that rounding leaves take no room."""
    words = np.array(array.values, "<f4", order="C").view("<u4")
    dropped_bits = EXACT - array.bits
    if dropped_bits:
        # Half of the last bit that is kept, so that cutting off the rest rounds to the nearest.
        words += 1 << (dropped_bits - 1)
        words &= (_ALL_BITS << dropped_bits) & _ALL_BITS
    bytes_of_values = words.reshape(-1).view(np.uint8).reshape(-1, _FLOAT_BYTES)
    return zlib.compress(bytes_of_values.T.tobytes(), _ZLIB_LEVEL)


def _decompress(chunk: memoryview, shape: Sequence[int]) -> Floats:
    planes = np.frombuffer(zlib.decompress(chunk), np.uint8).reshape(_FLOAT_BYTES, -1)
    bytes_of_values = np.stack(list(planes), axis=-1)
    return bytes_of_values.view("<f4").reshape(shape)


class DayDetail:
    """A stored day's steps. `detail["voltage_v"]` unpacks that array on its first use."""

    def __init__(self, day: models.SubstationDay, packed: bytes) -> None:
        header_end = _LENGTH_BYTES + int.from_bytes(packed[:_LENGTH_BYTES], "little")
        header = json.loads(packed[_LENGTH_BYTES:header_end])
        assert day.layout

        self.day = day
        self.layout = day.layout
        self.interval = day.interval_minutes or 60
        self.minutes = ints(header["minutes"])
        self.feeders: list[str] = list(header["feeders"])
        self._places = header["arrays"]
        self._body = memoryview(packed)[header_end:]
        self._arrays: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self._arrays:
            place = _Place(*self._places[name])
            chunk = self._body[place.offset : place.offset + place.size]
            self._arrays[name] = _decompress(chunk, place.shape)
        return self._arrays[name]


def detail_of(day: models.SubstationDay | None) -> DayDetail | None:
    """The day's detail, or None if it has none or it is no longer kept.

    The day's row is read again in the same query, so that the two agree even while the day is
    being recomputed.
    """
    if day is None:
        return None
    stored = models.Detail.objects.filter(parent=day).select_related("parent__layout").first()
    if stored is None:
        return None
    return DayDetail(stored.parent, bytes(stored.arrays))
