//! Keeping a filter from passing for a change of the heart.

use super::track::Track;
use crate::measures::bandwidth::{Bandwidth, QRS_HIGH_HZ, are_alike};
use crate::recording::filters::{Filters, are_alike_high_passes};
use crate::recording::leads::is_limb;
use crate::results::labels::Index;
use crate::results::statuses::Gap;
use crate::settings::Settings;
use crate::text::list;
use crate::warning::{Cause, Warning};

/// Empties the series of the bands that a track does not hold, and those that the two tracks hold
/// differently. Returns the warning about the latter.
pub fn void_unlike(control: &mut Track, during: &mut Track, settings: &Settings) -> Option<Warning> {
    let mut unlike = Vec::new();
    for series in &mut during.series {
        let Some(high_hz) = high_hz(series.index, settings) else { continue };
        let own = bandwidth_of(&during.bandwidths, &series.lead);
        let in_control = bandwidth_of(&control.bandwidths, &series.lead);
        let is_shared = control.leads.contains(&series.lead);
        if is_shared && !series.is_skipped() && !are_alike(own.hz(), in_control.hz(), high_hz) {
            series.void(Gap::BandwidthsDiffer);
            unlike.push(series.lead.clone());
        }
    }

    for Track { series, bandwidths, .. } in [control, during] {
        for series in
            series.iter_mut().filter(|series| series.index.is_band_rms() && !series.of_blocks.is_empty())
        {
            let high_hz = high_hz(series.index, settings).unwrap_or_default();
            let limit = bandwidth_of(bandwidths, &series.lead).cutting(high_hz);
            if let Some(limit) = limit.filter(|_| !settings.keeps_band_limited()) {
                series.void(Gap::Limited(limit));
            }
        }
    }

    let unlike = crate::studies::unique(unlike);
    (!unlike.is_empty()).then(|| {
        Cause::UnlikeControl.warning(format!("band-limited: the bandwidths differ from the control's in {}, so what a filter changes is not compared", list(unlike)))
    })
}

/// Empties the series that a high-pass or a notch changes, where the two tracks state different ones.
pub fn void_unlike_filters(control: &Track, during: &mut Track) -> Option<Warning> {
    let mut unlike = Vec::new();
    for series in during.series.iter_mut().filter(|series| !series.index.is_band_rms()) {
        let [own, in_control] =
            [&during.filters, &control.filters].map(|leads| filters_of(leads, &series.lead));
        let is_slow = matches!(series.index, Index::T | Index::StJ | Index::St60 | Index::StLevel);
        let is_alike = if is_slow {
            are_alike_high_passes(own.high_pass_hz, in_control.high_pass_hz)
        } else {
            own.notch_hz == in_control.notch_hz
        };
        if !is_alike && control.leads.contains(&series.lead) {
            series.void(Gap::FiltersDiffer);
            unlike.push(series.lead.clone());
        }
    }
    let unlike = crate::studies::unique(unlike);
    (!unlike.is_empty()).then(|| {
        Cause::UnlikeControl.warning(format!("the filters differ from the control's in {}, so what a high-pass or a notch changes is not compared", list(unlike)))
    })
}

/// A lead that was not recorded has the harshest filters of those that it may be made of.
fn filters_of(leads: &[(String, Filters)], name: &str) -> Filters {
    let own = leads.iter().find(|(lead, _)| lead == name);
    let sources =
        leads.iter().filter(|(lead, _)| !is_limb(name) || is_limb(lead)).map(|&(_, filters)| filters);
    own.map_or_else(|| sources.fold(Filters::default(), Filters::harsher), |&(_, filters)| filters)
}

/// The highest frequency that an index depends on; `None` for those that any recorder holds.
fn high_hz(index: Index, settings: &Settings) -> Option<f64> {
    match index {
        Index::BandRms(_) => {
            settings.bands.iter().find(|band| Index::band_rms(&band.name) == index).map(|band| band.high_hz)
        }
        Index::T | Index::StJ | Index::St60 | Index::StLevel => None,
        _ => Some(QRS_HIGH_HZ),
    }
}

/// A view that is no lead, such as the VCG, has the narrowest of the leads.
fn bandwidth_of(leads: &[(String, Bandwidth)], name: &str) -> Bandwidth {
    let own = leads.iter().find(|(lead, _)| lead == name).map(|&(_, bandwidth)| bandwidth);
    own.unwrap_or_else(|| {
        leads.iter().map(|&(_, bandwidth)| bandwidth).fold(Bandwidth::default(), Bandwidth::narrower)
    })
}
