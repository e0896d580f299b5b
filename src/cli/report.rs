//! `hfecg report`, and `--report` on the other commands.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::flags::{FigureFlags, OutputFlags, ReplaceFlag};
use super::output::{announce, ignoring_closed_pipe, open_and_warn, print_lines};
use super::status::Status;
use crate::batch::inputs::{self, Input};
use crate::batch::progress::say;
use crate::batch::{self, Done, Headline, names};
use crate::error::{Error, Result};
use crate::parallel;
use crate::recording::stamp::{self, State};
use crate::report::index::{self, Line};
use crate::report::{Format, Page, page_beside};
use crate::results::labels::ResultKind;
use crate::results::readers::Readers;
use crate::results::{Content, Output, Provenance, ResultReader, marks};
use crate::text::list;

/// Looking at a report takes a few system calls.
const LOOKS_IN_A_TASK: usize = 16;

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
    #[command(flatten)]
    replace: ReplaceFlag,
    #[command(flatten)]
    figures: FigureFlags,
}

/// A result that the index lists.
struct Listed<'a> {
    result: PathBuf,
    report: Report<'a>,
}

enum Report<'a> {
    Wanted,
    /// It is there. So is what the index says of it, if the run has come across the result.
    Current(Option<&'a Headline>),
}

/// Where and how reports are written.
struct Writer<'a> {
    /// `None` puts each beside its result.
    folder: Option<&'a Path>,
    figures: &'a FigureFlags,
    force: bool,
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let listed = inputs::results(&arguments.results)?
        .into_iter()
        .map(|result| Listed { result, report: Report::Wanted });
    let writer = Writer {
        folder: arguments.output.as_deref(),
        figures: &arguments.figures,
        force: arguments.replace.force,
    };
    let (status, written) = writer.write_all(listed.collect(), Vec::new());
    ignoring_closed_pipe(print_lines(written.iter().map(|path| path.to_string_lossy()))).map(|()| status)
}

/// Whether a result's report is at least as new as it; `None` if it has no report.
fn is_reported(result: &Path) -> Option<bool> {
    let page = page_beside(result);
    let [of_page, of_result] = [State::of(&page)?, State::of(result)?].map(|state| state.modified_ns);
    marks::title_of_page(&page).map(|_| of_page >= of_result)
}

/// Closes a result's report to those who cannot read the result, if that can be done.
fn close_report(result: &Path) -> bool {
    Readers::of_files([result]).narrow(&page_beside(result)).is_ok()
}

pub fn after_cohort(result: &Path, flags: &OutputFlags) -> Status {
    after_run(vec![Listed { result: result.to_owned(), report: Report::Wanted }], Vec::new(), flags)
}

pub fn after_batch(all: &[Done], flags: &OutputFlags) -> Status {
    // Figures go to a folder of their own, which may be a new one.
    let may_keep = flags.report && flags.figures.figures.is_none();
    let own = parallel::map_in_runs(all, LOOKS_IN_A_TASK, |done| {
        let headline = done.outcome.as_ref().ok()?;
        let is_current =
            may_keep && done.skipped && is_reported(&done.result) == Some(true) && close_report(&done.result);
        let report = if is_current { Report::Current(Some(headline)) } else { Report::Wanted };
        Some(Listed { result: done.result.clone(), report })
    });
    let mut listed: Vec<Listed> = own.into_iter().flatten().collect();

    if flags.wants_reports() {
        let own: HashSet<&PathBuf> = all.iter().map(|done| &done.result).collect();
        let earlier = inputs::results(std::slice::from_ref(&flags.output)).unwrap_or_default().into_iter();
        let reported = earlier.filter(|result| !own.contains(result) && is_reported(result) == Some(true));
        listed.extend(reported.map(|result| Listed { result, report: Report::Current(None) }));
    }
    let failed =
        all.iter().filter_map(|done| Some(Line::of_failure(&done.name, done.outcome.as_ref().err()?)));
    after_run(listed, failed.collect(), flags)
}

/// Reports on the results of a command, if that was asked for.
fn after_run(listed: Vec<Listed>, failed: Vec<Line>, flags: &OutputFlags) -> Status {
    if !flags.wants_reports() {
        let outdated = listed.iter().filter(|own| is_reported(&own.result) == Some(false));
        let pages = list(outdated.map(|own| page_beside(&own.result).display().to_string()));
        if !pages.is_empty() {
            say(&format!("warning: out of date now: {pages}; --report writes reports anew"));
        }
        return Status::AllDone;
    }
    let is_alone = listed.iter().filter(|own| !matches!(own.report, Report::Current(None))).count() == 1;
    let (status, written) =
        Writer { folder: None, figures: &flags.figures, force: flags.force }.write_all(listed, failed);
    let shown = if is_alone { written.first() } else { written.last() };
    shown.inspect(|path| say(&format!("report: {}", path.display())));
    status
}

