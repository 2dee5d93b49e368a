//! A net that has been checked, with its parameters fixed and its expressions compiled.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use hashbrown::HashMap;
use index_vec::IndexVec;

use crate::arcs::{TransitionTerms, fixed_count};
use crate::submodel::Hierarchy;
use crate::term::{Term, TermId, Terms};
use crate::{
    Constant, Diagnostic, Incidence, MeasureId, Net, PlaceId, Program, Property, Question, Rank,
    Reward, Submodel, Tokens, TransitionId, TransitionRule, ValueId, ValueKind, Variation, Work,
    WorkTerms,
};

#[derive(Debug)]
pub struct CompiledNet {
    pub(crate) net: Net,
    pub(crate) terms: Terms,
    pub(crate) values: IndexVec<ValueId, TermId>,
    pub(crate) measures: IndexVec<MeasureId, TermId>,
    pub(crate) rewards: HashMap<TermId, Reward>,
    pub(crate) variations: Vec<Variation>,
    pub(crate) initial: Vec<Tokens>,
    pub(crate) capacities: Vec<Option<Tokens>>,
    pub(crate) transitions: IndexVec<TransitionId, TransitionTerms>,
    pub(crate) rules: IndexVec<TransitionId, TransitionRule>,
    pub(crate) ranks: Vec<Rank>,
    pub(crate) halt: Option<Program>,
    /// Each transition's concession and total rate.
    pub(crate) laws: IndexVec<TransitionId, [TermId; 2]>,
    pub(crate) halted: TermId,
    pub(crate) submodels: Vec<Arc<Submodel>>,
    pub(crate) hierarchy: Arc<Hierarchy>,
    pub(crate) delays: IndexVec<TransitionId, Option<Program>>,
    pub(crate) clock_state: Option<TermId>,
    pub(crate) clocked: OnceLock<Result<Box<Self>, Diagnostic>>,
}

impl CompiledNet {
    pub fn net(&self) -> &Net {
        &self.net
    }

    pub fn params(&self) -> Vec<(&str, f64)> {
        let values = self.net.values.iter().zip(&self.values);
        values
            .filter(|(value, _)| value.kind == ValueKind::Param)
            .filter_map(|(value, &term)| Some((value.name.as_str(), self.terms.constant(term)?)))
            .collect()
    }

    /// The number that a `param` or a `let` stands for, unless it varies.
    pub fn constant(&self, value: ValueId) -> Option<f64> {
        self.terms.constant(self.values[value])
    }

    /// That [`constant`](Self::constant) before it was rounded.
    pub fn exact_constant(&self, value: ValueId) -> Option<Constant> {
        self.terms.exact(self.values[value])
    }

    pub fn initial_marking(&self) -> &[Tokens] {
        &self.initial
    }

    pub fn capacities(&self) -> &[Option<Tokens>] {
        &self.capacities
    }

    /// The transitions in the order of precedence.
    pub fn ranks(&self) -> &[Rank] {
        &self.ranks
    }

    #[inline]
    pub fn rule(&self, transition: TransitionId) -> &TransitionRule {
        &self.rules[transition]
    }

    /// The rate of one server of a timed transition, unless it varies.
    pub fn constant_rate(&self, transition: TransitionId) -> Option<f64> {
        let transition = &self.transitions[transition];
        self.terms
            .constant(transition.rate)
            .filter(|_| !transition.immediate)
    }

    pub fn program(&self, terms: &[TermId]) -> Program {
        Program::over_marking(&self.terms, terms)
    }

    /// Code that computes a measure from the answers to its questions.
    pub fn formula(&self, measure: MeasureId) -> Program<Question> {
        self.formulas(&[measure])
    }

    /// The same for several measures, with the parts that they share computed once.
    pub fn formulas(&self, measures: &[MeasureId]) -> Program<Question> {
        let roots: Vec<TermId> = measures.iter().map(|&id| self.measures[id]).collect();
        Program::new(&self.terms, &roots, |leaf| match leaf {
            Term::Call(call) => call.into(),
            _ => unreachable!("the compiler lets only calls into a measure"),
        })
    }

    /// What a message calls a question: its function, and the measure `asker` that calls it.
    pub fn name(&self, question: Question, asker: MeasureId) -> String {
        format!(
            "`{}` in `{}`",
            question.query().name(),
            self.net.measures[asker].name
        )
    }

    /// An error at `asker`; `problem` follows the [`name`](Self::name).
    pub fn refusal(&self, question: Question, asker: MeasureId, problem: &str) -> Diagnostic {
        Diagnostic::new(format!("{} {problem}", self.name(question, asker)))
            .at(self.net.measures[asker].origin.clone())
    }

