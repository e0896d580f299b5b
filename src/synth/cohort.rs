//! Synthetic studies with known group differences.

use std::fmt::Write;
use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::{Artery, Model};
use crate::error::Result;
use crate::results::{Content, Output};

const GROUPS: &str = "groups.csv";
const MANIFEST: &str = "manifest.csv";

/// Resting recordings: the ischemic group's bursts are 0.6 of the healthy group's, with notches in
/// 8 leads against 2. Writes `groups.csv` too.
pub fn resting(base: &Model, subjects: usize, folder: &Path, extension: &str, force: bool) -> Result<()> {
    let mut random = rand_pcg::Pcg64::seed_from_u64(base.seed);
    table(&folder.join(GROUPS), force).check()?;
    let mut groups = "recording,subject,group\n".to_owned();
    for (group, bursts, notched_leads) in [("healthy", 1.0, 2), ("ischemic", 0.6, 8)] {
        for subject in 1..=subjects {
            let name = format!("synthetic_{group}_{subject:02}");
            let bursts = base.bursts * bursts * (0.15 * random.sample::<f64, _>(StandardNormal)).exp();
            let notched_leads = notched_leads + random.random_range(0..3) - 1;
            let model = Model { bursts, notched_leads, ..individual(base, &mut random) };
            super::write(&model, &folder.join(format!("{name}.{extension}")), force)?;
            let _ = writeln!(groups, "{name},{name},{group}");
        }
    }
    table(&folder.join(GROUPS), force).write(groups.as_bytes()).map(drop)
}

/// A control and an occlusion recording for subjects of each artery, with `manifest.csv`, and
/// `groups.csv` whose `extent` and `severity` follow the size of each occlusion's effect.
pub fn occluded(base: &Model, subjects: usize, folder: &Path, extension: &str, force: bool) -> Result<()> {
    let mut random = rand_pcg::Pcg64::seed_from_u64(base.seed);
    [GROUPS, MANIFEST].iter().try_for_each(|name| table(&folder.join(name), force).check())?;
    let (mut groups, mut manifest) =
        ("recording,subject,group,extent,severity\n".to_owned(), "recording,control\n".to_owned());
    for (artery, group) in [(Artery::Lad, "LAD"), (Artery::Rca, "RCA"), (Artery::Lcx, "LCX")] {
        for subject in 1..=subjects {
            let name = format!("synthetic_{group}_{subject:02}");
            let (control, severity) =
                (individual(base, &mut random), base.severity * random.random_range(0.3..1.0));
            let occluded = Model {
                occlusion: Some(artery),
                severity,
                seed: control.seed.wrapping_add(1),
                ..control.clone()
            };
            occluded.validate()?;
            super::write(&control, &folder.join(format!("{name}a.{extension}")), force)?;
            super::write(&occluded, &folder.join(format!("{name}c.{extension}")), force)?;
            let [extent, severity] =
                [40.0, 60.0].map(|scale| scale * severity * random.random_range(0.9..1.1));
            let _ = writeln!(groups, "{name}c,{name},{group},{extent:.1},{severity:.1}");
            let _ = writeln!(manifest, "{name}c.{extension},{name}a.{extension}");
        }
    }
    table(&folder.join(MANIFEST), force).write(manifest.as_bytes())?;
    table(&folder.join(GROUPS), force).write(groups.as_bytes()).map(drop)
}

fn table(path: &Path, force: bool) -> Output<'_> {
    Output::new(path, Content::SyntheticTable).forced(force)
}

fn individual(base: &Model, random: &mut rand_pcg::Pcg64) -> Model {
    let heart_rate_bpm = (base.heart_rate_bpm * random.random_range(0.9..1.1)).clamp(20.0, 250.0);
    Model { seed: random.random::<u32>().into(), heart_rate_bpm, occlusion: None, ..base.clone() }
}
