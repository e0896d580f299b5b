//! Electrodes that were recorded against a common reference, formed into leads.

use super::filters::Filters;
use super::leads::{self, REFERENCES, is_among};
use super::{Channel, ReadOptions, Reader, Row, Source, units};
use crate::error::Result;
use crate::text::list;
use crate::warning::Cause;

/// The names of the right arm's, the left arm's and the left leg's electrode.
const LIMBS: [&str; 3] = ["ra r vr", "la l vl", "ll f vf"];
/// The lead that takes the place of each, and its factors for the three.
const BIPOLAR: [(&str, [f64; 3]); 3] =
    [("I", [-1.0, 1.0, 0.0]), ("II", [-1.0, 0.0, 1.0]), ("III", [0.0, -1.0, 1.0])];
/// Wilson's central terminal is their mean.
const AGAINST_WILSON: [f64; 3] = [-1.0 / 3.0; 3];
/// What an amplifier calls its reference, besides [`REFERENCES`].
const COMMONS: &str = "cms gnd com avg rl n";

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Limb(usize),
    Chest(&'static str),
}

/// A channel's electrode, and the word for its reference, which may be empty.
fn electrode(name: &str) -> Option<(Place, String)> {
    let mut words = leads::undecorated_words(name);
    let is_reference =
        |word: &str| LIMBS.iter().chain(&[REFERENCES, COMMONS]).any(|names| is_among(word, names));
    let reference = if words.len() == 2 { words.pop_if(|word| is_reference(word))? } else { String::new() };
    let [word] = &words[..] else { return None };
    let limb = LIMBS.iter().position(|names| is_among(word, names)).map(Place::Limb);
    let chest =
        || leads::known(word).or_else(|| leads::chest_electrode(word)).filter(|lead| lead.starts_with('V'));
    Some((limb.or_else(|| chest().map(Place::Chest))?, reference))
}

/// A channel of the file, and what is added of it.
#[derive(Clone)]
struct Term {
    channel: usize,
    zero: f64,
    factor: f64,
}

struct Former<'a> {
    reader: Box<dyn Reader + 'a>,
    /// For each channel; empty for one that stays as it is.
    sums: Vec<Vec<Term>>,
}

/// The same source with leads in place of its electrodes, if it has those of the three limbs against one
/// reference, which may be one of them.
pub fn formed<'a>(
    mut source: Source<Box<dyn Reader + 'a>>,
    options: &ReadOptions,
) -> Source<Box<dyn Reader + 'a>> {
    // A recorder that gives leads has formed those of the chest too.
    if source.channels.iter().any(|channel| {
        BIPOLAR.iter().any(|(name, _)| leads::undecorated_words(&channel.name) == [name.to_lowercase()])
    }) {
        return source;
    }
    let electrodes: Vec<_> = source.channels.iter().map(|channel| electrode(&channel.name)).collect();
    let is_limb = |own: &&(Place, String)| matches!(own.0, Place::Limb(_));
    let Some((_, reference)) = electrodes.iter().flatten().find(is_limb) else { return source };
    let find =
        |place: Place| electrodes.iter().position(|own| own.as_ref() == Some(&(place, reference.clone())));
    let limbs = [0, 1, 2].map(|limb| find(Place::Limb(limb)));
    let is_whole =
        limbs.iter().zip(LIMBS).all(|(channel, names)| channel.is_some() || is_among(reference, names));
    let is_asked_for = options.leads.iter().any(|lead| electrode(lead).is_some_and(|own| is_limb(&&own)));
    let members: Vec<(usize, Place)> = (electrodes.iter().enumerate())
        .filter_map(|(channel, own)| {
            own.as_ref().filter(|own| own.1 == *reference).map(|own| (channel, own.0))
        })
        .collect();
    let has_chest = members.len() > limbs.iter().flatten().count();
    let kind = |&(channel, _): &(usize, Place)| {
        let Channel { unit, rate_hz, samples, .. } = &source.channels[channel];
        (units::microvolts(unit), *rate_hz, *samples)
    };
    // Without one of the limbs and the chest, the channels are bipolar leads already.
    let is_needed = has_chest || limbs.iter().all(Option::is_some);
    if !is_whole || !is_needed || is_asked_for || members.iter().any(|own| kind(own) != kind(&members[0])) {
        return source;
    }

    let term = |channel: usize, factor: f64| Term {
        channel,
        zero: source.channels[channel].zero,
        factor: factor * source.channels[channel].gain,
    };
    let of_limbs = |factors: [f64; 3]| {
        limbs
            .into_iter()
            .zip(factors)
            .filter_map(move |(channel, factor)| Some(term(channel.filter(|_| factor != 0.0)?, factor)))
    };
    let mut sums = vec![Vec::new(); source.channels.len()];
    let mut names = Vec::new();
    let mut bipolar = BIPOLAR.into_iter().cycle();
    for &(channel, place) in &members {
        let (name, terms) = match place {
            Place::Chest(name) => (name, of_limbs(AGAINST_WILSON).chain([term(channel, 1.0)]).collect()),
            Place::Limb(_) => {
                bipolar.next().map(|(name, factors)| (name, of_limbs(factors).collect())).unwrap_or_default()
            }
        };
        sums[channel] = terms;
        names.push(name);
    }

    let filters = members
        .iter()
        .map(|&(channel, _)| source.channels[channel].filters)
        .fold(Filters::default(), Filters::harsher);
    for (&(channel, _), name) in members.iter().zip(&names) {
        let own = &mut source.channels[channel];
        *own = Channel {
            name: (*name).to_owned(),
            unit: own.unit.clone(),
            filters,
            ..Channel::blank(own.rate_hz, own.samples)
        };
    }
    source.warnings.push(
        Cause::LeadsFormed
            .warning(format!("formed from electrodes against a common reference: {}", list(names))),
    );
    Source { reader: Box::new(Former { reader: source.reader, sums }), ..source }
}

impl Reader for Former<'_> {
    fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        let samples = rows[0].len();
        let mut needed: Vec<usize> =
            channels.iter().flat_map(|&channel| &self.sums[channel]).map(|term| term.channel).collect();
        needed.sort_unstable();
        needed.dedup();
        let mut stored = vec![vec![0.0; samples]; needed.len()];
        if !needed.is_empty() {
            self.reader.read(
                &needed,
                start,
                &mut stored.iter_mut().map(|row| Row::Stored(row)).collect::<Vec<_>>(),
            )?;
        }

        for (&channel, row) in channels.iter().zip(rows) {
            if self.sums[channel].is_empty() {
                self.reader.read(&[channel], start, std::slice::from_mut(row))?;
                continue;
            }
            let mut sum = vec![0.0; samples];
            for Term { channel, zero, factor } in &self.sums[channel] {
                let values = &stored[needed.partition_point(|other| other < channel)];
                sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += (value - zero) * factor);
            }
            row.put_floats(0, sum.into_iter());
        }
        Ok(())
    }
}
