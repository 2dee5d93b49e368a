//! The timing that the process-mining tools ProM and pm4py write, under one tool name.

use hashbrown::HashSet;
use sojourn_net::{Diagnostic, Law, Op};

use super::PnmlReader;
use super::label::PnmlLabel;
use super::structure::NetParts;
use super::timing::Producer;
use crate::options::Assumption;
use crate::syntax::{Ast, AstKind, PlaceDecl, TimingDecl, TransitionDecl};
use crate::wording::{Quoted, list};
use crate::xml::Element;

/// Early files spell the tool's name in the plural.
pub(super) fn is_timing(element: Element) -> bool {
    let tool = || element.attribute("tool").unwrap_or_default();
    element.name() == "toolspecific" && tool().starts_with("StochasticPetriNet")
}

/// The property `key` of a transition or a net, unless it is absent or empty.
fn property<'t>(
    owner: Element<'t>,
    key: &'static str,
) -> Result<Option<PnmlLabel<'t>>, Diagnostic> {
    let tools = owner.children().filter(|&child| is_timing(child));
    let properties = tools.flat_map(Element::children);
    let mut found = properties.filter(|e| e.attribute("key") == Some(key));
    let first = found.next();
    if let Some(second) = found.next() {
        return Err(second.error(format!("the property `{key}` is given twice")));
    }
    let filled = first.filter(|element| !element.text().is_empty());
    Ok(filled.map(|element| PnmlLabel {
        name: key,
        text: element.text(),
        element,
        pipe: false,
    }))
}

