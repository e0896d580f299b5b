//! A cohort's tables in the shape that the papers print them.

use super::Listing;
use super::unmeasured::Unmeasured;
use crate::error::Result;
use crate::results::ResultReader;
use crate::results::labels::{Index, MEAN_LEAD, Parameter, Scale};
use crate::results::statuses::StatisticStatus;
use crate::results::tables::cohort::{
    BandAverage, BaselineRow, Contrast, CovariateRow, DescriptiveRow, DifferenceRow, GroupMeanRow, GroupPair,
    LeftOutRow, ModulationMeanRow, ModulationTestRow, PeakRow, RegressionRow, RocRow,
};
use crate::results::words::{lead_label, plain, with_unit, within_sentence};
use crate::studies::cohort::Design;
use crate::studies::groups::ALL;
use crate::studies::{counted_leads, unique};
use crate::text::{NO_VALUE, fixed, rounded};

/// A smaller p-value would print as zero.
const LEAST_SHOWN_P: f64 = 1e-4;

pub fn parameter_label(parameter: Parameter) -> String {
    with_unit(&plain(parameter), if parameter.to_string().ends_with("_uv") { "µV" } else { "" })
}

pub fn p_value(p: f64) -> String {
    if p < LEAST_SHOWN_P { format!("<{LEAST_SHOWN_P}") } else { fixed(p, 4) }
}

/// A text about a value, or a dash where there is no value.
fn or_dash(value: f64, text: String) -> String {
    if value.is_nan() { NO_VALUE.into() } else { text }
}

fn mean_and_sd(mean: f64, sd: f64) -> String {
    or_dash(mean, format!("{} ± {}", fixed(mean, 2), fixed(sd, 2)))
}

pub fn overview(result: &ResultReader) -> String {
    let summary = &result.about.summary;
    let sizes = summary["groups"].as_object().into_iter().flatten();
    let groups: Vec<String> = sizes.map(|(group, subjects)| format!("{subjects} {group}")).collect();
    let synthetic = if summary["synthetic"] == true { "; it includes synthetic recordings" } else { "" };
    format!("{} subjects: {}{synthetic}", summary["subjects"], groups.join(", "))
}

/// Those of the band paper, for the averaging that was chosen.
pub fn of_bands(result: &ResultReader) -> Result<Vec<Listing>> {
    let mut all = bands(result, &Design::of(&result.about))?;
    all.retain(|listing| !listing.is_empty());
    Ok(all)
}

/// The bands that no subject has.
pub fn unmeasured_bands(result: &ResultReader) -> Result<Option<String>> {
    let averaging = Design::of(&result.about).averaging();
    let means = result.rows::<GroupMeanRow>()?;
    let mut unmeasured = Unmeasured::default();
    for band in unique(means.iter().map(|row| row.of.band)) {
        let of = BandAverage { band, averaging };
        let own_means: Vec<GroupMeanRow> = means.iter().filter(|row| row.of == of).collect();
        if is_absent(&own_means) {
            own_means.iter().for_each(|row| unmeasured.add(format!("{band} band"), row.status));
        }
    }
    Ok(unmeasured.line())
}

/// Those of the other papers, and what was left out.
pub fn others(result: &ResultReader) -> Result<Vec<Listing>> {
    let descriptives = result.rows_if_any::<DescriptiveRow>()?;
    let baselines = result.rows_if_any::<BaselineRow>()?;
    let is_one_group = result.about.summary["groups"].as_object().is_some_and(|groups| groups.len() == 1);
    let described = descriptives.iter().flat_map(|rows| rows.iter());

    let mut all = vec![
        ranges(described.filter(|row| row.is_covariate || is_one_group && row.n > 0)),
        paired_tests(&result.rows::<ModulationTestRow>()?.to_vec()),
        modulation_means(&result.rows::<ModulationMeanRow>()?.to_vec()),
        baseline_angles(&baselines.iter().flat_map(|rows| rows.iter()).collect::<Vec<_>>()),
        peaks(&result.rows::<PeakRow>()?.to_vec()),
        covariates(&result.rows::<CovariateRow>()?.to_vec()),
        regressions(&result.rows::<RegressionRow>()?.to_vec()),
        left_out(&result.rows::<LeftOutRow>()?.to_vec()),
    ];
    all.retain(|listing| !listing.is_empty());
    Ok(all)
}

