//! Both twins against slow, obvious versions in `f64`, and a GPU that fails in mid-run.

use std::f64::consts::TAU;
use std::sync::atomic::{AtomicUsize, Ordering};

use num_complex::Complex64;

use super::*;
use crate::results::tables::analysis::HfqrsRow;
use crate::settings::Settings;
use crate::synth::Model;
use crate::synth::example::Example;
use crate::{Engine, EngineOptions, Study};

/// The shaders, unless `HFECG_SKIP_GPU` is set. Having no adapter is a failure.
fn gpu() -> Option<Kernels> {
    std::env::var_os("HFECG_SKIP_GPU")
        .is_none()
        .then(|| Kernels::gpu(None, false).expect("an adapter, or HFECG_SKIP_GPU=1"))
}

fn noise(count: usize, seed: u64) -> Vec<f32> {
    use rand::{RngExt, SeedableRng};
    let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
    (0..count).map(|_| random.random_range(-100.0..100.0)).collect()
}

fn centred(values: &[f32]) -> Vec<f64> {
    let mean = values.iter().map(|&value| f64::from(value)).sum::<f64>() / values.len() as f64;
    values.iter().map(|&value| f64::from(value) - mean).collect()
}

#[test]
fn correlation_is_pearsons_at_the_best_shift() {
    for (leads, width, shifts) in [(1, 31, 5), (12, 61, 21), (64, 101, 61)] {
        let span = width + shifts - 1;
        let mut beats = noise(3 * leads * span, 1);
        // The first template is the second beat, two samples in; the third beat lacks a lead.
        let mut templates: Vec<f32> = beats[leads * span..][..leads * span]
            .chunks(span)
            .flat_map(|lead| &lead[2..2 + width])
            .copied()
            .collect();
        templates.extend(noise(leads * width, 2));
        templates.chunks_mut(width).for_each(crate::dsp::vector::centre);
        beats[2 * leads * span..][..span].fill(0.0);
        let pearson = |beat: &[f32], template: &[f32], shift: usize| {
            let present = || {
                beat.chunks(span)
                    .zip(template.chunks(width))
                    .filter(|(lead, _)| lead.iter().any(|&value| value != 0.0))
            };
            let x: Vec<f64> = present().flat_map(|(lead, _)| centred(&lead[shift..shift + width])).collect();
            let y: Vec<f64> = present().flat_map(|(_, lead)| centred(lead)).collect();
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
            dot(&x, &y) / (dot(&x, &x) * dot(&y, &y)).sqrt().max(1e-9)
        };
        for engine in gpu().into_iter().chain([Kernels::cpu()]) {
            let matches = engine
                .correlate(&CorrelationJob { leads, width, shifts, beats: &beats, templates: &templates })
                .unwrap();
            assert!(matches[2].correlation > 0.999 && (matches[2].shift - 2.0).abs() < 0.2);
            let pairs = beats
                .chunks(leads * span)
                .flat_map(|beat| templates.chunks(leads * width).map(move |template| (beat, template)));
            for ((beat, template), found) in pairs.zip(matches) {
                let scores: Vec<f32> =
                    (0..shifts).map(|shift| pearson(beat, template, shift) as f32).collect();
                let (shift, correlation) = crate::dsp::interpolate::refined_peak(
                    &scores,
                    crate::dsp::vector::arg_extreme(&scores, 1.0),
                );
                assert!((found.correlation - correlation).abs() < 1e-4 && (found.shift - shift).abs() < 1e-2);
            }
            assert_eq!(engine.warning(), None);
        }
    }
}

