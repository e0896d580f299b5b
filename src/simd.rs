//! Loops that the compiler vectorises by itself, for the instruction set found at run time.

/// Compiles a block once for each instruction set, and runs the best that the processor has.
///
/// The block is a `move` closure's body. Only what is inlined into it gains the wider instructions,
/// so a function that it calls in a loop should be `#[inline(always)]`.
macro_rules! vectorised {
    ($body:block) => {
        // Moving the captured values in lets the compiler keep them in registers.
        fearless_simd::dispatch!(fearless_simd::Level::new(), _ => $crate::simd::inlined(#[inline(always)] move || $body))
    };
}
pub(crate) use vectorised;

/// An argument is the one place where a closure may carry an attribute.
#[inline(always)]
pub fn inlined<R>(body: impl FnOnce() -> R) -> R {
    body()
}
