//! Blocks read from synthetic leads whose faults are known.

use std::f64::consts::TAU;

use super::damage::{Damage, Problem, Span};
use super::synthetic::{self, RATE_HZ, Synthetic};
use super::{Block, BlockReader, LeadSet};
use crate::settings::Mains;
use crate::signal::hum::Spectrometer;

fn live_ecg() -> Synthetic {
    Synthetic::ecg().with_noise(3.0)
}

/// The damage of a lead on its own, within the recording.
fn faults(lead: Synthetic) -> Vec<Span> {
    let mut spans = synthetic::block(&[lead]).traces.remove(0).damage.spans;
    spans.retain(|span| span.problem != Problem::Outside);
    spans
}

#[track_caller]
fn assert_one_fault(lead: Synthetic, expected: Span, tolerance_s: f64) {
    let found = faults(lead);
    let [span] = found[..] else { panic!("{found:?}") };
    assert_eq!(span.problem, expected.problem);
    assert!((span.start_s - expected.start_s).abs() <= tolerance_s, "{span:?}");
    assert!((span.end_s - expected.end_s).abs() <= tolerance_s, "{span:?}");
}

/// The largest difference between a lead of a block and what it should be, offsets aside.
fn largest_error_uv(block: &Block, lead: usize, expected: &Synthetic) -> f64 {
    let trace = &block.traces[lead];
    let uv = trace.counts[block.position(0.0) as usize..]
        .iter()
        .map(|&count| f64::from(count) * f64::from(trace.uv_per_count));
    let errors: Vec<f64> = uv.zip(&expected.uv).map(|(got, want)| got - want).collect();
    let offset = crate::dsp::summary::mean(errors.iter().copied());
    errors.iter().map(|error| (error - offset).abs()).fold(0.0, f64::max)
}

#[test]
fn a_sound_lead_has_no_faults_and_its_own_size() {
    assert_eq!(faults(live_ecg()), []);

    let swing_uv = synthetic::block(&[live_ecg()]).traces[0].swing_uv;
    assert!((950.0..1350.0).contains(&swing_uv), "{swing_uv}");
}

#[test]
fn what_lies_beyond_the_recording_is_outside() {
    let damage = &synthetic::block(&[live_ecg()]).traces[0].damage;
    assert_eq!(damage.within(-2.0, -0.001), Some(Problem::Outside));
    assert_eq!(damage.within(0.0, 10.0), None);
    assert_eq!(damage.within(10.001, 12.0), Some(Problem::Outside));
}

#[test]
fn a_gap_is_missing_and_not_also_flat() {
    // Equal neighbours make the bridge level.
    let lead = live_ecg().set(1.999..5.001, 0.0).set(2.0..5.0, f64::NAN);
    assert_one_fault(lead, Span { start_s: 2.0, end_s: 5.0, problem: Problem::Missing }, 1e-9);
}

#[test]
fn a_short_dropout_is_flat_in_a_lead_that_is_never_still() {
    let lead = live_ecg().set(3.9..4.2, 0.0);
    assert_one_fault(lead, Span { start_s: 3.9, end_s: 4.2, problem: Problem::Flat }, 1e-9);
}

#[test]
fn cut_off_peaks_are_clipped() {
    let found = faults(live_ecg().map(|uv| uv.min(600.0)));

    // The R wave is over 600 µV for about one standard deviation, 9 ms, on each side.
    assert_eq!(found.len(), synthetic::beats_s().count());
    for (span, beat_s) in found.iter().zip(synthetic::beats_s()) {
        assert_eq!(span.problem, Problem::Clipped);
        assert!((span.start_s - beat_s + 0.009).abs() < 0.002 && (span.end_s - beat_s - 0.009).abs() < 0.002);
    }
}

#[test]
fn a_step_that_decays_is_a_pop() {
    let lead =
        live_ecg().plus(|time_s| if time_s < 4.0 { 0.0 } else { 900.0 * (10.0 * (4.0 - time_s)).exp() });
    assert_one_fault(lead, Span { start_s: 3.99, end_s: 4.3, problem: Problem::Pop }, 0.002);
}

#[test]
fn a_burst_of_muscle_noise_is_noise() {
    let mut lead = live_ecg();
    lead.uv[4000..6000].copy_from_slice(&Synthetic::ecg().with_noise(60.0).uv[4000..6000]);
    assert_one_fault(lead, Span { start_s: 4.0, end_s: 6.0, problem: Problem::Noise }, 0.1);
}

fn with_spike(lead: Synthetic, time_s: f64, uv: f64) -> Synthetic {
    lead.set(time_s..time_s + 0.001, uv)
}

#[test]
fn pacing_spikes_in_one_lead_are_bridged_in_all() {
    let spikes_s: Vec<f64> = synthetic::beats_s().map(|beat_s| beat_s - 0.07).collect();
    let paced = |uv| spikes_s.iter().fold(live_ecg(), |lead, &time_s| with_spike(lead, time_s, uv));
    let block = synthetic::block(&[paced(3000.0), paced(25.0)]);

    assert_eq!(block.spikes_s.len(), spikes_s.len());
    assert!(block.spikes_s.iter().zip(&spikes_s).all(|(found, truth)| (found - truth).abs() < 0.003));
    for lead in 0..2 {
        assert!(largest_error_uv(&block, lead, &Synthetic::ecg()) < 5.0);
        assert_eq!(block.traces[lead].damage.within(0.0, 10.0), None);
    }
}

