//! A device with its buffers: uploading, dispatching, reading back, and noticing failure.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, mpsc};

use bytemuck::Pod;
use serde::Serialize;
use wgpu::{Buffer, BufferUsages, ComputePipeline};

use crate::error::{Error, Result};

/// What has passed between the host and the device.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Traffic {
    pub bytes_uploaded: u64,
    pub bytes_read_back: u64,
    pub dispatches: u64,
    pub submissions: u64,
    /// From timestamp queries; `None` where they are off or the device has none.
    pub kernel_s: Option<f64>,
}

/// A buffer's name, and its binding in the shaders.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Slot(pub &'static str, pub u32);

const READBACK: Slot = Slot("readback", 0);
/// The readback buffer opens with two timestamps and a stamp that changes with each submission.
const PREFIX_BYTES: u64 = 24;
const STAMP: Slot = Slot("stamp", 0);

pub struct Dispatch<'a> {
    pub pipeline: &'a ComputePipeline,
    pub slots: &'a [Slot],
    pub workgroups: [usize; 3],
}

pub struct Session {
    pub device: wgpu::Device,
    pub traffic: Traffic,
    queue: wgpu::Queue,
    buffers: HashMap<Slot, Buffer>,
    timestamps: Option<(wgpu::QuerySet, Buffer)>,
    failure: Arc<Mutex<Option<String>>>,
}

