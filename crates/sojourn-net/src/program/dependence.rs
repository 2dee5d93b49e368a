//! Which terms of a program read which inputs, in one pass however many parts they share.

use super::{Instruction, Program};

fn least<K: PartialOrd>(a: Option<K>, b: Option<K>) -> Option<K> {
    match (a, b) {
        (Some(a), Some(b)) => Some(if b < a { b } else { a }),
        (a, b) => a.or(b),
    }
}

impl<Input: Copy> Program<Input> {
    /// Whether the term `index` does more than hand on one input or number.
    pub fn is_computed(&self, index: usize) -> bool {
        !self.operands(self.output(index)).is_empty()
    }

    /// For each term, the least `key` among the inputs that it reads. `key` also gets the position
    /// of the input among [`inputs`](Self::inputs), and a call of code counts as `of_call`.
    pub fn least_of_inputs<K: Copy + PartialOrd>(
        &self,
        key: impl Fn(usize, Input) -> Option<K>,
        of_call: Option<K>,
    ) -> Vec<Option<K>> {
        let (mut keys, mut positions) = (Vec::with_capacity(self.steps.len()), 0..);
        for (index, step) in self.steps.iter().enumerate() {
            let own = match *step {
                Instruction::Input(input) => {
                    positions.next().and_then(|position| key(position, input))
                }
                Instruction::Call(_) => of_call,
                Instruction::Number(_) | Instruction::Apply(..) => None,
            };
            let operands = self.operands(index).iter();
            keys.push(operands.fold(own, |own, &operand| least(own, keys[operand as usize])));
        }
        self.outputs().map(|register| keys[register]).collect()
    }

    /// Each input with the least `key` among the terms that read it, if any of them has one.
    pub fn least_of_readers<K: Copy + PartialOrd>(
        &self,
        key: impl Fn(usize) -> Option<K>,
    ) -> Vec<(Input, K)> {
        let mut keys = vec![None; self.steps.len()];
        for (term, register) in self.outputs().enumerate() {
            keys[register] = least(keys[register], key(term));
        }
        for step in (0..self.steps.len()).rev() {
            for &operand in self.operands(step) {
                keys[operand as usize] = least(keys[operand as usize], keys[step]);
            }
        }
        let inputs = self.input_registers();
        (inputs.filter_map(|(register, input)| Some((input, keys[register as usize]?)))).collect()
    }
}
