"""The checks that the audit makes of a run's samples.

Each takes the engine, and returns a caveat or None. Some end the run instead.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.assumptions import RESCALE, SMALLEST, Assumption, Moment, Spread
from relpac.confidence import Evidence, NormalEvidence
from relpac.messages import Message
from relpac.proofs.rows import cut_to_shorter
from relpac.proofs.ties import is_constant
from relpac.protocol import first_stages
from relpac.run.cells.records import REDRAWN, Failure, Seen
from relpac.run.engine import Engine, Halt
from relpac.run.samplers.polars_row import FIRST_ITEM
from relpac.run.summary import chosen_by, leader_of, mean_scores
from relpac.steering.guard import is_plainly_skewed

# Samples that speak against the assumption on their tails.

# A true assumption is refused less often than once in a million runs.
_REFUTED = math.log(1e6)
NOT_NORMAL_CURE = Message(
    "[ Use `bounds=(low, high)`, or `Spread` for waits, costs and times.]"
    "[ A quantile, such as `statistic=Quantile(0.5)`, needs no assumption.]"
)


def too_small(engine: Engine) -> None:
    """End a run whose scale, which `Normal` and `Spread` take from the samples, underflows."""
    board = engine.board
    tiny = (board.means != 0) & (abs(board.means) < SMALLEST) & (board.variances < SMALLEST**2)
    for arm in np.flatnonzero(tiny & (board.counts >= first_stages(engine.plan.problem))).tolist():
        size = abs(board.means[arm])
        raise Halt(
            arm, None, Failure(f"has values near {size:g}, too small to compute with. {RESCALE}")
        )


def not_normal(engine: Engine) -> str | None:
    """Return a caveat if scores that are assumed normal are penalties, discrete or skewed."""
    if penalised := [arm for arm, column in enumerate(engine.columns) if column.n_penalties]:
        return (
            f"Some samples of {engine.plan.which(penalised)} are penalties, so they are not "
            "normal, and a rare failure of another may have gone unseen." + NOT_NORMAL_CURE
        )
    arms = np.flatnonzero(engine.board.counts >= first_stages(engine.plan.problem)).tolist()
    if discrete := [arm for arm in arms if getattr(engine.evidence[arm], "looks_discrete", False)]:
        return (
            f"The samples of {engine.plan.which(discrete)} are all equal, or only 0 and 1. They "
            + Message("are not normal, and `Normal` can then certify a wrong answer.")
            + NOT_NORMAL_CURE
        )
    beyond_the_guard = (
        arms if engine.done and engine.plan.recorded and not engine.plan.gated else []
    )
    if skewed := [arm for arm in beyond_the_guard if is_plainly_skewed(engine.columns[arm].head())]:
        return (
            f"The samples of {engine.plan.which(skewed)} are too skewed for so few of them, and "
            + Message("`Normal` can then certify a wrong answer.")
            + NOT_NORMAL_CURE
        )
    return None


def limit_not_normal(engine: Engine) -> str | None:
    """Return a caveat if a metric with a limit is constant, 0/1 or skewed, under `Normal`."""
    for metric, evidence in zip(_side_metrics(engine), engine.limit_evidence, strict=True):
        odd = [
            arm
            for arm, each in enumerate(evidence)
            if isinstance(each, NormalEvidence)
            and each.stats.count >= each.first_stage
            and each.looks_discrete
        ]
        if odd and metric != engine.plan.options.metric:
            return (
                f"The values of {metric!r} for {engine.plan.which(odd)} are all equal, or "
                "only 0 and 1. They are not normal, and "
                + Message("`Normal` can then give a wrong verdict.")
                + NOT_NORMAL_CURE
            )
        if metric not in (None, engine.plan.options.metric) and (
            skewed := _skewed_records(engine, str(metric), evidence)
        ):
            return (
                f"The values of {metric!r} for {engine.plan.which(skewed)} are too skewed for so "
                + Message("few of them, and `Normal` can then give a wrong verdict.")
                + NOT_NORMAL_CURE
            )
    return None


def _skewed_records(engine: Engine, metric: str, evidence: Sequence[Evidence]) -> list[int]:
    """Return the arms whose recorded `metric` is too skewed for `Normal`. Live runs draw more."""
    if not (engine.done and engine.plan.recorded):
        return []
    normal = (arm for arm, each in enumerate(evidence) if isinstance(each, NormalEvidence))
    kept = ((arm, engine.columns[arm].kept_metrics().get(metric)) for arm in normal)
    return [arm for arm, values in kept if values is not None and is_plainly_skewed(values)]


def _side_metrics(engine: Engine) -> list[str | None]:
    return engine.plan.asked.side_metrics if engine.plan.asked else []


def exact_ties(engine: Engine) -> str | None:
    """Return a caveat if the winner tied with a rival on every row that they shared."""
    leader = leader_of(engine)
    compares = engine.plan.asked is None or engine.plan.asked.compares
    if leader is None or not (engine.done and engine.plan.problem.paired and compares):
        return None
    own, columns = engine.columns[leader].head(), enumerate(engine.columns)
    tied = [arm for arm, column in columns if arm != leader and always_tie(own, column.head())]
    if not tied:
        return None
    return (
        f"The leader tied exactly with {engine.plan.which(tied)} on every row that they shared. "
        + Message("`Normal` cannot rule out a rare, large difference between them.")
        + NOT_NORMAL_CURE
    )


def always_tie(first: Floats, second: Floats) -> bool:
    """Return whether two columns vary, and are equal on all the rows that they share."""
    first, second = cut_to_shorter(first, second)
    return bool(len(first) > 1 and np.ptp(first) and (first == second).all())


def refuted_tails(engine: Engine) -> None:
    """End a run whose samples refute its `SubGaussian`, `Moment` or `Spread` assumption."""
    plan, level = engine.plan, _REFUTED + math.log(len(engine.evidence))
    streams: list[tuple[str, int, Sequence[Assumption | None], list[Evidence]]]
    streams = [("", plan.sign, plan.assumptions, engine.evidence)]
    for name, assumed, seen_by_arm in zip(
        _side_metrics(engine), plan.limited, engine.limit_evidence, strict=True
    ):
        streams.append((f" of {name!r}" if name else "", 1, assumed, seen_by_arm))
    for (metric, sign, own, evidence), arm in itertools.product(streams, range(len(plan.arms))):
        if evidence[arm].doubt() < level:
            continue
        assumption, stats = own[arm], evidence[arm].stats
        mean, variance = sign * stats.mean, stats.variance
        cure = "Raise sigma: it is at least the standard deviation."
        if isinstance(assumption, Moment):
            cure = "Raise the bound: it limits the moment about 0, not the variance."
        elif isinstance(assumption, Spread):
            cure = "Raise cv: it is at least the standard deviation divided by the mean."
        seen = (
            f"has mean {mean:.4g} and standard deviation {math.sqrt(variance):.4g}{metric} so far"
        )
        raise Halt(
            arm, None, Failure(f"{seen}, which refutes the assumption that {assumption}. {cure}")
        )


# Runs that may never end, as their tolerance or their band leaves no margin to prove.

# A run that may yet end is warned only after this many samples. One that has ended is told at once.
_FEWEST_WHILE_RUNNING = 2000
FEWEST_OF_AN_ARM, _FEWEST_ZEROS = 100, 30
_STANDARD_ERRORS = 2.0


def zero_mean(engine: Engine) -> str | None:
    """Return a caveat if the mean that sets a relative tolerance may be 0."""
    if not may_be_stuck(engine):
        return None
    board, leader = engine.board, leader_of(engine)
    values = {arm: engine.evidence[arm].value for arm in np.flatnonzero(board.open).tolist()}
    values = {arm: value if board.counts[arm] else 0 for arm, value in values.items()}
    if engine.plan.asked is not None:  # whichever comparison is still open
        leader = max(values, key=values.__getitem__, default=None)
    if leader is None:
        return None
    # In a crowd of zeros no arm gets many samples, but a lucky start explains only a few.
    n_zeros = 0 if any(values.values()) else board.counts[board.open].sum()
    fewest = 3 if n_zeros >= _FEWEST_ZEROS else FEWEST_OF_AN_ARM
    if board.counts[leader] < fewest or not may_equal(engine, engine.evidence[leader], 0):
        return None
    noun = engine.plan.statistic.noun
    subject = f"best {noun}" if engine.plan.selecting else noun
    if engine.plan.asked is not None:
        subject += " still in doubt"
    return Message(
        "After {count:,} samples the {subject} cannot be told from 0, where a relative tolerance "
        "is no tolerance, so this run may never end. Give `atol` as well as `rtol`.",
        count=engine.n_samples,
        subject=subject,
    )


def mean_on_a_limit(engine: Engine) -> str | None:
    """Return a caveat if an open arm's mean may lie exactly on a limit that has no band."""
    if engine.plan.asked is None or not may_be_stuck(engine):
        return None
    board = engine.board
    limits = zip(
        engine.plan.asked.limits, engine.plan.figures[1:], engine.limit_evidence, strict=True
    )
    for limit, figure, evidence in limits:
        sampled = np.flatnonzero(board.open & (board.counts >= FEWEST_OF_AN_ARM)).tolist()
        value = figure.for_methods(limit.value)
        if not limit.band and (
            arms := [arm for arm in sampled if may_equal(engine, evidence[arm], value)]
        ):
            return (
                f"The {figure.statistic._named.name} of {engine.plan.which(arms)} cannot be told "
                f"from the limit of {limit.value:g}, which has no band, so this run may never "
                "end. Give the limit a band, in absolute terms if the limit is 0."
            )
    return None


