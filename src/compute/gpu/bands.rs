//! The host's side of `bands.wgsl`. Spectra and envelopes stay on the device between the
//! submission that scores the windows and the one that sums them.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use wgpu::ComputePipeline;

use super::session::{Dispatch, Session, Slot};
use crate::compute::plan::BASE_LENGTH;
use crate::compute::{BandJob, BandSums, Level, Weigh};
use crate::error::Result;

pub const SOURCE: &str =
    concat!(include_str!("../../../shaders/fft.wgsl"), include_str!("../../../shaders/bands.wgsl"));

const SHAPE: Slot = Slot("band shape", 0);
const TABLE: Slot = Slot("table", 1);
const COUNTS: Slot = Slot("counts", 2);
const SCALES: Slot = Slot("scales", 3);
const WINDOWS: Slot = Slot("windows", 4);
const SPECTRA: Slot = Slot("spectra", 5);
const PHASES: Slot = Slot("phases", 6);
const ENVELOPES: Slot = Slot("envelopes", 7);
const LEVELS: Slot = Slot("levels", 8);
const WEIGHTS: Slot = Slot("weights", 9);
const SUMS: Slot = Slot("sums", 10);

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Shape {
    pub windows: u32,
    pub samples: u32,
    pub length: u32,
    pub taper_length: u32,
    pub bins: u32,
    pub points: u32,
    pub bands: u32,
    pub twiddles_at: u32,
    pub taper_at: u32,
    pub parts: u32,
}

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Phase {
    pub index: u32,
    pub count: u32,
    pub first_bin: u32,
    pub bins: u32,
    pub gains_at: u32,
    pub first_kept: u32,
    pub kept: u32,
    pub offset: u32,
    pub first_noise: u32,
    pub noise_points: u32,
}

pub struct Kernels {
    forward: ComputePipeline,
    envelope: ComputePipeline,
    level: ComputePipeline,
    average: ComputePipeline,
}

impl Kernels {
    pub fn new(session: &Session) -> Self {
        let module = session.shader(SOURCE);
        let [forward, envelope, level, average] =
            ["forward", "envelope", "level", "average"].map(|entry| session.pipeline(&module, entry));
        Self { forward, envelope, level, average }
    }

    pub fn average(
        &self,
        session: &mut Session,
        job: &BandJob,
        weigh: &Weigh,
        piece_bytes: usize,
    ) -> Result<Vec<BandSums>> {
        let plan = job.plan;
        let windows = job.windows.len();
        let phases = upload_plan(session, job);
        let lead_levels = windows * plan.bands.len();
        let lead_spectra = 2 * plan.bins * (job.parts + 1);
        let lead_sums = lead_spectra + 2 * plan.points;
        let mut all = Vec::new();
        for leads in job.leads.chunks(leads_in_piece(job, piece_bytes)) {
            let [forward, envelope] = self.transform(session, job, leads, phases);
            session.reserve(LEVELS, leads.len() * lead_levels * size_of::<Level>());
            let workgroups = [windows, leads.len(), plan.bands.len()];
            let level =
                Dispatch { pipeline: &self.level, slots: &[SHAPE, PHASES, ENVELOPES, LEVELS], workgroups };
            let levels: Vec<Level> =
                session.run(&[forward, envelope, level], LEVELS, leads.len() * lead_levels)?;
            let levels_of = |lead: usize| &levels[lead * lead_levels..][..lead_levels];
            let weights: Vec<Vec<f32>> =
                (0..leads.len()).map(|lead| weigh(all.len() + lead, levels_of(lead))).collect();

            session.upload(WEIGHTS, &[&weights.concat()]);
            session.reserve(SUMS, leads.len() * lead_sums * 4);
            let workgroups = [(plan.bins + plan.points).div_ceil(64), leads.len(), 1];
            let average = Dispatch {
                pipeline: &self.average,
                slots: &[SHAPE, SPECTRA, ENVELOPES, WEIGHTS, SUMS],
                workgroups,
            };
            let sums: Vec<f32> = session.run(&[average], SUMS, leads.len() * lead_sums)?;
            for (lead, (weights, sums)) in weights.into_iter().zip(sums.chunks(lead_sums)).enumerate() {
                let (spectra, points) = sums.split_at(lead_spectra);
                let (parts, alternating) = bytemuck::cast_slice(spectra).split_at(job.parts * plan.bins);
                let parts: Vec<Vec<Complex32>> = parts.chunks(plan.bins).map(<[_]>::to_vec).collect();
                let (envelopes, powers) = points.split_at(plan.points);
                all.push(BandSums {
                    levels: levels_of(lead).to_vec(),
                    weights,
                    spectrum: BandSums::total(&parts),
                    alternating: alternating.to_vec(),
                    envelopes: envelopes.to_vec(),
                    powers: powers.to_vec(),
                    parts,
                });
            }
        }
        Ok(all)
    }

