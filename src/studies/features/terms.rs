//! The terms on which a result's values enter a wide table or a cohort.

use indexmap::IndexMap;

use crate::analysis::summary::Summary;
use crate::dsp::summary::mean;
use crate::error::Result;
use crate::recording::leads::{FIRST_CHEST_PLACE, STANDARD, standard_index};
use crate::results::labels::{Averaging, MEAN_CHEST_LEAD, MEAN_LEAD};
use crate::results::statuses::{BandStatus, Doubt};
use crate::results::tables::analysis::{BandErrors, HfqrsRow};
use crate::results::{ResultReader, Table};

/// Standard leads, by their places.
#[derive(Clone, Copy, PartialEq, Default)]
pub struct Places(pub [bool; STANDARD.len()]);

impl Places {
    pub fn of<T: AsRef<str>>(leads: impl IntoIterator<Item = T>) -> Self {
        let mut places = Self::default();
        leads
            .into_iter()
            .filter_map(|lead| standard_index(lead.as_ref()))
            .for_each(|place| places.0[place] = true);
        places
    }

    pub fn names(self) -> Vec<&'static str> {
        STANDARD.into_iter().zip(self.0).filter_map(|(name, is_there)| is_there.then_some(name)).collect()
    }

    pub fn holds(self, lead: &str) -> bool {
        standard_index(lead).is_some_and(|place| self.0[place])
    }

    /// Those that a mean takes.
    pub fn within(mut self, mean: &str) -> Self {
        if mean == MEAN_CHEST_LEAD {
            self.0[..FIRST_CHEST_PLACE].fill(false);
        }
        self
    }
}

/// By default, each result stands alone.
#[derive(Default, Clone)]
pub struct Terms {
    /// The leads that the means of each band must take.
    pub band_leads: IndexMap<String, Places>,
    /// The same for the means of slopes, angles and levels.
    pub beat_leads: Option<Places>,
    /// The bands that it holds otherwise than most results do.
    pub unlike_bands: Vec<String>,
    pub has_unlike_slopes: bool,
    /// Its high-pass is not that of most results.
    pub has_unlike_levels: bool,
    /// SDNN and RMSSD are compared as the sinus node's, so those of fibrillation are left out.
    pub needs_sinus_rhythm: bool,
    /// Releases before 0.6 subtracted the floor from the `envelope` average, which then reads lower, and had another `raz`.
    pub has_mixed_releases: bool,
}

impl Terms {
    /// The table `hfqrs` with only the values that may be used.
    pub fn hfqrs(&self, result: &ResultReader) -> Result<Table> {
        let stored = result.rows::<HfqrsRow>()?;
        let stored = stored.to_vec();
        let summary = Summary::of(&result.about);
        let mut leads: Vec<String> = stored.iter().map(|row| row.lead.to_owned()).collect();
        leads.dedup();
        let is_earlier = self.has_mixed_releases && result.about.is_before_0_6();

        let rows = stored.iter().map(|&row| {
            if self.unlike_bands.iter().any(|band| band == row.band) && !row.amax_uv.is_nan() {
                return HfqrsRow { noise_uv: f32::NAN, ..emptied(row, BandStatus::UnlikeBandwidth) };
            }
            if is_earlier && row.averaging == Averaging::Envelope && !row.amax_uv.is_nan() {
                return emptied(row, BandStatus::EarlierRelease);
            }
            if result.about.is_uncalibrated() && !row.amax_uv.is_nan() {
                let shape =
                    HfqrsRow { noise_uv: f32::NAN, ..emptied(row, BandStatus::Doubted(Doubt::Uncalibrated)) };
                let HfqrsRow { kurtosis, raz, raz_depth, .. } =
                    if row.status.is_unfit() { shape } else { row };
                return HfqrsRow { kurtosis, raz, raz_depth, ..shape };
            }
            if row.status.is_unfit() {
                return emptied(row, row.status);
            }
            let row = self.over_shared_leads(row, &stored, &summary).unwrap_or(row);
            HfqrsRow { raz: if is_earlier { f32::NAN } else { row.raz }, ..row }
        });
        Ok(Table::of_leads(&leads, rows))
    }

    /// `None` for a row that is no mean, or has those leads already.
    fn over_shared_leads<'a>(
        &self,
        row: HfqrsRow<'a>,
        all: &[HfqrsRow],
        summary: &Summary,
    ) -> Option<HfqrsRow<'a>> {
        let is_mean = [MEAN_LEAD, MEAN_CHEST_LEAD].contains(&row.lead) && !row.amax_uv.is_nan();
        let wanted = self.band_leads.get(row.band).filter(|_| is_mean)?.within(row.lead);
        let own = &summary.bands.iter().find(|band| band.band == row.band)?.mean_leads;
        if Places::of(own).within(row.lead) == wanted && !wanted.names().is_empty() {
            return None;
        }

        let is_member = |lead: &&HfqrsRow| {
            (lead.band, lead.averaging) == (row.band, row.averaging)
                && wanted.holds(lead.lead)
                && lead.is_in_mean(&row)
        };
        let leads: Vec<&HfqrsRow> =
            all.iter().filter(is_member).filter(|lead| !lead.amax_uv.is_nan()).collect();
        if leads.is_empty() || Places::of(leads.iter().map(|lead| lead.lead)) != wanted {
            return Some(HfqrsRow { noise_uv: f32::NAN, ..emptied(row, BandStatus::UnsharedLeads) });
        }
        let over_leads = |value: fn(&HfqrsRow) -> f32| {
            mean(leads.iter().map(|lead| f64::from(value(lead))).filter(|value| !value.is_nan())) as f32
        };
        Some(HfqrsRow { noise_uv: over_leads(|lead| lead.noise_uv), ..with_parameters(row, over_leads) })
    }
}

/// Its noise stays.
fn emptied(row: HfqrsRow<'_>, status: BandStatus) -> HfqrsRow<'_> {
    HfqrsRow { status, ..with_parameters(row, |_| f32::NAN) }
}

/// `value` is told how to read each parameter from a row.
fn with_parameters(row: HfqrsRow<'_>, value: impl Fn(fn(&HfqrsRow) -> f32) -> f32) -> HfqrsRow<'_> {
    HfqrsRow {
        amax_uv: value(|row| row.amax_uv),
        rms80_uv: value(|row| row.rms80_uv),
        rms10pct_uv: value(|row| row.rms10pct_uv),
        kurtosis: value(|row| row.kurtosis),
        raz: value(|row| row.raz),
        raz_depth: value(|row| row.raz_depth),
        rms_qrs_uv: value(|row| row.rms_qrs_uv),
        errors: BandErrors::EMPTY,
        ..row
    }
}