def may_be_stuck(engine: Engine) -> bool:
    if engine.done:
        return engine.status != "certified"
    return engine.n_samples >= _FEWEST_WHILE_RUNNING


def may_equal(engine: Engine, evidence: Evidence, value: float) -> bool:
    """Return whether neither a z-test nor the arm's interval tells its mean from `value`."""
    stats, n_arms = evidence.stats, engine.board.counts.size
    # The more arms there are, the luckier their leader.
    errors = math.sqrt(_STANDARD_ERRORS**2 + 2 * math.log(n_arms))
    if not abs(evidence.value - value) <= errors * evidence.deviation / math.sqrt(stats.count):
        return False
    low, high = evidence.interval(risk=engine.plan.problem.goal.risk / n_arms)
    return low <= value <= high


# Failures that a penalty or a retry would hide.

# A run in which one sample in twenty succeeds seldom starts with this many failures.
_HOPELESS, _HOPELESS_EACH = 60, 3
_SUSPICIOUS = 10
_ROUNDING = 1e-9
_SHORTEST_OUTAGE = 5
# Independent failures come in so unlikely a streak about once in this many runs.
_RARITY_OF_A_STREAK = 1e4
# A final streak is tested once, so it needs no correction for many looks.
_RARITY_AT_THE_END = 100


