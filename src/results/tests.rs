use std::fmt::{Debug, Display};

use super::as_text::Phrase;
use super::cells::{count, number, text};
use super::csv::CsvWriter;
use super::file::{Curves, Sink};
use super::labels::*;
use super::row::{Mismatch, Rows, rows};
use super::statuses::*;
use super::table::Kind;
use super::tables::{analysis, cohort, ischemia};
use super::{Content, Output, Provenance, ResultReader, ResultWriter, Table};
use crate::signal::damage::Problem;

rows! {
    pub struct Place<'a> {
        lead: &'a str = text(6, "lead"),
        time_s: f64 = number("s", "time"),
    }

    pub struct Sample<'a> as "samples" per "sample" {
        place: Place<'a>,
        n: usize = count("n"),
        level_uv: f32 = number("µV", "level"),
        status: BandStatus = text(30, "status"),
    }

    /// The same table in a later release.
    pub struct Later<'a> as "samples" per "sample" {
        n: usize = count("n"),
        width_ms: f32 = number("ms", "width").added_later(),
        lead: &'a str = text(72, "lead"),
    }

    pub struct Wider as "samples" per "sample" {
        width_ms: f32 = number("ms", "width"),
    }

    pub struct Retyped as "samples" per "sample" {
        level_uv: f64 = number("µV", "level").added_later(),
    }
}

fn sample(lead: &str) -> Sample<'_> {
    let status = BandStatus::NoBeatsDueTo(Problem::Flat);
    Sample { place: Place { lead, time_s: 1.5 }, n: 7, level_uv: -2.25, status }
}

fn write(path: &std::path::Path, fill: impl FnOnce(&mut ResultWriter)) {
    let output = Output::new(path, Content::Result { name: "", is_rival: &|_| false });
    let mut writer = ResultWriter::new(output.stage().unwrap()).unwrap();
    fill(&mut writer);
    output.place(writer.close(&Provenance::default()).unwrap()).unwrap();
}

fn assert_round_trips<P>(column_bytes: usize)
where
    P: Phrase + Display + Debug + PartialEq + for<'t> From<&'t str>,
{
    for value in P::examples() {
        let text = value.to_string();
        assert_eq!(P::from(&text), value, "{text}");
        assert!(text.len() <= column_bytes, "{text} would be cut");
    }
    assert_eq!(P::from("of a later release").to_string(), "of a later release");
}

#[test]
fn every_status_reads_back_and_fits_its_column() {
    assert_round_trips::<BeatStatus>(16);
    assert_round_trips::<BandStatus>(96);
    assert_round_trips::<LateStatus>(96);
    assert_round_trips::<ModulationStatus>(96);
    assert_round_trips::<Gap>(96);
    assert_round_trips::<Unsupported>(96);
}

#[test]
fn a_status_that_wraps_another_keeps_its_text() {
    // The inner `ok` reads back as the outer one.
    for status in ChangeStatus::examples() {
        let read = ChangeStatus::from(status.to_string().as_str());
        assert!(read == status || read.is_ok() && status.to_string() == "ok", "{status}");
    }
    for status in VerdictStatus::examples() {
        let text = status.to_string();
        assert!(VerdictStatus::from(text.as_str()).to_string() == text && text.len() <= 160, "{text}");
    }
    for status in StatisticStatus::examples() {
        let read = StatisticStatus::from(status.to_string().as_str());
        assert!(read == status || read.is_ok() && status.to_string() == "ok", "{status}");
    }
}

#[test]
fn every_label_reads_back_and_fits_its_column() {
    assert_round_trips::<BeatClass>(9);
    assert_round_trips::<Averaging>(8);
    assert_round_trips::<Parameter>(16);
    assert_round_trips::<AxesSource>(8);
    assert_round_trips::<Series>(10);
    assert_round_trips::<Quantity>(16);
    assert_round_trips::<Flag>(16);
    assert_round_trips::<Index>(24);
    assert_round_trips::<Scale>(8);
    assert_round_trips::<Total>(8);
    assert_round_trips::<Finding>(16);
    assert_round_trips::<Verdict>(16);
    assert_round_trips::<LeftOutKind>(16);
}

#[test]
fn released_texts_give_their_numbers() {
    let skipped = ChangeStatus::from("skipped: needs a sampling rate of at least 1112 Hz");
    assert!(matches!(skipped, ChangeStatus::Gap(Gap::Skipped(refusal)) if refusal.needed_hz == 1112.0));

    let noisy = ChangeStatus::from("rejected: noise above 0.75 µV in the control");
    assert_eq!(noisy, ChangeStatus::NoisyControl(0.75));

    let nested = ChangeStatus::from("in the control: no_signal");
    assert_eq!(nested, ChangeStatus::GapInControl(Gap::Beat(BeatStatus::Damaged(Problem::NoSignal))));
}

#[test]
fn labels_that_name_columns_are_columns() {
    fn assert_columns(table: &str, names: impl IntoIterator<Item = impl Display>) {
        let all = [analysis::ALL, ischemia::ALL, cohort::ALL].concat();
        let columns = (all.iter().find(|schema| schema.name == table).unwrap().columns)();
        for name in names.into_iter().map(|name| name.to_string()) {
            assert!(columns.iter().any(|column| column.name == name), "{table} has no {name}");
        }
    }

    assert_columns("hfqrs", Parameter::examples());
    assert_columns("subjects", Parameter::OF_PAPER);
    assert_columns("modulation", Quantity::examples());
    assert_columns("totals", Total::examples());
    assert_columns(
        "measures",
        Index::examples().into_iter().filter(|index| !index.is_band_rms() && *index != Index::StLevel),
    );
}

