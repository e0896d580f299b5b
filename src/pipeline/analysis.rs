//! The analysis of one recording: every table of `hfecg analyze`.

use std::ops::Range;

use super::band_tables::{self, BandResults, Extent};
use super::bandwidths::Bandwidths;
use super::collector::{Collector, Instalment};
use super::episodes::{EpisodeResults, Watcher};
use super::strips::{self, Strips};
use super::summary::Summary;
use super::timers::{Stage, TimedSink};
use super::{Context, Course, Pipeline, Step, beat_tables, rate_doubt, recording_tables, warnings};
use crate::error::Result;
use crate::measures::band_average::CurveMaker;
use crate::measures::episodes::trend::Slice;
use crate::parallel::join;
use crate::recording::Recording;
use crate::results::Table;
use crate::results::file::{Curves, Sink};
use crate::results::tally::Tally;

/// What is left at the end joins the epoch before it, if it is no longer than this.
const SLIVER_S: f64 = 1.0;
/// What an analysis keeps for each sample a second of a lead: its sums, and in the end its curves.
const STATE_BYTES_PER_HZ: f64 = 180.0;

pub struct Outcome {
    pub summary: Summary,
    pub warnings: Vec<String>,
    pub corrected: Tally,
}

pub fn analyze(
    recording: &Recording,
    span_s: Range<f64>,
    context: Context,
    sink: &mut dyn Sink,
) -> Result<Outcome> {
    let pipeline = &Pipeline::new(recording, context)?;
    let workers = &context.resources.workers;
    let _state =
        workers.charge((STATE_BYTES_PER_HZ * recording.rate_hz) as u64 * pipeline.leads.names.len() as u64);
    let maker = &CurveMaker::new(&pipeline.plan);
    let sink = &mut TimedSink { sink, timers: context.timers };

    let (course, epochs_s) = Course::by_epochs(pipeline, span_s.clone());
    let course = Course { epochs_s: epochs_s.clone(), ..course };
    let watcher = &Watcher::new(pipeline, span_s.clone(), Some(maker));
    let mut collector = Collector::new(pipeline, epochs_s, watcher.trend());
    pipeline.run(&course, |steps| {
        steps
            .parallel(|step: Step| Ok((pipeline.timed(Stage::Tables, || watcher.slices(&step)), step)))
            .in_order(|(slices, step): (Vec<Slice>, Step)| {
                Ok(pipeline.timed(Stage::Tables, || collector.add(step, &slices)))
            })
            .parallel(|instalment: Instalment| {
                Ok(pipeline.timed(Stage::Tables, || instalment.tables(pipeline, maker)))
            })
            .in_order(|tables: Vec<Table>| tables.iter().try_for_each(|table| sink.append(table)))
    })?;

    workers.compute(|| {
        pipeline.timed(Stage::Tables, || finish(collector, pipeline, maker, watcher, span_s, sink))
    })
}

impl Course {
    /// The blocks of an analysis, and the epochs that they fill.
    pub fn by_epochs(pipeline: &Pipeline, span_s: Range<f64>) -> (Self, Vec<Range<f64>>) {
        let epoch_s = pipeline.context.settings.epoch_s;
        let count = ((span_s.end - span_s.start - SLIVER_S) / epoch_s).ceil().max(1.0) as usize;
        let edge_s = |n: usize| if n == count { span_s.end } else { span_s.start + n as f64 * epoch_s };
        let epochs_s: Vec<Range<f64>> = (0..count).map(|n| edge_s(n)..edge_s(n + 1)).collect();

        let blocks = epochs_s.iter().flat_map(|epoch_s| pipeline.blocks(epoch_s.clone())).collect();
        (Self::new(span_s, blocks), epochs_s)
    }
}

