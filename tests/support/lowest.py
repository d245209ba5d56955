"""The lowest version of each dependency that `pyproject.toml` allows, printed as pins."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[2]
USERS_EXTRAS = ("postgres", "opendss")


def lower_bounds():
    """Name → version, for all that a user may install. Each must state a bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = list(project["dependencies"])
    for extra in USERS_EXTRAS:
        lines += project["optional-dependencies"][extra]
    bounds = {}
    for requirement in map(Requirement, lines):
        (lowest,) = [part.version for part in requirement.specifier if part.operator == ">="]
        bounds[canonicalize_name(requirement.name)] = Version(lowest)
    return bounds


if __name__ == "__main__":
    for name, version in lower_bounds().items():
        print(f"{name}=={version}")
