import pytest

import bayesmmpp as bm
from tests import fits


@pytest.fixture(scope="session")
def saved_run(tmp_path_factory):
    """A run with a book and a workbook. Tests copy it before they change it."""
    positions = tmp_path_factory.mktemp("book") / "positions.csv"
    positions.write_text("asset,quantity,mark\nS1-1,1000000,97.5\nS1-2,-500000,\n")
    folder = tmp_path_factory.mktemp("saved") / "run"
    return bm.save(fits.valued(), folder, positions=positions, excel=True)
