"""Reading and writing tables, cases and meter exports. Needs no Django.

The names below are the public interface. The modules under `radialweb.files` are internal.
"""

from radialweb.files.cases import read_case, read_cases

__all__ = ["read_case", "read_cases"]
