//! Times in events, as milliseconds since 1970.

use jiff::Timestamp;

use super::rejection::{Reason, Rejection, quoted};

/// March 1973. Any time before the year 5138 is below this when it is given in seconds.
const EARLIEST: f64 = 1e11;

/// From RFC 3339, or from a number in quotes.
pub fn of_text(field: &str, text: &str) -> Result<f64, Rejection> {
    if let Ok(time) = text.trim().parse::<Timestamp>() {
        return Ok(time.as_millisecond() as f64);
    }
    match text.trim().parse::<f64>() {
        Ok(milliseconds) if milliseconds.is_finite() => Ok(milliseconds),
        _ => {
            let text = quoted(text);
            let message =
                format!("{field} is {text}, but must be epoch milliseconds or an RFC 3339 time with its zone");
            Err(Rejection::new(Reason::BadField, message))
        }
    }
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

/// An event that ages must have a time. It may be `skew` ahead of `now`, and no more.
pub fn check_for_ageing(time: Option<f64>, now: Option<f64>, skew: f64) -> Result<(), Rejection> {
    let absent = || Rejection::new(Reason::BadTime, "the event has no ts, which a model that forgets needs");
    let time = time.ok_or_else(absent)?;
    checked("ts", time)?;
    if now.is_some_and(|now| time > now + skew) {
        return Err(Rejection::new(Reason::BadTime, format!("ts is {}, which lies in the future", written(time))));
    }
    Ok(())
}
