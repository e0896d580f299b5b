//! The continuous band envelopes of a recording, from the kernels that average beats: overlapped
//! windows tile the recording, and only the middle of each is kept.

use std::ops::Range;
use std::sync::Arc;

use crate::checks::survey::Survey;
use crate::checks::voids::{self, ALWAYS_S};
use crate::compute::{BandJob, BandPlan, Curves, Errand, Precision};
use crate::error::{Error, Result};
use crate::parallel::{Borrowed, Flow};
use crate::pipeline::{Context, Pipeline};
use crate::recording::Recording;
use crate::settings::{Band, Settings};
use crate::signal::Block;
use crate::signal::damage::Problem;
use crate::warning::{Cause, Warning};

/// A slower output would keep too few points of each window.
const SLOWEST_HZ: f64 = 100.0;
/// The others concern beats, which envelopes do not have.
const TOLD_CAUSES: [Cause; 7] = [
    Cause::Unit,
    Cause::Rate,
    Cause::Polarity,
    Cause::LeadReversal,
    Cause::BandLimited,
    Cause::Filtered,
    Cause::HumRemoved,
];

/// `[band][lead][sample]`
type Values<T> = Vec<Vec<Vec<T>>>;

/// Some of the output's samples, on their way.
struct Piece<T> {
    samples: Range<usize>,
    block: Borrowed<Block>,
    errand: Errand<Curves<T>>,
}

pub struct Envelopes<'a> {
    pipeline: Pipeline<'a>,
    span_s: Range<f64>,
    first_sample: u64,
    decimation: usize,
    survey: Survey,
    pub samples: usize,
}

impl<'a> Envelopes<'a> {
    /// The output's rate is the recording's over a power of two, and at least `least_rate_hz`, which
    /// defaults to twice the widest band.
    pub fn new(
        recording: &'a Recording<'a>,
        least_rate_hz: Option<f64>,
        context: Context<'a>,
    ) -> Result<Self> {
        let mut pipeline = Pipeline::new(recording, context)?;
        let rate_hz = recording.rate_hz;
        let span_s = recording.span_s();

        let widths_hz = pipeline.plan.bands.iter().map(|planned| planned.band.high_hz - planned.band.low_hz);
        let widest_hz = widths_hz.reduce(f64::max).ok_or_else(|| {
            let problem = format_args!("its rate of {rate_hz} Hz is too low for every band");
            Error::file(&recording.path, problem, "choose a lower band with ‹--band›")
        })?;
        let decimation =
            1 << (rate_hz / least_rate_hz.unwrap_or(2.0 * widest_hz).max(SLOWEST_HZ)).log2().max(0.0) as u32;
        pipeline.plan = Arc::new(BandPlan::for_tiles(context.settings, rate_hz, decimation));
        let [first_sample, end] = [span_s.start, span_s.end].map(|time_s| (time_s * rate_hz).round() as u64);

        // Envelopes are made whatever the bandwidth.
        let keeping = &Settings { keep_band_limited: 1.0, ..context.settings.clone() };
        let survey = Survey::of(recording, Context { settings: keeping, progress: &|_| (), ..context })?;
        Ok(Self {
            survey,
            pipeline,
            span_s,
            first_sample,
            decimation,
            samples: ((end - first_sample) as usize).div_ceil(decimation),
        })
    }

    pub fn rate_hz(&self) -> f64 {
        self.pipeline.recording.rate_hz / self.decimation as f64
    }

