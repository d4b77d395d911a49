"""Every question can be asked of a quantile, a ratio, F1, or a geometric or weighted mean."""

import json
import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize
from support import bernoulli, exceeds, gaussian, uniform, unwrapped

import relpac
from relpac import F1, Arm, AtLeast, AtMost, GeometricMean, Mean, Quantile, Ratio, plot
from relpac.assets import Assets
from relpac.run import Options, make_plan
from relpac.statistics import Named, Statistic

SIZE = 400
RNG = np.random.default_rng(0)
LABELS, GROUPS = RNG.random(SIZE) < 0.3, np.where(np.arange(SIZE) < 40, "rare", "common")
COST = Ratio("score", per="solved", per_bounds=(0, 1))


def table(level):
    """Each instance's metrics, for a candidate whose every figure rises with `level`."""
    return {
        "score": level * RNG.uniform(0.5, 1, SIZE) * np.where(GROUPS == "rare", 0.5, 1),
        "solved": 1.0 * (RNG.random(SIZE) < 0.8),
        "label": 1.0 * LABELS,
        "guess": 1.0 * (LABELS ^ (RNG.random(SIZE) > 0.55 + 0.44 * level)),
    }


TABLES = {"mid": table(0.5), "high": table(1.0), "low": table(0.2)}
#: Each statistic's options, and an independent reckoning of it.
FIGURES = {
    "p80": (
        {"statistic": Quantile(0.8), "metric": "score"},
        lambda t: np.quantile(t["score"], 0.8, method="inverted_cdf"),
    ),
    "score per solved": (
        {"statistic": COST, "bounds": (0, 1)},
        lambda t: t["score"].sum() / t["solved"].sum(),
    ),
    "F1": (
        {"statistic": F1("label", "guess")},
        lambda t: 2 * t["label"] @ t["guess"] / (t["label"].sum() + t["guess"].sum()),
    ),
    "geometric mean": (
        {"statistic": GeometricMean(), "metric": "score", "bounds": (0.05, 1)},
        lambda t: np.exp(np.log(t["score"]).mean()),
    ),
    "macro mean": (
        {"statistic": Mean(groups=GROUPS), "metric": "score", "bounds": (0, 1)},
        lambda t: (t["score"][:40].mean() + t["score"][40:].mean()) / 2,
    ),
}
every_figure = pytest.mark.parametrize("figure", FIGURES)


def on_instances(own):
    return Arm(lambda rng, rows: {key: each[rows] for key, each in own.items()}, vectorized=True)


def by_itself(own):
    sampler = on_instances(own).sampler
    return Arm(lambda rng, n: sampler(rng, rng.integers(SIZE, size=n)), vectorized=True)


def race(figure, *, independent=False, **options):
    arms = {name: (by_itself if independent else on_instances)(own) for name, own in TABLES.items()}
    rows = {} if independent else {"instances": np.arange(SIZE)}
    return relpac.select(arms, **{"rtol": 0.1, "rng": 0} | FIGURES[figure][0] | rows | options)


def truths(figure):
    return {name: FIGURES[figure][1](own) for name, own in TABLES.items()}


@every_figure
@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("design", [{}, {"deterministic": True}, {"independent": True}], ids=str)
def test_the_best_is_found_and_all_that_is_bounded_is_the_figure(figure, minimize, design):
    if figure == "macro mean" and "independent" in design:
        with pytest.raises(relpac.ArgumentError, match="over instances"):
            race(figure, **design)
        return
    result, true = race(figure, minimize=minimize, **design), truths(figure)
    assert (result.certified, result.caveats) == (True, ())
    assert result.ranking()[0] == result.best == ("low" if minimize else "high")
    assert f"true {figure}" in unwrapped(result)
    for name, arm in result.arms.items():
        assert arm.interval[0] - 1e-12 <= true[name] <= arm.interval[1] + 1e-12
    low, high = result.difference("high", "mid")
    assert low - 1e-12 <= true["high"] - true["mid"] <= high + 1e-12


