//! Files of events: opened whatever their packing and format, and worked on in parallel.

mod blocks;
mod digest;
mod format;
mod json;
mod libsvm;
mod numbers;
mod pipeline;
mod table;

use std::io::{self, BufReader, Cursor, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

pub use blocks::{Blocks, lines};
pub use digest::Digest;
pub use format::{Format, Layout, Records};
pub use pipeline::map_lines;

pub type Source = Box<dyn Read + Send>;

/// Unpacks gzip and turns UTF-16 into UTF-8. Both are told by the first bytes, not by a file's name.
pub fn decode(source: Source) -> io::Result<Source> {
    let (head, source) = peek(source)?;
    let is_gzip = head == [0x1f, 0x8b];
    let (head, source) = if is_gzip {
        peek(Box::new(MultiGzDecoder::new(BufReader::with_capacity(1 << 16, source))))?
    } else {
        (head, source)
    };
    let unmarked = match head[..] {
        [b'\t'..=b'~', 0] => Some(encoding_rs::UTF_16LE),
        [0, b'\t'..=b'~'] => Some(encoding_rs::UTF_16BE),
        _ => None,
    };
    Ok(Box::new(DecodeReaderBytesBuilder::new().encoding(unmarked).utf8_passthru(true).strip_bom(true).build(source)))
}

/// The first two bytes, and the whole source again.
fn peek(mut source: Source) -> io::Result<(Vec<u8>, Source)> {
    let mut head = Vec::new();
    source.by_ref().take(2).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}
