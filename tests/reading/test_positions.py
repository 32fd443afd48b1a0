import numpy as np
import pandas as pd
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import read_positions

PLAIN = ["asset,quantity", "007,2000", "NA,-1000", "007,500"]


@pytest.mark.parametrize(
    "lines",
    [
        PLAIN,
        ["Book at close", "", "ISIN,Net Position", '007,"2,000"', 'NA,"(1,000)"', "007,500"],
        ["CUSIP;Nominal;Long/Short", "007;2 000;Long", "NA;1 000;Short", "007;500;L"],
        ["security,qty,Book view", "007,2k,long", "NA,-1k,short", "007,500,long"],
        ["bond,long,short", "007,2000,", "NA,,1000", "007,500,0"],
        ["isin,Notional (000s)", "007,2", "NA,1-", "007,0.5"],
        [*PLAIN, "Total,1500", "Source: risk system"],
        [*PLAIN, "Grand Total:,"],
        [*PLAIN[:3], "Banks total,1000", PLAIN[0], PLAIN[3], "Subtotal,500", "Total,3500"],
        ["desk,asset,quantity", *(f"X,{line}" for line in PLAIN[1:]), "Total,,1500"],
    ],
)
def test_forms(save, lines):
    positions = read_positions(save(lines))
    assert positions["asset"].tolist() == ["007", "NA", "007"]
    assert positions["quantity"].tolist() == [2000, -1000, 500]
    assert positions["mark"].isna().all()


def test_marks_from_a_frame():
    frame = pd.DataFrame({"Position": [1, 2], "Desk Mark": ["99-16", None]}, index=["A", "B"])
    positions = read_positions(frame)
    assert positions["asset"].tolist() == ["A", "B"]
    np.testing.assert_array_equal(positions["mark"], [99.5, np.nan])


def test_an_issuer_called_total_is_a_position(save):
    lines = ["asset,quantity", "A,7", "TOTAL,5", "B,2", "Total 2.5% 2029,2"]
    assert read_positions(save(lines))["quantity"].tolist() == [7, 5, 2, 2]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([*PLAIN, "B,lots"], 'line 5: "lots"'),
        ([*PLAIN, "B,"], "line 5.*no quantity"),
        ([*PLAIN, "B"], "line 5.*no quantity"),
        ([*PLAIN, ",300"], "line 5.*no asset"),
        (["asset,qty,mark", "A,1,par"], '"par".*mark'),
        (["asset,qty,side", "A,1,Long", "B,1,"], "line 3.*neither long nor short"),
        (["asset,qty,side", "A,-1,Long"], "contradicts"),
        (["asset,qty", "A,5MM", "B,500M"], "thousands or millions"),
        (["asset,Par (M)", "A,500"], "thousands to some desks"),
        (["asset;qty", "A;1.500"], r"decimal.*input\.positions"),
        (["asset,colour", "A,red"], "no column holds the quantity"),
    ],
)
def test_no_position_is_dropped_or_guessed(save, lines, cause):
    with pytest.raises(InputError, match=cause):
        read_positions(save(lines))


def test_the_config_names_columns(save):
    config = {"input": {"positions": {"columns": {"asset": "what", "quantity": "how much"}}}}
    assert read_positions(save(["what,how much", "A,3"]), config)["quantity"].tolist() == [3]


@pytest.mark.parametrize(
    ("rows", "assets", "quantities"),
    [
        (["A,7", "B,2", "TOTAL,5"], (), [7, 2, 5]),
        (["A,5", "TOTAL,5", "B,2"], (), [5, 5, 2]),
        (["A,1", "B,2", "C,3", "Total Energies,5"], (), [1, 2, 3, 5]),
        (["A,3", "B,2", "TOTAL,5"], ["TOTAL"], [3, 2, 5]),
        (["A,3", "B,2", "Total Energies,5", "Total,10"], ["Total Energies"], [3, 2, 5]),
        (["Total,5", "A,3", "B,2"], (), [3, 2]),
        (['A,"3,000"', "B,200", 'Total Banks,"3,200"'], (), [3000, 200]),
        (["A,3", "Total,3"], (), [3]),
    ],
)
def test_a_total_is_no_asset_and_equals_the_sum(save, rows, assets, quantities):
    positions = read_positions(save(["asset,quantity", *rows]), assets=assets)
    assert positions["quantity"].tolist() == quantities
    skipped = [note for note in positions.attrs["notes"] if "skipped" in note]
    assert len(skipped) == len(rows) - len(quantities)


def test_a_total_that_does_not_add_up_is_pointed_out(save):
    (note,) = read_positions(save([*PLAIN[:3], "Total,9000"])).attrs["notes"]
    assert 'line 4: "Total" is read as a position' in note