    pub fn envelopes(
        &self,
        session: &mut Session,
        job: &BandJob,
        piece_bytes: usize,
    ) -> Result<Vec<Vec<f32>>> {
        let phases = upload_plan(session, job);
        let lead_points = job.windows.len() * job.plan.points;
        let mut all = Vec::new();
        for leads in job.leads.chunks(leads_in_piece(job, piece_bytes)) {
            let dispatches = self.transform(session, job, leads, phases);
            let envelopes: Vec<f32> = session.run(&dispatches, ENVELOPES, leads.len() * lead_points)?;
            all.extend(envelopes.chunks(lead_points).map(<[f32]>::to_vec));
        }
        Ok(all)
    }

    /// Uploads some leads, and gives the dispatches that leave their spectra and envelopes on the device.
    fn transform(
        &self,
        session: &mut Session,
        job: &BandJob,
        leads: &[(&[i32], f32)],
        phases: usize,
    ) -> [Dispatch<'_>; 2] {
        let (counts, scales): (Vec<&[i32]>, Vec<f32>) = leads.iter().copied().unzip();
        let windows = job.windows.len();
        session.upload(COUNTS, &counts);
        session.upload(SCALES, &[&scales]);
        session.reserve(SPECTRA, leads.len() * windows * job.plan.bins * 8);
        session.reserve(ENVELOPES, leads.len() * windows * job.plan.points * 4);
        [
            Dispatch {
                pipeline: &self.forward,
                slots: &[SHAPE, TABLE, COUNTS, SCALES, WINDOWS, SPECTRA],
                workgroups: [windows, leads.len(), job.plan.bins.div_ceil(2 * BASE_LENGTH)],
            },
            Dispatch {
                pipeline: &self.envelope,
                slots: &[SHAPE, TABLE, SPECTRA, PHASES, ENVELOPES],
                workgroups: [windows, leads.len(), phases],
            },
        ]
    }
}

fn leads_in_piece(job: &BandJob, piece_bytes: usize) -> usize {
    let per_window = (2 * job.plan.bins).max(job.plan.points);
    (piece_bytes / (4 * job.leads[0].0.len().max(job.windows.len() * per_window))).max(1)
}

/// Uploads the plan's tables and the windows, and returns the number of phases over all bands.
fn upload_plan(session: &mut Session, job: &BandJob) -> usize {
    let plan = job.plan;
    // The powers of a root of unity, by a recurrence that is exact to far more than f32 needs.
    let turns = |fraction: f64| {
        let step = Complex64::cis(TAU * fraction);
        std::iter::successors(Some(Complex64::ONE), move |turn| Some(turn * step))
    };
    let pair = |value: Complex64| [value.re as f32, value.im as f32];
    let mut table: Vec<[f32; 2]> = turns(-1.0 / BASE_LENGTH as f64).take(BASE_LENGTH).map(pair).collect();
    let twiddles_at = table.len() as u32;
    table.extend(turns(-1.0 / plan.length as f64).take(plan.length).map(pair));
    let taper_at = table.len() as u32;
    let taper = |n: usize| plan.taper.get(n).copied().unwrap_or(0.0);
    table.extend((0..plan.length).step_by(2).map(|n| [taper(n), taper(n + 1)]));

    let mut phases = Vec::new();
    for band in &plan.bands {
        let count = band.length / BASE_LENGTH;
        for index in 0..count {
            phases.push(Phase {
                index: index as u32,
                count: count as u32,
                first_bin: band.first_bin as u32,
                bins: band.gains.len() as u32,
                gains_at: table.len() as u32,
                first_kept: band.kept.start as u32,
                kept: band.kept.len() as u32,
                offset: band.offset as u32,
                first_noise: band.noise.start as u32,
                noise_points: band.noise.len() as u32,
            });
            let twiddles = turns(index as f64 / band.length as f64);
            table.extend(
                band.gains.iter().zip(twiddles).map(|(&gain, twiddle)| pair(twiddle * f64::from(gain))),
            );
        }
    }
    phases.sort_by_key(|phase| phase.index);
    let shape = Shape {
        windows: job.windows.len() as u32,
        samples: job.leads[0].0.len() as u32,
        length: plan.length as u32,
        taper_length: plan.taper.len() as u32,
        bins: plan.bins as u32,
        points: plan.points as u32,
        bands: plan.bands.len() as u32,
        twiddles_at,
        taper_at,
        parts: job.parts as u32,
    };
    session.upload(SHAPE, &[&[shape]]);
    session.upload(TABLE, &[&table]);
    session.upload(PHASES, &[&phases]);
    session.upload(WINDOWS, &[&job.windows]);
    phases.len()
}
