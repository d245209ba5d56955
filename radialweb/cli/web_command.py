"""`radialweb web`: the web server, for a database that has already been migrated."""

from argparse import ArgumentParser, Namespace

from radialweb.cli import webserver
from radialweb.cli.setup import start


def add_arguments(parser: ArgumentParser) -> None:
    webserver.add_arguments(parser)


def main(arguments: Namespace) -> None:
    listener = webserver.listen(arguments.host, arguments.port)
    start(migrate=False)
    webserver.serve(listener)
