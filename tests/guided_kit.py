"""Fixed benchmarks for the tests of the method "guided"."""

import numpy as np
from scipy.special import expit

import relpac
from relpac.selectors import Guided


def benchmark(n_models, n_items, seed=0, *, best=2.0, spread=1.5):
    """Scores of 0 or 1 as (model, item), and the chance that a middling model solves each item."""
    rng = np.random.default_rng(seed)
    ease = rng.normal(0, 4, n_items)
    abilities = best - np.linspace(0, spread, n_models)[:, None]
    scores = rng.random((n_models, n_items)) < expit(abilities + ease)
    return scores.astype(float), expit(abilities.mean() + ease)


def lookup(row):
    return lambda rng, item: row[item]


def one_pass(n_items, **options):
    fixed = {"instances": range(n_items), "deterministic": True, "bounds": (0, 1)}
    return {**fixed, "method": "guided", "rng": 0, **options}


def race(scores, **options):
    return relpac.select(list(map(lookup, scores)), **one_pass(scores.shape[1], **options))


def estimate(row, **options):
    return relpac.estimate(lookup(row), **one_pass(row.size, **options))


def gate(new, old, hints=None, **options):
    method = Guided(hints=hints, known={"old": old})
    arms, want = {"old": lookup(old), "new": lookup(new)}, relpac.NoWorse("new", than="old")
    return relpac.select(arms, **one_pass(new.size, want=want, method=method, **options))
