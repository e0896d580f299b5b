//! A cohort's tables in the shape that the papers print them.

use super::ALL;
use crate::error::Result;
use crate::results::ResultReader;
use crate::results::labels::{Averaging, Index, Parameter};
use crate::results::statuses::StatisticStatus;
use crate::results::tables::cohort::{
    BandAverage, CovariateRow, DifferenceRow, GroupMeanRow, GroupPair, LeftOutRow, ModulationMeanRow,
    ModulationTestRow, PeakRow, RegressionRow, RocRow,
};
use crate::studies::{Listing, unique};
use crate::text::{fixed, rounded};

/// A smaller p-value would print as zero.
const LEAST_SHOWN_P: f64 = 1e-4;

pub fn parameter_label(parameter: Parameter) -> String {
    match parameter {
        Parameter::Amax => "Amax, µV".into(),
        Parameter::Rms80 => "RMS ±80 ms, µV".into(),
        Parameter::Rms10Percent => "RMS 10 %, µV".into(),
        Parameter::Kurtosis => "Kurtosis".into(),
        Parameter::Raz => "RAZ".into(),
        Parameter::Noise | Parameter::Unknown(_) => parameter.to_string(),
    }
}

pub fn p_value(p: f64) -> String {
    if p < LEAST_SHOWN_P { format!("<{LEAST_SHOWN_P}") } else { fixed(p, 4) }
}

