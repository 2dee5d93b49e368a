//! How each measure is spread over the points of a sample.

use super::table::Table;
use crate::cli::output::{digits, text};

const LEVELS: [f64; 7] = [0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0];
const HEADER: [&str; 10] = [
    "measure", "points", "mean", "min", "5%", "25%", "50%", "75%", "95%", "max",
];
const MOST_FAILURES_SHOWN: usize = 5;

/// A line for each measure, then the points that failed.
pub(super) fn summary(table: &Table) -> String {
    let lines = table.measures.iter().enumerate().map(|(column, name)| {
        let values =
            (table.rows.iter()).filter_map(|row| row.values.get(column).copied().flatten());
        line(
            name,
            &Vec::from_iter(values.filter(|(value, _)| !value.is_nan())),
        )
    });
    text::table(std::iter::once(HEADER.map(str::to_owned)).chain(lines)) + &failures(table)
}

/// Every statistic grows with each value, so those of the values' lower and upper ends enclose it.
/// No digit is shown that this leaves open.
fn line(name: &str, values: &[(f64, f64)]) -> [String; 10] {
    let mut cells = HEADER.map(|_| "-".to_owned());
    (cells[0], cells[1]) = (name.to_owned(), values.len().to_string());
    if values.is_empty() {
        return cells;
    }
    let shifted = |sign: f64| {
        let shift = |&(value, error): &(f64, f64)| {
            if sign == 0.0 || value.is_infinite() {
                value
            } else {
                value + sign * error
            }
        };
        statistics(values.iter().map(shift).collect())
    };
    let [low, middle, high] = [-1.0, 0.0, 1.0].map(shifted);
    let spread = middle[LEVELS.len()] - middle[1];
    for (at, &value) in middle.iter().enumerate() {
        // Four or five digits of the spread tell 0.999991 from 0.999992, and more are noise.
        let noise = 2e-5 * spread.min(value.abs());
        let error = noise.max(high[at] - value).max(value - low[at]);
        if error.is_finite() || value.is_infinite() {
            cells[2 + at] = digits::supported(value, error);
        }
    }
    cells
}

/// The mean, then the quantile at each level.
fn statistics(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    let count = values.len() as f64;
    // Summing differences keeps the mean of equal values exact.
    let base = Some(values[values.len() / 2])
        .filter(|base| base.is_finite())
        .unwrap_or(0.0);
    let mean = base
        + values
            .iter()
            .map(|value| (value - base) / count)
            .sum::<f64>();
    std::iter::once(mean)
        .chain(LEVELS.map(|level| quantile(&values, level)))
        .collect()
}

/// Linear interpolation at the position `level * (n - 1)` of `n` sorted values.
fn quantile(sorted: &[f64], level: f64) -> f64 {
    let position = level * (sorted.len() - 1) as f64;
    let (below, above) = (
        sorted[position.floor() as usize],
        sorted[position.ceil() as usize],
    );
    if below == above {
        return below;
    }
    (1.0 - position.fract()) * below + position.fract() * above
}

fn failures(table: &Table) -> String {
    let failed = || (table.rows.iter()).filter_map(|row| Some((&row.point, row.failure.as_ref()?)));
    let count = failed().count();
    if count == 0 {
        return String::new();
    }
    let mut lines = format!(
        "\n{count} of {} failed; the figures leave out their missing values, and so may be biased:\n",
        text::counted(table.rows.len() as u64, "point")
    );
    for (point, reason) in failed().take(MOST_FAILURES_SHOWN) {
        let settings = table.parameters.iter().zip(point);
        let settings = Vec::from_iter(
            settings.map(|(name, &value)| format!("{name}={}", digits::exact(value))),
        );
        lines += &text::printable(&format!(
            "  {}: {}",
            settings.join(", "),
            reason.lines().next().unwrap_or_default()
        ));
        lines.push('\n');
    }
    if count > MOST_FAILURES_SHOWN {
        lines += &format!("  and {} more\n", count - MOST_FAILURES_SHOWN);
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::super::table::Row;
    use super::*;

    fn figures(values: &[(f64, f64)]) -> Vec<f64> {
        line("m", values)[2..]
            .iter()
            .map(|cell| cell.parse().unwrap())
            .collect()
    }

    #[test]
    fn percentiles_interpolate() {
        let values = [50.0, 10.0, 20.0, 30.0, 90.0].map(|value| (value, 0.0));
        assert_eq!(
            figures(&values),
            [40.0, 10.0, 12.0, 20.0, 30.0, 50.0, 82.0, 90.0]
        );
    }

    #[test]
    fn infinite_values_count() {
        let inf = f64::INFINITY;
        assert_eq!(
            figures(&[(1.0, 0.0), (1.0, 0.0), (inf, 0.0)]),
            [inf, 1.0, 1.0, 1.0, 1.0, inf, inf, inf]
        );
    }

    #[test]
    fn digits_follow_the_errors_and_the_spread() {
        assert_eq!(line("m", &[(0.123_456, 4e-3)])[2], "0.12");
        assert_eq!(
            figures(&[(0.999_999_91, 1e-15), (0.999_999_93, 1e-15)])[0],
            0.999_999_92
        );
    }

    #[test]
    fn failed_points_are_named_and_left_out() {
        let row = |x, value, failure: Option<&str>| Row {
            point: vec![x],
            values: vec![value, None],
            failure: failure.map(str::to_owned),
        };
        let table = Table {
            parameters: vec!["x".to_owned()],
            measures: vec!["m".to_owned(), "never".to_owned()],
            rows: vec![
                row(1.0, Some((2.0, 0.0)), None),
                row(-1.0, None, Some("bad rate")),
            ],
            is_sample: true,
        };
        let text = summary(&table);
        let words = Vec::from_iter(text.split_whitespace()).join(" ");
        assert!(words.contains("m 1 2 2 2 2 2 2 2 2 never 0 - -"), "{text}");
        assert!(
            words.contains("1 of 2 points failed") && words.ends_with("x=-1: bad rate"),
            "{text}"
        );
    }
}
