//! Measures at or up to one time, from the whole distribution, which the study keeps.

use sojourn_net::{Query, Question};
use sojourn_solve::{Accuracy, Transient};

use super::{Answer, Context, Demand, Solver};
use crate::Error;
use crate::study::Snapshot;

/// The probability that a first pass leaves out; a rare reward asks for a second.
const USUAL_TAIL: f64 = 1e-30;
const LEAST_TAIL: f64 = 1e-120;

pub(super) struct Moment {
    time: f64,
}

impl Moment {
    /// `None` where the questions are better answered on their own.
    pub fn new(questions: &[Question], context: &Context) -> Option<Self> {
        let time = |&question: &Question| context.explored.net.time(question);
        let moment = Self {
            time: time(&questions[0]),
        };
        let shared = context.piecemeal && context.options.transient_method.is_none();
        (shared
            && moment.time > 0.0
            && questions
                .iter()
                .all(|question| time(question) == moment.time))
        .then_some(moment)
    }

    fn take_snapshot(&self, tail: f64, context: &Context) -> Result<(), Error> {
        let mut kept = context.solved.snapshot.borrow_mut();
        kept.take_if(|snapshot| snapshot.time != self.time || snapshot.tail > tail);
        if kept.is_none() {
            let (chain, time) = (context.explored.space.chain(), self.time);
            let want = Accuracy {
                relative: context.options.tolerance,
                floor: tail,
            };
            *kept = Some(Snapshot {
                time,
                tail,
                weights: Transient::distribution(chain, time, want, &context.control)?,
            });
        }
        Ok(())
    }
}

impl Solver for Moment {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Error> {
        self.take_snapshot(
            if demand.accuracy.floor < super::FIRST_FLOOR {
                LEAST_TAIL
            } else {
                USUAL_TAIL
            },
            context,
        )?;
        let kept = context.solved.snapshot.borrow();
        let [at, up_to] = &kept.as_ref().expect("it has just been taken").weights;
        let answer = |&question: &Question| {
            let weights = if question.query() == Query::At {
                at
            } else {
                up_to
            };
            let scale = if question.query() == Query::Average {
                1.0 / self.time
            } else {
                1.0
            };
            Ok(Answer::weighed(
                context.explored.expectations(&[question], weights)?[0].scaled(scale),
                weights,
            ))
        };
        questions.iter().map(answer).collect()
    }
}
