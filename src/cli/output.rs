//! Text on standard output.

use std::io::Write;
use std::path::Path;

use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use crate::batch::Done;
use crate::batch::progress::say;
use crate::compute::Kernels;
use crate::error::{Error, Result};
use crate::results::{Placed, ResultReader};
use crate::text::printable;
use crate::warning::Warning;

pub fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush()).map_err(Error::stdout)
}

pub fn print_lines<T: AsRef<str>>(lines: impl IntoIterator<Item = T>) -> Result<()> {
    print(&lines.into_iter().map(|line| printable(line.as_ref()) + "\n").collect::<String>())
}

pub fn print_json(value: &serde_json::Value) -> Result<()> {
    print(&format!("{value:#}\n"))
}

pub fn warn(warnings: &[Warning]) {
    warnings.iter().for_each(|warning| say(&warning.terminal_line()));
}

pub fn warn_of(path: &Path, warnings: &[Warning]) {
    warnings.iter().for_each(|warning| say(&warning.about(path.display()).terminal_line()));
}

/// Opens a result, and says so if it is a cohort that is out of date.
pub fn open_and_warn(path: &Path) -> Result<ResultReader> {
    let (result, warning) = ResultReader::open_checked(path)?;
    warn_of(path, warning.as_slice());
    Ok(result)
}

/// Says where a file has gone that another has taken the place of.
pub fn announce(placed: Placed) {
    if let Placed::Displacing(kept) = placed {
        say(&format!("warning: the file that was there is now {}", kept.display()));
    }
}

/// Prints the summary of work that is done. A reader who has gone must not hide how the work went.
pub fn ignoring_closed_pipe(printed: Result<()>) -> Result<()> {
    printed.or_else(|error| if error.is_closed_pipe() { Ok(()) } else { Err(error) })
}

/// Prints what `--json` gives for a run over recordings. `details` has the command's own keys for each.
pub fn print_batch(
    all: &[Done],
    details: impl Fn(&Done) -> Map<String, Value>,
    kernels: &Kernels,
) -> Result<()> {
    let describe = |done: &Done| {
        let about = done.about();
        let mut entry = json!({
            "recording": done.name,
            "status": if about.is_some() { "ok" } else { "failed" },
            "result": about.as_ref().map(|_| done.result.to_string_lossy()),
            "warnings": about.as_ref().map_or(&[][..], |about| about.warnings.texts()),
            "error": done.outcome.as_ref().err().map(Error::to_string),
        });
        for (key, value) in details(done) {
            entry.as_object_mut().expect("an object").entry(key).or_insert(value);
        }
        entry
    };
    let recordings = OneByOne(|| all.iter().map(&describe));
    let printed =
        PrintedBatch { backend: kernels.backend_name(), device: &kernels.device_name(), recordings };
    print(&(serde_json::to_string_pretty(&printed).expect("plain data") + "\n"))
}

#[derive(Serialize)]
struct PrintedBatch<'a, R> {
    backend: &'a str,
    device: &'a str,
    recordings: R,
}

/// A list whose items are never all in memory.
struct OneByOne<F>(F);

impl<F: Fn() -> I, I: Iterator<Item = Value>> Serialize for OneByOne<F> {
    fn serialize<S: Serializer>(&self, out: S) -> std::result::Result<S::Ok, S::Error> {
        out.collect_seq(self.0())
    }
}
