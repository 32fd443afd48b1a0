import numpy as np
import pytest
from scipy.stats import norm

from bayesmmpp import InputError
from bayesmmpp._executor import Executor
from bayesmmpp.bayes.accelerator._model_data import ModelData
from bayesmmpp.simulation.studies import _study
from bayesmmpp.simulation.studies._scores import (
    GRID,
    crps,
    normal,
    score,
    simultaneous_band,
    uniformity,
)
from bayesmmpp.simulation.studies._study import read_records, run_study
from bayesmmpp.simulation.studies._summary import ranks
from bayesmmpp.valuation._mixture import Mixture

SMALL = {
    "sampler": {"draws": 100, "tune": 100},
    "em": {"starts": 1, "max_steps": 20},
    "prices": {"method": "quadratic"},
}


def small_study(folder, histories=20, study="sbc", seed=1):
    return run_study(folder, "exchangeable-2", SMALL, [study], [20], histories, seed, Executor(1))


def smallest_p(folder):
    records = list(read_records(folder).values())
    quantities = [("intensities", 0), ("intensities", 1), ("v", 0), ("κ", 0), ("micro", 0)]
    return min(uniformity(ranks(records, *quantity)) for quantity in quantities)


@pytest.mark.slow
def test_the_ranks_are_uniform_and_a_study_resumes(tmp_path, monkeypatch):
    small_study(tmp_path, histories=3)
    with (tmp_path / "histories.jsonl").open("a") as file:
        file.write('\n["sbc/prior/20", 3, {"conver')
    run, original = [], _study.run_history
    monkeypatch.setattr(_study, "run_history", lambda *x: run.append(x[1]) or original(*x))
    assert "Simulation-based calibration" in small_study(tmp_path)
    assert run == list(range(3, 20))
    assert smallest_p(tmp_path) > 0.002
    with pytest.raises(InputError, match="seed"):
        small_study(tmp_path, seed=2)


@pytest.mark.slow
def test_a_wrong_likelihood_is_detected(tmp_path, monkeypatch):
    right = ModelData.of

    def overstates_the_silences(*arguments):
        data = right(*arguments)
        return data._replace(gaps=1.3 * data.gaps)

    monkeypatch.setattr(ModelData, "of", overstates_the_silences)
    small_study(tmp_path)
    assert smallest_p(tmp_path) < 0.002


def test_a_study_at_fixed_truths_counts_its_unconverged_fits(tmp_path):
    assert "| null | 4 | 0 | 4 |" in small_study(tmp_path, histories=2, study="null")


def test_the_crps_of_a_normal_has_its_closed_form():
    expected = 2 * (0.5 * (2 * norm.cdf(0.5) - 1) + 2 * norm.pdf(0.5) - np.pi**-0.5)
    assert crps(normal(1.0, 2.0), 2.0) == pytest.approx(expected, rel=2e-3)


def test_ties_are_broken_at_random_and_the_band_holds_95_percent():
    rng = np.random.default_rng(1)
    atoms = Mixture(np.tile([-1.0, 0, 1], (200, 1)), np.tile([0.1, 0.8, 0.1], (200, 1)))
    truths = rng.choice([-1.0, 0, 1], 400, p=[0.1, 0.8, 0.1])
    assert uniformity(np.array([score(atoms, atoms, truth, rng).pit for truth in truths])) > 0.01
    lower, upper = simultaneous_band(300)
    curves = (rng.random((2000, 300, 1)) <= GRID).mean(axis=1)
    assert ((lower <= curves) & (curves <= upper)).all(axis=1).mean() == pytest.approx(
        0.95, abs=0.02
    )
