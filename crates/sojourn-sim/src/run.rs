//! A run of the engine, with the rewards and conditions that are watched in it.

use index_vec::{IndexVec, index_vec};
use sojourn_net::{
    CompiledNet, Diagnostic, MeasureId, PlaceId, Program, Query, Question, TermId, Tokens, Tracker,
    TransitionId, spell,
};

use crate::engine::{Engine, Time};
use crate::round::RunResult;

/// A question, with a measure that asks it.
#[derive(Clone, Copy)]
pub(crate) struct ObservedTerm<'a> {
    pub net: &'a CompiledNet,
    pub question: Question,
    pub asker: MeasureId,
}

impl ObservedTerm<'_> {
    pub fn query(&self) -> Query {
        self.question.query()
    }

    pub fn time(&self) -> f64 {
        self.net.time(self.question)
    }

    /// `problem` follows the names of the function and the measure.
    pub fn refusal(&self, problem: &str) -> Diagnostic {
        self.net.refusal(self.question, self.asker, problem)
    }

    /// For a `value` `of` a program that cannot be used.
    #[cold]
    pub fn fault(&self, what: &str, value: f64, of: &Program, tokens: &[Tokens]) -> Diagnostic {
        let (marking, value) = (self.net.net().describe_marking(tokens), spell(value));
        let problem = format!("has a {what} that is {value} in the marking {marking}");
        match of.failure(|place| f64::from(tokens[place.index()])) {
            Some(failure) => failure.help(format!("this was in the marking {marking}")),
            None => self.refusal(&problem),
        }
    }

    /// The rate of its reward, or its condition.
    pub fn term(&self) -> TermId {
        self.net.watched(self.question)
    }

    pub fn firings(&self) -> &[sojourn_net::Impulse] {
        let reward = self.net.reward(self.question);
        reward.map_or(&[], |reward| &reward.firings)
    }
}

pub(crate) fn observed<'a>(
    net: &'a CompiledNet,
    questions: &[(Question, MeasureId)],
) -> impl Iterator<Item = ObservedTerm<'a>> {
    questions
        .iter()
        .map(move |&(question, asker)| ObservedTerm {
            net,
            question,
            asker,
        })
}

pub(crate) fn evaluate(program: &Program, registers: &mut Vec<f64>, tokens: &[Tokens]) -> f64 {
    program.run(registers, |place| f64::from(tokens[place.index()]))
}

/// The subjects of some runs. Each has an account, with the same index.
pub(crate) struct SubjectList<'a> {
    pub subjects: Vec<ObservedTerm<'a>>,
    tracker: Tracker,
    /// The places that are not phases of a delay.
    visible: usize,
    /// What each firing pays, and into which account.
    payments: IndexVec<TransitionId, Vec<(usize, Program)>>,
}

impl<'a> SubjectList<'a> {
    pub fn new(subjects: Vec<ObservedTerm<'a>>) -> Self {
        let net = subjects[0].net;
        let mut payments = index_vec![Vec::new(); net.net().transitions.len()];
        for (account, subject) in subjects.iter().enumerate() {
            for firing in subject.firings() {
                payments[firing.transition].push((account, net.program(&[firing.amount])));
            }
        }
        let terms = Vec::from_iter(subjects.iter().map(ObservedTerm::term));
        Self {
            subjects,
            tracker: Tracker::new(net, &terms),
            visible: net.net().visible_places(),
            payments,
        }
    }

    #[inline]
    fn pay(
        &self,
        accounts: &mut [Accumulator],
        registers: &mut Vec<f64>,
        transition: TransitionId,
        tokens: &[Tokens],
    ) -> RunResult<()> {
        for (account, program) in &self.payments[transition] {
            let amount = evaluate(program, registers, tokens);
            if !amount.is_finite() {
                let subject = &self.subjects[*account];
                return Err(subject.fault("reward", amount, program, tokens).into());
            }
            accounts[*account].total += amount;
        }
        Ok(())
    }

    #[cold]
    fn check(&self, account: usize, value: f64, tokens: &[Tokens]) -> Result<(), Diagnostic> {
        let subject = &self.subjects[account];
        let what = match subject.net.reward(subject.question) {
            Some(_) => "reward",
            None if value.is_nan() => "condition",
            None => return Ok(()),
        };
        Err(subject.fault(what, value, &subject.net.program(&[subject.term()]), tokens))
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Accumulator {
    /// The rate or the truth in the present marking.
    value: f64,
    since: Time,
    /// What was earned until `since`, and by all firings.
    total: f64,
}

#[derive(Clone)]
pub(crate) struct Run<'a> {
    pub engine: Engine<'a>,
    /// When the tangible marking last changed.
    pub moved: Time,
    /// The work of the block before this run.
    started: u64,
    subject_list: &'a SubjectList<'a>,
    accounts: Vec<Accumulator>,
    /// The marking that the `registers` are for.
    tracked: Vec<Tokens>,
    registers: Vec<f64>,
    scratch: Vec<f64>,
}

impl<'a> Run<'a> {
    pub fn new(engine: Engine<'a>, subject_list: &'a SubjectList<'a>) -> Self {
        let (mut registers, program) = (Vec::new(), subject_list.tracker.program());
        evaluate(program, &mut registers, &engine.tokens);
        let accounts = vec![Accumulator::default(); subject_list.subjects.len()];
        let tracked = engine.tokens.clone();
        Self {
            engine,
            moved: Time::default(),
            started: 0,
            subject_list,
            accounts,
            tracked,
            registers,
            scratch: Vec::new(),
        }
    }

