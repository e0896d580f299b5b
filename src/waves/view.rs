//! The signals that are delineated: each lead, aVR the other way up, and the loop-projected VCG.

use multiversion::multiversion;

use super::baseline::Baseline;
use super::vcg;
use crate::beats::Beat;
use crate::dsp::vector::add_scaled;
use crate::parallel;
use crate::recording::leads::{INVERTED_AVR, VCG};
use crate::signal::damage::Damage;
use crate::signal::{Block, FINE_HZ, LeadSet};

pub struct View {
    /// At the fine rate, without the baseline.
    pub fine: Vec<f32>,
    pub damage: Damage,
    /// The leads and their factors: one list for all beats, or one for each.
    mixes: Vec<Vec<(usize, f32)>>,
}

impl View {
    pub fn mix(&self, beat: usize) -> &[(usize, f32)] {
        &self.mixes[beat.min(self.mixes.len() - 1)]
    }
}

/// The views of a recording. The first are its leads, in the order of the [`LeadSet`].
pub struct ViewSet {
    pub names: Vec<String>,
    /// How many of the first views were recorded, and so have a say of their own.
    pub independent: usize,
    leads: usize,
    avr: Option<usize>,
    vcg_sources: Option<[usize; 8]>,
}

impl ViewSet {
    pub fn new(leads: &LeadSet) -> Self {
        let avr = leads.index("aVR").filter(|_| leads.index(INVERTED_AVR).is_none());
        let vcg_sources = vcg::sources(leads);
        let added =
            [avr.map(|_| INVERTED_AVR), vcg_sources.map(|_| VCG)].into_iter().flatten().map(String::from);
        let names = leads.names.iter().cloned().chain(added).collect();
        Self { names, independent: leads.recorded, leads: leads.names.len(), avr, vcg_sources }
    }

    /// The views in `waves`: all but the inverted copy of aVR.
    pub fn delineated(&self) -> Vec<usize> {
        (0..self.names.len()).filter(|&view| view < self.leads || self.names[view] != INVERTED_AVR).collect()
    }

    /// The views in `measures`: the inverted aVR takes the place of aVR.
    pub fn measured(&self) -> Vec<usize> {
        let views =
            self.delineated().into_iter().map(|view| if Some(view) == self.avr { self.leads } else { view });
        views.filter(|&view| self.names[view] != "aVR").collect()
    }

    pub(super) fn build(
        &self,
        block: &Block,
        baselines: &[Baseline],
        beats: &[Beat],
        onsets_ms: &[f32],
        loop_ms: (f32, f32),
    ) -> Vec<View> {
        let of_lead = |lead: usize| View {
            fine: baselines[lead].removed_from(block, &block.traces[lead]),
            damage: block.traces[lead].damage.clone(),
            mixes: vec![vec![(lead, 1.0)]],
        };
        let mut views = parallel::map(0..self.leads, of_lead);
        if let Some(avr) = self.avr {
            let fine = views[avr].fine.iter().map(|value| -value).collect();
            views.push(View { fine, damage: views[avr].damage.clone(), mixes: vec![vec![(avr, -1.0)]] });
        }
        if let Some(sources) = self.vcg_sources {
            views.push(projected(&views, sources, block, beats, onsets_ms, loop_ms));
        }
        views
    }
}

fn projected(
    views: &[View],
    sources: [usize; 8],
    block: &Block,
    beats: &[Beat],
    onsets_ms: &[f32],
    loop_ms: (f32, f32),
) -> View {
    let mut fine = vec![0.0; views[0].fine.len()];
    let sample = |time_s: f64| ((time_s - block.origin_s) * FINE_HZ) as usize;
    let (mut mixes, mut done) = (Vec::new(), 0);
    for (index, beat) in beats.iter().enumerate() {
        let onset_s = beat.time_s + f64::from(onsets_ms[index]) / 1e3;
        let qrs_loop =
            sample(onset_s - f64::from(loop_ms.0) / 1e3)..sample(onset_s + f64::from(loop_ms.1) / 1e3);
        let factors = vcg::main_direction(sources.map(|lead| &views[lead].fine[qrs_loop.clone()]));
        // A beat's direction holds from before its P wave to before the next one.
        let hand_over = |next: &Beat| sample(next.time_s - (0.35 * (next.time_s - beat.time_s)).min(0.35));
        let end = beats.get(index + 1).map_or(fine.len(), hand_over).max(done);
        for (lead, factor) in sources.into_iter().zip(factors) {
            add_scaled(&mut fine[done..end], &views[lead].fine[done..], factor);
        }
        mixes.push(sources.into_iter().zip(factors).collect());
        done = end;
    }
    View { fine, damage: Damage { spans: sources.map(|lead| &views[lead].damage.spans[..]).concat() }, mixes }
}

#[multiversion(targets = "simd")]
pub(super) fn add_counts(out: &mut [f32], counts: &[i32], offset: i32, scale: f32) {
    out.iter_mut().zip(counts).for_each(|(out, count)| *out += count.wrapping_sub(offset) as f32 * scale);
}

/// Subtracts the line whose values at the first sample and after the last are `ends`.
#[multiversion(targets = "simd")]
pub(super) fn subtract_line(values: &mut [f32], ends: [f32; 2]) {
    let step = (ends[1] - ends[0]) / values.len() as f32;
    values.iter_mut().enumerate().for_each(|(n, value)| *value -= ends[0] + n as i32 as f32 * step);
}
