//! Dense numerics on a matrix of rates. Diagonals are ignored: a self-loop changes nothing.

use super::{Real, real, sum};

pub type Matrix = Vec<Vec<Real>>;

pub fn zeros(size: usize) -> Matrix {
    vec![vec![Real::ZERO; size]; size]
}

pub fn dot(a: &[Real], b: &[Real]) -> Real {
    sum(a.iter().zip(b).map(|(&a, &b)| a * b))
}

/// The rate of leaving `state`.
pub fn exit_rate(rates: &Matrix, state: usize) -> Real {
    sum((0..rates.len())
        .filter(|&to| to != state)
        .map(|to| rates[state][to]))
}

fn add_multiple(target: &mut [Real], factor: Real, row: &[Real]) {
    if factor.0 != 0.0 {
        for (target, entry) in target.iter_mut().zip(row).filter(|(_, e)| e.0 != 0.0) {
            *target += factor * *entry;
        }
    }
}

fn product(left: &Matrix, right: &Matrix) -> Matrix {
    let mut result = zeros(left.len());
    for (target, factors) in result.iter_mut().zip(left) {
        for (&factor, row) in factors.iter().zip(right) {
            add_multiple(target, factor, row);
        }
    }
    result
}

/// Whether each state leads to each, in any number of steps or none (Warshall).
pub fn reachability(rates: &Matrix) -> Vec<Vec<bool>> {
    let states = 0..rates.len();
    let step = |from: usize, to: usize| from == to || rates[from][to].0 > 0.0;
    let direct = |from: usize| states.clone().map(|to| step(from, to)).collect();
    let mut reaches: Vec<Vec<bool>> = states.clone().map(direct).collect();
    for via in states {
        let onward = reaches[via].clone();
        for row in reaches.iter_mut().filter(|row| row[via]) {
            row.iter_mut()
                .zip(&onward)
                .for_each(|(to, onward)| *to |= onward);
        }
    }
    reaches
}

/// A passage through a set of states that is sure to be left.
pub struct Passage {
    /// The mean time in each state of the set; 0 outside it.
    pub time: Vec<Real>,
    /// The mass that first arrives at each state outside the set; 0 inside it.
    pub arrival: Vec<Real>,
}

/// Follows the mass `start` through the states `inside`, by eliminating them one at a time.
/// Each pivot is the sum of the rates that remain, as in the GTH algorithm, so nothing cancels.
pub fn pass_through(rates: &Matrix, inside: &[bool], start: &[Real]) -> Passage {
    let order: Vec<usize> = (0..rates.len()).filter(|&state| inside[state]).collect();
    let mut rates = rates.clone();
    let mut arrival = start.to_vec();
    let mut time = vec![Real::ZERO; rates.len()];
    // `detour[j][k]`: the time in `k` for each unit of time in a state `j` eliminated later.
    let mut detour = zeros(rates.len());
    for (done, &state) in order.iter().enumerate() {
        rates[state][state] = Real::ZERO;
        let (row, exit) = (rates[state].clone(), exit_rate(&rates, state));
        assert!(exit.0 > 0.0, "the set cannot be left");
        time[state] = std::mem::replace(&mut arrival[state], Real::ZERO) / exit;
        add_multiple(&mut arrival, time[state], &row);
        for &later in &order[done + 1..] {
            detour[later][state] = std::mem::replace(&mut rates[later][state], Real::ZERO) / exit;
            add_multiple(&mut rates[later], detour[later][state], &row);
        }
    }
    for &state in order.iter().rev() {
        let stay = time[state];
        add_multiple(&mut time, stay, &detour[state]);
    }
    Passage { time, arrival }
}

/// A chain followed up to some time.
pub struct Transient {
    pub distribution: Vec<Real>,
    /// The mean time spent in each state so far.
    pub time: Vec<Real>,
}

/// Takes the exponential of `[[Q, 0], [start, 0]]`, whose last row is the integral of the
/// distribution, by scaling and squaring. A shift of the diagonal makes every term positive.
pub fn transient(rates: &Matrix, start: &[Real], horizon: f64) -> Transient {
    let size = rates.len();
    let shift = (0..size)
        .map(|s| 2.0 * exit_rate(rates, s).0)
        .fold(0.0, f64::max);
    // At least as many steps as states, so that the series need not cover long paths.
    let squarings = (4.0 * shift * horizon).max(size as f64).log2().ceil() as i32;
    let step = real(horizon / 2f64.powi(squarings));
    let mut shifted = zeros(size + 1);
    for (state, row) in rates.iter().enumerate() {
        add_multiple(&mut shifted[state], step, row);
        shifted[state][state] = (real(shift) - exit_rate(rates, state)) * step;
    }
    add_multiple(&mut shifted[size], step, start);
    shifted[size][size] = real(shift) * step;

    let mut power = taylor(&shifted);
    // This entry is the exponential of the shift alone.
    let undo = power[size][size].recip();
    for entry in power.iter_mut().flatten() {
        *entry = *entry * undo;
    }
    for _ in 0..squarings {
        power = product(&power, &power);
    }
    let column = |to: usize| sum((0..size).map(|from| start[from] * power[from][to]));
    Transient {
        distribution: (0..size).map(column).collect(),
        time: power[size][..size].to_vec(),
    }
}

/// The exponential of a small matrix, by Horner's rule.
fn taylor(matrix: &Matrix) -> Matrix {
    let mut series = zeros(matrix.len());
    for order in (1..=30).rev() {
        series = product(matrix, &series);
        let factor = real(order).recip();
        for (state, row) in series.iter_mut().enumerate() {
            row.iter_mut().for_each(|entry| *entry = *entry * factor);
            row[state] += Real::ONE;
        }
    }
    series
}
