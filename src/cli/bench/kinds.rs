//! The kinds of work that a card may pay for, each on both backends.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use half::f16;
use half::slice::HalfFloatSliceExt;
use serde::Serialize;

use super::timing::Spent;
use crate::analysis::envelopes::Envelopes;
use crate::dsp::summary::median;
use crate::dsp::vector::largest_magnitude;
use crate::error::Result;
use crate::library::{Engine, Study};
use crate::pipeline::Context;
use crate::recording::{ReadOptions, Recording};
use crate::results::ResultReader;
use crate::results::statuses::BandStatus;
use crate::results::tables::analysis::HfqrsRow;
use crate::settings::{Band, Settings};
use crate::synth::{self, Model};

/// That of a time-frequency map: so many bands, each this wide, half-overlapped from the lowest edge on.
const MAP_BANDS: u32 = 16;
const MAP_WIDTH_HZ: f64 = 100.0;
const MAP_LOWEST_HZ: f64 = 150.0;
const HARMONICS_UV: f64 = 3.0;
/// The twins agree within this share, which is also the step of an envelope in half precision.
const AGREEMENT: f64 = 1e-3;

#[derive(Serialize)]
pub struct Kind {
    pub name: &'static str,
    pub cpu_s: f64,
    pub gpu_s: f64,
    /// The processor time of the program's own threads with the GPU, over that without.
    pub host_share: f64,
    /// What the dispatches were for.
    pub on_device: Vec<&'static str>,
    pub largest_relative_difference: f64,
    pub twins_agree: bool,
    /// These three are by the device's timestamps, where it has them.
    pub upload_gb_per_s: Option<f64>,
    pub readback_gb_per_s: Option<f64>,
    pub kernels_s: BTreeMap<&'static str, f64>,
}

impl Kind {
    /// From each backend's runs.
    pub fn of(name: &'static str, [cpu, gpu]: [&[Spent]; 2], largest_relative_difference: f64) -> Self {
        let usual = |runs: &[Spent], seconds: fn(&Spent) -> f64| {
            f64::from(median(runs.iter().map(|run| seconds(run) as f32)))
        };
        let traffic = gpu.last().and_then(|run| run.traffic.as_ref());
        Self {
            name,
            cpu_s: usual(cpu, |run| run.whole_s),
            gpu_s: usual(gpu, |run| run.whole_s),
            host_share: usual(gpu, |run| run.host_s) / usual(cpu, |run| run.host_s),
            on_device: traffic.iter().flat_map(|traffic| &traffic.jobs).copied().collect(),
            largest_relative_difference,
            twins_agree: largest_relative_difference < AGREEMENT,
            upload_gb_per_s: traffic.and_then(|traffic| gb_per_s(traffic.bytes_uploaded, traffic.upload_s)),
            readback_gb_per_s: traffic
                .and_then(|traffic| gb_per_s(traffic.bytes_read_back, traffic.readback_s)),
            kernels_s: traffic.map(|traffic| traffic.kernels_s.clone()).unwrap_or_default(),
        }
    }
}

fn gb_per_s(bytes: u64, seconds: Option<f64>) -> Option<f64> {
    seconds.filter(|&seconds| seconds > 0.0).map(|seconds| bytes as f64 / 1e9 / seconds)
}

/// The CPU and the GPU, with a folder of their own.
pub struct Race<'a> {
    pub engines: [&'a Engine; 2],
    pub runs: u8,
    pub folder: &'a Path,
}

