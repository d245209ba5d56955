"""Load flow and state estimation for radial four-wire networks. Arrays in, arrays out.

The names below are the public interface. The modules under `solver` are internal.
"""

from solver.case import Case
from solver.problems import InputError, Problem
from solver.result import Result
from solver.run import solve

__all__ = ["Case", "InputError", "Problem", "Result", "solve"]
