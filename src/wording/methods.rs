//! A methods paragraph for the settings that a result was really made with. It speaks only of what was measured.

use serde_json::Value;

use super::exclusions;
use crate::analysis::summary::Summary;
use crate::error::{Error, Result};
use crate::results::ResultReader;
use crate::results::labels::{Averaging, Index, MEAN_CHEST_LEAD, MEAN_LEAD, ResultKind};
use crate::results::tables::analysis::{HfqrsRow, LateRow, ModulationRow, RhythmRow};
use crate::results::tables::cohort::{
    ComparisonRow, DifferenceRow, GroupMeanRow, ModulationMeanRow, TimeCourseRow,
};
use crate::results::tables::ischemia::ChangeRow;
use crate::results::tally::Tally;
use crate::results::words::{in_words, lead_label};
use crate::settings::{Band, Mains, Settings};
use crate::studies::cohort::Design;
use crate::studies::ischemia::IschemiaSummary;
use crate::studies::ischemia::plan::Occasion;
use crate::studies::unique;

const BANDS: &str = "Leinveber P, Halamek J, Jurak P, Plesinger F, Lipoldova J, Jurco J, Novak M. \
    Higher frequencies in QRS complex for the detection of myocardial ischemia.";
const DELINEATION: &str = "Martínez JP, Almeida R, Olmos S, Rocha AP, Laguna P. \
    A wavelet-based ECG delineator: evaluation on standard databases. IEEE Trans Biomed Eng 2004;51:570.";
const SLOPES: &str = "Pueyo E, Sörnmo L, Laguna P. \
    QRS slopes for detection and characterization of myocardial ischemia. IEEE Trans Biomed Eng 2008;55:468.";
const ANGLES: &str = "Romero D, Ringborn M, Laguna P, Pueyo E. Detection and quantification of acute myocardial ischemia by \
    morphologic evaluation of QRS changes by an angle-based method. J Electrocardiol 2013;46:204-214.";
const LATE: &str = "Simson MB. Use of signals in the terminal QRS complex to identify patients with ventricular \
    tachycardia after myocardial infarction. Circulation 1981;64:235-242.";
const HEART_TIMING: &str = "Mateo J, Laguna P. Analysis of heart rate variability in the presence of ectopic beats using \
    the heart timing signal. IEEE Trans Biomed Eng 2003;50:334-343.";

/// The paragraph, an empty line, and the numbered references.
pub fn lines(result: &ResultReader) -> Result<Vec<String>> {
    let settings = result.about.typed_settings();
    let mut text = Text { result, settings, sentences: Vec::new(), references: Vec::new() };
    match result.about.result_kind() {
        ResultKind::Analysis => text.analysis()?,
        ResultKind::Ischemia => text.ischemia()?,
        ResultKind::Cohort => text.cohort()?,
        ResultKind::Unknown(_) => {
            let cure = "give a result of analyze, ischemia or cohort";
            return Err(Error::file(&result.path, "it has no methods to describe", cure));
        }
    }
    text.other_settings();
    if result.about.is_uncalibrated() {
        text.say("The recording was uncalibrated, so amplitudes are in arbitrary units, and no criterion of voltage was applied.".to_owned());
    }

    let references =
        text.references.iter().zip(1..).map(|(reference, number)| format!("[{number}] {reference}"));
    Ok([text.sentences.join(" "), String::new()].into_iter().chain(references).collect())
}

struct Text<'a> {
    result: &'a ResultReader,
    settings: Settings,
    sentences: Vec<String>,
    references: Vec<&'static str>,
}

