import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import passglm
from passglm.sklearn import PassglmClassifier, PassglmRegressor

KNOWN_DIFFERENCES = {
    "check_sample_weight_equivalence_on_dense_data": "the automatic prior measures a number's scale without weights"
}


@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks([PassglmClassifier(), PassglmRegressor()], expected_failed_checks=lambda _: KNOWN_DIFFERENCES)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::passglm.ModelWarning")
def test_under_a_given_prior_a_weight_is_as_many_rows(shop):
    X, y = shop.drop(columns="y").head(300), shop["y"].head(300)
    weights = np.arange(300) % 4
    repeated = X.index.repeat(weights)
    settings = {"prior.variance": 1.0, "prior.standardize": False}
    weighted = PassglmClassifier(settings=settings).fit(X, y, sample_weight=weights)
    expected = PassglmClassifier(settings=settings).fit(X.loc[repeated], y.loc[repeated])
    assert np.allclose(weighted.predict_proba(X), expected.predict_proba(X), atol=1e-4)


def test_forecasts_are_those_of_scikit_learns_batch_fits(shop):
    X, dummies = shop.drop(columns="y"), pd.get_dummies(shop.drop(columns="y"), drop_first=True)
    labels = np.where(shop["y"], "yes", "no")
    estimator = PassglmClassifier().fit(X, labels)
    expected = LogisticRegression(C=1e6, solver="newton-cholesky").fit(dummies, labels).predict_proba(dummies)
    assert np.abs(estimator.predict_proba(X) - expected).max() < 0.005
    lower, upper = estimator.predict_interval(X).T
    assert np.all((lower < expected[:, 1]) & (expected[:, 1] < upper) & (upper - lower < 0.05))

    counts = np.random.default_rng(2).poisson(10 * expected[:, 1])
    expected = PoissonRegressor(alpha=0, solver="newton-cholesky").fit(dummies, counts).predict(dummies)
    # These counts bend on the scale of their logarithm, which a batch fit cannot follow.
    additive = PassglmRegressor("poisson", settings={"model": {"terms": "none"}})
    assert np.allclose(additive.fit(X, counts).predict(X), expected, rtol=0.01)


def test_partial_fits_add_up_to_one_fit_whatever_the_columns_are_named(shop):
    X, y = shop.drop(columns="y").set_axis(["y", "ts", "weight"], axis=1), shop["y"]
    estimator = PassglmClassifier().partial_fit(X[:1], y[:1], classes=[False, True])
    for start in range(1, len(X), 9000):
        estimator.partial_fit(X[start : start + 9000], y[start : start + 9000])
    whole = PassglmClassifier().fit(pl.DataFrame(X.to_dict("list")), y)
    assert np.allclose(estimator.predict_proba(X), whole.predict_proba(X), rtol=1e-9)
    assert estimator.effects("y").index[0] == "B"
    with pytest.warns(passglm.ModelWarning, match="lack"):
        estimator.predict(X.head(2).assign(ts=None))


def test_it_is_cross_validated_in_other_processes(shop):
    scores = cross_val_score(PassglmClassifier(), shop.drop(columns="y"), shop["y"], scoring="roc_auc", cv=2, n_jobs=2)
    assert scores.min() > 0.6


def test_a_failed_refit_leaves_the_estimator_as_it_was():
    X, y = pd.DataFrame({"price": np.arange(100.0)}), np.arange(100) % 3 == 0
    estimator = PassglmClassifier().fit(X, y)
    before = estimator.predict_proba(X)
    with pytest.raises(passglm.EventError):
        estimator.fit(pd.DataFrame({"size": [1.0, 1e30]}), ["no", "yes"])
    assert list(estimator.classes_) == [False, True]
    assert (estimator.predict_proba(X) == before).all()
