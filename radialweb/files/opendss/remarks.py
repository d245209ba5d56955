"""Telling the user where a case falls short of the model that it was made from."""

from collections import defaultdict

from radialweb.files.log import Log
from radialweb.files.opendss.engine import Element
from solver.problems import some

_MOST_NAMES = 200  # in one warning


class Remarks:
    """Gathers the elements that share a cause, so that each cause is one warning."""

    def __init__(self, file: str, log: Log) -> None:
        self.file = file
        self.log = log
        self._left_out: dict[str, list[str]] = defaultdict(list)
        self._approximated: dict[str, list[str]] = defaultdict(list)

    def leave_out(self, what: Element | str, why: str) -> None:
        """`why` is a sentence without its full stop."""
        self._left_out[why].append(str(what))

    def approximate(self, element: Element, how: str) -> None:
        """`how` ends a sentence that begins with "these"."""
        self._approximated[how].append(str(element))

    def note(self, code: str, message: str) -> None:
        self.log.say(code, message, self.file)

    def error(self, code: str, message: str, remedy: str) -> None:
        """Bar the case. The reading goes on, to find any other errors."""
        self.log.say(code, message, self.file, remedy, severity="error")

    def log_warnings(self) -> None:
        """Call this once, when the whole model has been read."""
        for how, names in self._approximated.items():
            self.log.warn("approximated", f"{some(names, _MOST_NAMES)}: these {how}.", self.file)
        for why, names in self._left_out.items():
            listed = some(dict.fromkeys(names), _MOST_NAMES)
            self.log.warn("not_carried_over", f"Not carried over: {listed}. {why}.", self.file)
