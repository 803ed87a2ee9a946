"""The ``geopool`` command, and its table of subcommands."""

import atexit
import gc
import importlib

import click

from geopool._cli.output import plain_errors
from geopool._version import __version__

# Each is the object `command` in the module of its name, imported only when it is needed.
COMMANDS = (
    "run",
    "demo",
    "pool",
    "fit",
    "score",
    "compare",
    "batch",
    "info",
    "convert",
    "distributions",
    "panel",
    "study",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"geopool._cli.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> object:
        with plain_errors():
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="geopool")
def main() -> None:
    """Pool probability cubes, learn the weights from wells, and check the calibration.

    \b
    Examples:
      geopool demo
      geopool pool a.tif b.tif -o pooled.tif
    """


def run() -> None:
    """The program. Collecting garbage among all the imports takes a quarter of a small job."""
    gc.set_threshold(50_000, 20, 20)
    atexit.register(gc.freeze)
    main(prog_name="geopool")