impl Race<'_> {
    /// Those beside the default, whose synthetic recording is `plain`.
    pub fn heavy_kinds(&self, model: &Model, plain: &Path, settings: &Settings) -> Result<Vec<Kind>> {
        let humming = self.folder.join("humming.h5");
        synth::write(&Model { harmonics_uv: HARMONICS_UV, ..model.clone() }, &humming, false)?;
        let band = |number: u32| {
            let low_hz = MAP_LOWEST_HZ + f64::from(number) * MAP_WIDTH_HZ / 2.0;
            Band { name: format!("B{number}"), low_hz, high_hz: low_hz + MAP_WIDTH_HZ }
        };
        let of_map = Settings { bands: (0..MAP_BANDS).map(band).collect(), ..settings.clone() };
        Ok(vec![
            self.analysis("mains", &humming, settings)?,
            self.analysis("map", plain, &of_map)?,
            self.envelopes(plain, settings)?,
        ])
    }

    fn analysis(&self, name: &'static str, input: &Path, settings: &Settings) -> Result<Kind> {
        let result = |engine: &Engine| {
            self.folder.join(format!("{name}-{}.hfecg.h5", engine.kernels().backend_name()))
        };
        let [cpu, gpu] = self.in_turn(|engine| {
            _ = std::fs::remove_file(result(engine));
            let recording = Recording::open(input, &ReadOptions::default())?;
            Study::analysis(&recording, settings).run_to_file(engine, result(engine)).map(drop)
        })?;
        let [on_cpu, on_gpu] = self.engines.map(|engine| [result(engine)]);
        Ok(Kind::of(name, [&cpu, &gpu], largest_difference(&on_cpu, &on_gpu)?))
    }

    /// They are made and not stored. The first piece is compared, against each curve's peak.
    fn envelopes(&self, input: &Path, settings: &Settings) -> Result<Kind> {
        let mut firsts = [Vec::new(), Vec::new()];
        let [cpu, gpu] = self.in_turn(|engine| {
            let recording = Recording::open(input, &ReadOptions::default())?;
            let context = Context::new(settings, engine.kernels(), &engine.resources);
            let kept = &mut firsts[usize::from(engine.kernels().has_gpu())];
            Envelopes::new(&recording, None, context)?.run::<f16>(|first, bands| {
                if first == 0 {
                    *kept = bands;
                }
                Ok(())
            })
        })?;
        let apart = |(cpu, gpu): (&Vec<f16>, &Vec<f16>)| {
            let [cpu, gpu] = [cpu, gpu].map(|curve| curve.to_f32_vec());
            cpu.iter().zip(&gpu).map(|(cpu, gpu)| (cpu - gpu).abs()).fold(0.0, f32::max)
                / largest_magnitude(&cpu)
        };
        let curves = firsts[0].iter().flatten().zip(firsts[1].iter().flatten());
        Ok(Kind::of("envelopes", [&cpu, &gpu], curves.map(apart).fold(0.0, f32::max).into()))
    }

    /// A first round fills the caches and makes the buffers, and does not count.
    fn in_turn(&self, mut work: impl FnMut(&Engine) -> Result<()>) -> Result<[Vec<Spent>; 2]> {
        let mut all = [Vec::new(), Vec::new()];
        for round in 0..=self.runs {
            for (engine, runs) in self.engines.into_iter().zip(&mut all) {
                let spent = Spent::on(engine, || work(engine))?;
                runs.extend((round > 0).then_some(spent));
            }
        }
        Ok(all)
    }
}

/// Over the band parameters of all results. A value that only one backend has counts as 1. `rms10pct_uv`
/// is left out, since it jumps where rounding takes a sample across its level, and so are values that are only noise.
pub fn largest_difference(cpu: &[PathBuf], gpu: &[PathBuf]) -> Result<f64> {
    let compared = |row: HfqrsRow| {
        let HfqrsRow { amax_uv, rms80_uv, kurtosis, raz_depth, rms_qrs_uv, noise_uv, .. } = row;
        // A depth is a share of a peak, so the peak is what its rounding is relative to.
        [row.beats as f32, amax_uv, rms80_uv, kurtosis, 1.0 + raz_depth, rms_qrs_uv, noise_uv].map(f64::from)
    };
    let mut largest = 0.0f64;
    for (cpu, gpu) in cpu.iter().zip(gpu) {
        let cpu = ResultReader::open(cpu)?.rows::<HfqrsRow>()?;
        let gpu = ResultReader::open(gpu)?.rows::<HfqrsRow>()?;
        let pairs = cpu.iter().zip(gpu.iter()).filter(|(cpu, _)| cpu.status != BandStatus::OnlyNoise);
        for (a, b) in pairs.flat_map(|(cpu, gpu)| compared(cpu).into_iter().zip(compared(gpu))) {
            let difference =
                if a.is_nan() == b.is_nan() { (a - b).abs() / a.abs().max(b.abs()) } else { 1.0 };
            largest = largest.max(difference);
        }
    }
    Ok(largest)
}
