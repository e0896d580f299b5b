//! What moved in an occlusion, by how much, and when.

use super::Listing;
use super::unmeasured::Unmeasured;
use crate::error::Result;
use crate::results::ResultReader;
use crate::results::labels::Index;
use crate::results::statuses::ChangeStatus;
use crate::results::tables::ischemia::ChangeRow;
use crate::results::words::{lead_label, plain, within_sentence};
use crate::studies::ischemia::steps::{change_size, judged_leads};
use crate::studies::unique;
use crate::text::{NO_VALUE, fixed, list, rounded};

/// A change of this many control SDs counts as having moved.
const MOVED_SDS: f64 = 3.0;
/// More leads that moved are counted rather than named, to keep the line short.
const MOST_NAMED_LEADS: usize = 6;

/// Each index in the lead where it moved most, the largest first.
pub fn what_moved(result: &ResultReader) -> Result<Listing> {
    let headings = [
        "Measure",
        "Lead",
        "Unit",
        "Largest",
        "In SDs",
        "At the end",
        "Began, s",
        "Largest at, s",
        "Leads that moved",
    ];
    let mut listing =
        Listing::new("Each measure's change, in the lead where it moved by the most SDs", headings);

    let courses = Course::all_of(result)?;
    let mut movers = Vec::new();
    let mut unmeasured = Unmeasured::default();
    for index in unique(courses.iter().map(|course| course.index)) {
        let mut leads: Vec<&Course> = courses.iter().filter(|course| course.index == index).collect();
        let judged = judged_leads(index, leads.iter().map(|course| course.lead.as_str()));
        leads.retain(|course| judged.contains(&course.lead.as_str()));
        match Mover::among(&leads) {
            Some(mover) => movers.push(mover),
            None => leads
                .iter()
                .take(1)
                .for_each(|first| unmeasured.add(within_sentence(index), first.last_status)),
        }
    }

    movers.sort_by(|a, b| b.sds.total_cmp(&a.sds));
    listing.rows = movers.into_iter().map(|mover| mover.cells).collect();
    if !listing.rows.is_empty() {
        listing.notes.push(format!(
            "Times count from the onset. An SD is the measure's scatter in the control, and over {MOVED_SDS} count as a move."
        ));
    }
    listing.notes.extend(unmeasured.line());
    Ok(listing)
}

/// What is kept of one index in one lead, since a day's rows would not fit a small memory.
struct Course {
    lead: String,
    index: Index,
    /// At each step.
    has_moved: Vec<bool>,
    /// When the move began that has lasted until the latest step with a value.
    moving_since_s: Option<f64>,
    peak: Option<Peak>,
    last_delta: f64,
    last_status: ChangeStatus,
}

#[derive(Clone, Copy)]
struct Peak {
    step: usize,
    time_s: f64,
    delta: f64,
    sds: f64,
    began_s: Option<f64>,
}

impl Course {
    fn all_of(result: &ResultReader) -> Result<Vec<Self>> {
        let mut courses: Vec<Self> = Vec::new();
        for piece in result.pieces::<ChangeRow>()? {
            for row in piece?.iter() {
                if courses.last().is_none_or(|course| course.index != row.index || course.lead != row.lead) {
                    courses.push(Self {
                        lead: row.lead.to_owned(),
                        index: row.index,
                        has_moved: Vec::new(),
                        moving_since_s: None,
                        peak: None,
                        last_delta: row.delta,
                        last_status: row.status,
                    });
                }
                courses.last_mut().expect("one was just added").add(&row);
            }
        }
        Ok(courses)
    }

    fn add(&mut self, &ChangeRow { time_s, delta, relative, status, .. }: &ChangeRow) {
        let has_moved = relative >= MOVED_SDS;
        if !relative.is_nan() {
            self.moving_since_s = has_moved.then(|| self.moving_since_s.unwrap_or(time_s));
        }
        if delta.abs() >= self.peak.map_or(0.0, |peak| peak.delta.abs()) {
            let step = self.has_moved.len();
            self.peak = Some(Peak { step, time_s, delta, sds: relative, began_s: self.moving_since_s });
        }
        self.has_moved.push(has_moved);
        (self.last_delta, self.last_status) = (delta, status);
    }
}

/// An index in the lead where it moved most.
struct Mover {
    sds: f64,
    cells: Vec<String>,
}

impl Mover {
    fn among(leads: &[&Course]) -> Option<Self> {
        let size = |(course, peak): &(&Course, Peak)| change_size(course.index, peak.delta, peak.sds);
        let peaks = leads.iter().filter_map(|&course| Some((course, course.peak?)));
        let (top, peak) =
            peaks.filter(|one| !size(one).is_nan()).max_by(|a, b| size(a).total_cmp(&size(b)))?;

        let moved: Vec<_> =
            leads.iter().filter(|course| course.has_moved.get(peak.step) == Some(&true)).collect();
        let moved = match moved.len() {
            ..=MOST_NAMED_LEADS => list(moved.iter().map(|course| lead_label(&course.lead))),
            count => format!("{count} of {}", leads.len()),
        };

        let cells = vec![
            plain(top.index),
            lead_label(&top.lead),
            top.index.unit().into(),
            rounded(peak.delta),
            fixed(peak.sds, 1),
            rounded(top.last_delta),
            peak.began_s.map_or(NO_VALUE.into(), |began_s| fixed(began_s, 0)),
            fixed(peak.time_s, 0),
            moved,
        ];
        Some(Self { sds: peak.sds, cells })
    }
}
