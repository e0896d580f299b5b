//! A lead in another unit than the rest is read as missing. This gives that its true name.

use super::block::Trace;
use super::damage::Problem;
use crate::recording::Lead;

pub fn name_damage(traces: &mut [Trace], leads: &[Lead]) {
    for (trace, _) in traces.iter_mut().zip(leads).filter(|(_, lead)| lead.is_in_other_unit) {
        for span in trace.damage.spans.iter_mut().filter(|span| span.problem == Problem::Missing) {
            span.problem = Problem::Unit;
        }
    }
}
