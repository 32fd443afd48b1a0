"""New requests through stored draws, with no sampling."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesmmpp._errors import InputError
from bayesmmpp.data._extend import extend
from bayesmmpp.data._log import RFQLog
from bayesmmpp.data.reading import read_time
from bayesmmpp.fitting._fit import Fit
from bayesmmpp.runs._destination import Destination
from bayesmmpp.runs._steps import value
from bayesmmpp.spec._files import ConfigSource, load_config, load_settings, overlay

_ANY_LAYOUT = ("timezone", "min_size", "keep_all_statuses", "statuses", "sides")


def revalue(fit: Fit, log: RFQLog, *, as_of: Any = None) -> Fit:
    """The same draws on a longer history: pass the result to `value` or `save`.

    `log` may hold the whole history or only what is new. The result's findings whose names start
    with `revalue` say whether the new flow is probable under the old posterior.
    """
    from bayesmmpp.checks._revalue import revalue_findings

    if not isinstance(fit, Fit) or not isinstance(log, RFQLog):
        raise InputError("revalue takes a fit, then a log from bayesmmpp.read_rfqs.")
    if fit.findings is None:
        fit = value(fit).fit
    market = extend(fit.market, log, fit.settings, None if as_of is None else read_time(as_of, log))
    unsaved = {
        "name": "an unsaved fit",
        "as_of": fit.market.as_of.isoformat(),
        "manifest_sha256": "",
    }
    longer = replace(
        fit, market=market, seconds={"sample": 0.0}, run=None, parent=fit.run or unsaved
    )
    inherited = [each for each in fit.findings or () if not each.name.startswith("revalue")]
    since = {name: sector.days for name, sector in fit.sectors.items()}
    return replace(longer, findings=(*inherited, *revalue_findings(longer, since)))


def read_like(fit: Fit, read: Callable[[dict[str, Any]], RFQLog], config: ConfigSource) -> RFQLog:
    """New files, read as the fit's were: one day's rows may not show the side or the date order.

    Files of another layout keep only the choices about which rows count, and the time zone.
    """
    given = load_config(config)
    if fixed := sorted(set(given) - {"input"}):
        settings = fit.settings
        if load_settings(settings, {table: given[table] for table in fixed}) != settings:
            raise InputError(
                f"config: it changes [{'], ['.join(fixed)}], but revalue keeps the run's settings. "
                "Give only [input], or fit anew with `bayesmmpp value`."
            )
    pinned = fit.settings.input.model_dump(exclude_defaults=True)
    try:
        return read(overlay({"input": pinned}, given))
    except InputError:
        return read(
            overlay({"input": {k: v for k, v in pinned.items() if k in _ANY_LAYOUT}}, given)
        )


def child_destination(parent: Path, out: Path, force: bool) -> Destination:
    if out.resolve().is_relative_to(parent.resolve()):
        raise InputError(f"{out}: a new run must leave its parent as it is. Choose another --out.")
    return Destination(out, force)