def only_failures(engine: Engine) -> str | None:
    """Return a caveat if every sample of an arm failed, and withhold its certificate if it won.

    A run in which every sample of every arm failed is ended.
    """
    counts, failed = engine.board.counts, _n_failed(engine)
    broken = (failed == counts) & (counts > 0)
    enough = engine.n_samples >= max(_HOPELESS, _HOPELESS_EACH * counts.size)
    if broken[_in_play(engine)].all() and (enough or engine.status == "certified"):
        raise _hopeless(engine)
    noun = engine.plan.statistic.noun
    if engine.done and (winners := [arm for arm in chosen_by(engine) if broken[arm]]):
        if engine.status == "certified":
            engine.status = "finished"
        return (
            f"Every sample of {engine.plan.which(winners)} failed, so its {noun} is only the "
            "penalty. Mend the cause, or make the penalty worse than any real score."
        )
    suspects = np.flatnonzero(broken & (counts >= _SUSPICIOUS)).tolist()
    if suspects and not broken.all():
        return (
            f"Every sample of {engine.plan.which(suspects)} failed, so its {noun} is only the "
            "penalty. If the cause lies outside the candidate, mend it and race again."
        )
    return None


def _in_play(engine: Engine) -> Bools:
    """Return the arms that the run must sample: all, unless its question can leave some out."""
    wanted: Bools = (engine.board.counts > 0) | engine.board.open
    return wanted if engine.plan.asked else np.ones_like(wanted)


def _hopeless(engine: Engine) -> Halt:
    arm = int((engine.board.counts > 0).argmax())
    failure = engine.columns[arm].first_failure
    assert failure is not None
    preface = (
        f"All {engine.n_samples:,} samples so far failed, so there is nothing but the penalty to "
        "go by. Mend the cause of the first: "
    )
    return Halt(arm, 0, failure, preface)


