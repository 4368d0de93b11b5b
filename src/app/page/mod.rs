//! The live page and the report. Each is one HTML file with one script, in which each part uses only those before it.

use serde::Serialize;

/// The browser itself then refuses any request to another origin.
pub const LIVE_POLICY: &str = "default-src 'none'; connect-src 'self'; img-src data:; style-src 'unsafe-inline'; \
                               script-src 'unsafe-inline'; form-action 'none'; base-uri 'none'; frame-ancestors 'none'";

macro_rules! page {
    ($html:literal, $($script:literal),*) => {
        concat!(
            include_str!($html),
            "<style>",
            include_str!("style.css"),
            "</style><script type=\"module\">",
            include_str!("basics.js"),
            include_str!("plots.js"),
            include_str!("answer.js"),
            $(include_str!($script),)*
            "</script>"
        )
    };
}

pub const LIVE: &str = page!("live.html", "requests.js", "health.js", "effects.js", "forecast.js", "refresh.js");

/// `contents` is what report.js reads.
pub fn report(contents: &impl Serialize) -> String {
    // Without this sign, no text from the events can end the element.
    let json = serde_json::to_string(contents).expect("it is plain data").replace('<', "\\u003c");
    format!("{}<script id=\"contents\" type=\"application/json\">{json}</script>\n", page!("report.html", "report.js"))
}