#[test]
fn a_row_is_packed_in_the_order_of_its_fields() {
    let table = Table::of([sample("V1")]);
    let cells: [&[u8]; 5] = [
        b"V1\0\0\0\0",
        &1.5f64.to_ne_bytes(),
        &7i64.to_ne_bytes(),
        &(-2.25f32).to_ne_bytes(),
        b"no beats to average: flat\0\0\0\0\0",
    ];

    assert_eq!(table.columns().collect::<Vec<_>>(), ["lead", "time_s", "n", "level_uv", "status"]);
    assert_eq!(table.bytes, cells.concat());
    assert_eq!(table.own_rows::<Sample>(), [sample("V1")]);
}

#[test]
fn a_grid_keeps_its_order_across_tasks() {
    let leads = ["I", "II", "a long name"].map(String::from);
    let table = Table::of_grid(&leads, 700, 3, |item, lead| Sample { n: item, ..sample(&leads[lead]) });
    let expected: Vec<Sample> =
        (0..2100).map(|row| Sample { n: row / 3, ..sample(&leads[row % 3]) }).collect();

    assert_eq!(table.fields[0].kind, Kind::Text(11));
    assert_eq!(table.own_rows::<Sample>(), expected);
}

#[test]
fn a_column_grows_to_hold_its_longest_text() {
    let long = "Пациенты с острым инфарктом миокарда ".repeat(40);
    let rows = [sample("V1"), sample(&long), sample("abcdeµ")];
    assert_eq!(Table::of(rows).own_rows::<Sample>(), rows);
}

#[test]
fn an_older_table_may_lack_only_what_was_added_later() {
    let older = Table::of([sample("V1")]);
    let later = Rows::<Later>::of(older.clone()).unwrap();
    let row = later.to_vec()[0];

    assert!(row.n == 7 && row.lead == "V1" && row.width_ms.is_nan());
    assert_eq!(Rows::<Wider>::of(older.clone()).err(), Some(Mismatch::Missing("width_ms")));
    assert_eq!(Rows::<Retyped>::of(older).err(), Some(Mismatch::Mistyped("level_uv")));
}

#[test]
fn a_file_gives_its_rows_back_or_is_named_in_the_error() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("one.hfecg.h5");
    write(&path, |writer| writer.put(&Table::of([sample("V1"), sample("V2")])).unwrap());

    let result = ResultReader::open(&path).unwrap();
    assert_eq!(result.rows::<Sample>().unwrap().to_vec(), [sample("V1"), sample("V2")]);
    let error = result.rows::<Wider>().err().unwrap().to_string();
    assert!(error.contains("one.hfecg.h5: its table samples has no column width_ms"), "{error}");
}

#[test]
fn csv_cells_are_short_empty_where_not_finite_and_never_formulas() {
    let table = Table::of([
        Sample { level_uv: 0.1, ..sample("=1+1") },
        Sample { level_uv: f32::INFINITY, status: BandStatus::Ok, ..sample("a,b") },
    ]);
    let mut out = Vec::new();
    let mut writer = CsvWriter::new(&mut out, table.fields.iter().map(|field| &field.name)).unwrap();
    for row in table.rows() {
        table.fields.iter().for_each(|field| writer.put_cell(field, row).unwrap());
        writer.end_row().unwrap();
    }
    writer.finish().unwrap();

    let expected = "lead,time_s,n,level_uv,status\n\
        '=1+1,1.500000,7,0.1,no beats to average: flat\n\
        \"a,b\",1.500000,7,,ok\n";
    assert_eq!(String::from_utf8(out).unwrap(), expected);
}

#[test]
fn tables_and_curves_come_back_alike_as_parsed_and_through_the_library() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x.hfecg.h5");
    let names = ["average_beat", "bands/HF/coherent", "bands/HF/envelope", "families/0"];
    let rows = [("I".to_owned(), vec![0.0, 0.0]), ("V1".to_owned(), vec![0.0, 0.0])];
    let mut curves = names.map(|name| Curves::new(name.into(), "", ("time_ms", -50.0, 0.2), rows.clone()));
    curves[1].rows[1] = vec![-3.0, 2.5];
    let table = Table::of((0..100_000).map(|n| Sample { n, ..sample("V1") }));
    let empty = Table::of::<analysis::BeatRow>([]);
    write(&path, |writer| {
        curves.iter().rev().for_each(|curves| writer.put_curves(curves).unwrap());
        [&table, &empty].into_iter().for_each(|table| writer.put(table).unwrap());
    });

    let result = ResultReader::open(&path).unwrap();
    assert_eq!(result.all_curves().unwrap(), curves);
    assert_eq!(result.table_names().unwrap(), ["beats", "samples"]);
    assert!(result.table("samples").unwrap() == table && result.table("beats").unwrap() == empty);

    let rewritten = super::rewriting::rewritten(&path).unwrap();
    let pieces = rewritten.pieces(rewritten.table("samples").unwrap());
    assert!(pieces.flat_map(|piece| piece.unwrap().bytes).eq(table.bytes));
    assert_eq!(rewritten.table("beats").unwrap().columns, empty);
    assert_eq!(names.map(|name| rewritten.curves(name).unwrap().unwrap().unwrap()), curves);
}
