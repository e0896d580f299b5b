//! The host's side of `correlate.wgsl`.

use super::session::{Dispatch, Session, Slot};
use crate::compute::{CorrelationJob, Match};
use crate::error::Result;

pub const SOURCE: &str = include_str!("../../../shaders/correlate.wgsl");

const SHAPE: Slot = Slot("correlation shape", 0);
const BEATS: Slot = Slot("beats", 1);
const TEMPLATES: Slot = Slot("templates", 2);
const MATCHES: Slot = Slot("matches", 3);

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Shape {
    pub leads: u32,
    pub width: u32,
    pub shifts: u32,
    pub templates: u32,
}

pub struct Kernel(wgpu::ComputePipeline);

impl Kernel {
    pub fn new(session: &Session) -> Self {
        Self(session.pipeline(&session.shader(SOURCE), "correlate"))
    }

    pub fn run(&self, session: &mut Session, job: &CorrelationJob, piece_bytes: usize) -> Result<Vec<Match>> {
        let templates = job.template_count();
        let beat_floats = job.leads * job.span();
        let mut matches = Vec::with_capacity(job.beat_count() * templates);
        if templates == 0 {
            return Ok(matches);
        }
        let [leads, width, shifts] = [job.leads, job.width, job.shifts].map(|count| count as u32);
        session.upload(SHAPE, &[&[Shape { leads, width, shifts, templates: templates as u32 }]]);
        session.upload(TEMPLATES, &[job.templates]);
        let piece_beats = (piece_bytes / (4 * beat_floats)).clamp(1, usize::from(u16::MAX));
        for beats in job.beats.chunks(piece_beats * beat_floats) {
            let count = beats.len() / beat_floats;
            session.upload(BEATS, &[beats]);
            session.reserve(MATCHES, count * templates * size_of::<Match>());
            let slots = &[SHAPE, BEATS, TEMPLATES, MATCHES];
            let dispatch = Dispatch { pipeline: &self.0, slots, workgroups: [count, templates, 1] };
            matches.extend(session.run::<Match>(&[dispatch], MATCHES, count * templates)?);
        }
        Ok(matches)
    }
}
