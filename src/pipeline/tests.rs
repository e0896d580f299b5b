//! Properties of the whole pipeline, on synthetic recordings.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};

use super::{Context, Course, Pipeline, Resources, Step};
use crate::beats::{Beat, Class};
use crate::compute::Kernels;
use crate::measures::band_average::{CurveMaker, LeadAverage};
use crate::parallel::Workers;
use crate::settings::Settings;
use crate::synth::Model;
use crate::synth::example::Example;

/// The steps of a recording that is cut into blocks at these times.
fn steps(example: &Example, edges_s: &[f64]) -> Vec<Step> {
    with_pipeline(example, |pipeline| {
        let end_s = pipeline.recording.duration_s();
        let edges_s = [&[0.0], edges_s, &[end_s]].concat();
        let blocks = edges_s.windows(2).map(|pair| pair[0]..pair[1]).collect();
        let course = Course::new(0.0..end_s, blocks);
        let mut steps = Vec::new();
        let keep = |step| {
            steps.push(step);
            Ok(())
        };
        pipeline.run(&course, |flow| flow.in_order(keep)).unwrap();
        steps
    })
}

fn with_pipeline<R>(example: &Example, work: impl FnOnce(&Pipeline) -> R) -> R {
    let resources = Resources::new(Workers::new(Some(3), None).unwrap());
    let (settings, kernels, recording) = (Settings::default(), Kernels::cpu(), example.recording());
    work(&Pipeline::new(&recording, Context::new(&settings, &kernels, &resources)).unwrap())
}

fn beats(example: &Example, edges_s: &[f64]) -> Vec<Beat> {
    steps(example, edges_s).into_iter().flat_map(|step| step.beats).collect()
}

/// The same beats and classes, `later_s` later. A normal beat keeps its place within the train to
/// `within_s`; R itself is placed by the first template, which may hold other beats.
fn assert_same_beats(beats: &[Beat], others: &[Beat], later_s: f64, within_s: f64) {
    let classes = |beats: &[Beat]| beats.iter().map(|beat| beat.class).collect::<Vec<_>>();
    assert_eq!(classes(beats), classes(others));

    let moves_s =
        || beats.iter().zip(others).map(|(beat, other)| (beat.class, other.time_s - later_s - beat.time_s));
    assert!(moves_s().all(|(_, move_s)| move_s.abs() < 1e-3));
    let normal_s: Vec<f64> = moves_s().filter(|(class, _)| *class == Class::Normal).map(|(_, s)| s).collect();
    assert!(normal_s.len() > 30);
    assert!(normal_s.iter().all(|move_s| (move_s - normal_s[0]).abs() < within_s), "{normal_s:?}");
}

fn example(seed: u64) -> Example {
    Example::of(&Model { seed, ..Example::MODEL })
}

proptest! {
    #![proptest_config(Config { cases: 12, rng_seed: RngSeed::Fixed(12), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn every_true_beat_is_found_once_with_its_class(seed in any::<u64>(), edge_s in 8.0..32.0) {
        let example = example(seed);
        let found = beats(&example, &[edge_s]);
        prop_assert_eq!(found.len(), example.beats.len());
        for (beat, truth) in found.iter().zip(&example.beats) {
            prop_assert!((beat.time_s - truth.time_s).abs() < 0.03);
            prop_assert_eq!(beat.class, if truth.ectopic { Class::Premature } else { Class::Normal });
        }
    }

    #[test]
    fn scale_and_sign_leave_the_beats_unchanged(seed in any::<u64>(), decades in -1.0..1.0, is_inverted: bool) {
        let factor = 10f64.powf(decades) * if is_inverted { -1.0 } else { 1.0 };
        let example = example(seed);
        let scaled = example.changed(|_, uv| factor * uv);
        assert_same_beats(&beats(&example, &[20.0]), &beats(&scaled, &[20.0]), 0.0, 2e-6);
    }

    #[test]
    fn an_offset_leaves_the_beats_unchanged(seed in any::<u64>(), offset_uv in -4e5..4e5) {
        let example = example(seed);
        let raised = example.changed(|_, uv| uv + offset_uv);
        assert_same_beats(&beats(&example, &[20.0]), &beats(&raised, &[20.0]), 0.0, 2e-6);
    }

    #[test]
    fn a_shift_in_time_only_shifts_the_beats(seed in any::<u64>(), samples in 1usize..300) {
        let example = example(seed);
        let mut earlier = example.clone();
        earlier.leads_uv.iter_mut().for_each(|lead| drop(lead.drain(..samples)));
        let later_s = -(samples as f64) / example.rate_hz;
        assert_same_beats(&beats(&example, &[20.0]), &beats(&earlier, &[20.0]), later_s, 3e-5);
    }

    #[test]
    fn the_place_of_block_edges_leaves_the_beats_unchanged(seed in any::<u64>(), beat in 8usize..20, off_s in -0.02..0.02, next_s in 5.0..15.0) {
        let example = example(seed);
        // An edge on a QRS is the hard case.
        let edge_s = example.beats[beat].time_s + off_s;
        assert_same_beats(&beats(&example, &[]), &beats(&example, &[edge_s, edge_s + next_s]), 0.0, 3e-5);
    }
}

