//! The tables of `hfecg cohort`. Every test is two-sided, and every `n` counts subjects.

use super::common::{AVERAGING, BAND, INDEX, LEAD, STATUS};
use crate::results::cells::{Count, Number, Text, count, number, text};
use crate::results::labels::{Averaging, Index, LeftOutKind, Parameter, Quantity, Scale, Series, Total};
use crate::results::row::{Row, rows};
use crate::results::statuses::{BandStatus, StatisticStatus};
use crate::results::table::Schema;

const GROUP_BYTES: usize = 64;

const GROUP: Text = text(GROUP_BYTES, "group");
const GROUP_OR_ALL: Text = text(GROUP_BYTES, "a group, or `all`");
const PARAMETER: Text = text(16, "a column of `subjects`");
const COVARIATE: Text = text(64, "a numeric column of the groups file");
const N: Count = count("subjects");
const P: Number = number("", "two-sided p-value");
const P_HOLM: Number =
    number("", "Holm-adjusted over the table, or where it has several averagings over the rows of one");
const OWN: &str = "the parameter's";
const MEASURED: &str = "the measure's";

rows! {
    /// One averaging of one band.
    pub struct BandAverage<'a> {
        band: &'a str = BAND,
        averaging: Averaging = AVERAGING,
    }

    pub struct GroupPair<'a> {
        group_a: &'a str = text(GROUP_BYTES, "the group that comes first in the groups file"),
        group_b: &'a str = text(GROUP_BYTES, "the other"),
        n_a: usize = count("subjects of `group_a`"),
        n_b: usize = count("subjects of `group_b`"),
    }

    pub struct ParameterPair<'a> {
        group: &'a str = GROUP,
        of: BandAverage<'a>,
        parameter_x: Parameter = text(16, "one parameter"),
        parameter_y: Parameter = text(16, "another"),
        n: usize = N,
    }

    pub struct SubjectRow<'a> as "subjects" per "subject, band and averaging" {
        subject: &'a str = text(128, "subject"),
        group: &'a str = GROUP,
        of: BandAverage<'a>,
        amax_uv: f64 = number("µV", "from lead `mean` or that of `--lead`, averaged over the subject's recordings"),
        rms80_uv: f64 = number("µV", "likewise"),
        rms10pct_uv: f64 = number("µV", "likewise"),
        kurtosis: f64 = number("", "likewise"),
        raz: f64 = number("", "likewise"),
        status: BandStatus = STATUS,
    }

    pub struct GroupMeanRow<'a> as "group_means" per "group, band, averaging and parameter" {
        group: &'a str = GROUP,
        of: BandAverage<'a>,
        parameter: Parameter = PARAMETER,
        n: usize = N,
        mean: f64 = number(OWN, "mean"),
        sd: f64 = number(OWN, "sample SD"),
        status: StatisticStatus = STATUS,
    }

    pub struct DifferenceRow<'a> as "differences" per "band, averaging, parameter and pair of groups" {
        of: BandAverage<'a>,
        parameter: Parameter = PARAMETER,
        contrast: Contrast<'a>,
    }

    /// Two groups in one measure.
    pub struct Contrast<'a> {
        groups: GroupPair<'a>,
        mean_a: f64 = number(MEASURED, "mean of `group_a`"),
        sd_a: f64 = number(MEASURED, "its sample SD"),
        mean_b: f64 = number(MEASURED, "mean of `group_b`"),
        sd_b: f64 = number(MEASURED, "its sample SD"),
        p_student: f64 = number("", "Student's unpaired t-test"),
        p_welch: f64 = number("", "Welch's t-test"),
        p_mann_whitney: f64 = number("", "Mann–Whitney; exact without ties where a group has 8 or fewer"),
        p_holm: f64 = number("", "`p_welch`, Holm-adjusted over the table; in `differences`, over the rows of one averaging"),
        auc: f64 = number("", "ROC area: the chance that a subject of `group_a` has the higher value"),
        status: StatisticStatus = STATUS,
        difference: f64 = number(MEASURED, "`mean_a` less `mean_b`").added_later(),
        difference_low: f64 = number(MEASURED, "lower end of its 95 % interval, by Welch").added_later(),
        difference_high: f64 = number(MEASURED, "upper end").added_later(),
        auc_low: f64 = number("", "lower end of the 95 % interval of `auc`, by DeLong").added_later(),
        auc_high: f64 = number("", "upper end").added_later(),
    }

    /// A column of `hfecg features`.
    pub struct NamedMeasure<'a> {
        measure: &'a str = text(64, "a column of `hfecg features`"),
        label: &'a str = text(160, "it in plain words"),
        unit: &'a str = text(16, "its unit"),
    }

    pub struct SubjectMeasureRow<'a> as "subject_measures" per "subject and chosen measure" {
        subject: &'a str = text(128, "subject"),
        group: &'a str = GROUP,
        measure: &'a str = text(64, "a column of `hfecg features`"),
        value: f64 = number(MEASURED, "mean over the subject's recordings"),
    }

    pub struct DescriptiveRow<'a> as "descriptives" per "group, and covariate or chosen measure" {
        group: &'a str = GROUP_OR_ALL,
        of: NamedMeasure<'a>,
        is_covariate: bool = count("1 for a column of the groups file"),
        n: usize = N,
        mean: f64 = number(MEASURED, "mean"),
        sd: f64 = number(MEASURED, "sample SD"),
        median: f64 = number(MEASURED, "median"),
        min: f64 = number(MEASURED, "least value"),
        max: f64 = number(MEASURED, "largest value"),
        status: StatisticStatus = STATUS,
    }

    pub struct ComparisonRow<'a> as "comparisons" per "chosen measure and pair of groups" {
        of: NamedMeasure<'a>,
        contrast: Contrast<'a>,
    }

    pub struct AdjustedRow<'a> as "adjusted_differences"
    per "band parameter or chosen measure, and pair of groups; only with `--adjust`" {
        of: NamedMeasure<'a>,
        covariates: &'a str = text(256, "what is held equal, with commas between"),
        groups: GroupPair<'a>,
        difference: f64 = number(MEASURED, "`group_a` less `group_b`, by least squares on the subjects that have every covariate"),
        difference_low: f64 = number(MEASURED, "lower end of its 95 % interval"),
        difference_high: f64 = number(MEASURED, "upper end"),
        p: f64 = P,
        p_holm: f64 = number("", "Holm-adjusted, in the same families as the plain differences"),
        status: StatisticStatus = STATUS,
    }

    pub struct ModelRow<'a> as "models" per "pair of groups; only with `--measures`" {
        groups: GroupPair<'a>,
        measures: usize = count("the chosen measures that some subject has"),
        auc_penalised: f64 = number("", "in-sample ROC area of a ridge-penalised logistic model of them"),
        auc_penalised_leave_one_out: f64 = number("", "the same, with each subject scored by a model fitted without it"),
        status: StatisticStatus = STATUS,
    }

    pub struct CorrelationRow<'a> as "correlations" per "group, band, averaging and pair of parameters" {
        pair: ParameterPair<'a>,
        r: f64 = number("", "Pearson correlation"),
        p: f64 = P,
        p_holm: f64 = number("", "Holm-adjusted over the table; `power` rows are a family of their own"),
        status: StatisticStatus = STATUS,
    }

    pub struct EllipseRow<'a> as "ellipses"
    per "group, band, averaging and pair among Amax, kurtosis and RAZ" {
        pair: ParameterPair<'a>,
        centre_x: f64 = number(OWN, "mean of `parameter_x`"),
        centre_y: f64 = number(OWN, "mean of `parameter_y`"),
        semi_major: f64 =
            number("", "of the ellipse that holds 95 % of a normal distribution with this covariance"),
        semi_minor: f64 = number("", "likewise"),
        angle_deg: f64 = number("°", "of the major axis, from the x axis"),
        status: StatisticStatus = STATUS,
    }

    pub struct RocRow<'a> as "roc" per "band, averaging and pair of groups" {
        of: BandAverage<'a>,
        groups: GroupPair<'a>,
        auc: f64 = number("", "in-sample ROC area of a logistic model of all five parameters"),
        auc_leave_one_out: f64 =
            number("", "the same, with each subject scored by a model fitted without it"),
        status: StatisticStatus = STATUS,
        auc_penalised: f64 = number("", "`auc` of a ridge-penalised model, which has a fit where the groups separate").added_later(),
        auc_penalised_leave_one_out: f64 = number("", "`auc_leave_one_out` of that model").added_later(),
    }

    pub struct ModulationTestRow<'a> as "modulation_tests" per "group and comparison" {
        group: &'a str = GROUP_OR_ALL,
        a: &'a str = text(24, "a series and a column of `modulation`, such as `slope_up p_mb`"),
        b: &'a str = text(24, "what it is paired with"),
        n: usize = N,
        median_a: f64 = number("", "median of `a`"),
        median_b: f64 = number("", "median of `b`"),
        p: f64 = number("", "Wilcoxon signed-rank test; exact up to 50 subjects, or 13 with ties"),
        p_holm: f64 = P_HOLM,
        status: StatisticStatus = STATUS,
    }

    pub struct ModulationMeanRow<'a> as "modulation_means" per "group, series and quantity" {
        group: &'a str = GROUP_OR_ALL,
        series: Series = text(10, "`hrv`, `slope_up` or `slope_down`"),
        quantity: Quantity = text(16, "a column of `modulation`"),
        n: usize = N,
        mean: f64 = number("", "mean"),
        sd: f64 = number("", "sample SD"),
        status: StatisticStatus = STATUS,
    }

    pub struct TimeCourseRow<'a> as "time_courses" per "group, index, lead and step that any subject has" {
        group: &'a str = GROUP_OR_ALL,
        index: Index = INDEX,
        lead: &'a str = LEAD,
        time_s: f64 = number("s", "from the onset"),
        n: usize = count("subjects still in occlusion"),
        mean_delta: f64 = number("the index's", "mean `delta`"),
        mean_relative: f64 = number("control SDs", "mean `relative`"),
        mean_abs_ics: f64 = number("control SDs", "mean abs(`ics`)"),
        mean_delta_fit: f64 = number("the index's", "mean `delta_fit`").added_later(),
    }

    pub struct BaselineRow<'a> as "baselines" per "group, index and lead, in the controls of the occlusions" {
        group: &'a str = GROUP_OR_ALL,
        index: Index = INDEX,
        lead: &'a str = LEAD,
        n: usize = N,
        mean: f64 = number("the index's", "mean of the subjects' means"),
        sd: f64 = number("the index's", "their sample SD"),
        mean_control_sd: f64 = number("the index's", "mean of the subjects' own SDs"),
        status: StatisticStatus = STATUS,
    }

    pub struct PeakRow<'a> as "peak_changes" per "group and index" {
        group: &'a str = GROUP_OR_ALL,
        index: Index = INDEX,
        lead: &'a str = LEAD,
        time_s: f64 = number("s", "from the onset"),
        mean_relative: f64 = number(
            "control SDs",
            "the largest in `time_courses`, over the 12 leads and the steps that half the group has",
        ),
        n: usize = N,
        status: StatisticStatus = STATUS,
    }

    pub struct LeadProfileRow<'a> as "lead_profiles"
    per "group, index and lead, at each subject's last step" {
        group: &'a str = GROUP_OR_ALL,
        index: Index = INDEX,
        lead: &'a str = LEAD,
        n: usize = N,
        mean_delta: f64 = number("the index's", "mean `delta`"),
        sem_delta: f64 = number("the index's", "its standard error"),
        mean_relative: f64 = number("control SDs", "mean `relative`"),
        sem_relative: f64 = number("control SDs", "its standard error"),
        status: StatisticStatus = STATUS,
    }

    pub struct CovariateRow<'a> as "covariate_correlations" per "group, angle, scale, total and covariate" {
        group: &'a str = GROUP_OR_ALL,
        index: Index = INDEX,
        scale: Scale = text(8, "`absolute` or `relative`"),
        total: Total = text(8, "`max_rise` or `sum_rise`"),
        covariate: &'a str = COVARIATE,
        n: usize = N,
        rho: f64 = number("", "Spearman correlation"),
        p: f64 = P,
        p_holm: f64 = P_HOLM,
        status: StatisticStatus = STATUS,
    }

    pub struct RegressionRow<'a> as "regressions" per "group, covariate and pair of predictors" {
        group: &'a str = GROUP_OR_ALL,
        covariate: &'a str = COVARIATE,
        st_total: Total = text(8, "`max_rise` or `sum_rise` of `st_j_uv`, in µV"),
        angle_total: Total = text(8, "`max_rise` or `sum_rise` of `angle_r_deg`"),
        scale: Scale = text(8, "of the angle: `absolute` or `relative`"),
        n: usize = N,
        r2_st: f64 = number("", "R² with ST alone"),
        p_st: f64 = number("", "its F-test"),
        r2: f64 = number("", "R² with the angle added"),
        gain: f64 = number("", "`r2` less `r2_st`"),
        p_gain: f64 = number("", "F-test of the added term"),
        p: f64 = number("", "F-test of the model with both"),
        p_holm: f64 = P_HOLM,
        status: StatisticStatus = STATUS,
    }

    pub struct LeftOutRow<'a> as "left_out" per "thing that the statistics do not include" {
        kind: LeftOutKind = text(16, "`recording`, `group`, `lead` or `covariate`"),
        name: &'a str = text(256, "which"),
        reason: &'a str = text(256, "why"),
    }
}

