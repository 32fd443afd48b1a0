"""What `bayesmmpp backtest` prints."""

from collections.abc import Mapping
from typing import Any

from bayesmmpp.checks import Backtest
from bayesmmpp.cli._terminal import show, show_table, tell
from bayesmmpp.runs import to_json

_ERRORS = {
    "mae": "Mean error",
    "median_error": "Median error",
    "tail_error": "99% of errors are under",
    "crps": "CRPS (the last mid's as a random walk)",
}
_GROUPS = {
    "by_age": ("age", "Age of the last mid"),
    "by_time": ("start", "From"),
    "by_asset": ("asset", "Asset"),
}
_MOST_ROWS = 20


def show_backtest(backtest: Backtest, as_json: bool) -> None:
    found = backtest.to_dict()
    if as_json:
        print(to_json(found).decode(), end="")
    else:
        _show_figures(found)
    for warning in backtest.warnings:
        tell(f"Warning: {warning}")


def _show_figures(found: Mapping[str, Any]) -> None:
    held = ", ".join(f"{share:.1%} at {float(p):.0%}" for p, share in found["coverage"].items())
    show(
        f"{found['prints']:,} prints after {_moment(found['refits'][0])}, each foreseen from the "
        "rows before it.",
        f"The intervals held {held}.",
        "",
    )
    rows = [
        [label, f"{found[key]:.3g}", f"{found[f'last_mid_{key}']:.3g}", _ratio(found, key)]
        for key, label in _ERRORS.items()
    ]
    show_table(["", "Filtered", "Last mid", "Ratio"], rows, text=[0])
    for name, (key, title) in _GROUPS.items():
        groups = found[name]
        if len(groups) > _MOST_ROWS:
            groups = sorted(groups, key=lambda group: -group["prints"])[:_MOST_ROWS]
            title += f" (the busiest {_MOST_ROWS}; --json has all)"
        rows = [
            [
                _moment(group[key]) if key == "start" else group[key],
                f"{group['prints']:,}",
                *(f"{share:.1%}" for share in group["coverage"].values()),
                *(f"{group['mae']:.3g}", _ratio(group, "mae"), _ratio(group, "crps")),
            ]
            for group in groups
        ]
        header = ["Prints", "In 50%", "In 90%", "In 99%", "Mean error", "Error ratio", "CRPS ratio"]
        show("")
        show_table([title, *header], rows, text=[0])
    if found["by_group"]:
        _show_groups(found["by_group"])
    show("", _about_the_offset(found["offset"]))


def _show_groups(groups: list[Mapping[str, Any]]) -> None:
    verdicts = {
        "fail": "too narrow",
        "warn": "may be too narrow",
        "pass": "",
        "untested": "too few",
    }
    rows = [
        [
            group["group"],
            *(f"{group[key]:,}" for key in ("assets", "prints")),
            f"{group['coverage']:.1%}",
            *(
                "-" if group[key] is None else f"{group[key]:.3g}"
                for key in ("mae", "last_price_mae")
            ),
            verdicts[group["status"]],
        ]
        for group in groups
    ]
    header = ["Group", "Assets", "Prints", "In 90%", "Mean error", "The last price's", ""]
    show("", "Hidden and stale assets, valued from the rest. Each counts once in a group.")
    show_table(header, rows, text=[0, 6])


def _about_the_offset(offset: Mapping[str, Any]) -> str:
    if offset["gain"] is None:
        return (
            "The flow's offset was not tested: the past gave no κ, or the log lasts too few "
            "lifetimes of an imbalance."
        )
    verdict = {"better": "a significant gain", "worse": "a significant loss"}
    return (
        f"{offset['days_ahead']:.3g} trading days ahead, the flow's offset saves "
        f"{offset['gain']:.2%} ± {offset['error']:.2%} of the filtered mid's squared error: "
        f"{verdict.get(offset['verdict'], 'no significant gain')}."
    )


def _ratio(figures: Mapping[str, Any], key: str) -> str:
    baseline = figures[f"last_mid_{key}"]
    return f"{figures[key] / baseline:.2f}" if baseline > 1e-50 else "-"


def _moment(text: str) -> str:
    return text[:19].replace("T", " ")
