//! Curves: averaged beats, envelopes and spectra.

/// Curves on one evenly spaced axis, a row for each lead or series. `docs/results.md` lists them.
#[derive(Debug, Clone, PartialEq)]
pub struct Curves {
    /// The path under `/curves`.
    pub(crate) name: String,
    pub(crate) unit: String,
    /// With its unit, such as `time_ms`.
    pub(crate) axis_name: String,
    pub(crate) start: f64,
    pub(crate) step: f64,
    pub(crate) labels: Vec<String>,
    pub(crate) rows: Vec<Vec<f32>>,
}

impl Curves {
    pub(crate) fn new(
        name: String,
        unit: &str,
        (axis_name, start, step): (&str, f64, f64),
        rows: impl IntoIterator<Item = (String, Vec<f32>)>,
    ) -> Self {
        let (labels, rows) = rows.into_iter().unzip();
        Self { name, unit: unit.to_owned(), axis_name: axis_name.to_owned(), start, step, labels, rows }
    }

    pub(crate) fn retain(&mut self, is_kept: impl Fn(&str) -> bool) {
        let rows = std::mem::take(&mut self.labels).into_iter().zip(std::mem::take(&mut self.rows));
        (self.labels, self.rows) = rows.filter(|(label, _)| is_kept(label)).unzip();
    }

    /// The unit of the values, such as `uV`.
    pub fn unit(&self) -> &str {
        &self.unit
    }

    /// What the axis is, with its unit, such as `time_ms`.
    pub fn axis_name(&self) -> &str {
        &self.axis_name
    }

    /// The place of each value on the axis.
    pub fn axis(&self) -> impl Iterator<Item = f64> {
        (0..self.rows.first().map_or(0, Vec::len)).map(|n| self.start + n as f64 * self.step)
    }

    /// Each row with its label.
    pub fn rows(&self) -> impl Iterator<Item = (&str, &[f32])> {
        self.labels.iter().zip(&self.rows).map(|(label, row)| (label.as_str(), row.as_slice()))
    }

    /// The row of a lead or series, if it has one.
    pub fn row(&self, label: &str) -> Option<&[f32]> {
        self.rows().find(|&(known, _)| known == label).map(|(_, row)| row)
    }

    /// The points of a row.
    pub(crate) fn points(&self, label: &str) -> Option<Vec<(f64, f64)>> {
        Some(self.axis().zip(self.row(label)?).map(|(at, &value)| (at, value.into())).collect())
    }
}
