//! Delineation of synthetic beats, whose waves are Gaussians of known time, width and size.

use super::baseline::Baseline;
use super::complex::Complex;
use super::group::{Continuity, Group, Intervals};
use super::marks::{Limits, Marks};
use super::names::Names;
use super::template::{BEFORE_MS, FINE_MS, LENGTH, Template};
use super::{BlockWaves, Delineator, Handover, Namer, average, consensus, p_wave, qrs, t_wave, vcg};
use crate::beats::{Beat, BlockBeats, Class, FamilyTemplate};
use crate::settings::Settings;
use crate::signal::damage::Problem;
use crate::signal::synthetic::{self, P, Q, R, S, Synthetic, T, Wave, level_uv};
use crate::signal::{FINE_HZ, LeadSet};

const NORMAL: [Wave; 5] = [P, Q, R, S, T];
/// Two and a half standard deviations outside Q and S.
const QRS: Limits = Limits { on_ms: -41.0, off_ms: 45.5 };

#[track_caller]
fn assert_near(found: f32, expected: f64, tolerance: f64) {
    assert!((f64::from(found) - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}

fn sampled(waves: &[Wave], start_ms: f64, samples: usize) -> Vec<f32> {
    (0..samples).map(|n| level_uv(waves, start_ms + n as f64 * f64::from(FINE_MS)) as f32).collect()
}

fn inverted(waves: &[Wave]) -> Vec<Wave> {
    waves.iter().map(|wave| Wave { uv: -wave.uv, ..*wave }).collect()
}

fn group() -> Group {
    let rr = Intervals { before_ms: 1000.0, after_ms: 1000.0 };
    Group { family: 0, members: Vec::new(), qrs: QRS, is_paced: false, is_normal: true, rr }
}

/// A template with its P and T waves marked.
fn template(waves: &[Wave]) -> Template {
    let mut template = average::unmarked(sampled(waves, -f64::from(BEFORE_MS), LENGTH), 1, QRS);
    t_wave::mark(&mut template, &group(), None);
    p_wave::mark(&mut template, &group());
    template
}

fn family(leads: &[&[Wave]]) -> FamilyTemplate {
    let leads_uv = leads.iter().map(|waves| sampled(waves, -250.0, 251)).collect();
    FamilyTemplate { id: 0, beats: 10, rate_hz: FINE_HZ, start_ms: -250.0, leads_uv }
}

fn beats() -> BlockBeats {
    let all: Vec<Beat> = synthetic::beats_s()
        .map(|time_s| Beat {
            time_s,
            family: 0,
            class: Class::Normal,
            correlation: 1.0,
            averaged: false,
            fibrillating: false,
        })
        .collect();
    BlockBeats { own: 0..all.len(), all, slips: Vec::new() }
}

fn delineate(lead: Synthetic) -> BlockWaves {
    let leads = [lead];
    let delineator = Delineator::new(&LeadSet::of(&synthetic::chest_recording(&leads)), &Settings::default());
    let families = [family(&[&NORMAL])];
    let block = synthetic::block(&leads);

    let mut drafts =
        delineator.draft(&block, &beats(), Continuity::default().group(&beats(), &families, &[]));
    Namer::new(&delineator.views.names, &Handover::default()).name(&mut drafts, &families, 10.0);
    delineator.follow(&block, &beats(), drafts)
}

fn named_peaks(waves: &[Wave]) -> Marks {
    let mut template = template(waves);
    template.marks.qrs_on = -60.0;
    template.marks.qrs_off = 80.0;
    let complex = Complex::of(&template);
    Names::default().mark(&mut template, &complex, 10.0);
    template.marks
}

#[test]
fn the_baseline_follows_a_drift_and_passes_over_a_damaged_segment() {
    let drift_uv = |time_s: f64| 300.0 * (0.5 * time_s).sin();
    let block = synthetic::block(&[Synthetic::ecg().plus(drift_uv).set(4.2..4.52, f64::NAN)]);
    let baseline = Baseline::through_pr_segments(&block, &block.traces[0], &beats().all, &[-50.0; 10]);

    for time_s in [3.0, 4.4, 6.3, 7.9] {
        assert_near(baseline.at(time_s) - baseline.at(2.0), drift_uv(time_s) - drift_uv(2.0), 6.0);
    }
}

#[test]
fn the_peaks_of_a_qrs_are_named() {
    let marks = named_peaks(&NORMAL);
    assert_near(marks.q, Q.at_ms, 2.0);
    assert_near(marks.r, R.at_ms, 0.5);
    assert_near(marks.s, S.at_ms, 2.0);
}

#[test]
fn a_qs_complex_has_only_a_q() {
    let marks = named_peaks(&inverted(&[R]));
    assert_near(marks.q, R.at_ms, 0.1);
    assert!(marks.r.is_nan() && marks.s.is_nan());
}

#[test]
fn in_an_rsr_complex_the_taller_peak_is_r_and_the_trough_before_it_is_no_q() {
    let marks = named_peaks(&[Wave { uv: 200.0, ..Q }, Wave { uv: -500.0, ..R }, Wave { at_ms: 40.0, ..R }]);
    assert_near(marks.r, 40.0, 0.5);
    assert!(marks.q.is_nan() && marks.s.is_nan());
}

#[test]
fn the_limits_over_leads_run_from_the_earliest_wave_to_the_latest() {
    let absent = [Wave { uv: f64::NAN, ..R }];
    let limits = qrs::limits_over_leads(&family(&[&[P, Q, R, T], &[P, R, S, T], &absent]), None);
    assert_near(limits.on_ms, QRS.on_ms.into(), 4.0);
    assert_near(limits.off_ms, QRS.off_ms.into(), 4.0);
}

#[test]
fn a_plateau_does_not_end_the_qrs() {
    let broad = [-32.0, -16.0, 0.0, 16.0, 32.0].map(|at_ms| Wave { at_ms, sd_ms: 10.0, uv: 600.0 });
    let limits = qrs::limits_over_leads(&family(&[&broad]), None);
    assert_near(limits.on_ms, -32.0 - 28.0, 6.0);
    assert_near(limits.off_ms, 32.0 + 28.0, 6.0);
}

#[test]
fn a_lead_and_its_inverse_have_the_same_limits_and_a_flat_one_has_none() {
    let limits = |waves: &[Wave]| qrs::limits_in_lead(&template(waves).qrs_slopes, QRS);
    let upright = limits(&NORMAL).unwrap();
    assert_near(upright.on_ms, QRS.on_ms.into(), 8.0);
    assert_near(upright.off_ms, QRS.off_ms.into(), 8.0);
    assert_eq!(limits(&inverted(&NORMAL)), Some(upright));
    assert_eq!(limits(&[]), None);
}

#[test]
fn p_and_t_are_found_whichever_way_they_point() {
    for slow in [vec![P, T], inverted(&[P, T])] {
        let marks = template(&[&[Q, R, S], &slow[..]].concat()).marks;
        assert_near(marks.p_on, P.at_ms - 2.0 * P.sd_ms, 12.0);
        assert_near(marks.p_peak, P.at_ms, 1.0);
        assert_near(marks.p_off, P.at_ms + 2.0 * P.sd_ms, 12.0);
        assert_near(marks.t_peak, T.at_ms, 1.0);
        // The tangent at a Gaussian's steepest point meets the baseline at two standard deviations.
        assert_near(marks.t_off, T.at_ms + 2.0 * T.sd_ms, 12.0);
    }
}

#[test]
fn a_biphasic_t_peaks_in_its_larger_lobe_and_ends_after_its_second() {
    let first = Wave { at_ms: 220.0, sd_ms: 25.0, uv: 300.0 };
    let second = Wave { at_ms: 300.0, sd_ms: 25.0, uv: -170.0 };
    let marks = template(&[Q, R, S, first, second]).marks;
    assert_near(marks.t_peak, first.at_ms, 5.0);
    assert_near(marks.t_off, second.at_ms + 2.0 * second.sd_ms, 15.0);
}

#[test]
fn waves_too_small_beside_the_qrs_are_absent() {
    let marks = template(&[Wave { uv: 5.0, ..P }, Q, R, S, Wave { uv: 2.0, ..T }]).marks;
    assert!(marks.p_peak.is_nan() && marks.t_peak.is_nan());
}

fn reconciled(leads: &[&[Wave]]) -> Vec<Marks> {
    let mut templates: Vec<Template> = leads.iter().map(|waves| template(waves)).collect();
    consensus::reconcile(&mut templates.iter_mut().collect::<Vec<_>>(), leads.len(), &group());
    templates.iter().map(|template| template.marks).collect()
}

#[test]
fn a_lead_that_takes_its_u_wave_for_t_is_put_right_by_the_others() {
    let with_u = [P, Q, R, S, Wave { uv: 60.0, ..T }, Wave { at_ms: 450.0, sd_ms: 30.0, uv: 90.0 }];
    assert_near(template(&with_u).marks.t_peak, 450.0, 2.0);

    let marks = reconciled(&[&NORMAL, &NORMAL, &with_u]);
    assert_near(marks[2].t_peak, T.at_ms, 2.0);
    assert_near(marks[2].t_off, marks[0].t_off.into(), 5.0);
}

#[test]
fn a_p_wave_needs_enough_leads_to_agree() {
    let without_p = [Q, R, S, T];
    assert_near(reconciled(&[&NORMAL, &NORMAL, &without_p])[0].p_peak, P.at_ms, 1.0);
    assert!(reconciled(&[&NORMAL, &without_p, &without_p])[0].p_peak.is_nan());
}

#[test]
fn a_paced_qrs_begins_at_its_spike_and_an_atrial_spike_changes_nothing() {
    let paced_at = |ms: f64| {
        let spikes_s: Vec<f64> = synthetic::beats_s().map(|beat_s| beat_s + ms / 1e3).collect();
        Continuity::default().group(&beats(), &[family(&[&NORMAL])], &spikes_s).remove(0)
    };
    assert!(paced_at(-70.0).is_paced && !paced_at(-200.0).is_paced);
    assert_near(paced_at(-70.0).qrs.on_ms, -70.0, 0.01);
    assert_near(paced_at(-200.0).qrs.on_ms, QRS.on_ms.into(), 4.0);
}

#[test]
fn marks_follow_the_waves_of_each_beat() {
    let waves = delineate(Synthetic::of_beats(|beat| match beat {
        3 => vec![P, Q, R, S, Wave { at_ms: T.at_ms + 14.0, ..T }],
        5 => vec![Wave { at_ms: P.at_ms - 10.0, ..P }, Q, R, S, T],
        7 => vec![Wave { uv: -P.uv, sd_ms: 60.0, ..P }, Q, R, S, T],
        _ => NORMAL.to_vec(),
    }));
    let marks = |beat: usize| waves.beats[0][beat].marks;

    assert_near(marks(1).r, R.at_ms, 0.5);
    assert_near(marks(3).t_off - marks(1).t_off, 14.0, 1.0);
    assert_near(marks(3).qrs_off - marks(1).qrs_off, 0.0, 0.2);
    assert_near(marks(5).p_on - marks(1).p_on, -10.0, 1.0);
    assert!(marks(7).p_peak.is_nan());
}

#[test]
fn a_gap_takes_away_only_the_marks_that_it_hides() {
    let waves = delineate(Synthetic::ecg().set(2.48..2.52, f64::NAN).set(5.75..5.85, f64::NAN));

    let without_qrs = waves.beats[0][2];
    assert_eq!(without_qrs.problem, Some(Problem::Missing));
    assert!(without_qrs.marks.to_array().iter().all(|ms| ms.is_nan()));

    let without_t = waves.beats[0][5];
    assert_eq!(without_t.problem, None);
    assert!(without_t.marks.t_off.is_nan() && !without_t.marks.r.is_nan());
}

#[test]
fn the_vcg_projected_on_its_main_direction_peaks_at_the_length_of_the_longest_vector() {
    let gains = [-0.8, -0.3, 0.4, 1.1, 1.3, 0.9, 0.6, 1.0];
    let sources = gains.map(|gain| sampled(&[Wave { uv: f64::from(gain) * R.uv, ..R }], -40.0, 41));
    let factors = vcg::main_direction(sources.each_ref().map(Vec::as_slice));

    let at_r = |factors: [f32; 8]| factors.iter().zip(gains).map(|(factor, gain)| factor * gain).sum::<f32>();
    let [x, y, z] = vcg::INVERSE_DOWER.map(at_r);
    assert_near(at_r(factors), x.hypot(y).hypot(z).into(), 1e-4);
}