class Outages:
    """Finds failures that come in a streak, as they do when a service is down for a while."""

    def __init__(self, n_arms: int) -> None:
        self._before = self._streak = self._longest = np.zeros(n_arms, np.int64)

    def follow(self, engine: Engine) -> None:
        """Extend or break the streak over all arms. Call this after each batch."""
        drawn = engine.board.counts - self._before
        self._before = engine.board.counts.copy()
        if all(engine.columns[arm].n_failing >= drawn[arm] for arm in np.flatnonzero(drawn)):
            self._streak = self._streak + drawn
            self._longest = max(self._longest, self._streak, key=np.sum)
        else:
            self._streak = np.zeros_like(drawn)

    def __call__(self, engine: Engine) -> str | None:
        counts, failed = engine.board.counts, _n_failed(engine)
        streaks = [{arm: column.longest_failing} for arm, column in enumerate(engine.columns)]
        if not engine.plan.problem.paired:  # one hard row may fail every arm
            streaks.append({arm: n for arm, n in enumerate(self._longest.tolist()) if n})
        for streak in streaks:
            if (length := sum(streak.values())) < _SHORTEST_OUTAGE:
                continue
            surprise = sum(_surprise(n, failed[arm], counts[arm]) for arm, n in streak.items())
            if surprise >= math.log(_RARITY_OF_A_STREAK * engine.n_samples):
                return _outage(engine, list(streak), length)
        for arm in np.flatnonzero(failed < counts).tolist() if engine.done else ():
            length = engine.columns[arm].n_failing
            rarity = 1 if length == failed[arm] >= _SUSPICIOUS else _RARITY_AT_THE_END * counts.size
            surprise = _surprise(length, failed[arm], counts[arm])
            if length >= _SHORTEST_OUTAGE and surprise >= math.log(rarity):
                return _outage(engine, [arm], length)
        return None


def _outage(engine: Engine, arms: list[int], length: int) -> str:
    return (
        f"{length:,} samples of {engine.plan.which(arms)} failed in a row, which looks like an "
        "outage and not like chance. Their penalties count against whichever candidates ran then. "
        + Message("Race again, with `retries` or `on_error='raise'`.")
    )


def _surprise(streak: int, failed: int, count: int) -> float:
    """Return minus the log chance of `streak` failures, given the rest, by Laplace's rule."""
    streak, failed, count = int(streak), int(failed), int(count)
    log_chance = math.lgamma(failed + 1) - math.lgamma(failed - streak + 1)
    return math.lgamma(count + 2) - math.lgamma(count - streak + 2) - log_chance


def retried(engine: Engine) -> str | None:
    """Return a caveat if a sample came only on a retry, after a worker's death or on a resume.

    A retry has the same random numbers, so its success shows that something else is at work.
    """
    rows = ({note.row for note in each.notes if note.kind in REDRAWN} for each in engine.columns)
    counts = list(map(len, rows))
    if not (total := sum(counts)):
        return None
    plural = engine.plan.statistic.plural
    samples = "1 sample" if total == 1 else f"{total:,} samples"
    return (
        f"{samples} of {engine.plan.which(np.flatnonzero(counts).tolist())} "
        "came only on a retry. If failing depends on the score, as with a time limit or a worker "
        f"that runs out of memory, the {plural} are those of the attempts that succeed."
    )


def rewarded_failures(engine: Engine) -> str | None:
    """Return a caveat if the penalty is better than the mean of an arm's real scores."""
    plan, board, failed = engine.plan, engine.board, _n_failed(engine)
    penalty, better = plan.options.penalty, _better_side(engine)
    assert penalty is not None
    n_real = board.counts - failed
    means = plan.sign * np.array([each.stats.mean for each in engine.evidence])
    if plan.figures[0].named is not None:
        means = np.nan_to_num(mean_scores(engine))
    telling = (failed > 0) & (n_real >= (1 if engine.done else _SUSPICIOUS))
    # The penalty beats the mean of the real scores just if it beats the mean of all.
    beaten = better * (penalty - means) > _ROUNDING * abs(penalty)
    if not (arms := np.flatnonzero(telling & beaten).tolist()):
        return None
    real = penalty + (means[arms[0]] - penalty) * board.counts[arms[0]] / n_real[arms[0]]
    return (
        f"The penalty of {penalty:g} is better than the real scores of {engine.plan.which(arms)}, "
        f"whose mean is {real:.4g}, so failing is rewarded. Make it worse than any real score."
    )


