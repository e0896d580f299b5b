//! The host's side of `correlate.wgsl`.

use super::link::Link;
use super::order::{Dispatch, Kernel, ORDER_BYTES, Room, Shader, Ticket, Work};
use super::trays::Slot;
use crate::compute::{CorrelationJob, Match};

pub const SOURCE: &str = include_str!("../../../shaders/correlate.wgsl");

const SHAPE: Slot = Slot("correlation shape", 0);
const BEATS: Slot = Slot("beats", 1);
const TEMPLATES: Slot = Slot("templates", 2);
const MATCHES: Slot = Slot("matches", 3);

const CORRELATE: Kernel =
    Kernel { entry_point: "correlate", job: "correlation", slots: &[SHAPE, BEATS, TEMPLATES, MATCHES] };
pub(super) const SHADER: Shader = Shader { source: SOURCE, kernels: &[&CORRELATE] };

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Shape {
    pub leads: u32,
    pub width: u32,
    pub shifts: u32,
    pub templates: u32,
}

/// Waits for the matches. The job has a template; `None` means that the device has failed.
pub fn run(link: &Link, job: &CorrelationJob) -> Option<Vec<Match>> {
    let beat_floats = job.leads * job.span();
    let order_beats = (ORDER_BYTES / (size_of::<f32>() * beat_floats)).clamp(1, usize::from(u16::MAX));
    let order = |beats| {
        let work = work(link, &CorrelationJob { beats, ..*job })?;
        Some(link.order(work, None, bytemuck::pod_collect_to_vec::<u8, Match>))
    };
    Ticket::wait_for_all(job.beats.chunks(order_beats * beat_floats).map(order).collect::<Option<_>>()?)
}

fn work(link: &Link, job: &CorrelationJob) -> Option<Work> {
    let (beats, templates) = (job.beat_count(), job.template_count());
    let [leads, width, shifts] = [job.leads, job.width, job.shifts].map(|count| count as u32);

    let mut tray = link.trays.take(size_of_val(job.beats) + size_of_val(job.templates))?;
    tray.put(SHAPE, &[Shape { leads, width, shifts, templates: templates as u32 }]);
    tray.put(TEMPLATES, job.templates);
    tray.put(BEATS, job.beats);
    Some(Work {
        load: tray.close(),
        constants: None,
        scratch: Vec::new(),
        results: vec![Room { slot: MATCHES, bytes: beats * templates * size_of::<Match>() }],
        dispatches: vec![Dispatch { kernel: &CORRELATE, workgroups: [beats, templates, 1] }],
        size_bytes: templates * size_of_val(job.beats),
    })
}
