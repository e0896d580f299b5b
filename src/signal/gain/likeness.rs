//! Whether the beats after a step are those before it, scaled. A gain scales the QRS, the T wave and
//! the noise alike. Posture and ischemia change the shape, and leave the noise as it is.

use std::f32::consts::FRAC_2_PI;

use std::ops::Range;

use super::beats::{BEFORE, Beat, LEAST_SIDE_BEATS, QRS, Sides, usual_size};
use crate::dsp::summary::{highest_by, median};
use crate::dsp::vector::{add_scaled, centre, correlation, dot, subtract_line, sum};

/// Marks move by up to so many fine samples when the leads' weights change.
const MOST_SHIFT: usize = 10;
/// The fine samples of a beat that hold ST and T, and no QRS.
const SLOW: Range<usize> = BEFORE + 45..BEFORE + 185;
/// So many are averaged, which takes out mains and muscle noise.
const SLOW_RUN: usize = 10;

/// The QRS keeps its shape to this correlation.
const SAME_QRS: f32 = 0.98;
/// The slow waves have not followed the QRS if they are further from the scaled ones than from the old,
/// by more than this share of the QRS, which is what they wander.
const SLOW_WANDER: f32 = 0.005;
/// A factor explains the QRS's change if it leaves at most this share of it. A movement scales R and S unequally.
const UNEXPLAINED_SHARE: f32 = 0.3;
/// The noise makes the step to within this share of it. Rounding, and noise from after the amplifier,
/// are not scaled.
const NOISE_SLACK: f32 = 0.4;

#[derive(Debug, Clone, Copy)]
pub struct Likeness {
    pub keeps_shape: bool,
    pub scales_noise: bool,
    pub scales_whole_qrs: bool,
}

impl Likeness {
    pub fn of(sides: &Sides) -> Self {
        let step = sides.step();
        let model = centred(&typical(sides.before)[0].uv[QRS]);
        let [old, new] = [sides.before, sides.after].map(|beats| Shape::of(beats, &model));

        let factor = dot(&old.qrs, &new.qrs) / dot(&old.qrs, &old.qrs);
        let wander_uv = SLOW_WANDER * usual_size(sides.after).exp();
        let slow_follows =
            distance(&new.slow, &old.slow, factor) <= distance(&new.slow, &old.slow, 1.0) + wander_uv;
        let noise_step = (noise(sides.after) / noise(sides.before)).ln();
        Self {
            keeps_shape: correlation(&old.qrs, &new.qrs) >= SAME_QRS && slow_follows,
            scales_whole_qrs: distance(&new.qrs, &old.qrs, factor)
                <= UNEXPLAINED_SHARE * distance(&new.qrs, &old.qrs, 1.0),
            scales_noise: (noise_step - step).abs() <= NOISE_SLACK * step.abs(),
        }
    }
}

/// The mean of some beats.
struct Shape {
    qrs: Vec<f32>,
    slow: Vec<f32>,
}

impl Shape {
    fn of(beats: &[Beat], model: &[f32]) -> Self {
        let mut qrs = vec![0.0; QRS.len()];
        let mut slow = vec![0.0; SLOW.len()];
        let typical = typical(beats);
        for beat in &typical {
            let shifted =
                beat.uv[QRS.start - MOST_SHIFT..QRS.end + MOST_SHIFT].windows(QRS.len()).enumerate();
            let shift = highest_by(shifted, |(_, uv)| dot(uv, model)).map_or(MOST_SHIFT, |(shift, _)| shift);
            let weight = 1.0 / typical.len() as f32;
            add_scaled(&mut qrs, &beat.uv[QRS.start + shift - MOST_SHIFT..][..QRS.len()], weight);
            add_scaled(&mut slow, &beat.uv[SLOW.start + shift - MOST_SHIFT..][..SLOW.len()], weight);
        }

        let mut slow: Vec<f32> = slow.chunks(SLOW_RUN).map(|run| sum(run) / SLOW_RUN as f32).collect();
        let (start, end) = (slow[0], slow[slow.len() - 1]);
        subtract_line(&mut slow, start, end);
        Self { qrs: centred(&qrs), slow: centred(&slow) }
    }
}

/// The beats that are nearest to the usual size, the nearest first.
fn typical<'a>(beats: &'a [Beat<'a>]) -> Vec<&'a Beat<'a>> {
    let usual = usual_size(beats);
    let mut beats: Vec<&Beat> = beats.iter().collect();
    beats.sort_by(|a, b| (a.size - usual).abs().total_cmp(&(b.size - usual).abs()));
    beats.truncate(LEAST_SIDE_BEATS);
    beats
}

fn centred(values: &[f32]) -> Vec<f32> {
    let mut values = values.to_vec();
    centre(&mut values);
    values
}

/// The RMS of `new` less a multiple of `old`.
fn distance(new: &[f32], old: &[f32], factor: f32) -> f32 {
    let squares = new.iter().zip(old).map(|(new, old)| (new - factor * old).powi(2));
    (squares.sum::<f32>() / new.len() as f32).sqrt()
}

/// The usual size of the fourth differences, to which T is invisible. The hum that was taken out counts
/// too: it follows the gain, and is steadier than muscle noise.
fn noise(beats: &[Beat]) -> f32 {
    let fourth = |[a, b, c, d, e]: &[f32; 5]| ((a + e) - 4.0 * (b + d) + 6.0 * c).abs();
    let size = |beat: &Beat| beat.uv[SLOW].array_windows().map(fourth).sum::<f32>() / (SLOW.len() - 4) as f32;
    median(beats.iter().map(|beat| (size(beat).powi(2) + FRAC_2_PI * beat.hum_roughness).sqrt()))
}
