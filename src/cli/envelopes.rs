//! `hfecg envelopes`

use std::path::PathBuf;

use half::f16;
use hdf5::types::FixedAscii;
use hdf5::{Dataset, File};

use super::flags::{BackendFlags, Globals, ReadFlags, ReplaceFlag, SpanFlags, check_hdf5_name, positive};
use super::method::FilterFlags;
use super::output::announce;
use crate::analysis::envelopes::Envelopes;
use crate::batch::progress::Progress;
use crate::error::Result;
use crate::library::request::{Request, origin_of};
use crate::library::trial::Work;
use crate::pipeline::Context;
use crate::recording::{Recording, hdf5_access as access, native};
use crate::results::{Content, Output, Provenance};
use crate::warning::Warnings;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Layout {
    /// /envelopes/BAND of shape (leads, samples), in float16
    Native,
    /// /Data of shape (bands × leads, samples), in float32, with /Info and Fs
    Signalplant,
}

/// Write the continuous band envelopes of a recording, in µV
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hfecg envelopes rest.h5 rest-envelopes.h5 --layout signalplant")]
pub struct Arguments {
    /// A recording
    input: PathBuf,
    /// The file to write
    #[arg(value_name = "OUT.h5")]
    output: PathBuf,
    /// Layout of the file
    #[arg(long, value_enum, default_value = "native")]
    layout: Layout,
    /// Lowest rate of the output in Hz; it is the recording's over a power of two [default: twice the widest band]
    #[arg(long, value_name = "HZ", value_parser = positive)]
    rate: Option<f64>,
    #[command(flatten)]
    replace: ReplaceFlag,
    #[command(flatten)]
    read: ReadFlags,
    #[command(flatten)]
    span: SpanFlags,
    #[command(flatten)]
    filter: FilterFlags,
    #[command(flatten)]
    backend: BackendFlags,
}

#[derive(hdf5::H5Type, Clone)]
#[repr(C)]
struct SignalPlantChannel {
    #[hdf5(rename = "ChannelName")]
    name: FixedAscii<256>,
    #[hdf5(rename = "DatacacheName")]
    cache: FixedAscii<256>,
    #[hdf5(rename = "Units")]
    unit: FixedAscii<256>,
}

pub fn run(arguments: &Arguments, globals: &Globals) -> Result<()> {
    let settings = arguments.filter.settings()?;
    let options = arguments.read.options();
    let span = arguments.span.span()?;
    let recording = Recording::open(&arguments.input, &options)?.between(span.from_s, span.to_s)?;

    let samples = recording.samples_in(&recording.span_s());
    let engine = arguments.backend.engine(globals)?;
    let kernels = engine.kernels_for(Work::Envelopes(&settings), samples);
    let progress = Progress::new(1, globals.voice());
    let plain = Context::new(&settings, kernels, &engine.resources);
    let context = Context { progress: &|share| progress.advance(share, samples), ..plain };
    let envelopes = Envelopes::new(&recording, arguments.rate, context)?;

    let request = Request::new(native::ENVELOPES_KIND, "", &options, span, &settings);
    let about = request.provenance(&recording, origin_of(&recording, None), kernels);
    check_hdf5_name(&arguments.output)?;
    let output = Output::new(&arguments.output, Content::Envelopes)
        .forced(arguments.replace.force)
        .made_from(recording.files());
    let staged = output.stage()?;
    let file = access::create(staged.path()).map_err(|error| staged.error(error))?;
    let create = if arguments.layout == Layout::Native { create_native } else { create_signalplant };
    let datasets = create(&file, &envelopes).map_err(|error| staged.error(error))?;
    recording.vouch_for(match arguments.layout {
        Layout::Signalplant => envelopes.run::<f32>(|first, bands| {
            native::write_rows(&datasets[0], first as u64, &bands.concat())
                .map_err(|error| staged.error(error))
        }),
        Layout::Native => envelopes.run::<f16>(|first, bands| {
            let write = |(dataset, leads): (_, Vec<_>)| native::write_rows(dataset, first as u64, &leads);
            datasets.iter().zip(bands).try_for_each(write).map_err(|error| staged.error(error))
        }),
    })?;
    drop(datasets);

    let warnings = Warnings::from(envelopes.warnings());
    super::output::warn_of(&recording.path, &warnings);
    let about = Provenance {
        warnings,
        backend: kernels.backend_name().into(),
        device: kernels.device_name(),
        ..about
    };
    about.write(&file).and_then(|()| file.close()).map_err(|error| staged.error(error))?;
    output.place(staged).map(announce)
}

fn create_native(file: &File, envelopes: &Envelopes) -> hdf5::Result<Vec<Dataset>> {
    let create = |band: &str| {
        let dataset = file
            .new_dataset::<f16>()
            .shape([envelopes.leads().len(), envelopes.samples])
            .create(format!("envelopes/{band}").as_str())?;
        access::write_number(&dataset, "sampling_rate", envelopes.rate_hz())?;
        access::write_number(&dataset, "start_s", envelopes.start_s())?;
        access::write_strings(&dataset, "leads", envelopes.leads())?;
        access::write_string(&dataset, "unit", envelopes.unit()).map(|()| dataset)
    };
    envelopes.bands().into_iter().map(create).collect()
}

fn create_signalplant(file: &File, envelopes: &Envelopes) -> hdf5::Result<Vec<Dataset>> {
    let ascii =
        |text: &str| FixedAscii::from_ascii(&text.replace(|c: char| !c.is_ascii(), "?")).unwrap_or_default();
    let channel = |lead: &String, band: &str| SignalPlantChannel {
        name: ascii(&format!("{lead} {band}")),
        cache: ascii("RAW"),
        unit: ascii(envelopes.unit()),
    };
    let channels: Vec<_> = envelopes
        .bands()
        .into_iter()
        .flat_map(|band| envelopes.leads().iter().map(move |lead| channel(lead, band)))
        .collect();
    file.new_dataset_builder().with_data(&channels).create("Info")?;
    file.new_attr_builder().with_data(&[envelopes.rate_hz() as f32]).create("Fs")?;
    access::write_number(file, "start_s", envelopes.start_s())?;
    Ok(vec![file.new_dataset::<f32>().shape([channels.len(), envelopes.samples]).create("Data")?])
}
