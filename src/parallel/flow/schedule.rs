//! Running a flow on the pool. No thread of the pool ever waits: an item that comes to an ordered
//! stage too early is parked there, and whoever finishes the item before it takes it on.

use std::any::Any;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::ScopeFifo;

use super::stage::{Item, Stage};
use crate::error::{Error, Result};
use crate::parallel::budget::Lease;
use crate::parallel::workers::Workers;

struct Traveller<'a> {
    number: usize,
    /// The stage that it comes to next.
    stage: usize,
    item: Item,
    /// Declared last, so that the item's memory is free before the budget says so.
    _lease: Lease<'a>,
}

enum Failure {
    Error(Error),
    Panic(Box<dyn Any + Send>),
}

/// The items at an ordered stage.
#[derive(Default)]
struct Queue<'a> {
    /// The item whose turn it is.
    turn: usize,
    parked: BTreeMap<usize, Traveller<'a>>,
}

struct Traffic<'a> {
    /// For each stage.
    queues: Vec<Queue<'a>>,
    /// Items from this number on are given up. Earlier ones go on, since one of them may fail too.
    end: usize,
    failure: Option<Failure>,
}

struct Schedule<'a, 'work> {
    stages: &'a [Stage<'work>],
    traffic: Mutex<Traffic<'a>>,
}

pub fn run(stages: &[Stage], workers: &Workers, item_bytes: &[u64]) -> Result<()> {
    let queues = stages.iter().map(|_| Queue::default()).collect();
    let traffic = Traffic { queues, end: item_bytes.len(), failure: None };
    let schedule = &Schedule { stages, traffic: Mutex::new(traffic) };

    workers.pool.in_place_scope_fifo(|scope| {
        for (number, &bytes) in item_bytes.iter().enumerate() {
            let lease = workers.budget.lease(bytes);
            if number >= schedule.traffic().end {
                break;
            }
            let traveller = Traveller { number, stage: 0, item: Box::new(number), _lease: lease };
            scope.spawn_fifo(move |scope| schedule.carry(traveller, scope));
        }
    });

    let failure = schedule.traffic().failure.take();
    match failure {
        None => Ok(()),
        Some(Failure::Error(error)) => Err(error),
        Some(Failure::Panic(payload)) => resume_unwind(payload),
    }
}

impl<'a> Schedule<'a, '_> {
    /// Takes an item as far as it can go.
    fn carry<'s>(&'s self, mut traveller: Traveller<'a>, scope: &ScopeFifo<'s>) {
        while let Some(stage) = self.stages.get(traveller.stage) {
            let Some(admitted) = self.admit(traveller) else { return };
            let Some(done) = self.apply(admitted) else { return };
            let successor = if stage.is_in_order() { self.pass_turn(done.stage - 1) } else { None };

            // An ordered stage is the bottleneck, so its queue stays with this thread, whose cache holds its state.
            traveller = match successor {
                Some(successor) => {
                    scope.spawn_fifo(move |scope| self.carry(done, scope));
                    successor
                }
                None => done,
            };
        }
    }

    /// The item, unless it has been given up or must be parked.
    fn admit(&self, traveller: Traveller<'a>) -> Option<Traveller<'a>> {
        let mut traffic = self.traffic();
        if traveller.number >= traffic.end {
            return None;
        }
        let queue = &mut traffic.queues[traveller.stage];
        if self.stages[traveller.stage].is_in_order() && queue.turn != traveller.number {
            queue.parked.insert(traveller.number, traveller);
            return None;
        }
        Some(traveller)
    }

    fn apply(&self, traveller: Traveller<'a>) -> Option<Traveller<'a>> {
        let Traveller { number, stage, item, _lease } = traveller;
        // A panic must not leave later items parked, since they hold budget that other flows wait for.
        let failure = match catch_unwind(AssertUnwindSafe(|| self.stages[stage].apply(item))) {
            Ok(Ok(item)) => return Some(Traveller { number, stage: stage + 1, item, _lease }),
            Ok(Err(error)) => Failure::Error(error),
            Err(payload) => Failure::Panic(payload),
        };

        let mut traffic = self.traffic();
        if number < traffic.end {
            traffic.end = number;
            traffic.failure = Some(failure);
            traffic.queues.iter_mut().for_each(|queue| queue.parked.retain(|&other, _| other < number));
        }
        None
    }

    /// Gives the turn at a stage to the next item, and returns that item if it is waiting.
    fn pass_turn(&self, stage: usize) -> Option<Traveller<'a>> {
        let queue = &mut self.traffic().queues[stage];
        queue.turn += 1;
        queue.parked.remove(&queue.turn)
    }

    fn traffic(&self) -> MutexGuard<'_, Traffic<'a>> {
        self.traffic.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
