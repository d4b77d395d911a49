"""Problems for the questions other than the single best, with a judge of their answers."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

import relpac
from relpac import Arm, AtLeast, AtMost, Best, Cheapest, NoWorse, Passing, Top
from relpac.protocol import Goal

UNIT, NORMAL = {"bounds": (0, 1)}, {"assume": relpac.Normal()}
EDGE = 1e-6


@attrs.frozen(eq=False)
class Posed:
    """`means` has a row for the objective, and one for each limit's metric.

    `limit` is the least total of samples that puts every other answer log(1 / risk) away, in
    Kullback-Leibler divergence.
    """

    name: str
    arms: Sequence[Arm]
    means: Any = attrs.field(converter=np.atleast_2d)
    want: Any
    options: dict[str, Any]
    limit: int | None = None

    def solve(self, seed: int, **options: Any) -> relpac.Selection:
        return relpac.select(self.arms, want=self.want, rng=seed, **self.options | options)

    @property
    def goal(self) -> Goal:
        return Goal(rtol=self.options.get("rtol", 0))

    @property
    def limits(self) -> dict[str | None, Any]:
        found = getattr(self.want, "limits", None) or getattr(self.want, "subject_to", None) or {}
        return found if isinstance(found, dict) else {None: found}

    def is_right(self, chosen: tuple[int, ...]) -> bool:
        """Whether the true means bear out the promise of this answer."""
        return self.keeps_promise(chosen, self.means, self.means)

    def is_settled(self, low: np.ndarray, high: np.ndarray) -> bool:
        """Whether some answer is right for all means between `low` and `high`."""
        if self.limits and not isinstance(self.want, Best):  # no row for an objective
            low, high = (np.vstack([ends[:1], ends]) for ends in (low, high))
        arms, ranked = range(len(self.arms)), np.argsort(-low[0]).tolist()
        answers = [(), *((arm,) for arm in arms)] if self.limits else [(arm,) for arm in arms]
        if isinstance(self.want, Top):
            answers = [tuple(ranked[: self.want.k])]
        elif isinstance(self.want, Passing):
            answers = [tuple(np.flatnonzero(self._verdicts(low, high)[0]))]
        elif isinstance(self.want, NoWorse):
            answers = [(), (0,)]
        return any(self.keeps_promise(answer, low, high) for answer in answers)

    def keeps_promise(self, chosen: tuple[int, ...], low: np.ndarray, high: np.ndarray) -> bool:
        want, out = self.want, [arm for arm in range(len(self.arms)) if arm not in chosen]

        def holds(arm: int, others: Sequence[int]) -> bool:
            return all(low[0, arm] >= self.goal.floor(high[0, other]) for other in others)

        if isinstance(want, Top):
            return all(
                holds(a, [*chosen[at:] * want.ordered, *out]) for at, a in enumerate(chosen, 1)
            )
        if not self.limits:
            first = chosen[0] if chosen else 1
            bar = Goal(rtol=self.goal.rtol / 2).floor(low[0].max())
            return holds(first, range(first + 1, len(self.arms))) and all(high[0, :first] < bar)
        acceptable, not_clear = self._verdicts(low, high)
        rivals = [arm for arm in out if not not_clear[arm]]
        if not all(acceptable[arm] for arm in chosen):
            return False
        if isinstance(want, Passing) or not chosen:
            return not rivals
        return (
            holds(*chosen, rivals)
            if isinstance(want, Best)
            else min([*chosen, *rivals]) == chosen[0]
        )

    def assumptions(self) -> list[Any]:
        shared = self.options.get("assume") or relpac.Bounded(0, 1)
        return [shared] * (len(self.limits) + (not self.limits or isinstance(self.want, Best)))

    def columns(self, seed: int) -> list[Callable[[int], list[np.ndarray]]]:
        """For each arm, a function that draws so many more samples of each of its metrics."""

        def column(position: int, arm: Arm) -> Callable[[int], list[np.ndarray]]:
            rng = np.random.default_rng([seed, position])
            rows = self.options.get("instances")

            def draw(n: int) -> list[np.ndarray]:
                drawn = arm.sampler(rng, n if rows is None else rng.choice(rows, n))
                return list(drawn.values()) if isinstance(drawn, dict) else [drawn]

            return draw

        return [column(*each) for each in enumerate(self.arms)]

    def _verdicts(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which arms are surely acceptable, and which are surely not clear of some limit."""
        passes, fails = [], []
        for limit, *ends in zip(self.limits.values(), low[1:], high[1:], strict=True):
            worst, best = np.sort(limit.sign * (np.array(ends) - limit.value), axis=0)
            passes.append(worst >= -limit.band)
            fails.append(best < limit.band)
        return np.all(passes, axis=0), np.any(fails, axis=0)


