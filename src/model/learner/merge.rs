//! Adds another state's records to a learner, whatever columns each gave to the names.

use super::{
    ageing,
    columns::{self, Before},
    expansion,
    learn::Learn,
    noise,
    streaming::Learner,
    terms,
};
use crate::{
    math::{
        batch::Batch,
        features::{Columns, NameTable, Quota, Vocabulary},
        statistics::Sampling,
        units::Shift,
    },
    model::state::{Demotion, History, Intake, LastingEffects, Learned, State},
};

impl Learner {
    /// The two must have [alike](crate::model::spec::Settings::check_alike) settings. The other's open batch joins this
    /// one's, so its records are expanded in the light of both.
    pub fn merge(&mut self, mut other: State) {
        let names = other.intake.encoder.vocabulary().map(|vocabulary| vocabulary.names().clone());
        let closed = other.intake.closed_records();
        let open = std::mem::take(&mut other.intake.batch);

        let State { intake, learned } = &mut self.state;
        intake.counts.records += closed;
        intake.counts.passed_over += other.counts().passed_over;
        intake.counts.join.add(&other.counts().join);
        for (&reason, &count) in &other.counts().rejected {
            intake.counts.reject(reason, count);
        }
        intake.clock.merge(&other.intake.clock);
        intake.notes.merge(&other.intake.notes);
        learned.symptoms.merge(&other.learned.symptoms, &intake.counts);

        if closed > 0 {
            // The open batch stays open if it can, to be expanded once the other's records are in the past.
            if is_crowded(intake, &other.intake) {
                self.close_batch();
            }
            add_terms(&mut self.state.learned, &other.learned, closed);
            add_learned(&mut self.state, other, closed);
            if terms::is_search_due(&self.state) {
                terms::search(&mut self.state);
            }
        }
        for record in 0..open.len() {
            add_open_record(&mut self.state.intake, &open, record, names.as_ref());
            self.close_batch_if_due();
        }
        // A name whose values were all zero is in no row, but has a coefficient all the same.
        if let (Some(vocabulary), Some(names)) = (self.state.intake.encoder.vocabulary_mut(), &names) {
            for name in names.iter() {
                vocabulary.place_if_room(name);
            }
        }
    }
}

/// Whether the columns would be dealt again.
fn is_crowded(intake: &Intake, other: &Intake) -> bool {
    match (intake.encoder.vocabulary(), other.encoder.vocabulary()) {
        (Some(ours), Some(theirs)) => !ours.has_room_for(theirs),
        _ => false,
    }
}

fn add_terms(learned: &mut Learned, theirs: &Learned, closed: u64) {
    let mut all = learned.spec.terms.clone();
    all.adopt(&theirs.spec.terms);
    learned.term_search.payoffs.add(&theirs.term_search.payoffs, closed);
    terms::set(learned, all);
    terms::review(learned);
}

/// Adds the other's `closed` records.
fn add_learned(State { intake, learned }: &mut State, other: State, closed: u64) {
    let State { intake: mut their_intake, learned: mut theirs } = other;
    let time = intake.clock.aged_to.max(their_intake.clock.aged_to);
    ageing::age_learned(intake, learned, time);
    ageing::age_learned(&mut their_intake, &mut theirs, time);
    let [our_shifts, their_shifts] = merge_units(learned, &mut theirs, intake.closed_records());

    let columns = match (&mut intake.encoder.columns, their_intake.encoder.vocabulary()) {
        (Columns::Named(ours), Some(their_names)) => {
            theirs.history.clear_tail();
            merge_names(ours, learned, their_names)
        }
        (Columns::Tailed(ours), Some(their_names)) => {
            learned.fields.merge(&theirs.fields, closed as f64);
            merge_names_with_tails(ours, learned, their_names, &mut theirs)
        }
        _ => (0..theirs.history.size() as u32).map(Some).collect(),
    };
    // One side's records may all lack a number that all the other's have.
    let shifts = our_shifts.iter().filter(|_| intake.closed_records() > closed).chain(&their_shifts);
    for name in Vec::from_iter(shifts.filter_map(|shift| shift.absent_name.as_ref())) {
        intake.encoder.vocabulary_mut().into_iter().for_each(|vocabulary| vocabulary.place_if_room(name.as_name()));
    }
    learned.history.grow(intake.columns());
    learned.shift(&our_shifts, &intake.encoder, None);
    let sampling = learned.spec.sampling(intake.counts.records);
    match intake.encoder.vocabulary().filter(|_| !their_shifts.is_empty()) {
        None => {
            learned.history.add(&learned.spec, &theirs.history, &columns, sampling);
            if learned.spec.keeps_recent() {
                learned.recent.append(&theirs.recent);
            }
        }
        // Their records are shifted once they have our columns, since they may lack a number altogether.
        Some(vocabulary) => {
            let mut shifted = History::new(learned.spec.degree());
            shifted.grow(intake.columns());
            shifted.add(&learned.spec, &theirs.history, &columns, Sampling { seed: !sampling.seed, ..sampling });
            shifted.shift(&their_shifts, vocabulary);
            let same_columns = Vec::from_iter((0..intake.columns() as u32).map(Some));
            learned.history.add(&learned.spec, &shifted, &same_columns, sampling);
        }
    }
    columns::finish_history(&mut learned.history, &intake.encoder);
    learned.history.tidy_tail(&learned.spec, &learned.fields);

    learned.scorecard.fade((-(closed as f64) / learned.spec.settings.audit.horizon as f64).exp2());
    learned.scorecard.add(&theirs.scorecard);
    if learned.search.is_none() {
        learned.variances = theirs.variances;
    }
    expansion::follow_mode(learned, intake.encoder.names());
}

