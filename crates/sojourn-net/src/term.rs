//! Expressions after compilation: one graph in which constants are folded and equal parts shared.
//!
//! Sharing keeps a chain of `let`s linear in size, and an operand always has a lower index than
//! its user, so nothing that walks the graph has to recurse.

use hashbrown::{HashMap, HashSet};
use index_vec::{IndexVec, define_index_type};

pub(crate) use crate::TermId;
use crate::{Arithmetic, Callback, Constant, Op, PlaceId, Property, TransitionId};

define_index_type! {
    /// A constant that no double stands for.
    pub(crate) struct FractionId = u32;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    /// The bits of a double, and what it was rounded from.
    Number(u64, Option<FractionId>),
    Tokens(PlaceId),
    Fires(TransitionId),
    /// An index into [`Terms::sites`].
    Callback(usize),
    Call(Property),
    /// Operands that the operator does not take repeat the first.
    Apply(Op, [TermId; 3]),
}

/// What a term depends on, not counting the arguments of measure functions.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reads {
    pub marking: bool,
    pub firings: bool,
    pub results: bool,
    /// Whether its value is only known to lie in a range.
    pub submodels: bool,
}

#[derive(Debug)]
pub(crate) struct Site {
    pub callback: Callback,
    pub arguments: Vec<TermId>,
    pub reads: Reads,
    /// The term that the code evaluates, if there is one.
    pub meaning: Option<TermId>,
}

#[derive(Debug)]
struct TermEntry {
    term: Term,
    reads: Reads,
    /// Whether it is a whole number in every marking.
    is_whole: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Terms {
    terms: IndexVec<TermId, TermEntry>,
    ids: HashMap<Term, TermId>,
    fractions: IndexVec<FractionId, Constant>,
    fraction_ids: HashMap<Constant, FractionId>,
    pub arithmetic: Arithmetic,
    pub sites: Vec<Site>,
}

/// Longer sums and products become balanced trees; shorter ones round from left to right.
pub(crate) const LONGEST_CHAIN: usize = 32;

impl Terms {
    pub fn new(arithmetic: Arithmetic) -> Self {
        let mut terms = Self {
            arithmetic,
            ..Self::default()
        };
        assert_eq!(terms.number(0.0), TermId::ZERO);
        terms
    }

    pub fn get(&self, id: TermId) -> Term {
        self.terms[id].term
    }

    pub fn reads(&self, id: TermId) -> Reads {
        self.terms[id].reads
    }

    pub fn is_whole(&self, id: TermId) -> bool {
        self.terms[id].is_whole
    }

