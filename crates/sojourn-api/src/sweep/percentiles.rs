//! How each measure is spread over the points of a sample.

use std::fmt;

use serde::Serialize;

use super::results::SweepTable;
use crate::output::{digits, json, text};

const LEVELS: [f64; 7] = [0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0];
const HEADER: [&str; 10] = [
    "measure", "points", "mean", "min", "5%", "25%", "50%", "75%", "95%", "max",
];
const MOST_FAILURES_SHOWN: usize = 5;

/// How the measures are spread over the points. It prints as a table, and names failed points.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Percentiles {
    /// An entry for each measure.
    pub measures: Vec<MeasureStatistics>,
    #[serde(skip)]
    failures: String,
}

/// How one measure is spread over the points at which it has a value.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MeasureStatistics {
    /// The measure's name.
    pub measure: String,
    /// The number of those points.
    pub points: usize,
    /// The mean; then the minimum, the 5, 25, 50, 75 and 95% percentiles, and the maximum. It is empty
    /// if there are no points.
    #[serde(serialize_with = "json::reals")]
    pub values: Vec<f64>,
    /// The absolute error of each. It allows for the errors at the points, and not for that of sampling.
    #[serde(serialize_with = "json::reals")]
    pub errors: Vec<f64>,
}

impl SweepTable {
    /// The mean and the percentiles of each measure over the rows.
    pub fn percentiles(&self) -> Percentiles {
        let measures = self.measures.iter().enumerate().map(|(column, name)| {
            let values = (self.rows.iter()).filter_map(|row| *row.values.get(column)?);
            MeasureStatistics::of(
                name,
                &Vec::from_iter(values.filter(|(value, _)| !value.is_nan())),
            )
        });
        Percentiles {
            measures: measures.collect(),
            failures: failures(self),
        }
    }
}

impl fmt::Display for Percentiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let table = text::headed_table(HEADER, self.measures.iter().map(MeasureStatistics::cells));
        write!(f, "{table}{}", self.failures)
    }
}

impl MeasureStatistics {
    /// Every statistic grows with each value, so those of the values' lower and upper ends enclose it.
    fn of(name: &str, values: &[(f64, f64)]) -> Self {
        let shifted = |sign: f64| {
            let shift = |&(value, error): &(f64, f64)| match sign == 0.0 || value.is_infinite() {
                true => value,
                false => value + sign * error,
            };
            statistics(values.iter().map(shift).collect())
        };
        let [low, middle, high] = [-1.0, 0.0, 1.0].map(shifted);
        let error = |at: usize| (high[at] - middle[at]).max(middle[at] - low[at]).max(0.0);
        Self {
            measure: name.to_owned(),
            points: values.len(),
            errors: (0..middle.len()).map(error).collect(),
            values: middle,
        }
    }

    /// No digit is shown that the errors leave open.
    fn cells(&self) -> [String; 10] {
        let mut cells = HEADER.map(|_| "-".to_owned());
        (cells[0], cells[1]) = (self.measure.clone(), self.points.to_string());
        for (at, (&value, &error)) in self.values.iter().zip(&self.errors).enumerate() {
            // Four or five digits of the spread tell 0.999991 from 0.999992, and more are noise.
            let spread = self.values[LEVELS.len()] - self.values[1];
            let error = error.max(2e-5 * spread.min(value.abs()));
            if error.is_finite() || value.is_infinite() {
                cells[2 + at] = digits::supported(value, error);
            }
        }
        cells
    }
}

/// The mean, then the quantile at each level.
fn statistics(mut values: Vec<f64>) -> Vec<f64> {
    if values.is_empty() {
        return values;
    }
    values.sort_by(f64::total_cmp);
    let count = values.len() as f64;
    // Summing differences keeps the mean of equal values exact.
    let base = Some(values[values.len() / 2])
        .filter(|base| base.is_finite())
        .unwrap_or(0.0);
    let shares = values.iter().map(|value| (value - base) / count);
    let quantiles = LEVELS.map(|level| quantile(&values, level));
    [&[base + shares.sum::<f64>()][..], &quantiles].concat()
}

/// Linear interpolation at the position `level * (n - 1)` of `n` sorted values.
fn quantile(sorted: &[f64], level: f64) -> f64 {
    let position = level * (sorted.len() - 1) as f64;
    let [below, above] = [position.floor(), position.ceil()].map(|at| sorted[at as usize]);
    if below == above {
        return below;
    }
    (1.0 - position.fract()) * below + position.fract() * above
}

fn failures(table: &SweepTable) -> String {
    let failed = || (table.rows.iter()).filter(|row| row.failure.is_some());
    let count = failed().count();
    if count == 0 {
        return String::new();
    }
    let mut lines = format!(
        "\n{count} of {} failed; the figures leave out their missing values, and so may be biased:\n",
        text::counted(table.rows.len() as u64, "point")
    );
    for row in failed().take(MOST_FAILURES_SHOWN) {
        let settings = table.parameters.iter().zip(&row.point);
        let settings = Vec::from_iter(
            settings.map(|(name, &value)| format!("{name}={}", digits::exact(value))),
        );
        lines += &text::printable(&format!("  {}: {}", settings.join(", "), row.status()));
        lines.push('\n');
    }
    if count > MOST_FAILURES_SHOWN {
        lines += &format!("  and {} more\n", count - MOST_FAILURES_SHOWN);
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    fn figures(values: &[(f64, f64)]) -> Vec<f64> {
        MeasureStatistics::of("m", values).cells()[2..]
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
        assert_eq!(
            MeasureStatistics::of("m", &[(0.123_456, 4e-3)]).cells()[2],
            "0.12"
        );
        assert_eq!(
            figures(&[(0.999_999_91, 1e-15), (0.999_999_93, 1e-15)])[0],
            0.999_999_92
        );
    }

    #[test]
    fn failed_points_are_named_and_left_out() {
        let rows = "x,m,error(m),never,error(never),status()\n1,2,0,,,ok\n-1,,,,,bad rate\n";
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, rows).unwrap();
        let text = SweepTable::read(file.path(), &|_| {})
            .unwrap()
            .percentiles()
            .to_string();
        let words = Vec::from_iter(text.split_whitespace()).join(" ");
        assert!(words.contains("m 1 2 2 2 2 2 2 2 2 never 0 - -"), "{text}");
        assert!(
            words.contains("1 of 2 points failed") && words.ends_with("x=-1: bad rate"),
            "{text}"
        );
    }
}