/// Takes both, which have so many `records` together, to one scale of the noise. Returns the shifts that take each to
/// the same centres: ours, and then theirs.
fn merge_units(ours: &mut Learned, theirs: &mut Learned, records: u64) -> [Vec<Shift>; 2] {
    let before = [&*ours, &*theirs].map(|one| one.spec.centres(&one.units));
    if ours.spec.learns_scale() {
        let mut noise = ours.units.noise;
        noise.add(&theirs.units.noise);
        ours.units.labels = ours.units.labels.or(theirs.units.labels);
        noise::adopt(ours, noise, records);
    }
    theirs.change_unit(ours.spec.unit);
    if ours.spec.is_standardized() {
        ours.units.merge(&theirs.units);
    }
    before.map(|centres| centres.shifts_to(&ours.spec.centres(&ours.units)))
}

/// Deals the columns among the names of both. Returns where their columns go.
fn merge_names(ours: &mut Vocabulary, learned: &mut Learned, theirs: &Vocabulary) -> Vec<Option<u32>> {
    let merged = ours.merge(theirs, Quota::WithoutTail);
    if let Some(relabeling) = merged.ours {
        columns::follow(learned, None, &Demotion::default(), &relabeling);
    }
    merged.theirs
}

/// The same where the names of either that get no column go to its tail.
fn merge_names_with_tails(
    ours: &mut Vocabulary,
    learned: &mut Learned,
    theirs: &Vocabulary,
    their_learned: &mut Learned,
) -> Vec<Option<u32>> {
    // A delta has no mode of its own, but was expanded near this one's.
    let their_point = match (&their_learned.search, LastingEffects::of(ours, learned)) {
        (Some(search), _) => search.point.clone(),
        (None, Some(effects)) => effects.of_names(theirs.columns()),
        (None, None) => Vec::new(),
    };
    let (before, their_names) = (Before::of(ours), Before::of(theirs));
    let merged = ours.merge(theirs, learned.deviation_prior().quota());
    let our_shared = before.shared_effects(learned.mode());
    let their_shared = their_names.shared_effects(&their_point);
    let shared_effect = |key: u64| their_shared.get(&key).or(our_shared.get(&key)).copied().unwrap_or(0.0);
    their_learned.history.demote(&their_names.demotion(ours, their_point.clone(), shared_effect));
    if let Some(relabeling) = merged.ours {
        columns::follow(learned, None, &before.own_demotion(ours, learned.mode()), &relabeling);
    }
    merged.theirs
}

/// Appends one record of another state's open batch. Under the named encoding, `names` are that state's.
fn add_open_record(intake: &mut Intake, open: &Batch, record: usize, names: Option<&NameTable>) {
    for (theirs, value) in open.rows.row(record).cells() {
        let ours = match (intake.encoder.vocabulary_mut(), names) {
            (Some(vocabulary), Some(names)) => vocabulary.place(names.name(theirs)),
            _ => theirs as u32,
        };
        intake.batch.rows.push(ours, value);
    }
    intake.batch.rows.end_row();
    intake.batch.push(open.response(record));
    intake.counts.records += 1;
}
