//! A cohort's tables in the shape that the papers print them.

use crate::error::Result;
use crate::results::{Record, ResultReader, Table};
use crate::studies::{Listing, distinct};
use crate::text::{fixed, rounded};

pub fn parameter_label(parameter: &str) -> &str {
    match parameter {
        "amax_uv" => "Amax, µV",
        "rms80_uv" => "RMS ±80 ms, µV",
        "rms10pct_uv" => "RMS 10 %, µV",
        "kurtosis" => "Kurtosis",
        "raz" => "RAZ",
        other => other,
    }
}

pub fn p_value(p: f64) -> String {
    if p < 1e-4 { "<0.0001".into() } else { fixed(p, 4) }
}

fn mean_and_sd(row: Record, mean: &str, sd: &str) -> String {
    row.number(mean).map_or("–".into(), |mean| format!("{} ± {}", fixed(mean, 2), fixed(row.value(sd), 2)))
}

pub fn overview(result: &ResultReader) -> String {
    let summary = &result.about.summary;
    let groups = summary["groups"]
        .as_object()
        .into_iter()
        .flatten()
        .map(|(group, subjects)| format!("{subjects} {group}"));
    let synthetic = if summary["synthetic"] == true { "; it includes synthetic recordings" } else { "" };
    format!("{} subjects: {}{synthetic}", summary["subjects"], groups.collect::<Vec<_>>().join(", "))
}

/// The band tables are those of one kind of averaging.
pub fn listings(result: &ResultReader, averaging: &str) -> Result<Vec<Listing>> {
    let mut all =
        bands(&result.table("group_means")?, &result.table("differences")?, &result.table("roc")?, averaging);
    all.extend(modulation(&result.table("modulation_tests")?, &result.table("modulation_means")?));
    all.push(peaks(&result.table("peak_changes")?));
    all.push(covariates(&result.table("covariate_correlations")?));
    all.push(regressions(&result.table("regressions")?));
    let mut left_out = Listing::new("Left out", ["Kind", "Name", "Reason"]);
    left_out.rows = result
        .table("left_out")?
        .rows()
        .map(|row| ["kind", "name", "reason"].map(|column| row.text(column).to_owned()).into())
        .collect();
    all.push(left_out);
    all.retain(|listing| !listing.rows.is_empty() || !listing.notes.is_empty());
    Ok(all)
}

fn bands(means: &Table, differences: &Table, roc: &Table, averaging: &str) -> Vec<Listing> {
    let mut all = Vec::new();
    for band in distinct(means.rows(), "band") {
        let is_here = |row: &Record| row.text("band") == band && row.text("averaging") == averaging;
        let title = format!("{band} band, {averaging} average, mean ± SD over subjects");
        let is_absent = means.rows().filter(is_here).all(|row| row.value("n") == 0.0);
        if is_absent || differences.len() == 0 {
            let mut listing = Listing::new(&title, ["Parameter", "Group", "n", "Mean ± SD"]);
            for row in means.rows().filter(is_here) {
                let cells = [
                    parameter_label(row.text("parameter")).into(),
                    row.text("group").into(),
                    fixed(row.value("n"), 0),
                    mean_and_sd(row, "mean", "sd"),
                ];
                listing.rows.extend((!is_absent).then(|| cells.into()));
                listing.note_status(row.text("status"));
            }
            all.push(listing);
            continue;
        }
        for pair in roc.rows().filter(is_here) {
            let [a, b] = ["a", "b"].map(|side| {
                format!("{} (n = {})", pair.text(&format!("group_{side}")), pair.value(&format!("n_{side}")))
            });
            let mut listing =
                Listing::new(&title, ["Parameter", &a, &b, "p", "p Welch", "p M–W", "p Holm", "ROC area"]);
            let is_pair = |row: &Record| {
                ["group_a", "group_b"].iter().all(|column| row.text(column) == pair.text(column))
            };
            for row in differences.rows().filter(is_here).filter(is_pair) {
                let mut cells = vec![
                    parameter_label(row.text("parameter")).into(),
                    mean_and_sd(row, "mean_a", "sd_a"),
                    mean_and_sd(row, "mean_b", "sd_b"),
                ];
                cells.extend(
                    ["p_student", "p_welch", "p_mann_whitney", "p_holm"]
                        .map(|column| p_value(row.value(column))),
                );
                cells.push(fixed(row.value("auc"), 2));
                listing.rows.push(cells);
                listing.note_status(row.text("status"));
            }
            let [fitted, held_out] = ["auc", "auc_leave_one_out"].map(|column| fixed(pair.value(column), 2));
            listing
                .notes
                .push(format!("ROC area of all five together: {fitted} in-sample, {held_out} leave-one-out"));
            listing.note_status(pair.text("status"));
            all.push(listing);
        }
    }
    all
}

