//! A stretch of a recording made ready for analysis: read, checked for damage, mended where that is
//! honest, and brought to the working rates.

mod artefacts;
mod block;
mod bridge;
mod calm;
mod cells;
pub mod damage;
mod derive;
mod excerpt;
mod exclusion;
mod fills;
mod frame;
pub mod gain;
pub mod hum;
mod joins;
mod lead_set;
mod overflow;
mod pacing;
mod peaks;
mod reader;
mod roughness;
mod saturation;
mod signs;
mod spikes;
mod splices;
mod spread;
mod unread;
mod zeroed;

pub use block::{Block, COARSE_HZ, FINE_HZ, Line, MARGIN_S, Signs, Trace};
pub use excerpt::Excerpt;
pub use lead_set::LeadSet;
#[cfg(test)]
pub use lead_set::Part;
pub use peaks::Tops;
pub use reader::BlockReader;

#[cfg(test)]
pub mod synthetic;
#[cfg(test)]
mod tests;
pub use spread::spread_damage;
