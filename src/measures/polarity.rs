//! Signs that leads are upside down, in one averaged beat.
//!
//! A lead that disagrees with its neighbours is found first. With that one put right, the waves'
//! directions say whether the limb and the chest leads are inverted as a whole. Swapped limb
//! electrodes leave the chest leads and Einthoven's law as they were, and so are not found here.

use std::ops::Range;

use crate::dsp::summary::{highest_by, mean, median};
use crate::dsp::vector::{add_scaled, centre, correlation, dot};
use crate::recording::leads::{FIRST_CHEST_PLACE, STANDARD, is_limb, standard_index};
use crate::signal::FINE_HZ;
use crate::waves::{BEFORE_MS, Marks};

/// Beats are compared over this time from R, which holds P, the QRS and most of T.
const COMPARED_MS: Range<f32> = -250.0..400.0;
/// Two averages may take other peaks of one QRS for R, up to this far apart.
const LARGEST_SHIFT_MS: f32 = 70.0;

/// A chest lead that agrees less with what those beside it foretell is inverted.
const OPPOSED_TO_NEIGHBOURS: f32 = -0.5;
/// V1 and V6 are foretold along the line through the two nearest leads, which takes this share of the further
/// one. In a left bundle branch block the QRS turns over between V5 and V6.
const TREND_SHARE: f32 = 0.5;
/// Of that agreement, the P wave has this share. It hardly changes from one chest lead to the next.
const P_SHARE: f32 = 1.0 / 3.0;
/// The P wave lies in this time from R.
const P_MS: Range<f32> = COMPARED_MS.start..-60.0;
const BIPOLAR: [&str; 3] = ["I", "II", "III"];
/// A limb lead is inverted if turning it leaves under this share of the error in I + III = II,
const LAW_ERROR_SHARE: f32 = 0.02;
/// where that error holds over this share of the three leads' energy. A smaller one is noise.
const LEAST_LAW_ERROR: f32 = 0.01;
/// An augmented lead follows from I and II, and is inverted if it correlates less with what they give.
const OPPOSED_TO_LAW: f32 = -0.9;
/// The augmented leads as multiples of I and II.
const AUGMENTED: [(&str, [f32; 2]); 3] = [("aVR", [-0.5, -0.5]), ("aVL", [1.0, -0.5]), ("aVF", [-0.5, 1.0])];

/// Waves of these heights are beyond doubt, and count in full.
const CLEAR_P_UV: f32 = 40.0;
const CLEAR_T_UV: f32 = 150.0;
/// The weights of P, the QRS and T. A sinus P wave keeps its direction in nearly any disease, and T in few.
const WAVE_WEIGHTS: [f64; 3] = [0.5, 0.33, 0.17];
/// A wider QRS is paced or ventricular, and may point anywhere.
const WIDEST_QRS_MS: f32 = 170.0;
/// All leads are inverted if the uprightness of the limb and the chest leads averages less,
const ALL_INVERTED: f64 = -0.25;
/// and the chest leads lean that way by this much, and the limb leads no more than this the other way.
const LEANING: f64 = 0.15;
/// Fewer leads say less: a low atrial rhythm with an old infarct comes close to this.
const PART_INVERTED: f64 = -0.6;

/// The P wave of an averaged beat, less the line on which it lies.
pub fn p_wave(beat_uv: &[f32]) -> Vec<f32> {
    let mut uv = beat_uv[sample(P_MS.start)..sample(P_MS.end)].to_vec();
    let mut ramp: Vec<f32> = (0..uv.len()).map(|sample| sample as f32).collect();
    centre(&mut uv);
    centre(&mut ramp);
    let slope = dot(&uv, &ramp) / dot(&ramp, &ramp);
    add_scaled(&mut uv, &ramp, -slope);
    uv
}

/// One lead of an averaged beat.
#[derive(Clone)]
pub struct LeadBeat {
    pub name: String,
    /// At the fine rate, from [`BEFORE_MS`] before R.
    pub uv: Vec<f32>,
    pub marks: Marks,
}

fn sample(ms: f32) -> usize {
    ((ms + BEFORE_MS) * FINE_HZ as f32 / 1e3).round() as usize
}

impl LeadBeat {
    fn compared(&self, shift_ms: f32) -> Vec<f32> {
        let first = sample(COMPARED_MS.start + shift_ms);
        let mut uv = self.uv[first..][..sample(COMPARED_MS.end) - sample(COMPARED_MS.start)].to_vec();
        centre(&mut uv);
        uv
    }

    /// On a scale that serves to compare beats.
    pub fn size(&self) -> f32 {
        let uv = self.compared(0.0);
        dot(&uv, &uv).sqrt()
    }

    pub fn correlation(&self, other: &Self) -> f32 {
        correlation(&self.compared(0.0), &other.compared(0.0))
    }

