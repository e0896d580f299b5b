//! Spans of a lead that cannot be trusted.

/// A shorter gap between two spans holds no whole beat, and is not worth keeping.
const JOINED_GAP_S: f64 = 0.1;

/// The gravest comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Problem {
    /// Before or after what is read. It is no fault, and is not reported.
    Outside,
    /// The lead is in another unit than the rest, and is not read.
    Unit,
    /// The lead holds another's samples, and is not read.
    Copy,
    /// The user has left it out.
    Excluded,
    Missing,
    Flat,
    /// The lead shows no beats where the others do.
    NoSignal,
    /// The lead is at another gain than its first.
    GainChange,
    Clipped,
    Pop,
    Noise,
    /// Hum or another line could not be taken out.
    Interference,
    /// Upside down. It shows only in averaged beats, so no block has such a span.
    Inverted,
    /// Pulses could not be taken out without harm to the bands. Nothing else is spoiled.
    Pacing,
}

impl Problem {
    pub const ALL: [Self; 14] = [
        Self::Outside,
        Self::Unit,
        Self::Copy,
        Self::Excluded,
        Self::Missing,
        Self::Flat,
        Self::NoSignal,
        Self::GainChange,
        Self::Clipped,
        Self::Pop,
        Self::Noise,
        Self::Interference,
        Self::Inverted,
        Self::Pacing,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Outside => "outside",
            Self::Unit => "unit",
            Self::Copy => "copy",
            Self::Excluded => "excluded",
            Self::Missing => "missing",
            Self::Flat => "flat",
            Self::NoSignal => "no_signal",
            Self::GainChange => "gain_change",
            Self::Clipped => "clipped",
            Self::Pop => "pop",
            Self::Noise => "noise",
            Self::Interference => "interference",
            Self::Inverted => "inverted",
            Self::Pacing => "pacing",
        }
    }

    /// Whether there is no ECG at all in the span, rather than a spoiled one.
    pub fn is_blank(self) -> bool {
        self <= Self::NoSignal
    }

    /// Whether the span has no samples that could hide a beat.
    pub fn is_void(self) -> bool {
        self <= Self::Flat
    }

    /// Whether the span still shows the ECG at its usual size, however spoiled.
    pub fn keeps_scale(self) -> bool {
        self > Self::GainChange
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Span {
    pub start_s: f64,
    pub end_s: f64,
    pub problem: Problem,
}

impl Span {
    pub fn holds(&self, start_s: f64, end_s: f64) -> bool {
        self.start_s <= start_s && self.end_s >= end_s
    }

    fn runs_into(&self, next: &Self) -> bool {
        self.problem == next.problem && (self.start_s..=self.end_s + JOINED_GAP_S).contains(&next.start_s)
    }
}

/// The damage of one lead within a block.
#[derive(Debug, Clone, Default)]
pub struct Damage {
    pub spans: Vec<Span>,
}

impl Damage {
    /// Spans of one problem that follow closely are joined, which bounds their number.
    pub fn add(&mut self, start_s: f64, end_s: f64, problem: Problem) {
        let span = Span { start_s, end_s, problem };
        if let Some(last) = self.spans.last_mut().filter(|last| last.runs_into(&span)) {
            last.end_s = last.end_s.max(end_s);
        } else if !self.spans.iter().any(|known| known.problem == problem && known.holds(start_s, end_s)) {
            self.spans.push(span);
        }
    }

    /// Adds a problem that explains the noise within its span.
    pub fn overrule(&mut self, start_s: f64, end_s: f64, problem: Problem) {
        let span = Span { start_s, end_s, problem };
        self.spans.retain(|known| known.problem != Problem::Noise || !span.holds(known.start_s, known.end_s));
        self.spans.push(span);
    }

    /// Whether one span holds all of the time from `start_s` to `end_s`.
    pub fn covers(&self, start_s: f64, end_s: f64) -> bool {
        self.spans.iter().any(|span| span.holds(start_s, end_s))
    }

    /// The gravest problem between two times.
    pub fn within(&self, start_s: f64, end_s: f64) -> Option<Problem> {
        self.spans
            .iter()
            .filter(|span| span.start_s < end_s && span.end_s > start_s)
            .map(|span| span.problem)
            .min()
    }

    pub fn is_blank(&self, start_s: f64, end_s: f64) -> bool {
        self.within(start_s, end_s).is_some_and(Problem::is_blank)
    }
}
