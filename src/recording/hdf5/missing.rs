//! The value that marks a missing sample in a dataset.

use hdf5::Dataset;
use hdf5::plist::dataset_create::FillValue;

use super::access::numbers;

/// The native one, and netCDF's two.
const ATTRIBUTES: [&str; 3] = ["missing", "_FillValue", "missing_value"];

/// An error names an attribute that has several values.
pub fn value(dataset: &Dataset) -> Result<Option<f64>, &'static str> {
    let stated = ATTRIBUTES.into_iter().find_map(|name| Some((name, numbers(dataset, name)?)));
    match stated {
        Some((name, values)) if values.windows(2).any(|pair| pair[0].to_bits() != pair[1].to_bits()) => {
            Err(name)
        }
        Some((_, values)) => Ok(values.first().copied()),
        None => Ok(fill_value(dataset).filter(|&value| is_beyond_signals(value))),
    }
}

/// What the library gives for samples that were never written, if the file chose it.
fn fill_value(dataset: &Dataset) -> Option<f64> {
    dataset.dcpl().ok().filter(|list| list.fill_value_defined() == FillValue::UserDefined)?.fill_value_as()
}

/// The ends of the integer types, rows of nines, and netCDF's own. Any other could be a real sample.
fn is_beyond_signals(value: f64) -> bool {
    let size = value.abs();
    let is_power_of = |base: f64, number: f64| (number.log(base).round() - number.log(base)).abs() < 1e-12;
    size >= 1e9
        || size >= 9999.0
            && (is_power_of(2.0, size) || is_power_of(2.0, size + 1.0) || is_power_of(10.0, size + 1.0))
}
