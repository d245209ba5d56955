from argparse import ArgumentParser, Namespace

from radialweb.cli import webserver
from radialweb.cli.processes import background
from radialweb.cli.setup import WHO, new_password, start


def add_arguments(parser: ArgumentParser) -> None:
    webserver.add_arguments(parser)


def main(given: Namespace) -> None:
    listener = webserver.listen(given.host, given.port)
    start()
    from radialweb.accounts.models import User, log_change

    lines = []
    if not User.objects.exists():
        User.objects.create_superuser("admin", password=(password := new_password()))
        log_change(WHO, "Added the first user, admin")
        lines = [
            "Sign in with this account, which is shown only now:",
            "  User: admin",
            f"  Password: {password}",
        ]
    with background():
        webserver.serve(listener, lines)
