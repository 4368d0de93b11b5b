use std::process::{Command, Stdio};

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
    browser.shows("status", "Authorization");
    browser.act("#token", "value", "open-sesame");
    browser.act("#unlock button", "click", "");
    browser.shows("records", "5,000");
    browser.shows("status", "learning with no warnings");
    browser.shows("topic", &topic.name);
    browser.shows("observed", "%");
    browser.shows("lag", "0");
    browser.shows("speed", "0");
    browser.act("summary", "click", "");
    eventually("coefficients", || (browser.count("#intervals circle") == 25).then_some(()));
    eventually("calibration", || (browser.count("#calibration circle") > 5).then_some(()));

    topic.publish(&[json!({MARKUP: 1, "y": 1}).to_string(), json!({MARKUP: "2", "y": 1}).to_string()]);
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
    drop(daemon);
    browser.shows("status", "does not answer");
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
    browser.shows("comparison", "ahead is over 99%");
    assert!(!browser.shows("fields", "price").contains("request"));
    browser.act("#first option:nth-child(3)", "click", "");
    browser.shows("comparison", "-50%");

    let forecast = |event: &str| {
        browser.act("#event", "click", "");
        browser.act("#event", "clear", "");
        browser.act("#event", "value", event);
        browser.act("#try button", "click", "");
    };
    forecast(r#"{"ad": "B", "prize": 1}"#);
    browser.shows("notes", "Never seen: prize");
    let shown: f64 = browser.shows("answer", "95%").split('%').next().unwrap().parse().unwrap();
    assert!((shown - 20.0).abs() < 0.3 && browser.shows("parts", "ad").contains("clearly above"), "{shown}");
    for width in [360, 1280] {
        browser.assert_fits(width);
    }
    forecast("{");
    browser.shows("answer", "not valid JSON");
    browser.act("#fields button:nth-child(2)", "click", "");
    browser.shows("values", "2 more");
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
