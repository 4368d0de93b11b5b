//! The `[input]` settings, in the form that the builder uses.

use std::{collections::BTreeSet, sync::Arc};

use super::{
    join_rules::JoinRules,
    join_settings::JoinSettings,
    reading::Reading,
    role_tree::RoleTree,
    roles::Role,
    settings::{InputSettings, Naming, RoleField},
    skip::Skip,
    span::Span,
    transform::TransformSettings,
    watched::{Test, WatchedFields},
};
use crate::base::setting::SettingError;

/// Sums of weighted products of such numbers stay far from overflow.
pub const MAX_MAGNITUDE: f64 = 1e15;
/// At a high degree the limit falls, so that no power has more decimal digits than this.
const MAX_POWER_DIGITS: usize = 120;

pub struct Rules {
    pub(super) settings: InputSettings,
    pub(super) role_fields: Vec<RoleField>,
    pub(super) watched_fields: usize,
    /// The number of the watched field that each event keeps.
    pub(super) copied: Option<usize>,
    pub(super) filter: Test,
    pub(super) skips: Vec<Skip>,
    pub(super) join: JoinRules,
    /// Whether events are only looked at, so that no value is too large.
    pub(super) is_survey: bool,
    /// Whether a log's choices are being judged, so that each event needs its probability.
    pub(super) is_for_policy: bool,
    /// The fields that the settings name, with dots.
    pub(super) named_fields: BTreeSet<String>,
    /// The limit on any number that the statistics raise to a power.
    pub(super) max_magnitude: f64,
    /// From the top of an event.
    roles: Arc<RoleTree>,
    listings: foldhash::HashMap<String, Listing>,
}

/// All that the settings say about one field.
#[derive(Clone, Default)]
pub struct Rule {
    /// `Ignored` too for a field that lies within an ignored one, or that has another use.
    pub reading: Reading,
    /// Whether a value can be anything but a feature.
    pub is_special: bool,
    /// Whether it lies within the field that holds all the features.
    pub is_in_x: bool,
    /// Whether the names of the fields within it leave out its own.
    pub starts_names: bool,
    pub holder: Holder,
    pub role: Option<Role>,
    pub watched: Option<usize>,
    /// `None` if no role lies here or below.
    pub roles: Option<Arc<RoleTree>>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Holder {
    #[default]
    Object,
    List,
    ListOfX,
}

/// From a field to one within it.
#[derive(Clone, Copy)]
pub enum Step<'k> {
    Key(Span<'k>),
    Item(u32),
    /// To an item that is itself a list.
    InnerList(u32),
}

impl Rule {
    /// For the field that has this rule and this name.
    pub fn name_after(&self, name: &str, step: Step<'_>) -> String {
        match step {
            Step::Key(key) if self.starts_names => key.text().to_owned(),
            Step::Key(key) => [name, ".", key.text()].concat(),
            Step::Item(index) if self.starts_names => format!("x{index}"),
            Step::Item(_) => name.to_owned(),
            Step::InnerList(index) => format!("{name}.{index}"),
        }
    }
}

/// What the lists of `[input]` say of a name.
#[derive(Clone, Copy, Default)]
struct Listing {
    reading: Reading,
    /// Whether `input.fields` has it, and whether it has a field within it.
    is_chosen: bool,
    holds_chosen: bool,
}

impl Rules {
    pub fn new(
        settings: &InputSettings,
        transform: &TransformSettings,
        join: &JoinSettings,
        has_trials: bool,
        degree: usize,
    ) -> Result<Self, SettingError> {
        if ["", "/"].contains(&settings.label.as_str()) {
            return Err(SettingError::new("input.label", "must be a field name or a JSON pointer"));
        }
        join.check(has_trials)?;
        let role_fields = settings.role_fields(has_trials);
        if !has_trials && role_fields.iter().any(|one| one.role == Role::Trials) {
            return Err(SettingError::new("input.trials", "needs a binary model.family; input.exposure suits counts"));
        }
        if let Some(field) = settings.numeric.iter().find(|field| settings.categorical.contains(field)) {
            return Err(SettingError::new("input.numeric", format!("lists {field:?}, and so does input.categorical")));
        }
        if settings.positive.is_empty() && !settings.negative.is_empty() {
            return Err(SettingError::new("input.negative", "needs input.positive"));
        }
        if let Some(field) = settings.action.iter().find(|field| settings.ignore.contains(field)) {
            return Err(SettingError::new("input.action", format!("lists {field:?}, and so does input.ignore")));
        }
        let watched = WatchedFields::new(settings, join);
        Ok(Self {
            settings: settings.clone(),
            is_survey: false,
            is_for_policy: false,
            roles: RoleTree::new(&role_fields, watched.names(), join.featureless_fields())?.into(),
            watched_fields: watched.names().len(),
            copied: settings.copied.as_ref().map(|field| watched.number_of_own(field)),
            filter: watched.test(&settings.filter),
            skips: Skip::all(&settings.skip, &watched)?,
            join: JoinRules::new(join, &watched),
            role_fields,
            named_fields: transform.named_fields(settings).into_iter().map(|(_, field)| field).collect(),
            max_magnitude: MAX_MAGNITUDE.min(10f64.powi((MAX_POWER_DIGITS / degree) as i32)),
            listings: listings(settings),
        })
    }

