//! Files of events, one a line: opened whatever their packing, and worked on in parallel.

mod blocks;
mod digest;
mod pipeline;

use std::io::{self, BufReader, Cursor, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

pub use blocks::{Blocks, lines};
pub use digest::Digest;
pub use pipeline::map_lines;

pub type Source = Box<dyn Read + Send>;

/// Unpacks gzip and turns UTF-16 into UTF-8. Both are told by the first bytes, not by a file's name.
pub fn decode(mut source: Source) -> io::Result<Source> {
    let mut head = Vec::new();
    source.by_ref().take(2).read_to_end(&mut head)?;
    let is_gzip = head == [0x1f, 0x8b];
    let source = Cursor::new(head).chain(source);
    let unpacked: Source = if is_gzip {
        Box::new(MultiGzDecoder::new(BufReader::with_capacity(1 << 16, source)))
    } else {
        Box::new(source)
    };
    Ok(Box::new(DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(unpacked)))
}
