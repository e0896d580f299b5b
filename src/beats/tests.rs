//! Alignment, families, rhythm and classes, on beats whose truth is known.

use std::f64::consts::TAU;
use std::ops::Range;

use super::atria::PWave;
use super::rhythm::timings;
use super::*;
use crate::compute::Kernels;
use crate::recording::Recording;
use crate::settings::{Mains, Settings};
use crate::signal::hum::Spectrometer;
use crate::signal::{Block, BlockReader, LeadSet};

const RATE_HZ: f64 = 1000.0;

#[derive(Clone, Copy)]
struct Drawn {
    time_s: f64,
    width_s: f64,
    uv: f64,
}

fn narrow(time_s: f64) -> Drawn {
    Drawn { time_s, width_s: 0.009, uv: 1000.0 }
}

fn wide(time_s: f64) -> Drawn {
    Drawn { time_s, width_s: 0.028, uv: -1400.0 }
}

/// An R wave and a smaller S wave, so that the shape is not symmetric.
fn draw(beats: &[Drawn], duration_s: f64, background: impl Fn(f64) -> f64) -> Vec<f64> {
    let bell = |at: f64| (-0.5 * at * at).exp();
    let value = |time_s: f64| {
        let near = beats.iter().filter(|beat| (beat.time_s - time_s).abs() < 0.3);
        let waves = near.map(|beat| (beat.uv, (time_s - beat.time_s) / beat.width_s));
        waves.map(|(uv, at)| uv * (bell(at) - 0.3 * bell(at - 2.5))).sum::<f64>() + background(time_s)
    };
    (0..(duration_s * RATE_HZ) as usize).map(|n| value(n as f64 / RATE_HZ)).collect()
}

/// Each block's own beats. The drawn times stand in for the detector's marks, a few milliseconds off.
fn track(beats: &[Drawn], uv: &[f64], blocks_s: &[Range<f64>], spikes_s: &[f64]) -> Vec<Beat> {
    let recording = Recording::from_leads(&[("V5", uv)], RATE_HZ, 1.0).unwrap();
    let leads = LeadSet::of(&recording);
    let meter = || Spectrometer::new(RATE_HZ).into();
    let reader = BlockReader::new(&recording, &leads, &(0.0..recording.duration_s()), Mains::Off, meter);
    let correlator = Correlator::new(&Settings::default(), 1);
    let kernels = Kernels::cpu();
    let mut families = Families::new(&correlator, &kernels);
    let mut classifier = Classifier::new(&correlator);

    let mut all = Vec::new();
    for own_s in blocks_s {
        let mut block = Block::default();
        reader.read(own_s.clone(), &mut block).unwrap();
        let near = beats.iter().filter(|beat| (own_s.start - 1.0..own_s.end + 1.0).contains(&beat.time_s));
        let marks_s = near.map(|beat| beat.time_s + 0.004 * (beat.time_s * 7.0).sin());
        let marks: Vec<_> = marks_s.map(|time_s| super::marks::Mark { time_s, class: None }).collect();
        let sorting = families.sort(&block, &Sightings::new(&block, &marks, &correlator));
        all.extend(classifier.classify(&sorting.align(&block, &correlator), spikes_s).own());
    }
    all
}

fn regular(count: u32) -> Vec<Drawn> {
    (0..count).map(|n| narrow(1.0 + 0.80037 * f64::from(n))).collect()
}

/// It is white, since a stretch without noise is a filled gap.
fn faint_noise(time_s: f64) -> f64 {
    (1e5 * (time_s * time_s * 9973.0).sin()).fract()
}

fn classes(beats: &[Drawn], spikes_s: &[f64]) -> Vec<Class> {
    let found = track(beats, &draw(beats, 30.0, faint_noise), &[0.0..15.0, 15.0..30.0], spikes_s);
    found.iter().map(|beat| beat.class).collect()
}

#[test]
fn mains_and_wander_do_not_pull_the_alignment() {
    let beats = regular(35);
    let uv = draw(&beats, 30.0, |t| 50.0 * (TAU * 50.0 * t).sin() + 300.0 * (TAU * 0.3 * t).sin());
    let found = track(&beats, &uv, &[0.0..15.0, 15.0..30.0], &[]);

    let errors_s: Vec<f64> =
        found.iter().zip(&beats).map(|(found, drawn)| found.time_s - drawn.time_s).collect();
    assert_eq!(errors_s.len(), 35);
    assert!(
        errors_s.iter().all(|error_s| error_s.abs() < 1e-3 && (error_s - errors_s[0]).abs() < 2e-5),
        "{errors_s:?}"
    );
}

#[test]
fn a_slowly_widening_beat_keeps_its_family() {
    let mut beats = regular(120);
    beats.iter_mut().for_each(|beat| beat.width_s *= 1.0 + beat.time_s / 100.0);
    let blocks_s: Vec<_> = (0..10).map(|n| f64::from(n) * 10.0..f64::from(n + 1) * 10.0).collect();
    let found = track(&beats, &draw(&beats, 100.0, faint_noise), &blocks_s, &[]);
    assert!(found.iter().all(|beat| beat.family == 0 && beat.class == Class::Normal));
}

#[test]
fn a_beat_is_classed_by_its_shape_its_timing_and_any_spike() {
    let mut beats = regular(35);
    beats[5] = wide(beats[5].time_s - 0.3);
    beats[12] = wide(beats[12].time_s);
    beats[22].time_s -= 0.25;
    let mut expected = [Class::Normal; 35];
    expected[5] = Class::Premature;
    expected[12] = Class::Other;
    expected[22] = Class::Premature;
    expected[30] = Class::Paced;
    // The first spike comes too early to be the ventricle's.
    assert_eq!(classes(&beats, &[beats[28].time_s - 0.2, beats[30].time_s - 0.05]), expected);
}

#[test]
fn in_bigeminy_the_narrow_beats_are_the_normal_ones() {
    let mut beats = regular(34);
    beats.iter_mut().skip(1).step_by(2).for_each(|beat| *beat = wide(beat.time_s - 0.3));
    assert_eq!(classes(&beats, &[]), [Class::Normal, Class::Premature].repeat(17));
}

#[test]
fn prematurity_is_judged_against_the_rhythms_own_scatter() {
    let times_s = |intervals_s: &[f64]| -> Vec<f64> {
        (0..=intervals_s.len()).map(|beats| intervals_s[..beats].iter().sum()).collect()
    };
    let mut steady_s = [0.8; 17];
    steady_s[8] = 0.6;
    let early = timings(&times_s(&steady_s))[9];
    assert!((early.ratio - 0.75).abs() < 1e-5 && early.is_premature(PWave::Same));

    let irregular_s =
        [0.9, 0.55, 1.1, 0.7, 0.62, 1.0, 0.85, 1.2, 0.6, 0.75, 0.95, 0.5, 1.15, 0.8, 0.65, 1.05, 0.72];
    let usual = timings(&times_s(&irregular_s))[9];
    assert!(usual.is_early() && !usual.is_premature(PWave::Unseen));

    // A gap in the data is no interval.
    steady_s[8] = 10.0;
    assert_eq!(timings(&times_s(&steady_s))[9].ratio, 1.0);
}
