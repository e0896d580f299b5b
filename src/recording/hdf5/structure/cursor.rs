//! Taking the little-endian fields of a structure one by one.

#[derive(Clone, Copy)]
pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    pub fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub fn skip(&mut self, count: usize) -> Option<()> {
        self.take(count).map(drop)
    }

    /// Takes `count` bytes, and the padding that brings them to a multiple of `alignment`.
    pub fn take_padded(&mut self, count: usize, alignment: usize) -> Option<&'a [u8]> {
        self.take(count.checked_next_multiple_of(alignment)?)?.get(..count)
    }

    pub fn expect(&mut self, bytes: &[u8]) -> Option<()> {
        require(self.take(bytes.len())? == bytes)
    }

    pub fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_le_bytes)
    }

    /// A number whose width the file states.
    pub fn unsigned(&mut self, bytes: usize) -> Option<u64> {
        let mut wide = [0; 8];
        wide.get_mut(..bytes)?.copy_from_slice(self.take(bytes)?);
        Some(u64::from_le_bytes(wide))
    }

    /// A count of bytes in memory, whose width the file states.
    pub fn length(&mut self, bytes: usize) -> Option<usize> {
        self.unsigned(bytes)?.try_into().ok()
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }
}

/// With `?`, gives up unless the condition holds.
pub fn require(condition: bool) -> Option<()> {
    condition.then_some(())
}

/// The bytes before the first zero.
pub fn until_zero(bytes: &[u8]) -> Option<&[u8]> {
    Some(std::ffi::CStr::from_bytes_until_nul(bytes).ok()?.to_bytes())
}
