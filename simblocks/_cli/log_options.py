"""The options that the commands on logs share."""

import argparse


def add_signals(parser: argparse.ArgumentParser, purpose: str) -> None:
    """Give a command ``--signals``."""
    parser.add_argument(
        "-s", "--signals", nargs="+", action="extend", default=[], metavar="SIGNAL", help=purpose
    )


def add_range(parser: argparse.ArgumentParser) -> None:
    """Give a command ``--from`` and ``--to``."""
    parser.add_argument("--from", dest="start", type=float, metavar="T", help="the first time")
    parser.add_argument("--to", dest="end", type=float, metavar="T", help="the last time")
