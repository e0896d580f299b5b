//! What can be checked of the shaders without running them.

use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};

use super::{bands, correlate, tables};
use crate::compute::{Level, Match, Window};

fn validated(source: &str) -> (naga::Module, ModuleInfo) {
    let module = naga::front::wgsl::parse_str(source).unwrap();
    let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module).unwrap();
    (module, info)
}

#[test]
fn the_shaders_translate_to_metal_and_hlsl() {
    for source in [correlate::SOURCE, bands::SOURCE] {
        let (module, info) = validated(source);
        let (metal, translated) =
            naga::back::msl::write_string(&module, &info, &Default::default(), &Default::default()).unwrap();
        assert!(translated.entry_point_names.iter().all(Result::is_ok));
        assert_eq!(metal.matches("kernel void").count(), module.entry_points.len());
        let mut hlsl = String::new();
        let translated = naga::back::hlsl::Writer::new(&mut hlsl, &Default::default(), &Default::default())
            .write(&module, &info, None)
            .unwrap();
        assert!(translated.entry_point_names.iter().all(Result::is_ok));
        assert_eq!(hlsl.matches("[numthreads").count(), module.entry_points.len());
    }
}

/// A WGSL struct's size, and its fields' names and offsets.
fn layout(source: &str, name: &str) -> (usize, Vec<(String, usize)>) {
    let (module, _) = validated(source);
    let (_, found) = module.types.iter().find(|(_, ty)| ty.name.as_deref() == Some(name)).unwrap();
    let naga::TypeInner::Struct { members, span } = &found.inner else { panic!("{name} is no struct") };
    (
        *span as usize,
        members.iter().map(|member| (member.name.clone().unwrap(), member.offset as usize)).collect(),
    )
}

#[test]
fn rust_and_wgsl_agree_on_every_struct() {
    macro_rules! check {
        ($source:expr, $name:literal, $rust:ty, $($field:ident)*) => {
            let fields = vec![$((stringify!($field).to_owned(), std::mem::offset_of!($rust, $field))),*];
            assert_eq!(layout($source, $name), (size_of::<$rust>(), fields));
        };
    }
    check!(correlate::SOURCE, "Shape", correlate::Shape, leads width shifts templates);
    check!(correlate::SOURCE, "Match", Match, correlation shift);
    check!(bands::SOURCE, "Shape", bands::Shape, windows leads length taper_length bins points bands twiddles_at taper_at parts);
    check!(bands::SOURCE, "Phase", tables::Phase, index count first_bin bins gains_at first_kept kept offset first_noise noise_points);
    check!(bands::SOURCE, "Lead", bands::Lead, first_word is_narrow uv_per_count);
    check!(bands::SOURCE, "Window", Window, start fraction);
    check!(bands::SOURCE, "Level", Level, noise whole);

    // The shader's struct goes on with the bands' ratios and the leads' hum.
    let (_, fields) = layout(bands::SOURCE, "Rules");
    assert_eq!(fields.last(), Some(&("ratios_and_hum".to_owned(), size_of::<bands::Rules>())));
}