/// The first sums of the second block take its own noise for the usual, and so must be made again.
#[test]
fn a_block_that_turns_noisy_stays_out_of_the_sums() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let example = Example::of(&Model { ectopic: 0.0, bursts: 0.2, ..Example::MODEL });
    let noisy =
        example.changed(|time_s, uv| if time_s > 17.0 { uv + random.random_range(-12.0..12.0) } else { uv });

    let alone = steps(&noisy, &[1e-3, 20.0]);
    let late = alone[2].bands.as_ref().unwrap();
    assert!(alone[1].beats.iter().filter(|beat| beat.averaged).count() > 15);
    assert!(alone[2].beats.iter().all(|beat| beat.class == Class::Normal && !beat.averaged));
    assert!(late.sums.iter().all(|sums| sums.envelopes.iter().all(|&sum| sum == 0.0)));
    assert!(!late.outliers.is_empty());
}

/// The slow waves, by which beats are aligned, fall 0.4 ms further behind a burst in each block.
#[test]
fn content_that_slips_against_the_qrs_still_adds_up_in_phase() {
    let example = Example::of(&Model { ectopic: 0.0, bursts: 0.0, ..Example::MODEL });
    let slipped = example.changed(|time_s, uv| {
        let beat = example
            .beats
            .iter()
            .min_by(|a, b| (a.time_s - time_s).abs().total_cmp(&(b.time_s - time_s).abs()));
        let beat_s = beat.unwrap().time_s;
        let from_s = time_s - beat_s + 0.0004 * (beat_s / 10.0).floor();
        uv + 10.0 * (-0.5 * (from_s / 0.01).powi(2)).exp() * (std::f64::consts::TAU * 195.0 * from_s).cos()
    });
    let steps = steps(&slipped, &[10.0, 20.0, 30.0]);

    with_pipeline(&slipped, |pipeline| {
        let mut average = LeadAverage::new(&pipeline.plan);
        steps.iter().for_each(|step| average.add(&step.bands.as_ref().unwrap().sums[0]));
        let maker = CurveMaker::new(&pipeline.plan);
        let coherent = maker.coherent(&average.coherent, 0).iter().map(|z| z.norm()).fold(0.0, f32::max);
        let envelope = maker.envelope(&average, 0).into_iter().fold(0.0, f32::max);
        let power = maker.power(&average, 0).into_iter().fold(0.0, f32::max);
        assert!((power.sqrt() - 10.0).abs() < 0.3, "{power}");
        // Unlocked, the four blocks would lie 28° apart, and add up to 8.6 µV.
        assert!((coherent - 10.0).abs() < 0.3 && (envelope - 10.0).abs() < 0.3, "{coherent} {envelope}");
    });
}

#[test]
fn blocks_tile_a_span_and_shrink_with_the_rate() {
    let example = Example::of(&Model { duration_s: 1.0, ..Example::MODEL });
    let blocks: Vec<_> = with_pipeline(&example, |pipeline| pipeline.blocks(10.0..160.0).collect());
    assert_eq!(blocks, [10.0..60.0, 60.0..110.0, 110.0..160.0]);

    // Three leads at 64 kHz fill a block's bytes in 57.3 s and the margins.
    let fast = Example { rate_hz: 64_000.0, ..example };
    assert_eq!(with_pipeline(&fast, |pipeline| pipeline.blocks(0.0..60.0).count()), 2);
}
