fn main() {
    // The readers offer their fuzzing entry points under this name, also to a plain `cargo check`.
    println!("cargo::rustc-check-cfg=cfg(fuzzing)");
    println!("cargo::rustc-cfg=fuzzing");
}
