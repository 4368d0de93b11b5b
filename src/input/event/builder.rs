//! One message's fields to one checked event, or to the reason why not.

use std::sync::Arc;

use super::{
    draft::Draft,
    events::{Events, Response},
    fields::Fields,
    join_rules::{Click, LeftOut, missing_time},
    join_settings::JoinSettings,
    open::OpenEvent,
    purpose::{MessageKind, Purpose},
    rejection::{Reason, Rejection},
    response,
    roles::{Given, Role},
    rules::Rules,
    settings::{InputSettings, Naming},
    skip::MessagePlace,
    template::RunBuffers,
    time,
    transform::{self, TransformSettings, Transforms},
    watched::Watched,
};
use crate::{
    base::setting::SettingError,
    family::{Family, FamilyName, Link},
    input::name::Name,
};

/// What the caller knows of a message besides its contents. Times are epoch milliseconds.
#[derive(Clone, Copy)]
pub struct Context {
    pub purpose: Purpose,
    /// The wall clock, which an event that ages may not be far ahead of.
    pub now: Option<f64>,
    /// The time of an event that has no `ts`.
    pub default_time: Option<f64>,
    pub place: Option<MessagePlace>,
}

impl Context {
    /// For a message of which no time is known.
    pub fn undated(purpose: Purpose) -> Self {
        Self { purpose, now: None, default_time: None, place: None }
    }

    /// For a message that has just been made.
    pub fn dated(purpose: Purpose, now: f64) -> Self {
        Self::of_message(purpose, now, Some(now))
    }

    /// For a message with this Kafka timestamp.
    pub fn of_message(purpose: Purpose, now: f64, timestamp: Option<f64>) -> Self {
        Self { purpose, now: Some(now), default_time: timestamp, place: None }
    }
}

/// What has come of a message that was not refused.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Built {
    Event,
    /// An event that has no label yet, with the hash of its key.
    Impression(u64),
    /// It adds no event.
    Click(Click),
    /// An impression that is passed over.
    LeftOut(LeftOut),
    /// By `input.filter` or `input.skip`, or as neither an impression nor a click.
    PassedOver,
}

/// Builds events under one set of settings. Each thread uses its own clone.
#[derive(Clone)]
pub struct Builder {
    recipe: Arc<Recipe>,
    watched: Vec<Watched>,
    fields: Fields,
    buffers: Box<RunBuffers>,
    /// As (field, value). Every event has these, unless it has its own.
    pub common_fields: Vec<(String, String)>,
}

/// All that the settings say about events.
struct Recipe {
    rules: Arc<Rules>,
    transforms: Option<Transforms>,
    family: Arc<dyn Family>,
    link: Link,
    /// Makes up for the events without a click that the producer left out.
    learning_offset: f64,
    /// How far ahead of the wall clock an event may be; `None` unless events age.
    skew: Option<f64>,
}

impl Builder {
    /// `degree` is that of the statistics.
    pub fn new(
        settings: &InputSettings,
        transform: &TransformSettings,
        join: &JoinSettings,
        family: Arc<dyn Family>,
        degree: usize,
        skew: Option<f64>,
    ) -> Result<Self, SettingError> {
        let rules = Rules::new(settings, transform, join, family.link().is_binary(), degree)?;
        Self::with_rules(rules, transform, family, skew)
    }

    fn with_rules(
        rules: Rules,
        transform: &TransformSettings,
        family: Arc<dyn Family>,
        skew: Option<f64>,
    ) -> Result<Self, SettingError> {
        let rules = Arc::new(rules);
        let settings = &rules.settings;
        if let Some(Err(allowed)) = settings.default_label.map(|label| family.label(label)) {
            return Err(SettingError::new("input.default_label", format!("must be {allowed}")));
        }
        let recipe = Recipe {
            learning_offset: learning_offset(settings.negative_rate, family.link())?,
            transforms: Transforms::new(&transform.with_feature_names(settings), rules.field_with(Role::Time))?,
            rules: rules.clone(),
            link: family.link(),
            family,
            skew,
        };
        let watched = vec![Watched::default(); rules.watched_fields];
        let (recipe, fields) = (Arc::new(recipe), Fields::new(rules));
        Ok(Self { recipe, watched, fields, buffers: Box::default(), common_fields: Vec::new() })
    }

    /// For a look at events before it is known what their fields mean: every field is a feature, and no value is too
    /// large. Of `settings` it takes only how messages are shaped and filtered. Its purpose must be to predict.
    pub fn for_survey(settings: &InputSettings) -> Result<Self, SettingError> {
        let transform = TransformSettings::default();
        let mut rules = Rules::new(&settings.for_survey(), &transform, &JoinSettings::default(), false, 2)?;
        (rules.is_survey, rules.max_magnitude) = (true, f64::MAX);
        Self::with_rules(rules, &transform, FamilyName::Gaussian.family(1.0, 1.0), None)
    }