    /// The correlation at the shift that makes it strongest, either way up.
    pub fn strongest_correlation(&self, other: &Self) -> f32 {
        let own = self.compared(0.0);
        let step_ms = 1e3 / FINE_HZ as f32;
        let reach = (LARGEST_SHIFT_MS / step_ms) as i32;
        let correlations =
            (-reach..=reach).map(|shift| correlation(&own, &other.compared(shift as f32 * step_ms)));
        highest_by(correlations, |correlation| correlation.abs()).unwrap_or(f32::NAN)
    }

    fn between(&self, from_ms: f32, to_ms: f32) -> Option<&[f32]> {
        if from_ms < to_ms { self.uv.get(sample(from_ms)..=sample(to_ms)) } else { None }
    }
}

/// Those of the `recorded` leads that look inverted. A damaged lead may lack its beat.
pub fn inverted<'a>(recorded: &'a [String], beats: &[LeadBeat]) -> Vec<&'a String> {
    let mut beat = Beat(beats.to_vec());
    let mut odd = Vec::new();
    for find in [Beat::odd_chest_lead, Beat::odd_bipolar_lead, Beat::odd_augmented_leads] {
        for name in find(&beat) {
            beat.turn(name);
            odd.push(name);
        }
    }

    let part = beat.inverted_part(recorded);
    recorded.iter().filter(|name| part.holds(name) != odd.contains(&name.as_str())).collect()
}

#[derive(Clone, Copy)]
enum Part {
    Nothing,
    Limb,
    Chest,
    All,
}

impl Part {
    fn holds(self, name: &str) -> bool {
        match self {
            Self::Nothing => false,
            Self::Limb => is_limb(name),
            Self::Chest => standard_index(name).is_some() && !is_limb(name),
            Self::All => true,
        }
    }
}

struct Beat(Vec<LeadBeat>);

impl Beat {
    fn lead(&self, name: &str) -> Option<&LeadBeat> {
        self.0.iter().find(|lead| lead.name == name)
    }

    fn compared(&self, name: &str) -> Option<Vec<f32>> {
        Some(self.lead(name)?.compared(0.0))
    }

    fn turn(&mut self, name: &str) {
        let samples = self.0.iter_mut().filter(|lead| lead.name == name).flat_map(|lead| &mut lead.uv);
        samples.for_each(|uv| *uv = -*uv);
    }

    /// The one chest lead, if any, that is opposed to those beside it. Its neighbours may seem so too,
    /// but turning one of them mends less.
    fn odd_chest_lead(&self) -> Vec<&'static str> {
        let names = &STANDARD[FIRST_CHEST_PLACE..];
        let chest: Option<Vec<ChestLead>> =
            names.iter().map(|name| self.lead(name).map(ChestLead::of)).collect();
        let Some(chest) = chest else { return Vec::new() };

