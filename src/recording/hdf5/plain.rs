//! The native layout in its plainest form, opened without the HDF5 library.
//!
//! Opening a file with the library is a large share of the work on a short recording, and takes a
//! helper. Only a file that leaves no doubt is taken here: `/ecg` is contiguous, and has
//! the native attributes and no others. It is read as `described` would read it.

use super::described::{FORMAT, spread};
use super::found::Found;
use super::matrix::Matrix;
use super::structure::header::Header;
use super::structure::values::{self, Attribute};
use super::structure::{Image, group};
use crate::recording::array::{Axes, samples_first_by_names};
use crate::recording::limits;
use crate::recording::native::{RESULT_MARK, SYNTHETIC_MARK};

const ATTRIBUTES: [&str; 5] = ["sampling_rate", "leads", "uv_per_unit", "zero", "missing"];

/// `None` leaves the file to the library.
pub fn read(image: &Image) -> Option<Found> {
    let root = Header::read(image, image.root)?;
    let marks = values::attributes(&root)?;
    let links = group::links(image, &root)?;
    if find(&marks, RESULT_MARK).is_some() || links.iter().any(|link| link.name == b"events") {
        return None;
    }

    let signal = links.iter().find(|link| link.name == b"ecg")?;
    let found = read_signal(image, &Header::read(image, signal.address)?)?;
    Some(Found { is_synthetic: find(&marks, SYNTHETIC_MARK).is_some(), ..found })
}

fn read_signal(image: &Image, dataset: &Header) -> Option<Found> {
    let stored = values::Contiguous::of(image, dataset)?;
    let attributes = values::attributes(dataset)?;
    if ATTRIBUTES.iter().filter_map(|name| find(&attributes, name)).count() < attributes.len() {
        return None;
    }

    let names = find(&attributes, "leads")?.strings(image).filter(|names| names.len() <= limits::CHANNELS)?;
    let axes = Axes::of(&stored.shape, samples_first_by_names(&stored.shape, names.len()));
    let extent = axes.extent(&stored.shape).filter(|extent| extent.channels == names.len())?;
    let rate_hz = only_number(find(&attributes, "sampling_rate")?)?;
    let gains = spread(find(&attributes, "uv_per_unit")?.numbers()?, names.len())?;
    let zeros = spread(find(&attributes, "zero").map_or(Some(vec![0.0]), Attribute::numbers)?, names.len())?;
    let element = match find(&attributes, "missing") {
        Some(missing) => stored.element.with_missing(only_number(missing)?),
        None => stored.element,
    };

    let matrix = Matrix::contiguous(stored.position, element, axes, extent);
    let mut found = Found::new(FORMAT);
    for ((index, channel), name) in found.add(matrix, Some(rate_hz)).zip(names) {
        channel.name = name;
        channel.unit = "uV".into();
        channel.gain = gains[index];
        channel.zero = zeros[index];
    }
    Some(found)
}

fn find<'a>(attributes: &'a [Attribute<'a>], name: &str) -> Option<&'a Attribute<'a>> {
    attributes.iter().find(|attribute| attribute.name == name.as_bytes())
}

fn only_number(attribute: &Attribute) -> Option<f64> {
    match attribute.numbers()?[..] {
        [number] => Some(number),
        _ => None,
    }
}
