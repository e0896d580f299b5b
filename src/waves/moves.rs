//! How far a piece of a template has moved in each beat. A vector's lanes are beats.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::template::{wavelet_index, wavelet_ms};
use super::wavelet::SAMPLE_MS;
use crate::dsp::abreast::{add_products, gather, peaks, window_sums};
use crate::dsp::lanes::{each_lane, splat, width};
use crate::dsp::vector::dot;
use crate::simd::vectorised;

/// A shorter piece would correlate with anything.
const LEAST_PIECE_SAMPLES: usize = 4;

/// How far a piece of wave has moved, and how well it matches there.
#[derive(Debug, Clone, Copy, Default)]
pub struct Move {
    ms: f32,
    pub correlation: f32,
}

impl Move {
    /// The move, as far as the match bears it out; otherwise the template is the better guess.
    pub fn trusted_ms(self, least_correlation: f32) -> f32 {
        let trust = (self.correlation - least_correlation) / (1.0 - least_correlation);
        self.ms * trust.clamp(0.0, 1.0)
    }
}

/// The slopes of a view and of a template, at one scale.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub signal: &'a [f32],
    pub template: &'a [f32],
    /// So many whole-sample shifts are tried, and the best is refined between them.
    pub shifts: usize,
    /// Each beat's time from the start of the view.
    pub beats_ms: &'a [f64],
}

impl Search<'_> {
    pub fn moves(self, piece_ms: Range<f32>) -> Vec<Move> {
        let first = wavelet_index(piece_ms.start);
        let last =
            wavelet_index(piece_ms.end).max(first + LEAST_PIECE_SAMPLES - 1).min(self.template.len() - 1);
        let piece = &self.template[first..=last];
        vectorised!(simd => self.moves_with(simd, piece, wavelet_ms(first as f32).into()))
    }

    #[inline(always)]
    fn moves_with<S: Simd>(self, simd: S, piece: &[f32], start_ms: f64) -> Vec<Move> {
        let zero = splat(simd, 0.0);
        let piece_energy = dot(piece, piece);
        let mut room = vec![zero; piece.len() + 3 * self.shifts - 1];
        let (cosines, rest) = room.split_at_mut(self.shifts);
        let (energies, columns) = rest.split_at_mut(self.shifts);

        // Where the piece would start in the signal had it not moved. The shifts lie on both sides of it.
        let unmoved = |beat_ms: f64| (beat_ms + start_ms) / f64::from(SAMPLE_MS) - 0.5;
        let start = |beat_ms: f64| (unmoved(beat_ms) + 1.0) as u32 as usize - self.shifts / 2;

        let mut moves = Vec::with_capacity(self.beats_ms.len());
        for beats_ms in self.beats_ms.chunks(width::<S>()) {
            let starts = each_lane!(S, lane => start(beats_ms[lane.min(beats_ms.len() - 1)]));
            gather(simd, starts.map(|start| &self.signal[start..]), columns);
            cosines.fill(zero);
            add_products(simd, columns, piece, 1, cosines);
            window_sums(
                simd,
                columns,
                piece.len(),
                energies,
                #[inline(always)]
                |column| column * column,
            );
            for (cosine, &energy) in cosines.iter_mut().zip(&*energies) {
                *cosine /= (energy * piece_energy + f32::MIN_POSITIVE).sqrt();
            }

            // A best match at either end of the shifts is no peak, and proves nothing.
            let best = peaks(simd, cosines);
            let is_peak = best.index.simd_gt(0.0) & best.index.simd_lt((self.shifts - 1) as f32);
            let correlations = is_peak.select(best.height, zero);
            for (lane, &beat_ms) in beats_ms.iter().enumerate() {
                let samples = (starts[lane] as u32 as f64 - unmoved(beat_ms)) as f32 + best.position[lane];
                moves.push(Move { ms: samples * SAMPLE_MS, correlation: correlations[lane] });
            }
        }
        moves
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_instruction_set_finds_how_far_a_wave_has_moved() {
        let wave = |ms: f64| (ms / 30.0 * (-(ms / 30.0).powi(2)).exp()) as f32;
        let template: Vec<f32> = (0..310).map(|n| wave(f64::from(wavelet_ms(n as f32)) - 200.0)).collect();
        let beats_ms: Vec<f64> = (1..20).map(|beat| 801.3 * f64::from(beat)).collect();
        let moved_ms = |beat: usize| 2.7 * beat as f64 - 25.0;
        let at = |ms: f64| {
            (0..beats_ms.len()).map(|beat| wave(ms - beats_ms[beat] - 200.0 - moved_ms(beat))).sum()
        };
        let signal: Vec<f32> = (0..4200).map(|n| at((f64::from(n) + 0.5) * f64::from(SAMPLE_MS))).collect();

        crate::simd::on_each_level(|| {
            let search = Search { signal: &signal, template: &template, shifts: 24, beats_ms: &beats_ms };
            let moves = search.moves(140.0..260.0);
            assert_eq!(moves.len(), beats_ms.len());
            for (beat, found) in moves.iter().enumerate() {
                assert!(
                    (f64::from(found.ms) - moved_ms(beat)).abs() < 0.05 && found.correlation > 0.999,
                    "{found:?}"
                );
            }
        });
    }
}