    pub fn unit(&self) -> &'static str {
        self.pipeline.recording.options.signal_unit()
    }

    pub fn start_s(&self) -> f64 {
        self.first_sample as f64 / self.pipeline.recording.rate_hz
    }

    pub fn leads(&self) -> &[String] {
        &self.pipeline.leads.names[..self.pipeline.leads.recorded]
    }

    pub fn bands(&self) -> Vec<&str> {
        self.pipeline.plan.bands.iter().map(|planned| planned.band.name.as_str()).collect()
    }

    /// Gives `store` each piece in turn: its first sample, and its values.
    pub fn run<T: Precision>(
        &self,
        mut store: impl FnMut(usize, Values<T>) -> Result<()> + Send,
    ) -> Result<()> {
        let Pipeline { leads, context, plan, .. } = &self.pipeline;
        let reader = self.pipeline.reader(&self.span_s);
        let count = self.pipeline.blocks(self.span_s.clone()).count();
        let edges = (0..count).map(|piece| piece * self.samples / count..(piece + 1) * self.samples / count);
        let pieces: Vec<Range<usize>> = edges.filter(|samples| !samples.is_empty()).collect();

        // The values exist as tiles and joined, and once more as they are stored.
        let bytes_per_sample = 3 * size_of::<T>() * plan.bands.len() * leads.recorded;
        let piece_bytes = pieces.iter().map(|samples| {
            self.pipeline.bytes_in_flight(&self.span_of(samples)) + (samples.len() * bytes_per_sample) as u64
        });
        let flow = Flow::new()
            .parallel(|piece: usize| {
                let samples = pieces[piece].clone();
                let block = self.pipeline.read(&reader, self.span_of(&samples))?;
                let job = self.job(&block, &samples);
                let errand = context.kernels.start_envelopes(&job, context.resources.workers.activity());
                Ok(Piece { samples, block, errand })
            })
            .parallel(|piece: Piece<T>| Ok(Piece { errand: piece.errand.waited(), ..piece }))
            .outside_the_pool(context.kernels.has_gpu())
            .parallel(|piece: Piece<T>| Ok((piece.samples.start, self.values(piece))))
            .in_order(|(first, values)| {
                (context.progress)(1.0 / pieces.len() as f64);
                store(first, values)
            });
        flow.run(&context.resources.workers, &piece_bytes.collect::<Vec<_>>())
    }

    /// To be asked after the run, in which a GPU may have failed.
    pub fn warnings(&self) -> Vec<Warning> {
        let Pipeline { recording, context, .. } = self.pipeline;
        let settings = context.settings;
        let refusal = |band: &Band| {
            Some(Cause::BandSkipped.warning(format!(
                "{} {}",
                band.name,
                settings.band_refusal(band, recording.rate_hz)?
            )))
        };
        let mut warnings = recording.warnings.clone();
        warnings.extend(settings.bands.iter().filter_map(refusal).chain(context.kernels.warning()));
        warnings.extend(self.survey.warnings_of(&TOLD_CAUSES));
        warnings.sort_by_key(|warning| warning.gravity);
        warnings
    }

    fn span_of(&self, samples: &Range<usize>) -> Range<f64> {
        self.time_s(samples.start)..self.time_s(samples.end)
    }

    fn time_s(&self, sample: usize) -> f64 {
        self.start_s() + sample as f64 / self.rate_hz()
    }

    fn job<'b>(&'b self, block: &'b Block, samples: &Range<usize>) -> BandJob<'b> {
        let plan = &self.pipeline.plan;
        let traces = block.recorded_traces();
        let position = |sample: usize| {
            (self.first_sample as i64 + (sample * self.decimation) as i64 - block.first_sample) as f64
        };
        BandJob {
            plan,
            leads: traces.iter().map(|trace| (&trace.counts[..], trace.uv_per_count)).collect(),
            windows: samples
                .clone()
                .step_by(plan.bands[0].kept.len())
                .map(|sample| plan.window(position(sample)))
                .collect(),
            parts: 1,
        }
    }

    fn values<T: Precision>(&self, Piece { samples, block, errand }: Piece<T>) -> Values<T> {
        let index = |time_s: f64| {
            ((time_s - block.own_s.start) * self.rate_hz() - 1e-6).ceil().clamp(0.0, samples.len() as f64)
                as usize
        };
        let mut bands = vec![Vec::new(); self.pipeline.plan.bands.len()];
        let all_curves = errand.envelopes(&self.job(&block, &samples));
        for ((curves, trace), lead) in all_curves.into_iter().zip(block.recorded_traces()).zip(self.leads()) {
            let is_void = self.survey.voids.voiding(lead, &ALWAYS_S, voids::Values::Bands).is_some();
            for (mut values, band) in curves.into_iter().zip(&mut bands) {
                values.truncate(samples.len());
                for span in trace.damage.spans.iter().filter(|span| span.problem == Problem::Missing) {
                    values[index(span.start_s)..index(span.end_s)].fill(T::NAN);
                }
                if is_void {
                    values.fill(T::NAN);
                }
                band.push(values);
            }
        }
        bands
    }
}