/// The folder that holds all the results.
fn common_folder(listed: &[Listed]) -> Option<PathBuf> {
    let holds =
        |folder: &Path, path: &Path| path.starts_with(folder) && path.is_absolute() == folder.is_absolute();
    let mut folders = listed.first()?.result.ancestors().skip(1);
    folders.find(|folder| listed.iter().all(|own| holds(folder, &own.result))).map(Path::to_owned)
}

impl Writer<'_> {
    /// Returns the pages, the index last. `lines` are those of the recordings that have no result.
    fn write_all(&self, mut listed: Vec<Listed>, mut lines: Vec<Line>) -> (Status, Vec<PathBuf>) {
        if common_folder(&listed).is_none() {
            listed.iter_mut().for_each(|own| own.result = stamp::absolute(&own.result));
        }
        let common = &common_folder(&listed).unwrap_or_default();
        // Reports keep the results' subfolders.
        let depth = |path: &Path| path.components().count() - common.components().count();
        let pages: Vec<Input> =
            listed.iter().map(|own| Input::at(page_beside(&own.result), depth(&own.result))).collect();

        let reported =
            parallel::map(listed.iter().zip(&pages).zip(names::unique(&pages)), |((own, beside), name)| {
                let path =
                    self.folder.map_or(beside.path.clone(), |folder| folder.join(format!("{name}.html")));
                let link = path
                    .strip_prefix(self.folder.unwrap_or(common))
                    .unwrap_or(&path)
                    .to_string_lossy()
                    .replace('\\', "/");
                let about = batch::contained(&own.result, || match own.report {
                    Report::Wanted => self.write_one(&own.result, &path, &name),
                    Report::Current(Some(headline)) => Ok(headline.about()),
                    Report::Current(None) => Ok(ResultReader::open(&own.result)?.about),
                });
                match about {
                    Ok(about) => (Line::of(&name, &about, &link), Ok(path)),
                    Err(error) => (Line::of_failure(&name, &error), Err(error)),
                }
            });
        let (own_lines, mut outcomes): (Vec<Line>, Vec<Result<PathBuf>>) = reported.into_iter().unzip();
        lines.extend(own_lines);

        if lines.len() > 1 && outcomes.iter().any(Result::is_ok) {
            let readers = Readers::of_files(listed.iter().map(|own| &own.result));
            outcomes.push(write_index(self.folder.unwrap_or(common), lines, &readers));
        }
        outcomes
            .iter()
            .filter_map(|outcome| outcome.as_ref().err())
            .for_each(|error| say(&format!("error: {error}")));
        (Status::of(outcomes.iter().any(Result::is_err)), outcomes.into_iter().flatten().collect())
    }

    /// The files of the figures start with `name`.
    fn write_one(&self, result: &Path, path: &Path, name: &str) -> Result<Provenance> {
        let reader = open_and_warn(result)?;
        let page = Page::of(&reader)?;
        let readers = Readers::of_files([result]);
        let write = |path: &Path, bytes: &[u8]| {
            let output =
                Output::new(path, Content::Drawing).forced(self.force).sparing(vec![result.to_owned()]);
            output.kept_to(&readers).write(bytes).map(announce)
        };
        let mut outcomes = vec![write(path, page.html().as_bytes())];

        if let Some(folder) = &self.figures.figures {
            // It is a cohort's figures that go into a paper; an archive's would take minutes as PNG.
            let formats = match &self.figures.figure_formats[..] {
                [] if reader.about.result_kind() == ResultKind::Cohort => &Format::ALL,
                [] => &[Format::Svg][..],
                chosen => chosen,
            };
            let files = page.figures().flat_map(|figure| formats.iter().map(move |format| (figure, format)));
            outcomes.extend(parallel::map(files, |(figure, format)| {
                let path = folder.join(format!("{name}-{}.{}", figure.name, format.ending()));
                write(&path, &format.bytes(figure).map_err(|reason| Error::writing(&path, reason))?)
            }));
        }

        // Each file that is in the way is named. The last is the caller's to tell of.
        let mut errors: Vec<Error> = outcomes.into_iter().filter_map(Result::err).collect();
        let last = errors.pop();
        errors.iter().for_each(|error| say(&format!("error: {error}")));
        last.map_or(Ok(reader.about), Err)
    }
}

/// A recording may itself be called "index", and the user may have such a page.
fn write_index(folder: &Path, lines: Vec<Line>, readers: &Readers) -> Result<PathBuf> {
    let names =
        std::iter::once("index.html".to_owned()).chain((2..).map(|number| format!("index-{number}.html")));
    let path =
        names.map(|name| folder.join(name)).find(|path| !index::is_other_page(path)).unwrap_or_default();
    let written =
        Output::new(&path, Content::Drawing).kept_to(readers).write(index::page(lines).html().as_bytes());
    written.map(announce).map(|()| path)
}
