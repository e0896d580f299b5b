//! Numbers in their plainest form, such as `-12.5`, `0,25` or `1.5e-3`. A signal has millions of them, so
//! one pass finds where each ends, how it is written, and nearly always its value.

/// Up to so many digits, and with a power of ten up to the last of these, both are exact in an `f64`. Their
/// quotient is then the nearest `f64` to the number.
const EXACT_DIGITS: usize = 15;
const POWERS_OF_TEN: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18,
    1e19, 1e20, 1e21, 1e22,
];
const LONGEST_EXPONENT: usize = 3;

#[derive(Debug, Clone, Copy)]
pub struct Decimal {
    /// All digits as one number. With too many it has wrapped.
    significand: u64,
    digits: u32,
    /// The digits after the mark, less the exponent.
    pub decimals: i32,
    is_negative: bool,
    /// The point or the comma, if it has one.
    pub mark: Option<u8>,
}

impl Decimal {
    /// The number that some text starts with, and its length. A comma is no mark if it is the `separator`.
    #[inline(always)]
    pub fn at_start_of(text: &[u8], separator: char) -> Option<(Self, usize)> {
        let is_negative = text.first() == Some(&b'-');
        let start = usize::from(is_negative);
        let mut significand = 0;
        let whole_end = take_digits(text, start, &mut significand)?;

        let mark =
            text.get(whole_end).copied().filter(|&byte| byte == b'.' || byte == b',' && separator != ',');
        let mut end = whole_end;
        let mut decimals = 0;
        if mark.is_some() {
            end = take_digits(text, whole_end + 1, &mut significand)?;
            decimals = end - whole_end - 1;
        }
        let digits = (whole_end - start + decimals) as u32;
        let mut number = Self { significand, digits, decimals: decimals as i32, is_negative, mark };

        if matches!(text.get(end), Some(b'e' | b'E')) {
            let sign = text.get(end + 1).filter(|sign| matches!(sign, b'-' | b'+'));
            let first = end + 1 + usize::from(sign.is_some());
            let mut exponent = 0;
            end = take_digits(text, first, &mut exponent).filter(|end| end - first <= LONGEST_EXPONENT)?;
            number.decimals += if sign == Some(&b'-') { exponent as i32 } else { -(exponent as i32) };
        }
        Some((number, end))
    }

    /// `text` is the number's own.
    #[inline(always)]
    pub fn value(self, text: &str) -> Option<f64> {
        let power =
            POWERS_OF_TEN.get(self.decimals as usize).filter(|_| self.digits as usize <= EXACT_DIGITS);
        match (power, self.mark) {
            (Some(power), _) => {
                let size = self.significand as i64 as f64 / power;
                Some(f64::from_bits(size.to_bits() | u64::from(self.is_negative) << 63))
            }
            (None, Some(b',')) => text.replace(',', ".").parse().ok(),
            (None, _) => text.parse().ok(),
        }
    }

    /// The digits from the first that is not 0, unless they are too many to tell.
    pub fn significant_digits(self) -> Option<i32> {
        let digits = self.significand.checked_ilog10().map_or(0, |power| power as i32 + 1);
        (self.digits <= u64::MAX.ilog10()).then_some(digits)
    }
}

/// Appends the digits from `start` on to a number. Returns where they end, if there are any.
#[inline(always)]
fn take_digits(text: &[u8], start: usize, number: &mut u64) -> Option<usize> {
    let mut end = start;
    while let Some(digit) = text.get(end).map(|byte| byte.wrapping_sub(b'0')).filter(|&digit| digit < 10) {
        *number = number.wrapping_mul(10).wrapping_add(digit.into());
        end += 1;
    }
    (end > start).then_some(end)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::cells;
    use super::*;

    proptest! {
        #[test]
        fn it_reads_a_number_as_the_general_way_does(text in "-?[0-9]{1,12}([.,][0-9]{1,12})?([eE][-+]?[0-3]?[0-9])?") {
            let (decimal, length) = Decimal::at_start_of(format!("{text};1").as_bytes(), ';').unwrap();
            prop_assert_eq!(length, text.len());
            prop_assert_eq!(decimal.value(&text).map(f64::to_bits), cells::number(&text).map(f64::to_bits));
            let (significant, decimals) = cells::digits(&text);
            prop_assert_eq!(decimal.decimals, decimals);
            prop_assert!(decimal.significant_digits().is_none_or(|digits| digits == significant));
        }
    }
}
