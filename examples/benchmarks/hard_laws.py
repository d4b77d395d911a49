"""Problems made to draw a wrong answer, in a form for each assumption and each kind of pairing.

The tolerance is set so that the rivals lie just outside it: to pick any of them is an error.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from problem import Problem, correlated_normals, from_table, two_point
from scipy import stats

import relpac

CONFIDENCE = 0.8
_TABLE_ROWS = 1000


class Case(NamedTuple):
    """The best arm's law comes last, so that it gains nothing from ties going to the first."""

    about: str
    laws: list[Any]
    bounds: tuple[float, float] = (0, 1)
    minimize: bool = False


@functools.cache
def cases() -> dict[str, Case]:
    coin = stats.bernoulli
    return {
        "two-point": Case("Bernoulli 0.35 against 0.5", [coin(0.35), coin(0.5)]),
        "spikes": Case(
            "nearly constant 0.1 against 0.08 with a 6% chance of 1",
            [two_point(0.095, 0.105, 0.5), two_point(0.08, 1, 0.06)],
        ),
        "skewed": Case(
            "beta(2.4, 0.8) against beta(0.3, 0.2), minimised",
            [stats.beta(2.4, 0.8), stats.beta(0.3, 0.2)],
            minimize=True,
        ),
        "ties": Case("two Bernoulli 0.4 against two of 0.6", [coin(0.4)] * 2 + [coin(0.6)] * 2),
        "negative": Case(
            "-1 or 1, with mean -0.8 against -0.5",
            [two_point(-1, 1, 0.1), two_point(-1, 1, 0.25)],
            bounds=(-1, 1),
        ),
        "eight arms": Case("seven Bernoulli 0.4 against 0.7", [coin(0.4)] * 7 + [coin(0.7)]),
    }


def bounded(name: str, case: Case) -> Problem:
    return Problem.of(name, case.about, case.laws, bounds=case.bounds, minimize=case.minimize)


def sub_gaussian(name: str, case: Case) -> Problem:
    low, high = case.bounds
    return bounded(name, case).changed(bounds=None, assume=relpac.SubGaussian((high - low) / 2))


def moment(name: str, case: Case, order: float = 2) -> Problem:
    """With the least bound that is true."""
    bound = max(law.expect(lambda x: np.abs(x) ** order) for law in case.laws)
    return bounded(name, case).changed(bounds=None, assume=relpac.Moment(order, bound))


def heavy_tailed(name: str, case: Case) -> Problem:
    """Pareto laws of infinite variance, with the case's means."""
    shape, order = 1.9, 1.5
    scales = np.array([law.mean() for law in case.laws]) * (shape - 1) / shape
    arms = [
        relpac.Arm(lambda rng, n, scale=scale: scale * (1 + rng.pareto(shape, n)), vectorized=True)
        for scale in scales
    ]
    bound = np.abs(scales).max() ** order * shape / (shape - order)
    problem = bounded(name, case).changed(bounds=None, assume=relpac.Moment(order, bound))
    return attrs.evolve(problem, arms=arms, laws=None)


def _least_cv(laws: list[Any]) -> relpac.Spread:
    return relpac.Spread(max(law.std() / law.mean() for law in laws))


def _non_negative(case: Case) -> Case:
    """Laws on negative values are moved up to start at 0."""
    low, high = case.bounds
    if low >= 0:
        return case
    laws = [two_point(0, high - low, law.pmf(high)) for law in case.laws]
    return case._replace(laws=laws, bounds=(0, high - low))


def spread(name: str, case: Case) -> Problem:
    """Each arm with the least cv that is true."""
    problem = bounded(name, _non_negative(case)).changed(bounds=None)
    arms = [relpac.Arm(law, assume=_least_cv([law])) for law in problem.laws]
    return attrs.evolve(problem, arms=arms)


def _spiked(case: Case) -> Case:
    """The case's means, minimised, on laws of cv near 0.5 whose rare spike is easily missed."""
    values, chances = np.array([0.92, 0.94, 4.43]), [0.49, 0.49, 0.02]
    means = [law.mean() for law in _non_negative(case).laws]
    if not case.minimize:
        means = [max(means) + min(means) - mean for mean in means]
    laws = [stats.rv_discrete(values=(mean * values, chances))() for mean in means]
    return case._replace(laws=laws, bounds=(0, np.inf), minimize=True)


def spread_spikes(name: str, case: Case) -> Problem:
    return spread(name, _spiked(case))


