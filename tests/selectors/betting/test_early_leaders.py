"""Whom a run names when a budget ends it, and the scouting that makes that a good guess."""

import numpy as np
import pytest
from scipy.special import ndtri
from support import gaussian

import relpac
from relpac import Arm, AtLeast, Best, Bounded, Normal, Top
from relpac.confidence.martingales import DOWN, UP, Bets, wagers_for
from relpac.goal import Goal
from relpac.proofs.panels import PanelRule
from relpac.protocol import Board, Draw, Problem
from relpac.run import leaders
from relpac.steering import guess as guessing
from relpac.steering.duel_bets import KellyPanelBettor
from relpac.steering.guess import Guess, guess

DESIGNS = 100 + 4 * ndtri((np.arange(100) + 0.5) / 100)


def leaderboard(seed, shape=(31, 500)):
    rng = np.random.default_rng(seed)
    ease = rng.permutation(np.linspace(-0.5, 2.5, shape[0]))[:, None] - rng.normal(0, 3, shape[1])
    return 1.0 * (ease > rng.logistic(size=shape))


def race(table, **options):
    arms = [Arm(lambda rng, rows, own=own: own[rows], vectorized=True) for own in table]
    options = {"bounds": (0, 1), "rtol": 0.01, "deterministic": True} | options
    return relpac.select(arms, instances=np.arange(table.shape[1]), **options)


def race_designs(means, **options):
    return relpac.select([gaussian(m, 10) for m in means], assume=Normal(), rtol=0.01, **options)


def board_of(columns):
    figures = [(len(each), np.mean(each), np.var(each)) for each in columns]
    counts, means, variances = map(np.array, zip(*figures, strict=True))
    everyone = np.ones(len(columns), bool)
    return Board(counts, means, variances, ~everyone, np.inf, np.random.default_rng(0), everyone)


def problem_of(size, **options):
    return Problem(goal=Goal(rtol=0.01), assumptions=(Bounded(0, 1),) * size, **options)


def test_the_leader_on_a_leaderboard_beats_that_of_an_equal_split():
    raced, split = [], []
    for seed in range(40):
        table, rng = leaderboard(seed), np.random.default_rng(seed)
        shortfalls = table.mean(axis=1).max() - table.mean(axis=1)
        raced.append(shortfalls[race(table, max_samples=1600, rng=seed).best])
        picks = [table[:, rng.permutation(500)[:51]].sum(axis=1).argmax() for _ in range(50)]
        split.append(shortfalls[picks].mean())
    assert np.mean(raced) < 0.7 * np.mean(split)


def test_the_leader_of_many_normal_designs_beats_that_of_their_first_stage():
    rng = np.random.default_rng(0)
    picks = rng.normal(DESIGNS, 10 / 9.5**0.5, (2000, 100)).argmax(axis=1)
    raced = []
    for seed in range(30):
        means = rng.permutation(DESIGNS)
        raced.append(means[race_designs(means, max_samples=950, rng=seed).best])
    assert DESIGNS.max() - np.mean(raced) < 0.6 * (DESIGNS.max() - DESIGNS[picks].mean())


@pytest.mark.parametrize(
    ("run", "budgets"),
    [
        (lambda **options: race(leaderboard(0), **options), (200, 700, 1501, 3100, 3700)),
        (lambda **options: race_designs(DESIGNS[::3], **options), (50, 101, 230, 400, 600)),
        (lambda **options: race_designs(DESIGNS[::3], paired=True, **options), (50, 101, 230)),
    ],
)
def test_a_larger_budget_takes_the_same_samples_first(run, budgets):
    def rounds(budget):
        seen = []

        def note(result):
            seen.append([arm.n_samples for arm in result.arms.values()])

        run(max_samples=budget, rng=3, callback=note)
        return seen

    *shorter, longest = map(rounds, budgets)
    for *whole, cut in shorter:
        assert whole == longest[: len(whole)]
        assert (np.array(cut) <= longest[len(whole)]).all()


@pytest.mark.parametrize(
    "want", [None, Top(3), Top(3, ordered=True), Best(AtLeast(0.1, atol=0.05))]
)
@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("paired", [False, True])
def test_even_a_perverse_guess_names_no_arm_that_is_proved_worse(
    want, minimize, paired, monkeypatch
):
    monkeypatch.setattr(leaders, "guess", lambda _, board, __: Guess(*[-board.means] * 3))
    means = np.array([1.0, 4, 2, 6, 6.001, 3, 6.002, 6.003, 1.001, 1.002, 1.003])

    def design(arm):
        return Arm(lambda rng, n: means[arm] + rng.normal(0, 0.2, (n, 11))[:, arm], vectorized=True)

    options = {"minimize": minimize, "paired": paired, "want": want, "max_samples": 400}
    result = relpac.select(
        list(map(design, range(11))), assume=Normal(), atol=1e-4, rng=0, **options
    )
    assert result.status == "budget"
    assert abs(means[list(result.chosen)] - (1 if minimize else 6)).max() < 0.01
    for place, arm in enumerate(result.chosen):
        for rival in set(range(11)) - set(result.chosen[: place + 1]):
            assert result.difference(*(rival, arm)[:: -1 if minimize else 1])[0] <= 0


def test_a_published_method_does_not_name_an_arm_that_is_proved_worse():
    class Stubborn(relpac.protocol.Selector):
        name = "stubborn"

        def run(self, problem, board):
            board.leader = 0
            while True:
                yield Draw([0, 1, 2], 10)

    arms = [gaussian(0), gaussian(9), gaussian(5)]
    options = {"assume": Normal(), "atol": 0.1, "max_samples": 90, "rng": 0}
    assert relpac.select(arms, method=Stubborn(), **options).best == 1


