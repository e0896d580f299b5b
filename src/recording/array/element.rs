//! The types of numbers that files hold, decoded from their bytes.

use serde::{Deserialize, Serialize};

use crate::recording::{MISSING, Row};
use crate::simd::vectorised;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Kind {
    I8,
    U8,
    I16,
    U16,
    I24,
    I32,
    U32,
    I64,
    U64,
    F16,
    F32,
    F64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Element {
    kind: Kind,
    pub bytes: usize,
    big_endian: bool,
    /// The stored value that marks a missing sample.
    missing: Option<f64>,
}

impl Element {
    pub const I16_LITTLE: Self = Self { kind: Kind::I16, bytes: 2, big_endian: false, missing: None };

    pub fn integer(bytes: usize, is_signed: bool, big_endian: bool) -> Option<Self> {
        let kind = match (bytes, is_signed) {
            (1, true) => Kind::I8,
            (2, true) => Kind::I16,
            (3, true) => Kind::I24,
            (4, true) => Kind::I32,
            (8, true) => Kind::I64,
            (1, false) => Kind::U8,
            (2, false) => Kind::U16,
            (4, false) => Kind::U32,
            (8, false) => Kind::U64,
            _ => return None,
        };
        Some(Self { kind, bytes, big_endian, missing: None })
    }

    pub fn float(bytes: usize, big_endian: bool) -> Option<Self> {
        let kind = match bytes {
            2 => Kind::F16,
            4 => Kind::F32,
            8 => Kind::F64,
            _ => return None,
        };
        Some(Self { kind, bytes, big_endian, missing: None })
    }

    pub fn with_missing(self, missing: f64) -> Self {
        // A mark such as -9999.9 may be stated in double precision for singles.
        let missing = if self.kind == Kind::F32 { f64::from(missing as f32) } else { missing };
        Self { missing: Some(missing), ..self }
    }

    /// Whether every value fits an `i32`; wider integers are delivered as floats.
    pub fn is_integer(self) -> bool {
        matches!(self.kind, Kind::I8 | Kind::U8 | Kind::I16 | Kind::U16 | Kind::I24 | Kind::I32)
    }

    /// Whether the stored bytes are already counts, and can be read straight into a row.
    pub fn is_count(self) -> bool {
        self.kind == Kind::I32
            && self.big_endian == cfg!(target_endian = "big")
            && self.missing.is_none_or(|missing| missing == f64::from(MISSING))
    }

    /// Stores a value that the library converted.
    pub fn put_converted(self, row: &mut Row, values: impl Iterator<Item = f64>) {
        let is_missing = |value| Some(value) == self.missing;
        if self.is_integer() {
            row.put_integers(0, values.map(|value| if is_missing(value) { MISSING } else { value as i32 }));
        } else {
            row.put_floats(0, values.map(|value| if is_missing(value) { f64::NAN } else { value }));
        }
    }
}

struct I24(i32);

impl I24 {
    #[inline(always)]
    fn from_le_bytes([low, middle, high]: [u8; 3]) -> Self {
        Self(i32::from_le_bytes([0, low, middle, high]) >> 8)
    }

    #[inline(always)]
    fn from_be_bytes([high, middle, low]: [u8; 3]) -> Self {
        Self::from_le_bytes([low, middle, high])
    }
}

/// Decodes every `stride`-th element of `bytes` into `row`, until either runs out.
pub fn decode(element: Element, bytes: &[u8], stride: usize, row: &mut Row, at: usize) {
    let missing = element.missing.unwrap_or(f64::NAN);
    let missing_count = if missing == f64::from(missing as i32) { missing as i32 } else { MISSING };
    // A closure that borrows the mark reads it anew for each sample, and then no loop vectorises.
    let integer = move |value: i32| if value == missing_count { MISSING } else { value };
    let float = move |value: f64| if value == missing { f64::NAN } else { value };
    macro_rules! put {
        ($put:ident, $stored:ty, $convert:expr) => {{
            let (elements, convert) = (bytes.as_chunks().0.iter(), $convert);
            let little = move |element: &[u8; _]| convert(<$stored>::from_le_bytes(*element));
            let big = move |element: &[u8; _]| convert(<$stored>::from_be_bytes(*element));
            match (element.big_endian, stride) {
                (false, 1) => vectorised!({ row.$put(at, elements.map(little)) }),
                (false, _) => row.$put(at, elements.step_by(stride).map(little)),
                (true, _) => row.$put(at, elements.step_by(stride).map(big)),
            }
        }};
    }
    match element.kind {
        Kind::I8 => put!(put_integers, i8, move |v: i8| integer(v.into())),
        Kind::U8 => put!(put_integers, u8, move |v: u8| integer(v.into())),
        Kind::I16 => put!(put_integers, i16, move |v: i16| integer(v.into())),
        Kind::U16 => put!(put_integers, u16, move |v: u16| integer(v.into())),
        Kind::I24 => put!(put_integers, I24, move |v: I24| integer(v.0)),
        Kind::I32 => put!(put_integers, i32, integer),
        Kind::U32 => put!(put_floats, u32, move |v: u32| float(v.into())),
        Kind::I64 => put!(put_floats, i64, move |v: i64| float(v as f64)),
        Kind::U64 => put!(put_floats, u64, move |v: u64| float(v as f64)),
        Kind::F16 => put!(put_floats, half::f16, move |v: half::f16| float(v.to_f64())),
        Kind::F32 => put!(put_floats, f32, move |v: f32| float(v.into())),
        Kind::F64 => put!(put_floats, f64, float),
    }
}
