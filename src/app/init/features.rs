//! Decides how each of the other fields is read.

use std::collections::BTreeSet;

use super::{label::Label, leak, proposal::Proposal};
use crate::{
    config::Config,
    input::{
        event::{MAX_MAGNITUDE, Role, SURVEYED_CHARACTERS, dotted, quoted},
        survey::{FEW_VALUES, Field, Survey, looks_like_code, looks_like_id, share_rising, words_of},
    },
};

/// With fewer values, a field that has not repeated or varied may yet do so.
const LEAST_VALUES: usize = 50;
/// As for the tail's one-off fields.
const MOST_REPEATS: f64 = 0.02;
/// Whole numbers with no telling name are ids if they are this large, repeat, and lie this far apart on average.
const LEAST_ID: f64 = 1000.0;
const LEAST_ID_GAP: f64 = 20.0;

enum Decision {
    Ignore,
    Categorical,
    Numeric,
    /// As it comes.
    Keep(&'static str),
}

/// `taken` are the paths of the fields that have a role.
pub fn find(survey: &Survey, config: &Config, label: &Label, taken: &[String], proposal: &mut Proposal<'_>) {
    let input = &config.input;
    let holder = holder(survey, config);
    if !config.join.is_on() {
        tell_of_copies(survey, proposal);
    }
    let settled = config.transform.named_fields(input);
    for (path, field) in survey.fields.iter().filter(|(path, _)| !taken.contains(path)) {
        let Some(name) = path.strip_prefix(&holder) else {
            proposal.tell(path, &format!("outside {}", quoted(holder.trim_end_matches('.'))), "left out");
            continue;
        };
        // The settings cannot name one number of a list.
        if name.rsplit('.').next().is_some_and(|last| last.parse::<usize>().is_ok()) && field.texts.is_empty() {
            continue;
        }
        let is_unlisted = !input.fields.is_empty()
            && !input.fields.iter().any(|listed| name.starts_with(&input.feature_name(listed)));
        if is_unlisted || settled.iter().any(|(key, settled)| settled == name && key != "input.fields") {
            proposal.tell(path, &format!("in {} events", field.events), "as the settings say");
            continue;
        }
        let (decision, seen) = decide(path, field, survey.events, label);
        let (key, decided) = match decision {
            Decision::Ignore => (Some("input.ignore"), "left out"),
            Decision::Categorical => (Some("input.categorical"), "read as a category"),
            Decision::Numeric => (Some("input.numeric"), "read as a number"),
            Decision::Keep(kind) => (None, kind),
        };
        proposal.tell(path, &seen, decided);
        if let Some(key) = key {
            proposal.list(key, name, &seen);
        }
    }
}

/// `fit` cannot see them once their id is left out.
fn tell_of_copies(survey: &Survey, proposal: &mut Proposal<'_>) {
    let mut contents = vec![Vec::new(); survey.events];
    for (field, own) in survey.fields.values().enumerate() {
        for (value, events) in own.values().values().enumerate() {
            events.iter().for_each(|&event| contents[event].push((field, value)));
        }
    }
    let distinct = contents.iter().collect::<BTreeSet<_>>().len();
    let is_id = |(path, field): &(&String, &Field)| looks_like_id(path) && field.values().len() == distinct;
    let copies = survey.events - distinct;
    if let Some((path, _)) =
        survey.fields.iter().find(is_id).filter(|_| distinct >= LEAST_VALUES && 100 * copies > distinct)
    {
        let seen = format!("{copies} events are copies of others, and would count twice");
        proposal.tell(path, &seen, &format!("drop them with fit --deduplicate {}", quoted(path)));
    }
}

/// How the paths of the features start: `x.`, or with nothing.
pub fn holder(survey: &Survey, config: &Config) -> String {
    let holder = config.input.field_with(Role::Features).map(|field| dotted(&field) + ".");
    holder.filter(|holder| survey.fields.keys().any(|path| path.starts_with(holder))).unwrap_or_default()
}

/// Also says what was seen.
fn decide(path: &str, field: &Field, events: usize, label: &Label) -> (Decision, String) {
    let values = field.values();
    let cells = field.cells();
    let is_enough = cells >= LEAST_VALUES;
    let never_repeats = is_enough && ((cells - values.len()) as f64) < MOST_REPEATS * cells as f64;
    let counted = format!("{} values in {} events", values.len(), field.events);
    let ignore = |seen: &str| (Decision::Ignore, seen.to_owned());

    if is_enough && values.values().all(|having| having.len() >= events) {
        return ignore("the same in every event");
    } else if let Some(how) = leak::find(field, &values, label) {
        return ignore(how);
    } else if field.is_mostly_times(path) {
        return ignore("times; transform.hour and transform.weekday can make use of them");
    }
    let Some(numbers) = field.as_numbers() else {
        return if field.has_encoded_decimals() {
            ignore("decimals in base64, without their schema; Debezium's decimal.handling.mode = double writes numbers")
        } else if never_repeats {
            ignore("its values do not repeat")
        } else if field.texts.keys().any(|text| text.chars().count() >= SURVEYED_CHARACTERS) {
            ignore("long text")
        } else if let Some(word) = odd_word(field) {
            (
                Decision::Keep("a category; send null for no value, and it becomes a number"),
                format!("numbers, but also {}", quoted(word)),
            )
        } else {
            (Decision::Keep("a category"), counted)
        };
    };

    let are_whole = numbers.iter().all(|(_, number)| number.fract() == 0.0);
    let (least, greatest) = numbers
        .iter()
        .fold((f64::MAX, f64::MIN), |(least, greatest), (_, number)| (number.min(least), number.max(greatest)));
    let is_scattered =
        least >= LEAST_ID && 2 * values.len() <= cells && greatest - least > LEAST_ID_GAP * values.len() as f64;
    let may_be_codes = field.may_be_codes();
    let is_code = field.numbers.is_empty() && looks_like_code(path);
    let is_id = is_code
        || (may_be_codes
            && (looks_like_id(path)
                || looks_like_choice(path)
                || (is_scattered && !looks_like_amount(path))
                || greatest.max(-least) > MAX_MAGNITUDE));
    if is_enough && are_whole && share_rising(&numbers, f64::gt) > 1.0 - MOST_REPEATS {
        ignore("a counter")
    } else if is_id && never_repeats {
        ignore("ids that do not repeat")
    } else if is_id && !field.numbers.is_empty() {
        (Decision::Categorical, format!("ids: {counted}"))
    } else if !is_id && field.has_quoted_amounts(path) {
        (Decision::Numeric, format!("numbers in quotes, from {least} to {greatest}"))
    } else if !field.texts.is_empty() {
        (Decision::Keep("a category"), counted)
    } else {
        let kind = if may_be_codes && values.len() <= FEW_VALUES {
            "a number; if these are codes, list it in input.categorical"
        } else {
            "a number"
        };
        (Decision::Keep(kind), format!("from {least} to {greatest} in {} events", field.events))
    }
}

/// What is shown, where whole numbers name the candidates.
pub fn looks_like_choice(path: &str) -> bool {
    const WORDS: [&str; 8] = ["action", "ad", "arm", "banner", "campaign", "creative", "placement", "variant"];
    words_of(path).last().is_some_and(|word| WORDS.contains(&word.as_str()))
}

fn looks_like_amount(path: &str) -> bool {
    const WORDS: [&str; 14] = [
        "price", "cents", "micros", "amount", "cost", "bid", "salary", "income", "total", "size", "bytes", "ms",
        "year", "count",
    ];
    words_of(path).iter().any(|word| WORDS.contains(&word.as_str()))
}

/// The one or two words of a field whose many other values are numbers.
fn odd_word(field: &Field) -> Option<&String> {
    let words = Vec::from_iter(field.texts.keys().filter(|text| text.trim().parse::<f64>().is_err()));
    words.first().copied().filter(|_| words.len() <= 2 && field.values().len() > LEAST_VALUES)
}
