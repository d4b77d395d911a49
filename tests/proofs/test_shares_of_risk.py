"""The parts into which each rule splits its risk add up to that risk, exactly.

Other tests show that each martingale is fair, so one that must reach a level L is wrong with a
chance of at most exp(-L). Here those levels are measured. A martingale is replaced by a dial, and
turned up until the rule is convinced. A confidence limit notes the level that it is asked for. The
union bounds are those of the pages under docs/methods, and take no share from the source.
"""

import functools
import itertools
import math
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from support import gaussian

import relpac
from relpac import Arm, Bounded, Moment, Normal, Spread, SubGaussian
from relpac.assumptions import negated
from relpac.confidence import Evidence, evidence_for
from relpac.confidence.martingales import UP
from relpac.confidence.mixture import Mixture
from relpac.goal import Goal
from relpac.proofs import claims, differences, ratios
from relpac.proofs.challenge import BadArms, Challenge
from relpac.proofs.claims import Claim, Says
from relpac.proofs.claims_rule import Band, ClaimsRule
from relpac.proofs.duels import AimedDuel, Line, MixtureDuel, NormalDuel
from relpac.proofs.grants import Grant, Purse
from relpac.proofs.independent import IndependentRule, RecordedRule
from relpac.proofs.one_mean import MeanRule
from relpac.proofs.paired import PairedRule, RoundsRule
from relpac.proofs.panels import PanelRule
from relpac.proofs.spread_duels import AimedSpreadDuel, FixedSpreadDuel, hedges_by_octave
from relpac.protocol import Problem
from relpac.selectors.betting.independent import capital_for
from relpac.selectors.betting.timings import Rounds
from relpac.steering.bet_sizes import RESERVE
from relpac.steering.duel_bets import KellyBettor, KellyPanelBettor, LadderBettor

RISK, N_ARMS = 0.2, 4
ALL_OF_IT = pytest.approx(RISK, rel=1e-5)
NOISE = np.linspace(-0.1, 0.1, 12)
ONE_LINE = Line(1, 0.0, -math.inf, math.inf)
#: An assumption, a tolerance, and the slopes of the floor's lines. The rivals lie on the first.
FLOORS = {
    "bounds": (Bounded(0, 1), {"rtol": 0.1}, [0.9]),
    "bounds, three lines": (Bounded(-1, 1), {"rtol": 0.1, "atol": 0.01}, [0.9, 1, 1.1]),
    "normal, two lines": (Normal(), {"rtol": 0.1}, [0.9, 1.1]),
    "sub-Gaussian": (SubGaussian(1), {"atol": 0.1}, [1]),
    "moment, three lines": (Moment(2, 1), {"rtol": 0.1, "atol": 0.09}, [1, 0.9, 1.1]),
    "spread": (Spread(1), {"rtol": 0.1}, [0.9]),
    "spread, two lines": (Spread(1), {"rtol": 0.1, "atol": 0.01}, [0.9, 1]),
    "spread, minimising": (negated(Spread(1)), {"rtol": 0.1, "atol": 0.01}, [1.1, 1]),
}
every_floor = pytest.mark.parametrize("floor", FLOORS)
recorded_or_not = pytest.mark.parametrize("recorded", [False, True])


def problem_of(floor, **options):
    law, tolerance, _ = FLOORS[floor]
    goal = Goal(confidence=1 - RISK, **tolerance)
    return Problem(goal=goal, assumptions=(law,) * N_ARMS, **{"paired": True} | options)


def column(floor, arm):
    """Arm 0 leads. Its rivals are all alike, so that the notes of one pair stand for each."""
    mean = 0.8 if arm == 0 else 0.5
    return (mean - 1.2 if "minimising" in floor else mean) + NOISE * mean


def chance_of(convinced):
    """Return exp(-L) for the least log evidence L of which `convinced` is true."""
    low, high = 0.0, 24.0
    if not convinced(high):
        return 0.0
    while high - low > 2e-6:
        middle = (low + high) / 2
        low, high = (low, middle) if convinced(middle) else (middle, high)
    return math.exp(-high)


