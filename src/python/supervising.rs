//! Doing work without the interpreter's lock, while the calling thread listens for Ctrl-C and shows progress.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::compute::Backend;
use crate::error::{Error, Result};
use crate::library::{Engine, EngineOptions};

/// Ctrl-C feels immediate within this.
const GLANCE: Duration = Duration::from_millis(50);

/// Where the work runs.
#[derive(FromPyObject, Default)]
pub struct Machine {
    backend: String,
    device: Option<String>,
    threads: Option<usize>,
    memory_bytes: Option<u64>,
    require_hardware: bool,
    /// Called with the share that is done.
    progress: Option<Py<PyAny>>,
}

/// What the work shares with the thread that waits for it.
#[derive(Default)]
pub struct Watch {
    pub cancelled: AtomicBool,
    share_bits: AtomicU64,
}

impl Watch {
    pub fn report(&self, share: f64) {
        self.share_bits.store(share.to_bits(), Ordering::Relaxed);
    }

    pub fn share(&self) -> f64 {
        f64::from_bits(self.share_bits.load(Ordering::Relaxed))
    }

    pub fn stop_if_cancelled(&self) -> Result<()> {
        if self.cancelled.load(Ordering::Relaxed) { Err(Error::cancelled()) } else { Ok(()) }
    }
}

impl Machine {
    /// No thread outlives a call, so a process that is forked later finds none missing.
    pub fn engine(&self) -> Result<Engine> {
        let backend = match self.backend.as_str() {
            "auto" => Backend::Auto,
            "cpu" => Backend::Cpu,
            "gpu" => Backend::Gpu,
            other => return Err(Error::usage(format_args!("the backend is {other}; give auto, cpu or gpu"))),
        };
        let Self { threads, memory_bytes, require_hardware, .. } = *self;
        Engine::new(&EngineOptions {
            backend,
            device: self.device.clone(),
            require_hardware,
            threads,
            memory_bytes,
        })
    }

    pub fn run<R: Send>(&self, py: Python, work: impl FnOnce(&Watch) -> Result<R> + Send) -> PyResult<R> {
        // Loops outside an engine would start the global pool, whose threads a forked child waits for in vain.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0)).build();
        let pool =
            pool.map_err(|error| PyRuntimeError::new_err(format!("cannot start the threads ({error})")))?;
        let watch = &Watch::default();
        let (sender, mut receiver) = mpsc::channel();
        let receiver = &mut receiver;

        pool.in_place_scope(|scope| {
            // A panic drops the sender, which ends the wait.
            scope.spawn(move |_| drop(catch_unwind(AssertUnwindSafe(|| sender.send(work(watch))))));
            let mut interruption = None;
            let outcome = loop {
                let receiver = &mut *receiver;
                match py.detach(move || receiver.recv_timeout(GLANCE)) {
                    Err(RecvTimeoutError::Timeout) => {}
                    ended => break ended,
                }
                if interruption.is_none() {
                    interruption = py.check_signals().and_then(|()| self.show(py, watch.share())).err();
                    watch.cancelled.store(interruption.is_some(), Ordering::Relaxed);
                }
            };

            interruption.map_or(Ok(()), Err)?;
            let done = outcome
                .map_err(|_| PyRuntimeError::new_err("hfecg failed; please report this as a bug"))??;
            self.show(py, 1.0).map(|()| done)
        })
    }

    fn show(&self, py: Python, share: f64) -> PyResult<()> {
        self.progress.as_ref().map_or(Ok(()), |progress| progress.call1(py, (share,)).map(drop))
    }
}
