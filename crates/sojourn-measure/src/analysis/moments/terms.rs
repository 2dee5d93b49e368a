//! What a reward adds to each of its powers, by state and by jump.

use std::collections::BTreeMap;

use sojourn_base::{Diagnostic, checkpoint};
use sojourn_chain::Flow;
use sojourn_net::Question;
use sojourn_reach::{Edge, NodeId};
use sojourn_solve::{MomentTerm, StateId};

use crate::analysis::Context;
use crate::analysis::firings::FiringRewards;

/// A rate or a probability times `E[a^l] / l!` for each order `l`, where `a` is what it earns.
#[derive(Clone)]
struct MomentSeries {
    /// The positive terms and the negative ones.
    terms: Vec<[f64; 2]>,
    /// The roundings in a term, and those that its first firing has.
    roundings: usize,
    own: usize,
}

impl MomentSeries {
    /// That of one firing, with a `weight` that has so many `roundings`.
    fn new(mut weight: f64, amount: f64, highest: usize, roundings: usize) -> Self {
        let terms = (1..=highest + 1).map(|next| {
            let sides = [weight.max(0.0), (-weight).max(0.0)];
            weight *= amount / next as f64;
            sides
        });
        let own = roundings + 2 * highest;
        Self {
            terms: terms.collect(),
            roundings: own,
            own,
        }
    }
}

impl Flow for MomentSeries {
    fn add(&mut self, other: Self) {
        let sums = self.terms.as_flattened_mut().iter_mut();
        sums.zip(other.terms.as_flattened())
            .for_each(|(sum, term)| *sum += term);
        self.roundings = self.roundings.max(other.roundings) + 1;
        self.own = self.own.max(other.own) + 1;
    }

    /// The series of the sum of two independent amounts.
    fn then(&self, next: &Self) -> Self {
        let mut terms = vec![[0.0; 2]; self.terms.len()];
        for (l, a) in self.terms.iter().enumerate() {
            for (sum, b) in terms[l..].iter_mut().zip(&next.terms) {
                sum[0] += a[0] * b[0] + a[1] * b[1];
                sum[1] += a[0] * b[1] + a[1] * b[0];
            }
        }
        // The count is a bound where nothing loops, since `self` is then one firing.
        let roundings = self.roundings.max(next.roundings) + self.own + terms.len() + 2;
        Self {
            terms,
            roundings,
            own: next.own,
        }
    }

    /// Multiplies by the series of `1 / (1 - back)`, with the chance of leaving found as a sum.
    fn normalize(onward: &mut [(usize, Self)], back: Option<Self>) {
        let Some(back) = back else { return };
        let leaves: f64 = onward.iter().map(|(_, flow)| flow.terms[0][0]).sum();
        let orders = back.terms.len();
        let mut rounds = Self::new(1.0 / leaves, 0.0, orders - 1, 0);
        for order in 1..orders {
            rounds.terms[order] = back.then(&rounds).terms[order].map(|side| side / leaves);
        }
        rounds.roundings = back.roundings + 2 * orders * (onward.len() + orders);
        onward
            .iter_mut()
            .for_each(|(_, flow)| *flow = rounds.then(flow));
    }

    fn bytes(&self) -> usize {
        size_of::<Self>() + 16 + size_of_val(&*self.terms)
    }
}

pub(super) fn out_of_reach(
    question: Question,
    problem: &str,
    help: &str,
    context: &Context,
) -> Diagnostic {
    Diagnostic::tolerance(format!("{} {problem}", context.explored.name(question))).help(help)
}

/// The gains up to the order `highest`, and their relative error.
pub(super) fn of(
    question: Question,
    highest: usize,
    context: &Context,
) -> Result<(Vec<MomentTerm>, f64), Diagnostic> {
    let (net, space) = (context.explored.net, context.explored.space);
    // This names the marking in which a reward is not finite.
    context.explored.vectors(question)?;
    let reward = net.reward(question).expect("a moment is of a reward");
    let rates = space.evaluate(net, &[reward.rate], |_, _, values| values.to_vec())[0].concat();
    let earning = rates
        .into_iter()
        .enumerate()
        .filter(|&(_, rate)| rate != 0.0);
    let mut gains: Vec<MomentTerm> = earning
        .map(|(state, weight)| MomentTerm {
            from: StateId::new(state),
            to: StateId::new(state),
            order: 1,
            weight,
        })
        .collect();
    if reward.firings.is_empty() {
        return Ok((gains, 0.0));
    }
    let (graph, amounts) = (context.graph()?, FiringRewards::of(question, context)?);
    let afford = |bytes| {
        Ok(context
            .control
            .afford("the firings for reward_moment", bytes)?)
    };
    let series = |node: NodeId, edge: &Edge| {
        let (edges, amount) = (graph.edges(node), amounts.of_firing(node, edge)?);
        let total = match node.index() < graph.tangible() {
            true => 1.0,
            false => edges.iter().map(|edge| edge.rate).sum(),
        };
        Ok::<_, Diagnostic>(MomentSeries::new(
            edge.rate / total,
            amount,
            highest,
            edges.len(),
        ))
    };
    let tangible = || (0..graph.tangible()).map(NodeId::new);
    let targets = tangible()
        .flat_map(|node| graph.edges(node))
        .map(|edge| edge.to);
    let cascades = graph.cascades(targets, series, afford)?;
    if cascades.loops() && context.control.certify {
        let problem = "has no proven bound for `fires` where immediate transitions loop";
        return Err(out_of_reach(
            question,
            problem,
            &context.options.without_proof(),
            context,
        ));
    }
    let mut roundings = 0;
    for node in tangible() {
        checkpoint();
        let mut ends = BTreeMap::<usize, MomentSeries>::new();
        let mut add = |end: usize, flow: MomentSeries| match ends.get_mut(&end) {
            Some(sum) => sum.add(flow),
            None => _ = ends.insert(end, flow),
        };
        for edge in graph.edges(node) {
            let first = series(node, edge)?;
            match cascades.after(edge.to.index()) {
                Some(onward) => onward
                    .iter()
                    .for_each(|(end, next)| add(*end, first.then(next))),
                None => add(edge.to.index(), first),
            }
        }
        for (end, flow) in ends {
            let (from, to) = (StateId::new(node.index()), StateId::new(end));
            for (order, [gain, loss]) in flow.terms.into_iter().enumerate().skip(1) {
                let weights = [gain, -loss].into_iter().filter(|&weight| weight != 0.0);
                gains.extend(weights.map(|weight| MomentTerm {
                    from,
                    to,
                    order,
                    weight,
                }));
            }
            roundings = roundings.max(flow.roundings);
        }
        afford(2 * size_of_val(&*gains))?;
    }
    // A loop is taken once for each power, and divided by the chance of leaving it.
    let passes = if cascades.loops() {
        2 * (highest + 1)
    } else {
        1
    };
    Ok((gains, (passes * roundings) as f64 * 0.5 * f64::EPSILON))
}
