//! A piece of work, from what it is done on to its result with its provenance.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, PoisonError};

use serde_json::{Value, json};

use super::analysis::Analysis;
use super::corrections;
use super::destination::{Destination, name_in};
use super::engine::Engine;
use super::identity::Changes;
use super::request::{self, PROGRAM_VERSION, Request};
use crate::analysis;
use crate::error::{Error, Result};
use crate::library::trial;
use crate::pipeline::Context;
use crate::pipeline::timers::{Timers, Work, timed};
use crate::recording::{Recording, Stamp};
use crate::results::contents::Contents;
use crate::results::file::{Only, Sink};
use crate::results::in_counts::InCounts;
use crate::results::names::{CONTROL_CORRECTIONS, CORRECTIONS};
use crate::results::origin::Origin;
use crate::results::readers::Readers;
use crate::results::sources::Entry;
use crate::results::tally::{self, Tally};
use crate::results::{Placed, Provenance, ResultWriter, tables};
use crate::settings::Settings;
use crate::studies::cohort::{self, Design};
use crate::studies::ischemia::plan::Plan;
use crate::studies::ischemia::protocol::Protocol;
use crate::studies::ischemia::{self, Comparison};
use crate::text::list;
use crate::warning::{Cause, Warning};

/// Work for an [`Engine`]: an analysis, a comparison with a control, or statistics over subjects.
pub struct Study<'a> {
    subject: Subject<'a>,
    name: String,
    progress: Box<dyn Fn(f64) + Send + Sync + 'a>,
    cancelled: Option<&'a AtomicBool>,
    timers: Option<&'a Timers>,
    only: Option<Only>,
    /// For a recording's later occlusions, the NAME of the first.
    follows: Option<String>,
}

enum Subject<'a> {
    Analysis { recording: &'a Recording<'a>, settings: &'a Settings },
    Ischemia(IschemiaSubject<'a>),
    Cohort { results: Vec<PathBuf>, groups: PathBuf, design: Design },
}

struct IschemiaSubject<'a> {
    recording: &'a Recording<'a>,
    control: Option<&'a Recording<'a>>,
    plan: Plan,
    settings: &'a Settings,
}

/// A result that went straight to its file.
#[derive(Debug, Clone)]
pub struct Saved {
    pub(crate) about: Provenance,
}

impl Saved {
    /// What the user should know before trusting the tables, the gravest first.
    pub fn warnings(&self) -> &[String] {
        self.about.warnings.texts()
    }
}

impl<'a> Study<'a> {
    /// What `hfecg analyze` does with one recording.
    pub fn analysis(recording: &'a Recording<'a>, settings: &'a Settings) -> Self {
        Self::of(Subject::Analysis { recording, settings }).named(&stem_of(recording))
    }

    /// What `hfecg ischemia` does: a study for each occlusion of a recording, or one for its stress
    /// test. Without a `control`, a quiet part of the recording serves as one. The engine looks for
    /// ST episodes where no onset is known, and for a stress test's phases where none is given.
    ///
    /// # Errors
    /// The protocol's times are out of order, the recording cannot be read, or it has nothing to
    /// compare: no onset and no ST episode, or in a stress test no rise of the heart rate.
    pub fn ischemia(
        recording: &'a Recording<'a>,
        control: Option<&'a Recording<'a>>,
        protocol: &Protocol,
        settings: &'a Settings,
        engine: &Engine,
    ) -> Result<Vec<Self>> {
        let plans = Self::plans(recording, control.is_some(), protocol, settings, engine)?;
        Ok(plans.into_iter().map(|plan| Self::comparison(recording, control, plan, settings)).collect())
    }

    /// What `hfecg cohort` does with some result files and a CSV file of their groups.
    pub fn cohort(results: impl IntoIterator<Item = impl AsRef<Path>>, groups: impl AsRef<Path>) -> Self {
        let results = results.into_iter().map(|path| path.as_ref().to_owned()).collect();
        Self::of(Subject::Cohort { results, groups: groups.as_ref().to_owned(), design: Design::default() })
            .named(cohort::USUAL_NAME)
    }

