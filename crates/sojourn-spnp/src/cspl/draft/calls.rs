//! The calls that build a net.

use std::sync::Arc;

use sojourn_net::{PlaceId, TransitionId};

use super::{
    Amount, Callee, Draft, INHIBITORS, INPUTS, Kind, Names, Number, OUTPUTS, Parm, Place,
    Transition, element,
};
use crate::c::source::Fault;
use crate::cspl::parameters::parameter;
use crate::cspl::run::Run;
use crate::machine::{Call, Memory, Ran, Value};
use crate::names::{ALL, Group, option_name};

const MOST_CALLS: u64 = 2_000_000;
/// The steps of the machine that an arc counts as.
const ARC_STEPS: u64 = 100;

/// The arguments of a call, from left to right.
#[derive(Clone)]
struct Reader<'a> {
    call: Call<'a>,
    memory: &'a Memory,
    next: usize,
    names_read: usize,
}

impl Reader<'_> {
    fn value(&mut self) -> Value {
        self.next += 1;
        self.call.argument(self.next - 1)
    }

    fn text(&mut self) -> Ran<String> {
        self.memory.text(self.value())
    }
}

/// Each list of indices that `indices` stands for, where [`ALL`] is any below its length.
fn expand(indices: &[i64], lengths: &[i64]) -> Vec<Vec<i64>> {
    let mut lists = vec![Vec::new()];
    for (axis, &index) in indices.iter().enumerate() {
        let range = match lengths.get(axis) {
            Some(&length) if index == ALL => 0..length,
            _ => index..index.saturating_add(1),
        };
        let longer = |list: Vec<i64>| range.clone().map(move |i| [&list[..], &[i]].concat());
        lists = lists.into_iter().flat_map(longer).collect();
    }
    lists
}