/// Stores what needs the whole recording.
fn finish(
    mut collector: Collector,
    pipeline: &Pipeline,
    maker: &CurveMaker,
    watcher: &Watcher,
    span_s: Range<f64>,
    sink: &mut dyn Sink,
) -> Result<Outcome> {
    let held_back = collector.close();
    let bandwidths = &collector.bandwidths.take().of_average(pipeline);
    bandwidths.flag(pipeline, &span_s, &mut collector.quality);

    let collected = &collector;
    let average = collected.whole.largest();
    let bands = || {
        let results = BandResults::of(average, Extent::Recording, bandwidths, pipeline, maker);
        (results.hfqrs(&collected.quality.problems()), average.map_or_else(Vec::new, |_| results.curves()))
    };
    let extras = || {
        let wanted = pipeline.context.measures_each_beat();
        wanted.then(|| Extras::of(collected, bandwidths, pipeline, maker, watcher))
    };
    // Only one thread can write, so the others work out the last tables meanwhile.
    let (summary, ((hfqrs, curves), extras)) =
        join(|| store_beats(collected, &held_back, pipeline, &span_s, sink), || join(bands, extras));
    let hfqrs = &hfqrs;
    let mut summary = summary?;
    summary.bandwidth_hz = bandwidths.usual_hz();
    store(sink, hfqrs, &curves)?;

    if !pipeline.recording.corrected.edits.rows.is_empty() {
        sink.put(&pipeline.ledger.table(&span_s, false))?;
    }
    if let Some(Extras { tables, episodes }) = extras {
        tables.iter().try_for_each(|(table, curves)| store(sink, table, curves))?;
        store(sink, &episodes.table, episodes.curves.as_slice())?;
        summary.episodes = Some(episodes.counts);

        let strips = Strips {
            recording: pipeline.recording,
            span_s: span_s.clone(),
            beats: &collected.beats,
            gaps_s: &collected.quality.gaps_s,
            unusable_leads: band_tables::leads_without_beats(hfqrs),
        };
        strips
            .store(strips::episode_peaks(&episodes.table, pipeline.context.settings.episode_gap_s), sink)?;
    }

    if collected.is_one_epoch {
        sink.put(&band_tables::trend(hfqrs, &span_s, &pipeline.leads.names))?;
    }
    summary.take_headlines(hfqrs, &pipeline.leads.names);
    let mut warnings = warnings::of_analysis(collected, pipeline, &summary, hfqrs);
    let marks: Vec<_> = average.iter().flat_map(|average| &average.views).map(|view| view.marks()).collect();
    warnings.extend(rate_doubt::warning(pipeline.recording, &span_s, &collected.beats, &marks));
    let corrected = pipeline.ledger.tally(&span_s);
    warnings.extend(recording_tables::flag_wiring(&mut collector, pipeline, span_s));
    warnings.extend(bandwidths.warnings(pipeline));
    sink.append(&collector.quality.take_rows(true))?;
    Ok(Outcome { summary, warnings, corrected })
}

/// What needs the whole recording, and is left out where only the bands are asked for.
struct Extras {
    tables: [(Table, Vec<Curves>); 3],
    episodes: EpisodeResults,
}

impl Extras {
    fn of(
        collected: &Collector,
        bandwidths: &Bandwidths,
        pipeline: &Pipeline,
        maker: &CurveMaker,
        watcher: &Watcher,
    ) -> Self {
        let Collector { beats, quality, slopes, trend, .. } = collected;
        let (average, slope_lead) = (collected.whole.largest(), collected.slope_lead_name());
        let late = || recording_tables::late_potentials(average, bandwidths, pipeline, maker);
        let modulation = || {
            recording_tables::modulation(
                beats,
                &quality.gaps_s,
                slope_lead,
                slopes,
                pipeline.context.settings,
            )
        };
        let ((late, modulation), episodes) =
            join(|| join(late, modulation), || watcher.results(trend, bandwidths));

        let rhythm = recording_tables::rhythm(beats, &quality.gaps_s, average, pipeline);
        Self { tables: [late, modulation, (rhythm, Vec::new())], episodes }
    }
}

/// Stores the beats, their shapes and the last of their measures, and sums them up.
fn store_beats(
    collected: &Collector,
    last_measures: &Table,
    pipeline: &Pipeline,
    span_s: &Range<f64>,
    sink: &mut dyn Sink,
) -> Result<Summary> {
    let Collector { beats, example, whole, families, quality, .. } = collected;
    let rate_hz = pipeline.recording.rate_hz;
    beat_tables::store_beats(beats, sink)?;
    if pipeline.context.measures_each_beat() {
        sink.append(last_measures)?;
        // A recording with no beats has this table too.
        sink.append(&beat_tables::waves(None, &pipeline.delineator.views))?;

        let (table, curves) = beat_tables::example(example.as_ref(), &pipeline.delineator.views, rate_hz);
        store(sink, &table, curves.as_slice())?;
        recording_tables::average_beat(whole.largest(), pipeline, sink)?;
        recording_tables::family_templates(families, &pipeline.leads.names, sink)?;
    }

    let duration_s = span_s.end - span_s.start;
    let mut summary = Summary {
        duration_s,
        rate_hz,
        leads: pipeline.leads.names[..pipeline.leads.recorded].to_vec(),
        quality: (quality.sound_share(duration_s) * 1e4).round() / 1e4,
        ..Summary::default()
    };
    summary.count_beats(beats);
    Ok(summary)
}

fn store(sink: &mut dyn Sink, table: &Table, curves: &[Curves]) -> Result<()> {
    sink.put(table)?;
    curves.iter().try_for_each(|curves| sink.put_curves(curves))
}
