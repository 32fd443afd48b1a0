"""Right answers, computed apart from the project."""

import json
import os
from pathlib import Path

import pytest

from bayesmmpp.mmpp._events import Events
from bayesmmpp.mmpp._process import MMPP


def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text("utf-8"))


FLOW_CASES = reference("flow")


def each_flow_case(having="name"):
    cases = [case for case in FLOW_CASES if case.get(having)]
    return pytest.mark.parametrize("case", cases, ids=[case["name"] for case in cases])


def flow_of(case):
    return MMPP(case["bid_rates"], case["ask_rates"], case["generator"], case.get("initial"))


def events_of(case):
    return Events(case["times"], case["is_ask"], case["end"])


def real_data(path):
    folder = os.environ.get("BAYESMMPP_REAL_DATA")
    if not folder or not (Path(folder) / path).exists():
        pytest.skip("BAYESMMPP_REAL_DATA does not name a folder with the real logs")
    return Path(folder) / path
