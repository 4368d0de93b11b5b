"""Events and frames in the form that the core reads."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

import numpy as np
import numpy.typing as npt
import pandas as pd

from ._core import EventError, Rows
from ._json import text_of

if TYPE_CHECKING:
    import polars as pl

    from ._core import _Column

Event: TypeAlias = Mapping[str, Any]
Frame: TypeAlias = "pd.DataFrame | pl.DataFrame"
Events: TypeAlias = "Frame | Event | Iterable[Event]"
# Eight bytes for each row; and NumPy's code for their type, or the JSON texts that they are the indices of.
Cells: TypeAlias = tuple[bytes, str | list[str]]


def rows_of(events: Events) -> Rows:
    if is_frame(events):
        return Rows.of_columns(len(events), columns_of(events), [])
    if isinstance(events, Mapping):
        return Rows.of_texts([text_of(events)])
    if isinstance(events, str | bytes) or not isinstance(events, Iterable):
        raise TypeError(f"events must be a frame, a dict or a list of dicts, not {type(events).__name__}")
    return Rows.of_texts([text_of(event) for event in events])


def is_frame(value: object) -> TypeGuard[Frame]:
    polars = sys.modules.get("polars")
    return isinstance(value, pd.DataFrame) or (polars is not None and isinstance(value, polars.DataFrame))


def columns_of(frame: Frame) -> list[_Column]:
    names = [str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise EventError(f"two columns are named {next(name for name in names if names.count(name) > 1)!r}")
    if isinstance(frame, pd.DataFrame):
        cells = [_pandas_cells(series) for _, series in frame.items()]
    else:
        cells = [_polars_cells(series) for series in frame.get_columns()]
    return [(text_of(name), *one) for name, one in zip(names, cells, strict=True)]


def _pandas_cells(series: pd.Series[Any]) -> Cells:
    kind = series.dtype.kind
    if isinstance(series.dtype, pd.CategoricalDtype) and series.cat.categories.dtype.kind in "iuf":
        return _coded(series.cat.codes.to_numpy(), map(str, series.cat.categories))
    if kind == "f":
        return _doubles(series.to_numpy(dtype=np.float64, na_value=np.nan))
    if kind in "iu" and not series.hasnans and (kind == "i" or series.max() < 2**63):
        return series.to_numpy(dtype=np.int64).tobytes(), "i"
    if kind == "M" and isinstance(series.dtype, np.dtype | pd.DatetimeTZDtype):
        return _times(pd.to_datetime(series, utc=True).dt.tz_localize(None).to_numpy())
    # Factorising would take True for 1, and fails on lists.
    if kind == "O" and pd.api.types.infer_dtype(series) not in ("string", "categorical"):
        return _coded(np.arange(len(series)), series.tolist())
    codes, values = series.factorize()
    return _coded(codes, values.tolist())


def _polars_cells(series: pl.Series) -> Cells:
    import polars as pl

    dtype = series.dtype
    if dtype.is_float():
        return _doubles(series.cast(pl.Float64).to_numpy())
    if dtype.is_integer() and not (integers := series.cast(pl.Int64, strict=False)).has_nulls():
        return integers.to_numpy().tobytes(), "i"
    if dtype == pl.Datetime:
        return _times(series.to_numpy())
    if dtype in (pl.String, pl.Categorical, pl.Enum):
        texts = series.cast(pl.String)
        values = texts.drop_nulls().unique()
        return _coded(texts.cast(pl.Enum(values)).to_physical().cast(pl.Int64).fill_null(-1).to_numpy(), values)
    if dtype == pl.Boolean:
        return _coded(series.cast(pl.Int64).fill_null(-1).to_numpy(), [False, True])
    return _coded(np.arange(len(series)), series.to_list())


def _doubles(values: npt.NDArray[np.float64]) -> Cells:
    return values.tobytes(), "f"


def _times(times: npt.NDArray[np.datetime64]) -> Cells:
    """Milliseconds since 1970, as in a Parquet file."""
    return _doubles((times - np.datetime64(0, "ms")) / np.timedelta64(1, "ms"))


def _coded(codes: npt.NDArray[np.integer[Any]], values: Iterable[object]) -> Cells:
    return codes.astype(np.int64, copy=False).tobytes(), [text_of(value) for value in values]
