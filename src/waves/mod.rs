//! Baseline removal and the delineation of P, QRS and T.
//!
//! Each family's average beat is delineated in each lead, and the leads are reconciled. Each beat's
//! marks are then found by following those of the average into that beat.

mod baseline;
mod consensus;
mod follow;
mod qrs;
mod slow_waves;
mod template;
pub mod vcg;
pub mod view;
mod wavelet;

use crate::beats::{BlockBeats, FamilyTemplate};
use crate::parallel;
use crate::settings::Settings;
use crate::signal::damage::Problem;
use crate::signal::{Block, LeadSet};
pub use template::{BEFORE_MS, Template};
use view::{View, ViewSet};

/// The marks of a beat in one lead, in ms from the beat's time. NaN is a mark that is absent.
#[derive(Debug, Clone, Copy)]
pub struct Marks {
    pub p_on: f32,
    pub p_peak: f32,
    pub p_off: f32,
    pub qrs_on: f32,
    pub q: f32,
    pub r: f32,
    pub s: f32,
    pub qrs_off: f32,
    pub t_peak: f32,
    pub t_off: f32,
}

impl Marks {
    pub const NONE: Self = Self::from_array([f32::NAN; 10]);

    pub const fn from_array(
        [p_on, p_peak, p_off, qrs_on, q, r, s, qrs_off, t_peak, t_off]: [f32; 10],
    ) -> Self {
        Self { p_on, p_peak, p_off, qrs_on, q, r, s, qrs_off, t_peak, t_off }
    }

    pub fn to_array(self) -> [f32; 10] {
        [
            self.p_on,
            self.p_peak,
            self.p_off,
            self.qrs_on,
            self.q,
            self.r,
            self.s,
            self.qrs_off,
            self.t_peak,
            self.t_off,
        ]
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Delineated {
    pub marks: Marks,
    /// What spoils the QRS in this lead.
    pub problem: Option<Problem>,
}

/// The beats of one family in a block.
pub struct Group {
    pub family: u32,
    /// Indices into all of the block's beats.
    pub members: Vec<usize>,
    /// The QRS limits over all leads, in ms from R.
    pub qrs_ms: (f32, f32),
    /// The QRS begins at a pacing spike, in every lead.
    pub is_paced: bool,
    /// The usual intervals before and after these beats, in ms.
    pub rr_ms: (f32, f32),
}

/// Each family's latest QRS limits over all leads, which one block hands to the next.
type QrsLimits = std::collections::BTreeMap<u32, (f32, f32)>;

/// What delineation carries from one block to the next.
#[derive(Default)]
pub struct Continuity {
    limits: QrsLimits,
}

impl Continuity {
    /// Takes blocks in order, and gives each one's beats by family.
    pub fn group(&mut self, beats: &BlockBeats, families: &[FamilyTemplate], spikes_s: &[f64]) -> Vec<Group> {
        template::groups(beats, families, spikes_s, &mut self.limits)
    }
}

pub struct BlockWaves {
    pub views: Vec<View>,
    pub groups: Vec<Group>,
    /// `[view][group]`
    pub templates: Vec<Vec<Template>>,
    /// `[view][own beat]`
    pub beats: Vec<Vec<Delineated>>,
    baselines: Vec<baseline::Baseline>,
}

pub struct Delineator {
    pub views: ViewSet,
    wavelets: wavelet::Wavelets,
    loop_ms: (f32, f32),
}

impl Delineator {
    pub fn new(leads: &LeadSet, settings: &Settings) -> Self {
        let loop_ms = (settings.loop_before_ms as f32, settings.loop_after_ms as f32);
        Self { views: ViewSet::new(leads), wavelets: wavelet::Wavelets::new(), loop_ms }
    }

    /// It needs no earlier block: `groups` holds all that they hand on.
    pub fn delineate(&self, block: &Block, beats: &BlockBeats, groups: Vec<Group>) -> BlockWaves {
        let mut group_of = vec![0; beats.all.len()];
        for (index, group) in groups.iter().enumerate() {
            group.members.iter().for_each(|&member| group_of[member] = index);
        }
        let onsets_ms: Vec<f32> = group_of.iter().map(|&group| groups[group].qrs_ms.0).collect();
        let fit = |trace| baseline::Baseline::through_pr_segments(block, trace, &beats.all, &onsets_ms);
        let baselines = parallel::map(&block.traces, fit);
        let views = self.views.build(block, &baselines, &beats.all, &onsets_ms, self.loop_ms);

        let of_view = |view: &View| {
            groups.iter().map(|group| Template::new(view, block, beats, group, &self.wavelets)).collect()
        };
        let mut templates: Vec<Vec<Template>> = parallel::map(&views, of_view);
        for (index, group) in groups.iter().enumerate() {
            let mut leads: Vec<&mut Template> = templates.iter_mut().map(|lead| &mut lead[index]).collect();
            consensus::reconcile(&mut leads, self.views.independent, group);
        }
        let follow = |(view, templates): (&View, &Vec<Template>)| {
            let follower = follow::Follower::new(view, block, &self.wavelets);
            beats
                .own
                .clone()
                .map(|beat| follower.follow(&beats.all, beat, &templates[group_of[beat]]))
                .collect()
        };
        let followed = parallel::map(views.iter().zip(&templates), follow);
        BlockWaves { views, groups, templates, beats: followed, baselines }
    }
}

impl BlockWaves {
    /// A beat's signal in one view from sample `first` of the block on: at the recording's rate,
    /// unfiltered, less the baseline, which over a QRS is as good as straight.
    pub fn read_uv(&self, block: &Block, view: usize, beat: usize, first: usize, out: &mut [f32]) {
        let (from_s, to_s) = (block.time_of(first as f64), block.time_of((first + out.len()) as f64));
        let mut ends = [0.0; 2];
        out.fill(0.0);
        for &(lead, factor) in self.views[view].mix(beat) {
            let (trace, baseline) = (&block.traces[lead], &self.baselines[lead]);
            view::add_counts(out, &trace.counts[first..], trace.offset, factor * trace.uv_per_count);
            ends = [ends[0] + factor * baseline.at(from_s), ends[1] + factor * baseline.at(to_s)];
        }
        view::subtract_line(out, ends);
    }
}
