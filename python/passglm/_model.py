"""A model that learns."""

from __future__ import annotations

import tomllib
import warnings
from collections.abc import Mapping
from os import PathLike
from typing import Any, Literal, Self, TypeAlias

from . import _core
from ._json import text_of
from ._posterior import ModelWarning, Posterior, with_warnings
from ._rows import Events, rows_of

Settings: TypeAlias = Mapping[str, Any] | str | PathLike[str] | None


class Model:
    """A regression that learns from batches of events. Its checkpoints are the daemon's."""

    def __init__(self, settings: Settings = None) -> None:
        """`settings` is the path of a configuration file, or its tables as in `{"input": {"label": "clicked"}}`."""
        self._core = _core.Model(text_of(tables_of(settings)))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """From a checkpoint, or a daemon's state directory."""
        model = cls.__new__(cls)
        model._core = _core.Model.load(path)
        return model

    def save(self, path: str | PathLike[str]) -> None:
        """Writes a checkpoint atomically. `passglm serve --from` goes on with it."""
        self._core.save(path)

    def learn(self, events: Events, *, bad_events: Literal["raise", "skip"] = "raise") -> Self:
        """Learns from a pandas or Polars frame, a dict, or a list of dicts. Each row is an event with its label.

        A bad event raises `EventError`, and then none is learned. With `"skip"` it is counted, and there is a warning.
        """
        if bad_events not in ("raise", "skip"):
            raise _core.SettingsError(f'bad_events must be "raise" or "skip", not {bad_events!r}')
        skipped, cause = self._core.learn(rows_of(events), bad_events == "skip")
        if skipped:
            warnings.warn(f"skipped {skipped:,} of the events; the first was {cause}", ModelWarning, stacklevel=2)
        return self

    def posterior(self) -> Posterior:
        """Of all events so far. Each reason to doubt it is issued as a `ModelWarning`."""
        return with_warnings(Posterior(self._core.posterior()))

    def __getstate__(self) -> bytes:
        return self._core.to_bytes()

    def __setstate__(self, checkpoint: bytes) -> None:
        self._core = _core.Model.from_bytes(checkpoint)


def tables_of(settings: Settings) -> dict[str, Any]:
    """A copy, in which a key such as `"input.label"` is in its table."""
    if isinstance(settings, str | PathLike):
        with open(settings, "rb") as file:
            return tomllib.load(file)
    tables: dict[str, Any] = {}
    for key, value in (settings or {}).items():
        table, _, name = key.partition(".")
        if name or isinstance(value, Mapping):
            tables.setdefault(table, {}).update({name: value} if name else value)
        else:
            raise _core.SettingsError(f'{key!r} is no table of settings; name both, as in {{"input.label": "clicked"}}')
    return tables
