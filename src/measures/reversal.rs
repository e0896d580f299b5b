//! Signs that limb electrodes were swapped. They are reported, and nothing is corrected.

use crate::dsp::vector::{dot, largest_magnitude, sum};

const BIPOLAR_LEADS: [&str; 3] = ["I", "II", "III"];
/// A lead between the two legs sees almost nothing: under this share of the largest limb lead.
const FLAT_SHARE: f32 = 0.03;
/// A QRS that correlates less with V6 points away from it, by more than an unusual axis explains.
const OPPOSED_CORRELATION: f32 = -0.5;

/// An averaged beat in one lead.
pub struct Beat<'a> {
    /// The QRS in µV from the baseline, over the same times in every lead.
    pub qrs: &'a [f32],
    /// NaN without a P wave.
    pub p_uv: f32,
}

/// A lead that looks wrong.
pub struct Suspicion {
    pub lead: &'static str,
    /// A sentence about the lead, without its subject.
    pub why: &'static str,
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
        has_inverted_qrs && self.p_uv < 0.0
    }
}

pub fn suspect<'a>(beat_in: impl Fn(&str) -> Option<Beat<'a>>) -> Option<Suspicion> {
    let limb = [beat_in("I")?, beat_in("II")?, beat_in("III")?];

    let sizes_uv = limb.each_ref().map(|beat| largest_magnitude(beat.qrs));
    let largest_uv = sizes_uv.into_iter().fold(0.0, f32::max);
    if let Some(flat) = sizes_uv.iter().position(|&size_uv| size_uv < FLAT_SHARE * largest_uv) {
        let why = "is almost flat, as when an arm electrode and the right leg's are swapped";
        return Some(Suspicion { lead: BIPOLAR_LEADS[flat], why });
    }

    let left_chest = beat_in("V6").or_else(|| beat_in("V5"));
    if limb[0].is_inverted(left_chest.as_ref()) {
        let why = "is inverted, as when the right arm's electrode is swapped with the left arm's or leg's";
        return Some(Suspicion { lead: "I", why });
    }
    let why = "is inverted, as when the right arm's electrode and the left leg's are swapped";
    limb[1].is_inverted(left_chest.as_ref()).then_some(Suspicion { lead: "II", why })
}
