import pytest

import passglm

pytestmark = pytest.mark.filterwarnings("ignore::passglm.ModelWarning")

EVENTS = [{"ad": "B", "device": "phone", "price": 12.5}, {"ad": "new"}, {"x": {"ad": "A", "price": 40}}]


def test_a_daemons_model_answers_exactly_as_the_daemon_does(shop, start, tmp_path):
    shop.to_json(tmp_path / "shop.jsonl", orient="records", lines=True)
    server = start("demo", "--replay=shop.jsonl")
    server.wait_for(len(shop))
    daemon = passglm.Daemon(server.url, token="test-only")
    posterior = daemon.posterior()
    assert posterior.predict(EVENTS) == server.ask("/predict", EVENTS)
    options = "?level=0.5&explain=true&missing=average"
    assert posterior.predict(EVENTS, level=0.5, explain=True, missing="average") == server.ask(
        "/predict" + options, EVENTS
    )
    assert posterior.predict(EVENTS, sample=True, seed=3) == server.ask("/predict?sample=true&seed=3", EVENTS)
    served = server.ask("/effects?field=ad")["values"]
    # That one needs the sampled events, which a model file lacks.
    for value in served:
        value.pop("accounted_for_by", None)
    assert posterior.effects("ad").reset_index().to_dict("records") == served

    assert daemon.posterior() is posterior
    server.ask("/events", {**EVENTS[0], "y": 1})
    server.wait_for(len(shop) + 1)
    assert daemon.posterior().records == len(shop) + 1
    with pytest.raises(OSError, match="401"):
        passglm.Daemon(server.url).posterior()


def test_serve_goes_on_with_what_was_fitted(shop, start, tmp_path):
    shop.tail(10_000).to_json(tmp_path / "later.jsonl", orient="records", lines=True)
    model = passglm.Model().learn(shop.head(30_000))
    model.save(tmp_path / "fitted")
    demo = start("demo", "--replay=later.jsonl")
    broker, topic = demo.logged(r"Broker +(127\.0\.0\.1:\d+)"), demo.logged(r'topic="(.*?)"')
    server = start("serve", "--from=fitted", f"--set=kafka.brokers={broker}", f"--set=kafka.topic={topic}")
    server.wait_for(len(shop))
    served = {one["value"]: one["effect"] for one in server.ask("/effects?field=ad")["values"]}
    assert served == pytest.approx(
        model.learn(shop.tail(10_000)).posterior().effects("ad")["effect"].to_dict(), abs=2e-3
    )
