//! Comparing the occlusions of many recordings with their controls, into one folder.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use indexmap::IndexSet;

use super::corrections::{Assigned, Member};
use super::done::{Done, contained};
use super::inputs::Input;
use super::manifest::{self, Case};
use super::names;
use super::progress::Progress;
use super::run::{Batch, estimated_samples};
use super::shelf::{Claim, Shelf, Subjects};
use crate::error::Result;
use crate::library::corrections::StoredCorrections;
use crate::library::request::FOLLOWS;
use crate::library::trial;
use crate::library::{Engine, Study};
use crate::parallel;
use crate::recording::Recording;
use crate::recording::corrections::Corrections;
use crate::results::labels::ResultKind;
use crate::results::names::CONTROL_CORRECTIONS;
use crate::results::sources::Sources;
use crate::results::{Content, Output, ResultReader, staging};
use crate::studies::ischemia::plan::Plan;
use crate::studies::ischemia::protocol::Protocol;

/// One occlusion or stress test of one recording, or why none was found.
struct Job<'a> {
    case: &'a Case,
    name: String,
    /// That of the recording's first.
    first_name: String,
    /// Why that is not the NAME that it asked for.
    renamed: Option<String>,
    found: Result<Occlusion>,
}

#[derive(Clone)]
struct Occlusion {
    plan: Plan,
    corrections: Corrections,
    /// For a control that is another recording.
    control_corrections: Corrections,
}

/// What the jobs share while they are planned and done.
struct Work<'a> {
    batch: &'a Batch<'a>,
    shelf: Shelf<'a>,
    assigned: Assigned,
    protocol: &'a Protocol,
    engine: &'a Engine,
}

impl Batch<'_> {
    /// Each case has its own onset and end, and the rest of `protocol`. With `is_alone`, a case in which nothing
    /// is found is an error of the run.
    pub fn compare(
        &self,
        cases: &[Case],
        is_alone: bool,
        protocol: &Protocol,
        engine: &Engine,
    ) -> Result<Vec<Done>> {
        let names = self.named(manifest::names(cases))?;
        let sources = Sources::read(self.folder);
        let shelf = Shelf::new(self, ResultKind::Ischemia, &sources, names.iter());
        let asked: Vec<(&Case, &String)> = cases.iter().zip(&names).collect();
        let held = parallel::map(&asked, |(case, name)| shelf.name_in_corrections(name, &case.recording));
        let work =
            Work { batch: self, shelf, assigned: self.assign_corrections(cases, &held)?, protocol, engine };

        let mut jobs: Vec<Job> = engine
            .workers()
            .side_by_side(&asked, |&(case, name)| work.plan(case, name))
            .into_iter()
            .flatten()
            .collect();
        number_repeats(&mut jobs);
        if let ([Job { found: Err(error), .. }], true) = (&jobs[..], is_alone) {
            return Err(error.clone());
        }
        staging::prepare_folder(self.folder)?;

        let recordings: HashSet<&Path> = cases.iter().map(|case| case.recording.as_path()).collect();
        engine.kernels_for(trial::Work::Analysis(self.settings), estimated_samples(recordings.into_iter()));
        let progress = Progress::new(jobs.len(), self.voice);
        let mut all = engine.workers().side_by_side(&jobs, |job| {
            let input = &job.case.recording;
            let mut done = contained(input, || work.compare(job, &progress)).unwrap_or_else(|error| {
                Done::new(&job.name, input, work.shelf.path_of(&job.name), Err(error))
            });
            done.warnings.extend(job.renamed.clone());
            progress.announce(&done);
            done
        });
        let withdrawn = work.withdraw_surplus(&jobs, &mut all);
        progress.finish(&all);
        Sources::tidy(self.folder);
        withdrawn.map(|()| all)
    }

    /// A control goes by the NAME that it would have if it were analysed with the other controls.
    fn assign_corrections(&self, cases: &[Case], names: &[String]) -> Result<Assigned> {
        let controls: IndexSet<&Path> = cases.iter().filter_map(|case| case.control.as_deref()).collect();
        let control_names = names::unique(&controls.iter().map(|path| Input::file(path)).collect::<Vec<_>>());

        let recordings = cases.iter().zip(names);
        let recordings =
            recordings.map(|(case, name)| Member { name, path: &case.recording, is_control: false });
        let controls =
            controls.iter().zip(&control_names).map(|(path, name)| Member { name, path, is_control: true });
        let mut seen = HashSet::new();
        let members: Vec<Member> =
            recordings.chain(controls).filter(|member| seen.insert(member.path)).collect();
        self.corrections.assign(&members, self.folder)
    }
}

