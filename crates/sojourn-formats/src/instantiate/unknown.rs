//! Names that are not declared, and what the author may have meant.

use std::sync::Arc;

use hashbrown::HashSet;
use sojourn_net::{Diagnostic, Origin};

use super::{Instantiator, Obstacle, Result, Scope};
use crate::syntax::{Ast, AstKind, Name, Space, Statement, stem_of};
use crate::wording::{Quoted, closest, with_help};

pub(super) struct Missing {
    space: Space,
    pub name: String,
    pub stem: Arc<str>,
    origin: Origin,
}

impl Obstacle {
    pub(super) fn missing(space: Space, full: &str, name: &Name, scope: &Scope) -> Self {
        Self::Missing(Box::new(Missing {
            space,
            name: full.to_owned(),
            stem: match name.member.is_none() && stem_of(full) == stem_of(&name.stem) {
                true => Arc::clone(&name.stem),
                false => stem_of(full).into(),
            },
            origin: scope.origin(name.at),
        }))
    }
}

impl<'a> Instantiator<'a> {
    /// Checks an expression that is left out of the net, so that a misspelling does not wait
    /// for other parameters to show itself. Indices are not worked out.
    pub(super) fn skip(&mut self, node: &'a Ast, scope: &Scope) -> Result<()> {
        self.spend(1, scope, node.at)?;
        let used = match &node.kind {
            AstKind::Name(name) if self.has_stem(Space::Measure, &name.stem) => {
                Some((Space::Measure, name))
            }
            AstKind::Name(name) => Some((Space::Value, name)),
            AstKind::Tokens(name) => Some((Space::Place, name)),
            AstKind::Transition(_, name) => Some((Space::Transition, name)),
            _ => None,
        };
        if let Some((space, name)) = used {
            self.spend_on_name(name, scope)?;
            let frame = scope.frame.as_ref();
            let is_local = frame.is_some_and(|frame| frame.owner(space, &name.stem).is_some());
            if name.member.is_none() && !is_local && !self.has_stem(space, &name.stem) {
                return Err(Obstacle::missing(space, &name.stem, name, scope));
            }
        }
        node.children().try_for_each(|next| self.skip(next, scope))
    }

    pub(super) fn has_stem(&self, space: Space, name: &str) -> bool {
        self.stems().contains(&(space, stem_of(name)))
    }

    fn stems(&self) -> &HashSet<(Space, &str)> {
        self.stems.get_or_init(|| {
            let given = self.given.into_iter().flat_map(super::given::names);
            let mut stems =
                HashSet::from_iter(given.map(|(space, name, _)| (space, stem_of(name))));
            for document in self.documents {
                collect_stems(&document.statements, &mut stems);
            }
            stems
        })
    }

    pub(super) fn explain(&self, stop: Obstacle) -> Diagnostic {
        let missing = match stop {
            Obstacle::Fault(error) => return error,
            Obstacle::Missing(missing) => missing,
            Obstacle::Varies | Obstacle::Deep => return Diagnostic::new("expected a constant"),
        };
        let noun = match missing.space {
            Space::Value => "name",
            space => space.noun(),
        };
        let message = format!("unknown {noun} {}", Quoted(&missing.name));
        let error = Diagnostic::new(message).at(missing.origin.clone());
        let help = (self.other_member(&missing))
            .or_else(|| self.other_indices(&missing))
            .or_else(|| self.other_space(&missing))
            .or_else(|| self.other_spelling(&missing));
        with_help(error, help)
    }

    fn sought(missing: &Missing) -> impl Iterator<Item = Space> + use<> {
        let measures = (missing.space == Space::Value).then_some(Space::Measure);
        [missing.space].into_iter().chain(measures)
    }

