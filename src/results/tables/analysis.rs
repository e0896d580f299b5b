//! The tables of `hfecg analyze`.

use super::common::{AVERAGING, BAND, LEAD, STATUS};
use crate::results::cells::{Text, count, number, text};
use crate::results::labels::{
    Averaging, AxesSource, BeatClass, Flag, MEAN_LEAD, Parameter, Quantity, Series,
};
use crate::results::row::{Row, rows};
use crate::results::statuses::{BandStatus, BeatStatus, Doubt, LateStatus, ModulationStatus, RhythmStatus};
use crate::results::table::Schema;

/// Narrow, since the tables with a row for each beat and lead are long.
const BEAT_STATUS: Text = text(16, "`ok`, or why cells are empty");

rows! {
    /// The beat that a row is about.
    pub struct BeatTime {
        beat: usize = count("number of the beat, from 0"),
        time_s: f64 = number("s", "R, from the start of the file"),
    }

    pub struct BeatRow as "beats" per "beat" {
        at: BeatTime,
        family: usize = count("number of the beat's family"),
        class: BeatClass = text(9, "`normal`, `premature`, `other`, `paced` or `noisy`"),
        correlation: f32 = number("", "with the family's template at that time"),
        averaged: bool = count("1 if the beat is in the averages of `hfqrs`"),
    }

    pub struct HfqrsRow<'a> as "hfqrs" per "lead, band and averaging" {
        lead: &'a str = LEAD,
        band: &'a str = BAND,
        averaging: Averaging = AVERAGING,
        beats: usize = count("beats averaged in this lead; for `mean` and `mean_v`, in any of their leads"),
        amax_uv: f32 = number("µV", "maximum of the curve within ±100 ms of R"),
        rms80_uv: f32 = number("µV", "RMS within ±80 ms"),
        rms10pct_uv: f32 = number("µV", "RMS of the samples above 10 % of the maximum"),
        kurtosis: f32 = number("", "fourth standardised moment of the amplitudes; 3 is not subtracted"),
        raz: f32 = number("", "1 where `raz_depth` exceeds 0.7; a fraction of leads for `mean` and `mean_v`"),
        raz_depth: f32 = number("", "deepest valley between the maximum and another peak, over that peak"),
        rms_qrs_uv: f32 = number("µV", "RMS of the filtered average from QRS onset to end; `coherent` only"),
        noise_uv: f32 = number("µV", "mean of the curve from 150 to 250 ms after R, before any subtraction; for `power`, the root of the mean power there"),
        status: BandStatus = STATUS,
        errors: BandErrors,
    }

    pub struct BandErrors {
        amax_se_uv: f32 =
            number("µV", "standard error of `amax_uv`; like those below, for `coherent` only, and from 3 groups of beats on").added_later(),
        rms80_se_uv: f32 = number("µV", "that of `rms80_uv`").added_later(),
        rms10pct_se_uv: f32 = number("µV", "that of `rms10pct_uv`").added_later(),
        kurtosis_se: f32 = number("", "that of `kurtosis`").added_later(),
        rms_qrs_se_uv: f32 = number("µV", "that of `rms_qrs_uv`").added_later(),
        amax_least_change_uv: f32 =
            number("µV", "smallest change of `amax_uv` between two such averages that is significant at 5 %").added_later(),
        rms_qrs_least_change_uv: f32 = number("µV", "the same for `rms_qrs_uv`").added_later(),
    }

    pub struct TrendRow<'a> as "trend" per "epoch, lead, band and averaging" {
        start_s: f64 = number("s", "start of the epoch"),
        end_s: f64 = number("s", "end of the epoch"),
        hfqrs: HfqrsRow<'a>,
    }

    pub struct MarkColumns {
        p_on_ms: f32 = number("ms", "P onset, from R"),
        p_peak_ms: f32 = number("ms", "P peak"),
        p_off_ms: f32 = number("ms", "P end"),
        qrs_on_ms: f32 = number("ms", "QRS onset"),
        q_ms: f32 = number("ms", "Q peak; the trough of a QS complex"),
        r_ms: f32 = number("ms", "this lead's R peak"),
        s_ms: f32 = number("ms", "S peak"),
        qrs_off_ms: f32 = number("ms", "QRS end, the J point"),
        t_peak_ms: f32 = number("ms", "T peak; the larger of a biphasic wave's two"),
        t_off_ms: f32 = number("ms", "T end"),
    }

    pub struct WaveRow<'a> as "waves" per "beat of any class and lead" {
        at: BeatTime,
        lead: &'a str = LEAD,
        marks: MarkColumns,
        status: BeatStatus = BEAT_STATUS,
    }

    pub struct AverageWaveRow<'a> as "average_waves" per "lead of the averaged beat" {
        lead: &'a str = LEAD,
        marks: MarkColumns,
    }

    pub struct MeasureRow<'a> as "measures" per "normal beat and lead" {
        at: BeatTime,
        lead: &'a str = LEAD,
        slope_up: f32 = number("µV/ms", "steepest fitted line between Q and R"),
        slope_down: f32 = number("µV/ms", "steepest fitted line between R and S"),
        slope_terminal: f32 = number("µV/ms", "steepest fitted line between S and the QRS end"),
        slope_up_norm: f32 =
            number("µV/ms", "`slope_up` times the median R within ±7.5 s over the beat's own"),
        slope_down_norm: f32 = number("µV/ms", "`slope_down`, scaled alike"),
        angle_r_deg: f32 = number("°", "angle between the up and down lines"),
        angle_u_deg: f32 = number("°", "angle between the up line and the line from U to D"),
        angle_d_deg: f32 = number("°", "angle between the down line and the line from U to D"),
        r_uv: f32 = number("µV", "R amplitude, from the PR level"),
        s_uv: f32 = number("µV", "S amplitude"),
        t_uv: f32 = number("µV", "T amplitude"),
        st_j_uv: f32 = number("µV", "level at the J point"),
        st60_uv: f32 = number("µV", "level 60 ms after the J point"),
        qrs_ms: f32 = number("ms", "QRS duration in this lead"),
        status: BeatStatus = BEAT_STATUS,
    }

    pub struct ExampleRow<'a> as "example_beat"
    per "lead of one measured beat, whose signal is `/curves/example_beat`" {
        at: BeatTime,
        lead: &'a str = LEAD,
        u_ms: f32 = number("ms", "steepest point of the upstroke, from R"),
        u_uv: f32 = number("µV", "its level"),
        slope_up: f32 = number("µV/ms", "its slope"),
        d_ms: f32 = number("ms", "steepest point of the downstroke"),
        d_uv: f32 = number("µV", "its level"),
        slope_down: f32 = number("µV/ms", "its slope"),
    }

    pub struct LateRow as "late_potentials" per "recording" {
        source: AxesSource = text(8, "`recorded` or `derived` X, Y and Z"),
        fqrs_ms: f32 = number("ms", "duration of the filtered QRS"),
        rms40_uv: f32 = number("µV", "RMS of its last 40 ms"),
        las40_ms: f32 = number("ms", "time under 40 µV at its end"),
        noise_uv: f32 = number("µV", "RMS noise of the filtered magnitude"),
        positive: f32 = number("", "1 if two of the three are abnormal"),
        onset_ms: f32 = number("ms", "start of the filtered QRS, from R"),
        status: LateStatus = STATUS,
    }

    pub struct RhythmRow as "rhythm" per "recording" {
        heart_rate_bpm: f64 = number("1/min", "60 s over the mean interval between beats of any class"),
        sdnn_ms: f64 = number("ms", "sample SD of the intervals between two normal beats"),
        rmssd_ms: f64 = number("ms", "RMS difference between two such intervals that share a beat"),
        pr_ms: f64 = number("ms", "earliest P onset to earliest QRS onset, over the leads of the averaged beat"),
        qrs_ms: f64 = number("ms", "earliest QRS onset to latest QRS end"),
        qt_ms: f64 = number("ms", "earliest QRS onset to latest T end"),
        qtcf_ms: f64 = number("ms", "`qt_ms` over the cube root of the mean interval in seconds"),
        fibrillation: f64 = number("", "share of the time in atrial fibrillation"),
        normal_intervals: usize = count("intervals between two normal beats"),
        status: RhythmStatus = STATUS,
    }

    pub struct ModulationRow<'a> as "modulation" per "series" {
        series: Series = text(10, "`hrv`, `slope_up` or `slope_down`"),
        lead: &'a str = LEAD,
        p_mb: f64 = number("ms² or (µV/ms)²", "power in 0.01–0.07 Hz"),
        p_hf: f64 = number("ms² or (µV/ms)²", "power in 0.15–0.4 Hz"),
        ratio_hf_mb: f64 = number("", "`p_hf` over `p_mb`"),
        alpha: f64 = number("", "a slope's ratio over that of `hrv`"),
        coherence_mb: f64 = number("", "largest magnitude-squared coherence with `hrv` in 0.01–0.07 Hz"),
        segments: usize = count("Welch segments averaged"),
        status: ModulationStatus = STATUS,
        coherence_chance: f64 =
            number("", "the `coherence_mb` that two independent series exceed one time in twenty").added_later(),
    }

    pub struct QualityRow<'a> as "quality" per "flagged span" {
        lead: &'a str = LEAD,
        start_s: f64 = number("s", "start of the span"),
        end_s: f64 = number("s", "end of the span"),
        problem: Flag =
            text(16, "`excluded`, `missing`, `flat`, `no_signal`, `gain_change`, `recorder_change`, `clipped`, `pop`, `noise`, `interference`, `unit`, `copy`, `pacing`, `inverted`, `band_limited`, `mains` or `lead_reversal`"),
    }
}