fn bands(result: &ResultReader, design: &Design) -> Result<Vec<Listing>> {
    let averaging = design.averaging();
    let lead =
        if design.lead == MEAN_LEAD { String::new() } else { format!(", {}", lead_label(&design.lead)) };
    let means = result.rows::<GroupMeanRow>()?;
    let differences = result.rows::<DifferenceRow>()?;
    let differences = differences.to_vec();
    let roc = result.rows::<RocRow>()?;

    let mut all = Vec::new();
    for band in unique(means.iter().map(|row| row.of.band)) {
        let of = BandAverage { band, averaging };
        let title = format!("{band} band, {averaging} average{lead}, mean ± SD over subjects");
        let own_means: Vec<GroupMeanRow> = means.iter().filter(|row| row.of == of).collect();

        if is_absent(&own_means) {
            continue;
        }
        if differences.is_empty() {
            all.push(group_means(&title, &own_means));
        } else {
            all.extend(
                roc.iter().filter(|row| row.of == of).map(|row| comparison(&title, &row, &differences)),
            );
        }
    }
    Ok(all)
}

fn is_absent(means: &[GroupMeanRow]) -> bool {
    means.iter().all(|row| row.n == 0)
}

/// For a band with no groups to compare.
fn group_means(title: &str, means: &[GroupMeanRow]) -> Listing {
    let mut listing = Listing::new(title, ["Parameter", "Group", "n", "Mean ± SD"]);
    for row in means {
        listing.rows.push(vec![
            parameter_label(row.parameter),
            row.group.into(),
            row.n.to_string(),
            mean_and_sd(row.mean, row.sd),
        ]);
        listing.note_status(row.status);
    }
    listing
}

/// The band and the two groups of a row of `roc`.
fn comparison(title: &str, roc: &RocRow, differences: &[DifferenceRow]) -> Listing {
    let GroupPair { group_a, group_b, n_a, n_b } = roc.groups;
    let a = format!("{group_a} (n = {n_a})");
    let b = format!("{group_b} (n = {n_b})");
    let mut listing = Listing::new(
        title,
        ["Parameter", &a, &b, "p Student", "p Welch", "p Mann–Whitney", "p Holm", "ROC area"],
    );

    let of_band = differences.iter().filter(|row| row.of == roc.of);
    let of_pair = |row: &Contrast| row.groups.group_a == group_a && row.groups.group_b == group_b;
    for DifferenceRow { parameter, contrast: row, .. } in of_band.filter(|row| of_pair(&row.contrast)) {
        listing.rows.push(vec![
            parameter_label(*parameter),
            mean_and_sd(row.mean_a, row.sd_a),
            mean_and_sd(row.mean_b, row.sd_b),
            p_value(row.p_student),
            p_value(row.p_welch),
            p_value(row.p_mann_whitney),
            p_value(row.p_holm),
            fixed(row.auc, 2),
        ]);
        listing.note_status(row.status);
    }

    listing.notes.extend(roc_areas("ROC area of all five together", roc.auc, roc.auc_leave_one_out));
    listing.notes.extend(roc_areas(
        "ROC area of all five with a penalty",
        roc.auc_penalised,
        roc.auc_penalised_leave_one_out,
    ));
    listing.note_status(roc.status);
    listing
}

fn roc_areas(model: &str, in_sample: f64, leave_one_out: f64) -> Option<String> {
    let held_out =
        if leave_one_out.is_nan() { String::new() } else { format!(", {leave_one_out:.2} leave-one-out") };
    (!in_sample.is_nan()).then(|| format!("{model}: {in_sample:.2} in-sample{held_out}"))
}

fn paired_tests(tests: &[ModulationTestRow]) -> Listing {
    let headings = ["First", "Second", "n", "First median", "Second median", "p", "p Holm"];
    let mut listing = Listing::new("Modulation, all subjects: Wilcoxon paired tests", headings);
    for row in tests.iter().filter(|row| row.group == ALL) {
        listing.rows.push(vec![
            side_label(row.a),
            side_label(row.b),
            row.n.to_string(),
            rounded(row.median_a),
            rounded(row.median_b),
            p_value(row.p),
            p_value(row.p_holm),
        ]);
        listing.note_status(row.status);
    }
    listing
}

/// For a series and a quantity, such as `slope_up p_mb`.
fn side_label(side: &str) -> String {
    side.split_once(' ')
        .map_or(side.into(), |(series, quantity)| format!("{}: {}", plain(series), within_sentence(quantity)))
}

fn modulation_means(means: &[ModulationMeanRow]) -> Listing {
    let cells = means.iter().filter(|row| row.group == ALL && row.n > 0).map(|row| Crossing {
        row: vec![plain(row.quantity)],
        column: plain(row.series),
        text: format!("{} ± {} ({})", rounded(row.mean), rounded(row.sd), row.n),
        status: row.status,
    });
    let mut listing = crossed("Modulation, all subjects: mean ± SD (n)", &["Quantity"], cells);
    if !listing.is_empty() {
        listing
            .notes
            .push("Powers are variances: in (µV/ms)² for a slope, and in ms² for the heart rate.".into());
    }
    listing
}

