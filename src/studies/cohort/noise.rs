//! Whether the groups were recorded in the same noise.

use statrs::statistics::{Data, Median};

use super::subjects::Cohort;
use crate::results::labels::{Averaging, Parameter};
use crate::studies::features::{Column, Source};
use crate::studies::pairs;
use crate::studies::statistics::location::mann_whitney;
use crate::text::rounded;
use crate::warning::{Cause, Warning};

/// Noise lifts the peaks of a weak band and deepens its valleys, so a tenth more of it may show in a large
/// study. That much is named if it is no chance,
const TELLING_RATIO: f64 = 1.1;
const CHANCE: f64 = 0.05;
/// and this much however few the subjects are.
const PLAIN_RATIO: f64 = 1.4;

/// The noise of a single beat in a band and lead, which unlike that of an average does not depend on their number.
pub fn column<'a>(cohort: &'a Cohort, band: &str, lead: &str) -> Option<&'a Column> {
    let source = Source::Band { band: band.to_owned(), averaging: Averaging::Envelope };
    cohort.column(&source, Parameter::Noise, lead)
}

/// The same in the cohort's lead, for each band that some subject has.
pub fn columns(cohort: &Cohort) -> impl Iterator<Item = &Column> {
    let keys =
        cohort.keys(|subject| &subject.bands).into_iter().filter(|key| key.averaging == Averaging::Envelope);
    let columns = keys.filter_map(|key| column(cohort, &key.band, &cohort.lead));
    columns.filter(|column| cohort.subjects.iter().any(|subject| subject.measure(column).is_finite()))
}

/// For each band, of the first two groups that differ.
pub fn warnings(cohort: &Cohort) -> Vec<Warning> {
    let groups = cohort.by_group();
    let warning = |column: &Column| {
        let Source::Band { band, .. } = &column.measure.source else { return None };
        pairs(&groups).find_map(|(first, second)| {
            let [a, b] = [first, second].map(|group| group.measured(column));
            let p = mann_whitney(&a, &b).ok()?;
            let [a_uv, b_uv] = [a, b].map(|values| Data::new(values).median());
            let ratio = (a_uv / b_uv).max(b_uv / a_uv);
            (ratio >= PLAIN_RATIO || ratio >= TELLING_RATIO && p < CHANCE).then(|| {
                Cause::UnequalNoise.warning(format!(
                    "the groups differ in noise: in {band} its median is {} µV in {} and {} µV in {}. Noise lifts the values of a weak band; ‹--adjust noise› holds it equal",
                    rounded(a_uv),
                    first.name,
                    rounded(b_uv),
                    second.name
                ))
            })
        })
    };
    columns(cohort).filter_map(warning).collect()
}
