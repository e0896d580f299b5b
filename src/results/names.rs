//! The names of result files, and of their parts.

pub const EXTENSION: &str = ".hfecg.h5";

/// Where the reading holds the digests of corrections.
pub const CORRECTIONS: &str = "corrections";

pub const CONTROL_CORRECTIONS: &str = "control_corrections";

/// What follows the NAME of an occlusion, before [`EXTENSION`].
pub const ISCHEMIA_ENDING: &str = ".ischemia";