impl Run<'_> {
    fn draft(&mut self) -> &mut Draft {
        Arc::make_mut(&mut self.draft)
    }

    fn count_call(&mut self) -> Result<(), Fault> {
        self.draft().revision += 1;
        match self.draft.revision > MOST_CALLS {
            true => bail!("the net is built by more than the limit of {MOST_CALLS} calls"),
            false => Ok(()),
        }
    }

    /// The next name, and its indices.
    fn node(&mut self, reader: &mut Reader) -> Ran<(String, Vec<i64>)> {
        let stem = reader.text()?;
        let count = reader.call.native.indices[reader.names_read.min(1)];
        reader.names_read += 1;
        let indices = (0..count).map(|_| Ok(self.symbols.settle(reader.value())?.int()?));
        Ok((stem, indices.collect::<Ran<_>>()?))
    }

    fn places(&mut self, reader: &mut Reader) -> Ran<Vec<PlaceId>> {
        let (stem, indices) = self.node(reader)?;
        let lists = self.draft.place_names.elements(&stem, &indices);
        let names = lists.iter().map(|list| element(&stem, list));
        names.map(|name| Ok(self.draft.place(&name)?)).collect()
    }

    fn number(&mut self, reader: &mut Reader) -> Ran<Number> {
        Number::of(reader.value(), &mut self.symbols)
    }

    pub(in crate::cspl) fn build(&mut self, call: Call, memory: &Memory) -> Ran<()> {
        let reader = &mut Reader {
            call,
            memory,
            next: 0,
            names_read: 0,
        };
        self.count_call()?;
        match call.native.stem {
            "place" | "trans" => self.declare(reader),
            "init" => {
                let (places, tokens) = (self.places(reader)?, self.number(reader)?);
                places
                    .into_iter()
                    .for_each(|place| self.draft().places[place].initial = Some(tokens));
                Ok(())
            }
            "halting_condition" => Callee::of(reader.value(), &[])
                .map(|callee| self.draft().halts.push(callee))
                .map_err(Into::into),
            "parm" | "bind" => self.parm(reader),
            stem => {
                let (name, indices) = self.node(reader)?;
                let creates =
                    stem == "imm" || stem.starts_with("rate") || call.native.group == Group::Delay;
                let lists = self.draft.transition_names.elements(&name, &indices);
                for list in &lists {
                    let name = element(&name, list);
                    let id = match self.draft.known_transition(&name) {
                        None if creates && !list.contains(&ALL) => {
                            self.add_transition(name, call)?
                        }
                        _ => self.draft.transition(&name)?,
                    };
                    self.count_call()?;
                    self.describe(id, list, lists.len() > 1, &mut reader.clone())?;
                }
                Ok(())
            }
        }
    }

    /// In the forms for arrays, the numbers are lengths.
    fn declare(&mut self, reader: &mut Reader) -> Ran<()> {
        let ((stem, lengths), call) = (self.node(reader)?, reader.call);
        if lengths.iter().any(|&length| length < 1)
            || lengths.iter().map(|&length| length as f64).product::<f64>() > MOST_CALLS as f64
        {
            bail!("an array of nodes has from 1 to the limit of {MOST_CALLS} elements");
        }
        let is_place = call.native.stem == "place";
        for list in expand(&vec![ALL; lengths.len()], &lengths) {
            self.count_call()?;
            let name = element(&stem, &list);
            if is_place {
                self.draft().place_names.add("place", &name)?;
                self.draft().places.push(Place {
                    name,
                    at: call.at,
                    initial: None,
                });
            } else {
                self.add_transition(name, call)?;
            }
        }
        let draft = self.draft();
        let names = if is_place {
            &mut draft.place_names
        } else {
            &mut draft.transition_names
        };
        names
            .arrays
            .extend((!lengths.is_empty()).then_some((stem, lengths)));
        Ok(())
    }

    fn add_transition(&mut self, name: String, call: Call) -> Result<TransitionId, Fault> {
        let draft = self.draft();
        draft.transition_names.add("transition", &name)?;
        let arcs = Default::default();
        Ok(draft.transitions.push(Transition {
            name,
            at: call.at,
            kind: Kind::Open,
            amounts: Vec::new(),
            parm: None,
            priority: 0,
            guard: None,
            arcs,
        }))
    }

    fn find_parm(&self, name: &str) -> Result<usize, Fault> {
        let names = || self.draft.parms.iter().map(|parm| &*parm.name);
        let unknown = || {
            fault!("there is no parameter `{name}`")
                .help("`parm` declares one")
                .suggest(name, names())
        };
        let index = self.draft.parm_names.indices.get(name);
        index.copied().ok_or_else(unknown)
    }

    fn parm(&mut self, reader: &mut Reader) -> Ran<()> {
        let name = reader.text()?;
        let pinned = self.parameters.setting(&name);
        let binds = reader.call.native.stem == "bind";
        let index = match self.draft.parm_names.indices.get(&name) {
            None if !binds => {
                let draft = self.draft();
                (draft.parm_names.indices).insert(name.clone(), draft.parms.len());
                draft.parms.push(Parm {
                    name,
                    at: reader.call.at,
                    value: None,
                });
                self.draft.parms.len() - 1
            }
            _ => self.find_parm(&name)?,
        };
        let Some(value) = pinned.map(Value::Real).or(binds.then(|| reader.value())) else {
            return Ok(());
        };
        let mut number = Number::of(value, &mut self.symbols)?;
        if self.analyst.is_none() {
            number.symbol = parameter(number.symbol, &mut self.symbols);
        } else if pinned.is_some() && self.running.contains(&"ac_final") {
            let name = &self.draft.parms[index].name;
            let message =
                format!("`ac_final()` binds `{name}`, which keeps the value that --set gave it");
            self.warn(reader.call.at, &message);
        }
        self.draft().parms[index].value = Some(number);
        Ok(())
    }

    /// The rest of a call about one transition, which may be one of several.
    fn describe(
        &mut self,
        id: TransitionId,
        indices: &[i64],
        is_among_many: bool,
        reader: &mut Reader,
    ) -> Ran<()> {
        let stem = reader.call.native.stem;
        if stem.ends_with("arc") {
            return self.arcs(id, indices, is_among_many, reader);
        }
        let mut transition = self.draft.transitions[id].clone();
        let mut is_repeated = false;
        match stem {
            "imm" => transition.take_kind(Kind::Immediate)?,
            "priority" => transition.priority = self.symbols.settle(reader.value())?.int()?,
            "guard" | "enabling" => {
                let guard = Callee::of(reader.value(), indices)?;
                is_repeated = transition.guard.replace(guard).is_some();
            }
            "useparm" => transition.parm = Some(self.find_parm(&reader.text()?)?),
            "policy" | "affected" => self.memory_policy(&transition, reader)?,
            _ => {
                let (law, form) = stem.split_at(stem.len() - 3);
                transition.take_kind(match law {
                    "rate" => Kind::Exponential,
                    "prob" => Kind::Immediate,
                    _ => Kind::Delayed(law),
                })?;
                is_repeated = !transition.amounts.is_empty();
                transition.amounts = self.amounts(form, indices, reader)?;
            }
        }
        if is_repeated && self.running.contains(&"net") && indices.is_empty() {
            let name = &transition.name;
            let message = format!("this `{stem}` replaces what an earlier call gave `{name}`");
            self.warn(reader.call.at, &message);
        }
        self.draft().transitions[id] = transition;
        Ok(())
    }

    fn amounts(&mut self, form: &str, indices: &[i64], reader: &mut Reader) -> Ran<Vec<Amount>> {
        let count = reader.call.native.letters().1.matches(['d', 'f']).count();
        if form == "fun" {
            return (0..count)
                .map(|_| Ok(Amount::Function(Callee::of(reader.value(), indices)?)))
                .collect();
        }
        let numbers = (0..count).map(|_| self.number(reader));
        let numbers = numbers.collect::<Ran<Vec<_>>>()?.into_iter();
        if form != "dep" {
            return Ok(numbers.map(Amount::Fixed).collect());
        }
        match self.places(reader)?[..] {
            [place] => Ok(numbers.map(|n| Amount::PerToken(n, place)).collect()),
            _ => bail!("one place is needed here, not `ALL`"),
        }
    }

    fn arcs(
        &mut self,
        id: TransitionId,
        indices: &[i64],
        is_among_many: bool,
        reader: &mut Reader,
    ) -> Ran<()> {
        let (stem, places) = (reader.call.native.stem, self.places(reader)?);
        if is_among_many && places.len() > 1 {
            return Err(fault!("`ALL` on both ends of an arc is not supported")
                .help("write a loop")
                .into());
        }
        let amount = match &stem[..1] {
            "m" => Amount::Fixed(self.number(reader)?),
            "v" => Amount::Function(Callee::of(reader.value(), indices)?),
            _ => Amount::Fixed(Number::of(Value::Int(1), &mut self.symbols)?),
        };
        let side = match &stem[stem.len() - 4..] {
            "iarc" => INPUTS,
            "oarc" => OUTPUTS,
            _ => INHIBITORS,
        };
        for place in places {
            // One call may add any number of arcs.
            reader.memory.steps.update(|steps| steps + ARC_STEPS);
            if !self.draft().arcs.insert((id, side, place)) {
                let (draft, at) = (&self.draft, reader.call.at);
                let (own, name) = (&draft.transitions[id].name, &draft.places[place].name);
                self.warn(at, &format!("`{own}` has such an arc with `{name}` already; their multiplicities are added"));
            }
            self.draft().transitions[id].arcs[side].push((place, amount.clone()));
        }
        Ok(())
    }

    /// An exponential delay has no memory, so any policy suits it.
    fn memory_policy(&mut self, transition: &Transition, reader: &mut Reader) -> Ran<()> {
        let last = reader.call.arguments.last().copied();
        let policy = option_name(self.symbols.settle(last.unwrap_or(Value::Unset))?.int()?);
        let is_delayed = |transition: &Transition| matches!(transition.kind, Kind::Delayed(_));
        let matters = match reader.call.native.stem {
            _ if policy == Some("PRI") => true,
            "policy" => is_delayed(transition) && policy != Some("PRD"),
            _ => self.draft.transitions.iter().any(is_delayed),
        };
        match matters {
            true => bail!(
                "this `{}` is not supported: a delay is drawn anew each time that its transition becomes enabled",
                reader.call.native.stem
            ),
            false => Ok(()),
        }
    }
}

impl Names {
    fn add(&mut self, noun: &str, name: &str) -> Result<(), Fault> {
        match self.indices.try_insert(name.to_owned(), self.indices.len()) {
            Ok(_) if name.is_empty() => Err(fault!("the name of this {noun} is empty")),
            Ok(_) => Ok(()),
            Err(_) => bail!("the {noun} `{name}` is created twice"),
        }
    }

    fn elements(&self, stem: &str, indices: &[i64]) -> Vec<Vec<i64>> {
        expand(indices, self.arrays.get(stem).map_or(&[], Vec::as_slice))
    }
}

impl Transition {
    fn take_kind(&mut self, kind: Kind) -> Result<(), Fault> {
        if self.kind != Kind::Open && self.kind != kind {
            let was = ["timed", "immediate"][usize::from(self.is_immediate())];
            bail!(
                "`{}` is {was} already, so this call does not suit it",
                self.name
            );
        }
        self.kind = kind;
        Ok(())
    }
}
