//! The steady lines of a run: those that were subtracted, or with `--mains off` those that were left in.

use super::quality::QualityLog;
use crate::pipeline::Step;
use crate::results::labels::Flag;
use crate::settings::Mains;
use crate::signal::Line;
use crate::text::rounded;
use crate::warning::{Cause, Warning};

/// Lines that lie closer are one that has wandered.
const SAME_LINE_HZ: f64 = 3.0;
/// A railway's 16.7 Hz is known by its decimal.
const RAILWAY_BELOW_HZ: f64 = 20.0;

pub struct HumLog {
    is_left_in: bool,
    recorded_leads: usize,
    /// Each where it was largest.
    lines: Vec<Line>,
}

impl HumLog {
    pub fn new(mains: Mains, recorded_leads: usize) -> Self {
        Self { is_left_in: mains == Mains::Off, recorded_leads, lines: Vec::new() }
    }

    pub fn add(&mut self, step: &Step, quality: &mut QualityLog) {
        step.lines_taken.iter().for_each(|line| self.note(*line));
        let leads = if self.is_left_in { self.recorded_leads } else { 0 };
        for (lead, lines) in
            step.lines_left[..leads].iter().enumerate().filter(|(_, lines)| !lines.is_empty())
        {
            lines.iter().for_each(|line| self.note(*line));
            quality.flag(lead, Flag::Mains, step.own_s.clone());
        }
    }

    fn note(&mut self, line: Line) {
        match self.lines.iter_mut().find(|known| (known.hz - line.hz).abs() < SAME_LINE_HZ) {
            Some(known) if line.uv > known.uv => *known = line,
            Some(_) => {}
            None => self.lines.push(line),
        }
    }

    pub fn warning(&self) -> Option<Warning> {
        let Line { hz, uv } = self.lines.iter().max_by(|a, b| a.uv.total_cmp(&b.uv))?;
        let others = match self.lines.len() - 1 {
            0 => String::new(),
            1 => ", and 1 weaker line".into(),
            count => format!(", and {count} weaker lines"),
        };
        let decimals = usize::from(*hz < RAILWAY_BELOW_HZ);
        let lines = format!("up to {} µV at {hz:.decimals$} Hz{others}", rounded(f64::from(*uv)));
        Some(match self.is_left_in {
            true => Cause::HumLeftIn.warning(format!(
                "hum is left in, as was asked, and moves the values: {lines}; ‹--mains auto› subtracts it"
            )),
            false => Cause::HumRemoved.warning(format!("hum was subtracted: {lines}")),
        })
    }
}
