//! What is worked out once, at the end of a recording: the averaged beat, late potentials and modulation.

use super::Pipeline;
use super::averages::FamilyAverage;
use crate::beats::{Beat, Class, FamilyTemplate};
use crate::dsp::interpolate::linear;
use crate::dsp::vector::add_scaled;
use crate::error::Result;
use crate::measures::band_average::CurveMaker;
use crate::measures::heart_timing::Pulse;
use crate::measures::late_potentials::LatePotentials;
use crate::measures::modulation::{self, SERIES};
use crate::measures::reversal;
use crate::recording::leads::VCG;
use crate::results::Table;
use crate::results::file::{Curves, Sink};
use crate::results::tables::{OK, analysis};
use crate::settings::Settings;
use crate::signal::FINE_HZ;
use crate::waves::{BEFORE_MS, vcg};

const FINE_MS: f64 = 1e3 / FINE_HZ;
/// Families whose templates are stored.
const STORED_FAMILIES: usize = 12;

pub fn average_beat(average: Option<&FamilyAverage>, pipeline: &Pipeline, sink: &mut dyn Sink) -> Result<()> {
    let views = &pipeline.delineator.views;
    let (mut table, mut rows) = (analysis::AVERAGE_WAVES.table_for(&views.names), Vec::new());
    for (name, view) in views.names.iter().zip(average.map_or(&[][..], |average| &average.views)) {
        if let Some(signal) = view.signal_uv() {
            table.push().text(name).numbers(view.marks().to_array());
            rows.push((name.clone(), signal));
        }
    }
    if !rows.is_empty() {
        sink.put_curves(&Curves::new(
            "average_beat".into(),
            "uV",
            ("time_ms", -f64::from(BEFORE_MS), FINE_MS),
            rows,
        ))?;
    }
    sink.put(&table)
}

pub fn family_templates(families: &[FamilyTemplate], leads: &[String], sink: &mut dyn Sink) -> Result<()> {
    families.iter().filter(|family| family.beats > 0).take(STORED_FAMILIES).try_for_each(|family| {
        let (axis, rows) = (
            ("time_ms", family.start_ms, 1e3 / family.rate_hz),
            leads.iter().cloned().zip(family.leads_uv.clone()),
        );
        sink.put_curves(&Curves::new(format!("families/{}", family.id), "uV", axis, rows))
    })
}

/// The lead that suggests swapped electrodes, and why.
pub fn suspected_reversal(average: &FamilyAverage, pipeline: &Pipeline) -> Option<(usize, &'static str)> {
    let signals: Vec<Option<Vec<f32>>> = average.views.iter().map(|view| view.signal_uv()).collect();
    let position = |ms: f32| (ms + BEFORE_MS) / FINE_MS as f32;
    let beat = |name: &str| {
        let lead = pipeline.leads.index(name)?;
        let (signal, p_peak) = (signals[lead].as_ref()?, average.views[lead].marks().p_peak);
        let p_uv = if p_peak.is_nan() { p_peak } else { linear(signal, position(p_peak)) };
        Some(reversal::Beat { qrs: &signal[position(-50.0) as usize..position(50.0) as usize], p_uv })
    };
    reversal::suspect(beat).and_then(|(lead, why)| Some((pipeline.leads.index(lead)?, why)))
}

pub fn late_potentials(
    average: Option<&FamilyAverage>,
    pipeline: &Pipeline,
    maker: &CurveMaker,
) -> (Table, Vec<Curves>) {
    let (settings, leads) = (pipeline.context.settings, &pipeline.leads);
    let recorded: Option<Vec<usize>> = ["X", "Y", "Z"].iter().map(|name| leads.index(name)).collect();
    let is_averaged = |leads: &Vec<usize>| {
        average.is_some_and(|a| leads.iter().all(|&l| a.leads.get(l).is_some_and(|sums| sums.beats > 0)))
    };
    let options = [
        recorded.map(|leads| ("recorded", leads)),
        vcg::sources(leads).map(|leads| ("derived", leads.to_vec())),
    ];
    let source =
        options.iter().flatten().find(|option| is_averaged(&option.1)).or(options.iter().flatten().next());
    let found = match (source, average) {
        (None, _) => Err("needs X, Y and Z, or V1 to V6 and two limb leads".to_owned()),
        _ if let Some(refusal) = settings.rate_refusal(settings.late_high_hz, pipeline.plan.rate_hz) => {
            Err(refusal)
        }
        _ if pipeline.plan.bands.is_empty() => {
            Err("skipped: needs a band that the sampling rate allows".to_owned())
        }
        (Some((_, leads)), Some(average)) if is_averaged(leads) => {
            let mut axes: Vec<Vec<f32>> =
                leads.iter().map(|&lead| maker.broadband(&average.leads[lead])).collect();
            if axes.len() > 3 {
                let mix = |row: &[f32; 8]| {
                    let mut axis = vec![0.0; axes[0].len()];
                    axes.iter().zip(row).for_each(|(lead, &factor)| add_scaled(&mut axis, lead, factor));
                    axis
                };
                axes = vcg::INVERSE_DOWER.iter().map(mix).collect();
            }
            let onset_ms = leads.iter().map(|&lead| average.views[lead].qrs_ms().0).fold(0.0, f64::min);
            Ok(LatePotentials::of(&axes, onset_ms, maker, settings))
        }
        _ => Err("no beats to average".to_owned()),
    };

    let (mut values, mut curves) = ([f64::NAN; 6], Vec::new());
    let status = match found {
        Err(reason) => reason,
        Ok(found) => {
            let (start_ms, step_ms) = maker.axis_ms();
            let row =
                ("magnitude".to_owned(), found.magnitude_uv.iter().map(|&value| value as f32).collect());
            curves.push(Curves::new("late_potentials".into(), "uV", ("time_ms", start_ms, step_ms), [row]));
            values[3] = found.noise_uv;
            if found.noise_uv > settings.late_max_noise_uv {
                format!(
                    "noise above {} µV: average more beats, or subtract hum with --mains",
                    settings.late_max_noise_uv
                )
            } else if found.fqrs_ms.is_nan() {
                "the filtered QRS does not rise above the noise".to_owned()
            } else {
                values = [
                    found.fqrs_ms,
                    found.rms40_uv,
                    found.las40_ms,
                    found.noise_uv,
                    found.is_positive(settings).into(),
                    found.onset_ms,
                ];
                OK.to_owned()
            }
        }
    };
    let mut table = analysis::LATE_POTENTIALS.table();
    table.push().text(source.map_or("", |source| source.0)).numbers(values).text(&status);
    (table, curves)
}

