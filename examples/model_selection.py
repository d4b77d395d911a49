"""Tune a support vector machine with RaceSearchCV, then race it against other fitted models."""

from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from relpac.sklearn import RaceSearchCV, race

X, y = load_breast_cancer(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, test_size=0.4, random_state=0)

search = RaceSearchCV(
    make_pipeline(StandardScaler(), SVC()),
    {"svc__C": [0.1, 1, 10], "svc__gamma": [0.001, 0.01, 0.1]},
    rtol=0.02,
    random_state=0,
).fit(X_train, y_train)
print(search.selection_, end="\n\n")

models = {
    "tuned SVM": search.best_estimator_,
    "naive Bayes": GaussianNB().fit(X_train, y_train),
    "stump": DecisionTreeClassifier(max_depth=1, random_state=0).fit(X_train, y_train),
}
print(race(models, X_test, y_test, rtol=0.02, rng=0))
