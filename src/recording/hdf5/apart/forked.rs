//! The helpers, where a process can fork.

use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use hdf5_sys::h5f::{H5F_OBJ_ALL, H5F_OBJ_DATATYPE, H5Fget_obj_count};

use super::message::Message;
use crate::error::{Carried, Error, Result};

/// The processor time that a step may take, a thousand times the usual. A slow disk uses none of it.
const STEP_S: u64 = 2;
/// A step gets another second for each so many bytes that it works through.
const BYTES_PER_S: u64 = 20_000_000;
const LONGEST_IDLE: Duration = Duration::from_secs(1);

static IDLE: Mutex<Vec<Helper>> = Mutex::new(Vec::new());
static IS_HELPER: AtomicBool = AtomicBool::new(false);

/// Takes the address of a function and its packed argument, and gives the packed outcome.
type Caller = fn(usize, &[u8]) -> Vec<u8>;

/// Does some work on `file` in a helper. It must start no thread, and take no lock but the library's.
pub fn call<A: Message, R: Message>(file: &Path, work: fn(A) -> Result<R>, argument: A) -> Result<R> {
    let addresses = [unpack_and_call::<A, R> as Caller as usize, work as usize];
    let packed = rmp_serde::to_vec_named(&argument).expect("plain data can be packed");
    loop {
        let used = take_idle(file);
        let is_used = used.is_some();
        let mut helper = used.map_or_else(|| Helper::start(file), Ok).map_err(|error| {
            let problem = format_args!("cannot start a process to read it in ({error})");
            Error::file(file, problem, "free some memory, or give fewer ‹--threads›")
        })?;

        let answer = helper.ask(addresses, &packed).ok();
        match answer.and_then(|bytes| rmp_serde::from_slice::<std::result::Result<R, Carried>>(&bytes).ok()) {
            Some(Ok(outcome)) => {
                IDLE.lock().unwrap_or_else(PoisonError::into_inner).push(helper);
                return Ok(outcome);
            }
            // The file may have spoilt the helper's memory, so that is not kept.
            Some(Err(error)) => return Err(Error::arrived(error)),
            None if helper.end() == Some(libc::SIGPROF) => {
                return Err(Error::damaged(file, "the HDF5 library does not come to an end on it"));
            }
            // It may have ended for being idle, or of what an earlier file did to it.
            None if is_used => {}
            None => return Err(Error::damaged(file, "the HDF5 library crashes on it")),
        }
    }
}

/// In a helper, begins a step that works through so many bytes.
pub fn allow_time_for(bytes: u64) {
    if is_helper() {
        let seconds = (STEP_S + bytes / BYTES_PER_S).min(i32::MAX as u64);
        let [it_interval, it_value] = [0, seconds].map(|s| libc::timeval { tv_sec: s as _, tv_usec: 0 });
        let timer = libc::itimerval { it_interval, it_value };
        // SAFETY: the timer outlives the call, and the old one is not asked for.
        unsafe { libc::setitimer(libc::ITIMER_PROF, &timer, std::ptr::null_mut()) };
    }
}

pub fn is_helper() -> bool {
    IS_HELPER.load(Ordering::Relaxed)
}

fn unpack_and_call<A: Message, R: Message>(work: usize, packed: &[u8]) -> Vec<u8> {
    // SAFETY: `call` sent the address of a function of this type, and a fork has the same code there.
    let work = unsafe { std::mem::transmute::<usize, fn(A) -> Result<R>>(work) };
    let outcome = work(rmp_serde::from_slice(packed).expect("it was packed from this type"));
    rmp_serde::to_vec_named(&outcome.map_err(Error::carried)).expect("plain data can be packed")
}

fn take_idle(file: &Path) -> Option<Helper> {
    let here = Surroundings::now();
    let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    idle.retain(|helper| helper.surroundings == here);
    let fitting = idle.iter().rposition(|helper| helper.only_for.as_ref().is_none_or(|own| own == file))?;
    Some(idle.remove(fitting))
}

/// A program may change its folder, or fork, between two calls.
#[derive(PartialEq)]
struct Surroundings {
    process: u32,
    folder: Option<PathBuf>,
}

impl Surroundings {
    fn now() -> Self {
        Self { process: std::process::id(), folder: std::env::current_dir().ok() }
    }
}

struct Helper {
    socket: UnixStream,
    /// Until it has been waited for.
    process: Option<libc::pid_t>,
    surroundings: Surroundings,
    /// Where the library was writing some file at the fork. It would go on seeing that as it was then.
    only_for: Option<PathBuf>,
}

