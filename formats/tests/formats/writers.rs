use std::io::ErrorKind;

use gaussmesh_formats::{
    Cell, CsvWriter, Step, read_readings, write_symmetric_matrix, write_vector,
};

use crate::{read, sensors_named};

fn csv<'a>(rows: impl IntoIterator<Item = Vec<Cell<'a>>>) -> String {
    let mut bytes = Vec::new();
    let mut writer = CsvWriter::new(&mut bytes);
    rows.into_iter().for_each(|row| writer.row(row).unwrap());
    writer.flush().unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn numbers_are_short_and_text_stays_text() {
    let numbers = [21.5, 3.0, -0.0, 1e-7, 2.5e20].map(Cell::Number).to_vec();
    let texts = ["=1+1", "@a", "-5", "-5+1", "a,\"b\"", "#1", "007"].map(Cell::Text).to_vec();
    assert_eq!(
        csv([numbers, texts, vec![Cell::Count(u64::MAX), Cell::Empty], vec![Cell::Empty]]),
        "21.5,3,-0,1e-7,2.5e20\n\
         '=1+1,'@a,-5,'-5+1,\"a,\"\"b\"\"\",\"#1\",007\n\
         18446744073709551615,\n\
         \"\"\n"
    );
}

#[test]
fn what_is_written_reads_back() {
    let times = ["-5", "=now()", "'=x", "#1", "May 1, 10:00; late", "1,5", "two\nlines"];
    let numbers = [1.234, 0.1 + 0.2, -1e30, 5e-324, 123456.789];
    let name_sets: [&[&str]; 5] = [
        &["time", "t", "name", "value", "index"],
        &["=a", "'=a", "a;b|c", "\"q\"", "x (m)"],
        &["007", "7", "-5", "NA", "#1"],
        &["1", "2"],
        &["Old mill"],
    ];
    for names in name_sets {
        let mut rows = vec![["time"].iter().chain(names).map(|name| Cell::Text(name)).collect()];
        let mut expected = Vec::new();
        for (gap, time) in times.into_iter().enumerate() {
            let value = |sensor: usize| (sensor != gap).then_some((sensor, numbers[sensor]));
            let cell = |sensor| value(sensor).map_or(Cell::Empty, |(_, value)| Cell::Number(value));
            rows.push([Cell::Text(time)].into_iter().chain((0..names.len()).map(cell)).collect());
            let values = (0..names.len()).filter_map(value).collect();
            expected.push(Step { time: time.to_owned(), values });
        }
        assert_eq!(
            read(csv(rows), |path| read_readings(path, &sensors_named(names))),
            Ok(expected)
        );
    }
}

#[test]
fn matrices_and_vectors_are_matrix_market() {
    let mut out = Vec::new();
    write_symmetric_matrix(&mut out, 2, &[(0, 0, 2.0), (1, 0, -1e-9)], "J\nof f").unwrap();
    write_vector(&mut out, &[1.5, -2.0], "").unwrap();
    assert_eq!(
        String::from_utf8(out).unwrap(),
        "%%MatrixMarket matrix coordinate real symmetric\n% J\n% of f\n2 2 2\n1 1 2\n2 1 -1e-9\n\
         %%MatrixMarket matrix array real general\n2 1\n1.5\n-2\n"
    );
    for entry in [(0, 1, 1.0), (2, 0, 1.0)] {
        let error = write_symmetric_matrix(Vec::new(), 2, &[entry], "").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
    }
}
