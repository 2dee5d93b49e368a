//! The rewards and conditions of questions, on the states of a chain.

use hashbrown::{HashMap, HashSet};
use sojourn_base::checkpoint;
use sojourn_net::{
    ClockState, CompiledNet, Diagnostic, Impulse, Measure, MeasureId, OutOfRange, PlaceId, Query,
    Question, Reward, TermId, spell,
};
use sojourn_reach::{Runs, StateSpace};
use sojourn_solve::{Expectation, StateId, Weights};

pub(crate) struct Explored<'a> {
    pub net: &'a CompiledNet,
    pub space: &'a StateSpace,
    pub recorded_as: &'a HashMap<Impulse, Impulse>,
    /// A measure that asks each question, for messages.
    pub askers: HashMap<Question, MeasureId>,
}

/// A state, and its value that is not finite.
type Undefined = (StateId, f64);

/// What the immediate firings earn in any of the rewards. An exploration must record these.
pub(crate) fn impulses(net: &CompiledNet, questions: &[Question]) -> Vec<Impulse> {
    let rewards = questions.iter().filter_map(|&own| net.reward(own));
    let (all, mut seen) = (rewards.flat_map(|reward| &reward.impulses), HashSet::new());
    all.copied().filter(|&one| seen.insert(one)).collect()
}

/// Whether the answer depends on more than the chain and a value for each of its states.
pub(crate) fn needs_firings(net: &CompiledNet, question: Question) -> bool {
    match question.query() {
        Query::Steady | Query::At | Query::Accumulated | Query::Average => false,
        Query::Derivative | Query::NearCoincidence => true,
        _ => net
            .reward(question)
            .is_some_and(|reward| !reward.firings.is_empty()),
    }
}

/// The value of `term` in each state.
pub(crate) fn values(net: &CompiledNet, space: &StateSpace, term: TermId) -> Vec<f64> {
    space.evaluate(net, &[term], |_, _, values| values.to_vec())[0].concat()
}

/// What the complement of a mean takes from its reward. That of a probability keeps the reward.
fn shift(question: Question) -> Option<f64> {
    question
        .centre()
        .filter(|_| question.query().opposite().is_none())
}

fn check(first: StateId, values: &[f64], sound: fn(f64) -> bool) -> Result<(), Undefined> {
    match values.iter().position(|&value| !sound(value)) {
        Some(offset) => Err((StateId::new(first.index() + offset), values[offset])),
        None => Ok(()),
    }
}

/// The weight of any range of states, from a tree of sums: a difference of two would cancel.
struct RangeTotals(Vec<Expectation>);

impl RangeTotals {
    fn of(weights: &Weights) -> Self {
        let states = weights.values.len();
        let mut tree = vec![Expectation::default(); states];
        tree.extend((0..states).map(|state| weights.weigh([(state, 1.0)])));
        (1..states)
            .rev()
            .for_each(|node| tree[node] = tree[2 * node] + tree[2 * node + 1]);
        Self(tree)
    }

    /// The parts of the weighted sum of a reward that is not negative.
    fn weigh(&self, reward: &Runs) -> Vec<Result<Expectation, Undefined>> {
        checkpoint();
        let (tree, leaves) = (&self.0, self.0.len() / 2);
        let earning = reward.iter().filter(|&(_, value)| value != 0.0);
        let parts = earning.map(|(states, value)| {
            check(StateId::new(states.start), &[value], f64::is_finite)?;
            let (mut low, mut high) = (leaves + states.start, leaves + states.end);
            let mut sum = Expectation::default();
            while low < high {
                if low % 2 == 1 {
                    sum = sum + tree[low];
                }
                if high % 2 == 1 {
                    sum = sum + tree[high - 1];
                }
                (low, high) = (low.div_ceil(2), high / 2);
            }
            Ok(sum.scaled(value))
        });
        parts.collect()
    }
}

