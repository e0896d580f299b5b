//! The host's side of `bands.wgsl` and `gate.wgsl`. One order transforms the windows of some leads,
//! scores them, weighs them and sums them.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;

use super::link::Link;
use super::order::{Dispatch, Kernel, ORDER_BYTES, Room, Shader, Ticket, Work};
use super::packing::Runs;
use super::tables::{PHASES, TABLE, Tables};
use super::trays::{Slot, Tray};
use crate::compute::plan::BASE_LENGTH;
use crate::compute::precision::Tiling;
use crate::compute::{BandJob, BandSums, Curves, Gating, Level, Precision};
use crate::parallel::Activity;

pub const SOURCE: &str = concat!(
    include_str!("../../../shaders/fft.wgsl"),
    include_str!("../../../shaders/bands.wgsl"),
    include_str!("../../../shaders/gate.wgsl"),
);

const SHAPE: Slot = Slot("band shape", 0);
const COUNTS: Slot = Slot("counts", 2);
const LEADS: Slot = Slot("leads", 3);
const WINDOWS: Slot = Slot("windows", 4);
const SPECTRA: Slot = Slot("spectra", 5);
const ENVELOPES: Slot = Slot("envelopes", 7);
const LEVELS: Slot = Slot("levels", 8);
const WEIGHTS: Slot = Slot("weights", 9);
const SUMS: Slot = Slot("sums", 10);
const RULES: Slot = Slot("rules", 11);
const SOUND: Slot = Slot("sound", 12);
const USUAL: Slot = Slot("usual", 13);
const HALVES: Slot = Slot("halves", 14);

const FORWARD: Kernel = Kernel {
    entry_point: "forward",
    job: "filtering",
    slots: &[SHAPE, TABLE, COUNTS, LEADS, WINDOWS, SPECTRA],
};
const ENVELOPE: Kernel =
    Kernel { entry_point: "envelope", job: "envelopes", slots: &[SHAPE, TABLE, SPECTRA, PHASES, ENVELOPES] };
const HALVE: Kernel = Kernel { entry_point: "halve", job: "envelopes", slots: &[SHAPE, ENVELOPES, HALVES] };
const LEVEL: Kernel =
    Kernel { entry_point: "level", job: "averaging", slots: &[SHAPE, PHASES, ENVELOPES, LEVELS] };
const USUAL_LEVEL: Kernel =
    Kernel { entry_point: "usual_level", job: "averaging", slots: &[SHAPE, LEVELS, RULES, SOUND, USUAL] };
const WEIGH: Kernel =
    Kernel { entry_point: "weigh", job: "averaging", slots: &[SHAPE, LEVELS, RULES, SOUND, USUAL, WEIGHTS] };
const AVERAGE: Kernel =
    Kernel { entry_point: "average", job: "averaging", slots: &[SHAPE, SPECTRA, ENVELOPES, WEIGHTS, SUMS] };
pub(super) const SHADER: Shader = Shader {
    source: SOURCE,
    kernels: &[&FORWARD, &ENVELOPE, &HALVE, &LEVEL, &USUAL_LEVEL, &WEIGH, &AVERAGE],
};

/// Of `average`.
const WORKGROUP_SIZE: usize = 64;

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Shape {
    pub windows: u32,
    pub leads: u32,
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
pub struct Lead {
    pub first_word: u32,
    pub is_narrow: u32,
    pub uv_per_count: f32,
}

/// The ratio of each band follows it, and then each lead's hum.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Rules {
    pub usual_quantile: f32,
    pub least_noise_share: f32,
    pub most_hum_room: f32,
    pub is_running: u32,
    pub typical_weight: f32,
    pub max_weight: f32,
}

/// What an order brings back.
#[derive(Clone, Copy)]
enum Wanted<'a> {
    Sums(&'a Gating<'a>),
    Envelopes,
    HalvedEnvelopes,
}

/// `None` means that the device has failed.
pub fn start_sums(
    link: &Link,
    job: &BandJob,
    gating: &Gating,
    host: &Activity,
) -> Option<Vec<Ticket<BandSums>>> {
    let (floats, bins, points) = (LeadFloats::of(job), job.plan.bins, job.plan.points);
    start(link, job, Wanted::Sums(gating), host, move |results, leads| {
        let (levels, rest) = bytemuck::cast_slice::<u8, f32>(results).split_at(leads * floats.levels);
        let (weights, sums) = rest.split_at(leads * floats.weights);
        let of_leads =
            levels.chunks(floats.levels).zip(weights.chunks(floats.weights)).zip(sums.chunks(floats.sums));
        of_leads.map(|((levels, weights), sums)| lead_sums(levels, weights, sums, bins, points)).collect()
    })
}

