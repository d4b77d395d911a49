"""The fully sequential procedure KN (Kim and Nelson, 2001), as a baseline: ours and sim-tools'."""

import itertools
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac.protocol import Board, Choice, Draw, Peek, Problem, Request, Selector

# The most comparisons of two arms that are made in one array.
_WINDOW = 2**16


def h_squared(n_arms: int, first_stage: int, risk: float) -> float:
    """The constant that sets the size of the continuation region, at the advised c = 1."""
    return (first_stage - 1) * ((2 * risk / (n_arms - 1)) ** (-2 / (first_stage - 1)) - 1)


@attrs.frozen
class KimNelson(Selector):
    """Sample all survivors in rounds; drop one whose sum trails another's by a shrinking margin.

    The indifference zone is the goal's `atol`. The first stage gives the variance of each pair's
    difference, so correlated arms are welcome. It assumes normal samples whatever the run states,
    and its proof is for a best arm that leads by the whole zone, so it certifies nothing here.
    """

    name: ClassVar[str] = "kn"
    certifies: ClassVar[bool] = False
    supports_pairing: ClassVar[bool] = True
    supports_population: ClassVar[bool] = True

    first_stage: int = 10

    def check(self, problem: Problem) -> None:
        if problem.goal.rtol or not problem.goal.atol:
            self.refuse("needs its indifference zone as atol, and no rtol")

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        zone, rounds, arms = problem.goal.atol, self.first_stage, np.arange(problem.n_arms)
        first = np.array((yield Draw(arms, rounds)))
        variances = (first[:, None] - first).var(axis=2, ddof=1)
        heights = h_squared(arms.size, rounds, problem.goal.risk) * variances / (2 * zone)
        sums = first.sum(axis=1)

        def beaten(paths: np.ndarray, at: np.ndarray) -> np.ndarray:
            """For each survivor and each of the rounds `at`, whether it trails too far."""
            margins = np.maximum(0, heights[np.ix_(arms, arms)][..., None] - zone * at / 2)
            return (paths[:, None] < paths - margins).any(axis=1)

        # By this round every margin is zero, and only exact ties can be left.
        last_round = int(2 * heights.max() / zone) + 1
        out = beaten(sums[:, None], np.array([rounds]))[:, 0]
        while True:
            board.open[arms[out]] = False
            arms, sums = arms[~out], sums[~out]
            if arms.size == 1 or rounds >= last_round:
                return Choice(arms[sums.argmax()], certified=False)
            ahead = min(last_round - rounds, max(1, _WINDOW // arms.size**2))
            paths = sums[:, None] + np.cumsum((yield Peek(arms, ahead)), axis=1)
            losers = beaten(paths, rounds + 1 + np.arange(paths.shape[1]))
            step = int(losers.any(axis=0).argmax()) if losers.any() else paths.shape[1] - 1
            yield Draw(arms, step + 1)
            rounds, sums, out = rounds + step + 1, paths[:, step], losers[:, step]


class _Capped(Exception):
    pass


@attrs.define
class _Model:
    """The arms, as the simulation model that sim-tools calls."""

    streams: list[Iterator[float]]
    cap: int
    n_samples: int = 0
    observer: Any = None

    def register_observer(self, observer: Any) -> None:
        self.observer = observer

    def simulate(self, design: int) -> None:
        if self.n_samples == self.cap:
            raise _Capped
        self.n_samples += 1
        self.observer.feedback(self, design, next(self.streams[design]))


def sim_tools_kn(
    samplers: Sequence[Callable[..., Any]], *, zone: float, risk: float, seed: int, cap: int
) -> tuple[int | None, int]:
    """The arm that the KN of sim-tools picks, and its samples, for independent vectorized arms.

    It never stops on equal constant arms, so after `cap` samples it is ended, with no arm.
    """
    from sim_tools.ovs.indifference_zone import KN

    def stream(sampler: Callable[..., Any], rng: np.random.Generator) -> Iterator[float]:
        return itertools.chain.from_iterable(sampler(rng, 256) for _ in itertools.count())

    rngs = np.random.default_rng(seed).spawn(len(samplers))
    model = _Model(list(map(stream, samplers, rngs)), cap)
    try:
        (best,) = KN(model, len(samplers), delta=zone, alpha=risk, n_0=10).solve()
    except _Capped:
        return None, cap
    return int(best), model.n_samples
