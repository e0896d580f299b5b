//! Mapped buffers that the host's threads fill and the device copies from. They are used again.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytemuck::Pod;
use wgpu::{Buffer, BufferUsages, BufferViewMut};

use super::health::{Health, apart, no_answer};

/// A tray opens with a stamp, which the device hands back as its last act.
pub const STAMP_BYTES: usize = 8;
/// Room for the small parts of a load, each of which may be padded.
const SPARE_BYTES: usize = 256;
/// Copies on the device go by whole words.
const WORD_BYTES: usize = wgpu::COPY_BUFFER_ALIGNMENT as usize;

/// A buffer's name, and its binding in the shaders.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Slot(pub &'static str, pub u32);

pub struct Trays {
    device: wgpu::Device,
    health: Arc<Health>,
    shelf: Mutex<Shelf>,
}

#[derive(Default)]
struct Shelf {
    spares: Vec<Buffer>,
    /// Of every new tray. It only grows, so that any tray soon fits any load.
    tray_bytes: usize,
    last_stamp: u64,
}

/// A tray that is being filled.
pub struct Tray {
    view: BufferViewMut,
    load: Load,
}

/// A tray that has been filled.
pub struct Load {
    pub buffer: Buffer,
    pub stamp: u64,
    /// Where each slot's bytes lie.
    pub parts: Vec<(Slot, Range<usize>)>,
    pub bytes: usize,
}

impl Trays {
    pub fn new(device: wgpu::Device, health: Arc<Health>) -> Self {
        Self { device, health, shelf: Mutex::default() }
    }

    /// An empty tray for at most so many bytes, or `None` if the device has failed.
    pub fn take(&self, bytes: usize) -> Option<Tray> {
        let mut shelf = self.shelf();
        if bytes + SPARE_BYTES > shelf.tray_bytes {
            shelf.tray_bytes = roomy(bytes + SPARE_BYTES);
        }
        shelf.last_stamp += 1;
        let Shelf { tray_bytes, last_stamp: stamp, .. } = *shelf;
        shelf.spares.retain(|spare| spare.size() == tray_bytes as u64);
        let spare = shelf.spares.pop();
        drop(shelf);

        let buffer = spare.or_else(|| self.create(tray_bytes))?;
        let view = buffer.get_mapped_range_mut(..).inspect_err(|error| self.health.fail(error)).ok()?;
        let mut tray = Tray { view, load: Load { buffer, stamp, parts: Vec::new(), bytes: 0 } };
        tray.write(&[stamp]);
        Some(tray)
    }

    /// The buffer must be mapped again.
    pub fn give_back(&self, buffer: Buffer) {
        self.shelf().spares.push(buffer);
    }

    fn create(&self, bytes: usize) -> Option<Buffer> {
        self.health.traffic().buffers_created += 1;
        let device = self.device.clone();
        let buffer = apart(move || {
            device.create_buffer(&wgpu::BufferDescriptor {
                label: Some("tray"),
                size: bytes as u64,
                usage: BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC,
                mapped_at_creation: true,
            })
        });
        if buffer.is_none() {
            self.health.fail(no_answer());
        }
        buffer
    }

    fn shelf(&self) -> MutexGuard<'_, Shelf> {
        self.shelf.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Trays {
    /// Freeing a buffer waits for the allocator, in which the driver may be stuck.
    fn drop(&mut self) {
        if self.health.failure().is_some() {
            std::mem::forget(std::mem::take(&mut self.shelf().spares));
        }
    }
}

/// The size of a buffer that later blocks, with a few more beats, will fit too.
pub fn roomy(bytes: usize) -> usize {
    (bytes + bytes / 8).next_multiple_of(wgpu::MAP_ALIGNMENT as usize)
}

impl Tray {
    /// Adds values to a slot. Those of one slot must follow each other.
    pub fn put<T: Pod>(&mut self, slot: Slot, values: &[T]) {
        let written = self.write(values);
        match self.load.parts.last_mut() {
            Some((last, range)) if *last == slot => range.end = written.end,
            _ => self.load.parts.push((slot, written)),
        }
    }

    /// The words that a slot holds so far.
    pub fn words_in(&self, slot: Slot) -> usize {
        let part = self.load.parts.iter().find(|(other, _)| *other == slot);
        part.map_or(0, |(_, range)| range.len() / WORD_BYTES)
    }

    pub fn close(self) -> Load {
        self.load
    }

    fn write<T: Pod>(&mut self, values: &[T]) -> Range<usize> {
        let start = self.load.bytes;
        let end = start + size_of_val(values);
        self.view.slice(start..end).copy_from_slice(bytemuck::cast_slice(values));
        self.load.bytes = end.next_multiple_of(WORD_BYTES);
        start..self.load.bytes
    }
}