def kinds_of_evidence(kind=Evidence):
    return [each for child in kind.__subclasses__() for each in (child, *kinds_of_evidence(child))]


@pytest.fixture
def limits(monkeypatch):
    """Each one-sided confidence limit that is taken, as (sample mean, side, chance of a miss)."""
    taken = []
    for kind in kinds_of_evidence():

        def limit(self, level, sign, true_limit=kind.limit):
            taken.append((round(self.stats.mean, 9), sign, math.exp(-level)))
            return true_limit(self, level, sign)

        monkeypatch.setattr(kind, "limit", limit)
    return taken


def total(limits):
    return sum(chance for *_, chance in limits)


class Dials:
    """Sets the evidence of the duels and the challenges, by the slopes of their lines."""

    def __init__(self, monkeypatch, limits):
        self.shown, self.others, self.radius = {}, -math.inf, 0.0
        self.limits, self.intervals = limits, set()
        for kind in (AimedDuel, MixtureDuel, NormalDuel, AimedSpreadDuel, FixedSpreadDuel):
            monkeypatch.setattr(kind, "feed", self._dialled(kind.feed))
        monkeypatch.setattr(Challenge, "advance", lambda challenge, *_: self._advance(challenge))
        monkeypatch.setattr(Evidence, "interval", lambda each, risk: self._interval(each, risk))

    def chance(self, slope, convinced):
        """Return the chance that the line of this slope convinces a rule."""

        def at(level):
            self.shown = {round(slope, 9): level}
            return convinced()

        return chance_of(at)

    def on(self, line):
        return self.shown.get(round(line.slope, 9), self.others)

    def _dialled(self, true_feed):
        def feed(duel, *rows):
            if not self.limits:  # one true duel shows the limits that all of a pair's duels share
                true_feed(duel, *rows)
            return self.on(duel._line)

        return feed

    def _advance(self, challenge):
        challenge.peaks[:] = self.on(challenge._line)

    def _interval(self, evidence, risk):
        self.intervals.add(risk)
        return evidence.stats.mean - self.radius, evidence.stats.mean + self.radius


@pytest.fixture
def dials(monkeypatch, limits):
    return Dials(monkeypatch, limits)


def paired_rule(floor, dropped, *, recorded=False, **options):
    rule = PairedRule(problem_of(floor, **options), dropped, None if recorded else KellyBettor())
    for arm in range(N_ARMS):
        rule.add(arm, column(floor, arm))
    return rule


def certifies(rule):
    for rival in range(1, N_ARMS):
        rule.test(0, rival)
    return rule.choose(0).certified


def risk_of_a_pair(floor, dials, convinced):
    """Return the chance that any line, or any limit under Spread, misleads one pair."""
    dials.limits.clear()
    dials.intervals.clear()
    return sum(dials.chance(slope, convinced) for slope in FLOORS[floor][2]) + total(dials.limits)


@every_floor
@recorded_or_not
def test_paired_arms(floor, recorded, dials):
    def convinced():
        return certifies(paired_rule(floor, np.zeros(N_ARMS, bool), recorded=recorded))

    pair = risk_of_a_pair(floor, dials, convinced)
    assert (N_ARMS - 1) * pair + sum(dials.intervals) == ALL_OF_IT


@pytest.mark.parametrize("floor", ["bounds, three lines", "spread, two lines"])
def test_the_main_share_needs_every_line_that_the_rivals_interval_meets(floor, dials):
    def convinced():
        return certifies(paired_rule(floor, np.zeros(N_ARMS, bool)))

    dials.radius = math.inf
    main, *others = (dials.chance(slope, convinced) for slope in FLOORS[floor][2])
    assert main == pytest.approx(others[0])