def arms_of(sampler: Callable[..., Any], *columns: Any) -> list[Arm]:
    return [
        Arm(lambda rng, n, row=row: sampler(rng, n, *row), vectorized=True)
        for row in np.broadcast(*columns)
    ]


def coins(chances: Sequence[float]) -> list[Arm]:
    return arms_of(lambda rng, n, chance: rng.random(n) < chance, chances)


def normals(means: Any, sds: Any, correlation: float = 0) -> list[Arm]:
    def draw(rng: np.random.Generator, n: int, at: int, mean: float, sd: float) -> np.ndarray:
        noise = rng.standard_normal((at + 2 if correlation else 1, n))
        return mean + sd * (correlation**0.5 * noise[0] + (1 - correlation) ** 0.5 * noise[-1])

    return arms_of(draw, range(len(means)), means, sds)


def loaded(scores: Any, loads: Any, sds: tuple[float, float], correlation: float) -> list[Arm]:
    def draw(rng: np.random.Generator, n: int, score: float, load: float) -> dict[str, np.ndarray]:
        first, second = rng.standard_normal((2, n))
        second = correlation * first + (1 - correlation**2) ** 0.5 * second
        return {"score": score + sds[0] * first, "load": load + sds[1] * second}

    return arms_of(draw, scores, loads)


def gate(name: str, counts: Sequence[int], **options: Any) -> Posed:
    """A table with so many rows on which both, the new arm, its baseline and neither are right."""
    table = np.repeat([[1, 1, 0, 0], [1, 0, 1, 0]], counts, axis=1)
    arms = [Arm(lambda rng, rows, own=own: own[rows], vectorized=True) for own in table]
    options |= {"instances": np.arange(sum(counts)), "deterministic": True, **UNIT}
    return Posed(name, arms, table.mean(axis=1), NoWorse(0, than=1), options)


def ten_problems() -> list[Posed]:
    close, even = [0.5, 0.49, 0.48, *[0.45] * 3, *[0.4] * 4], np.linspace(0.2, 0.8, 50)
    sizes, steps = even * (1 - even) / 0.01 - 1, 10 + np.arange(10) / 10
    betas = arms_of(lambda rng, n, a, b: rng.beta(a, b, n), even * sizes, (1 - even) * sizes)
    models, chances = [0.7, 0.78, 0.83, 0.87, 0.875, 0.88], np.linspace(0.3, 0.7, 21)
    scores, loads = np.arange(10, 18), [2, 3, 4, 4.5, 4.8, 5.6, 6, 7]
    waits = np.array([30, 18, 13, 11, 9.5, 8, 7, 6.5])
    p, q = [0.95, 0.92, 0.88, 0.85, 0.8], [0.6, 0.7, 0.75, 0.82, 0.9]
    two = arms_of(lambda rng, n, p, q: {"p": (u := rng.random(n)) < p, "q": u < q}, p, q)
    both = {"p": AtLeast(0.9, atol=0.01), "q": AtLeast(0.8, atol=0.01)}
    ranks = [10, 10.5, 11, 11.1, 12, 13, 13.2, 15]
    return [
        Posed("top 3 of 10 close coins", coins(close), close, Top(3), UNIT | {"rtol": 0.05}, 5470),
        Posed("top 5 of 50 quiet betas", betas, even, Top(5), UNIT | {"rtol": 0.02}, 803),
        Posed(
            "top 3 of 10 paired normals",
            normals(steps, 2, 0.9),
            steps,
            Top(3),
            NORMAL | {"rtol": 0.01, "paired": True},
        ),
        Posed(
            "cheapest good enough of 6 coins",
            coins(models),
            models,
            Cheapest(),
            UNIT | {"rtol": 0.03},
            12025,
        ),
        gate("a gate on 10,000 instances", [8100, 400, 400, 1100], rtol=0.02),
        Posed(
            "which of 21 coins pass",
            coins(chances),
            [chances] * 2,
            Passing(AtLeast(0.5, atol=0.025)),
            UNIT,
            5920,
        ),
        Posed(
            "best of 8 normals under a limit",
            loaded(scores, loads, (4, 2), 0.5),
            [scores, loads],
            Best({"load": AtMost(5, atol=0.25)}),
            NORMAL | {"rtol": 0.05, "metric": "score"},
            260,
        ),
        Posed(
            "cheapest of 8 normals under a limit",
            normals(waits, waits / 2),
            [waits] * 2,
            Cheapest(subject_to=AtMost(10, atol=0.5)),
            NORMAL,
            260,
        ),
        Posed("none of 5 meets two limits", two, [p, p, q], Cheapest(subject_to=both), UNIT, 600),
        Posed(
            "8 normals in order",
            normals(ranks, [1, 2, 3] * 2 + [1, 2]),
            ranks,
            Top(8, ordered=True),
            NORMAL | {"rtol": 0.03},
            876,
        ),
    ]


