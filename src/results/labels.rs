//! The words that tell a table's rows apart, each with its stored text.

use std::fmt::{self, Write};

use arrayvec::ArrayString;

use super::as_text::{Phrase, inline};
use super::phrase::phrases;
use crate::signal::damage::Problem;

/// The `lead` of the mean over the standard leads, or over all where none is standard.
pub const MEAN_LEAD: &str = "mean";
/// The `lead` of the mean over the chest leads.
pub const MEAN_CHEST_LEAD: &str = "mean_v";

phrases! {
    /// What a result file holds, among the files that have tables.
    pub enum ResultKind {
        Analysis = "analysis",
        Ischemia = "ischemia",
        Cohort = "cohort",
        _ => Unknown[24],
    }

    pub enum BeatClass {
        Normal = "normal",
        Premature = "premature",
        Other = "other",
        Paced = "paced",
        Noisy = "noisy",
        _ => Unknown[24],
    }

    #[derive(Eq, Hash)]
    pub enum Averaging {
        Coherent = "coherent",
        Envelope = "envelope",
        Power = "power",
        _ => Unknown[24],
    }

    /// A band parameter that summaries and cohorts use. Its text is its column in `hfqrs`.
    #[derive(Eq, Hash)]
    pub enum Parameter {
        Amax = "amax_uv",
        Rms80 = "rms80_uv",
        Rms10Percent = "rms10pct_uv",
        Kurtosis = "kurtosis",
        Raz = "raz",
        Noise = "noise_uv",
        _ => Unknown[24],
    }

    /// Where the X, Y and Z of the late potentials come from.
    pub enum AxesSource {
        Absent = "",
        Recorded = "recorded",
        Derived = "derived",
        _ => Unknown[24],
    }

    /// What is modulated.
    #[derive(Eq, Hash)]
    pub enum Series {
        Hrv = "hrv",
        SlopeUp = "slope_up",
        SlopeDown = "slope_down",
        _ => Unknown[24],
    }

    /// What is measured of a series. Its text is its column in `modulation`.
    #[derive(Eq, Hash)]
    pub enum Quantity {
        PowerMb = "p_mb",
        PowerHf = "p_hf",
        Ratio = "ratio_hf_mb",
        Alpha = "alpha",
        Coherence = "coherence_mb",
        _ => Unknown[24],
    }

    /// Why a span is in `quality`.
    pub enum Flag {
        Damage(problem: Problem) = "" .. "",
        BandLimited = "band_limited",
        Mains = "mains",
        LeadReversal = "lead_reversal",
        RecorderChange = "recorder_change",
        _ => Unknown[24],
    }

    /// What is followed through an occlusion.
    #[derive(Eq, Hash)]
    pub enum Index {
        SlopeUp = "slope_up",
        SlopeDown = "slope_down",
        SlopeTerminal = "slope_terminal",
        AngleR = "angle_r_deg",
        AngleU = "angle_u_deg",
        AngleD = "angle_d_deg",
        R = "r_uv",
        S = "s_uv",
        T = "t_uv",
        StJ = "st_j_uv",
        St60 = "st60_uv",
        /// 80 ms after J, or 60 ms at a high heart rate.
        StLevel = "st_level_uv",
        QrsDuration = "qrs_ms",
        /// With the band's name in lower case.
        BandRms(band: ArrayString<16>) = "" .. "_rms_uv",
        _ => Unknown[32],
    }

    #[derive(Eq, Hash)]
    pub enum Scale {
        Absolute = "absolute",
        Relative = "relative",
        _ => Unknown[24],
    }

    /// A rise over the leads. Its text is its column in `totals`.
    #[derive(Eq, Hash)]
    pub enum Total {
        MaxRise = "max_rise",
        SumRise = "sum_rise",
        _ => Unknown[24],
    }

    pub enum LeftOutKind {
        Recording = "recording",
        Group = "group",
        Lead = "lead",
        Band = "band",
        Measure = "measure",
        Covariate = "covariate",
        _ => Unknown[24],
    }

    pub enum Finding {
        StShift = "st_shift",
        SlopeChange = "slope_change",
        HfqrsDrop = "hfqrs_drop",
        AngleStep = "angle_step",
        _ => Unknown[32],
    }

    pub enum Verdict {
        Raised = "raised",
        NotRaised = "not_raised",
        NotAssessed = "not_assessed",
        _ => Unknown[24],
    }
}

impl Averaging {
    pub const ALL: [Self; 3] = [Self::Coherent, Self::Envelope, Self::Power];
}

impl Parameter {
    /// The parameters of the band paper.
    pub const OF_PAPER: [Self; 5] = [Self::Amax, Self::Rms80, Self::Rms10Percent, Self::Kurtosis, Self::Raz];
    /// Those, and the noise to judge them by.
    pub const HEADLINE: [Self; 6] =
        [Self::Amax, Self::Rms80, Self::Rms10Percent, Self::Kurtosis, Self::Raz, Self::Noise];
    /// Those that are independent enough for ellipses.
    pub const OF_ELLIPSES: [Self; 3] = [Self::Amax, Self::Kurtosis, Self::Raz];
}

impl Quantity {
    pub const ALL: [Self; 5] = [Self::PowerMb, Self::PowerHf, Self::Ratio, Self::Alpha, Self::Coherence];
}

impl Total {
    pub const ALL: [Self; 2] = [Self::MaxRise, Self::SumRise];
}

impl Scale {
    pub const ALL: [Self; 2] = [Self::Absolute, Self::Relative];
}

impl Index {
    pub fn band_rms(band: &str) -> Self {
        Self::BandRms(inline(&band.to_lowercase()))
    }

    /// The RMS of the band that the occlusion papers use.
    pub fn hf_rms() -> Self {
        Self::band_rms("HF")
    }

    pub fn is_band_rms(self) -> bool {
        matches!(self, Self::BandRms(_))
    }

    pub fn unit(self) -> &'static str {
        match self {
            Self::SlopeUp | Self::SlopeDown | Self::SlopeTerminal => "µV/ms",
            Self::AngleR | Self::AngleU | Self::AngleD => "degrees",
            Self::R | Self::S | Self::T | Self::StJ | Self::St60 | Self::StLevel | Self::BandRms(_) => "µV",
            Self::QrsDuration => "ms",
            Self::Unknown(_) => "",
        }
    }
}

impl Phrase for Problem {
    #[inline]
    fn write_to(&self, out: &mut impl Write) -> fmt::Result {
        out.write_str(self.name())
    }

    fn recognize(text: &str) -> Option<Self> {
        Problem::ALL.into_iter().find(|problem| problem.name() == text)
    }

    #[cfg(test)]
    fn examples() -> Vec<Self> {
        Problem::ALL.into()
    }
}
