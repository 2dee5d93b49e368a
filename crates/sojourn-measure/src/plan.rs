//! Solves for a set of measures, and tightens the solves until each meets the tolerance.

mod results;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{CompiledNet, Constant, Interval, MeasureId, Program, Question};
use sojourn_solve::Expectation;

use self::results::Results;
use crate::analysis::{Analysis, Answer, Complement, Complements, Context, Problem};
use crate::formula::Evaluation;
use crate::{Diagnostic, Guarantee, Options, Outcome, process};

/// Where an error must fall by more than this factor, complements are tried before finer solves.
const STEEP: f64 = 1e-2;

/// The measures, and the solves that they need.
pub(crate) struct Plan<'a> {
    pub net: &'a CompiledNet,
    pub wanted: Vec<MeasureId>,
    /// One program for all, since each may be defined from the others.
    formulas: Program<Question>,
    analyses: Vec<Analysis>,
    /// The analysis of each question, and its index there.
    places: HashMap<Question, (usize, usize)>,
    complements: HashMap<Question, Complement>,
    /// The weakest guarantee of the submodels behind its rates and rewards.
    pub of_submodels: Guarantee,
    /// The derivatives that do not exist, where that fails nothing.
    pub refusals: HashMap<Question, Diagnostic>,
}

impl<'a> Plan<'a> {
    /// Fails if the process of `net` has no method for some question.
    pub fn new(net: &'a CompiledNet, wanted: &[MeasureId]) -> Result<Self, Diagnostic> {
        let formulas = net.formulas(wanted);
        let mut questions = formulas.least_of_readers(Some);
        questions.sort_by_key(|&(_, first_asker)| first_asker);
        let (mut analyses, mut by_kind, mut places) = (Vec::new(), HashMap::new(), HashMap::new());
        for (question, asker) in questions {
            let kind = Problem::of(net, question)
                .ok_or_else(|| process::refusal(net, &net.name(question, wanted[asker])))?;
            let analysis = *by_kind.entry(kind).or_insert_with(|| {
                analyses.push(Analysis::new(kind, &[]));
                analyses.len() - 1
            });
            places.insert(question, (analysis, analyses[analysis].ask(question)));
        }
        Ok(Self {
            net,
            wanted: wanted.to_vec(),
            formulas,
            analyses,
            places,
            complements: HashMap::new(),
            of_submodels: Guarantee::Bound,
            refusals: HashMap::new(),
        })
    }

    pub fn questions(&self) -> Vec<Question> {
        self.solves().flat_map(|(_, own)| own).copied().collect()
    }

    /// Takes answers that were found in another way.
    pub fn record(&mut self, found: impl Iterator<Item = (Question, Answer, Option<Complement>)>) {
        self.complements.clear();
        for (question, answer, complement) in found {
            let (analysis, index) = self.places[&question];
            let own = &mut self.analyses[analysis];
            own.answers.resize(own.questions.len(), Answer::default());
            own.answers[index] = answer;
            self.complements
                .extend(complement.map(|found| (question, found)));
        }
    }

    /// Forgets all answers, for a solve on another state space.
    pub fn restart(&mut self) {
        self.complements.clear();
        for analysis in &mut self.analyses {
            *analysis = Analysis::new(analysis.kind, &analysis.questions);
        }
    }

    pub fn is_unanswered(&self) -> bool {
        self.analyses.iter().any(|own| own.answers.is_empty())
    }

    pub fn solves(&self) -> impl Iterator<Item = (Problem, &[Question])> {
        (self.analyses.iter()).map(|analysis| (analysis.kind, &analysis.questions[..]))
    }

    pub fn askers(&self) -> HashMap<Question, MeasureId> {
        let firsts = self.formulas.least_of_readers(Some).into_iter();
        (firsts.map(|(question, index)| (question, self.wanted[index]))).collect()
    }

    /// For each measure, the first of its questions that passes `test`.
    pub fn first_questions(&self, test: impl Fn(Question) -> bool) -> Vec<Option<Question>> {
        let questions: Vec<Question> = self.formulas.inputs().collect();
        let key = |position, question| test(question).then_some(position);
        let firsts = self.formulas.least_of_inputs(key, None).into_iter();
        firsts.map(|first| Some(questions[first?])).collect()
    }

    fn answer(&self, question: Question) -> &Answer {
        let (analysis, index) = self.places[&question];
        &self.analyses[analysis].answers[index]
    }

    /// The complement of a question, if it is known better than the answer.
    fn complement(&self, question: Question) -> Option<&Complement> {
        (self.complements.get(&question)).filter(|found| {
            found.deviation.expectation.error < self.answer(question).expectation.error
        })
    }

    /// The solve that a question's digits come from.
    fn source(&self, question: Question) -> &Answer {
        (self.complement(question)).map_or(self.answer(question), |found| &found.deviation)
    }

