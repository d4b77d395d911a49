"""What counts as a score: whatever `float` takes as one real number, but for text."""

import dataclasses
import types
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pydantic
import pydantic.v1
import pytest

import relpac

GOAL = {"atol": 0.4, "bounds": (0, 1), "rng": 0}


class Tensor:
    """Like one that tracks gradients, it refuses NumPy."""

    def __init__(self, values):
        self._values = np.asarray(values)

    def __float__(self):
        if self._values.size != 1:
            raise RuntimeError("several numbers")
        return self._values.item()

    def tolist(self):
        return self._values.tolist()

    def __array__(self, *args, **kwargs):
        raise RuntimeError("no NumPy view")


@dataclasses.dataclass
class Measured:
    value: float
    error: float = 0.5

    def __float__(self):
        return self.value


class One:
    def __index__(self):
        return 1


SCORES = [Tensor(1.0), Tensor([1.0]), Measured(1.0), One(), Decimal(1), Fraction(1), np.array(1)]


@pytest.mark.parametrize("score", SCORES, ids=lambda score: type(score).__name__)
def test_a_score_counts_alone_in_a_mapping_in_a_block_and_when_told(score):
    block = relpac.Arm(lambda rng, n: [score] * n, vectorized=True)
    study = relpac.Study(["a", "b"], **GOAL)
    study.tell(study.ask(), score)
    results = [
        relpac.estimate(lambda rng: score, **GOAL),
        relpac.estimate(lambda rng: {"loss": score}, metric="loss", **GOAL),
        relpac.estimate(block, **GOAL),
        study.result(),
    ]
    assert [next(iter(result.arms.values())).mean for result in results] == [1] * 4


def test_a_block_may_be_a_tensor_and_a_number_may_have_named_parts():
    block = relpac.Arm(lambda rng, n: Tensor(np.ones(n)), vectorized=True)
    assert relpac.estimate(block, **GOAL).arms[0].mean == 1
    assert relpac.estimate(lambda rng: Measured(1.0), metric="error", **GOAL).arms[0].mean == 0.5
    assert relpac.estimate(lambda rng: np.ones(1), **GOAL).arms[0].mean == 1


@pytest.mark.parametrize(
    "value",
    [
        b"1",
        bytearray(b"1"),
        np.str_("1"),
        np.array("1"),
        np.array("1", object),
        np.complex128(1j),
        np.datetime64(1, "ns"),
        Tensor([1.0, 0.0]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_text_complex_numbers_and_several_numbers_are_no_score(value):
    with pytest.raises(relpac.SampleError, match="not a number"):
        relpac.estimate(lambda rng: value, **GOAL)
    with pytest.raises(relpac.SampleError, match="Return"):
        relpac.estimate(relpac.Arm(lambda rng, n: [value] * n, vectorized=True), **GOAL)


class Grade(pydantic.BaseModel, extra="allow"):
    score: bool
    reason: str = "fine"

    @pydantic.computed_field
    def doubled(self) -> float:
        return 2.0 * self.score


class OldGrade(pydantic.v1.BaseModel):
    score: float


@pytest.mark.parametrize(
    ("record", "metric", "value"),
    [
        (Grade(score=True), "score", 1),
        (Grade(score=True), "doubled", 2),
        (Grade(score=True, cost=3), "cost", 3),
        ({"grade": Grade(score=True)}, "grade.score", 1),
        (OldGrade(score=0.5), "score", 0.5),
        (types.SimpleNamespace(score=0.5), "score", 0.5),
    ],
)
def test_a_graders_record_gives_its_fields(record, metric, value):
    options = {"metric": metric, "bounds": (0, 3), "instances": [0], "deterministic": True}
    assert relpac.estimate(lambda rng, _: record, **options).value == value


def test_any_other_object_is_advised_to_be_a_dict():
    with pytest.raises(relpac.SampleError, match="or a dict"):
        relpac.estimate(lambda rng: object(), metric="score", rtol=0.1, bounds=(0, 1))
