"""Which classifier finds the eights among handwritten digits? Accuracy and F1 disagree."""

from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import GaussianNB
from sklearn.tree import DecisionTreeClassifier

from relpac.sklearn import race

X, digits = load_digits(return_X_y=True)
y = digits == 8  # one row in ten
X_train, X_test, y_train, y_test = train_test_split(
    X / 16, y, train_size=300, stratify=y, random_state=0
)
models = {
    "logistic": LogisticRegression(C=0.5),
    "weighted logistic": LogisticRegression(C=0.5, class_weight="balanced"),
    "naive Bayes": GaussianNB(),
    "small tree": DecisionTreeClassifier(max_depth=2, random_state=0),
}
for model in models.values():
    model.fit(X_train, y_train)

# A model that misses most of the eights is still right about most rows.
by_accuracy = race(models, X_test, y_test, rng=0)
by_f1 = race(models, X_test, y_test, score="f1", rtol=0.05, rng=0)
print(by_accuracy, by_f1, sep="\n\n")