@pytest.mark.parametrize("floor", ["bounds", "normal, two lines", "spread", "spread, two lines"])
def test_paired_arms_that_may_be_dropped(floor, dials):
    def convinced(drop):
        rule = paired_rule(floor, dropped := np.zeros(N_ARMS, bool), may_drop=True)
        won = certifies(rule)
        if not drop:
            return won
        dials.limits.clear()
        dials.intervals.clear()
        dropped[-1] = True
        rule.add(N_ARMS - 1, np.empty(0))
        won = certifies(rule)
        asked_after_the_drop.update(dials.intervals)
        return won

    asked_after_the_drop = set()
    before = (N_ARMS - 1) * risk_of_a_pair(floor, dials, lambda: convinced(drop=False))
    before += sum(dials.intervals)
    after = (N_ARMS - 1) * risk_of_a_pair(floor, dials, lambda: convinced(drop=True))
    after += sum(asked_after_the_drop)
    # After a drop, any arm but the best of all can be the best that is left.
    assert before + (N_ARMS - 1) * after == ALL_OF_IT


@pytest.mark.parametrize("floor", ["bounds", "normal, two lines", "spread, two lines"])
@pytest.mark.parametrize("may_drop", [False, True])
def test_timed_rounds(floor, may_drop, dials):
    def risk(dropped):
        def convinced():
            rule = RoundsRule(problem_of(floor, may_drop=may_drop), dropped, KellyBettor())
            for arm in range(N_ARMS):
                rule.rows.add(arm, column(floor, arm))
            for rival in range(1, N_ARMS):
                rule.match(0, rival).test(0, 1)
            return rule.choose(0).certified

        return (N_ARMS - 1) * (risk_of_a_pair(floor, dials, convinced) + sum(dials.intervals))

    after_a_drop = risk(np.arange(N_ARMS) == N_ARMS - 1) if may_drop else 0
    assert risk(np.zeros(N_ARMS, bool)) + (N_ARMS - 1) * after_a_drop == ALL_OF_IT


def risk_of_a_gap(freeze_gap, monkeypatch, limits):
    """Return the chance that one pair's limit is too low, whether it is 0 or is searched for."""
    searched = []

    def least_allowance(duel, level):
        searched.append(math.exp(-level))
        return 1.0

    def is_zero(level):
        limits.clear()
        searched.clear()
        for kind, name in ((Evidence, "above"), (FixedSpreadDuel, "_evidence")):
            monkeypatch.setattr(kind, name, lambda *_: level)
        return freeze_gap()() == 0

    monkeypatch.setattr(FixedSpreadDuel, "least_allowance", least_allowance)
    for kind in kinds_of_evidence():  # so that only the dial can make the gap 0
        monkeypatch.setattr(kind, "limit", lambda *args, limit=kind.limit: limit(*args) - 1)
    at_once = chance_of(is_zero)
    assert not is_zero(0.0)
    taken = [chance for *_, chance in set(limits)]
    # Both ways to the limit read one martingale, so only the lower of their levels counts.
    search, sides = (max(searched), taken) if searched else (max(taken), [])
    return max(at_once, search) + sum(sides)


@every_floor
def test_the_gap_of_paired_arms(floor, monkeypatch, limits):
    rule = paired_rule(floor, np.zeros(N_ARMS, bool))
    pair = risk_of_a_gap(lambda: rule.freeze_gap(0, np.array([1])), monkeypatch, limits)
    assert (N_ARMS - 1) * pair == ALL_OF_IT


class IdleBettor(KellyPanelBettor):
    """Keeps each gambler's wealth at its share of the capital."""

    def bets(self, past, stakes):
        return 0 * super().bets(past, stakes)

    def cautious_bets(self, sums, past, stakes):
        return 0 * super().cautious_bets(sums, past, stakes)


def panel_rule(floor):
    rule, arms = PanelRule(problem_of(floor), IdleBettor()), np.arange(N_ARMS)
    steps = rule.play(arms, np.full(N_ARMS, NOISE.size), np.full((2, N_ARMS), 1 / N_ARMS))
    next(steps)
    with pytest.raises(StopIteration):
        steps.send([column(floor, arm) for arm in arms])
    return rule


def capital_of_a_challenge(rule, aimed=None):
    bad = BadArms(0, np.array([0]), np.zeros(1))
    parts = rule.problem, rule.panels, rule.rows.of, IdleBettor(), bad
    challenge = Challenge(*parts, ONE_LINE, aimed)
    challenge.advance(np.array([1]), np.array([NOISE.size]), math.inf)
    return math.exp(challenge.peaks[1])


