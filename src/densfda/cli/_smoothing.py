"""The flags that say how to smooth histograms."""

import math
from collections.abc import Callable
from typing import Any

import click

from ._values import number_or_word


def _limit(text: str) -> float | None:
    limit = number_or_word(text)
    if limit == "auto":
        return None
    if isinstance(limit, str) or math.isnan(limit):
        raise click.BadParameter(f"{text!r} is neither a number nor auto.")
    return float(limit)


def _heaping(text: str) -> int | str:
    period = number_or_word(text)
    if period not in ("auto", "none") and not (isinstance(period, int) and period > 1):
        raise click.BadParameter(f"{text!r} is not auto, none or a number of classes such as 5.")
    return period if isinstance(period, int) else text


_OPTIONS = [
    click.option(
        "--scale",
        type=click.Choice(["linear", "log"]),
        help="Use log for positive values that span powers of ten.  [default: log where the "
        "classes grow by a constant factor]",
    ),
    click.option(
        "--range",
        "domain_range",
        type=_limit,
        nargs=2,
        metavar="LOW HIGH",
        help="Where open classes end. Either may be inf or -inf, or auto to extend the tail.",
    ),
    click.option(
        "--no-pool", is_flag=True, help="Fit each histogram on its own, without shrinkage."
    ),
    click.option(
        "--design-effect",
        type=click.FloatRange(0, min_open=True),
        metavar="NUMBER",
        help="Divide the sample sizes by this, as for a weighted survey. 1 assumes simple random "
        "sampling.  [default: estimated from overdispersion]",
    ),
    click.option(
        "--heaping",
        type=_heaping,
        metavar="N|none",
        help="Rounding makes every Nth class too full, as 5 for ages.  [default: detected]",
    ),
]


def smoother_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the smoother's flags to a command."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def pop_likelihood_settings(options: dict[str, Any]) -> dict[str, Any]:
    """Take out the flags that only the likelihood smoother has, as its arguments."""
    settings: dict[str, Any] = {"pool": False} if options.pop("no_pool") else {}
    for name in ("design_effect", "heaping"):
        if (value := options.pop(name)) is not None:
            settings[name] = None if value == "none" else value
    return settings
