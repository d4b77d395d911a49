"""What the runs of a timed race show: each command's figures, as JSON and as text."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from relpac._support.arrays import Floats
from relpac.cli.programs.measures import BY_METRIC, MEMORY, WALL, Measure
from relpac.names import printable, to_json
from relpac.proofs import ratios
from relpac.proofs.claims import Claim, Need, Says, question_for
from relpac.results import phrases, rendering
from relpac.results.answers.selection import TableColumn
from relpac.results.fields import finite
from relpac.results.numbers import DOWN, UP, confidence_text
from relpac.results.records import Selection
from relpac.run import Plan

_TIMES: tuple[str, ...] = ("mean", "std", "min", "max", "user", "system")
_MOST_ROWS = 20
_OWN_METHOD = "rounds"
# Below this, starting the process is much of what is timed.
_SHORT_SECONDS = 0.005


class Times(NamedTuple):
    """What one run used of the raced measure, its processor seconds, and the call that made it."""

    used: float
    user: float
    system: float
    call: float


class Runs(NamedTuple):
    """The runs of one command that the race used.

    A failed one is NaN, but for the penalty in `whole`, and in `counted`, which is capped.
    """

    used: Floats
    user: Floats
    system: Floats
    call: Floats
    whole: Floats
    counted: Floats
    cap: float

    @classmethod
    def of(
        cls, times: Mapping[int, Times], count: int, cap: float | None, penalty: float | None
    ) -> Self:
        """Return a command's first `count` runs. Those that `times` lacks have failed."""
        width = len(Times._fields)
        rows = [times.get(row, (math.nan,) * width) for row in range(count)]
        used, user, system, call = np.array(rows).reshape(count, width).T
        cap, failed = cap or math.inf, np.isnan(used)
        whole = np.where(failed, penalty or 0.0, used)
        counted = np.where(failed, whole, np.minimum(used, cap))
        return cls(used, user, system, call, whole, counted, cap)

    @property
    def n_capped(self) -> int:
        return int((self.used >= self.cap).sum())


def reference(result: Selection) -> Hashable:
    """Return the command to set the others against: the chosen one, or the fastest so far."""
    sampled = (name for name in result.ranking() if result.arms[name].n_samples)
    return result.best if result.chosen else next(sampled, None)


def needs_of(result: Selection) -> list[Need]:
    """Return the claims on which the answer rests, with commands known by their positions."""
    positions, asked = {name: at for at, name in enumerate(result.arms)}, result._asked
    chosen = tuple(positions[name] for name in result.chosen)
    if not (chosen or result.certified):  # there is no answer yet
        return []
    if asked is None:
        rivals = [positions[name] for name, arm in result.arms.items() if arm.state != "dropped"]
        return [(Claim(Says.HOLDS, best, rival),) for best in chosen for rival in rivals]
    if result.parts:
        return _needs_of_parts(result, asked.order)
    if asked.is_gate:
        chosen = chosen or asked.order[1:]
    return list(question_for(asked, len(positions)).needs(chosen))


def _needs_of_parts(result: Selection, pair: Sequence[int]) -> list[Need]:
    """Return the claims of a gate's verdict that are on the raced measure, slice after slice."""
    verdict, says = ("pass", Says.HOLDS) if result.chosen else ("fail", Says.TRAILS)
    raced = (part for part in result.parts if part.metric == result.metric)
    return [
        (Claim(says, *(at * len(result.arms) + arm for arm in pair)),)
        for at, part in enumerate(raced)
        if part.verdict == verdict
    ]


