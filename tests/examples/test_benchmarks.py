"""The benchmarks' baselines and problems are right, and their scripts run."""

import importlib
import math
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from scipy import stats
from support import replay

import relpac
from relpac.protocol import Choice, Draw, Selector
from relpac.steering.tuning import TUNED

FOLDER = Path(__file__).parents[2] / "examples" / "benchmarks"


@pytest.fixture(scope="module")
def load():
    """Imports the scripts, and afterwards frees their plain names for other tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(FOLDER)
        yield importlib.import_module
    for name, module in list(sys.modules.items()):
        if Path(getattr(module, "__file__", None) or "").parent == FOLDER:
            del sys.modules[name]


@pytest.fixture
def output_of(load, monkeypatch, capsys):
    def run(script, *flags):
        monkeypatch.setattr(sys, "argv", [script, "--quick", *flags])
        load(script).main()
        return capsys.readouterr().out

    return run


def named(problems, name):
    return next(problem for problem in problems if problem.name == name)


def kn_by_the_book(table, zone, risk, first=10):
    """Kim and Nelson's steps, a round at a time: the arm picked, and each arm's count."""
    size = len(table)
    eta = ((2 * risk / (size - 1)) ** (-2 / (first - 1)) - 1) / 2
    alive, counts = list(range(size)), [0] * size

    def margin(i, j, r):
        variance = np.var(table[i, :first] - table[j, :first], ddof=1)
        return max(0, zone / (2 * r) * (2 * eta * (first - 1) * variance / zone**2 - r))

    for r in range(first, table.shape[1]):
        means = table[:, :r].mean(axis=1)
        counts = [r if arm in alive else count for arm, count in enumerate(counts)]
        alive = [i for i in alive if all(means[i] >= means[j] - margin(i, j, r) for j in alive)]
        if len(alive) == 1:
            return alive[0], counts
    raise AssertionError("the table ran out")


@pytest.mark.parametrize("seed", range(4))
def test_kn_stops_where_the_printed_procedure_does(load, seed):
    rng = np.random.default_rng(seed)
    table = rng.normal([[0], [0.5], [0.4], [-1]], [[1], [2], [1], [1]], (4, 2000))
    table += 5 * rng.normal(size=2000)
    result = relpac.select(
        [replay(row, vectorized=bool(seed % 2)) for row in table],
        atol=0.7,
        assume=relpac.Normal(),
        paired=True,
        method=load("kim_nelson").KimNelson(),
    )
    counts = [arm.n_samples for arm in result.arms.values()]
    assert (result.best, counts) == kn_by_the_book(table, 0.7, 0.05)


def test_kl_bounds_solve_their_equation(load):
    upper_bound = load("kl_lucb").upper_bound
    assert upper_bound(0, 0.3) == pytest.approx(1 - math.exp(-0.3))
    assert upper_bound(1, 0.3) == 1
    bound = upper_bound(0.4, 0.1)
    assert bound > 0.4
    assert stats.entropy([0.4, 0.6], [bound, 1 - bound]) == pytest.approx(0.1)


# The references are from an independent implementation.
@pytest.mark.parametrize(
    ("entrant", "group", "name", "runs", "reference"),
    [
        ("kl-lucb", "suite", "five", 8, 2353),
        ("kn", "suite", "quiet", 15, 382),
        ("kn", "normal", "slippage", 40, 397),
        ("kn", "paired", "ladder", 30, 122),
    ],
)
def test_baselines_match_reference_counts(load, entrant, group, name, runs, reference):
    problem = named(getattr(load("problems"), group)(), name)
    tally = load("entrants").measure(entrant, problem, math.nan, runs, 10**6)
    assert abs(tally.mean - reference) < 4 * tally.standard_error < 0.3 * reference
    assert tally.n_capped == 0


def test_the_kn_of_sim_tools_is_ended_when_it_would_not_stop(load):
    pytest.importorskip("sim_tools")
    run = load("kim_nelson").sim_tools_kn
    options = {"zone": 0.1, "risk": 0.05, "seed": 0, "cap": 500}
    assert run([lambda rng, n: np.ones(n)] * 2, **options) == (None, 500)
    best, count = run([lambda rng, n: np.zeros(n), lambda rng, n: np.ones(n)], **options)
    assert (best, count) == (1, 21)


def test_capped_runs_are_marked_and_not_repeated(load):
    tally = load("entrants").measure("kl-lucb", load("problems").suite()[0], math.nan, 50, 20)
    assert (tally.counts.tolist(), tally.n_capped) == ([20, 20], 2)
    assert load("samples").mean(tally) == "≥ 20"
    assert load("samples").errors(tally) == "capped"


def test_limits_of_paired_arms_follow_the_normal_formula(load):
    # Four rivals and the best arm each need the rows that put a lead of 5 above 0.
    variance = 100 * (1 + 0.95**2 - 2 * 0.9 * 0.95)
    rows = math.log(20) / (math.log1p(5**2 / variance) / 2)
    assert named(load("problems").paired(), "ties").limit() == pytest.approx(5 * rows, rel=0.01)


def test_paired_arms_have_their_stated_correlation(load):
    arms = named(load("problems").paired(), "ties").arms
    samples = [arm.sampler(np.random.default_rng(0), 20000) for arm in arms]
    assert np.cov(samples) == pytest.approx(90 + 10 * np.eye(5), rel=0.03)


def test_the_digits_table_has_the_accuracies_of_nearest_neighbours(load):
    (problem,) = load("problems").digits()
    assert problem.means.shape == (11,)
    assert problem.means[0] == pytest.approx(0.988, abs=0.001)
    assert problem.means[-1] < 0.9


def test_random_problems_are_seeded_and_keep_to_their_bounds(load):
    make = load("problems").random_problem
    problems = [make(seed) for seed in range(7)]
    assert len({problem.about for problem in problems}) == 7
    assert make(3).means.tolist() == problems[3].means.tolist()
    ends = [law.support() for problem in problems for law in problem.laws]
    assert 0 <= np.min(ends) < np.max(ends) <= 1


def test_hard_laws_have_their_stated_means_and_rivals_just_outside(load):
    hard_laws = load("hard_laws")
    for mode in hard_laws.MODES:
        for name in ("spikes", "skewed", "negative"):
            problem = hard_laws.selection(mode, name, hard_laws.cases()[name])
            assert problem.tolerance < problem.shortfall(0) < 1.002 * problem.tolerance
            for arm, mean in zip(problem.arms, problem.means, strict=True):
                values = arm.sampler(
                    np.random.default_rng(0), problem.options.get("instances", 20000)
                )
                assert np.nanmean(values) == pytest.approx(mean, rel=0.06), (mode, name)


@attrs.frozen
class Hasty(Selector):
    name = "hasty"

    def run(self, problem, board):
        yield Draw(range(problem.n_arms), 3)
        return Choice(board.means.argmax(), certified=True)


def test_calibration_catches_a_false_guarantee(load):
    calibration = load("calibration")
    row = calibration.Row("hasty", calibration.selection, "bounds", Hasty(), 40)
    wrong = calibration.trial(row, "spikes")["wrong"]
    rates = [("hasty", wrong, 40), ("chance", 12, 40)]
    assert calibration.refuted(rates) == [f"hasty: {wrong} of 40"]


def test_calibration_covers_every_guarantee(load, output_of, monkeypatch):
    monkeypatch.setattr(load("calibration"), "CAP", 60)
    output = output_of("calibration")
    for module in (relpac.selectors, relpac.estimators):
        for method in (getattr(module, name) for name in module.__all__):
            if method.certifies and method.name != "betting":
                assert f"| {method.name} |" in output or f"| {method.name}: " in output
    assert all(output.count(f"| select: {mode} |") == 2 for mode in load("hard_laws").MODES)


def test_samples_compares_the_methods_asked_for(output_of):
    flags = ["--methods", "betting", "bf-adaptive", "kn", "--groups", "suite", "paired"]
    output = output_of("samples", *flags)
    # Three tables for each group, and bf-adaptive takes no normal arms.
    assert (output.count("| bf-adaptive |"), output.count("| kn |")) == (3, 6)
    assert "| information limit | 168 | 1 |" in output
    assert "ucb-v" not in output


def test_samples_skips_sim_tools_if_it_is_missing(output_of, monkeypatch):
    monkeypatch.setitem(sys.modules, "sim_tools", None)
    output = output_of("samples", "--methods", "sim-tools-kn", "kn", "--groups", "normal")
    assert "sim-tools is skipped" in output
    assert "| kn |" in output


def test_overhead_reports_each_figure(load, output_of, monkeypatch):
    overhead = load("overhead")
    # Starting a process for each figure would take most of this file's time.
    monkeypatch.setattr(overhead, "fresh", lambda measurement, *arguments: measurement(*arguments))
    monkeypatch.setattr(overhead, "import_seconds", lambda repeats: math.nan)
    monkeypatch.setitem(sys.modules, "optuna", None)
    output = output_of("overhead")
    for figure in ("beyond the sampler", "a decision", "ask and tell", "million a second", "MB"):
        assert figure in output
    assert "pip install optuna" in output


def test_spread_states_the_true_cv_of_each_law_and_runs(load, output_of):
    for make in load("spread").LAWS:
        law = make()
        values = law.draw(np.random.default_rng(0), 200_000, 1)
        assert (values.mean(), values.std()) == pytest.approx((1, law.cv), rel=0.03), law.name
    assert "| lognormal 0.5, correlation 0.99 | 0.53 | min |" in output_of("spread")


def test_the_one_command_knows_every_script_and_runs_one(load):
    scripts = {path.stem for path in FOLDER.glob("*.py") if "__main__" in path.read_text("utf-8")}
    assert scripts == {"run", "tuning", *runpy.run_path(str(FOLDER / "run.py"))["TITLES"]}
    command = [sys.executable, FOLDER / "run.py", "--quick", "--only", "skewed"]
    output = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert f"numpy {np.__version__}" in output
    assert "| samples | runs | wrong, no guard |" in output


def test_progress_scores_its_estimates(output_of):
    assert "| all | 2 |" in output_of("progress")


def test_a_strained_timing_is_wrong_but_not_in_silence(load):
    _, uncertified, *marks = load("timing").strain("runs from separate calls", 0)
    assert (uncertified, marks) == (False, [True, True, False])


def test_the_pruners_run(output_of):
    assert output_of("pruners").count("| a small field |") == 3


def test_f_race_drops_a_clear_loser_and_the_guided_runs_run(load, output_of):
    scores = np.repeat([[0.0], [1.0], [1.0]], 40, axis=1)
    assert load("guided").f_race(scores, np.random.default_rng(0)) == (1, 5 + 2 * 40)
    assert output_of("guided").count("| **guided, hints** |") == 3


def test_qlucb_needs_enough_samples_for_a_limit_and_the_figures_run(load, output_of, monkeypatch):
    monkeypatch.setattr(load("figure_problems"), "MANY_ROWS", 10_000)
    lower_limit = load("figures").lower_limit
    assert lower_limit(np.arange(3.0), 0.5, 0.05) == -math.inf
    assert 400 < lower_limit(np.arange(1000.0), 0.5, 0.05) < 475
    assert output_of("figures").count("| 0 of 1 |") == 2


def test_small_problems_cover_every_question_and_end(load, output_of):
    output = output_of("endings")
    assert all(f"| {question} |" in output for question in load("small_problems").QUESTIONS)
    assert "| **all** | 11 | 0 |" in output


def test_an_equal_split_finds_a_clear_best_and_the_budgets_run(load, output_of):
    budgets = load("budgets")
    table = budgets.saved_table(np.repeat([[0.2], [0.9], [0.5]], 50, axis=1), 0)
    assert budgets.equal_split(table, 30, np.random.default_rng(0)) == 1
    assert "| 100 normal designs | 379 |" in output_of("budgets")


def test_one_worker_on_the_virtual_clock_wastes_nothing_and_many_are_faster(load):
    problem = load("leaderboards").close_field(0.05, 0, shape=(8, 100))
    one, many = (load("latency").simulate(problem, n_workers, 0) for n_workers in (1, 16))
    assert one == (pytest.approx(1, abs=0.25), 0)
    assert many.speed_up > 8


@pytest.fixture
def bowl(load):
    """A group whose cost is least at known values, and ignores `bold`."""

    class Bowl:
        def solve(self, seed, max_samples):
            cost = math.log(TUNED.reserve / 3) ** 2 + math.log(TUNED.idle / 0.5) ** 2
            return SimpleNamespace(n_samples=math.exp(cost))

    start, plain = {"reserve": 1, "idle": 1, "bold": 0.1}, {"reserve": "idle", "bold": 0}
    families = {"bowl": lambda seed: Bowl()}
    return load("tuning").Group(start, plain, load("tuning").by_race, 1, 0.25, 1, 1, families, {})


def test_the_tuning_finds_the_least_of_a_known_cost_and_restores_the_record(load, bowl):
    before, found = attrs.asdict(TUNED), load("tuning").search(bowl, 60, 1, 1)
    assert [found["reserve"], found["idle"]] == pytest.approx([3, 0.5], rel=0.05)
    assert attrs.asdict(TUNED) == before


def test_the_tuning_ships_only_what_pays_and_says_what_each_constant_buys(load, bowl, capsys):
    appraise, best = load("tuning").appraise, {"reserve": 3, "idle": 0.5, "bold": 0.1}
    assert appraise(bowl, best, 2, 1, 1) == best
    output = capsys.readouterr().out
    assert f"| idle | +{100 * math.expm1(math.log(6) ** 2):.1f} ± 0.0 |" in output
    assert "| 0 | +0.0 ± 0.0 |" in output
    assert appraise(bowl, best | {"reserve": 30}, 2, 1, 1) == bowl.start


def test_the_tuning_writes_its_values_into_the_record(load, tmp_path):
    copy = Path(shutil.copy(load("tuning").tuning.__file__, tmp_path))
    chosen = {"reserve": 7.0, "ladder_weights": (1.0, 0.05, 10.0)}
    load("tuning").write(chosen, copy)
    assert attrs.asdict(runpy.run_path(str(copy))["TUNED"]) == attrs.asdict(TUNED) | chosen


def test_the_tuning_checks_each_family(load, output_of):
    output, groups = output_of("tuning", "--groups", "claims"), load("tuning").GROUPS
    assert all(
        f"| {name} |" in output for name in groups["claims"].checking | groups["claims"].start
    )
    for group in groups.values():
        assert set(group.plain) <= set(group.start) <= set(attrs.asdict(TUNED))
        assert not set(group.tuning) & set(group.checking)
    for name, family in (groups["independent"].tuning | groups["independent"].checking).items():
        assert family(0).about == name


@pytest.mark.skipif(not shutil.which("cc"), reason="the model needs a C compiler")
@pytest.mark.parametrize("minimize", [False, True])
def test_the_model_takes_as_many_samples_as_the_race(load, minimize):
    """Both meet the same samples, and part ways only by the rounding on their grids."""
    models, ratios = load("race_model"), []
    problem = load("problems").coins("four", [0.6, 0.5, 0.3, 0.25], rtol=0.3, minimize=minimize)
    model = models.Modelled.of(problem)
    for seed in range(7):
        scores = [
            stats.bernoulli(mean).ppf(models.chances(seed, arm, 5000))
            for arm, mean in enumerate(problem.means)
        ]
        race = attrs.evolve(problem, arms=[replay(row, vectorized=False) for row in scores]).solve(
            0
        )
        ratios.append(model.count({}, seed, 5000, 1) / race.n_samples)
    assert np.median(np.abs(np.log(ratios))) < 0.05  # about one batch


def test_the_gates_run(output_of):
    assert output_of("gate").count("\n| live, ") == 2


def test_the_benchmark_of_repeats_has_a_row_for_each_design(load, output_of):
    assert output_of("repeats").count("% |\n") == len(load("repeats").DESIGNS)