impl Explored<'_> {
    pub fn states(&self) -> usize {
        self.space.chain().generator.states()
    }

    pub fn asker(&self, question: Question) -> &Measure {
        &self.net.net().measures[self.askers[&question.original()]]
    }

    /// The function, and the measure that calls it.
    pub fn name(&self, question: Question) -> String {
        let question = question.original();
        self.net.name(question, self.askers[&question])
    }

    /// An error at the measure that asks `question`; `problem` follows the [`name`](Self::name).
    pub fn refusal(&self, question: Question, problem: &str) -> Diagnostic {
        let question = question.original();
        self.net.refusal(question, self.askers[&question], problem)
    }

    fn reward(&self, question: Question) -> &Reward {
        self.net
            .reward(question)
            .expect("only questions about rewards come here")
    }

    fn earnings(&self, impulse: &Impulse) -> &[(StateId, f64)] {
        (self.space).earnings(self.recorded_as.get(impulse).unwrap_or(impulse))
    }

    /// The weighted sum of each question's reward. No reward vector is kept, since the standard
    /// measures of a large net would need more memory than its chain.
    pub fn expectations(
        &self,
        questions: &[Question],
        weights: &Weights,
    ) -> Result<Vec<Expectation>, Diagnostic> {
        if questions.iter().any(|question| shift(*question).is_some()) {
            let of_vectors = |&question| {
                let [gains, losses] = (self.vectors(question)?)
                    .map(|side| weights.weigh(side.into_iter().enumerate()));
                Ok(gains - losses)
            };
            return questions.iter().map(of_vectors).collect();
        }
        let terms = Vec::from_iter(questions.iter().flat_map(|&own| self.reward(own).rates));
        let sums = match self.space.runs(self.net, &terms) {
            Some(runs) => {
                let totals = RangeTotals::of(weights);
                runs.iter().map(|runs| totals.weigh(runs)).collect()
            }
            None => self.space.evaluate(self.net, &terms, |_, first, values| {
                check(first, values, f64::is_finite)
                    .map(|()| weights.weigh((first.index()..).zip(values.iter().copied())))
            }),
        };
        let mut found = Vec::with_capacity(questions.len());
        for (&question, sums) in questions.iter().zip(sums.chunks(2)) {
            let total = |side: usize| -> Result<Expectation, Diagnostic> {
                let parts: Result<Vec<_>, Undefined> = sums[side].iter().copied().collect();
                let parts = parts.map_err(|at| self.reward_fault(question, side, at))?;
                Ok(Expectation::total(&parts))
            };
            let earned = self.reward(question).impulses.iter().map(|impulse| {
                let rates = self.earnings(impulse).iter();
                weights.weigh(rates.map(|&(state, rate)| (state.index(), rate)))
            });
            found.push(total(0)? - total(1)? + Expectation::total(&Vec::from_iter(earned)));
        }
        Ok(found)
    }

    /// What each state gains, and what it loses, per unit of time.
    pub fn vectors(&self, question: Question) -> Result<[Vec<f64>; 2], Diagnostic> {
        checkpoint();
        let reward = self.reward(question);
        // One side at a time, and zeros left unwritten: most rewards have no losses.
        let mut sides = reward.rates.map(|term| {
            let chunks = self.space.evaluate(self.net, &[term], |_, first, values| {
                let earns = values.iter().any(|&value| value != 0.0);
                earns.then(|| (first, values.to_vec()))
            });
            let mut side = vec![0.0; self.states()];
            for (first, values) in chunks.into_iter().flatten().flatten() {
                side[first.index()..][..values.len()].copy_from_slice(&values);
            }
            side
        });
        for (side, rates) in sides.iter().enumerate() {
            check(StateId::new(0), rates, f64::is_finite)
                .map_err(|at| self.reward_fault(question, side, at))?;
        }
        if let Some(centre) = shift(question) {
            self.subtract(centre, &mut sides);
        }
        for &(state, rate) in reward.impulses.iter().flat_map(|own| self.earnings(own)) {
            sides[usize::from(rate < 0.0)][state.index()] += rate.abs();
        }
        Ok(sides)
    }

    /// Takes `centre` from the reward rate of each state in which time passes.
    fn subtract(&self, centre: f64, [gains, losses]: &mut [Vec<f64>; 2]) {
        let clock_state = self.net.clock_state();
        let clocks = clock_state.map(|term| values(self.net, self.space, term));
        let (own, other) = if centre > 0.0 {
            (gains, losses)
        } else {
            (losses, gains)
        };
        for state in 0..own.len() {
            let clock = clocks.as_ref().map(|codes| ClockState::of(codes[state]));
            if !matches!(clock, Some(ClockState::Starting | ClockState::Due)) {
                let rest = own[state] - centre.abs();
                (own[state], other[state]) = (rest.max(0.0), other[state] + (-rest).max(0.0));
            }
        }
    }

    /// Whether the question's condition has the truth value `wanted`, in each state.
    pub fn states_where(&self, question: Question, wanted: bool) -> Result<Vec<bool>, Diagnostic> {
        let (terms, holds) = ([question.subject()], |&value: &f64| {
            (value != 0.0) == wanted
        });
        let chunks = self.space.evaluate(self.net, &terms, |_, first, values| {
            check(first, values, |value| !value.is_nan())?;
            Ok(Vec::from_iter(values.iter().map(holds)))
        });
        let chunks: Result<Vec<_>, Undefined> = chunks.into_iter().flatten().collect();
        let chunks = chunks.map_err(|at| self.fault(question, "condition", at))?;
        Ok(chunks.concat())
    }

    /// A fault among the gains, which are side 0, or the losses.
    fn reward_fault(&self, question: Question, side: usize, at: Undefined) -> Diagnostic {
        self.fault(question, "reward", (at.0, [1.0, -1.0][side] * at.1))
    }

    fn fault(&self, question: Question, what: &str, (state, value): Undefined) -> Diagnostic {
        let measure = self.asker(question);
        let marking = self.space.describe(self.net, state);
        let tokens: Vec<_> = self.space.marking(state).collect();
        let reward = self.net.reward(question);
        let terms = reward.map_or([question.subject(); 2], |reward| reward.rates);
        let program = self.net.program(&terms);
        let input = |place: PlaceId| f64::from(tokens[place.index()]);
        if let Some(failure) = program.failure(input) {
            return failure.help(format!("this was in the marking {marking}"));
        }
        let (name, value) = (&measure.name, spell(value));
        let problem = format!("a {what} in `{name}` is {value} in the marking {marking}");
        let error = Diagnostic::new(problem).at(measure.origin.clone());
        let cause =
            (0..2).find_map(|side| program.out_of_range(side, |place| (input(place), None)));
        OutOfRange::explain(cause, error)
    }
}