    fn other_member(&self, missing: &Missing) -> Option<String> {
        let (instance, _) = missing.name.rsplit_once('.')?;
        let name = Quoted(&missing.name);
        let mut spaces = [Space::Place, Space::Transition, Space::Value].into_iter();
        if let Some(actual) = spaces.find(|&space| self.table(space).contains_key(&*missing.name)) {
            let (actual, wanted) = (actual.noun(), missing.space.noun());
            return Some(format!("{name} is a {actual}, not a {wanted}"));
        }
        let names = Self::sought(missing).flat_map(|space| self.table(space).keys());
        match closest(&missing.name, names.map(|name| &**name)) {
            Some(near) => Some(format!("did you mean {}?", Quoted(near))),
            None if self.table(Space::Instance).contains_key(instance) => None,
            None => Some(format!("there is no instance {}", Quoted(instance))),
        }
    }

    fn other_indices(&self, missing: &Missing) -> Option<String> {
        let space = Self::sought(missing).find(|&space| self.has_stem(space, &missing.stem))?;
        let stem = stem_of(&missing.stem);
        let family = self.table(space).iter().filter(|(n, _)| stem_of(n) == stem);
        let family = family.map(|(name, declared)| (declared.index, Quoted(name).to_string()));
        let stem = Quoted(stem);
        Some(match family.clone().min().zip(family.max()) {
            Some((first, last)) if first == last => format!("there is only {}", first.1),
            Some((first, last)) => format!("{stem} runs from {} to {}", first.1, last.1),
            None if space == Space::Measure => {
                format!("{stem} is a measure, which cannot be used in a bound or an index")
            }
            None => format!("the loop that declares {stem} has no rounds, or needs {stem} itself"),
        })
    }

    fn other_space(&self, missing: &Missing) -> Option<String> {
        use Space::{Measure, Place, Transition, Value};
        let mut spaces = [Place, Transition, Value, Measure].into_iter();
        let actual = spaces.find(|&space| self.has_stem(space, &missing.stem))?;
        let (name, written) = (Quoted(&missing.name), as_written(&missing.name));
        Some(match (missing.space, actual) {
            (Value, Place) => {
                let tokens = format!("#{written}");
                let tokens = Quoted(&tokens);
                format!("{name} is a place: write {tokens} for its tokens")
            }
            (Value, Transition) => {
                format!("{name} is a transition: use it in `fires`, `enabled` or `rate`")
            }
            (wanted, _) => format!("{name} is a {}, not a {}", actual.noun(), wanted.noun()),
        })
    }

    fn other_spelling(&self, missing: &Missing) -> Option<String> {
        let stem = stem_of(&missing.stem);
        let near = |spaces: &[Space]| {
            let stems = self.stems().iter().filter(|(s, _)| spaces.contains(s));
            let near = closest(stem, stems.map(|&(_, stem)| stem))?;
            let indices = &missing.name[stem.len()..];
            Some(as_written(&format!("{near}{indices}")))
        };
        let sought: Vec<Space> = Self::sought(missing).collect();
        let meant = near(&sought).or_else(|| match missing.space {
            Space::Value => near(&[Space::Place]).map(|place| format!("#{place}")),
            _ => None,
        })?;
        Some(format!("did you mean {}?", Quoted(&meant)))
    }
}

/// A name as the language spells it: in double quotes, if it needs them.
fn as_written(name: &str) -> String {
    let stem = stem_of(name);
    let plain = stem.chars().all(|c| c.is_alphanumeric() || c == '_')
        && !stem.starts_with(char::is_numeric)
        && !crate::parse::SRN.reserved.contains(&stem);
    if plain {
        return name.to_owned();
    }
    format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\""))
}

fn collect_stems<'a>(statements: &'a [Statement], stems: &mut HashSet<(Space, &'a str)>) {
    for statement in statements {
        if let Statement::For(_, body) = statement {
            collect_stems(body, stems);
        }
        let declared = statement.declares();
        stems.extend(declared.map(|(space, name)| (space, stem_of(&name.stem))));
    }
}
