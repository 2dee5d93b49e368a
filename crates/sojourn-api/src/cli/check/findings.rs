//! What `check` found, with names in place of indices, for all three formats.

use sojourn_measure::Survey;
use sojourn_net::{CompiledNet, Net, Tokens, TooLarge, TransitionId};

/// Names with their weights.
pub(super) type Terms<'a> = Vec<(&'a str, i64)>;

pub(super) struct Findings<'a> {
    pub(super) net: &'a Net,
    pub(super) survey: Survey,
    /// Each with its sum in the initial marking.
    pub(super) place_invariants: Result<Vec<(Terms<'a>, i128)>, TooLarge>,
    pub(super) transition_invariants: Result<Vec<Terms<'a>>, TooLarge>,
    /// The transitions that the transition invariants leave out.
    pub(super) variable_transitions: Vec<TransitionId>,
}

impl<'a> Findings<'a> {
    pub(super) fn new(compiled: &'a CompiledNet, survey: Survey) -> Self {
        let (net, initial) = (compiled.net(), compiled.initial_marking());
        let incidence = compiled.incidence();
        let place_invariants = incidence.place_invariants().map(|basis| {
            let named = basis.iter().map(|vector| {
                let terms = vector.iter().map(|&(p, w)| (&*net.places[p].name, w));
                let tokens = vector
                    .iter()
                    .map(|&(p, w)| i128::from(w) * i128::from(initial[p.index()]));
                (terms.collect(), tokens.sum())
            });
            named.collect()
        });
        let transition_invariants = incidence.transition_invariants().map(|basis| {
            let named = |&(t, w): &(TransitionId, i64)| (&*net.transitions[t].name, w);
            basis
                .iter()
                .map(|vector| vector.iter().map(named).collect())
                .collect()
        });
        Self {
            net,
            survey,
            place_invariants,
            transition_invariants,
            variable_transitions: incidence.variable_transitions(),
        }
    }

    /// Input, output and inhibitor arcs together.
    pub(super) fn arcs(&self) -> usize {
        let transitions = self.net.transitions.iter();
        transitions
            .map(|t| t.inputs.len() + t.outputs.len() + t.inhibitors.len())
            .sum()
    }

    pub(super) fn bounds(&self) -> impl Iterator<Item = (&'a str, Tokens)> {
        self.by_place(&self.survey.bounds)
    }

    /// The places of `marking` that hold tokens.
    pub(super) fn marked(&self, marking: &[Tokens]) -> impl Iterator<Item = (&'a str, Tokens)> {
        self.by_place(marking).filter(|&(_, tokens)| tokens > 0)
    }

    /// `marking` in full, as `{up: 2, down: 1}`.
    pub(super) fn spell_marking(&self, marking: &[Tokens]) -> String {
        let marked = self
            .marked(marking)
            .map(|(name, tokens)| format!("{name}: {tokens}"));
        match marked.collect::<Vec<_>>().join(", ").as_str() {
            "" => "{no tokens}".to_owned(),
            places => format!("{{{places}}}"),
        }
    }

    pub(super) fn names(&self, transitions: &[TransitionId]) -> Vec<&'a str> {
        let net = self.net;
        transitions
            .iter()
            .map(|&t| &*net.transitions[t].name)
            .collect()
    }

    fn by_place(&self, tokens: &[Tokens]) -> impl Iterator<Item = (&'a str, Tokens)> {
        let names = self.net.places.iter().map(|place| &*place.name);
        names.zip(tokens.iter().copied())
    }
}

/// A weighted sum, such as `a + 2 * b - c`. The positive terms come first.
pub(super) fn spell_sum(terms: &Terms<'_>) -> String {
    let mut terms = terms.clone();
    terms.sort_by_key(|&(_, weight)| weight < 0);
    let mut text = String::new();
    for (name, weight) in terms {
        if weight < 0 {
            text += " - ";
        } else if !text.is_empty() {
            text += " + ";
        }
        if weight.unsigned_abs() != 1 {
            text += &format!("{} * ", weight.unsigned_abs());
        }
        text += name;
    }
    text
}
