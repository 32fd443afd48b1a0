"""New requests through stored draws, with no sampling."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.bayes import Fit
from bayesmmpp.market import extend, with_zones
from bayesmmpp.reading import RFQLog, known_at, read_time
from bayesmmpp.runs._destination import Destination
from bayesmmpp.settings import Settings, load_settings, with_book_tables
from bayesmmpp.valuation import GROUP_TABLE, PARENT_TABLE, with_mids

if TYPE_CHECKING:
    from bayesmmpp.checks import CheckResult


def revalue(fit: Fit, log: RFQLog, *, as_of: Any = None) -> Fit:
    """Carry a fit to a later time with new requests and prices, and no new sampling.

    Parameters
    ----------
    fit : Fit
        From `fit`, `load` or an earlier `revalue`.
    log : RFQLog
        The whole history, or only what is new. Its config may change `[book]` and
        `[input.positions]`, on which the draws do not depend.
    as_of : str or datetime, optional
        Nothing later is used. By default the last request of `log`. It cannot precede the fit's.

    Returns
    -------
    Fit
        The same draws on the longer history, for `value` or `save`. Its findings whose names start
        with `revalue` say whether the new flow is probable under the old posterior. Its intervals
        are scored again once a twentieth of a sector's prints to score are new. The other checks
        are the parent's; if that was never checked, `value` checks the longer history.

    Raises
    ------
    InputError
        If `as_of` is too early, or the log does not continue the fit's.

    Examples
    --------
    >>> later = bm.revalue(fit, log, as_of=fit.market.as_of)
    >>> later.seed == fit.seed
    True
    """
    if not isinstance(fit, Fit) or not isinstance(log, RFQLog):
        raise InputError("revalue takes a fit, then a log from bayesmmpp.read_rfqs.")
    unit = fit.settings.input.quoted_in
    if (new_unit := log.config.get("input", {}).get("quoted_in", unit)) != unit:
        raise InputError(
            f"config: the run is quoted in {unit}, and the new log in {new_unit}. Export it in "
            f"{unit}, or value it afresh."
        )
    log, loaded = known_at(log, as_of), fit
    # Another release's run gets today's filter of the mids here, on its own prints alone.
    fit = with_mids(fit) if fit.caveat else fit
    market = extend(fit.market, log, fit.settings, None if as_of is None else read_time(as_of, log))
    unsaved = {
        "name": "an unsaved fit",
        "as_of": fit.market.as_of.isoformat(),
        "manifest_sha256": "",
    }
    # An unchecked parent is not checked now: `value` checks the result.
    parent = {**(fit.run or unsaved), **({} if fit.is_checked else {"checks": "none"})}
    market = replace(market, warnings=(*_other_filters(fit.settings, log), *market.warnings))
    longer = replace(
        fit,
        market=market,
        settings=with_zones(_settings_for(fit.settings, log), market.history.zones),
        seconds={"sample": 0.0},
        run=None,
        parent=parent,
        unpriced_parent=replace(fit, unpriced_parent=None).with_results(loaded.stored),
    )
    new = fresh_checks(longer)
    is_scored = any(each.name.startswith("score") for each in new)
    renewed = ("revalue", PARENT_TABLE, *("score", GROUP_TABLE) * is_scored)
    inherited = [each for each in fit.findings or () if not each.name.startswith(renewed)]
    tables = {name: table for name, table in fit.tables.items() if name not in renewed}
    return replace(longer, findings=(*inherited, *new), tables={**tables, **new.tables})


def _settings_for(parent: Settings, log: RFQLog) -> Settings:
    """The parent's, with the new log's book. If its sides are inferred, the rows must say so."""
    settings = with_book_tables(parent, log.config)
    if log.config.get("input", {}).get("side") != "quotes":
        return settings
    return load_settings(settings, {"input": {"side": "quotes", "columns": {"side": ""}}})


def _other_filters(parent: Settings, log: RFQLog) -> list[str]:
    """A warning for each rule by which `log` keeps other requests than the fit's log did."""
    new = load_settings(config={"input": log.config.get("input", {})}).input
    return [
        f"The run's log was read with {key} = {str(before).lower()}, and the new one with "
        f"{str(now).lower()}, so their requests do not compare. Set it alike under [input]."
        for key in ("min_size", "keep_all_statuses")
        if (before := getattr(parent.input, key)) != (now := getattr(new, key))
    ]


def fresh_checks(longer: Fit) -> "CheckResult":
    """The checks that a revalued fit does not inherit: of the new flow and of the later prints."""
    from bayesmmpp.checks import CheckResult, combined, revalue_findings, scored_until, self_score

    since = {name: sector.days for name, sector in longer.sectors.items()}
    of_flow = CheckResult(revalue_findings(longer, since))
    until = scored_until(longer.market, longer.tables.get("score"))
    assert longer.parent is not None
    parent_as_of = pd.Timestamp(longer.parent["as_of"]).value
    if not longer.is_checked or (until is not None and until <= parent_as_of):
        return of_flow
    return combined([of_flow, self_score(longer.market, longer.settings.price_priors)])


def child_destination(parent: Path, out: Path, force: bool) -> Destination:
    source, target = (Path(os.path.expanduser(path)).resolve() for path in (parent, out))
    if target.is_relative_to(source) or target in source.parents:
        raise InputError(f"{out}: a new run must leave its parent as it is. Choose another --out.")
    return Destination(out, force)
