"""`radialweb user`: adds or changes an account, lets it in again, and makes API tokens."""

import getpass
import sys
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError

from radialweb.cli.passwords import new_password
from radialweb.cli.setup import WHO, start
from solver.problems import refuse

if TYPE_CHECKING:
    from radialweb.accounts.models import User

TOKEN_NAME_CHARACTERS = 100  # all that `Token.name` holds


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name")
    parser.add_argument(
        "--role",
        choices=("viewer", "engineer", "administrator"),
        help="a new user is a viewer by default",
    )
    parser.add_argument("--email")
    parser.add_argument(
        "--password", choices=("random", "ask"), help="a new user gets a random one by default"
    )
    parser.add_argument("--token", metavar="LABEL", help="also make an API token, and print it")
    parser.add_argument("--upload-only", action="store_true", help="limit that token to uploads")


def main(arguments: Namespace) -> None:
    start()
    from axes.utils import reset as end_lockout

    from radialweb.accounts.models import Token, User, log_change

    user = User.objects.filter(username=arguments.name).first() or User(username=arguments.name)
    if arguments.role:
        user.role = arguments.role
    if arguments.email is not None:
        user.email = arguments.email
    if arguments.password:
        user.is_active = True
    try:
        random_password = _set_password(user, arguments.password)
        user.full_clean()
    except ValidationError as error:
        raise refuse("bad_user", " ".join(error.messages), "") from None
    user.save()
    end_lockout(username=user.username)

    change = f"Saved user {user} as {user.role}"
    if arguments.token:
        change += f", with the token '{arguments.token}'"
    log_change(WHO, change)

    print(f"User: {user} ({user.role})")
    if random_password:
        print(f"Password: {random_password}")
    if arguments.token:
        name = arguments.token[:TOKEN_NAME_CHARACTERS]
        secret = Token.issue(user, name, upload_only=arguments.upload_only)
        print(f"Token: {secret}")


def _set_password(user: "User", choice: str | None) -> str | None:
    """Do as `--password` says. Returns the password if it is a random one, to be shown."""
    if choice == "ask":
        typed = _read_password()
        validate_password(typed, user)
        user.set_password(typed)
        return None
    is_new = not user.pk
    if choice == "random" or is_new:
        password = new_password()
        user.set_password(password)
        return password
    return None


def _read_password() -> str:
    if sys.stdin.isatty():
        return getpass.getpass()
    return sys.stdin.readline().rstrip("\r\n")
