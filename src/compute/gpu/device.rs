//! A device with its pipelines and buffers: many orders in, as one submission, and their results out.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::{Arc, mpsc};

use wgpu::{Buffer, BufferUsages, CommandEncoder, ComputePipeline};

use super::health::{Health, PATIENCE};
use super::order::{Constants, Dispatch, MOST_ORDERS, Room, SUBMISSION_BYTES, Shader, Work};
use super::trays::{STAMP_BYTES, Slot, roomy};
use crate::error::{Error, Result};

const READBACK: Slot = Slot("readback", 0);
/// The readback buffer opens with two timestamps. Then comes each order's stamp and its results.
const TIMES_BYTES: usize = 16;
/// The plans whose tables stay on the device: an archive seldom has more rates than this.
const MOST_CONSTANTS: usize = 16;

struct Clock {
    queries: wgpu::QuerySet,
    resolved: Buffer,
}

/// Constants, and their buffers on the device.
struct Resident {
    constants: Arc<Constants>,
    buffers: Vec<(Slot, Buffer)>,
}

pub struct Device {
    pub handle: wgpu::Device,
    queue: wgpu::Queue,
    health: Arc<Health>,
    pipelines: HashMap<&'static str, ComputePipeline>,
    buffers: HashMap<Slot, Buffer>,
    residents: Vec<Resident>,
    clock: Option<Clock>,
}

fn failed(cause: impl Display) -> Error {
    Error::device(cause)
}

impl Device {
    pub fn open(
        adapter: &wgpu::Adapter,
        shaders: &[Shader],
        timed: bool,
        health: Arc<Health>,
    ) -> Result<Self> {
        let wanted = if timed { wgpu::Features::TIMESTAMP_QUERY } else { wgpu::Features::empty() };
        let descriptor = wgpu::DeviceDescriptor {
            required_features: wanted & adapter.features(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (handle, queue) = pollster::block_on(adapter.request_device(&descriptor)).map_err(failed)?;

        // By default wgpu panics on an error.
        let on_error = Arc::clone(&health);
        handle.on_uncaptured_error(Arc::new(move |error: wgpu::Error| on_error.fail(error)));
        let on_loss = Arc::clone(&health);
        handle
            .set_device_lost_callback(move |reason, _| on_loss.fail(format_args!("device lost: {reason:?}")));

        let pipelines = compile(&handle, shaders);
        let (buffers, residents) = Default::default();
        let mut device = Self { handle, queue, health, pipelines, buffers, residents, clock: None };
        if device.handle.features().contains(wgpu::Features::TIMESTAMP_QUERY) {
            let ty = wgpu::QueryType::Timestamp;
            let queries =
                device.handle.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty, count: 2 });
            let usage = BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC;
            device.clock = Some(Clock { queries, resolved: device.create("times", TIMES_BYTES, usage) });
        }
        Ok(device)
    }

    /// Runs the work as one submission. It leaves the trays mapped.
    pub fn run(&mut self, batch: &[&Work]) -> Result<Vec<Vec<f32>>> {
        let answers_bytes = batch.iter().map(|work| STAMP_BYTES + work.result_bytes());
        let read_bytes = TIMES_BYTES + answers_bytes.clone().sum::<usize>();
        // Room for the fullest batch of such orders, so that a later one needs no new buffer.
        let largest_bytes = answers_bytes.max().unwrap_or(0);
        let fullest_bytes = (MOST_ORDERS * largest_bytes).min(SUBMISSION_BYTES + largest_bytes);
        self.reserve(Room { slot: READBACK, bytes: read_bytes.max(TIMES_BYTES + fullest_bytes) });
        batch.iter().for_each(|work| self.make_room(work));

        let commands = self.encode(batch).finish();
        self.check()?;
        self.queue.submit([commands]);
        self.wait(batch, read_bytes)?;

        let readback = &self.buffers[&READBACK];
        let answers = self.answers(batch, &readback.get_mapped_range(..read_bytes as u64).map_err(failed)?);
        readback.unmap();

        let mut traffic = self.health.traffic();
        traffic.submissions += 1;
        traffic.bytes_read_back += read_bytes as u64;
        for work in batch {
            traffic.bytes_uploaded += work.load.bytes as u64;
            traffic.dispatches += work.dispatches.len() as u64;
            traffic.jobs.extend(work.dispatches.iter().map(|dispatch| dispatch.kernel.job));
        }
        answers
    }

