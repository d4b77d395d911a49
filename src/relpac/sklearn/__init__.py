"""Model selection with scikit-learn: `race` for fitted models, `RaceSearchCV` for a grid."""

from relpac._support.extras import needing

with needing("sklearn", "scikit-learn", requirement="scikit-learn>=1.6"):
    from relpac.sklearn._held_out import race
    from relpac.sklearn._search import RaceSearchCV

__all__ = ["RaceSearchCV", "race"]