    /// For a log whose choices are to be judged. Its events are not transformed, so that another candidate can take the place
    /// of the one that was shown; see [`Self::assemble`].
    pub fn for_policy(&self, join: &JoinSettings) -> Self {
        let (Recipe { rules, family, link, skew, .. }, transform) = (&*self.recipe, TransformSettings::default());
        let builder = Rules::new(&rules.settings, &transform, join, link.is_binary(), 2).and_then(|mut own| {
            (own.is_for_policy, own.max_magnitude) = (true, rules.max_magnitude);
            Self::with_rules(own, &transform, family.clone(), *skew)
        });
        builder.expect("this builder was made from the same settings")
    }

    pub fn is_for_policy(&self) -> bool {
        self.recipe.rules.is_for_policy
    }

    /// Appends the event that has these features before they are transformed.
    pub fn assemble<'a>(
        &self,
        mut features: impl Iterator<Item = (Name<'a>, f64)>,
        response: Response,
        events: &mut Events,
    ) -> Result<(), Rejection> {
        let Recipe { transforms, rules, .. } = &*self.recipe;
        let mut event = OpenEvent::new(events);
        let outcome = features.try_for_each(|(name, value)| transform::push(&mut event, name, value)).and_then(|()| {
            transforms
                .iter()
                .try_for_each(|transforms| transforms.apply(&mut event, response.time, rules.max_magnitude))
        });
        if outcome.is_ok() {
            event.accept(response)
        } else {
            event.discard()
        }
        outcome
    }

    pub fn settings(&self) -> &InputSettings {
        &self.recipe.rules.settings
    }

    /// Whether `input.skip` covers a message by its place alone, so that it need not be readable.
    pub fn skips_unread(&self, context: Context) -> bool {
        self.recipe.rules.skips.iter().any(|skip| skip.covers_all_at(context.place))
    }

    /// Appends to `events` the event whose fields `fill` gives to the draft. After any error, from `fill` or from the
    /// checks, `events` is as it was.
    #[inline]
    pub fn build(
        &mut self,
        context: Context,
        events: &mut Events,
        fill: impl FnOnce(&mut Draft<'_>) -> Result<(), Rejection>,
    ) -> Result<Built, Rejection> {
        let Self { recipe, watched, fields, buffers, common_fields } = self;
        let mut draft = Draft::new(&recipe.rules, watched, fields, buffers, OpenEvent::new(events), context.purpose);
        common_fields.iter().for_each(|(field, value)| draft.watch_common(field, value));
        match fill(&mut draft) {
            Ok(()) => {
                common_fields.iter().for_each(|(field, value)| draft.give_common(field, value));
                recipe.finish(&mut draft, context)
            }
            Err(rejection) => {
                draft.event.discard();
                Err(rejection)
            }
        }
    }
}

impl Recipe {
    /// Ends the event of a draft that has all its fields.
    fn finish(&self, draft: &mut Draft<'_>, context: Context) -> Result<Built, Rejection> {
        let kind = self.kind(draft, context);
        let built = match kind {
            MessageKind::Event if self.rules.join.has_looks && context.purpose != Purpose::Predict => {
                Err(Rejection::new(
                    Reason::BadLabel,
                    "under join.first_look the model learns how soon clicks come, so it takes no event with a label of its own",
                ))
            }
            MessageKind::Event => Ok(Built::Event),
            MessageKind::Impression => self.rules.join.key.of(draft.watched).map(Built::Impression),
            MessageKind::Click => {
                draft.event.discard();
                return self.click(draft, context).map(Built::Click);
            }
            MessageKind::Other => {
                draft.event.pass_over();
                return Ok(self.left_out(draft, context).map_or(Built::PassedOver, Built::LeftOut));
            }
        };
        let accepted = built.and_then(|built| {
            let response = self.complete(draft, kind, context)?;
            draft.event.accept(response);
            if let Some(field) = self.rules.copied {
                draft.event.keep_id(draft.watched[field].text());
            }
            Ok(built)
        });
        accepted.inspect_err(|_| draft.event.discard())
    }

    #[inline(always)]
    fn kind(&self, draft: &Draft<'_>, context: Context) -> MessageKind {
        let kind = draft.kind();
        if self.rules.skips.is_empty() || context.purpose == Purpose::Predict {
            return kind;
        }
        let of_click =
            self.rules.join.click_time(draft.watched).filter(|_| kind == MessageKind::Click).and_then(Result::ok);
        let time =
            of_click.or_else(|| response::time(&draft.roles, &self.rules).ok().flatten()).or(context.default_time);
        if self.rules.skips.iter().any(|skip| skip.covers(time, context.place, draft.watched)) {
            MessageKind::Other
        } else {
            kind
        }
    }

