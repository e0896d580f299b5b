//! `hfecg strip`

use std::ops::Range;
use std::path::{Path, PathBuf};

use globset::GlobSet;

use super::flags::{ReplaceFlag, seconds, trimmed};
use super::output::announce;
use crate::batch::inputs;
use crate::batch::progress::say;
use crate::error::{Error, Result};
use crate::library::identity::{self, Located};
use crate::recording::leads::{among, in_usual_order, telling_leads};
use crate::recording::{Recording, Span};
use crate::report::Format;
use crate::report::strip::{self, Strip};
use crate::results::file::Curves;
use crate::results::tables::checks::STRIP_CURVES;
use crate::results::{Content, Output, ResultReader};
use crate::signal::Excerpt;
use crate::text::list;

/// A line of a printed ECG.
const LINE_S: f64 = 10.0;
/// A span up to this long still goes on one line.
const LONGEST_LINE_S: f64 = 15.0;
/// Over all lines. A PNG is then up to 200 million pixels.
const MOST_LANES: usize = 90;
/// A line is about a thousand pixels wide.
const POINTS_IN_A_LINE: f64 = 5000.0;

/// Draw a part of a result's recording with its beats, classes and wave marks
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hfecg strip results/302.hfecg.h5 --from 22 --to 30 -o strip.png")]
pub struct Arguments {
    /// A result of analyze or ischemia
    result: PathBuf,
    /// The picture, ending in .svg, .png or .pdf
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Start, in seconds from the start of the recording [default: that of the result, or 10 s before --to]
    #[arg(long, value_name = "S", value_parser = seconds)]
    from: Option<f64>,
    /// End [default: 10 s later]. Over 15 s are drawn in lines of 10 s
    #[arg(long, value_name = "S", value_parser = seconds)]
    to: Option<f64>,
    /// Leads to draw, or `all` [default: all on one line, and three on several]
    #[arg(long, value_name = "A,B|all", value_delimiter = ',', allow_hyphen_values = true)]
    leads: Vec<String>,
    /// The recording, or a folder to find it in, if it is no longer where it was analysed
    #[arg(long, value_name = "PATH")]
    recording: Option<PathBuf>,
    #[command(flatten)]
    replace: ReplaceFlag,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let output = &arguments.output;
    let format = Format::of(output).ok_or_else(|| {
        Error::usage(format_args!("{}: end its name in .svg, .png or .pdf", output.display()))
    })?;
    Span { from_s: arguments.from, to_s: arguments.to }.check()?;
    let result = ResultReader::open(&arguments.result)?;
    let span_s = arguments.span_s(&result)?;

    let lines_s = lines(&span_s);
    let recording = arguments.open_recording(&result)?;
    let signal = match &recording {
        Some(recording) => recording.vouch_for(arguments.read(recording, &span_s, &lines_s))?,
        None => arguments.stored(&result, &span_s)?,
    };
    let title =
        |line_s: &Range<f64>| format!("{}, from {} s", result.about.name, (line_s.start * 1e3).round() / 1e3);
    let strips: Vec<Strip> =
        lines_s.into_iter().map(|line_s| Strip::new(title(&line_s), line_s, &signal)).collect();

    let bytes =
        format.bytes(&strip::figure(&result, &strips)?).map_err(|reason| Error::writing(output, reason))?;
    let read = recording.iter().flat_map(Recording::files).chain([result.path.clone()]).collect();
    Output::new(output, Content::Drawing)
        .forced(arguments.replace.force)
        .made_from(read)
        .write(&bytes)
        .map(announce)
}

/// All have one length, and so one scale.
fn lines(span_s: &Range<f64>) -> Vec<Range<f64>> {
    let length_s = span_s.end - span_s.start;
    if length_s <= LONGEST_LINE_S {
        return vec![span_s.clone()];
    }
    let starts_s = (0..(length_s / LINE_S).ceil() as usize).map(|line| span_s.start + line as f64 * LINE_S);
    starts_s.map(|start_s| start_s..start_s + LINE_S).collect()
}

