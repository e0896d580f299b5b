pub fn lookup(name: &str, default: f32) -> f32 { std::env::var(name).ok().map_or(default, |v| v.parse().unwrap()) }
#[macro_export]
macro_rules! t { ($n:ident, $d:expr) => {{ static V: std::sync::LazyLock<f32> = std::sync::LazyLock::new(|| $crate::tune::lookup(stringify!($n), $d)); *V }}; }
