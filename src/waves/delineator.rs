//! The steps of delineation, for one block.

use arrayvec::ArrayVec;

use super::baseline::Baseline;
use super::complex::Complex;
use super::follow::{Follower, confirm_losses};
use super::group::Group;
use super::marks::Delineated;
use super::template::Template;
use super::view::{LoopWindow, Term, View, ViewSet};
use super::{average, consensus, p_wave, qrs, t_wave, vcg};
use crate::beats::BlockBeats;
use crate::dsp::vector::{Scaled, mix_less_line};
use crate::parallel;
use crate::settings::Settings;
use crate::signal::{Block, LeadSet};

pub struct Delineator {
    pub views: ViewSet,
    loop_window: LoopWindow,
}

impl Delineator {
    pub fn new(leads: &LeadSet, settings: &Settings) -> Self {
        let loop_window =
            LoopWindow { before_ms: settings.loop_before_ms as f32, after_ms: settings.loop_after_ms as f32 };
        Self { views: ViewSet::new(leads), loop_window }
    }

    /// Each group's average beats, with all marks but Q, R and S.
    pub fn draft(&self, block: &Block, beats: &BlockBeats, groups: Vec<Group>) -> Drafts {
        let group_of = group_of_each_beat(&groups, beats.all.len());
        let onsets_ms: Vec<f32> = group_of.iter().map(|&group| groups[group].qrs.on_ms).collect();

        let templates_of = |view: &View| -> Vec<Template> {
            groups.iter().map(|group| self.marked_template(view, block, beats, group)).collect()
        };
        // Each lead is averaged while it is still in the cache.
        let of_leads = parallel::map(0..block.traces.len(), |lead| {
            let (view, baseline) = View::of_lead(block, lead, &beats.all, &onsets_ms);
            (baseline, templates_of(&view), view)
        });
        let (baselines, mut templates, mut views): (Vec<_>, Vec<_>, Vec<_>) = of_leads.into_iter().collect();
        let further = parallel::map(views.len()..self.views.names.len(), |view| {
            let view = self.views.of_leads(view, &views, block, &beats.all, &onsets_ms, self.loop_window);
            (templates_of(&view), view)
        });
        for (own_templates, view) in further {
            templates.push(own_templates);
            views.push(view);
        }

        let mut complexes = Vec::new();
        for (index, group) in groups.iter().enumerate() {
            let mut leads: Vec<&mut Template> = templates.iter_mut().map(|lead| &mut lead[index]).collect();
            consensus::reconcile(&mut leads, self.views.independent, group);
            complexes.push(leads.iter().map(|lead| Complex::of(lead)).collect());
        }
        Drafts { views, groups, templates, complexes, baselines }
    }

    /// Follows the marks of the average beats, once their peaks are named, into each beat.
    pub fn follow(&self, block: &Block, beats: &BlockBeats, drafts: Drafts) -> BlockWaves {
        let Drafts { views, groups, templates, baselines, .. } = drafts;
        let own_members: Vec<Vec<usize>> =
            groups.iter().map(|group| group.members_among(&beats.own)).collect();

        let followed = parallel::map(views.iter().zip(&templates), |(view, templates)| {
            let follower = Follower::new(view, block);
            let mut followed = vec![Delineated::NONE; beats.own.len()];
            for (members, template) in own_members.iter().zip(templates) {
                follower.follow(beats, members, template, &mut followed);
                confirm_losses(&mut followed, members);
            }
            followed
        });
        BlockWaves { views, groups, templates, beats: followed, baselines }
    }

    /// A group's average beat, with the marks that this view shows by itself.
    fn marked_template(&self, view: &View, block: &Block, beats: &BlockBeats, group: &Group) -> Template {
        let mut template = average::of_group(view, block, &beats.all, group);
        if template.beats == 0 {
            return template;
        }

        if let Some(limits) = qrs::limits_in_lead(&template.qrs_slopes, group.qrs) {
            template.marks.qrs_on = limits.on_ms;
            template.marks.qrs_off = limits.off_ms;
        }
        t_wave::mark(&mut template, group, None);
        p_wave::mark(&mut template, group);
        template
    }
}

fn group_of_each_beat(groups: &[Group], beats: usize) -> Vec<usize> {
    let mut group_of = vec![0; beats];
    for (index, group) in groups.iter().enumerate() {
        for &member in &group.members {
            group_of[member] = index;
        }
    }
    group_of
}

/// A block whose average beats wait for the names of their peaks.
pub struct Drafts {
    views: Vec<View>,
    pub(super) groups: Vec<Group>,
    /// `[view][group]`
    pub(super) templates: Vec<Vec<Template>>,
    /// `[group][view]`
    pub(super) complexes: Vec<Vec<Complex>>,
    baselines: Vec<Baseline>,
}

impl Drafts {
    /// The average beats alone.
    pub fn unfollowed(self) -> BlockWaves {
        let Self { views, groups, templates, baselines, .. } = self;
        BlockWaves { views, groups, templates, beats: Vec::new(), baselines }
    }
}

pub struct BlockWaves {
    pub views: Vec<View>,
    pub groups: Vec<Group>,
    /// `[view][group]`
    pub templates: Vec<Vec<Template>>,
    /// `[view][own beat]`
    pub beats: Vec<Vec<Delineated>>,
    baselines: Vec<Baseline>,
}

impl BlockWaves {
    /// A beat's signal in one view from sample `first` of the block on: at the recording's rate,
    /// unfiltered, less the baseline, which over a QRS is as good as straight.
    pub fn read_uv(&self, block: &Block, view: usize, beat: usize, first: usize, out: &mut [f32]) {
        let start_s = block.time_of(first as f64);
        let end_s = block.time_of((first + out.len()) as f64);

        let mut baseline_start_uv = 0.0;
        let mut baseline_end_uv = 0.0;
        let mut terms = ArrayVec::<_, { vcg::SOURCES.len() }>::new();
        for &Term { lead, factor } in self.views[view].mix(beat) {
            let trace = &block.traces[lead];
            let scale = factor * trace.uv_per_count;
            terms.push(Scaled { counts: &trace.counts[first..], offset: trace.offset, scale });
            baseline_start_uv += factor * self.baselines[lead].at(start_s);
            baseline_end_uv += factor * self.baselines[lead].at(end_s);
        }
        mix_less_line(&terms, baseline_start_uv, baseline_end_uv, out);
    }
}