def normal(name: str, case: Case) -> Problem:
    """Normal laws with the case's means and variances."""
    laws = [stats.norm(law.mean(), law.std()) for law in case.laws]
    return Problem.of(name, case.about, laws, assume=relpac.Normal(), minimize=case.minimize)


def paired_normal(name: str, case: Case) -> Problem:
    problem = normal(name, case).changed(paired=True)
    arms = correlated_normals(problem.means, [law.std() for law in case.laws], 0.5)
    return attrs.evolve(problem, arms=arms, laws=None)


def _table(name: str, case: Case, **options: Any) -> Problem:
    """Each law's quantiles; half the rows keep the arms in step, and the others are shuffled."""
    rng = np.random.default_rng(0)
    levels = np.tile((np.arange(_TABLE_ROWS) + 0.5) / _TABLE_ROWS, (len(case.laws), 1))
    levels[:, ::2] = rng.permuted(levels[:, ::2], axis=1)
    scores = np.array([law.ppf(row) for law, row in zip(case.laws, levels, strict=True)])
    return from_table(name, case.about, scores, minimize=case.minimize, **options)


def paired_bounded(name: str, case: Case) -> Problem:
    return _table(name, case, bounds=case.bounds)


def deterministic(name: str, case: Case) -> Problem:
    return _table(name, case, bounds=case.bounds, deterministic=True)


def paired_sub_gaussian(name: str, case: Case) -> Problem:
    return _table(name, case, assume=sub_gaussian(name, case).options["assume"])


def paired_moment(name: str, case: Case) -> Problem:
    problem = _table(name, case)
    rows = problem.options["instances"]
    bound = max(np.mean(arm.sampler(None, rows) ** 2) for arm in problem.arms)
    return problem.changed(assume=relpac.Moment(2, bound))


def paired_spread(name: str, case: Case) -> Problem:
    problem = _table(name, _non_negative(case))
    columns = [arm.sampler(None, problem.options["instances"]) for arm in problem.arms]
    return problem.changed(assume=_least_cv(columns))


def paired_spread_spikes(name: str, case: Case) -> Problem:
    return paired_spread(name, _spiked(case))


def dropping(name: str, case: Case) -> Problem:
    """With one more arm as good as the best, which fails in one sample of twenty."""

    def fragile(rng: np.random.Generator, n: int) -> np.ndarray:
        return np.where(rng.random(n) < 0.05, np.nan, case.laws[-1].rvs(n, random_state=rng))

    problem = bounded(name, case._replace(laws=[*case.laws, case.laws[-1]]))
    arms = [*problem.arms[:-1], relpac.Arm(fragile, vectorized=True)]
    return attrs.evolve(problem, arms=arms, laws=None).changed(on_error="drop")


def spread_dropping(name: str, case: Case) -> Problem:
    case = _non_negative(case)
    return dropping(name, case).changed(bounds=None, assume=_least_cv(case.laws))


MODES: dict[str, Callable[[str, Case], Problem]] = {
    "bounds": bounded,
    "Spread": spread,
    "Spread, spikes minimised": spread_spikes,
    "Normal": normal,
    "SubGaussian": sub_gaussian,
    "Moment(2)": moment,
    "Moment(1.5), Pareto": heavy_tailed,
    "bounds, paired": paired_bounded,
    "bounds, deterministic": deterministic,
    "Spread, paired": paired_spread,
    "Spread, spikes minimised, paired": paired_spread_spikes,
    "Normal, paired": paired_normal,
    "SubGaussian, paired": paired_sub_gaussian,
    "Moment(2), paired": paired_moment,
    "bounds, dropping": dropping,
    "Spread, dropping": spread_dropping,
}
#: The modes that mean something for one arm.
SINGLE = ("bounds", "Spread", "Normal", "SubGaussian", "Moment(2)", "Moment(1.5), Pareto")


def selection(mode: str, name: str, case: Case) -> Problem:
    problem = MODES[mode](name, case)
    rtol = 0.999 * problem.shortfall(0) / abs(problem.best_mean)
    return problem.changed(rtol=rtol, confidence=CONFIDENCE)


def estimation(mode: str, name: str, case: Case) -> Problem:
    """The mean of the best arm alone, to 20%."""
    problem = MODES[mode](name, case._replace(laws=case.laws[-1:]))
    del problem.options["minimize"]
    return problem.changed(rtol=0.2, confidence=CONFIDENCE)
