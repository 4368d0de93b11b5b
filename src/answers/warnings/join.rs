//! Warnings about clicks that miss their impressions.

use super::warning::{Kind, Warning};
use crate::{
    input::{
        clicks::{JoinCounts, written_span},
        event::{Silence, quoted},
    },
    model::fitted::Fitted,
};

const LEAST_CLICKS: u64 = 20;
/// Beyond this share of late clicks, the rates are too low by more than most intervals allow for.
const MOST_LATE: f64 = 0.05;
/// Robots and blocked impression beacons leave real logs with a tenth or so.
const MOST_UNMATCHED: f64 = 0.25;
/// Of the latest impressions. Those find only the clicks that came as late as they did.
const MOST_OUT_OF_ORDER: f64 = 0.05;

pub fn warnings(fitted: &Fitted) -> Vec<Warning> {
    if !fitted.spec.settings.join.is_on() {
        return Vec::new();
    }
    let latest = fitted.symptoms.latest(&fitted.counts);
    let join = &latest.join;
    let all = [
        late(join),
        unmatched(join, fitted),
        out_of_order(join, latest.records),
        skipped(join),
        late_start(fitted),
        sharing(join, fitted),
        unseen_looks(fitted),
    ];
    all.into_iter().flatten().collect()
}

fn unseen_looks(fitted: &Fitted) -> Option<Warning> {
    let unseen = fitted.spec.looks.iter().find(|look| !fitted.knows(look.name.as_name()));
    let text = format!(
        "no impression has been looked at after {} yet, so forecasts for the whole window guess at the later clicks, and are \
         likely too high; compare values, and wait before you trust their rates",
        unseen.filter(|_| fitted.counts.records > 0)?.age()
    );
    Some(Kind::Waiting.says(text))
}

fn sharing(counts: &JoinCounts, fitted: &Fitted) -> Option<Warning> {
    (counts.sharing >= LEAST_CLICKS.max(counts.joined / 10)).then(|| {
        let text = format!(
            "several impressions of one moment share a value of join.key ({}), and each gets all its clicks; if a click \
             names the item that was clicked, add that field to join.key, and if they are copies, set join.deduplicate",
            key_of(fitted)
        );
        Kind::Join.says(text).about("sharing")
    })
}

fn key_of(fitted: &Fitted) -> String {
    Vec::from_iter(fitted.spec.settings.join.key.iter().map(|field| quoted(field))).join(", ")
}

fn late_start(Fitted { spec, counts, .. }: &Fitted) -> Option<Warning> {
    let impressions = counts.join.before_clicks;
    // Under a hundredth of all, they no longer matter.
    let still_count = spec.settings.join.silence != Silence::Learn && 100 * impressions > counts.records;
    still_count.then(|| {
        let text = format!(
            "the first {impressions} impressions came before any click and were learned as unclicked, so rates and \
             rankings may be wrong; if their clicks are lost, learn again with an input.skip up to the first click, and \
             if nobody clicked, set join.silence = \"learn\""
        );
        Kind::Join.says(text).about("late start")
    })
}

fn late(counts: &JoinCounts) -> Option<Warning> {
    let share = counts.late_share().filter(|share| *share > MOST_LATE && counts.late >= LEAST_CLICKS)?;
    let text = format!(
        "{:.0}% of the latest clicks came after join.window, so the rates are that much too low, and ads with slow \
         clicks look worse than they are; a window of {} would have caught 99%",
        100.0 * share,
        written_span(counts.delays.quantile(0.99)?)
    );
    Some(Kind::Join.says(text).about("late"))
}

fn unmatched(counts: &JoinCounts, fitted: &Fitted) -> Option<Warning> {
    let unmatched = counts.unmatched();
    let share = counts.unmatched_share()?;
    (unmatched >= LEAST_CLICKS && share > MOST_UNMATCHED).then(|| {
        let key = key_of(fitted);
        let text = format!(
            "{:.0}% of the latest clicks found no impression, so the rates may be too low; check that both kinds have \
             the same values of join.key ({key}), and that their times are in one zone",
            100.0 * share
        );
        Kind::Join.says(text).about("unmatched")
    })
}

fn out_of_order(counts: &JoinCounts, records: u64) -> Option<Warning> {
    let share = counts.out_of_order as f64 / records.max(1) as f64;
    (counts.out_of_order >= LEAST_CLICKS && share > MOST_OUT_OF_ORDER).then(|| {
        let text = format!(
            "{:.0}% of the latest impressions came over a window behind the others of their partition, and found only \
             the clicks that were published as late; check their producer's clock, raise join.grace, or publish a history \
             in the order of its times",
            100.0 * share.min(1.0)
        );
        Kind::Join.says(text).about("order")
    })
}

fn skipped(counts: &JoinCounts) -> Option<Warning> {
    (counts.skipped > 0).then(|| {
        let text = format!(
            "{} of the latest impressions were left out, as join.silence says, since the clicks of their time are missing",
            counts.skipped
        );
        Kind::Silence.says(text).about("skipped")
    })
}
