//! Band filtering, Hilbert envelopes and every kind of averaging, one lead at a time.
//!
//! Nearly always every window has weight 1, so windows are summed as they are transformed, while
//! they are in the cache, and the sums are put right afterwards where that was wrong.

use std::borrow::Cow;
use std::sync::Arc;

use fearless_simd::Simd;
use num_complex::Complex32;

use super::fft::{Points, twiddles};
use super::phase::{Envelope, Inverse, Phase, PhaseSums};
use super::spectrum::{Forward, Ramp, Run, Spectrum, hand_over};
use crate::compute::plan::BASE_LENGTH;
use crate::compute::{BandJob, BandPlan, BandSums, Level, Weigh};
use crate::dsp::lanes::MOST_LANES;
use crate::dsp::vector::{prefetch, sum};
use crate::simd::vectorised;

/// A window is taken out of a sum again only if it is at most this many times the others' size;
/// a larger one would leave its rounding errors behind.
const LARGEST_REMOVED: f32 = 30.0;

/// What the CPU kernels work out once for a plan.
struct Tables {
    forward: Forward,
    inverse_twiddles: Points,
    /// For each band.
    phases: Vec<Vec<Phase>>,
}

impl Tables {
    fn new(plan: &BandPlan) -> Self {
        let phases = plan.bands.iter().map(Phase::all_of).collect();
        Self { forward: Forward::new(plan), inverse_twiddles: twiddles(0, BASE_LENGTH), phases }
    }
}

/// The sums over a lead's windows so far, and the room to transform the next.
struct Work {
    lead: usize,
    spectrum: Spectrum,
    inverse: Inverse,
    /// The spectra of the even and of the odd windows that `parts[part]` and `alternating` still lack.
    pending: [Vec<Run>; 2],
    part: usize,
    parts: Vec<Vec<Complex32>>,
    alternating: Vec<Complex32>,
    /// For each phase of each band.
    envelope_sums: Vec<PhaseSums>,
    /// `[window][band]`
    levels: Vec<Level>,
}

impl Work {
    fn settle(&mut self) {
        hand_over(&mut self.pending, &mut self.parts[self.part], &mut self.alternating);
    }

    fn clear_sums(&mut self) {
        self.settle();
        self.parts.iter_mut().chain([&mut self.alternating]).for_each(|bins| bins.fill(Complex32::ZERO));
        self.envelope_sums.fill(PhaseSums::ZEROS);
    }
}

pub struct Transforms<'a> {
    job: &'a BandJob<'a>,
    tables: Arc<Tables>,
    /// For each window.
    ramps: Vec<Ramp>,
}

impl<'a> Transforms<'a> {
    pub fn new(job: &'a BandJob) -> Self {
        let ramps = job.windows.iter().map(|window| Ramp::of(window, job.plan)).collect();
        Self { job, tables: job.plan.tables(Tables::new), ramps }
    }

    pub fn average(&self, lead: usize, weigh: &Weigh) -> BandSums {
        let mut work = self.work(lead);
        (0..self.job.windows.len()).for_each(|window| self.add(window, 1.0, &mut work));
        let levels = std::mem::take(&mut work.levels);
        let weights = weigh(lead, &levels);

        let is_mendable = self.is_mendable(&levels, &weights);
        if !is_mendable {
            work.clear_sums();
        }
        for (window, weight) in weights.iter().enumerate() {
            let correction = weight - f32::from(is_mendable);
            if correction != 0.0 {
                self.add(window, correction, &mut work);
            }
        }

        work.settle();
        let [mut envelopes, mut powers] = [0, 1].map(|_| vec![0.0; self.job.plan.points]);
        self.lay_out(&work, |sums| &sums.envelope, &mut envelopes);
        self.lay_out(&work, |sums| &sums.power, &mut powers);
        let Work { mut parts, mut alternating, .. } = work;
        parts.iter_mut().chain([&mut alternating]).for_each(|bins| bins.truncate(self.job.plan.bins));
        let spectrum = BandSums::total(&parts);
        let parts = parts.into_iter().map(Arc::new).collect();
        BandSums { levels, weights, spectrum, alternating, envelopes, powers, parts }
    }

    pub fn envelopes(&self, lead: usize) -> Vec<f32> {
        let mut work = self.work(lead);
        let points = self.job.plan.points;
        let mut all = vec![0.0; self.job.windows.len() * points];
        for window in 0..self.job.windows.len() {
            self.add(window, 1.0, &mut work);
            self.lay_out(&work, |sums| &sums.envelope, &mut all[window * points..][..points]);
            work.envelope_sums.fill(PhaseSums::ZEROS);
        }
        all
    }

    fn work(&self, lead: usize) -> Work {
        let zeros = vec![Complex32::ZERO; self.job.plan.bins.next_multiple_of(MOST_LANES)];
        Work {
            lead,
            spectrum: Spectrum::new(&self.tables.forward),
            inverse: Inverse::EMPTY,
            pending: [0, 1].map(|_| vec![Run::ZEROS; zeros.len() / MOST_LANES]),
            part: 0,
            parts: (0..self.job.parts).map(|_| bytemuck::zeroed_vec(zeros.len())).collect(),
            alternating: zeros,
            envelope_sums: vec![PhaseSums::ZEROS; self.tables.phases.iter().flatten().count()],
            levels: Vec::with_capacity(self.job.windows.len() * self.job.plan.bands.len()),
        }
    }

