//! A stage of a flow, with its types erased so that stages fit in one list.

use std::any::Any;
use std::sync::{Mutex, PoisonError};

use crate::error::Result;

pub type Item = Box<dyn Any + Send>;

type SharedWork<'a> = dyn Fn(Item) -> Result<Item> + Send + Sync + 'a;
type StatefulWork<'a> = dyn FnMut(Item) -> Result<Item> + Send + 'a;

pub struct Stage<'a> {
    pub work: Work<'a>,
    /// It may block, so it runs outside the pool.
    pub waits: bool,
}

pub enum Work<'a> {
    Parallel(Box<SharedWork<'a>>),
    /// Nobody waits for the lock, since only the item whose turn it is comes to it.
    InOrder(Mutex<Box<StatefulWork<'a>>>),
}

impl Stage<'_> {
    pub fn is_in_order(&self) -> bool {
        matches!(self.work, Work::InOrder(_))
    }

    pub fn apply(&self, item: Item) -> Result<Item> {
        match &self.work {
            Work::Parallel(work) => work(item),
            Work::InOrder(work) => work.lock().unwrap_or_else(PoisonError::into_inner)(item),
        }
    }
}
