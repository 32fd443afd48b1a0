"""Challenges and overrides of marks. An override changes the book, and never the model."""

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading import group_column


def with_decisions(positions: pd.DataFrame, decisions: pd.DataFrame, marks: str) -> pd.DataFrame:
    """Apply each decision to every row of its asset, or to those in the groups that it names."""
    found = positions.assign(decision="", reason="", approver="", original_mark=float("nan"))
    keys = ["asset", *(name for name in decisions if name.startswith(group_column("")))]
    for decision in decisions.to_dict("records"):
        rows = found["asset"] == decision["asset"]
        for key in filter(decision.get, found.columns.intersection(keys)):
            rows &= found[key] == decision[key]
        if not rows.any():
            raise InputError(
                f'{decision["place"]}: the book has no such position in "{decision["asset"]}". '
                "Correct the row, or delete it."
            )
        if (found.loc[rows, "decision"] != "").any():
            raise InputError(
                f'{decision["place"]}: it is a second decision on "{decision["asset"]}". Keep the '
                "one that stands."
            )
        if rows.sum() > 1 and decision["unmatched"]:
            raise InputError(
                f'{decision["place"]}: "{decision["asset"]}" has several rows. If '
                f"{decision['unmatched']} tells which is meant, add that to group_by under "
                "[book]. Otherwise delete it from the decisions."
            )
        for ours, theirs in (
            ("decision", "status"),
            ("reason", "reason"),
            ("approver", "approver"),
        ):
            found.loc[rows, ours] = decision[theirs]
        if decision["status"] == "overridden":
            if marks == "exit" and {-1, 1} <= set(np.sign(found.loc[rows, "quantity"])):
                raise InputError(
                    f'{decision["place"]}: "{decision["asset"]}" is held both long and short, so '
                    "one price cannot be the exit of both. Say which is meant, in a column of "
                    "group_by under [book]."
                )
            found.loc[rows, "original_mark"] = found.loc[rows, "mark"]
            found.loc[rows, "mark"] = decision["price"]
    return found
