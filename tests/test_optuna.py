"""`relpac.optuna.certify`, on the real Optuna."""

import importlib
import sys

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState, create_trial

import relpac
import relpac.optuna

optuna.logging.set_verbosity(optuna.logging.ERROR)
GOAL = {"atol": 0.1, "bounds": (0, 1), "rng": 0}
SPACE = {"x": optuna.distributions.FloatDistribution(0, 1)}


def coin(trial):
    return float(np.random.default_rng(trial.number).random() < trial.suggest_float("x", 0, 1))


def study_of(*pairs, direction="maximize"):
    study = optuna.create_study(direction=direction)
    study.add_trials(create_trial(params={"x": x}, distributions=SPACE, value=v) for x, v in pairs)
    return study


@pytest.mark.parametrize(("direction", "best"), [("maximize", 0.9), ("minimize", 0.1)])
def test_fresh_runs_overturn_a_lucky_trial_in_the_direction_of_the_study(direction, best):
    study = study_of((0.1, 1), (0.5, 0.5), (0.9, 0), direction=direction)
    result = relpac.optuna.certify(study, coin, **GOAL)
    assert result.certified
    assert result.best == {"x": best} != study.best_params
    assert len(study.trials) == 3


def test_the_shortlist_is_the_best_distinct_complete_trials():
    study = study_of((0.1, 9), (0.1, -9), (0.2, 5), (0.2, 5), (0.3, 4), (0.4, 1), (0.5, -np.inf))
    pruned = {"params": {"x": 1.0}, "distributions": SPACE, "value": 99}
    study.add_trial(create_trial(state=TrialState.PRUNED, **pruned))
    result = relpac.optuna.certify(study, coin, top=3, max_samples=3, **GOAL)
    assert list(result.arms) == [{"x": 0.1}, {"x": 0.2}, {"x": 0.3}]


@pytest.mark.filterwarnings("ignore:.*constraints_func")
def test_infeasible_trials_are_left_out():
    sampler = optuna.samplers.TPESampler(seed=0, constraints_func=lambda t: [t.params["x"] - 0.5])
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=10)
    result = relpac.optuna.certify(study, coin, max_samples=10, **GOAL)
    feasible = [each.params for each in study.trials if each.params["x"] <= 0.5]
    assert list(result.arms) == sorted(feasible, key=lambda params: -params["x"])
    assert 0 < len(feasible) < 10


def test_paired_runs_share_their_number_and_a_journal_keeps_them(tmp_path):
    numbers = {0.1: [], 0.9: []}

    def objective(trial):
        numbers[trial.suggest_float("x", 0, 1)].append(trial.number)
        return [coin(trial)]

    study, options = study_of((0.1, 0), (0.9, 1)), {"paired": True, "journal": tmp_path / "j.db"}
    result = relpac.optuna.certify(study, objective, **options, **GOAL)
    assert relpac.optuna.certify(study, objective, **options, **GOAL) == result
    assert numbers[0.1] == numbers[0.9]
    assert 2 * len(set(numbers[0.1])) == result.n_samples


def test_an_objective_with_a_fixed_seed_earns_the_caveat():
    def stuck(trial):
        return trial.suggest_float("x", 0, 1) * np.random.default_rng(0).random()

    with pytest.warns(relpac.RelpacWarning, match="fixed seed"):
        relpac.optuna.certify(study_of((0.1, 0), (0.9, 1)), stuck, **GOAL)


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        ("name", {}, "load_study"),
        (study_of(), {}, "no complete"),
        (optuna.create_study(directions=["maximize"] * 2), {}, "2 objectives"),
        (study_of((0.1, 0)), {"top": 0}, "top"),
        (study_of((0.1, 0)), {"minimize": True}, "direction"),
    ],
)
def test_what_cannot_work_is_refused(study, options, message):
    with pytest.raises((relpac.ArgumentError, relpac.ArgumentTypeError), match=message):
        relpac.optuna.certify(study, coin, **GOAL | options)


def test_without_the_package_the_error_says_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "relpac.optuna")
    monkeypatch.setitem(sys.modules, "optuna.study", None)
    with pytest.raises(ModuleNotFoundError, match=r"pip install 'optuna>="):
        importlib.import_module("relpac.optuna")
