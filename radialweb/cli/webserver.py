"""The web server of `serve`, `web` and `demo`."""

import ipaddress
import os
import signal
import socket
import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Sequence

from radialweb import environment
from radialweb.files import limits
from solver.problems import refuse

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8000
ANY_FREE_PORT = 0
HIGHEST_PORT = 65535

# These are judgements.
THREADS = 8  # requests that are answered at a time
MOST_CONNECTIONS = 500  # that are open
BACKLOG = 1024  # connections that wait to be accepted


def port(text: str) -> int:
    """The type of an argument that is a port."""
    if not (text.isdecimal() and int(text) <= HIGHEST_PORT):
        raise ArgumentTypeError(f"'{text}' is not a port from 0 to {HIGHEST_PORT}")
    return int(text)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--host",
        default=LOOPBACK,
        metavar="H",
        help="the address to listen on; loopback by default",
    )
    parser.add_argument("--port", type=port, metavar="N", help=f"{USUAL_PORT} by default")


def listen(host: str, number: int | None, *, or_any: bool = False) -> socket.socket:
    """Open the port, by default the usual one. With `or_any`, a free one will do in its place.

    Call this before Django starts: without RADIALWEB_URL, the site's address is the one listened
    on.
    """
    wanted = USUAL_PORT if number is None else number
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, wanted), family=family, backlog=BACKLOG)
    except OSError as error:
        if or_any and number is None:
            return listen(host, ANY_FREE_PORT)
        raise refuse(
            "cannot_listen",
            f"Port {wanted} of {host} cannot be used: {_reason(error)}.",
            "Choose another with --port.",
        ) from None
    if not environment.text("RADIALWEB_URL"):
        _adopt_address(listener, host)
    return listener


def _reason(error: OSError) -> str | None:
    """The system's own words. The numbers of a failed look-up of a name are negative."""
    if error.errno and error.errno > 0:
        return os.strerror(error.errno)
    return error.strerror


def _adopt_address(listener: socket.socket, host: str) -> None:
    """Make what is listened on the site's address, for this process and those that it starts."""
    bound_host, bound_port, *_ = listener.getsockname()
    address = ipaddress.ip_address(bound_host)
    if address.is_unspecified:
        name = socket.gethostname()
    elif listener.family == socket.AF_INET6:
        name = f"[{host}]"
    else:
        name = host
    os.environ["RADIALWEB_URL"] = f"http://{name}:{bound_port}"

    if not address.is_loopback:
        os.environ.setdefault("RADIALWEB_HOSTS", "*")
        print(
            "warning: passwords cross the network in clear. "
            "Put a TLS proxy in front, and set RADIALWEB_URL.",
            file=sys.stderr,
        )


def serve(listener: socket.socket, greeting: Sequence[str] = ()) -> None:
    """Print the site's address and the lines of `greeting`, and serve until SIGINT or SIGTERM."""
    import waitress
    from django.conf import settings

    from radialweb.wsgi import application

    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    server = waitress.create_server(
        application,
        sockets=[listener],
        threads=THREADS,
        ident="radialweb",
        connection_limit=MOST_CONNECTIONS,
        asyncore_use_poll=True,
        max_request_body_size=limits.REQUEST_BYTES,
        url_scheme="https" if settings.HTTPS else "http",
    )
    print(f"radialweb is at {settings.SITE_URL}/", *greeting, "Press Ctrl-C to stop.", sep="\n")
    server.run()
