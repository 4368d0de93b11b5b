//! Gives a Protobuf message's values to a writer.

use super::{
    compile::ProtoFile,
    types::{Cardinality, Field, Kind, MessageType, TypeId, Types, WellKnown},
    wire::{Encoding, Sent, Wire, deeper, misfit},
};
use crate::{
    app::formats::schemas::writer::Writer,
    input::event::{Rejection, Scalar},
};

pub fn write_message(file: &ProtoFile, id: TypeId, bytes: &[u8], out: &mut impl Writer) -> Result<(), Rejection> {
    let whole = Occurrence { field: 0, sent: Sent::delimited(bytes, bytes.len()) };
    Reader { types: &file.types, out }.message(id, &[whole], 0)
}

/// A field may be sent any number of times, and in any order.
#[derive(Clone, Copy)]
struct Occurrence<'a> {
    /// An index into its message's fields.
    field: usize,
    sent: Sent<'a>,
}

struct Reader<'r, W> {
    types: &'r Types,
    out: &'r mut W,
}

impl<W: Writer> Reader<'_, W> {
    /// A message that is sent in several `parts` has the fields of them all.
    fn message(&mut self, id: TypeId, parts: &[Occurrence<'_>], depth: usize) -> Result<(), Rejection> {
        let (of_type, depth) = (&self.types.messages[id], deeper(depth)?);
        match of_type.well_known {
            None => self.object(of_type, parts, depth),
            Some(which) => self.well_known(which, of_type, &occurrences(of_type, parts, depth)?, depth),
        }
    }

    fn well_known(
        &mut self,
        which: WellKnown,
        of_type: &MessageType,
        all: &[Occurrence<'_>],
        depth: usize,
    ) -> Result<(), Rejection> {
        let last = |field: usize| of_field(all, field).last().map(|occurrence| occurrence.sent);
        let bits = |field: usize| last(field).map_or(0, |sent| sent.bits);
        let (seconds, nanos) = (bits(0) as i64, bits(1) as i32);
        match which {
            WellKnown::Timestamp => {
                self.out.integer(seconds.saturating_mul(1000).saturating_add(i64::from(nanos / 1_000_000)));
            }
            WellKnown::Duration => self.out.scalar(Scalar::Float(seconds as f64 + f64::from(nanos) / 1e9)),
            WellKnown::Decimal => self.out.decimal(last(0).map_or(&[], |sent| sent.span.bytes()), bits(2) as i32),
            WellKnown::Wrapper => self.field(&of_type.fields[0], of_field(all, 0), depth)?,
            WellKnown::Variant => match all.last() {
                Some(one) => self.field(&of_type.fields[one.field], of_field(all, one.field), depth)?,
                None => self.out.scalar(Scalar::Null),
            },
        }
        self.out.check()
    }

    /// Plain fields are written as they come: if one comes again, the later key wins, as Protobuf has it. The others must
    /// be gathered first.
    fn object(&mut self, of_type: &MessageType, parts: &[Occurrence<'_>], depth: usize) -> Result<(), Rejection> {
        let fields = &of_type.fields;
        self.out.open(b'{')?;
        let mut unwritten = 0;
        let mut gathered = Vec::new();
        for part in parts {
            let mut wire = Wire(part.sent.span.bytes());
            while let Some(occurrence) = next_occurrence(&mut wire, fields, depth)? {
                let (index, field) = (occurrence.field, &fields[occurrence.field]);
                if !field.is_plain {
                    gathered.push(occurrence);
                    continue;
                } else if index > unwritten {
                    self.defaults(&fields[unwritten..index]);
                }
                unwritten = unwritten.max(index + 1);
                self.out.key(field.name.span());
                self.scalar(field, occurrence.sent);
                self.out.check()?;
            }
        }
        self.defaults(&fields[unwritten..]);
        put_in_order(&mut gathered, fields);
        for own in gathered.chunk_by(|a, b| a.field == b.field) {
            let field = &fields[own[0].field];
            self.out.key(field.name.span());
            self.field(field, own, depth)?;
        }
        // An empty list or map is never sent.
        for &index in of_type.collections.iter().filter(|&&index| of_field(&gathered, index).is_empty()) {
            self.out.key(fields[index].name.span());
            self.field(&fields[index], &[], depth)?;
        }
        self.out.close(b'}');
        self.out.check()
    }

    #[inline]
    fn defaults(&mut self, unsent: &[Field]) {
        for field in unsent.iter().filter(|field| field.cardinality == Cardinality::Implicit) {
            self.out.key(field.name.span());
            self.out.constant(&field.default);
        }
    }

    fn field(&mut self, field: &Field, own: &[Occurrence<'_>], depth: usize) -> Result<(), Rejection> {
        match field.cardinality {
            Cardinality::Implicit | Cardinality::Optional => self.single(field, own, depth),
            Cardinality::List => self.list(field, own, depth),
            Cardinality::Map(entry) => self.map(entry, own, depth),
        }
    }

    fn single(&mut self, field: &Field, own: &[Occurrence<'_>], depth: usize) -> Result<(), Rejection> {
        match (&field.kind, own.last()) {
            (Kind::Message(id), _) => self.message(*id, own, depth)?,
            (_, Some(last)) => self.scalar(field, last.sent),
            (_, None) => self.out.constant(&field.default),
        }
        self.out.check()
    }

    #[inline(always)]
    fn scalar(&mut self, field: &Field, sent: Sent<'_>) {
        let bits = sent.bits;
        match &field.kind {
            Kind::Null | Kind::Message(_) => self.out.scalar(Scalar::Null),
            Kind::Bool => self.out.scalar(Scalar::Bool(bits != 0)),
            Kind::Integer(integer) => self.out.scalar(integer.of(bits)),
            Kind::Float => self.out.single(f32::from_bits(bits as u32)),
            Kind::Double => self.out.scalar(Scalar::Float(f64::from_bits(bits))),
            Kind::String => self.out.string(sent.span),
            Kind::Bytes => self.out.bytes(sent.span.bytes()),
            Kind::Enum(symbols) => match symbols.get(&(bits as i32)) {
                Some(symbol) => self.out.string(symbol.span()),
                None => self.out.text(&(bits as i32).to_string()),
            },
        }
    }

    fn list(&mut self, field: &Field, own: &[Occurrence<'_>], depth: usize) -> Result<(), Rejection> {
        self.out.open(b'[')?;
        for &occurrence in own {
            if occurrence.sent.encoding == field.encoding {
                self.single(field, &[occurrence], depth)?;
                continue;
            }
            let mut packed = Wire(occurrence.sent.span.bytes());
            while !packed.0.is_empty() {
                self.single(field, &[Occurrence { sent: packed.value(field.encoding)?, ..occurrence }], depth)?;
            }
        }
        self.out.close(b']');
        Ok(())
    }

    fn map(&mut self, entry: TypeId, own: &[Occurrence<'_>], depth: usize) -> Result<(), Rejection> {
        let entry = &self.types.messages[entry];
        let [key, value] = &entry.fields[..] else { return Err(misfit("a map's entry is no pair")) };
        self.out.open(b'{')?;
        for &occurrence in own {
            let both = occurrences(entry, &[occurrence], depth)?;
            let (bits, bytes) =
                of_field(&both, 0).last().map_or((0, &[][..]), |last| (last.sent.bits, last.sent.span.bytes()));
            match key.kind {
                Kind::Integer(integer) => self.out.map_key(&integer.text_of(bits)),
                Kind::Bool => self.out.map_key(&(bits != 0).to_string()),
                _ => self.out.map_key(&String::from_utf8_lossy(bytes)),
            }
            self.single(value, of_field(&both, 1), depth)?;
        }
        self.out.close(b'}');
        Ok(())
    }
}

/// The type's own fields, [in order](put_in_order).
fn occurrences<'a>(
    of_type: &MessageType,
    parts: &[Occurrence<'a>],
    depth: usize,
) -> Result<Vec<Occurrence<'a>>, Rejection> {
    let mut all = Vec::new();
    for part in parts {
        let mut wire = Wire(part.sent.span.bytes());
        while let Some(occurrence) = next_occurrence(&mut wire, &of_type.fields, depth)? {
            all.push(occurrence);
        }
    }
    put_in_order(&mut all, &of_type.fields);
    Ok(all)
}

/// It passes over the fields that the schema lacks. `None` at the end.
#[inline(always)]
fn next_occurrence<'a>(
    wire: &mut Wire<'a>,
    fields: &[Field],
    depth: usize,
) -> Result<Option<Occurrence<'a>>, Rejection> {
    while !wire.0.is_empty() {
        let (number, sent) = wire.field(depth)?;
        // Most messages number their fields from 1 without a gap.
        let usual =
            usize::try_from(number - 1).ok().filter(|&at| fields.get(at).is_some_and(|own| own.number == number));
        let Some(index) = usual.or_else(|| fields.binary_search_by_key(&number, |field| field.number).ok()) else {
            continue;
        };
        let field = &fields[index];
        let is_packed = || field.cardinality == Cardinality::List && sent.encoding == Encoding::Delimited;
        if sent.encoding != field.encoding && !is_packed() {
            return Err(misfit(&format!("field {number} has another wire type")));
        }
        return Ok(Some(Occurrence { field: index, sent }));
    }
    Ok(None)
}

/// By their fields, and then as they were sent. Of each `oneof`, only the member that came last stays.
#[inline]
fn put_in_order(all: &mut Vec<Occurrence<'_>>, fields: &[Field]) {
    if all.iter().filter(|occurrence| fields[occurrence.field].oneof.is_some()).count() > 1 {
        let member = |occurrence: &Occurrence<'_>| Some((fields[occurrence.field].oneof?, occurrence.field));
        let last = foldhash::HashMap::from_iter(all.iter().filter_map(member));
        all.retain(|occurrence| member(occurrence).is_none_or(|(oneof, field)| last[&oneof] == field));
    }
    if !all.is_sorted_by_key(|occurrence| occurrence.field) {
        all.sort_by_key(|occurrence| occurrence.field);
    }
}

fn of_field<'s, 'a>(all: &'s [Occurrence<'a>], field: usize) -> &'s [Occurrence<'a>] {
    &all[all.partition_point(|other| other.field < field)..all.partition_point(|other| other.field <= field)]
}
