from argparse import ArgumentParser, Namespace

from radialweb.cli import webserver
from radialweb.cli.setup import start


def add_arguments(parser: ArgumentParser) -> None:
    webserver.add_arguments(parser)


def main(given: Namespace) -> None:
    listener = webserver.listen(given.host, given.port)
    start(migrate=False)
    webserver.serve(listener, [])
