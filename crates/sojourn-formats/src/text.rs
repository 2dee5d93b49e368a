//! From a file to text: the one place that reads bytes and decodes them.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use sojourn_net::{Diagnostic, SourceText};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::limits;
use crate::wording::Quoted;

/// The bytes that tell what kind of file this is.
const HEAD: usize = 4096;

pub struct Decoded {
    pub text: String,
    /// The guess that it took, if any.
    pub assumption: Option<String>,
}

impl Decoded {
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        let refusal = |cause| Diagnostic::new(format!("cannot read {}: {cause}", path.display()));
        read_bytes(path).and_then(decode).map_err(refusal)
    }

    pub(crate) fn into_source(self, path: &Path, warnings: &mut Vec<String>) -> Arc<SourceText> {
        let (name, text) = (path.display().to_string(), self.text);
        warnings.extend(self.assumption.map(|note| format!("{name}: {note}")));
        Arc::new(SourceText { name, text })
    }
}

/// Reads a text file or a pipe, whatever its encoding and line ends.
///
/// A byte-order mark decides first, then valid UTF-8, then an XML declaration; anything else
/// is taken as Windows-1252, which includes Latin-1. Every line of the result ends in `\n`.
pub fn read_text(path: &Path) -> Result<String, Diagnostic> {
    Ok(Decoded::open(path)?.text)
}

fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
    if path.is_dir() {
        return Err("it is a folder, not a file".to_owned());
    }
    let mut file = File::open(path).map_err(describe)?;
    if file.metadata().map_err(describe)?.len() > limits::FILE_BYTES as u64 {
        return Err(too_large());
    }
    // A pipe or a device has no length, and may never end.
    let mut bytes = Vec::new();
    let mut head = file.by_ref().take(HEAD as u64);
    head.read_to_end(&mut bytes).map_err(describe)?;
    refuse_binary(&bytes)?;
    if bytes.len() == HEAD {
        let mut rest = file.take((limits::FILE_BYTES - HEAD + 1) as u64);
        rest.read_to_end(&mut bytes).map_err(describe)?;
    }
    if bytes.len() > limits::FILE_BYTES {
        return Err(too_large());
    }
    Ok(bytes)
}

fn describe(error: io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "there is no such file".to_owned(),
        _ => error.to_string(),
    }
}

pub(crate) fn too_large() -> String {
    let megabytes = limits::FILE_BYTES >> 20;
    format!("it is larger than the limit of {megabytes} MiB")
}

fn refuse_binary(head: &[u8]) -> Result<(), String> {
    let cause = match head {
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] => "it is compressed; unpack it first",
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "it is in UTF-32; save it as UTF-8",
        _ if utf16(head).is_none() && head.contains(&0) => "it is binary, not text",
        _ => return Ok(()),
    };
    Err(cause.to_owned())
}

/// Without a mark, UTF-16 shows by its zero bytes: a model begins with ASCII.
fn utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    }
}

fn decode(bytes: Vec<u8>) -> Result<Decoded, String> {
    let (text, assumption) = match utf16(&bytes) {
        Some(encoding) => (decode_as(encoding, &bytes)?, None),
        None => match String::from_utf8(bytes) {
            Ok(text) => {
                let assumption = overruled_declaration(&text);
                (text, assumption)
            }
            Err(error) => decode_legacy(error.as_bytes(), error.utf8_error().valid_up_to())?,
        },
    };
    let text = normalise(text);
    Ok(Decoded { text, assumption })
}

/// Editors save as UTF-8 and leave the declaration; other encodings are hardly ever valid UTF-8.
fn overruled_declaration(text: &str) -> Option<String> {
    let label = declared_encoding(text.as_bytes())?;
    let declared = Encoding::for_label(label.as_bytes());
    (declared != Some(UTF_8) && !text.is_ascii()).then(|| {
        let label = Quoted(label);
        format!("the file declares the encoding {label} but is valid UTF-8; read as UTF-8")
    })
}

fn decode_legacy(bytes: &[u8], valid: usize) -> Result<(String, Option<String>), String> {
    if let Some(label) = declared_encoding(bytes) {
        let encoding = Encoding::for_label_no_replacement(label.as_bytes())
            .ok_or_else(|| format!("its encoding {} is unknown; use UTF-8", Quoted(label)))?;
        if encoding.output_encoding() != UTF_8 {
            return Ok((decode_as(encoding, bytes)?, None));
        }
    }
    let line = bytes[..valid].iter().filter(|&&b| b == b'\n').count() + 1;
    if bytes.starts_with("\u{feff}".as_bytes())
        || bytes.split(|b| b"\r\n".contains(b)).any(is_utf8_writing)
    {
        return Err(format!(
            "line {line} is not valid UTF-8, though other parts are; save the file as UTF-8"
        ));
    }
    let assumption = format!("line {line} is not UTF-8; the file was read as Windows-1252");
    Ok((decode_as(WINDOWS_1252, bytes)?, Some(assumption)))
}

/// Whether a line is valid UTF-8, and not just by chance as `ß“` and `É’` in Windows-1252 are.
fn is_utf8_writing(line: &[u8]) -> bool {
    let line = str::from_utf8(line).unwrap_or_default();
    let before = std::iter::once(' ').chain(line.chars());
    before.zip(line.chars()).any(|(before, c)| match c {
        // Latin-1, and the usual punctuation and symbols.
        '\u{a0}'..='\u{ff}' | '\u{2010}'..='\u{22ff}' => true,
        // Other Latin letters are also `Ä` or `Å` and a stop, at the end of a word in capitals.
        '\u{100}'..='\u{17f}' | '\u{218}'..='\u{21b}' => !before.is_ascii_uppercase(),
        // Common accents, stored apart from their letters.
        '\u{300}'..='\u{303}' | '\u{308}' => before.is_ascii_lowercase(),
        // A letter of another script does not go on a Latin word.
        '\u{386}'..='\u{45f}' | '\u{5d0}'..='\u{64a}' | '\u{900}'.. => {
            c.is_alphabetic() && !before.is_ascii_alphabetic()
        }
        _ => false,
    })
}

fn decode_as(encoding: &'static Encoding, bytes: &[u8]) -> Result<String, String> {
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    text.map(String::from)
        .ok_or_else(|| format!("it is not valid {} text", encoding.name()))
}

fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let head = bytes[..bytes.len().min(HEAD)].utf8_chunks().next()?.valid();
    let (declaration, _) = head.trim_start().strip_prefix("<?xml")?.split_once("?>")?;
    let (_, rest) = declaration.split_once("encoding")?;
    rest.split(['"', '\'']).nth(1)
}

/// Drops byte-order marks and DOS's end-of-file mark, and makes every line end `\n`.
///
/// Accents are joined to their letters, so that names which look the same are the same.
pub(crate) fn normalise(mut text: String) -> String {
    if !text.is_ascii() && !is_nfc(&text) {
        text = text.nfc().collect();
    }
    let body = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    if body.len() == text.len() && !body.contains('\r') {
        return text;
    }
    body.replace("\r\n", "\n").replace('\r', "\n")
}
