//! A block's marks, as detection and the user's corrections leave them.

use super::detect::{Detection, Summit};
use crate::dsp::summary::median;
use crate::recording::corrections::{Action, CLOSEST_BEATS_S, Class, Corrected, Edit, ListedBeat};
use crate::signal::Block;
use crate::signal::damage::Problem;

/// A time stands for a beat within this, as it does when detectors are scored.
pub const MATCH_S: f64 = 0.15;

/// Where a beat is, to a few milliseconds.
#[derive(Debug, Clone, Copy)]
pub struct Mark {
    pub time_s: f64,
    /// Where the user has given it.
    pub class: Option<Class>,
}

/// What became of an edit in one block. Of several blocks, the last variant counts.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Outcome {
    /// No block has held it.
    Unseen,
    NoBeat {
        nearest_s: Option<f64>,
    },
    NoSignal,
    Excluded,
    AlreadyThere,
    Replaced,
    Done,
}

/// What a block has to tell of the corrections within its own span.
#[derive(Default)]
pub struct Receipt {
    /// Each with the index of its edit.
    pub outcomes: Vec<(usize, Outcome)>,
    pub given: GivenTally,
    /// The times of the beats that edits have added, deleted, and given a class.
    pub changed_s: [Vec<f64>; 3],
}

const ADDED: usize = 0;
const DELETED: usize = 1;
const CLASSED: usize = 2;

#[derive(Debug, Clone, Copy, Default)]
pub struct GivenTally {
    pub all: usize,
    /// Detection found a beat there too.
    pub detected: usize,
    /// They lie where no lead has samples, and are left out.
    pub without_signal: usize,
}

/// The marks in order.
pub fn corrected(block: &Block, detection: &Detection, corrected: &Corrected) -> (Vec<Mark>, Receipt) {
    let mut editor = Editor { block, detection, marks: Vec::new(), receipt: Receipt::default() };
    match &corrected.given {
        Some(given) => editor.take_given(&given.beats),
        None => editor.marks.extend(detection.times_s.iter().map(|&time_s| Mark { time_s, class: None })),
    }

    let view_s = detection.view_s();
    let edits = corrected.edits.rows.iter().map(|row| &row.item).enumerate();
    let edits: Vec<(usize, &Edit)> =
        edits.filter(|(_, edit)| edit.time_s < view_s.end && edit.last_s() >= view_s.start).collect();
    // In this order a beat can be moved, and an added one can be given a class.
    editor.delete(edits.iter().copied().filter(|(_, edit)| edit.action == Action::Delete));
    for &(index, edit) in &edits {
        if let Action::Add(class) = edit.action {
            let outcome = editor.add(edit.time_s, class);
            editor.note(index, edit, outcome);
        }
    }
    for &(index, edit) in &edits {
        if let Action::Class(class) = edit.action {
            let taken = editor.take(index, edit);
            editor.count(CLASSED, taken.clone());
            editor.marks[taken].iter_mut().for_each(|mark| mark.class = Some(class));
        }
    }
    (editor.marks, editor.receipt)
}

struct Editor<'a> {
    block: &'a Block,
    detection: &'a Detection,
    marks: Vec<Mark>,
    receipt: Receipt,
}

/// The index of the time that is nearest to another.
fn nearest(times_s: impl Iterator<Item = f64>, to_s: f64) -> Option<usize> {
    let distances_s = times_s.map(|time_s| (time_s - to_s).abs()).enumerate();
    distances_s.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
}

