"""Pick the most accurate of six digit classifiers, paying for as few predictions as possible.

The data are the handwritten digits of Alpaydin and Kaynak (1998), which scikit-learn ships.
"""

from typing import Any

import numpy as np
from sklearn.datasets import load_digits
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import BernoulliNB, GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import DecisionTreeClassifier

import relpac

X, y = load_digits(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, test_size=0.5, random_state=0)

models = {
    "nearest neighbours": KNeighborsClassifier(n_neighbors=3),
    "linear discriminant": LinearDiscriminantAnalysis(),
    "Bernoulli Bayes": BernoulliNB(),
    "Gaussian Bayes": GaussianNB(),
    "deep tree": DecisionTreeClassifier(random_state=0),
    "shallow tree": DecisionTreeClassifier(max_depth=4, random_state=0),
}


def arm(model: Any) -> relpac.Arm:
    """One sample is one prediction on a random held-out row: 1 if it is right, 0 if not."""
    model.fit(X_train, y_train)

    def is_right(rng: np.random.Generator, n: int) -> Any:
        rows = rng.integers(len(y_test), size=n)
        return model.predict(X_test[rows]) == y_test[rows]

    return relpac.Arm(is_right, vectorized=True)


arms = {name: arm(model) for name, model in models.items()}
result = relpac.select(arms, rtol=0.02, bounds=(0, 1), rng=0)
print(result)

published = relpac.select(arms, rtol=0.02, bounds=(0, 1), rng=0, method="bf-adaptive")
print(
    f"\nbf-adaptive needs {published.n_samples:,} predictions for the same guarantee, "
    f"{published.n_samples / result.n_samples:.0f} times as many, and picks {published.best!r}."
)
