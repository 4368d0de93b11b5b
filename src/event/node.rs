//! Walks a draft through a message with nested values, in one pass and with no tree.
//!
//! For `{"user": {"age": 31}, "y": 1}` a decoder calls:
//!
//! ```text
//! let mut root = Object::root(draft);
//! root.field("user").object().field("age").scalar(Scalar::Signed(31));
//! root.field("y").scalar(Scalar::Signed(1));
//! ```

use super::{
    draft::Draft,
    rejection::Reason,
    roles::{Given, Role, Scalar},
};

/// A place in the message whose value comes next: a scalar, an object or a list.
pub struct Node<'d, 'a> {
    draft: &'d mut Draft<'a>,
    place: Place,
    route: Route<'a>,
}

pub struct Object<'d, 'a> {
    draft: &'d mut Draft<'a>,
    is_root: bool,
    route: Route<'a>,
    /// The length of the object's own path, and of that path with the dot that its keys follow.
    path_end: usize,
    key_start: usize,
}

pub struct List<'d, 'a> {
    draft: &'d mut Draft<'a>,
    is_x: bool,
    route: Route<'a>,
    next_index: usize,
}

#[derive(Clone, Copy)]
enum Place {
    Role(Role),
    /// The top-level field `x`, which holds the features if there is one.
    X,
    ItemOfX(usize),
    Field,
    ItemOfField(usize),
}

/// What may be found at or below a node.
#[derive(Clone, Copy)]
struct Route<'a> {
    has_features: bool,
    /// The keys that lead from here to the label; `None` if it lies elsewhere.
    to_label: Option<&'a [String]>,
}

impl<'a> Route<'a> {
    const NOWHERE: Self = Self { has_features: false, to_label: None };

    /// The keys that are left after `key`, if it is on the way to the label.
    #[inline(always)]
    fn to_label_after(self, key: &str) -> Option<&'a [String]> {
        let (next, rest) = self.to_label?.split_first()?;
        (next == key).then_some(rest)
    }
}

impl<'d, 'a> Node<'d, 'a> {
    #[inline(always)]
    fn of_role(draft: &'d mut Draft<'a>, role: Role) -> Self {
        Self { draft, place: Place::Role(role), route: Route::NOWHERE }
    }

    /// Whether anything here is of use. If not, a decoder may skip the value without a call.
    #[inline(always)]
    pub fn is_wanted(&self) -> bool {
        self.route.has_features || self.route.to_label.is_some() || matches!(self.place, Place::Role(_))
    }

    #[inline(always)]
    pub fn scalar(mut self, value: Scalar<'_>) {
        match (self.place, value) {
            (Place::Role(role), _) => self.draft.set(role, value),
            (_, Scalar::Null) => {}
            _ if !self.route.has_features => {}
            (Place::Field, _) => self.draft.add_value(value, None),
            (Place::ItemOfField(index), _) => self.draft.add_value(value, Some(index)),
            (Place::X, _) | (Place::ItemOfX(_), Scalar::Text(_)) => self.refuse_shape(),
            (Place::ItemOfX(index), _) => self.add_item_of_x(index, value),
        }
    }

    #[inline]
    pub fn object(mut self) -> Object<'d, 'a> {
        self.enter();
        let Self { draft, place, route } = self;
        let path_end = draft.path.len();
        if !matches!(place, Place::X) {
            draft.path.push('.');
        }
        Object { is_root: false, route, path_end, key_start: draft.path.len(), draft }
    }

    #[inline]
    pub fn list(mut self) -> List<'d, 'a> {
        self.enter();
        List { draft: self.draft, is_x: matches!(self.place, Place::X), route: self.route, next_index: 0 }
    }

    /// An item of `x` is a field of its own, `x0` and so on, which the settings can name.
    fn add_item_of_x(self, index: usize, value: Scalar<'_>) {
        let draft = self.draft;
        draft.path.push('x');
        draft.path.push_str(itoa::Buffer::new().format(index));
        if draft.rules.wants(draft.path) {
            draft.add_value(value, None);
        }
        draft.path.clear();
    }

    /// Steps into a list or an object.
    fn enter(&mut self) {
        match self.place {
            Place::Role(role) => self.draft.roles.set(role, Given::Compound),
            Place::X => self.draft.begin_x(),
            Place::Field => {}
            Place::ItemOfX(_) | Place::ItemOfField(_) => self.refuse_shape(),
        }
    }

    #[cold]
    fn refuse_shape(&mut self) {
        let problem = match self.place {
            Place::X | Place::ItemOfX(_) => "must be an object or a list of numbers",
            _ => "is a list that holds lists or objects; input.ignore can leave it out",
        };
        if self.route.has_features {
            self.draft.refuse(Reason::BadFeature, problem);
        }
    }
}

impl<'d, 'a> Object<'d, 'a> {
    /// The message itself.
    pub fn root(draft: &'d mut Draft<'a>) -> Self {
        let route = Route { has_features: true, to_label: Some(draft.rules.label_path()) };
        Self { draft, is_root: true, route, path_end: 0, key_start: 0 }
    }

    #[inline(always)]
    pub fn field(&mut self, key: &str) -> Node<'_, 'a> {
        let draft = &mut *self.draft;
        draft.path.truncate(self.key_start);
        let to_label = self.route.to_label_after(key);
        if let Some([]) = to_label {
            return Node::of_role(draft, Role::Label);
        }
        let mut has_features = self.route.has_features;
        if self.is_root {
            if key == "x" {
                return Node { draft, place: Place::X, route: Route { has_features: true, to_label } };
            } else if let (Some(role), None) = (draft.rules.optional_role(key.as_bytes()), to_label) {
                return Node::of_role(draft, role);
            }
            has_features = !draft.has_x;
        }
        draft.path.push_str(key);
        let has_features = has_features && draft.rules.wants(draft.path);
        Node { draft, place: Place::Field, route: Route { has_features, to_label } }
    }
}

impl Drop for Object<'_, '_> {
    fn drop(&mut self) {
        self.draft.path.truncate(self.path_end);
    }
}

impl<'a> List<'_, 'a> {
    /// The next item. It does no harm to ask for one more than there are.
    #[inline(always)]
    pub fn item(&mut self) -> Node<'_, 'a> {
        let index = self.next_index;
        self.next_index += 1;
        let to_label = match self.route.to_label {
            Some(_) => self.route.to_label_after(itoa::Buffer::new().format(index)),
            None => None,
        };
        if let Some([]) = to_label {
            return Node::of_role(self.draft, Role::Label);
        }
        let place = if self.is_x { Place::ItemOfX(index) } else { Place::ItemOfField(index) };
        Node { draft: self.draft, place, route: Route { to_label, ..self.route } }
    }
}
