import copy
import datetime
import json
import multiprocessing
import pickle
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

import passglm

pytestmark = pytest.mark.filterwarnings("ignore::passglm.ModelWarning")


def coefficients(events, settings=None):
    return passglm.Model(settings).learn(events).posterior().coefficients().sort_index()


def test_frames_dicts_and_batches_give_the_fit_of_the_command(shop, command, tmp_path):
    shop.to_json(tmp_path / "shop.jsonl", orient="records", lines=True)
    fitted = pd.DataFrame(json.loads(command("fit", "--json", "shop.jsonl"))["coefficients"]).set_index("name")
    expected = fitted[["mean", "sd", "lower", "upper"]].sort_index()
    categories = shop.astype({"ad": "category", "device": object})
    for events in [shop, categories, pl.DataFrame(shop.to_dict("list")), iter(shop.to_dict("records"))]:
        assert_frame_equal(coefficients(events), expected, rtol=1e-9)
    model = passglm.Model().learn(shop.iloc[0].to_dict())
    for start in range(1, len(shop), 7000):
        model.learn(shop.iloc[start : start + 7000]).posterior()
    assert_frame_equal(model.posterior().coefficients().sort_index(), expected, rtol=1e-9)


def test_every_type_of_column_is_read_as_its_json():
    noon = datetime.datetime(2026, 1, 1, 12, tzinfo=datetime.UTC)
    columns = {
        "id": [2**63 + 1, 2**63 + 2, 2**63 + 1],
        "slot": [1, None, 2],
        "text": ['a\n"b"', None, "é"],
        "flag": [True, None, False],
        "price": [1.5, float("nan"), 2.0],
        "tags": [["a", "b"], [], None],
        "user": [{"age": 3}, {"age": 4}, None],
        "ts": [noon, noon + datetime.timedelta(hours=1), noon + datetime.timedelta(hours=2)],
        "y": [1, 0, 1],
    }
    events = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    settings = {"input.categorical": ["id", "slot"]}
    expected = coefficients(events, settings)
    assert {f"id={2**63 + 1}", "slot=2", 'text=a\n"b"', "tags=b", "user.age", "price"} <= set(expected.index)
    frames = [pd.DataFrame(columns), pd.DataFrame(columns).convert_dtypes(), pl.DataFrame(columns)]
    for frame in [*frames, frames[0].to_dict("records")]:
        assert_frame_equal(coefficients(frame, settings), expected)


def test_an_early_event_that_proves_to_be_dated_far_ahead_fails_only_its_own_call():
    events = [{"ad": "a", "y": at % 2, "ts": 1_600_000_000 + at} for at in range(40)]
    events[2]["ts"] = 1_750_000_000
    settings = {"rolling.half_life": "1h"}
    with pytest.raises(passglm.EventError, match="event 3 of the first 20"):
        passglm.Model(settings).learn(events)
    model = passglm.Model(settings).learn(events[:5])
    with pytest.warns(passglm.ModelWarning, match="event 3 of the first 20"):
        model.learn(events[5:])
    assert (model.posterior().records, model.posterior().rejected) == (39, 1)


@pytest.mark.parametrize("row", [5, 39_000])
@pytest.mark.parametrize(("column", "value"), [("y", 7.0), ("y", np.nan), ("price", np.inf)])
def test_a_bad_row_is_named_and_nothing_is_learned_unless_it_is_skipped(shop, row, column, value):
    bad = shop.astype({"y": float})
    bad.loc[row, column] = value
    model = passglm.Model().learn(shop.head(100))
    before = model.posterior().coefficients()
    for events in [bad, bad.to_dict("records")]:
        with pytest.raises(passglm.EventError, match=f"event {row}: "):
            model.learn(events)
    assert_frame_equal(model.posterior().coefficients(), before)
    with pytest.warns(passglm.ModelWarning, match=f"skipped 1 .* event {row}"):
        posterior = model.learn(bad, bad_events="skip").posterior()
    assert (posterior.records, posterior.rejected) == (len(shop) + 99, 1)


