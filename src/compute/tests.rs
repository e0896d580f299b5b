//! Both twins against slow, obvious versions in `f64`, and against each other.

use num_complex::Complex64;

use super::*;
use crate::measures::gate::{Gate, Weighting};
use crate::parallel::Activity;
use crate::settings::Settings;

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
        for engine in gpu().into_iter().chain([Kernels::cpu()]) {
            let job = CorrelationJob { leads, width, shifts, beats: &beats, templates: &templates };
            let matches = engine.correlate(&job);
            assert!(matches[2].correlation > 0.999 && (matches[2].shift - 2.0).abs() < 0.2);
            for (Match { correlation, shift }, found) in plain::matches(&job).into_iter().zip(matches) {
                assert!((found.correlation - correlation).abs() < 1e-4 && (found.shift - shift).abs() < 1e-2);
            }
            assert_eq!(engine.warning(), None);
            assert!(engine.take_traffic().is_none_or(|traffic| traffic.jobs.contains("correlation")));
        }
    }
}

#[test]
fn band_sums_are_those_of_a_plain_fourier_transform() {
    // Counts go to a GPU in 16 bits in the first case, and in 32 in the second.
    for (rate_hz, uv_per_count) in [(1000.0, 0.01), (5000.0, 0.001)] {
        let plan = BandPlan::for_beats(&Settings::default(), rate_hz);
        let counts: Vec<i32> = noise(3 * rate_hz as usize, 3)
            .iter()
            .map(|&value| 30_000_000 + (value / uv_per_count) as i32)
            .collect();
        let windows: Vec<Window> =
            [0.5, 1.123_45, 2.000_1].iter().map(|time_s| plan.window(time_s * rate_hz)).collect();
        let spectra: Vec<_> =
            windows.iter().map(|window| plain::spectrum(&plan, (&counts, uv_per_count), window)).collect();
        let envelopes: Vec<_> = spectra.iter().map(|spectrum| plain::envelopes(&plan, spectrum)).collect();

        let job = BandJob { plan: &plan, leads: vec![(&counts[..], uv_per_count); 3], windows, parts: 2 };
        let sound = [vec![true; 3], vec![true, false, true], vec![true, true, false]];
        let cases = gpu().into_iter().chain([Kernels::cpu()]).flat_map(|engine| {
            let singles = engine.start_envelopes::<f32>(&job, &Activity::default()).envelopes(&job);
            let halves = engine.start_envelopes::<half::f16>(&job, &Activity::default()).envelopes(&job);
            for (band, (singles, halves)) in plan.bands.iter().zip(singles[2].iter().zip(&halves[2])) {
                let expected: Vec<f64> =
                    envelopes.iter().flat_map(|tile| tile[band.points()].to_vec()).collect();
                assert_eq!([singles.len(), halves.len()], [expected.len(); 2]);
                for ((&single, half), expected) in singles.iter().zip(halves).zip(expected) {
                    assert!((f64::from(single) - expected).abs() < 1e-3);
                    assert!((half.to_f32() - single).abs() <= single / 2048.0, "{half} for {single}");
                }
            }
            [Weighting::Plain, Weighting::Running]
                .map(|weighting| gated_sums(&engine, &job, &sound, weighting))
        });
        for leads in cases {
            for (sums, sound) in leads.iter().zip(&sound) {
                let weights: [f32; 3] = sums.weights[..].try_into().unwrap();
                assert_eq!(weights.map(|weight| weight > 0.0)[..], sound[..]);
                assert_eq!(sums.part_weights(), [weights[0] + weights[1], weights[2]]);
                for (got, signs) in [
                    (&sums.spectrum, [1.0, 1.0, 1.0]),
                    (&sums.alternating, [1.0, -1.0, 1.0]),
                    (&*sums.parts[0], [1.0, 1.0, 0.0]),
                    (&*sums.parts[1], [0.0, 0.0, 1.0]),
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
        }
    }
}

fn gated_sums(kernels: &Kernels, job: &BandJob, sound: &[Vec<bool>], weighting: Weighting) -> Vec<BandSums> {
    let settings = Settings::default();
    let gate = Gate::for_plan(job.plan, &settings);
    let conditions = |(lead, sound): (usize, &Vec<bool>)| Conditions {
        sound: sound.clone(),
        hum_uv: (0..job.plan.bands.len()).map(|band| (lead % 4 * band) as f32).collect(),
    };
    let leads: Vec<Conditions> = sound.iter().enumerate().map(conditions).collect();
    let weigh = |lead: usize, levels: &[Level]| {
        gate.updated(levels, &sound[lead]).weights(levels, &leads[lead], weighting, &settings)
    };
    let errand = kernels.start_sums(job, &gate.gating(&leads, weighting, &settings), &Activity::default());
    let sums = errand.sums(job, &weigh);
    assert_eq!(kernels.warning(), None);
    sums
}

#[test]
fn the_gate_of_the_shaders_is_the_hosts_in_a_job_of_several_orders() {
    let Some(gpu) = gpu() else { return };
    const LEADS: usize = 40;
    const WINDOWS: usize = 90;
    let plan = BandPlan::for_beats(&Settings::default(), 5000.0);

    // Noise of many sizes, in leads that take 16 bits and 32 in turn. The first lead is flat.
    let lead = |lead: usize| -> Vec<i32> {
        let size =
            |sample: usize| (lead * (1 + lead % 2 * 500)) as f32 * (1.0 + (sample / 4000 % 7) as f32 / 2.0);
        let values = noise(4000 * (WINDOWS + 2), lead as u64).into_iter().enumerate();
        values.map(|(sample, value)| (value * size(sample)) as i32).collect()
    };
    let leads: Vec<Vec<i32>> = (0..LEADS).map(lead).collect();
    let job = BandJob {
        plan: &plan,
        leads: leads.iter().map(|lead| (&lead[..], 0.01)).collect(),
        windows: (0..WINDOWS).map(|window| plan.window(5700.3 + 4000.0 * window as f64)).collect(),
        parts: 1,
    };
    // The second lead has no sound window.
    let sound: Vec<Vec<bool>> = (0..LEADS)
        .map(|lead| (0..WINDOWS).map(|window| lead != 1 && window % 41 != lead).collect())
        .collect();

    for weighting in [Weighting::Plain, Weighting::Running] {
        let [on_gpu, on_cpu] =
            [&gpu, &Kernels::cpu()].map(|kernels| gated_sums(kernels, &job, &sound, weighting));
        assert_eq!(on_gpu.len(), LEADS);
        let left_out = on_cpu[2].weights.iter().filter(|&&weight| weight == 0.0).count();
        assert!((10..WINDOWS / 2).contains(&left_out), "{left_out}");

        let is_near = |(a, b): (&f32, &f32)| (a - b).abs() <= 1e-4 * b;
        for (lead, (gpu, cpu)) in on_gpu.iter().zip(&on_cpu).enumerate() {
            assert!(gpu.weights.iter().zip(&cpu.weights).all(is_near), "lead {lead}");
            assert!(gpu.envelopes.iter().zip(&cpu.envelopes).all(is_near), "lead {lead}");
        }
    }
    assert_eq!(gpu.take_traffic().unwrap().dispatches, 2 * 2 * 6);
}
