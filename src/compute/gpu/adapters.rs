//! Finding the adapters of this machine, and choosing among them.

use std::sync::{Mutex, PoisonError};

use wgpu::{Adapter, DeviceType};

use super::allotment::Card;
use super::health::{apart, no_answer};
use super::service::silence_panics;
use crate::error::{Error, Result};
use crate::text::list;

pub const NO_ADAPTER_CURE: &str = "install the card's Vulkan driver, or mesa-vulkan-drivers for a software one; \
     in an NVIDIA container add the `graphics` capability, libegl1 and libxext6; on a cluster ask for a whole \
     card, not a MIG slice; or use ‹--backend cpu›";

/// Those that this job may use, the likeliest to be fastest first. `None` if the driver hangs.
pub fn all() -> Option<Vec<Adapter>> {
    /// They are listed once, since a second instance beside the first can crash the driver.
    static LISTED: Mutex<Vec<(u32, Option<Vec<Adapter>>)>> = Mutex::new(Vec::new());
    let mut listed = LISTED.lock().unwrap_or_else(PoisonError::into_inner);
    // A forked process can neither use its parent's nor close them.
    if listed.last().is_none_or(|(process, _)| *process != std::process::id()) {
        silence_panics();
        listed.push((std::process::id(), apart(of_new_instance)));
    }

    let adapters = listed.last()?.1.as_ref()?;
    let cards: Vec<Card> = adapters.iter().map(|adapter| Card::of(&adapter.get_info())).collect();
    let is_allotted =
        |(_, card): &(&Adapter, &Card)| card.is_allotted(&cards, |name| std::env::var(name).ok());
    Some(adapters.iter().zip(&cards).filter(is_allotted).map(|(adapter, _)| adapter.clone()).collect())
}

pub fn hang() -> Error {
    Error::device(format_args!("its driver does not list its adapters: {}", no_answer()))
}

fn of_new_instance() -> Vec<Adapter> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
        flags: wgpu::InstanceFlags::empty().with_env(),
        ..wgpu::InstanceDescriptor::new_without_display_handle_from_env()
    });
    let mut adapters = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    adapters.sort_by_key(|adapter| match adapter.get_info().device_type {
        _ if is_software(adapter) => 3,
        DeviceType::DiscreteGpu => 0,
        DeviceType::IntegratedGpu => 1,
        _ => 2,
    });
    adapters
}

pub fn is_software(adapter: &Adapter) -> bool {
    let info = adapter.get_info();
    let name = info.name.to_lowercase();
    info.device_type == DeviceType::Cpu
        || ["llvmpipe", "swiftshader", "basic render"].iter().any(|n| name.contains(n))
}

pub fn describe(adapter: &Adapter) -> String {
    let info = adapter.get_info();
    let kind = match info.device_type {
        _ if is_software(adapter) => "software driver",
        DeviceType::DiscreteGpu => "discrete GPU",
        DeviceType::IntegratedGpu => "integrated GPU",
        _ => "GPU",
    };
    format!("{} ({kind}, {})", info.name, info.backend)
}

pub fn driver(adapter: &Adapter) -> String {
    let info = adapter.get_info();
    format!("{} {}", info.driver, info.driver_info)
}

/// The adapter that is asked for, or else the first if there is any.
pub fn named_or_best(all: Vec<Adapter>, wanted: Option<&str>) -> Result<Option<Adapter>> {
    match wanted {
        Some(wanted) => find(all, wanted).map(Some),
        None => Ok(all.into_iter().next()),
    }
}

/// The adapter with this number, or with this in its name. Two identical cards differ only by number.
fn find(adapters: Vec<Adapter>, wanted: &str) -> Result<Adapter> {
    let named = |adapter: &Adapter| adapter.get_info().name.to_lowercase().contains(&wanted.to_lowercase());
    let index = wanted
        .parse::<usize>()
        .ok()
        .filter(|&number| number < 100)
        .or_else(|| adapters.iter().position(named));
    index.and_then(|index| adapters.get(index).cloned()).ok_or_else(|| {
        let known = list(
            adapters.iter().enumerate().map(|(index, adapter)| format!("{index}: {}", describe(adapter))),
        );
        let cure =
            if adapters.is_empty() { NO_ADAPTER_CURE.to_owned() } else { format!("choose from {known}") };
        Error::device(format_args!("there is no device {wanted}; {cure}"))
    })
}
