//! The constants of the methods. Each is declared once, with its default, range and meaning.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::{Error, Result};

/// A frequency band.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Band {
    pub name: String,
    pub low_hz: f64,
    pub high_hz: f64,
}

const MOST_BANDS: usize = 16;
/// Narrower or lower bands ring for longer than the signal around a beat that is kept.
const NARROWEST_BAND_HZ: f64 = 10.0;

impl std::str::FromStr for Band {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let parts =
            text.split_once('=').and_then(|(name, edges)| Some((name.trim(), edges.split_once(':')?)));
        let band = parts.and_then(|(name, (low, high))| {
            Some(Self {
                name: name.to_owned(),
                low_hz: low.trim().parse().ok()?,
                high_hz: high.trim().parse().ok()?,
            })
        });
        let band = band.ok_or("write a band as NAME=LOW:HIGH in Hz, such as HF=150:250")?;
        band.check().map(|()| band)
    }
}

impl std::fmt::Display for Band {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}={}:{}", self.name, self.low_hz, self.high_hz)
    }
}

impl Band {
    pub fn standard() -> [Self; 3] {
        let bands = [("HF", 150.0, 250.0), ("VHF", 250.0, 500.0), ("UHF", 500.0, 1000.0)];
        bands.map(|(name, low_hz, high_hz)| Self { name: name.into(), low_hz, high_hz })
    }

    fn check(&self) -> std::result::Result<(), String> {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '_';
        if self.name.is_empty() || self.name.len() > 16 || !self.name.chars().all(is_plain) {
            return Err("a band's name is 1 to 16 letters, digits or underscores".into());
        }
        if !(self.low_hz >= NARROWEST_BAND_HZ
            && self.high_hz - self.low_hz >= NARROWEST_BAND_HZ
            && self.high_hz < 1e6)
        {
            return Err(format!(
                "LOW must be at least {NARROWEST_BAND_HZ} Hz, and HIGH at least that much above it"
            ));
        }
        Ok(())
    }
}

/// Which hum is subtracted.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "Value")]
pub(crate) enum Mains {
    /// Every steady line that stands out.
    Auto,
    /// All harmonics of this frequency in Hz, and nothing else.
    At(f64),
    Off,
}

impl Mains {
    pub const NAME: &str = "mains_hz";
    pub const CHOICES: &str = "auto, 50, 60 or 0";
    pub const ABOUT: &str =
        "`auto` subtracts hum and any other steady line; 50 or 60, all harmonics of that alone; 0, nothing";
}

impl TryFrom<Value> for Mains {
    type Error = String;

    fn try_from(value: Value) -> std::result::Result<Self, String> {
        let word = value.as_str().map(|word| word.trim().to_lowercase());
        match (word.as_deref(), value.as_f64().or_else(|| word.as_ref()?.parse().ok())) {
            (Some("auto"), _) => Ok(Self::Auto),
            (Some("off"), _) | (_, Some(0.0)) => Ok(Self::Off),
            (_, Some(hz @ (50.0 | 60.0))) => Ok(Self::At(hz)),
            _ => Err(format!("{} is {value}; give {}", Self::NAME, Self::CHOICES)),
        }
    }
}

impl From<Mains> for Value {
    fn from(mains: Mains) -> Self {
        match mains {
            Mains::Auto => "auto".into(),
            Mains::At(hz) => hz.into(),
            Mains::Off => 0.0.into(),
        }
    }
}

/// The settings of earlier releases that are gone, each with its upgrade step.
pub(crate) const GONE: [(&str, &str); 1] = [(
    "raz_deep_depth",
    "`raz` is now what `raz_deep` was, so give its value to raz_depth, or leave both out",
)];

/// A numeric setting's declaration.
pub(crate) struct Constant {
    pub name: &'static str,
    pub default: f64,
    pub range: std::ops::RangeInclusive<f64>,
    pub about: &'static str,
}

