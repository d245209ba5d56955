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

USUAL_PORT = 8000
THREADS = 8


def port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 65536):
        raise ArgumentTypeError(f"'{text}' is not a port from 0 to 65535")
    return int(text)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        metavar="H",
        help="the address to listen on; loopback by default",
    )
    parser.add_argument("--port", type=port, metavar="N", help=f"{USUAL_PORT} by default")


def listen(host: str, number: int | None, *, or_any: bool = False) -> socket.socket:
    """Call this before Django starts: without RADIALWEB_URL, the site's address is the one listened on."""
    wanted = USUAL_PORT if number is None else number
    try:
        listener = socket.create_server(
            (host, wanted), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except OSError as error:
        if or_any and number is None:
            return listen(host, 0)
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise refuse(
            "cannot_listen",
            f"Port {wanted} of {host} cannot be used: {reason}.",
            "Choose another with --port.",
        ) from None
    if not environment.text("RADIALWEB_URL"):
        address = ipaddress.ip_address(listener.getsockname()[0])
        name = (
            socket.gethostname() if address.is_unspecified else f"[{host}]" if ":" in host else host
        )
        os.environ["RADIALWEB_URL"] = f"http://{name}:{listener.getsockname()[1]}"
        if not address.is_loopback:
            os.environ.setdefault("RADIALWEB_HOSTS", "*")
            print(
                "warning: passwords cross the network in clear. Put a TLS proxy in front, and set RADIALWEB_URL.",
                file=sys.stderr,
            )
    return listener


def serve(listener: socket.socket, lines: Sequence[str]) -> None:
    """Until SIGINT or SIGTERM."""
    import waitress
    from django.conf import settings

    from radialweb.wsgi import application

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    server = waitress.create_server(
        application,
        sockets=[listener],
        threads=THREADS,
        ident="radialweb",
        connection_limit=500,
        asyncore_use_poll=True,
        max_request_body_size=limits.REQUEST_BYTES,
        url_scheme="https" if settings.HTTPS else "http",
    )
    print(f"radialweb is at {settings.SITE_URL}/", *lines, "Press Ctrl-C to stop.", sep="\n")
    server.run()