fn lead_sums(levels: &[f32], weights: &[f32], sums: &[f32], bins: usize, points: usize) -> BandSums {
    let (spectra, both) = sums.split_at(sums.len() - 2 * points);
    let (envelopes, powers) = both.split_at(points);
    let spectra: &[Complex32] = bytemuck::cast_slice(spectra);
    let (parts, alternating) = spectra.split_at(spectra.len() - bins);
    let parts: Vec<Vec<Complex32>> = parts.chunks(bins).map(<[_]>::to_vec).collect();
    BandSums {
        levels: bytemuck::cast_slice(levels).to_vec(),
        weights: weights.to_vec(),
        spectrum: BandSums::total(&parts),
        alternating: alternating.to_vec(),
        envelopes: envelopes.to_vec(),
        powers: powers.to_vec(),
        parts: parts.into_iter().map(Arc::new).collect(),
    }
}

/// Likewise.
pub fn start_envelopes<T: Precision>(
    link: &Link,
    job: &BandJob,
    host: &Activity,
) -> Option<Vec<Ticket<Curves<T>>>> {
    let wanted = if size_of::<T>() < size_of::<f32>() { Wanted::HalvedEnvelopes } else { Wanted::Envelopes };
    let (tiling, lead_points) = (Tiling::of(job), LeadFloats::of(job).envelopes);
    start(link, job, wanted, host, move |results, leads| {
        let all_tiles = T::of_bytes(results).chunks(lead_points).take(leads);
        all_tiles.map(|tiles| tiling.joined(tiles, Vec::extend_from_slice)).collect()
    })
}

/// `unpack` gets an order's results and the number of its leads.
fn start<T: Send + 'static>(
    link: &Link,
    job: &BandJob,
    wanted: Wanted,
    host: &Activity,
    unpack: impl Fn(&[u8], usize) -> Vec<T> + Clone + Send + 'static,
) -> Option<Vec<Ticket<T>>> {
    let runs = Runs::under(&job.windows, job.plan.taper.len());
    let tables = &job.plan.tables(Tables::new);
    let order = |leads: Range<usize>| {
        let (count, unpack) = (leads.len(), unpack.clone());
        let work = Piece { job, runs: &runs, leads, tables }.work(link, wanted)?;
        Some(link.order(work, Some(host), move |results| unpack(results, count)))
    };
    pieces(job).map(order).collect()
}

/// The leads of each order.
fn pieces(job: &BandJob) -> impl Iterator<Item = Range<usize>> {
    let leads = job.leads.len();
    let order_leads = (ORDER_BYTES / LeadFloats::of(job).size_bytes()).max(1);
    (0..leads).step_by(order_leads).map(move |first| first..leads.min(first + order_leads))
}

/// The floats of one lead in each buffer.
#[derive(Clone, Copy)]
struct LeadFloats {
    transformed: usize,
    spectra: usize,
    envelopes: usize,
    levels: usize,
    weights: usize,
    sums: usize,
}

impl LeadFloats {
    fn of(job: &BandJob) -> Self {
        let (plan, windows) = (job.plan, job.windows.len());
        Self {
            transformed: windows * plan.length,
            spectra: windows * 2 * plan.bins,
            envelopes: windows * plan.points,
            levels: windows * plan.bands.len() * size_of::<Level>() / size_of::<f32>(),
            weights: windows,
            sums: 2 * plan.bins * (job.parts + 1) + 2 * plan.points,
        }
    }

    fn size_bytes(&self) -> usize {
        size_of::<f32>() * self.transformed.max(self.envelopes).max(self.sums)
    }
}

/// Some leads of a job.
struct Piece<'a> {
    job: &'a BandJob<'a>,
    runs: &'a Runs,
    leads: Range<usize>,
    tables: &'a Tables,
}