    fn check(&self) -> Result<()> {
        self.health.failure().map_or(Ok(()), |failure| Err(failed(failure)))
    }

    fn make_room(&mut self, work: &Work) {
        let inputs = work.load.parts.iter().map(|(slot, range)| Room { slot: *slot, bytes: range.len() });
        let outputs = work.scratch.iter().chain(&work.results).copied();
        inputs.chain(outputs).for_each(|room| self.reserve(room));
    }

    fn reserve(&mut self, Room { slot, bytes }: Room) {
        if self.buffers.get(&slot).is_some_and(|buffer| buffer.size() >= bytes as u64) {
            return;
        }
        let usage = match slot {
            READBACK => BufferUsages::MAP_READ | BufferUsages::COPY_DST,
            // Binding 0 is each shader's shape.
            Slot(_, 0) => BufferUsages::UNIFORM | BufferUsages::COPY_DST,
            _ => BufferUsages::STORAGE | BufferUsages::COPY_DST | BufferUsages::COPY_SRC,
        };
        let most_bytes = self.handle.limits().max_storage_buffer_binding_size as usize;
        self.buffers.insert(slot, self.create(slot.0, roomy(bytes).min(most_bytes).max(bytes), usage));
    }

    fn create(&self, label: &str, bytes: usize, usage: BufferUsages) -> Buffer {
        self.health.traffic().buffers_created += 1;
        let size = bytes as u64;
        self.handle.create_buffer(&wgpu::BufferDescriptor {
            label: Some(label),
            size,
            usage,
            mapped_at_creation: false,
        })
    }

    /// Puts the constants in their slots, and uploads them unless they are on the device.
    fn bind(&mut self, constants: &Arc<Constants>) {
        let known = self.residents.iter().position(|resident| Arc::ptr_eq(&resident.constants, constants));
        let resident = match known {
            Some(index) => self.residents.remove(index),
            None => self.upload(constants),
        };
        self.buffers.extend(resident.buffers.iter().cloned());
        self.residents.insert(0, resident);
        self.residents.truncate(MOST_CONSTANTS);
    }

    fn upload(&self, constants: &Arc<Constants>) -> Resident {
        let mut buffers = Vec::new();
        for (slot, bytes) in &constants.0 {
            let buffer = self.create(slot.0, bytes.len(), BufferUsages::STORAGE | BufferUsages::COPY_DST);
            self.queue.write_buffer(&buffer, 0, bytes);
            self.health.traffic().bytes_uploaded += bytes.len() as u64;
            buffers.push((*slot, buffer));
        }
        Resident { constants: Arc::clone(constants), buffers }
    }

    fn encode(&mut self, batch: &[&Work]) -> CommandEncoder {
        let mut encoder = self.handle.create_command_encoder(&Default::default());
        let readback = self.buffers[&READBACK].clone();
        let mut position = TIMES_BYTES as u64;
        for (number, work) in batch.iter().enumerate() {
            let tray = &work.load.buffer;
            tray.unmap();
            for (slot, range) in &work.load.parts {
                encoder.copy_buffer_to_buffer(
                    tray,
                    range.start as u64,
                    &self.buffers[slot],
                    0,
                    range.len() as u64,
                );
            }
            if let Some(constants) = &work.constants {
                self.bind(constants);
            }
            self.dispatch(&mut encoder, &work.dispatches, number == 0, number + 1 == batch.len());

            let stamp_position = position;
            position += STAMP_BYTES as u64;
            for Room { slot, bytes } in &work.results {
                encoder.copy_buffer_to_buffer(&self.buffers[slot], 0, &readback, position, *bytes as u64);
                position += *bytes as u64;
            }
            encoder.copy_buffer_to_buffer(tray, 0, &readback, stamp_position, STAMP_BYTES as u64);
        }
        if let Some(Clock { queries, resolved }) = &self.clock {
            encoder.resolve_query_set(queries, 0..2, resolved, 0);
            encoder.copy_buffer_to_buffer(resolved, 0, &readback, 0, TIMES_BYTES as u64);
        }
        encoder
    }

