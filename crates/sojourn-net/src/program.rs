//! Straight-line code for a set of terms.
//!
//! Terms have no effects, so both branches of an `if` are computed and one is chosen. That leaves
//! no jumps, and lets one pass serve many markings at once.

mod dependence;

use crate::range::Traced;
use crate::term::{Term, TermId, Terms};
use crate::{Callback, Centred, Constant, Diagnostic, Interval, Op, OutOfRange, PlaceId};

/// The number of markings that [`Program::run_batch`] evaluates at once.
pub const BATCH: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Instruction<Input> {
    Number(f64),
    Input(Input),
    Apply(Op, [u32; 3]),
    /// An index into `calls`.
    Call(u32),
}

/// Computes some terms from their inputs: places, or the answers to a measure's questions.
#[derive(Clone, Debug, PartialEq)]
pub struct Program<Input = PlaceId> {
    /// Step `i` writes register `i`.
    steps: Vec<Instruction<Input>>,
    outputs: Vec<u32>,
    /// Each callback with the registers of its arguments.
    calls: Vec<(Callback, Vec<u32>)>,
    /// The numbers that were rounded, in the order of their registers.
    fractions: Vec<(usize, Constant)>,
}

impl Program {
    pub(crate) fn over_marking(terms: &Terms, roots: &[TermId]) -> Self {
        Self::new(terms, roots, |leaf| match leaf {
            Term::Tokens(place) => place,
            _ => unreachable!("the compiler lets only markings into such a term"),
        })
    }
}

impl<Input: Copy> Program<Input> {
    pub(crate) fn new(
        terms: &Terms,
        roots: &[TermId],
        mut input: impl FnMut(Term) -> Input,
    ) -> Self {
        sojourn_base::checkpoint();
        let ids = terms.below(roots, |_| true);
        let register = |id: TermId| ids.partition_point(|&other| other < id) as u32;
        let mut calls = Vec::new();
        let steps = ids.iter().map(|&id| match terms.get(id) {
            Term::Number(bits, _) => Instruction::Number(f64::from_bits(bits)),
            Term::Apply(op, operands) => Instruction::Apply(op, operands.map(register)),
            Term::Callback(index) => {
                let site = &terms.sites[index];
                let arguments = site.arguments.iter().map(|&id| register(id));
                calls.push((site.callback.clone(), arguments.collect()));
                Instruction::Call(calls.len() as u32 - 1)
            }
            leaf => Instruction::Input(input(leaf)),
        });
        let fractions = (ids.iter().enumerate())
            .filter_map(|(register, &id)| Some((register, terms.exact(id)?)))
            .filter(|(_, number)| !number.is_decimal());
        Self {
            steps: steps.collect(),
            fractions: fractions.collect(),
            calls,
            outputs: roots.iter().map(|&id| register(id)).collect(),
        }
    }

