//! Our own parsing of files that the HDF5 library wrote, against what the library reads in them.

use hdf5::types::{FixedAscii, VarLenUnicode};
use hdf5::{Dataset, File, H5Type};
use ndarray::Array2;
use rand::{RngExt, SeedableRng};
use tempfile::NamedTempFile;

use super::matrix::MatrixReader;
use super::structure::chunk_index::{self, Expected};
use super::*;
use crate::parallel;
use crate::recording::Row;
use crate::recording::native::RESULT_MARK;

const LEADS: usize = 3;

#[derive(Debug, Clone, Copy)]
struct Style {
    is_newest: bool,
    user_block: u64,
}

const STYLES: [Style; 4] = [
    Style { is_newest: false, user_block: 0 },
    Style { is_newest: false, user_block: 512 },
    Style { is_newest: true, user_block: 0 },
    Style { is_newest: true, user_block: 2048 },
];

fn written(style: Style, fill: impl FnOnce(&File)) -> NamedTempFile {
    let path = NamedTempFile::new().unwrap();
    let mut options = File::with_options();
    options.with_fcpl(|creation| creation.userblock(style.user_block));
    options.with_fapl(|access| {
        access.file_locking(false);
        if style.is_newest { access.libver_v110() } else { access.libver_earliest() }
    });
    fill(&options.create(&path).unwrap());
    path
}

fn value(lead: usize, sample: usize) -> i16 {
    ((sample * 7 + lead * 1001) % 30_011) as i16
}

fn counts(samples: usize) -> Array2<i16> {
    Array2::from_shape_fn([LEADS, samples], |(lead, sample)| value(lead, sample))
}

fn describe(dataset: &Dataset) {
    access::write_number(dataset, "sampling_rate", 500.0).unwrap();
    access::write_strings(dataset, "leads", &["I", " svod č ", ""]).unwrap();
    dataset.new_attr_builder().with_data(&[0.5f32, 1.0, 2.0]).create("uv_per_unit").unwrap();
}

fn plain_file(style: Style, change: impl FnOnce(&File, &Dataset)) -> NamedTempFile {
    written(style, |file| {
        let dataset = file.new_dataset_builder().with_data(&counts(40)).create("ecg").unwrap();
        describe(&dataset);
        change(file, &dataset);
    })
}

fn chunked_file(style: Style, data: &Array2<i16>, chunk: [usize; 2], is_filtered: bool) -> NamedTempFile {
    written(style, |file| {
        let builder = file.new_dataset_builder().chunk(chunk);
        let builder = if is_filtered { builder.shuffle().deflate(1) } else { builder };
        describe(&builder.with_data(data).create("ecg").unwrap());
    })
}

fn set<T: H5Type>(dataset: &Dataset, name: &str, values: &[T]) {
    if access::has_attribute(dataset, name) {
        dataset.delete_attr(name).unwrap();
    }
    dataset.new_attr_builder().with_data(values).create(name).unwrap();
}

fn bytes_of(file: &NamedTempFile) -> Arc<ByteFile> {
    Arc::new(ByteFile::open(file.path()).unwrap())
}

fn read_plain(file: &NamedTempFile) -> Option<Found> {
    plain::read(&Image::of(&bytes_of(file))?)
}

fn by_library(file: &NamedTempFile) -> Found {
    apart::call(file.path(), recognise_with_library, (file.path().into(), ReadOptions::default())).unwrap()
}

/// Everything that a reader makes of a file.
fn told(found: Found, bytes: &Arc<ByteFile>) -> String {
    let source = source_of(found, bytes).unwrap();
    let channels: Vec<usize> = (0..source.channels.len()).collect();
    let mut samples = vec![vec![0.0; source.channels[0].samples as usize]; channels.len()];
    let mut rows: Vec<Row> = samples.iter_mut().map(|row| Row::Stored(row)).collect();
    source.reader.read(&channels, 0, &mut rows).unwrap();
    let is_apart = source.reader.stores_channels_apart();
    format!("{:?}", (source.format, source.channels, source.events, source.warnings, is_apart, samples))
}

fn assert_read_as_by_the_library(file: &NamedTempFile) {
    let bytes = &bytes_of(file);
    assert_eq!(told(read_plain(file).expect("a plain file"), bytes), told(by_library(file), bytes));
}

