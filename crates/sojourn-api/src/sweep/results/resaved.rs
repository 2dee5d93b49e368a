//! Recognises results that a spreadsheet has saved again in another form.
//!
//! They are not read: a spreadsheet also rounds the values, which their errors would then not cover.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::columns::STATUS;

/// The header is looked for in this many bytes.
const HEAD: u64 = 1 << 20;

/// What has become of the file, if it has the header of a sweep somewhere near its top.
pub fn changes(path: &Path) -> Option<String> {
    let mut bytes = Vec::new();
    // A pipe cannot be read twice.
    let file = path.is_file().then(|| File::open(path))?;
    file.ok()?.take(HEAD).read_to_end(&mut bytes).ok()?;
    let is_wide = bytes.contains(&0);
    bytes.retain(|&byte| byte != 0);
    let text = String::from_utf8_lossy(&bytes).replace("\r\n", "\n");
    let (before, after) = text.split_once(STATUS)?;
    let (above, header) = before.rsplit_once(['\n', '\r']).unwrap_or(("", before));
    let separator = header.trim_end_matches(['"', ' ']).chars().last();
    let is_declaration = |line: &str| line.to_ascii_lowercase().contains("sep=");
    let lines_above =
        (above.split(['\n', '\r'])).filter(|line| line.contains(char::is_alphanumeric));
    let (declarations, titles): (Vec<_>, Vec<_>) =
        lines_above.partition(|line| is_declaration(line));
    let separated = match separator {
        Some(';') => Some("its cells are separated by semicolons"),
        Some('\t') => Some("its cells are separated by tabs"),
        Some('|') => Some("its cells are separated by `|`"),
        _ => None,
    };
    let has_bare_returns = after.contains('\r') && !after.contains('\n');
    let changes = [
        is_wide.then_some("it is in UTF-16"),
        separated,
        (!declarations.is_empty()).then_some("it has a `sep=` line"),
        (!titles.is_empty()).then_some("it has a title above its header"),
        has_bare_returns.then_some("its lines end in a bare carriage return"),
    ];
    let found = Vec::from_iter(changes.into_iter().flatten());
    (!found.is_empty()).then(|| found.join(", and "))
}
