//! What is written here is read back by the HDF5 library.

use tempfile::NamedTempFile;

use super::*;
use crate::recording::hdf5_access as access;
use crate::results::table::Kind;

#[derive(hdf5::H5Type, Debug, Clone, PartialEq)]
#[repr(C)]
struct Beat {
    beat: i64,
    time_s: f64,
    size_uv: f32,
    lead: hdf5::types::FixedUnicode<4>,
}

const BEAT_BYTES: usize = 24;

fn beats(numbers: std::ops::Range<i64>) -> Vec<Beat> {
    let beat =
        |beat| Beat { beat, time_s: beat as f64 / 3.0, size_uv: -beat as f32, lead: "Vµ".parse().unwrap() };
    numbers.map(beat).collect()
}

fn table(name: &str, beats: &[Beat]) -> Table {
    let columns =
        [("beat", Kind::Count), ("time_s", Kind::Double), ("size_uv", Kind::Single), ("lead", Kind::Text(4))];
    let mut table = Table::new(name, columns.into_iter().map(|(name, kind)| (name.to_owned(), kind)));
    for beat in beats {
        table.bytes.extend(beat.beat.to_ne_bytes());
        table.bytes.extend(beat.time_s.to_ne_bytes());
        table.bytes.extend(beat.size_uv.to_ne_bytes());
        table.bytes.extend("Vµ\0".bytes());
    }
    table
}

fn begin(chunk_bytes: usize) -> (NamedTempFile, Container) {
    let file = NamedTempFile::new().unwrap();
    let container = Container::new(file.reopen().unwrap(), chunk_bytes).unwrap();
    (file, container)
}

fn stored(file: &hdf5::File, name: &str) -> Vec<Beat> {
    file.dataset(name).unwrap().read_raw().unwrap()
}

#[test]
fn tables_grow_side_by_side_through_trees_of_any_depth() {
    // With two rows a chunk, 16 rows fill one node, 128 two levels, and 8,192 four.
    for rows in [0, 1, 2, 3, 16, 17, 128, 129, 8192, 8193, 20_001] {
        let (file, mut container) = begin(2 * BEAT_BYTES + 1);
        container.append_rows(&table("a", &[])).unwrap();
        for first in (0..rows).step_by(7) {
            let piece = beats(first..rows.min(first + 7));
            container.append_rows(&table("a", &piece)).unwrap();
            container.append_rows(&table("b", &piece[..1])).unwrap();
        }
        container.put_table(&table("whole", &beats(0..rows))).unwrap();
        container.finish(&[]).unwrap();

        let file = access::open(file.path()).unwrap();
        assert_eq!(stored(&file, "a"), beats(0..rows));
        assert_eq!(stored(&file, "whole"), beats(0..rows));
        if rows > 0 {
            assert_eq!(stored(&file, "b"), beats(0..rows).into_iter().step_by(7).collect::<Vec<_>>());
        }
    }
}

#[test]
fn the_library_can_go_on_with_a_table() {
    for rows in [0, 5, 128, 8192] {
        let (file, mut container) = begin(2 * BEAT_BYTES);
        container.append_rows(&table("a", &beats(0..rows))).unwrap();
        container.finish(&[]).unwrap();

        let more = beats(rows..rows + 300);
        let editing =
            hdf5::File::with_options().with_fapl(|access| access.file_locking(false)).open_rw(&file);
        let dataset = editing.unwrap().dataset("a").unwrap();
        dataset.resize(rows as usize + more.len()).unwrap();
        dataset.write_slice(&more, rows as usize..).unwrap();
        drop(dataset);

        assert_eq!(stored(&access::open(file.path()).unwrap(), "a"), beats(0..rows + 300));
    }
}

#[test]
fn strings_of_any_length_and_number_come_back() {
    let labels: Vec<String> = (0..64).map(|lead| "svod č.".repeat(lead)).collect();
    // These lengths lie around the most that fits in one collection.
    let texts: Vec<String> = (4030..4100).chain([3 << 20]).map(|length| "w".repeat(length)).collect();
    let (file, mut container) = begin(CHUNK_BYTES);
    for band in 0..16 {
        let attributes = vec![
            Attribute { name: "rows", value: Value::Texts(labels.clone()) },
            Attribute { name: "step", value: Value::Number(0.2) },
        ];
        let rows = vec![vec![band as f32, 0.5, -1.0]; 64];
        container.put_matrix(&format!("curves/pásmo {band}/mean"), &rows, attributes).unwrap();
    }
    let root = [
        Attribute { name: "long", value: Value::Texts(texts.clone()) },
        Attribute { name: "zero", value: Value::Text("a\0b".into()) },
        Attribute { name: "version", value: Value::Unsigned(3_000_000_000) },
    ];
    container.finish(&root).unwrap();

    let file = access::open(file.path()).unwrap();
    assert_eq!(access::strings(&file, "long").unwrap(), texts);
    assert_eq!(access::string(&file, "zero").unwrap(), "a?b");
    assert_eq!(access::number(&file, "version"), Some(3e9));
    for band in 0..16 {
        let dataset = file.dataset(&format!("curves/pásmo {band}/mean")).unwrap();
        assert_eq!(dataset.shape(), [64, 3]);
        assert_eq!(dataset.read_raw::<f32>().unwrap(), [band as f32, 0.5, -1.0].repeat(64));
        assert_eq!(access::strings(&dataset, "rows").unwrap(), labels);
        assert_eq!(access::number(&dataset, "step"), Some(0.2));
    }
}

#[test]
fn what_the_format_cannot_hold_is_an_error() {
    let (_file, mut container) = begin(CHUNK_BYTES);
    container.put_matrix("a/b", &[], Vec::new()).unwrap();
    for taken in ["a", "a/b", "a/./b/c", "/"] {
        assert!(container.put_matrix(taken, &[], Vec::new()).is_err(), "{taken}");
    }
    assert!(container.put_matrix("ragged", &[vec![1.0], vec![]], Vec::new()).is_err());

    let labels = Attribute { name: "rows", value: Value::Texts(vec![String::new(); 5000]) };
    assert!(container.finish(&[labels]).is_err());
}
