//! A family's average beat in one view, with its marks.

use super::view::View;
use super::wavelet::{SAMPLE_MS, Scale, Wavelets};
use super::{Group, Marks, QrsLimits, qrs, slow_waves};
use crate::beats::{BlockBeats, FamilyTemplate};
use crate::dsp::resample::halve;
use crate::dsp::summary::{median, quantile_of};
use crate::dsp::vector::add_scaled;
use crate::signal::{Block, FINE_HZ};

/// A beat is averaged if the interval after it is over this share of the usual one.
const ROOM: f32 = 0.9;

/// A template reaches this far before and after R.
pub const BEFORE_MS: f32 = 440.0;
const AFTER_MS: f32 = 800.0;
pub const FINE_MS: f32 = 1e3 / FINE_HZ as f32;
const LENGTH: usize = ((BEFORE_MS + AFTER_MS) / FINE_MS) as usize;

/// Where a time from R lies among a template's wavelet values.
pub fn wavelet_position(ms: f32) -> f32 {
    (ms + BEFORE_MS) / SAMPLE_MS - 0.5
}

pub fn wavelet_index(ms: f32) -> usize {
    (wavelet_position(ms).round() as usize).clamp(2, LENGTH / 2 - 3)
}

pub fn wavelet_ms(position: f32) -> f32 {
    (position + 0.5) * SAMPLE_MS - BEFORE_MS
}

pub struct Template {
    /// The beats averaged; with none, there are no marks.
    pub beats: usize,
    /// µV at the fine rate, from `BEFORE_MS` before R.
    pub fine: Vec<f32>,
    pub qrs_slopes: Vec<f32>,
    pub slow_slopes: Vec<f32>,
    pub marks: Marks,
    /// The height of the P and of the T wave, by which their marks count among the leads.
    pub p_uv: f32,
    pub t_uv: f32,
}

impl Template {
    pub fn new(view: &View, block: &Block, beats: &BlockBeats, group: &Group, wavelets: &Wavelets) -> Self {
        let members = || group.members.iter().map(|&member| &beats.all[member]);
        let typical = quantile_of(members().map(|beat| beat.correlation), 0.5).min(0.9);
        let is_sound = |time_s: f64| view.damage.within(time_s - 0.25, time_s + 0.45).is_none();
        // A beat that the next one follows early would bring that QRS into the average T wave.
        let has_room = |&&member: &&usize| {
            beats.all.get(member + 1).is_none_or(|next| {
                (next.time_s - beats.all[member].time_s) as f32 * 1e3 > ROOM * group.rr_ms.1.min(900.0)
            })
        };
        let roomy = group.members.iter().filter(has_room).map(|&member| &beats.all[member]);
        let mut times_s: Vec<f64> =
            roomy.filter(|b| b.correlation >= typical && is_sound(b.time_s)).map(|b| b.time_s).collect();
        if times_s.is_empty() {
            times_s = members()
                .map(|beat| beat.time_s)
                .filter(|time_s| !view.damage.is_blank(time_s - 0.04, time_s + 0.04))
                .collect();
        }
        let mut fine = vec![0.0; LENGTH];
        for time_s in &times_s {
            let start = (time_s - block.origin_s - f64::from(BEFORE_MS) / 1e3) * FINE_HZ;
            let (weight, part) = (1.0 / times_s.len() as f32, start.fract() as f32);
            add_scaled(&mut fine, &view.fine[start as usize..], weight * (1.0 - part));
            add_scaled(&mut fine, &view.fine[start as usize + 1..], weight * part);
        }
        let mut coarse = Vec::new();
        halve(&fine, &mut coarse);
        let qrs_slopes = wavelets.transform(&coarse, Scale::Qrs);
        // The QRS is bridged, or at the slow scale it would spill into the waves beside it.
        let (first, last) = (wavelet_index(group.qrs_ms.0), wavelet_index(group.qrs_ms.1) + 1);
        let (from, step) = (coarse[first], (coarse[last] - coarse[first]) / (last - first) as f32);
        coarse[first..last].iter_mut().enumerate().for_each(|(n, value)| *value = from + n as f32 * step);
        let slow_slopes = wavelets.transform(&coarse, Scale::Slow);
        let mut template = Self {
            beats: times_s.len(),
            fine,
            qrs_slopes,
            slow_slopes,
            marks: Marks::NONE,
            p_uv: 0.0,
            t_uv: 0.0,
        };
        if template.beats > 0 {
            (template.marks.qrs_on, template.marks.qrs_off) =
                qrs::limits_in_lead(&template.qrs_slopes, group.qrs_ms);
            slow_waves::find_t(&mut template, group, None);
            slow_waves::find_p(&mut template, group);
        }
        template
    }

    /// The level at a time from R.
    pub fn level(&self, ms: f32) -> f32 {
        crate::dsp::interpolate::linear(&self.fine, (ms + BEFORE_MS) / FINE_MS)
    }
}

/// The block's beats by family, with what all leads share.
pub fn groups(
    beats: &BlockBeats,
    families: &[FamilyTemplate],
    spikes_s: &[f64],
    limits: &mut QrsLimits,
) -> Vec<Group> {
    const UNKNOWN_RR_MS: f32 = 1000.0;
    limits.retain(|id, _| families.iter().any(|family| family.id == *id));
    let group = |family: &FamilyTemplate| {
        let members: Vec<usize> =
            (0..beats.all.len()).filter(|&beat| beats.all[beat].family == family.id).collect();
        let interval_ms = |later: usize| {
            Some((beats.all.get(later)?.time_s - beats.all[later.checked_sub(1)?].time_s) as f32 * 1e3)
        };
        let usual = |step: usize| {
            let usual = quantile_of(members.iter().filter_map(|&beat| interval_ms(beat + step)), 0.6);
            if usual.is_nan() { UNKNOWN_RR_MS } else { usual.clamp(200.0, 2000.0) }
        };
        let rr_ms = (usual(0), usual(1));
        if members.is_empty() {
            return None;
        }
        let qrs_ms = qrs::limits_over_leads(family, limits.get(&family.id).copied());
        limits.insert(family.id, qrs_ms);
        let spike_ms = |&beat: &usize| {
            let spikes_ms = spikes_s.iter().map(|spike_s| (spike_s - beats.all[beat].time_s) as f32 * 1e3);
            spikes_ms.rev().find(|ms| (qrs_ms.0 - 70.0..qrs_ms.0 + 10.0).contains(ms))
        };
        let paced_ms: Vec<f32> = members.iter().filter_map(spike_ms).collect();
        let spike_ms = (2 * paced_ms.len() > members.len()).then(|| median(paced_ms).min(-8.0));
        Some(Group {
            family: family.id,
            members,
            qrs_ms: (spike_ms.unwrap_or(qrs_ms.0), qrs_ms.1),
            is_paced: spike_ms.is_some(),
            rr_ms,
        })
    };
    families.iter().filter_map(group).collect()
}
