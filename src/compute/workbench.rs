//! Each kernel on a fixed workload, for `benches/kernels.rs`.

use super::{BandJob, BandPlan, CorrelationJob, Gating, Kernels};
use crate::compute::Conditions;
use crate::dsp::resample::Resampler;
use crate::dsp::vector::Scaled;
use crate::parallel::Activity;
use crate::settings::Settings;

const RATE_HZ: f64 = 5000.0;
const LEADS: usize = 12;
const BEATS: usize = 70;

/// A minute of 12 leads at 5 kHz, with 70 beats.
pub struct Workbench {
    kernels: Kernels,
    plan: BandPlan,
    counts: Vec<i32>,
    shapes: Vec<f32>,
}

impl Workbench {
    /// `None` if the GPU is asked for and there is none.
    pub fn new(on_gpu: bool) -> Option<Self> {
        let counts: Vec<i32> = (0..62 * RATE_HZ as u32)
            .map(|n| (n.wrapping_mul(n).wrapping_mul(2_654_435_761) >> 18) as i32)
            .collect();
        Some(Self {
            kernels: if on_gpu { Kernels::gpu(None, false).ok()? } else { Kernels::cpu() },
            plan: BandPlan::for_beats(&Settings::default(), RATE_HZ),
            shapes: counts.iter().map(|&count| count as f32 - 8192.0).collect(),
            counts,
        })
    }

    /// Where the kernels run.
    pub fn device(&self) -> String {
        self.kernels.device_name()
    }

    fn band_job(&self) -> BandJob<'_> {
        let windows =
            (0..BEATS).map(|beat| self.plan.window(RATE_HZ * (1.0 + 0.8571 * beat as f64))).collect();
        BandJob { plan: &self.plan, leads: vec![(&self.counts[..], 0.01); LEADS], windows, parts: 1 }
    }

    /// Filtering, envelopes and both averages.
    pub fn average_bands(&self) -> bool {
        let job = self.band_job();
        let gating = Gating {
            usual_quantile: 0.5,
            least_noise_share: 0.0,
            ratios: &vec![1e6; self.plan.bands.len()],
            most_hum_room: 1.0,
            leads: &vec![
                Conditions { sound: vec![true; BEATS], hum_uv: vec![0.0; self.plan.bands.len()] };
                LEADS
            ],
            is_running: false,
            typical_weight: 0.0,
            max_weight: 0.0,
        };
        let errand = self.kernels.start_sums(&job, &gating, &Activity::default());
        errand.sums(&job, &|_, _| vec![1.0; BEATS]).len() == LEADS
    }

    /// Filtering and envelopes, all of them returned.
    pub fn envelopes(&self) -> bool {
        let job = self.band_job();
        self.kernels.start_envelopes::<half::f16>(&job, &Activity::default()).envelopes(&job).len() == LEADS
    }

    /// Every beat against four templates.
    pub fn correlate(&self) -> bool {
        let beats = &self.shapes[..BEATS * LEADS * 81];
        let templates = &self.shapes[..4 * LEADS * 61];
        let job = CorrelationJob { leads: LEADS, width: 61, shifts: 21, beats, templates };
        !self.kernels.correlate(&job).is_empty()
    }

    /// One lead from counts to the fine rate.
    pub fn resample(&self) -> Vec<f32> {
        let mut fine = vec![0.0; 30_000];
        let input = Scaled { counts: &self.counts, offset: 0, scale: 0.01 };
        Resampler::new(RATE_HZ, 500.0, 170.0).run(input, RATE_HZ, &mut fine, &mut |_| ());
        fine
    }
}
