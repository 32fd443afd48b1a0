"""The arguments and options that several commands share."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bayesmmpp._errors import InputError

if TYPE_CHECKING:
    from bayesmmpp.reading import RFQLog

_READING = "Reading the files"
_RUNNING = "Where it runs"

Rfqs = Annotated[
    list[Path] | None,
    Argument(metavar="[RFQS]...", help="The log of requests: one file or more, or none."),
]
Run = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
Prices = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Mids, bids or offers. Repeat it for each source."),
]
Bonds = Annotated[
    Path | None, Option(metavar="FILE", help="Terms, one row a bond: coupon, maturity, issuer...")
]
Curves = Annotated[Path | None, Option(metavar="FILE", help="Government yields, in per cent.")]
Model = Annotated[
    str,
    Option(
        metavar="NAME|FILE",
        help="auto, exchangeable-2, activity, tilt, activity-tilt, exchangeable-3, general-2x2, "
        "independent-2x2, paper, or your file.",
    ),
]
AsOf = Annotated[
    str | None,
    Option(
        metavar="TIME",
        help="Use nothing later. By default, the last request, or with no log the last price.",
    ),
]
Level = Annotated[float, Option(metavar="P", help="The probability of the intervals.")]
Seed = Annotated[
    int | None, Option(metavar="N", min=0, help="By default one is drawn and recorded.")
]
Out = Annotated[Path, Option(metavar="DIR", help="The folder to write.")]
Force = Annotated[bool, Option("--force", help="Replace the run that is there.")]
Positions = Annotated[
    Path | None, Option(metavar="FILE", help="A book: asset, quantity and optionally mark.")
]
Fx = Annotated[
    Path | None,
    Option(metavar="FILE", help="A currency and a rate on each row: the book's for one unit."),
]
Decisions = Annotated[
    Path | None,
    Option(metavar="FILE", help="On marks: position, status, price, reason and approver."),
]
Materiality = Annotated[
    float | None, Option(metavar="AMOUNT", help="A misstatement of this much money is material.")
]
Excel = Annotated[bool, Option("--excel", help="Also write the tables as valuation.xlsx.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Config = Annotated[
    Path | None, Option(metavar="FILE", help="TOML settings.", rich_help_panel=_READING)
]
Side = Annotated[
    str | None,
    Option(
        metavar="WORD",
        help='Whose purchase "Buy" is: dealer or client. For a log with no side: quotes, to sign '
        "its trades from the bid and ask; or bid or ask, for a one-sided flow.",
        rich_help_panel=_READING,
    ),
]
Column = Annotated[
    list[str] | None,
    Option(
        metavar="ROLE=NAME",
        help="The header of a role: time, asset, side, sector, client, size, quote, mid, bid, ask "
        "or status.",
        rich_help_panel=_READING,
    ),
]
Jobs = Annotated[
    int | None,
    Option(metavar="N", min=1, help="Local cores; by default all.", rich_help_panel=_RUNNING),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler.", rich_help_panel=_RUNNING)
]


def reader(
    rfqs: list[Path] | None,
    prices: list[Path] | None,
    bonds: Path | None,
    curves: Path | None,
    side: str | None,
    column: list[str] | None,
) -> Callable[..., "RFQLog"]:
    """`read_rfqs` for a command's files and options. It still takes a `config`."""
    from bayesmmpp.reading import read_rfqs

    files, columns = (rfqs or None, prices or None), columns_of(column)
    return partial(read_rfqs, *files, side, bonds=bonds, curves=curves, columns=columns)


def columns_of(pairs: list[str] | None) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs or ():
        role, equals, name = pair.partition("=")
        if not equals:
            raise InputError(f'--column takes ROLE=NAME, such as side=Direction, not "{pair}".')
        if columns.setdefault(role.strip().lower(), name) != name:
            raise InputError(f'--column gives the role "{role}" twice. Keep one.')
    return columns
