"""Learning from a frame, against River's logistic regression in the same run. `python/run bench` runs it."""

import statistics
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
import polars as pl
from river import compose, linear_model, preprocessing, stream

import passglm

ROWS = 2_000_000
# River is timed on fewer, since its rate does not change with their number.
RIVER_ROWS = 100_000
ROUNDS = 3
CATEGORIES = {"ad": 50, "site": 200, "device": 3, "country": 30, "hour": 24}
NUMBERS = ["price", "age"]


def clicks(rows: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    frame, score = pd.DataFrame(), np.full(rows, -3.0)
    for field, count in CATEGORIES.items():
        codes = random.integers(count, size=rows)
        frame[field] = np.array([f"{field}{index}" for index in range(count)])[codes]
        score += random.normal(0, 0.3, count)[codes]
    for field in NUMBERS:
        frame[field] = random.normal(size=rows).round(2)
        score += 0.2 * frame[field].to_numpy()
    return frame.assign(y=random.random(rows) < 1 / (1 + np.exp(-score)))


def river_pipeline(frame: pd.DataFrame) -> None:
    encoder = (compose.Select(*CATEGORIES) | preprocessing.OneHotEncoder(drop_zeros=True)) + compose.Select(*NUMBERS)
    model = encoder | linear_model.LogisticRegression()
    for features, label in stream.iter_frame(frame.drop(columns="y"), frame["y"]):
        model.learn_one(features, label)


def river_bare(frame: pd.DataFrame) -> None:
    model = linear_model.LogisticRegression()
    for row in frame.to_dict("records"):
        features = {row[field]: 1.0 for field in CATEGORIES} | {field: row[field] for field in NUMBERS}
        model.learn_one(features, row["y"])


def river_batches(frame: pd.DataFrame) -> None:
    model = linear_model.LogisticRegression()
    features = pd.get_dummies(frame.drop(columns="y"), dtype=float)
    for start in range(0, len(frame), 1024):
        model.learn_many(features.iloc[start : start + 1024], frame["y"].iloc[start : start + 1024])


def main() -> None:
    frame = clicks(ROWS)
    few, polars_frame = frame.head(RIVER_ROWS), pl.DataFrame(frame.to_dict("list"))
    ways: dict[str, tuple[int, Callable[[], object]]] = {
        "passglm, pandas": (ROWS, lambda: passglm.Model().learn(frame).posterior()),
        "passglm, Polars": (ROWS, lambda: passglm.Model().learn(polars_frame).posterior()),
        "River, OneHotEncoder | LogisticRegression": (RIVER_ROWS, lambda: river_pipeline(few)),
        "River, learn_one with names made by hand": (RIVER_ROWS, lambda: river_bare(few)),
        "River, learn_many on get_dummies": (RIVER_ROWS, lambda: river_batches(few)),
    }
    rates: dict[str, list[float]] = {name: [] for name in ways}
    for _ in range(ROUNDS):
        for name, (rows, learn) in ways.items():
            start = time.perf_counter()
            learn()
            rates[name].append(rows / (time.perf_counter() - start))
    own = statistics.median(rates["passglm, pandas"])
    for name, measured in rates.items():
        rate = statistics.median(measured)
        print(f"{name:45} {rate:12,.0f} rows a second; passglm on pandas is {own / rate:6.1f} times that")


if __name__ == "__main__":
    main()
