//! The parameters that the headings of a table stand for.

use crate::Model;
use crate::host::Surroundings;

/// A model's parameters, without their indices: which of those exist may depend on the point.
pub(super) struct Parameters {
    model: Model,
    stems: Vec<String>,
}

impl Parameters {
    pub(super) fn of(model: &Model) -> Self {
        let mut model = model.clone();
        // A CSPL model must not print or ask for anything just because we look at it.
        model.surroundings = Surroundings::default();
        let names = model.parameter_names();
        let mut stems = Vec::from_iter(names.iter().map(|name| split(name).0.to_owned()));
        stems.sort();
        stems.dedup();
        Self { model, stems }
    }

    /// The names that `heading` may mean: itself if it is one, or else those in another case.
    pub(super) fn matching(&self, heading: &str) -> Vec<String> {
        let (stem, indices) = split(heading);
        if self.stems.iter().any(|known| known == stem) {
            return vec![heading.to_owned()];
        }
        let alike = (self.stems.iter()).filter(|known| known.to_lowercase() == stem.to_lowercase());
        alike.map(|known| format!("{known}{indices}")).collect()
    }

    /// The name for each heading. One that matches nothing is kept, for the model to judge.
    pub(super) fn resolve(
        &self,
        headings: Vec<String>,
        first_row: &[f64],
    ) -> Result<Vec<String>, String> {
        // A program accepts some names that its net does not show.
        let mut model = self.model.clone();
        let mut settings = headings.iter().zip(first_row);
        if settings.all(|(name, &value)| model.set(name, value).is_ok())
            && model.instantiate(|_| {}).is_ok()
        {
            return Ok(headings);
        }
        let resolve = |heading: String| match &self.matching(&heading)[..] {
            [] => Ok(heading),
            [name] => Ok(name.clone()),
            names => Err(format!(
                "the column `{heading}` may be `{}`\nhelp: write it in the letter case of the model",
                names.join("` or `")
            )),
        };
        headings.into_iter().map(resolve).collect()
    }
}

fn split(name: &str) -> (&str, &str) {
    name.split_at(name.find('[').unwrap_or(name.len()))
}
