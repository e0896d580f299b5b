//! The tables of `hfecg cohort`. Every test is two-sided, and every `n` counts subjects.

use crate::results::table::{Column, Kind, Schema};

const fn double(name: &'static str, unit: &'static str, about: &'static str) -> Column {
    Column { name, kind: Kind::Double, unit, about, is_added_later: false }
}

const fn count(name: &'static str, about: &'static str) -> Column {
    Column { name, kind: Kind::Count, unit: "", about, is_added_later: false }
}

const fn text(name: &'static str, bytes: usize, about: &'static str) -> Column {
    Column { name, kind: Kind::Text(bytes), unit: "", about, is_added_later: false }
}

const LEAD: Column = text("lead", 72, "lead");
const BAND: Column = text("band", 16, "band");
const AVERAGING: Column = text("averaging", 8, "`coherent` or `envelope`");
const INDEX: Column =
    text("index", 24, "a column of `measures`, or a band's `rms_qrs_uv` as `hf_rms_uv` and so on");
const STATUS: Column = text("status", 96, "`ok`, or why cells are empty");

fn joined(parts: &[&[Column]]) -> Vec<Column> {
    parts.concat()
}

const GROUP: Column = text("group", 64, "group");
const GROUP_OR_ALL: Column = text("group", 64, "a group, or `all`");
const N: Column = count("n", "subjects");
const P: Column = double("p", "", "two-sided p-value");
const P_HOLM: Column = double("p_holm", "", "Holm-adjusted over all rows of the table");
const COVARIATE: Column = text("covariate", 64, "a numeric column of the groups file");
const OWN: &str = "the parameter's";
const GROUP_PAIR: &[Column] = &[
    text("group_a", 64, "the group that comes first in the groups file"),
    text("group_b", 64, "the other"),
    count("n_a", "subjects of `group_a`"),
    count("n_b", "subjects of `group_b`"),
];
const PARAMETER_PAIR: &[Column] = &[
    GROUP,
    BAND,
    AVERAGING,
    text("parameter_x", 16, "one parameter"),
    text("parameter_y", 16, "another"),
    N,
];

pub const SUBJECTS: Schema = Schema {
    name: "subjects",
    row: "subject, band and averaging",
    columns: || {
        joined(&[&[
            text("subject", 128, "subject"),
            GROUP,
            BAND,
            AVERAGING,
            double("amax_uv", "µV", "from lead `mean`, averaged over the subject's recordings"),
            double("rms80_uv", "µV", "likewise"),
            double("rms10pct_uv", "µV", "likewise"),
            double("kurtosis", "", "likewise"),
            double("raz", "", "likewise"),
            STATUS,
        ]])
    },
};

pub const GROUP_MEANS: Schema = Schema {
    name: "group_means",
    row: "group, band, averaging and parameter",
    columns: || {
        joined(&[&[
            GROUP,
            BAND,
            AVERAGING,
            text("parameter", 16, "a column of `subjects`"),
            N,
            double("mean", OWN, "mean"),
            double("sd", OWN, "sample SD"),
            STATUS,
        ]])
    },
};

pub const DIFFERENCES: Schema = Schema {
    name: "differences",
    row: "band, averaging, parameter and pair of groups",
    columns: || {
        joined(&[
            &[BAND, AVERAGING, text("parameter", 16, "a column of `subjects`")],
            GROUP_PAIR,
            &[
                double("mean_a", OWN, "mean of `group_a`"),
                double("sd_a", OWN, "its sample SD"),
                double("mean_b", OWN, "mean of `group_b`"),
                double("sd_b", OWN, "its sample SD"),
                double("p_student", "", "Student's unpaired t-test"),
                double("p_welch", "", "Welch's t-test"),
                double("p_mann_whitney", "", "Mann–Whitney; exact without ties where a group has 8 or fewer"),
                double("p_holm", "", "`p_student`, Holm-adjusted over all rows of the table"),
                double("auc", "", "ROC area: the chance that a subject of `group_a` has the higher value"),
                STATUS,
            ],
        ])
    },
};

pub const CORRELATIONS: Schema = Schema {
    name: "correlations",
    row: "group, band, averaging and pair of parameters",
    columns: || joined(&[PARAMETER_PAIR, &[double("r", "", "Pearson correlation"), P, P_HOLM, STATUS]]),
};

pub const ELLIPSES: Schema = Schema {
    name: "ellipses",
    row: "group, band, averaging and pair among Amax, kurtosis and RAZ",
    columns: || {
        joined(&[
            PARAMETER_PAIR,
            &[
                double("centre_x", OWN, "mean of `parameter_x`"),
                double("centre_y", OWN, "mean of `parameter_y`"),
                double(
                    "semi_major",
                    "",
                    "of the ellipse that holds 95 % of a normal distribution with this covariance",
                ),
                double("semi_minor", "", "likewise"),
                double("angle_deg", "°", "of the major axis, from the x axis"),
                STATUS,
            ],
        ])
    },
};