    /// The questions that some measure does arithmetic on.
    pub fn operands(&self) -> HashSet<Question> {
        let is_compound = |index| self.formulas.is_computed(index).then_some(());
        let operands = self.formulas.least_of_readers(is_compound).into_iter();
        operands.map(|(question, ())| question).collect()
    }

    /// The value and the error of each measure, from the complements where they do better.
    fn estimates(&self) -> Vec<(f64, f64)> {
        let mut estimates = self.evaluation().estimates();
        if !self.complements.is_empty() {
            let centred = self.formulas.enclose_centred(|question| {
                let Expectation { value, error, .. } = self.answer(question).expectation;
                match self.complement(question) {
                    Some(complement) => complement.centred(),
                    None if error == 0.0 => Constant::from(value).into(),
                    None => Interval::around(value, error).into(),
                }
            });
            for (plain, centred) in estimates.iter_mut().zip(centred) {
                *plain = Some(centred.estimate())
                    .filter(|(_, error)| 2.0 * error < plain.1)
                    .unwrap_or(*plain);
            }
        }
        estimates
    }

    fn evaluation(&self) -> Evaluation<'_, impl Fn(Question) -> Expectation> {
        Evaluation {
            formula: &self.formulas,
            answer: |question| self.answer(question).expectation,
        }
    }

    /// Each question of a measure that misses the tolerance, with the factor by which an error must
    /// still fall. Unless `of_all`, the measures that cancel to 0 are left out.
    pub fn excesses(&self, options: &Options, of_all: bool) -> Vec<(Question, f64)> {
        let results = self.results();
        self.formulas.least_of_readers(|index| {
            results
                .excess(index, options)
                .filter(|_| of_all || !results.cancels(index))
        })
    }

    /// The measures. If one fails, the others that were found go with its diagnostic.
    pub fn outcomes(&self, options: &Options) -> Result<Vec<Outcome>, Diagnostic> {
        let (results, mut found, mut failure) = (self.results(), Vec::new(), None);
        for index in 0..self.wanted.len() {
            match results.outcome(index, options) {
                Ok(outcome) => found.push(outcome),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        match failure {
            Some(error) => Err(error.with_partial(found)),
            None => Ok(found),
        }
    }

    /// The measures that meet the tolerance, after a solve has failed.
    pub fn found_so_far(&mut self, options: &Options) -> Vec<Outcome> {
        let lacking = self
            .first_questions(|question| self.analyses[self.places[&question].0].answers.is_empty());
        for analysis in &mut self.analyses {
            (analysis.answers).resize(analysis.questions.len(), Answer::default());
        }
        let (results, answered) = (
            self.results(),
            (0..lacking.len()).filter(|&index| lacking[index].is_none()),
        );
        Vec::from_iter(answered.filter_map(|index| results.outcome(index, options).ok()))
    }

    pub fn results(&self) -> Results<'_> {
        Results::of(self)
    }

    /// Solves until each measure meets the tolerance or cannot be bettered.
    pub fn solve(&mut self, context: &Context) -> Result<(), Diagnostic> {
        let mut operands = self.operands();
        let in_arithmetic: HashSet<usize> = operands.iter().map(|own| self.places[own].0).collect();
        for (index, analysis) in self.analyses.iter_mut().enumerate() {
            analysis.refine(context)?;
            if !in_arithmetic.contains(&index) {
                analysis.release();
            }
        }
        let mut complements = Complements::default();
        for most in [STEEP, 1.0] {
            let excesses = self.excesses(context.options, true).into_iter();
            let wanting =
                excesses.filter(|(question, factor)| *factor < most && operands.remove(question));
            let answers = wanting.map(|(question, _)| (question, self.answer(question)));
            complements.add(answers, context)?;
            self.complements = complements.found(self.net).collect();
            while self.tighten(&mut complements, context)? {}
        }
        Ok(())
    }

    /// Asks more of the parts of each measure that misses the tolerance; tells whether any solve
    /// could go further.
    fn tighten(
        &mut self,
        complements: &mut Complements,
        context: &Context,
    ) -> Result<bool, Diagnostic> {
        let factors: HashMap<_, _> = self.excesses(context.options, true).into_iter().collect();
        for (&question, factor) in &factors {
            if self.complement(question).is_none() {
                let (analysis, index) = self.places[&question];
                self.analyses[analysis].tighten(index, 0.5 * factor);
            }
        }
        let mut worked =
            complements.tighten(|question| Some(0.5 * factors.get(&question)?), context)?;
        self.complements = complements.found(self.net).collect();
        for analysis in &mut self.analyses {
            worked |= analysis.refine(context)?;
        }
        Ok(worked)
    }
}