def test_the_panels_and_each_leader_with_its_cautious_gambler_share_one_unit_of_capital():
    rule = panel_rule("bounds")
    panels = capital_of_a_challenge(rule, aimed=ONE_LINE)
    alone = capital_of_a_challenge(rule) - panels
    assert alone > 0
    assert panels + (N_ARMS - 1) * alone == pytest.approx(1)


@pytest.mark.parametrize("floor", ["bounds", "bounds, three lines"])
def test_panels(floor, dials):
    def convinced():
        rule = panel_rule(floor)
        rule.rivals(0)
        return rule.choose(0).certified

    assert risk_of_a_pair(floor, dials, convinced) + sum(dials.intervals) == ALL_OF_IT


def test_the_gap_of_panels(monkeypatch, limits):
    rule = panel_rule("bounds")
    capital = capital_of_a_challenge(rule, aimed=ONE_LINE)

    def gap():
        return rule.freeze_gap(0, np.array([1]))

    alone = risk_of_a_gap(gap, monkeypatch, limits)
    panels = capital * Dials(monkeypatch, limits).chance(1, lambda: gap()() == 0)
    assert panels + (N_ARMS - 1) * alone == ALL_OF_IT


ARMS = tuple(range(N_ARMS))
#: Questions, with the N of docs/methods/guarantee-questions.md for four arms.
TOP, CHEAPEST = (claims.TopK(ARMS, k=2, ordered=False), 4), (claims.FirstGoodEnough(ARMS), 5)


def claims_rule(floor, question, *, recorded, **options):
    problem = problem_of(floor, **options)
    # Arm 0 passes the limit, and the others fail it.
    edge = column(floor, 0).mean() - 0.1
    bands = (Band(1, edge, edge, problem.assumptions),)
    bettor_for = None if recorded else lambda claim: LadderBettor(1)
    rule = ClaimsRule(problem, question, bands, bettor_for)
    for arm in ARMS:
        rule.add(arm, np.array([column(floor, arm)] * 2))
    return rule


def proves(claim, *setting, **options):
    rule = claims_rule(*setting, **options)
    rule.test(claim)
    return claim in rule.proved


@every_floor
@recorded_or_not
def test_a_claim_that_an_arm_holds(floor, recorded, dials):
    (question, count), claim = TOP, Claim(Says.HOLDS, 0, 1)
    convinced = functools.partial(proves, claim, floor, question, recorded=recorded)
    assert count * (risk_of_a_pair(floor, dials, convinced) + sum(dials.intervals)) == ALL_OF_IT


@every_floor
def test_a_claim_that_an_arm_trails_whichever_line_is_the_true_one(floor, dials):
    (question, count), claim = CHEAPEST, Claim(Says.TRAILS, 1, 0)
    convinced = functools.partial(proves, claim, floor, question, recorded=False)
    dials.others = math.inf
    for slope in FLOORS[floor][2]:
        duel = dials.chance((1 + slope) / 2, convinced)  # the tolerance is halved
        assert count * (duel + total(dials.limits)) == ALL_OF_IT


@pytest.mark.parametrize("floor", ["bounds", "normal, two lines", "spread"])
@pytest.mark.parametrize("claim", [Claim(Says.PASSES, 0, 0), Claim(Says.FAILS, 1, 0)])
def test_a_claim_on_a_limit(floor, claim, dials):
    question = claims.WhichFeasible(ARMS, 1)
    duel = dials.chance(0, lambda: proves(claim, floor, question, recorded=False))
    assert N_ARMS * (duel + total(dials.limits)) == ALL_OF_IT


@pytest.mark.parametrize("floor", ["bounds", "spread"])
def test_a_claim_and_the_gap_on_recorded_columns_that_share_no_rows(floor, limits):
    question, count = TOP
    rule = claims_rule(floor, question, recorded=True, paired=False)
    rule.test(Claim(Says.HOLDS, 0, 1))
    assert count * total(limits) == ALL_OF_IT
    limits.clear()
    rule.freeze_gap(*question.gap_pairs((0, 1)))()
    assert total(limits) == ALL_OF_IT


