//! Turns the rows of a finished exploration into a state space.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use sojourn_chain::{Assembly, Chain};
use sojourn_net::Impulse;

use crate::breadth_first::BreadthFirstSearch;
use crate::space::{CHUNK, StateSpace};

impl BreadthFirstSearch<'_> {
    pub(crate) fn into_space(self, impulses: &[Impulse]) -> StateSpace {
        let BreadthFirstSearch {
            plan,
            table,
            workers,
            rows,
            layer_ends,
            blocks,
            initial,
            ..
        } = self;
        let (net, words) = (plan.net, plan.layout.words);
        let mut row_of = vec![0; table.issued()];
        (0..)
            .zip(&rows)
            .for_each(|(row, id)| row_of[id.0 as usize] = row);
        let mut by_row = vec![0; rows.len() * words];
        (by_row
            .par_chunks_exact_mut(words)
            .zip(rows)
            .with_min_len(CHUNK))
        .for_each(|(marking, id)| table.read(id, marking));
        drop(table);

        // Ids become rows now, since the assembly takes `row_of`.
        let initial: Vec<_> = initial
            .into_iter()
            .map(|(id, share)| (row_of[id.0 as usize], share))
            .collect();
        let statistics = || workers.iter().map(|worker| &worker.eliminator.statistics);
        let roundings = statistics().map(|own| own.roundings).max().unwrap_or(0);
        let rate_error = statistics()
            .map(|own| own.rate_error(&plan))
            .fold(0.0, f64::max);
        let rate_uncertainty = statistics()
            .map(|own| own.rate_uncertainty(net))
            .fold(0.0, f64::max);
        let mut earned = vec![Vec::new(); impulses.len()];
        for earning in workers.into_iter().flat_map(|worker| worker.earnings) {
            earned[earning.impulse as usize].push((row_of[earning.from.0 as usize], earning.rate));
        }
        let Assembly { generator, states } = Assembly::new(blocks, row_of, &layer_ends);

        let mut markings = vec![0; by_row.len()];
        for (marking, state) in by_row.chunks_exact(words).zip(&states) {
            markings[state.index() * words..]
                .iter_mut()
                .zip(marking)
                .for_each(|(to, from)| *to = *from);
        }
        let by_state = |rows: Vec<(u32, f64)>| {
            let mut entries: Vec<_> = rows
                .into_iter()
                .map(|(row, value)| (states[row as usize], value))
                .collect();
            entries.par_sort_by_key(|entry| entry.0);
            entries
        };
        let mut start = BTreeMap::new();
        by_state(initial)
            .into_iter()
            .for_each(|(state, share)| *start.entry(state).or_insert(0.0) += share);
        StateSpace {
            chain: Chain {
                generator: Arc::new(generator.with_rate_error(rate_error + rate_uncertainty)),
                initial: start.into_iter().collect(),
            },
            layout: plan.layout,
            roundings,
            rate_uncertainty,
            absorbing: None,
            markings: Arc::new(markings),
            earnings: impulses
                .iter()
                .copied()
                .zip(earned.into_iter().map(by_state))
                .collect(),
        }
        .overlooking_clocks(net)
    }
}
