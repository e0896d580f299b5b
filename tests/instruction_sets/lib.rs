//! hfecg's vector code with its unit tests, which compare it with plain versions.
#![cfg(test)]
#![allow(dead_code, unused_imports)]

#[path = "../../src/compute"]
mod compute {
    pub mod cpu;
    mod job;
    mod plain;
    mod plan;
    mod precision;

    pub use job::*;
    pub use plan::*;
    pub use precision::*;
}
#[path = "../../src/dsp/mod.rs"]
mod dsp;
#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/flags.rs"]
mod flags;
#[path = "../../src/parallel/mod.rs"]
mod parallel;
#[path = "../../src/settings.rs"]
mod settings;
#[path = "../../src/simd.rs"]
mod simd;
#[path = "../../src/text.rs"]
mod text;
#[path = "../../src/warning.rs"]
mod warning;

/// An emulator that hid an instruction set, or let a better one through, would test the wrong code.
#[test]
fn the_expected_instruction_set_is_chosen() {
    let chosen = format!("{:?}", fearless_simd::Level::new());
    assert_eq!(chosen.split('(').next(), std::env::var("EXPECTED_SET").ok().as_deref());
}
