//! Text that comes from files: decoding it, and keeping it harmless on the way out.

use std::borrow::Cow;

/// Replaces whatever a terminal would obey rather than show, and what XML forbids.
pub fn printable(text: &str) -> String {
    let is_bidi_control = |c| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let clean = |c: char| match c {
        '\n' | '\r' | '\t' => ' ',
        c if c.is_control() || is_bidi_control(c) => '?',
        '\u{fffe}' | '\u{ffff}' => '?',
        c => c,
    };
    text.chars().map(clean).collect()
}

/// Text for a CSV cell that no spreadsheet will run as a formula.
pub fn csv_safe(text: &str) -> String {
    let text = printable(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text }
}

/// Decodes by the byte-order mark, else as UTF-8. Bytes that do not fit are Windows-1252, which covers
/// Latin-1; they do not change how the rest is read.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    if let Some((encoding, mark)) = encoding_rs::Encoding::for_bom(bytes) {
        return encoding.decode_without_bom_handling(&bytes[mark..]).0;
    }
    match std::str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => {
            let stray = |bytes| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0;
            bytes
                .utf8_chunks()
                .flat_map(|chunk| [chunk.valid().into(), stray(chunk.invalid())])
                .collect::<String>()
                .into()
        }
    }
}

/// A file's name as text. One from an older system is not UTF-8.
pub fn file_name(name: &std::ffi::OsStr) -> String {
    printable(&decode(name.as_encoded_bytes()))
}

/// A name without what differs only by how it was typed: case, Unicode form, spacing, a closing period,
/// and characters that cannot be seen or that stand for a stray byte.
pub fn folded(name: &str) -> String {
    let is_unseen = |c: char| {
        c.is_control() && !c.is_whitespace()
            || matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' | '\u{fffd}'..='\u{ffff}')
    };
    let name = unicode_normalization::UnicodeNormalization::nfkc(name.chars().filter(|&c| !is_unseen(c)))
        .collect::<String>()
        .to_lowercase();
    name.trim_end_matches('.').split_whitespace().collect::<Vec<_>>().join(" ")
}

/// A padded field of a binary header as text.
pub fn field(bytes: &[u8]) -> String {
    let end = bytes.iter().position(|&byte| byte == 0).unwrap_or(bytes.len());
    decode(&bytes[..end]).trim().to_owned()
}

/// The longest start of `text` that fits in `bytes`.
pub fn truncated(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}

/// A list for a one-line message, cut short when it is long.
pub fn list<T: AsRef<str>>(items: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 24;
    let items: Vec<T> = items.into_iter().collect();
    let shown: Vec<&str> = items.iter().take(SHOWN).map(|item| truncated(item.as_ref(), 200)).collect();
    match items.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Stands in a table for a value that is lacking.
pub const NO_VALUE: &str = "–";

/// A number for reading, with so many decimals; a dash where there is none.
pub fn fixed(value: f64, decimals: usize) -> String {
    if value.is_finite() { format!("{value:.decimals$}") } else { NO_VALUE.into() }
}

/// A number for reading, with three significant digits or all its whole ones.
pub fn rounded(value: f64) -> String {
    fixed(value, if value == 0.0 { 0 } else { (2.0 - value.abs().log10().floor()).clamp(0.0, 6.0) as usize })
}

pub fn duration(seconds: f64) -> String {
    match seconds {
        ..180.0 => format!("{seconds:.1} s"),
        ..7200.0 => format!("{:.1} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hostile_text_stays_text() {
        assert_eq!(printable("a\x1b[2J\nb\u{202e}"), "a?[2J b?");
        assert_eq!(csv_safe("=cmd()"), "'=cmd()");
        assert_eq!(csv_safe("\t@x"), "' @x");
        assert_eq!(csv_safe("V1"), "V1");
    }

    #[test]
    fn micro_sign_survives_every_encoding() {
        for bytes in [&b"\xb5V"[..], "µV".as_bytes(), b"\xff\xfe\xb5\0V\0", b"\xef\xbb\xbf\xc2\xb5V"] {
            assert_eq!(decode(bytes), "µV");
        }
    }
}
