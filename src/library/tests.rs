//! The public interface, used as a program would use it.

use std::error::Error as _;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::synth::example::Example;
use crate::synth::{self, Artery, Model};
use crate::*;

fn engine(threads: usize, memory_bytes: Option<u64>) -> Engine {
    Engine::new(&EngineOptions { threads: Some(threads), memory_bytes, ..EngineOptions::default() }).unwrap()
}

/// Short epochs, so that there are many blocks.
fn settings() -> Settings {
    let mut settings = Settings::default();
    settings.set("epoch_s", 5.0).unwrap();
    settings
}

fn analysis_of(recording: &Recording) -> Analysis {
    Study::analysis(recording, &settings()).run(&engine(2, None)).unwrap()
}

fn assert_same(analysis: &Analysis, other: &Analysis) {
    assert_eq!(analysis.table_names(), other.table_names());
    assert_eq!(analysis.curve_names(), other.curve_names());
    assert_eq!(analysis.warnings(), other.warnings());
    for name in analysis.table_names() {
        assert!(analysis.table(name) == other.table(name), "{name}");
    }
    for name in analysis.curve_names() {
        // As text, NaN equals itself.
        assert_eq!(format!("{:?}", analysis.curves(name)), format!("{:?}", other.curves(name)));
    }
}

#[test]
fn no_result_depends_on_the_threads_or_the_memory() {
    let example = Example::of(&Model { drift: 0.5, ..Example::MODEL });
    let (recording, settings) = (example.recording(), settings());
    let study = Study::analysis(&recording, &settings);
    let alone = study.run(&engine(1, Some(1))).unwrap();
    for (threads, memory_bytes) in [(2, None), (16, None), (16, Some(1_500_000))] {
        assert_same(&alone, &study.run(&engine(threads, memory_bytes)).unwrap());
    }
}

#[test]
fn samples_of_any_type_and_layout_give_the_same_result() {
    let example = Example::of(&Model { offset_mv: 0.0, duration_s: 12.0, ..Example::MODEL });
    let counts: Vec<Vec<i16>> = example
        .leads_uv
        .iter()
        .map(|lead| lead.iter().map(|uv| (uv * 4.0).round() as i16).collect())
        .collect();
    let names = Example::names();
    let leads: Vec<(&str, &[i16])> = names.into_iter().zip(counts.iter().map(Vec::as_slice)).collect();
    let expected = analysis_of(&Recording::from_leads(&leads, 1000.0, 0.25).unwrap());

    let frames: Vec<i32> =
        (0..counts[0].len()).flat_map(|n| counts.iter().map(move |lead| lead[n].into())).collect();
    assert_same(&expected, &analysis_of(&Recording::from_frames(&names, &frames, 1000.0, 0.25).unwrap()));

    let millivolts: Vec<f32> = frames.iter().map(|&count| count as f32 / 4000.0).collect();
    let floats = analysis_of(&Recording::from_frames(&names, &millivolts, 1000.0, 1000.0).unwrap());
    let amax_uv = |analysis: &Analysis| {
        analysis.table("hfqrs").unwrap().rows().next().unwrap().number("amax_uv").unwrap()
    };
    assert!(
        (amax_uv(&floats) / amax_uv(&expected) - 1.0).abs() < 1e-3 && (amax_uv(&floats) - 14.0).abs() < 0.7
    );
}

#[test]
fn a_result_is_the_same_in_memory_saved_and_streamed() {
    let folder = tempfile::tempdir().unwrap();
    let example = Example::of(&Model { duration_s: 12.0, ..Example::MODEL });
    let (recording, settings) = (example.recording(), settings());
    let analysis = analysis_of(&recording);

    let saved = folder.path().join("saved.hfecg.h5");
    analysis.save(&saved).unwrap();
    assert_same(&analysis, &Analysis::open(&saved).unwrap());
    assert_eq!(Analysis::open(&saved).unwrap().about.name, "saved");

    let streamed = folder.path().join("streamed.hfecg.h5");
    let warnings = Study::analysis(&recording, &settings).run_to_file(&engine(2, None), &streamed).unwrap();
    assert_eq!(warnings.warnings(), analysis.warnings());
    assert_same(&analysis, &Analysis::open(&streamed).unwrap());

    let envelopes = analysis.curves("bands/HF/coherent").unwrap();
    let (peak_ms, _) =
        envelopes.axis().zip(envelopes.row("II").unwrap()).max_by(|a, b| a.1.total_cmp(b.1)).unwrap();
    assert!(peak_ms.abs() < 15.0 && envelopes.unit() == "uV" && envelopes.axis_name() == "time_ms");
}

#[test]
fn results_of_format_1_open() {
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|ending| ending == "h5") {
            assert!(Analysis::open(&path).unwrap().table_names().len() >= 6);
        }
    }
}

