//! The ECG itself, with what was found in it.

mod drawing;
mod layout;
mod notes;
mod piece;

use super::page::Section;
use super::plot::{Figure, WIDTH_PX};
use crate::error::Result;
use crate::results::ResultReader;
use crate::results::tables::checks::{STRIP_CURVES, StripKind, StripRow};
use crate::wording::Listing;
use drawing::{FLAG_COLOUR, FOOT_PX, HEAD_PX, MOMENT_COLOUR, P_COLOUR, Painter, QRS_COLOUR, T_COLOUR};
use layout::Layout;
use notes::Notes;
pub use piece::{Strip, span_of};

const CAPTION: &str = "Unfiltered. Above each beat are its class and its time in seconds: N is normal, Prem premature, \
    and + marks an added beat. A span that is flagged as noise may be noisy only in the bands.";

/// Strips one below the other, with what a result knows of them.
pub fn figure(result: &ResultReader, strips: &[Strip]) -> Result<Figure> {
    let notes = Notes::read(result, &strips.iter().map(|strip| strip.span_s.clone()).collect::<Vec<_>>())?;
    Ok(draw("strip", strips, &notes))
}

fn draw(name: &str, strips: &[Strip], notes: &Notes) -> Figure {
    let mut layouts: Vec<Layout> = Vec::new();
    let mut height_px = 0.0;
    for strip in strips {
        let layout = Layout::new(strip.span_s.clone(), &strip.leads, height_px + HEAD_PX);
        height_px = layout.height_px().end + FOOT_PX;
        layouts.push(layout);
    }

    let mut legend = vec![("P wave", P_COLOUR), ("QRS limits", QRS_COLOUR), ("T peak and end", T_COLOUR)];
    legend.push(("Flagged span", FLAG_COLOUR));
    if strips.iter().any(|strip| !strip.moments_s.is_empty()) {
        legend.push(("In doubt", MOMENT_COLOUR));
    }
    let legend: Vec<_> = legend.into_iter().map(|(text, colour)| (text.to_owned(), colour)).collect();
    Figure::drawn(name, CAPTION, (WIDTH_PX, height_px as u32), &legend, |area| {
        strips
            .iter()
            .zip(&layouts)
            .try_for_each(|(strip, layout)| Painter { area, layout, notes }.strip(strip))
    })
}

/// The strips that a result has stored; all are empty for one of an earlier release.
#[derive(Default)]
pub(super) struct Stored {
    pub start: Section,
    pub peaks: Vec<Figure>,
    pub doubts: Section,
}

impl Stored {
    pub fn of(result: &ResultReader) -> Result<Self> {
        let Some(rows) = result.rows_if_any::<StripRow>()? else { return Ok(Self::default()) };
        let strip_of = |row: StripRow| {
            let signal = result
                .curves(&format!("{STRIP_CURVES}/{}", row.strip))
                .filter(|signal| !signal.rows.is_empty())?;
            let title = format!("At {:.1} s: {}", row.time_s, row.reason);
            let mut strip = Strip::new(title, span_of(&signal), &signal);
            strip.moments_s.extend((row.kind == StripKind::Doubt).then_some(row.time_s));
            Some((row.kind, strip))
        };
        let strips: Vec<(StripKind, Strip)> = rows.iter().filter_map(strip_of).collect();
        let notes =
            Notes::read(result, &strips.iter().map(|(_, strip)| strip.span_s.clone()).collect::<Vec<_>>())?;

        let (start, others): (Vec<_>, Vec<_>) =
            strips.into_iter().partition(|(kind, _)| *kind == StripKind::Start);
        let (doubts, peaks): (Vec<_>, Vec<_>) =
            others.into_iter().partition(|(kind, _)| *kind == StripKind::Doubt);
        let figure = |name: &str, strips: Vec<(StripKind, Strip)>| {
            let strips: Vec<Strip> = strips.into_iter().map(|(_, strip)| strip).collect();
            (!strips.is_empty()).then(|| draw(name, &strips, &notes))
        };

        let listing = doubts_listing(rows.iter().filter(|row| row.kind == StripKind::Doubt));
        Ok(Self {
            start: Section::new("The signal", figure("strip-start", start)),
            peaks: figure("strip-peaks", peaks).into_iter().collect(),
            doubts: Section::new("Beats to check", figure("strip-doubts", doubts)).with_listings([listing]),
        })
    }
}

fn doubts_listing<'a>(doubts: impl Iterator<Item = StripRow<'a>>) -> Listing {
    let mut listing = Listing::new("The most doubtful beats", ["Time, s", "Reason"]);
    listing.rows.extend(doubts.map(|row| vec![format!("{:.2}", row.time_s), row.reason.to_owned()]));
    if !listing.rows.is_empty() {
        listing.notes.push("hfecg strip shows any other span, and --edits corrects a beat.".into());
    }
    listing
}
