"""Estimators for scikit-learn. They take categories, missing values and unscaled numbers as they are."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import numpy.typing as npt
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets, unique_labels
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from ._core import Rows, SettingsError
from ._json import text_of
from ._model import Model, tables_of
from ._posterior import ModelWarning, Posterior, figures
from ._rows import Frame, columns_of, is_frame

__all__ = ["PassglmClassifier", "PassglmRegressor"]

_Array = npt.NDArray[Any]


class _Estimator(BaseEstimator):  # type: ignore[misc]
    """Each row becomes the event `{"x": row, "y": label}`, so no column's name means anything."""

    family: str
    settings: Mapping[str, Any] | None
    model_: Model

    def predict_interval(self, X: Frame | npt.ArrayLike, level: float = 0.95) -> _Array:
        """For each row, the ends of the interval of its mean label."""
        return self._forecast(X, level)[["lower", "upper"]].to_numpy()

    def effects(self, field: str, *, versus: object = None, limit: int = 100, level: float = 0.95) -> pd.DataFrame:
        """As `Posterior.effects`. The columns of an array are named `x0`, `x1` and so on."""
        check_is_fitted(self)
        return self.model_.posterior().effects(field, versus=versus, limit=limit, level=level)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def _start(self, X: Frame | npt.ArrayLike, labels: _Array, weights: npt.ArrayLike | None) -> Self:
        tables = tables_of(self.settings)
        if "family" in tables.get("model", {}):
            raise SettingsError("model.family does not go in settings; the estimator has a parameter for it")
        # Rows have no order in time.
        tables["model"] = {"passing_effects": False, **tables.get("model", {}), "family": self.family}
        model = Model(tables)
        with self._unchanged_by_failure():
            model._core.learn(_labelled(self._frame(X, reset=True), labels, weights), False)
            model.posterior()
        self.model_ = model
        return self

    @contextmanager
    def _unchanged_by_failure(self) -> Iterator[None]:
        before = dict(self.__dict__)
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def _go_on(self, X: Frame | npt.ArrayLike, labels: _Array, weights: npt.ArrayLike | None) -> Self:
        self.model_._core.learn(_labelled(self._frame(X, reset=False), labels, weights), False)
        return self

    def _forecast(self, X: Frame | npt.ArrayLike, level: float = 0.95) -> pd.DataFrame:
        check_is_fitted(self)
        frame = self._frame(X, reset=False)
        rows = Rows.of_columns(len(frame), [], columns_of(frame))
        forecasts = figures(Posterior(self.model_._core.posterior()), rows, text_of({"level": level}))
        if missing := sorted(set().union(*forecasts["missing"].unique())):
            warnings.warn(f"some rows lack {missing}, which nearly all learned rows had", ModelWarning, stacklevel=3)
        return forecasts

    def _frame(self, X: Frame | npt.ArrayLike, *, reset: bool) -> Frame:
        if is_frame(X) and all(isinstance(name, str) for name in X.columns):
            validate_data(self, X, reset=reset, skip_check_array=True)
            if 0 in X.shape:
                raise ValueError(f"X needs at least one row and one column, and has the shape {X.shape}")
            if hasattr(self, "feature_names_in_"):
                return X
            return pd.DataFrame(X.to_numpy(), columns=self._names()).infer_objects()
        # NumPy would make text of the numbers in a list that also has text.
        table = np.array(X, dtype=object) if isinstance(X, list) else X
        array = validate_data(self, table, reset=reset, dtype=None, ensure_all_finite=False)
        return pd.DataFrame(array, columns=self._names()).infer_objects()

    def _names(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", [f"x{index}" for index in range(self.n_features_in_)]))


class PassglmClassifier(ClassifierMixin, _Estimator):  # type: ignore[misc]
    """For two classes. `family` is `"logistic"` or `"probit"`, and `settings` are as for `Model`."""

    def __init__(self, family: str = "logistic", settings: Mapping[str, Any] | None = None) -> None:
        self.family = family
        self.settings = settings

    def fit(self, X: Frame | npt.ArrayLike, y: npt.ArrayLike, sample_weight: npt.ArrayLike | None = None) -> Self:
        """Forgets what was learned, and learns these rows in one pass."""
        with self._unchanged_by_failure():
            labels = _classes(y)
            self.classes_ = _two(labels)
            return self._start(X, self._indicators(labels), sample_weight)

    def partial_fit(
        self,
        X: Frame | npt.ArrayLike,
        y: npt.ArrayLike,
        classes: npt.ArrayLike | None = None,
        sample_weight: npt.ArrayLike | None = None,
    ) -> Self:
        """Learns these rows too. The first call needs `classes` unless `y` has both."""
        labels = _classes(y)
        if not self.__sklearn_is_fitted__():
            with self._unchanged_by_failure():
                self.classes_ = _two(labels if classes is None else np.asarray(classes))
                return self._start(X, self._indicators(labels), sample_weight)
        if classes is not None and not np.array_equal(unique_labels(classes), self.classes_):
            raise ValueError(f"classes must be as in the first call: {self.classes_}")
        return self._go_on(X, self._indicators(labels), sample_weight)

    def predict_proba(self, X: Frame | npt.ArrayLike) -> _Array:
        """The probability of each of `classes_`, averaged over the posterior."""
        second = self._forecast(X)["prediction"].to_numpy()
        return np.column_stack([1 - second, second])

    def predict(self, X: Frame | npt.ArrayLike) -> _Array:
        """The likelier class."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likelier])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _indicators(self, labels: _Array) -> _Array:
        if self.family not in ("logistic", "probit"):
            raise SettingsError(f'family must be "logistic" or "probit", not {self.family!r}')
        if len(others := labels[~np.isin(labels, self.classes_)]):
            raise ValueError(f"the label {others[0]!r} is none of the classes {self.classes_}")
        return np.asarray(labels == self.classes_[1], dtype=np.int64)


class PassglmRegressor(RegressorMixin, _Estimator):  # type: ignore[misc]
    """For amounts and counts. `family` is a `model.family`, and `settings` are as for `Model`."""

    def __init__(self, family: str = "gaussian", settings: Mapping[str, Any] | None = None) -> None:
        self.family = family
        self.settings = settings

    def fit(self, X: Frame | npt.ArrayLike, y: npt.ArrayLike, sample_weight: npt.ArrayLike | None = None) -> Self:
        """Forgets what was learned, and learns these rows in one pass."""
        return self._start(X, _amounts(y), sample_weight)

    def partial_fit(
        self, X: Frame | npt.ArrayLike, y: npt.ArrayLike, sample_weight: npt.ArrayLike | None = None
    ) -> Self:
        """Learns these rows too."""
        learn = self._go_on if self.__sklearn_is_fitted__() else self._start
        return learn(X, _amounts(y), sample_weight)

    def predict(self, X: Frame | npt.ArrayLike) -> _Array:
        """The mean label, averaged over the posterior."""
        return self._forecast(X)["prediction"].to_numpy(copy=True)


def _labelled(frame: Frame, labels: _Array, weights: npt.ArrayLike | None) -> Rows:
    response = pd.DataFrame({"y": labels})
    if weights is not None:
        response["weight"] = check_array(weights, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
        if not response["weight"].any():
            raise ValueError("sample_weight must have at least one weight that is not zero")
    return Rows.of_columns(len(frame), columns_of(response), columns_of(frame))


def _classes(y: npt.ArrayLike) -> _Array:
    labels = np.asarray(column_or_1d(y, warn=True))
    check_classification_targets(labels)
    return labels


def _amounts(y: npt.ArrayLike) -> _Array:
    return np.asarray(check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=np.float64, input_name="y"))


def _two(labels: _Array) -> _Array:
    classes = np.asarray(unique_labels(labels))
    if len(classes) != 2:
        raise ValueError(f"Only binary classification is supported. The labels have {len(classes)} classes.")
    return classes
