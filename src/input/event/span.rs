//! Short texts that are handled in one piece, together with whatever follows them.

use wide::u8x16;

/// A copy or a comparison of this fixed length needs no call, so short texts are taken as so many bytes, of which the
/// last mean nothing.
pub const SPAN: usize = 16;

/// The first `length` bytes of `onwards`. They are quicker to handle if more follow.
#[derive(Clone, Copy)]
pub struct Span<'t> {
    pub onwards: &'t [u8],
    pub length: usize,
}

impl<'t> From<&'t str> for Span<'t> {
    #[inline(always)]
    fn from(text: &'t str) -> Self {
        Self { onwards: text.as_bytes(), length: text.len() }
    }
}

impl<'t> Span<'t> {
    #[inline(always)]
    pub fn bytes(self) -> &'t [u8] {
        &self.onwards[..self.length]
    }

    #[inline(always)]
    pub fn text(self) -> &'t str {
        std::str::from_utf8(self.bytes()).expect("a decoder gives only UTF-8")
    }

    #[inline(always)]
    pub fn append_to(self, bytes: &mut Vec<u8>) {
        match self.onwards.first_chunk::<SPAN>() {
            Some(whole) if self.length <= SPAN => {
                let end = bytes.len() + self.length;
                bytes.extend_from_slice(whole);
                bytes.truncate(end);
            }
            _ => bytes.extend_from_slice(self.bytes()),
        }
    }

    #[inline(always)]
    pub fn is_number(self) -> bool {
        // Most words and ids have a letter other than e, and that rules them out without a branch.
        let has_letter = |start: &[u8; SPAN]| {
            let bytes = u8x16::new(*start);
            let may_be_of_number =
                bytes.min(u8x16::splat(b'9')).simd_eq(bytes) | (bytes | u8x16::splat(0x20)).simd_eq(u8x16::splat(b'e'));
            (may_be_of_number.to_bitmask().trailing_ones() as usize) < self.length.min(SPAN)
        };
        !self.onwards.first_chunk().is_some_and(has_letter) && self.parses_as_number()
    }

    #[cold]
    fn parses_as_number(self) -> bool {
        let is_of_number = |byte: &u8| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b' ' | b'e' | b'E');
        self.bytes().iter().all(is_of_number) && self.text().trim().parse::<f64>().is_ok()
    }
}