    /// Of the fields that a [table](super::fields) starts with, in their order.
    pub(super) fn outermost(&self) -> [Rule; 3] {
        let unused = Rule { reading: Reading::Ignored, ..Rule::default() };
        let columns = Rule { starts_names: true, ..Rule::default() };
        [unused, Rule { roles: Some(self.roles.clone()), ..columns.clone() }, columns]
    }

    /// For the field of this dotted name. A builder asks once, and keeps the answer in its table.
    pub(super) fn rule_after(&self, parent: &Rule, step: Step<'_>, name: &str) -> Rule {
        let is_of_x = parent.role == Some(Role::Features);
        let (own, holder) = match (parent.roles.as_ref(), step) {
            (roles, Step::Key(key)) => (roles.and_then(|roles| roles.children.get(key.text())), Holder::Object),
            (roles, Step::Item(index)) => {
                (roles.and_then(|roles| roles.item(index)), if is_of_x { Holder::ListOfX } else { Holder::List })
            }
            (_, Step::InnerList(_)) => (None, Holder::Object),
        };
        // A path need not say which item it leads through.
        let roles = own.or(parent.roles.as_ref().filter(|_| !matches!(step, Step::Key(_)))).cloned();
        let role = own.and_then(|own| own.role);
        let gives_features = match role {
            Some(role) => role == Role::Features,
            None => (is_of_x || parent.reading != Reading::Ignored) && own.is_none_or(|own| !own.is_featureless),
        };
        Rule {
            reading: if gives_features { self.reading(name) } else { Reading::Ignored },
            is_special: roles.is_some() || holder == Holder::ListOfX,
            is_in_x: is_of_x || parent.is_in_x,
            starts_names: role == Some(Role::Features),
            holder,
            role,
            watched: own.and_then(|own| own.watched),
            roles,
        }
    }

    fn reading(&self, name: &str) -> Reading {
        let listing = |name: &str| self.listings.get(name).copied().unwrap_or_default();
        let own = listing(name);
        let is_chosen = || own.is_chosen || own.holds_chosen || parents(name).any(|parent| listing(parent).is_chosen);
        if self.settings.fields.is_empty() || is_chosen() { own.reading } else { Reading::Ignored }
    }

    /// As its setting gives it.
    pub(super) fn field_with(&self, role: Role) -> &str {
        self.role_fields.iter().find(|one| one.role == role).map_or(role.usual_field(), |one| &one.field)
    }

    /// For a message about a role's value: how to keep the field from having that role, if it has it by its name alone.
    pub(super) fn way_out(&self, role: Role) -> String {
        if self.role_fields.iter().any(|one| one.role == role && one.naming == Naming::Usual) {
            format!("; if it is an ordinary field, set input.{} = \"\"", role.name())
        } else {
            String::new()
        }
    }
}

fn listings(settings: &InputSettings) -> foldhash::HashMap<String, Listing> {
    // A key may itself start with a slash, so each field is also taken as it is written.
    let names = |field: &String| [field.clone(), settings.feature_name(field)];
    let learned =
        settings.learned.iter().map(|(name, &reading)| (name.clone(), Listing { reading, ..Listing::default() }));
    let mut all = foldhash::HashMap::from_iter(learned);
    for (fields, reading) in [
        (&settings.numeric, Reading::Numeric),
        (&settings.categorical, Reading::Categorical),
        (&settings.ignore, Reading::Ignored),
    ] {
        fields.iter().flat_map(names).for_each(|name| all.entry(name).or_default().reading = reading);
    }
    for name in settings.fields.iter().flat_map(names) {
        parents(&name).for_each(|parent| all.entry(parent.to_owned()).or_default().holds_chosen = true);
        all.entry(name).or_default().is_chosen = true;
    }
    all
}

/// `a` and `a.b`, for `a.b.c`.
fn parents(path: &str) -> impl Iterator<Item = &str> {
    path.match_indices('.').map(|(end, _)| &path[..end])
}
