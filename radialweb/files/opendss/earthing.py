"""Where a model's neutral is earthed, and through what resistance."""

import math
from collections import defaultdict

FLOATING_OHM = 1e6  # stands for a star point with no electrode of its own


class Earthing:
    """The electrodes found so far. Those at one bus are in parallel."""

    def __init__(self) -> None:
        self._siemens: dict[str, float] = defaultdict(float)

    def add(self, bus: str, ohm: float) -> None:
        """An electrode, which is solid at 0 Ω."""
        self._siemens[bus] += 1 / ohm if ohm else math.inf

    def settle_star_point(self, busbar: str, *, on_earth_node: bool) -> None:
        """Say in a case's terms how a source is earthed, once all electrodes have been added.

        In a case, a busbar without an `earth_ohm` is solidly earthed. That also serves where the
        model has no electrode at all, since no current can then return through the earth.
        """
        is_solid = on_earth_node or self._siemens.get(busbar) == math.inf
        if is_solid or not self._siemens:
            self._siemens.pop(busbar, None)
        elif busbar not in self._siemens:
            self.add(busbar, FLOATING_OHM)

    def ohm_at(self, bus: str) -> float | None:
        """The bus's `earth_ohm`, if it has one."""
        if bus not in self._siemens:
            return None
        return 1 / self._siemens[bus]
