//! Which channels are analysed where the user names none.

use std::path::Path;

use super::excerpts::Excerpts;
use super::roles::{self, Content, Role};
use super::{Channel, ReadOptions, Reader, leads, plain_names, units};
use crate::error::{Error, Private, Result};
use crate::text::list;
use crate::warning::{Cause, Warning};

pub struct Chooser<'a> {
    pub path: &'a Path,
    pub channels: &'a [Channel],
    /// As results spell them.
    pub names: &'a [String],
    pub reader: &'a dyn Reader,
    pub options: &'a ReadOptions,
}

impl Chooser<'_> {
    /// Every channel in a unit of voltage.
    pub fn all(&self, warnings: &mut Vec<Warning>) -> Result<Vec<usize>> {
        let chosen = self.voltages()?;
        let others = self.listed(|index| !chosen.contains(&index));
        warnings.extend(others.map(|others| Cause::NotEcg.warning(format!("left out as not ECG: {others}"))));
        Ok(chosen)
    }

    /// The channels that are likeliest to be the surface ECG as it was recorded.
    pub fn ecg(&self, warnings: &mut Vec<Warning>) -> Result<Vec<usize>> {
        let mut chosen = self.voltages()?;
        let mut roles: Vec<Role> = self.names.iter().map(|name| Role::by_name(name)).collect();
        if chosen.len() > 1 {
            self.find_markers(&chosen, &mut roles);
        }

        let best = chosen.iter().map(|&index| roles[index]).min().filter(|role| role.may_stand_in());
        let Some(best) = best else {
            let found = Private(list(chosen.iter().map(|&index| &self.names[index])));
            let problem =
                format_args!("it has no surface ECG, only markers or intracardiac channels ({found})");
            return Err(Error::file(self.path, problem, "to analyse some of them, name them with ‹--leads›"));
        };
        chosen.retain(|&index| roles[index] == best);

        let mut reasons: Vec<&str> = roles.iter().map(|&role| reason_to_leave_out(role)).collect();
        let by_channel = reasons.clone();
        reasons.sort_unstable();
        reasons.dedup();
        for reason in reasons {
            let names = self.listed(|index| by_channel[index] == reason && !chosen.contains(&index));
            warnings.extend(names.map(|names| {
                Cause::NotEcg.warning(format!("left out as {reason}: {names}; ‹--leads› takes them"))
            }));
        }
        if let Some(names) = self.listed(|index| best.is_cleaned() && chosen.contains(&index)) {
            warnings.push(Cause::Processed.warning(format!(
                "only cleaned copies are there, which may lack the bands: {names}; give the raw signal"
            )));
        }
        Ok(chosen)
    }

    fn voltages(&self) -> Result<Vec<usize>> {
        let Self { channels, names, options, .. } = self;
        let indices = || 0..channels.len();
        let is_voltage = |&index: &usize| units::microvolts(&channels[index].unit).is_some();
        let is_ecg = |&index: &usize| leads::is_ecg(&names[index]) || leads::is_ecg(&channels[index].name);
        // A channel without a unit may be a voltage: it is taken, and its unit asked for, when its name
        // says ECG, when the user gives a unit, or when there is nothing else.
        let any_unit_will_do = options.unit.is_some() || !indices().any(|index| is_voltage(&index));
        let lacks_unit =
            |index: &usize| channels[*index].unit.is_empty() && (any_unit_will_do || is_ecg(index));
        let mut chosen: Vec<usize> =
            indices().filter(|index| is_voltage(index) || lacks_unit(index)).collect();
        if chosen.is_empty() && options.unit.is_some() {
            chosen = indices().collect();
        }
        if chosen.is_empty() {
            let found =
                Private(list(indices().map(|index| format!("{} [{}]", names[index], channels[index].unit))));
            let cure = "give an ECG recording, or name the leads with ‹--leads› and their unit with ‹--unit›";
            return Err(Error::file(
                self.path,
                format_args!("no channel is in a unit of voltage ({found})"),
                cure,
            ));
        }
        Ok(chosen)
    }

    /// Reads the channels that could be taken, but for the standard leads, whose faults are damage.
    fn find_markers(&self, candidates: &[usize], roles: &mut [Role]) {
        let is_standard = |index: usize| leads::known(&self.names[index]).is_some();
        let has_standard = candidates.iter().any(|&index| is_standard(index));
        let worst_taken = if has_standard { Role::Lead } else { Role::Computed };
        let mut doubted = candidates.to_vec();
        doubted.retain(|&index| !is_standard(index) && roles[index] <= worst_taken);

        let contents = self.contents(&mut doubted);
        // With nothing else to analyse, a signal of few levels is more likely a coarse or a dead ECG.
        if !has_standard && !contents.contains(&Content::Waves) {
            return;
        }
        for (index, content) in doubted.into_iter().zip(contents) {
            // A lead that is still is a dead one, which the quality table shows.
            if content == Content::Steps || content == Content::Still && roles[index] != Role::Lead {
                roles[index] = Role::Marker;
            }
        }
    }

    /// Sorts the channels by their rates, since only those of one rate can be read together.
    fn contents(&self, channels: &mut [usize]) -> Vec<Content> {
        let rate_hz = |index: usize| self.channels[index].rate_hz.or(self.options.rate_hz).unwrap_or(0.0);
        channels.sort_by(|&a, &b| rate_hz(a).total_cmp(&rate_hz(b)));
        let of_one_rate = |group: &[usize]| {
            roles::contents(&Excerpts::new(self.reader, self.channels, group, rate_hz(group[0])), group)
        };
        channels.chunk_by(|&a, &b| rate_hz(a) == rate_hz(b)).flat_map(of_one_rate).collect()
    }

    fn listed(&self, is_meant: impl Fn(usize) -> bool) -> Option<String> {
        let names = plain_names::listed(
            (0..self.names.len()).filter(|&index| is_meant(index)).map(|index| &self.names[index]),
        );
        (!names.is_empty()).then_some(names)
    }
}

fn reason_to_leave_out(role: Role) -> &'static str {
    match role {
        Role::Lead | Role::Unknown | Role::Computed => "not ECG",
        Role::CleanedLead | Role::CleanedUnknown => "cleaned copies",
        Role::Intracardiac => "intracardiac",
        Role::Marker => "markers",
    }
}
