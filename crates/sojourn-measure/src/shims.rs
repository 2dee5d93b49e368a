// SHIM: the whole file goes once every caller holds a `Session`.

use std::sync::Arc;

use sojourn_net::{CompiledNet, MeasureId};

use crate::*;

type Tell<'a> = &'a (dyn Fn(Progress) + Sync);
type Found<T> = Result<T, Diagnostic>;

fn session(net: &CompiledNet, options: &Options) -> Found<Session> {
    let net = Arc::new(CompiledNet::new(net.net().clone())?);
    let (mut options, old) = (options.clone(), options.clone());
    options.explainer = Explainer::new(move |note| {
        (old.explain)(note);
        old.explainer.tell(note);
    });
    Ok(Session::new(net, options))
}

fn within(limits: &Limits) -> Options {
    Options {
        limits: *limits,
        ..Options::default()
    }
}

pub fn solve(
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
    tell: Tell,
) -> Found<Solution> {
    session(net, options)?.solve(wanted, tell)
}

pub fn survey(net: &CompiledNet, limits: &Limits, tell: Tell) -> Found<Survey> {
    session(net, &within(limits))?.survey(&[], tell)
}

pub fn lumped_survey(
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
    tell: Tell,
) -> Found<Survey> {
    session(
        net,
        &Options {
            lump: true,
            ..options.clone()
        },
    )?
    .survey(wanted, tell)
}

pub fn explore(net: &CompiledNet, limits: &Limits, tell: Tell) -> Found<StateSpace> {
    let space = session(net, &within(limits))?.chain(tell)?;
    Ok(Arc::into_inner(space).expect("the session is gone"))
}

pub fn distribution(
    net: &CompiledNet,
    time: f64,
    options: &Options,
    tell: Tell,
) -> Found<Distribution> {
    session(net, options)?.distribution(time, tell)
}

pub fn formulas(
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
    tell: Tell,
) -> Found<Formulas> {
    session(net, options)?.formulas(wanted, tell)
}

pub fn sensitivity(
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
    tell: Tell,
) -> Found<(Solution, Vec<Sensitivity>)> {
    session(net, options)?.sensitivity(wanted, tell)
}

pub fn simulate(
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
    settings: &SimulationSettings,
    tell: Tell,
) -> Found<Simulated> {
    session(net, options)?.simulate(wanted, settings, tell)
}

#[derive(Debug)]
pub struct Study(Session, StateCounts);

impl Study {
    pub fn explore(net: &CompiledNet, options: &Options, tell: Tell) -> Found<Self> {
        let mut session = session(net, options)?;
        let counts = session.counts(tell)?;
        Ok(Self(session, counts))
    }

    pub fn counts(&self) -> StateCounts {
        self.1
    }

    pub fn measure(
        &mut self,
        net: &CompiledNet,
        wanted: &[MeasureId],
        options: &Options,
        tell: Tell,
    ) -> Found<Vec<Outcome>> {
        *self.0.options_mut() = options.clone();
        self.0.measure(net, wanted, tell)
    }
}

#[derive(Debug, Default)]
pub struct Series(Option<Session>);

impl Series {
    pub fn solve(
        &mut self,
        net: &Arc<CompiledNet>,
        wanted: &[MeasureId],
        options: &Options,
        tell: Tell,
    ) -> Found<Solution> {
        let session = match &mut self.0 {
            Some(session) => session,
            none => none.insert(session(net, options)?),
        };
        session.advance(Arc::clone(net));
        session.solve(wanted, tell)
    }
}