/// A text about a value, or a dash where there is no value.
fn or_dash(value: f64, text: String) -> String {
    if value.is_nan() { "–".into() } else { text }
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

/// The band tables are those of one kind of averaging.
pub fn listings(result: &ResultReader, averaging: &str) -> Result<Vec<Listing>> {
    let mut all = bands(result, averaging.into())?;
    all.extend([
        paired_tests(&result.rows::<ModulationTestRow>()?.to_vec()),
        against_hrv(&result.rows::<ModulationMeanRow>()?.to_vec()),
        peaks(&result.rows::<PeakRow>()?.to_vec()),
        covariates(&result.rows::<CovariateRow>()?.to_vec()),
        regressions(&result.rows::<RegressionRow>()?.to_vec()),
        left_out(&result.rows::<LeftOutRow>()?.to_vec()),
    ]);
    all.retain(|listing| !listing.is_empty());
    Ok(all)
}

fn bands(result: &ResultReader, averaging: Averaging) -> Result<Vec<Listing>> {
    let means = result.rows::<GroupMeanRow>()?;
    let differences = result.rows::<DifferenceRow>()?;
    let differences = differences.to_vec();
    let roc = result.rows::<RocRow>()?;

    let mut all = Vec::new();
    for band in unique(means.iter().map(|row| row.of.band)) {
        let of = BandAverage { band, averaging };
        let title = format!("{band} band, {averaging} average, mean ± SD over subjects");
        let own_means: Vec<GroupMeanRow> = means.iter().filter(|row| row.of == of).collect();

        if is_absent(&own_means) || differences.is_empty() {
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

/// For a band with no groups to compare. Where nobody has it, only the reason is given.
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

    if is_absent(means) {
        listing.rows.clear();
    }
    listing
}

/// The band and the two groups of a row of `roc`.
fn comparison(title: &str, roc: &RocRow, differences: &[DifferenceRow]) -> Listing {
    let GroupPair { group_a, group_b, n_a, n_b } = roc.groups;
    let a = format!("{group_a} (n = {n_a})");
    let b = format!("{group_b} (n = {n_b})");
    let mut listing =
        Listing::new(title, ["Parameter", &a, &b, "p", "p Welch", "p M–W", "p Holm", "ROC area"]);

    let of_band = differences.iter().filter(|row| row.of == roc.of);
    for row in of_band.filter(|row| row.groups.group_a == group_a && row.groups.group_b == group_b) {
        listing.rows.push(vec![
            parameter_label(row.parameter),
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

    let fitted = fixed(roc.auc, 2);
    let held_out = fixed(roc.auc_leave_one_out, 2);
    listing
        .notes
        .push(format!("ROC area of all five together: {fitted} in-sample, {held_out} leave-one-out"));
    listing.note_status(roc.status);
    listing
}

fn paired_tests(tests: &[ModulationTestRow]) -> Listing {
    let headings = ["A", "B", "n", "Median A", "Median B", "p", "p Holm"];
    let mut listing = Listing::new("Modulation, all subjects: Wilcoxon paired tests", headings);
    for row in tests.iter().filter(|row| row.group == ALL) {
        listing.rows.push(vec![
            row.a.into(),
            row.b.into(),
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

fn against_hrv(means: &[ModulationMeanRow]) -> Listing {
    let headings = ["Quantity", "Series", "n", "Mean ± SD"];
    let mut listing = Listing::new("Modulation, all subjects: slopes against HRV", headings);
    for row in means.iter().filter(|row| row.group == ALL) {
        listing.rows.push(vec![
            row.quantity.to_string(),
            row.series.to_string(),
            row.n.to_string(),
            mean_and_sd(row.mean, row.sd),
        ]);
        listing.note_status(row.status);
    }
    listing
}

/// A cell of a listing whose rows and columns both come from the data.
struct Crossing {
    /// The first cells of its row.
    row: Vec<String>,
    column: String,
    text: String,
    status: StatisticStatus,
}

/// `headings` are those of the cells that name a row.
fn crossed(title: &str, headings: &[&str], cells: impl Iterator<Item = Crossing>) -> Listing {
    let cells: Vec<Crossing> = cells.collect();
    let columns = unique(cells.iter().map(|cell| cell.column.as_str()));
    let mut listing = Listing::new(title, headings.iter().chain(&columns).copied());

    for names in unique(cells.iter().map(|cell| &cell.row)) {
        let mut row = names.clone();
        for &column in &columns {
            let cell = cells.iter().find(|cell| cell.row == *names && cell.column == column);
            row.push(cell.map_or("–".into(), |cell| cell.text.clone()));
        }
        listing.rows.push(row);
    }

    cells.iter().for_each(|cell| listing.note_status(cell.status));
    listing
}

fn peaks(peaks: &[PeakRow]) -> Listing {
    let cells = peaks.iter().map(|row| Crossing {
        row: vec![row.index.to_string()],
        column: row.group.into(),
        text: or_dash(row.mean_relative, format!("{}: {}", row.lead, rounded(row.mean_relative))),
        status: row.status,
    });
    crossed("Largest mean change in control SDs, and its lead", &["Index"], cells)
}

fn covariates(correlations: &[CovariateRow]) -> Listing {
    let cells = correlations.iter().filter(|row| row.index == Index::AngleR).map(|row| Crossing {
        row: vec![row.group.into(), row.total.to_string()],
        column: format!("{}, {}", row.scale, row.covariate),
        text: or_dash(row.rho, format!("{:.2} ({})", row.rho, p_value(row.p))),
        status: row.status,
    });
    crossed("Rise of the R angle against covariates: Spearman's r (p)", &["Group", "Angle"], cells)
}

fn regressions(regressions: &[RegressionRow]) -> Listing {
    let cells = regressions.iter().map(|row| Crossing {
        row: vec![row.group.into(), row.st_total.to_string(), row.angle_total.to_string()],
        column: format!("{}, {}", row.covariate, row.scale),
        text: or_dash(row.r2, format!("{:.3} ({}) {:+.1}", row.r2, p_value(row.p), 100.0 * row.gain)),
        status: row.status,
    });
    let title = "Covariates from ST-J and the R angle: R² (p) and the angle's gain in percentage points";
    crossed(title, &["Group", "ST-J", "R angle"], cells)
}

fn left_out(rows: &[LeftOutRow]) -> Listing {
    let mut listing = Listing::new("Left out", ["Kind", "Name", "Reason"]);
    listing.rows =
        rows.iter().map(|row| vec![row.kind.to_string(), row.name.into(), row.reason.into()]).collect();
    listing
}