#[test]
fn a_lone_spike_is_a_pop() {
    let block = synthetic::block(&[with_spike(live_ecg(), 4.0, 150.0)]);
    assert!(block.spikes_s.is_empty());
    assert_eq!(block.traces[0].damage.within(4.0, 4.1), Some(Problem::Pop));
}

fn hum_uv(time_s: f64, mains_hz: f64) -> f64 {
    80.0 * (TAU * mains_hz * time_s).sin() + 30.0 * (TAU * 3.0 * mains_hz * time_s).cos()
}

#[test]
fn mains_off_its_nominal_frequency_is_subtracted_and_the_qrs_is_kept() {
    let recording = synthetic::chest_recording(&[live_ecg().plus(|time_s| hum_uv(time_s, 50.13))]);
    for mains in [Mains::Auto, Mains::At(50.0)] {
        let mut block = Block::default();
        synthetic::read_into(&mut block, &recording, mains);
        let error_uv = largest_error_uv(&block, 0, &live_ecg());
        assert!(error_uv < 3.0, "{error_uv}");
    }

    let mut block = Block::default();
    synthetic::read_into(&mut block, &recording, Mains::Off);
    block.traces[0].lines_left.sort_by(|a, b| a.hz.total_cmp(&b.hz));
    let [first, third] = block.traces[0].lines_left[..] else { panic!("{:?}", block.traces[0].lines_left) };
    assert!((first.hz - 50.13).abs() < 0.05 && (first.uv - 80.0).abs() < 4.0, "{first:?}");
    assert!((third.hz - 150.39).abs() < 0.05 && (third.uv - 30.0).abs() < 1.5, "{third:?}");
}

#[test]
fn the_limb_leads_follow_from_any_two_bipolar_ones() {
    let factors = [("I", 0.4), ("II", 1.0), ("III", 0.6), ("aVR", -0.7), ("aVL", -0.1), ("aVF", 0.8)];
    let ecg = Synthetic::ecg();

    for pair in [[0, 1], [2, 0], [1, 2]] {
        let leads = pair.map(|limb| ecg.clone().scaled(factors[limb].1));
        let recording = synthetic::recording(&leads, &pair.map(|limb| factors[limb].0), RATE_HZ);
        let mut block = Block::default();
        synthetic::read_into(&mut block, &recording, Mains::Off);

        for (name, factor) in factors {
            let lead = LeadSet::of(&recording).index(name).unwrap();
            assert!(
                largest_error_uv(&block, lead, &ecg.clone().scaled(factor)) < 0.05,
                "{name} from {pair:?}"
            );
        }
    }
}

#[test]
fn a_derived_lead_gets_the_damage_of_its_sources() {
    let recording =
        synthetic::recording(&[live_ecg(), live_ecg().set(2.0..3.0, f64::NAN)], &["I", "II"], RATE_HZ);
    let mut block = Block::default();
    synthetic::read_into(&mut block, &recording, Mains::Off);
    super::spread_damage(&mut block, &LeadSet::of(&recording));

    assert_eq!(block.traces[2].damage.within(2.4, 2.6), Some(Problem::Missing));
    assert_eq!(block.traces[2].damage.within(4.0, 9.0), None);
}

#[test]
fn close_spans_of_one_problem_are_joined_and_the_gravest_is_told() {
    let mut damage = Damage::default();
    damage.add(1.0, 2.0, Problem::Noise);
    damage.add(2.05, 3.0, Problem::Noise);
    damage.add(3.5, 4.0, Problem::Noise);
    damage.add(3.9, 5.0, Problem::Flat);

    assert_eq!(damage.spans.len(), 3);
    assert!(damage.covers(1.0, 3.0) && !damage.covers(1.0, 4.0));
    assert_eq!(damage.within(3.0, 3.5), None);
    assert_eq!(damage.within(3.6, 4.5), Some(Problem::Flat));
    assert!(damage.is_blank(3.6, 4.5) && !damage.is_blank(1.0, 3.8));
}

/// A block that last held more leads, at another rate, with damage and pacing.
fn used_block() -> Block {
    let paced = synthetic::beats_s().fold(live_ecg(), |lead, time_s| with_spike(lead, time_s - 0.07, 3000.0));
    let lead = paced.map(|uv| uv + 5000.0).set(6.0..7.0, f64::NAN);
    let names = ["V1", "V2", "V3", "I", "II"];
    let mut block = Block::default();
    synthetic::read_into(&mut block, &synthetic::recording(&vec![lead; 5], &names, 800.0), Mains::Off);
    block
}

#[test]
fn a_block_keeps_nothing_of_what_it_held_before() {
    let recording = synthetic::recording(&[live_ecg(), live_ecg().scaled(0.5)], &["I", "II"], 2000.0);
    let leads = LeadSet::of(&recording);
    let meter = || Spectrometer::new(recording.rate_hz).into();

    // Shorter than the old block, longer than it, and with no sample to read.
    for span_s in [1.0..1.5, 0.0..5.0, 2.0..2.0] {
        let reader = BlockReader::new(&recording, &leads, &span_s, Mains::Auto, meter);
        let [fresh, reused] = [Block::default(), used_block()].map(|mut block| {
            reader.read(span_s.clone(), &mut block).unwrap();
            format!("{block:?}")
        });
        assert!(fresh == reused, "{span_s:?}");
    }
}