@every_figure
def test_a_full_pass_is_exact_and_the_mean_stays_the_mean(figure):
    own, options = TABLES["mid"], FIGURES[figure][0]
    result = relpac.estimate(
        on_instances(own), instances=np.arange(SIZE), deterministic=True, **options
    )
    assert result.certified
    assert [result.value, *result.interval] == pytest.approx([truths(figure)["mid"]] * 3)
    assert result.arms[0].value == pytest.approx(result.value)
    assert result.arms[0].mean == pytest.approx(own["guess" if figure == "F1" else "score"].mean())


@every_figure
def test_an_estimate_is_within_tolerance_of_its_whole_interval(figure):
    options = FIGURES[figure][0] | {"instances": np.arange(SIZE), "rtol": 0.15, "rng": 0}
    result = relpac.estimate(on_instances(TABLES["mid"]), **options)
    assert result.certified
    for value in (*result.interval, truths(figure)["mid"]):
        assert abs(result.value - value) <= 0.15 * value * (1 + 1e-9)


@every_figure
@pytest.mark.parametrize(
    ("want", "chosen"),
    [
        (relpac.Top(2, ordered=True), ("high", "mid")),
        (relpac.Cheapest({"low": 1, "mid": 2, "high": 3}), ("high",)),
        (relpac.NoWorse("high", than="mid"), ("high",)),
        (relpac.NoWorse("low", than="mid"), ()),
    ],
)
def test_every_comparing_question(figure, want, chosen):
    result = race(figure, want=want)
    assert (result.certified, result.chosen) == (True, chosen)


@every_figure
@pytest.mark.parametrize("kind", [AtLeast, AtMost])
def test_a_limit_has_a_statistic_of_its_own(figure, kind):
    options, true = dict(FIGURES[figure][0]), truths(figure)
    key = options.pop("metric", "a label")
    limits = {key: kind((true["mid"] + true["high"]) / 2, rtol=0.05, **options)}
    raced = {"statistic": Quantile(0.5), "metric": "solved", "bounds": None}
    result = race(figure, want=relpac.Passing(limits), **dict.fromkeys(raced))
    assert result.certified
    assert set(result.chosen) == ({"high"} if kind is AtLeast else {"mid", "low"})
    within = race(figure, want=relpac.Best(limits), **raced)
    assert within.certified
    assert within.best in result.chosen
    assert f"true {figure}" in unwrapped(within)


def test_a_metric_may_have_several_limits_and_none_takes_the_runs_statistic():
    def spiky(rng, n):
        return np.where(rng.random(n) < 0.2, 10.0, 1.0)

    arms = {"spiky": Arm(spiky, vectorized=True), "steady": gaussian(2, 0.1)}
    median, tail = (AtMost(2.5, rtol=0.1, statistic=Quantile(q)) for q in (0.5, 0.9))
    assert relpac.select(arms, want=relpac.Passing(median), rng=0).chosen == ("spiky", "steady")
    assert relpac.select(arms, want=relpac.Passing([median, tail]), rng=0).chosen == ("steady",)
    options = {"statistic": Quantile(0.5), "minimize": True, "rtol": 0.1, "rng": 0}
    assert relpac.select(arms, **options).best == "spiky"
    on_the_mean = relpac.Best(AtMost(2.3, rtol=0.05, bounds=(0, 10)))
    assert relpac.select(arms, want=on_the_mean, **options).best == "steady"


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("q", [0.07, 0.5, 0.95])
def test_a_quantile_is_the_same_figure_in_either_direction(q, minimize):
    arms = [lambda rng, row: row, lambda rng, row: row]
    options = {"instances": range(1, 101), "deterministic": True, "minimize": minimize}
    result = relpac.select(arms, statistic=Quantile(q), **options)
    assert result.arms[0].value == round(100 * q)


@every_figure
@pytest.mark.filterwarnings("ignore:To bound a p80")
def test_workers_journals_and_pickles_change_nothing(figure, tmp_path):
    plain = race(figure)
    with ThreadPoolExecutor(2) as workers:
        stopped = race(figure, journal=tmp_path / "j", max_samples=30, executor=workers)
    assert stopped.status == "budget"
    resumed = race(figure, journal=tmp_path / "j")
    for other in resumed, relpac.load(tmp_path / "j"), pickle.loads(pickle.dumps(plain)):
        assert str(other) == str(plain)
        assert other.arms == plain.arms
        assert other.difference("high", "low") == pytest.approx(plain.difference("high", "low"))
    assert json.loads(json.dumps(plain.to_dict()))["statistic"]["name"] == figure
    assert list(plain.to_frame()["value"]) == [arm.value for arm in plain.arms.values()]


