//! `hfecg report`, and `--report` on the other commands.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::Status;
use super::flags::{FigureFlags, OutputFlags};
use super::output::{ignoring_closed_pipe, print_lines};
use crate::batch::inputs::{self, Input};
use crate::batch::progress::say;
use crate::batch::{self, Done, names};
use crate::error::{Error, Result};
use crate::recording::stamp;
use crate::report::index::{self, Entry};
use crate::report::{Format, Page};
use crate::results::file::EXTENSION;
use crate::results::labels::ResultKind;
use crate::results::staging::write_whole;
use crate::results::{Provenance, ResultReader};
use crate::text::list;

/// Results that were up to date, as their reports are.
pub type Current<'a> = HashMap<&'a Path, &'a Provenance>;

/// Write a self-contained HTML report of each result, and an index page if there are several
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hfecg report results/s0306lre.hfecg.h5 --figures figures")]
pub struct Arguments {
    /// Result files, or folders to search for them
    #[arg(value_name = "RESULT", required = true)]
    results: Vec<PathBuf>,
    /// Folder for the reports [default: beside each result]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Accepted for symmetry: a report is always written anew
    #[arg(long, hide = true)]
    force: bool,
    #[command(flatten)]
    figures: FigureFlags,
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let (status, written) = write_all(
        &inputs::results(&arguments.results)?,
        &[],
        &Current::new(),
        Vec::new(),
        arguments.output.as_deref(),
        &arguments.figures,
    );
    ignoring_closed_pipe(print_lines(written.iter().map(|path| path.to_string_lossy()))).map(|()| status)
}

fn page_beside(result: &Path) -> PathBuf {
    let text = result.to_string_lossy();
    text.strip_suffix(EXTENSION).map_or(result.with_extension("html"), |stem| format!("{stem}.html").into())
}

/// Whether a result's report is at least as new as it; `None` if it has no report.
fn is_reported(result: &Path) -> Option<bool> {
    let modified = |path: &Path| path.metadata().and_then(|metadata| metadata.modified()).ok();
    Some(modified(&page_beside(result))? >= modified(result)?)
}

/// Reports on the results of a command, if that was asked for. The index also links the `earlier` ones.
pub fn after_run(
    results: &[PathBuf],
    earlier: &[PathBuf],
    current: &Current,
    failed: Vec<Entry>,
    flags: &OutputFlags,
) -> Status {
    if !flags.wants_reports() {
        let pages = results
            .iter()
            .filter(|result| is_reported(result) == Some(false))
            .map(|result| page_beside(result));
        let pages: Vec<String> = pages.map(|page| page.display().to_string()).collect();
        if !pages.is_empty() {
            say(&format!("warning: out of date now: {}; --report writes reports anew", list(pages)));
        }
        return Status::AllDone;
    }
    let (status, written) = write_all(results, earlier, current, failed, None, &flags.figures);
    let shown = if results.len() == 1 { written.first() } else { written.last() };
    shown.inspect(|path| say(&format!("report: {}", path.display())));
    status
}

pub fn after_batch(all: &[Done], flags: &OutputFlags) -> Status {
    let failure = |done: &Done| {
        Some(Entry { name: done.name.clone(), outcome: Err(done.outcome.as_ref().err()?.clone()) })
    };
    let results: Vec<PathBuf> =
        all.iter().filter(|done| done.outcome.is_ok()).map(|done| done.result.clone()).collect();
    let (own, mut earlier) = (all.iter().map(|done| &done.result).collect::<HashSet<_>>(), Vec::new());
    if flags.wants_reports() {
        earlier = inputs::results(std::slice::from_ref(&flags.output)).unwrap_or_default();
        earlier.retain(|result| !own.contains(result) && is_reported(result) == Some(true));
    }
    // Figures go to a folder of their own, which may be a new one.
    let is_current = |done: &&Done| {
        done.skipped && flags.figures.figures.is_none() && is_reported(&done.result) == Some(true)
    };
    let current = all
        .iter()
        .filter(is_current)
        .filter_map(|done| Some((done.result.as_path(), done.outcome.as_ref().ok()?)));
    after_run(&results, &earlier, &current.collect(), all.iter().filter_map(failure).collect(), flags)
}

