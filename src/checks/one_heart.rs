//! Whether the leads are views of one heart: they beat together, at one time, and by one clock.

use super::shapes::ViewAverage;
use super::trouble::Trouble;
use crate::beats::Slip;
use crate::dsp::summary::{mean, rms, sd};
use crate::measures::lags;
use crate::pipeline::Step;
use crate::results::statuses::Doubt;
use crate::signal::LeadSet;
use crate::text::list;
use crate::warning::Cause;

/// Leads that move apart by this much within an average take a twentieth from its HF.
const HARMFUL_SLIP_MS: f64 = 0.8;
/// A clock's slip is steady, by so many standard errors over so many runs of beats,
const STEADY_ERRORS: f64 = 6.0;
const FEWEST_SLIPS: usize = 3;
/// and the leads of each clock agree within this share of it. Slowed conduction moves each lead in its own way.
const CLOCK_SPREAD: f64 = 0.2;

pub struct HeartLog<'a> {
    leads: &'a LeadSet,
    /// For each recorded lead, the blocks in which it beat apart from the clearest, less those in which it did not.
    apart: Vec<i64>,
    slips: Vec<Slip>,
}

impl<'a> HeartLog<'a> {
    pub fn new(leads: &'a LeadSet) -> Self {
        Self { leads, apart: vec![0; leads.recorded], slips: Vec::new() }
    }

    pub fn add(&mut self, step: &Step) {
        if step.signs.together.iter().flatten().count() > 1 {
            // Which of two leads is the clearest may change, so each counts the block.
            let has_stranger = step.signs.together.contains(&Some(false));
            for (apart, together) in self.apart.iter_mut().zip(&step.signs.together) {
                *apart +=
                    together.map_or(0, |together| if !together { 1 } else { -i64::from(!has_stranger) });
            }
        }
        self.slips.extend_from_slice(&step.slips);
    }

    pub fn unrelated(&self) -> Option<Trouble> {
        let names =
            self.leads.names.iter().zip(&self.apart).filter(|(_, apart)| **apart > 0).map(|(name, _)| name);
        let names = Some(list(names)).filter(|names| !names.is_empty())?;
        let problem =
            format!("the leads were not recorded together: the beats of {names} are not those of the others");
        Some(Trouble::new(Doubt::Unrelated, Cause::OutOfStep, problem, "analyse each apart with ‹--leads›"))
    }

    /// `views` is the averaged beat.
    pub fn lagging(&self, views: &[ViewAverage]) -> Option<Trouble> {
        let lag = lags::find(|name| views.get(self.leads.index(name)?)?.signal_uv())?;
        let way = if lag.ms > 0.0 { "later" } else { "earlier" };
        let problem = format!(
            "the leads are out of step: those of {} come {:.0} ms {way} than the others",
            list(lag.leads),
            lag.ms.abs()
        );
        Some(Trouble::new(
            Doubt::OutOfStep,
            Cause::OutOfStep,
            problem,
            "shift them in the file, or analyse them apart with ‹--leads›",
        ))
    }

    /// For an average over so long.
    pub fn slipping(&self, duration_s: f64) -> Option<Trouble> {
        let rates =
            |lead: usize| self.slips.iter().map(move |slip| f64::from(slip.leads_ms[lead]) / slip.elapsed_s);
        let leads =
            (0..self.leads.recorded).map(|lead| (lead, mean(rates(lead).filter(|rate| !rate.is_nan()))));
        let mut leads: Vec<(usize, f64)> = leads.filter(|(_, rate)| rate.is_finite()).collect();
        leads.sort_by(|a, b| a.1.total_cmp(&b.1));
        let gap = |first: usize| leads[first].1 - leads[first - 1].1;
        let split = (1..leads.len()).max_by(|&a, &b| gap(a).total_cmp(&gap(b)))?;
        let (fast, slow) = leads.split_at(split);

        let of_clock = |clock: &[(usize, f64)], slip: &Slip| {
            mean(clock.iter().map(|&(lead, _)| f64::from(slip.leads_ms[lead])).filter(|ms| !ms.is_nan()))
        };
        let apart =
            self.slips.iter().map(|slip| (of_clock(slow, slip) - of_clock(fast, slip)) / slip.elapsed_s);
        let apart: Vec<f64> = apart.filter(|rate| rate.is_finite()).collect();
        let ms_per_s = mean(apart.iter().copied());
        let deviations = [fast, slow].into_iter().flat_map(|clock| {
            let middle = mean(clock.iter().map(|(_, rate)| *rate));
            clock.iter().map(move |(_, rate)| rate - middle)
        });
        let spread = rms(deviations);
        let is_clock = apart.len() >= FEWEST_SLIPS
            && ms_per_s * duration_s >= HARMFUL_SLIP_MS
            && ms_per_s >= STEADY_ERRORS * sd(&apart) / (apart.len() as f64).sqrt()
            && spread <= CLOCK_SPREAD * ms_per_s;

        let mut fewer = if fast.len() <= slow.len() { fast } else { slow }.to_vec();
        fewer.sort_by_key(|&(lead, _)| lead);
        let names = list(fewer.iter().map(|&(lead, _)| &self.leads.names[lead]));
        let problem = format!(
            "the leads slip: the clock of {names} is some {:.0} parts in a million off that of the others",
            1e3 * ms_per_s
        );
        is_clock.then(|| {
            Trouble::new(
                Doubt::Slipping,
                Cause::OutOfStep,
                problem,
                "resample them, or analyse them apart with ‹--leads›",
            )
        })
    }
}
