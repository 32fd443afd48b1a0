import pytest

from bayesmmpp import InputError
from bayesmmpp.settings._files import load_settings, model_names
from bayesmmpp.settings._settings import Settings


def test_the_default_model_file_states_the_defaults():
    named = load_settings("exchangeable-2")
    assert named == Settings(name=named.name, description=named.description)
    assert len(model_names()) == 9


def test_a_config_wins_over_the_model_key_by_key():
    settings = load_settings("paper", {"priors": {"level_sd": 2}})
    assert (settings.priors.level_sd, settings.priors.kappa_positive) == (2, True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_model_file_reads_as_editors_save_it(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_bytes("# é\r\n[sampler]\r\ndraws = 77\r\n".encode(encoding))
    assert (load_settings(path).name, load_settings(path).sampler.draws) == ("mine", 77)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[priors]\nlevel_sdd = 1", 'unknown key "priors.level_sdd". Did you mean "level_sd"'),
        ("[priors]\nlevel_sd = -1", "priors.level_sd"),
        ("[priors]\nlevel_sd = nan", "priors.level_sd"),
        ("[flow]\nask_levels = 3", "as many bid levels"),
        ('[flow]\nstructure = "general"', "horizon"),
        ('[input]\nside = "dealer"', "--config"),
        ("", "sets nothing"),
        ("[flow", "not valid TOML"),
    ],
)
def test_a_wrong_model_file_is_refused_by_name(tmp_path, text, message):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        load_settings(path)


def test_more_draws_than_memory_could_hold_are_refused():
    assert load_settings(config={"sampler": {"draws": 200_000}}).sampler.draws == 200_000
    with pytest.raises(InputError, match="limit of 1,000,000"):
        load_settings(config={"sampler": {"draws": 1_000_000, "chains": 64}})
