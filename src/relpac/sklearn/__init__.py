"""Model selection with scikit-learn: `race` for fitted models, `RaceSearchCV` for a grid."""

try:
    import sklearn  # noqa: F401
except ModuleNotFoundError as error:
    if error.name != "sklearn":
        raise
    raise ModuleNotFoundError(
        "relpac.sklearn needs scikit-learn. Install it with: pip install 'relpac[sklearn]'",
        name="sklearn",
    ) from None

from relpac.sklearn._held_out import race
from relpac.sklearn._search import RaceSearchCV

__all__ = ["RaceSearchCV", "race"]
