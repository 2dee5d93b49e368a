//! The firings of a net, as the events of a Markov process.

use hashbrown::HashMap;
use sojourn_base::{Diagnostic, checkpoint};
use sojourn_net::{Question, TransitionId, spell};
use sojourn_reach::{Edge, FiringGraph, NodeId};
use sojourn_solve::events::{EventEdge, EventGraph};

use super::Context;

/// What the reward of a question earns in each marking, and by each firing out of it.
pub(super) struct FiringRewards<'a> {
    rates: Vec<f64>,
    impulses: HashMap<TransitionId, Vec<f64>>,
    graph: &'a FiringGraph,
    question: Question,
    context: &'a Context<'a>,
}

impl<'a> FiringRewards<'a> {
    pub fn of(question: Question, context: &'a Context<'a>) -> Result<Self, Diagnostic> {
        let (net, graph) = (context.explored.net, context.graph()?);
        let reward = net.reward(question).expect("it is about a reward");
        let terms = Vec::from_iter(
            reward
                .firings
                .iter()
                .map(|firing| firing.amount)
                .chain([reward.rate]),
        );
        context
            .control
            .afford("the rewards", 16 * terms.len() * graph.nodes())?;
        let mut values = graph.values(net, &terms);
        let rates = values.pop().unwrap_or_default();
        let impulses = reward
            .firings
            .iter()
            .map(|firing| firing.transition)
            .zip(values)
            .collect();
        Ok(Self {
            rates,
            impulses,
            graph,
            question,
            context,
        })
    }

    /// Those of the tangible markings.
    pub fn rates(&self) -> Result<Vec<f64>, Diagnostic> {
        let nodes = (0..self.graph.tangible()).map(NodeId::new);
        nodes.map(|node| self.finite(&self.rates, node)).collect()
    }

    pub fn of_firing(&self, node: NodeId, edge: &Edge) -> Result<f64, Diagnostic> {
        let amounts = self.impulses.get(&edge.transition);
        amounts.map_or(Ok(0.0), |amounts| self.finite(amounts, node))
    }

    fn finite(&self, values: &[f64], node: NodeId) -> Result<f64, Diagnostic> {
        let (value, explored) = (values[node.index()], &self.context.explored);
        if value.is_finite() {
            return Ok(value);
        }
        let marking = self.graph.describe(explored.net, node);
        let problem = format!(
            "has a reward that is {} in the marking {marking}",
            spell(value)
        );
        Err(explored.refusal(self.question, &problem))
    }
}

/// Every firing from time 0 on, with its `label`.
pub(super) fn events<L>(
    context: &Context,
    mut label: impl FnMut(NodeId, &Edge) -> Result<L, Diagnostic>,
) -> Result<EventGraph<L>, Diagnostic> {
    let graph = context.graph()?;
    let nodes = || (0..graph.nodes()).map(NodeId::new);
    context.control.afford(
        "the firings",
        nodes().map(|node| 40 + 32 * graph.edges(node).len()).sum(),
    )?;
    // A vanishing marking that only the start leads to is left before time 0.
    let mut later: Vec<bool> = nodes()
        .map(|node| node.index() < graph.tangible())
        .collect();
    let mut open: Vec<NodeId> = nodes().take(graph.tangible()).collect();
    while let Some(node) = open.pop() {
        let targets = graph.edges(node).iter().map(|edge| edge.to);
        open.extend(targets.filter(|to| !std::mem::replace(&mut later[to.index()], true)));
    }
    let mut numbers = vec![0; graph.nodes()];
    let kept = || nodes().filter(|node| later[node.index()]);
    kept()
        .enumerate()
        .for_each(|(number, node)| numbers[node.index()] = number);
    let from = kept().map(|node| {
        checkpoint();
        let event = |edge: &Edge| {
            Ok(EventEdge {
                to: numbers[edge.to.index()],
                rate: edge.rate,
                label: label(node, edge)?,
            })
        };
        graph.edges(node).iter().map(event).collect()
    });
    Ok(EventGraph {
        from: from.collect::<Result<_, Diagnostic>>()?,
        tangible: graph.tangible(),
        rate_error: 0.0,
        initial: context.explored.space.chain().initial.clone(),
    })
}
