"""The default methods' tuned constants. They were fitted on random problems of many shapes."""

import attrs


@attrs.frozen(kw_only=True)
class Tuning:
    """Any positive values keep the guarantee. Capital is given as weights, which are normalised."""

    # Forecasts
    mean_prior: float = 5.0  # imaginary samples that pull a bounded mean to the middle
    variance_prior: float = 3.0  # imaginary samples that pull its noisiness to that of all arms
    pooled_prior: float = 0.125  # imaginary variance that starts that pool at 0/1 noise
    cv_prior: float = 2  # imaginary samples that pull a sample cv to the stated one

    # Capital on independent arms, beside a weight of 1 for the main gambler
    bold_down: float = 0.15  # the bold gambler's, on a rival
    bold_up: float = 0.07  # the bold gambler's, on the leader
    bold_normal: float = 3  # multiplies both under Normal, whose first stage often settles a race
    patient: float = 0.03  # the patient gambler's, on either side
    reserve: float = 0.7  # the second reserve's; the first has twice that
    reserve_normal: float = 0.4  # the same under Normal, whose first stage comes before any reserve
    idle_down: float = 0.015  # never bet against a rival
    idle_up: float = 0.4  # never bet on a leader; distant rivals are measured against it
    idle_up_of_two: float = 0.04  # the same with two arms, which need no reserve
    usual_arms: float = 5  # the number of arms that these weights are for
    most_arms: float = 50  # past this many, the bold and reserve weights grow no more
    bold_growth: float = 0.45  # the power of the number of arms in `bold_down`
    reserve_growth: float = 0.65  # the same in `reserve`
    idle_arms: float = 30  # from this many arms on, `idle_up` grows
    idle_growth: float = 0.8  # the power by which it does
    reserve_times: tuple[float, ...] = (0.2, 0.7)  # the leader's expected evidence at each handout
    effects: tuple[float, ...] = (1.0, 0.15, 0.05, 0, 0)  # mean / sigma expected of a first stage

    # Where the gamblers aim
    margin_prior_power: float = 1.5  # how fast belief falls over ever larger margins
    margin_prior_offset: float = 4  # how flat it starts
    least_margin: float = 0.25  # in standard errors, so that a tiny tolerance leaves a useful gap
    closeness_power: float = 3.5  # how much more a close rival counts in the leader's part
    aim_up: float = 1.2  # the main bet on the leader, as a multiple of its part of the margin
    aim_down: float = 0.85  # the main bet on a rival, likewise
    least_rival_part: float = 0.25  # of the margin
    aim_bold: float = 2.5  # the bold bet on the leader, as a multiple of the main one

    # The sizes of bets
    farthest_aim: float = 0.8  # as a share of the way to a bound
    kelly_caution: float = 1.5  # holds a bet back where its aim is far
    bold_light: float = 1.5  # the least bold bet under SubGaussian
    bold_heavy: float = 0.5  # the same under Moment

    # Which independent arms to sample
    crowd: int = 200  # past this many arms, the lead does not pass to every lucky start
    crowd_caution: float = 3  # standard errors taken off a mean in a crowd
    holder_bonus: float = 0.15  # tolerances added to the mean of an arm that holds a reserve
    report_caution: float = 2  # standard errors taken off a mean after an early stop
    count_penalty: float = 1.5  # evidence counted against a rival for each e-fold of its samples
    leader_growth_floor: float = 0.025  # added to the growth of the leader's evidence
    rival_growth_floor: float = 0.1  # added to that of a rival's
    leader_threshold: float = 1.7  # the leader is sampled if it helps this many times as much
    least_leader_share: float = 0.2  # or if it has under this share of the closest rival's samples
    urgency_band: float = 0.3  # rivals this near the closest in evidence are sampled with it
    tie_errors: float = 1.5  # a rival this many standard errors behind may be a tie
    least_tied_count: int = 16  # with fewer samples than this, every arm looks like one
    left_behind: float = 0.3  # contenders with under this share of the median count catch up

    # Paired arms
    duel_shares: tuple[float, ...] = (0.05, 0.7, 0.15, 0.1)  # half, one and two Kelly bets; bold
    duel_caps: tuple[float, ...] = (0.6, 0.9, 0.97, 0.95)  # the largest bet of each
    duel_prior: float = 0.25  # the squared margin of one imaginary row
    duel_least_aim: float = 0.3  # in standard errors
    hedged_shares: tuple[float, ...] = (0.1, 0.7, 0.2)  # under Spread: half, one and two bets
    hedge_doubt: float = 2.5  # the mean loss's relative error at a win, in relative margins

    # Answers made of claims
    ladder_ratio: float = 2.1  # between the margins at which a claim's gamblers aim
    ladder_weights: tuple[float, ...] = (0.3, 0.33, 0.18, 0.09, 0.05, 0.05)  # the last is bold
    ladder_least: float = 0.25  # the least aim, in standard errors
    ladder_cap: float = 0.95  # the largest bet under bounds
    claim_step: float = 0.025  # the least share by which a claim's rows grow between tests
    claim_leap: float = 0.3  # the share added to that while it has no evidence

    # One mean
    aimed_share: float = 0.9  # of the risk, for bets aimed at the tolerance; below 1
    estimator_weights: tuple[float, ...] = (0.05, 0.94, 0.01)  # bold, main and idle

    # The guard of Normal
    guard_enough: int = 200  # it asks for no more samples than this
    guard_per_skew: float = 40  # samples for each squared skewness; Cochran's rule has 25
    guard_hidden_skew: float = 3  # a law's skewness, over that of samples short of its mean
    guard_jump: float = 2  # how far off an unseen value may lie, in sizes of the scores


TUNED = Tuning()
