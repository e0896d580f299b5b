//! Running RustFFT's transforms.

use std::cell::RefCell;

use num_complex::Complex32;
use rustfft::Fft;

thread_local! {
    static SCRATCH: RefCell<Vec<Complex32>> = const { RefCell::new(Vec::new()) };
}

/// Unlike `Fft::process`, it does not clear new scratch memory for each call.
pub fn transform(fft: &dyn Fft<f32>, values: &mut [Complex32]) {
    SCRATCH.with_borrow_mut(|scratch| {
        scratch.resize(scratch.len().max(fft.get_inplace_scratch_len()), Complex32::ZERO);
        fft.process_with_scratch(values, scratch);
    });
}
