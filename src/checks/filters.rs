//! High-passes and notches: those that the file states, and a high-pass that the beat shows.

use super::shapes::ViewAverage;
use super::trouble::Trouble;
use crate::beats::Beat;
use crate::dsp::sinusoids::turning;
use crate::dsp::summary::mean;
use crate::dsp::vector::{centre, dot};
use crate::measures::rhythm::heart_rate_bpm;
use crate::pipeline::Pipeline;
use crate::recording::Lead;
use crate::recording::filters::HIGHEST_SOUND_HIGH_PASS_HZ;
use crate::results::statuses::Doubt;
use crate::signal::FINE_HZ;
use crate::warning::Cause;
use crate::waves::BEFORE_MS;

/// A high-pass above this takes from the QRS itself.
const QRS_LOW_HZ: f64 = 5.0;
/// One this many times under a band's lower edge leaves the band whole.
const HARMLESS_RATIO: f64 = 2.0;

/// A beat's first harmonic is held against those in this range.
const MIDDLE_HZ: std::ops::Range<f64> = 2.5..7.0;
/// In public records it lies at most 10.5 dB under them.
const LEAST_FIRST_HARMONIC_DB: f64 = -13.0;
/// A beat is taken from this share of its interval before R.
const BEFORE_SHARE: f64 = 0.35;

pub fn stated(pipeline: &Pipeline) -> Vec<Trouble> {
    let lowest_hz =
        pipeline.plan.asked_bands().iter().map(|planned| planned.band.low_hz).fold(f64::MAX, f64::min);
    let of_high_pass = |hz: f64| {
        let doubt = match hz {
            _ if hz * HARMLESS_RATIO > lowest_hz => Doubt::BandsFiltered,
            _ if hz > QRS_LOW_HZ => Doubt::SteepHighPass,
            _ => Doubt::HighPass,
        };
        let problem = format!("the recorder's high-pass is at {hz} Hz");
        (hz > HIGHEST_SOUND_HIGH_PASS_HZ)
            .then(|| Trouble::new(doubt, Cause::Filtered, problem, "export the unfiltered signal"))
    };
    let of_notch = |hz: f64| {
        let problem = format!("the recorder's notch at {hz} Hz rings after the QRS");
        Some(Trouble::new(Doubt::Notch, Cause::Filtered, problem, "export the unfiltered signal"))
    };
    let mut troubles = by_frequency(pipeline, |lead| lead.filters.high_pass_hz, of_high_pass);
    let settings = pipeline.context.settings;
    if settings.rate_refusal(settings.late_high_hz, pipeline.recording.rate_hz).is_none() {
        troubles.extend(by_frequency(pipeline, |lead| lead.filters.notch_hz, of_notch));
    }
    troubles
}

/// A trouble for each frequency that some leads state. It holds in the sums of those leads too.
fn by_frequency(
    pipeline: &Pipeline,
    stated_hz: fn(&Lead) -> Option<f64>,
    trouble: impl Fn(f64) -> Option<Trouble>,
) -> Vec<Trouble> {
    let (recorded, leads) = (&pipeline.recording.leads, &pipeline.leads);
    let mut all_hz: Vec<f64> = recorded.iter().filter_map(stated_hz).collect();
    all_hz.sort_by(|a, b| b.total_cmp(a));
    all_hz.dedup();
    let in_its_leads = |hz: f64| {
        let has_it = |lead: usize| stated_hz(&recorded[lead]) == Some(hz);
        let is_filtered = (0..leads.recorded)
            .map(has_it)
            .chain(leads.derived.iter().map(|parts| parts.iter().any(|part| has_it(part.lead))));
        let names: Vec<String> =
            leads.names.iter().zip(is_filtered).filter(|(_, is)| *is).map(|(name, _)| name.clone()).collect();
        Some(Trouble { leads: (names.len() < leads.names.len()).then_some(names), ..trouble(hz)? })
    };
    all_hz.into_iter().filter_map(in_its_leads).collect()
}

/// The QRS and the T wave have areas, which give a beat its first harmonic. `views` are the averaged beat's recorded leads.
pub fn unstated_high_pass(views: &[ViewAverage], beats: &[Beat]) -> Option<Trouble> {
    let beat_hz = heart_rate_bpm(beats)? / 60.0;
    let period = (FINE_HZ / beat_hz) as usize;
    let first = ((f64::from(BEFORE_MS) * FINE_HZ / 1e3) as usize)
        .saturating_sub((BEFORE_SHARE * period as f64) as usize);
    let one_beat = |uv: Vec<f32>| {
        let mut uv: Vec<f32> = uv.into_iter().skip(first).take(period).collect();
        centre(&mut uv);
        uv
    };
    let leads: Vec<Vec<f32>> = views.iter().filter_map(ViewAverage::signal_uv).map(one_beat).collect();
    let samples = leads.first()?.len();
    let power = |harmonic: u32| -> f64 {
        let carrier = turning(0.0, f64::from(harmonic) / period as f64).take(samples);
        let (cosines, sines): (Vec<f32>, Vec<f32>) =
            carrier.map(|phasor| (phasor.re as f32, phasor.im as f32)).unzip();
        leads.iter().map(|uv| f64::from(dot(uv, &cosines).powi(2) + dot(uv, &sines).powi(2))).sum()
    };

    let middle = (2..(MIDDLE_HZ.end / beat_hz).ceil() as u32)
        .filter(|&harmonic| f64::from(harmonic) * beat_hz > MIDDLE_HZ.start);
    let level_db = 10.0 * (power(1) / mean(middle.map(power))).log10();
    (beat_hz < MIDDLE_HZ.start && level_db < LEAST_FIRST_HARMONIC_DB).then(|| {
        let problem = format!("the beat shows a high-pass above {beat_hz:.1} Hz");
        Trouble::new(Doubt::HighPass, Cause::Filtered, problem, "export the unfiltered signal")
    })
}
