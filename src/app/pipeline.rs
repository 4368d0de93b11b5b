//! The one way from either source, files or Kafka, into a learner.
//!
//! A source decodes its input in runs. It differs only in `P`, the place by which a user finds a record again.

use std::{
    collections::{BTreeMap, VecDeque},
    ops::Range,
};

use crate::{
    input::{
        clicks::JoinCounts,
        event::{Built, Click, Events, InputSettings, LeftOut, Rejection, RoleField, TransformSettings},
        survey::Notices,
    },
    model::learner::{Learn, Refusal},
};

/// One thread takes all that is decoded, and cannot keep up with more parsers than this.
const MOST_PARSERS: usize = 8;

/// What has come of a run of records.
#[derive(Default)]
pub struct Decoded<P> {
    pub events: Events,
    pub outcomes: Outcomes<P>,
    pub join: JoinCounts,
    pub listed: Listed,
}

/// The candidates that a log's records list. They are read only where its choices are to be judged.
#[derive(Default)]
pub struct Listed {
    pub candidates: Events,
    /// Which of them each record has, by its number.
    pub of_records: BTreeMap<u64, Range<usize>>,
}

/// An event's place, and its key if it is an impression that has no label yet.
pub type Accepted<P> = (P, Option<u64>);

/// Each list is in the order of the records.
#[derive(Default)]
pub struct Outcomes<P> {
    /// One for each event.
    pub accepted: VecDeque<Accepted<P>>,
    pub rejections: VecDeque<(P, Rejection)>,
    pub clicks: VecDeque<Click>,
    pub left_out: VecDeque<LeftOut>,
}

/// What a user is to be told of the input.
pub enum Remark<'a, P> {
    News(String),
    /// The first events are judged together, and one that is refused then has no place.
    Rejected(Option<&'a P>, &'a Rejection),
}

/// By default it has no news.
#[derive(Default)]
pub struct Pipeline {
    notices: Notices,
}

impl<P> Outcomes<P> {
    #[inline]
    pub fn note(&mut self, outcome: Result<Built, Rejection>, place: impl FnOnce() -> P) {
        match outcome {
            Ok(Built::Event) => self.accepted.push_back((place(), None)),
            Ok(Built::Impression(key)) => self.accepted.push_back((place(), Some(key))),
            Ok(Built::Click(click)) => self.clicks.push_back(click),
            Ok(Built::LeftOut(impression)) => self.left_out.push_back(impression),
            Ok(Built::PassedOver) => {}
            Err(rejection) => self.rejections.push_back((place(), rejection)),
        }
    }
}

impl<P: Default> Decoded<P> {
    /// Takes out all, and leaves room for as much again.
    pub fn take(&mut self) -> Self {
        let mut next = Self { events: self.events.with_like_capacity(), ..Self::default() };
        next.outcomes.accepted.reserve(self.events.len() + self.events.len() / 8);
        std::mem::replace(self, next)
    }

    /// Whether there was no record. Clicks are not looked at.
    pub fn is_empty(&self) -> bool {
        self.events.len() == 0 && self.events.passed_over() == 0 && self.outcomes.rejections.is_empty()
    }

    /// Returns the events that the learner refuses.
    pub fn teach(&self, learner: &mut impl Learn) -> Vec<Refusal> {
        learner.count_join(&self.join);
        for (_, rejection) in &self.outcomes.rejections {
            learner.reject(rejection);
        }
        learner.observe(&self.events)
    }
}

impl Pipeline {
    /// For events to learn from.
    pub fn new(roles: Vec<RoleField>, input: &InputSettings, transform: &TransformSettings) -> Self {
        Self { notices: Notices::new(roles, input, transform) }
    }

    /// Gives a run to `take`, and reports all that there is to say of it. Returns how many events `take` has refused.
    pub fn pass<P, E>(
        &mut self,
        decoded: &mut Decoded<P>,
        take: impl FnOnce(&mut Decoded<P>) -> Result<Vec<Refusal>, E>,
        mut report: impl FnMut(Remark<'_, P>) -> Result<(), E>,
    ) -> Result<usize, E> {
        for news in self.notices.news(&decoded.events) {
            report(Remark::News(news))?;
        }
        for (place, rejection) in &decoded.outcomes.rejections {
            report(Remark::Rejected(Some(place), rejection))?;
        }
        let refusals = take(decoded)?;
        for Refusal { index, rejection } in &refusals {
            report(Remark::Rejected(index.map(|index| &decoded.outcomes.accepted[index].0), rejection))?;
        }
        Ok(refusals.len())
    }
}

/// How many threads a source decodes on.
pub fn parser_count() -> usize {
    rayon::current_num_threads().min(MOST_PARSERS)
}

/// Lowers this thread's priority a little, and that of the threads that it starts from now on. Parsers do so, since the thread
/// that takes their results cannot share its work. Only Linux has a priority for each thread.
pub fn give_way() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(4);
}
