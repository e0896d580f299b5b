//! Which spikes are a pacemaker's: those that recur with the same size in each lead, and that the
//! heart follows. A muscle's motor unit also recurs, but at any point of the beat.

use std::ops::RangeInclusive;

use super::arithmetic::{cosine, dot};
use super::evidence::{Surroundings, contrast, ends_a_hold};
use super::lead::Lead;
use crate::dsp::summary::median;
use crate::signal::spikes::{Spike, excess, samples_in};

/// Spikes that lie this close, in any leads, are one event.
const SAME_EVENT_S: f64 = 0.003;
/// The lag at which the sizes of events are compared.
const SIZE_LAG_S: f64 = 0.002;
/// Events of one source have sizes across the leads with this cosine,
const LEAST_LIKENESS: f64 = 0.8;
/// and differ by less than this factor, which allows for the phase of the sample clock.
const SIZE_RATIO: f64 = 3.0;

/// Fewer events are pops.
const LEAST_PULSES: usize = 3;
/// A pacemaker pauses this long after each beat. A rodent's QRS, or one read at too high a rate, is
/// as narrow as a pulse but comes sooner, and so do spikes from the mains.
const LEAST_PAUSE_S: f64 = 0.3;
/// With three pulses a beat, one interval in three is that pause.
const INTERVALS_PER_PAUSE: usize = 4;
/// Pulses that the heart ignores must stand out so many times, which a motor unit does not,
const STARK_CONTRAST: f32 = 30.0;
/// and recur at least this often.
const SLOWEST_PACING_S: f64 = 12.0;

/// No notch of an adult's QRS stands out so many times from what lies beside it: those of PTB records reach 11.
const PLAIN_CONTRAST: f32 = 15.0;
/// The peak of a child's QRS may, but it is the tip of something wider. Seen over twice the lag, or this time,
const WIDE_LAG_S: f64 = 0.004;
/// a pulse keeps its height, and such a tip grows.
const PLAIN_GROWTH: RangeInclusive<f32> = 0.5..=1.0;
/// A stark pulse may have been smeared so far as to grow a little.
const STARK_GROWTH: RangeInclusive<f32> = 0.5..=1.5;
/// No tip stands out so many times: those of PTB records at twice their speed reach 41.
const BEYOND_TIP_CONTRAST: f32 = 50.0;
/// Fainter events must precede their QRS, and so many must keep step with it, which noise does not.
const LEAST_FAINT_PULSES: usize = 8;

/// Two events lie at the same point of the beat if the slopes around them have this cosine,
const SAME_POINT_COSINE: f64 = 0.8;
/// in one lead in so many.
const LEADS_PER_MATCH: usize = 3;
/// An event is compared with so many on each side, which is three beats of three pulses.
const NEIGHBOURS: usize = 9;

pub struct Pulse {
    /// The lead in which it stands highest above the noise, and its spike there.
    pub lead: usize,
    pub spike: Spike,
    /// Whether the beats follow the pulses of its source.
    pub paces: bool,
    /// The nearby pulses that lie at the same point of their beats.
    pub partners: Vec<usize>,
}

struct Event {
    lead: usize,
    spike: Spike,
    /// In each lead, as a multiple of its noise.
    sizes: Vec<f64>,
}

impl Event {
    fn size(&self) -> f64 {
        dot(&self.sizes, &self.sizes).sqrt()
    }

    fn resembles(&self, taller: &Self) -> bool {
        SIZE_RATIO * self.size() > taller.size() && cosine(&self.sizes, &taller.sizes) > LEAST_LIKENESS
    }
}

/// The pulses of each source in turn, from the tallest source down.
pub fn pulses(leads: &[Lead], rate_hz: f64) -> Vec<Pulse> {
    let mut pulses = Vec::new();
    for train in trains(events(leads, rate_hz)) {
        if train.len() < LEAST_PULSES || !has_pauses(&train, rate_hz) {
            continue;
        }

        let around: Vec<_> =
            train.iter().map(|event| Surroundings::of(leads, event.spike.at, rate_hz)).collect();
        let contrast = usual_contrast(&train, &around, leads, rate_hz);
        let early = around.iter().filter(|around| around.precede_qrs()).count();
        let precedes = 2 * early > train.len();
        let is_plain = contrast >= PLAIN_CONTRAST
            && (precedes || is_no_tip(contrast, usual_growth(&train, leads, rate_hz)));
        let is_faint = precedes && early >= LEAST_FAINT_PULSES;
        if !is_plain && !is_faint {
            continue;
        }

        let partners = partners(&around, leads.len());
        let in_step = partners.iter().filter(|others| others.len() + 1 >= LEAST_PULSES).count();
        let paces = 2 * in_step >= train.len() && (is_plain || in_step >= LEAST_FAINT_PULSES);
        let is_steady = train.len() as f64 * SLOWEST_PACING_S * rate_hz >= leads[0].counts.len() as f64;
        let is_ignored_pacemaker = is_steady && contrast >= STARK_CONTRAST;
        if !paces && !is_ignored_pacemaker {
            continue;
        }

        let first = pulses.len();
        for (event, others) in train.into_iter().zip(partners) {
            let partners = others.into_iter().map(|other| first + other).collect();
            pulses.push(Pulse { lead: event.lead, spike: event.spike, paces, partners });
        }
    }
    pulses
}