@pytest.mark.parametrize(
    "options", [{}, {"deterministic": False}, {"want": Top(1)}, {"on_error": "drop"}], ids=str
)
def test_the_gap_is_that_of_the_leader_that_is_named(options, monkeypatch):
    table = leaderboard(0, (4, 2000))
    shortfalls = table.mean(axis=1).max() - table.mean(axis=1)
    worst = int(shortfalls.argmax())
    table[shortfalls.argsort()[1]] = table[shortfalls.argmin(), ::-1]  # a tie, so that it goes on
    options = options | {"rtol": 1e-4, "max_samples": 3000, "rng": 0}
    assert race(table, **options).gap < shortfalls[worst]
    monkeypatch.setattr(leaders.Ranker, "best_of", lambda *_: (worst,))
    result = race(table, **options)
    assert result.best == worst
    assert result.gap > shortfalls[worst]


def test_the_guess_allows_for_easy_rows_and_for_a_lucky_start():
    ease = np.array([0.9] * 10 + [0.1, 0.3] * 45)
    noise = 0.01 * np.random.default_rng(0).standard_normal((3, 100))
    columns = [ease + noise[0], ease + 0.05 + noise[1], ease[:10] - 0.05 + noise[2, :10]]
    means = guess(problem_of(3, paired=True), board_of(columns), columns.__getitem__).means
    assert means - means[0] == pytest.approx([0, 0.05, -0.05], abs=0.01)

    columns = [[1, 1], [1, 1, 1, 1, 0] * 40, *[[1, 0] * 10] * 5]
    assert guess(problem_of(7), board_of(columns), None).means.argmax() == 1


@pytest.mark.parametrize("paired", [False, True])
def test_a_noisy_arm_is_not_taken_for_an_average_one(paired):
    def chosen(means, sds, **options):
        def design(arm):
            return lambda rng: means[arm] + sds[arm] * rng.standard_normal(len(means))[arm]

        arms = list(map(design, range(len(means))))
        options |= {"atol": 0.01, "assume": Normal(), "paired": paired, "max_samples": 100}
        return relpac.select(arms, rng=0, **options).chosen

    assert set(chosen([10, 9.9, 9.8, 9, -100], [1, 1, 1, 1, 100], want=Top(4))) == {0, 1, 2, 3}
    assert chosen([*np.linspace(0, 1, 19), 5], [0.3] * 19 + [3]) == (19,)


def test_the_guess_is_exact_for_an_arm_that_has_met_every_instance():
    columns = [own[:count] for own, count in zip(leaderboard(0, (3, 50)), (50, 20, 9), strict=True)]
    problem = problem_of(3, paired=True, population=50)
    means, errors, _ = guess(problem, board_of(columns), columns.__getitem__)
    assert (means[0], errors[0]) == (pytest.approx(columns[0].mean()), 0)
    assert 0 < errors[1] < errors[2]


def test_the_luck_of_the_rows_solves_the_whole_regression():
    rng = np.random.default_rng(0)
    counts, noise = np.array([7, 3, 7, 5, 1]), rng.uniform(0.5, 2, 5)
    columns = [rng.normal(size=count) for count in counts]
    arms, rows = np.repeat(np.arange(5), counts), np.concatenate(list(map(np.arange, counts)))
    design = np.hstack([np.eye(5)[arms], np.eye(7)[rows]])
    normal = design.T / noise[arms]
    priors = np.diag([1 / 0.3] * 5 + [1 / 0.8] * 7)
    eases = np.linalg.solve(normal @ design + priors, normal @ np.concatenate(columns))[5:]
    luck = guessing._luck(columns, noise, counts / noise + 1 / 0.3, 0.8)
    assert luck == pytest.approx(eases.cumsum()[counts - 1])


@pytest.mark.parametrize("side", [UP, DOWN])
def test_a_first_stage_in_pieces_counts_as_if_whole_and_only_then(side):
    samples = np.random.default_rng(0).normal(size=10)
    only, values = np.zeros(1, int), np.arange(-3, 4.0)
    bets = Bets(np.ones((2, 2, 1)), np.ones((2, 2, 1)), np.zeros(1), np.ones(1))
    whole, pieces = (wagers_for([Normal()], np.array([1.0, 0.15])) for _ in range(2))
    whole.settle(only, [samples], bets)
    for piece in np.split(samples, [2, 3, 9]):
        assert (pieces.log_wealth(side, 2, only, values) == -np.inf).all()
        pieces.settle(only, [piece], bets)
    assert (
        pieces.log_wealth(side, 2, only, values) == whole.log_wealth(side, 2, only, values)
    ).all()


def test_a_panel_cannot_be_chosen_once_an_arm_has_seen_its_rows():
    rule = PanelRule(problem_of(3, paired=True, population=9), KellyPanelBettor())
    drawing = rule.draw(np.array([2]), np.array([1]))
    next(drawing)
    with pytest.raises(StopIteration):
        drawing.send([np.ones(1)])
    with pytest.raises(RuntimeError, match="fixed before"):
        rule.anchor(np.array([0, 1]))
    with pytest.raises(RuntimeError, match="fixed before"):
        next(rule.play(np.array([0, 1]), np.array([1, 1]), np.full((2, 2), 0.5)))