fn ranges<'a>(rows: impl Iterator<Item = DescriptiveRow<'a>>) -> Listing {
    let cells = rows.map(|row| {
        let [mean, sd, min, max] = [row.mean, row.sd, row.min, row.max].map(rounded);
        Crossing {
            row: vec![with_unit(row.of.label, row.of.unit)],
            column: row.group.into(),
            text: or_dash(row.mean, format!("{mean} ± {sd} ({min} to {max}), {}", row.n)),
            status: row.status,
        }
    });
    crossed("The subjects: mean ± SD (range), n", &["Measure"], cells)
}

fn baseline_angles(baselines: &[BaselineRow]) -> Listing {
    let leads = counted_leads(baselines.iter().map(|row| row.lead));
    let is_shown = |row: &&BaselineRow| {
        let is_angle = matches!(row.index, Index::AngleR | Index::AngleU | Index::AngleD);
        row.group == ALL && is_angle && row.n > 0 && leads.contains(&row.lead)
    };
    let cells = baselines.iter().filter(is_shown).map(|row| Crossing {
        row: vec![lead_label(row.lead)],
        column: with_unit(&plain(row.index), "°"),
        text: format!("{:.1} ± {} ({})", row.mean, fixed(row.sd, 1), fixed(row.mean_control_sd, 2)),
        status: row.status,
    });
    crossed("Angles in the controls: mean ± SD over subjects (mean SD between beats)", &["Lead"], cells)
}

/// A cell of a listing whose rows and columns both come from the data.
struct Crossing {
    /// The first cells of its row.
    row: Vec<String>,
    column: String,
    text: String,
    status: StatisticStatus,
}

/// `headings` are those of the cells that name a row. A row without values is left to the notes.
fn crossed(title: &str, headings: &[&str], cells: impl Iterator<Item = Crossing>) -> Listing {
    let cells: Vec<Crossing> = cells.collect();
    let columns = unique(cells.iter().map(|cell| cell.column.as_str()));
    let mut listing = Listing::new(title, headings.iter().chain(&columns).copied());

    for names in unique(cells.iter().map(|cell| &cell.row)) {
        let mut row = names.clone();
        for &column in &columns {
            let cell = cells.iter().find(|cell| cell.row == *names && cell.column == column);
            row.push(cell.map_or(NO_VALUE.into(), |cell| cell.text.clone()));
        }
        if row[names.len()..].iter().any(|cell| cell != NO_VALUE) {
            listing.rows.push(row);
        }
    }

    cells.iter().for_each(|cell| listing.note_status(cell.status));
    listing
}

fn peaks(peaks: &[PeakRow]) -> Listing {
    let cells = peaks.iter().map(|row| Crossing {
        row: vec![plain(row.index)],
        column: row.group.into(),
        text: or_dash(row.mean_relative, format!("{}: {}", lead_label(row.lead), rounded(row.mean_relative))),
        status: row.status,
    });
    crossed("Largest mean change in control SDs, and its lead", &["Measure"], cells)
}

/// Of the R angle's rise.
fn scale_label(scale: Scale) -> &'static str {
    if scale == Scale::Relative { "angle in SDs" } else { "angle in °" }
}

fn covariates(correlations: &[CovariateRow]) -> Listing {
    let cells = correlations.iter().filter(|row| row.index == Index::AngleR).map(|row| Crossing {
        row: vec![row.group.into(), plain(row.total)],
        column: format!("{}, {}", row.covariate, scale_label(row.scale)),
        text: or_dash(row.rho, format!("{:.2} ({})", row.rho, p_value(row.p))),
        status: row.status,
    });
    crossed("Rise of the R angle against covariates: Spearman's r (p)", &["Group", "Over the leads"], cells)
}

fn regressions(regressions: &[RegressionRow]) -> Listing {
    let cells = regressions.iter().map(|row| Crossing {
        row: vec![row.group.into(), plain(row.st_total), plain(row.angle_total)],
        column: format!("{}, {}", row.covariate, scale_label(row.scale)),
        text: or_dash(row.r2, format!("{:.3} ({}) {:+.1}", row.r2, p_value(row.p), 100.0 * row.gain)),
        status: row.status,
    });
    let title = "Covariates from ST-J and the R angle: R² (p) and the angle's gain in percentage points";
    crossed(title, &["Group", "ST-J over the leads", "R angle over the leads"], cells)
}

fn left_out(rows: &[LeftOutRow]) -> Listing {
    let mut listing = Listing::new("Left out", ["Kind", "Name", "Reason"]);
    listing.rows =
        rows.iter().map(|row| vec![row.kind.to_string(), row.name.into(), row.reason.into()]).collect();
    listing
}
