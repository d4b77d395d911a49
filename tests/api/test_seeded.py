"""The same seed gives the same result, so a change that means to alter none can show it.

Counts may change as the methods improve. After a change that is meant to alter them,
`RELPAC_UPDATE_SEEDED=1 pytest tests/api/test_seeded.py` rewrites `data/seeded.json`.
"""

import json
import os
import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import relpac
from relpac import AtLeast, AtMost, Best, Cheapest, NoWorse, Passing, Top, estimators, selectors
from relpac.selectors.betting.timings import Rounds

DATA = Path(__file__).parent / "data"
MEANS = {"a": 0.45, "b": 0.7, "c": 0.62, "d": 0.3}
APART = {"a": 0.35, "b": 0.8, "c": 0.5}
INSTANCES = np.random.default_rng(0).uniform(-0.15, 0.15, 150).tolist()
ASSUMPTIONS = {
    "bounded": relpac.Bounded(0, 1),
    "spread": relpac.Spread(1),
    "normal": relpac.Normal(),
    "subgaussian": relpac.SubGaussian(0.2),
    "moment": relpac.Moment(2, 0.6),
}
COSTS = {"cost": AtMost(0.55, atol=0.05)}
PRICES = {"a": 2, "b": 4, "c": 3, "d": 1}
QUESTIONS = {
    "top": {"want": Top(2)},
    "ordered top": {"want": Top(3, ordered=True)},
    "cheapest": {"want": Cheapest(PRICES), "rtol": 0.25},
    "passing": {"want": Passing(AtLeast(0.55, atol=0.03)), "rtol": 0},
    "gate that passes": {"want": NoWorse("b", than="c"), "names": "bc"},
    "gate that fails": {"want": NoWorse("a", than="b"), "names": "ab"},
    "best within limits": {"want": Best(COSTS), "metric": "score"},
    "cheapest within limits": {"want": Cheapest(PRICES, COSTS), "metric": "score", "rtol": 0},
}


def sample(mean, rng, instance=0.0):
    """Half of the noise is shared between paired candidates, and half is each one's own."""
    noise = rng.uniform(-0.07, 0.07, 100)
    return mean + instance + noise[0] + noise[round(100 * mean)]


def sample_metrics(mean, rng):
    return {"score": sample(mean, rng), "cost": sample(mean, rng)}


def sample_or_fail(mean, rng):
    if mean == MEANS["b"] and rng.random() < 0.1:
        raise RuntimeError("broken")
    return sample(mean, rng)


def sample_coin(mean, rng):
    return float(rng.random() < mean)


def vectorized(mean):
    return relpac.Arm(lambda rng, n: mean + rng.uniform(-0.2, 0.2, n), vectorized=True)


def select(sampler=sample, names="abcd", assume=ASSUMPTIONS["bounded"], **options):
    sampler = sample_metrics if "metric" in options else sampler
    arms = {name: partial(sampler, MEANS[name]) for name in names}
    return relpac.select(arms, assume=assume, **{"rtol": 0.1, "rng": 1, **options})


def select_by(method, assume=ASSUMPTIONS["bounded"], **options):
    arms = {name: vectorized(mean) for name, mean in APART.items()}
    return relpac.select(arms, method=method, assume=assume, rng=2, **options)


def estimate(method="betting", assume=ASSUMPTIONS["bounded"], **options):
    return relpac.estimate(vectorized(0.6), method=method, assume=assume, rng=3, **options)


def judge(names="abcd", assume=ASSUMPTIONS["bounded"], **options):
    table = {
        name: [sample(MEANS[name], np.random.default_rng(row)) for row in range(120)]
        for name in names
    }
    return relpac.judge(table, assume=assume, **{"rtol": 0.1, **options})


def classification():
    rng = np.random.default_rng(4)
    features = rng.normal(size=(600, 2))
    return features, (features.sum(axis=1) + rng.normal(0, 0.3, 600) > 0).astype(int)


def race_models(**options):
    from sklearn.tree import DecisionTreeClassifier

    from relpac.sklearn import race

    features, labels = classification()
    trees = {
        depth: DecisionTreeClassifier(max_depth=depth, random_state=0).fit(
            features[:200], labels[:200]
        )
        for depth in (1, 2, 5)
    }
    return race(trees, features[200:], labels[200:], rtol=0.05, rng=5, **options)


def search(**options):
    from sklearn.tree import DecisionTreeClassifier

    from relpac.sklearn import RaceSearchCV

    tree, grid = DecisionTreeClassifier(random_state=0), {"max_depth": [1, 2, 5]}
    unfitted = RaceSearchCV(tree, grid, rtol=0.03, random_state=6, **options)
    return unfitted.fit(*classification()).selection_


def unpickle(name):
    return pickle.loads((DATA / "results-0.2.pickle").read_bytes())[name]


RUNS = {}
for name, assume in ASSUMPTIONS.items():
    RUNS[f"{name}, independent"] = partial(select, assume=assume, rtol=0.2)
    RUNS[f"{name}, paired"] = partial(select, assume=assume, rtol=0.2, paired=True)
    RUNS[f"{name}, top"] = partial(select, assume=assume, rtol=0.3, want=Top(2), paired=True)
    RUNS[f"{name}, estimated"] = partial(estimate, assume=assume, rtol=0.15)
    RUNS[f"{name}, judged"] = partial(judge, assume=assume)
    RUNS[f"{name}, judged in pairs"] = partial(judge, assume=assume, paired=True)
