//! Files as people save them, and things that are not model files at all.

use std::path::Path;

use encoding_rs::{WINDOWS_1251, WINDOWS_1252};
use sojourn_formats::{Source, read_text};
use sojourn_net::Diagnostic;
use tempfile::NamedTempFile;

use crate::support::{ISO, PIPE, SRN, fails, lines, read};

fn open(bytes: &[u8]) -> Result<Source, Diagnostic> {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Source::open(file.path())
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_encoding_and_line_end_gives_the_same_net() {
    for text in [SRN, ISO, PIPE] {
        let marked = format!("\u{feff}{text}");
        let latin = text.replace("UTF-8", "ISO-8859-1");
        let saved = [
            marked.clone().into_bytes(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            format!("\n {text}\x1a").into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            utf16(text, u16::to_be_bytes),
            WINDOWS_1252.encode(text).0.into_owned(),
            WINDOWS_1252.encode(&latin).0.into_owned(),
            latin.into_bytes(),
        ];
        for (index, bytes) in saved.iter().enumerate() {
            let net = open(bytes).unwrap().instantiate(&[]).unwrap();
            assert_eq!(lines(&net), lines(&read(text).unwrap()), "form {index}");
        }
    }
}

#[test]
fn a_guessed_encoding_is_reported_and_a_declared_one_is_used() {
    let guessed = open(b"place a\nplace caf\xe9").unwrap();
    assert!(guessed.warnings()[0].contains("line 2 is not UTF-8"));

    let russian = ISO.replace("UTF-8", "windows-1251").replace("café", "кафе");
    let declared = open(&WINDOWS_1251.encode(&russian).0).unwrap();
    assert_eq!(declared.instantiate(&[]).unwrap().places[0].name, "кафе");
    assert_eq!(declared.warnings(), [""; 0]);
}

#[test]
fn what_is_no_text_is_refused() {
    fails(open(b""), &["empty"]);
    fails(open(b"\x7fELF\x02\x01\0\0"), &["binary"]);
    fails(open(b"\x1f\x8b\x08"), &["compressed"]);
    fails(open(b"\xff\xfe\0\0p\0\0\0"), &["UTF-32"]);
    fails(open(b"\xff\xfep\0l"), &["not valid UTF-16LE"]);
    fails(open(b"place \xc3\xa9\nplace \xe9"), &["line 2", "UTF-8"]);
    fails(open(b"<?xml encoding='x-y'?><\xe9/>"), &["`x-y`"]);
    let folder = tempfile::tempdir().unwrap();
    fails(read_text(folder.path()), &["folder"]);
    fails(read_text(Path::new("gone.srn")), &["gone.srn", "no such"]);
}

#[test]
fn a_file_beyond_the_limit_is_not_read() {
    let file = NamedTempFile::new().unwrap();
    file.as_file().set_len((256 << 20) + 1).unwrap();
    fails(read_text(file.path()), &["256 MiB"]);
}

#[cfg(unix)]
#[test]
fn pipes_are_read_and_endless_devices_are_not() {
    use std::io::Write;
    use std::os::fd::AsRawFd;

    let (reader, mut writer) = std::io::pipe().unwrap();
    let text = SRN.repeat(1000);
    let sent = text.clone();
    std::thread::spawn(move || writer.write_all(sent.as_bytes()));
    let path = format!("/dev/fd/{}", reader.as_raw_fd());
    assert_eq!(read_text(Path::new(&path)).unwrap(), text);
    fails(read_text(Path::new("/dev/zero")), &["binary"]);
}

#[test]
fn an_accent_is_the_same_however_it_is_stored() {
    let text = "place cafe\u{301} timed t: caf\u{e9} -> none rate 1";
    crate::support::reads_as(text, &["caf\u{e9} = 0", "t: caf\u{e9} -> none rate 1"]);
}

#[test]
fn windows_1252_that_is_utf8_by_chance_is_not_mixed() {
    for name in ["„Fuß“", "Fuß“", "É’", "PÅ…", "café…”"] {
        let text = format!("place \"{name}\"\nplace é");
        let source = open(&WINDOWS_1252.encode(&text).0).unwrap();
        assert_eq!(source.instantiate(&[]).unwrap().places[0].name, name);
    }
    for start in "place Fuß|place łza|place кафе|// a → b|\u{feff}place a".split('|') {
        let mixed = [start.as_bytes(), b"\nplace \xe9"].concat();
        fails(open(&mixed), &["line 2", "other parts are"]);
    }
}
