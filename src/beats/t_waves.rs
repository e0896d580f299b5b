//! Telling tall T waves from beats, which their size cannot.
//!
//! A T wave is blunter than its QRS, however tall it is. So is an early ventricular beat, but that
//! comes later, is less blunt, and seldom follows every beat.

use super::energy::{Combined, LeadEnergy, STEP, around};
use super::sequence::Candidate;

/// A T wave peaks no sooner than this after its QRS,
const EARLIEST_S: f32 = 0.12;
/// and no later than this, even with a long QT at a slow rate.
const LATEST_S: f32 = 0.52;
/// A peak under this share of another is not its QRS.
const LEAST_QRS_SIZE: f32 = 0.2;
/// The sequence leaves out a T wave under this share of its QRS, by size alone.
const LEAST_TALL_SIZE: f32 = 0.25;

/// Samples on each side of a peak over which its shape is taken: half a wide QRS.
const SHAPE_REACH: usize = 9;
/// A T wave is no sharper than this, which is a sine of 12 Hz.
const MOST_SHARPNESS: f32 = 0.35;
/// One that peaks later than this is wider in proportion, which a ventricular beat is not.
const USUAL_DELAY_S: f32 = 0.3;
/// It has under this share of the sharpness of its QRS.
const MOST_SHARPNESS_RATIO: f32 = 0.7;
/// Alone, it bends by less than this share of its QRS,
const MOST_LONE_BEND: f32 = 0.25;
/// and by less than this if it recurs:
const MOST_RECURRING_BEND: f32 = 0.9;
/// at the same delay to within this,
const SAME_DELAY_S: f32 = 0.05;
/// among the peaks within so many on each side,
const RECURRENCE_REACH: usize = 8;
/// at least so often, itself included. Every second or third peak is a T wave, if any is.
const LEAST_RECURRENCES: usize = 4;

/// A peak that is blunt enough to be the T wave of an earlier one.
#[derive(Clone, Copy)]
struct Follower {
    delay_s: f32,
    /// Its bend over that of the QRS.
    bend_ratio: f32,
}

/// Takes the tall T waves out of `peaks`, and returns their samples.
pub fn take_t_waves(peaks: &mut Vec<Candidate>, leads: &[LeadEnergy], combined: &Combined) -> Vec<usize> {
    let followers: Vec<Option<Follower>> =
        (0..peaks.len()).map(|index| follower(&peaks[index], &peaks[..index], leads, combined)).collect();

    let is_t_wave = |&index: &usize| {
        followers[index].is_some_and(|wave| wave.is_t_wave(around(&followers, index, RECURRENCE_REACH)))
    };
    let t_waves: Vec<usize> = (0..peaks.len()).filter(is_t_wave).map(|index| peaks[index].sample).collect();
    peaks.retain(|peak| t_waves.binary_search(&peak.sample).is_err());
    t_waves
}

impl Follower {
    fn is_t_wave(self, near: &[Option<Self>]) -> bool {
        let alike = near.iter().flatten().filter(|other| (other.delay_s - self.delay_s).abs() < SAME_DELAY_S);
        self.bend_ratio < MOST_LONE_BEND || alike.count() >= LEAST_RECURRENCES
    }
}

/// How `peak` follows the earlier peak that is likeliest its QRS, if any can be.
fn follower(
    peak: &Candidate,
    earlier: &[Candidate],
    leads: &[LeadEnergy],
    combined: &Combined,
) -> Option<Follower> {
    let shape_at = |sample: usize| Shape::at(sample, leads, combined, peak.sample / STEP);
    let after = |qrs: &Candidate| {
        let delay_s = peak.time_s - qrs.time_s;
        let most_sharpness = MOST_SHARPNESS * (USUAL_DELAY_S / delay_s).min(1.0).powi(2);
        let wave_shape = Some(shape_at(peak.sample)).filter(|shape| shape.sharpness < most_sharpness)?;
        let qrs_shape = shape_at(qrs.sample);

        let is_blunter = wave_shape.sharpness < MOST_SHARPNESS_RATIO * qrs_shape.sharpness;
        is_blunter.then_some(Follower { delay_s, bend_ratio: wave_shape.bend / qrs_shape.bend })
    };

    let recent = earlier.iter().rev().take_while(|qrs| peak.time_s - qrs.time_s < LATEST_S);
    recent
        .filter(|qrs| peak.time_s - qrs.time_s >= EARLIEST_S)
        .filter(|qrs| qrs.size > LEAST_QRS_SIZE * peak.size && peak.size > LEAST_TALL_SIZE * qrs.size)
        .filter_map(after)
        .filter(|wave| wave.bend_ratio < MOST_RECURRING_BEND)
        .min_by(|a, b| a.bend_ratio.total_cmp(&b.bend_ratio))
}

struct Shape {
    /// The size of the second difference, which the slow part of the band hardly reaches.
    bend: f32,
    /// That over the size of the signal itself.
    sharpness: f32,
}

impl Shape {
    /// Around a sample, with the leads weighted as they are in `step`.
    fn at(sample: usize, leads: &[LeadEnergy], combined: &Combined, step: usize) -> Self {
        let mut energy = 0.0;
        let mut bend_energy = 0.0;
        for (lead, factors) in leads.iter().zip(&combined.factors) {
            for [before, value, after] in around(&lead.band, sample, SHAPE_REACH).array_windows() {
                energy += factors[step] * value * value;
                bend_energy += factors[step] * (before - 2.0 * value + after).powi(2);
            }
        }
        Self { bend: bend_energy.sqrt(), sharpness: (bend_energy / energy).sqrt() }
    }
}
