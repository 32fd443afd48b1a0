import pytest

from tests import fits


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    """A two-sector market as files, with a config that converges quickly."""
    folder = tmp_path_factory.mktemp("market")
    fits.market(sectors=(4, 4), days=30, bonds=2).write(folder)
    (folder / "quick.toml").write_text("[sampler]\ndraws = 500\ntune = 150\n")
    return folder