    /// Whether sums in which every window has weight 1 can be put right.
    fn is_mendable(&self, levels: &[Level], weights: &[f32]) -> bool {
        let sizes = || {
            let windows = levels.chunks(self.job.plan.bands.len());
            windows.map(|levels| levels.iter().map(|level| level.whole).sum::<f32>()).zip(weights)
        };
        let usual = sizes().filter(|(_, weight)| **weight == 1.0).map(|(size, _)| size).fold(0.0, f32::max);
        sizes().all(|(size, _)| size < LARGEST_REMOVED * usual) && 2.0 * sum(weights) > weights.len() as f32
    }

    fn lay_out(&self, work: &Work, kind: fn(&PhaseSums) -> &Envelope, points: &mut [f32]) {
        let phases = self.tables.phases.iter().flatten();
        phases.zip(&work.envelope_sums).for_each(|(phase, sums)| phase.lay_out(kind(sums), points));
    }

    /// The counts under a window's taper; none if there is no such window.
    fn tapered(&self, lead: usize, window: usize) -> &'a [i32] {
        let (counts, _) = self.job.leads[lead];
        let start = self.job.windows.get(window).map(|window| window.start as usize);
        start.map_or(&[], |start| &counts[start..][..self.job.plan.taper.len()])
    }

    /// As many counts as the transform has. Those past the taper do not matter, and the lead may end there.
    fn transformed(&self, lead: usize, window: usize) -> Cow<'a, [i32]> {
        let length = self.job.plan.length;
        let onwards = &self.job.leads[lead].0[self.job.windows[window].start as usize..];
        let padded = || self.tapered(lead, window).iter().copied().chain(std::iter::repeat(0)).take(length);
        onwards.get(..length).map_or_else(|| padded().collect(), Cow::Borrowed)
    }

    /// Adds a window's spectrum and envelopes to the sums, with a weight, and appends its levels.
    fn add(&self, window: usize, weight: f32, work: &mut Work) {
        if work.part != self.job.part_of(window) {
            work.settle();
            work.part = self.job.part_of(window);
        }
        vectorised!(simd => self.add_with(simd, window, weight, work));
    }

    fn add_with<S: Simd>(&self, simd: S, window: usize, weight: f32, work: &mut Work) {
        let Tables { forward, inverse_twiddles, phases } = &*self.tables;
        let Work { lead, spectrum, inverse, pending, envelope_sums, levels, .. } = work;

        // The next window comes in from memory, a little before each step of this one.
        let steps = 2 * forward.strands() + 1 + envelope_sums.len();
        let piece = self.job.plan.taper.len().div_ceil(steps).next_multiple_of(MOST_LANES);
        let mut pieces = self.tapered(*lead, window + 1).chunks(piece);
        let mut fetch = || prefetch(pieces.next().unwrap_or_default());

        let counts = self.transformed(*lead, window);
        for run in 0..forward.strands() {
            fetch();
            spectrum.take_in(simd, forward, &counts, run);
        }
        for strand in 0..forward.strands() {
            fetch();
            spectrum.finish_strand(simd, strand);
        }
        fetch();
        let sum = (&mut pending[window % 2][..], weight);
        spectrum.join(simd, forward, &self.ramps[window], self.job.leads[*lead].1, sum);

        let mut sums = envelope_sums.iter_mut();
        for (band, phases) in self.job.plan.bands.iter().zip(phases) {
            let mut level = Level::default();
            for (phase, sums) in phases.iter().zip(&mut sums) {
                fetch();
                let own = phase.add(simd, &spectrum.bins, inverse_twiddles, inverse, sums, weight);
                level.noise += own.noise / band.noise.len() as f32;
                level.whole += own.whole / band.kept.len() as f32;
            }
            levels.push(level);
        }
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::compute::plain;
    use crate::settings::Settings;
    use crate::simd::on_each_level;

    /// The transform has one strand at the first rate and five at the second, and the lead ends with the taper.
    #[test]
    fn every_instruction_set_gives_the_plain_spectrum_and_envelopes() {
        for rate_hz in [1000.0, 8000.0] {
            let plan = BandPlan::for_beats(&Settings::default(), rate_hz);
            let window = plan.window(rate_hz + 0.3);
            let counts: Vec<i32> =
                (0..window.start as i32 + plan.taper.len() as i32).map(|n| n * n % 1009).collect();
            let job = BandJob { plan: &plan, leads: vec![(&counts, 0.1)], windows: vec![window], parts: 1 };
            let spectrum = plain::spectrum(&plan, job.leads[0], &window);
            let envelopes = plain::envelopes(&plan, &spectrum);
            assert!(envelopes.iter().sum::<f64>() > plan.points as f64);

            on_each_level(|| {
                let transforms = Transforms::new(&job);
                let found = transforms.envelopes(0);
                assert!(found.iter().zip(&envelopes).all(|(&a, b)| (f64::from(a) - b).abs() < 1e-3));

                // Such a weight cannot be put right afterwards.
                let sums = transforms.average(0, &|_, _| vec![0.25]);
                assert_eq!(sums.spectrum.len(), spectrum.len());
                for (found, expected) in sums.spectrum.iter().zip(&spectrum) {
                    let found = 4.0 * Complex64::new(found.re.into(), found.im.into());
                    assert!((found - expected).norm() < 0.1 + 1e-5 * expected.norm());
                }
            });
        }
    }
}
