//! Vowpal Wabbit's bandit logs. A decision is one line, `2:-1:0.25 | age:31`, or several with a blank one after them:
//!
//! ```text
//! shared |user age:31
//! |ad colour=red
//! 0:-1:0.25 |ad colour=blue
//! ```
//!
//! The three figures are the action, its cost and its probability. The label is minus the cost.

use std::{io, sync::Arc};

use super::{
    block::{Block, Blocks, Sink, boxed},
    layout::Layout,
    lines::{self, Lines},
    vowpal_wabbit::{Dialect, number},
};
use crate::{
    base::unpack::Input,
    input::{
        decode::MAX_MESSAGE_BYTES,
        event::{Draft, Reason, Rejection, Role, Scalar, quoted},
        name::key_of,
    },
};

/// The field that says which candidate was shown: by its number on one line, or else by all its text.
pub const ACTION: &str = "action";
/// A longer text gives way to its hash.
const LONGEST_ACTION: usize = 200;

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    OneLine,
    SeveralLines,
}

#[derive(Clone, Copy, PartialEq)]
enum Costs {
    /// As labels of 1 and 0.
    MinusOneOrZero,
    Any,
}

struct Decisions {
    /// Each with the number of its first line.
    texts: Vec<(u64, String)>,
    shape: Shape,
    costs: Costs,
    dialect: Arc<Dialect>,
}

