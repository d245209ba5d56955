import os
from argparse import ArgumentParser, Namespace

from radialweb import environment
from radialweb.cli import webserver
from radialweb.cli.processes import background
from radialweb.cli.setup import explained, new_password, start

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
        help="8000 by default, or a free one if that is taken",
    )


def main(given: Namespace) -> None:
    for name in REAL_SETTINGS:
        os.environ.pop(name, None)
    with explained():
        os.environ.update(
            RADIALWEB_HOME=str(environment.home() / "demo"), RADIALWEB_DEMO="1", RADIALWEB_QUIET="1"
        )
    listener = webserver.listen("127.0.0.1", given.port, or_any=True)
    start()
    from radialweb.accounts.models import Role, User
    from radialweb.demo.handlers import queue_demo

    user = User.objects.update_or_create(
        username="demo", defaults={"role": Role.ADMINISTRATOR, "is_active": True}
    )[0]
    user.set_password(password := new_password())
    user.save()
    queue_demo()
    lines = [
        "Sign in with:",
        "  User: demo",
        f"  Password: {password}",
        "The data is simulated. Its first results take about a minute.",
    ]
    with background():
        webserver.serve(listener, lines)
