//! Comparing like with like: the same leads, and the same filters.

use crate::analysis::summary::{BandHeadline, Summary};
use crate::dsp::summary::median;
use crate::measures::bandwidth::{QRS_HIGH_HZ, are_alike};
use crate::recording::filters::are_alike_high_passes;
use crate::settings::Settings;
use crate::studies::features::terms::{Places, Terms};
use crate::studies::unique;

/// A mean takes the leads that this share of each group has.
const SHARED_SHARE: f64 = 0.8;

/// What is compared of a result.
pub struct Outline<'a> {
    group: &'a str,
    /// For each band of the settings, where it has values: the bandwidth, and the leads if they are known.
    bands: Vec<Option<(f64, Option<Places>)>>,
    /// The same for its slopes.
    slopes: Option<(f64, Option<Places>)>,
    high_pass_hz: Option<f64>,
}

impl<'a> Outline<'a> {
    pub fn of(summary: &Summary, group: &'a str, settings: &Settings) -> Self {
        let bandwidth_hz = summary.bandwidth_hz.unwrap_or(f64::INFINITY);
        let outline = |band: &BandHeadline| {
            (bandwidth_hz, (!band.mean_leads.is_empty()).then(|| Places::of(&band.mean_leads)))
        };
        let bands = settings.bands.iter().map(|band| {
            summary.bands.iter().find(|own| own.band == band.name && own.has_values()).map(outline)
        });
        let slopes = (
            bandwidth_hz.min(settings.max_band_fraction * summary.rate_hz),
            Some(Places::of(summary.leads_with_slopes())),
        );
        Self {
            group,
            bands: bands.collect(),
            high_pass_hz: summary.high_pass_hz,
            slopes: (summary.beats > 0 && summary.rate_hz > 0.0).then_some(slopes),
        }
    }

    pub fn has_slopes_in(&self, wanted: Places) -> bool {
        self.slopes
            .and_then(|(_, own)| own)
            .is_none_or(|own| wanted.names().into_iter().all(|lead| own.holds(lead)))
    }
}

pub struct Likeness {
    common: Terms,
    /// For each band, and then for the slopes: the upper edge, and the bandwidth of most results.
    usual_hz: Vec<(f64, Option<f64>)>,
    names: Vec<String>,
    usual_high_pass_hz: Option<f64>,
}

impl Likeness {
    pub fn of(results: &[Outline], settings: &Settings) -> Self {
        let mut common = Terms { needs_sinus_rhythm: true, ..Terms::default() };
        let mut usual_hz = Vec::new();
        for (index, band) in settings.bands.iter().enumerate() {
            let (hz, leads) = usual(results, band.high_hz, |result| result.bands[index]);
            usual_hz.push((band.high_hz, hz));
            common.band_leads.extend(leads.map(|leads| (band.name.clone(), leads)));
        }
        let (hz, leads) = usual(results, QRS_HIGH_HZ, |result| result.slopes);
        usual_hz.push((QRS_HIGH_HZ, hz));
        common.beat_leads = leads;
        let usual_high_pass_hz =
            Some(median(results.iter().map(|result| result.high_pass_hz.unwrap_or(0.0) as f32)).into());
        Self {
            common,
            usual_hz,
            usual_high_pass_hz,
            names: settings.bands.iter().map(|band| band.name.clone()).collect(),
        }
    }

    /// The leads of the means, where some results have more.
    pub fn fewer_leads(&self, results: &[Outline]) -> Option<Places> {
        let shared = self.common.beat_leads?;
        let has_more = |own: Places| own.names().into_iter().any(|lead| !shared.holds(lead));
        results.iter().filter_map(|result| result.slopes?.1).any(has_more).then_some(shared)
    }

    pub fn terms_for(&self, result: &Outline) -> Terms {
        let own = result.bands.iter().chain([&result.slopes]).zip(&self.usual_hz);
        let is_unlike: Vec<bool> = own
            .map(|(own, &(high_hz, usual_hz))| {
                own.zip(usual_hz).is_some_and(|((hz, _), usual_hz)| !are_alike(hz, usual_hz, high_hz))
            })
            .collect();
        Terms {
            unlike_bands: self
                .names
                .iter()
                .zip(&is_unlike)
                .filter(|(_, is)| **is)
                .map(|(name, _)| name.clone())
                .collect(),
            has_unlike_slopes: is_unlike[self.names.len()],
            has_unlike_levels: !are_alike_high_passes(result.high_pass_hz, self.usual_high_pass_hz),
            ..self.common.clone()
        }
    }
}

/// The median bandwidth, and the leads that the results of that bandwidth share. There are no such leads
/// where none is standard, since other names say nothing of where a lead lies.
fn usual(
    results: &[Outline],
    high_hz: f64,
    outline: impl Fn(&Outline) -> Option<(f64, Option<Places>)>,
) -> (Option<f64>, Option<Places>) {
    let mut sorted_hz: Vec<f64> = results.iter().filter_map(|result| Some(outline(result)?.0)).collect();
    sorted_hz.sort_by(f64::total_cmp);
    let Some(&usual_hz) = sorted_hz.get(sorted_hz.len() / 2) else { return (None, None) };

    let mut members: Vec<(&str, Places)> = Vec::new();
    for result in results {
        match outline(result).filter(|&(hz, _)| are_alike(hz, usual_hz, high_hz)) {
            Some((_, Some(leads))) => members.push((result.group, leads)),
            Some((_, None)) => return (Some(usual_hz), None),
            None => {}
        }
    }
    let groups = unique(members.iter().map(|(group, _)| *group));
    let is_shared = |place: usize| {
        groups.iter().all(|group| {
            let own = members.iter().filter(|(own, _)| own == group);
            own.clone().filter(|(_, leads)| leads.0[place]).count() as f64
                >= SHARED_SHARE * own.count() as f64
        })
    };
    let has_standard = members.iter().any(|(_, leads)| *leads != Places::default());
    (Some(usual_hz), has_standard.then(|| Places(std::array::from_fn(is_shared))))
}