    /// The inputs that it reads, each once.
    pub fn inputs(&self) -> impl Iterator<Item = Input> + '_ {
        self.input_registers().map(|(_, input)| input)
    }

    pub(crate) fn input_registers(&self) -> impl Iterator<Item = (u32, Input)> + '_ {
        (0..)
            .zip(&self.steps)
            .filter_map(|(register, step)| match step {
                Instruction::Input(input) => Some((register, *input)),
                _ => None,
            })
    }

    /// For each register, the steps that read it.
    pub(crate) fn users(&self) -> Vec<Vec<u32>> {
        let mut users = vec![Vec::new(); self.steps.len()];
        for user in 0..self.steps.len() {
            (self.operands(user).iter())
                .for_each(|&operand| users[operand as usize].push(user as u32));
        }
        users
    }

    /// The registers that a step reads.
    fn operands(&self, step: usize) -> &[u32] {
        match &self.steps[step] {
            Instruction::Apply(_, operands) => operands,
            Instruction::Call(call) => &self.calls[*call as usize].1,
            Instruction::Number(_) | Instruction::Input(_) => &[],
        }
    }

    /// Computes one step again.
    #[inline]
    pub(crate) fn redo(&self, step: usize, registers: &mut [f64]) {
        registers[step] = match self.steps[step] {
            Instruction::Apply(op, [a, b, c]) => op.apply(
                registers[a as usize],
                registers[b as usize],
                registers[c as usize],
            ),
            Instruction::Call(call) => self
                .call(call, |register| registers[register])
                .unwrap_or(f64::NAN),
            Instruction::Number(_) | Instruction::Input(_) => return,
        };
    }

    pub fn has_calls(&self) -> bool {
        !self.calls.is_empty()
    }

    /// The first term as a constant plus multiples of the inputs, if it is written as one.
    pub fn linear(&self) -> Option<(f64, Vec<(Input, f64)>)> {
        let number = |register: u32| match self.steps[register as usize] {
            Instruction::Number(value) => Some(value),
            _ => None,
        };
        let (mut constant, mut multiples) = (0.0, Vec::new());
        let mut weights = vec![0.0; self.steps.len()];
        weights[self.output(0)] = 1.0;
        for (index, step) in self.steps.iter().enumerate().rev() {
            let weight = weights[index];
            let mut pass = |register: u32, share: f64| weights[register as usize] += share;
            match *step {
                _ if weight == 0.0 => {}
                Instruction::Number(value) => constant += weight * value,
                Instruction::Input(input) => multiples.push((input, weight)),
                Instruction::Apply(Op::Neg, [a, ..]) => pass(a, -weight),
                Instruction::Apply(op @ (Op::Add | Op::Sub), [a, b, _]) => {
                    pass(a, weight);
                    pass(b, if op == Op::Add { weight } else { -weight });
                }
                Instruction::Apply(Op::Mul, [a, b, _]) => match number(a) {
                    Some(factor) => pass(b, weight * factor),
                    None => pass(a, weight * number(b)?),
                },
                Instruction::Apply(Op::Div, [a, b, _]) => pass(a, weight / number(b)?),
                _ => return None,
            }
        }
        Some((constant, multiples))
    }

    /// The register that holds the term `index` after a run.
    pub fn output(&self, index: usize) -> usize {
        self.outputs[index] as usize
    }

    /// The registers of all terms, in order.
    pub fn outputs(&self) -> impl ExactSizeIterator<Item = usize> + '_ {
        self.outputs.iter().map(|&register| register as usize)
    }

    /// Computes every term into `registers`, and returns the first.
    pub fn run(&self, registers: &mut Vec<f64>, input: impl Fn(Input) -> f64) -> f64 {
        let apply = |op: Op, [a, b, c]: [f64; 3]| op.apply(a, b, c);
        self.run_as(
            registers,
            |_, number| number,
            input,
            apply,
            |call, registers| {
                self.call(call, |register| registers[register])
                    .unwrap_or(f64::NAN)
            },
        )
    }

    /// Why a callback fails for these inputs, if one does.
    pub fn failure(&self, input: impl Fn(Input) -> f64) -> Option<Diagnostic> {
        let mut registers = Vec::new();
        self.run(&mut registers, input);
        (0..self.calls.len())
            .find_map(|call| self.call(call as u32, |register| registers[register]).err())
    }

    #[cold]
    fn call(&self, call: u32, read: impl Fn(usize) -> f64) -> Result<f64, Diagnostic> {
        let (callback, arguments) = &self.calls[call as usize];
        let tokens: Vec<f64> = arguments
            .iter()
            .map(|&register| read(register as usize))
            .collect();
        callback.routine().call(&tokens)
    }

    /// Encloses every term, given ranges of the inputs, and returns the first.
    ///
    /// Each inexact operation widens its range by the fraction `rounding`.
    pub fn enclose(
        &self,
        registers: &mut Vec<Interval>,
        rounding: f64,
        input: impl Fn(Input) -> Interval,
    ) -> Interval {
        let apply = |op, operands| Interval::apply(op, operands, rounding);
        self.run_as(
            registers,
            |_, number| Interval::point(number),
            input,
            apply,
            |call, registers| {
                self.enclose_call(call, |register| registers[register])
                    .unwrap_or(Interval::point(f64::NAN))
            },
        )
    }

    /// Encloses each term, and keeps the digits of what lies near a constant.
    pub fn enclose_centred(&self, input: impl Fn(Input) -> Centred) -> Vec<Centred> {
        let number = |register: usize, rounded: f64| {
            let found = (self.fractions).binary_search_by_key(&register, |entry| entry.0);
            Centred::from(found.map_or(rounded.into(), |index| self.fractions[index].1.clone()))
        };
        let call = |call, registers: &[Centred]| {
            let range = self.enclose_call(call, |register| registers[register].range());
            range.unwrap_or(Interval::point(f64::NAN)).into()
        };
        let mut registers = Vec::new();
        self.run_as(&mut registers, number, input, Centred::apply, call);
        self.outputs()
            .map(|register| registers[register].clone())
            .collect()
    }

    /// Whether the term `index` is 0, infinite or undefined only because a number left the range
    /// of doubles. `input` also tells that of each input.
    pub fn out_of_range(
        &self,
        index: usize,
        input: impl Fn(Input) -> (f64, Option<OutOfRange>),
    ) -> Option<OutOfRange> {
        let call = |call, registers: &[Traced]| {
            let value = self.call(call, |register| registers[register].0);
            (value.unwrap_or(f64::NAN), None)
        };
        let (mut registers, number) = (Vec::new(), |_, number| (number, None));
        self.run_as(&mut registers, number, input, OutOfRange::trace, call);
        registers[self.output(index)].1
    }

    fn enclose_call(
        &self,
        call: u32,
        read: impl Fn(usize) -> Interval,
    ) -> Result<Interval, Diagnostic> {
        let (callback, arguments) = &self.calls[call as usize];
        let ranges: Vec<Interval> = arguments.iter().map(|&r| read(r as usize)).collect();
        callback.routine().enclose(&ranges)
    }

    /// Encloses the first term, and calls only the code that `if`, `and` and `or` need for it.
    pub fn enclose_needed(
        &self,
        rounding: f64,
        input: impl Fn(Input) -> f64,
    ) -> Result<Interval, Diagnostic> {
        let undefined = Interval::point(f64::NAN);
        let mut known: Vec<Option<Interval>> = vec![None; self.steps.len()];
        let (mut open, mut failure) = (vec![self.outputs[0]], None);
        while let Some(&register) = open.last() {
            let step = &self.steps[register as usize];
            let truth = |first: u32| known[first as usize].and_then(Interval::truth);
            let needed: &[u32] = match step {
                Instruction::Apply(Op::If, [a, b, _]) if truth(*a) == Some(true) => &[*b],
                Instruction::Apply(Op::If, [a, _, c]) if truth(*a) == Some(false) => &[*c],
                Instruction::Apply(Op::And, [a, ..]) if truth(*a) == Some(false) => &[],
                Instruction::Apply(Op::Or, [a, ..]) if truth(*a) == Some(true) => &[],
                Instruction::Apply(_, operands) => operands,
                Instruction::Call(call) => &self.calls[*call as usize].1,
                Instruction::Number(_) | Instruction::Input(_) => &[],
            };
            if let Some(&next) = needed.iter().find(|&&r| known[r as usize].is_none()) {
                open.push(next);
                continue;
            }
            let read = |register: usize| known[register].unwrap_or(undefined);
            let value = match *step {
                Instruction::Number(value) => Interval::point(value),
                Instruction::Input(which) => Interval::point(input(which)),
                Instruction::Apply(op, operands) => {
                    Interval::apply(op, operands.map(|r| read(r as usize)), rounding)
                }
                Instruction::Call(call) => self.enclose_call(call, read).unwrap_or_else(|error| {
                    failure.get_or_insert(error);
                    undefined
                }),
            };
            known[register as usize] = Some(value);
            open.pop();
        }
        let range = known[self.output(0)].unwrap_or(undefined);
        failure
            .filter(|_| range.is_undefined())
            .map_or(Ok(range), Err)
    }

    #[inline]
    fn run_as<T: Clone>(
        &self,
        registers: &mut Vec<T>,
        number: impl Fn(usize, f64) -> T,
        input: impl Fn(Input) -> T,
        apply: impl Fn(Op, [T; 3]) -> T,
        call: impl Fn(u32, &[T]) -> T,
    ) -> T {
        registers.clear();
        for step in &self.steps {
            let value = match *step {
                Instruction::Number(value) => number(registers.len(), value),
                Instruction::Input(which) => input(which),
                Instruction::Call(index) => call(index, registers),
                Instruction::Apply(op, operands) => {
                    apply(op, operands.map(|r| registers[r as usize].clone()))
                }
            };
            registers.push(value);
        }
        registers[self.output(0)].clone()
    }

    /// Computes every term for [`BATCH`] sets of inputs; `load` fills the column of one input.
    ///
    /// `registers` must be empty, or left from an earlier batch of this program.
    pub fn run_batch(
        &self,
        registers: &mut Vec<[f64; BATCH]>,
        load: impl Fn(Input, &mut [f64; BATCH]),
    ) {
        if registers.is_empty() {
            registers.extend(self.steps.iter().map(|step| match step {
                Instruction::Number(value) => [*value; BATCH],
                _ => [0.0; BATCH],
            }));
        }
        for (index, step) in self.steps.iter().enumerate() {
            let (earlier, later) = registers.split_at_mut(index);
            match *step {
                Instruction::Number(_) => {}
                Instruction::Call(call) => {
                    later[0] = std::array::from_fn(|i| {
                        self.call(call, |register| earlier[register][i])
                            .unwrap_or(f64::NAN)
                    });
                }
                Instruction::Input(which) => load(which, &mut later[0]),
                Instruction::Apply(op, operands) => {
                    apply_columns(op, operands.map(|r| &earlier[r as usize]), &mut later[0]);
                }
            }
        }
    }
}

fn apply_columns(op: Op, [a, b, c]: [&[f64; BATCH]; 3], out: &mut [f64; BATCH]) {
    // A loop for each common operator, so that the compiler turns it into vector instructions.
    macro_rules! specialise {
        ($($name:ident)*) => {
            match op {
                $(Op::$name => (0..BATCH).for_each(|i| out[i] = Op::$name.apply(a[i], b[i], c[i])),)*
                _ => (0..BATCH).for_each(|i| out[i] = op.apply(a[i], b[i], c[i])),
            }
        };
    }
    specialise!(Not Add Sub Mul Div Min Max And Or Eq Ne Lt Le Gt Ge If);
}
