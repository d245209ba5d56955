import getpass
import sys
from argparse import ArgumentParser, Namespace

from radialweb.cli.setup import WHO, new_password, start
from solver.problems import refuse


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


def main(given: Namespace) -> None:
    start()
    from axes.utils import reset
    from django.contrib.auth.password_validation import validate_password
    from django.core.exceptions import ValidationError

    from radialweb.accounts.models import Token, User, log_change

    user = User.objects.filter(username=given.name).first() or User(username=given.name)
    user.role, user.email = (
        given.role or user.role,
        user.email if given.email is None else given.email,
    )
    password = ""
    try:
        if given.password == "ask":
            typed = getpass.getpass() if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n")
            validate_password(typed, user)
            user.set_password(typed)
        elif given.password or not user.pk:
            user.set_password(password := new_password())
        user.is_active = user.is_active or bool(given.password)
        user.full_clean()
    except ValidationError as error:
        raise refuse("bad_user", " ".join(error.messages), "") from None
    user.save()
    reset(username=user.username)
    log_change(
        WHO,
        f"Saved user {user} as {user.role}"
        + f", with the token '{given.token}'" * bool(given.token),
    )
    print(f"User: {user} ({user.role})" + f"\nPassword: {password}" * bool(password))
    if given.token:
        print(f"Token: {Token.issue(user, given.token[:100], upload_only=given.upload_only)}")
