#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hfecg_fuzz::recording::exercise::exports(bytes));