macro_rules! settings {
    ($($name:ident = $default:expr, $range:expr, $about:literal;)*) => {
        /// The settings of an analysis. Start from `Settings::default()`.
        #[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
        #[serde(default)]
        pub struct Settings {
            pub(crate) bands: Vec<Band>,
            #[serde(rename = "mains_hz")]
            pub(crate) mains: Mains,
            $(pub(crate) $name: f64,)*
        }

        impl Default for Settings {
            fn default() -> Self {
                Self { bands: Band::standard().into(), mains: Mains::Auto, $($name: $default,)* }
            }
        }

        impl Settings {
            pub(crate) const CONSTANTS: &[Constant] =
                &[$(Constant { name: stringify!($name), default: $default, range: $range, about: $about },)*];

            fn check_ranges(&self) -> Result<()> {
                let mut checked = Self::default();
                $(checked.set(stringify!($name), self.$name)?;)*
                Ok(())
            }

            fn constant_mut(&mut self, name: &str) -> Option<&mut f64> {
                match name {
                    $(stringify!($name) => Some(&mut self.$name),)*
                    _ => None,
                }
            }
        }
    };
}

settings! {
    epoch_s = 300.0, 5.0..=1e8, "length of a row of `trend`";
    correlation_half_ms = 60.0, 30.0..=100.0, "half-width of the QRS window that is correlated (ours)";
    shift_ms = 20.0, 4.0..=60.0, "reach of the search for the best shift (ours)";
    family_correlation = 0.92, 0.5..=1.0, "correlation at which a beat joins a family (ours)";
    min_correlation = 0.97, 0.0..=1.0, "correlation that a beat needs to be averaged";
    noise_outlier_ratio = 2.0, 1.1..=1e6, "band noise, over the usual, that keeps a beat out of an average (ours)";
    min_beats = 300.0, 0.0..=1e9, "fewer averaged beats give a note";
    max_band_fraction = 0.45, 0.1..=0.48, "highest band edge, as a fraction of the sampling rate";
    min_peak_ratio = 2.0, 0.0..=100.0, "a band whose peak is under this many times that of its noise alone is only noise (ours)";
    keep_band_limited = 0.0, 0.0..=1.0, "1 keeps the values of bands that the recording does not hold, still flagged";
    keep_doubted = 0.0, 0.0..=1.0, "1 keeps the values that a doubted unit, rate or polarity would void, still flagged";
    filter_order = 4.0, 2.0..=8.0, "order of the Butterworth band-pass (ours)";
    before_ms = 200.0, 120.0..=400.0, "start of the curves, before R";
    after_ms = 300.0, 200.0..=500.0, "end of the curves, after R";
    noise_from_ms = 150.0, 80.0..=490.0, "start of the noise window, after R (ours)";
    noise_to_ms = 250.0, 90.0..=500.0, "end of the noise window, after R (ours)";
    qrs_half_ms = 100.0, 20.0..=120.0, "half-width of the window of the band parameters";
    rms_half_ms = 80.0, 10.0..=120.0, "half-width of the window of `rms80_uv`";
    rms_fraction = 0.1, 0.0..=0.9, "fraction of the maximum above which `rms10pct_uv` counts samples";
    raz_gap_ms = 10.0, 0.0..=100.0, "least distance of a second peak from the maximum";
    raz_height = 0.3, 0.0..=1.0, "least height of a second peak, over the maximum";
    raz_depth = 0.7, 0.0..=1.0, "depth above which `raz` is 1; 0.3 gives the other reading of the paper";
    smooth_hz = 0.0, 0.0..=2000.0, "low-pass on the curves; 0 smooths nothing";
    slope_window_ms = 8.0, 1.0..=40.0, "length of the line fitted for a slope";
    angle_scale = 0.4, 0.001..=1000.0, "factor on a slope in µV/ms before its arctangent; 0.4 is paper scale";
    normalize_half_s = 7.5, 1.0..=60.0, "half-width of the window of the median R amplitude (unverified)";
    st_offset_ms = 60.0, 0.0..=120.0, "place of `st60_uv`, after the J point";
    loop_before_ms = 20.0, 0.0..=60.0, "start of the QRS loop, before QRS onset";
    loop_after_ms = 130.0, 60.0..=200.0, "end of the QRS loop, after QRS onset";
    late_low_hz = 40.0, 20.0..=100.0, "lower edge of the late-potential filter";
    late_high_hz = 250.0, 150.0..=400.0, "upper edge of the late-potential filter";
    late_junction_ms = 40.0, 10.0..=60.0, "where the two filter runs meet, after QRS onset (unverified)";
    late_mean_ms = 5.0, 1.0..=20.0, "window of the mean that finds the filtered QRS limits (unverified)";
    late_noise_sds = 3.0, 1.0..=10.0, "noise SDs above the noise mean at those limits (unverified)";
    late_fixed_uv = 3.0, 0.0..=20.0, "least level at the filtered QRS limits (ours); 0 gives Simson's";
    late_max_noise_uv = 0.7, 0.0..=100.0, "more noise voids the late potentials, if it sets their limits (unverified)";
    late_fqrs_ms = 114.0, 0.0..=300.0, "`fqrs_ms` above this is abnormal";
    late_rms_uv = 20.0, 0.0..=200.0, "`rms40_uv` below this is abnormal";
    late_las_ms = 38.0, 0.0..=200.0, "`las40_ms` above this is abnormal";
    late_terminal_ms = 40.0, 5.0..=80.0, "window of `rms40_uv`";
    late_low_uv = 40.0, 1.0..=200.0, "level of `las40_ms`";
    resample_hz = 4.0, 2.0..=16.0, "rate of the series whose modulation is measured";
    segment_s = 96.0, 20.0..=1200.0, "length of a Welch segment";
    mb_low_hz = 0.01, 0.0..=1.0, "lower edge of the modulation band";
    mb_high_hz = 0.07, 0.0..=1.0, "upper edge of the modulation band";
    breathing_low_hz = 0.15, 0.0..=1.0, "lower edge of the band of `p_hf`";
    breathing_high_hz = 0.4, 0.0..=1.0, "upper edge of the band of `p_hf`";
    min_segments = 3.0, 2.0..=1000.0, "segments that a coherence needs";
    step_s = 10.0, 5.0..=60.0, "step of `changes`, and length of a control block";
    value_window_s = 5.0, 2.0..=60.0, "window of an index's `value`, and of its reference (ours)";
    min_control_s = 30.0, 10.0..=3600.0, "shortest control";
    typical_weight = 0.125, 0.01..=1.0, "weight of a beat of typical noise in the running average (ours)";
    max_weight = 0.5, 0.01..=1.0, "largest weight of a beat in the running average (ours)";
    stale_s = 30.0, 5.0..=3600.0, "band RMS is rejected with no beat averaged for this long";
    max_noise_uv = 0.75, 0.0..=1000.0, "band RMS is rejected with more noise (unverified)";
    max_noise_change_uv = 0.35, 0.0..=1000.0, "or with noise this far from the control's (unverified)";
    drop_fraction = 0.5, 0.0..=1.0, "relative fall of `hf_rms_uv` for `hfqrs_drop`";
    drop_uv = 1.0, 0.0..=100.0, "absolute fall of `hf_rms_uv` for `hfqrs_drop`";
    drop_leads = 3.0, 1.0..=64.0, "leads that `hfqrs_drop` needs";
    angle_step_sds = 5.0, 0.0..=1000.0, "relative change of the U or D angle for `angle_step` (ours)";
    angle_step_deg = 5.0, 0.0..=180.0, "absolute change that it also needs (ours)";
    angle_step_steps = 3.0, 1.0..=100.0, "steps for which it must last (ours)";
    angle_step_leads = 2.0, 1.0..=64.0, "leads that `angle_step` needs";
    st_shift_uv = 100.0, 10.0..=2000.0, "change of `st_level_uv` from the control for `st_shift`";
    st_shift_s = 30.0, 5.0..=600.0, "for how long, in one lead";
    slope_change_sds = 3.0, 0.0..=1000.0, "relative flattening of the up or down slope for `slope_change` (ours)";
    slope_change_fraction = 0.15, 0.0..=1.0, "share of the slope that it must also lose (ours)";
    slope_change_steps = 3.0, 1.0..=100.0, "steps for which it must last (ours)";
    slope_change_leads = 2.0, 1.0..=64.0, "leads that `slope_change` needs (ours)";
    episode_uv = 100.0, 20.0..=1000.0, "ST deviation that an episode must hold (unverified)";
    episode_s = 30.0, 10.0..=600.0, "for how long (unverified)";
    episode_edge_uv = 50.0, 10.0..=1000.0, "ST deviation at which it starts and ends, at most `episode_uv` (unverified)";
    episode_gap_s = 30.0, 0.0..=600.0, "episodes that are closer than this are one (unverified)";
    drift_uv_per_hour = 300.0, 10.0..=1800.0, "fastest drift of the ST level that the reference follows (ours)";
}