/// `slopes` are those of `lead`; `gaps_s` are the times at which the data break off.
pub fn modulation(
    beats: &[Beat],
    gaps_s: &[f64],
    lead: &str,
    slopes: &[(f64, [f32; 2])],
    settings: &Settings,
) -> (Table, Vec<Curves>) {
    let gaps_before = |beat: &Beat| gaps_s.partition_point(|&gap_s| gap_s < beat.time_s);
    let pulse = |(index, beat): (usize, &Beat)| Pulse {
        time_s: beat.time_s,
        is_normal: beat.class == Class::Normal,
        after_gap: gaps_before(beat) != gaps_before(&beats[index.saturating_sub(1)]),
    };
    let spectra =
        modulation::spectra(&beats.iter().enumerate().map(pulse).collect::<Vec<_>>(), slopes, settings);
    let (mb_low, mb_high) = (settings.mb_low_hz, settings.mb_high_hz);
    let powers = spectra.each_ref().map(|s| {
        [s.band_power(mb_low, mb_high), s.band_power(settings.breathing_low_hz, settings.breathing_high_hz)]
    });
    let ratios = powers.map(|[p_mb, p_hf]| p_hf / p_mb);
    let mut table = analysis::MODULATION.table();
    let (mut densities, mut coherences) = (Vec::new(), Vec::new());
    for (index, (series, spectrum)) in SERIES.into_iter().zip(&spectra).enumerate() {
        let is_slope = index > 0;
        let has_coherence = is_slope && spectrum.segments as f64 >= settings.min_segments;
        let status = match spectrum.segments {
            0 if is_slope && spectra[0].segments > 0 => "too many beats lack this slope".to_owned(),
            0 => format!("needs {} s of normal beats without a gap", settings.segment_s),
            _ if is_slope && !has_coherence => format!("coherence needs {} segments", settings.min_segments),
            _ if !ratios[index].is_finite() => "the series does not vary".to_owned(),
            _ => OK.to_owned(),
        };
        let alpha = if is_slope { ratios[index] / ratios[0] } else { f64::NAN };
        let coherence = if has_coherence { spectrum.peak_coherence(mb_low, mb_high) } else { f64::NAN };
        let mut row = table.push();
        row.texts([series, if is_slope { lead } else { "" }]).numbers(powers[index]).numbers([
            ratios[index],
            alpha,
            coherence,
        ]);
        row.count(spectrum.segments).text(&status);
        densities.extend(
            (spectrum.segments > 0)
                .then(|| (series.to_owned(), spectrum.density().map(|v| v as f32).collect())),
        );
        coherences.extend(
            has_coherence.then(|| (series.to_owned(), spectrum.coherence().map(|v| v as f32).collect())),
        );
    }
    let kinds = [("spectra", "power/Hz", densities), ("coherence", "", coherences)];
    let curves = kinds.into_iter().filter(|kind| !kind.2.is_empty()).map(|(name, unit, rows)| {
        Curves::new(name.into(), unit, ("frequency_hz", 0.0, spectra[0].bin_hz), rows)
    });
    (table, curves.collect())
}

/// Which of the measured leads gives the modulation's slopes: the VCG, or else the one with the tallest R.
pub fn modulation_lead(names: &[&str], beats: &[crate::measures::slopes::MeasuredBeat]) -> Option<usize> {
    let height =
        |lead: usize| crate::dsp::summary::median(beats.iter().map(|beat| beat.leads[lead].r_uv.max(0.0)));
    let present = || (0..names.len()).filter(|&lead| height(lead) > 0.0);
    present()
        .find(|&lead| names[lead] == VCG)
        .or_else(|| present().max_by(|&a, &b| height(a).total_cmp(&height(b))))
}
