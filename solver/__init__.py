"""Load flow and state estimation for radial four-wire networks. Arrays in, arrays out.

The names below are the public interface. The application has more, in `solver.interface`.
Every other module is internal.
"""

from solver.case import Case
from solver.problems import InputError, Problem
from solver.result import Result
from solver.solving import solve

__all__ = ["Case", "InputError", "Problem", "Result", "solve"]
