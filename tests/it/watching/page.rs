use std::process::{Command, Stdio};

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::*;

/// Headless Chromium, through WebDriver. It can reach no host but loopback.
struct Browser {
    session: String,
    _driver: Process,
}

impl Browser {
    fn open(url: &str, scratch: &Scratch) -> Self {
        let port = free_ports();
        let driver =
            Process(Command::new("chromedriver").arg(format!("--port={port}")).stdout(Stdio::null()).spawn().unwrap());
        let profile = format!("--user-data-dir={}", scratch.path("profile").display());
        let flags = [
            "--headless",
            "--no-sandbox",
            "--disable-dev-shm-usage",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            &profile,
        ];
        let wanted = json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": flags}}}}).to_string();
        let sessions = format!("http://127.0.0.1:{port}/session");
        let started = json_of(eventually("chromedriver", || agent().post(&sessions).send(&wanted).ok())).1;
        let id = started["value"]["sessionId"].as_str().unwrap_or_else(|| panic!("{started}"));
        let browser = Self { session: format!("{sessions}/{id}"), _driver: driver };
        browser.order("url", json!({"url": url}));
        browser
    }

    fn order(&self, path: &str, body: Value) -> Value {
        let (status, answer) =
            json_of(agent().post(format!("{}/{path}", self.session)).send(body.to_string()).unwrap());
        assert_eq!(status, 200, "{answer}");
        answer["value"].clone()
    }

    fn evaluate(&self, expression: &str) -> Value {
        self.order("execute/sync", json!({"script": format!("return {expression}"), "args": []}))
    }

    fn act(&self, selector: &str, action: &str, text: &str) {
        let found = self.order("element", json!({"using": "css selector", "value": selector}));
        let id = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.order(&format!("element/{id}/{action}"), json!({"text": text}));
    }

    fn enter(&self, selector: &str, text: &str) {
        for (action, text) in [("click", ""), ("clear", ""), ("value", text)] {
            self.act(selector, action, text);
        }
    }

    fn count(&self, selector: &str) -> usize {
        number(&self.evaluate(&format!("document.querySelectorAll('{selector}').length"))) as usize
    }

