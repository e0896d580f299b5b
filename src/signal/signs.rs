//! Reading the [`Signs`] of a block, before hum is subtracted from its samples.

use std::ops::Range;

use super::block::{Signs, Trace};
use super::cells::{Cells, grain};
use super::frame::Frame;
use super::joins;
use super::peaks::{self, Tops};
use crate::dsp::summary::highest_by;

/// A lead whose noise makes smaller steps, in grains, may repeat exactly because it was computed.
const NOISY_GRAINS: f32 = 2.0;

impl Signs {
    pub(super) fn of<'a>(
        traces: &[Trace],
        cells: impl Iterator<Item = &'a Cells>,
        frame: &Frame,
        own_s: &Range<f64>,
    ) -> Self {
        let lead = |(trace, cells): (_, &'a Cells)| {
            let Trace { counts, .. }: &Trace = trace;
            let counts = &counts[frame.inside.clone()];
            joins::Lead { counts, cells, grain: grain(counts) }
        };
        let leads: Vec<joins::Lead> = traces.iter().zip(cells).map(lead).collect();
        let sound_peaks = |lead: usize, stretch: usize| {
            peaks::peaks_in(leads[lead].counts, leads[lead].cells, stretch).filter(move |peak| {
                let time_s = frame.time_s(peak.start);
                own_s.contains(&time_s)
                    && traces[lead].damage.within(time_s, frame.time_s(peak.end)).is_none()
            })
        };

        let mut signs = Self::default();
        let largest = highest_by(0..leads.len(), |&lead| traces[lead].swing_uv).unwrap_or(0);
        let is_noisy = leads[largest].cells.quiet_jump() >= NOISY_GRAINS * leads[largest].grain as f32;
        for stretch in 0..peaks::stretches(leads[0].cells) {
            let lead = stretch % leads.len();
            sound_peaks(lead, stretch)
                .for_each(|peak| signs.tops += Tops::of(leads[lead].counts, &peak, leads[lead].grain));
            let peak = sound_peaks(largest, stretch).next().filter(|_| is_noisy);
            signs.prints.extend(peak.and_then(|peak| peaks::print(leads[largest].counts, peak.start)));
        }

        let joins_s = joins::find(&leads, frame.rate_hz).into_iter().map(|at| frame.time_s(at));
        signs.joins_s = joins_s.filter(|time_s| own_s.contains(time_s)).collect();
        signs
    }
}
