//! The device's own time for each step of a submission, by timestamp queries.

use wgpu::{Buffer, BufferUsages, CommandEncoder, ComputePass, ComputePassDescriptor};

use super::health::Traffic;
use super::order::{Kernel, MOST_ORDERS};

/// An order has two copies and at most so many kernels, and a submission a start.
const MOST_STEPS: usize = MOST_ORDERS * (2 + 8) + 1;
pub const TIMES_BYTES: usize = MOST_STEPS * size_of::<u64>();

/// Each is timed from the end of the one before.
#[derive(Clone, Copy)]
pub enum Step {
    Start,
    Upload,
    Kernel(&'static Kernel),
    Readback,
}

pub struct Clock {
    queries: wgpu::QuerySet,
    resolved: Buffer,
    tick_s: f64,
}

impl Clock {
    /// `None` unless the device was opened with timestamps.
    pub fn of(device: &wgpu::Device, queue: &wgpu::Queue) -> Option<Self> {
        device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| Self {
            queries: device.create_query_set(&wgpu::QuerySetDescriptor {
                label: None,
                ty: wgpu::QueryType::Timestamp,
                count: MOST_STEPS as u32,
            }),
            resolved: device.create_buffer(&wgpu::BufferDescriptor {
                label: Some("times"),
                size: TIMES_BYTES as u64,
                usage: BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC,
                mapped_at_creation: false,
            }),
            tick_s: f64::from(queue.get_timestamp_period()) * 1e-9,
        })
    }

    /// A pass whose end is that of `step`. Only passes take timestamps everywhere, so a copy is followed by an empty one.
    pub fn pass<'e>(
        &self,
        encoder: &'e mut CommandEncoder,
        steps: &mut Vec<Step>,
        step: Step,
    ) -> ComputePass<'e> {
        let timestamp_writes = Some(wgpu::ComputePassTimestampWrites {
            query_set: &self.queries,
            beginning_of_pass_write_index: None,
            end_of_pass_write_index: Some(steps.len() as u32),
        });
        steps.push(step);
        encoder.begin_compute_pass(&ComputePassDescriptor { label: None, timestamp_writes })
    }

    /// Puts the timestamps at the start of `readback`.
    pub fn resolve(&self, encoder: &mut CommandEncoder, steps: &[Step], readback: &Buffer) {
        encoder.resolve_query_set(&self.queries, 0..steps.len() as u32, &self.resolved, 0);
        encoder.copy_buffer_to_buffer(&self.resolved, 0, readback, 0, TIMES_BYTES as u64);
    }

    pub fn enter(&self, steps: &[Step], times: &[u8], traffic: &mut Traffic) {
        let ticks: Vec<u64> = bytemuck::pod_collect_to_vec(times);
        for (step, [began, ended]) in steps[1..].iter().zip(ticks.array_windows()) {
            let seconds = ended.saturating_sub(*began) as f64 * self.tick_s;
            let total_s = match step {
                Step::Start => continue,
                Step::Upload => &mut traffic.upload_s,
                Step::Readback => &mut traffic.readback_s,
                Step::Kernel(kernel) => {
                    *traffic.kernels_s.entry(kernel.entry_point).or_default() += seconds;
                    &mut traffic.kernel_s
                }
            };
            *total_s.get_or_insert(0.0) += seconds;
        }
    }
}