pub const ROC: Schema = Schema {
    name: "roc",
    row: "band, averaging and pair of groups",
    columns: || {
        joined(&[
            &[BAND, AVERAGING],
            GROUP_PAIR,
            &[
                double("auc", "", "in-sample ROC area of a logistic model of all five parameters"),
                double(
                    "auc_leave_one_out",
                    "",
                    "the same, with each subject scored by a model fitted without it",
                ),
                STATUS,
            ],
        ])
    },
};

pub const MODULATION_TESTS: Schema = Schema {
    name: "modulation_tests",
    row: "group and comparison",
    columns: || {
        joined(&[&[
            GROUP_OR_ALL,
            text("a", 24, "a series and a column of `modulation`, such as `slope_up p_mb`"),
            text("b", 24, "what it is paired with"),
            N,
            double("median_a", "", "median of `a`"),
            double("median_b", "", "median of `b`"),
            double("p", "", "Wilcoxon signed-rank test; exact up to 50 subjects, or 13 with ties"),
            P_HOLM,
            STATUS,
        ]])
    },
};

pub const MODULATION_MEANS: Schema = Schema {
    name: "modulation_means",
    row: "group, slope and quantity",
    columns: || {
        joined(&[&[
            GROUP_OR_ALL,
            text("series", 10, "`slope_up` or `slope_down`"),
            text("quantity", 16, "`alpha` or `coherence_mb`"),
            N,
            double("mean", "", "mean"),
            double("sd", "", "sample SD"),
            STATUS,
        ]])
    },
};

pub const TIME_COURSES: Schema = Schema {
    name: "time_courses",
    row: "group, index, lead and step that any subject has",
    columns: || {
        joined(&[&[
            GROUP_OR_ALL,
            INDEX,
            LEAD,
            double("time_s", "s", "from the onset"),
            count("n", "subjects still in occlusion"),
            double("mean_delta", "the index's", "mean `delta`"),
            double("mean_relative", "control SDs", "mean `relative`"),
            double("mean_abs_ics", "control SDs", "mean abs(`ics`)"),
        ]])
    },
};

pub const PEAK_CHANGES: Schema = Schema {
    name: "peak_changes",
    row: "group and index",
    columns: || {
        joined(&[&[
            GROUP_OR_ALL,
            INDEX,
            LEAD,
            double("time_s", "s", "from the onset"),
            double(
                "mean_relative",
                "control SDs",
                "the largest in `time_courses`, over the 12 leads and the steps that half the group has",
            ),
            N,
            STATUS,
        ]])
    },
};

pub const LEAD_PROFILES: Schema = Schema {
    name: "lead_profiles",
    row: "group, index and lead, at each subject's last step",
    columns: || {
        joined(&[&[
            GROUP_OR_ALL,
            INDEX,
            LEAD,
            N,
            double("mean_delta", "the index's", "mean `delta`"),
            double("sem_delta", "the index's", "its standard error"),
            double("mean_relative", "control SDs", "mean `relative`"),
            double("sem_relative", "control SDs", "its standard error"),
            STATUS,
        ]])
    },
};

pub const COVARIATE_CORRELATIONS: Schema = Schema {
    name: "covariate_correlations",
    row: "group, angle, scale, total and covariate",
    columns: || {
        joined(&[&[
            GROUP_OR_ALL,
            INDEX,
            text("scale", 8, "`absolute` or `relative`"),
            text("total", 8, "`max_rise` or `sum_rise`"),
            COVARIATE,
            N,
            double("rho", "", "Spearman correlation"),
            P,
            P_HOLM,
            STATUS,
        ]])
    },
};

pub const REGRESSIONS: Schema = Schema {
    name: "regressions",
    row: "group, covariate and pair of predictors",
    columns: || {
        joined(&[&[
            GROUP_OR_ALL,
            COVARIATE,
            text("st_total", 8, "`max_rise` or `sum_rise` of `st_j_uv`, in µV"),
            text("angle_total", 8, "`max_rise` or `sum_rise` of `angle_r_deg`"),
            text("scale", 8, "of the angle: `absolute` or `relative`"),
            N,
            double("r2_st", "", "R² with ST alone"),
            double("p_st", "", "its F-test"),
            double("r2", "", "R² with the angle added"),
            double("gain", "", "`r2` less `r2_st`"),
            double("p_gain", "", "F-test of the added term"),
            double("p", "", "F-test of the model with both"),
            P_HOLM,
            STATUS,
        ]])
    },
};

pub const LEFT_OUT: Schema = Schema {
    name: "left_out",
    row: "thing that the statistics do not include",
    columns: || {
        joined(&[&[
            text("kind", 16, "`recording`, `group`, `lead` or `covariate`"),
            text("name", 256, "which"),
            text("reason", 256, "why"),
        ]])
    },
};

pub const ALL: &[Schema] = &[
    SUBJECTS,
    GROUP_MEANS,
    DIFFERENCES,
    CORRELATIONS,
    ELLIPSES,
    ROC,
    MODULATION_TESTS,
    MODULATION_MEANS,
    TIME_COURSES,
    PEAK_CHANGES,
    LEAD_PROFILES,
    COVARIATE_CORRELATIONS,
    REGRESSIONS,
    LEFT_OUT,
];
