//! A lead that is not analysed is read as missing. This gives that its true name.

use super::block::Trace;
use super::damage::Problem;
use crate::recording::{Lead, Unread};

pub fn name_damage(traces: &mut [Trace], leads: &[Lead]) {
    for (trace, lead) in traces.iter_mut().zip(leads) {
        let problem = match lead.unread {
            Some(Unread::OtherUnit) => Problem::Unit,
            Some(Unread::Copy) => Problem::Copy,
            None => continue,
        };
        let missing = trace.damage.spans.iter_mut().filter(|span| span.problem == Problem::Missing);
        missing.for_each(|span| span.problem = problem);
    }
}