@pytest.mark.parametrize("figure", ["p80", "F1"])
def test_a_picture_names_the_figure_on_its_axis(figure):
    ax = plot.intervals(race(figure), Figure().add_subplot())
    assert {"p80": "p80 score, minus that", "F1": "  F1, minus that"}[figure] in ax.get_xlabel()


def test_the_history_has_the_figure_beside_the_mean(tmp_path):
    result = race("p80", history=True, journal=tmp_path / "j")
    assert result.history[-1].values == tuple(arm.value for arm in result.arms.values())
    assert result.history[-1].means == pytest.approx([arm.mean for arm in result.arms.values()])
    assert relpac.load(tmp_path / "j").history == result.history


def test_a_journal_knows_the_weights_and_the_statistic(tmp_path):
    path = tmp_path / "j"
    race("macro mean", journal=path)
    stored = relpac.load_samples(path)
    scores = [
        TABLES[arm]["score"][at] for arm, at in zip(stored["arm"], stored["instance"], strict=True)
    ]
    assert list(stored["score"]) == scores
    with pytest.raises(relpac.JournalError, match="drawn by other weights"):
        race("p80", journal=path)
    race("p80", journal=tmp_path / "other")
    with pytest.warns(relpac.RelpacWarning, match="statistic"):
        race("p80", journal=tmp_path / "other", statistic=Quantile(0.5))


@pytest.mark.filterwarnings("ignore:1 sample of candidate")
def test_ask_and_tell_gives_the_same_answer_and_turns_down_a_bad_sample():
    def sample(name, row):
        return {key: each[row] for key, each in TABLES[name].items()}

    options = {"statistic": F1("label", "guess"), "instances": range(SIZE), "rtol": 0.1, "rng": 0}
    with relpac.Study(list(TABLES), **options) as study:
        trial = study.ask()
        with pytest.raises(relpac.SampleError, match="F1 needs 0 or 1"):
            study.tell(trial, {"label": 1, "guess": 0.7})
        while trial:
            study.tell(trial, sample(trial.arm, trial.instance))
            trial = study.ask()
    told, drawn = study.result(), race("F1")
    assert (told.best, told.n_samples) == (drawn.best, drawn.n_samples)


def test_weights_and_groups_may_name_columns_and_go_together():
    rows = pd.DataFrame({"x": [0.0, 1, 0.5], "weight": [1, 3, 7], "subject": list("aab")})
    for instances in rows, rows.to_dict("records"):
        result = relpac.estimate(
            lambda rng, row: row["x"],
            statistic=Mean(weights="weight", groups="subject"),
            instances=instances,
            deterministic=True,
            bounds=(0, 1),
        )
        assert result.value == pytest.approx((0.75 + 0.5) / 2)


def test_a_plain_mean_is_no_statistic():
    arms, options = [gaussian(1), gaussian(2)], {"atol": 0.5, "assume": relpac.Normal(), "rng": 0}
    result = relpac.select(arms, statistic=Mean(), **options)
    assert result == relpac.select(arms, **options)
    assert "value" not in result.to_frame()
    assert result.arms[0].value == result.arms[0].mean


def never(*arguments):
    raise AssertionError("a sample was drawn")


LIMIT = AtMost(1, rtol=0.1, bounds=(0, 2))
RATE = Ratio("errors", per="words", per_bounds=(0, 9), max_ratio=1)


