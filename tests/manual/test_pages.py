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
def friday(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/walkthrough.md").read_text("utf-8"), re.S)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(
        ["bash", "-exc", "".join(blocks)], cwd=folder, env=os.environ | {"PATH": path}, check=True
    )
    return folder / "friday"


@pytest.mark.manual
def test_the_tutorials_mark_is_a_material_exception(friday):
    found = pd.read_csv(friday / "book_exceptions.csv").query("measure == 'micro'")
    assert found["asset"].tolist() == ["S1-1"]
    assert found["misstatement"].item() > 10_000


@pytest.mark.manual
def test_every_column_is_documented(friday):
    def undocumented(names, *pages):
        text = "".join((ROOT / "docs" / page).read_text("utf-8") for page in pages)
        names = (re.sub("^weight of .*", "weight of SOURCE", name) for name in names)
        return {name for name in names if f"`{name}`" not in text}

    for file in friday.glob("*.csv"):
        assert not undocumented(pd.read_csv(file), "prices.md", "book.md"), file.name
    fit = bm.load(friday)
    tables = {name: table for name, table in fit.tables.items() if name != "parent"}
    for columns in (tables, *tables.values(), fit.point.table, fit.mids.summary()):
        assert not undocumented(columns, "tables.md")
    assert not undocumented(fit.posteriors["S1"].posterior.data_vars, "tables.md")


def test_notebooks_are_stored_without_outputs():
    notebooks = [json.loads(file.read_text("utf-8")) for file in ROOT.glob("examples/*.ipynb")]
    assert notebooks
    assert not any(cell.get("outputs") for each in notebooks for cell in each["cells"])