    /// Has a cohort use and store these columns of its groups file, beside `age` and `sex`.
    #[must_use]
    pub fn with_covariates(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        if let Subject::Cohort { design, .. } = &mut self.subject {
            design.covariates.extend(columns.into_iter().map(Into::into));
        }
        self
    }

    /// Has `report` called with the share of the work that is done, from 0 to 1, on the engine's threads.
    /// It must not run another study on that engine.
    #[must_use]
    pub fn on_progress(self, report: impl Fn(f64) + Send + Sync + 'a) -> Self {
        Self { progress: Box::new(report), ..self }
    }

    /// Once `flag` is set, the run ends within a block with [`ErrorKind::Cancelled`](crate::ErrorKind),
    /// and leaves no file.
    #[must_use]
    pub fn cancelled_by(self, flag: &'a AtomicBool) -> Self {
        Self { cancelled: Some(flag), ..self }
    }

    /// Does the work, and keeps the result in memory: some 10 MB for an hour of 12 leads.
    ///
    /// # Errors
    /// The settings contradict each other, the input cannot be read or does not suit the study, or
    /// the run was cancelled.
    pub fn run(&self, engine: &Engine) -> Result<Analysis> {
        let mut contents = Contents::default();
        let about = self.perform(engine, self.subject.origin(), &mut contents)?;
        Ok(Analysis { contents, about })
    }

    /// The same, but the result streams into a file, which appears whole or not at all. Another result at
    /// that path moves to the folder `replaced` beside it.
    ///
    /// # Errors
    /// Those of [`Self::run`]; and the file cannot be written, or a file that is no result is in its way.
    pub fn run_to_file(&self, engine: &Engine, path: impl AsRef<Path>) -> Result<Saved> {
        let (about, _) = self.write(engine, Destination::at(path.as_ref()))?;
        Entry::of(path.as_ref(), &about).note(&about.origin.readers);
        Ok(Saved { about })
    }

    pub(crate) fn write(&self, engine: &Engine, destination: Destination) -> Result<(Provenance, Placed)> {
        let (name, origin) = (name_in(destination.path, &self.name), self.subject.origin());
        let output = destination.output(&name, &origin);
        let mut writer = ResultWriter::new(output.stage()?)?;
        let about = Provenance { name: name.clone(), ..self.perform(engine, origin, &mut writer)? };
        // Which of its results a cohort takes is known only now.
        let output = output.sparing(about.origin.paths());
        let placed = timed(self.timers, Work::Write, || output.place(writer.close(&about)?))?;
        Ok((about, placed))
    }

    /// What a stored result must have been made for, to be this one. A cohort is always made anew.
    pub(crate) fn request(&self) -> Option<Request> {
        match &self.subject {
            Subject::Analysis { recording, settings } => {
                let request = Request::analysis(&self.name, &recording.options, recording.span, settings);
                Some(request.corrected(&recording.corrected.digest, None).only(self.only))
            }
            Subject::Ischemia(IschemiaSubject { recording, control, plan, settings }) => {
                let request = Request::ischemia(&self.name, recording, *control, plan, settings);
                Some(request.following(self.follows.as_deref()))
            }
            Subject::Cohort { .. } => None,
        }
    }

    fn of(subject: Subject<'a>) -> Self {
        Self {
            subject,
            name: String::new(),
            progress: Box::new(|_| ()),
            cancelled: None,
            timers: None,
            only: None,
            follows: None,
        }
    }

    pub(crate) fn plans(
        recording: &Recording,
        has_control: bool,
        protocol: &Protocol,
        settings: &Settings,
        engine: &Engine,
    ) -> Result<Vec<Plan>> {
        let context = Context::new(settings, engine.kernels(), &engine.resources);
        ischemia::plans(recording, protocol, has_control, context)
    }

    pub(crate) fn comparison(
        recording: &'a Recording<'a>,
        control: Option<&'a Recording<'a>>,
        plan: Plan,
        settings: &'a Settings,
    ) -> Self {
        Self::of(Subject::Ischemia(IschemiaSubject { recording, control, plan, settings }))
            .named(&stem_of(recording))
    }