@pytest.mark.parametrize("floor", ["bounds", "spread", "spread, minimising"])
@pytest.mark.parametrize(
    ("question", "chosen", "n_pairs"),
    [
        (TOP[0], (0, 1), 4),
        (claims.TopK(ARMS, k=2, ordered=True), (0, 1), 5),
        (CHEAPEST[0], (0,), N_ARMS - 1),
        (claims.Gate((0, 1)), (0,), 1),
    ],
)
def test_the_gap_of_an_answer(floor, question, chosen, n_pairs, monkeypatch, limits):
    rule = claims_rule(floor, question, recorded=False)
    pairs, n_ways = question.gap_pairs(chosen)
    pair = risk_of_a_gap(lambda: rule.freeze_gap(pairs[:1], n_ways), monkeypatch, limits)
    assert n_pairs * pair == ALL_OF_IT


def test_the_gamblers_of_a_duel_share_one_unit_of_capital():
    level = np.ones(3)  # rows that tie pay nothing, and no hedge is bought on so few
    for bettor in (KellyBettor(), LadderBettor(1)):
        bounded = AimedDuel(Bounded(-1, 1), ONE_LINE, None, bettor)
        assert bounded.feed(level, level) == pytest.approx(0)
    hedged = AimedSpreadDuel(Spread(1), Spread(1), ONE_LINE, 0.01, KellyBettor())
    assert hedged.feed(level, level) == pytest.approx(0)
    octaves = list(hedges_by_octave(np.array([0.4, 0.2, 0.1]), 1, np.empty((2, 0)), (1, 3)))
    assert [np.exp(payouts).sum() for _, payouts, _ in octaves] == pytest.approx([1, 1])


def test_grants_leave_the_arms_that_might_be_bad_no_more_than_a_unit_each():
    problem = attrs.evolve(problem_of("spread"), goal=Goal(confidence=1 - RISK))
    rule = PairedRule(problem, np.zeros(N_ARMS, bool), KellyBettor(), reserve=0.9)
    for arm in ARMS:
        rule.add(arm, np.ones(3))  # too few rows to bet on
        rule.grant(arm, 0.4)
    capitals = [math.exp(rule.test(arm, N_ARMS - 1)[1]) for arm in range(N_ARMS - 1)]
    assert capitals == pytest.approx([1.3, 1.3, 0.4])


def test_a_grant_is_not_bet_on_the_rows_that_any_arm_has_met():
    def wealth(share, rows):
        rule = PairedRule(problem_of("spread"), np.zeros(N_ARMS, bool), KellyBettor(), reserve=0.9)
        rule.add(2, np.ones(16))
        rule.grant(0, share)
        rule.add(0, np.full(rows, 1.5))
        rule.add(1, np.ones(rows))
        return math.exp(rule.test(0, 1)[1])

    assert wealth(0.9, 15) == wealth(0, 15)
    assert wealth(0.9, 16) - wealth(0, 16) == pytest.approx(0.9 * (N_ARMS - 1))


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("floor", ["bounds", "normal, two lines"])
def test_a_claim_bets_its_grant_only_on_rows_that_cannot_have_won_it(floor, paired, monkeypatch):
    def wealth(share, rows):
        problem = problem_of(floor, paired=paired)
        rule = ClaimsRule(problem, TOP[0], (), lambda claim: LadderBettor(1), reserve=0.8)
        rule.add(1, scores[1:, :12])
        rule.add(2, scores[1:, :14])
        rule.grant([(Claim(Says.HOLDS, 1, 0), share)])
        rule.add(0, scores[:1, :rows])
        rule.add(1, scores[1:, 12:rows])
        rule.test(claim := Claim(Says.HOLDS, 0, 1))
        return math.exp(rule._tests[claim].evidence[0])

    monkeypatch.setattr(MixtureDuel, "feed", lambda *_: -math.inf)
    monkeypatch.setattr("relpac.proofs.grants._RECENT", 100)  # the wealth at the last row alone
    scores, met = np.random.default_rng(0).uniform(0.2, 0.8, (2, 14)), 14 if paired else 12
    assert wealth(5, met - 1) == wealth(0, met - 1)
    aimed = 1 if floor == "bounds" else 0.8
    assert wealth(5, met) - wealth(0, met) == pytest.approx(aimed * 0.8 * TOP[1])


