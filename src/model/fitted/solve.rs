//! From a state to the fitted model.

use std::sync::{Arc, OnceLock};

use super::{
    averages::Averages,
    choice::ColumnDraws,
    looks::FirstLooks,
    traffic::{Known, Traffic},
};
use crate::{
    input::{
        event::Builder,
        name::{Name, NameBuf},
    },
    math::{
        batch::Batch,
        diagnostics::{Audit, Findings, Quality, Scorecard, Scored},
        features::Encoder,
        ledger::Ledger,
        paper::{FixedReport, least_eigenvalue},
        passing::{Excerpt, Passing},
        posterior::{Posterior, PriorVariances, SolveError, Solved},
        statistics::Sample,
        tail::{FieldSums, Tail},
        terms::Term,
        units::{Centres, Units},
    },
    model::{
        spec::{DeviationPrior, Spec},
        state::{Counts, History, InputNotes, Intake, LastingEffects, Learned, State, Symptoms},
    },
};

/// A model with a tail and more columns than this keeps the automatic variances that the search has found. Each round
/// of finding them exactly would cost a whole solve.
const MOST_RETUNED_COLUMNS: usize = 1024;
/// A record with less than this left of its weight is of a past that the lasting effects have moved on from.
const LEAST_SHARE: f64 = 0.25;

pub struct Fitted {
    pub spec: Arc<Spec>,
    pub counts: Counts,
    pub encoder: Encoder,
    /// Of the columns.
    pub posterior: Posterior,
    pub tail: Tail,
    pub fields: FieldSums,
    pub units: Units,
    pub(super) centres: Centres,
    pub notes: InputNotes,
    pub symptoms: Symptoms,
    pub findings: Findings,
    /// The best term that there was no room for.
    pub left_out: Option<Term>,
    /// Empty unless the encoding is named.
    pub traffic: Traffic,
    /// Empty in a model file.
    pub(super) sample: Arc<Sample>,
    /// `None` where nothing moves.
    pub passing: Option<Passing>,
    /// The prior's variances, if they are automatic.
    pub variances: PriorVariances,
    /// `None` under the adaptive approximation.
    pub fixed_report: Option<FixedReport>,
    /// `None` if no records are sampled.
    pub audit: Option<Audit>,
    /// `None` until a forecast has been scored.
    pub quality: Option<Quality>,
    /// The time that ages count back from; `None` unless the model forgets and has had an event.
    pub newest: Option<f64>,
    /// These are filled at the first request that needs them.
    pub(super) fields_with_effects: OnceLock<Vec<(String, f64)>>,
    pub(super) commonest_of_tail: OnceLock<Vec<NameBuf>>,
    pub(super) averages: OnceLock<Averages>,
    pub(super) builder: OnceLock<Builder>,
    pub(super) column_draws: ColumnDraws,
    /// For each active term.
    pub(super) are_found: OnceLock<Vec<bool>>,
}

impl Fitted {
    /// The posterior of a state whose batch has been closed.
    pub fn solve(state: State) -> Result<Self, SolveError> {
        debug_assert!(state.intake.batch.is_empty());
        if !state.spec().has_passing_effects() {
            return Self::solve_lasting(state);
        }
        // The passing effects need the search's mode and the tail, but none of the matrices.
        let mut light = state.clone();
        light.learned.history = History::new(state.spec().degree());
        Arc::make_mut(&mut light.learned.history.statistics).tail = state.learned.history.statistics.tail.clone();
        let (fitted, moving) = rayon::join(|| Self::solve_lasting(state), || passing_effects(&light));
        let mut fitted = fitted?;
        if let Some((passing, quality)) = moving {
            fitted.passing = Some(passing);
            fitted.quality = quality.or(fitted.quality);
        }
        Ok(fitted)
    }

