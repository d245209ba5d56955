"""`radialweb serve`: a whole installation under one command."""

from argparse import ArgumentParser, Namespace

from radialweb.cli import webserver
from radialweb.cli.passwords import new_password
from radialweb.cli.processes import background
from radialweb.cli.setup import WHO, start


def add_arguments(parser: ArgumentParser) -> None:
    webserver.add_arguments(parser)


def main(arguments: Namespace) -> None:
    listener = webserver.listen(arguments.host, arguments.port)
    start()
    greeting = _add_first_user()
    with background():
        webserver.serve(listener, greeting)


def _add_first_user() -> list[str]:
    """Add an administrator if there is no user yet. Returns the lines that tell of it."""
    from radialweb.accounts.models import User, log_change

    if User.objects.exists():
        return []
    password = new_password()
    User.objects.create_superuser("admin", password=password)
    log_change(WHO, "Added the first user, admin")
    return [
        "Sign in with this account, which is shown only now:",
        "  User: admin",
        f"  Password: {password}",
    ]
