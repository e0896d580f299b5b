//! A device with its pipelines and buffers: many orders in, as one submission, and their results out.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::{Arc, mpsc};

use wgpu::{Buffer, BufferUsages, CommandEncoder, ComputePass, ComputePipeline};

use super::clock::{Clock, Step, TIMES_BYTES};
use super::health::{Health, PATIENCE};
use super::order::{
    Constants, Dispatch, MOST_FLIGHTS, MOST_ORDERS, Order, Room, SUBMISSION_BYTES, Shader, Work,
};
use super::trays::{STAMP_BYTES, Slot, Trays, roomy};
use crate::error::{Error, Result};

/// The plans whose tables stay on the device: an archive seldom has more rates than this.
const MOST_CONSTANTS: usize = 16;

/// Constants, and their buffers on the device.
struct Resident {
    constants: Arc<Constants>,
    buffers: Vec<(Slot, Buffer)>,
}

/// A submission that the device has been given.
pub struct Flight {
    orders: Vec<Order>,
    index: wgpu::SubmissionIndex,
    /// It opens with the timestamps. Then comes each order's stamp and its results.
    readback: Buffer,
    read_bytes: usize,
    /// What the timestamps are of.
    steps: Vec<Step>,
    /// Of the readback buffer and of each tray.
    mappings: mpsc::Receiver<std::result::Result<(), wgpu::BufferAsyncError>>,
}

pub struct Device {
    pub handle: wgpu::Device,
    queue: wgpu::Queue,
    health: Arc<Health>,
    pipelines: HashMap<&'static str, ComputePipeline>,
    buffers: HashMap<Slot, Buffer>,
    /// Those that no flight has.
    readbacks: Vec<Buffer>,
    residents: Vec<Resident>,
    clock: Option<Clock>,
}

fn failed(cause: impl Display) -> Error {
    Error::device(cause)
}

impl Device {
    pub fn open(adapter: &wgpu::Adapter, shader: &Shader, timed: bool, health: Arc<Health>) -> Result<Self> {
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

        let pipelines = compile(&handle, shader);
        let clock = Clock::of(&handle, &queue);
        let (buffers, readbacks, residents) = Default::default();
        Ok(Self { handle, queue, health, pipelines, buffers, readbacks, residents, clock })
    }

    /// Starts the orders as one submission, and does not wait.
    pub fn submit(&mut self, orders: Vec<Order>) -> Result<Flight> {
        let batch: Vec<&Work> = orders.iter().map(|order| &order.work).collect();
        let answers_bytes = batch.iter().map(|work| STAMP_BYTES + work.result_bytes());
        let read_bytes = TIMES_BYTES + answers_bytes.clone().sum::<usize>();
        // Room for the fullest batch of such orders, so that a later one needs no new buffer.
        let largest = batch.iter().zip(answers_bytes).max_by_key(|(_, bytes)| *bytes);
        let fullest_bytes = largest
            .map_or(0, |(work, bytes)| bytes * SUBMISSION_BYTES.div_ceil(work.size_bytes).min(MOST_ORDERS));
        let readback = self.take_readback(read_bytes, TIMES_BYTES + fullest_bytes);
        batch.iter().for_each(|work| self.make_room(work));

        let mut steps = Vec::new();
        let commands = self.encode(&batch, &readback, &mut steps).finish();
        self.check()?;
        let index = self.queue.submit([commands]);
        self.check()?;
        let index = index.ok_or_else(|| failed("it took no work"))?;

        let (sender, mappings) = mpsc::channel();
        let trays =
            batch.iter().map(|work| (&work.load.buffer, wgpu::MapMode::Write, work.load.buffer.size()));
        for (buffer, mode, bytes) in trays.chain([(&readback, wgpu::MapMode::Read, read_bytes as u64)]) {
            let sender = sender.clone();
            buffer.map_async(mode, ..bytes, move |mapped| drop(sender.send(mapped)));
        }
        self.check()?;
        Ok(Flight { orders, index, readback, read_bytes, steps, mappings })
    }