    pub fn deviation_prior(&self) -> DeviationPrior<'_> {
        DeviationPrior { spec: &self.spec, variances: &self.variances, fields: &self.fields, units: &self.units }
    }

    /// Whether a name is left out of lists, since the values of its field do not repeat.
    pub fn is_hidden(&self, name: Name<'_>) -> bool {
        self.deviation_prior().is_negligible_value(name)
    }

    /// Whether a name has a column, or sums in the tail.
    pub fn knows(&self, name: Name<'_>) -> bool {
        let has_column = self.encoder.vocabulary().is_some_and(|vocabulary| vocabulary.column_of(name.key()).is_some());
        has_column || self.tail.get(name.key()).is_some()
    }

    /// In order, the fields with an effect that at least this share of the events have had.
    pub(super) fn fields_had_by(&self, least_share: f64) -> impl Iterator<Item = &str> {
        let all = self.fields_with_effects.get_or_init(|| {
            let has_effect = |field: &str| !self.deviation_prior().is_negligible(field) && !self.spec.is_dropped(field);
            let fields = self.traffic.fields.iter().filter(|(name, _)| has_effect(name));
            fields.map(|(name, field)| (name.clone(), field.presence)).collect()
        });
        all.iter().filter(move |(_, share)| *share >= least_share).map(|(field, _)| field.as_str())
    }

    /// The same as [`Self::solve`], without passing effects.
    pub fn solve_lasting(state: State) -> Result<Self, SolveError> {
        let Intake { counts, encoder, batch, clock, notes, .. } = state.intake;
        let Learned { spec, history, scorecard, search, variances, fields, recent, units, symptoms, term_search } =
            state.learned;
        let History { statistics, panes, sample, ledgers } = history;
        // A large solve needs all the memory that it can get.
        drop((batch, search, panes));

        // Under a fixed polynomial the tuning always starts at one place, so that the result depends on the sums alone.
        let start = if spec.surrogate.is_some() { PriorVariances::uniform(spec.natural_variance()) } else { variances };
        let mut prior = spec.prior(encoder.names(), &start, &fields, &units);
        let tail = statistics.tail.clone();
        let start = prior.automatic_variances().unwrap_or(start);
        if !tail.is_empty() && statistics.size() > MOST_RETUNED_COLUMNS {
            prior.tuner = None;
        }
        let totals = statistics.totals;
        let curvatures = Vec::from_iter(statistics.quadratic.curvature.diagonal());
        let fixed = spec.surrogate.as_ref().map(|surrogate| (surrogate, least_eigenvalue(surrogate, &statistics)));
        let posterior = Posterior::solve(Arc::unwrap_or_clone(statistics), &mut prior, &spec.settings.sampling)?;

        let solved = Solved { family: &*spec.family, totals, sample: &sample, prior: &prior, posterior: &posterior };
        let polynomial = spec.surrogate.as_ref().map(|surrogate| &surrogate.polynomial);
        let quality =
            scorecard.quality(spec.family.link()).map(|quality| quality.of_labels_within(symptoms.label_range));
        let names = encoder.vocabulary().map_or(&[][..], |vocabulary| vocabulary.columns());
        let centres = spec.centres(&units);
        let effects = posterior.mean().as_slice();
        let firsts = spec.looks.first().zip(encoder.vocabulary());
        let firsts = firsts.map(|(look, vocabulary)| FirstLooks::of(&sample, look, vocabulary));
        let of_events = firsts.as_ref().map_or(&*sample, |firsts| &firsts.sample);
        let traffic = encoder.vocabulary().map(|vocabulary| {
            let known = Known { spec: &spec, vocabulary, sample: of_events, units: &units, centres: &centres, effects };
            Traffic::new(&known, firsts.as_ref())
        });
        let mut fitted = Self {
            traffic: traffic.unwrap_or_default(),
            fields_with_effects: OnceLock::new(),
            findings: Findings::new(&solved, names, curvatures, quality.as_ref()),
            centres,
            fixed_report: fixed.map(|(surrogate, eigenvalue)| FixedReport::new(surrogate, &solved, eigenvalue)),
            audit: (spec.settings.audit.records > 0).then(|| Audit::new(polynomial, &solved)),
            quality,
            newest: clock.reference_time(),
            variances: prior.automatic_variances().unwrap_or(start),
            spec,
            counts,
            encoder,
            posterior,
            tail,
            fields,
            units,
            symptoms,
            left_out: term_search.left_out,
            passing: None,
            commonest_of_tail: OnceLock::new(),
            averages: OnceLock::new(),
            column_draws: ColumnDraws::default(),
            are_found: OnceLock::new(),
            builder: OnceLock::new(),
            notes,
            sample: sample.clone(),
        };
        fitted.measure_profiles(of_events);
        if fitted.spec.has_looks() {
            fitted.measure_looks(of_events);
        } else {
            let mut ledger = Ledger::default();
            ledgers.values().for_each(|of_pane| ledger.add(of_pane));
            fitted.read_ledger(&ledger, &sample);
        }
        fitted.measure_repeats(&recent);
        Ok(fitted)
    }
}

/// `None` where nothing moves. The figures are those of the excerpt's records, forecast with the passing effects.
fn passing_effects(State { intake, learned }: &State) -> Option<(Passing, Option<Quality>)> {
    let spec = &learned.spec;
    if !spec.has_passing_effects() {
        return None;
    }
    let lasting = LastingEffects::of(intake.encoder.vocabulary()?, learned)?;
    let is_current =
        |time: f64| !spec.forgetting.is_on() || spec.forgetting.share(time, intake.clock.aged_to) >= LEAST_SHARE;
    let excerpt = Excerpt::new(&learned.recent, is_current, spec.natural_variance(), &lasting);
    let (passing, forecasts) = Passing::fit(&excerpt, &*spec.family)?;
    Some((passing, quality_of(learned, &excerpt.records, &forecasts)))
}

fn quality_of(learned: &Learned, all: &Batch, forecasts: &[Option<f64>]) -> Option<Quality> {
    let (records, scores): (Vec<usize>, Vec<f64>) =
        forecasts.iter().enumerate().filter_map(|(record, score)| Some((record, (*score)?))).unzip();
    let of_records = |all: &[f64]| Vec::from_iter(records.iter().map(|&record| all[record]));
    let events = Scored {
        labels: &of_records(&all.labels),
        weights: &of_records(&all.weights),
        offsets: &of_records(&all.offsets),
        scores: &scores,
    };
    let family = &*learned.spec.family;
    let mut scorecard = Scorecard::default();
    scorecard.enter_latest(family, &events, learned.scorecard.base_score(family.link()), learned.spec.scoring());
    Some(scorecard.quality(family.link())?.of_labels_within(learned.symptoms.label_range))
}