impl Arguments {
    fn span_s(&self, result: &ResultReader) -> Result<Range<f64>> {
        let Some(analysed_s) = result.about.analysed_s() else {
            return Err(Error::file(
                &result.path,
                "it has no beats to show",
                "give a result of analyze or ischemia",
            ));
        };
        let from_s = self.from.unwrap_or(self.to.map_or(0.0, |to_s| to_s - LINE_S).max(analysed_s.start));
        let span_s = from_s.max(analysed_s.start)..self.to.unwrap_or(from_s + LINE_S).min(analysed_s.end);
        if span_s.is_empty() {
            let problem =
                format_args!("it holds {:.1} to {:.1} s of its recording", analysed_s.start, analysed_s.end);
            return Err(Error::file(&result.path, problem, "give --from and --to within that"));
        }
        Ok(span_s)
    }

    /// `None` if it is not to be found.
    fn open_recording(&self, result: &ResultReader) -> Result<Option<Recording<'static>>> {
        let about = &result.about;
        let Some(place) = &self.recording else {
            let Some(Located { recording, has_changed }) = identity::locate(about) else { return Ok(None) };
            if has_changed {
                say(&format!(
                    "warning: {} has changed since it was analysed; analyse it again",
                    recording.path.display()
                ));
            }
            return Ok(Some(recording));
        };

        let options = identity::read_options(about);
        let found = if place.is_dir() {
            let mut inputs = inputs::recordings(std::slice::from_ref(place), &GlobSet::empty());
            inputs.sort_by_key(|input| !input.path.with_extension("").ends_with(&about.name));
            let mut recordings =
                inputs.iter().filter_map(|input| Recording::open(&input.path, &options).ok());
            recordings.find(|recording| identity::is_of(result, recording))
        } else {
            Some(Recording::open(place, &options)?).filter(|recording| identity::may_be_of(about, recording))
        };
        let problem =
            format_args!("it does not hold the samples that {} was made from", result.path.display());
        found.map(Some).ok_or_else(|| Error::file(place, problem, "give that recording"))
    }

    fn read(&self, recording: &Recording, span_s: &Range<f64>, lines_s: &[Range<f64>]) -> Result<Curves> {
        let names = recording.lead_names();
        let chosen = self.chosen_leads(&names, lines_s.len(), &recording.path)?;
        let leads: Vec<usize> =
            chosen.iter().filter_map(|lead| names.iter().position(|name| name == lead)).collect();

        let line_s = &lines_s[0];
        let excerpt =
            Excerpt::read(recording, &leads, span_s, POINTS_IN_A_LINE / (line_s.end - line_s.start))?;
        Ok(Curves::new(String::new(), "uV", ("time_s", excerpt.start_s, excerpt.step_s), excerpt.leads))
    }

    /// The result's own strip, if it has one of this span.
    fn stored(&self, result: &ResultReader, span_s: &Range<f64>) -> Result<Curves> {
        let covers = |signal: &Curves| {
            let stored_s = strip::span_of(signal);
            stored_s.start - signal.step <= span_s.start && stored_s.end + signal.step >= span_s.end
        };
        let mut stored =
            result.all_curves()?.into_iter().filter(|curves| curves.name.starts_with(STRIP_CURVES));
        let mut signal = stored.find(covers).ok_or_else(|| {
            Error::file(&result.path, "its recording is not to be found", "give it with --recording PATH")
        })?;

        let names: Vec<&str> = signal.labels.iter().map(String::as_str).collect();
        let chosen = self.chosen_leads(&names, 1, &result.path)?;
        let row = |lead: &str| Some((lead.to_owned(), signal.row(lead)?.to_vec()));
        (signal.labels, signal.rows) = chosen.into_iter().filter_map(row).unzip();
        Ok(signal)
    }

    fn chosen_leads<'a>(&self, names: &'a [&'a str], lines: usize, path: &Path) -> Result<Vec<&'a str>> {
        let find = |lead: &String| {
            let cure = format_args!("choose --leads from {}", list(names));
            among(lead, names.iter().copied()).ok_or(Error::file(
                path,
                format_args!("it has no lead {lead}"),
                cure,
            ))
        };
        let chosen = match &trimmed(&self.leads)[..] {
            [] if lines > 1 => telling_leads(&in_usual_order(names)),
            [] => in_usual_order(names),
            [only] if only.eq_ignore_ascii_case("all") => in_usual_order(names),
            wanted => wanted.iter().map(find).collect::<Result<_>>()?,
        };
        if chosen.len() * lines > MOST_LANES {
            let longest_s = (MOST_LANES / chosen.len()) as f64 * LINE_S;
            return Err(Error::usage(format_args!(
                "a picture holds {longest_s} s of these leads; give an earlier --to, or fewer --leads"
            )));
        }
        Ok(chosen)
    }
}
