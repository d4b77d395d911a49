"""What the runs of a timed race show: each command's figures, as JSON and as text."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from relpac._support.arrays import Floats
from relpac._support.quoting import quoted
from relpac.assumptions import Assumption
from relpac.goal import Goal
from relpac.names import printable, to_json
from relpac.proofs import ratios
from relpac.results import phrases, rendering
from relpac.results.fields import finite
from relpac.results.numbers import DOWN, UP, confidence_text
from relpac.results.records import Selection
from relpac.results.rendering import TableColumn

#: A run counts as at most this many times its command's warm-up.
CAP = 3
# The share of a command's runs, and the least number, from which a cap binds often.
_OFTEN, _FEWEST = 0.1, 2

_TIMES = ("mean", "std", "min", "max", "user", "system")
_MOST_ROWS = 20
_OWN_METHOD = "rounds"
# Below this, starting the process is much of what is timed.
_SHORT_SECONDS = 0.005


class Times(NamedTuple):
    """One run's seconds."""

    wall: float
    user: float
    system: float


class Runs(NamedTuple):
    """The runs of one command that the race used. A failed one is NaN, but in `counted`."""

    wall: Floats
    user: Floats
    system: Floats
    counted: Floats
    cap: float

    @classmethod
    def of(
        cls, times: Mapping[int, Times], count: int, cap: float | None, penalty: float | None
    ) -> Self:
        """Return a command's first `count` runs. Those that `times` lacks have failed."""
        rows = [times.get(row, (math.nan,) * 3) for row in range(count)]
        wall, user, system = np.array(rows).reshape(count, 3).T
        cap = cap or math.inf
        counted = np.where(np.isnan(wall), penalty or 0.0, np.minimum(wall, cap))
        return cls(wall, user, system, counted, cap)

    @property
    def n_capped(self) -> int:
        return int((self.wall >= self.cap).sum())


def reference(result: Selection) -> Hashable:
    """Return the command to set the others against: the chosen one, or the fastest so far."""
    sampled = (name for name in result.ranking() if result.arms[name].n_samples)
    return result.best if result.chosen else next(sampled, None)


def of_commands(
    result: Selection,
    runs: Sequence[Runs],
    assumptions: Sequence[Assumption | None],
    *,
    one_pass: bool,
) -> list[dict[str, Any]]:
    """Return each command's figures in plain JSON types, in the order of the arms.

    A ratio is the command's mean time over that of the `reference`.
    """
    commands = [_figures(name, each) for name, each in zip(result.arms, runs, strict=True)]
    if (name := reference(result)) is None:
        return commands
    arms, best = list(result.arms.values()), list(result.arms).index(name)
    # The best is chosen after the fact, so the risk is shared among all ordered pairs.
    risk = (1 - result.confidence) / (len(arms) * (len(arms) - 1))
    rows = _true_rounds(result, runs)
    for at, arm in enumerate(arms):
        own, base = _shared(rows[at], rows[best])
        if at == best or arm.state == "dropped" or not base.sum():
            continue
        laws = assumptions[at], assumptions[best]
        if one_pass or laws[0] is None:
            low, high = ratios.of_intervals(arm.interval, arms[best].interval)
        else:
            low, high = ratios.of_pairs(own, base, *laws, risk)
        commands[at] |= {"ratio": own.sum() / base.sum(), "ratio_interval": [low, finite(high)]}
    return commands


def cap_caveats(result: Selection, runs: Sequence[Runs]) -> list[str]:
    """Return a caveat if a cap often binds, or decides the race."""
    if (winner := reference(result)) is None:
        return []
    named = dict(zip(result.arms, runs, strict=True))
    best, goal = named[winner], Goal(rtol=result.rtol, atol=result.atol)

    def decides(rival: Runs) -> bool:
        whole, capped = _shared(best.wall, rival.wall), _shared(best.counted, rival.counted)
        return bool(whole[0].size) and behind(*whole) and not behind(*capped)

    def behind(own: Floats, other: Floats) -> bool:
        return bool(own.mean() > other.mean() + goal.tolerance(float(other.mean())))

    def tally(name: object) -> str:
        each = named[name]
        return (
            f"{each.n_capped:,} of the {each.wall.size:,} runs of {quoted(str(name))} reached its "
            f"cap of {each.cap:g} s"
        )

    cure = "The claim is about capped times. For whole ones, state --spread CV or --bounds."
    if best.n_capped and any(map(decides, runs)):
        return [f"{tally(winner)}, and with those counted in full it would lose. {cure}"]
    often = [
        n for n, each in named.items() if each.n_capped >= max(_FEWEST, _OFTEN * each.wall.size)
    ]
    if not often:
        return []
    more = f", as did many of {len(often) - 1:,} more of the commands" if len(often) > 1 else ""
    return [f"{tally(often[0])}{more}. {cure}"]


