"""A run, as the terminal shows it: one screen, unless the bad news takes more."""

import math
from collections import Counter
from pathlib import Path

import pandas as pd

from bayesmmpp.bayes import Finding, Fit, fall_backs
from bayesmmpp.book import Book
from bayesmmpp.cli._screen import HEIGHT, Paragraph, fitted_lines
from bayesmmpp.cli._terminal import moment, show, show_table, table_lines, tell
from bayesmmpp.report import (
    BUDGET,
    book_answers,
    counted,
    flags_of,
    grade_tally,
    leading_prices,
    leading_rows,
    level_name,
    listed,
    money_decimals,
    percent,
    shortened,
    verdict,
)
from bayesmmpp.runs import REPORT, TABLE, read_manifest
from bayesmmpp.valuation import CHECK_FAILED, GRAVE, Valuation

_FEWEST_ASSETS, _MOST_ASSETS, _LONGEST_NAME = 3, 12, 20
_MOST_FLAGS, _MOST_EXCEPTIONS = 8, 3


def is_sound(valuation: Valuation) -> bool:
    """Whether the sampler and the solvers converged wherever there were enough requests."""
    return (
        valuation.fit.converged and not valuation.table["flags"].str.contains("solver_failed").any()
    )


def figure(number: float, decimals: int) -> str:
    return f"{number:,.{decimals}f}" if math.isfinite(number) else "-"


def decimals_for(uncertainties: pd.Series) -> int:
    """Enough to show two digits of a typical uncertainty."""
    typical = uncertainties[uncertainties > 0].median()
    return min(max(1 - math.floor(math.log10(typical)), 2), 10) if typical > 0 else 3


def show_run(valuation: Valuation, book: Book | None, out: Path) -> None:
    fit, prices = valuation.fit, leading_prices(valuation)
    # Warnings come first, so that they do not push the summary off the screen.
    _warn(fit, book)
    unit, level = fit.settings.input.quoted_in, level_name(valuation.level)
    below = [*_left_out(fit), *_flags(prices), *_grounds(valuation)]
    ending = [
        "",
        f"The rest is in {out / REPORT}, and every row in {TABLE}. Seed {fit.seed}.",
        f"Seal (manifest_sha256): {read_manifest(out)['manifest_sha256']}",
    ]
    room = HEIGHT - 1 - len(ending)
    if book is None:
        below += _model(fit)
        title = f"Whole {unit}s as of {moment(fit.market.as_of)}, with {level} intervals"
        least, needed = _price_table(prices, _FEWEST_ASSETS), len(fitted_lines(below, 0))
        tables = (_price_table(prices, n) for n in range(_MOST_ASSETS, _FEWEST_ASSETS, -1))
        table = next((each for each in tables if len(each) <= room - needed), least)
        show(title, *table, *fitted_lines(below, room - len(table)), *ending)
    else:
        above = _book(valuation, book)
        grades = Paragraph(f"Grades of the prices: {grade_tally(leading_rows(prices))}.")
        text = fitted_lines([*above, grades, *below], room)
        show(f"The book as of {moment(fit.market.as_of)}, with {level} intervals", *text, *ending)
    if not all(sector.converged for sector in fit.sectors.values()):
        tell(
            "Error: the sampler did not converge, so do not rely on the flagged rows. Raise draws "
            "and target_accept under [sampler] in a --config file, or use a simpler model."
        )


def show_truth(table: pd.DataFrame, level: float) -> None:
    show(f"A simulated market: the truth beside the estimates, with {level:.0%} intervals", "")
    rows = [
        [name, *(figure(x, 4) for x in row), "yes" if row[-2] <= row[0] <= row[-1] else "no"]
        for name, *row in table.itertuples(index=False)
    ]
    show_table([*table.columns, "holds truth"], rows, text=[0])
    show("")


def _book(valuation: Valuation, book: Book) -> list[Paragraph]:
    found = []
    for each in book_answers(valuation, book):
        found.append(Paragraph(f"{each.question}: {each.number}. {each.text}", is_urgent=True))
        if each.question == "Exceptions" and len(exceptions := leading_rows(book.exceptions)):
            largest = (
                f"{shortened(row['asset'], _LONGEST_NAME)} "
                + figure(row["misstatement"], money_decimals(book))
                for row in exceptions.head(_MOST_EXCEPTIONS).to_dict("records")
            )
            found.append(Paragraph(f"      The largest: {'; '.join(largest)}.", is_urgent=True))
    return found


