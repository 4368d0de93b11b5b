//! Times in events, as milliseconds since 1970.

use jiff::{Timestamp, civil::DateTime, tz::Offset};

use super::rejection::{Reason, Rejection, quoted};

/// March 1973, in seconds and in milliseconds. A number's size tells its unit, from there to the year 2286.
const EARLIEST_SECONDS: f64 = 1e8;
const EARLIEST: f64 = 1e11;
const LATEST_SECONDS: f64 = 1e10;

/// From seconds, milliseconds, microseconds or nanoseconds. A number that is a time in none of them is taken for
/// milliseconds, so that a counter still puts events in order.
#[inline]
pub fn of_number(number: f64) -> f64 {
    let is_in = |per_second: f64| (EARLIEST_SECONDS * per_second..LATEST_SECONDS * per_second).contains(&number);
    if let Some(milliseconds) = of_digits(number) {
        milliseconds
    } else if is_in(1.0) {
        number * 1e3
    } else if is_in(1e6) {
        number / 1e3
    } else if is_in(1e9) {
        number / 1e6
    } else {
        number
    }
}

/// From 20240102, 202401020304 or 20240102030405. In any unit those would be times before 1977 or after 2500.
#[inline]
fn of_digits(number: f64) -> Option<f64> {
    let missing = [1e6, 1e2, 1.0].into_iter().find(|missing| (1990e10..2100e10).contains(&(number * missing)))?;
    let digits = (number * missing) as i64;
    let part = |place: u32| (digits / 100i64.pow(place) % 100) as i8;
    let time = DateTime::new((digits / 100i64.pow(5)) as i16, part(4), part(3), part(2), part(1), part(0), 0).ok()?;
    Some(Offset::UTC.to_timestamp(time).ok()?.as_millisecond() as f64)
}

/// From a number in quotes, or from a date and time such as `2024-01-02 03:04:05`. Without a zone it is in UTC.
pub fn of_text(field: &str, text: &str) -> Result<f64, Rejection> {
    let trimmed = text.trim();
    if let Some(number) = trimmed.parse().ok().filter(|number: &f64| number.is_finite()) {
        return Ok(of_number(number));
    }
    match trimmed.parse().ok().or_else(|| loosely(trimmed)) {
        Some(time) => Ok(time.as_millisecond() as f64),
        None => Err(unreadable(field, &quoted(text))),
    }
}

fn loosely(text: &str) -> Option<Timestamp> {
    // The name of a zone would be passed over, and the time taken for UTC.
    if text.contains('[') {
        return None;
    }
    let text = text.strip_suffix("UTC").or(text.strip_suffix("GMT")).unwrap_or(text).trim_end();
    let text = text.replace('/', "-").replace(" +", "+").replace(" -", "-").replace(" Z", "Z");
    text.parse().ok().or_else(|| Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok())
}

pub fn unreadable(field: &str, value: &dyn std::fmt::Display) -> Rejection {
    let allowed = "a time since 1970 in seconds or a finer unit, or one such as 2024-01-02T03:04:05Z";
    Rejection::new(Reason::BadField, format!("{} is {value}, but must be {allowed}", quoted(field)))
}

/// Refuses a number that was no time. Only a time that is put to use needs this.
pub fn checked(field: &str, milliseconds: f64) -> Result<Timestamp, Rejection> {
    match Timestamp::from_millisecond(milliseconds as i64) {
        Ok(time) if milliseconds >= EARLIEST => Ok(time),
        _ => {
            let message = format!("{} is {milliseconds}, which is no time after March 1973 in any unit", quoted(field));
            Err(Rejection::new(Reason::BadTime, message))
        }
    }
}

/// A time for people to read.
pub fn written(milliseconds: f64) -> String {
    Timestamp::from_millisecond(milliseconds as i64).map_or_else(|_| milliseconds.to_string(), |time| time.to_string())
}

/// An event that ages must have a time. It may be `skew` ahead of `now`, and no more.
pub fn check_for_ageing(field: &str, time: Option<f64>, now: Option<f64>, skew: f64) -> Result<(), Rejection> {
    let refuse = |message: String| Rejection::new(Reason::BadTime, message);
    let absent = || refuse(format!("the event has no {field} (input.time names it), which a model that forgets needs"));
    let time = time.ok_or_else(absent)?;
    checked(field, time)?;
    if now.is_some_and(|now| time > now + skew) {
        return Err(refuse(format!("{} is {}, which lies in the future", quoted(field), written(time))));
    }
    Ok(())
}
