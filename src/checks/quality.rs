//! The `quality` table: each lead's flagged spans, joined across blocks.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::pipeline::Step;
use crate::pipeline::band_sums::Outlier;
use crate::results::Table;
use crate::results::labels::Flag;
use crate::results::tables::analysis::{QualityRow, to_microsecond};
use crate::signal::LeadSet;
use crate::signal::damage::{Problem, Span};
use crate::text::list;
use crate::warning::{Cause, Warning};

/// Spans of one problem with less than this between them are one span.
const JOINED_GAP_S: f64 = 0.25;
/// The span of a beat that was left out for its band noise.
const OUTLIER_S: Range<f64> = -0.2..0.3;

pub struct QualityLog<'a> {
    leads: &'a LeadSet,
    logs: Vec<LeadLog>,
    closed: Vec<QualityRow<'a>>,
    damaged_lead_s: f64,
    /// The starts of the spans in which no lead has a signal.
    pub gaps_s: Vec<f64>,
    /// When a lead was first at another gain.
    gain_change_s: Option<f64>,
}

#[derive(Clone, Default)]
struct LeadLog {
    /// The spans that may still grow, one for each flag at most.
    open: Vec<Flagged>,
    in_all: Tally,
    in_epoch: Tally,
}

#[derive(Clone)]
struct Flagged {
    flag: Flag,
    span_s: Range<f64>,
}

/// For each problem, the beats of which it is the gravest, and its seconds.
#[derive(Clone, Default)]
struct Tally(BTreeMap<Problem, (usize, f64)>);

impl Tally {
    fn add(&mut self, span: &Span) {
        let (_, seconds) = self.0.entry(span.problem).or_default();
        *seconds = *seconds + span.end_s - span.start_s;
    }

    /// A short span costs a beat as a long one does, so the beats count first. Of equals, the graver.
    fn commonest(&self) -> Option<Problem> {
        let problems = self.0.iter().rev();
        problems.max_by(|(_, a), (_, b)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))).map(|(&problem, _)| problem)
    }
}

impl<'a> QualityLog<'a> {
    pub fn new(leads: &'a LeadSet) -> Self {
        Self {
            leads,
            logs: vec![LeadLog::default(); leads.names.len()],
            closed: Vec::new(),
            damaged_lead_s: 0.0,
            gaps_s: Vec::new(),
            gain_change_s: None,
        }
    }

    pub fn add(&mut self, step: &Step) {
        for (lead, damage) in step.damage.iter().enumerate() {
            let outliers = step.bands.iter().flat_map(|bands| &bands.outliers);
            let outliers =
                outliers.filter(|outlier| outlier.lead == lead).map(|&Outlier { time_s, .. }| Span {
                    start_s: time_s + OUTLIER_S.start,
                    end_s: time_s + OUTLIER_S.end,
                    problem: Problem::Noise,
                });
            self.add_damage(lead, damage.iter().copied().chain(outliers.clone()), &step.own_s);

            let spans: Vec<Span> = damage
                .iter()
                .copied()
                .chain(outliers)
                .filter(|span| span.problem != Problem::Outside)
                .collect();
            let LeadLog { in_all, in_epoch, .. } = &mut self.logs[lead];
            for beat in step.beats.iter().take_while(|_| !spans.is_empty()) {
                let near = spans.iter().filter(|span| {
                    span.start_s < beat.time_s + OUTLIER_S.end && span.end_s > beat.time_s + OUTLIER_S.start
                });
                let Some(gravest) = near.map(|span| span.problem).min() else { continue };
                for tally in [&mut *in_all, &mut *in_epoch] {
                    tally.0.entry(gravest).and_modify(|(beats, _)| *beats += 1);
                }
            }
        }

        self.gaps_s.extend(gap_starts_s(&step.damage[..self.leads.recorded], &step.own_s));
    }

