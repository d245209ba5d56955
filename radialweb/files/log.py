"""Collects what the readers find, so that a user sees all of it at once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from radialweb.files import limits
from solver.problems import InputError, Place, Problem, Severity


class Log:
    def __init__(self) -> None:
        self._problems: dict[Problem, None] = {}
        self.unlisted = 0
        self.bad_rows = 0  # errors that leaving a row out would get round
        self.fatal = False  # an error that it would not

    def add(self, problem: Problem, *, skippable: bool = False) -> None:
        if problem in self._problems:
            return
        if problem.severity == "error":
            self.bad_rows += skippable
            self.fatal |= not skippable
        if self.room or problem.place.row is None:
            self._problems[problem] = None
        else:
            self.unlisted += 1

    def extend(self, problems: Iterable[Problem]) -> None:
        for problem in problems:
            self.add(problem)

    def say(
        self, code: str, message: str, file: str, remedy: str = "", severity: Severity = "info"
    ) -> None:
        self.add(Problem(code, message, remedy, Place(file), subject=file, severity=severity))

    def warn(self, code: str, message: str, file: str, remedy: str = "") -> None:
        self.say(code, message, file, remedy, "warning")

    @contextmanager
    def catching(self) -> Iterator[None]:
        """One unreadable file does not hide the problems of the others."""
        try:
            yield
        except InputError as error:
            self.extend(error.problems)

    @property
    def room(self) -> int:
        return max(limits.LISTED_PROBLEMS - len(self._problems), 0)

    @property
    def problems(self) -> list[Problem]:
        """Errors first, in file and row order."""
        rank = {"error": 0, "warning": 1, "info": 2}
        listed = sorted(
            self._problems, key=lambda p: (rank[p.severity], p.place.file, p.place.row or 0)
        )
        if self.unlisted:
            message = f"{self.unlisted:,} more problems are not listed."
            listed.append(
                Problem("more_problems", message, "Mend these first.", severity="warning")
            )
        return listed

    def raise_errors(self, *, keep_good_rows: bool = False) -> None:
        if self.fatal or (self.bad_rows and not keep_good_rows):
            raise InputError(self.problems)