def of_commands(result: Selection, plan: Plan, runs: Sequence[Runs]) -> list[dict[str, Any]]:
    """Return each command's figures in plain JSON types, in the order of the arms.

    A ratio is the command's mean, or other statistic, over that of the `reference`. A gate with
    slices has an entry for each command in each slice, and no ratios.
    """
    commands = [_figures(name, each) for name, each in zip(plan.names, runs, strict=True)]
    if (slices := plan.slices) is not None:
        return [each | {"slice": slices.label_of(arm)} for arm, each in enumerate(commands)]
    if (name := reference(result)) is None or len(commands) < 2:
        return commands
    arms, best = list(result.arms.values()), list(result.arms).index(name)
    # The best is chosen after the fact, so the risk is shared among all ordered pairs.
    risk = (1 - result.confidence) / (len(arms) * (len(arms) - 1))
    rows = true_rounds(result, runs)
    for at, arm in enumerate(arms):
        own, base = shared(rows[at], rows[best])
        if at == best or arm.state == "dropped" or not base.sum():
            continue
        laws = plan.assumptions[at], plan.assumptions[best]
        if result._statistic is not None and not arms[best].value > 0:
            continue
        if plan.options.deterministic or laws[0] is None or result._statistic is not None:
            low, high = ratios.of_intervals(arm.interval, arms[best].interval)
        else:
            low, high = ratios.of_pairs(own, base, *laws, risk)
        ratio = (
            own.sum() / base.sum() if result._statistic is None else arm.value / arms[best].value
        )
        commands[at] |= {"ratio": ratio, "ratio_interval": [low, finite(high)]}
    return commands


def _figures(name: object, runs: Runs) -> dict[str, Any]:
    """Return one command's figures, as yet without its ratio."""
    used = _known(runs.used)
    return {
        "name": to_json(name),
        "mean": _mean(used),
        "std": float(used.std(ddof=1)) if used.size > 1 else None,
        "min": min(used.tolist(), default=None),
        "max": max(used.tolist(), default=None),
        "user": _mean(_known(runs.user)),
        "system": _mean(_known(runs.system)),
        "cap": finite(runs.cap),
        "n_capped": runs.n_capped,
        "ratio": None,
        "ratio_interval": None,
        "times": list(map(finite, runs.used.tolist())),
    }


def true_rounds(result: Selection, runs: Sequence[Runs]) -> list[Floats]:
    """Return each command's counted times, with NaN for the runs that were in no round."""
    rows = [each.counted.copy() for each in runs]
    for arm, start, stop in result.details.get("late_rows", ()):
        rows[arm][start:stop] = math.nan
    return rows


def shared(first: Floats, second: Floats) -> tuple[Floats, Floats]:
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
    if result.method == _OWN_METHOD:  # which needs no mention
        result = attrs.evolve(result, method=phrases.DEFAULT_METHOD)
    timing = result.details["timing"]
    commands = dict(zip(result.arms, timing["commands"], strict=True))
    shown = {name: commands[name] for name in result.ranking()[:_MOST_ROWS]}
    fastest = min((each["mean"] for each in shown.values() if each["mean"]), default=math.inf)
    lines = [*rendering.wrapped(rendering.opening(result)), "", *_table(result, shown, fastest)]
    measure = _measure_of(result)
    if len(commands) > len(shown):
        lines.append(f"... and {len(commands) - len(shown):,} more")
    if ratios := list(_ratios(result, shown)):
        verb = "ran" if measure is WALL else "used"
        lines += ["", f"{phrases.quoted_name(reference(result))} {verb}", *ratios]
    notes = rendering.notes_of(result)
    if measure is not MEMORY and fastest < _SHORT_SECONDS:
        notes.append("Times include the start of a process, which is much of a run this short.")
    return "\n".join([*lines, "", *rendering.wrapped(notes + rendering.cost_of(result))])


def _measure_of(result: Selection) -> Measure:
    return BY_METRIC[result.details["timing"]["metric"]]


