//! Columns that several tables have.

use crate::results::cells::{Text, text};

pub const LEAD: Text = text(72, "lead");
pub const BAND: Text = text(16, "band");
pub const AVERAGING: Text = text(8, "`coherent`, `envelope` or `power`");
pub const INDEX: Text =
    text(24, "a column of `measures`, `st_level_uv`, or a band's `rms_qrs_uv` as `hf_rms_uv` and so on");
pub const STATUS: Text = text(96, "`ok`, or why cells are empty");
