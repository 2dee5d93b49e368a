//! The firing rule: which transitions are enabled in a marking, and what each firing does.

use crate::arcs::is_count;
use crate::rule::{LINKS, RATE, TOTAL_RATE};
use crate::{
    CompiledNet, Diagnostic, Interval, PlaceId, Program, Rank, Tokens, TransitionId, spell,
};

/// An enabled transition in one marking.
#[derive(Debug)]
pub struct Firing<'a> {
    /// The rate of all its busy servers, or its weight; above 0.
    pub rate: f64,
    /// What it adds to each place that it changes.
    pub changes: &'a [(PlaceId, i64)],
}

impl Firing<'_> {
    /// `marking` after `changes`; `None` if a place would hold more tokens than can be counted.
    pub fn apply(changes: &[(PlaceId, i64)], marking: &[Tokens]) -> Option<Vec<Tokens>> {
        let mut after = marking.to_vec();
        for &(place, change) in changes {
            after[place.index()] = (i64::from(marking[place.index()]) + change)
                .try_into()
                .ok()?;
        }
        Some(after)
    }
}

/// Room for evaluating the firing rule, so that a call allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct Scratch {
    registers: Vec<f64>,
    changes: Vec<(PlaceId, i64)>,
}

impl CompiledNet {
    pub fn halts(
        &self,
        scratch: &mut Scratch,
        tokens: impl Fn(PlaceId) -> Tokens,
    ) -> Result<bool, Diagnostic> {
        let Some(halt) = &self.halt else {
            return Ok(false);
        };
        let holds = halt.run(&mut scratch.registers, |place| f64::from(tokens(place)));
        if holds.is_nan() {
            if let Some(failure) = halt.failure(|place| f64::from(tokens(place))) {
                return Err(
                    failure.help(format!("this was in the marking {}", self.describe(tokens)))
                );
            }
            let message = format!(
                "the halting condition is undefined in the marking {}",
                self.describe(tokens)
            );
            return Err(Diagnostic::new(message).at(self.net().halts[0].origin.clone()));
        }
        Ok(holds != 0.0)
    }

    /// The places that the halting conditions read, or `None` if there are no such conditions.
    pub fn halt_reads(&self) -> Option<Vec<PlaceId>> {
        self.halt.as_ref().map(|halt| halt.inputs().collect())
    }

    /// Passes to `visit` each firing that competes in the marking that `tokens` reads: none if the
    /// net halts there, and else those of the first rank that has any. Returns that rank.
    ///
    /// This is the rule for halting and priorities. The explorer and the simulator keep packed and
    /// incremental forms of it, and are tested against it.
    pub fn compete(
        &self,
        scratch: &mut Scratch,
        tokens: impl Fn(PlaceId) -> Tokens + Copy,
        mut visit: impl FnMut(TransitionId, Firing),
    ) -> Result<Option<&Rank>, Diagnostic> {
        if self.halts(scratch, tokens)? {
            return Ok(None);
        }
        for rank in self.ranks() {
            let mut has_fired = false;
            for &id in &rank.transitions {
                let mut needs = self.rule(id).needs.iter();
                if needs.all(|(place, range)| range.contains(&tokens(*place)))
                    && let Some(firing) = self.fire(id, scratch, tokens)?
                {
                    visit(id, firing);
                    has_fired = true;
                }
            }
            if has_fired {
                return Ok(Some(rank));
            }
        }
        Ok(None)
    }

