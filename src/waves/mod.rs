//! Baseline removal and the delineation of P, QRS and T.
//!
//! Each family's average beat is delineated in each lead, and the leads are reconciled. Its peaks
//! are named as they were in the blocks before. Each beat's marks are then found by following those of
//! the average into that beat.

mod average;
mod baseline;
mod complex;
mod consensus;
mod delineator;
mod flanks;
mod follow;
mod group;
mod marks;
mod memory;
mod moves;
mod names;
mod p_wave;
mod peaks;
mod qrs;
mod strokes;
mod t_wave;
mod template;
pub mod vcg;
pub mod view;
mod wavelet;

pub use delineator::{BlockWaves, Delineator, Drafts};
pub use group::{Continuity, Group};
pub use marks::{Delineated, Marks};
pub use memory::{Handover, Namer};
pub use template::{BEFORE_MS, Template};

#[cfg(test)]
mod tests;
