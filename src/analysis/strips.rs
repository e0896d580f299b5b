//! The pieces of signal that a result keeps, so that its report can show them without the recording.

use std::ops::Range;

use crate::beats::Beat;
use crate::beats::doubts::most_doubtful;
use crate::beats::marks::MATCH_S;
use crate::error::Result;
use crate::recording::Recording;
use crate::recording::leads::{INVERTED_AVR, in_usual_order, telling_leads};
use crate::results::Table;
use crate::results::file::{Curves, Sink};
use crate::results::tables::analysis::to_microsecond;
use crate::results::tables::checks::{STRIP_CURVES, StripKind, StripRow};
use crate::results::tables::episodes::{EpisodeRow, pooled};
use crate::signal::Excerpt;

/// As long as a printed ECG.
const START_S: f64 = 10.0;
/// Two or three beats on each side of a moment.
const HALF_S: f64 = 3.0;
/// A strip serves a further moment that has this much of it on each side.
const SHARED_HALF_S: f64 = 1.0;
/// A strip is about a thousand pixels wide.
const STORED_HZ: f64 = 500.0;
/// The largest are shown, which keeps a day's report under 5 MB.
const MOST_EPISODES: usize = 30;

pub struct Moment {
    pub kind: StripKind,
    pub time_s: f64,
    pub reason: String,
    /// Those that show it best, if any do.
    pub leads: Vec<String>,
}

/// What every result shows, and where.
pub struct Strips<'a> {
    pub recording: &'a Recording<'a>,
    pub span_s: Range<f64>,
    pub beats: &'a [Beat],
    /// The times at which the data break off.
    pub gaps_s: &'a [f64],
    /// These are shown only for want of others.
    pub unusable_leads: Vec<&'a str>,
}

/// The peak of each ST episode in an `episodes` table.
pub fn episode_peaks(episodes: &Table, gap_s: f64) -> Vec<Moment> {
    let mut episodes = pooled(episodes.own_rows::<EpisodeRow>().into_iter(), gap_s);
    episodes.retain(|together| !together.is_axis_shift());
    episodes.sort_by(|a, b| b.rows[0].size_uv.abs().total_cmp(&a.rows[0].size_uv.abs()));
    episodes.truncate(MOST_EPISODES);
    episodes.sort_by(|a, b| a.start_s.total_cmp(&b.start_s));

    let peak = |rows: &[EpisodeRow]| Moment {
        kind: StripKind::Episode,
        time_s: rows[0].peak_s,
        reason: format!("the peak of an ST episode, {:+.0} µV in {}", rows[0].size_uv, rows[0].lead),
        leads: rows.iter().map(|row| row.lead.to_owned()).collect(),
    };
    episodes.iter().map(|together| peak(&together.rows)).collect()
}

impl Strips<'_> {
    /// The start, then `peaks`, then the most doubtful beats.
    pub fn store(&self, peaks: Vec<Moment>, sink: &mut dyn Sink) -> Result<()> {
        let start = Moment {
            kind: StripKind::Start,
            time_s: self.span_s.start,
            reason: "the start".into(),
            leads: Vec::new(),
        };
        let moments: Vec<Moment> = std::iter::once(start).chain(peaks).chain(self.doubts()).collect();

        let mut spans_s: Vec<Range<f64>> = Vec::new();
        let mut rows = Vec::new();
        for moment in &moments {
            let needed_s = self.around(moment.time_s, SHARED_HALF_S);
            let serves = |span_s: &Range<f64>| span_s.start <= needed_s.start && span_s.end >= needed_s.end;
            let shared = spans_s.iter().position(serves).filter(|_| moment.kind == StripKind::Doubt);
            let strip = shared.unwrap_or(spans_s.len());
            if shared.is_none() {
                spans_s.push(self.span_of(moment));
                sink.put_curves(&self.curves(strip, &spans_s[strip], &moment.leads)?)?;
            }
            rows.push(StripRow {
                kind: moment.kind,
                time_s: to_microsecond(moment.time_s),
                reason: &moment.reason,
                strip,
            });
        }
        sink.put(&Table::of(rows))
    }

    fn doubts(&self) -> impl Iterator<Item = Moment> {
        let edits = self.recording.corrected.edits.rows.iter().map(|row| &row.item);
        let is_settled = |time_s: f64| {
            let mut of_beats = edits.clone().filter(|edit| edit.action.lead().is_none());
            of_beats.any(|edit| (edit.time_s - MATCH_S..edit.last_s() + MATCH_S).contains(&time_s))
        };
        most_doubtful(self.beats, self.gaps_s, is_settled).into_iter().map(|doubt| Moment {
            kind: StripKind::Doubt,
            time_s: doubt.time_s,
            reason: doubt.reason.to_string(),
            leads: Vec::new(),
        })
    }

    fn around(&self, time_s: f64, half_s: f64) -> Range<f64> {
        (time_s - half_s).max(self.span_s.start)..(time_s + half_s).min(self.span_s.end)
    }

    fn span_of(&self, moment: &Moment) -> Range<f64> {
        if moment.kind == StripKind::Start {
            return self.around(moment.time_s, START_S);
        }
        // At an end of the recording, the strip keeps its length.
        let middle_s = moment.time_s.min(self.span_s.end - HALF_S).max(self.span_s.start + HALF_S);
        self.around(middle_s, HALF_S)
    }

    fn curves(&self, strip: usize, span_s: &Range<f64>, wanted: &[String]) -> Result<Curves> {
        let names = self.recording.lead_names();
        let usable: Vec<&str> =
            names.iter().copied().filter(|name| !self.unusable_leads.contains(name)).collect();
        let usual = telling_leads(&in_usual_order(if usable.is_empty() { &names } else { &usable }));

        let place = |name: &str| names.iter().position(|own| *own == name);
        let wanted =
            wanted.iter().filter_map(|name| place(name).or(place("aVR").filter(|_| name == INVERTED_AVR)));
        let leads: indexmap::IndexSet<usize> =
            wanted.chain(usual.iter().filter_map(|name| place(name))).collect();
        let leads: Vec<usize> = leads.into_iter().take(usual.len()).collect();

        let Excerpt { start_s, step_s, leads } = Excerpt::read(self.recording, &leads, span_s, STORED_HZ)?;
        Ok(Curves::new(format!("{STRIP_CURVES}/{strip}"), "uV", ("time_s", start_s, step_s), leads))
    }
}
