//! Taking the lines out of a block's leads, and marking what could not be mended.

use std::f64::consts::PI;
use std::ops::Range;

use super::lines::{self, Found, HIGHEST_RATE_SHARE, LeadSpectrum, Search};
use super::spectrum::Spectrometer;
use crate::dsp::resample::Resampler;
use crate::dsp::sinusoids::{self, Fit, Grid, Sinusoids};
use crate::dsp::summary::median;
use crate::parallel;
use crate::settings::Mains;
use crate::signal::block::{FINE_HZ, Line, Trace};
use crate::signal::cells::Cells;
use crate::signal::damage::Problem;
use crate::signal::frame::Frame;

/// A strong line hides the weak ones beside it, and the QRS that its own fit should leave out.
const MOST_ROUNDS: usize = 3;
/// Harmonics of a given frequency are fitted up to here, since each costs a pass over the signal.
const HIGHEST_HARMONIC_HZ: f64 = 1500.0;
/// Lines up to here are fitted to the fine signal, which is far shorter.
const HIGHEST_FINE_HZ: f64 = 130.0;
/// A hop is about this long, in whole cycles of the strongest line: its harmonics do not leak into each other then.
const HOP_S: f64 = 0.04;
/// A shorter signal, in hops, has too few quiet cells to tell a line from noise.
const LEAST_HOPS: usize = 20;

/// Counts are refined by up to so many bits, so that the subtraction adds no rounding noise,
const MOST_FINER_BITS: u32 = 4;
/// while so many stay free, for the sign and for sums and differences.
const HEADROOM_BITS: u32 = 3;

/// Lines under this share of a lead's swing hide no QRS, so its cells still say where those are.
const HIDING_SHARE: f32 = 0.1;
/// What is left of a line spoils slopes and levels from this share of the QRS: it steepens a slope by some 3 %.
const HARMFUL_SHARE: f32 = 0.02;
/// Above this it harms them less and less, since they are read over several milliseconds.
const MOST_HARMFUL_HZ: f64 = 100.0;
/// A change that is not followed may lie in a QRS, so far from the nearest quiet cell.
const UNFOLLOWED_REACH_S: f64 = 0.2;

pub struct Remover<'a> {
    pub mains: Mains,
    pub meter: &'a Spectrometer,
    pub resampler: &'a Resampler,
    pub frame: &'a Frame,
}

/// A lead on its way through the rounds.
struct Lead<'t> {
    trace: &'t mut Trace,
    cells: &'t mut Cells,
    /// The median of the leads' swings.
    usual_swing_uv: f32,
    /// What was last subtracted.
    taken: Vec<Line>,
    /// When a line changed too fast, in any round.
    unfollowed_s: Vec<f64>,
}

impl Lead<'_> {
    /// What a line is held against. A lead that lies across the heart's axis is judged as the others are.
    fn standard_uv(&self) -> f32 {
        self.trace.swing_uv.max(self.usual_swing_uv)
    }

    /// Whether the lines that were taken out were too small and too slow to hide others, or to leave any harm.
    fn was_slight(&self) -> bool {
        !self.taken.is_empty()
            && self.taken.iter().all(|line| line.hz < MOST_HARMFUL_HZ)
            && !is_harmful(&self.taken, self.standard_uv())
    }
}

