"""The ``densfda`` command. Each subcommand imports its work only when it runs."""

from __future__ import annotations

import gc
import io
import signal
import sys
from contextlib import suppress
from functools import partial
from typing import Any

import click

from .. import __version__
from ._analyzing import analyze, demo
from ._reading import inspect
from ._summarizing import describe, regroup

#: The libraries make many lasting objects as they load. At Python's usual threshold, the
#: search for garbage among them takes a tenth of a small analysis.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class _Commands(click.Group):
    """Commands that end with a message, not a traceback, when the input is at fault."""

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # names may not fit the terminal's encoding
            sys.stdout.reconfigure(errors="backslashreplace")
        # Being told to stop unwinds as Ctrl-C does, so that no staged files are left.
        with suppress(ValueError):  # only the main thread can set handlers
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, previous))
        ctx.call_on_close(partial(gc.set_threshold, *gc.get_threshold()))
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (ValueError, OSError) as error:
            raise click.ClickException(str(error)) from error


@click.group(
    cls=_Commands,
    commands=[analyze, demo, describe, inspect, regroup],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="densfda")
def main() -> None:
    """Analyse a collection of histograms as densities.

    \b
    Examples:
      densfda demo
      densfda inspect incomes.csv
      densfda analyze incomes.csv --group area --out results
      densfda describe incomes.csv --confidence 0.95
      densfda regroup ages.csv --to 0:100,inf
    """  # noqa: D301
