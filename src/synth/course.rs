//! What happens to the synthetic heart over time: ischemia, exercise and posture.

use serde_json::{Value, json};

use super::model::{Artery, Model};

/// The ST shift in the worst lead at a severity of 1.
pub const FULL_SHIFT_UV: f64 = 400.0;
/// An episode's truth runs between the times at which that lead passes this.
const EDGE_UV: f64 = 50.0;
const REPERFUSION_S: f64 = 30.0;

// A transient episode grows, holds and fades.
const GROWTH_S: f64 = 70.0;
const HOLD_S: f64 = 50.0;
const FADING_S: f64 = 50.0;

/// Turning over takes this long.
const TURN_S: f64 = 4.0;

// An exercise test, in shares of the recording: rest, a rising load, and recovery.
const LOAD_START: f64 = 0.2;
const LOAD_END: f64 = 0.65;
const RECOVERED: f64 = 0.9;
/// The heart rate at the peak, over that at rest.
const PEAK_RATE_FACTOR: f64 = 2.1;
/// Ischemia begins at this share of the full load.
const ISCHEMIC_LOAD: f64 = 0.4;

/// Which part of the heart suffers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Territory {
    Artery(Artery),
    /// The inner layer of the left ventricle, as under exercise.
    Subendocardium,
}

/// How far ischemia has come, times its severity, and where.
#[derive(Debug, Clone, Copy)]
pub struct Ischemia {
    pub depth: f64,
    pub territory: Territory,
}

struct Episode {
    onset_s: f64,
    artery: Artery,
}

impl Territory {
    /// The ST shift in each lead, as a share of the largest.
    pub fn pattern(self) -> [f64; 12] {
        match self {
            Self::Artery(Artery::Lad) => twelve_leads(0.2, -0.1, [0.6, 1.0, 1.0, 0.9, 0.5, 0.2]),
            Self::Artery(Artery::Rca) => twelve_leads(-0.2, 0.8, [0.2, -0.4, -0.3, 0.0, 0.1, 0.2]),
            Self::Artery(Artery::Lcx) => twelve_leads(0.4, 0.4, [-0.5, -0.9, -0.8, 0.1, 0.8, 1.0]),
            Self::Subendocardium => twelve_leads(-0.4, -0.7, [0.2, -0.2, -0.6, -0.9, -1.0, -0.8]),
        }
    }
}

/// The other limb leads follow from I and II.
pub fn twelve_leads(i: f64, ii: f64, chest: [f64; 6]) -> [f64; 12] {
    let limb = [i, ii, ii - i, -(i + ii) / 2.0, i - ii / 2.0, ii - i / 2.0];
    std::array::from_fn(|lead| if lead < 6 { limb[lead] } else { chest[lead - 6] })
}

fn ramp(value: f64) -> f64 {
    value.clamp(0.0, 1.0)
}

impl Model {
    pub(super) fn ischemia(&self, time_s: f64) -> Option<Ischemia> {
        if let Some(artery) = self.occlusion {
            let grown = ramp((time_s - self.onset_s) / (self.end_s - self.onset_s));
            let remaining = ramp(1.0 - (time_s - self.end_s) / REPERFUSION_S);
            return Some(Ischemia {
                depth: self.severity * grown * remaining,
                territory: Territory::Artery(artery),
            });
        }
        if self.exercise {
            let depth = self.severity * ramp((self.load(time_s) - ISCHEMIC_LOAD) / (1.0 - ISCHEMIC_LOAD));
            return Some(Ischemia { depth, territory: Territory::Subendocardium });
        }
        let episode = self.episode((time_s / self.duration_s * self.episodes as f64) as usize)?;
        let since_s = time_s - episode.onset_s;
        let share = ramp(since_s / GROWTH_S).min(ramp((GROWTH_S + HOLD_S + FADING_S - since_s) / FADING_S));
        Some(Ischemia { depth: self.severity * share, territory: Territory::Artery(episode.artery) })
    }

    /// Each lies in the middle of its share of the recording, and the arteries take turns.
    fn episode(&self, number: usize) -> Option<Episode> {
        let middle_s = (number as f64 + 0.5) * self.duration_s / self.episodes as f64;
        let artery = [Artery::Lad, Artery::Rca, Artery::Lcx][number % 3];
        (number < self.episodes).then_some(Episode { onset_s: middle_s - GROWTH_S - HOLD_S / 2.0, artery })
    }

    /// From 0 in the first posture to 1 in the second.
    pub(super) fn turned(&self, time_s: f64) -> f64 {
        self.posture_s.map_or(0.0, |posture_s| ramp((time_s - posture_s) / TURN_S + 0.5))
    }

    /// From 0 at rest to 1 at the peak of an exercise test.
    fn load(&self, time_s: f64) -> f64 {
        let share = time_s / self.duration_s;
        ramp((share - LOAD_START) / (LOAD_END - LOAD_START))
            .min(ramp((RECOVERED - share) / (RECOVERED - LOAD_END)))
    }

    /// The heart rate over that at rest.
    pub(super) fn rate_factor(&self, time_s: f64) -> f64 {
        if self.exercise { 1.0 + (PEAK_RATE_FACTOR - 1.0) * self.load(time_s) } else { 1.0 }
    }

    /// The events of the recording, for its truth.
    pub(super) fn course_truth(&self) -> Value {
        let size_uv = FULL_SHIFT_UV * self.severity;
        let edge = (EDGE_UV / size_uv).min(1.0);
        let episodes = (0..self.episodes).filter_map(|number| self.episode(number)).map(
            |Episode { onset_s, artery }| {
                json!({
                    "artery": artery,
                    "onset_s": onset_s,
                    "start_s": onset_s + edge * GROWTH_S,
                    "peak_s": onset_s + GROWTH_S + HOLD_S / 2.0,
                    "end_s": onset_s + GROWTH_S + HOLD_S + (1.0 - edge) * FADING_S,
                    "size_uv": Territory::Artery(artery).pattern().map(|share| share * size_uv),
                })
            },
        );
        let exercise = self.exercise.then(|| {
            json!({
                "start_s": LOAD_START * self.duration_s,
                "peak_s": LOAD_END * self.duration_s,
                "recovered_s": RECOVERED * self.duration_s,
                "peak_rate_bpm": PEAK_RATE_FACTOR * self.heart_rate_bpm,
                "size_uv": Territory::Subendocardium.pattern().map(|share| share * size_uv),
            })
        });
        json!({ "episodes": episodes.collect::<Vec<_>>(), "posture_s": self.posture_s, "exercise": exercise })
    }
}
