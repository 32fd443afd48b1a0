from importlib.util import find_spec

from bayesmmpp.cli._unused_libraries import without


def test_one_library_is_hidden_and_only_meanwhile(tmp_path, monkeypatch):
    for name in ("unwanted", "wanted"):
        (tmp_path / f"{name}.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    with without("unwanted"):
        assert find_spec("unwanted") is None
        assert find_spec("wanted") is not None
    assert find_spec("unwanted") is not None