    /// At this width, nothing may stick out of the window or be cut off, and each plot must have room.
    fn assert_fits(&self, width: u32) {
        let metrics = json!({"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false});
        self.order("goog/cdp/execute", json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": metrics}));
        let misfits = "[...document.querySelectorAll('.card, .name, .figures, .key, .plot *, select')].filter((node) => \
                       node.getBoundingClientRect().right > innerWidth || node.getBoundingClientRect().left < 0 \
                       || (node instanceof HTMLElement && node.scrollWidth > node.clientWidth + 1)).map((node) => node.outerHTML)";
        assert_eq!(self.evaluate(misfits), json!([]));
        assert_eq!(self.evaluate("innerWidth"), width);
        assert!(number(&self.evaluate("document.querySelector('#values .plot').clientWidth")) > 280.0);
    }

    /// Waits until the element shows this text, and returns all that it shows.
    fn shows(&self, id: &str, text: &str) -> String {
        let shown = || self.evaluate(&format!("document.getElementById('{id}').innerText")).as_str().map(String::from);
        eventually(text, || shown().filter(|shown| shown.contains(text)))
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = agent().delete(&self.session).call();
    }
}

#[test]
#[ignore = "needs Chromium and chromedriver"]
fn the_page_unlocks_follows_the_stream_and_keeps_names_as_text() {
    const MARKUP: &str = "<img src=x onerror=document.title='broken'>";
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&open_bandit(5000));
    let daemon = Daemon::serve(&scratch, &topic, &["--set=http.token=open-sesame"]);
    let browser = Browser::open(&daemon.url, &scratch);
    browser.shows("status", "needs its token");
    browser.enter("#token", "öpen");
    browser.act("#unlock button", "click", "");
    browser.shows("status", "That token is wrong.");
    browser.enter("#token", "open-sesame");
    browser.act("#unlock button", "click", "");
    browser.shows("records", "5,000");
    browser.order("refresh", json!({}));
    browser.shows("records", "5,000");
    browser.act("#links a[href=metrics]", "click", "");
    browser.shows("document", "passglm_records_total 5000");
    browser.act("#viewer button", "click", "");
    browser.shows("status", "learning with no warnings");
    browser.shows("topic", &topic.name);
    browser.shows("observed", "%");
    browser.shows("lag", "0");
    browser.shows("speed", "0");
    browser.act("summary", "click", "");
    eventually("coefficients", || (browser.count("#intervals circle") == 25).then_some(()));
    eventually("calibration", || (browser.count("#calibration circle") > 5).then_some(()));

    topic.publish(&[json!({MARKUP: "2.5", "y": 1}).to_string(), json!({MARKUP: 1.5, "y": 1}).to_string()]);
    browser.shows("records", "5,002");
    browser.shows("warnings", MARKUP);
    browser.shows("status", "before you rely");
    // A name's field ends at its first equals sign.
    browser.shows("fields", "<img src");
    browser.act("#search", "value", "ONERROR");
    eventually("the search", || (browser.shows("intervals", MARKUP).matches(MARKUP).count() == 2).then_some(()));
    assert_eq!(browser.evaluate("[document.title, document.images.length]"), json!(["passglm", 0]));

    let outside =
        "performance.getEntriesByType('resource').filter((entry) => !entry.name.startsWith(location.origin)).length";
    assert_eq!(browser.evaluate(outside), 0);
    browser.evaluate("Date.now = ((now) => () => now() + 3e5)(Date.now)");
    browser.shows("status", "No event has been learned for 5 minutes.");
    daemon.signal(Signal::STOP);
    browser.shows("status", "does not answer");
    daemon.signal(Signal::CONT);
    browser.shows("status", "No event has been learned");
}

#[test]
#[ignore = "needs Chromium and chromedriver"]
fn the_page_shows_lifts_compares_and_explains_at_both_widths() {
    const LONG: &str = "a_name_that_is_far_too_long_for_one_line_of_a_phone_and_has_no_spaces";
    let event = |index: usize| {
        let (ad, every) = [("A", 10), ("B", 5), (LONG, 20)][index % 3];
        json!({"ad": ad, "price": index % 7, "request": format!("r{index}"), "y": (index / 3).is_multiple_of(every)})
            .to_string()
    };
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&Vec::from_iter((0..21_000).map(event)));
    let daemon = Daemon::serve(&scratch, &topic, &[]);
    daemon.posterior_after(21_000);
    let browser = Browser::open(&daemon.url, &scratch);
    browser.shows("values", "best: over 99%");
    browser.shows("values", "+71%");
    browser.shows("values", "B has the highest rate");
    assert!(!browser.shows("fields", "price").contains("request"));
    browser.act("#versus option[value=A]", "click", "");
    browser.shows("values", "-50%");
    browser.act("#by option[value=price]", "click", "");
    browser.shows("values", "does not clearly differ by price");

    let forecast = |event: &str| {
        browser.enter("#event", event);
        browser.act("#try button", "click", "");
    };
    forecast(r#"[{"ad": "A"}, {"ad": "b"}]"#);
    browser.shows("doubts", "Event 2 has ad=b, which the model has never seen.");
    forecast(r#"{"ad": "B", "prize": 1}"#);
    browser.shows("doubts", "This event has prize");
    let shown: f64 = browser.shows("answer", "95%").split('%').next().unwrap().parse().unwrap();
    assert!((shown - 20.0).abs() < 0.3 && browser.shows("parts", "ad").contains("clearly above"), "{shown}");
    for width in [360, 1280] {
        browser.assert_fits(width);
    }
    forecast("{");
    browser.shows("doubts", "Not valid JSON");
    browser.assert_fits(360);
    browser.act("#fields button[value=price]", "click", "");
    browser.shows("values", "Raising price by 2");
    let is_in_sight = "document.getElementById('values').getBoundingClientRect().top < innerHeight / 2";
    eventually("the values in sight", || (browser.evaluate(is_in_sight) == true).then_some(()));
    let all = browser.evaluate("document.body.innerText").to_string();
    assert!(!all.contains("-0.0%"), "{all}");
    assert!(all.contains("Guessing gives 0.5"));
}

#[test]
#[ignore = "needs Chromium and chromedriver"]
fn the_page_reaches_every_value_and_keeps_the_reader_s_choices_through_new_events_and_a_restart() {
    // The rarest items are the best, and an event's weight is a feature.
    let event = |at: usize, item: usize| {
        let y = (at / 900).is_multiple_of(if item < 3 { 2 } else { 10 });
        json!({"x": {"item": format!("item{item}"), "weight": -(at as i64 % 7), "shop": "one"}, "y": y}).to_string()
    };
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&Vec::from_iter((0..27_000).map(|at| event(at, (at % 900).isqrt()))));
    let address = format!("--set=http.listen=127.0.0.1:{}", free_ports());
    let daemon = Daemon::serve(&scratch, &topic, &[&address]);
    daemon.posterior_after(27_000);
    let browser = Browser::open(&daemon.url, &scratch);
    browser.shows("listed", "12 of 30 values");
    browser.shows("values", "item1\n");
    browser.shows("answer", "95%");
    browser.enter("#value-search", "ITEM29");
    browser.shows("listed", "1 of 30 values");
    browser.act("#versus option[value=item29]", "click", "");
    browser.enter("#value-search", "item");
    browser.shows("listed", "12 of 30 values");
    browser.act("#more", "click", "");
    browser.shows("listed", "24 of 30 values");

    browser.evaluate("window.button = document.querySelector('#fields button')");
    topic.publish(&Vec::from_iter((0..200).map(|at| event(0, 30 + at % 2))));
    browser.shows("listed", "of 32 values");
    assert_eq!(browser.count("#versus option[value=item31]"), 1);
    assert_eq!(
        browser.evaluate("[document.getElementById('versus').value, button.isConnected]"),
        json!(["item29", true])
    );

    daemon.terminate();
    let _daemon = Daemon::serve(&scratch, &topic, &[&address, "--set=input.ignore=item"]);
    browser.shows("field", "weight");
    assert!(!browser.shows("values", "weight").contains("item"));
}

#[test]
#[ignore = "needs Chromium and chromedriver"]
fn the_report_stands_alone_and_keeps_names_as_text() {
    const MARKUP: &str = "</script><img src=x onerror=document.title='broken'><!--";
    let scratch = Scratch::new();
    scratch.write("test.csv", mailing(30_000).replace("coats", MARKUP));
    assert_eq!(scratch.run(&["fit", "--set=input.label=visited", "--checkpoint=model", "test.csv"]).code, 0);
    let flags = ["report", "model", "--field=email", "--versus=none", "--split=none=1,shoes=2", "--out=report.html"];
    assert_eq!(scratch.run(&flags).code, 0);
    let browser = Browser::open(&format!("file://{}", scratch.path("report.html").display()), &scratch);
    assert!(browser.shows("values", "shoes has the highest rate").contains(MARKUP));
    browser.shows("values", "The split is not the stated one");
    browser.shows("segments", "The effect of email differs by device");
    assert_eq!(browser.count("circle"), 9);
    assert_eq!(browser.evaluate("[document.title, document.images.length]"), json!(["The effect of email", 0]));
    for width in [360, 1280] {
        browser.assert_fits(width);
    }
}

#[test]
#[ignore = "needs Chromium and chromedriver"]
fn the_page_says_what_was_found_and_shows_a_curve() {
    let event =
        |at: usize| json!({"age": 20 + at % 50, "y": (at / 50).is_multiple_of(2 + (at % 50).abs_diff(25))}).to_string();
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&Vec::from_iter((0..10_000).map(event)));
    let daemon = Daemon::serve(&scratch, &topic, &[]);
    let browser = Browser::open(&daemon.url, &scratch);
    browser.shows("terms", "Found: the effect of age bends.");
    browser.shows("values", "at 69");
}

#[test]
#[ignore = "needs Chromium and chromedriver"]
fn the_page_shows_what_the_choices_are_worth() {
    let event = |at: usize| {
        let (ad, probability, y) =
            if at.is_multiple_of(5) { ("A", 0.2, false) } else { ("B", 0.8, at.is_multiple_of(2)) };
        json!({"ad": ad, "probability": probability, "candidates": [{"ad": "A"}, {"ad": "B"}], "y": y}).to_string()
    };
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&Vec::from_iter((0..10_000).map(event)));
    let daemon = Daemon::serve(&scratch, &topic, &["--set=input.action=ad"]);
    daemon.posterior_after(10_000);
    let browser = Browser::open(&daemon.url, &scratch);
    browser.shows("chosen", "40%");
    browser.shows("at-random", "at random it would be 2");
}

#[test]
#[ignore = "needs Chromium and chromedriver"]
fn each_model_has_its_page() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&[r#"{"a": "x", "y": 1}"#, r#"{"a": "z", "y": 0}"#]);
    scratch.write("settings", "[models.all]\n[models.some]\ninput.filter = { a = 'x' }");
    let daemon = Daemon::serve(&scratch, &topic, &["--config=settings"]);
    let browser = Browser::open(&daemon.url, &scratch);
    browser.shows("records", "2");
    assert_eq!(browser.shows("topic", &topic.name), topic.name);
    browser.act("#model option[value=some]", "click", "");
    eventually("the other page", || (browser.evaluate("location.pathname") == "/models/some/").then_some(()));
    browser.shows("records", "1");
}
