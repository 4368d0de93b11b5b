//! Short texts that are handled in one piece, together with whatever follows them.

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
        !self.onwards.first_chunk().is_some_and(|&start| starts_with_letters(start, self.length))
            && is_number(self.bytes())
    }
}

/// Whether a text of this length has a letter other than e among its first eight bytes. That rules out most words and
/// hexadecimal ids as numbers, without a branch.
#[inline(always)]
fn starts_with_letters(start: [u8; 8], length: usize) -> bool {
    const ONES: u64 = u64::MAX / 255;
    let word = u64::from_le_bytes(start);
    // Letters have the bit 0x40, and the sum carries into it unless their low bits are those of an e.
    let letters = word & (((word ^ (ONES * 5)) & (ONES * 0x1f)) + ONES * 0x3f) & (ONES * 0x40);
    (letters.trailing_zeros() as usize / 8) < length.min(8)
}

fn is_number(text: &[u8]) -> bool {
    // Most ids fail the first test, which is much the cheaper.
    text.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b' ' | b'e' | b'E'))
        && std::str::from_utf8(text).is_ok_and(|text| text.trim().parse::<f64>().is_ok())
}
