//! A delay keeps the parameters with which it was drawn, so they read copies of their places.

use hashbrown::HashMap;

use crate::{
    Callback, CompiledNet, Diagnostic, Expr, Interval, Net, Place, PlaceId, Routine, Value, ValueId,
};

/// A callback that reads other places.
struct Redirected(Callback, Vec<PlaceId>);

impl Routine for Redirected {
    fn name(&self) -> &str {
        self.0.routine().name()
    }

    fn reads(&self) -> &[PlaceId] {
        &self.1
    }

    fn call(&self, tokens: &[f64]) -> Result<f64, Diagnostic> {
        self.0.routine().call(tokens)
    }

    fn enclose(&self, tokens: &[Interval]) -> Result<Interval, Diagnostic> {
        self.0.routine().enclose(tokens)
    }
}

/// Makes `parameters` read new places of `net`, and returns each place with its copy.
pub(super) fn freeze(
    original: &CompiledNet,
    net: &mut Net,
    owner: &str,
    parameters: &mut [Expr],
) -> Vec<(PlaceId, PlaceId)> {
    let (mut copies, mut values) = (
        Vec::<(PlaceId, PlaceId)>::new(),
        HashMap::<ValueId, ValueId>::new(),
    );
    let mut redirect = |expr: &mut Expr, net: &mut Net| {
        let mut copy = |place: PlaceId| match copies.iter().find(|pair| pair.0 == place) {
            Some(pair) => pair.1,
            None => {
                let name = format!("{}@{owner}", net.places[place].name);
                copies.push((place, net.places.push(Place::new(name))));
                net.places.last_idx()
            }
        };
        expr.rewrite(&mut |part| match part {
            Expr::Tokens(place) => *place = copy(*place),
            Expr::Callback(callback) => {
                let places = callback
                    .routine()
                    .reads()
                    .iter()
                    .map(|&place| copy(place))
                    .collect();
                *callback = Callback::new(Redirected(callback.clone(), places));
            }
            Expr::Value(id) if original.constant(*id).is_none() => {
                *id = *values
                    .entry(*id)
                    .or_insert_with(|| net.values.push(Value::clone(&original.net().values[*id])));
            }
            _ => {}
        });
    };
    let mut next = net.values.next_idx();
    parameters
        .iter_mut()
        .for_each(|parameter| redirect(parameter, net));
    while next < net.values.next_idx() {
        let mut expr = std::mem::replace(&mut net.values[next].expr, 0.0.into());
        redirect(&mut expr, net);
        net.values[next].expr = expr;
        next += 1;
    }
    copies
}
