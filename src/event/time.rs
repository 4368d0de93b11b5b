//! Times in events, as milliseconds since 1970.

use jiff::Timestamp;

use super::{Reason, Rejection, rejection::quoted};

/// March 1973. Any time before the year 5138 is below this when it is given in seconds.
const EARLIEST: f64 = 1e11;

/// From RFC 3339, or from a number in quotes.
pub fn of_text(field: &str, text: &str) -> Result<f64, Rejection> {
    let number = || text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    text.trim().parse::<Timestamp>().ok().map(|time| time.as_millisecond() as f64).or_else(number).ok_or_else(|| {
        let message =
            format!("{field} is {}, but must be epoch milliseconds or an RFC 3339 time with its zone", quoted(text));
        Rejection::new(Reason::BadField, message)
    })
}

/// Refuses a time that is in the wrong unit. Only a time that is put to use needs this.
pub fn checked(field: &str, milliseconds: f64) -> Result<Timestamp, Rejection> {
    let unit = match Timestamp::from_millisecond(milliseconds as i64) {
        Ok(time) if milliseconds >= EARLIEST => return Ok(time),
        _ if milliseconds < EARLIEST => "seconds",
        _ => "a finer unit",
    };
    Err(Rejection::new(
        Reason::BadTime,
        format!("{field} is {milliseconds}, which looks like {unit}; it must be epoch milliseconds"),
    ))
}

/// A time for people to read.
pub fn written(milliseconds: f64) -> String {
    Timestamp::from_millisecond(milliseconds as i64).map_or_else(|_| milliseconds.to_string(), |time| time.to_string())
}

/// The time by which an event ages. It may be `skew` ahead of `now`, and no more.
pub fn for_ageing(time: Option<f64>, now: Option<f64>, skew: f64) -> Result<f64, Rejection> {
    let absent = || Rejection::new(Reason::BadTime, "the event has no ts, which a model that forgets needs");
    let time = time.ok_or_else(absent)?;
    checked("ts", time)?;
    if now.is_some_and(|now| time > now + skew) {
        return Err(Rejection::new(Reason::BadTime, format!("ts is {}, which lies in the future", written(time))));
    }
    Ok(time)
}
