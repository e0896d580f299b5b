//! The `modulation` table and its spectra.

use crate::beats::{Beat, Class};
use crate::checks::Checked;
use crate::checks::voids::{ALWAYS_S, Values};
use crate::dsp::summary::median;
use crate::measures::heart_timing::Pulse;
use crate::measures::modulation::{Spectra, Spectrum, TimedSlopes};
use crate::measures::rhythm::fibrillating_share;
use crate::measures::slopes::MeasuredBeat;
use crate::recording::leads::VCG;
use crate::results::Table;
use crate::results::file::Curves;
use crate::results::labels::Series;
use crate::results::statuses::{Doubt, ModulationStatus};
use crate::results::tables::analysis::ModulationRow;
use crate::settings::Settings;

/// With a larger share of the time in fibrillation, the rest may be fibrillation that went unrecognised.
pub const MOST_FIBRILLATION: f64 = 0.5;

/// `slopes` are those of `lead`.
pub fn modulation(
    beats: &[Beat],
    Checked { gaps_s, voids, .. }: &Checked,
    lead: &str,
    slopes: &[TimedSlopes],
    settings: &Settings,
) -> (Table, Vec<Curves>) {
    let fibrillating_share = fibrillating_share(beats);
    let is_mostly_fibrillation = fibrillating_share > MOST_FIBRILLATION;
    let of_rhythm = voids.doubt("", &ALWAYS_S, Values::Variability);
    let of_slopes = voids.doubt(lead, &ALWAYS_S, Values::Slopes);
    let is_void = |doubt: Option<Doubt>| doubt.is_some() && !voids.keeps_values;
    let slopes = if is_void(of_slopes) { &[] } else { slopes };
    let pulses =
        if is_mostly_fibrillation || is_void(of_rhythm) { Vec::new() } else { pulses(beats, gaps_s) };
    let spectra = Spectra::of(&pulses, slopes, settings);

    let hrv = own_row(Series::Hrv, &spectra.hrv, settings);
    let mut rows = vec![hrv];
    let mut densities = Vec::new();
    let mut coherences = Vec::new();
    if spectra.hrv.segments > 0 {
        densities.push(curve(Series::Hrv, spectra.hrv.density()));
    }
    for (series, spectrum) in [(Series::SlopeUp, &spectra.slope_up), (Series::SlopeDown, &spectra.slope_down)]
    {
        rows.push(ModulationRow { lead, ..slope_row(series, spectrum, &hrv, settings) });
        if spectrum.segments > 0 {
            densities.push(curve(series, spectrum.density()));
        }
        if has_coherence(spectrum, settings) {
            coherences.push(curve(series, spectrum.coherence()));
        }
    }

    let is_cut_short =
        fibrillating_share > 0.0 && spectra.hrv.segments == 0 && span_s(beats) >= settings.segment_s;
    if is_mostly_fibrillation || is_cut_short {
        rows.iter_mut().for_each(|row| row.status = ModulationStatus::Fibrillation);
    }

    for (row, doubt) in rows.iter_mut().zip([of_rhythm, of_slopes, of_slopes]) {
        row.status = doubt.map_or(row.status, ModulationStatus::Doubted);
    }

    let axis = ("frequency_hz", 0.0, spectra.hrv.bin_hz);
    let mut curves = vec![
        Curves::new("spectra".into(), "power/Hz", axis, densities),
        Curves::new("coherence".into(), "", axis, coherences),
    ];
    curves.retain(|curves| !curves.rows.is_empty());
    (Table::of(rows), curves)
}

fn span_s(beats: &[Beat]) -> f64 {
    beats.first().zip(beats.last()).map_or(0.0, |(first, last)| last.time_s - first.time_s)
}

/// The sinus node does not set the pace in fibrillation, so that is a gap too.
fn pulses(beats: &[Beat], gaps_s: &[f64]) -> Vec<Pulse> {
    let gaps_before = |beat: &Beat| gaps_s.partition_point(|&gap_s| gap_s < beat.time_s);
    let mut pulses = Vec::new();
    for (index, beat) in beats.iter().enumerate().filter(|(_, beat)| !beat.fibrillating) {
        let before = &beats[index.saturating_sub(1)];
        pulses.push(Pulse {
            time_s: beat.time_s,
            is_normal: beat.class == Class::Normal,
            after_gap: before.fibrillating || gaps_before(beat) != gaps_before(before),
        });
    }
    pulses
}

fn curve(series: Series, values: impl Iterator<Item = f64>) -> (String, Vec<f32>) {
    (series.to_string(), values.map(|value| value as f32).collect())
}

fn has_coherence(spectrum: &Spectrum, settings: &Settings) -> bool {
    spectrum.segments as f64 >= settings.min_segments
}

/// What a spectrum says by itself.
fn own_row(series: Series, spectrum: &Spectrum, settings: &Settings) -> ModulationRow<'static> {
    let p_mb = spectrum.band_power(settings.mb_low_hz, settings.mb_high_hz);
    let p_hf = spectrum.band_power(settings.breathing_low_hz, settings.breathing_high_hz);
    let ratio_hf_mb = p_hf / p_mb;
    let status = match spectrum.segments {
        0 => ModulationStatus::TooShort(settings.segment_s),
        _ if !ratio_hf_mb.is_finite() => ModulationStatus::Constant,
        _ => ModulationStatus::Ok,
    };

    ModulationRow {
        series,
        lead: "",
        p_mb,
        p_hf,
        ratio_hf_mb,
        alpha: f64::NAN,
        coherence_mb: f64::NAN,
        segments: spectrum.segments,
        status,
        coherence_chance: f64::NAN,
    }
}

/// The same for a slope, and how it relates to HRV.
fn slope_row(
    series: Series,
    spectrum: &Spectrum,
    hrv: &ModulationRow,
    settings: &Settings,
) -> ModulationRow<'static> {
    let mut row = own_row(series, spectrum, settings);
    row.alpha = row.ratio_hf_mb / hrv.ratio_hf_mb;

    if has_coherence(spectrum, settings) {
        row.coherence_mb = spectrum.peak_coherence(settings.mb_low_hz, settings.mb_high_hz);
        row.coherence_chance = spectrum.chance_coherence(settings.mb_low_hz, settings.mb_high_hz);
    } else if spectrum.segments > 0 {
        row.status = ModulationStatus::FewSegments(settings.min_segments);
    } else if hrv.segments > 0 {
        row.status = ModulationStatus::SlopeLacking;
    }
    row
}

/// Which of the measured leads gives the modulation's slopes: the VCG, or else the one with the tallest R.
pub fn modulation_lead(names: &[&str], beats: &[MeasuredBeat]) -> Option<usize> {
    let heights_uv: Vec<f32> = (0..names.len())
        .map(|lead| median(beats.iter().map(|beat| beat.leads[lead].r_uv.max(0.0))))
        .collect();
    let present = (0..names.len()).filter(|&lead| heights_uv[lead] > 0.0);

    let vcg = present.clone().find(|&lead| names[lead] == VCG);
    vcg.or_else(|| present.max_by(|&a, &b| heights_uv[a].total_cmp(&heights_uv[b])))
}