def _table(result: Selection, commands: Mapping[Any, Any], fastest: float) -> Iterator[str]:
    """Return the lines of the table of times, in a unit that suits the `fastest` mean."""
    unit, scale, places = ("ms", 1e3, 1 + (fastest < 0.01)) if fastest < 1 else ("s", 1, 3)
    columns = [TableColumn("command", list(map(printable, commands)), numeric=False)]
    keys, measure = _TIMES, _measure_of(result)
    if measure is MEMORY:
        keys, unit, scale, places = _TIMES[:4], "MB", 1e-6, 1
    headings = {"std": "sd"} | ({} if measure is WALL else {"mean": f"mean {measure.word}"})
    shown = {headings.get(key, key): [each[key] for each in commands.values()] for key in keys}
    if result._statistic is not None:
        shown = {result._statistic.name: [finite(result.arms[n].value) for n in commands]} | shown
    for heading, times in shown.items():
        cells = ["-" if each is None else f"{each * scale:.{places}f} {unit}" for each in times]
        columns.append(TableColumn(heading, cells))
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
    base = reference(result)
    every = dict(zip(result.arms, result.details["timing"]["commands"], strict=True))
    certified = _certified_of_pairs(result, base)
    for name, figures in commands.items():
        if figures["ratio"] is not None:
            # Nobody says "0.5 times as little", so such a ratio is turned over.
            turned = figures["ratio"] < 1 and _measure_of(result) is not WALL
            ratio = f"{_times(figures['ratio'], _measure_of(result))} {phrases.quoted_name(name)}"
            if result._statistic is not None:
                ratio += f" in the {result._statistic.name}"
            if figures["n_capped"] or every[base]["n_capped"]:
                ratio += " on capped peaks" if _measure_of(result) is MEMORY else " on capped times"
            interval = figures["ratio_interval"]
            known = f"({_known_of_ratio(result, certified.get(name), *interval, turned=turned)})"
            fits = len(ratio) + len(known) + 3 <= rendering.WIDTH
            yield f"  {ratio} {known}" if fits else f"  {ratio}\n    {known}"


def _times(ratio: float, measure: Measure) -> str:
    """Return the words that set the reference against a rival which used `ratio` times as much."""
    if measure is WALL:
        return f"{ratio:.2f} times {'faster than' if ratio >= 1 else 'as fast as'}"
    if ratio >= 1:
        return f"{ratio:.2f} times less {measure.quantity.name} than"
    return f"{1 / ratio if ratio else math.inf:.2f} times as much {measure.quantity.name} as"


def _certified_of_pairs(result: Selection, base: Hashable) -> dict[Hashable, str]:
    """Return what the certificate says of `base` beside each command that it compares it with."""
    if not result.certified:
        return {}
    names, asked, measure = list(result.arms), result._asked, _measure_of(result)
    better, worse = ("smaller", "larger") if measure is MEMORY else ("faster", "slower")
    if asked is not None and asked.is_gate and not result.chosen:
        new, baseline = (names[arm] for arm in asked.order)
        return {new: better} if base == baseline else {}
    words = f"not {worse}"
    if not result._exact:
        tolerance = phrases.tolerance_text(result.rtol, result.atol, brief=True)
        words += f" by over {measure.quantity.amount(tolerance) if result.atol else tolerance}"
    # Of a need with several claims, the certificate does not say which is true.
    claims = (claim for claim, *others in needs_of(result) if not others)
    held = (claim for claim in claims if claim.says is Says.HOLDS and names[claim.arm] == base)
    return {names[claim.other]: words for claim in held}


def _known_of_ratio(
    result: Selection, certified: str | None, low: float, high: float | None, *, turned: bool
) -> str:
    """Return a ratio's interval in words, or what is `certified` of the pair if that says more."""
    slack = result.rtol if result.chosen else 0.0
    if certified is not None and low * (1 + slack) < 1:
        return f"proved: {certified}"
    if turned:
        low, high = 1 / high if high else 0.0, 1 / low if low else None
    # Rounding inwards would claim more than is known.
    ends = f"{_rounded(low, DOWN)} " + ("or more" if high is None else f"to {_rounded(high, UP)}")
    return f"{confidence_text(result.confidence)} interval: {ends}"


def _rounded(number: float, way: str) -> Decimal:
    return Decimal(repr(number)).quantize(Decimal("0.01"), way)