impl Editor<'_> {
    /// Programs mark different points of a QRS, and some jump between its waves. So where detection is sure
    /// of the same beat its own mark is taken, and the other beats are moved by the usual difference.
    fn take_given(&mut self, all: &[ListedBeat]) {
        let Detection { times_s: detected_s, are_sure, .. } = self.detection;
        let view_s = self.detection.view_s();
        let place = |time_s: f64| all.partition_point(|beat| beat.at < time_s);
        let given = &all[place(view_s.start)..place(view_s.end)];

        let twin = |beat: &ListedBeat| {
            let index = nearest(detected_s.iter().copied(), beat.at)?;
            ((detected_s[index] - beat.at).abs() < MATCH_S).then_some(index)
        };
        let twins: Vec<Option<usize>> = given.iter().map(twin).collect();
        let offsets_s =
            given.iter().zip(&twins).filter_map(|(beat, twin)| Some(detected_s[(*twin)?] - beat.at));
        let usual_offset_s = median(offsets_s.map(|offset_s| offset_s as f32));
        let usual_offset_s = if usual_offset_s.is_nan() { 0.0 } else { f64::from(usual_offset_s) };

        for (beat, twin) in given.iter().zip(twins) {
            let void = self.void_at(beat.at);
            if self.block.own_s.contains(&beat.at) && void != Some(Problem::Excluded) {
                self.receipt.given.all += 1;
                self.receipt.given.detected += usize::from(twin.is_some());
                self.receipt.given.without_signal += usize::from(void.is_some());
            }

            let sure_s = twin.filter(|&twin| are_sure[twin]).map(|twin| detected_s[twin]);
            let earliest_s = self.marks.last().map_or(view_s.start, |last| last.time_s + CLOSEST_BEATS_S);
            let time_s = sure_s.unwrap_or(beat.at + usual_offset_s).max(0.0).max(earliest_s);
            if void.is_none() && time_s < view_s.end {
                self.marks.push(Mark { time_s, class: beat.class });
            }
        }
    }

    /// Why no lead has samples at a time, if none has.
    fn void_at(&self, time_s: f64) -> Option<Problem> {
        let instant_s = 1.0 / self.block.rate_hz;
        let of_lead =
            self.block.recorded_traces().iter().map(|trace| {
                trace.damage.within(time_s, time_s + instant_s).filter(|problem| problem.is_void())
            });
        of_lead.collect::<Option<Vec<Problem>>>()?.into_iter().min()
    }

    /// All are matched before any goes, so that a repeated line does not take the next beat too.
    fn delete<'e>(&mut self, edits: impl Iterator<Item = (usize, &'e Edit)>) {
        let mut are_kept = vec![true; self.marks.len()];
        for (index, edit) in edits {
            let taken = self.take(index, edit);
            self.count(DELETED, taken.clone());
            are_kept[taken].fill(false);
        }
        let mut are_kept = are_kept.into_iter();
        self.marks.retain(|_| are_kept.next() == Some(true));
    }

    fn add(&mut self, time_s: f64, class: Option<Class>) -> Outcome {
        match self.void_at(time_s) {
            Some(Problem::Excluded) => return Outcome::Excluded,
            Some(_) => return Outcome::NoSignal,
            None => {}
        }
        if let Some(near) = self.nearest_to(time_s).filter(|&near| self.distance_s(near, time_s) < MATCH_S) {
            self.marks[near].class = class.or(self.marks[near].class);
            return Outcome::AlreadyThere;
        }

        let view_s = self.detection.view_s();
        let Summit { time_s, could_be_qrs } = self.detection.summit_near(time_s, MATCH_S);
        let time_s = time_s.max(0.0).clamp(view_s.start, view_s.end);
        let place = |time_s: f64| self.marks.partition_point(|mark| mark.time_s < time_s);
        let rivals = place(time_s - CLOSEST_BEATS_S)..place(time_s + CLOSEST_BEATS_S);

        // A beat is often missed because an artefact beside it was taken, and both cannot be beats.
        let outcome = match rivals.len() {
            0 => Outcome::Done,
            _ if could_be_qrs => Outcome::Replaced,
            _ => return Outcome::AlreadyThere,
        };
        self.count(DELETED, rivals.clone());
        self.marks.splice(rivals.clone(), [Mark { time_s, class }]);
        self.count(ADDED, rivals.start..rivals.start + 1);
        outcome
    }

    /// The marks that an edit means.
    fn take(&mut self, index: usize, edit: &Edit) -> std::ops::Range<usize> {
        let place = |time_s: f64| self.marks.partition_point(|mark| mark.time_s < time_s);
        let near = self.nearest_to(edit.time_s);
        let taken = match (edit.end_s, near) {
            (Some(end_s), _) => place(edit.time_s)..place(end_s),
            (None, Some(near)) if self.distance_s(near, edit.time_s) <= MATCH_S => near..near + 1,
            (None, _) => 0..0,
        };

        let outcome = if !taken.is_empty() {
            Outcome::Done
        } else if self.void_at(edit.time_s) == Some(Problem::Excluded) {
            Outcome::Excluded
        } else {
            Outcome::NoBeat { nearest_s: near.map(|near| self.marks[near].time_s) }
        };
        self.note(index, edit, outcome);
        taken
    }

    fn nearest_to(&self, time_s: f64) -> Option<usize> {
        nearest(self.marks.iter().map(|mark| mark.time_s), time_s)
    }

    fn distance_s(&self, mark: usize, time_s: f64) -> f64 {
        (self.marks[mark].time_s - time_s).abs()
    }

    /// Two edits may take one beat, which then is listed twice.
    fn count(&mut self, change: usize, marks: std::ops::Range<usize>) {
        let times_s = self.marks[marks].iter().map(|mark| mark.time_s);
        self.receipt.changed_s[change].extend(times_s.filter(|time_s| self.block.own_s.contains(time_s)));
    }

    /// An edit in a margin is the neighbouring block's to report.
    fn note(&mut self, index: usize, edit: &Edit, outcome: Outcome) {
        let own_s = &self.block.own_s;
        if edit.time_s < own_s.end && edit.last_s() >= own_s.start {
            self.receipt.outcomes.push((index, outcome));
        }
    }
}