@pytest.mark.parametrize(
    ("make", "cure"),
    [
        (lambda: Ratio("a", per="b", per_bounds=(2, 2)), "divide by it"),
        (lambda: Ratio("a", per="b", per_bounds=(0, math.inf)), "per_bounds must be"),
        (lambda: Quantile(1e-320), "Raise q"),
        (lambda: Mean(weights=np.array(1.0)), "one entry for each instance"),
    ],
)
def test_a_statistic_checks_its_own_arguments(make, cure):
    with pytest.raises(relpac.RelpacError, match=cure):
        make()


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"statistic": "median"}, r"relpac.Quantile\(0.95\)"),
        ({"statistic": Quantile(0.5), "want": relpac.Passing(LIMIT)}, "its own statistic"),
        ({"statistic": Quantile(0.5), "on_error": "drop"}, "only for the plain mean"),
        ({"statistic": Quantile(0.5), "method": "successive-halving"}, "takes no statistic"),
        ({"statistic": COST, "bounds": (0, 1), "metric": "score"}, "Leave metric= out"),
        ({"statistic": COST, "bounds": (0, 1), "on_error": 1}, "Leave on_error out"),
        ({"statistic": COST, "bounds": (0, 1), "on_error": "drop"}, "Leave it out"),
        ({"statistic": COST, "bounds": (0, 1), "want": relpac.Best(LIMIT)}, "which metric"),
        ({"statistic": COST, "assume": relpac.Spread(1)}, "max_ratio"),
        ({"statistic": COST, "bounds": (-1, 1)}, "from 0 up"),
        ({"statistic": GeometricMean(), "bounds": (0, 1)}, "above 0"),
        ({"statistic": GeometricMean(), "assume": relpac.Normal(), "on_error": 0}, "a score too"),
        ({"statistic": GeometricMean(), "bounds": (1, 2), "atol": 1}, "no atol"),
        ({"statistic": Mean(weights=[1, 2]), "instances": [1], "bounds": (0, 1)}, "has 2 entries"),
        ({"statistic": Mean(weights=[-1]), "instances": [1], "bounds": (0, 1)}, "0 or more"),
        ({"statistic": Mean(weights=[0]), "instances": [1], "bounds": (0, 1)}, "Every weight is 0"),
        (
            {"statistic": Mean(groups=[None]), "instances": [1], "bounds": (0, 1)},
            "Give each a label",
        ),
        ({"statistic": Mean(groups="g"), "instances": [1], "bounds": (0, 1)}, "no column 'g'"),
        (
            {
                "statistic": Mean(groups="g"),
                "instances": [{"g": 1}],
                "want": relpac.Best(AtMost(1, atol=1)),
            }
            | {"assume": relpac.Normal()},
            "needs bounds",
        ),
    ],
)
def test_what_cannot_be_proved_is_refused_with_its_cure(options, cure):
    with pytest.raises((relpac.ArgumentError, relpac.ArgumentTypeError), match=cure):
        relpac.select([never, never], **{"rtol": 0.1} | options)


@pytest.mark.parametrize(
    ("options", "sample", "complaint"),
    [
        ({"statistic": GeometricMean(), "assume": relpac.Normal()}, 0, "scores above 0"),
        ({"statistic": COST, "bounds": (0, 1)}, {"score": 1, "solved": 2}, "2 for 'solved'"),
        ({"statistic": COST, "bounds": (0, 1)}, 1, r"such as a dict, with 'score', 'solved'\."),
        ({"statistic": RATE}, {"errors": 3, "words": 2}, "Raise max_ratio"),
        ({"statistic": RATE}, {"errors": 10, "words": 9}, "Raise max_ratio"),
        ({"statistic": RATE}, {"errors": -1, "words": 2}, "'errors' must be 0 to 1 times"),
    ],
)
def test_a_sample_that_breaks_a_premise_ends_the_run(options, sample, complaint):
    with pytest.raises(relpac.SampleError, match=complaint):
        relpac.estimate(lambda rng: sample, rtol=0.1, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"metric": "score"},
        {"metric": "score", "method": "ucb-v"},
        {"metric": "score", "statistic": Quantile(0.5)},
        {"metric": "score", "want": relpac.Best(LIMIT)},
        {"metric": "score", "want": relpac.Best({"solved": LIMIT})},
        {"statistic": COST},
    ],
)
def test_a_failure_offers_just_the_cures_that_the_run_accepts(options):
    def complaint(**more):
        arms = [lambda rng: {"score": math.nan, "solved": 1}] * 2
        with pytest.raises(relpac.RelpacError) as raised:
            relpac.select(arms, bounds=(0, 1), rtol=0.1, **options, **more)
        return raised.value

    for words, on_error in (("a penalty", 0), ("'drop'", "drop")):
        with warnings.catch_warnings(action="ignore"):
            accepted = isinstance(complaint(on_error=on_error), relpac.SampleError)
        assert (words in str(complaint())) == accepted