    /// The time that a question asks about; infinite if it takes none.
    pub fn time(&self, question: Question) -> f64 {
        let time = self.differentiated(question).property().time();
        time.and_then(|time| self.number(time))
            .unwrap_or(f64::INFINITY)
    }

    /// That [`time`](Self::time) before it was rounded.
    pub fn exact_time(&self, question: Question) -> Constant {
        let time = self.differentiated(question).property().time();
        time.and_then(|time| self.terms.exact(time))
            .unwrap_or(f64::INFINITY.into())
    }

    /// The level, the order or the window of a question; 0 if it takes none of them.
    pub fn amount(&self, question: Question) -> f64 {
        match question.property() {
            Property::RewardCdf { level: amount, .. }
            | Property::RewardTail { level: amount, .. }
            | Property::RewardMoment { order: amount, .. }
            | Property::NearCoincidence { window: amount, .. } => {
                self.number(amount).unwrap_or(0.0)
            }
            _ => 0.0,
        }
    }

    /// The work of a question about completion; for any other, its [`amount`](Self::amount).
    pub fn work(&self, question: Question) -> Work {
        let (Property::CompletionTime { work, .. }
        | Property::CompletionCdf { work, .. }
        | Property::AtCompletion { work, .. }) = question.property()
        else {
            return Work::Fixed(self.amount(question));
        };
        let number = |term| self.number(term).unwrap_or(0.0);
        match work {
            WorkTerms::Fixed(amount) => Work::Fixed(number(amount)),
            WorkTerms::Exponential { rate } => Work::Exponential(number(rate)),
            WorkTerms::Random(law, parameters) => Work::of(law, parameters.map(number).to_vec()),
        }
    }

    /// The two transitions of `near_coincidence`.
    pub fn transitions(&self, question: Question) -> Option<[TransitionId; 2]> {
        match question.property() {
            Property::NearCoincidence { transitions, .. } => Some(transitions),
            _ => None,
        }
    }

    /// The call whose derivative a question asks for; any other question is its own.
    pub fn differentiated(&self, question: Question) -> Question {
        match question.property() {
            Property::Derivative { of, .. } if let Term::Call(call) = self.terms.get(of) => {
                call.into()
            }
            _ => question,
        }
    }

    /// The value of a term, unless it varies.
    pub fn number(&self, term: TermId) -> Option<f64> {
        self.terms.constant(term)
    }

    /// The reward that a question asks about, unless it asks about a condition or nothing.
    pub fn reward(&self, question: Question) -> Option<&Reward> {
        self.rewards.get(&question.property().reward()?)
    }

    /// The rate of a question's reward, or its condition; a constant if it has neither.
    pub fn watched(&self, question: Question) -> TermId {
        (self.reward(question)).map_or(question.subject(), |reward| reward.rate)
    }

    /// Whether `other` starts alike and has the same ranks and constant arcs. Their chains may then
    /// differ only through rates and through what depends on the marking.
    pub fn has_arcs_of(&self, other: &Self) -> bool {
        let alike = |(own, other): (&TransitionRule, &TransitionRule)| {
            (&own.needs, &own.fixed_changes, &own.linked)
                == (&other.needs, &other.fixed_changes, &other.linked)
        };
        (&self.initial, &self.capacities, &self.ranks)
            == (&other.initial, &other.capacities, &other.ranks)
            && self.rules.iter().zip(&other.rules).all(alike)
    }

    /// The changes that the transitions make.
    ///
    /// A transition has a column for its constant arcs, and one for each distinct multiplicity
    /// that depends on the marking: `#p * p -> #p * q` keeps `p + q`, whatever `#p` is.
    pub fn incidence(&self) -> Incidence {
        let mut columns = Vec::new();
        for (id, transition) in self.transitions.iter_enumerated() {
            let mut parts: BTreeMap<Option<TermId>, BTreeMap<PlaceId, i64>> = BTreeMap::new();
            parts.entry(None).or_default();
            for (&place, link) in &transition.links {
                for (multiplicity, sign) in [(link.takes, -1), (link.gives, 1)] {
                    let (part, count) = match fixed_count(&self.terms, multiplicity) {
                        Some(count) => (None, count),
                        None => (Some(multiplicity), 1),
                    };
                    *parts.entry(part).or_default().entry(place).or_default() += sign * count;
                }
            }
            for (part, changes) in parts {
                let column: Vec<_> = changes
                    .into_iter()
                    .filter(|&(_, change)| change != 0)
                    .collect();
                if part.is_none() || !column.is_empty() {
                    columns.push((id, column));
                }
            }
        }
        Incidence::new(self.net.places.len(), columns)
    }
}
