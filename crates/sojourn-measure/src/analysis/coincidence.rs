//! `near_coincidence(t, d, a, b)`.

use sojourn_base::Diagnostic;
use sojourn_net::Question;
use sojourn_solve::events::{EventGraph, WindowRole, coincidence};

use super::firings::events;
use super::{Answer, Context, Demand, Solver};

struct Coincidence(EventGraph<WindowRole>);

pub(super) fn start(question: Question, context: &Context) -> Result<Box<dyn Solver>, Diagnostic> {
    let [first, second] = context
        .explored
        .net
        .transitions(question)
        .expect("a coincidence is of two transitions");
    let role = |transition| WindowRole {
        opens: transition == first,
        hits: transition == second,
    };
    Ok(Box::new(Coincidence(events(context, |_, edge| {
        Ok(role(edge.transition))
    })?)))
}

impl Solver for Coincidence {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let net = context.explored.net;
        let answer = |&question: &Question| {
            let chance = coincidence(
                &self.0,
                net.time(question),
                net.amount(question),
                demand,
                &context.control,
            )?;
            let unproven = || {
                context
                    .explored
                    .refusal(
                        question,
                        "has no proven bound for a window that is shorter than a finite time",
                    )
                    .help(context.options.without_proof())
            };
            chance.ok_or_else(unproven)
        };
        questions.iter().map(answer).collect()
    }
}
