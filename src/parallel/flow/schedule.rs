//! Running a flow on the pool. No thread of the pool ever waits: an item that comes to an ordered
//! stage too early is parked there, and whoever finishes the item before it takes it on. One that
//! comes to a waiting stage goes to that stage's usher, a thread that waits in the pool's place.

use std::any::Any;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::ScopeFifo;

use super::stage::{Item, Stage};
use crate::error::{Error, Result};
use crate::parallel::budget::Lease;
use crate::parallel::workers::Workers;
use crate::parallel::{Activity, in_turn};

struct Traveller<'a> {
    number: usize,
    /// The stage that it comes to next.
    stage: usize,
    item: Item,
    /// For each stage. An usher stays until no traveller can come any more.
    ushers: Arc<[Option<Sender<Traveller<'a>>>]>,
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
    activity: &'a Activity,
}

pub fn run(stages: &[Stage], workers: &Workers, item_bytes: &[u64]) -> Result<()> {
    let queues = stages.iter().map(|_| Queue::default()).collect();
    let traffic = Traffic { queues, end: item_bytes.len(), failure: None };
    let schedule = &Schedule { stages, traffic: Mutex::new(traffic), activity: workers.activity() };

    let started = workers.pool.in_place_scope_fifo(|scope| {
        std::thread::scope(|threads| {
            let mut ushers = Vec::new();
            for stage in stages {
                let (usher, arrivals) = mpsc::channel();
                if stage.waits {
                    let work = move || workers.as_helper(|| in_turn(|| schedule.usher(arrivals, scope)));
                    std::thread::Builder::new().spawn_scoped(threads, work)?;
                }
                ushers.push(stage.waits.then_some(usher));
            }
            let ushers = Arc::from(ushers);
            for (number, &bytes) in item_bytes.iter().enumerate() {
                let _lease = workers.budget.lease(bytes);
                if number >= schedule.traffic().end {
                    break;
                }
                schedule.spawn(
                    Traveller {
                        number,
                        stage: 0,
                        item: Box::new(number),
                        ushers: Arc::clone(&ushers),
                        _lease,
                    },
                    scope,
                );
            }
            Ok(())
        })
    });
    started.map_err(|error: std::io::Error| {
        Error::usage(format_args!("cannot start a thread ({error}); give fewer with ‹--threads›"))
    })?;

    let failure = schedule.traffic().failure.take();
    match failure {
        None => Ok(()),
        Some(Failure::Error(error)) => Err(error),
        Some(Failure::Panic(payload)) => resume_unwind(payload),
    }
}

impl<'a> Schedule<'a, '_> {
    fn spawn<'s>(&'s self, traveller: Traveller<'a>, scope: &ScopeFifo<'s>) {
        let task = self.activity.begin();
        scope.spawn_fifo(move |scope| {
            self.carry(traveller, scope);
            drop(task);
        });
    }

    /// Takes items through their waiting stage, and gives them back to the pool.
    fn usher<'s>(&'s self, arrivals: Receiver<Traveller<'a>>, scope: &ScopeFifo<'s>) {
        for arrival in arrivals {
            let is_in_order = self.stages[arrival.stage].is_in_order();
            // Items are held up behind an ordered stage, so more work is sure to follow.
            let _task = is_in_order.then(|| self.activity.begin());
            let mut next = Some(arrival);
            while let Some(done) = next.and_then(|traveller| self.apply(traveller)) {
                next = if is_in_order { self.pass_turn(done.stage - 1) } else { None };
                self.spawn(done, scope);
            }
        }
    }

    /// Takes an item as far as it can go.
    fn carry<'s>(&'s self, mut traveller: Traveller<'a>, scope: &ScopeFifo<'s>) {
        while let Some(stage) = self.stages.get(traveller.stage) {
            let Some(admitted) = self.admit(traveller) else { return };
            if let Some(usher) = admitted.ushers[admitted.stage].clone() {
                return usher.send(admitted).expect("the usher outlives every traveller");
            }
            let Some(done) = self.apply(admitted) else { return };
            let successor = if stage.is_in_order() { self.pass_turn(done.stage - 1) } else { None };

            // An ordered stage is the bottleneck, so its queue stays with this thread, whose cache holds its state.
            traveller = match successor {
                Some(successor) => {
                    self.spawn(done, scope);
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
        let Traveller { number, stage, item, ushers, _lease } = traveller;
        // A panic must not leave later items parked, since they hold budget that other flows wait for.
        let failure = match catch_unwind(AssertUnwindSafe(|| self.stages[stage].apply(item))) {
            Ok(Ok(item)) => return Some(Traveller { number, stage: stage + 1, item, ushers, _lease }),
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
