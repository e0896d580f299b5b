//! Keeping band values of different bandwidths out of one comparison.

use crate::measures::bandwidth::are_alike;
use crate::pipeline::summary::Summary;
use crate::results::Provenance;
use crate::settings::{Band, Settings};

/// For each result, the bands that it holds otherwise than most do.
pub fn unlike_bands(results: &[&Provenance], settings: &Settings) -> Vec<Vec<String>> {
    let mut unlike = vec![Vec::new(); results.len()];
    let of_result = |about: &&Provenance| {
        let summary = Summary::of(about);
        settings.bands.iter().map(|band| measured_at_hz(&summary, band)).collect()
    };
    let all_hz: Vec<Vec<Option<f64>>> = results.iter().map(of_result).collect();

    for (index, band) in settings.bands.iter().enumerate() {
        let bandwidths_hz: Vec<Option<f64>> = all_hz.iter().map(|own_hz| own_hz[index]).collect();
        let mut sorted_hz: Vec<f64> = bandwidths_hz.iter().flatten().copied().collect();
        sorted_hz.sort_by(f64::total_cmp);
        let Some(&usual_hz) = sorted_hz.get(sorted_hz.len() / 2) else { continue };

        for (unlike, hz) in unlike.iter_mut().zip(bandwidths_hz) {
            if hz.is_some_and(|hz| !are_alike(hz, usual_hz, band.high_hz)) {
                unlike.push(band.name.clone());
            }
        }
    }
    unlike
}

/// The bandwidth behind a result's values in a band; `None` where it has no values.
fn measured_at_hz(summary: &Summary, band: &Band) -> Option<f64> {
    let headline = summary.bands.iter().find(|headline| headline.band == band.name)?;
    headline.has_values().then(|| summary.bandwidth_hz.unwrap_or(f64::INFINITY))
}