#[test]
fn a_plain_file_is_read_as_the_library_reads_it() {
    let changes: [fn(&File, &Dataset); 7] = [
        |_, _| {},
        |file, _| access::write_string(file, SYNTHETIC_MARK, "yes").unwrap(),
        |file, _| (0..5).for_each(|number| drop(file.create_group(&format!("d{number}")).unwrap())),
        |_, ecg| set(ecg, "missing", &[value(1, 3)]),
        |_, ecg| set(ecg, "zero", &[i32::MIN, 0, 7]),
        |_, ecg| set(ecg, "sampling_rate", &[250u64]),
        |_, ecg| set(ecg, "leads", &["I", "II ", "aVR"].map(|n| FixedAscii::<3>::from_ascii(n).unwrap())),
    ];
    for style in STYLES {
        for change in changes {
            assert_read_as_by_the_library(&plain_file(style, change));
        }
        let transposed = Array2::from_shape_fn([2, LEADS], |(sample, lead)| f64::from(value(lead, sample)));
        assert_read_as_by_the_library(&written(style, |file| {
            describe(&file.new_dataset_builder().with_data(&transposed).create("ecg").unwrap());
        }));
    }
}

#[test]
fn any_doubt_leaves_a_file_to_the_library() {
    let changes: [fn(&File, &Dataset); 7] = [
        |file, _| access::write_number(file, RESULT_MARK, 1.0).unwrap(),
        |file, _| drop(file.create_group("events").unwrap()),
        |file, _| file.relink("ecg", "other").and_then(|()| file.link_soft("other", "ecg")).unwrap(),
        |_, ecg| set(ecg, "add_offset", &[1.0]),
        |_, ecg| set(ecg, "zero", &[1.0, 2.0]),
        |_, ecg| set(ecg, "sampling_rate", &["500".parse::<VarLenUnicode>().unwrap()]),
        |_, ecg| ecg.delete_attr("uv_per_unit").unwrap(),
    ];
    for style in STYLES {
        for (number, change) in changes.into_iter().enumerate() {
            let file = plain_file(style, change);
            assert!(read_plain(&file).is_none(), "{style:?} {number}");
            assert_eq!(root::attributes(file.path(), &[RESULT_MARK]).unwrap().is_empty(), number > 0);
        }
    }
}

#[test]
fn a_helper_does_not_see_a_file_as_it_was_while_that_was_written() {
    let other = plain_file(STYLES[0], |_, _| {});
    let file = written(STYLES[0], |file| {
        let dataset = file.new_dataset::<i16>().shape([LEADS, 40]).chunk([1, 10]).create("ecg").unwrap();
        describe(&dataset);
        std::thread::scope(|scope| (0..8).for_each(|_| _ = scope.spawn(|| by_library(&other))));
        dataset.write(&counts(40)).unwrap();
    });
    assert_overlapping_reads(&open_chunked(&file).0, &counts(40));
}

/// The matrix of a chunked file, and whether we found its chunks ourselves.
fn open_chunked(file: &NamedTempFile) -> (MatrixReader, bool) {
    let matrix =
        by_library(file).matrices.remove(0).reader(&bytes_of(file), library::next_opening()).unwrap();
    let is_indexed = matches!(&matrix, MatrixReader::Chunked(samples) if samples.is_indexed());
    (matrix, is_indexed)
}

fn assert_overlapping_reads(matrix: &MatrixReader, expected: &Array2<i16>) {
    let samples = expected.ncols();
    parallel::for_each((0..samples).step_by(600), |start| {
        let end = samples.min(start + 650);
        let mut read = vec![vec![0.0; end - start]; 2];
        let mut rows: Vec<Row> = read.iter_mut().map(|row| Row::Stored(row)).collect();
        matrix.read(&[2, 0], start as u64, &mut rows).unwrap();
        for (row, lead) in read.iter().zip([2, 0]) {
            assert!(row.iter().copied().eq((start..end).map(|sample| f64::from(expected[[lead, sample]]))));
        }
    });
}

#[test]
fn chunks_are_found_in_trees_and_arrays_of_any_size() {
    let data = counts(5001);
    let transposed = data.t().as_standard_layout().into_owned();
    for style in STYLES {
        for is_filtered in [false, true] {
            // The smallest chunks take three levels of a tree, and several pages of an array.
            for [leads, samples] in [[1, 3], [2, 100], [3, 2000]] {
                for (stored, chunk) in [(&data, [leads, samples]), (&transposed, [samples, leads])] {
                    let (matrix, is_indexed) = open_chunked(&chunked_file(style, stored, chunk, is_filtered));
                    assert!(is_indexed, "{style:?} {chunk:?}");
                    assert_overlapping_reads(&matrix, &data);
                }
            }
        }
    }
}

