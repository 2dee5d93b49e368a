//! The parameters that the headings of a table stand for.

use sojourn_base::Diagnostic;

use crate::Model;
use crate::host::Surroundings;
use crate::sweep::Result;

/// A model's parameters, without their indices: which of those exist may depend on the point.
pub struct ParameterNames {
    model: Model,
    stems: Vec<String>,
}

impl ParameterNames {
    pub fn of(model: &Model) -> Self {
        let model = silent(model);
        let names = model.parameter_names();
        let mut stems = Vec::from_iter(names.iter().map(|name| split(name).0.to_owned()));
        stems.sort();
        stems.dedup();
        Self { model, stems }
    }

    pub fn knows(&self, heading: &str) -> bool {
        !self.matching(heading).is_empty()
    }

    /// The names that `heading` may mean: itself if it is one, or else those in another case.
    fn matching(&self, heading: &str) -> Vec<String> {
        let (stem, indices) = split(heading);
        if self.stems.iter().any(|known| known == stem) {
            return vec![heading.to_owned()];
        }
        let alike = (self.stems.iter()).filter(|known| known.to_lowercase() == stem.to_lowercase());
        alike.map(|known| format!("{known}{indices}")).collect()
    }

    /// The name for each heading. One that matches nothing is kept, for the model to judge.
    pub fn resolve(&self, headings: Vec<String>, first_row: &[f64]) -> Result<Vec<String>> {
        if accepts(&self.model, &headings, first_row) {
            return Ok(headings);
        }
        let resolve = |heading: String| match &self.matching(&heading)[..] {
            [] => Ok(heading),
            [name] => Ok(name.clone()),
            names => Err(Diagnostic::new(format!(
                "the column `{heading}` may be `{}`",
                names.join("` or `")
            ))
            .help("write it in the letter case of the model")),
        };
        headings.into_iter().map(resolve).collect()
    }
}

pub fn model_at(model: &Model, names: &[String], point: &[f64]) -> Result<Model> {
    let mut model = model.clone();
    for (name, &value) in names.iter().zip(point) {
        model.set(name, value).map_err(|error| error.0)?;
    }
    Ok(model)
}

/// Whether there is a net at this point. A program accepts some names that its net does not show.
pub fn accepts(model: &Model, names: &[String], point: &[f64]) -> bool {
    model_at(&silent(model), names, point).is_ok_and(|model| model.instantiate(|_| {}).is_ok())
}

/// A CSPL model must not print or ask for anything just because we look at it.
fn silent(model: &Model) -> Model {
    let mut model = model.clone();
    model.surroundings = Surroundings::default();
    model
}

fn split(name: &str) -> (&str, &str) {
    name.split_at(name.find('[').unwrap_or(name.len()))
}
