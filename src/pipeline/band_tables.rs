//! The rows of `hfqrs` and `trend`, and the curves behind them.

use rayon::prelude::*;

use super::Pipeline;
use super::averages::FamilyAverage;
use crate::dsp::summary::mean;
use crate::measures::band_average::CurveMaker;
use crate::measures::band_parameters::{self, AVERAGINGS, Parameters};
use crate::recording::leads::standard_index;
use crate::results::Table;
use crate::results::file::Curves;
use crate::results::tables::OK;
use crate::signal::damage::Problem;

type Measured = [(Vec<f32>, Parameters); 2];

pub struct BandResults<'a> {
    pipeline: &'a Pipeline<'a>,
    maker: &'a CurveMaker<'a>,
    /// For each lead, its beats, and its results in each planned band if it has any beats.
    leads: Vec<(usize, Vec<Measured>)>,
}

impl<'a> BandResults<'a> {
    pub fn of(average: Option<&FamilyAverage>, pipeline: &'a Pipeline, maker: &'a CurveMaker) -> Self {
        let of_lead = |lead: usize| {
            let Some((average, sums)) =
                average.and_then(|a| Some((a, a.leads.get(lead).filter(|sums| sums.beats > 0)?)))
            else {
                return (0, Vec::new());
            };
            let measure = |band| {
                band_parameters::measure(
                    maker,
                    sums,
                    band,
                    average.views[lead].qrs_ms(),
                    pipeline.context.settings,
                )
            };
            (sums.beats, (0..pipeline.plan.bands.len()).map(measure).collect())
        };
        Self {
            pipeline,
            maker,
            leads: (0..pipeline.leads.names.len()).into_par_iter().map(of_lead).collect(),
        }
    }

    /// Each lead by itself, then `mean`, and `mean_v` where there are chest leads.
    fn row_groups(&self) -> Vec<(&str, Vec<usize>)> {
        let names = &self.pipeline.leads.names;
        let standard = |first: usize| {
            let place = |lead: usize| standard_index(&names[lead]).filter(|&place| place >= first);
            let is_first_in_place =
                |&lead: &usize| place(lead).is_some() && (0..lead).all(|other| place(other) != place(lead));
            (0..names.len()).filter(is_first_in_place).collect::<Vec<usize>>()
        };
        let mut groups: Vec<_> =
            names.iter().enumerate().map(|(lead, name)| (name.as_str(), vec![lead])).collect();
        groups.push((
            "mean",
            Some(standard(0)).filter(|leads| !leads.is_empty()).unwrap_or((0..names.len()).collect()),
        ));
        groups.extend(Some(("mean_v", standard(6))).filter(|group| !group.1.is_empty()));
        groups
    }

    /// Adds a row for each lead, band and averaging, after the cells in `prefix`. `problems` holds
    /// each lead's commonest damage, which explains a lead without beats.
    pub fn push_rows(&self, table: &mut Table, prefix: &[f64], problems: &[Option<Problem>]) {
        let (settings, plan) = (self.pipeline.context.settings, &self.pipeline.plan);
        for (name, leads) in self.row_groups() {
            for band in &settings.bands {
                let planned = plan.bands.iter().position(|planned| planned.band == *band);
                let usable: Vec<_> = leads
                    .iter()
                    .filter_map(|&l| Some((self.leads[l].0, self.leads[l].1.get(planned?)?)))
                    .collect();
                let lacking = settings.band_refusal(band, plan.rate_hz).or_else(|| {
                    usable.is_empty().then(|| match leads[..] {
                        [lead] if let Some(problem) = problems[lead] => {
                            format!("no beats to average: {}", problem.name())
                        }
                        _ => "no beats to average".to_owned(),
                    })
                });
                for (index, averaging) in AVERAGINGS.iter().enumerate() {
                    let values: [f64; 8] = std::array::from_fn(|column| {
                        mean(
                            usable
                                .iter()
                                .map(|lead| lead.1[index].1.to_array()[column])
                                .filter(|value| !value.is_nan()),
                        )
                    });
                    let status = lacking.as_deref().unwrap_or(if values[3].is_nan() {
                        "no signal above the noise floor"
                    } else {
                        OK
                    });
                    let beats = usable.iter().map(|lead| lead.0).max().unwrap_or(0);
                    table
                        .push()
                        .numbers(prefix.iter().copied())
                        .texts([name, &band.name, averaging])
                        .count(beats)
                        .numbers(values)
                        .text(status);
                }
            }
        }
    }

    /// The curves as they were measured, and the filtered average.
    pub fn curves(&self, average: &FamilyAverage) -> Vec<Curves> {
        let (start_ms, step_ms) = self.maker.axis_ms();
        let mut all = Vec::new();
        for (band, planned) in self.pipeline.plan.bands.iter().enumerate() {
            let mut add = |kind: &str, curve: &dyn Fn(usize) -> Vec<f32>| {
                let leads =
                    self.pipeline.leads.names.iter().enumerate().filter(|(lead, _)| self.leads[*lead].0 > 0);
                let rows = leads.map(|(lead, name)| (name.clone(), curve(lead)));
                all.push(Curves::new(
                    format!("bands/{}/{kind}", planned.band.name),
                    "uV",
                    ("time_ms", start_ms, step_ms),
                    rows,
                ));
            };
            for (index, averaging) in AVERAGINGS.iter().enumerate() {
                add(averaging, &|lead| self.leads[lead].1[band][index].0.clone());
            }
            add("filtered", &|lead| {
                self.maker.coherent(&average.leads[lead], band).iter().map(|z| z.re).collect()
            });
        }
        all
    }
}