pub const ALL: &[Schema] = &[
    BeatRow::SCHEMA,
    HfqrsRow::SCHEMA,
    TrendRow::SCHEMA,
    WaveRow::SCHEMA,
    MeasureRow::SCHEMA,
    super::episodes::EpisodeRow::SCHEMA,
    RhythmRow::SCHEMA,
    LateRow::SCHEMA,
    ModulationRow::SCHEMA,
    QualityRow::SCHEMA,
    AverageWaveRow::SCHEMA,
    ExampleRow::SCHEMA,
];

impl HfqrsRow<'_> {
    pub fn get(&self, parameter: Parameter) -> f32 {
        match parameter {
            Parameter::Amax => self.amax_uv,
            Parameter::Rms80 => self.rms80_uv,
            Parameter::Rms10Percent => self.rms10pct_uv,
            Parameter::Kurtosis => self.kurtosis,
            Parameter::Raz => self.raz,
            Parameter::Noise => self.noise_uv,
            Parameter::Unknown(_) => f32::NAN,
        }
    }

    /// The same where it is a measure of the heart, or of the noise that it is named for.
    pub fn fit(&self, parameter: Parameter) -> f32 {
        if self.status.is_unfit() && parameter != Parameter::Noise { f32::NAN } else { self.get(parameter) }
    }

    /// Whether the mean of a group that this lead belongs to holds it.
    pub fn is_in_mean(&self, mean: &Self) -> bool {
        match self.status {
            // Exchanged electrodes give the same leads under other names.
            BandStatus::Doubted(Doubt::Reversal) => !mean.amax_uv.is_nan(),
            BandStatus::FewBeats(_) | BandStatus::Saturated => mean.status.is_unfit(),
            _ => !self.amax_uv.is_nan() && !mean.amax_uv.is_nan(),
        }
    }

    /// Whether it is the row that stands for its band in summaries.
    pub fn is_headline(&self) -> bool {
        self.lead == MEAN_LEAD && self.averaging == Averaging::Coherent
    }
}

