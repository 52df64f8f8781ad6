"""The `consensus-ros` command."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.version import __version__

# A verb's module is imported only to run it, so each verb needs only its own libraries.
_VERBS = {
    "demo": "Run the paper's six robots as ROS 2 processes.",
    "run": "Run a fleet as ROS 2 processes on this machine.",
    "simulate": "Run a fleet on a simulated network, without ROS.",
    "node": "Run one robot's node.",
    "keys": "Make a fleet's authority and each robot's keys.",
    "authority": "Make one owner's authority, and print its public key.",
    "enroll": "On a robot, make its key and a certificate request.",
    "certify": "At the authority, answer a robot's request.",
    "revoke": "Put a robot out of a running fleet.",
    "status": "Show who is heard in a running fleet, and who agrees.",
    "check": "Validate a fleet file, and say who could learn what.",
    "audit": "Play a curious robot, and report what it recovers.",
}
_INTERRUPTED = 130


class _UsageFailure(click.ClickException):
    exit_code = 2


class _Verbs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_VERBS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _VERBS:
            return None
        command: click.Command = importlib.import_module(f"consensus_ros.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Verbs"):
            formatter.write_dl(list(_VERBS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _one_line_warnings():
                return super().invoke(ctx)
        except BadInput as error:
            raise _UsageFailure(str(error)) from None
        except ModuleNotFoundError as error:
            raise _UsageFailure(
                f"this verb needs the Python module {error.name}, which is not installed."
            ) from None
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(_INTERRUPTED)


@contextmanager
def _one_line_warnings() -> Iterator[None]:
    seen = set()

    def show(message: Warning | str, *_where: object, **_more: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            click.echo(f"Warning: {message}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", FleetWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@click.group(
    cls=_Verbs,
    subcommand_metavar="VERB [ARGS]...",
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, message="%(version)s")
def verbs() -> None:
    """Let robots agree on the average of their inputs without revealing them.

    Exit status: 0 done, 1 no agreement or a failed check of the protocol, 2 bad input.
    """


def main() -> None:
    verbs(prog_name="consensus-ros")


if __name__ == "__main__":
    main()
