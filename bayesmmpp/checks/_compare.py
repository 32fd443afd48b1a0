"""Other models: how they score on held-out days, and what each would price. Nothing here fails.

All see the run's own events. A score on other events could not be compared, so a model's own
clock and rule for bursts are not used.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtr
from threadpoolctl import threadpool_limits

from bayesmmpp._errors import InputError, SolverError
from bayesmmpp._executor import task_queue
from bayesmmpp._progress import cancelling
from bayesmmpp.bayes import Finding, Fit
from bayesmmpp.checks._holdout import (
    OTHER_PRIORS,
    Holdout,
    flow_scores,
    is_fit_of,
    poisson_scores,
    settled,
)
from bayesmmpp.checks._p_values import clustered_sum
from bayesmmpp.checks._result import CheckResult, combined, table
from bayesmmpp.checks._subject import Subject, offset_prices
from bayesmmpp.settings import ModelSource, Settings, load_settings, model_names
from bayesmmpp.valuation import PricedOffsets, Valuation, price_offsets_alone

BASELINE, LARGEST_SHIFT = "poisson", 1.0
_PRICED_DRAWS = 400


@dataclass(frozen=True, eq=False)
class _Rival:
    """Another model: fitted on the `past` for its score, and on the `whole` log for its prices.

    Either is None if that fit failed.
    """

    name: str
    note: str
    past: Fit | None
    whole: PricedOffsets | None


def compare(
    valuation: Valuation, holdout: Holdout, models: Sequence[ModelSource] | None = None
) -> CheckResult:
    own = valuation.fit.settings
    if models is None:
        models = [name for name in model_names() if name != own.name]
    others = [load_settings(model) for model in models]
    try:
        past: Fit | None = holdout.past(own)
    except (InputError, SolverError):
        past = None
    rivals = _fit_rivals(valuation, holdout, others)
    subjects = [Subject(valuation, name) for name in valuation.sectors]
    return combined(
        part
        for subject in subjects
        for part in (_scores(subject, holdout, past, rivals), _prices(subject, rivals))
    )


def _fit_rivals(valuation: Valuation, holdout: Holdout, others: list[Settings]) -> list[_Rival]:
    """Fit each other model twice, on the whole log and on the past. Several fits run at once."""
    own, executor = valuation.fit.settings, holdout.executor
    models = [_on_these_events(own, other) for other in others]
    at_once = min(executor.cores, max(2, executor.cores // own.sampler.chains))
    at_once = 1 if executor.scheduler else at_once
    with (
        threadpool_limits(1),
        task_queue(at_once) as start,
        cancelling(holdout.progress) as progress,
    ):
        share = replace(executor, jobs=executor.cores // at_once)
        shared, started = replace(holdout, executor=share, progress=progress), {}
        # The slowest go first.
        for k in sorted(range(len(models)), key=lambda k: -models[k].flow.as_structure().states):
            started[k] = start(_priced, valuation, shared, models[k]), start(shared.past, models[k])
        return [_rival(own, other, *started[k]) for k, other in enumerate(others)]


def _on_these_events(own: Settings, other: Settings) -> Settings:
    # The user's lot size, limit and γ describe the desk, and not the model.
    choices = other.prices.model_dump(exclude_defaults=True)
    choices |= {"horizon": other.prices.horizon, "drift": other.prices.drift}
    parts = {name: getattr(other, name) for name in ("name", "flow", "priors", "em")}
    return own.model_copy(update=parts | {"prices": own.prices.model_copy(update=choices)})


def _priced(valuation: Valuation, holdout: Holdout, settings: Settings) -> PricedOffsets:
    fit = valuation.fit
    # A run with a parent may hold draws that have not seen its later days.
    if fit.parent is None and is_fit_of(fit, settings) and settings.prices == fit.settings.prices:
        return PricedOffsets(fit, valuation.sectors)
    refit = _thinned(holdout.refit(fit.market, settings))
    progress = holdout.progress_of(settings, fit.market)
    return price_offsets_alone(refit, holdout.executor.cores, progress)


def _rival(
    own: Settings, other: Settings, priced: Callable[[], PricedOffsets], fitted: Callable[[], Fit]
) -> _Rival:
    notes, past, whole = [], None, None
    if any(getattr(other, part) != getattr(Settings(), part) for part in ("clock", "bursts")):
        notes.append("Fitted to this run's events, without its own clock and rule for bursts.")
    if other.prices.horizon != own.prices.horizon:
        notes.append("Its micro-price has another horizon.")
    if differing := [key for key, value in other.priors if value != getattr(own.priors, key)]:
        notes.append(f"Its priors differ from this run's in {', '.join(differing)}.")
    try:
        whole = priced()
        past = fitted()
    except (InputError, SolverError) as error:
        notes.append(f"It could not be fitted: {error}")
    return _Rival(other.name, " ".join(notes), past, whole)


def _thinned(fit: Fit) -> Fit:
    """`fit`, thinned to about `_PRICED_DRAWS` draws. More add little: neighbours are alike."""
    sampler = fit.settings.sampler
    kept = slice(None, None, max(1, sampler.chains * sampler.draws // _PRICED_DRAWS))
    sectors = {name: replace(x, trace=x.trace.isel(draw=kept)) for name, x in fit.sectors.items()}
    return replace(fit, sectors=sectors)


def _scores(
    subject: Subject, holdout: Holdout, past: Fit | None, rivals: list[_Rival]
) -> CheckResult:
    judge, name, events, edges = subject.judge, subject.name, subject.sector.events, holdout.edges
    later = int((events.times > edges[0]).sum())
    if past is None or name not in past.sectors or not later:
        summary = "The first part of the log could not be fitted alone, so no model was scored."
        return CheckResult((judge.at_most("compare_not_made", 1, 0, summary),))
    own = flow_scores(past.sectors[name].parameters, events, edges)
    sound = settled(past.sectors[name])
    notes, then = [OTHER_PRIORS] * subject.fitted.has_own_draws, past.sectors[name].extensions.names
    if then != subject.fitted.extensions.names:
        chosen = " + ".join(then) or "no extension"
        notes.append(f"Scored with what it chose on the first two thirds: {chosen}.")
    entries = [
        (subject.fit.settings.name, own, sound, " ".join(notes)),
        (BASELINE, poisson_scores(events, edges), True, "One steady rate a side."),
    ]
    for rival in rivals:
        fitted = rival.past.sectors.get(name) if rival.past else None
        priced = rival.whole.fit.sectors.get(name) if rival.whole else None
        if fitted is None or priced is None:
            entries.append((rival.name, np.full(len(own), np.nan), False, rival.note))
        else:
            scores = flow_scores(fitted.parameters, events, edges)
            entries.append((rival.name, scores, settled(fitted) and settled(priced), rival.note))

    rows: list[dict[str, Any]] = []
    for model, scores, converged, note in entries:
        total, error, _ = clustered_sum(scores - own, np.arange(len(own)))
        rows.append(
            {"model": model, "own": not rows, "log_score": scores.sum() / later}
            | {"difference": total / later, "error": error / later}
            | {"converged": converged, "note": note}
        )
    findings = tuple(_score_findings(subject, rows, len(own)))
    return CheckResult(findings, {"compare": table(name, rows)})


def _score_findings(subject: Subject, rows: list[dict[str, Any]], blocks: int) -> Iterator[Finding]:
    doubtful = [row["model"] for row in rows if not row["converged"]]
    summary = "The shorter fits of every model converged well enough to compare."
    if doubtful:
        summary = f"The shorter fits of {', '.join(doubtful)} failed or did not converge."
    yield subject.judge.at_most("compare_converged", len(doubtful), 0.0, summary)
    for row in rows:
        if row["error"] > 0:
            statement = (
                f"On held-out days, {row['model']} scores {row['difference']:+.3g} ± "
                f"{row['error']:.2g} per event against this run's model"
            )
            p_value = stdtr(blocks - 1, -row["difference"] / row["error"])
            name = "compare_score_" + "".join(c if c.isalnum() else "_" for c in row["model"])
            yield subject.judge.test(name.lower(), p_value, statement, can_fail=False)


def _prices(subject: Subject, rivals: list[_Rival]) -> CheckResult:
    level, rows, shifts = subject.valuation.level, [], []
    others = {
        rival.name: {
            x.label: x for x in offset_prices(subject.sector, rival.whole.sectors[subject.name])
        }
        for rival in rivals
        if rival.whole and subject.name in rival.whole.sectors
    }
    for price in subject.prices:
        mid = subject.sector.assets[price.index].mid
        own = price.figures(mid, level)
        under = [(subject.fit.settings.name, own)]
        if price.measure == "micro":
            under.append((BASELINE, {"mean": mid, "sd": 0.0, "lower": mid, "upper": mid}))
        priced = ((model, each.get(price.label)) for model, each in others.items())
        under += [(model, other.figures(mid, level)) for model, other in priced if other]
        for model, figures in under:
            shift = (figures["mean"] - own["mean"]) / price.sd
            names = {"model": model, "asset": price.asset, "measure": price.measure}
            rows.append({**names, **figures, "shift": shift})
            if model in others:
                shifts.append((abs(shift), model, price.label))
    tables = {"compare_prices": table(subject.name, rows)}
    if not shifts:
        return CheckResult(tables=tables)
    shift, model, label = max(shifts)
    summary = (
        f"Another model moves an offset by at most {shift:.2f} of its sd: that of the {label}, "
        f"under {model}."
    )
    finding = subject.judge.at_most("compare_prices", shift, LARGEST_SHIFT, summary)
    return CheckResult((finding,), tables)
