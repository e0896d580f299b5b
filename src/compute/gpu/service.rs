//! The one thread that submits to a device and waits for it. A driver that fails, panics or hangs
//! takes only this thread with it.

use std::collections::VecDeque;
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, Once, PoisonError};
use std::time::{Duration, Instant};

use super::device::Device;
use super::health::{Health, THREAD_NAME};
use super::order::{MOST_FLIGHTS, MOST_ORDERS, Order, SUBMISSION_BYTES, Shader};
use super::trays::Trays;
use crate::error::Result;
use crate::parallel::{Activity, cost};

/// How often a batch that is not full looks whether the host has run out of work.
const IDLE_CHECK: Duration = Duration::from_millis(2);
/// A batch goes after so long whatever the host does, which may be another study's work.
const LONGEST_LINGER: Duration = Duration::from_millis(500);

pub struct Service {
    pub adapter: wgpu::Adapter,
    pub shader: &'static Shader,
    pub timed: bool,
    pub health: Arc<Health>,
    pub orders: Receiver<Order>,
    /// Gets the trays once the device is open, and is dropped when the thread ends.
    pub opened: Sender<Arc<Trays>>,
}

impl Service {
    /// Serves until the orders' sender is dropped, or the device fails.
    pub fn run(self) {
        let open = || Device::open(&self.adapter, self.shader, self.timed, Arc::clone(&self.health));
        let Some(mut device) = self.guarded(|| alone(open)) else { return };
        let trays = Arc::new(Trays::new(device.handle.clone(), Arc::clone(&self.health)));
        if self.health.is_alive() && self.opened.send(Arc::clone(&trays)).is_ok() {
            self.serve(&mut device, &trays);
        }
        if self.health.is_alive() {
            self.guarded(|| {
                alone(|| drop(device));
                Ok(())
            });
        } else {
            // Closing a device waits for its queue, which a failed one may never finish.
            std::mem::forget(device);
        }
    }

    /// Collects orders until they fill a submission, or no more can be expected.
    fn gather(&self, batch: &mut Vec<Order>) -> Option<()> {
        if batch.is_empty() {
            batch.push(self.orders.recv().ok()?);
        }
        let began = Instant::now();
        while !is_full(batch) {
            let is_urgent =
                batch.iter().any(|order| order.host.is_none()) || began.elapsed() > LONGEST_LINGER;
            let is_host_busy = || batch.iter().filter_map(|order| order.host.as_ref()).any(Activity::is_busy);
            // The host is asked only after a pause, in which it can take up the last submission's results.
            match self.orders.recv_timeout(if is_urgent { Duration::ZERO } else { IDLE_CHECK }) {
                Ok(order) => batch.push(order),
                Err(RecvTimeoutError::Timeout) if !is_urgent && is_host_busy() => {}
                Err(_) => break,
            }
        }
        Some(())
    }

    /// Returns once no order can come, or the device has failed.
    fn serve(&self, device: &mut Device, trays: &Trays) -> Option<()> {
        let mut batch = Vec::new();
        let mut flights = VecDeque::new();
        loop {
            if flights.is_empty() {
                self.gather(&mut batch)?;
            }
            while !is_full(&batch)
                && let Ok(order) = self.orders.try_recv()
            {
                batch.push(order);
            }

            let began_s = cost::thread_time_s();
            if flights.is_empty() || flights.len() < MOST_FLIGHTS && is_full(&batch) {
                flights.push_back(self.guarded(|| device.submit(std::mem::take(&mut batch)))?);
            } else {
                let flight = flights.pop_front()?;
                self.guarded(|| device.land(flight, trays))?;
            }
            self.health.traffic().thread_s += cost::thread_time_s() - began_s;
        }
    }

    /// Calls the driver. wgpu panics when a device is lost during a wait.
    fn guarded<R>(&self, work: impl FnOnce() -> Result<R>) -> Option<R> {
        match self.health.watch(|| panic::catch_unwind(AssertUnwindSafe(work))) {
            Ok(Ok(result)) => return Some(result),
            Ok(Err(error)) => self.health.fail(error),
            Err(payload) => {
                let message = payload.downcast_ref::<String>().map(String::as_str);
                self.health
                    .fail(message.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no reason given"));
            }
        }
        None
    }
}

/// Drivers and the loader can crash where several threads open or close devices at once.
fn alone<R>(work: impl FnOnce() -> R) -> R {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    work()
}

fn is_full(batch: &[Order]) -> bool {
    batch.len() >= MOST_ORDERS
        || batch.iter().map(|order| order.work.size_bytes).sum::<usize>() >= SUBMISSION_BYTES
}

/// A panic of a device's thread becomes a warning, so it is not printed. All others are, as before.
pub fn silence_panics() {
    static SILENCED: Once = Once::new();
    SILENCED.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if std::thread::current().name() != Some(THREAD_NAME) {
                earlier(info);
            }
        }));
    });
}
