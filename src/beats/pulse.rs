//! The rate at which a signal beats, with no notion of how long a beat or a QRS lasts.
//!
//! Detection expects a human heart at the stated sampling rate. This looks for a regular train of sharp
//! peaks in ever slower copies of the signal, and so finds a mouse's too, or a human's at a wrong rate.

use super::energy::around;
use crate::dsp::fir::{filter, halve};
use crate::dsp::summary::{highest_by, median};
use crate::dsp::vector::{add_scaled, arg_extreme, sum};

/// Responds most to a peak that is about four samples wide, and not at all to a slope.
const PEAK_TAPS: [f32; 5] = [-1.0, 0.0, 2.0, 0.0, -1.0];
/// Joins the flanks of such a peak into one hump.
const SMOOTHING_TAPS: [f32; 7] = [1.0, 2.0, 3.0, 4.0, 3.0, 2.0, 1.0];
/// A hump is the highest of so many samples on each side.
const HUMP_REACH: usize = 6;
/// In the copy that suits the QRS, so many samples hold a beat.
const STRETCH_SAMPLES: usize = 128;
/// A beat has at least this share of the usual one's energy.
const LEAST_HEIGHT: f32 = 0.25;
/// A lead's background counts as at least this share of its mean energy, which keeps contrasts finite.
const LEAST_BACKGROUND: f32 = 1e-3;

/// Beats stand so far above the background, which neither noise nor a sine does.
const LEAST_CONTRAST: f32 = 8.0;
/// Fewer intervals may be regular by chance.
const LEAST_INTERVALS: usize = 5;
/// Intervals within this share of the usual one are regular,
const REGULAR_SPREAD: f32 = 0.25;
/// and fill at least this share of the time.
const LEAST_REGULAR_SHARE: f32 = 0.6;

struct Train {
    interval_s: f32,
    contrast: f32,
}

/// Beats a minute in leads of equal length, if they hold a regular train.
pub fn pulse_bpm(mut leads: Vec<Vec<f32>>, mut rate_hz: f32) -> Option<f32> {
    let mut trains = Vec::new();
    while leads.first()?.len() >= 2 * STRETCH_SAMPLES {
        trains.extend(train(&peak_energy(&leads), rate_hz));
        for lead in &mut leads {
            halve(&std::mem::take(lead), lead);
        }
        rate_hz /= 2.0;
    }
    highest_by(trains, |train| train.contrast).map(|train| 60.0 / train.interval_s)
}

/// Each lead counts over its own background, so the cleanest count most.
fn peak_energy(leads: &[Vec<f32>]) -> Vec<f32> {
    let mut total = vec![0.0; leads[0].len()];
    for lead in leads {
        let squares: Vec<f32> = filter(lead, &PEAK_TAPS).iter().map(|value| value * value).collect();
        let energy = filter(&squares, &SMOOTHING_TAPS);
        let mean = sum(&energy) / energy.len() as f32;
        let background = median(energy.iter().copied()).max(LEAST_BACKGROUND * mean);
        if background.is_normal() {
            add_scaled(&mut total, &energy, 1.0 / background);
        }
    }
    total
}

fn train(energy: &[f32], rate_hz: f32) -> Option<Train> {
    let usual_height = median(energy.chunks(STRETCH_SAMPLES).map(|run| run[arg_extreme(run, 1.0)]));
    let is_beat = |&at: &usize| {
        energy[at] > energy[at - 1].max(LEAST_HEIGHT * usual_height)
            && around(energy, at, HUMP_REACH).iter().all(|&near| near <= energy[at])
    };
    let beats: Vec<usize> = (1..energy.len()).filter(is_beat).collect();

    let mut intervals: Vec<f32> = beats.array_windows().map(|[a, b]| (b - a) as f32).collect();
    let usual = median(intervals.iter().copied());
    intervals.retain(|interval| (interval / usual - 1.0).abs() < REGULAR_SPREAD);
    let regular_samples = sum(&intervals);

    let contrast = usual_height / median(energy.iter().copied());
    let is_train = contrast > LEAST_CONTRAST
        && intervals.len() >= LEAST_INTERVALS
        && regular_samples > LEAST_REGULAR_SHARE * energy.len() as f32;
    is_train.then(|| Train { interval_s: regular_samples / intervals.len() as f32 / rate_hz, contrast })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::synthetic::{RATE_HZ, Synthetic};

    fn pulse_of(lead: Synthetic) -> Option<f32> {
        pulse_bpm(vec![lead.uv.iter().map(|&uv| uv as f32).collect()], RATE_HZ as f32)
    }

    #[test]
    fn the_pulse_is_found_at_any_scale() {
        let ecg = Synthetic::ecg().uv;
        for speed in [1, 3, 10] {
            let faster =
                Synthetic { uv: ecg.iter().cycle().step_by(speed).take(ecg.len()).copied().collect() };
            let bpm = pulse_of(faster.with_noise(20.0)).unwrap();
            assert!((bpm / (60 * speed) as f32 - 1.0).abs() < 0.01, "{bpm} at {speed} times the speed");
        }
    }

    #[test]
    fn noise_a_sine_and_a_flat_line_have_none() {
        let sine = Synthetic::silence().plus(|time_s| 500.0 * (60.0 * time_s).sin());
        for lead in [Synthetic::silence().with_noise(50.0), sine, Synthetic::silence()] {
            assert_eq!(pulse_of(lead), None);
        }
    }
}
