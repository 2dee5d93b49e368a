//! CSV in which names stay text when a spreadsheet opens it.

use super::{digits, text};

/// A cell for a text that comes from the model. A leading `'` keeps it from being a formula.
pub(crate) fn name(name: &str) -> String {
    let name = text::printable(name);
    if name.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{name}")
    } else {
        name
    }
}

/// A cell for a number that may not apply.
pub(crate) fn optional(number: Option<f64>) -> String {
    number.map(digits::exact).unwrap_or_default()
}

pub(crate) fn line(cells: impl IntoIterator<Item: AsRef<[u8]>>) -> String {
    render(cells, Vec::<[String; 0]>::new())
}

pub(crate) fn render(
    header: impl IntoIterator<Item: AsRef<[u8]>>,
    rows: impl IntoIterator<Item: IntoIterator<Item = String>>,
) -> String {
    const INFALLIBLE: &str = "rows of one length are written to memory";
    let mut writer = ::csv::Writer::from_writer(Vec::new());
    writer.write_record(header).expect(INFALLIBLE);
    for row in rows {
        writer.write_record(row).expect(INFALLIBLE);
    }
    String::from_utf8_lossy(&writer.into_inner().expect(INFALLIBLE)).into_owned()
}
