"""What `bayesmmpp inspect` prints: plain text, so that nothing in a file can act as markup."""

import json
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from bayesmmpp.market._market import Market
from bayesmmpp.market._prepare import merged_lines
from bayesmmpp.market._zone_evidence import PRICES
from bayesmmpp.reading._inspection import LISTED_LINES, pinned_config, summarise
from bayesmmpp.reading._log import RFQLog
from bayesmmpp.reading._wording import listed, printable, quoted
from bayesmmpp.settings._files import overlay, validate
from bayesmmpp.settings._settings import Settings

_SHOWN_LINES = 10


def show_inspection(
    log: RFQLog, market: Market | None, as_json: bool, settings: Settings | None = None
) -> None:
    """`settings` are those that `market` was prepared with, if not just the log's config."""
    summary: dict[str, Any] = summarise(log) | {
        "clock": None,
        "counts": {},
        "merged": {},
        "zones": None,
    }
    if market is not None:
        tables = {key: log.config[key] for key in ("clock", "bursts") if key in log.config}
        merged = merged_lines(log, settings or validate(Settings, tables, "config"), market)
        zones = market.history.zones
        summary |= {
            "clock": market.clock.describe(),
            "counts": {reason: int(count) for reason, count in market.counts.items()},
            "merged": {
                reason: {"count": len(lines), "lines": lines[:LISTED_LINES]}
                for reason, lines in merged.items()
            },
            "zones": {
                "requests": zones.requests,
                "prices": None if log.prices is None else zones.prices,
                "market": zones.market or zones.requests,
                "found": list(zones.found),
                "evidence": list(zones.evidence),
            },
            "config": pinned_config(replace(log, config=overlay(log.config, zones.config()))),
            "notes": list(market.notes),
            "warnings": list(market.warnings),
        }
    text = json.dumps(summary, indent=2) if as_json else "\n".join(map(printable, _lines(summary)))
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _lines(summary: Mapping[str, Any]) -> Iterator[str]:
    yield (
        f"{summary['rfqs']:,} requests of {summary['rows']:,} rows: {summary['bid']:,} on the bid "
        f"(the client sells), {summary['ask']:,} on the ask (the client buys)"
    )
    yield f"  {'period':<18}{summary['first']} to {summary['last']}"
    for key in ("assets", "sectors"):
        yield f"  {key:<18}{len(summary[key]):,}: {listed(summary[key], 20)}"
    if prices := summary["prices"]:
        yield (
            f"  {'prices':<18}{prices['kept']:,} of {prices['rows']:,} rows, "
            f"{prices['first']} to {prices['last']}"
        )
    for file in summary["files"]:
        yield from _file_lines(file)
    if summary["clock"] is not None:
        yield from _zone_lines(summary["zones"])
        yield from ("", "Clock", f"  {summary['clock']}", "", "From requests to events")
        yield from _reasons(summary["merged"], "")
        told = {"rows read", *summary["dropped"], *summary["merged"]}
        for reason, count in summary["counts"].items():
            if count and reason not in told:
                yield f"  {reason}: {count:,}"
    sides = tuple(file["side"] for file in summary["files"] if file["side"])
    notes = [at for at in summary["notes"] if at != summary["clock"] and not at.endswith(sides)]
    for title, texts in (("Notes", notes), ("Warnings", summary["warnings"])):
        if texts:
            yield from ("", title, *(f"  - {text}" for text in texts))
    yield from ("", "# Save the rest as a file and pass it with --config to pin these choices.")
    yield from summary["config"].split("\n")[:-1]


def _file_lines(file: Mapping[str, Any]) -> Iterator[str]:
    header = f", header on line {file['header_line']}" if file["header_line"] else ""
    yield from ("", f"{file['name']} ({file['role']}, {file['rows']:,} rows{header})")
    for role, name in file["columns"].items():
        yield f"  {role:<18}{quoted(name)}"
    if file["unused"]:
        yield f"  {'not used':<18}{listed(file['unused'], 40)}"
    if choices := [f"{key} {quoted(value)}" for key, value in file["choices"].items()]:
        yield f"  {'read with':<18}{', '.join(choices)}"
    if file["side"]:
        yield f"  {'side convention':<18}{file['side']}"
    for verb in ("dropped", "repaired", "skipped"):
        yield from _reasons(file[verb], f"{verb}, ")


def _zone_lines(zones: Mapping[str, Any]) -> Iterator[str]:
    if not (zones["found"] or zones["evidence"]):
        return
    yield from ("", "Time zones")
    for name in ("requests", "prices", "market"):
        if zones[name]:
            yield f"  {name:<18}{zones[name]}{' (from the data)' * (name in zones['found'])}"
    for found in zones["evidence"]:
        outcome = "aligned" if found["aligned"] else "not aligned"
        yield f"  evidence of the {found['kind']}: {found['z']:g} standard deviations, {outcome}"
        for period in found["periods"]:
            detail = (
                "price file {hours:+g} h; median gap {gap_as_read:g} as read, {gap_aligned:g} at "
                "that lag; {requests:,} requests"
                if found["kind"] == PRICES
                else "{hours:g} h earlier; {days:,} days"
            )
            yield f"    {period['first']} to {period['last']}: {detail.format_map(period)}"


def _reasons(book: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for reason, entry in book.items():
        lines = ", ".join(map(str, entry["lines"][:_SHOWN_LINES]))
        more = ", ..." if entry["count"] > _SHOWN_LINES else ""
        unit = "line" if entry["count"] == 1 else "lines"
        yield f"  {prefix}{reason}: {entry['count']:,} ({unit} {lines}{more})"
