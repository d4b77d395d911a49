"""`race` by F1, precision, recall and balanced accuracy, checked against scikit-learn's own."""

import numpy as np
import pytest
from sklearn import metrics
from support import unwrapped

import relpac
from relpac import ArgumentError, AtLeast
from relpac.sklearn import race

#: Each model's recall, and its rate of false alarms.
RATES = {"shy": (0.3, 0.002), "fair": (0.7, 0.03), "eager": (0.95, 0.15)}
WINNERS = {"balanced_accuracy": "eager", "f1": "fair", "precision": "shy", "recall": "eager"}


class Column:
    def __init__(self, at):
        self.at = at

    def predict(self, X):
        return X[:, self.at]


def held_out(n_rows, rates=RATES, seed=0):
    rng = np.random.default_rng(seed)
    y = (rng.random(n_rows) < 0.1).astype(int)
    X = np.column_stack([rng.random(n_rows) < np.where(y, *each) for each in rates.values()])
    return {name: Column(at) for at, name in enumerate(rates)}, X.astype(int), y


def figure(name, model, X, y):
    return getattr(metrics, f"{name}_score")(y, model.predict(X))


@pytest.mark.parametrize("name", WINNERS)
def test_a_full_pass_gives_scikit_learns_own_figure(name):
    models, X, y = held_out(300)
    twins = {"a": models["fair"], "b": models["fair"]}
    result = race(twins, X, y, score=name, rng=0)
    assert result.certified
    assert result.arms["a"].value == pytest.approx(figure(name, twins["a"], X, y))
    assert f"true {name.replace('_', ' ')}" in unwrapped(result).lower()


@pytest.mark.parametrize("generalize", [False, True])
@pytest.mark.parametrize("name", WINNERS)
def test_each_figure_has_its_own_winner(name, generalize):
    models, X, y = held_out(10_000)
    result = race(models, X, y, score=name, rtol=0.03, generalize=generalize, rng=0)
    assert (result.certified, result.best) == (True, WINNERS[name])
    assert result.n_drawn < (0.1 if name == "recall" else 1) * X.size
    low, high = result.arms[result.best].interval
    assert low <= figure(name, models[result.best], X, y) <= high


def test_limits_name_figures_and_any_label_may_be_positive():
    models, X, y = held_out(3000)
    X, y = (np.array(["ham", "spam"])[each] for each in (X, y))
    options = {"pos_label": "spam", "rng": 0}
    want = relpac.Best({"recall": AtLeast(0.5, atol=0.05)})
    for score in (metrics.precision_score, None):
        result = race(models, X, y, score=score, want=want, rtol=0.01, **options)
        assert (result.certified, result.best) == (True, "fair")
    want = relpac.Passing(AtLeast(0.5, atol=0.05))
    assert set(race(models, X, y, score="recall", want=want, **options).chosen) == {"fair", "eager"}
    want = relpac.Passing({"balanced_accuracy": AtLeast(0.75), "accuracy": AtLeast(0.9)})
    assert race(models, X, y, want=want, **options).chosen == ("fair",)


@pytest.mark.parametrize("generalize", [False, True])
def test_a_gate_has_a_part_for_each_named_figure(generalize):
    metrics = {"recall": relpac.Tolerance(minimize=False, atol=0.05)}
    options = {"want": relpac.NoWorse("eager", "fair", metrics=metrics), "generalize": generalize}
    assert race(*held_out(3000), rng=0, **options).chosen == ("eager",)
    result = race(*held_out(3000), score="precision", atol=0.05, rng=0, **options)
    assert (result.certified, result.chosen, len(result.parts)) == (True, (), 2)


def test_a_race_on_the_positive_rows_bounds_no_figure_of_all_rows():
    models, X, y = held_out(600)
    asked = {"a": "eager", "b": "fair", "metric": "accuracy", "bounds": (0, 1)}
    low, high = race(models, X, y, score="f1", rng=0).difference(**asked)
    eager, fair = (figure("accuracy", models[name], X, y) for name in ("eager", "fair"))
    assert low - 1e-9 <= eager - fair <= high + 1e-9
    with pytest.raises(ArgumentError, match="No sample has the metric 'accuracy'"):
        race(models, X, y, score="recall", rng=0).difference(**asked)


def test_a_statistic_of_ones_own_needs_no_assumption_if_it_is_a_quantile():
    y = np.zeros(400)
    X = np.column_stack([np.full(400, 1.0), np.where(np.arange(400) < 80, 3.0, 0)])
    models = {"steady": Column(0), "wild": Column(1)}
    options = {"score": lambda y, predicted: abs(y - predicted), "minimize": True, "rng": 0}
    assert race(models, X, y, bounds=(0, 3), **options).best == "wild"
    assert race(models, X, y, statistic=relpac.Quantile(0.9), **options).best == "steady"


@pytest.mark.parametrize("name", ["balanced_accuracy", "f1"])
def test_a_barely_worse_model_is_seldom_certified_for_new_data(name):
    rates = {"worse": (0.6, 0.05), "better": (0.8, 0.05)}
    # Both tolerances are just under the true difference.
    atol = 0.099 if name == "balanced_accuracy" else 0.124
    options = {"score": name, "atol": atol, "confidence": 0.8, "generalize": True, "rng": 0}
    results = [race(*held_out(1500, rates, seed), **options) for seed in range(15)]
    assert sum(each.certified for each in results) >= 12
    assert sum(each.certified and each.best == "worse" for each in results) <= 0.2 * 15


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"score": "f1_macro"}, "cannot prove"),
        ({"score": "f1", "pos_label": 2}, "pos_label=2"),
        ({"score": "f1", "statistic": relpac.Quantile(0.5)}, "Leave metric and statistic out"),
        ({"statistic": relpac.F1("label", "prediction")}, "Give score='f1'"),
        ({"want": relpac.Passing({"auc": AtLeast(0.5)})}, "none of"),
        ({"statistic": relpac.Mean(groups=np.arange(50) < 9), "generalize": True}, "no weights"),
        (
            {"want": relpac.Best({"balanced_accuracy": AtLeast(0.5)}), "generalize": True},
            "class by class",
        ),
    ],
)
def test_what_cannot_be_proved_is_refused(options, message):
    with pytest.raises(ArgumentError, match=message):
        race(*held_out(50), **options)


def test_a_scorer_is_refused_before_any_prediction():
    with pytest.raises(relpac.ArgumentTypeError, match="score is a scorer"):
        race(*held_out(50), score=metrics.make_scorer(metrics.f1_score), bounds=(0, 1))


def test_f1_of_three_classes_is_refused():
    with pytest.raises(ArgumentError, match="two classes"):
        race([Column(0)], np.arange(3)[:, None], np.arange(3), score="f1")
