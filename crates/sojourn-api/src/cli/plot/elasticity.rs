//! The bar chart of a measure's elasticities.

use sojourn_measure::{Influence, Sensitivity};

use super::{Chart, Content, Scale};

const MOST_BARS: usize = 12;

/// The largest elasticities of `measure`, or the reason that it has none.
pub(in crate::cli) fn elasticities(
    measure: &str,
    sensitivity: &Sensitivity,
) -> Result<Chart, String> {
    let Sensitivity { ranked, skipped } = sensitivity;
    let bar = |influence: &Influence| {
        let (value, error) = influence.elasticity?;
        // The axis would magnify the solver's noise into a bar.
        Some((
            influence.parameter.clone(),
            if value.abs() > error { value } else { 0.0 },
        ))
    };
    let bars: Vec<_> = ranked.iter().filter_map(bar).take(MOST_BARS).collect();
    if bars.is_empty() {
        return Err(match (ranked.first(), skipped.first()) {
            (Some(_), _) => "it may be 0, where an elasticity is undefined".to_owned(),
            (None, Some((parameter, why))) => {
                format!("every parameter is skipped (`{parameter}`: {why})")
            }
            (None, None) => "the model has no `param`".to_owned(),
        });
    }
    let mut x_label = "elasticity".to_owned();
    if bars.len() < ranked.len() {
        x_label += &format!(", the largest {} of {}", bars.len(), ranked.len());
    }
    match &skipped[..] {
        [] => {}
        [(name, _)] => x_label += &format!(" ({name} is skipped)"),
        all => x_label += &format!(" ({} skipped)", all.len()),
    }
    Ok(Chart {
        title: measure.to_owned(),
        x_label,
        y_label: String::new(),
        scale: Scale::Linear,
        content: Content::Bars(bars),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bars_are_capped_and_show_no_noise() {
        let influence = |rank: i32| Influence {
            parameter: format!("p{rank}"),
            value: 1.0,
            derivative: 0.0,
            error: 0.0,
            elasticity: Some(((-0.1_f64).powi(rank), 3e-9)),
        };
        let sensitivity = Sensitivity {
            ranked: (0..20).map(influence).collect(),
            skipped: vec![("N".to_owned(), String::new())],
        };
        let chart = elasticities("m", &sensitivity).unwrap();
        assert_eq!(
            chart.x_label,
            "elasticity, the largest 12 of 20 (N is skipped)"
        );
        let Content::Bars(bars) = chart.content else {
            panic!("bars were expected")
        };
        assert_eq!((bars.len(), bars[1].1, bars[9].1), (12, -0.1, 0.0));
    }
}
