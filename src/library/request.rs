//! What is asked for, and whether a stored result answers it.

use serde_json::{Value, json};

use crate::compute::Kernels;
use crate::recording::corrections::Digest;
use crate::recording::{ReadOptions, Recording, Span};
use crate::results::Provenance;
use crate::results::file::Only;
use crate::results::names::{CONTROL_CORRECTIONS, CORRECTIONS};
use crate::results::origin::Origin;
use crate::results::readers::Readers;
use crate::settings::Settings;
use crate::studies::ischemia::plan::{Plan, Reference};
use crate::text::list;

pub const PROGRAM_VERSION: &str = env!("CARGO_PKG_VERSION");
/// Where the reading of a recording's later occlusion holds the NAME of the first.
pub const FOLLOWS: &str = "follows";

pub struct Request {
    kind: &'static str,
    name: String,
    /// The flags that say what is read of the recording, and the fingerprint of a control that is another.
    reading: Value,
    settings: Value,
}

impl Request {
    pub fn new(
        kind: &'static str,
        name: &str,
        options: &ReadOptions,
        span: Span,
        settings: &Settings,
    ) -> Self {
        let reading = json!({ "options": options, "from_s": span.from_s, "to_s": span.to_s });
        Self { kind, name: name.to_owned(), reading, settings: json!(settings) }
    }

    pub fn analysis(name: &str, options: &ReadOptions, span: Span, settings: &Settings) -> Self {
        Self::new("analysis", name, options, span, settings)
    }

    pub fn ischemia(
        name: &str,
        recording: &Recording,
        control: Option<&Recording>,
        plan: &Plan,
        settings: &Settings,
    ) -> Self {
        let reading = json!({
            "control": control.map(Recording::fingerprint),
            "options": recording.options,
            "occlusion_s": plan.span_s,
            "before_s": plan.control_s,
            "protocol": plan.occasion,
            "phases": plan.phases,
        });
        let mut settings = json!(settings);
        settings["normalize"] = plan.normalize.into();
        let request = Self { kind: "ischemia", name: name.to_owned(), reading, settings };
        let request = request.with("has_onset", (plan.reference == Reference::ControlMean).then_some(false));
        request.corrected(&recording.corrected.digest, control.map(|control| &control.corrected.digest))
    }

    /// Adds the corrections of the recording, and of a control that is another one.
    pub fn corrected(mut self, own: &Digest, of_control: Option<&Digest>) -> Self {
        for (name, digest) in [(CORRECTIONS, Some(own)), (CONTROL_CORRECTIONS, of_control)] {
            if let Some(digest) = digest.filter(|digest| !digest.is_empty()) {
                self.reading[name] = json!(digest);
            }
        }
        self
    }

    pub fn only(self, only: Option<Only>) -> Self {
        self.with("only", only)
    }

    pub fn following(self, first_name: Option<&str>) -> Self {
        self.with(FOLLOWS, first_name)
    }

    fn with(mut self, name: &str, value: Option<impl serde::Serialize>) -> Self {
        if let Some(value) = value {
            self.reading[name] = json!(value);
        }
        self
    }

    /// For a result of the same recording.
    pub fn is_answered_by(&self, about: &Provenance) -> bool {
        about.kind == self.kind
            && about.name == self.name
            && about.program_version == PROGRAM_VERSION
            && about.settings == self.settings
            && about.input["reading"] == self.reading
    }

    /// How a result of the same recording was made otherwise, in words.
    pub fn differences_from(&self, about: &Provenance) -> Option<String> {
        if about.program_version != PROGRAM_VERSION {
            return Some(format!("hfecg {}", about.program_version));
        }
        let differs =
            |names: &[&str]| names.iter().any(|name| about.input["reading"][name] != self.reading[name]);
        let settings = self.settings.as_object().into_iter().flatten();
        let changed =
            list(settings.filter(|(name, value)| about.settings[name] != **value).map(|(name, _)| name));
        let differences = [
            (differs(&["from_s", "to_s", "occlusion_s", "before_s", "has_onset"]), "another span".to_owned()),
            (differs(&["control"]), "another control".to_owned()),
            (differs(&[CORRECTIONS, CONTROL_CORRECTIONS]), "other corrections".to_owned()),
            (differs(&["options"]), "other leads or reading flags".to_owned()),
            (differs(&["only"]), "other tables (--only)".to_owned()),
            (!changed.is_empty(), format!("other settings ({changed})")),
        ];
        let found: Vec<String> =
            differences.into_iter().filter_map(|(differs, words)| differs.then_some(words)).collect();
        (!found.is_empty()).then(|| found.join(" and "))
    }

    /// All but the summary and the warnings.
    pub fn provenance(self, recording: &Recording, origin: Origin, kernels: &Kernels) -> Provenance {
        Provenance {
            kind: self.kind.into(),
            name: self.name,
            program_version: PROGRAM_VERSION.into(),
            backend: kernels.backend_name().into(),
            device: kernels.device_name(),
            settings: self.settings,
            input: json!({ "format": recording.format, "fingerprint": recording.fingerprint(), "reading": self.reading }),
            origin,
            ..Provenance::default()
        }
    }
}

/// That of a study of a recording, and of a control that is another one.
pub fn origin_of(recording: &Recording, control: Option<&Recording>) -> Origin {
    let files: Vec<_> =
        std::iter::once(recording).chain(control).flat_map(|own| own.stamps.clone()).collect();
    Origin { readers: Readers::of_files(files.iter().map(|file| &file.path)), files, ..Origin::default() }
}
