import hashlib
import json
import shutil

import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.runs._manifest import _seal
from tests import fits

NEEDED = ["manifest.json", "posterior/S1.nc", "data/market.nc", "data/market.json", "data/fit.json"]
DERIVED = ["valuation.csv", "report.html", "book.csv", "valuation.xlsx", "data/positions.json"]


@pytest.fixture
def run(saved_run, tmp_path):
    return shutil.copytree(saved_run, tmp_path / "run")


def test_an_intact_run_verifies(saved_run):
    assert bm.verify(saved_run) == []


@pytest.mark.parametrize("name", NEEDED + DERIVED)
@pytest.mark.parametrize("damage", ["truncated", "flipped", "deleted"])
def test_damage_to_any_file_is_named(run, name, damage, monkeypatch):
    # Pricing is the slow part, and no damage to a derived file changes it.
    monkeypatch.setattr("bayesmmpp.runs._verify.priced", lambda fit, *_: priced_once(fit))
    content = bytearray((run / name).read_bytes())
    content[len(content) // 2] ^= 0x81
    (run / name).write_bytes(content if damage == "flipped" else content[: len(content) // 3])
    if damage == "deleted":
        (run / name).unlink()
    assert name in " ".join(bm.verify(run))
    if name in NEEDED:
        with pytest.raises(bm.InputError, match=name):
            bm.load(run)


def priced_once(fit):
    return bm.Valuation(fit, 0.9, fits.valued().sectors)


@pytest.mark.parametrize(
    ("name", "column"), [("valuation.csv", "upper"), ("book.csv", "adjustment")]
)
def test_a_figure_changed_along_with_its_hash_is_caught_by_recomputing(run, name, column):
    table = pd.read_csv(run / name, dtype=str)
    table.loc[1, column] = str(float(table.loc[1, column]) * 1.00001)
    table.to_csv(run / name, index=False)
    manifest = json.loads((run / "manifest.json").read_text())
    manifest["outputs"][name] = hashlib.sha256((run / name).read_bytes()).hexdigest()
    (run / "manifest.json").write_text(json.dumps(manifest | {"manifest_sha256": _seal(manifest)}))
    (difference,) = bm.verify(run)
    assert f"{name}, line 3" in difference
    assert column in difference


def test_an_edited_manifest_is_caught(run):
    text = (run / "manifest.json").read_text()
    (run / "manifest.json").write_text(text.replace('"seed": 1,', '"seed": 2,'))
    assert "manifest.json has been edited." in bm.verify(run)


def test_an_added_file_that_looks_like_the_runs_own_is_named(run):
    shutil.copy(run / "posterior" / "S1.nc", run / "posterior" / "S2.nc")
    (run / "sign-off.txt").write_text("Reviewed.")
    assert bm.verify(run) == ["posterior/S2.nc is not a file that the run wrote."]