    pub fn constant(&self, id: TermId) -> Option<f64> {
        match self.get(id) {
            Term::Number(bits, _) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The [`constant`](Self::constant) before it was rounded.
    pub fn exact(&self, id: TermId) -> Option<Constant> {
        match self.get(id) {
            Term::Number(_, Some(fraction)) => Some(self.fractions[fraction].clone()),
            _ => self.constant(id).map(Constant::from),
        }
    }

    fn is_always_whole(&self, term: Term) -> bool {
        use Op::*;
        match term {
            Term::Number(bits, None) => Constant::from(f64::from_bits(bits)).is_whole(),
            Term::Tokens(_) => true,
            Term::Apply(op, [a, b, c]) => match op {
                Floor | Ceil | Binomial | Not | And | Or | Eq | Ne | Lt | Le | Gt | Ge => true,
                Neg | Abs | Add | Sub | Mul | Mod | Min | Max => {
                    self.is_whole(a) && self.is_whole(b)
                }
                Pow => self.is_whole(a) && self.is_whole(b) && self.constant(b) >= Some(0.0),
                If => self.is_whole(b) && self.is_whole(c),
                Factorial => self.is_whole(a),
                Div | Sqrt | Exp | Log | Log10 | Sin | Cos | Tan | Asin | Acos | Atan => false,
            },
            _ => false,
        }
    }

    pub fn intern(&mut self, term: Term) -> TermId {
        sojourn_base::checkpoint();
        let none = Reads::default();
        let reads = match term {
            Term::Number(..) => none,
            Term::Callback(index) => self.sites[index].reads,
            Term::Tokens(_) => Reads {
                marking: true,
                ..none
            },
            Term::Fires(_) => Reads {
                firings: true,
                ..none
            },
            Term::Call(_) => Reads {
                results: true,
                ..none
            },
            Term::Apply(_, operands) => {
                let all = operands.map(|operand| self.reads(operand));
                Reads {
                    marking: all.iter().any(|reads| reads.marking),
                    firings: all.iter().any(|reads| reads.firings),
                    results: all.iter().any(|reads| reads.results),
                    submodels: all.iter().any(|reads| reads.submodels),
                }
            }
        };
        let entry = TermEntry {
            term,
            reads,
            is_whole: self.is_always_whole(term),
        };
        *self
            .ids
            .entry(term)
            .or_insert_with(|| self.terms.push(entry))
    }

    pub fn number(&mut self, value: f64) -> TermId {
        self.intern(Term::Number(value.to_bits(), None))
    }

    pub fn exact_number(&mut self, value: Constant) -> TermId {
        let bits = value.rounded().to_bits();
        let fraction = (!value.is_decimal()).then(|| {
            let known = self.fraction_ids.entry(value.clone());
            *known.or_insert_with(|| self.fractions.push(value))
        });
        self.intern(Term::Number(bits, fraction))
    }

    pub fn reading_site(&mut self, callback: Callback) -> Site {
        let places = callback.routine().reads().iter();
        Site {
            arguments: places
                .map(|&place| self.intern(Term::Tokens(place)))
                .collect(),
            callback,
            reads: Reads {
                marking: true,
                ..Reads::default()
            },
            meaning: None,
        }
    }

    pub fn site(&mut self, site: Site) -> TermId {
        let known = (self.sites.iter())
            .position(|other| other.callback == site.callback && other.arguments == site.arguments);
        let index = known.unwrap_or_else(|| {
            self.sites.push(site);
            self.sites.len() - 1
        });
        self.intern(Term::Callback(index))
    }

    pub fn unary(&mut self, op: Op, a: TermId) -> TermId {
        self.apply(op, [a, a, a])
    }

    pub fn binary(&mut self, op: Op, a: TermId, b: TermId) -> TermId {
        self.apply(op, [a, b, a])
    }

    pub fn with_number(&mut self, op: Op, a: TermId, b: f64) -> TermId {
        let b = self.number(b);
        self.binary(op, a, b)
    }

    pub fn choose(&mut self, condition: TermId, then: TermId, otherwise: TermId) -> TermId {
        self.apply(Op::If, [condition, then, otherwise])
    }

    /// Joins any number of operands with an associative operator.
    pub fn fold(&mut self, op: Op, operands: &[TermId]) -> TermId {
        if operands.len() > LONGEST_CHAIN {
            let (left, right) = operands.split_at(operands.len() / 2);
            let (left, right) = (self.fold(op, left), self.fold(op, right));
            return self.binary(op, left, right);
        }
        let neutral = self.number(match op {
            Op::Mul | Op::And => 1.0,
            Op::Min => f64::INFINITY,
            Op::Max => f64::NEG_INFINITY,
            _ => 0.0,
        });
        let (start, rest) = match (op, operands) {
            (Op::Min | Op::Max, [first, rest @ ..]) => (*first, rest),
            _ => (neutral, operands),
        };
        rest.iter()
            .fold(start, |joined, &next| self.binary(op, joined, next))
    }

    pub fn apply(&mut self, op: Op, operands: [TermId; 3]) -> TermId {
        let [a, b, c] = operands;
        match (op, operands.map(|operand| self.constant(operand))) {
            (_, [Some(_), Some(_), Some(_)])
                if self.arithmetic == Arithmetic::Exact
                    && let [Some(a), Some(b), Some(c)] = &operands.map(|term| self.exact(term)) =>
            {
                self.exact_number(Constant::apply(op, [a, b, c]))
            }
            (_, [Some(a), Some(b), Some(c)]) => self.number(op.apply(a, b, c)),
            (Op::If, [Some(0.0), ..]) => c,
            (Op::If, [Some(condition), ..]) if !condition.is_nan() => b,
            (Op::And, [Some(0.0), ..]) => self.number(0.0),
            (Op::Or, [Some(first), ..]) if first.abs() > 0.0 => self.number(1.0),
            (Op::And, [Some(1.0), ..]) | (Op::Or, [Some(0.0), ..]) if self.is_truth(b) => b,
            (Op::And, [_, Some(1.0), _]) | (Op::Or, [_, Some(0.0), _]) if self.is_truth(a) => a,
            (Op::Add, [Some(0.0), ..]) | (Op::Mul, [Some(1.0), ..]) => b,
            (Op::Add | Op::Sub, [_, Some(0.0), _]) | (Op::Mul | Op::Div, [_, Some(1.0), _]) => a,
            _ => match (op, self.get(b)) {
                (Op::Add, Term::Apply(Op::Neg, [negated, ..])) => self.binary(Op::Sub, a, negated),
                (Op::Ge, Term::Tokens(_)) if a == b => self.number(1.0),
                (Op::Sub, Term::Call(call)) if let Some(rest) = self.complement(a, call) => rest,
                _ => self.intern(Term::Apply(op, operands)),
            },
        }
    }

    /// Moves the subtraction in `1 - steady(r)` and its kin into the call, where it cancels no
    /// digits.
    fn complement(&mut self, whole: TermId, mut call: Property) -> Option<TermId> {
        let constant = self
            .exact(whole)
            .filter(|constant| constant.rounded().is_finite())?;
        if let Property::Steady { reward }
        | Property::At { reward, .. }
        | Property::Average { reward, .. } = &mut call
        {
            *reward = self.calculate(Op::Sub, &[whole, *reward]);
        } else {
            call = call.opposite().filter(|_| constant == 1.0.into())?;
            if let Some(condition) = call.condition_mut() {
                *condition = self.unary(Op::Not, *condition);
            }
        }
        Some(self.intern(Term::Call(call)))
    }

    fn is_truth(&self, id: TermId) -> bool {
        use Op::*;
        matches!(
            self.get(id),
            Term::Apply(Not | And | Or | Eq | Ne | Lt | Le | Gt | Ge, _)
        )
    }

    /// The terms that `roots` are computed from and that pass `keep`, operands first.
    pub fn below(&self, roots: &[TermId], keep: impl Fn(Reads) -> bool) -> Vec<TermId> {
        self.below_unseen(roots, &mut HashSet::new(), keep)
    }

    /// As [`below`](Self::below), but without the terms that an earlier call has `seen`.
    pub fn below_unseen(
        &self,
        roots: &[TermId],
        seen: &mut HashSet<TermId>,
        keep: impl Fn(Reads) -> bool,
    ) -> Vec<TermId> {
        let (mut open, mut found) = (roots.to_vec(), Vec::new());
        while let Some(id) = open.pop() {
            if keep(self.reads(id)) && seen.insert(id) {
                found.push(id);
                match self.get(id) {
                    Term::Apply(_, operands) => open.extend(operands),
                    Term::Callback(index) => open.extend(&self.sites[index].arguments),
                    _ => {}
                }
            }
        }
        found.sort_unstable();
        found
    }
}
