//! Choosing vector instructions at run time.

use std::sync::LazyLock;

use fearless_simd::Level;

/// Names a plainer instruction set than the best, to test or to time it.
const CHOICE_VARIABLE: &str = "HFECG_VECTORS";

/// Compiles a block once for each instruction set, and runs the chosen one. `simd =>` before the
/// block names that set's token, for explicit vectors.
///
/// The block is a `move` closure's body. Only what is inlined into it gains the wider instructions,
/// so a function or a closure that it calls in a loop should be `#[inline(always)]`.
macro_rules! vectorised {
    ($body:block) => {
        $crate::simd::vectorised!(_ => $body)
    };
    ($simd:pat => $body:expr) => {
        // Moving the captured values in lets the compiler keep them in registers.
        fearless_simd::dispatch!($crate::simd::level(), $simd => $crate::simd::inlined(#[inline(always)] move || $body))
    };
}
pub(crate) use vectorised;

/// The body of a function that has its token already, and is too large to be inlined into each caller.
macro_rules! with_vectors {
    ($simd:expr, $body:block) => {
        fearless_simd::Simd::vectorize(
            $simd,
            #[inline(always)]
            move || {
                $crate::simd::align_stack();
                $body
            },
        )
    };
}
pub(crate) use with_vectors;

/// The compiler spills vectors wherever the stack happens to lie, and one that straddles two cache lines
/// is slow to read back. A value that needs alignment makes it align them all.
#[inline(always)]
pub fn align_stack() {
    #[repr(align(64))]
    struct CacheLine(#[expect(dead_code)] std::mem::MaybeUninit<u8>);
    std::hint::black_box(&mut CacheLine(std::mem::MaybeUninit::uninit()));
}

/// An argument is the one place where a closure may carry an attribute.
#[inline(always)]
pub fn inlined<R>(body: impl FnOnce() -> R) -> R {
    body()
}

#[inline(always)]
pub fn level() -> Level {
    static CHOSEN: LazyLock<Level> = LazyLock::new(|| {
        let wanted = std::env::var(CHOICE_VARIABLE).unwrap_or_default();
        levels()
            .into_iter()
            .find(|level| name_of(*level).eq_ignore_ascii_case(&wanted))
            .unwrap_or_else(Level::new)
    });
    #[cfg(test)]
    if let Some(level) = UNDER_TEST.get() {
        return level;
    }
    *CHOSEN
}

/// Such as `Avx2`.
pub fn name_of(level: Level) -> String {
    format!("{level:?}").split('(').next().unwrap_or_default().to_owned()
}

/// The instruction sets that this processor has.
fn levels() -> Vec<Level> {
    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let plainer = [
        best.as_avx2().map(Level::Avx2),
        best.as_sse4_2().map(Level::Sse4_2),
        best.as_sse2().map(Level::Sse2),
    ];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let plainer = [None];

    let mut all: Vec<Level> = std::iter::once(best).chain(plainer.into_iter().flatten()).collect();
    all.dedup_by_key(|level| name_of(*level));
    all
}

#[cfg(test)]
thread_local! {
    static UNDER_TEST: std::cell::Cell<Option<Level>> = const { std::cell::Cell::new(None) };
}

/// Runs a test once with each instruction set that this processor has, and on this thread alone.
#[cfg(test)]
pub fn on_each_level(test: impl Fn()) {
    for level in levels() {
        println!("with {}", name_of(level));
        UNDER_TEST.set(Some(level));
        crate::parallel::in_turn(&test);
    }
    UNDER_TEST.set(None);
}
