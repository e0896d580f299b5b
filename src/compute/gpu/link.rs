//! The host's end of the link to a device's thread.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};

use super::health::{Health, PATIENCE, THREAD_NAME};
use super::order::{Order, Shader, Ticket, Work};
use super::service::Service;
use super::trays::Trays;
use crate::error::{Error, Result};
use crate::parallel::Activity;

pub struct Link {
    health: Arc<Health>,
    // The fields drop in this order: the device's thread is told to end, and then awaited.
    pub(super) trays: Arc<Trays>,
    orders: Sender<Order>,
    _thread: ThreadEnd,
}

/// Waits for the device's thread when it is dropped, since a driver may crash if the process ends
/// while it works.
struct ThreadEnd {
    opened: Mutex<Receiver<Arc<Trays>>>,
    health: Arc<Health>,
}

impl Drop for ThreadEnd {
    fn drop(&mut self) {
        if self.health.is_alive() {
            let _ = self.opened.get_mut().unwrap_or_else(PoisonError::into_inner).recv_timeout(PATIENCE);
        }
    }
}

impl Link {
    /// `None` if the driver hangs.
    pub(super) fn open(
        adapter: &wgpu::Adapter,
        shader: &'static Shader,
        timed: bool,
        health: &Arc<Health>,
    ) -> Result<Option<Self>> {
        let refusal = |cause: &dyn std::fmt::Display| {
            Error::device(format_args!(
                "cannot open the GPU ({cause}); update its driver, or use ‹--backend cpu›"
            ))
        };
        let (orders, ordered) = mpsc::channel();
        let (opened, opening) = mpsc::channel();
        let service = Service {
            adapter: adapter.clone(),
            shader,
            timed,
            health: Arc::clone(health),
            orders: ordered,
            opened,
        };
        let thread = std::thread::Builder::new().name(THREAD_NAME.into());
        thread.spawn(move || service.run()).map_err(|error| refusal(&error))?;

        let trays = match opening.recv_timeout(PATIENCE) {
            Ok(trays) => trays,
            Err(RecvTimeoutError::Timeout) => return Ok(None),
            Err(_) => return Err(refusal(&health.failure().unwrap_or("no reason given"))),
        };
        let _thread = ThreadEnd { opened: Mutex::new(opening), health: Arc::clone(health) };
        Ok(Some(Self { health: Arc::clone(health), trays, orders, _thread }))
    }

    /// Hands work to the device. With no `host`, it is submitted at once. `unpack` gets the results while
    /// they are mapped, so that they are copied only once.
    pub(super) fn order<T: Send + 'static>(
        &self,
        work: Work,
        host: Option<&Activity>,
        unpack: impl FnOnce(&[u8]) -> Vec<T> + Send + 'static,
    ) -> Ticket<T> {
        let (sender, answer) = mpsc::channel();
        // A study that was cancelled no longer waits.
        let reply = Box::new(move |results: &[u8]| drop(sender.send(unpack(results))));
        // If the thread has ended, the order is dropped, and the ticket tells.
        let _ = self.orders.send(Order { work, host: host.cloned(), reply });
        Ticket { reply: answer, health: Arc::clone(&self.health) }
    }
}