impl Helper {
    fn start(file: &Path) -> io::Result<Self> {
        let (socket, its_socket) = UnixStream::pair()?;
        // With the lock held, no other thread is halfway through the library, which writes recordings.
        let _lock = hdf5_sys::LOCK.lock();
        // SAFETY: it only counts.
        let open_files = hdf5::sync::sync(|| unsafe {
            H5Fget_obj_count(H5F_OBJ_ALL.into(), H5F_OBJ_ALL & !H5F_OBJ_DATATYPE)
        });
        let only_for = (open_files != 0).then(|| file.to_owned());
        // SAFETY: the child uses only the allocator and the library, and ends without returning.
        match unsafe { libc::fork() } {
            -1 => Err(io::Error::last_os_error()),
            0 => {
                let _ = std::panic::catch_unwind(|| serve(its_socket));
                // SAFETY: it runs none of the parent's handlers.
                unsafe { libc::_exit(0) }
            }
            process => {
                Ok(Self { socket, process: Some(process), surroundings: Surroundings::now(), only_for })
            }
        }
    }

    fn ask(&mut self, addresses: [usize; 2], packed: &[u8]) -> io::Result<Vec<u8>> {
        let header = [addresses[0], addresses[1], packed.len()];
        self.socket.write_all(&[bytemuck::cast_slice(&header), packed].concat())?;
        let [bytes] = read_numbers(&self.socket)?;
        read_bytes(&self.socket, bytes)
    }

    /// Returns the signal that ended it, if one did.
    fn end(&mut self) -> Option<i32> {
        let process = self.process.take().filter(|_| self.surroundings.process == std::process::id())?;
        let _ = self.socket.shutdown(std::net::Shutdown::Both);
        let mut status = 0;
        // SAFETY: the status outlives the call.
        let ended = unsafe { libc::waitpid(process, &mut status, 0) };
        (ended == process && libc::WIFSIGNALED(status)).then(|| libc::WTERMSIG(status))
    }
}

impl Drop for Helper {
    fn drop(&mut self) {
        self.end();
    }
}

fn read_numbers<const N: usize>(mut socket: &UnixStream) -> io::Result<[usize; N]> {
    let mut numbers = [0; N];
    socket.read_exact(bytemuck::cast_slice_mut(&mut numbers))?;
    Ok(numbers)
}

fn read_bytes(mut socket: &UnixStream, count: usize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; count];
    socket.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// A helper's life.
fn serve(mut socket: UnixStream) -> io::Result<()> {
    IS_HELPER.store(true, Ordering::Relaxed);
    let_go_of_parent(socket.as_raw_fd());
    socket.set_read_timeout(Some(LONGEST_IDLE))?;
    loop {
        let [caller, work, bytes] = read_numbers(&socket)?;
        let packed = read_bytes(&socket, bytes)?;
        // SAFETY: as in `unpack_and_call`.
        let caller = unsafe { std::mem::transmute::<usize, Caller>(caller) };
        allow_time_for(0);
        let answer = crate::parallel::in_turn(|| caller(work, &packed));
        allow_time_for(answer.len() as u64);
        socket.write_all(&answer.len().to_ne_bytes())?;
        socket.write_all(&answer)?;
    }
}

/// Closes the parent's files, and makes a crash quiet: no report, and no core file full of samples.
fn let_go_of_parent(kept: RawFd) {
    let listed = std::fs::read_dir("/dev/fd").into_iter().flatten().flatten();
    let open: Vec<RawFd> = listed.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
    let fatal = [libc::SIGSEGV, libc::SIGBUS, libc::SIGABRT, libc::SIGFPE, libc::SIGILL, libc::SIGPROF];
    // SAFETY: nothing in this process uses those files again, and the rest are calls on plain values.
    unsafe {
        open.into_iter().filter(|&file| file != kept).for_each(|file| _ = libc::close(file));
        // These take the three lowest numbers, so that no message goes into a file that is opened later.
        (0..3).for_each(|_| _ = libc::open(c"/dev/null".as_ptr(), libc::O_RDWR));
        libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
        fatal.into_iter().for_each(|signal| _ = libc::signal(signal, libc::SIG_DFL));
        libc::signal(libc::SIGINT, libc::SIG_IGN);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn misbehave(way: String) -> Result<u32> {
        match way.as_str() {
            "crash" => std::process::abort(),
            "loop" => loop {
                std::hint::spin_loop();
            },
            "fail" => Err(Error::reading(Path::new("x"), &io::Error::from_raw_os_error(libc::ENOENT))),
            _ => Ok(std::process::id()),
        }
    }

    #[test]
    fn a_crash_or_an_endless_loop_is_an_error_and_the_next_call_is_served() {
        let outcome = |way: &str| call(Path::new("x.h5"), misbehave, way.to_owned());
        for (way, words) in [("crash", "crashes"), ("loop", "come to an end"), ("fail", "no such file")] {
            assert!(outcome(way).unwrap_err().to_string().contains(words), "{way}");
            assert_ne!(outcome("answer").unwrap(), std::process::id());
        }
    }
}
