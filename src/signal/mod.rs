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
mod lead_set;
mod other_unit;
mod overflow;
mod pacing;
mod reader;
mod roughness;
mod saturation;
mod spikes;
mod splices;
mod spread;
mod zeroed;

pub use block::{Block, COARSE_HZ, FINE_HZ, Line, MARGIN_S, Trace};
pub use excerpt::Excerpt;
pub use lead_set::LeadSet;
#[cfg(test)]
pub use lead_set::Part;
pub use reader::BlockReader;

#[cfg(test)]
pub mod synthetic;
#[cfg(test)]
mod tests;
pub use spread::spread_damage;
