"""Numbers and lists as the page prints them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market import Clock

MISSING = "–"
MEASURE_NAMES = {"micro": "Micro-price", "ftp": "FTP"}


def decimals_for(doubts: Iterable[float], otherwise: int = 4, fewest: int = 2) -> int:
    """Enough decimals to show the smallest of the sds `doubts` to two significant digits."""
    known = [doubt for doubt in doubts if 0 < doubt < math.inf]
    if not known:
        return otherwise
    return min(max(1 - math.floor(math.log10(min(known))), fewest), 12)


def fixed(value: float | None, decimals: int) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:z,.{decimals}f}".replace("-", "−")


def figure(value: Any, digits: int = 3) -> str:
    """A number to `digits` significant digits, with its whole part never rounded off.

    One under 1e-4, or from 1e12, gets two digits and an exponent.
    """
    if value is None or math.isnan(value):
        return MISSING
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:z.2g}".replace("-", "−").replace("inf", "∞")
    return fixed(value, max(digits - 1 - math.floor(math.log10(abs(value))), 0))


def percent(share: float) -> str:
    """A share as a whole percentage. One that would round to 0% or 100% is "<1%" or ">99%"."""
    if not math.isfinite(share):
        return MISSING
    if 0 < share < 0.005 or 0.995 <= share < 1:
        return "<1%" if share < 0.5 else ">99%"
    return f"{share:.0%}"


def level_name(level: float) -> str:
    return f"{100 * level:.10g}%"


def chance(share: float) -> str:
    """A probability estimated from draws, with its relation: "= 0.73" or "> 0.99"."""
    if share > 0.99 or share < 0.01:
        return "> 0.99" if share > 0.5 else "< 0.01"
    return f"= {share:.2f}"


def duration(days: float, clock: Clock) -> str:
    """Trading days as text; under 0.1, as seconds or minutes at the clock's mean speed."""
    if days >= 0.1:
        return f"{figure(days, 2)} trading days"
    seconds = days * (clock.edges[-1] - clock.edges[0])
    return f"{figure(seconds, 2)} seconds" if seconds < 120 else f"{seconds / 60:.0f} minutes"


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(names: Iterable[str], most: int = 4) -> str:
    names = list(names)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def shortened(name: str, most: int = 40) -> str:
    """`name`, cut in the middle to `most` letters: bonds of one issuer differ at the end."""
    if len(name) <= most:
        return name
    return f"{name[: most // 2]}…{name[-((most - 1) // 2) :]}"


def quoted(name: str) -> str:
    return f"“{shortened(name)}”"


def tails(level: float) -> FloatArray:
    return np.array([(1 - level) / 2, (1 + level) / 2])


def estimate(draws: FloatArray, level: float) -> str:
    """The median and the central interval, or a single draw's value."""
    if len(draws) == 1:
        return figure(draws[0])
    lower, upper = np.quantile(draws, tails(level))
    return f"{figure(np.median(draws))} ({figure(lower)} to {figure(upper)})"
