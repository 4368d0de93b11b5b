"""A posterior: forecasts, effects and diagnostics."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, Literal, TypeAlias, overload

import numpy as np
import pandas as pd

from . import _core
from ._json import text_of
from ._rows import Event, Events, Frame, is_frame, rows_of

Missing: TypeAlias = Literal["absent", "average"]

_FIGURES = ["prediction", "lower", "upper", "score", "score_sd"]


class ModelWarning(UserWarning):
    """A reason to doubt a model or a forecast."""


class Posterior:
    """What a model knew at one moment. It never changes, holds no record when pickled, and threads may share it."""

    def __init__(self, core: _core.Posterior) -> None:
        """Use `Model.posterior`, `Daemon.posterior` or `Posterior.load`."""
        self._core = core

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Posterior:
        """From a file that `GET /model` gave, a checkpoint, or a daemon's state directory."""
        return with_warnings(cls(_core.Posterior.load(path)))

    @classmethod
    def from_bytes(cls, data: bytes) -> Posterior:
        """From the contents of either kind of file."""
        return cls(_core.Posterior.from_bytes(data))

    def to_bytes(self) -> bytes:
        """The model file, as `GET /model` gives it."""
        return self._core.to_bytes()

    @property
    def records(self) -> int:
        """How many events were learned."""
        return self._core.counts()[0]

    @property
    def rejected(self) -> int:
        """How many events were skipped as bad."""
        return self._core.counts()[1]

    @overload
    def predict(
        self,
        events: Frame,
        *,
        level: float = ...,
        missing: Missing = ...,
        explain: bool = ...,
        sample: bool = ...,
        seed: int | None = ...,
    ) -> pd.DataFrame: ...

    @overload
    def predict(
        self,
        events: Event,
        *,
        level: float = ...,
        missing: Missing = ...,
        explain: bool = ...,
        sample: bool = ...,
        seed: int | None = ...,
    ) -> dict[str, Any]: ...

    @overload
    def predict(
        self,
        events: Iterable[Event],
        *,
        level: float = ...,
        missing: Missing = ...,
        explain: bool = ...,
        sample: bool = ...,
        seed: int | None = ...,
    ) -> list[dict[str, Any]]: ...

    def predict(
        self,
        events: Events,
        *,
        level: float = 0.95,
        missing: Missing = "absent",
        explain: bool = False,
        sample: bool = False,
        seed: int | None = None,
    ) -> pd.DataFrame | dict[str, Any] | list[dict[str, Any]]:
        """Forecasts with intervals. The options and the answers are those of `POST /predict`.

        A dict gives a dict, a list gives a list, and a frame gives a pandas frame. With `explain`, that has a column
        such as `part.ad` for each field.
        """
        rows = rows_of(events)
        asking = text_of({"level": level, "missing": missing, "explain": explain, "sample": sample, "seed": seed})
        if is_frame(events):
            frame = figures(self, rows, asking)
            if explain:
                frame = frame.join(pd.DataFrame(_parts(json.loads(text)) for text in self._core.answers(rows, asking)))
            return frame.set_index(events.index) if isinstance(events, pd.DataFrame) else frame
        answers: list[dict[str, Any]] = [json.loads(text) for text in self._core.answers(rows, asking)]
        return answers[0] if isinstance(events, Mapping) else answers

    def choose(
        self, x: Event, candidates: Iterable[Event], *, seed: int | None = None, **others: object
    ) -> dict[str, Any]:
        """One of the candidates for the visitor `x`, with the answer of `POST /choose`. Needs `input.action`.

        `others`, such as an `id` of your own, become fields of the impression.
        """
        request = text_of({**others, "x": x, "candidates": list(candidates)})
        return dict(json.loads(self._core.choose(request, seed)))

    def fields(self) -> pd.DataFrame:
        """How much each field moves forecasts, as `GET /fields` has it."""
        document = json.loads(self._core.fields())
        return _table(document.pop("fields"), ["field"], document)

    def effects(
        self,
        field: str,
        *,
        versus: object = None,
        by: str | None = None,
        split: Mapping[Any, float] | Literal["even"] | None = None,
        limit: int = 100,
        best: bool = False,
        search: str = "",
        without: Iterable[object] = (),
        level: float = 0.95,
    ) -> pd.DataFrame:
        """A field's values against their average, or against the value `versus`, as `GET /effects` has them.

        With `by`, the rows are indexed by segment and value. A number has one row, `(step)`. The rest of the answer,
        such as its `verdict` and a number's `curve`, is in the frame's `attrs`.
        These are associations, unless the field's values were assigned at random.
        """
        stated = ",".join(f"{_value(one)}={split[one]}" for one in split) if isinstance(split, Mapping) else split
        retired = [without] if isinstance(without, str) else [_value(one) for one in without]
        listing = {"limit": limit, "best": best, "search": search, "without": retired}
        other = None if versus is None else _value(versus)
        asked = {"field": field, "versus": other, "by": by, "split": stated, "level": level, **listing}
        document = json.loads(self._core.effects(text_of(asked)))
        for text in document["warnings"]:
            warnings.warn(text, ModelWarning, stacklevel=2)
        if by is not None:
            rows = [{"segment": one["value"], **row} for one in document["segments"] for row in one.pop("values")]
            return _table(rows, ["segment", "value"], document)
        step = [{"value": "(step)", **document.pop("step")}] if "step" in document else []
        return _table(step + document.pop("values"), ["value"], document)

    def compare(self, a: Event, b: Event, *, level: float = 0.95, missing: Missing = "absent") -> dict[str, Any]:
        """How the forecast for `a` stands to that for `b`, as `POST /compare` has it."""
        return dict(json.loads(self._core.compare(rows_of([a, b]), text_of({"level": level, "missing": missing}))))

    def samples(self, n: int = 100, *, prefix: str = "", seed: int | None = None) -> pd.DataFrame:
        """Joint draws of the coefficients whose names start with `prefix`, one in each row."""
        document = json.loads(self._core.samples(text_of({"n": n, "prefix": prefix, "seed": seed})))
        return pd.DataFrame(document["samples"], columns=document["names"])

    def coefficients(self, *, level: float = 0.95) -> pd.DataFrame:
        """As a bare `GET /posterior` lists them. `effects` is easier to read."""
        listed = dict(self._core.coefficients(level))
        return pd.DataFrame(list(listed.values()), pd.Index(listed, name="name"), ["mean", "sd", "lower", "upper"])

    def diagnostics(self) -> dict[str, Any]:
        """The document of `GET /diagnostics`."""
        return dict(json.loads(self._core.diagnostics()))

    def __reduce__(self) -> tuple[object, tuple[bytes]]:
        return Posterior.from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return f"<passglm.Posterior of {self.records:,} events>"