        let leads = 0..chest.len();
        let opposed = leads.clone().filter(|&lead| agreement(&chest, lead, None) < OPPOSED_TO_NEIGHBOURS);
        let mended =
            |&turned: &usize| leads.clone().map(|lead| agreement(&chest, lead, Some(turned))).sum::<f32>();
        highest_by(opposed, mended).map(|lead| names[lead]).into_iter().collect()
    }

    /// The energy of I − II + III over that of the three leads, with one of them turned.
    fn law_error(&self, turned: Option<&str>) -> Option<f32> {
        let mut error = Vec::new();
        let mut energy = 0.0;
        for (name, sign) in [("I", 1.0), ("II", -1.0), ("III", 1.0)] {
            let uv = self.compared(name)?;
            error.resize(uv.len(), 0.0);
            add_scaled(&mut error, &uv, if turned == Some(name) { -sign } else { sign });
            energy += dot(&uv, &uv);
        }
        Some(dot(&error, &error) / energy)
    }

    fn odd_bipolar_lead(&self) -> Vec<&'static str> {
        let Some(error) = self.law_error(None).filter(|&error| error > LEAST_LAW_ERROR) else {
            return Vec::new();
        };
        let mends =
            |name: &&str| self.law_error(Some(name)).is_some_and(|left| left < LAW_ERROR_SHARE * error);
        BIPOLAR.into_iter().find(mends).into_iter().collect()
    }

    /// Judged only where Einthoven's law shows that I and II are right.
    fn odd_augmented_leads(&self) -> Vec<&'static str> {
        let is_lawful = self.law_error(None).is_some_and(|error| error <= LEAST_LAW_ERROR);
        let likeness = |name: &str, [of_i, of_ii]: [f32; 2]| {
            let own = self.compared(name)?;
            let mut expected = vec![0.0; own.len()];
            add_scaled(&mut expected, &self.compared("I")?, of_i);
            add_scaled(&mut expected, &self.compared("II")?, of_ii);
            Some(correlation(&own, &expected))
        };
        let is_odd = |&(name, factors): &(&str, [f32; 2])| {
            is_lawful && likeness(name, factors).is_some_and(|likeness| likeness < OPPOSED_TO_LAW)
        };
        AUGMENTED.into_iter().filter(is_odd).map(|(name, _)| name).collect()
    }

    fn inverted_part(&self, recorded: &[String]) -> Part {
        let marks = self.shared_marks();
        let limb = self.uprightness(&marks, &["I", "II"], &[]);
        let chest = self.uprightness(&marks, &["V4", "V5", "V6"], &["V1", "V2"]);
        let bipolar_leads = recorded.iter().filter(|name| BIPOLAR.contains(&name.as_str())).count();

        if marks.qrs_off - marks.qrs_on > WIDEST_QRS_MS {
            Part::Nothing
        } else if limb.midpoint(chest) < ALL_INVERTED && chest < -LEANING && limb < LEANING {
            Part::All
        } else if chest < PART_INVERTED {
            Part::Chest
        } else if limb < PART_INVERTED && bipolar_leads == 1 {
            // With two of them, a swap of electrodes looks the same.
            Part::Limb
        } else {
            Part::Nothing
        }
    }

    /// The median of each mark that a third of the leads have.
    fn shared_marks(&self) -> Marks {
        Marks::from_array(std::array::from_fn(|mark| {
            let all_ms = self.0.iter().map(|lead| lead.marks.to_array()[mark]);
            let found_ms: Vec<f32> = all_ms.filter(|ms| !ms.is_nan()).collect();
            if 3 * found_ms.len() >= self.0.len() { median(found_ms) } else { f32::NAN }
        }))
    }

    /// From 1, where all waves point up in the `upright` leads and the QRS down in the `downward` ones,
    /// to −1. NaN without any of the former.
    fn uprightness(&self, marks: &Marks, upright: &[&str], downward: &[&str]) -> f64 {
        let votes = |names: &[&str], vote: fn(&LeadBeat, &Marks) -> Option<f32>| -> Vec<f64> {
            let leads = names.iter().filter_map(|name| self.lead(name));
            leads.map(|lead| vote(lead, marks).unwrap_or(0.0).clamp(-1.0, 1.0).into()).collect()
        };
        let down = votes(downward, qrs_vote).into_iter().map(|vote| -vote);
        let qrs = mean(votes(upright, qrs_vote).into_iter().chain(down));
        let waves = [mean(votes(upright, p_vote)), qrs, mean(votes(upright, t_vote))];
        waves.into_iter().zip(WAVE_WEIGHTS).map(|(vote, weight)| vote * weight).sum()
    }
}

struct ChestLead {
    whole_uv: Vec<f32>,
    p_uv: Vec<f32>,
}

impl ChestLead {
    fn of(lead: &LeadBeat) -> Self {
        Self { whole_uv: lead.compared(0.0), p_uv: p_wave(&lead.uv) }
    }
}

/// How well a chest lead correlates with what those beside it foretell, if one of them is `turned`.
fn agreement(chest: &[ChestLead], lead: usize, turned: Option<usize>) -> f32 {
    let last = chest.len() - 1;
    let beside = match lead {
        0 => [(1, 1.0), (2, -TREND_SHARE)],
        _ if lead == last => [(last - 1, 1.0), (last - 2, -TREND_SHARE)],
        _ => [(lead - 1, 1.0), (lead + 1, 1.0)],
    };
    let sign = |lead: usize| if turned == Some(lead) { -1.0 } else { 1.0 };
    let own = &chest[lead];
    let (mut whole_uv, mut p_uv) = (vec![0.0; own.whole_uv.len()], vec![0.0; own.p_uv.len()]);
    for (other, factor) in beside {
        add_scaled(&mut whole_uv, &chest[other].whole_uv, sign(other) * factor);
        add_scaled(&mut p_uv, &chest[other].p_uv, sign(other) * f32::max(factor, 0.0));
    }
    sign(lead)
        * (P_SHARE * correlation(&own.p_uv, &p_uv) + (1.0 - P_SHARE) * correlation(&own.whole_uv, &whole_uv))
}

/// A hump is about twice as high as its mean.
fn p_vote(lead: &LeadBeat, marks: &Marks) -> Option<f32> {
    let uv = lead.between(marks.p_on, marks.p_off)?;
    let foot_uv = uv.first()?.midpoint(*uv.last()?);
    Some(2.0 * (mean(uv.iter().map(|&uv| uv.into())) as f32 - foot_uv) / CLEAR_P_UV)
}

fn qrs_vote(lead: &LeadBeat, marks: &Marks) -> Option<f32> {
    let uv = lead.between(marks.qrs_on, marks.qrs_off)?.iter().copied();
    let high_uv = uv.clone().reduce(f32::max)?;
    let low_uv = uv.reduce(f32::min)?;
    (high_uv > low_uv).then(|| (high_uv + low_uv) / (high_uv - low_uv))
}

fn t_vote(lead: &LeadBeat, marks: &Marks) -> Option<f32> {
    Some(lead.between(marks.qrs_off, marks.t_peak)?.last()? / CLEAR_T_UV)
}
