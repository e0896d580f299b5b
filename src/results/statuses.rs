//! Why a row's cells are empty: each table's `status`, with its stored text.

use std::fmt::{self, Write};

use super::as_text::Phrase;
use super::phrase::phrases;
use crate::settings::RateRefusal;
use crate::signal::damage::Problem;

phrases! {
    /// Why the signal may not be what its file says. Any table's `status` has room for these.
    pub enum Doubt {
        Unit = "unit in doubt",
        Rate = "rate in doubt",
        Inverted = "inverted lead",
        /// For a part of the time, so that an average may hold beats of both signs.
        Turned = "inverted in part",
        /// A sum of leads, of which some are inverted.
        InvertedSource = "inverted source",
        Reversal = "lead reversal",
        GainChange = "gain change",
        RecorderChange = "recorder change",
        Unrelated = "unrelated leads",
        OutOfStep = "out of step",
        Slipping = "leads slip",
        Repeated = "repeated strip",
        SamplesLost = "samples lost",
        HighPass = "high-pass",
        SteepHighPass = "high-pass > 5 Hz",
        BandsFiltered = "bands filtered",
        Notch = "notch filter",
        Uncalibrated = "uncalibrated",
        _ => Unknown[16],
    }

    /// Of `waves` and `measures`.
    pub enum BeatStatus {
        Ok = "ok",
        Doubted(doubt: Doubt) = "" .. "",
        Damaged(problem: Problem) = "" .. "",
        NoPOrTWave = "no P or T wave",
        NoPWave = "no P wave",
        NoRWave = "no R wave",
        NoSWave = "no S wave",
        NoTWave = "no T wave",
        RWaveGone = "R wave has gone",
        SWaveGone = "S wave has gone",
        SmallR = "R too small",
        DamagedSt = "ST damaged",
        _ => Unknown[24],
    }

    /// What keeps a lead from holding a band that its sampling rate allows.
    pub enum Limit {
        Stated(corner_hz: f64) = "band-limited: the recorder's low-pass is at " .. " Hz",
        Resampled(rate_hz: f64) = "band-limited: resampled, with steps or corners at " .. " Hz",
        Noise(corner_hz: f64) = "band-limited: the noise shows a low-pass at " .. " Hz or below",
        Qrs(corner_hz: f64) = "band-limited: the QRS shows a low-pass at " .. " Hz or below",
        Hole(corner_hz: f64) = "band-limited: a hole in the noise shows a low-pass at " .. " Hz",
        CutPeaks(corner_hz: f64) = "band-limited: peaks are cut off, which harms all above " .. " Hz",
        Mild(corner_hz: f64) = "band-limited: the noise suggests a low-pass at " .. " Hz or below",
        _ => Unknown[64],
    }

    /// Of `hfqrs` and `trend`.
    pub enum BandStatus {
        Ok = "ok",
        Skipped(refusal: RateRefusal) = "" .. "",
        Limited(limit: Limit) = "" .. "",
        Doubted(doubt: Doubt) = "" .. "",
        Interference = "interference: a line that could not be taken out is too strong for this band",
        UnlikeBandwidth = "its bandwidth differs from that of most recordings",
        EarlierRelease = "not in a result of an earlier release: analyse the recording again",
        OnlyBands = "not in a result of --only bands: analyse the recording again without it",
        NoBeats = "no beats to average",
        NoBeatsDueTo(problem: Problem) = "no beats to average: " .. "",
        UnderNoiseFloor = "no signal above the noise floor",
        /// The values are kept, since they bound what the QRS holds.
        OnlyNoise = "only noise: the QRS does not stand above it, so these values are the noise's",
        /// These two keep their values, which no summary takes.
        FewBeats(needed: f64) = "fewer than " .. " beats were averaged",
        Saturated = "saturated: the beats that are left lie among clipped ones",
        /// These two are of a mean, whose values stand.
        WithoutLeads = "without the leads that are saturated or have too few beats",
        WithNoisyLeads = "with leads that are only noise, which bounds what they hold",
        UnsharedLeads = "it lacks a lead that most recordings have",
        _ => Unknown[96],
    }

    /// Of `late_potentials`.
    pub enum LateStatus {
        Ok = "ok",
        NoAxes = "needs X, Y and Z, or V1 to V6 and two limb leads",
        Skipped(refusal: RateRefusal) = "" .. "",
        Limited(limit: Limit) = "" .. "",
        Doubted(doubt: Doubt) = "" .. "",
        NoBand = "skipped: needs a band that the sampling rate allows",
        NoBeats = "no beats to average",
        Noisy(limit_uv: f64) = "noise above " .. " µV: average more beats",
        Unrepeated = "the ends of the filtered QRS do not repeat from beat to beat, as with interference",
        Ringing = "the filtered QRS ends in a tone at the mains' frequency, as behind a notch",
        UnderNoise = "the filtered QRS does not rise above the noise",
        UnderFixedLevel(level_uv: f64) = "the filtered QRS does not rise above " .. " µV",
        _ => Unknown[96],
    }

    /// Of `rhythm`.
    pub enum RhythmStatus {
        Ok = "ok",
        Doubted(doubt: Doubt) = "" .. "",
        FewBeats = "needs two beats in a row",
        /// The values are kept, since they are what the definition gives.
        Fibrillation = "atrial fibrillation: SDNN and RMSSD are not the sinus node's",
        FewNormal = "too few normal beats in a row for SDNN and RMSSD",
        NoAverage = "no beats to average, and so no PR, QRS or QT",
        NoPOrTWave = "the averaged beat has no P or T wave",
        NoPWave = "the averaged beat has no P wave",
        NoTWave = "the averaged beat has no T wave",
        _ => Unknown[96],
    }

    /// Of `modulation`.
    pub enum ModulationStatus {
        Ok = "ok",
        Doubted(doubt: Doubt) = "" .. "",
        SlopeLacking = "too many beats lack this slope",
        TooShort(segment_s: f64) = "needs " .. " s of normal beats without a gap",
        FewSegments(needed: f64) = "coherence needs " .. " segments",
        Constant = "the series does not vary",
        Fibrillation = "atrial fibrillation: the intervals are not the sinus node's",
        _ => Unknown[96],
    }

    /// Why an index has no value for a while.
    pub enum Gap {
        Beat(status: BeatStatus) = "" .. "",
        NoNormalBeats = "no normal beats",
        Skipped(refusal: RateRefusal) = "" .. "",
        Limited(limit: Limit) = "" .. "",
        BandwidthsDiffer = "the bandwidths differ",
        FiltersDiffer = "the filters differ",
        Stale(limit_s: f64) = "rejected: no beat averaged for " .. " s",
        _ => Unknown[64],
    }

    /// Of `changes` and the tables that are drawn from it.
    pub enum ChangeStatus {
        Ok = "ok",
        Gap(gap: Gap) = "" .. "",
        GapInControl(gap: Gap) = "in the control: " .. "",
        Noisy(limit_uv: f64) = "rejected: noise above " .. " µV",
        NoisyControl(limit_uv: f64) = "rejected: noise above " .. " µV in the control",
        NoiseChanged(limit_uv: f64) = "rejected: noise differs from the control's by over " .. " µV",
        Scattered(limit_uv: f64) = "rejected: the beats scatter, for a standard error above " .. " µV",
        FewBeats(needed: f64) = "rejected: fewer than " .. " beats have it",
        ScatteredInControl = "rejected: the beats scatter too much in the control",
        IllConditioned = "rejected: in the control the angle flips from beat to beat",
        FewInControl = "too few values in the control",
        NotInControl = "not in the control",
        ConstantInControl = "it does not vary in the control",
        NoReference(window_s: f64) = "no value in the first " .. " s",
        NoOnset = "no onset is known, so no line is fitted",
        FewValues = "too few values to fit a line",
        _ => Unknown[96],
    }

    /// Why a finding could not be assessed.
    pub enum VerdictStatus {
        Ok = "ok",
        NoBand = "needs a band named HF",
        FewLeads(needed: f64) = "needs " .. " leads",
        TooShort(needed_s: f64) = "needs " .. " s after the onset",
        Skipped(refusal: RateRefusal) = "" .. "",
        /// With the commonest reason.
        FewValues(status: ChangeStatus) = "too few values: " .. "",
        NoLateValues(status: ChangeStatus) = "no values where the change should be largest: " .. "",
        _ => Unknown[160],
    }

    /// Why the data cannot support a statistic.
    pub enum Unsupported {
        NoValues = "no subject has a value",
        EmptyGroup = "a group has no values",
        NoVariation = "the values do not vary",
        FewForSd = "an SD needs 2 subjects",
        FewForTTest = "a t-test needs 2 subjects in each group",
        FewForPairedTest = "a paired test needs 2 subjects",
        FewForCorrelation = "a correlation needs 3 subjects",
        FewForRegression = "too few subjects for this regression",
        FewForModel = "too few subjects for a model of five parameters",
        FewForPenalisedModel = "a model needs 2 subjects with every measure in each group",
        ManyMeasures = "a model takes at most 50 measures",
        EqualPairs = "the pairs do not differ",
        Collinear = "the predictors are collinear",
        Separated = "the groups separate completely once a subject is left out, so the model has no best fit",
        NoConvergence = "the model does not converge: parameters are collinear, or the groups nearly separate",
        NoCommonLead = "no lead has it in half of the subjects",
        _ => Unknown[96],
    }

    /// Of a cohort's statistics.
    pub enum StatisticStatus {
        Ok = "ok",
        Unsupported(reason: Unsupported) = "" .. "",
        /// No subject has the band.
        NoBand(status: BandStatus) = "" .. "",
        _ => Unknown[96],
    }
}

