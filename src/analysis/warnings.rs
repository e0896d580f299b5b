//! What the user should know of an analysis's averages.

use super::band_tables::leads_with;
use super::collector::Collector;
use super::summary::Summary;
use crate::pipeline::Pipeline;
use crate::recording::leads::VCG;
use crate::results::Table;
use crate::results::statuses::BandStatus;
use crate::text::list;
use crate::warning::{Cause, Warning};

/// With more than one beat of other families for so many averaged, `hfqrs` leaves out a real part of the recording.
const AVERAGED_PER_LEFT_OUT: usize = 10;

/// A status of some leads, and the words before and after their names.
type OfLeads = (fn(BandStatus) -> bool, Cause, [&'static str; 2]);

const OF_LEADS: [OfLeads; 4] = [
    (BandStatus::lacks_beats, Cause::UnusableLeads, ["no usable beats in", "; see the quality table"]),
    (
        |status| matches!(status, BandStatus::FewBeats(_)),
        Cause::TooFewBeats,
        [
            "too few beats for an average in",
            ", so no summary takes those band values; give a longer recording",
        ],
    ),
    (
        |status| status == BandStatus::Saturated,
        Cause::Saturated,
        ["most beats are clipped in", ", so no summary takes those band values; record with a wider range"],
    ),
    (
        |status| status == BandStatus::Interference,
        Cause::Interference,
        [
            "interference: a line that is not steady enough to be taken out voids bands of",
            "; record away from its source",
        ],
    ),
];

pub fn of_averages(
    collected: &Collector,
    pipeline: &Pipeline,
    summary: &Summary,
    hfqrs: &Table,
) -> Vec<Warning> {
    let settings = pipeline.context.settings;
    let averaged = summary.averaged_beats;
    let mut warnings = Vec::new();

    if summary.beats > 0 && (averaged as f64) < settings.min_beats {
        let cause = if averaged == 0 { Cause::TooFewBeats } else { Cause::FewBeats };
        warnings.push(cause.warning(format!(
            "only {averaged} beats were averaged; the method asks for {}",
            settings.min_beats
        )));
    }
    let left_out = collected.other_families_averaged;
    if AVERAGED_PER_LEFT_OUT * left_out > averaged {
        warnings.push(Cause::OtherShapes.warning(format!(
            "the beats change shape: the averages are of the commonest shape, and {left_out} other beats count only in the trends"
        )));
    }

    for (is_meant, cause, [before, after]) in OF_LEADS {
        let mut leads = leads_with(hfqrs, is_meant);
        leads.retain(|lead| pipeline.leads.index(lead).is_some());
        if averaged > 0 && !leads.is_empty() {
            warnings.push(cause.warning(format!("{before} {}{after}", list(leads))));
        }
    }
    let drowned = summary.bands.iter().filter(|band| band.status() == BandStatus::OnlyNoise);
    let drowned = list(drowned.map(|band| &band.band));
    if !drowned.is_empty() {
        warnings.push(Cause::OnlyNoise.warning(format!(
            "only noise: the QRS does not stand above the noise in {drowned}, so no summary takes those values; average more beats"
        )));
    }

    let slope_lead = collected.slope_lead_name();
    if summary.duration_s > settings.segment_s && !["", VCG].contains(&slope_lead) {
        warnings.push(Cause::NoVcg.warning(format!(
            "there is no VCG lead (the heart's vector needs V1 to V6 and two limb leads), so the modulation of the slopes is that of {slope_lead}, the lead with the tallest R"
        )));
    }
    warnings
}
