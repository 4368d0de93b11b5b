//! A Protobuf message as JSON.

use super::{
    compile::ProtoFile,
    types::{Cardinality, Field, Kind, MessageType, Shape, TypeId, Types},
    wire::{Encoding, Sent, Wire, deeper, misfit},
};
use crate::{event::Rejection, schemas::writer::JsonWriter};

pub fn write_message(file: &ProtoFile, id: TypeId, bytes: &[u8], json: &mut JsonWriter) -> Result<(), Rejection> {
    let whole = Occurrence { field: 0, sent: Sent { encoding: Encoding::Delimited, bits: 0, bytes } };
    Reader { types: &file.types, json }.message(id, &[whole], 0)
}

/// A field may be sent any number of times, and in any order.
#[derive(Clone, Copy)]
struct Occurrence<'a> {
    /// An index into its message's fields.
    field: usize,
    sent: Sent<'a>,
}

struct Reader<'r> {
    types: &'r Types,
    json: &'r mut JsonWriter,
}

impl Reader<'_> {
    /// A message that is sent in several `parts` has the fields of them all.
    fn message(&mut self, id: TypeId, parts: &[Occurrence<'_>], depth: usize) -> Result<(), Rejection> {
        let (of_type, depth) = (&self.types.messages[id], deeper(depth)?);
        let all = occurrences(of_type, parts, depth)?;
        let last = |field: usize| of_field(&all, field).last().map(|occurrence| occurrence.sent);
        let bits = |field: usize| last(field).map_or(0, |sent| sent.bits);
        let seconds_and_nanos = || (bits(0) as i64, bits(1) as i32);
        match of_type.shape {
            Shape::Object => self.object(of_type, &all, depth)?,
            Shape::Timestamp => {
                let (seconds, nanos) = seconds_and_nanos();
                self.json.value(seconds.saturating_mul(1000).saturating_add(i64::from(nanos / 1_000_000)));
            }
            Shape::Duration => {
                let (seconds, nanos) = seconds_and_nanos();
                self.json.value(seconds as f64 + f64::from(nanos) / 1e9);
            }
            Shape::Decimal => self.json.decimal(last(0).map_or(&[], |sent| sent.bytes), bits(2) as i32),
            Shape::Wrapper => self.field(&of_type.fields[0], of_field(&all, 0), depth)?,
            Shape::Variant => match all.last() {
                Some(one) => self.field(&of_type.fields[one.field], of_field(&all, one.field), depth)?,
                None => self.json.value(()),
            },
        }
        self.json.check_length()
    }

    fn object(&mut self, of_type: &MessageType, mut all: &[Occurrence<'_>], depth: usize) -> Result<(), Rejection> {
        self.json.open(b'{')?;
        for (index, field) in of_type.fields.iter().enumerate() {
            let (own, later) = all.split_at(all.iter().take_while(|occurrence| occurrence.field == index).count());
            all = later;
            if !own.is_empty() || field.cardinality == Cardinality::Implicit {
                self.json.literal_key(&field.name);
                self.field(field, own, depth)?;
            }
        }
        self.json.close(b'}');
        Ok(())
    }

    fn field(&mut self, field: &Field, own: &[Occurrence<'_>], depth: usize) -> Result<(), Rejection> {
        match field.cardinality {
            Cardinality::Implicit | Cardinality::Optional => self.single(field, own, depth),
            Cardinality::List => self.list(field, own, depth),
            Cardinality::Map(entry) => self.map(entry, own, depth),
        }
    }

    #[inline]
    fn single(&mut self, field: &Field, own: &[Occurrence<'_>], depth: usize) -> Result<(), Rejection> {
        match (&field.kind, own.last().map(|last| last.sent)) {
            (Kind::Message(id), _) => self.message(*id, own, depth)?,
            (Kind::Null, _) => self.json.value(()),
            (_, None) => self.json.literal(&field.default),
            (Kind::Bool, Some(sent)) => self.json.value(sent.bits != 0),
            (Kind::Integer(integer), Some(sent)) => self.json.value(integer.of(sent.bits)),
            (Kind::Float, Some(sent)) => self.json.value(f32::from_bits(sent.bits as u32)),
            (Kind::Double, Some(sent)) => self.json.value(f64::from_bits(sent.bits)),
            (Kind::String, Some(sent)) => self.json.string(sent.bytes),
            (Kind::Bytes, Some(sent)) => self.json.bytes(sent.bytes),
            (Kind::Enum(symbols), Some(sent)) => match symbols.get(&(sent.bits as i32)) {
                Some(symbol) => self.json.literal(symbol),
                None => self.json.value((sent.bits as i32).to_string()),
            },
        }
        self.json.check_length()
    }

    fn list(&mut self, field: &Field, own: &[Occurrence<'_>], depth: usize) -> Result<(), Rejection> {
        self.json.open(b'[')?;
        for &occurrence in own {
            if occurrence.sent.encoding == field.encoding {
                self.single(field, &[occurrence], depth)?;
                continue;
            }
            let mut packed = Wire(occurrence.sent.bytes);
            while !packed.0.is_empty() {
                self.single(field, &[Occurrence { sent: packed.value(field.encoding)?, ..occurrence }], depth)?;
            }
        }
        self.json.close(b']');
        Ok(())
    }

    fn map(&mut self, entry: TypeId, own: &[Occurrence<'_>], depth: usize) -> Result<(), Rejection> {
        let entry = &self.types.messages[entry];
        let [key, value] = &entry.fields[..] else { return Err(misfit("a map's entry is no pair")) };
        self.json.open(b'{')?;
        for &occurrence in own {
            let both = occurrences(entry, &[occurrence], depth)?;
            let (bits, bytes) =
                of_field(&both, 0).last().map_or((0, &[][..]), |last| (last.sent.bits, last.sent.bytes));
            match key.kind {
                Kind::Integer(integer) => self.json.key(&integer.of(bits).to_string()),
                Kind::Bool => self.json.key(&(bits != 0).to_string()),
                _ => self.json.key(&String::from_utf8_lossy(bytes)),
            }
            self.single(value, of_field(&both, 1), depth)?;
        }
        self.json.close(b'}');
        Ok(())
    }
}

/// Those of the type's own fields, in the order of the fields and then as they were sent.
fn occurrences<'a>(
    of_type: &MessageType,
    parts: &[Occurrence<'a>],
    depth: usize,
) -> Result<Vec<Occurrence<'a>>, Rejection> {
    let fields = &of_type.fields;
    let mut all = Vec::with_capacity(fields.len().min(parts.iter().map(|part| part.sent.bytes.len()).sum()));
    let mut in_oneofs = 0;
    for part in parts {
        let mut wire = Wire(part.sent.bytes);
        while !wire.0.is_empty() {
            let (number, sent) = wire.field(depth)?;
            // Most messages number their fields from 1 without a gap.
            let usual =
                usize::try_from(number - 1).ok().filter(|&at| fields.get(at).is_some_and(|own| own.number == number));
            let Some(index) = usual.or_else(|| fields.binary_search_by_key(&number, |field| field.number).ok()) else {
                continue;
            };
            let field = &fields[index];
            let is_packed = field.cardinality == Cardinality::List && sent.encoding == Encoding::Delimited;
            if sent.encoding != field.encoding && !is_packed {
                return Err(misfit(&format!("field {number} has another wire type")));
            }
            in_oneofs += usize::from(field.oneof.is_some());
            all.push(Occurrence { field: index, sent });
        }
    }
    if in_oneofs > 1 {
        keep_last_of_each_oneof(&mut all, fields);
    }
    if !all.is_sorted_by_key(|occurrence| occurrence.field) {
        all.sort_by_key(|occurrence| occurrence.field);
    }
    Ok(all)
}

fn keep_last_of_each_oneof(all: &mut Vec<Occurrence<'_>>, fields: &[Field]) {
    let member = |occurrence: &Occurrence<'_>| Some((fields[occurrence.field].oneof?, occurrence.field));
    let last = foldhash::HashMap::from_iter(all.iter().filter_map(member));
    all.retain(|occurrence| member(occurrence).is_none_or(|(oneof, field)| last[&oneof] == field));
}

fn of_field<'s, 'a>(all: &'s [Occurrence<'a>], field: usize) -> &'s [Occurrence<'a>] {
    &all[all.partition_point(|other| other.field < field)..all.partition_point(|other| other.field <= field)]
}
