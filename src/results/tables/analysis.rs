//! The tables of `hfecg analyze`.

use super::{AVERAGING, BAND, LEAD, STATUS, count, double, single, text};
use crate::results::table::{Column, Schema};

const BEAT: &[Column] =
    &[count("beat", "number of the beat, from 0"), double("time_s", "s", "R, from the start of the file")];

pub const BEATS: Schema = Schema {
    name: "beats",
    row: "beat",
    parts: &[
        BEAT,
        &[
            count("family", "number of the beat's family"),
            text("class", 9, "`normal`, `premature`, `other`, `paced` or `noisy`"),
            single("correlation", "", "with the family's template at that time"),
            count("averaged", "1 if the beat is in the averages of `hfqrs`"),
        ],
    ],
};

const BAND_PARAMETERS: &[Column] = &[
    LEAD,
    BAND,
    AVERAGING,
    count("beats", "beats averaged in this lead; for `mean` and `mean_v`, in any of their leads"),
    single("amax_uv", "µV", "maximum of the curve within ±100 ms of R"),
    single("rms80_uv", "µV", "RMS within ±80 ms"),
    single("rms10pct_uv", "µV", "RMS of the samples above 10 % of the maximum"),
    single("kurtosis", "", "fourth standardised moment of the amplitudes; 3 is not subtracted"),
    single("raz", "", "1 where `raz_depth` exceeds 0.3; a fraction of leads for `mean` and `mean_v`"),
    single("raz_depth", "", "deepest valley between the maximum and another peak, over that peak"),
    single("rms_qrs_uv", "µV", "RMS of the filtered average from QRS onset to end; `coherent` only"),
    single("noise_uv", "µV", "mean of the curve from 150 to 250 ms after R, before any subtraction"),
    STATUS,
];

pub const HFQRS: Schema =
    Schema { name: "hfqrs", row: "lead, band and averaging", parts: &[BAND_PARAMETERS] };

pub const TREND: Schema = Schema {
    name: "trend",
    row: "epoch, lead, band and averaging",
    parts: &[
        &[double("start_s", "s", "start of the epoch"), double("end_s", "s", "end of the epoch")],
        BAND_PARAMETERS,
    ],
};

const MARKS: &[Column] = &[
    single("p_on_ms", "ms", "P onset, from R"),
    single("p_peak_ms", "ms", "P peak"),
    single("p_off_ms", "ms", "P end"),
    single("qrs_on_ms", "ms", "QRS onset"),
    single("q_ms", "ms", "Q peak; the trough of a QS complex"),
    single("r_ms", "ms", "this lead's R peak"),
    single("s_ms", "ms", "S peak"),
    single("qrs_off_ms", "ms", "QRS end, the J point"),
    single("t_peak_ms", "ms", "T peak; the larger of a biphasic wave's two"),
    single("t_off_ms", "ms", "T end"),
];

const SHORT_STATUS: Column = text("status", 16, "`ok`, or why cells are empty");

pub const WAVES: Schema = Schema {
    name: "waves",
    row: "beat of any class and lead",
    parts: &[BEAT, &[LEAD], MARKS, &[SHORT_STATUS]],
};

pub const AVERAGE_WAVES: Schema =
    Schema { name: "average_waves", row: "lead of the averaged beat", parts: &[&[LEAD], MARKS] };

pub const MEASURES: Schema = Schema {
    name: "measures",
    row: "normal beat and lead",
    parts: &[
        BEAT,
        &[
            LEAD,
            single("slope_up", "µV/ms", "steepest fitted line between Q and R"),
            single("slope_down", "µV/ms", "steepest fitted line between R and S"),
            single("slope_terminal", "µV/ms", "steepest fitted line between S and the QRS end"),
            single(
                "slope_up_norm",
                "µV/ms",
                "`slope_up` times the median R within ±7.5 s over the beat's own",
            ),
            single("slope_down_norm", "µV/ms", "`slope_down`, scaled alike"),
            single("angle_r_deg", "°", "angle between the up and down lines"),
            single("angle_u_deg", "°", "angle between the up line and the line from U to D"),
            single("angle_d_deg", "°", "angle between the down line and the line from U to D"),
            single("r_uv", "µV", "R amplitude, from the PR level"),
            single("s_uv", "µV", "S amplitude"),
            single("t_uv", "µV", "T amplitude"),
            single("st_j_uv", "µV", "level at the J point"),
            single("st60_uv", "µV", "level 60 ms after the J point"),
            single("qrs_ms", "ms", "QRS duration in this lead"),
            SHORT_STATUS,
        ],
    ],
};

pub const EXAMPLE_BEAT: Schema = Schema {
    name: "example_beat",
    row: "lead of one measured beat, whose signal is `/curves/example_beat`",
    parts: &[
        BEAT,
        &[
            LEAD,
            single("u_ms", "ms", "steepest point of the upstroke, from R"),
            single("u_uv", "µV", "its level"),
            single("slope_up", "µV/ms", "its slope"),
            single("d_ms", "ms", "steepest point of the downstroke"),
            single("d_uv", "µV", "its level"),
            single("slope_down", "µV/ms", "its slope"),
        ],
    ],
};

pub const LATE_POTENTIALS: Schema = Schema {
    name: "late_potentials",
    row: "recording",
    parts: &[&[
        text("source", 8, "`recorded` or `derived` X, Y and Z"),
        single("fqrs_ms", "ms", "duration of the filtered QRS"),
        single("rms40_uv", "µV", "RMS of its last 40 ms"),
        single("las40_ms", "ms", "time under 40 µV at its end"),
        single("noise_uv", "µV", "RMS noise of the filtered magnitude"),
        single("positive", "", "1 if two of the three are abnormal"),
        single("onset_ms", "ms", "start of the filtered QRS, from R"),
        STATUS,
    ]],
};

pub const MODULATION: Schema = Schema {
    name: "modulation",
    row: "series",
    parts: &[&[
        text("series", 10, "`hrv`, `slope_up` or `slope_down`"),
        LEAD,
        double("p_mb", "ms² or (µV/ms)²", "power in 0.01–0.07 Hz"),
        double("p_hf", "ms² or (µV/ms)²", "power in 0.15–0.4 Hz"),
        double("ratio_hf_mb", "", "`p_hf` over `p_mb`"),
        double("alpha", "", "a slope's ratio over that of `hrv`"),
        double("coherence_mb", "", "largest magnitude-squared coherence with `hrv` in 0.01–0.07 Hz"),
        count("segments", "Welch segments averaged"),
        STATUS,
    ]],
};

pub const QUALITY: Schema = Schema {
    name: "quality",
    row: "flagged span",
    parts: &[&[
        LEAD,
        double("start_s", "s", "start of the span"),
        double("end_s", "s", "end of the span"),
        text(
            "problem",
            16,
            "`missing`, `flat`, `no_signal`, `clipped`, `pop`, `noise`, `mains` or `lead_reversal`",
        ),
    ]],
};

pub const ALL: [&Schema; 10] = [
    &BEATS,
    &HFQRS,
    &TREND,
    &WAVES,
    &MEASURES,
    &LATE_POTENTIALS,
    &MODULATION,
    &QUALITY,
    &AVERAGE_WAVES,
    &EXAMPLE_BEAT,
];
