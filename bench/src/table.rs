//! Markdown tables that also line up in a terminal.

/// The first `labels` columns are aligned left, and the others right.
pub fn markdown<const N: usize>(header: [&str; N], labels: usize, rows: &[[String; N]]) -> String {
    let header = header.map(str::to_owned);
    let widths: [usize; N] = std::array::from_fn(|column| {
        let cells = rows.iter().chain([&header]).map(|row| &row[column]);
        cells.map(|cell| cell.chars().count()).fold(3, usize::max)
    });
    let rule = std::array::from_fn(|column| {
        "-".repeat(widths[column] - 1) + if column < labels { "-" } else { ":" }
    });
    let line = |row: &[String; N]| {
        let cells = (0..N).map(|column| match (&row[column], widths[column]) {
            (cell, width) if column < labels => format!("| {cell:<width$} "),
            (cell, width) => format!("| {cell:>width$} "),
        });
        cells.collect::<String>() + "|\n"
    };
    [&header, &rule].into_iter().chain(rows).map(line).collect()
}

pub fn print<const N: usize>(header: [&str; N], labels: usize, rows: &[[String; N]]) {
    print!("{}", markdown(header, labels, rows));
}

#[test]
fn columns_line_up() {
    let table = markdown(["net", "s"], 1, &[["kanban".into(), "≥ 10".into()]]);
    assert_eq!(
        table,
        "| net    |    s |\n| ------ | ---: |\n| kanban | ≥ 10 |\n"
    );
}
