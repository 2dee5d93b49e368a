//! The forward equations of a chain, solved class by class.

use hashbrown::HashSet;
use sojourn_chain::Outgoing;

use super::algebra::{Algebra, ExpPolynomial, ORIGIN, Pole};
use super::number::{BigComplex, meant};
use super::problem::{NoFormula, Perturbation};
use super::schur::Schur;
use crate::{Chain, Classes, Control, Progress, StateId};

const LARGEST_CLASS: usize = 64;
const MOST_TERMS: usize = 1000;

/// Whether so many real products of the narrowest arithmetic may be made. Each is worth about 200
/// edges of a sparse product, and a formula is to take seconds where a solve may take hours.
pub(super) fn allows(products: f64, control: &Control) -> bool {
    control.share(1e-3).allows(200.0 * products)
}

/// A chain that is small enough for a formula.
pub(super) struct ForwardEquations {
    pub chain: Chain,
    /// The states of each class; edges lead only to later classes.
    classes: Vec<Vec<usize>>,
    outgoing: Outgoing,
    /// About how many products a solution takes.
    pub work: f64,
    /// About how many coefficients it has.
    coefficients: usize,
}

/// A class in a basis in which it has no cycles.
struct SchurBlock {
    form: Schur,
    poles: Vec<Pole>,
    /// The edges to other classes: the source's place in this one, the target and the rate.
    exits: Vec<(usize, usize, BigComplex)>,
}

pub(super) struct ExactSolution {
    blocks: Vec<SchurBlock>,
    pub probabilities: Vec<ExpPolynomial>,
}

impl ForwardEquations {
    pub fn new(chain: &Chain, control: &Control) -> Result<Self, NoFormula> {
        let generator = &chain.generator;
        let found = Classes::of(chain, control)?;
        let last = (0..generator.states()).map(|state| found.index(state));
        let mut classes = vec![Vec::new(); last.max().unwrap_or(0) + 1];
        (0..generator.states()).for_each(|state| classes[found.index(state)].push(state));
        let largest = classes.iter().map(Vec::len).max().unwrap_or(0);
        if largest > LARGEST_CLASS {
            return Err(NoFormula::Class {
                states: largest,
                most: LARGEST_CLASS,
            });
        }
        // Each state of a path brings a term, and so does each state of a class unlike all others.
        let (mut depths, mut kinds) = (vec![0; classes.len()], HashSet::new());

        for (index, class) in classes.iter().enumerate() {
            let before = class
                .iter()
                .flat_map(|&state| generator.predecessors(state))
                .map(|source| depths[found.index(source)]);
            depths[index] = class.len() + before.max().unwrap_or(0);
            let mut exits: Vec<u64> = class
                .iter()
                .map(|&state| (generator.exits()[state].to_bits() + 32) >> 6)
                .collect();
            exits.sort_unstable();
            kinds.insert(exits);
        }
        let terms = depths
            .into_iter()
            .fold(kinds.iter().map(Vec::len).sum(), usize::max);
        let sizes = classes
            .iter()
            .filter(|class| class.len() > 1)
            .map(|class| class.len() as f64);
        let work = ((generator.edges() + 2 * generator.states()) * terms) as f64
            + sizes
                .map(|n| n * n * (100.0 * n + 8.0 * terms as f64))
                .sum::<f64>();
        if terms > MOST_TERMS || !allows(work, control) {
            return Err(NoFormula::Size {
                states: generator.states(),
                terms,
                work,
            });
        }
        Ok(Self {
            chain: chain.clone(),
            classes,
            outgoing: generator.outgoing(control)?,
            work,
            coefficients: terms * generator.states(),
        })
    }

    pub fn expand(
        &self,
        algebra: &mut Algebra,
        control: &Control,
    ) -> Result<ExactSolution, NoFormula> {
        control.afford("a formula", self.coefficients * (160 + algebra.bits / 4))?;
        let blocks: Option<Vec<SchurBlock>> = self
            .classes
            .iter()
            .map(|class| self.block(class, algebra))
            .collect();
        let blocks = blocks.ok_or(NoFormula::Eigenvalues)?;
        let probabilities = self.flow(
            &blocks,
            &self.chain.initial,
            vec![ExpPolynomial::new(); self.outgoing.states()],
            algebra,
            control,
        );
        Ok(ExactSolution {
            blocks,
            probabilities,
        })
    }

