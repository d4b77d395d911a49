"""`relpac.optuna.certify`, on the real Optuna."""

import importlib
import json
import sys
import warnings

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState, create_trial

import relpac
import relpac.optuna

optuna.logging.set_verbosity(optuna.logging.ERROR)
GOAL = {"atol": 0.1, "bounds": (0, 1), "rng": 0}
NORMAL = {"atol": 0.2, "assume": relpac.Normal(), "rng": 0}
SPACE = {"x": optuna.distributions.FloatDistribution(0, 1)}


def coin(trial):
    return float(np.random.default_rng(trial.number).random() < trial.suggest_float("x", 0, 1))


def noise(trial, stream=0):
    return np.random.default_rng([stream, trial.number]).normal(0, 0.1)


def optimised(objective, *queue, attributes=None, **options):
    """A study that maximises, and has run each `x` in `queue`."""
    with warnings.catch_warnings(action="ignore"):
        study = optuna.create_study(direction="maximize", **options)
        for x in queue:
            study.enqueue_trial({"x": x}, user_attrs=attributes)
        study.optimize(objective, n_trials=len(queue))
    return study


def rising(trial):
    return trial.suggest_float("x", 0, 9) + noise(trial)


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
    monkeypatch.delitem(sys.modules, "relpac.optuna._certify")
    monkeypatch.setitem(sys.modules, "optuna.study", None)
    with pytest.raises(ModuleNotFoundError, match=r"pip install 'optuna>="):
        importlib.import_module("relpac.optuna")


def test_the_winner_is_a_dict_that_can_be_queued_again():
    study = optimised(rising, 1, 2)
    best = relpac.optuna.certify(study, rising, **NORMAL).best
    study.enqueue_trial(best)
    study.optimize(rising, n_trials=1)
    assert study.trials[-1].params == json.loads(json.dumps(best)) == {"x": 2}


@pytest.mark.filterwarnings("ignore:Choices for a categorical")
def test_a_stored_list_is_run_as_the_tuple_that_it_was(tmp_path):
    def objective(trial):
        layers = trial.suggest_categorical("layers", [((8, 1),), ((8, 1), (8, 2))])
        return len(set(layers)) + noise(trial)

    options = {"storage": f"sqlite:///{tmp_path}/s.db", "sampler": optuna.samplers.RandomSampler(0)}
    study = optuna.create_study(**options)
    study.optimize(objective, n_trials=5)
    result = relpac.optuna.certify(study, objective, **NORMAL)
    assert (result.best, len(result.arms)) == ({"layers": [[8, 1]]}, 2)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_the_objective_has_a_copy_of_its_study_without_its_own_old_values(n_jobs):
    def objective(trial):
        x, study = trial.suggest_float("x", 0, 9), trial.study
        for old in study.get_trials(states=[TrialState.COMPLETE]):
            if old.params == trial.params:
                return old.value
        assert isinstance(trial, optuna.Trial)
        assert study.direction == optuna.study.StudyDirection.MAXIMIZE
        trial.storage.set_trial_system_attr(trial._trial_id, "note", 1)
        study.set_user_attr("last", trial.number)
        if trial.number > 2:
            study.stop()
        return x * study.user_attrs.get("sign", 1) + np.random.default_rng(trial.number).normal()

    study = optimised(objective, 1, 9)
    study.set_user_attr("sign", -1)
    before = study.trials, study.user_attrs
    result = relpac.optuna.certify(study, objective, n_jobs=n_jobs, **NORMAL)
    assert (result.best, result.caveats) == ({"x": 1}, ())
    assert (study.trials, study.user_attrs) == before


def aimed(trial):
    score = noise(trial) - abs(trial.suggest_float("x", 0, 9) - trial.user_attrs.get("aim", 0))
    trial.set_user_attr("score", score)
    return trial.user_attrs["score"]


def test_a_trial_keeps_its_attributes_and_those_that_it_sets_may_differ():
    study = optimised(aimed, 0, 3, 3, attributes={"aim": 3})
    result = relpac.optuna.certify(study, aimed, **NORMAL)
    assert (result.best, result.caveats) == ({"x": 3}, ())


def test_equal_parameters_with_different_attributes_draw_a_caveat():
    study = optimised(aimed, 0, 3, attributes={"aim": 3})
    study.enqueue_trial({"x": 3}, user_attrs={"aim": 9})
    study.optimize(aimed, n_trials=1)
    with pytest.warns(relpac.RelpacWarning, match=r"attribute 'aim'.*trial 1"):
        assert relpac.optuna.certify(study, aimed, **NORMAL).best == {"x": 3}


