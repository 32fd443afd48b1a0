"""What `bayesmmpp inspect` prints: plain text, so that nothing in a file can act as markup."""

import json
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from bayesmmpp.market import PRICES, Market, merged_lines, source_summaries, to_times
from bayesmmpp.reading import (
    LISTED_LINES,
    RFQLog,
    counted,
    listed,
    pinned_config,
    printable,
    quoted,
    summarise,
)
from bayesmmpp.settings import Settings, overlay, validate

_SHOWN_LINES = 10
_SHOWN_TERMS = (
    *("issuer", "currency", "kind", "coupon", "frequency", "day_count", "maturity", "call_date"),
    *("call_price", "redeemed"),
)


def show_inspection(
    log: RFQLog, market: Market | None, as_json: bool, settings: Settings | None = None
) -> None:
    """`settings` are those that `market` was prepared with, if not just the log's config."""
    summary: dict[str, Any] = summarise(log) | {
        "clock": None,
        "counts": {},
        "merged": {},
        "zones": None,
        "sources": [],
        "peers": [],
        "bonds": None,
        "curves": None,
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
            **_prints_and_terms(market),
            "config": pinned_config(replace(log, config=overlay(log.config, zones.config()))),
            "notes": list(market.notes),
            "warnings": list(market.warnings),
        }
    text = json.dumps(summary, indent=2) if as_json else "\n".join(map(printable, _lines(summary)))
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _prints_and_terms(market: Market) -> dict[str, Any]:
    sources = [
        each._asdict() | {"first": each.first.isoformat(), "last": each.last.isoformat()}
        for each in source_summaries(market)
    ]
    listed_assets, bonds = [market.assets[k] for k in market.listed], market.bonds
    found: dict[str, Any] = {
        "assets": sorted(asset.name for asset in listed_assets),
        "sectors": sorted(market.listed_sectors),
        "sources": sources,
        "peers": [asset.name for asset in market.others if asset.is_peer],
    }
    if market.terms.names:
        # From the terms as given, since the market's leave out redemptions after as-of.
        terms = market.terms.to_record()["terms"]
        terms["reason"] = [bonds.reasons[market.places[name]] for name in market.terms.names]
        terms["assumed"] = [text.split() for text in terms["assumed"]]
        rows = zip(*terms.values(), strict=True)
        found["bonds"] = [dict(zip(terms, row, strict=True)) for row in rows]
    if len(curves := market.curves):
        first, last = to_times(curves["stamp"].to_numpy()[[0, -1]], market.clock.zone)
        found["curves"] = {"points": len(curves), "currencies": sorted(set(curves["currency"]))}
        found["curves"] |= {"first": first.isoformat(), "last": last.isoformat()}
    return found


def _lines(summary: Mapping[str, Any]) -> Iterator[str]:
    yield (
        f"{summary['rfqs']:,} requests of {summary['rows']:,} rows: {summary['bid']:,} on the bid "
        f"(the client sells), {summary['ask']:,} on the ask (the client buys)"
        if summary["rfqs"]
        else "Prices alone, with no log of requests"
    )
    yield f"  {'period':<18}{summary['first']} to {summary['last']}"
    for key in ("assets", "sectors"):
        yield f"  {key:<18}{len(summary[key]):,}: {listed(summary[key], 20)}"
    if prices := summary["prices"]:
        yield (
            f"  {'prices':<18}{prices['kept']:,} of {prices['rows']:,} rows, "
            f"{prices['first']} to {prices['last']}"
        )
    if peers := summary["peers"]:
        yield f"  {'peers':<18}{len(peers):,}: {listed(peers, 20)}"
    if curves := summary["curves"]:
        yield (
            f"  {'curves':<18}{curves['points']:,} points in {listed(curves['currencies'], 20)}, "
            f"{curves['first'][:10]} to {curves['last'][:10]}"
        )
    for file in summary["files"]:
        yield from _file_lines(file)
    yield from _source_lines(summary["sources"])
    yield from _term_lines(summary["bonds"] or [])
    if summary["clock"] is not None:
        yield from _zone_lines(summary["zones"])
        yield from ("", "Clock", f"  {summary['clock']}", "")
        yield "From requests to events" if summary["rfqs"] else "From rows to prints"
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
        yield f"  {role:<18}{quoted(name)}{_column_facts(file['schema'].get(role))}"
    if file["unused"]:
        yield f"  {'not used':<18}{listed(file['unused'], 40)}"
    if choices := [f"{key} {quoted(value)}" for key, value in file["choices"].items()]:
        yield f"  {'read with':<18}{', '.join(choices)}"
    if file["side"]:
        yield f"  {'side convention':<18}{file['side']}"
    for verb in ("dropped", "repaired", "skipped"):
        yield from _reasons(file[verb], f"{verb}, ")


def _column_facts(column: Mapping[str, Any] | None) -> str:
    if column is None:
        return ""
    keys = ("unit", "scale", "decimal", "zone")
    facts = [f"{key} {quoted(str(column[key]))}" for key in keys if key in column]
    words = list(column.get("words", {}).items())
    facts += [f"{quoted(word)} is {meaning}" for word, meaning in words[:_SHOWN_LINES]]
    return f" ({column['evidence']})" + f": {', '.join(facts)}" * bool(facts)


def _source_lines(sources: list[dict[str, Any]]) -> Iterator[str]:
    yield from ("", "Sources of prices") if sources else ()
    for each in sources:
        lost = f", {each['lost']:,} lost" * bool(each["lost"])
        yield (
            f"  {each['name']:<17} {counted(each['prints'], 'print')} of "
            f"{counted(each['assets'], 'asset')}, {each['sided']:,} on one side{lost}; "
            f"{each['first'][:10]} to {each['last'][:10]}"
        )


def _term_lines(bonds: list[dict[str, Any]]) -> Iterator[str]:
    """The first bonds as they were understood. The notes count what was assumed of all."""
    if not bonds:
        return
    modelled = sum(not bond["reason"] for bond in bonds)
    yield from ("", f"Terms: {modelled:,} of {counted(len(bonds), 'bond')} modelled; * is assumed")
    for bond in bonds[:_SHOWN_LINES]:
        terms = (
            f"{key} {str(bond[key]).removesuffix('.0')}" + "*" * (key in bond["assumed"])
            for key in _SHOWN_TERMS
            if bond[key] not in (None, "")
        )
        fault = f"; not modelled: {bond['reason']}" if bond["reason"] else ""
        yield f"  {bond['asset']:<17} {', '.join(terms)}{fault}"
    if len(bonds) > _SHOWN_LINES:
        yield f"  and {len(bonds) - _SHOWN_LINES:,} more, which --json lists"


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
