//! Analysing many recordings into one folder.

use std::collections::BTreeSet;
use std::path::Path;

use super::corrections::{Given, Member};
use super::done::{Done, contained};
use super::inputs::Input;
use super::progress::Progress;
use super::run::{Batch, estimated_samples};
use super::shelf::{Claim, Shelf, Subjects};
use super::{names, summary_csv};
use crate::error::Result;
use crate::library::corrections::StoredCorrections;
use crate::library::request::Request;
use crate::library::trial;
use crate::library::{Engine, Study};
use crate::parallel;
use crate::pipeline::timers::Timers;
use crate::recording::Recording;
use crate::results::labels::ResultKind;
use crate::results::readers::Readers;
use crate::results::sources::{Entry, Sources};
use crate::results::{ResultReader, staging};

/// Looking for a finished result takes a few system calls.
const LOOKS_IN_A_TASK: usize = 8;

/// One of several jobs that share a run's recordings, counted from 1.
#[derive(Debug, Clone, Copy)]
pub struct Part {
    pub number: usize,
    pub of: usize,
}

impl Part {
    pub const WHOLE: Self = Self { number: 1, of: 1 };
}

/// The recordings of a run.
pub struct Jobs {
    /// Those of every part, with the NAMEs that they ask for.
    inputs: Vec<Input>,
    names: Vec<String>,
    part: Part,
}

struct Job<'a> {
    input: &'a Input,
    name: &'a String,
    given: Given,
}

impl Jobs {
    /// Those of this part.
    fn own(&self) -> impl Iterator<Item = usize> {
        (self.part.number - 1..self.inputs.len()).step_by(self.part.of)
    }

    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.own().map(|index| self.inputs[index].path.as_path())
    }
}

/// What the jobs share while they are done.
struct Work<'a> {
    batch: &'a Batch<'a>,
    shelf: Shelf<'a>,
    engine: &'a Engine,
    timers: Option<&'a Timers>,
    progress: Progress,
}

impl Batch<'_> {
    /// Names all inputs, so that every part agrees on the names.
    pub fn plan_analyses(&self, inputs: Vec<Input>, part: Part) -> Result<Jobs> {
        Ok(Jobs { names: self.named(names::unique(&inputs))?, inputs, part })
    }

    /// Gives this part's jobs their corrections.
    fn corrected<'j>(&self, jobs: &'j Jobs, shelf: &Shelf) -> Result<Vec<Job<'j>>> {
        let Jobs { inputs, names, .. } = jobs;
        let mut held = names.clone();
        let own = parallel::map_in_runs(jobs.own(), LOOKS_IN_A_TASK, |index| {
            shelf.name_in_corrections(&names[index], &inputs[index].path)
        });
        jobs.own().zip(own).for_each(|(index, name)| held[index] = name);

        let members = inputs.iter().zip(&held);
        let members = members.map(|(input, name)| Member { name, path: &input.path, is_control: false });
        let assigned = self.corrections.assign(&members.collect::<Vec<_>>(), self.folder)?;
        let job = |index: usize| Job {
            input: &inputs[index],
            name: &names[index],
            given: assigned.of(&inputs[index].path),
        };
        Ok(jobs.own().map(job).collect())
    }

    /// Does the jobs that are not finished, and brings `summary.csv` up to date.
    pub fn analyze(&self, jobs: Jobs, engine: &Engine, timers: Option<&Timers>) -> Result<Vec<Done>> {
        let sources = Sources::read(self.folder);
        let shelf = Shelf::new(self, ResultKind::Analysis, &sources, jobs.names.iter());
        let jobs = self.corrected(&jobs, &shelf)?;
        staging::prepare_folder(self.folder)?;
        let folders: BTreeSet<_> =
            jobs.iter().filter_map(|job| Some(shelf.path_of(job.name).parent()?.to_owned())).collect();
        folders.iter().for_each(|folder| staging::clear_leftovers(folder));

        let work =
            Work { batch: self, shelf, engine, timers, progress: Progress::new(jobs.len(), self.voice) };
        let mut all = parallel::map_in_runs(&jobs, LOOKS_IN_A_TASK, |job| work.finished(job));
        all.iter().flatten().for_each(|done| work.progress.announce(done));
        let to_do: Vec<&Job> =
            jobs.iter().zip(&all).filter_map(|(job, done)| done.is_none().then_some(job)).collect();
        engine.kernels_for(
            trial::Work::Analysis(self.settings),
            estimated_samples(to_do.iter().map(|job| job.input.path.as_path())),
        );

        let made = engine.workers().side_by_side(&to_do, |job| work.make(job));
        all.iter_mut().filter(|done| done.is_none()).zip(made).for_each(|(place, done)| *place = Some(done));
        let all: Vec<Done> = all.into_iter().flatten().collect();
        work.progress.finish(&all);

        Sources::tidy(self.folder);
        summary_csv::update(self, &all, &sources).map(|()| all)
    }
}

impl Work<'_> {
    fn finished(&self, Job { input, name, given }: &Job) -> Option<Done> {
        let Batch { options, span, settings, only, .. } = self.batch;
        let stored = self.shelf.untouched(name, &input.path)?;
        let digest = given.over(own_corrections(Some(&stored)), name).ok()?.digest();
        let request = Request::analysis(name, options, *span, settings).corrected(&digest, None).only(*only);
        let done =
            || Done { skipped: true, ..Done::new(name, &input.path, stored.path.clone(), Ok(&stored.about)) };
        request.is_answered_by(&stored.about).then(done)
    }

    fn make(&self, job: &Job) -> Done {
        let input = &job.input.path;
        let mut name = job.name.clone();
        let made =
            job.input.problem.clone().map_or_else(|| contained(input, || self.analyze(job, &mut name)), Err);
        let done = made.unwrap_or_else(|error| {
            Entry::of_failure(self.batch.folder, &name, input).note(&Readers::of_files([input]));
            Done::new(&name, input, self.shelf.path_of(&name), Err(error))
        });
        self.progress.announce(&done);
        done
    }

    /// `name` becomes the NAME that the recording gets.
    fn analyze(&self, job: &Job, name: &mut String) -> Result<Done> {
        let mut recording = self.batch.open(&job.input.path)?;
        loop {
            let claim = self.shelf.claim(job.name, &recording);
            name.clone_from(&claim.name);
            recording =
                recording.with_corrections(job.given.over(own_corrections(claim.stored.as_ref()), name)?)?;
            match self.fill(&claim, &recording) {
                // Another run has taken the NAME meanwhile.
                Err(_) if self.shelf.look_at(name, &recording).is_none() => {
                    recording = self.batch.open(&job.input.path)?
                }
                outcome => return outcome,
            }
        }
    }

    fn fill(&self, claim: &Claim, recording: &Recording) -> Result<Done> {
        let study = Study::analysis(recording, self.batch.settings)
            .named(&claim.name)
            .timed_by(self.timers)
            .only(self.batch.only);
        let report = self.progress.of_item(study.samples());
        self.shelf.fill(
            claim,
            &claim.name,
            &study.on_progress(report),
            Subjects { recording, control: None },
            self.engine,
        )
    }
}

fn own_corrections(stored: Option<&ResultReader>) -> Option<StoredCorrections<'_>> {
    stored.map(|result| StoredCorrections { result, of_control: false })
}