impl BandErrors {
    pub const EMPTY: Self = Self {
        amax_se_uv: f32::NAN,
        rms80_se_uv: f32::NAN,
        rms10pct_se_uv: f32::NAN,
        kurtosis_se: f32::NAN,
        rms_qrs_se_uv: f32::NAN,
        amax_least_change_uv: f32::NAN,
        rms_qrs_least_change_uv: f32::NAN,
    };

    pub fn of(&self, parameter: Parameter) -> f32 {
        match parameter {
            Parameter::Amax => self.amax_se_uv,
            Parameter::Rms80 => self.rms80_se_uv,
            Parameter::Rms10Percent => self.rms10pct_se_uv,
            Parameter::Kurtosis => self.kurtosis_se,
            Parameter::Raz | Parameter::Noise | Parameter::Unknown(_) => f32::NAN,
        }
    }
}

impl ModulationRow<'_> {
    pub fn get(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::PowerMb => self.p_mb,
            Quantity::PowerHf => self.p_hf,
            Quantity::Ratio => self.ratio_hf_mb,
            Quantity::Alpha => self.alpha,
            Quantity::Coherence => self.coherence_mb,
            Quantity::Unknown(_) => f64::NAN,
        }
    }
}

/// Stored times are no finer, so that they print without a tail of digits.
pub fn to_microsecond(time_s: f64) -> f64 {
    (time_s * 1e6).round() / 1e6
}
