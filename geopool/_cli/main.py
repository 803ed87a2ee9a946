"""The ``geopool`` command, and its table of subcommands."""

import atexit
import ctypes
import gc
import importlib
import io
import logging
import os
import signal
import sys
from functools import partial

import click

from geopool._cli.flags import flag_spelling
from geopool._errors import Spelling
from geopool._version import __version__

# Each is the object `command` in the module of its name, imported only when it is needed.
# Its summary is repeated here, so that listing the commands imports none of them.
COMMANDS = {
    "run": "Go from a config file to a cube and a report.",
    "demo": "Model a made-up reservoir, and score the result.",
    "pool": "Pool probability cubes into one.",
    "simulate": "Draw facies realizations from a cube.",
    "fit": "Learn the weights from observed facies.",
    "score": "Score a cube against observed facies.",
    "compare": "Rank the rules and the sources by cross-validation.",
    "batch": "Pool many tiles or dates.",
    "info": "Show what files hold.",
    "convert": "Write a cube, a grid or wells in another format.",
    "distributions": "Pool a continuous property, such as porosity.",
    "panel": "Pool the judgements of an expert panel.",
    "study": "Reproduce and check the published simulation studies.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"geopool._cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        from geopool._cli.output import plain_errors

        with plain_errors(partial(self._spelling, ctx)):
            return super().invoke(ctx)

    def _spelling(self, ctx: click.Context) -> Spelling:
        if ctx.invoked_subcommand in ("run", "demo"):
            from geopool._workflow.config.errors import spell_as_key

            return spell_as_key
        return flag_spelling(self.get_command(ctx, ctx.invoked_subcommand or ""))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="geopool")
def main() -> None:
    """Pool probability cubes, learn the weights from wells, and check the calibration.

    \b
    Examples:
      geopool demo
      geopool pool a.tif b.tif -o pooled.tif
    """


def _reuse_freed_memory() -> None:
    """glibc hands each freed chunk back to the system, and getting it again costs a fifth of a job.

    This holds for the whole process, so the library does not do it.
    """
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "gnu_get_libc_version"):
        trim_threshold, mmap_threshold, arena_max = -1, -3, -8
        for option, value in {trim_threshold: 2**28, mmap_threshold: 2**25, arena_max: 1}.items():
            libc.mallopt(option, value)


class _FirstRecord(logging.Handler):
    """Prints one line, however many kernels are compiled."""

    shown = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.shown:
            self.shown = True
            click.echo(record.getMessage(), err=True)


def _announce_compiling() -> None:
    logger = logging.getLogger("geopool.compiling")
    logger.setLevel(logging.INFO)
    logger.addHandler(_FirstRecord())
    logger.propagate = False


def run() -> None:
    """The program. Collecting garbage among all the imports takes a quarter of a small job."""
    gc.set_threshold(50_000, 20, 20)
    atexit.register(gc.freeze)
    _reuse_freed_memory()
    # Our own threads use every core, and those of BLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _announce_compiling()
    # A job that is ended removes its unfinished files, as one does that is interrupted.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # whose code page may lack a letter of a name
            stream.reconfigure(errors="backslashreplace")
    main(prog_name="geopool")