struct Decision<'a> {
    visitor: &'a str,
    /// Each as its action and its own features.
    candidates: Vec<(String, &'a str)>,
    /// The index of a candidate, its cost and its probability.
    outcome: Option<(usize, f64, &'a str)>,
}

/// Whether the start of a file in Vowpal Wabbit's text has a bandit's label.
pub fn is_log(head: &[u8]) -> bool {
    lines::split(head).any(has_outcome)
}

/// Whether a file with these first lines is such a log. A table with bars starts with a name.
pub fn is_start(first_lines: &[&[u8]]) -> bool {
    first_lines[0].starts_with(b"shared |") || has_outcome(first_lines[0])
}

fn has_outcome(line: &[u8]) -> bool {
    let line = String::from_utf8_lossy(line);
    line.split_once('|').is_some_and(|(words, _)| words.split_whitespace().any(|word| outcome_of(word).is_some()))
}

fn outcome_of(word: &str) -> Option<(&str, f64, &str)> {
    let (action, rest) = word.split_once(':')?;
    let (cost, probability) = rest.split_once(':')?;
    Some((action, number(cost)?, probability))
}

pub fn blocks(head: &[u8], input: Input, layout: &Layout) -> Blocks {
    let is_blank = |line: &&[u8]| line.trim_ascii().is_empty();
    let first = Vec::from_iter(lines::split(head).skip_while(is_blank).take_while(|line| !is_blank(line)));
    let has_one_outcome = first.iter().filter(|line| has_outcome(line)).count() <= 1;
    let shape = if first.len() > 1 && has_one_outcome { Shape::SeveralLines } else { Shape::OneLine };
    let is_plain = layout.is_binary && layout.input.positive.is_empty() && layout.purpose.learns();
    let costs = if is_plain { Costs::MinusOneOrZero } else { Costs::Any };

    let dialect = Arc::new(Dialect::new(head, layout));
    let (mut runs, mut grouper) = (Lines::runs_of(input), Grouper { shape, open: None, last_line: 0 });
    boxed(std::iter::from_fn(move || {
        let texts: io::Result<_> = match runs.next() {
            Some(lines) => lines.map(|lines| grouper.finished_by(&lines)),
            None => Ok(vec![grouper.open.take()?]),
        };
        Some(texts.map(|texts| Decisions { texts, shape, costs, dialect: dialect.clone() }))
    }))
}

/// Puts each decision's lines together.
struct Grouper {
    shape: Shape,
    open: Option<(u64, String)>,
    last_line: u64,
}

impl Grouper {
    fn finished_by(&mut self, lines: &Lines) -> Vec<(u64, String)> {
        let mut finished = Vec::new();
        for (number, line) in lines.numbered() {
            if self.shape == Shape::OneLine || number > self.last_line + 1 || line.starts_with(b"shared") {
                finished.extend(self.open.take());
            }
            let (_, text) = self.open.get_or_insert((number, String::new()));
            if text.len() <= MAX_MESSAGE_BYTES {
                text.extend([&String::from_utf8_lossy(line), "\n"]);
            }
            self.last_line = number;
        }
        finished
    }
}

impl Block for Decisions {
    fn decode(&self, sink: &mut Sink<'_>) {
        for (number, text) in &self.texts {
            match Decision::read(text, self.shape) {
                Ok(decision) => {
                    sink.candidates(*number, decision.listed(self.shape), |one, draft| {
                        fill_candidate(one, &self.dialect, draft)
                    });
                    sink.record(*number, |draft| decision.fill(draft, self));
                }
                Err(rejection) => sink.record(*number, |_| Err(rejection)),
            }
        }
    }
}

impl<'a> Decision<'a> {
    fn read(text: &'a str, shape: Shape) -> Result<Self, Rejection> {
        if text.len() > MAX_MESSAGE_BYTES {
            return Err(Rejection::new(
                Reason::TooLarge,
                format!("the decision is longer than {MAX_MESSAGE_BYTES} bytes"),
            ));
        }
        let mut decision = Self { visitor: "", candidates: Vec::new(), outcome: None };
        for line in text.lines() {
            let (head, features) =
                line.split_once('|').ok_or_else(|| Rejection::malformed("a line has no | before its features"))?;
            let words = head.split_whitespace().filter(|word| !word.starts_with('\''));
            if shape == Shape::OneLine {
                decision.visitor = features;
                for word in words.filter(|word| word.contains(':') || word.parse::<u32>().is_ok()) {
                    decision.add(word.split(':').next().unwrap_or(word).to_owned(), "", word)?;
                }
            } else if head.trim_start().starts_with("shared") {
                decision.visitor = features;
            } else {
                let words = Vec::from_iter(words);
                let own = features.trim();
                let action = if own.len() <= LONGEST_ACTION { own.to_owned() } else { format!("{:016x}", key_of(own)) };
                decision.add(action, features, words.first().copied().unwrap_or_default())?;
            }
        }
        Ok(decision)
    }

    /// `word` may say what came of this candidate.
    fn add(&mut self, action: String, features: &'a str, word: &'a str) -> Result<(), Rejection> {
        if word.contains(':') {
            let malformed = || Rejection::malformed(format!("{} is not action:cost:probability", quoted(word)));
            let (_, cost, probability) = outcome_of(word).ok_or_else(malformed)?;
            if self.outcome.replace((self.candidates.len(), cost, probability)).is_some() {
                return Err(Rejection::malformed(
                    "two actions have a cost; a blank line must end each decision of several lines",
                ));
            }
        }
        self.candidates.push((action, features));
        Ok(())
    }

    /// A line that names only the action that was taken had all of them to choose from.
    fn listed(&self, shape: Shape) -> &[(String, &'a str)] {
        if shape == Shape::OneLine && self.candidates.len() == 1 { &[] } else { &self.candidates }
    }

    fn fill(
        &self,
        draft: &mut Draft<'_>,
        &Decisions { shape, costs, ref dialect, .. }: &Decisions,
    ) -> Result<(), Rejection> {
        dialect.fill_namespaces(draft, self.visitor)?;
        let Some((shown, cost, probability)) = self.outcome else { return Ok(()) };
        if costs == Costs::MinusOneOrZero && cost != -1.0 && cost != 0.0 {
            let advice =
                "if a cost of 0 is a success, set input.positive = [0], and for amounts model.family = \"gaussian\"";
            return Err(Rejection::new(
                Reason::BadLabel,
                format!("the cost is {cost}, but must be -1 for a click or 0 for none; {advice}"),
            ));
        }
        draft.set(Role::Label, Scalar::Float(0.0 - cost));
        draft.set(Role::Probability, Scalar::text(probability));
        if let listed @ [_, ..] = self.listed(shape) {
            draft.set(Role::Candidates, Scalar::Unsigned(listed.len() as u64));
        }
        fill_candidate(&self.candidates[shown], dialect, draft)
    }
}

fn fill_candidate(
    (action, features): &(String, &str),
    dialect: &Dialect,
    draft: &mut Draft<'_>,
) -> Result<(), Rejection> {
    draft.feature(ACTION, Scalar::text(action));
    dialect.fill_namespaces(draft, features)
}
