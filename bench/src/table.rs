//! Markdown tables that also line up in a terminal.

/// The first `labels` columns are aligned left, and the others right.
pub fn markdown<const N: usize>(header: [&str; N], labels: usize, rows: &[[String; N]]) -> String {
    let header = header.map(str::to_owned);
    let widths: [usize; N] = std::array::from_fn(|column| {
        let cells = rows
            .iter()
            .chain([&header])
            .map(|row| row[column].chars().count());
        cells.fold(3, usize::max)
    });
    let rule = std::array::from_fn(|column| {
        "-".repeat(widths[column] - 1) + if column < labels { "-" } else { ":" }
    });
    let line = |row: &[String; N]| {
        let cells = row
            .iter()
            .zip(widths)
            .enumerate()
            .map(|(column, (cell, width))| {
                if column < labels {
                    format!("| {cell:<width$} ")
                } else {
                    format!("| {cell:>width$} ")
                }
            });
        cells.collect::<String>() + "|\n"
    };
    [&header, &rule].into_iter().chain(rows).map(line).collect()
}

#[test]
fn columns_line_up() {
    let table = markdown(["net", "s"], 1, &[["kanban".into(), "≥ 10".into()]]);
    assert_eq!(
        table,
        "| net    |    s |\n| ------ | ---: |\n| kanban | ≥ 10 |\n"
    );
}