#[test]
fn chunks_that_were_never_written_are_missing() {
    for style in STYLES {
        let file = written(style, |file| {
            let builder = file.new_dataset::<i16>().chunk([2, 100]).fill_value(-5i16);
            let dataset = builder.shape([LEADS, 2000]).create("ecg").unwrap();
            dataset.write_slice(&counts(700), (.., ..700)).unwrap();
            describe(&dataset);
        });
        let (matrix, is_indexed) = open_chunked(&file);
        assert!(!is_indexed);
        assert_overlapping_reads(&matrix, &counts(700));
        let mut rest = [0.0; 1300];
        matrix.read(&[2], 700, &mut [Row::Stored(&mut rest)]).unwrap();
        assert!(rest.iter().all(|value| value.is_nan()));
    }
}

/// Calls `check` with the file damaged in many ways, one at a time.
fn with_damage(file: &NamedTempFile, mut check: impl FnMut(&Arc<ByteFile>, &Image)) {
    let whole = std::fs::read(file).unwrap();
    let used: Vec<usize> = (0..whole.len()).filter(|&position| whole[position] != 0).collect();
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    for round in 0..2000 {
        let mut damaged = whole.clone();
        // Most of a small file is padding, so damage goes next to bytes that are in use.
        let position = (used[random.random_range(0..used.len())] + random.random_range(0..4)) % whole.len();
        match round % 8 {
            0 => damaged.truncate(position),
            1 => damaged[position..].iter_mut().take(8).for_each(|byte| *byte = 0xff),
            2..5 => damaged[position] ^= 1 << random.random_range(0..8),
            _ => damaged[position] = random.random(),
        }
        std::fs::write(file, damaged).unwrap();
        let bytes = bytes_of(file);
        if let Some(image) = Image::of(&bytes) {
            check(&bytes, &image);
        }
    }
}

fn expected_of(file: &NamedTempFile) -> Expected {
    let dataset = access::open(file.path()).unwrap().dataset("ecg").unwrap();
    Expected {
        header_address: access::header_address(&dataset).unwrap(),
        shape: vec![LEADS as u64, 400],
        chunk_shape: vec![1, 10],
        element_bytes: 2,
        stored_bytes: dataset.storage_size(),
    }
}

#[test]
fn a_damaged_index_is_refused_or_stays_inside_the_file() {
    for style in [STYLES[1], STYLES[2]] {
        let file = chunked_file(style, &counts(400), [1, 10], true);
        let expected = expected_of(&file);
        let mut refused = 0;
        with_damage(&file, |bytes, image| match chunk_index::read(image, &expected) {
            None => refused += 1,
            Some(places) => {
                assert_eq!(places.len(), 120);
                assert!(places.iter().all(|place| place.position + u64::from(place.bytes) <= bytes.bytes));
            }
        });
        assert!(refused > 100, "{style:?}: {refused}");
    }
}

#[test]
fn a_tree_that_leads_back_to_its_root_is_refused() {
    /// After the node's header and the first key.
    const FIRST_CHILD: usize = 24 + 32;
    let file = chunked_file(STYLES[0], &counts(400), [1, 10], false);
    let expected = expected_of(&file);
    assert!(chunk_index::read(&Image::of(&bytes_of(&file)).unwrap(), &expected).is_some());

    let mut whole = std::fs::read(&file).unwrap();
    let root = whole.windows(6).position(|start| start == b"TREE\x01\x01").unwrap();
    whole[root + FIRST_CHILD..][..8].copy_from_slice(&(root as u64).to_le_bytes());
    std::fs::write(&file, whole).unwrap();
    assert!(chunk_index::read(&Image::of(&bytes_of(&file)).unwrap(), &expected).is_none());
}

#[test]
fn a_damaged_plain_file_is_refused_or_can_be_read_to_its_end() {
    for style in [STYLES[0], STYLES[3]] {
        let mut refused = 0;
        with_damage(&plain_file(style, |_, _| {}), |bytes, image| match plain::read(image) {
            None => refused += 1,
            Some(found) => assert!(told(found, bytes).starts_with("(\"HDF5\"")),
        });
        assert!(refused > 100, "{style:?}: {refused}");
    }
}
