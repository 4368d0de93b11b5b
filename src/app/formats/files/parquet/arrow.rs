//! The few parts of Arrow's schema that Parquet's lacks. It is a FlatBuffer, laid out as Arrow's Message.fbs and Schema.fbs say.

#[derive(Clone, Copy)]
pub struct Field<'a>(Table<'a>);

pub enum Kind {
    /// With so many parts in a second.
    Duration(f64),
    /// Whole numbers in a dictionary.
    Codes,
    List,
    Map,
    Other,
}

#[derive(Clone, Copy)]
struct Table<'a> {
    bytes: &'a [u8],
    start: usize,
}

/// None if the message is damaged.
pub fn fields(message: &[u8]) -> Vec<Field<'_>> {
    // Its length comes first, after a marker in all but the oldest files.
    let bytes = message.strip_prefix(&[0xff; 4]).unwrap_or(message).get(4..).unwrap_or_default();
    let schema = Table { bytes, start: 0 }.pointed_at(0).and_then(|message| message.table(2));
    schema.and_then(|schema| schema.fields(1)).unwrap_or_default()
}

impl<'a> Field<'a> {
    pub fn name(self) -> &'a str {
        let text = || {
            let string = self.0.table(0)?;
            std::str::from_utf8(self.0.bytes.get(string.start + 4..)?.get(..string.length()?)?).ok()
        };
        text().unwrap_or_default()
    }

    pub fn kind(self) -> Kind {
        match self.0.byte(2) {
            Some(2) if self.0.slot(4).is_some() => Kind::Codes,
            Some(12 | 16 | 21) => Kind::List,
            Some(17) => Kind::Map,
            // A unit that is not stored is the millisecond.
            Some(18) => {
                Kind::Duration(1e3f64.powi(self.0.table(3).and_then(|duration| duration.byte(0)).unwrap_or(1).into()))
            }
            _ => Kind::Other,
        }
    }

    pub fn children(self) -> Vec<Self> {
        self.0.fields(5).unwrap_or_default()
    }
}

impl<'a> Table<'a> {
    fn read<const N: usize>(self, at: usize) -> Option<[u8; N]> {
        self.bytes.get(at..)?.first_chunk().copied()
    }

    /// Where the value of one of its slots lies.
    fn slot(self, index: usize) -> Option<usize> {
        let slots = self.start.checked_add_signed(-(i32::from_le_bytes(self.read(self.start)?) as isize))?;
        let entry = |at: usize| self.read(slots + at).map(|bytes| usize::from(u16::from_le_bytes(bytes)));
        let place = 4 + 2 * index;
        entry(place).filter(|offset| *offset > 0 && Some(place) < entry(0)).map(|offset| self.start + offset)
    }

    fn byte(self, index: usize) -> Option<u8> {
        self.bytes.get(self.slot(index)?).copied()
    }

    fn pointed_at(self, at: usize) -> Option<Self> {
        Some(Self { start: at + u32::from_le_bytes(self.read(at)?) as usize, ..self })
    }

    fn table(self, index: usize) -> Option<Self> {
        self.pointed_at(self.slot(index)?)
    }

    /// Of a string or a vector.
    fn length(self) -> Option<usize> {
        self.read(self.start).map(|bytes| u32::from_le_bytes(bytes) as usize)
    }

    fn fields(self, index: usize) -> Option<Vec<Field<'a>>> {
        let vector = self.table(index)?;
        (0..vector.length()?).map(|item| self.pointed_at(vector.start + 4 + 4 * item).map(Field)).collect()
    }
}