#[test]
fn progress_rises_to_one_and_cancelling_leaves_no_file() {
    let example = Example::of(&Example::MODEL);
    let (recording, settings, engine) = (example.recording(), settings(), engine(2, None));
    let shares = Mutex::new(Vec::new());
    let study =
        Study::analysis(&recording, &settings).on_progress(|share| shares.lock().unwrap().push(share));
    study.run(&engine).unwrap();
    let seen = std::mem::take(&mut *shares.lock().unwrap());
    assert!(seen.is_sorted() && seen[0] == 0.125 && seen.last() == Some(&1.0));

    let folder = tempfile::tempdir().unwrap();
    let cancelled = AtomicBool::new(false);
    let cancel = |share| {
        shares.lock().unwrap().push(share);
        cancelled.store(true, Ordering::Relaxed);
    };
    let study = Study::analysis(&recording, &settings).on_progress(cancel).cancelled_by(&cancelled);
    let error = study.run_to_file(&engine, folder.path().join("x.hfecg.h5")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
    assert_eq!(*shares.lock().unwrap(), [0.125]);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn an_engine_serves_a_callers_own_thread_pool_on_a_tiny_budget() {
    let example = Example::of(&Model { duration_s: 12.0, ..Example::MODEL });
    let (recording, settings, engine) = (example.recording(), settings(), engine(2, Some(1)));
    let all = crate::parallel::map(0..6, |_| Study::analysis(&recording, &settings).run(&engine).unwrap());
    assert_same(&all[0], &all[5]);
}

#[test]
fn files_are_opened_cut_compared_and_summed_up() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("synthetic.h5");
    let model = Model { duration_s: 70.0, rate_hz: 600.0, onset_s: 35.0, end_s: 65.0, ..Example::MODEL };
    synth::write(&Model { occlusion: Some(Artery::Lad), ..model }, &path, false).unwrap();
    let options = ReadOptions { leads: vec!["V2".into()], ..ReadOptions::default() };
    let (settings, engine) = (Settings::default(), engine(2, None));

    let recording = Recording::open(&path, &options).unwrap();
    let studies = Study::ischemia(&recording, None, &Protocol::default(), &settings, &engine).unwrap();
    let changes = studies[0].run(&engine).unwrap();
    let last_st =
        changes.table("changes").unwrap().rows().rfind(|row| row.text("index") == "st60_uv").unwrap();
    assert!(
        studies.len() == 1
            && last_st.number("time_s") == Some(30.0)
            && last_st.number("delta").unwrap() > 250.0
    );

    let part = Recording::open(&path, &options).unwrap().between(Some(10.0), Some(30.0)).unwrap();
    let analysis = Study::analysis(&part, &settings).run(&engine).unwrap();
    let mut times_s = analysis.table("beats").unwrap().rows().map(|row| row.number("time_s").unwrap());
    assert!(times_s.clone().count() > 20 && times_s.all(|time_s| (9.9..30.1).contains(&time_s)));
    assert_eq!(analysis.save(&path).unwrap_err().kind(), ErrorKind::Unwritable);

    let result = folder.path().join("synthetic.hfecg.h5");
    let groups = folder.path().join("groups.csv");
    analysis.save(&result).unwrap();
    std::fs::write(&groups, "recording,group\nsynthetic,one\n").unwrap();
    let cohort = Study::cohort([&result], &groups).run(&engine).unwrap();
    assert_eq!(cohort.table("subjects").unwrap().rows().next().unwrap().text("group"), "one");
}

#[test]
fn errors_have_a_kind_and_the_systems_reason() {
    let folder = tempfile::tempdir().unwrap();
    let reason = |error: &Error| error.source().unwrap().downcast_ref::<std::io::Error>().unwrap().kind();
    let open = |name: &str| Recording::open(folder.path().join(name), &ReadOptions::default()).unwrap_err();

    let absent = open("absent.h5");
    assert_eq!((absent.kind(), reason(&absent)), (ErrorKind::Unreadable, std::io::ErrorKind::NotFound));
    std::fs::write(folder.path().join("short.edf"), "0       ").unwrap();
    assert_eq!(open("short.edf").kind(), ErrorKind::Input);

    let example = Example::of(&Model { duration_s: 3.0, ..Example::MODEL });
    let blocked =
        analysis_of(&example.recording()).save(folder.path().join("short.edf/x.hfecg.h5")).unwrap_err();
    assert!(blocked.kind() == ErrorKind::Unwritable && blocked.source().is_some());

    let usages = [
        Recording::from_frames(&["I", "II"], &[0i16; 3], 500.0, 1.0).unwrap_err(),
        Recording::from_leads::<f32>(&[], 500.0, 1.0).unwrap_err(),
        Recording::from_leads(&[("I", &[0u8; 9])], f64::NAN, 1.0).unwrap_err(),
        example.recording().between(Some(-1.0), None).unwrap_err(),
        Study::ischemia(&example.recording(), None, &Protocol::default(), &settings(), &engine(1, None))
            .unwrap_err(),
        Engine::new(&EngineOptions { threads: Some(0), ..EngineOptions::default() }).unwrap_err(),
    ];
    assert!(usages.iter().all(|error| error.kind() == ErrorKind::Usage));
}

/// A program may rely on these of any released type.
const _: () = {
    const fn is_plain<T: Send + Sync + Clone + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}
    is_plain::<(Analysis, Settings, Table, Record, Curves)>();
    const fn is_shareable<T: Send + Sync + Clone + 'static>() {}
    is_shareable::<Error>();
};