impl Settings {
    /// Changes a numeric setting; `hfecg settings` lists their names, which end in their units, and their defaults.
    ///
    /// # Errors
    /// The name is unknown, or the value is out of its range.
    pub fn set(&mut self, name: &str, value: f64) -> Result<()> {
        if name == Mains::NAME {
            return self.set_mains(value.into());
        }
        let unknown = || match GONE.iter().find(|(gone, _)| *gone == name) {
            Some((_, step)) => Error::usage(format_args!("the setting {name} is gone: {step}")),
            None => Error::usage(format_args!("there is no setting {name}; `hfecg settings` lists them")),
        };
        let range = &Self::CONSTANTS.iter().find(|constant| constant.name == name).ok_or_else(unknown)?.range;
        if !range.contains(&value) {
            return Err(Error::usage(format_args!(
                "{name} is {value}; give {} to {}",
                range.start(),
                range.end()
            )));
        }
        *self.constant_mut(name).ok_or_else(unknown)? = value;
        Ok(())
    }

    pub(crate) fn set_mains(&mut self, value: Value) -> Result<()> {
        self.mains = value.try_into().map_err(Error::usage)?;
        Ok(())
    }

    /// Checks the settings against each other, and against their ranges, since they may have been deserialised.
    pub(crate) fn validate(&self) -> Result<()> {
        self.check_ranges()?;
        self.bands.iter().try_for_each(Band::check).map_err(Error::usage)?;
        let names_differ = |(index, band): (usize, &Band)| {
            self.bands[..index].iter().all(|earlier| !earlier.name.eq_ignore_ascii_case(&band.name))
        };
        let rules = [
            (self.bands.len() <= MOST_BANDS, "give at most 16 bands"),
            (self.bands.iter().enumerate().all(names_differ), "give each band its own name"),
            (self.keep_doubted.fract() == 0.0, "keep_doubted must be 0 or 1"),
            (self.keep_band_limited.fract() == 0.0, "keep_band_limited must be 0 or 1"),
            (self.filter_order % 2.0 == 0.0, "filter_order must be 2, 4, 6 or 8"),
            (
                self.noise_from_ms + 10.0 <= self.noise_to_ms,
                "noise_to_ms must be at least 10 above noise_from_ms",
            ),
            (self.noise_to_ms <= self.after_ms, "noise_to_ms must not exceed after_ms"),
            (self.smooth_hz == 0.0 || self.smooth_hz >= 10.0, "smooth_hz must be 0 or at least 10"),
            (self.mb_low_hz < self.mb_high_hz, "mb_low_hz must be below mb_high_hz"),
            (
                self.breathing_low_hz < self.breathing_high_hz,
                "breathing_low_hz must be below breathing_high_hz",
            ),
            (self.value_window_s <= self.step_s, "value_window_s must not exceed step_s"),
        ];
        rules.iter().find(|rule| !rule.0).map_or(Ok(()), |rule| Err(Error::usage(rule.1)))
    }