#[test]
fn band_sums_are_those_of_a_plain_fourier_transform() {
    for rate_hz in [1000.0, 5000.0] {
        let plan = BandPlan::for_beats(&Settings::default(), rate_hz);
        let counts: Vec<i32> =
            noise(3 * rate_hz as usize, 3).iter().map(|&value| 30_000_000 + (100.0 * value) as i32).collect();
        let windows: Vec<Window> =
            [0.5, 1.123_45, 2.000_1].iter().map(|time_s| plan.window(time_s * rate_hz)).collect();
        let turn = |cycles: f64| Complex64::cis(TAU * cycles);
        let spectrum_of = |window: &Window| -> Vec<Complex64> {
            let counts = &counts[window.start as usize..];
            let sample = |n: usize| 0.01 * f64::from(counts[n] - counts[0]) * f64::from(plan.taper[n]);
            let phase = |bin: usize, n: usize| {
                turn(-(bin as f64) * (n as f64 - f64::from(window.fraction)) / plan.length as f64)
            };
            (0..plan.bins).map(|bin| (0..plan.taper.len()).map(|n| sample(n) * phase(bin, n)).sum()).collect()
        };
        let envelopes_of = |spectrum: &Vec<Complex64>| -> Vec<f64> {
            let at = |band: &PlannedBand, point: usize| {
                let term = |(bin, &gain): (usize, &f32)| {
                    spectrum[bin] * f64::from(gain) * turn((bin * point) as f64 / band.length as f64)
                };
                (band.first_bin..).zip(&band.gains).map(term).sum::<Complex64>().norm()
            };
            plan.bands.iter().flat_map(|band| band.kept.clone().map(|point| at(band, point))).collect()
        };
        let spectra: Vec<_> = windows.iter().map(spectrum_of).collect();
        let envelopes: Vec<_> = spectra.iter().map(envelopes_of).collect();

        let job = BandJob { plan: &plan, leads: vec![(&counts[..], 0.01); 3], windows, parts: 2 };
        let weights = [[1.0, 1.0, 1.0], [1.0, 0.0, 1.0], [0.1, 0.5, 0.0]];
        for engine in gpu().into_iter().chain([Kernels::cpu()]) {
            for (sums, weights) in
                engine.average_bands(&job, &|lead, _| weights[lead].to_vec()).unwrap().iter().zip(weights)
            {
                assert_eq!(sums.part_weights(), [weights[0] + weights[1], weights[2]]);
                for (got, signs) in [
                    (&sums.spectrum, [1.0, 1.0, 1.0]),
                    (&sums.alternating, [1.0, -1.0, 1.0]),
                    (&sums.parts[0], [1.0, 1.0, 0.0]),
                    (&sums.parts[1], [0.0, 0.0, 1.0]),
                ] {
                    assert_eq!(got.len(), plan.bins);
                    for (bin, got) in got.iter().enumerate() {
                        let terms = spectra.iter().zip(weights).zip(signs);
                        let terms =
                            terms.map(|((spectrum, weight), sign)| spectrum[bin] * f64::from(weight) * sign);
                        let expected: Complex64 = terms.sum();
                        let error = Complex64::new(got.re.into(), got.im.into()) - expected;
                        assert!(error.norm() < 0.1 + 1e-5 * expected.norm(), "bin {bin}");
                    }
                }
                for (got, exponent, tolerance) in [(&sums.envelopes, 1, 1e-3), (&sums.powers, 2, 0.05)] {
                    assert_eq!(got.len(), plan.points);
                    for (point, &got) in got.iter().enumerate() {
                        let expected: f64 = envelopes
                            .iter()
                            .zip(weights)
                            .map(|(envelope, weight)| envelope[point].powi(exponent) * f64::from(weight))
                            .sum();
                        assert!((f64::from(got) - expected).abs() < tolerance, "point {point}");
                    }
                }
                for (level, (envelope, band)) in sums
                    .levels
                    .iter()
                    .zip(envelopes.iter().flat_map(|e| plan.bands.iter().map(move |band| (e, band))))
                {
                    let [noise, whole] = [band.noise.clone(), band.points()]
                        .map(|points| crate::dsp::summary::mean(envelope[points].iter().copied()));
                    assert!(
                        (f64::from(level.noise) - noise).abs() < 1e-3
                            && (f64::from(level.whole) - whole).abs() < 1e-3
                    );
                }
            }
            let tiles = engine.envelopes(&job).unwrap();
            assert!(
                tiles[2].len() == 3 * plan.points
                    && tiles[2].iter().zip(envelopes.concat()).all(|(&a, b)| (f64::from(a) - b).abs() < 1e-3)
            );
            assert_eq!(engine.warning(), None);
        }
    }
}

#[test]
fn smaller_pieces_give_the_same_sums() {
    let Some(_) = gpu() else { return };
    let device = gpu::Gpu::open(&gpu::adapters::all()[0], false).unwrap();
    let plan = BandPlan::for_beats(&Settings::default(), 5000.0);
    let leads: Vec<Vec<i32>> =
        (0..5).map(|seed| noise(100_000, seed).iter().map(|&value| value as i32).collect()).collect();
    let job = BandJob {
        plan: &plan,
        leads: leads.iter().map(|lead| (&lead[..], 1.0)).collect(),
        windows: vec![plan.window(9000.3)],
        parts: 1,
    };
    let run = || {
        device
            .average_bands(&job, &|lead, _| vec![lead as f32])
            .unwrap()
            .into_iter()
            .map(|sums| sums.envelopes)
            .collect::<Vec<_>>()
    };
    let whole = run();
    let submissions = device.traffic().submissions;
    device.use_smaller_pieces();
    assert_eq!(run(), whole);
    assert_eq!((submissions, device.traffic().submissions), (2, 8));
}

#[test]
fn a_device_lost_in_mid_run_gives_a_warning_and_the_same_result() {
    let Some(doomed) = gpu() else { return };
    let example = Example::of(&Model { duration_s: 200.0, ..Example::MODEL });
    let (recording, settings) = (example.recording(), Settings::default());
    // With room for one block, the later ones have not begun when the device is lost.
    let options = EngineOptions { memory_bytes: Some(1), ..EngineOptions::default() };
    let engine = Engine::with(doomed, &options).unwrap();
    let blocks = AtomicUsize::new(0);
    let sabotage = |_| {
        if blocks.fetch_add(1, Ordering::Relaxed) == 1 {
            engine.kernels().destroy_device();
        }
    };
    let survived = Study::analysis(&recording, &settings).on_progress(sabotage).run(&engine).unwrap();
    assert!(engine.kernels().traffic().unwrap().dispatches > 0);
    assert!(survived.warnings().iter().any(|warning| warning.contains("finished on the CPU")));

    let cpu = Engine::with(Kernels::cpu(), &options).unwrap();
    let undisturbed = Study::analysis(&recording, &settings).run(&cpu).unwrap();
    let [survived, undisturbed] =
        [&survived, &undisturbed].map(|run| run.table("hfqrs").unwrap().own_rows::<HfqrsRow>());
    for (a, b) in survived.iter().zip(&undisturbed).filter(|(row, _)| row.band == "HF") {
        assert_eq!(a.beats, b.beats);
        assert!((a.amax_uv / b.amax_uv - 1.0).abs() < 1e-4);
    }
}
