//! Progress on standard error: a bar on a terminal, plain lines in a log.

use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use crate::results::causes;
use crate::text::printable;

const TICKS_PER_ITEM: f64 = 1e4;
/// A log gets a line this often while nothing finishes.
const LOG_INTERVAL: Duration = Duration::from_secs(30);

/// More results that are replaced are only counted.
const LISTED_REPLACEMENTS: usize = 5;

/// How much a run says on standard error.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Voice {
    Full,
    /// Warnings and errors only.
    Quiet,
    Silent,
}

pub struct Progress {
    bar: Option<ProgressBar>,
    voice: Voice,
    items: usize,
    began: Instant,
    state: Mutex<State>,
}

struct State {
    finished: usize,
    /// Items' worth of work done, and of work found done already.
    done: f64,
    skipped: f64,
    samples: f64,
    last_line: Instant,
}

/// Writes a line to standard error, which may have been closed.
pub fn say(line: &str) {
    let _ = writeln!(std::io::stderr(), "{}", printable(line));
}

impl Progress {
    pub fn new(items: usize, voice: Voice) -> Self {
        let bar = (voice == Voice::Full && std::io::stderr().is_terminal()).then(|| {
            let style =
                ProgressStyle::with_template("{bar:30} {percent:>3}% {wide_msg}").expect("a valid template");
            ProgressBar::new((items as f64 * TICKS_PER_ITEM) as u64).with_style(style)
        });
        let began = Instant::now();
        Self {
            bar,
            voice,
            items,
            began,
            state: Mutex::new(State { finished: 0, done: 0.0, skipped: 0.0, samples: 0.0, last_line: began }),
        }
    }

    /// What to call with the share that is done of an item of so many samples.
    pub fn of_item(&self, item_samples: u64) -> impl Fn(f64) + Send + Sync {
        let reported = Mutex::new(0.0);
        move |done: f64| {
            let before = std::mem::replace(&mut *reported.lock().expect("never poisoned"), done);
            self.advance(done - before, item_samples);
        }
    }

    /// A further share of an item has been worked through.
    pub fn advance(&self, share: f64, item_samples: u64) {
        let mut state = self.state.lock().expect("never poisoned");
        state.done += share;
        state.samples += share * item_samples as f64;
        if let Some(bar) = &self.bar {
            bar.set_position(((state.done + state.skipped) * TICKS_PER_ITEM) as u64);
            bar.set_message(self.pace(&state));
        } else if self.voice == Voice::Full && state.last_line.elapsed() > LOG_INTERVAL {
            state.last_line = Instant::now();
            say(&self.pace(&state));
        }
    }

    fn pace(&self, state: &State) -> String {
        let elapsed_s = self.began.elapsed().as_secs_f64();
        let left_s = elapsed_s * (self.items as f64 - state.done - state.skipped) / state.done;
        let left = HumanDuration(Duration::try_from_secs_f64(left_s).unwrap_or_default());
        format!(
            "{}/{} recordings, {:.0} million samples/s, {left} left",
            state.finished,
            self.items,
            state.samples / elapsed_s / 1e6
        )
    }

    /// Says how an item ended, with its error. Its warnings wait for [`Self::finish`].
    pub fn announce(&self, done: &super::Done) {
        let name = &done.name;
        let how = match &done.outcome {
            Ok(_) if done.skipped => "up to date",
            Ok(_) => "done",
            Err(error) => {
                self.note(&format!("error: {error}"));
                "failed"
            }
        };

        for warning in done.warnings.iter().filter(|_| done.outcome.is_ok()) {
            self.note(&format!("warning: {}", crate::text::printable(warning)));
        }

        let worked = done.outcome.is_ok() && !done.skipped;
        let mut state = self.state.lock().expect("never poisoned");
        state.finished += 1;
        state.skipped += f64::from(!worked);
        if self.bar.is_none() && self.voice == Voice::Full && self.items > 1 {
            state.last_line = Instant::now();
            say(&format!("[{}/{}] {name}: {how}", state.finished, self.items));
        }
    }

    /// Ends the run with a line for each cause of a warning, in results that were up to date too.
    pub fn finish(self, all: &[super::Done]) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
        let replaced: Vec<&String> = all.iter().flat_map(|done| &done.replaced).collect();
        match replaced[..] {
            [first, ..] if replaced.len() > LISTED_REPLACEMENTS => {
                self.note(&format!("warning: {first}; the same goes for {} more", replaced.len() - 1));
            }
            _ => replaced.iter().for_each(|line| self.note(&format!("warning: {line}"))),
        }
        let results = all.iter().filter_map(|done| Some((done.name.as_str(), done.about()?)));
        causes::by_cause(results).iter().for_each(|warning| self.note(&warning.terminal_line()));
    }

    /// A warning or an error, which is shown even when progress is not.
    fn note(&self, line: &str) {
        match &self.bar {
            _ if self.voice == Voice::Silent => {}
            Some(bar) => bar.suspend(|| say(line)),
            None => say(line),
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