impl Text<'_> {
    fn say(&mut self, sentence: impl Into<String>) {
        self.sentences.push(sentence.into());
    }

    fn cite(&mut self, reference: &'static str) -> String {
        let known = self.references.iter().position(|known| *known == reference);
        let index = known.unwrap_or(self.references.len());
        self.references.extend(known.is_none().then_some(reference));
        format!("[{}]", index + 1)
    }

    fn analysis(&mut self) -> Result<()> {
        let summary = Summary::of(&self.result.about);
        self.opening(&format!("ECGs sampled at {} Hz", summary.rate_hz));
        self.sentences.extend(exclusions::of_reading(&self.result.about));

        let hfqrs = self.result.rows::<HfqrsRow>()?;
        let measured: Vec<HfqrsRow> = hfqrs.iter().filter(|row| !row.amax_uv.is_nan()).collect();
        let averagings = unique(measured.iter().map(|row| row.averaging));
        self.bands(|band| measured.iter().any(|row| row.band == band.name), &averagings);
        if measured.iter().any(|row| !row.errors.amax_se_uv.is_nan()) {
            self.say("Standard errors of the coherent parameters were estimated by a jackknife over groups of consecutive beats.");
        }

        if self.result.about.has_only_bands() {
            return Ok(());
        }

        self.slopes();
        if self.result.rows_if_any::<RhythmRow>()?.is_some() {
            self.rhythm();
        }
        for row in self.result.rows::<LateRow>()?.iter().filter(|row| !row.fqrs_ms.is_nan()) {
            self.late_potentials(&format!("the {} X, Y and Z leads", row.source));
        }
        if self.result.rows::<ModulationRow>()?.iter().any(|row| row.segments > 0) {
            self.modulation();
        }
        if summary.episodes.is_some_and(|counts| counts.assessed_s > 0.0) {
            let Settings { episode_uv, episode_s, .. } = self.settings;
            self.say(format!(
                "An ST episode was a deviation of at least {episode_uv} µV from a slowly adapting reference for at least {episode_s} s."
            ));
        }
        Ok(())
    }

    fn ischemia(&mut self) -> Result<()> {
        self.opening("ECGs");
        self.sentences.extend(exclusions::of_reading(&self.result.about));
        self.slopes();
        let changes = self.result.rows::<ChangeRow>()?;
        let indices = unique(changes.iter().filter(|row| !row.value.is_nan()).map(|row| row.index));
        self.changes(&indices, IschemiaSummary::of(&self.result.about).protocol);
        Ok(())
    }

    fn cohort(&mut self) -> Result<()> {
        let design = Design::of(&self.result.about);
        self.opening("ECGs");
        let means = self.result.rows::<GroupMeanRow>()?;
        let is_shown = |row: &GroupMeanRow| row.n > 0 && row.of.averaging == design.averaging();
        self.bands(
            |band| means.iter().any(|row| is_shown(&row) && row.of.band == band.name),
            &[design.averaging()],
        );
        if means.iter().any(|row| is_shown(&row)) {
            let is_mean = [MEAN_LEAD, MEAN_CHEST_LEAD].contains(&design.lead.as_str());
            let opening = if is_mean { "the" } else { "those of lead" };
            self.say(format!("The band parameters were {opening} {}.", lead_label(&design.lead)));
        }
        if !design.mean_leads.is_empty() {
            self.say(format!(
                "Means over leads took {}, which four in five of each group had.",
                in_words(&design.mean_leads)
            ));
        }
        self.slopes();

        let comparisons = self.result.rows_if_any::<ComparisonRow>()?;
        let compared =
            comparisons.iter().flat_map(|rows| rows.iter()).filter(|row| row.contrast.groups.n_a > 0);
        let compared: Vec<&str> = compared.map(|row| row.of.measure).collect();
        if compared
            .iter()
            .any(|name| ["sdnn_ms", "rmssd_ms", "pr_ms", "qrs_ms", "qt_ms", "qtcf_ms"].contains(name))
        {
            self.rhythm();
        }
        if compared.iter().any(|name| name.starts_with("late_")) {
            self.late_potentials("the X, Y and Z leads");
        }
        if self.result.rows::<ModulationMeanRow>()?.iter().any(|row| row.n > 0) {
            self.modulation();
        }
        let indices = unique(self.result.rows::<TimeCourseRow>()?.iter().map(|row| row.index));
        if !indices.is_empty() {
            self.changes(&indices, Occasion::Occlusion);
        }

        self.sentences.extend(exclusions::of_cohort(self.result)?);
        self.say("A subject's recordings were averaged first.");
        if !compared.is_empty() || self.result.rows::<DifferenceRow>()?.iter().next().is_some() {
            self.tests(&design, comparisons.is_some());
        }
        Ok(())
    }

    fn opening(&mut self, what: &str) {
        let Settings { mains, correlation_half_ms, min_correlation, .. } = self.settings;
        self.say(format!("{what} were analysed with hfecg {}.", self.result.about.program_version));
        match mains {
            Mains::Auto => self.say("Mains hum and any other steady line that stood out of the noise were fitted between the QRS complexes and subtracted."),
            Mains::At(hz) => self.say(format!("Harmonics of the {hz} Hz mains were fitted and subtracted.")),
            Mains::Off => {}
        }
        let corrected = Tally::of(&self.result.about);
        let origin = exclusions::origin_of_beats(&corrected, &self.result.about);
        self.say(format!(
            "Beats were {origin}, sorted into families by correlation within ±{correlation_half_ms} ms of the R wave, \
             and aligned to a fraction of a sample. Only regular beats that correlated at least {min_correlation} with their template were averaged."
        ));
        self.sentences.extend(exclusions::edits(&corrected, &self.result.about));
    }

    /// Names some bands, with their filter.
    fn band_filters(&self, is_measured: impl Fn(&Band) -> bool) -> Option<String> {
        let bands = self.settings.bands.iter().filter(|band| is_measured(band));
        let bands: Vec<String> =
            bands.map(|band| format!("{}–{} Hz ({})", band.low_hz, band.high_hz, band.name)).collect();
        let order = self.settings.filter_order;
        (!bands.is_empty())
            .then(|| format!("{} by zero-phase Butterworth filters of order {order}", in_words(&bands)))
    }

    fn bands(&mut self, is_measured: impl Fn(&Band) -> bool, averagings: &[Averaging]) {
        let Some(filters) = self.band_filters(is_measured) else { return };
        let paper = self.cite(BANDS);
        let is_earlier = self.result.about.is_before_0_6();
        let ways = averagings.iter().map(|averaging| match averaging {
            Averaging::Envelope if is_earlier => "as envelopes (less the noise floor)".to_owned(),
            Averaging::Envelope => "as envelopes (corrected for noise by the Rice distribution)".to_owned(),
            Averaging::Power => "in power (less the noise power)".to_owned(),
            _ => "coherently".to_owned(),
        });
        let ways: Vec<String> = ways.collect();
        let Settings {
            noise_from_ms, noise_to_ms, smooth_hz, qrs_half_ms, rms_half_ms, rms_fraction, ..
        } = self.settings;
        self.say(format!(
            "The signal was band-passed at {filters}, and its analytic signal was averaged over beats {} {paper}. \
             Noise was measured from {noise_from_ms} to {noise_to_ms} ms after the R wave.",
            in_words(&ways)
        ));
        if smooth_hz > 0.0 {
            self.say(format!("The envelopes were smoothed by a zero-phase low-pass at {smooth_hz} Hz."));
        }

        let Settings { raz_gap_ms, raz_height, raz_depth, .. } = self.settings;
        self.say(format!(
            "Each envelope was described by its maximum and kurtosis within ±{qrs_half_ms} ms of the R wave, its RMS within ±{rms_half_ms} ms, \
             its RMS above {rms_fraction} of the maximum, and a reduced-amplitude zone: a valley that drops by over {raz_depth} of a second peak \
             at least {raz_gap_ms} ms from the maximum and {raz_height} of its height."
        ));
    }

    fn slopes(&mut self) {
        let Settings { slope_window_ms, angle_scale, .. } = self.settings;
        let [delineation, slopes, angles] =
            [DELINEATION, SLOPES, ANGLES].map(|reference| self.cite(reference));
        self.say(format!(
            "After the baseline was removed by a cubic spline through the PR segments, waves were delineated with a wavelet method {delineation}. \
             The QRS slopes were the steepest least-squares lines over {slope_window_ms} ms {slopes}, and the QRS angles were computed from them \
             with slopes in µV/ms scaled by {angle_scale} {angles}."
        ));
    }

    fn rhythm(&mut self) {
        self.say(
            "SDNN and RMSSD were computed from intervals between two normal beats. PR, QRS and QT were measured on the averaged beat \
             from the earliest onset to the latest end in any lead, and QT was corrected by Fridericia's formula.",
        );
    }

    fn late_potentials(&mut self, axes: &str) {
        let paper = self.cite(LATE);
        let Settings { late_low_hz, late_high_hz, late_noise_sds, late_fixed_uv, .. } = self.settings;
        let Settings { late_fqrs_ms, late_rms_uv, late_terminal_ms, late_low_uv, late_las_ms, .. } =
            self.settings;
        let fixed = match late_fixed_uv > 0.0 {
            true => format!(" but, departing from the standard, at no less than {late_fixed_uv} µV"),
            false => String::new(),
        };
        self.say(format!(
            "Late potentials were measured on the vector magnitude of {axes}, filtered bidirectionally at {late_low_hz}–{late_high_hz} Hz {paper}, \
             with the QRS limits {late_noise_sds} SD above the noise{fixed}. They were present with two of: a filtered QRS over {late_fqrs_ms} ms, \
             an RMS under {late_rms_uv} µV in its last {late_terminal_ms} ms, and over {late_las_ms} ms under {late_low_uv} µV."
        ));
    }

    fn modulation(&mut self) {
        let paper = self.cite(HEART_TIMING);
        let Settings {
            resample_hz,
            segment_s,
            mb_low_hz,
            mb_high_hz,
            breathing_low_hz,
            breathing_high_hz,
            ..
        } = self.settings;
        self.say(format!(
            "Heart-rate variability was derived from the heart timing signal, corrected for ectopic beats {paper}. It and the slopes were resampled at \
             {resample_hz} Hz, and their Welch spectra (half-overlapped Hann segments of {segment_s} s) were integrated over \
             {mb_low_hz}–{mb_high_hz} Hz and {breathing_low_hz}–{breathing_high_hz} Hz."
        ));
    }

    fn changes(&mut self, indices: &[Index], occasion: Occasion) {
        let Settings { normalize_half_s, step_s, value_window_s, typical_weight, max_noise_uv, .. } =
            self.settings;
        if self.result.about.settings["normalize"] == true {
            self.say(format!(
                "For these, each beat was scaled to the median R amplitude within ±{normalize_half_s} s."
            ));
        }
        if let Some(filters) = self.band_filters(|band| indices.contains(&Index::band_rms(&band.name))) {
            self.say(format!(
                "The RMS of the QRS, band-passed at {filters}, was read from plain averages of {step_s} s in the control, and then from an exponential \
                 average in which a beat of typical noise weighed {typical_weight}; leads with noise above {max_noise_uv} µV were rejected."
            ));
        }
        let reference = match occasion {
            Occasion::Exercise => "rest".to_owned(),
            _ if IschemiaSummary::of(&self.result.about).counts_from_control => "the control".to_owned(),
            _ => format!("the first {value_window_s} s (for band RMS and the ST level, the control)"),
        };
        let paper = self.cite(ANGLES);
        self.say(format!(
            "Every {step_s} s, each index's mean over {value_window_s} s was compared with that of {reference}, \
             and the change was also expressed in SDs of the control {paper}."
        ));
    }

    fn tests(&mut self, design: &Design, has_intervals: bool) {
        self.say("Groups were compared by two-sided Student's, Welch's and Mann–Whitney tests, with Holm's adjustment of Welch's.");
        if has_intervals {
            self.say(
                "The 95 % intervals are Welch's for differences and DeLong's for ROC areas. Measures were combined by \
                 ridge-penalised logistic regression, and assessed by leaving out one subject at a time.",
            );
        }
        if !design.adjust.is_empty() {
            self.say(format!(
                "Differences were adjusted for {} by linear regression.",
                in_words(&design.adjust)
            ));
        }
    }

    /// So that nothing that was changed goes unsaid.
    fn other_settings(&mut self) {
        let changed = changed_settings(&self.result.about.settings);
        match changed.is_empty() {
            true if !Tally::of(&self.result.about).is_empty() => {
                self.say("Apart from those corrections, the analysis had its default settings.")
            }
            true => self.say("All settings were the defaults."),
            false => {
                self.say(format!("The settings that differed from the defaults were {}.", in_words(&changed)))
            }
        }
    }
}

/// Those of a result that are not the defaults, each as `name = value`.
pub fn changed_settings(stored: &Value) -> Vec<String> {
    let mut defaults = serde_json::json!(Settings::default());
    defaults["normalize"] = true.into();
    let changed = stored.as_object().into_iter().flatten().filter(|(name, value)| defaults[name] != **value);
    let describe = |(name, value): (&String, &Value)| match serde_json::from_value::<Vec<Band>>(value.clone())
    {
        Ok(bands) => format!("{name} = {}", bands.iter().map(Band::to_string).collect::<Vec<_>>().join(" ")),
        Err(_) => format!(
            "{name} = {}",
            value.as_f64().map_or_else(|| value.to_string(), |number| number.to_string())
        ),
    };
    changed.map(describe).collect()
}