    pub(crate) fn named(self, name: &str) -> Self {
        Self { name: name.to_owned(), ..self }
    }

    pub(crate) fn following(self, first_name: Option<&str>) -> Self {
        Self { follows: first_name.map(String::from), ..self }
    }

    pub(crate) fn timed_by(self, timers: Option<&'a Timers>) -> Self {
        Self { timers, ..self }
    }

    /// What a cohort compares, and how.
    pub(crate) fn designed(mut self, chosen: Design) -> Self {
        if let Subject::Cohort { design, .. } = &mut self.subject {
            *design = chosen;
        }
        self
    }

    /// The samples that it reads, over all leads.
    pub(crate) fn samples(&self) -> u64 {
        match &self.subject {
            Subject::Analysis { recording, .. } => recording.samples_in(&recording.span_s()),
            Subject::Ischemia(subject) => {
                let Comparison { recording, plan, control, control_s } = subject.comparison();
                recording.samples_in(&plan.span_s) + control.samples_in(&control_s)
            }
            Subject::Cohort { .. } => 0,
        }
    }

    /// For an analysis.
    pub(crate) fn only(self, only: Option<Only>) -> Self {
        Self { only, ..self }
    }

    fn perform(&self, engine: &Engine, origin: Origin, sink: &mut dyn Sink) -> Result<Provenance> {
        let done = Mutex::new(0.0f64);
        let advance = |share: f64| {
            let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
            *done += share;
            (self.progress)(done.min(1.0));
        };
        let kernels = match &self.subject {
            Subject::Analysis { settings, .. } => {
                engine.kernels_for(trial::Work::Analysis(settings), self.samples())
            }
            Subject::Ischemia(subject) => {
                engine.kernels_for(trial::Work::Analysis(subject.settings), self.samples())
            }
            Subject::Cohort { .. } => engine.kernels(),
        };
        let context = |settings: &'a Settings| {
            let plain = Context::new(settings, kernels, &engine.resources);
            settings.validate()?;
            Ok(Context {
                timers: self.timers,
                progress: &advance,
                cancelled: self.cancelled,
                only: self.only,
                ..plain
            })
        };

        let is_in_counts = match &self.subject {
            Subject::Analysis { recording, .. } | Subject::Ischemia(IschemiaSubject { recording, .. }) => {
                recording.options.is_in_counts()
            }
            Subject::Cohort { .. } => false,
        };
        let sink: &mut dyn Sink = if is_in_counts { &mut InCounts(sink) } else { sink };
        let mut about = match &self.subject {
            Subject::Analysis { recording, settings } => {
                recording.vouch_for(self.analyze(recording, origin, context(settings)?, sink))
            }
            Subject::Ischemia(subject) => {
                let outcome = self.compare(subject, origin, context(subject.settings)?, sink);
                subject.control.unwrap_or(subject.recording).vouch_for(subject.recording.vouch_for(outcome))
            }
            Subject::Cohort { results, groups, design } => {
                let about = engine.workers().compute(|| summarize(results, groups, design, origin, sink));
                about.map(|about| Provenance { name: self.name.clone(), ..about })
            }
        }?;
        if self.cancelled.is_some_and(|flag| flag.load(std::sync::atomic::Ordering::Relaxed)) {
            return Err(Error::cancelled());
        }
        if !about.backend.is_empty() {
            // The GPU may have failed meanwhile.
            (about.backend, about.device) = (kernels.backend_name().into(), kernels.device_name());
        }
        sink.put(&tables::checks::warnings(&about.warnings))?;
        (self.progress)(1.0);
        Ok(about)
    }

    fn analyze(
        &self,
        recording: &Recording,
        origin: Origin,
        context: Context,
        sink: &mut dyn Sink,
    ) -> Result<Provenance> {
        let about = self.provenance(recording, origin, context);
        let analysis::Outcome { summary, warnings, mut corrected } =
            analysis::analyze(recording, recording.span_s(), context, sink)?;
        corrections::store_given_beats(recording, None, sink)?;
        corrected += corrections::excluded(recording, &[recording.span_s()]);
        Ok(completed(about, json!(summary), corrected, warnings))
    }

    fn compare(
        &self,
        subject: &IschemiaSubject,
        origin: Origin,
        context: Context,
        sink: &mut dyn Sink,
    ) -> Result<Provenance> {
        let IschemiaSubject { recording, control, plan, .. } = subject;
        let about = self.provenance(recording, origin, context);
        let ischemia::Outcome { summary, warnings, mut corrected } =
            ischemia::compare(&subject.comparison(), context, sink)?;
        corrections::store_given_beats(recording, *control, sink)?;

        let own_control_s = Some(plan.control_s.clone()).filter(|_| control.is_none());
        corrected += corrections::excluded(
            recording,
            &Vec::from_iter(own_control_s.into_iter().chain([plan.span_s.clone()])),
        );
        control.iter().for_each(|control| corrected += corrections::excluded(control, &[control.span_s()]));
        Ok(completed(about, json!(summary), corrected, warnings))
    }

    /// It is taken first, while the chunks that the fingerprint needs may still be unpacked.
    fn provenance(&self, recording: &Recording, origin: Origin, context: Context) -> Provenance {
        self.request().expect("a study of a recording has one").provenance(recording, origin, context.kernels)
    }
}