def _better_side(engine: Engine) -> int:
    """Return 1 if the question favours high scores, -1 if low ones, and 0 if neither."""
    plan = engine.plan
    if plan.asked is None or plan.asked.compares:
        return plan.sign if plan.selecting else 0
    return sum({1 if limit.at_least else -1 for limit in plan.asked.limits})


def _n_failed(engine: Engine) -> Ints:
    return np.array([column.n_penalties for column in engine.columns])


def first_items(engine: Engine) -> str | None:
    """Return a caveat if a sampler may have taken its row of a polars frame for a frame."""
    kinds = (note.kind for column in engine.columns for note in column.notes)
    return FIRST_ITEM if Seen.FIRST_ITEM in kinds else None


# Signs that samples are not independent draws: streams that repeat, or that slip apart.

_SEED_PROPERLY = Message(
    "[ Draw all randomness from `the rng argument`, or seed the simulator from it in each call.]"
    "[ Give the program the placeholder `{{seed}}`, and draw all randomness from that seed.]",
    topic="repeats",
)
# Independent samples repeat so unlikely a stretch less than once in this many runs.
_RARITY_OF_A_STRETCH = 1e5
_FEWEST_SAMPLES, _LONGEST_STRETCH = 12, 256
_SHARE_IF_FINE, _SHARE_IF_COARSE = 0.05, 0.3
_FEWEST_EQUAL, _FEWEST_REPEATS = 3, 20
_SLIP = 0.4


class Repeats:
    """Finds samples that are copies of others."""

    def __init__(self, n_arms: int) -> None:
        self._searched = np.zeros(n_arms, np.int64)
        self._repeating: set[int] = set()

    def __call__(self, engine: Engine) -> str | None:
        if arms := _sharing_a_generator(engine):
            return (
                f"The samples of {engine.plan.which(arms)} come from a generator that started from "
                "the same state twice, in two workers or after a restart, so they repeat."
                + _SEED_PROPERLY
            )
        if arms := self._with_repeated_stretches(engine):
            return (
                f"The samples of {engine.plan.which(arms)} repeat earlier ones in the same order, "
                "as after a fixed seed, so they say less than their number claims." + _SEED_PROPERLY
            )
        if engine.done and (arms := _with_a_fixed_seed(engine)):
            return (
                f"The samples of {engine.plan.which(arms)} seem to come from a fixed seed. If so, "
                "they repeat the same noise, and say less than their "
                "number claims." + _SEED_PROPERLY
            )
        return None

    def _with_repeated_stretches(self, engine: Engine) -> list[int]:
        counts = engine.board.counts
        due = counts > self._searched * (1 if engine.done else 3)
        for arm in np.flatnonzero(due & (counts >= _FEWEST_SAMPLES)).tolist():
            head = engine.columns[arm].head()
            if head.size > self._searched[arm] and repeats_itself(
                head, _RARITY_OF_A_STRETCH * counts.size
            ):
                self._repeating.add(arm)
            self._searched[arm] = counts[arm]
        return sorted(self._repeating)