impl Remover<'_> {
    /// Each lead's `fine` is that of its counts, before and after. `resample` makes it anew.
    pub fn clean<'t>(
        &self,
        leads: impl Iterator<Item = (&'t mut Trace, &'t mut Cells)>,
        resample: impl Fn(&mut Trace) + Sync,
    ) {
        let leads: Vec<_> = leads.collect();
        let count = leads.len();
        let usual_swing_uv = median(leads.iter().map(|(trace, _)| trace.swing_uv).filter(|&uv| uv > 0.0));
        let mut leads: Vec<Lead> = (leads.into_iter())
            .map(|(trace, cells)| Lead {
                trace,
                cells,
                usual_swing_uv,
                taken: Vec::new(),
                unfollowed_s: Vec::new(),
            })
            .collect();
        let mut spectra =
            parallel::map(leads.iter().enumerate(), |(place, lead)| self.spectrum(lead, [place, count]));
        let mut found = Search::new(self.meter, &spectra).lines();

        for round in 0..MOST_ROUNDS {
            let all_hz = self.to_fit(&found, round);
            if all_hz.is_empty() {
                break;
            }
            parallel::for_each(
                leads.iter_mut().zip(&mut spectra).enumerate(),
                |(place, (lead, spectrum))| {
                    self.subtract(lead, &all_hz, &resample);
                    if lead.was_slight() {
                        *spectrum = None;
                    } else if !lead.taken.is_empty() {
                        *spectrum = self.spectrum(lead, [place, count]);
                    }
                },
            );
            if leads.iter().all(|lead| lead.taken.is_empty()) {
                break;
            }
            found = Search::new(self.meter, &spectra).lines();
        }

        // A line has one source, so it changes in all leads at once, though a wave may hide that in some.
        let mut unfollowed_s: Vec<f64> = leads.iter().flat_map(|lead| &lead.unfollowed_s).copied().collect();
        unfollowed_s.sort_by(f64::total_cmp);
        for (place, lead) in leads.into_iter().enumerate() {
            if !lead.unfollowed_s.is_empty() || is_harmful(&lead.trace.lines_taken, lead.standard_uv()) {
                for time_s in &unfollowed_s {
                    mark_unfollowed(lead.trace, *time_s);
                }
            }
            let left = found.iter().map(|line| Line { hz: line.hz, uv: line.leads_uv[place] });
            lead.trace.lines_left = left.filter(|line| line.uv > 0.0).collect();
            if self.mains != Mains::Off && is_harmful(&lead.trace.lines_left, lead.standard_uv()) {
                let Range { start, end } = self.inside_s();
                lead.trace.damage.add(start, end, Problem::Interference);
            }
        }
    }

    fn spectrum(&self, lead: &Lead, place: [usize; 2]) -> Option<LeadSpectrum> {
        let spectrum = self.meter.of(lead.trace, lead.cells, self.frame, place)?;
        Some(LeadSpectrum { spectrum, swing_uv: lead.standard_uv() })
    }

    fn inside_s(&self) -> Range<f64> {
        self.frame.time_s(0)..self.frame.time_s(self.frame.inside.len())
    }

    /// The strongest first.
    fn to_fit(&self, found: &[Found], round: usize) -> Vec<f64> {
        match self.mains {
            Mains::Auto => found.iter().map(|line| line.hz).collect(),
            Mains::At(nominal_hz) if round == 0 => {
                let mains_hz = lines::mains_hz(found, nominal_hz);
                let highest_hz = HIGHEST_HARMONIC_HZ.min(HIGHEST_RATE_SHARE * self.frame.rate_hz);
                (1..=(highest_hz / nominal_hz) as u32).map(|number| f64::from(number) * mains_hz).collect()
            }
            Mains::At(_) | Mains::Off => Vec::new(),
        }
    }

    fn subtract(&self, lead: &mut Lead, all_hz: &[f64], resample: impl Fn(&mut Trace)) {
        let standard_uv = lead.standard_uv();
        let Lead { trace, cells, taken, unfollowed_s, .. } = lead;
        let frame = self.frame;
        let lowest_hz = all_hz.iter().copied().fold(f64::MAX, f64::min);
        let hop_s = (HOP_S.max(lowest_hz.recip()) * all_hz[0]).round().max(1.0) / all_hz[0];
        let hop = |rate_hz: f64| (hop_s * rate_hz).round() as usize;
        taken.clear();
        if frame.inside.len() < LEAST_HOPS * hop(frame.rate_hz) {
            return;
        }

        let inside_s = self.inside_s();
        let on_counts = Grid { start_s: inside_s.start, rate_hz: frame.rate_hz, samples: frame.inside.len() };
        let [first, end] = [inside_s.start, inside_s.end]
            .map(|time_s| (((time_s - frame.origin_s) * FINE_HZ).ceil() as usize).min(trace.fine.len()));
        let on_fine =
            Grid { start_s: frame.origin_s + first as f64 / FINE_HZ, rate_hz: FINE_HZ, samples: end - first };
        let damaged_s: Vec<Range<f64>> =
            trace.damage.spans.iter().map(|span| span.start_s..span.end_s).collect();

        let is_fine = frame.rate_hz >= FINE_HZ && all_hz.iter().all(|&hz| hz <= HIGHEST_FINE_HZ);
        let fit = if is_fine {
            Fit::of(cells_of(&trace.fine[first..end], on_fine, hop(FINE_HZ)), all_hz, &damaged_s)
        } else {
            Fit::of(
                cells_of(&trace.counts[frame.inside.clone()], on_counts, hop(frame.rate_hz)),
                all_hz,
                &damaged_s,
            )
        };
        let uv_per_count = trace.uv_per_count;
        let uv_per_unit =
            |hz: f64| if is_fine { self.resampler.gain(hz / frame.rate_hz).recip() } else { uv_per_count };
        for cell in &fit.unfollowed {
            let left = Line { hz: cell.hz, uv: cell.left_amplitude * uv_per_unit(cell.hz).abs() };
            if harm_uv(&[left]) > lines::MATTERING_SHARE * standard_uv {
                mark_unfollowed(trace, cell.time_s);
                unfollowed_s.push(cell.time_s);
            }
        }
        if fit.sinusoids.is_empty() {
            return;
        }

        let finer_bits = finer_bits(trace, cells);
        trace.uv_per_count /= (1 << finer_bits) as f32;
        let sum = Sinusoids::new(&fit, on_counts, |hz| uv_per_unit(hz) / trace.uv_per_count);
        sum.subtract_from_counts(&mut trace.counts[frame.inside.clone()], trace.offset, finer_bits);
        trace.offset = 0;
        frame.fill_margins(&mut trace.counts);
        let line = |own: &sinusoids::Followed| Line {
            hz: own.hz,
            uv: own.rms_amplitude * uv_per_unit(own.hz).abs(),
        };
        taken.extend(fit.sinusoids.iter().map(line));
        trace.lines_taken.extend_from_slice(taken);

        // Where the recording ends, a large line has also rung the resampler.
        let is_large = taken.iter().map(|line| line.uv).sum::<f32>() > HIDING_SHARE * trace.swing_uv;
        if is_fine && !is_large {
            Sinusoids::new(&fit, on_fine, |_| 1.0).subtract_from(&mut trace.fine[first..end]);
        } else {
            resample(trace);
        }
        let fine_per_unit =
            |hz: f64| if is_fine { 1.0 } else { uv_per_count * self.resampler.gain(hz / frame.rate_hz) };
        add_roughness(trace, &fit, frame.origin_s, fine_per_unit);
        if is_large {
            **cells = Cells::scan(&trace.counts[frame.inside.clone()], frame.rate_hz);
            trace.swing_uv = cells.qrs_swing() * trace.uv_per_count.abs();
        }
    }
}

