use gaussmesh_formats::{Step, read_readings};

use crate::{assert_refused, read, sensors_named};

fn steps(names: &[&str], text: &str) -> Result<Vec<Step>, String> {
    read(text, |path| read_readings(path, &sensors_named(names)))
}

fn step(time: &str, values: &[(usize, f64)]) -> Step {
    Step { time: time.to_owned(), values: values.to_vec() }
}

#[test]
fn wide_and_long_tables_give_the_same_steps() {
    let expected =
        [step("May 2", &[(0, 1.5), (2, -3.0)]), step("May 1", &[]), step("May 3", &[(2, 4.0)])];
    for text in [
        "time,007,roof\nMay 2,1.5,-3\nMay 1,,\n\n,,\nMay 3,NaN,4\n",
        "Export\nDate;today\nROOF (°C);7;Timestamp;\n-3;1,5;May 2;\n-;n/a;May 1;\n4;null;May 3;\n",
        "month day 007 roof\nMay 2 1.5 -3\nMay 1\nMay 3 NA 4\n",
        ",007,roof\nMay 2,1.5,-3\nMay 1\nMay 3,#N/A,4\n",
        ",time,007,roof\n0,May 2,1.5,-3\n1,May 1,,\n2,May 3,,4\n",
        "time,name,value\nMay 2,roof,-3\nMay 1,,\nMay 3,roof,4\nMay 2,007,1.5\nMay 2,roof,-3\n",
        "pm25\tstation\tdate\n1.5\t7\tMay 2\n-3\troof\tMay 2\nNA\troof\tMay 1\n4\troof\tMay 3\n",
        "May 2,roof,-3\nMay 2,007,1.5\nMay 1,roof,\nMay 3,roof,4\n",
    ] {
        assert_eq!(
            steps(&["007", "silent", "roof"], text).as_deref(),
            Ok(&expected[..]),
            "{text:?}"
        );
    }
}

#[test]
fn without_a_time_column_the_rows_are_counted() {
    let expected = [step("1", &[(0, 2.0), (1, 1.0)]), step("2", &[]), step("3", &[(1, 5.0)])];
    for text in
        ["1,2\n2,1\n\n,\n#N/A,5\n,\n,\n", ",1,2\n0,2,1\n1,,\n2,,5\n", "# 1 2\n2.0 1.0\n- -\nNA 5\n"]
    {
        assert_eq!(steps(&["1", "2"], text).as_deref(), Ok(&expected[..]), "{text:?}");
    }
    let single = [step("1", &[(0, 2.5)]), step("2", &[]), step("3", &[(0, 3.0)])];
    assert_eq!(steps(&["Old mill"], "Old mill\n2.5\n\"\"\n3\n").unwrap(), single);
}

#[test]
fn numbered_sensors_are_not_mistaken_for_readings() {
    let names = ["1", "2", "3", "4"];
    assert_refused(steps(&names, "time,9\n1,2\n"), 1, "\"9\" is not a sensor");
    assert_refused(steps(&names, "1,2,9,8\n1,2,3,4\n"), 1, "\"9\" is not a sensor");
    assert_refused(steps(&names, "1,2,3\n1,3,4\n"), 1, "ambiguous");
    assert_eq!(steps(&names, "1,2,3.5\n1,3,4\n").unwrap(), [step("1", &[(1, 3.5), (2, 4.0)])]);
}

#[test]
fn faults_are_refused_with_their_line() {
    for (text, line, cause) in [
        ("", 0, "no readings"),
        ("time,a,b\n", 0, "no readings"),
        ("time,a,c\n1,2,3\n", 1, "column 3: \"c\" is not a sensor"),
        ("Zeit,a,b\n1,2,3\n", 1, "must be headed \"time\""),
        ("time,7\n1,2\n", 1, "both \"07\" and \"007\" only in leading zeros or case"),
        ("time,a,A\n1,2,3\n", 1, "\"a\" and \"A\" both match"),
        ("time,a,a\n1,2,3\n", 1, "also has column 2"),
        ("time,a,,b\n1,2,3,4\n", 2, "no heading"),
        ("time,a,b\n1,2,-inf\n", 2, "column 3 (\"b\"): \"-inf\" is not a finite number"),
        ("a,b\n#DIV/0!,2\n", 2, "not a finite number"),
        ("time,a,b\n1,2,1e40\n", 2, "reading must be"),
        ("time,a,b\n,2,3\n", 2, "the time is missing"),
        ("time a b\n1 2 3\n2 4\n", 3, "which cell is empty"),
        ("time,name,value\n1,c,2\n", 2, "\"c\" is not a sensor"),
        ("time,name,value\n1,a,2\n2,a,2\n1,a,3\n", 4, "another reading for time \"1\" on line 2"),
        ("time,name,pm10,pm25\n1,a,2,3\n", 1, "which column holds the readings"),
    ] {
        assert_refused(steps(&["a", "b", "07", "007"], text), line, cause);
    }
}
