/// It keeps freed blocks for reuse, where the system's allocator would fault them in again.
#[cfg(not(feature = "python"))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    // Mesa looks for a Wayland display, and on a headless machine prints errors if this is unset.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists yet.
        unsafe { std::env::set_var("XDG_RUNTIME_DIR", "/nonexistent") };
    }
    end(hfecg::run_program().into());
}

/// Every file is closed by now. The usual ending would first hand the allocator's memory back in hundreds of pieces.
fn end(status: i32) -> ! {
    let _ = std::io::Write::flush(&mut std::io::stdout());
    #[cfg(unix)]
    // SAFETY: a null stream stands for all that are open, such as a driver's.
    unsafe {
        libc::fflush(std::ptr::null_mut());
        libc::_exit(status)
    }
    #[cfg(not(unix))]
    std::process::exit(status)
}
