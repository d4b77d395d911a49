"""Races by a quantile, a ratio or F1: ten named problems, and random ones."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy import optimize

import relpac
from relpac.assets import Assets, signed
from relpac.confidence.assets import Wager
from relpac.goal import Goal
from relpac.run import Options, Plan, make_plan

#: The true figures and the limits are taken from so many samples of each arm.
MANY_ROWS = 200_000
SCALES = 1, 1.02, 1.1, 1.2, 1.4, 2
#: Returns `n` samples, or the samples of some instances, as an array or a dict of arrays.
Sampler = Callable[[np.random.Generator, Any], Any]


@attrs.frozen(slots=False)
class Race:
    """Vectorized samplers, and the options of `select` that race them."""

    samplers: list[Sampler]
    options: dict[str, Any]

    def select(self, seed: int, **options: Any) -> relpac.Selection:
        order = np.random.default_rng(seed).permutation(len(self.samplers)).tolist()
        arms = {arm: relpac.Arm(self.samplers[arm], vectorized=True) for arm in order}
        return relpac.select(arms, **self.options | options, rng=seed)

    @property
    def paired(self) -> bool:
        return self.options.get("paired", False) or "instances" in self.options

    def _rows(self) -> tuple[Assets, list[np.ndarray]]:
        """The assets, and many rows of each arm or all its instances, signed so that high wins."""
        plan = make_plan(range(len(self.samplers)), Options(**self.options), sampled=False)
        rows, arms = self.options.get("instances", MANY_ROWS), range(len(self.samplers))
        found = [self.samples(plan, arm, np.random.default_rng(0), rows) for arm in arms]
        return plan.problem.assumptions[0], found

    def samples(self, plan: Plan, arm: int, rng: np.random.Generator, rows: Any) -> np.ndarray:
        """Some samples of an arm, as the method of `plan` sees them."""
        sample, figure = self.samplers[arm](rng, rows), plan.figures[0]
        metrics = (sample if name is None else 1.0 * sample[name] for name in figure.metrics)
        return signed(figure.statistic._samples(*metrics), plan.sign)

    @functools.cached_property
    def acceptable(self) -> list[bool]:
        assets, rows = self._rows()
        values = np.array(list(map(assets.value, rows)))
        return list(values >= Goal(rtol=self.options["rtol"]).floor(values.max()))

    def limit(self) -> float | None:
        """The information limit for the best arm at 95% confidence, as `relpac.theory` has it.

        A rival is ruled out at the rate of the best bet against its most plausible value that
        would make the answer wrong. Paired arms are taken to need shared rows.
        """
        if self.options.get("deterministic"):
            return None
        (assets, rows), goal = self._rows(), Goal(rtol=self.options["rtol"])
        values, needed = np.array(list(map(assets.value, rows))), np.log(1 / 0.05)
        best, constraints, paired = int(values.argmax()), [], []
        for rival in np.delete(np.arange(len(rows)), best):
            own, other = (
                Wager(assets, rows[best], None),
                Wager(assets.mirrored(), signed(rows[rival], -1), None),
            )
            ends = np.nextafter([values[rival], goal.reach(values[best])], np.inf) * [
                1,
                1 + 1e-12 * np.sign(values[best]),
            ]
            gains = [(own.gains(goal.floor(m)), other.gains(-m)) for m in np.linspace(*ends, 9)]
            if self.paired:
                paired.append(needed / min(_growth(*both) for both in gains))
                continue
            for both in gains:
                constraints.append(np.zeros(len(rows)))
                constraints[-1][[best, rival]] = list(map(_growth, both))
        if self.paired:
            return sum(paired) + max(paired)
        least = np.full(len(constraints), -needed)
        return optimize.linprog(np.ones(len(rows)), -np.array(constraints), least).fun


def _growth(*gains: np.ndarray) -> float:
    """The log wealth that the best bets on these gains win for each row."""
    rounded = np.round(np.array(gains).T, 3) @ [1, 1j][: len(gains)]
    distinct, counts = np.unique(rounded, return_counts=True)
    table, shares = np.array([distinct.real, distinct.imag])[: len(gains)], counts / counts.sum()

    def loss(bets: np.ndarray) -> tuple[float, np.ndarray]:
        factors = np.maximum(1 + bets @ table, 1e-9)
        return -1e3 * np.log(factors) @ shares, -1e3 * table @ (shares / factors)

    whole = optimize.LinearConstraint(np.ones(len(gains)), ub=0.999)
    start, bounds = np.zeros(len(gains)), [(0, 1)] * len(gains)
    return -optimize.minimize(loss, start, jac=True, bounds=bounds, constraints=whole).fun / 1e3


def lognormal(scale: float, sigma: float = 0.5, shift: float = 0) -> Sampler:
    return lambda rng, n: scale * np.exp(sigma * (rng.standard_normal(n) - shift))


def pareto(scale: float, shape: float = 0.8) -> Sampler:
    return lambda rng, n: scale * (1 + rng.pareto(shape, n))


def ticks(scale: float, size: float = 4) -> Sampler:
    return lambda rng, n: np.ceil(lognormal(size * scale)(rng, n))


def attempts(scale: float, chance: float) -> Sampler:
    mean = chance * scale / 4
    return lambda rng, n: {"solved": rng.random(n) < chance, "cost": rng.beta(2, 2 / mean - 2, n)}


def shared_load(scale: float, arm: int, own: float = 0.1) -> Sampler:
    def sample(rng: np.random.Generator, n: int) -> np.ndarray:
        load, noise = rng.standard_normal(n), np.random.default_rng([arm, rng.integers(2**62)])
        return scale * np.exp((0.25 - own**2) ** 0.5 * load + own * noise.standard_normal(n))

    return sample


def transcripts(scale: float, arm: int) -> Sampler:
    def sample(rng: np.random.Generator, n: int) -> dict[str, np.ndarray]:
        words, rate = rng.integers(3, 41, n), rng.beta(1, 9, n)
        shared, noise = (
            rng.binomial(words, 0.8 * rate),
            np.random.default_rng([arm, rng.integers(2**62)]),
        )
        chance = np.minimum((scale - 0.8) * rate / (1 - 0.8 * rate), 1)
        return {"words": words, "errors": shared + noise.binomial(words - shared, chance)}

    return sample


def by_quantile(q: float, samplers: list[Sampler], rtol: float = 0.05, **options: Any) -> Race:
    return Race(
        samplers, {"statistic": relpac.Quantile(q), "rtol": rtol, "minimize": True} | options
    )


def by_cost(samplers: list[Sampler], rtol: float = 0.05) -> Race:
    ratio = relpac.Ratio("cost", per="solved", per_bounds=(0, 1))
    return Race(samplers, {"statistic": ratio, "bounds": (0, 1), "rtol": rtol, "minimize": True})


def by_word_errors(scales: Any, rtol: float = 0.05) -> Race:
    rate = relpac.Ratio("errors", per="words", per_bounds=(0, 40), max_ratio=1)
    samplers = [transcripts(scale, arm) for arm, scale in enumerate(scales)]
    return Race(samplers, {"statistic": rate, "rtol": rtol, "minimize": True, "paired": True})


def by_f1(labels: np.ndarray, guesses: list[np.ndarray], *, one_pass: bool) -> Race:
    def sampler(guess: np.ndarray) -> Sampler:
        return lambda rng, rows: {"label": 1.0 * labels[rows], "guess": 1.0 * guess[rows]}

    rows = {"instances": np.arange(labels.size), "deterministic": one_pass}
    return Race(
        list(map(sampler, guesses)), {"statistic": relpac.F1("label", "guess"), "rtol": 0.02} | rows
    )


@functools.cache
def _rare_class() -> tuple[np.ndarray, list[np.ndarray]]:
    """The labels of 20,000 held-out rows, of which 15% are positive, and six models' guesses."""
    from sklearn import datasets, ensemble, neighbors, svm

    x, y = datasets.make_classification(
        26_000, 12, n_informative=8, weights=[0.85], flip_y=0, class_sep=1.0, random_state=0
    )
    models = [
        svm.SVC(C=3),
        svm.SVC(C=0.5),
        ensemble.HistGradientBoostingClassifier(random_state=0),
        ensemble.RandomForestClassifier(50, random_state=0),
        neighbors.KNeighborsClassifier(5),
        neighbors.KNeighborsClassifier(25),
    ]
    return y[6000:], [model.fit(x[:6000], y[:6000]).predict(x[6000:]) for model in models]


