//! Numbered items that pass through stages, many at once.
//!
//! A [`parallel`](Flow::parallel) stage takes any item as soon as it arrives. An
//! [`in_order`](Flow::in_order) stage takes them one at a time, by number, and only such a stage can
//! change state. So what comes out depends neither on the threads nor on the memory budget.

mod schedule;
mod stage;
#[cfg(test)]
mod tests;

use std::marker::PhantomData;
use std::sync::Mutex;

use super::cost::{self, Cost};
use super::workers::Workers;
use crate::error::Result;
use stage::{Item, Stage, Work};

/// Stages whose last gives a `T`.
pub struct Flow<'a, T> {
    stages: Vec<Stage<'a>>,
    output: PhantomData<fn() -> T>,
}

impl Flow<'_, usize> {
    /// The first stage gets each item's number.
    pub fn new() -> Self {
        Self { stages: Vec::new(), output: PhantomData }
    }
}

impl<'a, T: Send + 'static> Flow<'a, T> {
    pub fn parallel<U: Send + 'static>(
        self,
        work: impl Fn(T) -> Result<U> + Send + Sync + 'a,
    ) -> Flow<'a, U> {
        self.then(Work::Parallel(Box::new(move |item| work(unpack(item)).map(pack))))
    }

    /// Keep such a stage short: it is what bounds the speed on many cores.
    pub fn in_order<U: Send + 'static>(
        self,
        mut work: impl FnMut(T) -> Result<U> + Send + 'a,
    ) -> Flow<'a, U> {
        self.then(Work::InOrder(Mutex::new(Box::new(move |item| work(unpack(item)).map(pack)))))
    }

    /// Says whether the last stage `waits`, such as for a device. It then gets a thread of its own, and the
    /// pool goes on with other items.
    pub fn outside_the_pool(mut self, waits: bool) -> Self {
        self.stages.last_mut().expect("a stage comes first").waits = waits;
        self
    }

    fn then<U>(mut self, work: Work<'a>) -> Flow<'a, U> {
        self.stages.push(Stage { work, waits: false });
        Flow { stages: self.stages, output: PhantomData }
    }
}

impl Flow<'_, ()> {
    /// Passes an item through for each of `item_bytes`, which is what it holds on its way. Of several
    /// errors it returns the earliest item's. It waits, so it must not be called on the workers' own threads.
    pub fn run(self, workers: &Workers, item_bytes: &[u64]) -> Result<()> {
        if cost::is_measuring() {
            return measure(&self.stages, item_bytes.len());
        }
        schedule::run(&self.stages, workers, item_bytes)
    }
}

fn pack(value: impl Send + 'static) -> Item {
    Box::new(value)
}

fn unpack<T: 'static>(item: Item) -> T {
    *item.downcast().expect("a stage takes the type that the one before gives")
}

/// Passes the items through one by one, and works out when each task would end on unlimited cores.
fn measure(stages: &[Stage], items: usize) -> Result<()> {
    let mut costs: Vec<Cost> = Vec::new();
    // When each stage has finished with all items so far.
    let mut stage_done_s = vec![0.0f64; stages.len()];
    for number in 0..items {
        let mut item = pack(number);
        let mut now_s = 0.0f64;
        for (stage, done_s) in stages.iter().zip(&mut stage_done_s) {
            if stage.is_in_order() {
                now_s = now_s.max(*done_s);
            }
            let (outcome, cost) = cost::of_part(|| stage.apply(item));
            item = outcome?;
            now_s += cost.chain_s;
            *done_s = done_s.max(now_s);
            costs.push(cost);
        }
    }
    cost::overlap(&costs, stage_done_s.last().copied().unwrap_or(0.0));
    Ok(())
}