    /// Adds what lies within a block's own time; the rest belongs to its neighbours.
    fn add_damage(&mut self, lead: usize, spans: impl Iterator<Item = Span>, own_s: &Range<f64>) {
        let mut spans: Vec<Span> = spans
            .map(|span| Span {
                start_s: span.start_s.max(own_s.start),
                end_s: span.end_s.min(own_s.end),
                ..span
            })
            .filter(|span| span.start_s < span.end_s && span.problem != Problem::Outside)
            .collect();
        spans.sort_by(|a, b| a.start_s.total_cmp(&b.start_s));

        let mut covered_s = own_s.start;
        for span in spans {
            self.logs[lead].in_all.add(&span);
            self.logs[lead].in_epoch.add(&span);

            if span.problem == Problem::GainChange {
                self.gain_change_s =
                    Some(self.gain_change_s.map_or(span.start_s, |first_s| first_s.min(span.start_s)));
            }

            // A derived lead only repeats the damage of those that it is made of.
            if lead < self.leads.recorded {
                self.damaged_lead_s += (span.end_s - span.start_s.max(covered_s)).max(0.0);
                covered_s = covered_s.max(span.end_s);
                self.flag(lead, Flag::Damage(span.problem), span.start_s..span.end_s);
            }
        }
    }

    pub fn flag(&mut self, lead: usize, flag: Flag, span_s: Range<f64>) {
        let new = Flagged { flag, span_s };
        let open = &mut self.logs[lead].open;

        match open.iter_mut().find(|known| known.flag == new.flag) {
            Some(known) if new.span_s.start <= known.span_s.end + JOINED_GAP_S => {
                known.span_s.end = known.span_s.end.max(new.span_s.end);
            }
            Some(known) => {
                let ended = std::mem::replace(known, new);
                self.close(lead, ended);
            }
            None => open.push(new),
        }
    }

    fn close(&mut self, lead: usize, flagged: Flagged) {
        self.closed.push(QualityRow {
            lead: &self.leads.names[lead],
            start_s: to_microsecond(flagged.span_s.start),
            end_s: to_microsecond(flagged.span_s.end),
            problem: flagged.flag,
        });
    }

    /// The rows that are complete; with `all`, those of the open spans too.
    pub fn take_rows(&mut self, all: bool) -> Table {
        if all {
            for lead in 0..self.logs.len() {
                let mut open = std::mem::take(&mut self.logs[lead].open);
                open.sort_by_cached_key(|flagged| flagged.flag.to_string());
                open.into_iter().for_each(|flagged| self.close(lead, flagged));
            }
        }
        Table::of_leads(&self.leads.names, self.closed.drain(..))
    }

    /// Each lead's commonest problem.
    pub fn problems(&self) -> Vec<Option<Problem>> {
        self.logs.iter().map(|log| log.in_all.commonest()).collect()
    }

    /// The same since the last call.
    pub fn take_epoch_problems(&mut self) -> Vec<Option<Problem>> {
        self.logs.iter_mut().map(|log| std::mem::take(&mut log.in_epoch).commonest()).collect()
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        [self.pacing_warning(), self.gain_warning(), self.interference_warning()].into_iter().flatten()
    }

    /// The recorded leads that ever had a problem.
    fn leads_with(&self, problem: Problem) -> String {
        let recorded = self.leads.names.iter().zip(&self.logs).take(self.leads.recorded);
        list(recorded.filter(|(_, log)| log.in_all.0.contains_key(&problem)).map(|(name, _)| name))
    }

    fn interference_warning(&self) -> Option<Warning> {
        let leads = self.leads_with(Problem::Interference);
        (!leads.is_empty()).then(|| {
            Cause::Interference.warning(format!(
                "interference: hum or another line changes too fast to be taken out of {leads}, so the beats of \
                 those times have no values; see the quality table"
            ))
        })
    }

    fn pacing_warning(&self) -> Option<Warning> {
        let is_spoiled = self.logs.iter().any(|log| log.in_all.0.contains_key(&Problem::Pacing));
        let text = Cause::Pacing.warning(
            "pacing pulses could not be taken out without harm to the bands, so those beats are not averaged",
        );
        is_spoiled.then_some(text)
    }

    fn gain_warning(&self) -> Option<Warning> {
        let time_s = self.gain_change_s?;
        Some(Cause::GainChange.warning(format!(
            "the gain or unit changes near {time_s:.0} s in {}: beats at another gain than the first are left out; \
             rescale them, or analyse the parts apart with ‹--from› and ‹--to›",
            self.leads_with(Problem::GainChange)
        )))
    }

