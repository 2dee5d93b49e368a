//! The reachability graph, vanishing markings included.

use std::collections::BTreeMap;

use super::dense::{self, Matrix};
use super::{Marking, Net, Real};

const MOST_TOKENS: u64 = 1 << 28;

/// A firing between two numbered markings.
pub struct Step {
    pub from: usize,
    pub to: usize,
    pub transition: usize,
    pub speed: Real,
}

/// Markings are numbered breadth first, from the initial one.
pub struct Graph {
    pub markings: Vec<Marking>,
    pub vanishing: Vec<bool>,
    /// The fewest firings that lead to each marking.
    pub depth: Vec<usize>,
    pub steps: Vec<Step>,
}

impl Graph {
    /// `None` if the net has more than `limit` markings, or piles up tokens.
    pub fn explore(net: &Net, limit: usize) -> Option<Self> {
        let mut numbers = BTreeMap::from([(net.initial(), 0)]);
        let mut graph = Self {
            markings: vec![net.initial()],
            vanishing: Vec::new(),
            depth: vec![0],
            steps: Vec::new(),
        };
        while graph.vanishing.len() < graph.markings.len() {
            let from = graph.vanishing.len();
            let firings = net.firings(&graph.markings[from]);
            let vanishing = firings
                .iter()
                .any(|f| net.transitions[f.transition].immediate);
            graph.vanishing.push(vanishing);
            for firing in firings {
                if firing.after.iter().any(|&tokens| tokens > MOST_TOKENS) {
                    return None;
                }
                let to = *numbers.entry(firing.after).or_insert_with_key(|new| {
                    graph.markings.push(new.clone());
                    graph.depth.push(graph.depth[from] + 1);
                    graph.markings.len() - 1
                });
                let (transition, speed) = (firing.transition, firing.speed);
                graph.steps.push(Step {
                    from,
                    to,
                    transition,
                    speed,
                });
            }
            if graph.markings.len() > limit {
                return None;
            }
        }
        Some(graph)
    }

    /// The total rate or weight from each marking to each.
    pub fn speeds(&self) -> Matrix {
        let mut speeds = dense::zeros(self.markings.len());
        for step in &self.steps {
            speeds[step.from][step.to] += step.speed;
        }
        speeds
    }

    /// The firings from which no tangible marking can be reached any more.
    pub fn trapped(&self) -> Vec<&Step> {
        let reaches = dense::reachability(&self.speeds());
        let ends = |from: usize| reaches[from].iter().zip(&self.vanishing);
        let stuck = |from: usize| ends(from).all(|(&reached, &vanishing)| !reached || vanishing);
        self.steps.iter().filter(|step| stuck(step.from)).collect()
    }

    /// The most tokens that `place` holds in any marking.
    pub fn bound(&self, place: usize) -> u64 {
        self.markings.iter().map(|m| m[place]).fold(0, u64::max)
    }

    /// Whether `transition` fires in any marking.
    pub fn fires(&self, transition: usize) -> bool {
        self.steps.iter().any(|step| step.transition == transition)
    }
}