@pytest.mark.parametrize(("given", "most"), [(0, 4), (96, 4), (98, 2), (100, 2)])
def test_a_peak_within_a_batch_counts_only_the_grants_before_it(given, most):
    gains = np.zeros((1, 100))
    gains[0, [50, 51, 96, 97]] = np.log([9, 1 / 9, 2, 1 / 2])
    purse = Purse((1,), lambda n_skipped: [Grant(0, 1), Grant(given, 1)][n_skipped:])
    assert math.exp(purse.settle(gains)) == pytest.approx(most)
    assert math.exp(purse.settle(np.zeros((1, 1)))) == pytest.approx(2)


def test_the_two_halves_of_a_normal_duel_share_one_unit_of_capital(monkeypatch):
    def wealth(student):
        monkeypatch.setattr(MixtureDuel, "feed", lambda *_: student)
        duel = NormalDuel(Normal(), ONE_LINE, LadderBettor(1))
        return math.exp(duel.feed(NOISE, NOISE))

    assert wealth(-math.inf) + wealth(math.log(1e9)) / 1e9 == pytest.approx(1)


def test_independent_arms_that_may_be_dropped():
    problem = problem_of("bounds", paired=False, may_drop=True)
    board = SimpleNamespace(dropped=np.zeros(N_ARMS, bool))
    capital = capital_for(problem)
    rule = IndependentRule(problem, board, capital, np.zeros(capital.down.shares.size))
    before = math.exp(-rule.certificate.level)
    no_bets = SimpleNamespace(sizes=np.zeros((2, capital.up.shares.size, 1)))
    next(steps := rule.play(np.array([1]), np.array([1]), no_bets))
    board.dropped[1] = True
    with pytest.raises(StopIteration):
        steps.send([np.empty(0)])
    assert before + (N_ARMS - 1) * math.exp(-rule.certificate.level) == ALL_OF_IT


@pytest.mark.parametrize("law", [SubGaussian(1), Normal()])
def test_the_reserve_bets_on_its_holder_alone(law, monkeypatch):
    play, n_bets = IndependentRule.play, []

    def watched(rule, arms, counts, bets):
        capital, wagers = rule.certificate.capital, rule.certificate.wagers
        batches = yield from play(rule, arms, counts, bets)
        staked = arms[bets.sizes[UP, RESERVE] > 0].tolist()
        assert set(staked) <= set(capital.holders[-1:])
        # A first stage is bet on by the gamblers' effects, before any arm holds the reserve.
        assert not (isinstance(law, Normal) and wagers._effects[RESERVE].any())
        n_bets.append(len(staked))
        return batches

    monkeypatch.setattr(IndependentRule, "play", watched)
    relpac.select([gaussian(mean) for mean in (0, 0.2, 0.4, 0.6)], atol=0.4, assume=law, rng=0)
    assert sum(n_bets) > 0


def test_recorded_independent_columns_need_a_product_of_capitals_of_one_over_the_risk(limits):
    problem = problem_of("bounds", paired=False)
    evidence = [evidence_for(law) for law in problem.assumptions]
    rival_levels = RecordedRule(problem, evidence, list(ARMS))._levels
    own_wealths = np.array([1 / chance for _, side, chance in limits if side > 0])
    # A step's floor holds while the leader's wealth is below its level and above the one before.
    up = 0.2 + 0.8 / (N_ARMS - 1) * np.append(0, own_wealths[:-1])
    down = 0.1 + 0.9 * np.exp(rival_levels)
    assert 1 / (up * down).min() == ALL_OF_IT
    assert (0.2 + 0.8 / (N_ARMS - 1) * own_wealths[-1]) * 0.1 >= 1 / RISK


