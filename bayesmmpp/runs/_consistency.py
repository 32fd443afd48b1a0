"""What a run says of itself, against what its stored draws and data show."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmmpp._executor import Executor
from bayesmmpp._stages import checked
from bayesmmpp.bayes import (
    FAILED,
    JUDGED,
    NO_DIVERGENCE_RECORD,
    Attempt,
    Fit,
    SectorFit,
    distinct_columns,
    worst_rhat_and_ess,
)
from bayesmmpp.em import fittable_sectors
from bayesmmpp.market import Market
from bayesmmpp.runs._encoding import to_json
from bayesmmpp.runs._layout import MANIFEST, MARKET_RECORD
from bayesmmpp.runs._manifest import stated_facts
from bayesmmpp.runs._revalue import fresh_checks
from bayesmmpp.valuation import Valuation

# ArviZ 0 and ArviZ 1 truncate the sum of autocorrelations a little differently.
_RHAT_TOLERANCE, _ESS_TOLERANCE = 1e-4, 0.02
_SAME_TRADING_TIME = 1e-9
_SAMPLER_CHECKS = {
    "convergence_rhat": "rhat",
    "convergence_ess_bulk": "ess_bulk",
    "convergence_divergences": "divergent",
}


def contradictions(manifest: Mapping[str, Any], fit: Fit) -> list[str]:
    """Where the manifest disagrees with the run's loaded `fit`, a sentence each."""
    found = [
        f'{MANIFEST}: "{key}" is not what the run\'s data give.'
        for key, fact in json.loads(to_json(stated_facts(fit))).items()
        if not _holds(manifest.get(key), fact)
    ]
    warned = manifest.get("warnings")
    if not isinstance(warned, list) or any(text not in warned for text in fit.market.warnings):
        found.append(f"{MANIFEST} leaves out a warning that {MARKET_RECORD} holds.")
    found += _as_of(fit.market)
    for name in fit.market.sectors.keys() - fit.sectors.keys() - fit.skipped.keys():
        found.append(f'{MANIFEST} gives neither the draws of sector "{name}" nor a reason.')
    converged = {name: own.get("converged") for name, own in manifest["sectors"].items()}
    if manifest.get("converged") and not all(converged.values()):
        found.append(f'{MANIFEST}: "converged" is not what its sectors give.')
    for name, sector in fit.sectors.items():
        found += [*_diagnostics(name, sector), *_sampler_verdicts(fit, name, converged[name])]
    return found


def _holds(stated: Any, fact: Any) -> bool:
    """Whether `stated` equals `fact`.

    A sampling attempt is compared only on the keys that the run stated, since a later release may
    have more. `converged` is skipped, since it depends on the release's thresholds.
    """
    if isinstance(stated, list) and isinstance(fact, list):
        return len(stated) == len(fact) and all(map(_holds, stated, fact))
    if isinstance(stated, dict) and isinstance(fact, dict):
        keys = stated.keys() if "rhat" in stated else stated.keys() | fact.keys()
        keys = keys - {"converged"} if "attempts" in stated else keys
        return all(key in stated and _holds(stated[key], fact.get(key)) for key in keys)
    return bool(stated == fact)


def _as_of(market: Market) -> Iterator[str]:
    """Report if the events do not end at as-of on the stored clock, or if any data are later."""
    times = [market.history.last_request, *filter(None, (a.mid_time for a in market.assets))]
    end = max(market.clock.at(market.as_of.value), 0.0)
    gap = max((abs(sector.events.end - end) for sector in market.sectors.values()), default=0.0)
    if max(times) > market.as_of or gap > _SAME_TRADING_TIME * max(end, 1.0):
        yield f"{MARKET_RECORD}: the requests and prices do not end at as_of, {market.as_of}."


def unfitted_sectors(fit: Fit) -> Iterator[str]:
    """Report each sector that has no draws, though it has enough requests and did not fail."""
    for name in fittable_sectors(fit.market)[0].keys() - fit.sectors.keys():
        if FAILED not in fit.skipped[name]:
            yield f'{MANIFEST} gives neither the draws of sector "{name}" nor a true reason.'


def _diagnostics(name: str, sector: SectorFit) -> Iterator[str]:
    stated, posterior = sector.attempts[-1], sector.trace["posterior"].to_dataset()
    judged = [posterior[each].values for each in JUDGED if each in posterior]
    rhat, ess = worst_rhat_and_ess(distinct_columns(*judged))
    # The stated share also counts draws that were thinned away, so those kept only bound it.
    statistics: Any = sector.trace.children.get("sample_stats", {})
    kept = np.mean(statistics["diverging"].values) if "diverging" in statistics else 0.0
    least_divergent = float(kept) / max(stated.thin, 1)
    for figure, said, shown, is_wrong in (
        ("R-hat", stated.rhat, rhat, not np.isclose(stated.rhat, rhat, _RHAT_TOLERANCE)),
        ("ESS", stated.ess_bulk, ess, not np.isclose(stated.ess_bulk, ess, _ESS_TOLERANCE)),
        ("divergent share", stated.divergent, kept, stated.divergent < least_divergent - 1e-12),
    ):
        if is_wrong:
            yield (
                f'Sector "{name}": its {figure} is stated as {said:.4g}, '
                f"but the draws give {shown:.4g}."
            )


def _sampler_verdicts(fit: Fit, name: str, converged: bool) -> Iterator[str]:
    """Report convergence verdicts that contradict the run's own figures and stored thresholds."""
    stated: Attempt = fit.sectors[name].attempts[-1]
    own = [f for f in fit.findings or () if f.sector == name and f.name in _SAMPLER_CHECKS]
    is_made = not any(f.name == "convergence_not_made" for f in fit.findings or ())
    if is_made and not (own and converged == all(f.status != "fail" for f in own)):
        yield f'{MANIFEST}: whether sector "{name}" converged is not what its checks give.'
    for finding in own:
        excess = (finding.value - finding.threshold) * (-1 if "ess" in finding.name else 1)
        if excess > 0 and finding.status == "pass":
            yield f'{MANIFEST}: the check {finding.name} of "{name}" passes beyond its threshold.'
        figure = _SAMPLER_CHECKS[finding.name]
        is_known = figure != "divergent" or NO_DIVERGENCE_RECORD not in fit.sectors[name].sampler
        if is_known and not np.isclose(finding.value, getattr(stated, figure)):
            yield f'{MANIFEST}: the check {finding.name} of "{name}" is not of its draws.'


def verdict_differences(valuation: Valuation) -> Iterator[str]:
    """Run the checks again, and report the verdicts that set flags and differ from the stored.

    Checks that refit, and those inherited from a parent, are not run.
    """
    fit = valuation.fit
    if fit.parent is None:
        unchecked = replace(valuation, fit=replace(fit, findings=None))
        again = checked(unchecked, Executor()).fit.findings or ()
    else:
        again = fresh_checks(fit).findings
    stated = {(finding.sector, finding.name): finding for finding in fit.findings or ()}
    for finding in again:
        said = stated.get((finding.sector, finding.name))
        # Only these set flags. Other warnings depend on the level that the checks were made at.
        sets_flags = finding.name.startswith("revalue") or "fail" in (
            finding.status,
            said and said.status,
        )
        if sets_flags and (
            said is None or (said.status, said.measures) != (finding.status, finding.measures)
        ):
            yield (
                f'{MANIFEST}: the check {finding.name} of sector "{finding.sector}" is '
                f"{said.status if said else 'missing'}, but the draws give {finding.status}."
            )
