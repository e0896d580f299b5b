//! What passes between a process and its helper.

use serde::Serialize;
use serde::de::DeserializeOwned;

pub trait Message: Serialize + DeserializeOwned {}

impl<T: Serialize + DeserializeOwned> Message for T {}
