//! The Markov chain on the tangible markings.

use super::dense::{self, Matrix, Passage};
use super::{Graph, Marking, Net, Real, sum};

/// How often a transition fires in some marking, per unit of time in a tangible one.
pub struct Frequency {
    pub transition: usize,
    pub before: Marking,
    pub rate: Real,
}

pub struct Chain {
    pub net: Net,
    pub markings: Vec<Marking>,
    pub initial: Vec<Real>,
    /// Between different markings: the diagonal is 0.
    pub rates: Matrix,
    /// For each marking, its timed firings and the immediate ones that they set off.
    pub frequencies: Vec<Vec<Frequency>>,
}

impl Chain {
    /// Eliminates the vanishing markings of a graph without traps. Weights are treated as rates:
    /// the "time" in a vanishing marking, times a weight, is then a number of firings.
    pub fn new(net: &Net, graph: &Graph) -> Self {
        let all = 0..graph.markings.len();
        let tangible: Vec<usize> = all.clone().filter(|&m| !graph.vanishing[m]).collect();
        let speeds = graph.speeds();
        let settle = |start: &[Real]| {
            let Passage { time, arrival } = dense::pass_through(&speeds, &graph.vanishing, start);
            let arrival = Vec::from_iter(tangible.iter().map(|&m| arrival[m]));
            (time, arrival)
        };
        let first: Vec<Real> = all.map(|m| super::real(m == 0)).collect();
        let mut chain = Self {
            net: net.clone(),
            markings: Vec::new(),
            initial: settle(&first).1,
            rates: Vec::new(),
            frequencies: Vec::new(),
        };
        for (state, &marking) in tangible.iter().enumerate() {
            let (mut time, mut row) = settle(&speeds[marking]);
            time[marking] = Real::ONE;
            row[state] = Real::ZERO;
            chain.markings.push(graph.markings[marking].clone());
            chain.rates.push(row);
            let taken = graph.steps.iter().filter(|step| time[step.from].0 > 0.0);
            let frequencies = taken.map(|step| Frequency {
                transition: step.transition,
                before: graph.markings[step.from].clone(),
                rate: time[step.from] * step.speed,
            });
            chain.frequencies.push(frequencies.collect());
        }
        chain
    }

    pub fn edges(&self) -> usize {
        self.rates.iter().flatten().filter(|r| r.0 > 0.0).count()
    }

    /// Which markings are never left.
    pub fn absorbing(&self) -> Vec<bool> {
        self.exit_rates().map(|rate| rate == 0.0).collect()
    }

    pub fn exit_rates(&self) -> impl Iterator<Item = f64> {
        (0..self.rates.len()).map(|state| dense::exit_rate(&self.rates, state).0)
    }

    /// The number of markings in each closed class.
    pub fn class_sizes(&self) -> Vec<usize> {
        let size = |class: Vec<bool>| class.into_iter().filter(|member| *member).count();
        closed_classes(&self.rates).into_iter().map(size).collect()
    }

    /// The rates if the chain stopped at `targets`.
    pub fn stopped_at(&self, targets: &[bool]) -> Matrix {
        let mut rates = self.rates.clone();
        for (row, _) in rates.iter_mut().zip(targets).filter(|(_, target)| **target) {
            row.fill(Real::ZERO);
        }
        rates
    }

    /// The way from the initial distribution into the closed classes of `rates`.
    pub fn absorption(&self, rates: &Matrix) -> Passage {
        let classes = closed_classes(rates);
        let open = |state: usize| !classes.iter().any(|class| class[state]);
        let inside: Vec<bool> = (0..rates.len()).map(open).collect();
        dense::pass_through(rates, &inside, &self.initial)
    }

    /// The long-run share of time in each marking.
    pub fn long_run(&self) -> Vec<Real> {
        let arrival = self.absorption(&self.rates).arrival;
        let mut shares = vec![Real::ZERO; arrival.len()];
        for mut class in closed_classes(&self.rates) {
            let members: Vec<usize> = (0..class.len()).filter(|&state| class[state]).collect();
            // The time in each member between two visits to the first.
            let home = members[0];
            class[home] = false;
            let mut time = dense::pass_through(&self.rates, &class, &self.rates[home]).time;
            time[home] = Real::ONE;
            let weight = sum(members.iter().map(|&m| arrival[m])) / sum(time.iter().copied());
            for member in members {
                shares[member] = weight * time[member];
            }
        }
        shares
    }
}

/// Each class is a mask of its states.
fn closed_classes(rates: &Matrix) -> Vec<Vec<bool>> {
    let reaches = dense::reachability(rates);
    let leads_a_class = |&state: &usize| {
        (0..rates.len()).all(|to| !reaches[state][to] || (reaches[to][state] && to >= state))
    };
    let leaders = (0..rates.len()).filter(leads_a_class);
    leaders.map(|state| reaches[state].clone()).collect()
}
