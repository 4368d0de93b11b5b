//! Any bytes as a file of events: an Avro container, a table, Vowpal Wabbit's text and the rest.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // The Parquet reader is not ours, and its panics, which the command catches, would end the run.
    if !input.starts_with(b"PAR1") {
        passglm::fuzzing::read_file(input);
    }
});
