"""The default methods' tuned constants. examples/benchmarks/tuning.py searches for them."""

import attrs


@attrs.frozen(kw_only=True)
class Tuning:
    """No positive value breaks the guarantee. Capital is given as weights, which are normalised."""

    # Forecasts
    mean_prior: float = 35  # imaginary samples that pull a mean of 1/2 towards that of all arms
    pooled_prior: float = 0.13  # imaginary variance that starts the arms' noisiness at 0/1 noise
    cv_prior: float = 2  # imaginary samples that pull a sample cv to the stated one

    # Capital on independent arms, beside a weight of 1 for the main gambler
    bold: float = 0.071  # the bold gambler's, on either side
    bold_normal: float = 4  # multiplies it under Normal, whose first stage often settles a race
    patient_down: float = 0.12  # the patient gambler's, on a rival
    patient_up: float = 0.3  # the patient gambler's, on the leader
    reserve: float = 12  # the reserve's, with three arms or more; it goes from leader to leader
    reserve_normal: float = 0.4  # multiplies it under Normal, whose first stage comes before it
    idle: float = 0.021  # never bet, on either side
    idle_arms: float = 21  # with so many arms, half the reserve's weight is idle too
    reserve_time: float = 0.16  # the leader's expected evidence when it is given the reserve
    effects: tuple[float, ...] = (1.0, 0.15, 0.05)  # mean / sigma expected of a first stage

    # Where the gamblers aim
    least_margin: float = 0.09  # in standard errors, so that a tiny tolerance is still bet on
    aim_down: float = 0.67  # the main bet on a rival, as a multiple of its part of the margin
    least_rival_part: float = 0.62  # of the margin
    aim_patient: float = 1.6  # the patient bets, in standard errors

    # The sizes of bets
    two_point_power: float = 0.11  # a law counts as two-point by this power of its noisiness
    farthest_aim: float = 0.43  # as a share of the way to a bound; below 1
    bold_light: float = 1.5  # the least bold bet under SubGaussian
    bold_heavy: float = 0.5  # the same under Moment

    # Which independent arms to sample
    crowd: int = 200  # past this many arms, the lead does not pass to every lucky start
    crowd_caution: float = 3  # standard errors taken off a mean in a crowd
    leader_growth_floor: float = 0.042  # added to the growth of the leader's evidence
    rival_growth_floor: float = 0.4  # added to that of a rival's
    urgency_band: float = 0.4  # rivals this near the closest in evidence are sampled with it
    least_step: float = 0.002  # the share by which an arm's samples grow at the brink of a win
    step_leap: float = 0.007  # the share added for the square of the evidence that it lacks
    left_behind: float = 0.3  # contenders with under this share of the median count catch up

    # Paired arms
    duel_shares: tuple[float, ...] = (0.05, 0.7, 0.15, 0.1)  # cautious; one and two Kelly; bold
    duel_caps: tuple[float, ...] = (0.9, 0.9, 0.97, 0.95)  # the largest bet of each
    duel_prior: float = 0.25  # the squared margin of one imaginary row
    duel_least_aim: float = 0.3  # in standard errors
    hedged_shares: tuple[float, ...] = (0.04, 0.9, 0.06)  # under Spread, for each bet
    hedge_doubt: float = 2  # the mean loss's relative error at a win, in relative margins

    # Paired arms with bounds
    panel_shares: tuple[float, ...] = (0.48, 0.24, 0.28)  # narrow panel, wide panel, leader alone
    panel_widths: tuple[float, ...] = (0.1, 0.43)  # standard errors behind, per e-fold of weight
    panel_bet_shares: tuple[float, ...] = (0.72, 0.28)  # the main gambler and the bold one
    panel_multiples: tuple[float, ...] = (0.8, 1.5)  # of Kelly's bet, for each of them
    panel_caps: tuple[float, ...] = (0.78, 0.95)  # the largest bet of each
    cautious_share: float = 0.18  # of the capital on the leader alone; below 1
    panel_prior: float = 0.32  # the squared margin of one imaginary row
    panel_trust: float = 0.72  # the share of a lead so far that is expected to last
    panel_caution: float = 0.5  # standard errors taken off that
    panel_least_aim: float = 0.15  # in standard errors
    panel_allowance: float = 1.75  # multiplies the allowance that is added to the aim
    lag: float = 0.58  # e-folds of rows that a rival waits, for each standard error that it trails
    lag_behind: float = 3.5  # past this many standard errors, it waits no longer
    lag_ahead: float = 0.4  # a rival that is ahead is hurried, up to this many
    lag_band: float = 0.35  # rivals this near the most urgent, in e-folds, are sampled with it
    anchor_rows: float = 9  # no anchors are chosen on fewer rows
    anchor_doubt: float = 0.55  # standard errors mixed into a margin when rows are forecast
    anchor_ratio: float = 3  # anchors pay if the rivals need this many times the rows left
    anchor_count: float = 1.45  # their number, in square roots of that ratio
    anchored_lag: float = 0.6  # `lag`, once there are anchors
    anchored_allowance: float = 2.1  # `panel_allowance`, likewise
    anchored_least_aim: float = 0.5  # `panel_least_aim`, likewise
    tenure_bonus: float = 0.45  # tolerances added to the mean of an arm that has always led

    # The best guess, and scouting for it
    guess_caution: float = 0.5  # standard errors taken off a guessed mean after an early stop
    guess_prior: float = 8  # imaginary samples that pull an arm's variance to the usual one
    scout_width: int = 4  # the arms that a round of scouting samples
    scout_hope: float = 3.5  # standard errors added to a guessed mean when those are picked
    scout_growth: float = 1 / 6  # the share by which a round adds to their samples
    scout_stage: float = 0.7  # scouting ends at this share of the samples of a first stage
    scout_anchors: float = 2.6  # or at this many times the samples that the anchors lack

    # Answers made of claims
    ladder_ratio: float = 2.1  # between the margins at which a claim's gamblers aim
    ladder_weights: tuple[float, ...] = (0.3, 0.33, 0.18, 0.09, 0.05, 0.05)  # from the least up
    ladder_least: float = 0.25  # the least aim, in standard errors
    ladder_cap: float = 0.95  # the largest bet under bounds
    claim_step: float = 0.025  # the least share by which a claim's rows grow between tests
    claim_leap: float = 0.3  # the share added to that while it has no evidence

    # Capital that is kept in reserve and granted; each share is below 1
    duel_reserve: float = 0.9  # for the leaders of a paired race under Spread
    claim_reserve: float = 0.8  # for the claims that prove hard
    fails_share: float = 0.5  # of that, for the Fails of the cheapest or the best within limits
    grant_time: float = 0.3  # the expected evidence over which a reserve falls by an e-fold
    grant_caution: float = 0.6  # standard errors taken off a claim's margin to guess its cost

    # Quantiles and ratios
    asset_weights: tuple[float, ...] = (0.15, 0.4, 0.25, 0.1, 0.04)  # bets that double in turn
    asset_least_multiple: float = 0.5  # the first of those, as a multiple of Kelly's
    asset_fixed_weight: float = 0.02  # that of the boldest bet that ignores the samples
    asset_cap: float = 0.9  # the largest aimed bet
    asset_first_bet: float = 0.02  # stands for Kelly's while the figure has no value
    asset_own_part: float = 0.6  # of the tolerance, at which an independent arm's bets aim
    asset_doubt: float = 0.1  # squared standard errors added to an arm's margin when it is sampled
    asset_least_share: float = 0.05  # an arm with under this share of its rival's samples gets more
    asset_caution: float = 1.0  # standard errors taken off a margin so far
    asset_least_aim: float = 0.2  # in standard errors

    # One mean
    aimed_share: float = 0.9  # of the risk, for bets aimed at the tolerance; below 1
    estimator_weights: tuple[float, ...] = (0.05, 0.94, 0.01)  # bold, main and idle
    estimator_two_point_power: float = 0.7  # its aim is known, so its bets need less caution

    # The guard of Normal
    guard_per_skew: float = 40  # samples for each squared skewness; Cochran's rule has 25
    guard_hidden_skew: float = 3  # a law's skewness, over that of samples short of its mean


TUNED = Tuning()
