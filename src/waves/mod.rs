//! Baseline removal and the delineation of P, QRS and T.
//!
//! Each family's average beat is delineated in each lead, and the leads are reconciled. Each beat's
//! marks are then found by following those of the average into that beat.

mod average;
mod baseline;
mod consensus;
mod delineator;
mod flanks;
mod follow;
mod group;
mod marks;
mod p_wave;
mod peaks;
mod qrs;
mod t_wave;
mod template;
pub mod vcg;
pub mod view;
mod wavelet;

pub use delineator::{BlockWaves, Delineator};
pub use group::{Continuity, Group, Handover};
pub use marks::{Delineated, Marks};
pub use template::{BEFORE_MS, Template};

#[cfg(test)]
mod tests;
