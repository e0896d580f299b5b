//! The `episodes` table of `hfecg analyze`.

use super::common::{LEAD, STATUS};
use crate::results::cells::{number, text};
use crate::results::phrase::phrases;
use crate::results::row::rows;
use crate::results::statuses::{Doubt, Limit, Status};
use crate::settings::RateRefusal;

phrases! {
    pub enum EpisodeKind {
        Elevation = "st_elevation",
        Depression = "st_depression",
        AxisShift = "axis_shift",
        _ => Unknown[24],
    }

    pub enum EpisodeStatus {
        Ok = "ok",
        Doubted(doubt: Doubt) = "" .. "",
        NothingBefore = "no quiet time before it to compare with",
        NoSlopes = "no R wave before it or at its peak",
        HfSkipped(refusal: RateRefusal) = "HF RMS " .. "",
        HfLimited(limit: Limit) = "HF RMS " .. "",
        NoHfBand = "no band is named HF",
        NoisyHf = "no quiet HF average before it or at its peak",
        _ => Unknown[96],
    }
}

impl Status for EpisodeStatus {
    fn is_ok(self) -> bool {
        self == Self::Ok
    }
}

rows! {
    pub struct EpisodeRow<'a> as "episodes" per "episode and lead" {
        lead: &'a str = LEAD,
        kind: EpisodeKind = text(16, "`st_elevation`, `st_depression`, or `axis_shift` for a change of posture"),
        start_s: f64 = number("s", "when the ST deviation passes 50 µV; or when an axis shift begins"),
        peak_s: f64 = number("s", "when it is largest"),
        end_s: f64 = number("s", "when it is back under 50 µV; or when a step that then holds is over"),
        size_uv: f32 = number("µV", "the deviation at the peak, or the step, with its sign"),
        slope_up_change: f32 = number("µV/ms", "`slope_up` at the peak, less before the episode; flatter is negative"),
        slope_down_change: f32 = number("µV/ms", "`slope_down` likewise; flatter is positive"),
        angle_r_change_deg: f32 = number("°", "`angle_r_deg` likewise"),
        hf_rms_change_uv: f32 = number("µV", "the HF band's `rms_qrs_uv` likewise"),
        status: EpisodeStatus = STATUS,
    }
}

/// Rows of all leads that overlap in time.
pub struct Together<'a> {
    pub start_s: f64,
    pub end_s: f64,
    /// The largest first.
    pub rows: Vec<EpisodeRow<'a>>,
}

impl Together<'_> {
    pub fn is_axis_shift(&self) -> bool {
        self.rows[0].kind == EpisodeKind::AxisShift
    }
}

/// The ST episodes and the axis shifts, each pooled over the leads. `rows` are in order of their start.
pub fn pooled<'a>(rows: impl Iterator<Item = EpisodeRow<'a>>, gap_s: f64) -> Vec<Together<'a>> {
    let mut all: Vec<Together> = Vec::new();
    for row in rows {
        let is_axis_shift = row.kind == EpisodeKind::AxisShift;
        let latest = all.iter_mut().rfind(|together| together.is_axis_shift() == is_axis_shift);
        match latest.filter(|latest| row.start_s < latest.end_s + gap_s) {
            Some(together) => {
                together.end_s = together.end_s.max(row.end_s);
                together.rows.push(row);
            }
            None => all.push(Together { start_s: row.start_s, end_s: row.end_s, rows: vec![row] }),
        }
    }
    for together in &mut all {
        together.rows.sort_by(|a, b| b.size_uv.abs().total_cmp(&a.size_uv.abs()));
    }
    all
}