@pytest.mark.parametrize("on_error", ["raise", "drop", -1])
def test_trials_from_before_a_change_of_the_space_give_way_to_others(on_error, tmp_path):
    def later(trial, kinds=("a",)):
        try:
            return rising(trial) + len(trial.suggest_categorical("kind", kinds))
        except ValueError:
            return 0

    study = optimised(rising, 8, 9)
    for x, kind in ((1, "a"), (2, "a"), (7, "gone")):
        study.enqueue_trial({"x": x, "kind": kind})
    study.optimize(lambda trial: later(trial, ("a", "gone")), n_trials=3)
    options = {"top": 2, "on_error": on_error, "journal": tmp_path / "j.db", **NORMAL}
    with pytest.warns(relpac.RelpacWarning, match="leaves out . trials? with no value of 'kind'"):
        result = relpac.optuna.certify(study, later, **options)
    assert list(result.arms) == [{"x": 2, "kind": "a"}, {"x": 1, "kind": "a"}]
    assert result.certified
    with pytest.raises(relpac.SampleError, match=r"no other trial.*objective that was optimised"):
        relpac.optuna.certify(optimised(rising, 8, 9), later, **NORMAL)


def constrained(edge, *, sets=True):
    """An objective whose constraint holds up to `edge`, and by luck in the study's own trials."""

    def objective(trial):
        excess = trial.suggest_float("x", 0, 9) - edge + noise(trial, 1)
        if sets or trial.number < 3:
            trial.set_user_attr("excess", -1 if trial.number < 3 else excess)
        return rising(trial)

    return objective


def study_with_a_constraint(objective):
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.TPESampler(constraints_func=lambda t: [t.user_attrs["excess"]])
    return optimised(objective, 1, 2, 3, sampler=sampler)


@pytest.mark.parametrize(
    ("objective", "options", "words"),
    [
        (constrained(2.5), {}, "'x=3.0' break the constraint '0'"),
        (constrained(-np.inf), {}, "break the constraint"),
        (constrained(3), {}, "do not show that it meets|break"),
        (constrained(9), {"top": 1}, "No fresh run"),
        (constrained(9, sets=False), {}, "gave no value of the constraint"),
    ],
)
def test_a_constraint_that_fresh_runs_leave_in_doubt_draws_a_caveat(objective, options, words):
    study = study_with_a_constraint(objective)
    with pytest.warns(relpac.RelpacWarning, match=words):
        result = relpac.optuna.certify(study, objective, **options, **NORMAL)
    assert len(result.caveats) == 1


def test_a_constrained_study_can_be_certified_by_a_ratio():
    objective = constrained(99)

    def counts(trial):
        objective(trial)
        return {"solved": trial.params["x"] == 2, "tried": 1}

    rate = relpac.Ratio("solved", per="tried", per_bounds=(0, 1), max_ratio=1)
    study = study_with_a_constraint(objective)
    result = relpac.optuna.certify(study, counts, statistic=rate, atol=0.1, rng=0)
    assert (result.certified, result.best) == (True, {"x": 2})


@pytest.mark.parametrize(("edge", "limited", "best"), [(9, False, 3), (2.5, True, 2)])
def test_a_constraint_that_is_met_or_is_a_limit_draws_none(edge, limited, best, tmp_path):
    objective = constrained(edge)
    study = study_with_a_constraint(objective)
    want = relpac.Best({"constraints.0": relpac.AtMost(0, atol=0.1)} if limited else None)
    for _ in range(2):
        result = relpac.optuna.certify(
            study, objective, want=want, journal=tmp_path / "j", **NORMAL
        )
        assert (result.best, result.certified, result.caveats) == ({"x": best}, True, ())


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
def test_a_constraint_that_the_objective_sets_is_checked():
    def objective(trial):
        trial.set_constraint("wait", -1 if trial.number < 2 else trial.suggest_float("x", 0, 9))
        return rising(trial)

    with pytest.warns(relpac.RelpacWarning, match=r"break the constraint 'wait'.* is 2,"):
        relpac.optuna.certify(optimised(objective, 1, 2), objective, **NORMAL)


def test_a_journal_of_runs_without_the_constraint_still_resumes(tmp_path):
    objective, options = constrained(9), {"journal": tmp_path / "j.db", **NORMAL}
    first = relpac.optuna.certify(optimised(objective, 1, 2, 3), objective, **options)
    with pytest.warns(relpac.RelpacWarning, match="gave no value of the constraint"):
        again = relpac.optuna.certify(study_with_a_constraint(objective), objective, **options)
    assert (again.best, again.n_samples) == (first.best, first.n_samples)