def _eights() -> Race:
    from sklearn import datasets, ensemble, linear_model, model_selection, neighbors, svm, tree

    x, y = datasets.load_digits(return_X_y=True)
    models = [
        svm.SVC(C=3),
        svm.SVC(C=0.5),
        neighbors.KNeighborsClassifier(3),
        ensemble.RandomForestClassifier(50, random_state=0),
        linear_model.LogisticRegression(max_iter=1000),
        tree.DecisionTreeClassifier(random_state=0),
    ]
    guesses = [model_selection.cross_val_predict(model, x / 16, y == 8) for model in models]
    return by_f1(y == 8, guesses, one_pass=True)


_SHAPES = 0.2, 0.3, 0.5, 0.7, 1, 1.2
NAMED: dict[str, Callable[[], Race]] = {
    "lognormal-p95": lambda: by_quantile(0.95, list(map(lognormal, SCALES))),
    "pareto-median": lambda: by_quantile(0.5, list(map(pareto, SCALES))),
    "shapes-p99": lambda: by_quantile(
        0.99, list(map(lognormal, SCALES, _SHAPES, [2.326] * 6)), 0.1
    ),
    "ticks-p90": lambda: by_quantile(0.9, list(map(ticks, SCALES))),
    "cost-per-solve": lambda: by_cost(list(map(attempts, SCALES, (0.6, 0.3, 0.8, 0.5, 0.4, 0.7)))),
    "shared-p95": lambda: by_quantile(0.95, list(map(shared_load, SCALES, range(6))), paired=True),
    "word-errors": lambda: by_word_errors(SCALES),
    "f1-stream": lambda: by_f1(*_rare_class(), one_pass=False),
    "f1-test-set": lambda: by_f1(*_rare_class(), one_pass=True),
    "f1-digits": _eights,
}


def random_race(seed: int) -> Race:
    """A race of 2 to 12 arms, of one of five kinds in turn."""
    rng = np.random.default_rng([24, seed])
    size, rtol = int(rng.integers(2, 13)), float(rng.choice([0.05, 0.1, 0.2]))
    scales = np.append(
        1, 1 + np.minimum(rng.exponential(rtol * rng.choice([1, 3, 8]), size - 1), 1)
    )
    q = float(rng.choice([0.25, 0.5, 0.75, 0.9, 0.95]))
    match seed % 5:
        case 0:
            return by_quantile(q, [lognormal(each, rng.uniform(0.3, 0.6)) for each in scales], rtol)
        case 1:
            shape = rng.uniform(1.5, 4)
            return by_quantile(q, [pareto(each, shape) for each in scales], rtol, minimize=False)
        case 2:
            own = rng.uniform(0.05, 0.4)
            samplers = [shared_load(each, arm, own) for arm, each in enumerate(scales)]
            return by_quantile(q, samplers, rtol, paired=True)
        case 3:
            return by_cost([attempts(each, rng.uniform(0.2, 0.9)) for each in scales], rtol)
    return by_word_errors(scales, rtol)
