"""What `bayesmmpp explain` prints and draws."""

from pathlib import Path
from typing import Any

import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.api import value
from bayesmmpp.cli._terminal import moment, show, show_table, tell
from bayesmmpp.runs import load_groups, to_json
from bayesmmpp.valuation import CAUSES, Explanation, explain

_PICTURES = (".png", ".svg", ".pdf")
_LATEST = 8
"""So many own prints are shown, and as many earlier ones that were in question."""
_SHARES = {"weight": "+z.3f", "yield_weight": "+z.3f", "doubt": ".0%", "prints": ",d"}
_FACTS = (
    *("asset", "name", "as_of", "mid_now", "lower", "upper", "level"),
    *("start", "start_time", "summary"),
)
_SIDES = {-1: "below", 0: "mid", 1: "above"}


def explain_run(
    run: Path,
    asset: str,
    independent: bool,
    without_sources: bool,
    picture: Path | None,
    as_json: bool,
) -> None:
    if picture and picture.suffix.lower() not in _PICTURES:
        raise InputError(f"--figure {picture}: end the name in one of {', '.join(_PICTURES)}.")
    if picture and run.resolve() in picture.resolve().parents:
        raise InputError(
            f"--figure {picture}: a file added to the run breaks its seal. Put it elsewhere."
        )
    valuation = value(load_groups(run, "posterior"), checks=False)
    why = explain(valuation.independent if independent else valuation, asset)
    tables = {"own_prints": why.own_prints, "prints": why.prints, "peers": why.peers}
    if without_sources:
        tables["without_sources"] = why.without_sources()
    if picture:
        _draw(why, picture)
    if as_json:
        print(to_json(_record(why, tables)).decode(), end="")
    else:
        _show(why, tables)


def _draw(why: Explanation, picture: Path) -> None:
    from matplotlib.figure import Figure

    from bayesmmpp.plots import issuer_curve

    figure = Figure((7, 4.5), dpi=150, layout="constrained")
    issuer_curve(why, ax=figure.subplots())
    try:
        figure.savefig(picture)
    except OSError as error:
        raise InputError(f"--figure {picture}: {error.strerror}. Name another place.") from None
    tell(f"Wrote {picture}.")


def _record(why: Explanation, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    def plain(cell: Any) -> Any:
        return (
            None if cell is pd.NaT else cell.isoformat() if isinstance(cell, pd.Timestamp) else cell
        )

    record = {fact: plain(getattr(why, fact)) for fact in _FACTS} | {"move": why.move.to_dict()}
    for name, table in (tables | {"curve": why.curve}).items():
        record[name] = [{k: plain(x) for k, x in row.items()} for row in table.to_dict("records")]
    return record


def _show(why: Explanation, tables: dict[str, pd.DataFrame]) -> None:
    places, own = why.decimals, tables["own_prints"]
    show(
        f"{why.asset}{f' ({why.name})' * bool(why.name)} as of {moment(why.as_of)}",
        f"True mid {why.mid_now:.{places}f}, with a {100 * why.level:g}% interval from "
        f"{why.lower:.{places}f} to {why.upper:.{places}f}",
        why.summary,
        "",
    )
    rows = [[cause, f"{why.move[cause]:+z.{places}f}", text] for cause, text in CAUSES.items()]
    show_table(["cause", "move", "from"], rows, text=[0, 2])
    odd = own.index[~own["status"].isin(["believed", "repeat"])]
    shown = own.loc[own.index[-_LATEST:].union(odd[-_LATEST:])]
    titles = {
        "own_prints": f"Its own prints: {len(shown):,} of {len(own):,}, of which {len(odd):,} "
        "in question",
        "prints": "The prints that matter most. A weight is the mid's move per unit of price",
        "peers": "Its peers, at its last print and now, with the weight of their recent prints",
        "without_sources": "The true mid without each source",
    }
    for name, table in (
        tables | {"own_prints": shown.assign(side=shown["side"].map(_SIDES))}
    ).items():
        if len(table):
            show("", titles[name])
            _show_table(table, places)


def _show_table(table: pd.DataFrame, places: int) -> None:
    def cell(column: str, content: Any) -> str:
        if isinstance(content, pd.Timestamp):
            return f"{content:%Y-%m-%d %H:%M}"
        if isinstance(content, str):
            return content
        return "-" if pd.isna(content) else format(content, _SHARES.get(column, f"z.{places}f"))

    rows = [[cell(str(k), x) for k, x in row.items()] for row in table.to_dict("records")]
    text = [k for k, kind in enumerate(table.dtypes) if kind.kind not in "fi"]
    show_table(list(table.columns), rows, text)