def test_errors_name_their_cause(shop, tmp_path):
    posterior = passglm.Model().learn(shop).posterior()
    (tmp_path / "model").write_bytes(posterior.to_bytes())
    failures = [
        (passglm.SettingsError, "input.label", lambda: passglm.Model({"input.lable": "y"})),
        (passglm.SettingsError, "no table", lambda: passglm.Model({"label": "y"})),
        (passglm.SettingsError, '"device"', lambda: posterior.effects("devise")),
        (passglm.SettingsError, "level", lambda: posterior.predict({}, level=95)),
        (passglm.FileError, "nowhere", lambda: passglm.Posterior.load(tmp_path / "nowhere")),
        (passglm.FileError, "can forecast but not learn", lambda: passglm.Model.load(tmp_path / "model")),
        (passglm.EventError, "two columns", lambda: passglm.Model().learn(shop[["ad", "ad", "y"]])),
        (passglm.EventError, "complex", lambda: posterior.predict({"price": 1j})),
        (TypeError, "not str", lambda: passglm.Model().learn("shop.csv")),
    ]
    for kind, cause, fail in failures:
        with pytest.raises(kind, match=cause):
            fail()
    with pytest.warns(passglm.ModelWarning, match="label 0"):
        passglm.Model().learn(shop.assign(y=0)).posterior()


def test_effects_and_forecasts_come_as_frames(shop):
    posterior = passglm.Model().learn(shop).posterior()
    assert posterior.effects("ad")["probability_best"].idxmax() == "B"
    against = posterior.effects("ad", versus="A").loc["B"]
    assert against["effect_lower"] < 0.4 < against["effect_upper"]
    assert posterior.effects("price").loc["(step)", "lift"] < 0
    assert list(posterior.fields().index) == ["device", "price", "ad"]

    asked = pd.DataFrame({"ad": ["B", "Z"], "price": [10, 20]}, index=[7, 3])
    frame = posterior.predict(asked, explain=True)
    assert list(frame["prediction"]) == [one["prediction"] for one in posterior.predict(asked.to_dict("records"))]
    assert frame.loc[3, ["missing", "unknown"]].tolist() == [("device",), ("ad=Z",)]
    assert np.allclose(frame.filter(regex="^(part|baseline|passing)").sum(axis=1), frame["score"])
    assert posterior.predict(asked.head(0)).empty


def test_a_pickled_model_goes_on_and_a_pickled_posterior_answers_alike(shop):
    model = passglm.Model().learn(shop.head(15_000))
    copies = [pickle.loads(pickle.dumps(model)), copy.deepcopy(model)]
    posterior = model.learn(shop.tail(25_000)).posterior()
    expected = posterior.predict(shop.head(50))
    for other in [pickle.loads(pickle.dumps(posterior)), *(one.learn(shop.tail(25_000)).posterior() for one in copies)]:
        assert_frame_equal(other.predict(shop.head(50)), expected, check_exact=True)


def test_threads_may_share_a_model(shop):
    model = passglm.Model()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: model.learn(shop).posterior(), range(8)))
    assert model.posterior().records == 8 * len(shop)


def test_the_gil_is_released(shop):
    """With a switch interval of an hour, the other thread can run only if the call lets it."""

    rows, model, go, has_run = passglm._rows.rows_of(shop), passglm.Model(), threading.Event(), threading.Event()
    interval = sys.getswitchinterval()
    sys.setswitchinterval(3600)
    try:
        threading.Thread(target=lambda: (go.wait(), has_run.set())).start()
        go.set()
        assert any(model._core.learn(rows, False) and has_run.is_set() for _ in range(100))
    finally:
        sys.setswitchinterval(interval)


def learned_records(frame):
    return passglm.Model().learn(frame).posterior().records


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_can_learn(shop):
    learned_records(shop)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(learned_records, [shop]).get(timeout=120) == len(shop)


