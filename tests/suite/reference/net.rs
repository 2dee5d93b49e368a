//! A net, its firing rule and its `.srn` text. Place `i` is called `pi`, and transition `i` `ti`.

use std::collections::BTreeMap;
use std::fmt;

use super::{Expr, Real, real};

/// The tokens in each place.
pub type Marking = Vec<u64>;

/// Places with their multiplicities; a place may come twice.
pub type Arcs = Vec<(usize, Expr)>;

#[derive(Clone, Default)]
pub struct Place {
    pub tokens: u64,
    pub capacity: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Servers {
    Finite(u64),
    Infinite,
}

#[derive(Clone)]
pub struct Transition {
    pub immediate: bool,
    pub inputs: Arcs,
    pub outputs: Arcs,
    pub inhibitors: Arcs,
    /// The rate, or the weight of an immediate transition.
    pub speed: Expr,
    pub servers: Servers,
    pub guard: Option<Expr>,
    pub priority: u32,
}

impl Transition {
    /// A timed transition that moves one token.
    pub fn moving(from: usize, to: usize, rate: f64) -> Self {
        Self {
            immediate: false,
            inputs: vec![(from, Expr::Number(1.0))],
            outputs: vec![(to, Expr::Number(1.0))],
            inhibitors: Vec::new(),
            speed: Expr::Number(rate),
            servers: Servers::Finite(1),
            guard: None,
            priority: 1,
        }
    }
}

#[derive(Clone, Default)]
pub struct Net {
    pub places: Vec<Place>,
    pub transitions: Vec<Transition>,
    pub halt: Option<Expr>,
    /// The places in the order of their declarations, which may decide how they are packed.
    pub declared: Vec<usize>,
}

/// One way to leave a marking.
pub struct Firing {
    pub transition: usize,
    /// The rate with its servers, or the weight.
    pub speed: Real,
    pub after: Marking,
}

impl Net {
    pub fn initial(&self) -> Marking {
        self.places.iter().map(|place| place.tokens).collect()
    }

    pub fn halted(&self, marking: &Marking) -> bool {
        self.halt.as_ref().is_some_and(|c| c.holds(self, marking))
    }

    /// The transitions that compete in `marking`.
    pub fn firings(&self, marking: &Marking) -> Vec<Firing> {
        let rank = |firing: &Firing| {
            let transition = &self.transitions[firing.transition];
            (transition.immediate, transition.priority)
        };
        let mut firings = self.firings_without_priorities(marking);
        let highest = firings.iter().map(rank).max();
        firings.retain(|firing| Some(rank(firing)) == highest);
        firings
    }

    /// The transitions that could fire in `marking` if none took precedence.
    pub fn firings_without_priorities(&self, marking: &Marking) -> Vec<Firing> {
        if self.halted(marking) {
            return Vec::new();
        }
        (0..self.transitions.len())
            .filter_map(|index| self.fire(index, marking))
            .collect()
    }

    fn fire(&self, index: usize, marking: &Marking) -> Option<Firing> {
        let transition = &self.transitions[index];
        let inputs = self.multiplicities(&transition.inputs, marking);
        let inhibitors = self.multiplicities(&transition.inhibitors, marking);
        if inputs.iter().any(|(&p, &k)| marking[p] < k)
            || inhibitors.iter().any(|(&p, &k)| marking[p] >= k)
            || transition.guard.iter().any(|c| !c.holds(self, marking))
        {
            return None;
        }
        let mut after = marking.clone();
        for (&place, count) in &inputs {
            after[place] -= count;
        }
        for (place, count) in self.multiplicities(&transition.outputs, marking) {
            after[place] += count;
        }
        let fits = |(place, &tokens): (&Place, &u64)| place.capacity.is_none_or(|c| tokens <= c);
        let degrees = inputs.iter().map(|(&p, k)| marking[p] / k);
        let degree = degrees.min().unwrap_or(1);
        let busy = match transition.servers {
            Servers::Finite(servers) => servers.min(degree),
            Servers::Infinite => degree,
        };
        let speed = real(transition.speed.value(self, marking)) * real(busy as f64);
        (self.places.iter().zip(&after).all(fits) && speed.0 > 0.0).then_some(Firing {
            transition: index,
            speed,
            after,
        })
    }

    fn multiplicities(&self, arcs: &Arcs, marking: &Marking) -> BTreeMap<usize, u64> {
        let mut total = BTreeMap::new();
        for (place, count) in arcs {
            *total.entry(*place).or_default() += count.value(self, marking) as u64;
        }
        total.retain(|_, count| *count > 0);
        total
    }
}

fn arcs_text(arcs: &Arcs) -> String {
    let term = |(place, count): &(usize, Expr)| match count {
        Expr::Number(1.0) => format!("p{place}"),
        _ => format!("{count} * p{place}"),
    };
    match arcs.as_slice() {
        [] => "none".to_owned(),
        _ => arcs.iter().map(term).collect::<Vec<_>>().join(" + "),
    }
}

/// What follows the colon of the declaration.
impl fmt::Display for Transition {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (inputs, outputs) = (arcs_text(&self.inputs), arcs_text(&self.outputs));
        let word = if self.immediate { "weight" } else { "rate" };
        write!(out, "{inputs} -> {outputs} {word} {}", self.speed)?;
        match self.servers {
            Servers::Finite(1) => {}
            Servers::Finite(servers) => write!(out, " servers {servers}")?,
            Servers::Infinite => write!(out, " servers inf")?,
        }
        if let Some(guard) = &self.guard {
            write!(out, " when {guard}")?;
        }
        if !self.inhibitors.is_empty() {
            write!(out, " inhibit {}", arcs_text(&self.inhibitors))?;
        }
        if self.priority != 1 {
            write!(out, " priority {}", self.priority)?;
        }
        Ok(())
    }
}

impl fmt::Display for Net {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for &index in &self.declared {
            let place = &self.places[index];
            let capacity = place.capacity.map(|most| format!(" capacity {most}"));
            let capacity = capacity.unwrap_or_default();
            writeln!(out, "place p{index} = {}{capacity}", place.tokens)?;
        }
        for (index, transition) in self.transitions.iter().enumerate() {
            let kind = if transition.immediate {
                "immediate"
            } else {
                "timed"
            };
            writeln!(out, "{kind} t{index}: {transition}")?;
        }
        self.halt
            .iter()
            .try_for_each(|c| writeln!(out, "halt when {c}"))
    }
}
