"""Runs each example, and checks its pick against an independent reckoning."""

import heapq
import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


def assert_near_lowest(result, means):
    assert result.certified
    assert means[result.best] <= (1 + result.rtol) * min(means.values())


def test_digits_picks_the_most_accurate_model_with_far_fewer_predictions(capsys):
    names = run("digits")
    result, published = names["result"], names["published"]
    X, y = names["X_test"], names["y_test"]
    accuracy = {name: model.score(X, y) for name, model in names["models"].items()}
    assert result.certified
    assert accuracy[result.best] >= (1 - result.rtol) * max(accuracy.values())
    assert 5 * result.n_samples < published.n_samples
    printed = capsys.readouterr().out
    assert str(result) in printed
    assert f"bf-adaptive needs {published.n_samples:,} predictions" in printed


def test_configurations_picks_settings_that_give_short_tours():
    names = run("configurations")
    means = {
        name: np.mean(
            [
                arm.sampler(np.random.default_rng(at), each)
                for at, each in enumerate(names["instances"][:80])
            ]
        )
        for name, arm in names["arms"].items()
    }
    assert_near_lowest(names["result"], means)


def test_model_selection_certifies_a_model_that_does_well_on_new_rows(capsys):
    names = run("model_selection")
    assert names["search"].selection_.certified
    assert names["search"].score(names["X_test"], names["y_test"]) > 0.95
    assert "Certified: 'tuned SVM' has the highest" in capsys.readouterr().out


def test_simulation_agrees_with_the_queue_recursion():
    names = run("simulation")

    def cost(seed, clerks):
        rng, size = np.random.default_rng(seed), names["N_CUSTOMERS"]
        arrivals = rng.exponential(names["MINUTES_BETWEEN_ARRIVALS"], size).cumsum().tolist()
        services = rng.exponential(names["MINUTES_OF_SERVICE"], size).tolist()
        free_at, waiting = [0.0] * clerks, 0.0
        for arrival, service in zip(arrivals, services, strict=True):
            start = max(arrival, free_at[0])
            heapq.heapreplace(free_at, start + service)
            waiting += start - arrival
        return names["WAGE"] * clerks * max(free_at) + names["COST_OF_WAITING"] * waiting

    assert names["cost_of_a_shift"](np.random.default_rng(1), clerks=5) == pytest.approx(cost(1, 5))
    means = {name: np.mean([cost(seed, **name) for seed in range(500)]) for name in names["arms"]}
    assert_near_lowest(names["result"], means)


def test_staffing_finds_the_fewest_clerks_within_the_limit():
    names = run("staffing")
    result, clerks = names["result"], names["result"].best["clerks"]

    def waits(clerks):
        shifts = (names["shift"](np.random.default_rng(seed), clerks=clerks) for seed in range(100))
        return [each["wait"] for each in shifts]

    assert (result.certified, result.caveats) == (True, ())
    assert np.mean(waits(clerks)) < 2 < np.mean(waits(clerks - 1))
    bad_days, more = names["bad_days"], names["bad_days"].best["clerks"]
    assert (bad_days.certified, bad_days.caveats, more > clerks) == (True, (), True)
    assert np.quantile(waits(more), 0.95) < 2.2
    assert np.quantile(waits(more - 1), 0.95) > 1.8


def test_rare_class_has_another_winner_by_f1_than_by_accuracy():
    from sklearn.metrics import accuracy_score, f1_score

    names = run("rare_class")
    predicted = {name: model.predict(names["X_test"]) for name, model in names["models"].items()}
    for result, score in ((names["by_accuracy"], accuracy_score), (names["by_f1"], f1_score)):
        assert result.certified
        assert result.best == max(predicted, key=lambda key: score(names["y_test"], predicted[key]))
    assert names["by_accuracy"].best != names["by_f1"].best
