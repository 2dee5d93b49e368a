//! Measures as formulas in the time.

mod notation;

use std::fmt;

use serde::Serialize;
use sojourn_measure::ClosedForm;

use self::notation::{LATEX, TEXT};
use crate::output::{digits, json, text};
use crate::summary::{ModelSummary, StateCounts};
use crate::{Error, Model, Options, Session};

const MOST_MARKINGS: u64 = 200_000;

/// The results of [`Model::formulas`]. It prints with a line for each term.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Formulas {
    /// What was solved.
    #[serde(flatten)]
    pub model: ModelSummary,
    /// The size of the Markov chain.
    pub states: StateCounts,
    /// The measures that have a formula.
    #[serde(serialize_with = "json::by_name")]
    pub formulas: Vec<Formula>,
    /// The name of each other measure, and why it has none.
    #[serde(serialize_with = "json::map")]
    pub skipped: Vec<(String, String)>,
}

/// A measure as a sum of terms in the time `t`, checked against the numerical solution.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Formula {
    /// The measure's name. In JSON it is the key of the other fields.
    #[serde(skip)]
    pub name: String,
    /// The terms, the slowest first.
    pub terms: Vec<Term>,
    /// The formula on one line.
    pub text: String,
    /// The same for LaTeX.
    pub latex: String,
    /// The significant digits that hold at every time of the check, with the [`Decimals`].
    pub digits: u32,
    /// The same, with the doubles of each [`Term`].
    pub digits_as_doubles: u32,
    /// Whether at some time the digits are counted from the size of parts that cancel.
    pub cancels: bool,
    /// The times of the check.
    #[serde(serialize_with = "json::reals")]
    pub checked_at: Vec<f64>,
}

/// `coefficient * t^power * e^(exponent * t) * cos(frequency * t + phase)`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Term {
    /// The power of `t`.
    pub power: usize,
    /// The constant factor.
    #[serde(serialize_with = "json::real")]
    pub coefficient: f64,
    /// The rate of growth, which is at most 0.
    #[serde(serialize_with = "json::real")]
    pub exponent: f64,
    /// The angular frequency; 0 without an oscillation.
    #[serde(serialize_with = "json::real")]
    pub frequency: f64,
    /// The phase; 0 without an oscillation.
    #[serde(serialize_with = "json::real")]
    pub phase: f64,
    /// The same numbers with all their digits, which matter where terms cancel.
    pub decimals: Decimals,
}

/// The numbers of a [`Term`] as decimals.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
#[expect(missing_docs, reason = "they are the fields of `Term`")]
pub struct Decimals {
    pub coefficient: String,
    pub exponent: String,
    pub frequency: String,
    pub phase: String,
}

impl Model {
    /// Writes the measures at or up to a time as formulas in that time.
    ///
    /// Unless [`Options::max_states`] is given, a net with more than 200,000 markings is refused.
    pub fn formulas(&self, options: &Options) -> Result<Formulas, Error> {
        self.session(options).formulas()
    }
}

impl Session {
    /// As [`Model::formulas`].
    pub fn formulas(&mut self) -> Result<Formulas, Error> {
        self.ask(|inquiry| {
            let wanted = inquiry.wanted()?;
            let limits = &mut inquiry.analysis.options_mut().limits;
            limits.max_states.get_or_insert(MOST_MARKINGS);
            let found = inquiry.analysis.formulas(&wanted, inquiry.progress)?;
            Ok(Formulas {
                model: inquiry.summary(),
                states: StateCounts::new(found.states),
                formulas: found.found.into_iter().map(Formula::new).collect(),
                skipped: found.skipped,
            })
        })
    }
}

impl Term {
    fn new(inner: sojourn_measure::ExponentialTerm) -> Self {
        let number = |decimal: &str| decimal.parse().expect("a decimal");
        Self {
            power: inner.power,
            coefficient: number(&inner.coefficient),
            exponent: number(&inner.exponent),
            frequency: number(&inner.frequency),
            phase: number(&inner.phase),
            decimals: Decimals {
                coefficient: inner.coefficient,
                exponent: inner.exponent,
                frequency: inner.frequency,
                phase: inner.phase,
            },
        }
    }
}

impl Formula {
    fn new((name, form): (String, ClosedForm)) -> Self {
        let terms = Vec::from_iter(form.terms.into_iter().map(Term::new));
        Self {
            name,
            text: TEXT.lines(&terms).join(" "),
            latex: LATEX.lines(&terms).join(" "),
            terms,
            digits: form.digits,
            digits_as_doubles: form.digits_as_doubles,
            cancels: form.cancels,
            checked_at: form.times,
        }
    }

    fn verdict(&self) -> String {
        let times = Vec::from_iter(self.checked_at.iter().copied().map(digits::exact));
        let mut verdict = format!("{} digits hold at t = {}", self.digits, times.join(", "));
        if self.cancels {
            verdict += ", counted from the size of parts that cancel";
        }
        let fewer = self.digits_as_doubles;
        if fewer < self.digits {
            verdict += &format!("; {fewer} if the numbers are rounded to doubles");
        }
        verdict
    }
}

impl json::Named for Formula {
    fn name(&self) -> &str {
        &self.name
    }
}

impl Formulas {
    /// An `align*` for each measure, which needs the package amsmath.
    pub fn latex(&self) -> impl fmt::Display {
        fmt::from_fn(|f| {
            for formula in &self.formulas {
                let name = notation::latex_text(&text::printable(&formula.name));
                let lines = LATEX.lines(&formula.terms).join(" \\\\\n  & ");
                writeln!(f, "% {}\n\\begin{{align*}}", formula.verdict())?;
                writeln!(
                    f,
                    "\\text{{{name}}}(t) = {{}}\n  & {lines}\n\\end{{align*}}"
                )?;
            }
            self.write_skipped("% ", f)
        })
    }

    fn write_skipped(&self, lead: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.skipped.iter().try_for_each(|(name, why)| {
            writeln!(
                f,
                "{lead}skipped {}",
                text::printable(&format!("{name}: {why}"))
            )
        })
    }
}

impl fmt::Display for Formulas {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.states)?;
        for formula in &self.formulas {
            let (name, lines) = (text::printable(&formula.name), TEXT.lines(&formula.terms));
            let (lines, verdict) = (lines.join("\n    "), formula.verdict());
            writeln!(f, "\n{name}(t) =\n    {lines}\n  {verdict}")?;
        }
        if !self.skipped.is_empty() {
            writeln!(f)?;
        }
        self.write_skipped("", f)
    }
}
