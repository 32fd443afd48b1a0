"""From a valuation to the files of a run folder."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesmmpp._arrays import positive_number
from bayesmmpp._errors import InputError
from bayesmmpp._executor import Executor
from bayesmmpp._stages import checked
from bayesmmpp.api import own_level, value, warned_of_untested
from bayesmmpp.bayes import Fit
from bayesmmpp.book import holds, price_book, read_book
from bayesmmpp.market import Market
from bayesmmpp.reading import Source
from bayesmmpp.runs import _layout
from bayesmmpp.runs._destination import Destination, Files
from bayesmmpp.runs._encoding import sha256
from bayesmmpp.runs._write import write_run
from bayesmmpp.settings import ConfigSource, Settings, load_settings, with_book_tables
from bayesmmpp.valuation import Valuation, holding, with_priced_parent


def save(
    fit: Fit | Valuation,
    path: str | os.PathLike[str],
    *,
    level: float | None = None,
    positions: str | os.PathLike[str] | pd.DataFrame | None = None,
    excel: bool = False,
    force: bool = False,
    materiality: float | None = None,
    config: ConfigSource = None,
    fx: str | os.PathLike[str] | pd.DataFrame | None = None,
    decisions: str | os.PathLike[str] | pd.DataFrame | None = None,
) -> Path:
    """Write a whole run folder: the table, the draws, the checks, the report and the manifest.

    Parameters
    ----------
    fit : Fit or Valuation
        It is priced and checked here if it has not been. A loaded run of which nothing new is asked
        is copied as it is, with its book and its seal.
    path : path-like
        The folder. It is whole or absent, also after a crash or beside another writer.
    level : float, optional
        The probability of the intervals. By default a valuation's or a run's own, or 0.9.
    positions : path-like or DataFrame, optional
        A book to value: asset, quantity, and optionally mark. It is read as the fit's
        `[input.positions]` says. A loaded run keeps its own by default.
    excel : bool
        Also write the tables as a workbook.
    force : bool
        Replace a run that is already at `path`. Files added to it or edited are kept beside it.
    materiality : float, optional
        A misstatement of this much money is material. By default as under `[book]`.
    config : path-like or dict, optional
        Its `[book]` and `[input.positions]` are laid over the fit's, as in `value_book`.
    fx, decisions : path-like or DataFrame, optional
        As in `value_book`. They are stored with the positions, and so are under the seal.

    Returns
    -------
    Path
        The folder. Its `manifest.json` holds `manifest_sha256`, the seal to keep for `verify`.

    Raises
    ------
    InputError
        If the folder exists or cannot be written, or the book cannot be valued. Nothing changes.

    Examples
    --------
    >>> run = bm.save(valuation, "run")
    >>> (run / "report.html").is_file()
    True
    """
    destination = Destination(path, force)
    if not isinstance(fit, Fit | Valuation):
        raise InputError("fit must be what bayesmmpp.fit, value, load or revalue returns.")
    fitted = fit if isinstance(fit, Fit) else fit.fit
    inputs = {} if config is None else hashed(book_config=config)
    settings = with_materiality(with_book_tables(fitted.settings, config), materiality)
    held, files_of_book = book_inputs(fitted.market, settings, positions, fx, decisions)
    if held is None and fitted.stored is not None:
        held = fitted.stored.positions
        now, then = (
            (x.book.currency, x.book.group_by, x.input.positions)
            for x in (settings, fitted.settings)
        )
        if held is not None and now != then:
            raise InputError("config: it changes how the book is read. Give positions again.")
    else:
        inputs |= files_of_book
    if level is None:
        level = fit.level if isinstance(fit, Valuation) else own_level(fit)
    files: Files = _unchanged_files(fitted, level, settings, held, excel)
    if not files:
        valuation = (
            fit if isinstance(fit, Valuation) and fit.level == level else value(fitted, level)
        )
        valuation = valuation.live
        valuation = valuation if valuation.fit.is_checked else checked(valuation, Executor())
        fitted = with_inputs(replace(with_priced_parent(valuation.fit), settings=settings), inputs)
        valuation = holding(replace(valuation, fit=fitted), () if held is None else held["asset"])
        book = None if held is None else warned_of_untested(price_book(valuation, held))
        files = partial(write_run, valuation, book, held, excel, None, {})
    if kept := destination.publish(files):
        warnings.warn(kept_notice(kept), stacklevel=2)
    return Path(os.path.expanduser(path))


def _unchanged_files(
    fit: Fit, level: float, settings: Settings, held: pd.DataFrame | None, excel: bool
) -> Mapping[str, bytes]:
    """A loaded run's own files; or none, if another level, book or a workbook is asked for."""
    stored = fit.stored
    if stored is None or level != stored.level or settings.book != fit.settings.book:
        return {}
    is_same_book = held is None or holds(stored, held)
    return stored.files if is_same_book and (_layout.WORKBOOK in stored.files or not excel) else {}


def book_inputs(
    market: Market, settings: Settings, positions: Any, fx: Any, decisions: Any
) -> tuple[pd.DataFrame | None, dict[str, Source | None]]:
    """The positions, if there are any, and the hashes of the book's files."""
    if positions is None and (fx is not None or decisions is not None):
        raise InputError("rates and decisions are for a book. Give its positions too.")
    held = None if positions is None else read_book(positions, market, settings, fx, decisions)
    files = hashed(positions=positions, fx=fx, decisions=decisions)
    if held is not None and (source := files["positions"]):
        files["positions"] = replace(source, how_read=held.attrs["how_read"][0])
    return held, files


def with_materiality(settings: Settings, amount: float | None) -> Settings:
    if amount is None:
        return settings
    return load_settings(
        settings, {"book": {"materiality": positive_number("materiality", amount)}}
    )


def hashed(**inputs: Any) -> dict[str, Source | None]:
    """The name and hash of each input that is a file, by role. Call it as the files are read."""
    found: dict[str, Source | None] = dict.fromkeys(inputs)
    for role, given in inputs.items():
        if (
            isinstance(given, str | os.PathLike)
            and (path := Path(os.path.expanduser(given))).is_file()
        ):
            found[role] = Source(role, path.name, sha256(path.read_bytes()))
    return found


def with_inputs(fit: Fit, inputs: Mapping[str, Source | None]) -> Fit:
    """`fit`, with `inputs` from `hashed` in place of any that it had in those roles."""
    others = [source for source in fit.market.sources if source.role not in inputs]
    sources = (*others, *(source for source in inputs.values() if source is not None))
    return replace(fit, market=replace(fit.market, sources=sources))


def kept_notice(kept: Path) -> str:
    return f"The replaced run held files that were added or edited later. They are now in {kept}."
