"""What the name of a column suggests. No rule acts on a name without the values' support."""

import re
from collections.abc import Sequence

_THINGS = (
    "run|rep|repeat|repetition|replicate|replication|trial|seed|instance|fold|split|row|line"
    "|iter|iteration|sample|case|episode|epoch|step|round|item|task|problem|question|example"
    "|prompt|query|subject|participant|scenario|experiment|observation|obs|dataset|batch|block"
    "|day|week|month|year|index|idx|number|num|no|nr|n|i"
)


def _anywhere(choices: str) -> re.Pattern[str]:
    return re.compile(rf"(?:.* )?(?:{choices})(?: .*)?")


SURE_ID = re.compile(
    r"(?:.* )?(?:id|uuid|seed)|id .*|#|date|datetime|timestamp|unnamed \d+|level 0"
)
ID = re.compile(
    rf"(?:test |random |cv )?(?:{_THINGS})s?(?: ?(?:id|#|no|nr|num|number|index|idx|name))?"
    rf"|test ?(?:#|no|nr|number)|random state|{SURE_ID.pattern}"
)
CANDIDATE = re.compile(
    r"(?:(?:model|method|algorithm|algo|alg|candidate|arm|solver|system|classifier|estimator|policy"
    r"|agent|variant|strategy|approach|optimi[sz]er|config|configuration|param|command)s?)"
    r"(?: name| id)?"
)
CENTRE = _anywhere("mean|avg|average|median|p50")
DISPERSION = _anywhere(
    r"sd|std|stdev|stddev|stderr|standard error|se|sem|var|variance|deviation|iqr|ci\d*"
)
ERROR_OF_A_MEAN = re.compile("standard error|std ?err(?:or)?")
#: A spread if it stands beside the figure that it is of, and otherwise a score.
MARGIN = re.compile(r"(?:.* )?(?:err|error|margin)")
LEAST, MOST = _anywhere("min|minimum"), _anywhere("max|maximum")
LOW = _anywhere(r"min|minimum|low|lower|lo|[pq]\d\d")
HIGH = _anywhere(r"max|maximum|high|upper|hi|[pq]\d\d")
#: In the long form, columns that say what a row measures, and on what.
QUANTITY = re.compile(r"(?:.* )?(?:metric|measure|variable|statistic|unit)s?(?: name)?")
#: The names of metrics, as they stand in the cells of such a column.
MEASURE = re.compile(
    r"(?:accuracy|acc|loss|f1|precision|recall|auc|rmse|mse|mae|bleu|em|map|ap|mrr|rr|n ?dcg|p|r)"
    r"(?: \d+)?"
)
STATUS = _anywhere("state|status|runstatus")
UNFINISHED = re.compile("pruned|running|waiting|killed|crashed|aborted|cancell?ed|interrupted")
INSTANCE = re.compile(
    r"(?:test )?(?:instance|task|problem|question|item|example|case|dataset|prompt|query|scenario)"
    r"(?: id| name)?"
)
#: What tells problems apart, and may rise with their difficulty.
PROBLEM = re.compile(rf"n|(?:.* )?size|{INSTANCE.pattern}|(?:.* )?(?:id|seed)")
#: What a curve is drawn along, and how many calls a row may be the total of.
AXIS = re.compile(
    r"(?:.* )?(?:(?:time ?)?step|epoch|iteration|iter|generation|checkpoint|episode|update)s?|t"
)
_CALLS = "iteration|iter|call|loop|op|operation|invocation|rep|repetition|eval|request"
COUNT = re.compile(
    rf"(?:(?:n|nb|num|number of|inner|total) )?(?:{_CALLS})s|(?:{_CALLS}) count"
    r"|batch(?: size)?|count|number|n"
)
#: A column that says whether a run failed.
FAULT = re.compile(
    rf"{STATUS.pattern}|(?:exit|return) ?code|rc|error(?: occurred| message)?|exception|failed"
    r"|skipped|timed out"
)
#: What a column of statuses or errors holds for a run that went well.
NO_FAULT = re.compile(r"|0|false|true|none|null|ok|success|completed?|finished")
RANK = _anywhere("rank")
PARAMETER = re.compile(
    r"(?:h|hyper)?param(?:eter)?s? .+|(?:config )?(?:learning rate|batch size|weight decay"
    r"|max depth|(?:n|num) (?:estimators|layers|epochs|threads|neighbors)|epochs|hidden size)"
)
#: Settings that may also name candidates, so that only one which never varies is suspect.
SETTING = _anywhere("temperature|temp|top [pk]|do sample|max tokens|threads|workers?|version")
METRIC = re.compile(
    r"score|value|result|accuracy|acc|loss|error|f1|precision|recall|auc|rmse|mse|mae|r2|bleu|reward"
    r"|cost|time|seconds|runtime|duration|latency|throughput|memory|tokens"
)
OUTCOME = re.compile(r"score .+|(?:.* )?(?:correct|success|passed|solved|resolved|exact match)")
_TIME_UNITS = "ms|ns|secs?|seconds|millis|micros|nanos"
#: A metric of which less is better, or a unit of time. What follows "per" does not count, and
#: scikit-learn negates its losses.
COST = re.compile(
    r"(?:(?!(?:neg|negative|per) )\w+ )*"
    r"(?:loss|logloss|error|rmse|mse|mae|wer|perplexity|regret|failed|cost|time|runtime|duration"
    rf"|elapsed|latency|memory|{_TIME_UNITS})"
    r"(?: (?:s|us|usd|[kmg]b|bytes|rate|taken|op))?(?: per .+)?"
)
FOLD = _anywhere(r"(?:fold|split|cv) ?\d+")
_NUMBERED_DRAW = re.compile(rf"(?:.* )?(?:{_THINGS}|r|q)s? ?\d+(?: .*)?|\d+")


def words(name: str) -> str:
    """Return a name as lower-case words, so that run_id and "Run Id." are both "run id"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    spaced = re.sub(rf"/(?=(?:{_TIME_UNITS})\b)", " per ", spaced)
    return " ".join(re.findall(r"[^\W_]+|#", spaced.lower()))


def says(kind: re.Pattern[str], name: str) -> bool:
    """Return whether the words of `name` match one of the patterns above."""
    return bool(kind.fullmatch(words(name)))


def is_id_name(name: str) -> bool:
    """Return whether a column of this name usually labels the rows."""
    return says(ID, name)


def is_quality(name: str) -> bool:
    """Return whether a score is named as a measure of quality is, such as val_accuracy."""
    return says(OUTCOME, name) or says(MEASURE, words(name).rpartition(" ")[2])


def series(names: Sequence[str]) -> list[list[str]]:
    """Return the groups of names that number the draws, such as run1 and run2, longest first."""
    groups: dict[str, list[str]] = {}
    for name in names:
        if says(_NUMBERED_DRAW, name):
            groups.setdefault(re.sub(r"\d+", "0", words(name)), []).append(name)
    if (bare := groups.get("0")) and int(words(bare[-1])) - int(words(bare[0])) != len(bare) - 1:
        del groups["0"]  # 1, 2, 4 and 8 are settings
    return sorted((group for group in groups.values() if len(group) > 1), key=len, reverse=True)