def _grounds(valuation: Valuation) -> list[Paragraph]:
    judged = verdict(valuation)
    found = [Paragraph(""), Paragraph(judged.headline, is_urgent=True)]
    for point in judged.points:
        text = f"{point.badge:4}  {point.topic}: {point.text}"
        if point.badge != "pass" and (point.status != "pass" or point.section != "posteriors"):
            found.append(Paragraph(text, is_urgent=point.status != "pass"))
    if passed := [point.topic for point in judged.points if point.badge == "pass"]:
        found.append(Paragraph(f"pass  {', '.join(passed)}."))
    return found


def _model(fit: Fit) -> list[Paragraph]:
    if not (fit.sectors and (fit.settings.flow.activity or fit.settings.flow.tilt)):
        return []
    extensions = Counter(fit.summary()["extensions"])
    counts = (f"{name} in {counted(n, 'sector')}" for name, n in extensions.most_common())
    chosen = listed(counts if len(fit.sectors) > 1 else extensions)
    return [Paragraph(f"note  Model: {fit.settings.name}. Extensions of the flow: {chosen}.")]


def _price_table(prices: pd.DataFrame, most: int) -> list[str]:
    """One row for each asset; of over `most`, those with the weakest grade and widest interval."""
    micro, ftp = (prices[prices["measure"] == m].reset_index(drop=True) for m in ("micro", "ftp"))
    if micro["price"].isna().all():
        return ["No asset has a price."]
    weakness = micro.assign(width=micro["doubt"] / micro["price"].abs()).dropna(subset="price")
    weakest = weakness.sort_values(["grade", "width"], ascending=False, kind="stable")
    places = micro.index if len(micro) <= most else weakest.index[:most]
    rows, digits = [], {place: decimals_for(micro["doubt"][[place]]) for place in places}
    for place, decimals in digits.items():
        row, pad = micro.loc[place], " " * (max(digits.values()) - decimals)
        figures = (*row[["price", "low", "high"]], ftp["price"][place], row["mid"])
        shares = "/".join(figure(100 * row[share], 0) for share in BUDGET)
        rows.append(
            [
                shortened(row["asset"], _LONGEST_NAME),
                row["grade"] + "!" * any(flag in GRAVE for flag in flags_of(row["flags"])),
                *(figure(number, decimals) + pad for number in figures),
                shares,
            ]
        )
    header = ["asset", "grade", "micro", "lower", "upper", "ftp", "last mid", "doubt %"]
    lines = table_lines(header, rows, text=[0, 1])
    if len(places) < len(micro):
        lines.append(
            f"The {len(places)} weakest of {len(micro):,} assets. Grades: {grade_tally(micro)}."
        )
    mid, state, parameters = (percent(micro[share].mean()) for share in BUDGET)
    return [
        *lines,
        f"Doubt, as mean shares of variance: the mid {mid} / the flow's state {state} / "
        f"its parameters {parameters}.",
    ]


def _left_out(fit: Fit) -> list[Paragraph]:
    later = fit.market.counts.get("prices after as-of", 0)
    text = f"Not used: {counted(later, 'price')} after as-of. --as-of sets that time."
    return [Paragraph(text)] if later else []


def _flags(prices: pd.DataFrame) -> list[Paragraph]:
    tally = Counter(flag for cell in prices["flags"] for flag in flags_of(cell))
    order = sorted(tally, key=lambda f: (f not in GRAVE, not f.startswith(CHECK_FAILED), -tally[f]))
    named = (f"{flag}{'!' * (flag in GRAVE)} {tally[flag]:,}" for flag in order)
    if not tally:
        return []
    grave = sum(flag in GRAVE or flag.startswith(CHECK_FAILED) for flag in order)
    text = f"Flags, on {counted(len(prices), 'row')}: {listed(named, max(_MOST_FLAGS, grave + 1))}."
    return [Paragraph(text, is_urgent=grave > 0)]


def _warn(fit: Fit, book: Book | None) -> None:
    """Every warning. A check that failed in several sectors is told once."""
    warnings = [*fall_backs(fit), *fit.point.warnings]
    failed: dict[str, list[Finding]] = {}
    for each in fit.findings or ():
        if each.status == "fail" or (each.status, each.name[:7]) == ("warn", "revalue"):
            failed.setdefault(each.name, []).append(each)
    for name, (first, *others) in failed.items():
        also = f" Likewise in {', '.join(each.sector for each in others)}." * bool(others)
        warnings.append(f"sector {first.sector}, {name}: {first.summary}{also}")
    for warning in (*warnings, *(book.notes if book else ())):
        tell(f"Warning: {warning}")
