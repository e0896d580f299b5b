//! The number types of HDF5 datasets, and whether their bytes are what they seem.

use hdf5::Datatype;
use hdf5::sync::sync;
use hdf5_sys::h5t::{H5T_class_t, H5Tequal, H5Tget_class, H5Tget_precision};

use crate::recording::array::Element;

pub struct NumberType {
    pub element: Element,
    /// It is one of the standard types. Only the library can read any other, such as 12 bits within 16.
    pub is_plain: bool,
}

impl NumberType {
    /// `None` for anything that is not a number.
    pub fn of(dtype: &Datatype) -> Option<Self> {
        // SAFETY: the calls take the identifier of a type that is open.
        let (class, bits) = sync(|| unsafe { (H5Tget_class(dtype.id()), H5Tget_precision(dtype.id())) });
        let converted = match class {
            H5T_class_t::H5T_INTEGER if bits < 32 => Element::integer(4, true, false),
            H5T_class_t::H5T_INTEGER | H5T_class_t::H5T_FLOAT => Element::float(8, false),
            _ => None,
        }?;
        let plain = standard_element(dtype);
        Some(Self { element: plain.unwrap_or(converted), is_plain: plain.is_some() })
    }
}

fn standard_element(dtype: &Datatype) -> Option<Element> {
    use hdf5::globals::*;
    let integers = [
        (true, [*H5T_STD_I8LE, *H5T_STD_I16LE, *H5T_STD_I32LE, *H5T_STD_I64LE]),
        (true, [*H5T_STD_I8BE, *H5T_STD_I16BE, *H5T_STD_I32BE, *H5T_STD_I64BE]),
        (false, [*H5T_STD_U8LE, *H5T_STD_U16LE, *H5T_STD_U32LE, *H5T_STD_U64LE]),
        (false, [*H5T_STD_U8BE, *H5T_STD_U16BE, *H5T_STD_U32BE, *H5T_STD_U64BE]),
    ];
    let floats = [*H5T_IEEE_F32LE, *H5T_IEEE_F64LE, *H5T_IEEE_F32BE, *H5T_IEEE_F64BE];
    let half = Datatype::from_type::<half::f16>().ok();

    // SAFETY: both identifiers are those of open types.
    let is_it = |standard| sync(|| unsafe { H5Tequal(dtype.id(), standard) }) > 0;
    let big_endian = dtype.byte_order() == hdf5::datatype::ByteOrder::BigEndian;
    if let Some((is_signed, _)) = integers.into_iter().find(|(_, sizes)| sizes.iter().copied().any(is_it)) {
        return Element::integer(dtype.size(), is_signed, big_endian);
    }
    let is_float = floats.into_iter().chain(half.as_ref().map(|half| half.id())).any(is_it);
    Element::float(dtype.size(), big_endian).filter(|_| is_float)
}
