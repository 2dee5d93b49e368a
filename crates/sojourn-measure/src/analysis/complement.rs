//! The distance of an answer from the number that it is close to.
//!
//! A reliability of `1 - 1e-20` rounds to 1, and so does any arithmetic over it. The same solvers
//! give the `1e-20` to full precision, as the probability of the contrary event. A mean is treated
//! alike: its centre is the reward of the markings that hold nearly all the probability.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use sojourn_net::{Centred, CompiledNet, Constant, Interval, Op, Query, Question};

use super::{Analysis, Answer, Context, Problem};
use crate::Diagnostic;

/// Further from its centre than this share, an answer loses too few digits to matter.
const NEAR: f64 = 0.01;

/// An answer as `centre + deviation`.
#[derive(Clone, Debug)]
pub(crate) struct Complement {
    centre: Constant,
    pub deviation: Answer,
}

impl Complement {
    pub fn centred(&self) -> Centred {
        let deviation = self.deviation.expectation;
        Centred {
            centre: self.centre.clone(),
            deviation: Interval::around(deviation.value, deviation.error),
        }
    }
}

#[derive(Default)]
pub(crate) struct Complements(Vec<Analysis>);

impl Complements {
    /// Solves for the complement of each question whose answer is near a centre.
    pub fn add<'a>(
        &mut self,
        answers: impl Iterator<Item = (Question, &'a Answer)>,
        context: &Context,
    ) -> Result<(), Diagnostic> {
        let (mut analyses, mut numbers) = (BTreeMap::new(), HashMap::new());
        for (question, answer) in answers.filter(|(_, answer)| answer.expectation.error > 0.0) {
            if let Some(centre) = centre(question, answer.expectation.value, context)?
                && let Some(kind) = Problem::of(context.explored.net, question)
            {
                // A solve keeps one vector for each reward, so it cannot have two centres.
                let next = numbers.len();
                let number = *numbers.entry((kind, centre.to_bits())).or_insert(next);
                let analysis = analyses
                    .entry(number)
                    .or_insert_with(|| Analysis::new(kind, &[]));
                analysis.ask(question.complement(centre));
            }
        }
        for mut analysis in analyses.into_values() {
            match analysis.refine(context) {
                Ok(_) => self.0.push(analysis),
                // The plain answers may still do.
                Err(error) if error.is_limit() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Asks that errors fall by the `factor` of each original question; tells whether it did any work.
    pub fn tighten(
        &mut self,
        factor: impl Fn(Question) -> Option<f64>,
        context: &Context,
    ) -> Result<bool, Diagnostic> {
        let mut worked = false;
        for analysis in &mut self.0 {
            for index in 0..analysis.questions.len() {
                if let Some(factor) = factor(analysis.questions[index].original()) {
                    analysis.tighten(index, factor);
                }
            }
            worked |= analysis.refine(context)?;
        }
        Ok(worked)
    }

    /// Each original question with its complement.
    pub fn found(&self, net: &CompiledNet) -> impl Iterator<Item = (Question, Complement)> {
        let all =
            (self.0.iter()).flat_map(|analysis| analysis.questions.iter().zip(&analysis.answers));
        all.filter_map(|(&question, answer)| {
            let (mut centre, mut deviation) =
                (Constant::simplest(question.centre()?), answer.clone());
            if question.query() == Query::Accumulated {
                centre = centre.binary(Op::Mul, &net.exact_time(question));
            } else if question.query().opposite().is_some() {
                deviation.expectation.value *= -1.0;
            }
            Some((question.original(), Complement { centre, deviation }))
        })
    }
}

/// 1 for a probability near it. For a mean, the nearest reward rate of any marking, if that is a
/// number which a formula could cancel exactly.
fn centre(question: Question, value: f64, context: &Context) -> Result<Option<f64>, Diagnostic> {
    let time = context.time(question);
    let mean = match question.query() {
        query if query.opposite().is_some() => return Ok((value > 1.0 - NEAR).then_some(1.0)),
        Query::Steady | Query::At | Query::Average => value,
        Query::Accumulated if time.is_finite() => value / time,
        _ => return Ok(None),
    };
    let sides = context.explored.vectors(question)?;
    let distance = |rate: &f64| (rate - mean.abs()).abs();
    let rates = sides[usize::from(mean < 0.0)].iter().copied();
    Ok(rates
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        .filter(|rate| distance(rate) < NEAR * rate && Constant::recognised(*rate).is_some())
        .map(|rate| rate.copysign(mean)))
}
