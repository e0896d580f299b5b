#![no_main]

use hfecg_fuzz::recording::{Format, exercise};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| exercise::signed(Format::Dicom, bytes));
