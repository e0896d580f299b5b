//! The native layout, and any dataset that carries some of its attributes.

use hdf5::{Group, Location};

use super::access::{has_attribute, numbers, parent_name, strings};
use super::found::{Found, Opened};
use super::links::Reached;
use crate::error::{Error, Result};
use crate::recording::array::samples_first_by_names;
use crate::recording::filters::Filters;
use crate::recording::{ReadOptions, native};
use crate::warning::{Cause, Warning};

pub const FORMAT: &str = "HDF5";
const TIME_NAMES: [&str; 4] = ["t", "time", "times", "timestamps"];
const RATE_NAMES: [&str; 4] = ["sampling_rate", "fs", "Fs", "sample_rate"];
const UNIT_NAMES: [&str; 2] = ["unit", "units"];
/// Each of these could multiply or divide.
const AMBIGUOUS_SCALES: [&str; 6] = ["gain", "adc_gain", "scale", "scaling", "conversion", "lsb"];

pub fn read(opened: Opened, datasets: &[Reached], options: &ReadOptions) -> Result<Found> {
    let mut found = Found::new(FORMAT);
    let one_per_lead = datasets.len() > 1;
    for dataset in datasets {
        if !one_per_lead || !TIME_NAMES.contains(&dataset.base_name().to_lowercase().as_str()) {
            add(&mut found, Attributes { opened, dataset }, one_per_lead, options)?;
        }
    }
    let linked = datasets.first().and_then(|dataset| dataset.file().ok());
    let mut events = std::iter::once(opened.file).chain(&linked).map(native::read_events);
    found.events = events.find(|events| !events.is_empty()).unwrap_or_default();
    Ok(found)
}

pub fn states_rate(opened: Opened, dataset: &Reached) -> bool {
    Attributes { opened, dataset }.nearest(&RATE_NAMES, numbers).is_some()
}

fn add(found: &mut Found, attributes: Attributes, one_per_lead: bool, options: &ReadOptions) -> Result<()> {
    let Attributes { opened, dataset } = attributes;
    let names = strings(dataset, "leads");
    let stated = names.as_ref().map_or(options.lead_names.len(), Vec::len);
    let samples_first = samples_first_by_names(&dataset.shape(), stated).filter(|_| !one_per_lead);
    let matrix = found.open(opened, dataset, samples_first)?;
    let count = matrix.channels;

    let gains = attributes.per_lead("uv_per_unit", count)?;
    let zeros = attributes.per_lead("zero", count)?;
    let [low_passes_hz, high_passes_hz, notches_hz] =
        native::FILTERS.map(|(name, _)| attributes.per_lead(name, count));
    let filters_hz = [low_passes_hz?, high_passes_hz?, notches_hz?];
    // The netCDF convention says how these two apply.
    let factors = attributes.per_lead("scale_factor", count)?;
    let offsets = attributes.per_lead("add_offset", count)?;
    // A flag takes the place of an attribute that does not fit.
    let rates_hz = attributes
        .inherited(&RATE_NAMES, numbers, count)
        .or_else(|error| options.rate_hz.map(|_| None).ok_or(error))?;
    let units = match attributes.inherited(&UNIT_NAMES, strings, count) {
        Err(_) if gains.is_some() || options.unit.is_some() => None,
        units => units?,
    };
    if gains.is_none() {
        found.warnings.extend(unapplied_scales(dataset));
    }
    if names.as_ref().is_some_and(|names| names.len() != count) && options.lead_names.is_empty() {
        return Err(attributes.wrong_count("leads", count));
    }

    for (index, channel) in found.add(matrix, None) {
        let own = |values: &Option<Vec<f64>>| values.as_ref().map(|values| values[index]);
        channel.name = match names.as_ref().and_then(|names| names.get(index)) {
            Some(name) => name.clone(),
            None if count == 1 => dataset.base_name().to_owned(),
            None => String::new(),
        };
        channel.unit = match &units {
            _ if gains.is_some() => "uV".into(),
            Some(units) => units[index].clone(),
            None => String::new(),
        };
        channel.rate_hz = own(&rates_hz);
        channel.filters = Filters::new(own(&filters_hz[0]), own(&filters_hz[1]), own(&filters_hz[2]));
        channel.gain = own(&gains).or(own(&factors)).unwrap_or(1.0);
        channel.zero = own(&zeros).or(own(&offsets).map(|offset| -offset / channel.gain)).unwrap_or(0.0);
    }
    Ok(())
}

/// One value for each lead, from that many or from one for all.
pub fn spread<T: Clone + PartialEq>(values: Vec<T>, leads: usize) -> Option<Vec<T>> {
    match &values[..] {
        [first, others @ ..] if values.len() != leads => {
            let is_for_all = others.is_empty() || leads == 1 && others.iter().all(|other| other == first);
            is_for_all.then(|| vec![first.clone(); leads])
        }
        _ => (values.len() == leads).then_some(values),
    }
}

#[derive(Clone, Copy)]
pub struct Attributes<'a> {
    pub opened: Opened<'a>,
    pub dataset: &'a Reached,
}

type Read<T> = fn(&Location, &str) -> Option<Vec<T>>;

impl Attributes<'_> {
    pub fn per_lead(&self, name: &str, leads: usize) -> Result<Option<Vec<f64>>> {
        if !has_attribute(self.dataset, name) {
            return Ok(None);
        }
        let values = numbers(self.dataset, name).and_then(|values| spread(values, leads));
        values.map(Some).ok_or_else(|| self.wrong_count(name, leads))
    }

    /// For each lead, an attribute that may also be on a group around the dataset.
    pub fn inherited<T: Clone + PartialEq>(
        &self,
        names: &[&str],
        read: Read<T>,
        leads: usize,
    ) -> Result<Option<Vec<T>>> {
        let Some((name, values)) = self.nearest(names, read) else { return Ok(None) };
        spread(values, leads).map(Some).ok_or_else(|| self.wrong_count(name, leads))
    }

    /// On the dataset, its group or its root; and then on those of a link that led to it.
    fn nearest<'n, T>(&self, names: &[&'n str], read: Read<T>) -> Option<(&'n str, Vec<T>)> {
        let on = |place: &Location| names.iter().find_map(|&name| Some((name, read(place, name)?)));
        on(self.dataset).or_else(|| {
            let own = self.dataset.file().ok();
            let own = own.iter().flat_map(|file| [file.group(&parent_name(self.dataset)), file.group("/")]);
            let linking = [self.dataset.parent_path(), "/"].map(|path| self.opened.file.group(path));
            own.chain(linking).flatten().find_map(|group: Group| on(&group))
        })
    }

    fn wrong_count(&self, name: &str, leads: usize) -> Error {
        let problem =
            format_args!("attribute {name} of {} does not fit its {leads} leads", self.dataset.path);
        Error::file(&self.opened.bytes.path, problem, "store one value for each lead")
    }
}

fn unapplied_scales(dataset: &Location) -> impl Iterator<Item = Warning> {
    let scales = AMBIGUOUS_SCALES
        .into_iter()
        .filter(|name| numbers(dataset, name).is_some_and(|values| values.iter().any(|&value| value != 1.0)));
    scales.map(|name| {
        Cause::Uncalibrated.warning(format!(
            "attribute {name} is not applied; if it scales the samples, store the µV in a unit as uv_per_unit"
        ))
    })
}
