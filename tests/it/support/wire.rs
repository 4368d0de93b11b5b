//! Avro and Protobuf as producers write them.

pub fn varint(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
    bytes
}

pub fn avro_long(number: i64) -> Vec<u8> {
    varint(((number << 1) ^ (number >> 63)) as u64)
}

pub fn avro_text(text: &str) -> Vec<u8> {
    [avro_long(text.len() as i64), text.into()].concat()
}

/// A zero is not sent.
pub fn proto_number(field: u64, number: u64) -> Vec<u8> {
    if number == 0 { Vec::new() } else { [varint(field << 3), varint(number)].concat() }
}

pub fn proto_bytes(field: u64, bytes: impl AsRef<[u8]>) -> Vec<u8> {
    [varint(field << 3 | 2), varint(bytes.as_ref().len() as u64), bytes.as_ref().into()].concat()
}

/// Behind Confluent's prefix.
pub fn framed(id: u32, parts: &[Vec<u8>]) -> Vec<u8> {
    [&[0], &id.to_be_bytes()[..], &parts.concat()].concat()
}
