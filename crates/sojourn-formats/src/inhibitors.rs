//! Several inhibitor arcs between one place and one transition.
//!
//! In other tools each inhibits alone, whereas terms in our net add up.

use std::mem;
use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::{Diagnostic, Op, Origin, SourceText};

use crate::limits;
use crate::syntax::{ArcTerm, Ast, AstKind};
use crate::wording::Quoted;

/// The most thresholds on one place that may be expressions: each triples the size of the rest.
const EXPRESSIONS: usize = 3;

/// Leaves one term for each place, with the lowest of its thresholds. One of 0 is no arc.
pub(crate) fn keep_lowest(
    terms: &mut Vec<ArcTerm>,
    source: &Arc<SourceText>,
) -> Result<(), Diagnostic> {
    if terms.len() < 2 {
        return Ok(());
    }
    let mut indices = HashMap::new();
    let mut repeats: Vec<Vec<Ast>> = Vec::new();
    for mut term in mem::take(terms) {
        let stem = Arc::clone(&term.place.stem);
        let index = *indices.entry(stem).or_insert(terms.len());
        if let Some(later) = repeats.get_mut(index) {
            later.push(take_threshold(&mut term));
        } else {
            terms.push(term);
            repeats.push(Vec::new());
        }
    }
    for (term, mut thresholds) in terms.iter_mut().zip(repeats) {
        let Some(at) = thresholds.last().map(|last| last.at) else {
            continue;
        };
        thresholds.insert(0, take_threshold(term));
        term.multiplicity = Some(lowest(thresholds, at).ok_or_else(|| {
            let place = Quoted(&term.place.stem);
            let message = format!(
                "the inhibitor arcs from {place} have too many expressions, or too deep ones"
            );
            let error = Diagnostic::new(message).at(Origin::new(source, at));
            error.help("keep one arc, and write the others as a guard")
        })?);
    }
    Ok(())
}

fn take_threshold(term: &mut ArcTerm) -> Ast {
    let threshold = term.multiplicity.take();
    threshold.unwrap_or(Ast::number(1.0, term.place.at))
}

/// The lowest that is not 0, or else 0; `None` if that is beyond the limits.
fn lowest(thresholds: Vec<Ast>, at: usize) -> Option<Ast> {
    let (mut numbers, mut rest) = (Vec::new(), Vec::new());
    for threshold in thresholds {
        match threshold.kind {
            AstKind::Number(0.0) => {}
            AstKind::Number(number) => numbers.push(number),
            _ => rest.push(threshold),
        }
    }
    if rest.len() > EXPRESSIONS {
        return None;
    }
    let least = numbers.into_iter().reduce(f64::min);
    rest.extend(least.map(|number| Ast::number(number, at)));
    let lowest = rest.into_iter().reduce(lower);
    Some(lowest.unwrap_or(Ast::number(0.0, at))).filter(|node| node.depth <= limits::DEPTH)
}

/// `min(a, b) + (a == 0) * b + (b == 0) * a`. A branch would fix the parameters that decide it.
fn lower(a: Ast, b: Ast) -> Ast {
    let at = b.at;
    let instead_of = |absent: &Ast, other: &Ast| {
        (!matches!(absent.kind, AstKind::Number(_))).then(|| {
            let is_zero = Ast::apply(Op::Eq, [absent.clone(), Ast::number(0.0, at)], at);
            Ast::apply(Op::Mul, [is_zero, other.clone()], at)
        })
    };
    let corrections = [instead_of(&a, &b), instead_of(&b, &a)];
    let mut sum = vec![Ast::apply(Op::Min, [a, b], at)];
    sum.extend(corrections.into_iter().flatten());
    Ast::apply(Op::Add, sum, at)
}