impl Session {
    pub fn open(adapter: &wgpu::Adapter, timed: bool) -> Result<Self> {
        let wanted = if timed { wgpu::Features::TIMESTAMP_QUERY } else { wgpu::Features::empty() };
        let descriptor = wgpu::DeviceDescriptor {
            required_features: wanted & adapter.features(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).map_err(|error| {
            Error::device(format_args!(
                "cannot open the GPU ({error}); update its driver, or use --backend cpu"
            ))
        })?;
        // By default wgpu panics on an error. Here the first is kept, and reported by `check`.
        let failure = Arc::new(Mutex::new(None));
        let on_error = Arc::clone(&failure);
        let on_loss = Arc::clone(&failure);
        let keep = |failure: &Mutex<Option<String>>, what| {
            drop(failure.lock().map(|mut f| f.get_or_insert(what).len()))
        };
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| keep(&on_error, error.to_string())));
        device.set_device_lost_callback(move |reason, _| keep(&on_loss, format!("device lost: {reason:?}")));
        let timestamps = device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| {
            let ty = wgpu::QueryType::Timestamp;
            let usage = BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC;
            (
                device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty, count: 2 }),
                buffer(&device, "times", 16, usage),
            )
        });
        Ok(Self { device, queue, buffers: HashMap::new(), traffic: Traffic::default(), timestamps, failure })
    }

    pub fn shader(&self, source: &'static str) -> wgpu::ShaderModule {
        let source = wgpu::ShaderSource::Wgsl(source.into());
        self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source })
    }

    pub fn pipeline(&self, module: &wgpu::ShaderModule, entry_point: &str) -> ComputePipeline {
        self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(entry_point),
            layout: None,
            module,
            entry_point: Some(entry_point),
            // Every shader writes its workgroup memory before it reads it.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        })
    }

    /// Reports any error since the last check. The buffers may be invalid then, and are dropped.
    pub fn check(&mut self) -> Result<()> {
        let failure = self.failure.lock().expect("never poisoned").take();
        failure.map_or(Ok(()), |failure| Err(self.failed(failure)))
    }

    fn failed(&mut self, what: impl std::fmt::Display) -> Error {
        self.buffers.clear();
        Error::device(what.to_string().split_whitespace().collect::<Vec<_>>().join(" "))
    }

    /// Makes sure that a slot holds at least `bytes`. Buffers grow with room to spare, and are reused.
    pub fn reserve(&mut self, slot: Slot, bytes: usize) -> Buffer {
        let bytes = bytes.max(64) as u64;
        if let Some(buffer) = self.buffers.get(&slot).filter(|buffer| buffer.size() >= bytes) {
            return buffer.clone();
        }
        let usage = match slot {
            READBACK => BufferUsages::MAP_READ | BufferUsages::COPY_DST,
            // Binding 0 is each shader's shape.
            Slot(_, 0) => BufferUsages::UNIFORM | BufferUsages::COPY_DST | BufferUsages::COPY_SRC,
            _ => BufferUsages::STORAGE | BufferUsages::COPY_DST | BufferUsages::COPY_SRC,
        };
        let roomy = (bytes + bytes / 8).min(self.device.limits().max_storage_buffer_binding_size).max(bytes);
        let buffer = buffer(&self.device, slot.0, roomy.next_multiple_of(8), usage);
        self.buffers.insert(slot, buffer.clone());
        buffer
    }

    /// Fills a slot with several slices, one after the other.
    pub fn upload<T: Pod>(&mut self, slot: Slot, parts: &[&[T]]) {
        let buffer = self.reserve(slot, parts.iter().map(|part| size_of_val(*part)).sum());
        let mut position = 0;
        for part in parts.iter().filter(|part| !part.is_empty()) {
            self.queue.write_buffer(&buffer, position, bytemuck::cast_slice(part));
            position += size_of_val(*part) as u64;
        }
        self.traffic.bytes_uploaded += position;
    }

    /// Runs the dispatches as one submission, and reads `count` values from the start of a slot.
    pub fn run<T: Pod>(&mut self, dispatches: &[Dispatch], result: Slot, count: usize) -> Result<Vec<T>> {
        let bytes = (count * size_of::<T>()) as u64;
        self.traffic.submissions += 1;
        let stamp = self.traffic.submissions;
        self.upload(STAMP, &[&[stamp]]);
        let readback = self.reserve(READBACK, (PREFIX_BYTES + bytes) as usize);
        let mut encoder = self.encode(dispatches);
        if let Some((queries, resolved)) = &self.timestamps {
            encoder.resolve_query_set(queries, 0..2, resolved, 0);
            encoder.copy_buffer_to_buffer(resolved, 0, &readback, 0, 16);
        }
        encoder.copy_buffer_to_buffer(&self.buffers[&result], 0, &readback, PREFIX_BYTES, bytes);
        encoder.copy_buffer_to_buffer(&self.buffers[&STAMP], 0, &readback, 16, 8);
        let commands = encoder.finish();
        self.check()?;
        self.queue.submit([commands]);

        let data = self.read(&readback, PREFIX_BYTES + bytes)?;
        let (prefix, values) = data.split_at(PREFIX_BYTES as usize);
        let [began, ended, echoed]: [u64; 3] = bytemuck::pod_read_unaligned(prefix);
        // A watchdog can end a submission without any error, and leave the buffer as it was.
        if echoed != stamp {
            return Err(self.failed("it returned no result"));
        }
        if self.timestamps.is_some() {
            let seconds =
                ended.saturating_sub(began) as f64 * f64::from(self.queue.get_timestamp_period()) * 1e-9;
            *self.traffic.kernel_s.get_or_insert(0.0) += seconds;
        }
        self.traffic.dispatches += dispatches.len() as u64;
        self.traffic.bytes_read_back += data.len() as u64;
        Ok(bytemuck::pod_collect_to_vec(values))
    }

    fn encode(&self, dispatches: &[Dispatch]) -> wgpu::CommandEncoder {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let timestamp_writes =
            self.timestamps.as_ref().map(|(query_set, _)| wgpu::ComputePassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: Some(0),
                end_of_pass_write_index: Some(1),
            });
        let mut pass =
            encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        for Dispatch { pipeline, slots, workgroups } in dispatches {
            let entry = |slot: &Slot| wgpu::BindGroupEntry {
                binding: slot.1,
                resource: self.buffers[slot].as_entire_binding(),
            };
            let entries: Vec<_> = slots.iter().map(entry).collect();
            let layout = pipeline.get_bind_group_layout(0);
            let group = self.device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &layout,
                entries: &entries,
            });
            let [x, y, z] = workgroups.map(|count| count as u32);
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, &group, &[]);
            pass.dispatch_workgroups(x, y, z);
        }
        drop(pass);
        encoder
    }

    fn read(&mut self, buffer: &Buffer, bytes: u64) -> Result<Vec<u8>> {
        const PATIENCE: std::time::Duration = std::time::Duration::from_secs(120);
        let (sender, receiver) = mpsc::channel();
        buffer.map_async(wgpu::MapMode::Read, ..bytes, move |mapped| drop(sender.send(mapped)));
        let waited =
            self.device.poll(wgpu::PollType::Wait { submission_index: None, timeout: Some(PATIENCE) });
        self.check()?;
        waited.map_err(|error| self.failed(error))?;
        receiver.try_recv().map_err(|error| self.failed(error))?.map_err(|error| self.failed(error))?;
        let data = buffer.get_mapped_range(..bytes).map_err(|error| self.failed(error))?.to_vec();
        buffer.unmap();
        Ok(data)
    }
}

fn buffer(device: &wgpu::Device, label: &str, size: u64, usage: BufferUsages) -> Buffer {
    device.create_buffer(&wgpu::BufferDescriptor {
        label: Some(label),
        size,
        usage,
        mapped_at_creation: false,
    })
}
