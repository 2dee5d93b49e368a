//! What a reward adds to each of its powers, by state and by jump.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;
use sojourn_base::Diagnostic;
use sojourn_net::{Question, TransitionId, spell};
use sojourn_reach::{Edge, FiringGraph, NodeId};
use sojourn_solve::{MomentTerm, StateId};

use crate::analysis::Context;

/// `E[a^l] / l!` for each order `l`, as its positive and its negative terms.
type Series = Vec<[f64; 2]>;

/// Adds the series of the sum of two independent amounts.
fn add_product(sum: &mut Series, first: &Series, second: &Series) {
    for (l, a) in first.iter().enumerate() {
        for (sum, b) in sum[l..].iter_mut().zip(second) {
            sum[0] += a[0] * b[0] + a[1] * b[1];
            sum[1] += a[0] * b[1] + a[1] * b[0];
        }
    }
}

/// The series of what is earned on the way to each marking, and the roundings in them.
#[derive(Default)]
struct Arrivals {
    series: BTreeMap<NodeId, Series>,
    roundings: usize,
}

impl Arrivals {
    fn add(&mut self, target: NodeId, first: &Series, second: &Series) {
        let sum = self
            .series
            .entry(target)
            .or_insert_with(|| vec![[0.0; 2]; first.len()]);
        add_product(sum, first, second);
    }

    /// The same, after any number of returns to `node`, where they start.
    fn leaving(mut self, node: NodeId) -> Self {
        let Some(back) = self.series.remove(&node) else {
            return self;
        };
        // The series of `1 / (1 - back)`, with the chance of leaving summed rather than subtracted.
        let leaves: f64 = self.series.values().map(|series| series[0][0]).sum();
        let mut rounds = vec![[0.0; 2]; back.len()];
        rounds[0][0] = 1.0 / leaves;
        for order in 1..back.len() {
            let mut product = vec![[0.0; 2]; back.len()];
            add_product(&mut product, &back, &rounds);
            rounds[order] = product[order].map(|side| side / leaves);
        }
        let roundings = self.roundings + 2 * back.len() * (self.series.len() + back.len());
        let mut left = Self {
            roundings,
            ..Self::default()
        };
        self.series
            .iter()
            .for_each(|(&target, series)| left.add(target, &rounds, series));
        left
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
    let graph = context.graph()?;
    let terms: Vec<_> = reward.firings.iter().map(|firing| firing.amount).collect();
    let amounts = reward
        .firings
        .iter()
        .map(|firing| firing.transition)
        .zip(graph.values(net, &terms))
        .collect();
    let mut walk = Walk {
        graph,
        amounts,
        highest,
        cascades: HashMap::new(),
        eliminated: Vec::new(),
        held: 0,
        loops: false,
        question,
        context,
    };
    let mut roundings = 0;
    for state in 0..graph.tangible() {
        let node = NodeId::new(state);
        graph
            .edges(node)
            .iter()
            .try_for_each(|edge| walk.resolve(edge.to))?;
        let arrivals = walk.fire(node, 1.0)?;
        roundings = roundings.max(arrivals.roundings);
        for (to, series) in arrivals.series {
            let terms = (1..=highest)
                .flat_map(|order| [(order, series[order][0]), (order, -series[order][1])]);
            gains.extend(
                terms
                    .filter(|term| term.1 != 0.0)
                    .map(|(order, weight)| MomentTerm {
                        from: StateId::new(state),
                        to: StateId::new(to.index()),
                        order,
                        weight,
                    }),
            );
        }
        context
            .control
            .afford("the firings for reward_moment", 2 * size_of_val(&*gains))?;
    }
    if walk.loops && context.control.certify {
        return Err(out_of_reach(
            question,
            "has no proven bound for `fires` where immediate transitions loop",
            &context.options.without_proof(),
            context,
        ));
    }
    // A loop is taken once for each power, and divided by the chance of leaving it.
    let passes = if walk.loops { 2 * (highest + 1) } else { 1 };
    Ok((gains, (passes * roundings) as f64 * 0.5 * f64::EPSILON))
}

struct Walk<'a> {
    graph: &'a FiringGraph,
    amounts: HashMap<TransitionId, Vec<f64>>,
    highest: usize,
    /// The index in `eliminated` of each vanishing marking that was met; `None` until it has one.
    cascades: HashMap<NodeId, Option<usize>>,
    /// Each leads to tangible markings, and to vanishing ones that are eliminated after it.
    eliminated: Vec<(NodeId, Arrivals)>,
    /// The bytes in `eliminated`.
    held: usize,
    loops: bool,
    question: Question,
    context: &'a Context<'a>,
}

impl Walk<'_> {
    /// Eliminates `root`, if it is vanishing, after the vanishing markings that follow it.
    fn resolve(&mut self, root: NodeId) -> Result<(), Diagnostic> {
        let mut stack = vec![(root, false)];
        while let Some((node, is_ready)) = stack.pop() {
            let edges = self.graph.edges(node);
            if is_ready {
                let arrivals = self.fire(node, edges.iter().map(|edge| edge.rate).sum())?;
                self.cascades.insert(node, Some(self.eliminated.len()));
                self.loops |= arrivals.series.contains_key(&node);
                self.held += arrivals.series.len() * (64 + 16 * self.highest);
                self.context
                    .control
                    .afford("the firings for reward_moment", self.held)?;
                self.eliminated.push((node, arrivals.leaving(node)));
            } else if node.index() >= self.graph.tangible() && !self.cascades.contains_key(&node) {
                self.cascades.insert(node, None);
                stack.push((node, true));
                stack.extend(edges.iter().map(|edge| (edge.to, false)));
            }
        }
        Ok(())
    }

    /// The arrivals over the edges of `node`, which count with their rates over `total`.
    fn fire(&self, node: NodeId, total: f64) -> Result<Arrivals, Diagnostic> {
        let mut arrivals = Arrivals::default();
        let edges = self.graph.edges(node);
        for &Edge {
            to,
            transition,
            rate,
        } in edges
        {
            let amount = self
                .amounts
                .get(&transition)
                .map_or(0.0, |amounts| amounts[node.index()]);
            if !amount.is_finite() {
                return Err(self.fault(&format!("has a firing that earns {}", spell(amount)), node));
            }
            let mut term = rate / total;
            let series = (1..=self.highest + 1).map(|next| {
                let sides = [term.max(0.0), (-term).max(0.0)];
                term *= amount / next as f64;
                sides
            });
            arrivals.add(to, &series.collect(), &vec![[1.0, 0.0]]);
        }
        let rank = |node: &NodeId| self.cascades.get(node).copied().flatten();
        let mut passed: BTreeSet<usize> = arrivals.series.keys().filter_map(rank).collect();
        let mut roundings = 2 * (edges.len() + self.highest);
        while let Some(index) = passed.pop_first() {
            let (through, onward) = &self.eliminated[index];
            let first = arrivals
                .series
                .remove(through)
                .expect("it is among the arrivals");
            onward
                .series
                .iter()
                .for_each(|(&target, second)| arrivals.add(target, &first, second));
            passed.extend(onward.series.keys().filter_map(rank));
            arrivals.roundings = arrivals.roundings.max(onward.roundings);
            roundings += self.highest + 3;
        }
        arrivals.roundings += roundings;
        Ok(arrivals)
    }

    fn fault(&self, problem: &str, node: NodeId) -> Diagnostic {
        let marking = self.graph.describe(self.context.explored.net, node);
        self.context.explored.refusal(
            self.question,
            &format!("{problem} in the marking {marking}"),
        )
    }
}
