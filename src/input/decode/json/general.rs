//! Reads any JSON with serde_json, and passes each value to the draft as it comes.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use crate::input::event::{Draft, Node, Object, Reason, Rejection, Scalar};

pub fn read(text: &str, draft: &mut Draft<'_>) -> Result<(), Rejection> {
    read_once(text, draft).map_err(|error| rejection(&error, text))?;
    if !draft.fields.has_repeat {
        return Ok(());
    }
    // A repeated key has its last value, as in other readers of JSON. A tree keeps only that one.
    draft.clear();
    let without_repeats = serde_json::from_str::<serde_json::Value>(text);
    without_repeats.and_then(|tree| read_once(&tree.to_string(), draft)).map_err(|error| rejection(&error, text))
}

fn read_once(text: &str, draft: &mut Draft<'_>) -> serde_json::Result<()> {
    let mut json = serde_json::Deserializer::from_str(text);
    json.deserialize_map(Fields(Object::root(draft)))?;
    json.end()
}

pub fn rejection(error: &serde_json::Error, text: &str) -> Rejection {
    let cause = error.to_string().replace(" at line 1 column ", " at column ");
    if cause.starts_with("recursion limit") {
        Rejection::new(Reason::TooLarge, "the event is nested more than 127 deep")
    } else if cause.starts_with("number out of range") {
        Rejection::new(Reason::Malformed, format!("a number is infinite: {cause}"))
    } else if text.contains("NaN") || text.contains("Infinity") {
        let message = format!("not valid JSON: {cause}; JSON has no NaN or Infinity, so write null");
        Rejection::new(Reason::Malformed, message)
    } else {
        Rejection::new(Reason::Malformed, format!("not valid JSON: {cause}"))
    }
}

/// Reads the fields of an object.
struct Fields<'d, 'a>(Object<'d, 'a>);

impl<'de> Visitor<'de> for Fields<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    #[inline]
    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<(), A::Error> {
        while let Some(node) = entries.next_key_seed(Key(&mut self.0))? {
            entries.next_value_seed(Value(node))?;
        }
        Ok(())
    }
}

/// Reads a key, and gives the node for its value.
struct Key<'o, 'd, 'a>(&'o mut Object<'d, 'a>);

impl<'de, 'o, 'a> DeserializeSeed<'de> for Key<'o, '_, 'a> {
    type Value = Node<'o, 'a>;

    #[inline(always)]
    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<Self::Value, D::Error> {
        from.deserialize_str(self)
    }
}

impl<'o, 'a> Visitor<'_> for Key<'o, '_, 'a> {
    type Value = Node<'o, 'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    #[inline(always)]
    fn visit_str<E>(self, key: &str) -> Result<Self::Value, E> {
        Ok(self.0.field(key))
    }
}

/// Reads a value of any type into a node.
struct Value<'d, 'a>(Node<'d, 'a>);

impl Value<'_, '_> {
    #[inline(always)]
    fn give<E>(self, scalar: Scalar<'_>) -> Result<(), E> {
        self.0.scalar(scalar);
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Value<'_, '_> {
    type Value = ();

    #[inline(always)]
    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        if self.0.is_wanted() { from.deserialize_any(self) } else { from.deserialize_ignored_any(IgnoredAny).map(drop) }
    }
}

impl<'de> Visitor<'de> for Value<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        self.give(Scalar::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<(), E> {
        self.give(Scalar::Bool(truth))
    }

    fn visit_i64<E>(self, number: i64) -> Result<(), E> {
        self.give(Scalar::Signed(number))
    }

    fn visit_u64<E>(self, number: u64) -> Result<(), E> {
        self.give(Scalar::Unsigned(number))
    }

    fn visit_f64<E>(self, number: f64) -> Result<(), E> {
        self.give(Scalar::Float(number))
    }

    #[inline(always)]
    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        self.give(Scalar::Text(text))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let mut list = self.0.list();
        while items.next_element_seed(Value(list.item()))?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<(), A::Error> {
        Fields(self.0.object()).visit_map(entries)
    }
}
