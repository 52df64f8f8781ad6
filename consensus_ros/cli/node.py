"""`consensus-ros node`."""

import sys

import click

from consensus_ros.ros.node.main import main
from consensus_ros.ros.node.parameters import PARAMETERS

_EPILOG = "\b\nParameters:\n" + "\n".join(
    f"  {name:<17} {description}" for name, (_, description) in PARAMETERS.items()
)


class _RawArguments(click.Command):
    """Passes on every word, even the `--` that ends a group of ROS arguments."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args[:1] in (["--help"], ["-h"]):
            return super().parse_args(ctx, ["--help"])
        return super().parse_args(ctx, ["--", *args])


@click.command("node", cls=_RawArguments, epilog=_EPILOG)
@click.argument("arguments", nargs=-1, metavar="--ros-args -p NAME:=VALUE ...")
def command(arguments: tuple[str, ...]) -> None:
    """Run one robot's node."""
    main([sys.argv[0], *arguments])