def at_the_boundary() -> list[Posed]:
    """Means just outside each tolerance and band, at confidence 0.8, and with no guard."""
    unit = UNIT | {"confidence": 0.8}
    normal = {"assume": relpac.Normal(guard=False), "confidence": 0.8}
    top, ranks = [0.4 - EDGE] * 5 + [0.5] * 3, [9 - EDGE] * 3 + [10] * 3
    ladder, edges = [0.3 - EDGE, 0.3 - EDGE, 0.4 + EDGE, 0.5], [0.45 - EDGE] * 3 + [0.55 + EDGE] * 3
    scores, loads = [20, 20, 9 - EDGE, 9 - EDGE, 10], [0.9 - EDGE, 0.9 - EDGE, 3, 3, 1.1 + EDGE]
    half, short = AtLeast(0.5, atol=0.05), [0.45 - EDGE] * 5
    return [
        Posed("top 3 of 8 coins", coins(top), top, Top(3), unit | {"rtol": 0.2}),
        Posed(
            "6 paired normals in order",
            normals(ranks, 8, 0.5),
            ranks,
            Top(6, ordered=True),
            normal | {"rtol": 0.1, "paired": True},
        ),
        Posed(
            "cheapest good enough of 4 coins",
            coins(ladder),
            ladder,
            Cheapest(),
            unit | {"rtol": 0.4},
        ),
        Posed("which of 6 coins pass", coins(edges), [edges] * 2, Passing(half), unit),
        Posed(
            "best of 5 normals under a limit",
            loaded(scores, loads, (4, 1), -0.5),
            [scores, loads],
            Best({"load": AtLeast(1, atol=0.1)}),
            normal | {"rtol": 0.1, "metric": "score"},
        ),
        Posed(
            "none of 5 coins meets a limit",
            coins(short),
            [short] * 2,
            Cheapest(subject_to=half),
            unit,
        ),
        gate("a gate that must fail", [1400, 119, 200, 281], rtol=0.05, confidence=0.8),
        gate("a gate that must pass", [1400, 161, 200, 239], rtol=0.05, confidence=0.8),
    ]


def random_question(kind: str, seed: int, *, law: str = "coins or normals") -> Posed:
    """A question of this `kind` about 3 to 10 arms, whose means lie between 0.2 and 0.9."""
    rng = np.random.default_rng(seed)
    size, best = round(3 * 3.4 ** rng.random()), rng.uniform(0.6, 0.9)
    means = best - 0.4 * 4 ** -rng.random() * rng.random(size)
    rtol, sds = float(rng.choice([0.02, 0.05, 0.1])), rng.uniform(0.05, 0.25, size)
    if law == "betas":
        sizes = means * (1 - means) / sds**2 - 1
        arms = arms_of(lambda rng, n, a, b: rng.beta(a, b, n), means * sizes, (1 - means) * sizes)
        options = UNIT
    elif law == "paired normals":
        arms, options = normals(means, 0.3, rng.uniform(0.5, 0.95)), NORMAL | {"paired": True}
    else:
        arms, options = (
            (coins(means), UNIT) if rng.random() < 0.5 else (normals(means, sds), NORMAL)
        )
    limit = AtLeast(rng.uniform(means.min(), best), rtol=rtol / 2)
    k = int(rng.integers(2, min(size, 5)))
    want = {
        "top": Top(k),
        "ranking": Top(k, ordered=True),
        "cheapest": Cheapest(),
        "passing": Passing(limit),
        "cheapest within a limit": Cheapest(subject_to=limit),
    }[kind]
    if kind in ("passing", "cheapest within a limit"):
        return Posed(kind, arms, [means] * 2, want, options)
    return Posed(kind, arms, means, want, options | {"rtol": rtol})