    /// The derivatives x of the probabilities p by a parameter: x' = x Q + p ∂Q.
    pub fn differentiate(
        &self,
        solved: &ExactSolution,
        change: &Perturbation,
        algebra: &Algebra,
        control: &Control,
    ) -> Vec<ExpPolynomial> {
        let mut inflows = vec![ExpPolynomial::new(); self.outgoing.states()];
        for &(from, to, slope) in &change.edges {
            for (state, slope) in [(to, slope), (from, -slope)] {
                algebra.add(
                    &mut inflows[state.index()],
                    &meant(slope, algebra.bits).into(),
                    &solved.probabilities[from.index()],
                );
            }
        }
        self.flow(&solved.blocks, &change.start, inflows, algebra, control)
    }

    fn block(&self, class: &[usize], algebra: &mut Algebra) -> Option<SchurBlock> {
        let mut matrix = vec![vec![BigComplex::ZERO; class.len()]; class.len()];
        let mut exits = Vec::new();
        for (from, &state) in class.iter().enumerate() {
            for (target, rate) in self.outgoing.row(state) {
                let rate = meant(rate, algebra.bits);
                matrix[from][from].re -= &rate;
                match class.binary_search(&target) {
                    Ok(to) => matrix[to][from].re += rate,
                    Err(_) => exits.push((from, target, rate.into())),
                }
            }
        }
        let form = Schur::of(matrix, algebra.bits)?;
        // A class that is never left has the eigenvalue 0, once and exactly.
        let still = (0..class.len())
            .min_by_key(|&i| form.t[i][i].order())
            .filter(|_| exits.is_empty());
        let poles = (0..class.len())
            .map(|i| {
                if still == Some(i) {
                    ORIGIN
                } else {
                    algebra.pole(&form.t[i][i])
                }
            })
            .collect();
        Some(SchurBlock { form, poles, exits })
    }

    /// Solves x' = x Q + `inflows` from `start`.
    fn flow(
        &self,
        blocks: &[SchurBlock],
        start: &[(StateId, f64)],
        mut inflows: Vec<ExpPolynomial>,
        algebra: &Algebra,
        control: &Control,
    ) -> Vec<ExpPolynomial> {
        let mut starts = vec![BigComplex::ZERO; inflows.len()];
        start
            .iter()
            .for_each(|&(state, share)| starts[state.index()].re += meant(share, algebra.bits));
        let mut solution = vec![ExpPolynomial::new(); inflows.len()];
        for (done, (class, block)) in (0..).zip(self.classes.iter().zip(blocks)) {
            control.report(Progress::Stepping {
                method: "ace",
                done,
                total: blocks.len() as u64,
            });
            let given = class
                .iter()
                .map(|&state| (starts[state].clone(), std::mem::take(&mut inflows[state])));
            let sums = block.solve(given.collect(), algebra);
            block.exits.iter().for_each(|(from, target, rate)| {
                algebra.add(&mut inflows[*target], rate, &sums[*from])
            });
            class
                .iter()
                .zip(sums)
                .for_each(|(&state, sum)| solution[state] = sum);
        }
        solution
    }
}

impl SchurBlock {
    /// From the start and the inflow u of each state. With x = Z y the equations are
    /// y' = T y + Z* u, which are those of an acyclic chain.
    fn solve(
        &self,
        mut given: Vec<(BigComplex, ExpPolynomial)>,
        algebra: &Algebra,
    ) -> Vec<ExpPolynomial> {
        let (Schur { t, z }, n) = (&self.form, given.len());
        if n == 1 {
            let (start, inflow) = given.remove(0);
            return vec![algebra.respond(self.poles[0], start, inflow)];
        }
        let mut modes = vec![ExpPolynomial::new(); n];
        for i in (0..n).rev() {
            let (mut start, mut inflow) = (BigComplex::ZERO, ExpPolynomial::new());
            for (row, (own_start, own_inflow)) in z.iter().zip(&given) {
                let share = row[i].conjugate();
                algebra.gather(&mut start, &share * own_start);
                algebra.add(&mut inflow, &share, own_inflow);
            }
            (i + 1..n).for_each(|j| algebra.add(&mut inflow, &t[i][j], &modes[j]));
            modes[i] = algebra.respond(self.poles[i], start, inflow);
        }
        let mut sums = vec![ExpPolynomial::new(); n];
        for (sum, row) in sums.iter_mut().zip(z) {
            row.iter()
                .zip(&modes)
                .for_each(|(share, mode)| algebra.add(sum, share, mode));
        }
        algebra.clean(
            &mut sums,
            (0..n).map(|i| t[i][i].order()).max().unwrap_or(0),
        );
        sums
    }
}