def _figures(name: object, runs: Runs) -> dict[str, Any]:
    """Return one command's figures, as yet without its ratio."""
    wall = _known(runs.wall)
    return {
        "name": to_json(name),
        "mean": _mean(wall),
        "std": float(wall.std(ddof=1)) if wall.size > 1 else None,
        "min": min(wall.tolist(), default=None),
        "max": max(wall.tolist(), default=None),
        "user": _mean(_known(runs.user)),
        "system": _mean(_known(runs.system)),
        "cap": finite(runs.cap),
        "n_capped": runs.n_capped,
        "ratio": None,
        "ratio_interval": None,
        "times": list(map(finite, runs.wall.tolist())),
    }


def _true_rounds(result: Selection, runs: Sequence[Runs]) -> list[Floats]:
    """Return each command's counted times, with NaN for the runs that were in no round."""
    rows = [each.counted.copy() for each in runs]
    for arm, start, stop in result.details.get("late_rows", ()):
        rows[arm][start:stop] = math.nan
    return rows


def _shared(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return two commands' times in the rounds in which both have one."""
    first, second = first[: second.size], second[: first.size]
    both = ~np.isnan(first + second)
    return first[both], second[both]


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _mean(values: Floats) -> float | None:
    return float(values.mean()) if values.size else None


def text(result: Selection) -> str:
    """Return a timed race as text: the verdict, a row of times for each command, and the ratios."""
    timing = result.details["timing"]
    commands = dict(zip(result.arms, timing["commands"], strict=True))
    shown = {name: commands[name] for name in result.ranking()[:_MOST_ROWS]}
    fastest = min((each["mean"] for each in shown.values() if each["mean"]), default=math.inf)
    lines = [*rendering.wrapped(rendering.opening(result)), "", *_table(result, shown, fastest)]
    if len(commands) > len(shown):
        lines.append(f"... and {len(commands) - len(shown):,} more")
    if ratios := list(_ratios(result, shown)):
        lines += ["", f"{phrases.quoted_name(reference(result))} ran", *ratios]
    notes = rendering.notes_of(result)
    if fastest < _SHORT_SECONDS:
        notes.append("Times include the start of a process, which is much of a run this short.")
    if result.method == _OWN_METHOD:  # which needs no mention
        result = attrs.evolve(result, method=phrases.DEFAULT_METHOD)
    return "\n".join([*lines, "", *rendering.wrapped(notes + rendering.cost_of(result))])


def _table(result: Selection, commands: Mapping[Any, Any], fastest: float) -> Iterator[str]:
    """Return the lines of the table of times, in a unit that suits the `fastest` mean."""
    unit, scale, places = ("ms", 1000, 1 + (fastest < 0.01)) if fastest < 1 else ("s", 1, 3)
    columns = [TableColumn("command", list(map(printable, commands)), numeric=False)]
    for key in _TIMES:
        times = (figures[key] for figures in commands.values())
        cells = ["-" if each is None else f"{each * scale:.{places}f} {unit}" for each in times]
        columns.append(TableColumn("sd" if key == "std" else key, cells))
    columns.append(TableColumn("runs", [f"{result.arms[name].n_samples:,}" for name in commands]))
    remarks = [""]
    for name, figures in commands.items():
        counts = {"capped": figures["n_capped"], "failed": result.arms[name].n_failures}
        said = [f"{count:,} {what}" for what, count in counts.items() if count]
        if result.arms[name].state == "dropped":
            said.append("dropped")
        remarks.append(f" ({', '.join(said)})" if said else "")
    return map(str.__add__, rendering.table_lines(columns), remarks)


def _ratios(result: Selection, commands: Mapping[Any, Any]) -> Iterator[str]:
    """Yield, for each rival, how many times faster the reference ran."""
    for name, figures in commands.items():
        if figures["ratio"] is not None:
            speed = "faster than" if figures["ratio"] >= 1 else "as fast as"
            ratio = f"{figures['ratio']:.2f} times {speed} {phrases.quoted_name(name)}"
            proved = f"({_proved(result, *figures['ratio_interval'])})"
            fits = len(ratio) + len(proved) + 3 <= rendering.WIDTH
            yield f"  {ratio} {proved}" if fits else f"  {ratio}\n    {proved}"


def _proved(result: Selection, low: float, high: float | None) -> str:
    """Return what is proved of a ratio, in words.

    That is its interval, unless the interval allows a ratio that the certificate may rule out.
    """
    slack = result.rtol if result.chosen else 0.0
    if result.certified and low * (1 + slack) < 1:
        if not result.chosen:  # a gate that fails, and whose two commands alone have runs
            return "proved: faster"
        if result._exact:
            return "proved: not slower"
        tolerance = phrases.tolerance_text(result.rtol, result.atol, brief=True)
        unit = " s" if result.atol else ""
        return f"proved: not slower by over {tolerance}{unit}"
    # Rounding inwards would claim more than is known.
    ends = f"{_rounded(low, DOWN)} " + ("or more" if high is None else f"to {_rounded(high, UP)}")
    return f"{confidence_text(result.confidence)} interval: {ends}"


def _rounded(number: float, way: str) -> Decimal:
    return Decimal(repr(number)).quantize(Decimal("0.01"), way)