def test_the_manuals_examples_run(shop, start, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/python.md").read_text()
    monkeypatch.chdir(tmp_path)
    shop.rename(columns={"y": "clicked"}).to_csv("clicks.csv", index=False)
    shop.to_json("shop.jsonl", orient="records", lines=True)
    daemon = start("demo", "--replay=shop.jsonl")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        source = example.replace('"http://localhost:8080"', f'"{daemon.url}", token="test-only"')
        exec(source, names)  # noqa: S102
    assert names["estimator"].effects("ad").index[0] == "B"


def test_a_bend_and_a_pair_are_found_with_no_settings():
    chance = np.random.default_rng(26)
    frame = pd.DataFrame({"ad": chance.choice(["A", "B"], 30_000), "device": chance.choice(["A", "B"], 30_000)})
    frame["age"] = chance.integers(18, 70, len(frame))
    rates = 1 / (1 + np.exp(1 - (frame["ad"] == frame["device"]) + ((frame["age"] - 44) / 20) ** 2))
    posterior = passglm.Model().learn(frame.assign(y=chance.random(len(frame)) < rates)).posterior()
    assert {term["term"] for term in posterior.fields().attrs["terms"]} == {"curve(age)", "pair(ad,device)"}
    assert (posterior.predict(frame)["prediction"] - rates).abs().mean() < 0.012
    curve = pd.DataFrame(posterior.effects("age").attrs["curve"]).set_index("at")
    assert 36 < curve["rate"].idxmax() < 52


def test_a_loop_in_process_learns_each_devices_ad():
    chance, model = np.random.default_rng(27), passglm.Model({"input": {"action": ["ad"]}})
    ads = [{"ad": "A"}, {"ad": "B"}]
    assert model.posterior().choose({"device": "A"}, ads)["probabilities"] == [0.5, 0.5]
    for turn in range(10):
        posterior = passglm.Posterior.from_bytes(model.posterior().to_bytes())
        shown = [posterior.choose({"device": "AB"[at % 2]}, ads, seed=200 * turn + at)["event"] for at in range(200)]
        rates = [0.4 if event["x"]["ad"] == event["x"]["device"] else 0.1 for event in shown]
        model.learn([event | {"y": chance.random() < rate} for event, rate in zip(shown, rates, strict=True)])
    choice = posterior.choose({"device": "B"}, ads, id="mine")
    assert choice["probabilities"][1] > 0.95
    assert choice["id"] == choice["event"]["id"] == "mine"
    assert [policy["name"] for policy in model.posterior().diagnostics()["policies"]] == ["logged", "random"]
    with pytest.raises(passglm.EventError, match="1 to 1000 candidates"):
        posterior.choose({}, [])


def test_segments_comparisons_and_draws(shop):
    posterior = passglm.Model().learn(shop).posterior()
    assert posterior.effects("ad")["observed"].to_dict() == pytest.approx(shop.groupby("ad")["y"].mean().to_dict())
    segments = posterior.effects("ad", versus="A", by="device")
    assert set(segments.index) == set(shop.groupby(["device", "ad"]).groups)
    assert "does not clearly differ" in segments.attrs["segments_verdict"]
    assert "B" not in posterior.effects("ad", without=["B"]).index
    with pytest.warns(passglm.ModelWarning, match="split"):
        posterior.effects("ad", split={"A": 9, "B": 1})

    compared = posterior.compare({"ad": "B"}, {"ad": "A"}, missing="average")
    draws = posterior.samples(2000, prefix="ad=", seed=1)
    assert compared["probability"] == pytest.approx((draws["ad=B"] > draws["ad=A"]).mean(), abs=0.02)
    assert (draws["ad=B"] - draws["ad=A"]).mean() == pytest.approx(
        compared["a"]["score"] - compared["b"]["score"], abs=0.02
    )


def test_a_categorical_of_integers_is_a_category():
    frame = pd.DataFrame({"ad": pd.Categorical([17, 23, None, 17]), "y": [1, 0, 0, 1]})
    assert_frame_equal(coefficients(frame), coefficients(frame.assign(ad=["17", "23", None, "17"])))
