//! Takes one solve further until its answers are good enough.

use sojourn_base::{Diagnostic, Guarantee, checkpoint};
use sojourn_net::Question;
use sojourn_solve::{Accuracy, Expectation, Shortfall};

use super::{Answer, Context, Demand, FINEST, FIRST_FLOOR, Problem, Solver};
use crate::{Options, remedies};

pub(crate) struct Analysis {
    pub kind: Problem,
    pub questions: Vec<Question>,
    /// Empty until the first solve.
    pub answers: Vec<Answer>,
    /// The largest error of each answer that the arithmetic over it has been seen to allow.
    caps: Vec<f64>,
    solver: Option<Box<dyn Solver>>,
    met: Option<Demand>,
    /// The times that a lower floor has left the slack as it was.
    futile: u32,
}

impl Analysis {
    pub fn new(kind: Problem, questions: &[Question]) -> Self {
        Self {
            kind,
            questions: questions.to_vec(),
            answers: Vec::new(),
            caps: vec![f64::INFINITY; questions.len()],
            solver: None,
            met: None,
            futile: 0,
        }
    }

    /// Adds a question, and returns its index.
    pub fn ask(&mut self, question: Question) -> usize {
        self.questions.push(question);
        self.caps.push(f64::INFINITY);
        self.questions.len() - 1
    }

    /// Asks that the error of one answer fall by `factor`.
    pub fn tighten(&mut self, index: usize, factor: f64) {
        self.caps[index] = self.caps[index].min(self.answers[index].expectation.error * factor);
    }

    /// Frees the solver's vectors.
    pub fn release(&mut self) {
        self.solver = None;
    }

    /// Solves until every answer is good enough or cannot be bettered; tells whether it did any work.
    pub fn refine(&mut self, context: &Context) -> Result<bool, Diagnostic> {
        (self.refine_all(context)).map_err(|error| remedies::for_flags(error, context.options))
    }

    fn refine_all(&mut self, context: &Context) -> Result<bool, Diagnostic> {
        let mut worked = false;
        while let Some(demand) = self.next_demand(context.options) {
            checkpoint();
            let solver = match &mut self.solver {
                Some(solver) => solver,
                none => none.insert(self.kind.start(&self.questions, context)?),
            };
            let answers = solver.answer(&self.questions, demand, context)?;
            let before = std::mem::replace(&mut self.answers, answers);
            let halved = |(now, before): (&Answer, &Answer)| {
                now.expectation.slack < 0.5 * before.expectation.slack
            };
            let floor = demand.accuracy.floor;
            let lowered = self.met.is_some_and(|met| floor < met.accuracy.floor);
            self.futile += u32::from(lowered && !self.answers.iter().zip(&before).any(halved));
            (self.met, worked) = (Some(demand), true);
            let space = context.explored.space;
            for (answer, &question) in self.answers.iter_mut().zip(&self.questions) {
                let expectation = &mut answer.expectation;
                if expectation.error > 0.0 {
                    // An impulse is as uncertain as a rate.
                    let of_impulses = match expectation.guarantee {
                        Guarantee::Bound => space.chain().generator.rate_error(),
                        _ => 0.0,
                    };
                    let of_rates = space.rate_uncertainty(context.time(question));
                    let share = space.rounding() + of_impulses + of_rates;
                    expectation.error += share * expectation.magnitude;
                }
            }
        }
        // A model may ask about many conditions, and each has its own copy of the chain.
        if matches!(self.kind, Problem::Passage(_) | Problem::TimedPassage(_)) {
            self.release();
        }
        Ok(worked)
    }

    /// What to ask next; `None` if there is nothing more to ask.
    fn next_demand(&self, options: &Options) -> Option<Demand> {
        let Some(met) = self.met else {
            let accuracy = Accuracy {
                relative: 0.6 * options.tolerance.min(1e-3),
                floor: FIRST_FLOOR,
            };
            return Some(Demand {
                accuracy,
                absolute: (0.25 * options.abs_tolerance).max(1e-260),
            });
        };
        let mut next = met;
        for (answer, &cap) in self.answers.iter().zip(&self.caps) {
            let Expectation {
                value,
                magnitude,
                error,
                slack,
                ..
            } = answer.expectation;
            let allowed = cap.min(0.95 * options.allowed_error(value));
            if error <= allowed {
                continue;
            } else if !matches!(answer.shortfall, None | Some(Shortfall::Rounding)) {
                return None;
            }
            let Accuracy { relative, floor } = &mut next.accuracy;
            if error - slack > 0.7 * allowed && answer.shortfall.is_none() {
                let needed = (0.5 * allowed / magnitude).min(0.5 * met.accuracy.relative);
                *relative = relative.min(needed.max(FINEST));
                next.absolute = next.absolute.min((0.25 * allowed).max(1e-260));
            }
            if self.futile < 8 && slack > 0.25 * allowed && slack > 0.1 * (error - slack) {
                let lower =
                    met.accuracy.floor * (0.1 * allowed.max(error - slack) / slack).min(0.3);
                // What an elimination has lost to underflow comes back only with no floor at all.
                let is_lost = slack > value.abs() && slack < 1e-100;
                let is_useful = lower > 1e-250 && !is_lost;
                *floor = floor.min(if is_useful { lower } else { 0.0 });
            }
        }
        (next != met).then_some(next)
    }
}
