//! A schema, a line feed, and any bytes as a message under it: they are refused, or give JSON.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(end) = input.iter().position(|&byte| byte == b'\n') else { return };
    if let Some(json) = passglm::fuzzing::transcode(&String::from_utf8_lossy(&input[..end]), &input[end + 1..]) {
        serde_json::from_slice::<serde_json::Value>(&json).unwrap();
    }
});
