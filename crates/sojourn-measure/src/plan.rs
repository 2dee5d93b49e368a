//! Solves for a set of measures, and tightens the solves until each meets the tolerance.

mod results;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{CompiledNet, Impulse, MeasureId, Program, Question};
use sojourn_solve::{Expectation, Shortfall};

use self::results::Results;
use crate::analysis::{Analysis, Answer, Context, Kind};
use crate::formula::Evaluation;
use crate::{Error, Options, Outcome};

/// The measures, and the solves that they need.
pub(crate) struct Plan<'a> {
    pub net: &'a CompiledNet,
    wanted: Vec<MeasureId>,
    /// One program for all, since each may be defined from the others.
    formulas: Program<Question>,
    analyses: Vec<Analysis>,
    /// The analysis of each question, and its index there.
    places: HashMap<Question, (usize, usize)>,
}

impl<'a> Plan<'a> {
    pub fn new(net: &'a CompiledNet, wanted: &[MeasureId]) -> Self {
        let formulas = net.formulas(wanted);
        let mut questions = formulas.least_of_readers(Some);
        questions.sort_by_key(|&(_, first_asker)| first_asker);
        let (mut analyses, mut by_kind, mut places) = (Vec::new(), HashMap::new(), HashMap::new());
        for (question, _) in questions {
            let kind = Kind::of(net, question);
            let analysis = *by_kind.entry(kind).or_insert_with(|| {
                analyses.push(Analysis::new(kind));
                analyses.len() - 1
            });
            places.insert(question, (analysis, analyses[analysis].ask(question)));
        }
        Self {
            net,
            wanted: wanted.to_vec(),
            formulas,
            analyses,
            places,
        }
    }

    pub fn questions(&self) -> Vec<Question> {
        self.analyses
            .iter()
            .flat_map(|analysis| analysis.questions.iter().copied())
            .collect()
    }

    /// Takes answers that were found in another way.
    pub fn record(&mut self, answer: impl Fn(Question) -> Answer) {
        for analysis in &mut self.analyses {
            analysis.answers = analysis.questions.iter().copied().map(&answer).collect();
        }
    }

    pub fn is_unanswered(&self) -> bool {
        self.analyses
            .iter()
            .any(|analysis| analysis.answers.is_empty())
    }

    pub fn impulses(&self) -> Vec<Impulse> {
        let questions = self
            .analyses
            .iter()
            .flat_map(|analysis| &analysis.questions);
        let all = questions
            .filter_map(|&question| self.net.reward(question))
            .flat_map(|reward| &reward.impulses);
        let mut seen = HashSet::new();
        all.copied()
            .filter(|&impulse| seen.insert(impulse))
            .collect()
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

    pub fn run(&mut self, context: &Context) -> Result<Vec<Outcome>, Error> {
        self.solve(context)?;
        self.outcomes(context.options)
    }

    pub fn outcomes(&self, options: &Options) -> Result<Vec<Outcome>, Error> {
        let results = self.results();
        (0..self.wanted.len())
            .map(|index| results.outcome(index, options))
            .collect()
    }

    /// What the answers so far say of the measures.
    pub fn results(&self) -> Results<'_> {
        Results::of(self)
    }

    /// Solves until each measure meets the tolerance or cannot be bettered.
    pub fn solve(&mut self, context: &Context) -> Result<(), Error> {
        let is_compound = |index| self.formulas.is_computed(index).then_some(());
        let in_arithmetic: HashSet<usize> = (self.formulas.least_of_readers(is_compound).iter())
            .map(|(question, ())| self.places[question].0)
            .collect();
        for (index, analysis) in self.analyses.iter_mut().enumerate() {
            analysis.refine(context)?;
            if !in_arithmetic.contains(&index) {
                analysis.release();
            }
        }
        while self.tighten(context)? {}
        Ok(())
    }

    /// Asks more of the parts of each measure that misses the tolerance; tells whether any solve
    /// could go further.
    fn tighten(&mut self, context: &Context) -> Result<bool, Error> {
        for (question, factor) in self.excesses(context.options, true) {
            let (analysis, index) = self.places[&question];
            self.analyses[analysis].tighten(index, 0.5 * factor);
        }
        self.analyses
            .iter_mut()
            .try_fold(false, |worked, analysis| {
                Ok(analysis.refine(context)? || worked)
            })
    }
}

/// The value is left out, since it is not believed.
pub(crate) fn missed(
    name: &str,
    method: &str,
    relative: f64,
    shortfall: Option<Shortfall>,
    options: &Options,
) -> Error {
    let reached = if relative < 1.0 {
        format!("a relative error of {relative:.1e}")
    } else {
        "no sure digit".to_owned()
    };
    let named = [
        (options.steady_method.is_some(), "--steady-method"),
        (options.transient_method.is_some(), "--transient-method"),
        (options.certify, "--certify"),
    ];
    let other_method: String = named
        .iter()
        .filter(|flag| flag.0)
        .map(|flag| format!("leave out {}, ", flag.1))
        .collect();
    let mut ran_out = "the iterations ran out".to_owned();
    if let Some(Shortfall::Unconverged {
        iterations,
        residual,
    }) = shortfall
    {
        ran_out += &format!(" after {iterations}, at a residual of {residual:.1e}");
    }
    let (why, help) = match shortfall {
        Some(Shortfall::Iterations | Shortfall::Unconverged { .. }) => (
            &*ran_out,
            format!("{other_method}raise --max-iterations, or raise --tolerance"),
        ),
        Some(Shortfall::Stalled) if options.steady_method.is_some() => (
            "it stopped converging",
            "leave out --steady-method".to_owned(),
        ),
        Some(Shortfall::Stalled) => ("it stopped converging", "raise --tolerance".to_owned()),
        Some(Shortfall::Unproven) => (
            "no better bound could be proven",
            format!("{other_method}or raise --tolerance"),
        ),
        Some(Shortfall::Memory) => (
            "a better method needs more memory",
            "raise --max-memory or --tolerance".to_owned(),
        ),
        _ => (
            "rounding allows no better",
            format!(
                "{other_method}raise --tolerance or --abs-tolerance; if the measure is a small difference, measure that directly"
            ),
        ),
    };
    let problem = format!(
        "`{name}` misses the tolerance of {:e}: {method} reached {reached}, and {why}",
        options.tolerance
    );
    Error::Tolerance { problem, help }
}
