"""A file that format 2 wrote must be readable for ever. Never write it again.

It was made by `race` on arms a and b, and then on c, b and a, each time with ``rng=2025``.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import relpac

CHANCES = {"a": 0.9, "b": 0.2, "c": 0.7}


def sample(rng, name):
    return {"right": rng.random() < CHANCES[name], "cost": rng.exponential(), "note": "text"}


def race(names, **options):
    arms = {name: lambda rng, name=name: sample(rng, name) for name in names}
    want = relpac.Best({"cost": relpac.AtMost(3, atol=1, assume=relpac.Spread(1))})
    return relpac.select(arms, want=want, metric="right", atol=0.2, bounds=(0, 1), **options)


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
def test_every_stored_metric_comes_back_and_is_what_would_be_drawn_today(tmp_path):
    path = Path(shutil.copy(Path(__file__).parent / "data" / "format-2.db", tmp_path))
    loaded, stored = relpac.load(path), relpac.load_samples(path)
    assert (loaded.certified, loaded.chosen, list(loaded.arms)) == (True, ("a",), list("cba"))
    assert "No candidate with a true mean" in str(loaded)
    assert len(stored["cost"]) >= loaded.n_samples > 30
    with relpac.Study(
        list("abc"), bounds=(0, 1), rng=2025, method="fixed-sample", atol=0.05
    ) as study:
        trials = {(trial.arm, trial.index): trial for trial in iter(study.ask, None)}
    for name, index, right, cost in zip(
        *map(stored.get, ("arm", "index", "right", "cost")), strict=True
    ):
        fresh = sample(trials[name, index].rng, name)
        assert (fresh["right"], fresh["cost"]) == (right, cost)
    assert race("cba", journal=path).chosen == ("a",)
    assert np.isin(stored["cost"], relpac.load_samples(path)["cost"]).all()