def repeats_itself(values: Floats, rarity: float) -> bool:
    """Return whether stretches of `values` come again, as chance has them once in `rarity`."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if counts.size == values.size:
        return False
    # Readings of the real world may stick at a value, and that is no replay.
    stuck = np.append(False, codes[1:] == codes[:-1])
    surprises = -np.log(np.maximum(counts[codes] / values.size, stuck * stuck[1:].mean()))
    level = math.log(rarity * values.size**2 / 2)
    if surprises.mean() * min(_LONGEST_STRETCH, values.size * 0.75) < level:
        return False
    length = math.ceil(level / surprises.mean())
    # Each stretch gets a hash, and the surprise of meeting it.
    keys = np.random.Philox(0).random_raw(length)
    hashes = np.correlate(codes.astype(np.uint64), keys)
    telling = np.flatnonzero(np.correlate(surprises, np.ones(length)) >= level)
    n_copies = telling.size - np.unique(hashes[telling]).size
    # Coarse readings that drift repeat a few short stretches honestly. A replay repeats many.
    share = _SHARE_IF_FINE if counts.size > values.size / 4 else _SHARE_IF_COARSE
    return bool(n_copies and n_copies + length > share * values.size)


def _sharing_a_generator(engine: Engine) -> list[int]:
    """Return the arms whose own generator started from one state more than once."""
    users = defaultdict(list)
    for arm, column in enumerate(engine.columns):
        for note in column.notes:
            if note.kind == Seen.OWN_GENERATOR:
                users[note.value].append((arm, note.row))
    # Paired arms may each own a generator of the same seed, and use it on the same rows.
    starts = (lambda cells: {row for _, row in cells}) if engine.plan.problem.paired else set
    return sorted({arm for cells in users.values() if len(starts(cells)) > 1 for arm, _ in cells})


def _with_a_fixed_seed(engine: Engine) -> list[int]:
    """Return the arms that ignore `rng`, and may be drawing the same numbers in each call.

    A constant such as 0.8 may be meant, or measured, as it is. A seed may only set up a timing.
    """
    board, constant = engine.board, is_constant(engine.board.means, engine.board.variances)
    suspects: list[int] = []
    plain: list[int] = []
    for arm in np.flatnonzero(board.counts >= _FEWEST_EQUAL).tolist():
        seen, value = {note.kind for note in engine.columns[arm].notes}, float(board.means[arm])
        if Seen.FIXED_SEED in seen:
            if constant[arm] or _varies_with_its_input(engine, arm):
                suspects.append(arm)
        elif Seen.IGNORES_RNG in seen and constant[arm]:
            (plain if _is_short(value) or _is_simple_fraction(value) else suspects).append(arm)
    if len(plain) == board.counts.size and not all(map(_is_short, board.means.tolist())):
        return plain
    return suspects


def _varies_with_its_input(engine: Engine, arm: int) -> bool:
    """Return whether the place in a block, or the instance, may alone set the samples apart."""
    if engine.plan.arms[arm].vectorized or engine.plan.options.instances is None:
        return engine.plan.arms[arm].vectorized
    return _n_exact_repeats(engine, [arm]) is not None


def _n_exact_repeats(engine: Engine, arms: Iterable[int]) -> int | None:
    """Return how often `arms` met an instance again, or None if that ever changed a score."""
    order, count = engine.plan.instance_order(), 0
    assert order is not None
    for arm in arms:
        head = engine.columns[arm].head()
        positions = order.of(arm).positions(0, head.size).tolist() if head.size else []
        if len(set(zip(positions, head.tolist(), strict=True))) > len(set(positions)):
            return None
        count += head.size - len(set(positions))
    return count


def one_pass_advice(engine: Engine) -> str | None:
    """Return advice for a run that spent its budget on instances whose scores never changed."""
    plan = engine.plan
    if engine.status not in ("budget", "timeout") or plan.options.instances is None:
        return None
    if not plan.method.supports_population or len(plan.metrics) > 1:
        return None
    if (_n_exact_repeats(engine, range(len(plan.arms))) or 0) < _FEWEST_REPEATS:
        return None
    if plan.figures[0].has_assets:
        return Message(
            "[ No instance gave a candidate two different scores. If none can, then "
            "`deterministic=True` needs at most one pass.]"
        )
    return Message(
        "[ No instance gave a candidate two different scores. If none can, then "
        "`deterministic=True` with `bounds=(low, high)`, however wide, needs at most one pass.]"
    )


def _is_short(value: float) -> bool:
    return value.is_integer() or math.isclose(value, float(f"{value:.5g}"), rel_tol=1e-13)


def _is_simple_fraction(value: float) -> bool:
    return math.isclose(value, Fraction(value).limit_denominator(1000), rel_tol=1e-13)


def slipped(engine: Engine) -> str | None:
    """Return a caveat if paired blocks took slightly unequal amounts of their shared stream.

    Rejection sampling does that. Amounts that differ by a number or more for each row are no sign,
    since one sampler may just draw a further array.
    """
    amounts: defaultdict[tuple[int, int, int], dict[float, int]] = defaultdict(dict)
    for arm, column in enumerate(engine.columns):
        for note in column.notes:
            if note.kind == Seen.RANDOM_WORDS and note.value:
                size = column.layout.end(note.row) - note.row
                amounts[engine.plan.slice_of(arm), note.row, size].setdefault(note.value, arm)
    for (*_, size), arms in amounts.items():
        for less, more in itertools.pairwise(sorted(arms)):
            if more - less < _SLIP * size:
                return (
                    f"The random numbers of {engine.plan.which([arms[less]])} and "
                    f"{engine.plan.which([arms[more]])} slip apart within a block, so the rows are "
                    "not independent. Make the samplers scalar, or draw rng.random(n) and "
                    "transform it."
                )
    return None
