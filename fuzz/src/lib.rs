//! hfecg's readers, without the rest of it.
#![allow(dead_code, unused_imports, unused_macros, clippy::len_without_is_empty, clippy::new_without_default)]

#[path = "../../src/dsp"]
mod dsp {
    pub mod columns;
    mod lanes;
    mod quantile;
    pub mod summary;
    pub mod vector;
}
#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/flags.rs"]
mod flags;
#[path = "../../src/parallel/mod.rs"]
mod parallel;
#[path = "../../src/recording/mod.rs"]
pub mod recording;
#[path = "../../src/simd.rs"]
mod simd;
#[path = "../../src/text.rs"]
mod text;
#[path = "../../src/warning.rs"]
mod warning;
