"""Format 1 of a day's detailed result.

Four bytes give the length of a JSON header, which has the feeders' names and each array's shape and place.
An array is little-endian 32-bit floats, with the bytes of equal significance put together, through zlib.
Each is packed alone, so that a page unpacks only those it shows. Time is the last axis of:

    voltage_v, voltage_sd_v (pillar, phase)    unbalance_percent (pillar)
    current_a (line, wire)                     line_loss_kwh (line)
    loss_kwh (account)                         load_kw, load_origin (consumer)
    head_kw (row, phase)                       head_a (row, wire)
    measured_kw, consumed_kw, exported_kw, metered_kw, unaccounted_kw (row)

Pillars, lines and consumers are in their layout's order. Rows are the feeders, the busbar's own consumers, and
the whole substation. Accounts are ten for each but the last of those rows, then the transformer's two.
"""

import json
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from radialweb.studies import models
from solver.arrays import Floats, Ints, ints

FORMAT = 1
EXACT = 23  # bits of the mantissa


def pack(
    minutes: Ints, feeders: Sequence[str], arrays: Mapping[str, tuple[np.ndarray, int]]
) -> bytes:
    """Each array comes with the bits of precision to keep. The zeros that rounding leaves take no room."""
    places, chunks, offset = {}, [], 0
    for name, (values, bits) in arrays.items():
        words = np.array(values, "<f4", order="C").view("<u4")
        if spare := EXACT - bits:
            words += 1 << (spare - 1)
            words &= 0xFFFFFFFF << spare & 0xFFFFFFFF
        chunks.append(zlib.compress(words.reshape(-1).view(np.uint8).reshape(-1, 4).T.tobytes(), 1))
        places[name] = (values.shape, offset, len(chunks[-1]))
        offset += len(chunks[-1])
    header = json.dumps(
        {"minutes": minutes.tolist(), "feeders": list(feeders), "arrays": places}
    ).encode()
    return b"".join([len(header).to_bytes(4, "little"), header, *chunks])


class DayDetail:
    def __init__(self, day: models.SubstationDay, packed: bytes) -> None:
        size = int.from_bytes(packed[:4], "little")
        header = json.loads(packed[4 : 4 + size])
        self.day, self.minutes, self.feeders = day, ints(header["minutes"]), list(header["feeders"])
        assert day.layout
        self.layout, self.interval = day.layout, day.interval_minutes or 60
        self._places, self._body = header["arrays"], memoryview(packed)[4 + size :]
        self._arrays: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self._arrays:
            shape, offset, size = self._places[name]
            planes = np.frombuffer(
                zlib.decompress(self._body[offset : offset + size]), np.uint8
            ).reshape(4, -1)
            self._arrays[name] = np.stack(list(planes), axis=-1).view("<f4").reshape(shape)
        return self._arrays[name]


def detail_of(day: models.SubstationDay | None) -> DayDetail | None:
    """Read together with its day's row, so that the two agree even while the day is being recomputed."""
    stored = (
        models.Detail.objects.filter(parent=day).select_related("parent__layout").first()
        if day
        else None
    )
    return DayDetail(stored.parent, bytes(stored.arrays)) if stored else None
