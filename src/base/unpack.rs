//! Turns a file's bytes into UTF-8 text, however it was packed or encoded.

use std::io::{self, BufReader, Cursor, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

#[cfg(feature = "daemon")]
const ZSTD_MAGIC: [u8; 2] = [0x28, 0xb5];

pub type Input = Box<dyn Read + Send>;

/// Unpacks gzip and zstd, and turns UTF-16 into UTF-8. All are told by the first bytes, not by a file's name.
pub fn unpack(input: Input) -> io::Result<Input> {
    let (mut head, mut input) = peek(input)?;
    if head == GZIP_MAGIC {
        (head, input) = peek(Box::new(MultiGzDecoder::new(BufReader::with_capacity(1 << 16, input))))?;
    }
    #[cfg(feature = "daemon")]
    if head == ZSTD_MAGIC {
        (head, input) = peek(Box::new(zstd::Decoder::new(input)?))?;
    }
    // UTF-16 without a byte-order mark shows by the zero beside its first character.
    let unmarked = match head[..] {
        [b'\t'..=b'~', 0] => Some(encoding_rs::UTF_16LE),
        [0, b'\t'..=b'~'] => Some(encoding_rs::UTF_16BE),
        _ => None,
    };
    Ok(Box::new(DecodeReaderBytesBuilder::new().encoding(unmarked).utf8_passthru(true).strip_bom(true).build(input)))
}

/// The first two bytes, and the whole input again.
fn peek(mut input: Input) -> io::Result<(Vec<u8>, Input)> {
    let mut head = Vec::new();
    input.by_ref().take(2).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(input))))
}
