//! Solves for a set of measures, and tightens the solves until each meets the tolerance.

use hashbrown::{HashMap, HashSet};
use sojourn_net::{
    CompiledNet, Expr, Impulse, MeasureId, ModelError, Program, Query, Question, spell,
};
use sojourn_solve::{Expectation, Shortfall, TransientMethod};

use crate::analysis::{Analysis, Answer, Context, Kind};
use crate::formula::Evaluation;
use crate::{Error, Guarantee, Options, Outcome};

/// The measures, and the solves that they need.
pub(crate) struct Plan<'a> {
    pub net: &'a CompiledNet,
    measures: Vec<(MeasureId, Program<Question>)>,
    analyses: Vec<Analysis>,
    /// The analysis of each question, and its index there.
    places: HashMap<Question, (usize, usize)>,
}

impl<'a> Plan<'a> {
    pub fn new(net: &'a CompiledNet, wanted: &[MeasureId]) -> Self {
        let measures: Vec<_> = wanted.iter().map(|&id| (id, net.formula(id))).collect();
        let (mut analyses, mut by_kind, mut places) = (Vec::new(), HashMap::new(), HashMap::new());
        for question in measures.iter().flat_map(|(_, formula)| formula.inputs()) {
            let kind = Kind::of(net, question);
            let analysis = *by_kind.entry(kind).or_insert_with(|| {
                analyses.push(Analysis::new(kind));
                analyses.len() - 1
            });
            places
                .entry(question)
                .or_insert_with(|| (analysis, analyses[analysis].ask(question)));
        }
        Self {
            net,
            measures,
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

    /// Whether a measure is 0 as far as rounding lets anyone tell.
    pub fn cancels(&self, formula: &Program<Question>) -> bool {
        self.evaluate(formula).cancels()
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
        let pairs = self
            .measures
            .iter()
            .rev()
            .flat_map(|(id, formula)| formula.inputs().map(move |question| (question, *id)));
        pairs.collect()
    }

    fn answer(&self, question: Question) -> &Answer {
        let (analysis, index) = self.places[&question];
        &self.analyses[analysis].answers[index]
    }

    fn evaluate<'b>(
        &'b self,
        formula: &'b Program<Question>,
    ) -> Evaluation<'b, impl Fn(Question) -> Expectation> {
        Evaluation {
            formula,
            answer: |question| self.answer(question).expectation,
        }
    }

    /// The factor by which the error of a measure must still fall, if any.
    pub fn excess(&self, formula: &Program<Question>, options: &Options) -> Option<f64> {
        let evaluation = self.evaluate(formula);
        let (error, allowed) = (
            evaluation.error(),
            options.allowed_error(evaluation.value()),
        );
        (error > allowed || error.is_infinite()).then_some(if error.is_finite() {
            allowed / error
        } else {
            1e-3
        })
    }

    pub fn run(&mut self, context: &Context) -> Result<Vec<Outcome>, Error> {
        self.solve(context)?;
        self.outcomes(context.options)
    }

    pub fn outcomes(&self, options: &Options) -> Result<Vec<Outcome>, Error> {
        self.measures
            .iter()
            .map(|(id, formula)| self.outcome(*id, formula, options))
            .collect()
    }

    /// The value and the error of a solved measure, whether or not it meets the tolerance.
    pub fn estimate(&self, formula: &Program<Question>) -> (f64, f64) {
        let evaluation = self.evaluate(formula);
        (evaluation.value(), evaluation.error())
    }

    /// Solves until each measure meets the tolerance or cannot be bettered.
    pub fn solve(&mut self, context: &Context) -> Result<(), Error> {
        let formulas = self
            .measures
            .iter()
            .map(|(_, formula)| formula)
            .filter(|formula| !formula.is_bare());
        let in_arithmetic: HashSet<usize> = formulas
            .flat_map(Program::inputs)
            .map(|question| self.places[&question].0)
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
        for (_, formula) in &self.measures {
            if let Some(factor) = self.excess(formula, context.options) {
                for (analysis, index) in formula.inputs().map(|question| self.places[&question]) {
                    self.analyses[analysis].tighten(index, 0.5 * factor);
                }
            }
        }
        self.analyses
            .iter_mut()
            .try_fold(false, |worked, analysis| {
                Ok(analysis.refine(context)? || worked)
            })
    }

    pub fn outcome(
        &self,
        id: MeasureId,
        formula: &Program<Question>,
        options: &Options,
    ) -> Result<Outcome, Error> {
        let measure = &self.net.net().measures[id];
        let evaluation = self.evaluate(formula);
        let (value, error) = (evaluation.value(), evaluation.error());
        let answers: Vec<&Answer> = formula
            .inputs()
            .map(|question| self.answer(question))
            .collect();
        let mut seen = HashSet::new();
        let methods: Vec<&str> = answers
            .iter()
            .flat_map(|answer| &answer.methods)
            .copied()
            .chain(formula.has_calls().then_some("submodel"))
            .filter(|&m| seen.insert(m))
            .collect();
        let method = if methods.is_empty() {
            "exact".to_owned()
        } else {
            methods.join("+")
        };
        let shortfall = answers
            .iter()
            .filter_map(|answer| answer.shortfall)
            .find(|&why| why != Shortfall::Rounding);
        let approximate = methods.contains(&TransientMethod::Aggregation.name());
        if value.is_nan()
            && let Some(failure) =
                formula.failure(|question| self.answer(question).expectation.value)
        {
            return Err(failure.into());
        } else if !value.is_finite()
            && let Some(name) = differentiated_by(self.net, &measure.expr)
        {
            let why = format!("it sits on a kink, a jump or a pole of `{}`", measure.name);
            return Err(ModelError::no_derivative(name, &why)
                .at(measure.origin.clone())
                .into());
        } else if value.is_nan() && shortfall.is_none() {
            let parts: Vec<String> = formula
                .inputs()
                .take(8)
                .map(|q| {
                    format!(
                        "{}(...) = {}",
                        q.query().name(),
                        spell(self.answer(q).expectation.value)
                    )
                })
                .collect();
            let error =
                ModelError::new(format!("the measure `{}` is undefined (NaN)", measure.name))
                    .at(measure.origin.clone());
            return Err(if parts.is_empty() {
                error
            } else {
                error.help(format!("its parts are {}", parts.join(", ")))
            }
            .into());
        } else if self.excess(formula, options).is_some()
            && !evaluation.cancels()
            && !(approximate && error.is_finite())
        {
            return Err(missed(
                &measure.name,
                &method,
                error / value.abs(),
                shortfall,
                options,
            ));
        }
        let guarantee = if approximate {
            Guarantee::Approximation
        } else if options.certify || (error == 0.0 && methods.is_empty()) {
            Guarantee::Bound
        } else {
            Guarantee::Estimate
        };
        Ok(Outcome {
            name: measure.name.clone(),
            value,
            error,
            guarantee,
            method,
        })
    }
}

/// The parameter, if `expr` is a derivative.
fn differentiated_by<'a>(net: &'a CompiledNet, expr: &Expr) -> Option<&'a str> {
    match expr {
        Expr::Query(Query::Derivative, arguments) if let [_, Expr::Value(id)] = arguments[..] => {
            Some(&net.net().values[id].name)
        }
        _ => None,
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
