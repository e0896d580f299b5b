//! The `rhythm` table.

use super::spectra::MOST_FIBRILLATION;
use crate::analysis::averages::FamilyAverage;
use crate::beats::Beat;
use crate::measures::rhythm::{Intervals, Variability, fibrillating_share};
use crate::pipeline::Pipeline;
use crate::results::Table;
use crate::results::lead_groups::leads_of_mean;
use crate::results::statuses::RhythmStatus;
use crate::results::tables::analysis::RhythmRow;
use crate::waves::Marks;

/// Intervals differ some five times more in fibrillation, so this share of it adds a tenth to RMSSD.
const TELLING_FIBRILLATION: f64 = 0.01;

/// `gaps_s` are the times at which the data break off.
pub fn rhythm(beats: &[Beat], gaps_s: &[f64], average: Option<&FamilyAverage>, pipeline: &Pipeline) -> Table {
    let Variability { mean_rr_s, sdnn_ms, rmssd_ms, normal_intervals } = Variability::of(beats, gaps_s);
    let fibrillation = if mean_rr_s.is_nan() { f64::NAN } else { fibrillating_share(beats) };

    let leads = leads_of_mean(&pipeline.leads.names);
    let marks: Vec<Marks> =
        leads.iter().filter_map(|&lead| Some(average?.views.get(lead)?.marks())).collect();
    let Intervals { pr_ms, qrs_ms, qt_ms } = Intervals::of(&marks);
    // What is left of fibrillatory waves in an average is no P wave.
    let pr_ms = if fibrillation > MOST_FIBRILLATION { f64::NAN } else { pr_ms };

    let reasons = [
        (mean_rr_s.is_nan(), RhythmStatus::FewBeats),
        (fibrillation >= TELLING_FIBRILLATION, RhythmStatus::Fibrillation),
        (sdnn_ms.is_nan() || rmssd_ms.is_nan(), RhythmStatus::FewNormal),
        (qrs_ms.is_nan(), RhythmStatus::NoAverage),
        (pr_ms.is_nan() && qt_ms.is_nan(), RhythmStatus::NoPOrTWave),
        (pr_ms.is_nan(), RhythmStatus::NoPWave),
        (qt_ms.is_nan(), RhythmStatus::NoTWave),
    ];
    Table::of([RhythmRow {
        heart_rate_bpm: 60.0 / mean_rr_s,
        sdnn_ms,
        rmssd_ms,
        pr_ms,
        qrs_ms,
        qt_ms,
        qtcf_ms: qt_ms / mean_rr_s.cbrt(),
        fibrillation,
        normal_intervals,
        status: reasons.into_iter().find(|(holds, _)| *holds).map_or(RhythmStatus::Ok, |(_, status)| status),
    }])
}
