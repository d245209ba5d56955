"""The `radialweb` command. A command's module is imported only when it runs, so the file commands need no Django."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from radialweb import __version__

COMMANDS = {
    "demo": "Serve a demonstration with simulated data, kept apart from real data",
    "serve": "Migrate, then run the web server, a worker and the scheduler",
    "import": "Store a case or a meter export, as an upload does",
    "report": "Make a day's loss report",
    "solve": "Work out a case's voltages and losses, without a database",
    "advise": "Work out advice for a case, without a database",
    "convert": "Turn a meter export or an OpenDSS model into a case's tables",
    "export": "Write a stored network as a case or as an OpenDSS model",
    "user": "Add a user, or set a user's role or password",
    "web": "Run the web server alone",
    "worker": "Run a worker alone",
    "beat": "Run the scheduler alone",
    "backup": "Write everything that is stored to one file",
    "restore": "Fill an empty installation from a backup",
}
_DJANGO_COMMANDS = ("migrate", "check", "shell")
LISTED = 50


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "radialweb.settings")
    # The solver's matrices are small: more threads only make workers fight over the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    name = arguments[0] if arguments else "--help"
    if name in ("import", "report"):  # they print what their jobs would log
        os.environ["RADIALWEB_QUIET"] = "1"
    if name in ("-h", "--help", "help") and len(arguments) <= 1:
        listed = "\n".join(f"  {command:9}{text}" for command, text in COMMANDS.items())
        print(
            f"usage: radialweb COMMAND [--help]\n\n{listed}\n\nDjango's commands work too: "
            f"{', '.join(_DJANGO_COMMANDS)}, …"
        )
    elif name == "--version":
        print(__version__)
    else:
        sys.exit(_run(name, arguments[1:]))


def _run(name: str, arguments: list[str]) -> int:
    from solver.problems import InputError, errors

    try:
        if name not in COMMANDS:
            from radialweb.cli.setup import run_django_command

            return run_django_command([name, *arguments])
        module = importlib.import_module(f"radialweb.cli.{name}_command")
        parser = argparse.ArgumentParser(f"radialweb {name}", description=COMMANDS[name] + ".")
        module.add_arguments(parser)
        return module.main(parser.parse_args(arguments)) or 0
    except InputError as error:
        problems = errors(error.problems) or list(error.problems)
        print(*problems[: 20 * LISTED], sep="\n", file=sys.stderr)
        if len(problems) > 20 * LISTED:
            print(f"… and {len(problems) - 20 * LISTED:,} more.", file=sys.stderr)
    except MemoryError:
        print(
            "There is not enough memory for this input. Split it by period or by substation.",
            file=sys.stderr,
        )
    except OSError as error:
        print(f"{error.filename or 'radialweb'}: {error.strerror or error}.", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1
