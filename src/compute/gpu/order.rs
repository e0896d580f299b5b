//! What the device's thread is asked to do, and the ticket by which the answer is collected.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use super::health::Health;
use super::trays::{Load, Slot};
use crate::parallel::Activity;

/// The size that an order aims at; a larger job is split by leads. It keeps every buffer well
/// within the 128 MB that any device can bind.
pub const ORDER_BYTES: usize = 32 << 20;
/// A submission is full at this size, which is five minutes of 12 leads at 5 kHz. It takes a card
/// some milliseconds, far from any watchdog's seconds.
pub const SUBMISSION_BYTES: usize = 44 << 20;
/// It is also full at so many orders, so that small ones leave the host others to work on.
pub const MOST_ORDERS: usize = 8;
/// The device works on one submission while the host reads the last one's results and prepares the next.
pub const MOST_FLIGHTS: usize = 2;
/// The blocks in flight that a GPU adds: a submission on the device, and half of the next.
pub const EXTRA_BLOCKS: usize = MOST_ORDERS + MOST_ORDERS / 2;
/// The default budget grows by this for them. Two threads then have room for nine usual blocks, and
/// with the trays the process stays under 500 MB.
pub const EXTRA_BYTES: u64 = 56_000_000;
/// How often a waiting thread looks whether the device has hung.
const WATCH_INTERVAL: Duration = Duration::from_secs(1);

pub struct Shader {
    pub source: &'static str,
    pub kernels: &'static [&'static Kernel],
}

/// An entry point of a shader, with the buffers that it uses.
pub struct Kernel {
    pub entry_point: &'static str,
    /// What it is for, in a word.
    pub job: &'static str,
    pub slots: &'static [Slot],
}

pub struct Dispatch {
    pub kernel: &'static Kernel,
    pub workgroups: [usize; 3],
}

/// Tables that many orders share. They stay on the device.
pub struct Constants(pub Vec<(Slot, Vec<u8>)>);

/// The first bytes of a slot.
#[derive(Clone, Copy)]
pub struct Room {
    pub slot: Slot,
    pub bytes: usize,
}

/// The orders of a submission run one after the other, in the same buffers.
pub struct Work {
    pub load: Load,
    pub constants: Option<Arc<Constants>>,
    /// What the kernels write and the host does not need.
    pub scratch: Vec<Room>,
    /// What is read back, joined in this order.
    pub results: Vec<Room>,
    pub dispatches: Vec<Dispatch>,
    /// The bytes that the kernels go through, which stand for their time.
    pub size_bytes: usize,
}

impl Work {
    pub fn result_bytes(&self) -> usize {
        self.results.iter().map(|room| room.bytes).sum()
    }
}

pub type Reply = dyn FnOnce(&[u8]) + Send;

pub struct Order {
    pub work: Work,
    /// While these threads are busy, more orders may follow, and this one waits for their company.
    pub host: Option<Activity>,
    pub reply: Box<Reply>,
}

pub struct Ticket<T> {
    pub(super) reply: Receiver<Vec<T>>,
    pub(super) health: Arc<Health>,
}

impl<T> Ticket<T> {
    /// The results of all in turn, or `None` if the device has failed.
    pub fn wait_for_all(tickets: Vec<Self>) -> Option<Vec<T>> {
        let mut all = Vec::new();
        for ticket in tickets {
            all.extend(ticket.wait()?);
        }
        Some(all)
    }

    fn wait(self) -> Option<Vec<T>> {
        loop {
            match self.reply.recv_timeout(WATCH_INTERVAL) {
                Ok(results) => return Some(results),
                Err(RecvTimeoutError::Timeout) if self.health.is_alive() => {}
                Err(_) => return None,
            }
        }
    }
}
