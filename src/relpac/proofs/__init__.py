"""Everything by which the default methods certify an answer, or bound a gap or a difference.

With `relpac.confidence` and `relpac.assets`, this is all that an auditor of a stopping rule need
read, but for the exact verdicts in `relpac.protocol`. No other module of the default methods makes
a certified verdict. `relpac.run.arguments.figures` turns other means into plain ones for them.
Callers that show several intervals at once split their risk evenly themselves.

The sizes of bets come from outside, through `bettors`, and any sizes are safe. So is any choice of
which arm to sample, and any further condition on a stop.

=============== ============================================== ================================
Module          What it proves                                 Page under docs/methods
=============== ============================================== ================================
`independent`   the single best of independent arms            guarantee.md
`pairs`         one arm against another, by the `duels` or the guarantee.md
                `spread_duels` on their shared `rows`
`paired`        the single best of paired arms, or of timings  guarantee.md, drift.md
`panels`        the same with bounds, by a `challenge`         guarantee-panels.md
`claims_rule`   the `claims` that any other question needs     guarantee-questions.md
`rounds`        the same for timings                           drift.md
`parts`         a gate of several metrics and slices           guarantee-questions.md
`one_mean`      an estimate                                    guarantee.md
`asset_duels`   one arm's quantile or ratio against another's  statistics.md
`one_figure`    an estimate of such a figure                   statistics.md
`guided`        an estimate, a gate or the single best, from   guarantee-guided.md
                `weighted` draws of fixed instances
`differences`   the difference of two means                    differences.md
`ratios`        the ratio of two mean times                    drift.md
=============== ============================================== ================================

`best` has what the rules for the single best share, `ties` the room left for equal samples, and
`figure_differences` the differences of figures that are no plain means.
"""