fn mark_unfollowed(trace: &mut Trace, time_s: f64) {
    trace.damage.add(time_s - UNFOLLOWED_REACH_S, time_s + UNFOLLOWED_REACH_S, Problem::Interference);
}

fn add_roughness(trace: &mut Trace, fit: &Fit, origin_s: f64, fine_per_unit: impl Fn(f64) -> f32) {
    trace.hum_roughness.resize(trace.fine.len().div_ceil(FINE_HZ as usize), 0.0);
    for own in fit.sinusoids.iter().filter(|own| own.hz < FINE_HZ / 2.0) {
        let gain = fine_per_unit(own.hz) * (2.0 * (PI * own.hz / FINE_HZ).sin()).powi(4) as f32;
        for (second, square) in trace.hum_roughness.iter_mut().enumerate() {
            let place = (origin_s + second as f64 + 0.5 - fit.first_s) / fit.hop_s;
            *square += (own.between_cells(place as f32) * gain).norm_sqr() / 2.0;
        }
    }
}

fn cells_of<T>(samples: &[T], Grid { start_s, rate_hz, .. }: Grid, hop: usize) -> sinusoids::Cells<'_, T> {
    sinusoids::Cells { samples, rate_hz, start_s, hop }
}

/// Counts that have been refined stay as they are.
fn finer_bits(trace: &Trace, cells: &Cells) -> u32 {
    if !trace.lines_taken.is_empty() {
        return 0;
    }
    let extremes = cells.cells.iter().flat_map(|cell| [cell.low, cell.high]);
    let largest = extremes.map(|count| count.abs_diff(trace.offset)).max().unwrap_or(0);
    largest.leading_zeros().saturating_sub(HEADROOM_BITS).min(MOST_FINER_BITS)
}

fn is_harmful(lines: &[Line], swing_uv: f32) -> bool {
    harm_uv(lines) > HARMFUL_SHARE * swing_uv
}

/// The size of one slow line that would do as much to slopes and levels.
fn harm_uv(lines: &[Line]) -> f32 {
    let harm = |line: &Line| (line.uv * (MOST_HARMFUL_HZ / line.hz).min(1.0) as f32).powi(2);
    lines.iter().map(harm).sum::<f32>().sqrt()
}
