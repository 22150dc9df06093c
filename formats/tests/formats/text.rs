use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use gaussmesh_formats::read_text;

use crate::{assert_refused, read};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_unicode_form_reads_alike_with_or_without_a_mark() {
    let text = "name = \"Küche 温度 🌡\"\nx = 1\n";
    for source in [text.to_owned(), format!("\u{feff}{text}")] {
        let forms: [Vec<u8>; 5] = [
            source.clone().into_bytes(),
            source.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            source.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            source.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
            source.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
        ];
        for bytes in forms {
            assert_eq!(read(gzip(&bytes), read_text).unwrap(), text);
            assert_eq!(read(bytes, read_text).unwrap(), text);
        }
    }
}

#[test]
fn code_pages_are_detected() {
    for (encoding, text) in [
        (encoding_rs::WINDOWS_1252, "name,x\nKüche,1\nSalle à manger,2\n"),
        (encoding_rs::WINDOWS_1251, "name,x\nкрыша,1\nподвал,2\n"),
        (encoding_rs::SHIFT_JIS, "name,x\n屋上のセンサー,1\n"),
        (encoding_rs::GBK, "name,x\n北京市海淀区监测站,1\n北京市朝阳区监测站,2\n"),
        (encoding_rs::EUC_KR, "name,x\n서울특별시 종로구 측정소,1\n부산광역시 해운대구 측정소,2\n"),
    ] {
        assert_eq!(read(encoding.encode(text).0, read_text).unwrap(), text);
    }
}

#[test]
fn line_ends_become_line_feeds() {
    assert_eq!(read("a\r\nb\rc\nd\r\r\ne", read_text).unwrap(), "a\nb\nc\nd\ne");
}

#[test]
fn what_is_not_sound_text_is_named() {
    let numbers: Vec<u8> = (1..200u32).flat_map(u32::to_le_bytes).collect();
    assert_refused(read(numbers, read_text), 0, "binary");
    assert_refused(read(b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0", read_text), 0, "binary");
    assert_refused(read(b"PK\x03\x04..xl/workbook.xml", read_text), 0, "spreadsheet");
    assert_refused(read(b"PK\x03\x04..data.csv", read_text), 0, "archive");
    assert_refused(read(&gzip(b"name,x,y\n")[..15], read_text), 0, "gzip data is damaged");
    assert_refused(
        read(["Küche à côté\n".as_bytes(), b"caf\xe9\n"].concat(), read_text),
        2,
        "UTF-8",
    );
    assert_refused(read(encoding_rs::GBK.encode("x\n厕椿鹃聊,1\n").0, read_text), 2, "ambiguous");
}

#[test]
fn a_missing_file_is_named() {
    let message = read_text("no/such.csv".as_ref()).unwrap_err().to_string();
    assert!(message.starts_with("no/such.csv: cannot be read"), "{message}");
}

#[test]
fn the_size_limit_holds_after_unpacking() {
    assert_refused(read(gzip(&[b'a'; 1 << 20]).repeat(257), read_text), 0, "limit of 256 MiB");
}

#[cfg(unix)]
#[test]
fn a_pipe_is_read() {
    use std::os::fd::AsRawFd;

    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(&gzip(b"a 1 2\r\n")).unwrap();
    drop(writer);
    let path = format!("/dev/fd/{}", reader.as_raw_fd());
    assert_eq!(read_text(path.as_ref()).unwrap(), "a 1 2\n");
}
