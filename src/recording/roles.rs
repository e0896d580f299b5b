//! What a channel is, by its name or by its samples.

use super::excerpts::Excerpts;
use super::leads::{self, is_among, without_number};

const MARKER_WORDS: &str = "marker markers mark marks mrk trigger triggers trig trg ttl sync event events \
    annotation annotations stim sti status peak peaks rpeak rpeaks onset onsets offsets beat beats label \
    labels flag flags pace pacer pacemaker digital off loff leadoff";
/// What is worked out from a lead, or measured through its electrodes.
const COMPUTED_WORDS: &str =
    "rate heartrate hr bpm hrv rr rri ibi quality sqi phase resp respiration edr impedance";
const CLEANED_WORDS: &str = "clean cleaned filtered filt denoised smoothed detrended processed notched bandpassed normalized normalised";
/// Catheters and their places: His bundle, atrium, ventricles, coronary sinus, ablation and mapping.
const CATHETER_WORDS: &str =
    "his hbe hra rv rva rvot lv cs abl ablation map lasso halo egm iegm intracardiac";
/// The Holter lead from under the clavicle to V5, which is no electrode in the coronary sinus.
const CLAVICLE_LEAD: &str = "cs5";

/// A marker holds a few codes within an excerpt, and the coarsest usable ECG has many times more levels.
const MOST_MARKER_LEVELS: usize = 8;
/// A trigger that went through an amplifier lies within this share of its height from its two levels,
const LEVEL_TOLERANCE: f64 = 0.03;
/// but for this share of the time, on its edges.
const EDGE_SHARE: f64 = 0.01;
/// It spends this share of the time at each level, which pacing pulses do not.
const LEAST_LEVEL_SHARE: f64 = 0.006;
/// So many excerpts cover a minute, or show the events of a longer recording if they are not rare.
const MARKER_EXCERPTS: u64 = 24;

/// Those that come first are the likeliest to be the ECG. Of a file's channels, only one role is taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Lead,
    CleanedLead,
    /// The name does not tell.
    Unknown,
    CleanedUnknown,
    /// Named as an ECG and as something else too, such as `ECG_Rate`.
    Computed,
    Intracardiac,
    Marker,
}

impl Role {
    pub fn by_name(name: &str) -> Self {
        let words = leads::words(name);
        let has = |vocabulary| words.iter().any(|word| is_among(without_number(word), vocabulary));
        let is_ecg = leads::is_ecg(name);

        if has(MARKER_WORDS) || has(COMPUTED_WORDS) {
            if is_ecg || !has(MARKER_WORDS) { Self::Computed } else { Self::Marker }
        } else if words.iter().any(|word| is_catheter(word)) {
            Self::Intracardiac
        } else if has(CLEANED_WORDS) {
            let names_a_lead = is_ecg || words.iter().any(|word| leads::known(word).is_some());
            if names_a_lead { Self::CleanedLead } else { Self::CleanedUnknown }
        } else if is_ecg {
            Self::Lead
        } else {
            Self::Unknown
        }
    }

    pub fn is_cleaned(self) -> bool {
        matches!(self, Self::CleanedLead | Self::CleanedUnknown)
    }

    /// Whether a channel may be analysed for want of a better one.
    pub fn may_stand_in(self) -> bool {
        self < Self::Intracardiac
    }
}

/// A catheter's name may end in a pole's number, or in a letter for distal, middle or proximal.
fn is_catheter(word: &str) -> bool {
    let stems = [Some(without_number(word)), word.strip_suffix(['d', 'm', 'p'])];
    word != CLAVICLE_LEAD && stems.into_iter().flatten().any(|stem| is_among(stem, CATHETER_WORDS))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Content {
    /// One value throughout, or none.
    Still,
    Steps,
    Waves,
}

/// What each channel holds. A single excerpt with waves settles it, so ECGs cost only the first.
pub fn contents(excerpts: &Excerpts, channels: &[usize]) -> Vec<Content> {
    let mut contents = vec![Content::Still; channels.len()];
    for start in excerpts.starts(MARKER_EXCERPTS) {
        let open: Vec<usize> = (0..channels.len()).filter(|&n| contents[n] != Content::Waves).collect();
        let open_channels: Vec<usize> = open.iter().map(|&n| channels[n]).collect();
        for (n, values) in open.into_iter().zip(excerpts.read(&open_channels, start)) {
            contents[n] = contents[n].max(Content::of(&values));
        }
    }
    contents
}

impl Content {
    fn of(values: &[f64]) -> Self {
        let mut levels: Vec<f64> = Vec::new();
        for value in values.iter().filter(|value| value.is_finite()) {
            if !levels.contains(value) {
                levels.push(*value);
            }
            if levels.len() > MOST_MARKER_LEVELS {
                // A column of times or of sample numbers only ever rises.
                return if has_two_levels(values) || values.is_sorted_by(|a, b| a < b) {
                    Self::Steps
                } else {
                    Self::Waves
                };
            }
        }
        if levels.len() > 1 { Self::Steps } else { Self::Still }
    }
}

fn has_two_levels(values: &[f64]) -> bool {
    let low = values.iter().copied().fold(f64::INFINITY, f64::min);
    let high = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let share_at = |level: f64| {
        let near = values.iter().filter(|value| (*value - level).abs() <= LEVEL_TOLERANCE * (high - low));
        near.count() as f64 / values.len() as f64
    };
    let shares = [low, high].map(share_at);
    shares[0] + shares[1] >= 1.0 - EDGE_SHARE && shares[0].min(shares[1]) >= LEAST_LEVEL_SHARE
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_tell_roles() {
        let cases = [
            (Role::Lead, "ECG_Raw|II|CS5|CM5|V1-V2|ECG 2"),
            (Role::CleanedLead, "ECG_Clean|II filtered"),
            (Role::Unknown, "ch1|PCG|C3|A1-A2"),
            (Role::Computed, "ECG_Rate|ECG_Quality|ECG_R_Peaks|ECG_Phase_Atrial|Lead off|HR"),
            (Role::Intracardiac, "CS 1-2|CS12|HIS d|HISp|RVa d|ABL|ECG CS 9-10|HRA"),
            (Role::Marker, "Marker|Trigger1|STI 014|Status"),
        ];
        for (role, names) in cases {
            names.split('|').for_each(|name| assert_eq!(Role::by_name(name), role, "{name}"));
        }
    }

    #[test]
    fn a_noisy_trigger_is_steps_and_a_paced_lead_is_not() {
        let content = |value: fn(f64) -> f64| {
            Content::of(
                &(0..2500).map(|n| value(f64::from(n % 800)) + f64::from(n).sin()).collect::<Vec<_>>(),
            )
        };
        assert_eq!(content(|ms| if ms < 20.0 { 500.0 } else { 0.0 }), Content::Steps);
        assert_eq!(content(|ms| if ms < 2.0 { 1e5 } else { ms }), Content::Waves);
        assert_eq!(Content::of(&[0.0, f64::NAN, 0.0]), Content::Still);
    }
}