/// One row of a listing for each row of a table, with the statuses noted.
fn listed<'a>(
    mut listing: Listing,
    rows: impl Iterator<Item = Record<'a>>,
    cells: impl Fn(Record) -> Vec<String>,
) -> Listing {
    for row in rows {
        listing.rows.push(cells(row));
        listing.note_status(row.text("status"));
    }
    listing
}

fn modulation(tests: &Table, means: &Table) -> [Listing; 2] {
    let is_all = |row: &Record| row.text("group") == super::ALL;
    let paired = Listing::new(
        "Modulation, all subjects: Wilcoxon paired tests",
        ["A", "B", "n", "Median A", "Median B", "p", "p Holm"],
    );
    let paired = listed(paired, tests.rows().filter(is_all), |row| {
        let [a, b] = ["median_a", "median_b"].map(|column| rounded(row.value(column)));
        vec![
            row.text("a").into(),
            row.text("b").into(),
            fixed(row.value("n"), 0),
            a,
            b,
            p_value(row.value("p")),
            p_value(row.value("p_holm")),
        ]
    });
    let against_hrv = Listing::new(
        "Modulation, all subjects: slopes against HRV",
        ["Quantity", "Series", "n", "Mean ± SD"],
    );
    let cells = |row: Record| {
        vec![
            row.text("quantity").into(),
            row.text("series").into(),
            fixed(row.value("n"), 0),
            mean_and_sd(row, "mean", "sd"),
        ]
    };
    [paired, listed(against_hrv, means.rows().filter(is_all), cells)]
}

/// A listing with a row for each value of some columns, and a column for each value of others.
fn crossed(
    title: &str,
    rows: &[Record],
    (down, headings): (&[&str], &[&str]),
    across: &[&str],
    cell: impl Fn(Record) -> String,
) -> Listing {
    let label = |row: &Record, columns: &[&str]| {
        columns.iter().map(|column| row.text(column).to_owned()).collect::<Vec<String>>()
    };
    let labels =
        |columns: &[&str]| rows.iter().map(|row| label(row, columns)).collect::<indexmap::IndexSet<_>>();
    let columns = labels(across);
    let mut listing = Listing::new(
        title,
        headings
            .iter()
            .map(|&heading| heading.to_owned())
            .chain(columns.iter().map(|column| column.join(", "))),
    );
    for first in labels(down) {
        let find = |column: &Vec<String>| {
            rows.iter().find(|row| label(row, down) == first && label(row, across) == *column)
        };
        let cells: Vec<String> =
            columns.iter().map(|column| find(column).map_or("–".into(), |row| cell(*row))).collect();
        listing.rows.push([first, cells].concat());
    }
    rows.iter().for_each(|row| listing.note_status(row.text("status")));
    listing
}

fn peaks(peaks: &Table) -> Listing {
    let cell = |row: Record| {
        row.number("mean_relative")
            .map_or("–".into(), |peak| format!("{}: {}", row.text("lead"), rounded(peak)))
    };
    crossed(
        "Largest mean change in control SDs, and its lead",
        &peaks.rows().collect::<Vec<_>>(),
        (&["index"], &["Index"]),
        &["group"],
        cell,
    )
}

fn covariates(correlations: &Table) -> Listing {
    let rows: Vec<Record> = correlations.rows().filter(|row| row.text("index") == "angle_r_deg").collect();
    let cell = |row: Record| {
        row.number("rho").map_or("–".into(), |rho| format!("{rho:.2} ({})", p_value(row.value("p"))))
    };
    crossed(
        "Rise of the R angle against covariates: Spearman's r (p)",
        &rows,
        (&["group", "total"], &["Group", "Angle"]),
        &["scale", "covariate"],
        cell,
    )
}

fn regressions(regressions: &Table) -> Listing {
    let cell = |row: Record| {
        row.number("r2").map_or("–".into(), |r2| {
            format!("{r2:.3} ({}) {:+.1}", p_value(row.value("p")), 100.0 * row.value("gain"))
        })
    };
    let down: (&[&str], &[&str]) = (&["group", "st_total", "angle_total"], &["Group", "ST-J", "R angle"]);
    crossed(
        "Covariates from ST-J and the R angle: R² (p) and the angle's gain in percentage points",
        &regressions.rows().collect::<Vec<_>>(),
        down,
        &["covariate", "scale"],
        cell,
    )
}