fn completed(about: Provenance, mut summary: Value, corrected: Tally, warnings: Vec<Warning>) -> Provenance {
    if about.input["reading"].get(CORRECTIONS).or(about.input["reading"].get(CONTROL_CORRECTIONS)).is_some() {
        summary[tally::KEY] = json!(corrected.of_one_result());
    }
    let warnings: Vec<Warning> = warnings
        .into_iter()
        .map(|warning| Warning { text: about.in_own_unit(warning.text), ..warning })
        .collect();
    Provenance { summary, warnings: warnings.into(), ..about }
}

impl fmt::Debug for Study<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Study").field("name", &self.name).finish_non_exhaustive()
    }
}

impl Subject<'_> {
    fn origin(&self) -> Origin {
        match self {
            Self::Analysis { recording, .. } => request::origin_of(recording, None),
            Self::Ischemia(subject) => request::origin_of(subject.recording, subject.control),
            Self::Cohort { results, groups, .. } => Origin {
                files: vec![Stamp::of(groups)],
                readers: Readers::of_files(results.iter().chain([groups])),
                ..Origin::default()
            },
        }
    }
}

impl IschemiaSubject<'_> {
    fn comparison(&self) -> Comparison<'_> {
        Comparison {
            recording: self.recording,
            plan: &self.plan,
            control: self.control.unwrap_or(self.recording),
            control_s: self.control.map_or(self.plan.control_s.clone(), Recording::span_s),
        }
    }
}

/// Empty for samples in memory, whose result is named by the file that it is saved in.
fn stem_of(recording: &Recording) -> String {
    let stem = recording.path.file_stem().filter(|_| !recording.stamps.is_empty());
    stem.map_or_else(String::new, crate::text::file_name)
}

fn summarize(
    results: &[PathBuf],
    groups: &Path,
    design: &Design,
    origin: Origin,
    sink: &mut dyn Sink,
) -> Result<Provenance> {
    let (mut about, used) = cohort::study(results, groups, design, sink)?;
    let mut changes = Changes::default();
    let outdated = list(
        used.iter().filter(|result| changes.have_outdated(&result.about)).map(|result| &result.about.name),
    );
    if !outdated.is_empty() {
        about.warnings.add(Cause::Outdated.warning(format!(
            "counted, but their recordings have changed since: {outdated}; analyse them again"
        )));
    }

    let results: Vec<_> = used.into_iter().map(|result| result.counted).collect();
    let digests: String = results.iter().filter_map(|result| result.digest.as_deref()).collect();
    Ok(Provenance {
        kind: "cohort".into(),
        program_version: PROGRAM_VERSION.into(),
        backend: "cpu".into(),
        device: "CPU".into(),
        input: json!({ "results": format!("{:016x}", xxhash_rust::xxh3::xxh3_64(digests.as_bytes())) }),
        origin: Origin { results, remarks: about.origin.remarks, ..origin },
        ..about
    })
}
