"""Error rates of the other questions, with every mean just outside its tolerance or band."""

import importlib
import itertools
from pathlib import Path

import numpy as np
import pytest
from support import exceeds

from relpac import Normal
from relpac.proofs import claims as questions
from relpac.proofs import duels
from relpac.proofs.claims import ANY, Claim, Says
from relpac.steering.duel_bets import LadderBettor

RISK = 0.2


@pytest.fixture(scope="module")
def problems():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "examples" / "benchmarks")
        return importlib.import_module("question_problems").at_the_boundary()


def errors(problem, runs):
    results = [problem.solve(seed) for seed in range(runs)]
    assert all(result.certified for result in results)
    return sum(not problem.is_right(result.chosen) for result in results)


@pytest.mark.parametrize("number", range(8))
def test_the_error_rate_is_within_the_risk(number, problems):
    assert errors(problems[number], 40) <= RISK * 40


@pytest.mark.parametrize(("number", "runs"), [(0, 80), (3, 60), (5, 80)])
def test_the_same_test_fails_if_the_risk_is_not_split(number, runs, problems, monkeypatch):
    for kind in (questions.TopK, questions.WhichFeasible, questions.FirstFeasible):
        monkeypatch.setattr(kind, "count", lambda self: 1)
    assert exceeds(errors(problems[number], runs), runs, RISK)


ARMS = (0, 1, 2, 3)
QUESTIONS = [
    *(questions.TopK(ARMS, k=k, ordered=ordered) for k in (1, 2, 3) for ordered in (False, True)),
    questions.FirstGoodEnough(ARMS),
    questions.Gate(ARMS[:2]),
    *(
        questions.FirstGoodEnough(ARMS, prices=each)
        for each in [(1, 1, 1, 2), (1, 2, 2, 2), (1,) * 4]
    ),
    *(questions.FirstFeasible(ARMS[:3], 2, prices=each) for each in [(1, 1, 2), (1, 2, 2)]),
    *(
        kind(ARMS[:3], 2)
        for kind in (questions.WhichFeasible, questions.FirstFeasible, questions.BestFeasible)
    ),
]


def answers(question):
    arms = question.arms
    if isinstance(question, questions.TopK):
        return list(itertools.permutations(arms, question.k))
    if isinstance(question, questions.WhichFeasible):
        return [
            some for size in range(len(arms) + 1) for some in itertools.combinations(arms, size)
        ]
    return [(arm,) for arm in arms] + [()] * bool(question.n_limits)


def keeps_its_promise(question, chosen, means, metrics):
    """With a tolerance of 2, and each limit's band from 0 to 1."""
    out = [arm for arm in question.arms if arm not in chosen]
    if isinstance(question, questions.TopK):
        rivals = {a: [*chosen[at:] * question.ordered, *out] for at, a in enumerate(chosen, 1)}
        return all(means[a] >= means[b] - 2 for a in chosen for b in rivals[a])
    best = max(means[arm] for arm in question.arms)
    prices = np.array(getattr(question, "prices", None) or ARMS)
    if not question.n_limits:
        return means[chosen[0]] >= best - 2 and all(means[prices < prices[chosen[0]]] < best - 1)
    clear = [arm for arm in out if metrics[arm].min() >= 1]
    if any(metrics[arm].min() < 0 for arm in chosen):
        return False
    if isinstance(question, questions.BestFeasible) and chosen:
        return all(means[chosen[0]] >= means[arm] - 2 for arm in clear)
    if isinstance(question, questions.FirstFeasible) and chosen:
        return all(prices[arm] >= prices[chosen[0]] for arm in clear)
    return not clear


@pytest.mark.parametrize("question", QUESTIONS, ids=lambda each: type(each).__name__)
def test_so_many_false_claims_stand_in_the_way_of_every_wrong_answer(question):
    """Seeks the fewest false claims without which no wrong answer's needs can be met."""

    def is_false(says, arm, other):
        if says in (Says.HOLDS, Says.TRAILS):
            lead = means[arm] - means[other]
            return lead < -2 if says is Says.HOLDS else lead >= -1
        return metrics[arm, other] < 0 if says is Says.PASSES else metrics[arm, other] >= 1

    def ways(need):
        for claim in need:
            others = question.arms if claim.says is Says.TRAILS else range(question.n_limits)
            for other in others if claim.other == ANY else [claim.other]:
                if (claim.says, claim.arm) != (Says.TRAILS, other):
                    yield Claim(claim.says, claim.arm, other)

    def can_block(wrong, barred):
        if len(barred) > question.count():
            return False
        left = [needs for needs in wrong if not any(need <= barred for need in needs)]
        return not left or any(can_block(left, barred | need) for need in min(left, key=len))

    rng, n_wrong = np.random.default_rng(0), 0
    for _ in range(150):
        means, metrics = rng.integers(0, 7, 4), rng.choice([-1, 0.5, 1, 1, 1], (4, 2))
        wrong = [
            [
                need
                for need in map(set, map(ways, question.needs(chosen)))
                if all(is_false(*c) for c in need)
            ]
            for chosen in answers(question)
            if not keeps_its_promise(question, chosen, means, metrics)
        ]
        n_wrong += len(wrong)
        assert can_block(wrong, set())
    assert n_wrong > 50


@pytest.mark.parametrize("sigma", [1e-3, 1, 50])
def test_the_aimed_bets_of_a_normal_duel_are_fair(sigma):
    wealth = []
    for rows in np.random.default_rng(0).normal(0, sigma, (600, 12)):
        duel = duels.NormalDuel(Normal(), duels.Line(0, 0, 0, 0), LadderBettor(0, 0.3))
        duel.feed(rows, 0 * rows)
        wealth.append(np.exp(duel._purse._log_wealth).sum())
    assert np.mean(wealth) == pytest.approx(1, abs=3.5 * np.std(wealth) / 600**0.5)
    assert np.std(wealth) > 1e-3
