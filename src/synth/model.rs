//! What a synthetic recording is made from.

use serde::Serialize;

/// Each transient episode has this much time to itself at least, so that most of a recording is at rest.
const EPISODE_ROOM_S: f64 = 480.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "UPPERCASE")]
#[value(rename_all = "UPPER")]
pub enum Artery {
    Lad,
    Rca,
    Lcx,
}

/// Everything that a synthetic recording depends on. The defaults are those of `hfecg synth`.
#[derive(Debug, Clone, Serialize, clap::Args)]
#[command(next_help_heading = "Signal")]
pub struct Model {
    /// Length in seconds
    #[arg(long = "duration", value_name = "S", default_value_t = Model::DEFAULT.duration_s)]
    pub duration_s: f64,
    /// Sampling rate in Hz
    #[arg(long = "fs", value_name = "HZ", default_value_t = Model::DEFAULT.rate_hz)]
    pub rate_hz: f64,
    /// Seed of the rhythm and the noise
    #[arg(long, value_name = "N", default_value_t = Model::DEFAULT.seed)]
    pub seed: u64,
    /// Mean beats a minute
    #[arg(long = "heart-rate", value_name = "BPM", default_value_t = Model::DEFAULT.heart_rate_bpm)]
    pub heart_rate_bpm: f64,
    /// Share of the beats that are ventricular and premature
    #[arg(long, value_name = "SHARE", default_value_t = Model::DEFAULT.ectopic)]
    pub ectopic: f64,
    /// RMS of the white noise in µV
    #[arg(long = "noise", value_name = "UV", default_value_t = Model::DEFAULT.noise_uv)]
    pub noise_uv: f64,
    /// Amplitude of the 50 Hz mains in µV
    #[arg(long = "hum", value_name = "UV", default_value_t = Model::DEFAULT.hum_uv)]
    pub hum_uv: f64,
    /// Amplitude of each of its odd harmonics up to 950 Hz, in µV
    #[arg(long = "harmonics", value_name = "UV", default_value_t = Model::DEFAULT.harmonics_uv)]
    pub harmonics_uv: f64,
    /// Amplitude of the baseline wander in µV
    #[arg(long = "wander", value_name = "UV", default_value_t = Model::DEFAULT.wander_uv)]
    pub wander_uv: f64,
    /// Largest electrode offset in mV
    #[arg(long = "offset", value_name = "MV", default_value_t = Model::DEFAULT.offset_mv)]
    pub offset_mv: f64,
    /// Factor on the band bursts, which are 14, 6 and 2 µV at 195, 355 and 715 Hz
    #[arg(long, value_name = "FACTOR", default_value_t = Model::DEFAULT.bursts)]
    pub bursts: f64,
    /// Leads, counted back from V6, whose bursts have a notch
    #[arg(long, value_name = "N", default_value_t = Model::DEFAULT.notched_leads)]
    pub notched_leads: usize,
    /// Share by which the QRS width drifts up and down, over 20 minutes
    #[arg(long, value_name = "SHARE", default_value_t = Model::DEFAULT.drift)]
    pub drift: f64,
    /// Occlude this artery from --onset to --end
    #[arg(long, value_name = "ARTERY", ignore_case = true)]
    pub occlusion: Option<Artery>,
    /// Start of the occlusion in seconds
    #[arg(long = "onset", value_name = "S", default_value_t = Model::DEFAULT.onset_s)]
    pub onset_s: f64,
    /// End of the occlusion in seconds
    #[arg(long = "end", value_name = "S", default_value_t = Model::DEFAULT.end_s)]
    pub end_s: f64,
    /// Transient ischemic episodes of three minutes, evenly spread and not annotated; each needs 480 s
    #[arg(long, value_name = "N", default_value_t = Model::DEFAULT.episodes, conflicts_with = "occlusion")]
    pub episodes: usize,
    /// Change posture at this time in seconds: the heart's axis turns by 25°, and the ST level steps
    #[arg(long = "posture", value_name = "S")]
    pub posture_s: Option<f64>,
    /// An exercise test: rest, a heart rate that rises to 2.1 times that with ST depression, and recovery
    #[arg(long, conflicts_with_all = ["occlusion", "episodes"])]
    pub exercise: bool,
    /// Size of the ischemia: 1 peaks with the QRS 30 % wider and, in the worst lead, 15 % lower,
    /// with 400 µV of ST shift and 70 % of the bursts lost
    #[arg(long, value_name = "FACTOR", default_value_t = Model::DEFAULT.severity)]
    pub severity: f64,
}

impl Model {
    pub const DEFAULT: Self = Self {
        duration_s: 300.0,
        rate_hz: 5000.0,
        seed: 1,
        heart_rate_bpm: 70.0,
        ectopic: 0.02,
        noise_uv: 1.0,
        hum_uv: 20.0,
        harmonics_uv: 0.0,
        wander_uv: 100.0,
        offset_mv: 100.0,
        bursts: 1.0,
        notched_leads: 3,
        drift: 0.0,
        occlusion: None,
        onset_s: 60.0,
        end_s: 300.0,
        episodes: 0,
        posture_s: None,
        exercise: false,
        severity: 1.0,
    };

    pub fn validate(&self) -> crate::error::Result<()> {
        let ranges = [
            ("--duration", self.duration_s, 1.0..=31.0 * 86_400.0),
            ("--fs", self.rate_hz, crate::recording::limits::RATE_HZ),
            ("--heart-rate", self.heart_rate_bpm, 20.0..=if self.exercise { 110.0 } else { 250.0 }),
            ("--episodes", self.episodes as f64, 0.0..=(self.duration_s / EPISODE_ROOM_S).floor()),
            ("--posture", self.posture_s.unwrap_or(0.0), 0.0..=self.duration_s),
            ("--ectopic", self.ectopic, 0.0..=0.5),
            ("--noise", self.noise_uv, 0.0..=1000.0),
            ("--hum", self.hum_uv, 0.0..=5000.0),
            ("--harmonics", self.harmonics_uv, 0.0..=500.0),
            ("--wander", self.wander_uv, 0.0..=5000.0),
            ("--offset", self.offset_mv, 0.0..=300.0),
            ("--bursts", self.bursts, 0.0..=100.0),
            ("--drift", self.drift, 0.0..=0.5),
            ("--severity", self.severity, 0.0..=1.4),
            (
                "--onset",
                self.onset_s,
                0.0..=if self.occlusion.is_some() { self.duration_s } else { f64::MAX },
            ),
            ("--end", self.end_s, self.onset_s + 1.0..=f64::MAX),
        ];
        match ranges.into_iter().find(|(_, value, range)| !range.contains(value)) {
            Some((flag, value, range)) if *range.end() == f64::MAX => {
                Err(crate::Error::usage(format_args!("{flag} is {value}; give at least {}", range.start())))
            }
            Some((flag, value, range)) => Err(crate::Error::usage(format_args!(
                "{flag} is {value}; give {} to {}",
                range.start(),
                range.end()
            ))),
            None => Ok(()),
        }
    }
}
