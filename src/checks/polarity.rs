//! Which way up each recorded lead is, through a run's blocks.

use std::ops::Range;

use crate::measures::polarity::{self, LeadBeat};
use crate::pipeline::Step;
use crate::signal::LeadSet;

/// Fewer beats give too noisy an average.
const FEWEST_BEATS: usize = 3;
/// Beats that correlate this well as they lie are the same way up, which spares the search over shifts.
const ALIKE: f32 = 0.6;
/// Neither posture nor ischemia turns P, the QRS and T over so exactly.
const MIRRORED: f32 = -0.95;
/// A beat begins this long before its R.
const BEAT_REACH_S: f64 = 0.3;

#[derive(Default, Clone)]
struct LeadLog {
    /// Its first averaged beat, with which the later ones are compared.
    first: Option<LeadBeat>,
    /// Whether the latest block mirrored that.
    is_turned: bool,
    turned_s: Vec<Range<f64>>,
}

/// The averaged beat of the block that has the most beats.
#[derive(Default)]
struct Clearest {
    beats: usize,
    /// Each the way up that its lead was at first.
    leads: Vec<LeadBeat>,
}

pub struct PolarityLog<'a> {
    names: &'a [String],
    logs: Vec<LeadLog>,
    clearest: Clearest,
    span_s: Option<Range<f64>>,
    longest_block_s: f64,
}

/// One recorded lead's polarity.
pub struct LeadPolarity {
    pub name: String,
    pub first_beat: Option<LeadBeat>,
    pub starts_inverted: bool,
    /// Where it is the other way up than at first.
    pub turned_s: Vec<Range<f64>>,
    pub inverted_s: Vec<Range<f64>>,
    /// The same with a block on each side, which may hold some such beats: a turn shows in a block's average.
    pub doubted_s: Vec<Range<f64>>,
}

impl<'a> PolarityLog<'a> {
    pub fn new(leads: &'a LeadSet) -> Self {
        let logs = vec![LeadLog::default(); leads.recorded];
        Self {
            names: &leads.names[..leads.recorded],
            logs,
            clearest: Clearest::default(),
            span_s: None,
            longest_block_s: 0.0,
        }
    }

    /// Takes blocks in order.
    pub fn add(&mut self, step: &Step) {
        self.span_s.get_or_insert(step.own_s.clone()).end = step.own_s.end;
        self.longest_block_s = self.longest_block_s.max(step.own_s.end - step.own_s.start);
        let family = step.bands.as_ref().map(|bands| bands.family);
        let members = || step.beats.iter().filter(|beat| Some(beat.family) == family);
        // Where all leads turn at once, the beats from then on are a family of their own.
        let turn_s = members().next().map_or(0.0, |first| first.time_s - BEAT_REACH_S).max(step.own_s.start);

        let mut leads = Vec::new();
        for (lead, (log, name)) in self.logs.iter_mut().zip(self.names).enumerate() {
            let template = step.templates.get(lead).filter(|template| template.beats >= FEWEST_BEATS);
            let beat = template.map(|template| LeadBeat {
                name: name.clone(),
                uv: template.fine.clone(),
                marks: template.marks,
            });
            let was_turned = log.is_turned;
            leads.extend(beat.map(|beat| log.as_at_first(beat)));

            match log.turned_s.last_mut() {
                Some(open_s) if was_turned && log.is_turned => open_s.end = step.own_s.end,
                Some(open_s) if was_turned => open_s.end = turn_s,
                _ if log.is_turned => log.turned_s.push(turn_s..step.own_s.end),
                _ => {}
            }
        }

        let beats = members().count() * leads.len();
        if beats > self.clearest.beats {
            self.clearest = Clearest { beats, leads };
        }
    }

    pub fn finish(&self) -> Vec<LeadPolarity> {
        let inverted = polarity::inverted(self.names, &self.clearest.leads);
        let span_s = self.span_s.clone().unwrap_or_default();
        let conclude = |(log, name): (&LeadLog, &String)| {
            let starts_inverted = inverted.contains(&name);
            let inverted_s =
                if starts_inverted { outside(&log.turned_s, &span_s) } else { log.turned_s.clone() };
            LeadPolarity {
                name: name.clone(),
                first_beat: log.first.clone(),
                starts_inverted,
                turned_s: log.turned_s.clone(),
                doubted_s: widened(&inverted_s, self.longest_block_s),
                inverted_s,
            }
        };
        self.logs.iter().zip(self.names).map(conclude).collect()
    }
}

impl LeadLog {
    /// Notes which way up a block's beat is, and gives it back the way up that the first was.
    fn as_at_first(&mut self, mut beat: LeadBeat) -> LeadBeat {
        let likeness = likeness(self.first.get_or_insert_with(|| beat.clone()), &beat);
        // Once turned, a lead stays so while its shape drifts.
        self.is_turned = likeness < if self.is_turned { 0.0 } else { MIRRORED };
        if self.is_turned {
            beat.uv.iter_mut().for_each(|uv| *uv = -*uv);
        }
        beat
    }
}

fn likeness(a: &LeadBeat, b: &LeadBeat) -> f32 {
    let in_place = a.correlation(b);
    if in_place > ALIKE { in_place } else { a.strongest_correlation(b) }
}

impl LeadPolarity {
    pub fn is_inverted_throughout(&self) -> bool {
        self.starts_inverted && self.turned_s.is_empty()
    }

    /// Whether the lead starts the other way up in another run of the same heart.
    pub fn starts_opposed_to(&self, other: &Self) -> bool {
        let Some((own, others)) = self.first_beat.as_ref().zip(other.first_beat.as_ref()) else {
            return false;
        };
        let limit = if self.starts_inverted == other.starts_inverted { MIRRORED } else { 0.0 };
        likeness(own, others) < limit
    }
}

/// The parts of a span that lie outside some spans within it, which are in order.
pub fn outside(spans_s: &[Range<f64>], whole_s: &Range<f64>) -> Vec<Range<f64>> {
    let starts_s = std::iter::once(whole_s.start).chain(spans_s.iter().map(|span_s| span_s.end));
    let ends_s = spans_s.iter().map(|span_s| span_s.start).chain([whole_s.end]);
    starts_s.zip(ends_s).map(|(start_s, end_s)| start_s..end_s).filter(|span_s| !span_s.is_empty()).collect()
}

pub fn widened(spans_s: &[Range<f64>], by_s: f64) -> Vec<Range<f64>> {
    spans_s.iter().map(|span_s| span_s.start - by_s..span_s.end + by_s).collect()
}
