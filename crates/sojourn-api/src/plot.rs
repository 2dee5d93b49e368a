//! Figures in files, and the bar chart of a measure's elasticities.

use std::path::Path;

use sojourn_base::Diagnostic;
use sojourn_plot::{Chart, ChartData, Scale};

use crate::output::{self, Destination, text};
use crate::sweep::on_one_thread;
use crate::work::Work;
use crate::{Error, Event, Influence, Options, Sensitivity, Solution};

/// In one figure.
pub(crate) const MOST_PANELS: usize = 24;
const MOST_BARS: usize = 12;

#[derive(Default)]
pub(crate) struct Panels {
    pub charts: Vec<Chart>,
    /// What the user might not expect.
    pub notes: Vec<String>,
    /// What the figure leaves out, for its readers.
    pub footnote: Option<String>,
}

impl Panels {
    /// Says that the figure has only what is `shown`.
    pub fn cut_to(&mut self, shown: String) {
        self.notes.push(format!("the plot shows {shown}"));
        self.footnote = Some(shown);
    }

    pub fn write(&self, path: &Path, work: &Work) -> Result<(), Diagnostic> {
        let is_png = is_png(path)?;
        let destination = Destination::prepare(Some(path), &[]).map_err(|error| error.0)?;
        for note in &self.notes {
            work.tell(Event::Note(&text::printable(note)));
        }
        let scene = sojourn_plot::figure(&self.charts, self.footnote.as_deref());
        if let Some(character) = scene.missing_character().filter(|_| is_png) {
            work.warn(&format!(
                "the font of PNG plots has no `{character}`; an .svg plot keeps every character"
            ));
        }
        let content: output::Content = Box::new(|out| match is_png {
            true => out.write_all(&scene.png()?),
            false => out.write_all(scene.svg().as_bytes()),
        });
        Destination::write_together([(&destination, content)]).map_err(|error| error.0)
    }
}

fn is_png(path: &Path) -> Result<bool, Diagnostic> {
    let extension = path.extension().unwrap_or_default();
    match extension.to_ascii_lowercase().to_str() {
        Some("svg") => Ok(false),
        Some("png") => Ok(true),
        _ => Err(Diagnostic::new(format!(
            "cannot plot to {}: the name must end in .svg or .png",
            path.display()
        ))),
    }
}

/// Finds out, before any work, whether a plot can be written to `path`, and would replace neither
/// the `results` nor the `inputs`.
pub fn check_plot(path: &Path, results: &Destination, inputs: &[&Path]) -> Result<(), Error> {
    is_png(path).map_err(Error)?;
    let place = |path: &Path| {
        let path = std::path::absolute(path).ok()?;
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    let plot = Destination::prepare(Some(path), inputs)?;
    match plot.file().zip(results.file()) {
        Some((plot, results)) if place(plot) == place(results) => {
            Err(Error(Diagnostic::new("-o and --plot name the same file")))
        }
        _ => Ok(()),
    }
}

impl Solution {
    /// Draws the elasticities of each measure as bars, in an `.svg` or `.png` file. The observer of
    /// the `options` hears what the figure leaves out.
    pub fn plot(&self, path: impl AsRef<Path>, options: &Options) -> Result<(), Error> {
        let refusal = || Error(Diagnostic::new("--plot needs --sensitivity"));
        let all = self.sensitivity.as_ref().ok_or_else(refusal)?;
        let path = path.as_ref();
        let mut panels = Panels::default();
        for sensitivity in all {
            match elasticities(sensitivity) {
                Ok(chart) => panels.charts.push(chart),
                Err(why) => (panels.notes).push(format!(
                    "the plot has no bars for `{}`: {why}",
                    sensitivity.measure
                )),
            }
        }
        panels.charts.truncate(MOST_PANELS);
        let (shown, all) = (panels.charts.len(), all.len());
        if shown < all {
            panels.cut_to(format!("the elasticities of {shown} of {all} measures"));
        }
        on_one_thread(options, |work| panels.write(path, work))
    }
}

/// The largest elasticities of a measure, or the reason that it has none.
pub(crate) fn elasticities(sensitivity: &Sensitivity) -> Result<Chart, String> {
    let (ranked, skipped) = (&sensitivity.ranked, &sensitivity.skipped);
    let bar = |influence: &Influence| {
        let (value, error) = influence.elasticity.zip(influence.elasticity_error)?;
        // The axis would magnify the solver's noise into a bar.
        let length = if value.abs() > error { value } else { 0.0 };
        Some((influence.parameter.clone(), length))
    };
    let bars: Vec<_> = ranked.iter().filter_map(bar).take(MOST_BARS).collect();
    if bars.is_empty() {
        return Err(match (ranked.first(), skipped.first()) {
            (Some(_), _) => "it may be 0, where an elasticity is undefined".to_owned(),
            (None, Some(it)) => format!(
                "every parameter is skipped (`{}`: {})",
                it.parameter, it.reason
            ),
            (None, None) => "the model has no `param`".to_owned(),
        });
    }
    let mut x_label = "elasticity".to_owned();
    if bars.len() < ranked.len() {
        x_label += &format!(", the largest {} of {}", bars.len(), ranked.len());
    }
    match &skipped[..] {
        [] => {}
        [one] => x_label += &format!(" ({} is skipped)", one.parameter),
        all => x_label += &format!(" ({} skipped)", all.len()),
    }
    let chart = Chart::new(&sensitivity.measure, &x_label, "", ChartData::Bars(bars));
    Ok(chart.scaled(Scale::Linear))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Model;

    #[test]
    fn bars_are_capped_and_show_no_noise() {
        let text = "param N = 1\nplace p = N\nfor i in 0..19 { param x[i] = 1 }
            measure m = steady(#p) + sum(i in 0..19, (x[i] - 1) * (-0.1) ^ i)";
        let options = Options {
            sensitivity: true,
            ..Options::default()
        };
        let model = Model::parse("m.srn", text).unwrap();
        let solution = model.solve(&options).unwrap();
        let mut sensitivity = solution.sensitivity.unwrap().remove(0);
        (sensitivity.ranked.iter_mut()).for_each(|it| it.elasticity_error = Some(3e-9));
        let chart = elasticities(&sensitivity).unwrap();
        assert_eq!(
            chart.x_label,
            "elasticity, the largest 12 of 20 (N is skipped)"
        );
        let ChartData::Bars(bars) = chart.content else {
            panic!("bars were expected")
        };
        assert_eq!((bars.len(), bars[9].1), (12, 0.0));
        assert!((bars[1].1 + 0.1).abs() < 1e-9);
    }
}
