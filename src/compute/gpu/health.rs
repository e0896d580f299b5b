//! What the device's thread lets the others know: what has passed the bus, and whether all is well.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt::Display;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError, mpsc};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use serde::Serialize;

/// A device that takes longer over one submission has hung. A software driver needs a few seconds.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// A thread of this name calls the driver, and its panics become warnings.
pub const THREAD_NAME: &str = "hfecg-device";

pub fn no_answer() -> String {
    format!("it gave no answer in {} s", PATIENCE.as_secs())
}

/// Calls the driver from a thread that is left behind if it hangs. `None` then, or after a panic.
pub fn apart<R: Send + 'static>(call: impl FnOnce() -> R + Send + 'static) -> Option<R> {
    let (reply, answer) = mpsc::channel();
    let thread = thread::Builder::new().name(THREAD_NAME.into());
    let thread = thread.spawn(move || drop(reply.send(call()))).ok()?;
    answer.recv_timeout(PATIENCE).ok().filter(|_| thread.join().is_ok())
}

/// What has passed between the host and the device.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Traffic {
    pub bytes_uploaded: u64,
    pub bytes_read_back: u64,
    pub dispatches: u64,
    /// What the dispatches were for.
    #[serde(skip)]
    pub jobs: BTreeSet<&'static str>,
    pub submissions: u64,
    /// The submissions that a block waited for, to learn its beats' families.
    pub trips: u64,
    /// Of the device's own thread, for a submission to end.
    pub waits: u64,
    pub buffers_created: u64,
    /// From timestamp queries; `None` where they are off or the device has none.
    pub kernel_s: Option<f64>,
    /// The same by kernel, and for the copies to and from the device.
    pub kernels_s: BTreeMap<&'static str, f64>,
    pub upload_s: Option<f64>,
    pub readback_s: Option<f64>,
    /// The processor time of the device's own thread.
    #[serde(skip)]
    pub thread_s: f64,
}

#[derive(Default)]
pub struct Health {
    failure: OnceLock<String>,
    /// For each thread that is in the driver.
    busy_since: Mutex<HashMap<ThreadId, Instant>>,
    traffic: Mutex<Traffic>,
}

impl Health {
    /// Gives the device up. The first cause is kept, since the others follow from it.
    pub fn fail(&self, cause: impl Display) {
        self.failure.get_or_init(|| cause.to_string().split_whitespace().collect::<Vec<_>>().join(" "));
    }

    pub fn failure(&self) -> Option<&str> {
        self.failure.get().map(String::as_str)
    }

    /// A driver may never return, so it is those who wait that notice a hang.
    pub fn is_alive(&self) -> bool {
        if self.busy_since().values().any(|began| began.elapsed() > PATIENCE) {
            self.fail(no_answer());
        }
        self.failure().is_none()
    }

    /// Does work that calls the driver.
    pub fn watch<R>(&self, work: impl FnOnce() -> R) -> R {
        self.busy_since().insert(thread::current().id(), Instant::now());
        let result = work();
        self.busy_since().remove(&thread::current().id());
        result
    }

    pub fn traffic(&self) -> MutexGuard<'_, Traffic> {
        self.traffic.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn busy_since(&self) -> MutexGuard<'_, HashMap<ThreadId, Instant>> {
        self.busy_since.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
