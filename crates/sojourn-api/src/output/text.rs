//! Text for a terminal: names made harmless, and columns that line up.

pub(crate) use sojourn_base::is_unprintable;
#[doc(inline)]
pub use sojourn_base::printable;
use unicode_width::UnicodeWidthStr;

/// A longer cell sticks out, so that one long name does not pad every row.
const WIDEST_COLUMN: usize = 60;

/// As [`printable`], but tabs and line ends stay.
pub fn printable_lines(text: &str) -> String {
    let layout = ['\n', '\r', '\t'];
    let pieces = text.split_inclusive(layout).map(|piece| {
        let body = piece.trim_end_matches(layout);
        printable(body) + &piece[body.len()..]
    });
    pieces.collect()
}

/// A line for each row, with its cells aligned on the left.
pub(crate) fn table<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows = rows.into_iter().map(|row| row.map(|cell| printable(&cell)));
    let rows: Vec<_> = rows.collect();
    let widths: [usize; N] = std::array::from_fn(|column| {
        let widths = rows.iter().map(|row| row[column].width());
        widths
            .filter(|&width| width <= WIDEST_COLUMN)
            .max()
            .unwrap_or(0)
    });
    let mut text = String::new();
    for row in &rows {
        for (cell, width) in row.iter().zip(widths) {
            text += cell;
            text.extend(std::iter::repeat_n(
                ' ',
                width.saturating_sub(cell.width()) + 2,
            ));
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}

pub(crate) fn headed_table<const N: usize>(
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> String {
    table(std::iter::once(header.map(str::to_owned)).chain(rows))
}

/// A count with commas between its thousands, such as `2,000`.
pub fn grouped(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// `1 place` or `2,000 places`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", grouped(count))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_align_by_displayed_width() {
        let rows = [["队列", "1"], ["e\u{301}", "2"], ["a\tb", "3"]];
        let text = table(rows.map(|row| row.map(str::to_owned)));
        assert_eq!(text, "队列  1\ne\u{301}     2\na\\tb  3\n");
    }

    #[test]
    fn escapes_and_direction_overrides_are_spelt_out() {
        assert_eq!(
            printable("é\x1b[2J\u{9b}\u{202e}"),
            r"é\u{1b}[2J\u{9b}\u{202e}"
        );
    }
}