    pub fn restart(&mut self) -> RunResult<()> {
        self.engine.meter.count_start()?;
        self.engine.restart()?;
        self.track();
        self.engine.changed.clear();
        (self.moved, self.started) = (Time::default(), self.engine.meter.work);
        self.accounts.fill(Accumulator::default());
        (0..self.accounts.len()).try_for_each(|account| self.revalue(account))
    }

    /// Goes back to where it was as `earlier`, but with new random numbers.
    pub fn rewind(&mut self, earlier: &Self) {
        let Engine { rng, meter, .. } = std::mem::replace(self, earlier.clone()).engine;
        (self.engine.rng, self.engine.meter) = (rng, meter);
    }

    /// The firings since time 0.
    pub fn firings(&self) -> u64 {
        self.engine.meter.work - self.started
    }

    pub fn value(&self, account: usize) -> f64 {
        self.accounts[account].value
    }

    /// The reward earned until now.
    pub fn total(&self, account: usize) -> f64 {
        let account = &self.accounts[account];
        account.total + account.value * self.engine.now.since(account.since)
    }

    pub fn totals(&self) -> Vec<f64> {
        Vec::from_iter((0..self.accounts.len()).map(|account| self.total(account)))
    }

    /// What each account has earned since it had the totals `before`.
    pub fn earned(&self, before: &[f64]) -> impl Iterator<Item = f64> {
        (before.iter().enumerate()).map(|(account, before)| self.total(account) - before)
    }

    pub fn evaluate(&mut self, program: &Program) -> f64 {
        evaluate(program, &mut self.scratch, &self.engine.tokens)
    }

    /// See [`Engine::step`].
    #[inline]
    pub fn step(&mut self, until: f64) -> RunResult<bool> {
        self.step_with(Time::at(until), |_, _| {})
    }

    /// The same, and tells `hear` of each firing.
    #[inline]
    pub fn step_with(
        &mut self,
        until: Time,
        mut hear: impl FnMut(TransitionId, Time),
    ) -> RunResult<bool> {
        let fired = self.engine.step(until, &mut |transition, tokens, now| {
            hear(transition, now);
            self.subject_list
                .pay(&mut self.accounts, &mut self.scratch, transition, tokens)
        })?;
        self.track();
        for index in 0..self.engine.changed.len() {
            let place = self.engine.changed[index];
            for &account in self.subject_list.tracker.readers(place) {
                self.revalue(account as usize)?;
            }
        }
        self.engine.changed.clear();
        Ok(fired)
    }

    pub fn advance_to(&mut self, time: f64) -> RunResult<()> {
        while self.step(time)? {}
        Ok(())
    }

    /// A sample of the rate at which firings pay into `account` now, in a net without delays.
    pub fn flow(&mut self, account: usize) -> RunResult<f64> {
        let mut engine = self.engine.clone();
        let mut accounts = vec![Accumulator::default(); self.accounts.len()];
        let rate = engine.fire_at_once(&mut |transition, tokens, _| {
            self.subject_list
                .pay(&mut accounts, &mut self.scratch, transition, tokens)
        })?;
        (self.engine.rng, self.engine.meter, self.engine.bias) =
            (engine.rng, engine.meter, engine.bias);
        Ok(rate * accounts[account].total)
    }

    /// Leaves each place that has other tokens than before once among the changed ones.
    #[inline]
    fn track(&mut self) {
        let (changed, tokens) = (&mut self.engine.changed, &self.engine.tokens);
        changed.retain(|place: &PlaceId| {
            let now = tokens[place.index()];
            std::mem::replace(&mut self.tracked[place.index()], now) != now
        });
        let (tracker, visible) = (&self.subject_list.tracker, self.subject_list.visible);
        if changed.iter().any(|place| place.index() < visible) {
            self.moved = self.engine.now;
        }
        tracker.update(&mut self.registers, changed, tokens);
    }

    #[inline]
    fn revalue(&mut self, account: usize) -> RunResult<()> {
        let value = self.registers[self.subject_list.tracker.program().output(account)];
        if !value.is_finite() {
            self.subject_list
                .check(account, value, &self.engine.tokens)?;
        }
        self.accounts[account] = Accumulator {
            value,
            since: self.engine.now,
            total: self.total(account),
        };
        Ok(())
    }
}
