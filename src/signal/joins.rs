//! Places where samples were lost or repeated: a lasting step between two samples, in several leads at once.
//! Whatever passes a recorder's filter takes longer.

use super::cells::Cells;

/// Under this rate a wave can be as sharp.
const LEAST_RATE_HZ: f64 = 550.0;
/// A cell is looked into if its largest step is this share of its swing, as that of a QRS is not,
const CELL_SHARE: f32 = 0.25;
/// and a step counts from this many times the noise's largest.
const OVER_NOISE: f32 = 2.5;
/// A muscle's unit fires as sharply, but stays under this share of the QRS.
const QRS_SHARE: f32 = 0.035;
/// Within this time on each side, no other step is half as large, as it would be in noise or in a held signal.
const ALONE_S: f64 = 0.01;
/// So many samples on each side still lie apart by this share of the step, where a spike comes back.
const LEVEL_SAMPLES: usize = 5;
const LASTING_SHARE: f32 = 0.6;
/// One in so many leads shows it, and at least two. The others may lie level there.
const LEADS_PER_WITNESS: usize = 4;
/// Rounding makes steps of one grain in a lead without noise.
const LEAST_GRAINS: f32 = 4.0;

pub(super) struct Lead<'a> {
    pub counts: &'a [i32],
    pub cells: &'a Cells,
    pub grain: u32,
}

impl Lead<'_> {
    fn least_step(&self) -> f32 {
        (OVER_NOISE * self.cells.quiet_jump())
            .max(QRS_SHARE * self.cells.qrs_swing())
            .max(LEAST_GRAINS * self.grain as f32)
    }

    /// Whether it steps after this sample.
    fn steps_at(&self, at: usize, reach: usize) -> bool {
        let Some(near) = at.checked_sub(reach).and_then(|first| self.counts.get(first..at + reach + 2))
        else {
            return false;
        };
        let rise = |from: usize, to: usize| near[to].wrapping_sub(near[from]) as f32;
        let slope = (rise(0, reach) + rise(reach + 1, 2 * reach + 1)) / (2 * reach) as f32;
        let step = rise(reach, reach + 1) - slope;
        let across = (0..LEVEL_SAMPLES)
            .map(|away| rise(reach - away, reach + 1 + away) - slope * (2 * away + 1) as f32);
        step.abs() >= self.least_step()
            && across.sum::<f32>() / (LEVEL_SAMPLES as f32 * step) >= LASTING_SHARE
            && (0..=2 * reach)
                .all(|other| other == reach || (rise(other, other + 1) - slope).abs() < step.abs() / 2.0)
    }
}

/// The sample before each join.
pub(super) fn find(leads: &[Lead], rate_hz: f64) -> Vec<usize> {
    if rate_hz < LEAST_RATE_HZ {
        return Vec::new();
    }
    let needed = leads.len().div_ceil(LEADS_PER_WITNESS).max(2).min(leads.len());
    let reach = (ALONE_S * rate_hz) as usize;

    // Each cell, with a lead in which it may hold one.
    let mut suspects = Vec::new();
    for (place, lead) in leads.iter().enumerate() {
        let least_step = lead.least_step().ceil() as u32;
        let cells = lead.cells.cells.iter().enumerate();
        let abrupt = cells.filter(|(_, cell)| {
            cell.jump >= least_step && cell.jump as f32 >= CELL_SHARE * cell.swing() as f32
        });
        suspects.extend(abrupt.map(|(cell, _)| (cell, place)));
    }
    suspects.sort_unstable();

    let is_join = |&at: &usize| leads.iter().filter(|lead| lead.steps_at(at, reach)).count() >= needed;
    let steepest = |&(cell, lead): &(usize, usize)| leads[lead].cells.steepest_step(cell, leads[lead].counts);
    let cells = suspects.chunk_by(|a, b| a.0 == b.0).filter(|cell| cell.len() >= needed);
    cells.filter_map(|cell| cell.iter().take(2).filter_map(steepest).find(is_join)).collect()
}
