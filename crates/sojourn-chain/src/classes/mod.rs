//! The communicating classes of a chain.

mod irreducible;

use irreducible::all_lead_to;
use sojourn_base::checkpoint;

use crate::{Budget, Chain, ChainError, Generator};

/// The classes of a chain, numbered so that every edge between two leads to the higher one.
#[derive(Debug)]
pub struct Classes {
    /// The class of each state; empty if there is only one.
    class_of: Vec<u32>,
    classes: Vec<CommunicatingClass>,
}

#[derive(Clone, Copy, Debug)]
struct CommunicatingClass {
    states: u32,
    closed: bool,
    reached: bool,
}

impl Classes {
    pub fn of(chain: &Chain, budget: &Budget) -> Result<Self, ChainError> {
        if let [(start, _)] = chain.initial[..]
            && all_lead_to(&chain.generator, start)
        {
            let only = CommunicatingClass {
                states: chain.generator.states() as u32,
                closed: true,
                reached: true,
            };
            return Ok(Self {
                class_of: Vec::new(),
                classes: vec![only],
            });
        }
        Self::stopping_at(chain, &vec![false; chain.generator.states()], budget)
    }

    /// Finds the classes of the chain in which no edge leaves a state of `stop`.
    pub fn stopping_at(chain: &Chain, stop: &[bool], budget: &Budget) -> Result<Self, ChainError> {
        let generator = &*chain.generator;
        budget.afford("finding the classes of the chain", 32 * generator.states())?;
        let mut starts = vec![false; generator.states()];
        for (state, _) in &chain.initial {
            starts[state.index()] = true;
        }
        let mut found = Self {
            class_of: vec![OPEN; generator.states()],
            classes: Vec::new(),
        };
        let mut search = Tarjan {
            low: vec![0; generator.states()],
            ..Tarjan::default()
        };
        for root in 0..generator.states() {
            search.run(root, generator, stop, |members| {
                found.close(members, generator, stop, &starts)
            });
        }
        Ok(found)
    }

    /// Records a class, all of whose predecessors are recorded.
    fn close(&mut self, members: &[u32], generator: &Generator, stop: &[bool], starts: &[bool]) {
        let id = self.classes.len() as u32;
        members
            .iter()
            .for_each(|&state| self.class_of[state as usize] = id);
        let mut reached = false;
        for &state in members {
            reached |= starts[state as usize];
            let sources = generator.predecessors(state as usize);
            for source in sources.filter(|&source| !stop[source]) {
                if let Some(earlier) = self.classes.get_mut(self.class_of[source] as usize) {
                    earlier.closed = false;
                    reached |= earlier.reached;
                }
            }
        }
        self.classes.push(CommunicatingClass {
            states: members.len() as u32,
            closed: true,
            reached,
        });
    }

    /// The number of classes that are never left.
    pub fn closed(&self) -> usize {
        self.reached().filter(|class| class.closed).count()
    }

    /// The number of the other classes, and the number of their states.
    pub fn transient(&self) -> (usize, usize) {
        let transient = self.reached().filter(|class| !class.closed);
        transient.fold((0, 0), |(classes, states), class| {
            (classes + 1, states + class.states as usize)
        })
    }

    fn reached(&self) -> impl Iterator<Item = &CommunicatingClass> {
        self.classes.iter().filter(|class| class.reached)
    }

    /// Whether the chain may end up in the class of this state.
    #[inline]
    pub fn is_recurrent(&self, state: usize) -> bool {
        self.class(state).closed && self.is_reached(state)
    }

    #[inline]
    pub fn is_reached(&self, state: usize) -> bool {
        self.class(state).reached
    }

    pub fn is_irreducible(&self) -> bool {
        self.classes.len() == 1
    }

    #[inline]
    pub fn index(&self, state: usize) -> usize {
        self.class_of.get(state).map_or(0, |&class| class as usize)
    }

    fn class(&self, state: usize) -> CommunicatingClass {
        self.classes[self.index(state)]
    }
}

const OPEN: u32 = u32::MAX;

/// Tarjan's search (1972) against the edges, without recursion, so that a class is complete
/// after those that lead to it.
#[derive(Default)]
struct Tarjan {
    /// 0 for an unseen state and `DONE` for a closed one; else the lowest place on `stack`,
    /// counted from 1, that it is known to reach.
    low: Vec<u32>,
    stack: Vec<u32>,
    /// A state, its own place on `stack`, and its next edge.
    path: Vec<(u32, u32, u32)>,
}

impl Tarjan {
    const DONE: u32 = u32::MAX;

    fn enter(&mut self, state: usize) {
        checkpoint();
        self.stack.push(state as u32);
        self.low[state] = self.stack.len() as u32;
        self.path.push((state as u32, self.stack.len() as u32, 0));
    }

    fn run(
        &mut self,
        root: usize,
        generator: &Generator,
        stop: &[bool],
        mut close: impl FnMut(&[u32]),
    ) {
        if self.low[root] == 0 {
            self.enter(root);
        }
        while let Some((state, place, edge)) = self.path.last_mut() {
            let (state, place) = (*state as usize, *place);
            if *edge as usize == generator.in_degree(state) {
                self.path.pop();
                if self.low[state] == place {
                    let members = &self.stack[place as usize - 1..];
                    members
                        .iter()
                        .for_each(|&member| self.low[member as usize] = Self::DONE);
                    close(members);
                    self.stack.truncate(place as usize - 1);
                }
                continue;
            }
            let source = generator.source(state, *edge as usize);
            if stop[source] {
                *edge += 1;
            } else if self.low[source] == 0 {
                self.enter(source);
            } else {
                *edge += 1;
                self.low[state] = self.low[state].min(self.low[source]);
            }
        }
    }
}