def constant(**metrics):
    return Arm(
        lambda rng, n: {key: np.full(n, each) for key, each in metrics.items()}, vectorized=True
    )


@pytest.mark.parametrize("cost", [0, 0.5])
@pytest.mark.parametrize(
    "call", [relpac.select, lambda arms, **options: relpac.estimate(arms[0], **options)]
)
def test_a_denominator_that_stays_zero_ends_the_run(call, cost):
    with pytest.warns(relpac.RelpacWarning, match="'solved' was 0"):
        result = call([constant(score=cost, solved=0)] * 2, statistic=COST, bounds=(0, 1), rtol=0.1)
    assert result.status == "finished"
    assert result.n_samples < 10_000
    assert "has no denominator" in unwrapped(result)
    assert "needs more samples" not in unwrapped(result)


def test_the_metrics_of_a_ratio_need_no_second_assumption(tmp_path):
    arms = [constant(score=0.1, solved=1), constant(score=0.9, solved=1)]
    journal = tmp_path / "ratio.db"
    result = relpac.select(arms, statistic=COST, bounds=(0, 1), rtol=0.1, journal=journal)
    for metric in ("score", "solved"):
        stated = result.difference(0, 1, metric=metric, bounds=(0, 1))
        assert result.difference(0, 1, metric=metric) == stated
        assert relpac.load(journal).difference(0, 1, metric=metric) == pytest.approx(stated)


def test_limits_on_a_ratio_say_what_a_difference_is_of():
    arms = [constant(score=0.1, solved=1), constant(score=0.9, solved=1)]
    want = relpac.Passing({"thrift": AtMost(0.5, rtol=0.1, statistic=COST, bounds=(0, 1))})
    with pytest.warns(relpac.RelpacWarning, match="'solved' is not raced"):
        result = relpac.select(arms, want=want, metric="solved")
    with pytest.warns(relpac.RelpacWarning, match="is of 'score per solved', and not of 'solved'"):
        result.difference(0, 1)
    tables = {name: pd.DataFrame(TABLES[name]) for name in ("low", "high")}
    with warnings.catch_warnings(action="error"):
        assert list(relpac.judge(tables, want=want).to_frame().chosen) == [True, False]


def test_a_candidate_that_solves_nothing_loses():
    arms = [constant(score=0.1, solved=0), constant(score=0.9, solved=1)]
    result = relpac.select(arms, statistic=COST, bounds=(0, 1), rtol=0.1, minimize=True)
    assert (result.certified, result.best, result.arms[0].value) == (True, 1, math.inf)


def test_a_far_quantile_says_how_many_samples_it_needs():
    with pytest.warns(relpac.RelpacWarning, match="the budget is 100"):
        result = relpac.estimate(gaussian(5), statistic=Quantile(0.99), rtol=0.1, max_samples=100)
    assert "takes about 542 samples" in unwrapped(result)


def test_a_quantile_at_a_hole_says_that_it_may_never_end():
    def half_time_out(rng, n):
        return np.where(np.arange(n) % 2, 100, rng.random(n))

    arm = Arm(half_time_out, vectorized=True, block=2048)
    with pytest.warns(
        relpac.RelpacWarning, match="No sample of this run lies between 0.99.* and 100"
    ):
        relpac.estimate(arm, statistic=Quantile(0.5), rtol=0.1, max_samples=6000, rng=0)


@pytest.mark.parametrize(
    "want",
    [
        relpac.Best({"late": AtMost(0.5, atol=0.1, statistic=Quantile(0.5))}),
        relpac.NoWorse(
            0,
            1,
            metrics={"late": relpac.Tolerance(atol=0.1, minimize=True, statistic=Quantile(0.5))},
        ),
    ],
)
def test_a_hole_in_another_metric_is_measured_by_that_metrics_own_tolerance(want):
    def half_are_late(rng, n):
        return {"score": rng.uniform(0, 100, n), "late": rng.permutation(np.arange(n) % 2)}

    arms = [Arm(half_are_late, vectorized=True, block=2048)] * 2
    options = {"metric": "score", "bounds": (0, 100), "atol": 20, "max_samples": 12_000, "rng": 0}
    with pytest.warns(relpac.RelpacWarning, match="lies between 0 and 1"):
        assert relpac.select(arms, want=want, **options).status == "budget"


