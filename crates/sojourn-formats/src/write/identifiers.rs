//! Unique identifiers for formats that cannot hold every name.

use hashbrown::{HashMap, HashSet};
use sojourn_net::Net;

use crate::wording::{Quoted, joined};

/// The identifiers of a format: ASCII letters and digits, with no digit first.
pub(super) struct IdentifierRules {
    /// Whether `_` may be used and case tells names apart, as in C.
    pub like_c: bool,
    /// The reserved words, between spaces.
    pub reserved: &'static str,
}

impl IdentifierRules {
    /// One identifier for each name. A name that is legal keeps itself, the first time it occurs.
    pub fn assign(&self, names: &[&str]) -> Vec<String> {
        let key = |id: &str| match self.like_c {
            true => id.to_owned(),
            false => id.to_ascii_lowercase(),
        };
        let mut taken: HashSet<String> = self.reserved.split_whitespace().map(key).collect();
        let mut ids: Vec<String> = names.iter().map(|name| self.legal(name)).collect();
        let changed: Vec<usize> = (0..ids.len())
            .filter(|&index| ids[index] != names[index] || !taken.insert(key(&ids[index])))
            .collect();
        let mut suffixes = HashMap::new();
        for index in changed {
            let stem = ids[index].clone();
            let suffix = suffixes.entry(key(&stem)).or_insert(1_usize);
            while !taken.insert(key(&ids[index])) {
                *suffix += 1;
                ids[index] = format!("{stem}{}{suffix}", if self.like_c { "_" } else { "n" });
            }
        }
        ids
    }

    fn legal(&self, name: &str) -> String {
        let allowed = |c: char| c.is_ascii_alphanumeric() || (self.like_c && c == '_');
        let words = name.split(|c| !allowed(c)).filter(|word| !word.is_empty());
        let id = Vec::from_iter(words).join(if self.like_c { "_" } else { "" });
        match id.starts_with(|c: char| !c.is_ascii_digit()) {
            true => id,
            false => format!("n{id}"),
        }
    }
}

/// The warning that some `names` are written as other `ids`, if any is.
pub(super) fn renamed(format: &str, names: &[&str], ids: &[String]) -> Option<String> {
    let mut changes = names.iter().zip(ids).filter(|(name, id)| *name != id);
    let shown = changes.by_ref().take(4);
    let shown = shown.map(|(name, id)| format!("{} as {}", Quoted(name), Quoted(id)));
    let shown = joined(shown, ", ");
    let more = match changes.count() {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    (!shown.is_empty()).then(|| format!("{format} cannot hold some names: wrote {shown}{more}"))
}

const PRISM: IdentifierRules = IdentifierRules {
    like_c: true,
    reserved: "A bool C clock const ctmc double dtmc E endinit endinvariant endmodule \
        endobservables endrewards endsystem F false filter formula func G global I init int \
        invariant label max mdp min module nondeterministic observable observables of P Pmax Pmin \
        pomdp popta prob probabilistic pta R rate rewards Rmax Rmin S stochastic system true U W X",
};

/// A PRISM variable for each place, and a warning if any differs from the place's name.
pub fn prism_variables(net: &Net) -> (Vec<String>, Option<String>) {
    let names: Vec<&str> = net.places.iter().map(|place| &*place.name).collect();
    let ids = PRISM.assign(&names);
    let warning = renamed("PRISM", &names, &ids);
    (ids, warning)
}