@pytest.mark.parametrize(
    "options",
    [
        {"rtol": 0.001, "bounds": (0, 1)},
        {"rtol": 0.001, "assume": Spread(1)},
        {"atol": 0.001, "assume": Normal()},
        {"bounds": (0, 1)},
        {"rtol": 0.001, "bounds": (0, 1), "instances": range(99), "deterministic": True},
    ],
)
def test_an_estimate(options, monkeypatch, limits):
    def sample(rng, instance=None):
        return rng.random() if instance is None else instance / 99

    rules, check = [], MeanRule.check
    monkeypatch.setattr(MeanRule, "check", lambda rule, error: rules.append(rule))
    relpac.estimate(sample, confidence=1 - RISK, max_samples=12, rng=0, **options)
    rule = rules[-1]

    def narrows(end, level):
        limits.clear()
        monkeypatch.setattr(Mixture, "evidence", lambda _, wealth: np.full(wealth.shape[1], level))
        check(rule, 0.1)
        return rule.latest[end] == rule._mixture.stats.mean

    aimed = sum(chance_of(functools.partial(narrows, end)) for end in (0, 1))
    assert aimed * (rule._capital.shares.sum() + rule._capital.idle) + total(limits) == ALL_OF_IT


def uniform_arms():
    return [Arm(lambda rng, n, k=k: rng.random(n) ** k, vectorized=True) for k in range(1, 5)]


@pytest.mark.parametrize("law", [Bounded(0, 1), Normal(), Moment(2, 1), Spread(2)])
@pytest.mark.parametrize("method", ["betting", Rounds()])
@pytest.mark.parametrize("every_pair", [False, True])
def test_differences_of_paired_arms(law, method, every_pair, monkeypatch, limits):
    def hedged_limit(gains, losses, cv, loss, level):
        limits.append((None, None, math.exp(-level)))
        return -math.inf

    options = {"confidence": 1 - RISK, "paired": True, "max_samples": 48, "rng": 0}
    result = relpac.select(uniform_arms(), assume=law, method=method, **options)
    monkeypatch.setattr(differences, "_hedged_limit", hedged_limit)
    limits.clear()
    if every_pair:
        for pair in itertools.combinations(ARMS, 2):
            result._differences.interval(*pair, every_pair=True)
    else:
        result.difference(0, 1)
    assert total(limits) == ALL_OF_IT


def test_the_intervals_and_differences_of_independent_arms(monkeypatch):
    """Each limit is made to lie as far from 0 as its chance of a miss."""
    kind = type(evidence_for(SubGaussian(1)))
    monkeypatch.setattr(kind, "limit", lambda self, level, sign: -math.exp(-level))
    options = {"confidence": 1 - RISK, "max_samples": 48, "rng": 0}
    result = relpac.select(uniform_arms(), assume=SubGaussian(1), **options)
    assert sum(np.ptp(arm.interval) for arm in result.arms.values()) == ALL_OF_IT
    assert np.ptp(result.difference(0, 1)) == ALL_OF_IT
    halves = (result._differences.interval(*pair, every_pair=True) for pair in ((0, 1), (2, 3)))
    assert sum(map(np.ptp, halves)) == ALL_OF_IT


def test_each_end_of_a_ratio(monkeypatch, limits):
    times = column("spread", 0), column("spread", 1)
    ratios.of_pairs(*times, Spread(1), Spread(1), RISK)
    assert total(limits) / 2 == ALL_OF_IT
    assert math.exp(ratios._evidence(np.zeros(3), Bounded(-1, 1))) == pytest.approx(1)

    def is_bounded(end, level):
        monkeypatch.setattr(ratios, "_evidence", lambda *_: level)
        return 0 < ratios.of_pairs(*times, Bounded(0, 1), Bounded(0, 1), RISK)[end] < math.inf

    assert [chance_of(functools.partial(is_bounded, end)) for end in (0, 1)] == [ALL_OF_IT] * 2
