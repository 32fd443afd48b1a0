import pytest

import bayesmmpp as bm
from tests import fits

# While the first worker compiles the model, the others take tests that compile something else.
FIRST = ("bayes/test_posterior", "mids/", "pricing/", "reading/", "bayes/", "cli/", "simulation/")


def pytest_collection_modifyitems(items):
    def turn(item):
        starts = (item.nodeid.startswith(f"tests/{each}") for each in FIRST)
        return next((place for place, is_it in enumerate(starts) if is_it), len(FIRST))

    items.sort(key=turn)


@pytest.fixture(scope="session", autouse=True)
def shared_price_fits(pytestconfig):
    """Many tests fit the same prices under other settings of the flow. Each is fitted once.

    The slow tests and the manual's use the whole sample of prints; the others, a short one.
    """
    is_quick = "not slow" in pytestconfig.option.markexpr
    with pytest.MonkeyPatch.context() as patch:
        for module in ("valuation._mids", "checks._score", "checks._walk_forward"):
            fit = fits.fit_mids_briefly if is_quick else fits.fit_mids_once
            patch.setattr(f"bayesmmpp.{module}.fit_mids", fit)
        yield


@pytest.fixture(scope="session")
def saved_run(tmp_path_factory):
    """A run with a book and a workbook. Tests copy it before they change it."""
    positions = tmp_path_factory.mktemp("book") / "positions.csv"
    positions.write_text("asset,quantity,mark\nS1-1,1000000,97.5\nS1-2,-500000,\n")
    folder = tmp_path_factory.mktemp("saved") / "run"
    return bm.save(fits.valued(), folder, positions=positions, excel=True)
