"""`radialweb demo`: a whole installation with simulated data, in a home of its own."""

import os
from argparse import ArgumentParser, Namespace

from radialweb import environment
from radialweb.cli import webserver
from radialweb.cli.passwords import new_password
from radialweb.cli.processes import background
from radialweb.cli.setup import explained, start

# Any of these could lead the demo to a real installation's data, or to its users' mailboxes.
REAL_SETTINGS = (
    "DATABASE_URL",
    "REDIS_URL",
    "EMAIL_URL",
    "RADIALWEB_URL",
    "RADIALWEB_FILES",
    "RADIALWEB_STORAGE",
    "RADIALWEB_SECRET_KEY",
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=webserver.port,
        metavar="N",
        help=f"{webserver.USUAL_PORT} by default, or a free one if that is taken",
    )


def main(arguments: Namespace) -> None:
    _keep_apart()
    listener = webserver.listen(webserver.LOOPBACK, arguments.port, or_any=True)
    start()
    from radialweb.demo.handlers import queue_demo

    password = _reset_demo_user()
    queue_demo()
    greeting = [
        "Sign in with:",
        "  User: demo",
        f"  Password: {password}",
        "The data is simulated. Its first results take about a minute.",
    ]
    with background():
        webserver.serve(listener, greeting)


def _keep_apart() -> None:
    """Change the environment, for this process and for those that it starts."""
    for name in REAL_SETTINGS:
        os.environ.pop(name, None)
    with explained():
        home = environment.home() / "demo"
    os.environ.update(RADIALWEB_HOME=str(home), RADIALWEB_DEMO="1", RADIALWEB_QUIET="1")


def _reset_demo_user() -> str:
    """Returns the account's new password."""
    from radialweb.accounts.models import Role, User

    user, _ = User.objects.update_or_create(
        username="demo", defaults={"role": Role.ADMINISTRATOR, "is_active": True}
    )
    password = new_password()
    user.set_password(password)
    user.save()
    return password
