//! Keeps the values of some terms up to date, at a cost that follows the places that change.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;
use index_vec::{IndexVec, index_vec};

use crate::{CompiledNet, PlaceId, Program, TermId, Tokens};

/// Some terms, and what each place bears on.
#[derive(Debug)]
pub struct Tracker {
    program: Program,
    /// `None` for most places of a large net, which bear on nothing.
    cones: IndexVec<PlaceId, Option<Box<Cone>>>,
}

#[derive(Clone, Debug)]
struct Cone {
    /// The register of the place.
    input: u32,
    /// The steps that follow from it, in order.
    steps: Vec<u32>,
    /// The terms that follow from it, by their index.
    terms: Vec<u32>,
}

impl Tracker {
    pub fn new(net: &CompiledNet, terms: &[TermId]) -> Self {
        let program = net.program(terms);
        let users = program.users();
        let outputs = held_terms(&program, users.len());
        let (mut cones, mut seen) = (
            index_vec![None; net.net().places.len()],
            vec![u32::MAX; users.len()],
        );
        for (input, place) in program.input_registers() {
            sojourn_base::checkpoint();
            let (mut steps, mut done) = (vec![input], 0);
            while let Some(&step) = steps.get(done) {
                let fresh = users[step as usize]
                    .iter()
                    .filter(|&&user| std::mem::replace(&mut seen[user as usize], input) != input);
                steps.extend(fresh);
                done += 1;
            }
            steps.sort_unstable();
            let terms = steps
                .iter()
                .flat_map(|&step| &outputs[step as usize])
                .copied()
                .collect();
            cones[place] = Some(Box::new(Cone {
                input,
                steps: steps.split_off(1),
                terms,
            }));
        }
        Self { program, cones }
    }

    /// The code of the terms; a run of it gives the first registers.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// Brings `registers` up to date with the `changed` places.
    #[inline]
    pub fn update(&self, registers: &mut [f64], changed: &[PlaceId], tokens: &[Tokens]) {
        // All inputs come first, so that no code is called on a marking that never was.
        for &place in changed {
            if let Some(cone) = &self.cones[place] {
                registers[cone.input as usize] = f64::from(tokens[place.index()]);
            }
        }
        for cone in changed.iter().flat_map(|&place| &self.cones[place]) {
            cone.steps
                .iter()
                .for_each(|&step| self.program.redo(step as usize, registers));
        }
    }

    /// The indices of the terms that read `place`.
    #[inline]
    pub fn readers(&self, place: PlaceId) -> &[u32] {
        self.cones[place].as_ref().map_or(&[], |cone| &cone.terms)
    }
}

/// The values of some terms in one marking after another.
///
/// Unlike a [`Tracker`], it prepares nothing for each place, and stops at a step whose value stays.
#[derive(Debug)]
pub struct IncrementalValues {
    program: Program,
    registers: Vec<f64>,
    inputs: HashMap<PlaceId, u32>,
    /// For each register, the steps that read it and the terms that it holds.
    users: Vec<Vec<u32>>,
    terms: Vec<Vec<u32>>,
    /// The inputs that have been set, and the steps to compute again.
    set: Vec<u32>,
    stale: BinaryHeap<Reverse<u32>>,
}

impl CompiledNet {
    /// Follows `terms` from the marking that `tokens` reads.
    pub fn incremental_values(
        &self,
        terms: &[TermId],
        tokens: impl Fn(PlaceId) -> Tokens,
    ) -> IncrementalValues {
        let (program, mut registers) = (self.program(terms), Vec::new());
        program.run(&mut registers, |place| f64::from(tokens(place)));
        let inputs = program.input_registers();
        IncrementalValues {
            inputs: inputs.map(|(register, place)| (place, register)).collect(),
            users: program.users(),
            terms: held_terms(&program, registers.len()),
            set: Vec::new(),
            stale: BinaryHeap::new(),
            registers,
            program,
        }
    }
}

impl IncrementalValues {
    pub fn steps(&self) -> usize {
        self.registers.len()
    }

    pub fn value(&self, term: usize) -> f64 {
        self.registers[self.program.output(term)]
    }

    /// Changes the tokens in a place. The terms wait for [`settle`](Self::settle).
    pub fn set(&mut self, place: PlaceId, tokens: Tokens) {
        if let Some(&register) = self.inputs.get(&place) {
            self.registers[register as usize] = f64::from(tokens);
            self.set.push(register);
        }
    }

    /// Tells `changed` of each term that has a new value, and returns the work that this took.
    pub fn settle(&mut self, mut changed: impl FnMut(usize, f64)) -> usize {
        let (mut work, mut done) = (0, None);
        loop {
            let register = match self.set.pop() {
                Some(input) => input as usize,
                None => {
                    let Some(Reverse(step)) = self.stale.pop() else {
                        return work;
                    };
                    if done.replace(step) == Some(step) {
                        continue;
                    }
                    let (step, old) = (step as usize, self.registers[step as usize]);
                    self.program.redo(step, &mut self.registers);
                    if self.registers[step].to_bits() == old.to_bits() {
                        continue;
                    }
                    step
                }
            };
            let (users, terms) = (&self.users[register], &self.terms[register]);
            self.stale.extend(users.iter().copied().map(Reverse));
            (terms.iter()).for_each(|&term| changed(term as usize, self.registers[register]));
            work += users.len() + terms.len();
        }
    }
}

/// For each register of `program`, which of its terms it holds.
fn held_terms(program: &Program, registers: usize) -> Vec<Vec<u32>> {
    let mut held = vec![Vec::new(); registers];
    (program.outputs().zip(0..)).for_each(|(register, term)| held[register].push(term));
    held
}
