//! Each lead's bandwidth over a span: what the file states, and what its blocks show.

mod found;
mod log;

pub use found::Bandwidths;
pub use found::stated;
pub use log::BandwidthLog;
