"""The tutorial's commands run, and the manual names every column that they write."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bayesmmpp as bm

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def signed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/walkthrough.md").read_text("utf-8"), re.S)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(
        ["bash", "-exc", "".join(blocks)], cwd=folder, env=os.environ | {"PATH": path}, check=True
    )
    return folder / "signed"


@pytest.mark.manual
def test_the_tutorial_finds_the_wrong_marks_and_overrides_the_largest(signed):
    wrong = json.loads((signed.parent / "desk/truth.json").read_text("utf-8"))["wrong_marks"]
    before, after = (
        pd.read_csv(run / "book_exceptions.csv").query("measure == 'micro'").set_index("asset")
        for run in (signed.parent / "february", signed)
    )
    assert set(wrong) <= set(before.index)
    assert before.index[0] == "XS2257907043"
    assert set(before.index) - set(after.index) == {"XS2257907043"}
    assert after["decision"]["XS2509783341"] == "challenged"


@pytest.mark.manual
def test_every_column_is_documented(signed):
    def undocumented(names, page):
        text = (ROOT / "docs" / page).read_text("utf-8")
        names = (re.sub("^weight of .*", "weight of SOURCE", name) for name in names)
        return {name for name in names if f"`{name}`" not in text}

    for file in signed.glob("*.csv"):
        columns = set(pd.read_csv(file)) - {"desk", "book"}
        assert not undocumented(columns, "columns.md"), file.name
    fit = bm.load(signed)
    tables = {name: table for name, table in fit.tables.items() if name != "parent"}
    for columns in (tables, *tables.values(), fit.point.table, fit.mids.summary()):
        assert not undocumented(columns, "tables.md")
    assert not undocumented(fit.posteriors["Banks"].posterior.data_vars, "tables.md")


def test_notebooks_are_stored_without_outputs():
    notebooks = [json.loads(file.read_text("utf-8")) for file in ROOT.glob("examples/*.ipynb")]
    assert notebooks
    assert not any(cell.get("outputs") for each in notebooks for cell in each["cells"])