    pub(crate) fn keeps_band_limited(&self) -> bool {
        self.keep_band_limited != 0.0
    }

    pub(crate) fn keeps_doubted(&self) -> bool {
        self.keep_doubted != 0.0
    }

    /// Why a band cannot be had at a sampling rate, if it cannot.
    pub(crate) fn band_refusal(&self, band: &Band, rate_hz: f64) -> Option<String> {
        self.rate_refusal(band.high_hz, rate_hz).map(|refusal| refusal.to_string())
    }

    /// The same for any filter with this upper edge.
    pub(crate) fn rate_refusal(&self, high_hz: f64, rate_hz: f64) -> Option<RateRefusal> {
        let needed_hz = (high_hz / self.max_band_fraction).ceil();
        (high_hz > self.max_band_fraction * rate_hz).then_some(RateRefusal { needed_hz })
    }
}

/// A filter's upper edge is too high for the sampling rate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct RateRefusal {
    pub needed_hz: f64,
}

impl RateRefusal {
    const OPENING: &str = "skipped: needs a sampling rate of at least ";

    /// Reads what `Display` writes.
    pub fn parse(text: &str) -> Option<Self> {
        let needed_hz = text.strip_prefix(Self::OPENING)?.strip_suffix(" Hz")?.parse().ok()?;
        Some(Self { needed_hz })
    }
}

impl std::fmt::Display for RateRefusal {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}{} Hz", Self::OPENING, self.needed_hz)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn deserialised_settings_are_checked_too() {
        let check = |json: &str| serde_json::from_str::<Settings>(json).unwrap().validate();
        assert!(check(r#"{"epoch_s": 60}"#).is_ok() && check(r#"{"epoch_s": 0}"#).is_err());
        assert!(check(r#"{"bands": [{"name": "B", "low_hz": 250, "high_hz": 150}]}"#).is_err());
    }
}