/// The folder that holds all the paths.
fn common_folder(paths: &[PathBuf]) -> Option<&Path> {
    paths.first()?.ancestors().skip(1).find(|folder| {
        paths.iter().all(|path| path.starts_with(folder) && path.is_absolute() == folder.is_absolute())
    })
}

/// Returns the pages, the index last. Those of the `earlier` results are there already.
fn write_all(
    own: &[PathBuf],
    earlier: &[PathBuf],
    current: &Current,
    mut entries: Vec<Entry>,
    output: Option<&Path>,
    figures: &FigureFlags,
) -> (Status, Vec<PathBuf>) {
    let results = &[own, earlier].concat();
    let absolute: Vec<PathBuf> = results.iter().map(|path| stamp::absolute(path)).collect();
    let results = if common_folder(results).is_some() { results } else { &absolute };
    let common = common_folder(results).unwrap_or(Path::new(""));
    // Reports keep the results' subfolders.
    let as_input = |path: &PathBuf| {
        let page = page_beside(path);
        Input::at(page, path.components().count() - common.components().count())
    };
    let pages: Vec<Input> = results.iter().map(as_input).collect();
    let jobs: Vec<_> = results.iter().zip(&pages).zip(names::unique(&pages)).enumerate().collect();
    let reported = crate::parallel::map(&jobs, |(index, ((result, beside), name))| {
        let (path, link) = match output {
            Some(folder) => (folder.join(format!("{name}.html")), format!("{name}.html")),
            None => (
                beside.path.clone(),
                beside.path.strip_prefix(common).unwrap_or(&beside.path).to_string_lossy().replace('\\', "/"),
            ),
        };
        let outcome =
            batch::contained(result, || match own.get(*index).map(|own| current.get(own.as_path())) {
                Some(Some(&about)) => Ok(about.clone()),
                Some(None) => write_one(result, &path, name, figures),
                None => Ok(ResultReader::open(result)?.about),
            });
        (path, Entry { name: name.clone(), outcome: outcome.map(|about| (about, link)) })
    });
    let mut errors: Vec<Error> =
        reported.iter().filter_map(|(_, entry)| entry.outcome.as_ref().err().cloned()).collect();
    let mut written: Vec<PathBuf> =
        reported.iter().filter(|(_, entry)| entry.outcome.is_ok()).map(|(path, _)| path.clone()).collect();
    entries.extend(reported.into_iter().map(|(_, entry)| entry));
    if entries.len() > 1 && !written.is_empty() {
        // A recording may itself be called "index", and the user may have such a page.
        let places = (1..).map(|n| {
            output.unwrap_or(common).join(if n == 1 {
                "index.html".into()
            } else {
                format!("index-{n}.html")
            })
        });
        let path = { places }
            .find(|path| !written.contains(path) && !index::is_other_page(path))
            .unwrap_or_default();
        match write_whole(&path, index::page(&entries).html().as_bytes()) {
            Ok(()) => written.push(path),
            Err(error) => errors.push(error),
        }
    }
    errors.iter().for_each(|error| say(&format!("error: {error}")));
    (Status::of(!errors.is_empty()), written)
}

/// The files of the figures start with `name`.
fn write_one(result: &Path, path: &Path, name: &str, flags: &FigureFlags) -> Result<Provenance> {
    let reader = ResultReader::open(result)?;
    let page = Page::of(&reader)?;
    crate::results::staging::refuse_to_overwrite(path, &[result.to_owned()])?;
    write_whole(path, page.html().as_bytes())?;

    let Some(folder) = &flags.figures else { return Ok(reader.about) };
    // It is a cohort's figures that go into a paper; an archive's would take minutes as PNG.
    let formats = match &flags.figure_formats[..] {
        [] if reader.about.result_kind() == ResultKind::Cohort => &Format::ALL,
        [] => &[Format::Svg][..],
        chosen => chosen,
    };
    let files: Vec<_> =
        page.figures().flat_map(|figure| formats.iter().map(move |format| (figure, format))).collect();
    let written = crate::parallel::map(&files, |(figure, format)| {
        let path = folder.join(format!("{name}-{}.{}", figure.name, format.ending()));
        write_whole(&path, &format.bytes(figure).map_err(|reason| Error::writing(&path, reason))?)
    });
    written.into_iter().collect::<Result<()>>().map(|()| reader.about)
}