    fn dispatch(&self, encoder: &mut CommandEncoder, dispatches: &[Dispatch], is_first: bool, is_last: bool) {
        let clock = self.clock.as_ref().filter(|_| is_first || is_last);
        let timestamp_writes = clock.map(|clock| wgpu::ComputePassTimestampWrites {
            query_set: &clock.queries,
            beginning_of_pass_write_index: is_first.then_some(0),
            end_of_pass_write_index: is_last.then_some(1),
        });
        let mut pass =
            encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        for Dispatch { kernel, workgroups } in dispatches {
            let pipeline = &self.pipelines[kernel.entry_point];
            let entry = |slot: &Slot| wgpu::BindGroupEntry {
                binding: slot.1,
                resource: self.buffers[slot].as_entire_binding(),
            };
            let entries: Vec<_> = kernel.slots.iter().map(entry).collect();
            let layout = &pipeline.get_bind_group_layout(0);
            let group = self.handle.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout,
                entries: &entries,
            });
            let [x, y, z] = workgroups.map(|count| count as u32);
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, &group, &[]);
            pass.dispatch_workgroups(x, y, z);
        }
    }

    /// Waits until the results can be read and the trays filled again.
    fn wait(&self, batch: &[&Work], read_bytes: usize) -> Result<()> {
        let (sender, mappings) = mpsc::channel();
        let map = |buffer: &Buffer, mode, bytes: u64| {
            let sender = sender.clone();
            buffer.map_async(mode, ..bytes, move |mapped| drop(sender.send(mapped)));
        };
        map(&self.buffers[&READBACK], wgpu::MapMode::Read, read_bytes as u64);
        for work in batch {
            map(&work.load.buffer, wgpu::MapMode::Write, work.load.buffer.size());
        }
        self.check()?;

        self.health.traffic().waits += 1;
        let waited =
            self.handle.poll(wgpu::PollType::Wait { submission_index: None, timeout: Some(PATIENCE) });
        self.check()?;
        waited.map_err(failed)?;
        (0..=batch.len()).try_for_each(|_| mappings.try_recv().map_err(failed)?.map_err(failed))
    }

    fn answers(&self, batch: &[&Work], read: &[u8]) -> Result<Vec<Vec<f32>>> {
        let (times, mut rest) = read.split_at(TIMES_BYTES);
        if self.clock.is_some() {
            let [began, ended]: [u64; 2] = bytemuck::pod_read_unaligned(times);
            let tick_s = f64::from(self.queue.get_timestamp_period()) * 1e-9;
            *self.health.traffic().kernel_s.get_or_insert(0.0) += ended.saturating_sub(began) as f64 * tick_s;
        }

        let mut answers = Vec::new();
        for work in batch {
            let (stamp, results);
            (stamp, rest) = rest.split_at(STAMP_BYTES);
            (results, rest) = rest.split_at(work.result_bytes());
            // A watchdog can end a submission without any error, and leave the buffer as it was.
            if stamp != work.load.stamp.to_ne_bytes() {
                return Err(failed("it returned no result"));
            }
            answers.push(bytemuck::pod_collect_to_vec(results));
        }
        Ok(answers)
    }
}

fn compile(device: &wgpu::Device, shaders: &[Shader]) -> HashMap<&'static str, ComputePipeline> {
    let mut pipelines = HashMap::new();
    for &Shader { source, kernels } in shaders {
        let source = wgpu::ShaderSource::Wgsl(source.into());
        let module = device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
        for kernel in kernels {
            let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(kernel.entry_point),
                layout: None,
                module: &module,
                entry_point: Some(kernel.entry_point),
                // Every shader writes its workgroup memory before it reads it.
                compilation_options: wgpu::PipelineCompilationOptions {
                    zero_initialize_workgroup_memory: false,
                    ..Default::default()
                },
                cache: None,
            });
            pipelines.insert(kernel.entry_point, pipeline);
        }
    }
    pipelines
}
