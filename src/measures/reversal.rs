//! Signs that limb electrodes were swapped. They are reported, and nothing is corrected.

use crate::dsp::vector::{dot, largest_magnitude};

/// An averaged beat in one lead.
pub struct Beat<'a> {
    /// The QRS in µV from the baseline, over the same times in every lead.
    pub qrs: &'a [f32],
    /// NaN without a P wave.
    pub p_uv: f32,
}

/// The lead that looks wrong, and why.
pub fn suspect<'a>(lead: impl Fn(&str) -> Option<Beat<'a>>) -> Option<(&'static str, &'static str)> {
    let limb = [lead("I")?, lead("II")?, lead("III")?];
    let sizes = [0, 1, 2].map(|index| largest_magnitude(limb[index].qrs));
    let largest = sizes.into_iter().fold(0.0, f32::max);
    // A lead between the two legs sees almost nothing.
    if let Some(flat) = sizes.iter().position(|&size| size < 0.03 * largest) {
        return Some((
            ["I", "II", "III"][flat],
            "is almost flat, as when an arm electrode and the right leg's are swapped",
        ));
    }
    // I and V6 both look from the left, and a sinus P wave is upright in I and II.
    let v6 = lead("V6").or_else(|| lead("V5"));
    let is_inverted = |beat: &Beat| {
        let likeness = v6
            .as_ref()
            .map(|v6| dot(beat.qrs, v6.qrs) / (dot(beat.qrs, beat.qrs) * dot(v6.qrs, v6.qrs)).sqrt());
        match likeness {
            Some(likeness) => likeness < -0.5 && beat.p_uv < 0.0,
            None => beat.p_uv < 0.0 && crate::dsp::vector::sum(beat.qrs) < 0.0,
        }
    };
    match (is_inverted(&limb[0]), is_inverted(&limb[1])) {
        (true, _) => Some((
            "I",
            "is inverted, as when the right arm's electrode is swapped with the left arm's or leg's",
        )),
        (_, true) => {
            Some(("II", "is inverted, as when the right arm's electrode and the left leg's are swapped"))
        }
        _ => None,
    }
}