    /// Checks a draft that has all its fields, and transforms its features.
    #[inline(always)]
    fn complete(&self, draft: &mut Draft<'_>, kind: MessageKind, context: Context) -> Result<Response, Rejection> {
        if let Some(fault) = draft.fault.take() {
            return Err(fault);
        }
        if draft.lacks_label() {
            return Err(draft.missing_label());
        }
        let unlisted = self.take_unlisted(draft);
        let is_learning = context.purpose.learns();
        let is_joined = kind == MessageKind::Impression;
        let roles = &draft.roles;
        let trials = response::trials(roles, &self.rules)?;
        let has_label = is_learning && !is_joined;
        let label = if has_label { response::label(roles, trials, &*self.family, &self.rules)? } else { 0.0 };
        let mut response = response::weighted(label, trials, roles, &self.rules)?;
        let uses_time = || {
            is_joined
                || (is_learning && self.skew.is_some())
                || self.transforms.as_ref().is_some_and(Transforms::uses_own_time)
        };
        let time = match response::time(roles, &self.rules) {
            Err(rejection) if uses_time() => return Err(rejection),
            own => own.unwrap_or(None).or(context.default_time),
        };

        if is_joined && time.is_none() {
            return Err(self.missing_time());
        }

        draft.event.hash_names(0);
        if let Some(transforms) = &self.transforms {
            transforms.apply(&mut draft.event, time, self.rules.max_magnitude)?;
        }
        if is_learning {
            response.offset += self.learning_offset;
            response.choice = response::choice(&draft.roles, &self.rules)?;
            if let Some(skew) = self.skew {
                time::check_for_ageing(self.rules.field_with(Role::Time), time, context.now, skew)?;
            }
        }
        if is_learning || self.rules.is_survey {
            self.count_roles(draft, unlisted, time);
        }
        Ok(Response { time, ..response })
    }

    fn click(&self, draft: &Draft<'_>, context: Context) -> Result<Click, Rejection> {
        let join = &self.rules.join;
        let usual_time =
            || response::time(&draft.roles, &self.rules)?.or(context.default_time).ok_or_else(|| self.missing_time());
        Ok(Click {
            key: join.click_key.of(draft.watched)?,
            time: join.click_time(draft.watched).unwrap_or_else(usual_time)?,
            value: join.click_value(draft.watched, &*self.family, self.rules.max_magnitude)?,
        })
    }

    /// Of a message that is passed over, if it is an impression.
    fn left_out(&self, draft: &Draft<'_>, context: Context) -> Option<LeftOut> {
        let (join, watched) = (&self.rules.join, &*draft.watched);
        let is_click = !join.click.is_empty() && join.click.passes(watched);
        if context.purpose != Purpose::Join || is_click || !join.impression.passes(watched) {
            return None;
        }
        let time = response::time(&draft.roles, &self.rules).ok()?.or(context.default_time)?;
        Some(LeftOut { key: join.key.of(watched).ok()?, time })
    }

    fn missing_time(&self) -> Rejection {
        missing_time("input.time names it", self.rules.field_with(Role::Time))
    }

    /// Takes the values of the roles that `input.fields` leaves out. Returns a bit for each that had one.
    #[inline(always)]
    fn take_unlisted(&self, draft: &mut Draft<'_>) -> u16 {
        let mut taken = 0;
        if !self.rules.settings.fields.is_empty() {
            for one in self.rules.role_fields.iter().filter(|one| one.naming == Naming::Unlisted) {
                taken |= if draft.roles.has(one.role) { one.role.bit() } else { 0 };
                draft.roles.set(one.role, Given::Absent);
            }
        }
        taken
    }

    #[inline(always)]
    fn count_roles(&self, draft: &mut Draft<'_>, unlisted: u16, time: Option<f64>) {
        if draft.event.sightings().events == 0 && draft.roles.has(Role::Features) {
            draft.event.sightings().beside_features = draft.fields.beside_features().map(String::from).collect();
        }
        let (sightings, lookout) = (draft.event.sightings(), &mut draft.fields.lookout);
        let roles: &[Role] = if draft.roles.are_usual() && unlisted == 0 { &Role::USUAL } else { &Role::ALL };
        for &role in roles {
            if draft.roles.has(role) {
                let is_unread = role == Role::Time && time.is_none();
                sightings.count(role, is_unread || response::is_odd(role, &draft.roles, self.link));
                // A role's field need not be spelled as its setting is, as in a table's header.
                if !lookout.has_seen_role[role as usize] {
                    lookout.note_role(role, self.rules.field_with(role), &self.rules.named_fields);
                }
            } else if unlisted & role.bit() != 0 {
                sightings.count(role, false);
            }
        }
        lookout.report(&self.rules.named_fields, sightings);
        sightings.events += 1;
    }
}

fn learning_offset(negative_rate: f64, link: Link) -> Result<f64, SettingError> {
    let problem = if !(1e-15..=1.0).contains(&negative_rate) {
        format!("must be above 0 and at most 1, but is {negative_rate}")
    } else if negative_rate < 1.0 && link != Link::Logit {
        "is exact only in the logistic family; give the kept events a weight of 1 / rate instead".into()
    } else {
        return Ok(-negative_rate.ln());
    };
    Err(SettingError::new("input.negative_rate", problem))
}