    /// Fires `transition` in the marking that `tokens` reads, if it is enabled there, halting and
    /// priorities aside.
    pub fn fire<'a>(
        &self,
        transition: TransitionId,
        scratch: &'a mut Scratch,
        tokens: impl Fn(PlaceId) -> Tokens,
    ) -> Result<Option<Firing<'a>>, Diagnostic> {
        let rule = self.rule(transition);
        let concession = rule
            .program
            .run(&mut scratch.registers, |place| f64::from(tokens(place)));
        let output = |index| scratch.registers[rule.program.output(index)];
        let fault = |what: String, demand: &str| {
            let (is_added, transition) = (
                self.net().clocks.adds(transition),
                &self.net().transitions[transition],
            );
            let marking = self.describe(&tokens);
            if let Some(failure) = rule.program.failure(|place| f64::from(tokens(place))) {
                if is_added {
                    return failure.help(format!("this was in the marking {marking}"));
                }

                return failure.help(format!(
                    "this was for the transition `{}` in the marking {marking}",
                    transition.name
                ));
            }
            Diagnostic::new(format!(
                "transition `{}` has {what} in the marking {marking}",
                transition.name
            ))
            .at(transition.origin.clone())
            .help(demand)
        };
        if concession == 0.0 {
            return Ok(None);
        } else if concession.is_nan() {
            return Err(fault(
                "an undefined guard".to_owned(),
                "look for 0 / 0 or the like",
            ));
        }
        scratch.changes.clear();
        for (index, &place) in rule.linked.iter().enumerate() {
            let counts = [0, 1, 2].map(|arc| output(LINKS + 3 * index + arc));
            if let Some(count) = counts.into_iter().find(|&count| !is_count(count)) {
                let name = &self.net().places[place].name;
                let what = format!("the multiplicity {} on its arc with `{name}`", spell(count));
                return Err(fault(
                    what,
                    "a multiplicity must be a whole number, 0 or more",
                ));
            }
            // Any count beyond the token limit is as good as another; halving keeps sums in range.
            let change = ((counts[1] - counts[0]) as i64).min(i64::MAX / 2);
            scratch
                .changes
                .extend((change != 0).then_some((place, change)));
        }
        let kind = if rule.is_immediate() {
            "weight"
        } else {
            "rate"
        };
        for rate in [output(RATE), output(TOTAL_RATE)] {
            if !(rate.is_finite() && rate >= 0.0) {
                let demand = format!("a {kind} must be finite, and 0 or more");
                let error = fault(format!("the {kind} {}", spell(rate)), &demand);
                let cause = (rule.program)
                    .out_of_range(TOTAL_RATE, |place| (f64::from(tokens(place)), None));
                return Err(crate::OutOfRange::explain(cause, error));
            }
        }
        let rate = output(TOTAL_RATE);
        Ok((rate > 0.0).then_some(Firing {
            rate,
            changes: &scratch.changes,
        }))
    }

    /// Whether `transition` may be enabled in some marking whose tokens lie in the ranges that `tokens` gives.
    pub fn may_fire(&self, transition: TransitionId, tokens: impl Fn(PlaceId) -> Interval) -> bool {
        let rule = self.rule(transition);
        let may_be_met = rule.needs.iter().all(|(place, need)| {
            let range = tokens(*place);
            range.high >= f64::from(*need.start()) && range.low <= f64::from(*need.end())
        });
        let is_plain = rule.fixed_rate.is_some() || rule.program.has_calls();
        may_be_met
            && (is_plain
                || rule.program.enclose(&mut Vec::new(), 0.0, tokens).truth() != Some(false))
    }

    /// Whether `transition` is sure to fire, with the same changes, in every marking whose tokens
    /// lie in the ranges that `tokens` gives. Halting and priorities are considered.
    pub fn surely_fires(
        &self,
        transition: TransitionId,
        tokens: impl Fn(PlaceId) -> Interval,
    ) -> bool {
        let mut registers = Vec::new();
        let mut truth = |program: &Program| program.enclose(&mut registers, 0.0, &tokens).truth();
        let may_halt = self
            .halt
            .as_ref()
            .is_some_and(|halt| truth(halt) != Some(false));
        let higher = self
            .ranks()
            .iter()
            .take_while(|rank| !rank.transitions.contains(&transition));
        let mut rivals = higher.flat_map(|rank| &rank.transitions);
        let rule = self.rule(transition);
        if may_halt
            || rivals.any(|&rival| truth(&self.rule(rival).program) != Some(false))
            || truth(&rule.program) != Some(true)
        {
            return false;
        }
        let output = |index| registers[rule.program.output(index)];
        output(TOTAL_RATE).low > 0.0
            && (LINKS..LINKS + 3 * rule.linked.len()).all(|index| output(index).is_point())
    }

    pub fn describe(&self, tokens: impl Fn(PlaceId) -> Tokens) -> String {
        let marking: Vec<Tokens> = self.net().places.indices().map(tokens).collect();
        self.net().describe_marking(&marking)
    }
}
