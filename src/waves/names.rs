//! Keeping the names of Q, R and S on the same waves of one lead, from one average beat to the next.

use super::complex::{CLEAR_OF_NOISE, Complex, Polarity, Turn};
use super::marks::Strokes;
use super::template::{Template, Watched};
use super::{peaks, strokes};

/// A beat has lost a wave that could be noise and is under this share of the average's. Breathing does less.
const FADED: f32 = 0.25;

/// A wave that has been seen clearly, and so holds its name.
#[derive(Debug, Clone, Copy)]
struct Known {
    /// Where it was last seen clearly.
    ms: f32,
    /// For how long it has been missing.
    gone_s: Option<f64>,
}

/// The waves that hold a name. There is an S only where there is an R.
#[derive(Debug, Clone, Copy, Default)]
pub struct Names {
    q: Option<Known>,
    r: Option<Known>,
    s: Option<Known>,
    steepest: Strokes,
}

impl Names {
    /// The same waves in a beat where they come so much later.
    pub fn delayed(self, by_ms: f32) -> Self {
        let delay = |wave: Option<Known>| wave.map(|known| Known { ms: known.ms + by_ms, ..known });
        let steepest = Strokes { up_ms: self.steepest.up_ms + by_ms, down_ms: self.steepest.down_ms + by_ms };
        Self { q: delay(self.q), r: delay(self.r), s: delay(self.s), steepest }
    }

    /// Frees the names of waves that have been gone for longer.
    pub fn release_after(&mut self, longest_s: f64) {
        let has_lapsed = |wave: Option<Known>| wave.and_then(|known| known.gone_s) > Some(longest_s);
        if has_lapsed(self.r) {
            *self = Self::default();
        } else if has_lapsed(self.s) {
            self.s = None;
        }
    }

    /// Marks Q, R and S in the average beat of a block of `block_s`, and learns where they are now.
    pub fn mark(&mut self, template: &mut Template, complex: &Complex, block_s: f64) {
        let search = Search { template, complex, block_s };

        let r = match self.r {
            Some(known) => search.find_again(known, Polarity::Peak),
            None => peaks::r(complex),
        };
        self.r = search.updated(self.r, r);
        let r_ms = r.map(|r| r.ms).or(self.r.map(|known| known.ms));

        let s = match self.s {
            Some(known) => {
                search.find_again(known, Polarity::Trough).filter(|s| r.is_none_or(|r| r.ms < s.ms))
            }
            None => r.and_then(|r| peaks::s(complex, r)),
        };
        self.s = self.r.and(search.updated(self.s, s));

        // No index rests on Q alone, so a Q that has gone leaves its name free.
        let comes_first = |q: &Turn| r_ms.is_none_or(|r_ms| q.ms < r_ms) && s.is_none_or(|s| q.ms < s.ms);
        let same_q = self.q.and_then(|known| search.find_again(known, Polarity::Trough)).filter(comes_first);
        let q = same_q.or_else(|| peaks::q(complex, r_ms).filter(comes_first));
        self.q = search.updated(same_q.and(self.q), q);

        let watched_r = self.r.map(|known| search.watched(known, r));
        let watched_s = self.s.map(|known| search.watched(known, s));
        template.watched_r = watched_r;
        template.watched_s = watched_s;
        [template.marks.q, template.marks.r, template.marks.s] =
            [q, r, s].map(|turn| turn.map_or(f32::NAN, |turn| turn.ms));

        self.steepest = strokes::follow(template, self.steepest);
        template.steepest = self.steepest;
    }
}

struct Search<'a> {
    template: &'a Template,
    complex: &'a Complex,
    block_s: f64,
}

impl Search<'_> {
    /// More is asked of a wave that returns than of one that stays.
    fn find_again(&self, known: Known, polarity: Polarity) -> Option<Turn> {
        let turn = self.complex.successor(self.template, known.ms, polarity)?;
        (known.gone_s.is_none() || self.complex.is_distinct(turn)).then_some(turn)
    }

    /// What could be noise neither takes a name for good nor moves one.
    fn updated(&self, known: Option<Known>, found: Option<Turn>) -> Option<Known> {
        match found {
            Some(turn) if self.complex.is_distinct(turn) => Some(Known { ms: turn.ms, gone_s: None }),
            Some(_) => known,
            None => {
                known.map(|known| Known { gone_s: Some(known.gone_s.unwrap_or(0.0) + self.block_s), ..known })
            }
        }
    }

    /// A wave may go or return within a block, so each beat is asked whether it has it.
    fn watched(&self, known: Known, found: Option<Turn>) -> Watched {
        let beat_noise_uv = self.template.noise_uv * (self.template.beats as f32).sqrt();
        let clear_uv = self.complex.least_wave_uv() + CLEAR_OF_NOISE * beat_noise_uv;
        match found {
            Some(turn) => Watched { ms: turn.ms, least_uv: clear_uv.min(FADED * turn.prominence_uv) },
            None => Watched { ms: known.ms, least_uv: clear_uv },
        }
    }
}
