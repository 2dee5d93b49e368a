//! CSV in which names stay text when a spreadsheet opens it.

use super::text;

/// A cell for a text that comes from the model. A leading `'` keeps it from being a formula.
pub(in crate::cli) fn name(name: &str) -> String {
    let name = text::printable(name);
    if name.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{name}")
    } else {
        name
    }
}

pub(in crate::cli) fn render<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    const INFALLIBLE: &str = "rows of one length are written to memory";
    let mut writer = ::csv::Writer::from_writer(Vec::new());
    writer.write_record(header).expect(INFALLIBLE);
    for row in rows {
        writer.write_record(row).expect(INFALLIBLE);
    }
    String::from_utf8_lossy(&writer.into_inner().expect(INFALLIBLE)).into_owned()
}
