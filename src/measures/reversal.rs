//! Signs that limb electrodes were swapped.

use crate::dsp::vector::{add_scaled, correlation, dot, largest_magnitude, sum};

const BIPOLAR_LEADS: [&str; 3] = ["I", "II", "III"];
/// A lead between the two legs sees almost nothing: under this share of the largest limb lead.
const FLAT_SHARE: f32 = 0.03;
/// A QRS that correlates less with V6 points away from it, by more than an unusual axis explains.
const OPPOSED_CORRELATION: f32 = -0.5;
/// The same for a P wave, which a bundle branch block or an infarct does not turn,
const OPPOSED_P_CORRELATION: f32 = -0.6;
/// if it is at least this deep.
const CLEAR_P_UV: f32 = 40.0;

/// An averaged beat in one lead.
pub struct Beat<'a> {
    /// The QRS in µV from the baseline, over the same times in every lead.
    pub qrs: &'a [f32],
    /// NaN without a P wave.
    pub p_uv: f32,
    /// The time before the QRS, as in every lead.
    pub p_wave: Vec<f32>,
}

/// A lead that looks wrong.
pub struct Suspicion {
    pub lead: &'static str,
    /// A sentence about the lead, without its subject.
    pub why: &'static str,
    /// The six limb leads are all there, under each other's names.
    pub only_permutes: bool,
}

impl Beat<'_> {
    /// I and V6 both look from the left, and a sinus P wave is upright in I and II.
    fn is_inverted(&self, left_chest: Option<&Beat>) -> bool {
        let has_inverted_qrs = match left_chest {
            Some(chest) => {
                let norm = (dot(self.qrs, self.qrs) * dot(chest.qrs, chest.qrs)).sqrt();
                dot(self.qrs, chest.qrs) / norm < OPPOSED_CORRELATION
            }
            None => sum(self.qrs) < 0.0,
        };
        let has_inverted_p = |chest: &Beat| {
            self.p_uv < -CLEAR_P_UV && correlation(&self.p_wave, &chest.p_wave) < OPPOSED_P_CORRELATION
        };
        has_inverted_qrs && self.p_uv < 0.0 || left_chest.is_some_and(has_inverted_p)
    }
}

/// A lead that is so flat may show no beats at all. Then the other two tell what it holds, by I − II + III = 0.
fn flat_lead(limb: [Option<&[f32]>; 3]) -> Option<usize> {
    let known: Vec<(&[f32], f32)> =
        limb.iter().zip([1.0, -1.0, 1.0]).filter_map(|(qrs, sign)| Some(((*qrs)?, sign))).collect();
    let mut lacking = vec![0.0; known.get(1)?.0.len()];
    known.iter().for_each(|(qrs, sign)| add_scaled(&mut lacking, qrs, *sign));

    let sizes_uv = limb.map(|qrs| largest_magnitude(qrs.unwrap_or(&lacking)));
    let largest_uv = sizes_uv.into_iter().fold(0.0, f32::max);
    sizes_uv.iter().position(|&size_uv| size_uv < FLAT_SHARE * largest_uv)
}

pub fn suspect<'a>(beat_in: impl Fn(&str) -> Option<Beat<'a>>) -> Option<Suspicion> {
    let limb = BIPOLAR_LEADS.map(&beat_in);
    if let Some(flat) = flat_lead(limb.each_ref().map(|beat| Some(beat.as_ref()?.qrs))) {
        let why = "is almost flat, as when an arm electrode and the right leg's are swapped";
        return Some(Suspicion { lead: BIPOLAR_LEADS[flat], why, only_permutes: false });
    }
    let [Some(first), Some(second), Some(_)] = limb else { return None };
    let limb = [first, second];

    let left_chest = beat_in("V6").or_else(|| beat_in("V5"));
    if limb[0].is_inverted(left_chest.as_ref()) {
        let why = "is inverted, as when the right arm's electrode is swapped with the left arm's or leg's";
        return Some(Suspicion { lead: "I", why, only_permutes: true });
    }
    let why = "is inverted, as when the right arm's electrode and the left leg's are swapped";
    limb[1].is_inverted(left_chest.as_ref()).then_some(Suspicion { lead: "II", why, only_permutes: true })
}