for name in ("bounded", "spread", "normal"):
    minimizing = partial(select, assume=ASSUMPTIONS[name], minimize=True)
    RUNS[f"{name}, minimizing"] = minimizing
    RUNS[f"{name}, in rounds"] = partial(minimizing, method=Rounds(), paired=True)
for name, options in QUESTIONS.items():
    RUNS[f"{name}, independent"] = partial(select, **options)
    RUNS[f"{name}, paired"] = partial(select, paired=True, **options)
    if "metric" not in options:
        RUNS[f"{name}, judged in pairs"] = partial(judge, paired=True, **options)
RUNS |= {
    "on instances": partial(select, instances=INSTANCES),
    "bounded, one pass": partial(select, minimize=True, instances=INSTANCES, deterministic=True),
    "one pass, top": partial(select, want=Top(2), instances=INSTANCES, deterministic=True),
    "coins": partial(select, sample_coin, rtol=0.2),
    "coins, paired": partial(select, sample_coin, paired=True),
    "absolute tolerance": partial(select, rtol=0, atol=0.05),
    "budget": partial(select, rtol=0.01, max_samples=60),
    "budget, paired": partial(select, rtol=0.01, max_samples=60, paired=True),
    "budget, top": partial(select, rtol=0.01, max_samples=60, want=Top(2)),
    "dropping": partial(select, sample_or_fail, on_error="drop"),
    "dropping, paired": partial(select, sample_or_fail, on_error="drop", paired=True),
    "penalty": partial(select, sample_or_fail, on_error=0.0, rtol=0.2),
    "sklearn.race": race_models,
    "sklearn.race, top": partial(race_models, want=Top(2)),
    "RaceSearchCV": search,
    "RaceSearchCV, budget": partial(search, max_fits=20),
    "UCBV": partial(select_by, selectors.UCBV(), rtol=0.2),
    "UCBV, printed": partial(select_by, selectors.UCBV(stop="printed"), rtol=0.3),
    "BFAdaptive": partial(select_by, selectors.BFAdaptive(), rtol=0.2),
    "BFAdaptive, relaxed": partial(
        select_by, selectors.BFAdaptive(relaxed=True, batch=5), rtol=0.2
    ),
    "BFNonadaptive": partial(select_by, selectors.BFNonadaptive(), rtol=0.3),
    "BernsteinRace": partial(select_by, selectors.BernsteinRace(rounds=2000), atol=0.05),
    "HoeffdingRace": partial(select_by, selectors.HoeffdingRace(rounds=2000), atol=0.05),
    "FixedSample": partial(select_by, selectors.FixedSample(), atol=0.2),
    "LargeDeviations": partial(select_by, selectors.LargeDeviations(), max_samples=300),
    "MedianElimination": partial(select_by, selectors.MedianElimination(), atol=0.3),
    "SuccessiveElimination": partial(select_by, selectors.SuccessiveElimination(), atol=0.05),
    "SuccessiveElimination, moment": partial(
        select_by, selectors.SuccessiveElimination(), relpac.Moment(2, 1), atol=0.8
    ),
    "SuccessiveRejects": partial(select_by, selectors.SuccessiveRejects(), max_samples=300),
    "Stein": partial(estimate, estimators.Stein(), ASSUMPTIONS["normal"], atol=0.02),
}
for name in ("EBAStop", "Hoeffding", "Mixture"):
    RUNS[name] = partial(estimate, getattr(estimators, name)(), atol=0.05)
for name in (
    *("AA", "GBAS", "MCA", "NAS", "SR", "BillaudFriess", "GeometricNAS", "HuberJones"),
    *("EBGStop", "EBStop", "EBStopBatch", "EBStopSimple", "EBStopSplit"),
):
    RUNS[name] = partial(estimate, getattr(estimators, name)(), rtol=0.1)
for name in json.loads((DATA / "results-0.2.json").read_text()):
    RUNS[f"unpickled: {name}"] = partial(unpickle, name)


def figures_of(result):
    """What is compared exactly, and the real numbers, which are compared to nine digits."""
    exact = {"status": result.status, "counts": [arm.n_samples for arm in result.arms.values()]}
    if isinstance(result, relpac.Estimate):
        return exact, {"value": result.value, "gap": result.gap}
    low, high = result.difference(*list(result.arms)[:2])
    return exact | {"chosen": result.to_dict()["chosen"]}, {
        "gap": result.gap,
        "difference from": low,
        "difference to": high,
    }


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
@pytest.mark.parametrize("name", RUNS)
def test_a_seed_gives_the_recorded_result(name):
    exact, reals = figures_of(RUNS[name]())
    path = DATA / "seeded.json"
    recorded = json.loads(path.read_text())
    if os.environ.get("RELPAC_UPDATE_SEEDED"):
        recorded[name] = [exact, {key: f"{value:.12g}" for key, value in reals.items()}]
        lines = [f'"{run}": {json.dumps(recorded[run])}' for run in RUNS if run in recorded]
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    assert exact == recorded[name][0]
    expected = {key: float(value) for key, value in recorded[name][1].items()}
    assert reals == pytest.approx(expected, rel=1e-9, abs=1e-12, nan_ok=True)
