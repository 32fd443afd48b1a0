"""Changes to a run's files, as someone could make them who then recomputes every hash."""

import hashlib
import json
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

import bayesmmpp as bm

HERE = Path(__file__).parent
SAMPLES = ["format-1", "format-2", "format-2-events", "format-2-child", "format-2-trace"]
"""Runs that the releases wrote. The last three name their assets by all-digit CUSIPs.

format-1: a book, and draws that did not converge.
format-2: an activity clock, a tilt, and a bond that has not printed for days.
format-2-events: a jump, a dispute, a frozen feed, a hole, a workbook; from `inputs/rfqs.csv`,
    `prices.csv` and `positions.csv`.
format-2-child: that run, revalued with `inputs/*-next.csv`.
format-2-trace: a user's trace, trade prices alone, a level of 0.8 and a book on the offset.
"""


@contextmanager
def editing(path):
    record = json.loads(path.read_text())
    yield record
    path.write_text(json.dumps(record))


def reseal(run):
    with editing(run / "manifest.json") as manifest:
        for name in manifest["outputs"]:
            manifest["outputs"][name] = hashlib.sha256((run / name).read_bytes()).hexdigest()
        del manifest["manifest_sha256"]
        content = json.dumps(manifest, sort_keys=True).encode()
        manifest["manifest_sha256"] = hashlib.sha256(content).hexdigest()


def differences(run):
    reseal(run)
    return " ".join(bm.verify(run))


def remove(run, *names):
    with editing(run / "manifest.json") as manifest:
        for name in names:
            if manifest["outputs"].pop(name, None):
                (run / name).unlink()


def replace_text(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def cells_of(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def with_one_figure_edited(tables):
    """For each column of figures: the table's name, the column's, and a copy of the table.

    In the copy the column's first figure is 3% larger, or is 1 in place of 0.
    """
    for name, table in tables.items():
        for column in table.select_dtypes("number").dropna(axis=1, how="all"):
            edited, row = table.astype({column: float}), table[column].first_valid_index()
            figure = table.loc[row, column]
            edited.loc[row, column] = figure * 1.03 if abs(figure) > 1e-6 else 1.0
            yield name, column, edited