impl Piece<'_> {
    fn work(&self, link: &Link, wanted: Wanted) -> Option<Work> {
        let plan = self.job.plan;
        let (leads, windows, bands) = (self.leads.len(), self.job.windows.len(), plan.bands.len());
        let floats = LeadFloats::of(self.job);
        let room = |slot, lead_floats: usize| Room { slot, bytes: leads * lead_floats * size_of::<f32>() };

        let lead_bytes = size_of::<i32>() * (self.runs.samples + windows + bands) + size_of::<Lead>();
        let shared_bytes = size_of_val(&self.runs.windows[..]) + bands * size_of::<f32>();
        let mut tray = link.trays.take(leads * lead_bytes + shared_bytes)?;
        self.put_samples(&mut tray);

        let mut scratch = vec![room(SPECTRA, floats.spectra)];
        let mut results = vec![room(ENVELOPES, floats.envelopes)];
        let mut dispatches = vec![
            Dispatch { kernel: &FORWARD, workgroups: [windows, leads, plan.bins.div_ceil(2 * BASE_LENGTH)] },
            Dispatch { kernel: &ENVELOPE, workgroups: [windows, leads, self.tables.phases] },
        ];
        if let Wanted::HalvedEnvelopes = wanted {
            scratch.append(&mut results);
            results.push(Room {
                slot: HALVES,
                bytes: (leads * floats.envelopes).div_ceil(2) * size_of::<u32>(),
            });
            dispatches.push(Dispatch { kernel: &HALVE, workgroups: [windows, leads, 1] });
        }
        if let Wanted::Sums(gating) = wanted {
            self.put_gating(&mut tray, gating);
            scratch.append(&mut results);
            scratch.push(room(USUAL, floats.levels / windows));
            results =
                vec![room(LEVELS, floats.levels), room(WEIGHTS, floats.weights), room(SUMS, floats.sums)];
            dispatches.extend([
                Dispatch { kernel: &LEVEL, workgroups: [windows, leads, bands] },
                Dispatch { kernel: &USUAL_LEVEL, workgroups: [bands, leads, 1] },
                Dispatch { kernel: &WEIGH, workgroups: [leads, 1, 1] },
                Dispatch {
                    kernel: &AVERAGE,
                    workgroups: [(plan.bins + plan.points).div_ceil(WORKGROUP_SIZE), leads, 1],
                },
            ]);
        }
        let constants = Some(Arc::clone(&self.tables.constants));
        let size_bytes = leads * floats.size_bytes();
        Some(Work { load: tray.close(), constants, scratch, results, dispatches, size_bytes })
    }

    fn put_samples(&self, tray: &mut Tray) {
        let mut leads = Vec::new();
        let mut narrow = Vec::with_capacity(self.runs.samples);
        for &(counts, uv_per_count) in &self.job.leads[self.leads.clone()] {
            let is_narrow = self.runs.narrow(counts, &mut narrow);
            leads.push(Lead {
                first_word: tray.words_in(COUNTS) as u32,
                is_narrow: is_narrow.into(),
                uv_per_count,
            });
            if is_narrow {
                tray.put(COUNTS, &narrow);
            } else {
                self.runs.ranges.iter().for_each(|range| tray.put(COUNTS, &counts[range.clone()]));
            }
        }
        tray.put(LEADS, &leads);
        tray.put(WINDOWS, &self.runs.windows);
        tray.put(SHAPE, &[self.shape()]);
    }

    fn put_gating(&self, tray: &mut Tray, gating: &Gating) {
        let rules = Rules {
            usual_quantile: gating.usual_quantile,
            least_noise_share: gating.least_noise_share,
            most_hum_room: gating.most_hum_room,
            is_running: gating.is_running.into(),
            typical_weight: gating.typical_weight,
            max_weight: gating.max_weight,
        };
        tray.put(RULES, &[rules]);
        tray.put(RULES, gating.ratios);
        let leads = &gating.leads[self.leads.clone()];
        leads.iter().for_each(|lead| tray.put(RULES, &lead.hum_uv));
        let sound: Vec<u32> = leads.iter().flat_map(|lead| &lead.sound).map(|&sound| sound.into()).collect();
        tray.put(SOUND, &sound);
    }

    fn shape(&self) -> Shape {
        let plan = self.job.plan;
        Shape {
            windows: self.job.windows.len() as u32,
            leads: self.leads.len() as u32,
            length: plan.length as u32,
            taper_length: plan.taper.len() as u32,
            bins: plan.bins as u32,
            points: plan.points as u32,
            bands: plan.bands.len() as u32,
            twiddles_at: self.tables.twiddles_at,
            taper_at: self.tables.taper_at,
            parts: self.job.parts as u32,
        }
    }
}
