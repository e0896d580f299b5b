//! Leads that are sums of others, here or in the device, carry their faults.

use super::block::{Block, FINE_HZ};
use super::damage::{Problem, Span};
use super::lead_set::LeadSet;
use crate::recording::leads::{INVERTED_AVR, LIMB_LEADS};

/// These leave no sign of their own in a sum of leads.
const HIDDEN: [Problem; 2] = [Problem::GainChange, Problem::Clipped];
/// A sum is checked for this long on each side of a span too, to take in the corners of a cut peak.
const SURROUNDINGS_S: f64 = 0.02;
/// A lead is the sum if the difference swings by no more than so many counts,
const ROUNDING_COUNTS: f32 = 3.0;
/// and so many times its roughness, which allows for noise that was added to each lead.
const ROUGHNESSES: f32 = 4.0;

/// A recorded lead, as a multiple of I plus a multiple of II.
struct Sum {
    lead: usize,
    factors: [f32; 2],
}

/// Gives each lead the damage of the leads that it is made of.
pub fn spread_damage(block: &mut Block, leads: &LeadSet) {
    spread_to_recorded(block, leads);
    let (recorded, derived) = block.traces.split_at_mut(block.recorded);
    for (trace, parts) in derived.iter_mut().zip(&leads.derived) {
        trace.damage.spans = parts.map(|part| &recorded[part.lead].damage.spans[..]).concat();
    }
}

/// Gives the faults of I and II to each recorded limb lead that is still their sum there. One that was
/// recorded by itself is not, and stays sound.
fn spread_to_recorded(block: &mut Block, leads: &LeadSet) {
    let recorded = |name: &str| leads.index(name).filter(|&lead| lead < leads.recorded);
    let (Some(first), Some(second)) = (recorded("I"), recorded("II")) else { return };
    let sources = [first, second];
    let spans = sources.iter().flat_map(|&lead| &block.traces[lead].damage.spans);
    let spans: Vec<Span> = spans.copied().filter(|span| HIDDEN.contains(&span.problem)).collect();

    let mut sums = Vec::new();
    for limb in &LIMB_LEADS {
        let factors = [limb.of_i as f32, limb.of_ii as f32];
        sums.extend(recorded(limb.name).map(|lead| Sum { lead, factors }));
        let inverted = recorded(INVERTED_AVR).filter(|_| limb.name == "aVR");
        sums.extend(inverted.map(|lead| Sum { lead, factors: factors.map(|factor| -factor) }));
    }
    for sum in sums.iter().filter(|sum| !sources.contains(&sum.lead)) {
        for span in &spans {
            if holds(sum, sources, span, block) {
                block.traces[sum.lead].damage.add(span.start_s, span.end_s, span.problem);
            }
        }
    }
}

fn holds(sum: &Sum, sources: [usize; 2], span: &Span, block: &Block) -> bool {
    let trace = &block.traces[sum.lead];
    let [first, second] = sources.map(|lead| &block.traces[lead].fine);
    let sample = |time_s: f64| (((time_s - block.origin_s) * FINE_HZ) as usize).min(trace.fine.len());

    let samples = sample(span.start_s - SURROUNDINGS_S)..sample(span.end_s + SURROUNDINGS_S);
    let errors_uv =
        samples.map(|at| trace.fine[at] - sum.factors[0] * first[at] - sum.factors[1] * second[at]);
    let swing_uv = errors_uv.clone().fold(f32::MIN, f32::max) - errors_uv.fold(f32::MAX, f32::min);
    swing_uv <= ROUNDING_COUNTS * trace.read_uv_per_count.abs() + ROUGHNESSES * trace.roughness
}
