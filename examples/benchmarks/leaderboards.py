"""Tables that look like leaderboards: items of varied difficulty, and models that err alike."""

import numpy as np
from problem import Problem, from_table
from scipy.special import expit


def leaderboard(
    rng: np.random.Generator,
    n_models: int,
    n_items: int,
    *,
    ability: float = 3.0,
    spread: float = 1.0,
    difficulty: float = 4.0,
    graded: bool = False,
) -> np.ndarray:
    """Scores from 0 to 1, as (model, item), from an item response model.

    The strongest model has the `ability`, and the others trail it by about `spread`. The items'
    difficulties have the standard deviation `difficulty`. Models come in families, whose members
    find the same items easy. Scores are 0 or 1, unless they are `graded`.
    """
    abilities = ability - spread * np.append(0, rng.gamma(1.5, 1 / 1.5, n_models - 1))
    families = rng.integers(1 + n_models // 4, size=n_models)
    knacks = rng.normal(size=(families.max() + 1, n_items))[families]
    ease = rng.permutation(abilities)[:, None] + knacks - rng.normal(0, difficulty, n_items)
    ease += rng.logistic(size=ease.shape)
    return expit(ease) if graded else (ease > 0).astype(float)


def random_leaderboard(seed: int, *, graded: bool = False, deterministic: bool = True) -> Problem:
    """From 4 to 40 models, on 200 to 2,000 items, with the best right on 40% to 99% of them."""
    rng = np.random.default_rng(seed)
    n_models, n_items = round(4 * 10 ** rng.random()), round(200 * 10 ** rng.random())
    difficulty = rng.uniform(1, 5)
    scores = leaderboard(
        rng,
        n_models,
        n_items,
        ability=np.hypot(difficulty, 2) * rng.uniform(-0.2, 2.2),
        spread=3 * 10 ** -rng.random(),
        difficulty=difficulty,
        graded=graded,
    )
    rtol = float(rng.choice([0.01, 0.02, 0.05] if deterministic else [0.02, 0.05, 0.1]))
    options = {"bounds": (0, 1), "rtol": rtol, "deterministic": deterministic}
    return from_table(f"leaderboard {seed}", "leaderboard", scores, **options)


def close_field(rtol: float, seed: int, shape: tuple[int, int] = (31, 500)) -> Problem:
    """The best ten of 31 models are within a few points, and two disagree on an item in seven."""
    scores = leaderboard(np.random.default_rng(seed), *shape, ability=3.5, spread=0.9)
    options = {"bounds": (0, 1), "rtol": rtol, "deterministic": True}
    return from_table("close field", "leaderboard", scores, **options)
