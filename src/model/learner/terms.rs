//! When terms are searched for, admitted and retired.
//!
//! Only a learner whose past is its own does that. In a cluster it is the one that adds up the deltas, which every
//! instance does alike, so all have the same terms without a vote.

use std::sync::Arc;

use crate::{
    input::event::term_of,
    math::{
        passing::{Lasting, MOST_RECORDS, Part},
        terms::{self, Newcomers, Reach, Records, Term, Terms},
        units::Centres,
    },
    model::{
        spec::Spec,
        state::{Intake, LastingEffects, Learned, State, TermSearch},
    },
};

/// Fewer records show no term that is worth its coefficients.
const LEAST_RECORDS: u64 = 200;
/// A search is due whenever the records have doubled, or grown by so many.
const LONGEST_GAP: u64 = 1 << 22;
/// After one that had all the records that a search can have, and admitted nothing, they must grow so many times.
const FRUITLESS_GROWTH: u64 = 4;
/// How often one batch is learned from again, each time with the terms that the last time showed.
const MOST_RELEARNINGS: usize = 3;

pub fn is_search_due(State { intake, learned }: &State) -> bool {
    let TermSearch { records: last, is_fruitless, .. } = learned.term_search;
    let growth = if is_fruitless { FRUITLESS_GROWTH } else { 2 };
    let due = last.saturating_mul(growth).min(last.saturating_add(LONGEST_GAP));
    let is_first_action = !learned.term_search.has_met_action && has_action(intake, &learned.spec);
    learned.spec.keeps_recent() && (intake.counts.records >= due.max(LEAST_RECORDS) || is_first_action)
}

/// An action is paired with the other fields from its first event on.
fn has_action(intake: &Intake, spec: &Spec) -> bool {
    let has =
        |field: &String| intake.encoder.vocabulary().is_some_and(|vocabulary| vocabulary.names().has_field(field));
    spec.actions.iter().any(has) && spec.finds_terms()
}

/// Has the open batch learned from by `learn`, so that it teaches the terms that it shows.
pub fn learn_and_search(state: &mut State, learn: impl Fn(&mut State)) {
    let learn = |state: &mut State| {
        learn(state);
        review(&mut state.learned);
    };
    // A large model has no room for a copy, so its terms start with the next batch.
    if state.spec().is_large() || !state.spec().finds_terms() {
        learn(state);
        return search(state);
    }
    for _ in 0..MOST_RELEARNINGS {
        let mut before = state.clone();
        learn(state);
        let Some(found) = find(state) else { return };
        if found.variances.is_empty() {
            return admit(state, found);
        }
        admit(&mut before, found);
        *state = before;
    }
    learn(state);
}

/// In the records that have been learned from. The new terms start with the next batch.
pub fn search(state: &mut State) {
    if let Some(found) = find(state) {
        admit(state, found);
    }
}

/// Gives the open batch, which has been centred, the terms' cells. Returns the terms, whose knots follow its numbers on a
/// first pass.
pub fn add_cells(intake: &mut Intake, spec: &Spec, centres: &Centres, newcomers: Newcomers) -> Terms {
    let Intake { batch, encoder, .. } = intake;
    let mut terms = spec.terms.clone();
    if let Some(vocabulary) = encoder.vocabulary_mut().filter(|_| terms.active().next().is_some()) {
        if newcomers == Newcomers::Placed {
            terms = terms::widened(&terms, batch, vocabulary, centres);
        }
        terms::add_cells(&terms, batch, vocabulary, centres, newcomers);
    }
    terms
}

/// Retires the terms that have stopped paying.
pub fn review(learned: &mut Learned) {
    let payoffs = &learned.term_search.payoffs;
    if learned.spec.terms.active().any(|term| payoffs.condemns(term)) {
        let mut terms = learned.spec.terms.clone();
        terms.retire(|term| payoffs.condemns(term));
        set(learned, terms);
    }
}

/// Those that the settings do not allow are retired.
pub fn set(learned: &mut Learned, mut terms: Terms) {
    let spec = &learned.spec;
    terms.retire(|term| !spec.finds_terms() || term.fields().any(|field| spec.is_dropped(field)));
    if terms == spec.terms {
        return;
    }
    // A retired term's prior is far stiffer than any other.
    if let Some(search) = learned.search.as_mut().filter(|_| !terms.retired().eq(spec.terms.retired())) {
        search.preconditioner = Arc::default();
    }
    learned.term_search.payoffs.keep_only(&terms);
    learned.spec = spec.with_terms(terms);
}

fn admit(State { intake, learned }: &mut State, found: terms::Found) {
    let search = &mut learned.term_search;
    // A batch that is learned from again is searched again.
    let has_admitted = !found.variances.is_empty() || search.records == intake.counts.records;
    let has_seen_enough = intake.counts.records >= MOST_RECORDS as u64 || !learned.spec.finds_terms();
    search.is_fruitless = has_seen_enough && !has_admitted;
    search.records = intake.counts.records;
    search.searches += 1;
    search.has_met_action |= has_action(intake, &learned.spec);
    search.left_out = found.left_out;
    learned.variances.fields.extend(found.variances);
    set(learned, found.terms);
}

/// `None` if there are too few records to look at.
fn find(State { intake, learned }: &State) -> Option<terms::Found> {
    let spec = &learned.spec;
    // Records from before a term was admitted still show it in their residuals.
    let terms_had = |part: &Part| spec.terms.active().filter(|term| part.names.has_field(&term.name)).count();
    let most_had = learned.recent.parts().map(terms_had).max()?;
    let (batch, names, _) = learned.recent.gather(|part| terms_had(part) == most_had, |_| true);
    if batch.is_empty() || ((batch.len() as u64) < LEAST_RECORDS && !has_action(intake, spec)) {
        return None;
    }
    let effects = LastingEffects::of(intake.encoder.vocabulary()?, learned)?.effects(&names);

    let is_eligible = |field: &str| {
        !(spec.terms.has(field) || spec.is_cross(field) || spec.is_dropped(field) || learned.fields.is_one_off(field))
    };
    let is_redundant = |term: &Term| {
        let is_users_own = names.has_field(&term.name) && !spec.terms.has(&term.name);
        is_users_own
            || term.fields().any(|one| term.fields().any(|other| one != other && spec.is_cross(&term_of(one, other))))
    };
    let records = Records {
        batch: &batch,
        names: &names,
        effects: &effects,
        centres: &spec.centres(&learned.units),
        family: &*spec.family,
        natural_variance: spec.natural_variance(),
        is_eligible: &is_eligible,
        is_action: &|field| spec.is_action(field),
        is_redundant: &is_redundant,
    };
    let turn = learned.term_search.searches as usize;
    Some(terms::search(&records, &spec.terms, if spec.finds_terms() { Reach::Whole { turn } } else { Reach::Glance }))
}
