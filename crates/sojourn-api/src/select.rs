//! Finds the measures that the user named.

use std::collections::{HashMap, HashSet};

use sojourn_base::Diagnostic;
use sojourn_net::{MeasureId, Net};

const NAMES_SHOWN: usize = 12;

/// The measures that `lists` name, in that order and each once; all of them if there is no list.
///
/// A list is the name of one measure, or names with commas between them.
pub(crate) fn measures(net: &Net, lists: &[String]) -> Result<Vec<MeasureId>, Diagnostic> {
    if lists.is_empty() {
        return Ok(net.measures.indices().collect());
    }
    let named = || (net.measures.iter_enumerated()).map(|(id, measure)| (&*measure.name, id));
    let exact: HashMap<_, _> = named().collect();
    let find = |name: &str| {
        let unquoted = name.replace('"', "");
        let found = exact.get(name).or_else(|| exact.get(&*unquoted)).copied();
        found.or_else(|| {
            let mut alike = named().filter(|(other, _)| squeezed(other).eq(squeezed(&unquoted)));
            alike
                .next()
                .filter(|_| alike.next().is_none())
                .map(|(_, id)| id)
        })
    };
    let mut wanted = Vec::new();
    for list in lists {
        if let Some(&id) = exact.get(&**list) {
            wanted.push(id);
            continue;
        }
        for name in split(list) {
            wanted.push(find(name).ok_or_else(|| unknown(net, name))?);
        }
    }
    let mut seen = HashSet::new();
    wanted.retain(|&id| seen.insert(id));
    Ok(wanted)
}

/// Without spaces, so that `link[1, 2]` may be typed as it is in the model.
fn squeezed(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|&c| c != ' ')
}

/// Splits at the commas that are outside brackets and double quotes.
fn split(list: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut quoted) = (0_usize, false);
    let separates = move |c| {
        match c {
            '"' => quoted = !quoted,
            '(' | '[' if !quoted => depth += 1,
            ')' | ']' if !quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        c == ',' && depth == 0 && !quoted
    };
    list.split(separates).map(str::trim)
}

fn unknown(net: &Net, name: &str) -> Diagnostic {
    let names = || net.measures.iter().map(|measure| &*measure.name);
    let problem = match name {
        "" => "--only has an empty name".to_owned(),
        _ => format!("--only names `{name}`, which is not a measure of this model"),
    };
    let help = match sojourn_formats::closest(name, names()).filter(|_| !name.is_empty()) {
        Some(near) => format!("did you mean `{near}`?"),
        None if net.measures.is_empty() => "add one with --measure".to_owned(),
        None => {
            let shown: Vec<_> = names().take(NAMES_SHOWN).collect();
            let more = if names().len() > NAMES_SHOWN {
                ", ..."
            } else {
                ""
            };
            format!("its measures are {}{more}", shown.join(", "))
        }
    };
    Diagnostic::new(problem).help(help)
}