/// Any table's `status`.
pub trait Status: Copy + fmt::Display {
    fn is_ok(self) -> bool;
}

macro_rules! statuses {
    ($($name:ident),*) => {$(
        impl Status for $name {
            fn is_ok(self) -> bool {
                self == Self::Ok
            }
        }
    )*};
}

statuses!(BeatStatus, BandStatus, LateStatus, RhythmStatus, ModulationStatus, ChangeStatus, StatisticStatus);

impl BandStatus {
    /// Whether a row's values, if it has any, are no measure of the heart. No summary, wide table or cohort takes them.
    pub fn is_unfit(self) -> bool {
        matches!(self, Self::OnlyNoise | Self::FewBeats(_) | Self::Saturated)
    }

    pub fn lacks_beats(self) -> bool {
        matches!(self, Self::NoBeats | Self::NoBeatsDueTo(_))
    }

    /// Whether the sampling rate rules the band out, whatever the signal.
    pub fn is_skipped(self) -> bool {
        matches!(self, Self::Skipped(_))
    }
}

impl ChangeStatus {
    /// Whether the sampling rate rules the index out, whatever the signal.
    pub fn is_skipped(self) -> bool {
        matches!(self, Self::Gap(Gap::Skipped(_)))
    }
}

impl Phrase for RateRefusal {
    fn write_to(&self, out: &mut impl Write) -> fmt::Result {
        write!(out, "{self}")
    }

    fn recognize(text: &str) -> Option<Self> {
        Self::parse(text)
    }

    #[cfg(test)]
    fn examples() -> Vec<Self> {
        vec![Self { needed_hz: 1112.0 }]
    }
}
