//! Comparing the occlusions of many recordings with their controls, into one folder.

use std::collections::HashSet;
use std::path::Path;

use super::analyses::{Batch, estimated_samples};
use super::done::{Done, contained};
use super::manifest::{self, Case};
use super::progress::Progress;
use crate::error::Result;
use crate::library::identity::Request;
use crate::library::{Engine, Study};
use crate::recording::Recording;
use crate::results::Provenance;
use crate::results::file::EXTENSION;
use crate::studies::ischemia::plan::Plan;
use crate::studies::ischemia::protocol::Protocol;

/// One occlusion or stress test of one recording, or why none was found.
pub struct Job<'a> {
    case: &'a Case,
    name: String,
    pub plan: Result<Plan>,
}

impl Batch<'_> {
    /// Each case has its own onset and end, and the rest of `protocol`.
    pub fn plan_occlusions<'c>(
        &self,
        cases: &'c [Case],
        protocol: &Protocol,
        engine: &Engine,
    ) -> Vec<Job<'c>> {
        let found = engine.workers().side_by_side(cases, |case| {
            contained(&case.recording, || self.plan_case(case, protocol, engine))
        });

        let mut jobs = Vec::new();
        for ((case, name), plans) in cases.iter().zip(manifest::names(cases)).zip(found) {
            match plans {
                Ok(plans) => jobs.extend(plans.into_iter().map(|plan| Job {
                    case,
                    name: name.clone(),
                    plan: Ok(plan),
                })),
                Err(error) => jobs.push(Job { case, name, plan: Err(error) }),
            }
        }
        number_repeats(&mut jobs);
        jobs
    }

    fn plan_case(&self, case: &Case, protocol: &Protocol, engine: &Engine) -> Result<Vec<Plan>> {
        let protocol = Protocol { onset_s: case.onset_s, end_s: case.end_s, ..protocol.clone() };
        Study::plans(&self.open(&case.recording)?, case.control.is_some(), &protocol, self.settings, engine)
    }

    /// Does the jobs that are not finished.
    pub fn compare(&self, jobs: &[Job], engine: &Engine) -> Vec<Done> {
        let recordings: HashSet<&Path> = jobs.iter().map(|job| job.case.recording.as_path()).collect();
        engine.kernels_for(estimated_samples(recordings.into_iter()));

        let progress = Progress::new(jobs.len(), self.voice);
        let all = engine.workers().side_by_side(jobs, |job| {
            let input = job.case.recording.clone();
            let result = self.folder.join(format!("{}.ischemia{EXTENSION}", job.name));
            let finished = self.finished(job, &result);
            let skipped = finished.is_some();
            let outcome = match finished {
                Some(about) => Ok(about),
                None => contained(&input, || self.compare_one(job, &result, engine, &progress)),
            };
            let done = Done { name: job.name.clone(), input, result, outcome, skipped };
            progress.announce(&done);
            done
        });
        progress.finish(&all);
        all
    }

    fn finished(&self, job: &Job, result: &Path) -> Option<Provenance> {
        let plan = job.plan.as_ref().ok().filter(|_| !self.force)?;
        let Case { recording, control, .. } = job.case;
        Request::ischemia(&job.name, recording, control.as_deref(), &self.options, plan, self.settings)
            .finished(result)
    }

    fn compare_one(
        &self,
        job: &Job,
        result: &Path,
        engine: &Engine,
        progress: &Progress,
    ) -> Result<Provenance> {
        let plan = job.plan.clone()?;
        let recording = self.open(&job.case.recording)?;
        let control =
            job.case.control.as_ref().map(|path| Recording::open(path, &self.options)).transpose()?;
        let study = Study::comparison(&recording, control.as_ref(), plan, self.settings).named(&job.name);
        let report = progress.of_item(study.samples());
        Ok(study.on_progress(report).run_to_file(engine, result)?.about)
    }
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