    /// Waits for a submission, gives its trays back, and answers its orders.
    pub fn land(&mut self, flight: Flight, trays: &Trays) -> Result<()> {
        let Flight { orders, index, readback, read_bytes, steps, mappings } = flight;
        let waited =
            self.handle.poll(wgpu::PollType::Wait { submission_index: Some(index), timeout: Some(PATIENCE) });
        self.check()?;
        waited.map_err(failed)?;
        (0..=orders.len()).try_for_each(|_| mappings.try_recv().map_err(failed)?.map_err(failed))?;

        let read = readback.get_mapped_range(..read_bytes as u64).map_err(failed)?;
        let (times, mut rest) = read.split_at(TIMES_BYTES);
        self.count(&orders, read_bytes);
        if let Some(clock) = &self.clock {
            clock.enter(&steps, times, &mut self.health.traffic());
        }
        for Order { work, reply, .. } in orders {
            let (stamp, results);
            (stamp, rest) = rest.split_at(STAMP_BYTES);
            (results, rest) = rest.split_at(work.result_bytes());
            // A watchdog can end a submission without any error, and leave the buffer as it was.
            if stamp != work.load.stamp.to_ne_bytes() {
                return Err(failed("it returned no result"));
            }
            trays.give_back(work.load.buffer);
            reply(results);
        }
        drop(read);
        readback.unmap();
        self.readbacks.push(readback);
        Ok(())
    }

    fn count(&self, orders: &[Order], read_bytes: usize) {
        let mut traffic = self.health.traffic();
        traffic.submissions += 1;
        traffic.waits += 1;
        traffic.trips += u64::from(orders.iter().any(|order| order.host.is_none()));
        traffic.bytes_read_back += read_bytes as u64;
        for Order { work, .. } in orders {
            traffic.bytes_uploaded += work.load.bytes as u64;
            traffic.dispatches += work.dispatches.len() as u64;
            traffic.jobs.extend(work.dispatches.iter().map(|dispatch| dispatch.kernel.job));
        }
    }

    /// One of at least `bytes`. New ones have room for `fullest_bytes`, and there are enough for all flights.
    fn take_readback(&mut self, bytes: usize, fullest_bytes: usize) -> Buffer {
        self.readbacks.retain(|buffer| buffer.size() >= bytes as u64);
        self.readbacks.pop().unwrap_or_else(|| {
            let usage = BufferUsages::MAP_READ | BufferUsages::COPY_DST;
            let size = roomy(bytes.max(fullest_bytes));
            self.readbacks = (1..MOST_FLIGHTS).map(|_| self.create("readback", size, usage)).collect();
            self.create("readback", size, usage)
        })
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

    fn encode(&mut self, batch: &[&Work], readback: &Buffer, steps: &mut Vec<Step>) -> CommandEncoder {
        let mut encoder = self.handle.create_command_encoder(&Default::default());
        let mut position = TIMES_BYTES as u64;
        self.end_step(&mut encoder, steps, Step::Start);
        for work in batch {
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
            self.end_step(&mut encoder, steps, Step::Upload);

            if let Some(constants) = &work.constants {
                self.bind(constants);
            }
            if let Some(clock) = &self.clock {
                for dispatch in &work.dispatches {
                    self.dispatch(
                        &mut clock.pass(&mut encoder, steps, Step::Kernel(dispatch.kernel)),
                        dispatch,
                    );
                }
            } else {
                let mut pass = encoder.begin_compute_pass(&Default::default());
                work.dispatches.iter().for_each(|dispatch| self.dispatch(&mut pass, dispatch));
            }

            let stamp_position = position;
            position += STAMP_BYTES as u64;
            for Room { slot, bytes } in &work.results {
                encoder.copy_buffer_to_buffer(&self.buffers[slot], 0, readback, position, *bytes as u64);
                position += *bytes as u64;
            }
            encoder.copy_buffer_to_buffer(tray, 0, readback, stamp_position, STAMP_BYTES as u64);
            self.end_step(&mut encoder, steps, Step::Readback);
        }
        if let Some(clock) = &self.clock {
            clock.resolve(&mut encoder, steps, readback);
        }
        encoder
    }

    fn end_step(&self, encoder: &mut CommandEncoder, steps: &mut Vec<Step>, step: Step) {
        if let Some(clock) = &self.clock {
            clock.pass(encoder, steps, step);
        }
    }

    fn dispatch(&self, pass: &mut ComputePass, Dispatch { kernel, workgroups }: &Dispatch) {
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

fn compile(
    device: &wgpu::Device,
    &Shader { source, kernels }: &Shader,
) -> HashMap<&'static str, ComputePipeline> {
    let mut pipelines = HashMap::new();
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
    pipelines
}
