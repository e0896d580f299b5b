//! The `quality` table: each lead's flagged spans, joined across blocks.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Step;
use crate::results::Table;
use crate::results::tables::analysis::QUALITY;
use crate::signal::LeadSet;
use crate::signal::damage::Problem;

/// Spans of one problem with less than this between them are one span.
const JOINED_GAP_S: f64 = 0.25;
/// The span of a beat that was left out for its band noise.
const OUTLIER_S: Range<f64> = -0.2..0.3;

pub struct QualityLog<'a> {
    leads: &'a LeadSet,
    /// The spans that may still grow.
    open: BTreeMap<(usize, &'static str), Range<f64>>,
    closed: Table,
    /// For each lead, the seconds of each problem: in all, and in the current epoch.
    seconds: Vec<BTreeMap<Problem, [f64; 2]>>,
    damaged_lead_s: f64,
    /// The starts of the spans in which no lead has a signal.
    pub gaps_s: Vec<f64>,
    hum_hz: Option<f64>,
}

impl<'a> QualityLog<'a> {
    pub fn new(leads: &'a LeadSet) -> Self {
        let (seconds, closed) = (vec![BTreeMap::new(); leads.names.len()], QUALITY.table_for(&leads.names));
        Self {
            leads,
            open: BTreeMap::new(),
            closed,
            seconds,
            damaged_lead_s: 0.0,
            gaps_s: Vec::new(),
            hum_hz: None,
        }
    }

    pub fn add(&mut self, step: &Step) {
        let own = |start_s: f64, end_s: f64| start_s.max(step.own_s.start)..end_s.min(step.own_s.end);
        for (lead, spans) in step.damage.iter().enumerate() {
            let outliers =
                step.bands.iter().flat_map(|bands| &bands.outliers).filter(|outlier| outlier.0 == lead);
            let outliers = outliers
                .map(|(_, time_s)| (own(time_s + OUTLIER_S.start, time_s + OUTLIER_S.end), Problem::Noise));
            let mut spans: Vec<_> = spans
                .iter()
                .map(|span| (own(span.start_s, span.end_s), span.problem))
                .chain(outliers)
                .collect();
            spans.retain(|(span, problem)| !span.is_empty() && *problem != Problem::Outside);
            spans.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
            let mut covered_s = step.own_s.start;
            for (span, problem) in spans {
                let seconds = self.seconds[lead].entry(problem).or_default();
                *seconds = seconds.map(|sum| sum + span.end - span.start);
                if lead < self.leads.recorded {
                    self.damaged_lead_s += (span.end - span.start.max(covered_s)).max(0.0);
                    covered_s = covered_s.max(span.end);
                    self.flag(lead, problem.name(), span);
                }
            }
        }
        for &(lead, mains_hz) in step.bands.iter().flat_map(|bands| &bands.hum) {
            self.hum_hz = Some(mains_hz);
            self.flag(lead, "mains", step.own_s.clone());
        }
        let blank = |lead: usize| step.damage[lead].iter().filter(|span| span.problem.is_blank());
        let is_gap = |time_s: &f64| {
            (0..self.leads.recorded)
                .all(|lead| blank(lead).any(|span| (span.start_s..span.end_s).contains(time_s)))
        };
        let mut gaps_s: Vec<f64> = (0..self.leads.recorded)
            .flat_map(blank)
            .map(|span| span.start_s)
            .filter(|t| step.own_s.contains(t))
            .collect();
        gaps_s.sort_by(f64::total_cmp);
        gaps_s.dedup();
        self.gaps_s.extend(gaps_s.into_iter().filter(is_gap));
    }

    pub fn flag(&mut self, lead: usize, problem: &'static str, span: Range<f64>) {
        match self.open.get_mut(&(lead, problem)) {
            Some(open) if span.start <= open.end + JOINED_GAP_S => open.end = open.end.max(span.end),
            _ => {
                if let Some(ended) = self.open.insert((lead, problem), span) {
                    self.close(lead, problem, ended);
                }
            }
        }
    }

    fn close(&mut self, lead: usize, problem: &str, span: Range<f64>) {
        self.closed
            .push()
            .text(&self.leads.names[lead])
            .numbers([span.start, span.end].map(|s| (s * 1e6).round() / 1e6))
            .text(problem);
    }

    /// The rows that are complete; with `all`, those of the open spans too.
    pub fn take_rows(&mut self, all: bool) -> Table {
        if all {
            std::mem::take(&mut self.open)
                .into_iter()
                .for_each(|((lead, problem), span)| self.close(lead, problem, span));
        }
        let bytes = std::mem::take(&mut self.closed.bytes);
        self.closed.with_bytes(bytes)
    }

    fn commonest(&self, period: usize) -> Vec<Option<Problem>> {
        let commonest = |seconds: &BTreeMap<Problem, [f64; 2]>| {
            let present = seconds.iter().rev().filter(|(_, seconds)| seconds[period] > 0.0);
            present.max_by(|a, b| a.1[period].total_cmp(&b.1[period])).map(|(problem, _)| *problem)
        };
        self.seconds.iter().map(commonest).collect()
    }

    /// Each lead's commonest problem.
    pub fn problems(&self) -> Vec<Option<Problem>> {
        self.commonest(0)
    }

    /// The same since the last call.
    pub fn take_epoch_problems(&mut self) -> Vec<Option<Problem>> {
        let problems = self.commonest(1);
        self.seconds.iter_mut().flat_map(BTreeMap::values_mut).for_each(|seconds| seconds[1] = 0.0);
        problems
    }

    pub fn mains_warning(&self, subtracted_hz: f64) -> Option<String> {
        let hz = self.hum_hz.filter(|&hz| hz != subtracted_hz)?;
        Some(format!("harmonics of {hz} Hz mains lift the noise floor; subtract them with --mains {hz}"))
    }

    /// The share of all recorded leads' time that is undamaged.
    pub fn sound_share(&self, duration_s: f64) -> f64 {
        (1.0 - self.damaged_lead_s / (duration_s * self.leads.recorded as f64)).max(0.0)
    }
}