def with_warnings(posterior: Posterior) -> Posterior:
    """Issues its warnings, as from whoever called the caller."""
    for text in posterior.diagnostics()["warnings"]:
        warnings.warn(text, ModelWarning, stacklevel=3)
    return posterior


def figures(posterior: Posterior, rows: _core.Rows, asking: str) -> pd.DataFrame:
    doubles, notes = posterior._core.figures(rows, asking)
    frame = pd.DataFrame(np.frombuffer(doubles).reshape(-1, len(_FIGURES)), columns=_FIGURES, copy=True)
    for index, note in enumerate(("missing", "unknown", "outside")):
        column: list[tuple[str, ...]] = [()] * len(frame)
        for row, names in notes:
            column[row] = tuple(names[index])
        frame[note] = pd.Series(column, dtype=object)
    return frame


def _parts(answer: dict[str, Any]) -> dict[str, float]:
    explanation = answer["explanation"]
    parts = {f"part.{one['field']}": one["part"] for one in explanation["fields"]}
    return {"baseline": explanation["baseline"], "passing": explanation["passing"], **parts}


def _value(value: object) -> str:
    return value if isinstance(value, str) else text_of(value)


def _table(rows: list[dict[str, Any]], keys: list[str], attributes: dict[Any, Any]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=None if rows else keys).set_index(keys)
    frame.attrs = attributes
    return frame
