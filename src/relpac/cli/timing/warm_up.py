"""The runs before a timed race, and the caps that they set."""

import statistics
from collections.abc import Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from relpac.cli.programs.measures import Measure
from relpac.cli.programs.process import Fatal
from relpac.cli.programs.race import ADVICE
from relpac.cli.programs.sampling import Scorer
from relpac.results.records import Selection
from relpac.run import Plan, draw_practice_round, integer_seed

T = TypeVar("T")

# Instances may differ much in size, and a cap should clear the larger ones.
_MOST_INSTANCES = 10
# A time has settled once two passes in a row are within this factor.
_SETTLED, _MOST_PASSES = 1.5, 5
# Two commands are told apart if this factor separates all their warm-up times.
_APART = 1.25


@attrs.define
class WarmUp:
    """Runs the commands of `plan` in passes, each of which covers the same few instances.

    `n_passes` is None to go on until each command's time has settled.
    """

    plan: Plan[Selection]
    scorer: Scorer
    n_passes: int | None
    deadline: float
    n_runs: int = attrs.field(default=0, init=False)

    def run(self) -> list[list[float]] | None:
        """Return each command's warm times, one for each pass, or None if cut short.

        A pass's time is that of its slowest instance. A command that only failed is given the
        times of the slowest. A gate's slices may differ much, so each has its own warm-up.
        """
        rng, instances = np.random.default_rng(self.plan.seed), self.plan.options.instances
        if self.plan.slices is None:
            return self._run_on(instances or [None], rng)
        times = []
        for members in self.plan.slices.members:
            if (own := self._run_on([instances[at] for at in members], rng)) is None:
                return None
            times += own
        return times

    def _run_on(
        self, instances: Sequence[object], rng: np.random.Generator
    ) -> list[list[float]] | None:
        chosen = [instances[at] for at in rng.permutation(len(instances))[:_MOST_INSTANCES]]
        times: list[list[float]] = [[] for _ in _of_commands(self.plan).arms]
        arms = list(range(len(times)))
        for _ in range(self.n_passes or _MOST_PASSES):
            if (slowest := self._pass(arms, chosen, rng)) is None:
                return None
            for arm, seconds in slowest.items():
                times[arm].append(seconds)
            if self.n_passes is None:
                arms = [arm for arm in sorted(slowest) if not _has_settled(times[arm])]
        if not any(times):
            raise Fatal(f"Every warm-up failed. {next(iter(self.scorer.failures.values()))}")
        if self.n_passes is None:
            times = [own[-2:] if _has_settled(own) else own[1:] or own for own in times]
        stand_in = max(filter(None, times), key=statistics.median)
        return [own or stand_in for own in times]

    def _pass(
        self, arms: Sequence[int], instances: Sequence[object], rng: np.random.Generator
    ) -> dict[int, float] | None:
        """Return the longest time of each of `arms` that had one, or None if cut short."""
        slowest: dict[int, float] = {}
        for instance in instances if arms else ():
            expected = self.n_runs + len(arms)
            for cells in draw_practice_round(
                _of_commands(self.plan),
                rng.permutation(arms).tolist(),
                seed=integer_seed(rng),
                instance=instance,
                deadline=self.deadline,
                cancellation=self.scorer.launcher.cancellation,
            ):
                self.n_runs += 1
                if cells.failure is None:
                    slowest[cells.arm] = max(slowest.get(cells.arm, 0.0), float(cells.values[0]))
                elif self.plan.options.on_error == "raise":
                    raise Fatal(f"{cells.failure.cause}\nThis was in its warm-up.{ADVICE}")
            if self.n_runs < expected:
                return None
        return slowest


def _of_commands(plan: Plan[Any]) -> Plan[Any]:
    """Return a plan that has one arm for each command, whatever the slices."""
    return plan if plan.slices is None else plan.gated[0]


def by_slice(plan: Plan, entries: Sequence[T]) -> list[Sequence[T]]:
    """Return `entries`, of which each arm has one, as a list for each slice."""
    size = len(_of_commands(plan).arms)
    return [entries[start : start + size] for start in range(0, len(entries), size)]


def _has_settled(times: Sequence[float]) -> bool:
    return len(times) > 1 and max(times[-2:]) <= _SETTLED * min(times[-2:])


def caps_from(
    times: Sequence[Sequence[float]],
    stored: Sequence[float | None],
    plan: Plan[Selection],
    measure: Measure,
) -> list[float]:
    """Return each command's cap, given its warm `times`. A cap that is `stored` is kept.

    A lower cap takes more from the same times, so commands that may be equal share one.
    """
    if plan.slices is not None:
        slices = zip(by_slice(plan, times), by_slice(plan, stored), strict=True)
        return [cap for own in slices for cap in caps_from(*own, _of_commands(plan), measure)]
    asked, least = plan.asked, 0.0
    compares = asked is None or asked.compares
    for limit in asked.limits if asked is not None else ():
        # Under a lower cap any run would meet it. The whole times check a mean beside a race.
        if limit.metric == plan.options.metric and (limit.statistic or not compares):
            least = max(least, limit.value, limit.band)
    groups = _alike(times)
    if asked is not None and asked.is_gate:
        gated = [group for group in groups if not set(asked.order).isdisjoint(group)]
        groups = [group for group in groups if group not in gated]
        groups.append([arm for group in gated for arm in group])
    caps: dict[int, float] = {}
    for group in groups:
        seconds = max(least, *(statistics.median(times[arm]) for arm in group))
        # A round figure reads well, and is the same when it comes back from a journal.
        fresh = float(f"{measure.headroom * (seconds or measure.grain):.3g}")
        shared = max(filter(None, (stored[arm] for arm in group)), default=fresh)
        caps |= {arm: stored[arm] or shared for arm in group}
    return [caps[arm] for arm in range(len(times))]


def _alike(times: Sequence[Sequence[float]]) -> list[list[int]]:
    """Return the commands in groups, of which the `times` tell none from the group's fastest."""
    groups: list[list[int]] = []
    for arm in sorted(range(len(times)), key=lambda arm: min(times[arm])):
        if groups and min(times[arm]) <= _APART * max(times[groups[-1][0]]):
            groups[-1].append(arm)
        else:
            groups.append([arm])
    return groups
