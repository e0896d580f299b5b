//! What `auto` picks: the backend that a trial on this machine found faster.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::{EngineOptions, trial};
use crate::compute::Kernels;
use crate::compute::gpu::adapters;
use crate::error::Result;
use crate::library::trial::{Speeds, Work};
use crate::settings::Settings;

/// Samples, over all leads and recordings, from which a GPU is considered. The CPU kernels spend
/// about a core-second on this many, which is of the order of a GPU's start-up.
pub const GPU_WORTHY_SAMPLES: u64 = 500_000_000;
/// Two timings of the same work differ by about this share. A GPU must gain more.
const TIMING_NOISE: f64 = 0.05;

impl Speeds {
    pub fn gpu_pays(self, samples: u64) -> bool {
        let cpu_s = samples as f64 / self.cpu_samples_per_s;
        let gpu_s = self.gpu_start_up_s + samples as f64 / self.gpu_samples_per_s;
        gpu_s < (1.0 - TIMING_NOISE) * cpu_s
    }
}

/// The kernels for large work of so many samples.
pub(super) fn choose(options: &EngineOptions, threads: usize, work: Work, samples: u64) -> Result<Kernels> {
    let adapter =
        adapters::named_or_best(adapters::all().ok_or_else(adapters::hang)?, options.device.as_deref())?;
    let Some(adapter) = adapter.filter(|adapter| !adapters::is_software(adapter)) else {
        return Ok(Kernels::cpu());
    };
    let key = key(&adapter, threads, options.memory_bytes, work);
    let speeds = remembered_or(trials_file().as_deref(), key, || trial::run(&adapter, options, work))?;
    if speeds.gpu_pays(samples) { Kernels::on(&adapter, false) } else { Ok(Kernels::cpu()) }
}

/// What an earlier trial found for an analysis with the default settings and memory, if there was one.
pub fn remembered(adapter: &wgpu::Adapter, threads: usize) -> Option<Speeds> {
    trials_in(&trials_file()?).remove(&key(adapter, threads, None, Work::Analysis(&Settings::default())))
}

/// All that a trial's outcome depends on. Machines that share a home folder differ by their processor.
fn key(adapter: &wgpu::Adapter, threads: usize, memory_bytes: Option<u64>, work: Work) -> String {
    let memory = memory_bytes.map_or(String::new(), |bytes| format!("; {bytes} bytes"));
    format!(
        "hfecg {}; {}; {}; {}; {threads} threads{memory}; {}",
        env!("CARGO_PKG_VERSION"),
        adapters::describe(adapter),
        adapters::driver(adapter),
        trial::processor(),
        work.key(),
    )
}

fn trials_file() -> Option<PathBuf> {
    let set = |name: &str| std::env::var_os(name).map(PathBuf::from).filter(|folder| folder.is_absolute());
    let cache = set("XDG_CACHE_HOME")
        .or_else(|| set("LOCALAPPDATA"))
        .or_else(|| Some(set("HOME")?.join(".cache")))?;
    Some(cache.join("hfecg").join("trials.json"))
}

/// A file that is absent or damaged holds none, which only costs another trial.
fn trials_in(file: &Path) -> BTreeMap<String, Speeds> {
    std::fs::read(file).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default()
}

fn remembered_or(file: Option<&Path>, key: String, trial: impl FnOnce() -> Result<Speeds>) -> Result<Speeds> {
    let Some(file) = file else { return trial() };
    if let Some(speeds) = trials_in(file).remove(&key) {
        return Ok(speeds);
    }
    let speeds = trial()?;
    // A home folder that cannot be written is no reason to stop an analysis.
    let _ = remember(file, key, speeds);
    Ok(speeds)
}

/// Other processes may be reading, so the file is replaced whole.
fn remember(file: &Path, key: String, speeds: Speeds) -> std::io::Result<()> {
    let mut trials = trials_in(file);
    trials.insert(key, speeds);

    let folder = file.parent().unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let staged = tempfile::NamedTempFile::new_in(folder)?;
    serde_json::to_writer_pretty(&staged, &trials)?;
    staged.persist(file)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;

    fn speeds(gpu_over_cpu: f64, gpu_start_up_s: f64) -> Speeds {
        Speeds { cpu_samples_per_s: 1e9, gpu_samples_per_s: gpu_over_cpu * 1e9, gpu_start_up_s }
    }

    #[test]
    fn a_gpu_is_taken_only_where_it_gains_more_than_noise_and_its_start_up() {
        let ten_seconds = 10_000_000_000;
        assert!(speeds(1.2, 0.5).gpu_pays(ten_seconds));
        assert!(!speeds(0.8, 0.0).gpu_pays(u64::MAX));
        assert!(!speeds(1.04, 0.0).gpu_pays(ten_seconds));
        assert!(!speeds(1.2, 1.5).gpu_pays(ten_seconds));
        assert!(speeds(1.2, 1.5).gpu_pays(10 * ten_seconds));
    }

    #[test]
    fn a_trial_is_run_once_for_each_key() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("new/trials.json");
        let ask = |key: &str, found: f64| {
            remembered_or(Some(&file), key.into(), || Ok(speeds(found, 0.5))).unwrap().gpu_samples_per_s / 1e9
        };
        assert_eq!([ask("a", 2.0), ask("b", 3.0), ask("a", 4.0), ask("b", 5.0)], [2.0, 3.0, 2.0, 3.0]);

        std::fs::write(&file, "{ damaged").unwrap();
        assert_eq!([ask("a", 6.0), ask("a", 7.0)], [6.0, 6.0]);
    }

    #[test]
    fn a_failed_trial_is_not_remembered_and_an_unwritable_cache_is_no_failure() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("trials.json");
        assert!(remembered_or(Some(&file), "a".into(), || Err(Error::device("lost"))).is_err());
        assert!(!file.exists());

        std::fs::write(&file, "").unwrap();
        let below_a_file = file.join("trials.json");
        let found = remembered_or(Some(&below_a_file), "a".into(), || Ok(speeds(2.0, 0.5)));
        assert_eq!(found.unwrap(), speeds(2.0, 0.5));
    }
}
