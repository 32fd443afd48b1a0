"""A study's results as Markdown tables. Every history counts, converged or not."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.settings import Settings
from bayesmmpp.simulation.studies._design import Case
from bayesmmpp.simulation.studies._figures import draw_coverage, draw_ranks
from bayesmmpp.simulation.studies._scores import LEVEL, uniformity
from bayesmmpp.simulation.studies._whole_price import AGES, BOOK

Records = list[dict[str, Any]]
Results = list[tuple[Case, Records]]
COVERED, PIT, CRPS, PLUG_IN_COVERED, PLUG_IN_CRPS = range(5)
_INTERVALS = ["intensities", "v", "κ", "mean κ", "expected micro", "expected ftp", "expected book"]
_PRICES = ["micro", "ftp", "book"]
_MISFIT = ("predictive", "residual", "stability", "assumption")
_POOR_RHAT = 1.05
_EXTENSIONS = ("activity", "tilt")


def write_summary(folder: Path, results: Results, settings: Settings) -> str:
    sampler = settings.sampler
    lines = [
        f"Model `{settings.name}`; {sampler.chains} chains of {sampler.draws} draws after "
        f"{sampler.tune} of tuning, {sampler.retries} retries. Central {LEVEL:.0%} intervals."
    ]
    sections = {
        "sbc": _ranks,
        "coverage": _coverage,
        "extended": _extended,
        "null": _null,
        "wrong": _wrong,
        "price": _price,
    }
    for study, section in sections.items():
        if own := [(case, records) for case, records in results if case.study == study]:
            lines += ["", *section(own, folder)]
    text = "\n".join([*lines, "", *_fits(results), ""])
    (folder / "summary.md").write_text(text, "utf-8")
    return text


def by_history(records: Records, quantity: str, field: int) -> FloatArray:
    """The mean of one `field` of a quantity's scores in each history: histories are independent."""
    scores = (record.get("scores", {}).get(quantity) for record in records)
    means = np.array([np.mean([each[field] for each in own]) for own in scores if own])
    return means[np.isfinite(means)]


def ranks(records: Records, quantity: str, entry: int = 0) -> FloatArray:
    scores = (record.get("scores", {}).get(quantity, ()) for record in records)
    return np.array([own[entry][PIT] for own in scores if len(own) > entry])


def _ranks(results: Results, folder: Path) -> Iterator[str]:
    yield "### Simulation-based calibration"
    for case, records in results:
        first: dict[str, Any] = next(
            (record["scores"] for record in records if "scores" in record), {}
        )
        series = {
            f"{name} {entry + 1}" if name in ("intensities", "Q") else name: ranks(
                records, name, entry
            )
            for name, own in first.items()
            for entry in range(len(own) if name in ("intensities", "Q") else 1)
        }
        if not series:
            continue
        figure = f"ranks-{case.days:g}.png"
        draw_ranks(series, folder / figure)
        rows = [
            [
                name,
                str(len(r)),
                f"{(np.abs(r - 0.5) <= LEVEL / 2).mean():.0%}",
                f"{uniformity(r):.3f}",
            ]
            for name, r in series.items()
        ]
        yield from ["", f"![Rank ECDFs at {case.days:g} days]({figure})", ""]
        yield from _table(["Quantity", "Fits", "Ranks in the central 90%", "p of uniformity"], rows)


def _coverage(results: Results, folder: Path) -> Iterator[str]:
    everything = [record for _, records in results for record in records]
    names = [name for name in (*_INTERVALS, *_PRICES) if len(by_history(everything, name, COVERED))]
    shares = {
        (name, plug_in): [by_history(records, name, field) for _, records in results]
        for name in names
        for plug_in, field in ((False, COVERED), (True, PLUG_IN_COVERED))
    }
    draw_coverage(names, shares, folder / "coverage.png")
    yield from ["### Coverage at fixed truths", "", "![Coverage by quantity](coverage.png)", ""]
    yield from ["Coverage in %, ± one standard error.", ""]
    yield from _table(
        ["Market", *names],
        [
            [_title(case), *(_percent(by_history(r, n, COVERED)) for n in names)]
            for case, r in results
        ],
    )
    yield from [
        "",
        "All markets together. The CRPS is a ratio within each market, then a mean.",
        "",
    ]
    rows = []
    for name in names:
        ratios = [
            by_history(r, name, CRPS).mean() / by_history(r, name, PLUG_IN_CRPS).mean()
            for _, r in results
            if len(by_history(r, name, PLUG_IN_CRPS))
        ]
        covered = [_percent(by_history(everything, name, f)) for f in (COVERED, PLUG_IN_COVERED)]
        rows.append([name, *covered, _central(everything, name), f"{np.mean(ratios):.2f}"])
    header = ["Quantity", "Posterior", "Plug-in", "Randomised PIT in its central 90%"]
    yield from _table([*header, "CRPS, posterior / plug-in"], rows)