impl Work<'_> {
    fn plan<'c>(&self, case: &'c Case, asked: &str) -> Vec<Job<'c>> {
        let mut first = (asked.to_owned(), None);
        let found = contained(&case.recording, || {
            let recording = self.batch.open(&case.recording)?;
            let claim = self.shelf.claim(asked, &recording);
            first = (claim.name.clone(), claim.warning.clone());
            self.occlusions(case, recording, &claim)
        });

        let (name, renamed) = first;
        let found: Vec<_> =
            found.map_or_else(|error| vec![Err(error)], |all| all.into_iter().map(Ok).collect());
        let job = |found| Job {
            case,
            name: name.clone(),
            first_name: name.clone(),
            renamed: renamed.clone(),
            found,
        };
        found.into_iter().map(job).collect()
    }

    fn occlusions(&self, case: &Case, recording: Recording, claim: &Claim) -> Result<Vec<Occlusion>> {
        let stored =
            |of_control| claim.stored.as_ref().map(|result| StoredCorrections { result, of_control });
        let corrections = self.assigned.of(&case.recording).over(stored(false), &claim.name)?;
        let mut control_corrections = Corrections::default();
        if let Some(path) = &case.control {
            let is_same = |stored: &StoredCorrections| self.has_control(stored.result, path);
            let name = crate::text::file_name(path.file_stem().unwrap_or_default());
            control_corrections = self.assigned.of(path).over(stored(true).filter(is_same), &name)?;
        }

        let protocol = Protocol { onset_s: case.onset_s, end_s: case.end_s, ..self.protocol.clone() };
        let recording = recording.with_corrections(corrections.clone())?;
        let plans =
            Study::plans(&recording, case.control.is_some(), &protocol, self.batch.settings, self.engine);
        let occlusion = |plan| Occlusion {
            plan,
            corrections: corrections.clone(),
            control_corrections: control_corrections.clone(),
        };
        Ok(recording.vouch_for(plans)?.into_iter().map(occlusion).collect())
    }

    /// Whether a result that has corrections of its control was made with this one.
    fn has_control(&self, result: &ResultReader, path: &Path) -> bool {
        let about = &result.about;
        let is_listed = |control: Recording| match about.input["reading"]["control"].as_str() {
            Some(fingerprint) => fingerprint == control.fingerprint(),
            None => about.origin.files.iter().any(|file| !file.differs_from(control.stamps[0].state)),
        };
        about.corrections(CONTROL_CORRECTIONS).is_some()
            && Recording::open(path, &self.batch.options).is_ok_and(is_listed)
    }

    fn compare(&self, job: &Job, progress: &Progress) -> Result<Done> {
        let Occlusion { plan, corrections, control_corrections } = job.found.clone()?;
        let recording = &self.batch.open(&job.case.recording)?.with_corrections(corrections)?;
        let open_whole =
            |path| Recording::open(path, &self.batch.options)?.with_corrections(control_corrections);
        let control = job.case.control.as_ref().map(open_whole).transpose()?;
        let subjects = Subjects { recording, control: control.as_ref() };

        let first_name = Some(job.first_name.as_str()).filter(|first| *first != job.name);
        loop {
            let claim = self
                .shelf
                .look_at(&job.name, recording)
                .unwrap_or_else(|| self.shelf.claim(&job.name, recording));
            let study = Study::comparison(recording, subjects.control, plan.clone(), self.batch.settings);
            let report = progress.of_item(study.samples());
            let study = study.named(&claim.name).following(first_name).on_progress(report);
            match self.shelf.fill(&claim, &job.first_name, &study, subjects, self.engine) {
                // Another run has taken the NAME meanwhile.
                Err(_) if self.shelf.look_at(&claim.name, recording).is_none() => {}
                outcome => return outcome,
            }
        }
    }

    /// An earlier run may have found more occlusions in a recording. Their results move to `replaced/`.
    fn withdraw_surplus(&self, jobs: &[Job], all: &mut [Done]) -> Result<()> {
        let names: HashSet<&String> = jobs.iter().map(|job| &job.name).collect();
        let mut series: HashMap<&String, Vec<usize>> = HashMap::new();
        jobs.iter()
            .enumerate()
            .for_each(|(index, job)| series.entry(&job.first_name).or_default().push(index));

        for (first_name, own) in series {
            if own.iter().any(|&index| all[index].outcome.is_err()) {
                continue;
            }
            let numbered =
                (2..).map(|number| format!("{first_name}-{number}")).filter(|name| !names.contains(name));
            for stored in numbered.map_while(|name| ResultReader::open(&self.shelf.path_of(&name)).ok()) {
                let about = &stored.about;
                let follows =
                    about.fingerprint().is_none() || about.input["reading"][FOLLOWS] == **first_name;
                let done = &mut all[own[0]];
                if follows && self.shelf.look_at(&about.name, &self.batch.open(&done.input)?).is_some() {
                    let kept = withdraw(&stored)?;
                    done.replaced.extend(kept.map(|kept| {
                        format!("{} is no longer found, and its result is now {}", about.name, kept.display())
                    }));
                }
            }
        }
        Ok(())
    }
}

/// Its report goes first, so that none stays without its result.
fn withdraw(stored: &ResultReader) -> Result<Option<PathBuf>> {
    let page = crate::report::page_beside(&stored.path);
    let page = Output::new(&page, Content::Drawing);
    page.check().map_or(Ok(None), |()| page.withdraw())?;
    Output::new(&stored.path, Content::Result { name: &stored.about.name, is_rival: &|_| false }).withdraw()
}

/// A record's later occlusions are NAME-2, NAME-3 and so on, past any record that has such a name.
fn number_repeats(jobs: &mut [Job]) {
    let mut taken: HashSet<String> = jobs.iter().map(|job| job.name.clone()).collect();
    let mut seen = HashSet::new();
    for job in jobs.iter_mut().filter(|job| !seen.insert(job.name.clone())) {
        let mut numbered = (2..).map(|number| format!("{}-{number}", job.name));
        job.name = numbered.find(|name| taken.insert(name.clone())).unwrap_or_default();
    }
}