/// The spikes of all leads, each moment once.
fn events(leads: &[Lead], rate_hz: f64) -> Vec<Event> {
    let noise = |lead: usize| f64::from(leads[lead].noise_jump).max(1.0);
    let mut sightings: Vec<Event> = Vec::new();
    for (lead, Lead { spikes, .. }) in leads.iter().enumerate() {
        let sighting = |&spike: &Spike| Event { lead, spike, sizes: Vec::new() };
        sightings.extend(spikes.iter().map(sighting));
    }
    sightings.sort_by_key(|sighting| sighting.spike.at);

    let clarity = |event: &Event| event.spike.height / noise(event.lead);
    let apart = samples_in(SAME_EVENT_S, rate_hz);
    let mut events: Vec<Event> = Vec::new();
    for sighting in sightings {
        match events.last_mut() {
            Some(last) if sighting.spike.at <= last.spike.at + apart => {
                if clarity(&sighting) > clarity(last) {
                    *last = sighting;
                }
            }
            _ => events.push(sighting),
        }
    }

    let lag = samples_in(SIZE_LAG_S, rate_hz);
    events.retain(|event| event.spike.at >= 2 * lag && event.spike.at + 2 * lag < leads[0].counts.len());
    for event in &mut events {
        let size_in = |lead: usize| excess(leads[lead].counts, event.spike.at, lag) / noise(lead);
        event.sizes = (0..leads.len()).map(size_in).collect();
    }
    events
}

/// The events of each source, in the order of time.
fn trains(mut events: Vec<Event>) -> Vec<Vec<Event>> {
    events.sort_by(|a, b| b.size().total_cmp(&a.size()));

    let mut trains: Vec<Vec<Event>> = Vec::new();
    for event in events {
        // One event may be odd, so it is the middle one that stands for a train.
        match trains.iter_mut().find(|train| event.resembles(&train[train.len() / 2])) {
            Some(train) => train.push(event),
            None => trains.push(vec![event]),
        }
    }
    for train in &mut trains {
        train.sort_by_key(|event| event.spike.at);
    }
    trains
}

fn has_pauses(train: &[Event], rate_hz: f64) -> bool {
    let intervals_s = train.windows(2).map(|pair| (pair[1].spike.at - pair[0].spike.at) as f64 / rate_hz);
    INTERVALS_PER_PAUSE * intervals_s.filter(|&interval_s| interval_s >= LEAST_PAUSE_S).count() >= train.len()
}

/// It is exact up to the highest limit that it is compared with.
fn usual_contrast(train: &[Event], around: &[Surroundings], leads: &[Lead], rate_hz: f64) -> f32 {
    median(train.iter().zip(around).map(|(event, around)| {
        let at = event.spike.at;
        // The leap that makes up for a held part of a QRS is as sharp as a pulse.
        let is_leap = ends_a_hold(leads, at, rate_hz) && !around.precede_qrs();
        if is_leap { 0.0 } else { contrast(leads, at, rate_hz, BEYOND_TIP_CONTRAST) }
    }))
}

/// The height over a wider lag, as a multiple of the event's own.
fn usual_growth(train: &[Event], leads: &[Lead], rate_hz: f64) -> f32 {
    median(train.iter().filter_map(|event| {
        let Spike { at, lag, .. } = event.spike;
        let counts = &leads[event.lead].counts;
        let wide = samples_in(WIDE_LAG_S, rate_hz).max(2 * lag);
        let fits = at >= 2 * wide && at + 2 * wide < counts.len();
        fits.then(|| (excess(counts, at, wide) / excess(counts, at, lag)) as f32)
    }))
}

/// Whether events within the QRS are pulses, and not the sharp tip of one of its waves.
fn is_no_tip(contrast: f32, growth: f32) -> bool {
    PLAIN_GROWTH.contains(&growth)
        || contrast >= STARK_CONTRAST && STARK_GROWTH.contains(&growth)
        || contrast >= BEYOND_TIP_CONTRAST
}

/// For each event, its neighbours that lie at the same point of their beats.
fn partners(train: &[Surroundings], leads: usize) -> Vec<Vec<usize>> {
    // Of unit length, so that a product is a cosine.
    let shape = |mut slopes: Vec<f64>| {
        let scale = dot(&slopes, &slopes).sqrt().recip();
        slopes.iter_mut().for_each(|slope| *slope *= scale);
        slopes
    };
    let slopes: Vec<Vec<Vec<f64>>> =
        train.iter().map(|event| event.slopes_beside().map(shape).collect()).collect();

    let mut partners = vec![Vec::new(); train.len()];
    for later in 0..train.len() {
        for earlier in later.saturating_sub(NEIGHBOURS)..later {
            let pairs = slopes[earlier].iter().zip(&slopes[later]);
            let matches = pairs.filter(|(a, b)| dot(a, b) > SAME_POINT_COSINE).count();
            if LEADS_PER_MATCH * matches >= leads {
                partners[earlier].push(later);
                partners[later].push(earlier);
            }
        }
    }
    partners
}
