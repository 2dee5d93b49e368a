//! A file's own measures. One that cannot be translated is left out, with a warning.

use std::sync::Arc;

use sojourn_net::Origin;

use super::Reader;
use crate::parse::Wanted;
use crate::pnml::tidy;
use crate::syntax::{Definition, Kind, Name, Node, Statement};
use crate::wording::Quoted;

/// The most measures that get a warning each; finding a line takes a pass over the file.
const NAMED: usize = 40;

pub(super) struct Measure<'m> {
    pub name: &'m str,
    pub text: &'m str,
    pub at: usize,
}

impl Reader<'_> {
    /// Adds `measures`, once all the other names are declared.
    pub(super) fn add_measures(&mut self, mut measures: Vec<Measure>) {
        // A measure may use one that comes later, so what fails gets a second try.
        measures.retain(|measure| self.add_measure(measure).is_err());
        for measure in &measures {
            if let Err(cause) = self.add_measure(measure) {
                self.leave_out(measure, &cause);
            }
        }
    }

    pub(super) fn leave_out(&mut self, measure: &Measure, cause: &str) {
        let name = Quoted(measure.name);
        let text = format!("the measure {name} is left out: {cause}");
        if self.warnings.len() < NAMED {
            let origin = Origin::new(self.source, measure.at);
            self.warnings.push(format!("{origin}: {text}"));
        } else {
            self.note("measure", measure.at, || text);
        }
    }

    fn add_measure(&mut self, measure: &Measure) -> Result<(), String> {
        let name = Name::plain(tidy(measure.name), measure.at);
        let symbols = &self.symbols;
        if symbols.values.contains_key(&name.stem) || symbols.measures.contains(&name.stem) {
            return Err("its name is taken".to_owned());
        }
        let expr = self.expression(measure.text, Wanted::Measure, measure.at);
        let expr = expr.map_err(|error| error.message().to_owned())?;
        if self.reads_marking(&expr) {
            return Err("it reads the marking outside `P{}` and `E{}`".to_owned());
        }
        self.symbols.measures.insert(Arc::clone(&name.stem));
        self.statements
            .push(Statement::Measure(Definition { name, expr }));
        Ok(())
    }

    /// Whether `node` reads the marking other than through a measure function.
    pub(super) fn reads_marking(&self, node: &Node) -> bool {
        match &node.kind {
            Kind::Tokens(_) => true,
            Kind::Name(name) => self.varying.contains(&name.stem),
            Kind::Query(..) => false,
            _ => node.children().any(|child| self.reads_marking(child)),
        }
    }
}