    /// The share of all recorded leads' time that is undamaged.
    pub fn sound_share(&self, duration_s: f64) -> f64 {
        (1.0 - self.damaged_lead_s / (duration_s * self.leads.recorded as f64)).max(0.0)
    }
}

/// The times at which a lead goes blank and leaves none with a signal.
fn gap_starts_s(leads: &[Vec<Span>], own_s: &Range<f64>) -> Vec<f64> {
    let blank = leads.iter().flatten().filter(|span| span.problem.is_blank());
    let mut starts_s: Vec<f64> =
        blank.map(|span| span.start_s).filter(|start_s| own_s.contains(start_s)).collect();
    starts_s.sort_by(f64::total_cmp);
    starts_s.dedup();

    starts_s.retain(|&time_s| leads.iter().all(|spans| is_blank_at(spans, time_s)));
    starts_s
}

fn is_blank_at(spans: &[Span], time_s: f64) -> bool {
    spans.iter().any(|span| span.problem.is_blank() && (span.start_s..span.end_s).contains(&time_s))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::Part;

    /// I and II are recorded, and III is derived.
    fn leads() -> LeadSet {
        let names = ["I", "II", "III"].map(String::from).into();
        LeadSet {
            names,
            recorded: 2,
            derived: vec![[Part { lead: 0, factor: -1.0 }, Part { lead: 1, factor: 1.0 }]],
        }
    }

    fn span(span_s: Range<f64>, problem: Problem) -> Span {
        Span { start_s: span_s.start, end_s: span_s.end, problem }
    }

    fn described(table: &Table) -> Vec<String> {
        let rows = table.own_rows::<QualityRow>().into_iter();
        rows.map(|row| format!("{} {} {}-{}", row.lead, row.problem, row.start_s, row.end_s)).collect()
    }

    #[test]
    fn a_span_across_two_blocks_is_one_row() {
        let leads = leads();
        let mut log = QualityLog::new(&leads);
        let across = span(8.0..12.0, Problem::Flat);
        log.add_damage(0, [across].into_iter(), &(0.0..10.0));
        log.add_damage(0, [across, span(15.0..16.0, Problem::Flat)].into_iter(), &(10.0..20.0));

        assert_eq!(described(&log.take_rows(false)), ["I flat 8-12"]);
        assert_eq!(described(&log.take_rows(true)), ["I flat 15-16"]);
        assert_eq!(log.sound_share(20.0), 1.0 - 5.0 / 40.0);
    }

    #[test]
    fn overlaps_derived_leads_and_the_outside_add_no_damaged_time() {
        let leads = leads();
        let mut log = QualityLog::new(&leads);
        let spans = [
            span(0.0..1.0, Problem::Outside),
            span(2.0..6.0, Problem::Pop),
            span(4.0..7.0, Problem::Clipped),
        ];
        log.add_damage(1, spans.into_iter(), &(0.0..10.0));
        log.add_damage(2, spans.into_iter(), &(0.0..10.0));

        assert_eq!(log.sound_share(10.0), 0.75);
        assert_eq!(described(&log.take_rows(true)), ["II clipped 4-7", "II pop 2-6"]);
        assert_eq!(log.problems(), [None, Some(Problem::Pop), Some(Problem::Pop)]);
    }

    #[test]
    fn an_epoch_forgets_the_problems_before_it() {
        let leads = leads();
        let mut log = QualityLog::new(&leads);
        log.add_damage(0, [span(0.0..9.0, Problem::Flat)].into_iter(), &(0.0..10.0));
        assert_eq!(log.take_epoch_problems()[0], Some(Problem::Flat));

        log.add_damage(0, [span(11.0..12.0, Problem::Noise)].into_iter(), &(10.0..20.0));
        assert_eq!(log.take_epoch_problems()[0], Some(Problem::Noise));
        assert_eq!(log.problems()[0], Some(Problem::Flat));
    }

    #[test]
    fn a_gap_starts_when_the_last_lead_goes_blank() {
        let first = vec![span(1.0..5.0, Problem::Missing), span(7.0..8.0, Problem::Flat)];
        let second = vec![span(3.0..6.0, Problem::Flat), span(7.0..8.0, Problem::Noise)];
        assert_eq!(gap_starts_s(&[first, second], &(0.0..10.0)), [3.0]);
    }
}