impl<'t> PnmlReader<'t, '_> {
    pub(super) fn mined_timing(
        &mut self,
        element: Element<'t>,
        name: &str,
    ) -> Result<(TimingDecl, Option<Ast>), Diagnostic> {
        let name = Quoted(name);
        let family = property(element, "distributionType")?;
        let Some(family) = family.filter(|f| !f.text.eq_ignore_ascii_case("UNDEFINED")) else {
            let text = || format!("{name} has no distribution, so it is untimed");
            self.notes.add("no distribution", element, text);
            return Ok((TimingDecl::Untimed, None));
        };
        let priority = property(element, "priority")?.map(PnmlLabel::integer);
        if priority.is_none() {
            self.notes.add("no priority", element, || {
                format!("{name} has no priority and is given the usual one; ProM leaves it untimed")
            });
        }
        let timing = if family.text.eq_ignore_ascii_case("IMMEDIATE") {
            let weight = self.mined_weight(element, &name)?;
            TimingDecl::Immediate { weight }
        } else {
            self.distribution(family, property(element, "distributionParameters")?)?
        };
        Ok((timing, priority.transpose()?))
    }

    fn mined_weight(
        &mut self,
        element: Element<'t>,
        name: &Quoted,
    ) -> Result<Option<Ast>, Diagnostic> {
        let Some(label) = property(element, "weight")? else {
            let text = || format!("{name} has no weight, so its weight is 1");
            self.notes.add("no immediate weight", element, text);
            return Ok(None);
        };
        let weight = self.number(label.text, label)?;
        if weight == 0.0 {
            let text = || format!("{name} has weight 0, so it never fires");
            self.notes.add("zero immediate weight", element, text);
        }
        Ok(Some(Ast::number(weight, label.element.at())))
    }

    /// ProM hands the parameters to Apache Commons Math. pm4py hands them to SciPy, in which a
    /// location and a scale come last.
    fn distribution(
        &mut self,
        family: PnmlLabel<'t>,
        parameters: Option<PnmlLabel<'t>>,
    ) -> Result<TimingDecl, Diagnostic> {
        let kind = family.text.to_ascii_uppercase();
        let written = parameters.map_or("", |label| label.text);
        let foreign = || TimingDecl::foreign(&format!("{}({written})", family.text));
        let wanted = match &*kind {
            "EXPONENTIAL" | "DETERMINISTIC" => "one number",
            "UNIFORM" | "WEIBULL" | "GAMMA" | "LOGNORMAL" => "two numbers with `;` between them",
            _ => return Ok(foreign()),
        };
        let Some(label) = parameters else {
            let message = format!("this {kind} distribution has no `distributionParameters`");
            return Err(family.element.error(message));
        };
        let parts = written.trim_end_matches(';').split(';');
        let numbers = parts.map(|part| self.number(part.trim(), label));
        let (law, numbers) = match (&*kind, &numbers.collect::<Result<Vec<_>, _>>()?[..]) {
            ("EXPONENTIAL", &[number]) => return self.exponential(number, label),
            ("DETERMINISTIC", &[delay]) => (Law::Deterministic, vec![delay]),
            ("UNIFORM", &[least, second]) => {
                let meanings = ["its upper end", "its width"];
                let width = self.as_pm4py("the second number of UNIFORM", meanings, label);
                let most = if width { least + second } else { second };
                (Law::Uniform, vec![least, most])
            }
            ("WEIBULL", &[shape, scale]) => (Law::Weibull, vec![shape, scale]),
            ("GAMMA", &[shape, scale] | &[shape, 0.0, scale]) => {
                (Law::Gamma, vec![shape, 1.0 / scale])
            }
            ("LOGNORMAL", &[mu, sigma]) => (Law::Lognormal, vec![mu, sigma]),
            ("LOGNORMAL", &[sigma, 0.0, scale]) => (Law::Lognormal, vec![scale.ln(), sigma]),
            ("GAMMA" | "LOGNORMAL", [_, _, _]) => return Ok(foreign()),
            _ => return Err(label.not(&format!("{wanted} for {kind}"))),
        };
        // A fit to data may leave the law's range, as a uniform that starts below 0 does.
        let known: Vec<_> = numbers.iter().copied().map(Some).collect();
        if law.fault(&known).is_some() {
            return Ok(foreign());
        }
        let node = |number| Ast::number(number, label.element.at());
        let parameters = numbers.into_iter().map(node).collect();
        Ok(TimingDecl::Delayed { law, parameters })
    }

    fn exponential(&mut self, number: f64, label: PnmlLabel<'t>) -> Result<TimingDecl, Diagnostic> {
        if number <= 0.0 {
            return Err(label.not("above 0 for EXPONENTIAL"));
        }
        let at = label.element.at();
        let mut rate = Ast::number(number, at);
        if !self.as_pm4py("the number of EXPONENTIAL", ["its mean", "its rate"], label) {
            rate = Ast::apply(Op::Div, [Ast::number(1.0, at), rate], at);
        }
        Ok(TimingDecl::exponential(rate))
    }

    /// Whether `what` has the second of its `meanings`, pm4py's, and not ProM's.
    fn as_pm4py(&mut self, what: &'static str, meanings: [&str; 2], label: PnmlLabel) -> bool {
        if let Some(chosen) = self.context.assumes(Assumption::ExponentialRate) {
            return chosen;
        }
        let pm4py = self.writer == Producer::Pm4py;
        let mut readings = [
            (meanings[0], "ProM", Assumption::ExponentialMean),
            (meanings[1], "pm4py", Assumption::ExponentialRate),
        ];
        readings.rotate_left(usize::from(pm4py));
        let [(taken, tool, _), (other, other_tool, flag)] = readings;
        self.notes.add(what, label.element, || {
            format!(
                "{what} is taken as {taken}, since {tool} seems to have written the file; for \
                 {other}, as in {other_tool}, give {flag}"
            )
        });
        pm4py
    }

    /// Refuses a policy under which no race decides, and notes one that a delay here lacks.
    pub(super) fn execution_policy(
        &mut self,
        structure: &NetParts<'t>,
        transitions: &[TransitionDecl],
    ) -> Result<(), Diagnostic> {
        let Some(label) = property(structure.net, "executionPolicy")? else {
            return Ok(());
        };
        let policy = label.text.to_ascii_lowercase();
        let race = policy.starts_with("race");
        let mut timings = transitions.iter().map(|t| &t.timing);
        let matters = if race {
            !policy.contains("enabling") && timings.any(|t| matches!(t, TimingDecl::Delayed { .. }))
        } else {
            timings.any(|t| !t.is_immediate())
        };
        if !matters || self.context.assumes(Assumption::Race).is_some() {
            return Ok(());
        }
        let policy = Quoted(label.text);
        if !race {
            let message = format!("the execution policy {policy} is not supported");
            let help = format!(
                "here the timed transition that ends first fires, and not one drawn by weight; \
                 if that will do, give {}",
                Assumption::Race
            );
            return Err(label.element.error(message).help(help));
        }
        self.notes.add("policy", label.element, || {
            format!(
                "the execution policy {policy} is read as a race with enabling memory: a delay \
                 runs for as long as its transition stays enabled"
            )
        });
        Ok(())
    }

    /// ProM's reader gives a priority to immediate transitions only.
    pub(super) fn drop_timed_priorities(
        &mut self,
        net: Element,
        transitions: &mut [TransitionDecl],
    ) {
        let timed = transitions.iter_mut().filter(|t| !t.timing.is_immediate());
        let given: Vec<Ast> = timed.filter_map(|t| t.priority.take()).collect();
        let differ = |pair: &[Ast]| match pair[0].kind {
            AstKind::Number(first) => !pair[1].is_number(first),
            _ => false,
        };
        if given.windows(2).any(differ) {
            let text = || "the priorities of timed transitions are ignored, as in ProM".to_owned();
            self.notes.add("timed priority", net, text);
        }
    }

    /// Where every transition is immediate, no time passes and nothing is earned. A race at the
    /// rates of the weights makes each choice with the same probabilities.
    pub(super) fn weights_as_rates(&mut self, net: Element, transitions: &mut [TransitionDecl]) {
        if transitions.is_empty() || !transitions.iter().all(|t| t.timing.is_immediate()) {
            return;
        }
        for transition in transitions {
            if let TimingDecl::Immediate { weight } = &mut transition.timing {
                let rate = (weight.take()).unwrap_or(Ast::number(1.0, transition.name.at));
                transition.timing = TimingDecl::exponential(rate);
            }
        }
        self.notes.add("weights alone", net, || {
            "the net has weights and no delays, so its weights are read as rates: probabilities of \
             outcomes and counts of firings hold, but times and shares of time mean nothing"
                .to_owned()
        });
    }

    /// In a net with no token at all, ProM puts one in each place that no arc leads to.
    pub(super) fn mark_sources(
        &mut self,
        net: Element,
        places: &mut [PlaceDecl],
        transitions: &[TransitionDecl],
    ) {
        let is_empty = |p: &PlaceDecl| p.initial.as_ref().is_none_or(|n| n.is_number(0.0));
        if !places.iter().all(is_empty) {
            return;
        }
        let outputs = transitions.iter().flat_map(|t| &t.outputs);
        let fed: HashSet<&str> = outputs.map(|arc| &*arc.place.stem).collect();
        let mut marked = Vec::new();
        for place in places.iter_mut().filter(|p| !fed.contains(&*p.name.stem)) {
            place.initial = Some(Ast::number(1.0, place.name.at));
            marked.push(&*place.name.stem);
        }
        if !marked.is_empty() {
            self.notes.add("no marking", net, || {
                let marked = list(marked);
                format!("there is no initial marking, so as in ProM each source place gets a token: {marked}")
            });
        }
    }
}
