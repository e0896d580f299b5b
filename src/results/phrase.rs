//! Enums that are stored as text. [`phrases!`] declares each variant with its text, once.

/// Declares enums with their stored texts.
///
/// `Name = "text"` is a plain variant. `Name(part: Type) = "before" .. "after"` carries a number
/// or another phrase between two texts. The closing `_ => Unknown[BYTES]` keeps that much of a text
/// that a later release wrote. Texts are tried in the order of the variants.
macro_rules! phrases {
    ($(
        $(#[$attribute:meta])*
        pub enum $name:ident {
            $($(#[$doc:meta])* $variant:ident $(($part:ident: $kind:ty))? = $text:literal $(.. $after:literal)?,)*
            _ => Unknown[$bytes:literal],
        }
    )*) => {$(
        $(#[$attribute])*
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub enum $name {
            $($(#[$doc])* $variant $(($kind))?,)*
            /// A text that a later release wrote.
            Unknown(arrayvec::ArrayString<$bytes>),
        }

        impl $crate::results::as_text::Phrase for $name {
            #[inline]
            fn write_to(&self, out: &mut impl std::fmt::Write) -> std::fmt::Result {
                match self {
                    $(Self::$variant $(($part))? => {
                        out.write_str($text)?;
                        $($crate::results::as_text::Phrase::write_to($part, out)?;)?
                        $(out.write_str($after)?;)?
                        Ok(())
                    })*
                    Self::Unknown(text) => out.write_str(text),
                }
            }

            fn recognize(text: &str) -> Option<Self> {
                None$(.or_else(|| phrases!(@recognize text, $variant $(($kind))?, $text $(, $after)?)))*
            }

            #[cfg(test)]
            fn examples() -> Vec<Self> {
                [$(phrases!(@examples $variant $(($kind))?)),*].concat()
            }
        }

        impl From<&str> for $name {
            fn from(text: &str) -> Self {
                $crate::results::as_text::Phrase::recognize(text)
                    .unwrap_or_else(|| Self::Unknown($crate::results::as_text::inline(text)))
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                $crate::results::as_text::Phrase::write_to(self, out)
            }
        }

        impl $crate::results::cells::TextCell for $name {}
    )*};

    (@recognize $stored:ident, $variant:ident, $text:literal) => {
        ($stored == $text).then_some(Self::$variant)
    };
    (@recognize $stored:ident, $variant:ident($kind:ty), $before:literal, $after:literal) => {{
        let part = $stored.strip_prefix($before)?.strip_suffix($after)?;
        <$kind as $crate::results::as_text::Phrase>::recognize(part).map(Self::$variant)
    }};

    (@examples $variant:ident) => {
        vec![Self::$variant]
    };
    (@examples $variant:ident($kind:ty)) => {
        <$kind as $crate::results::as_text::Phrase>::examples().into_iter().map(Self::$variant).collect::<Vec<_>>()
    };
}

pub(super) use phrases;
