"""The samples that lm-evaluation-harness logs for one model and one task."""

from collections.abc import Iterator

from relpac.tables.files.opened import File
from relpac.tables.files.rows import Rows
from relpac.tables.files.schema import Metric, Schema
from relpac.tables.files.tools.entries import Record, described, has_keys, tabulated

TOOL = "lm-evaluation-harness"
CURE = "Run it with --log_samples, and give each model's file of samples."
# In early versions a record does not list its metrics, which are then all the other keys.
_NOT_METRICS = {"doc_id", "doc", "target", "arguments", "resps", "filtered_resps", "filter"}
_SHARES = {"acc", "acc_norm", "acc_bytes", "acc_mutual_info", "exact_match", "em"}
_SHARES |= {"prompt_level_strict_acc", "prompt_level_loose_acc"}
_PERPLEXITIES = {"perplexity", "word_perplexity", "byte_perplexity", "bits_per_byte"}
_LIKELIHOOD = Metric(
    minimize=False,
    unit="log-likelihood",
    caveat="What was judged is the mean log-likelihood of a document. On the same documents it "
    "ranks models as perplexity does, but the tolerance and the ranges are not of the perplexity.",
)


def is_samples(file: File) -> bool:
    first = file.first_value
    return has_keys(first, "doc_id", "filtered_resps") or has_keys(
        first, "doc_id", "filter", "metrics"
    )


def is_summary(file: File) -> bool:
    return has_keys(file.document, "results", "versions", "config")


def read(file: File) -> Rows:
    """Return a row for each document under each filter."""
    metrics: dict[str, Metric] = {}
    not_scores: dict[str, str] = {}

    def document(record: Record) -> Iterator[Record]:
        if "doc_id" not in record:
            raise KeyError("doc_id")
        for name in record.get("metrics") or _unlisted_metrics(record):
            value = record.get(name)
            if name in _PERPLEXITIES:
                record[name] = value[0] if isinstance(value, list) else value  # then a count
                metrics[name] = _LIKELIHOOD
            elif isinstance(value, list | dict):
                not_scores[name] = "it is computed over all documents, and is no mean of scores"
            elif name not in metrics:
                metrics[name] = (
                    Metric(minimize=False, bounds=(0, 1)) if name in _SHARES else Metric()
                )
        yield record

    rows = tabulated(file.source, TOOL, file.json_values(), document, "line")
    schema = Schema(
        tool=TOOL,
        metrics=metrics,
        not_scores=not_scores,
        task_by=("filter",),
        slice_by=("filter",),
        pair_by=("doc_id",),
        fingerprint="doc_hash",
    )
    return described(rows, schema, CURE)


def _unlisted_metrics(record: Record) -> list[str]:
    return [
        key
        for key, value in record.items()
        if key not in _NOT_METRICS and not isinstance(value, str)
    ]
