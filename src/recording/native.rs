//! Writing the native layout: dataset `/ecg` of shape (leads, samples), calibrated by its attributes.

use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, File, H5Type};
use ndarray::ArrayView1;

use super::Event;
use super::filters::Filters;
use super::hdf5::access;

/// The root attribute that every file of results has, and no recording.
pub const RESULT_MARK: &str = "hfecg_format_version";

/// The root attributes of a recording that `hfecg convert` wrote: its source's format, and that one's fingerprint.
pub const CONVERTED_FROM: &str = "converted_from";
pub const SOURCE_FINGERPRINT: &str = "source_fingerprint";

/// The `kind` of a result that holds continuous envelopes, and no tables.
pub const ENVELOPES_KIND: &str = "envelopes";

type Frequency = fn(&Filters) -> Option<f64>;

/// The attributes of `/ecg` with the frequency of each lead's filters, or NaN.
pub const FILTERS: [(&str, Frequency); 3] = [
    ("low_pass_hz", |filters| filters.low_pass_hz),
    ("high_pass_hz", |filters| filters.high_pass_hz),
    ("notch_hz", |filters| filters.notch_hz),
];

/// What the attributes of `/ecg` say.
pub struct Description {
    pub rate_hz: f64,
    pub samples: u64,
    pub leads: Vec<String>,
    pub uv_per_unit: Vec<f64>,
    pub zero: Vec<f64>,
    pub missing: Option<i32>,
    pub filters: Vec<Filters>,
}

pub fn create_signal<T: H5Type>(file: &File, about: &Description) -> hdf5::Result<Dataset> {
    let dataset = file.new_dataset::<T>().shape([about.leads.len(), about.samples as usize]).create("ecg")?;
    access::write_number(&dataset, "sampling_rate", about.rate_hz)?;
    access::write_strings(&dataset, "leads", &about.leads)?;
    dataset.new_attr_builder().with_data(&about.uv_per_unit).create("uv_per_unit")?;
    dataset.new_attr_builder().with_data(&about.zero).create("zero")?;
    if let Some(missing) = about.missing {
        dataset.new_attr::<i32>().create("missing")?.write_scalar(&missing)?;
    }
    for (name, hz) in
        FILTERS.into_iter().filter(|(_, hz)| about.filters.iter().any(|lead| hz(lead).is_some()))
    {
        let all_hz: Vec<f64> = about.filters.iter().map(|lead| hz(lead).unwrap_or(f64::NAN)).collect();
        dataset.new_attr_builder().with_data(&all_hz).create(name)?;
    }
    Ok(dataset)
}

pub fn write_rows<T: H5Type>(dataset: &Dataset, start: u64, rows: &[Vec<T>]) -> hdf5::Result<()> {
    let start = start as usize;
    let write = |(lead, row): (usize, &Vec<T>)| {
        dataset.write_slice(ArrayView1::from(row), (lead, start..start + row.len()))
    };
    rows.iter().enumerate().try_for_each(write)
}

/// Annotations go in `/events`, as the datasets `time_s` and `text`, and `duration_s` if any has one.
pub fn write_events(file: &File, events: &[Event]) -> hdf5::Result<()> {
    if events.is_empty() {
        return Ok(());
    }
    let group = file.create_group("events")?;
    let times: Vec<f64> = events.iter().map(|event| event.time_s).collect();
    let texts: Vec<VarLenUnicode> = events.iter().map(|event| access::unicode(&event.text)).collect();
    group.new_dataset_builder().with_data(&times).create("time_s")?;
    if events.iter().any(|event| event.duration_s.is_some()) {
        let durations: Vec<f64> = events.iter().map(|event| event.duration_s.unwrap_or(f64::NAN)).collect();
        group.new_dataset_builder().with_data(&durations).create("duration_s")?;
    }
    group.new_dataset_builder().with_data(&texts).create("text").map(drop)
}

pub(super) fn read_events(file: &File) -> Vec<Event> {
    let read = || {
        let times = access::dataset_numbers(&file.dataset("events/time_s").ok()?)?;
        let texts = file.dataset("events/text").ok().filter(|texts| texts.shape() == [times.len()])?;
        let texts = texts.read_raw::<VarLenUnicode>().ok()?;
        let durations =
            file.dataset("events/duration_s").ok().and_then(|stored| access::dataset_numbers(&stored));
        let event = |(index, text): (usize, &VarLenUnicode)| Event {
            time_s: times[index],
            duration_s: durations.as_ref().and_then(|all| all.get(index)).copied().filter(|&s| s > 0.0),
            text: crate::text::field(text.as_bytes()),
        };
        Some(texts.iter().enumerate().map(event).collect())
    };
    read().unwrap_or_default()
}

/// The root attribute of a synthetic recording.
pub const SYNTHETIC_MARK: &str = "synthetic";