def _extended(results: Results, folder: Path) -> Iterator[str]:
    yield from ["### With an activity clock and a tilt", "", "Coverage in %.", ""]
    names = [*_INTERVALS, *_PRICES]
    rows = [[_title(c), *(_percent(by_history(r, n, COVERED)) for n in names)] for c, r in results]
    everything = [record for _, records in results for record in records]
    rows.append(["all", *(_percent(by_history(everything, name, COVERED)) for name in names)])
    rows.append(["all, by the randomised PIT", *(_central(everything, name) for name in names)])
    yield from _table(["Market", *names], rows)


def _central(records: Records, quantity: str) -> str:
    """The % of histories in which the truth's rank (PIT) for the first entry is from 5% to 95%."""
    return _percent((np.abs(ranks(records, quantity) - 0.5) <= LEVEL / 2).astype(float))


def _null(results: Results, folder: Path) -> Iterator[str]:
    yield from ["### No false signal", "", "With κ = 0, the % of intervals that exclude zero.", ""]
    columns = [(name, field) for name in ("mean κ", "κ") for field in (COVERED, PLUG_IN_COVERED)]
    yield from _table(
        ["Market", "Sector's mean κ", "Plug-in", "An asset's κ", "Plug-in"],
        [
            [_title(c), *(_percent(1 - by_history(r, *each)) for each in columns)]
            for c, r in results
        ],
    )


def _wrong(results: Results, folder: Path) -> Iterator[str]:
    yield from ["### When the model is wrong", ""]
    yield from ["Coverage in %, and the % of runs in which a check of fit warns or fails.", ""]
    names, rows = ["intensities", "v", "mean κ", "expected micro", "micro"], []
    for case, records in results:
        raised = [
            {name: status for name, status in record["checks"].items() if _is_misfit(name)}
            for record in records
            if "checks" in record
        ]
        noticed = np.array([bool(each) for each in raised], float)
        failed = np.array(["fail" in each.values() for each in raised], float)
        usual = Counter(name for each in raised for name in each).most_common(1)
        cells = [_percent(by_history(records, name, COVERED)) for name in names]
        cells.append(_percent(ranks(records, "mean κ")))
        often = f"`{usual[0][0]}`" if usual else "-"
        rows.append([_title(case), *cells, _percent(noticed), _percent(failed), often])
    header = ["Market", *names, "True mean κ's percentile", "Warns or fails", "Fails", "Most often"]
    yield from _table(header, rows)


def _is_misfit(finding: str) -> bool:
    # That warning is about the simulator's fill curve, and comes with or without a fault.
    return finding.startswith(_MISFIT) and finding != "assumption_spread"


def _price(results: Results, folder: Path) -> Iterator[str]:
    def cells(names: Sequence[str], records: Records) -> list[str]:
        return [_percent(by_history(records, name, COVERED)) for name in names]

    markets = [(_title(case), records) for case, records in results]
    markets.append(("all", [record for _, records in results for record in records]))
    yield from ["### The whole price", ""]
    yield from ["The % of intervals that hold the true mid plus the true offset, by the age"]
    yield from ["of the last print. The offset alone starts from the last mid, as if exact.", ""]
    yield from _table(
        ["Market", "Price", *AGES.values()],
        [
            [title, price, *cells([f"{price}, {age}" for age in AGES.values()], records)]
            for title, records in markets
            for price in ("micro", "ftp", "offset alone")
        ],
    )
    yield from ["", "A book that is long one sector and short the other, at the micro-price: the"]
    yield from ["% in which its interval holds, and in which each prudent figure is met.", ""]
    yield from _table(["Market", *BOOK], [[title, *cells(BOOK, r)] for title, r in markets])


def _fits(results: Results) -> Iterator[str]:
    rows = []
    for study in dict.fromkeys(case.study for case, _ in results):
        records = [record for case, own in results if case.study == study for record in own]
        fits = [record for record in records if "error" not in record]
        counts = [len(records), len(records) - len(fits), sum(not r["converged"] for r in fits)]
        counts.append(sum(r["rhat"] > _POOR_RHAT for r in fits))
        chosen = [record["extensions"] for record in fits if "extensions" in record]
        shares = [f"{sum(x in own for own in chosen)}" if chosen else "-" for x in _EXTENSIONS]
        rows.append([study, *map(str, counts), *shares])
    yield from ["### The fits", ""]
    header = ["Study", "Histories", "No result", "Not converged", f"R-hat over {_POOR_RHAT}"]
    header += [f"With {name}" for name in _EXTENSIONS]
    yield from _table(header, rows)
    errors = [record["error"] for _, records in results for record in records if "error" in record]
    if errors:
        yield from ["", f"The first history with no result: {errors[0]}"]


def _title(case: Case) -> str:
    return f"{case.label}, {case.days:g} days"


def _percent(shares: FloatArray) -> str:
    if len(shares) < 2:
        return "-"
    return f"{100 * shares.mean():.0f} ± {100 * shares.std(ddof=1) / np.sqrt(len(shares)):.0f}"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    for row in (header, ["---"] * len(header), *rows):
        yield f"| {' | '.join(row)} |"