pub const ALL: &[Schema] = &[
    SubjectRow::SCHEMA,
    GroupMeanRow::SCHEMA,
    DifferenceRow::SCHEMA,
    SubjectMeasureRow::SCHEMA,
    DescriptiveRow::SCHEMA,
    ComparisonRow::SCHEMA,
    AdjustedRow::SCHEMA,
    ModelRow::SCHEMA,
    CorrelationRow::SCHEMA,
    EllipseRow::SCHEMA,
    RocRow::SCHEMA,
    ModulationTestRow::SCHEMA,
    ModulationMeanRow::SCHEMA,
    TimeCourseRow::SCHEMA,
    BaselineRow::SCHEMA,
    PeakRow::SCHEMA,
    LeadProfileRow::SCHEMA,
    CovariateRow::SCHEMA,
    RegressionRow::SCHEMA,
    LeftOutRow::SCHEMA,
];

impl SubjectRow<'_> {
    pub fn get(&self, parameter: Parameter) -> f64 {
        match parameter {
            Parameter::Amax => self.amax_uv,
            Parameter::Rms80 => self.rms80_uv,
            Parameter::Rms10Percent => self.rms10pct_uv,
            Parameter::Kurtosis => self.kurtosis,
            Parameter::Raz => self.raz,
            Parameter::Noise | Parameter::Unknown(_) => f64::NAN,
        }
    }
}
