"""Python's values as JSON text."""

import datetime
import decimal
import json
import math
import uuid
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ._core import EventError

_EPOCH = datetime.datetime.fromtimestamp(0, datetime.UTC)
_MILLISECOND = datetime.timedelta(milliseconds=1)


def text_of(value: object) -> str:
    """NaN and pandas' other missing values become null."""
    try:
        return _ENCODER.encode(value)
    except EventError:
        raise
    except ValueError:
        return _with_nulls(value)


def _plain(value: object) -> object:
    match value:
        case _ if value is pd.NA or value is pd.NaT:
            return None
        case np.datetime64():
            return pd.Timestamp(value)
        case np.generic() | np.ndarray():
            return value.tolist()
        case datetime.datetime():
            return ((value if value.tzinfo else value.replace(tzinfo=datetime.UTC)) - _EPOCH) / _MILLISECOND
        case datetime.date() | datetime.time() | uuid.UUID() | pd.Interval() | pd.Period():
            return str(value)
        case datetime.timedelta():
            return value.total_seconds()
        case decimal.Decimal():
            return float(value)
        case Mapping():
            return dict(value)
        case set() | frozenset():
            return sorted(value, key=str)
    raise EventError(f"a value of type {type(value).__name__} cannot be part of an event")


def _with_nulls(value: object) -> str:
    """The slow way, for a value that has a number in it which JSON lacks."""
    match value:
        case float() if not math.isfinite(value):
            # The reader refuses the second, and names the event.
            return "null" if math.isnan(value) else "1e999"
        case Mapping():
            return "{" + ",".join(f"{text_of(str(key))}:{text_of(item)}" for key, item in value.items()) + "}"
        case list() | tuple():
            return "[" + ",".join(map(text_of, value)) + "]"
    return text_of(_plain(value))


_ENCODER = json.JSONEncoder(allow_nan=False, separators=(",", ":"), default=_plain)
