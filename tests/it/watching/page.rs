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
fn the_page_unlocks_follows_the_stream_searches_and_predicts() {
    const MARKUP: &str = "<img src=x onerror=document.title='broken'>";
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&open_bandit(5000));
    let daemon = Daemon::serve(&scratch, &topic, &["--set=http.token=open-sesame"]);
    let browser = Browser::open(&daemon.url, &scratch);
    browser.shows("status", "Authorization");
    browser.act("#token", "value", "open-sesame");
    browser.act("#unlock button", "click", "");
    browser.shows("records", "5,000");
    browser.shows("status", "reading the topic");
    browser.shows("lag", "0");
    browser.shows("rate", "0");
    assert_eq!(browser.evaluate("document.querySelectorAll('#intervals circle').length"), 25);
    eventually("calibration", || {
        (number(&browser.evaluate("document.querySelectorAll('#calibration circle').length")) > 5.0).then_some(())
    });

    topic.publish(&[json!({MARKUP: 1, "y": 1}).to_string(), json!({MARKUP: "2", "y": 1}).to_string()]);
    browser.shows("records", "5,002");
    browser.shows("warnings", MARKUP);
    browser.act("#search", "value", "ONERROR");
    eventually("the search", || (browser.shows("intervals", MARKUP).matches('±').count() == 2).then_some(()));
    assert_eq!(browser.evaluate("[document.title, document.images.length]"), json!(["passglm", 0]));

    let predict = |event: &str| {
        browser.act("#event", "click", "");
        browser.act("#event", "clear", "");
        browser.act("#event", "value", event);
        browser.act("#try button", "click", "");
    };
    predict(r#"{"policy": "bts"}"#);
    let shown: f64 = browser.shows("answer", "95%").split(' ').next().unwrap().parse().unwrap();
    let request = daemon.agent.post(format!("{}/predict", daemon.url)).header("Authorization", "Bearer open-sesame");
    assert!(
        (shown / number(&json_of(request.send(r#"{"policy": "bts"}"#).unwrap()).1["prediction"]) - 1.0).abs() < 0.005
    );
    predict("{");
    browser.shows("answer", "not valid JSON");

    let outside =
        "performance.getEntriesByType('resource').filter((entry) => !entry.name.startsWith(location.origin)).length";
    assert_eq!(browser.evaluate(outside), 0);
    drop(daemon);
    browser.shows("status", "does not answer");
}