@pytest.mark.parametrize("deterministic", [False, True])
def test_a_difference_in_another_metric_is_never_weighted_in_silence(deterministic):
    def costs(price):
        return lambda rng, instance: {"score": rng.random(), "cost": price * (instance == 0)}

    result = relpac.select(
        [costs(1), costs(0)],
        instances=range(4),
        deterministic=deterministic,
        statistic=Mean(weights=[9, 1, 1, 1]),
        **{"metric": "score", "bounds": (0, 1), "max_samples": 200, "rng": 0},
    )
    if deterministic:
        assert result.difference(0, 1, metric="cost", bounds=(0, 1)) == (0.25, 0.25)
    else:
        with pytest.raises(relpac.ArgumentError, match="drew its instances by weight"):
            result.difference(0, 1, metric="cost", bounds=(0, 1))


def test_a_geometric_gate_fails_only_past_half_its_tolerance():
    gate = {"want": relpac.NoWorse(0, 1), "rtol": 0.2, "minimize": True, "bounds": (0.5, 2)}
    plan = make_plan([0, 1], Options(statistic=GeometricMean(), **gate), sampled=False)
    rule = plan.method.rule_for(plan.problem)
    assert [rule.goal.atol, rule.trailing.atol] == pytest.approx(np.log([1.2, 1.1]))


@pytest.mark.parametrize("figure", ["geometric mean", "macro mean"])
@pytest.mark.parametrize("deterministic", [False, True])
def test_a_barely_false_limit_on_another_mean_holds_its_level(figure, deterministic):
    options = dict(FIGURES[figure][0])
    key, edge = options.pop("metric"), truths(figure)["mid"] * (1 + 1e-9)
    want = relpac.Passing({key: AtLeast(edge / 0.9, rtol=0.1, **options)})
    arms, rows = [on_instances(TABLES["mid"])], np.arange(SIZE)
    shared = {"want": want, "instances": rows, "deterministic": deterministic, "confidence": 0.7}
    passed = sum(bool(relpac.select(arms, **shared, rng=seed).chosen) for seed in range(40))
    assert not exceeds(passed, 40, 0.3)


def test_the_value_after_part_of_a_pass_is_the_weighted_average_so_far():
    options = {"instances": range(SIZE), "deterministic": True, "bounds": (0, 1), "rng": 0}
    result = relpac.estimate(
        lambda rng, row: 0.7, statistic=Mean(groups=GROUPS), max_samples=25, **options
    )
    assert [result.value, result.arms[0].value] == pytest.approx([0.7, 0.7])


@attrs.frozen
class ExpectileAssets(Assets):
    """For samples from `low` to ``low + 1``, on which a gain counts `odds` times a loss."""

    odds: float
    low: float = 0
    possible = property(lambda self: (self.low, self.low + 1))

    def value(self, rows):
        if not rows.size:
            return math.nan
        return optimize.brentq(lambda x: self.gains(rows, x).sum(), *self.possible)

    def gains(self, rows, x):
        return np.where(rows > x, self.odds, 1) * (rows - x) / self.stake(x)

    def stake(self, x):
        return max(x - self.low, 1e-6)

    def mirrored(self):
        return ExpectileAssets(1 / self.odds, -self.low - 1)

    def deviation(self, rows):
        return float(rows.std())


def test_a_further_statistic_needs_only_its_class_and_its_assets():
    class Expectile(Statistic):
        _named = Named("expectile", "expectile")

        def _assumed(self, assumption):
            return (relpac.Bounded(0, 1),)

        def _laws(self, assumed):
            return (ExpectileAssets(odds=9),) * len(assumed)

    # The second has the lower mean, and the higher expectile: 9 * 0.3 / (9 * 0.3 + 0.7) = 0.79.
    arms = [uniform(0.4, 0.6), bernoulli(0.3)]
    for paired in False, True:
        result = relpac.select(arms, statistic=Expectile(), rtol=0.1, paired=paired, rng=0)
        assert "candidate 1 has the highest true expectile" in unwrapped(result)
        low, high = result.difference(1, 0)
        assert low < 0.794 - 0.55 < high
