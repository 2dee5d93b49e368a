//! What every reader is given: the user's choices, the file's path, and a sink for warnings.

use std::path::Path;

use sojourn_net::{Diagnostic, Origin};

use crate::options::{Assumption, ReadOptions};
use crate::syntax::Statement;
use crate::wording::{Quoted, joined};

const LISTED: usize = 40;

pub(crate) struct ReadContext<'a> {
    pub path: Option<&'a Path>,
    /// What was assumed, a sentence each.
    pub warnings: Vec<String>,
    /// Each parameter whose value was assumed, with the warning that says so.
    pub defaults: Vec<(String, String)>,
    /// The file's measures, if they stand beside the standard ones.
    pub extra_measures: Vec<Statement>,
    /// See [`Net::may_be_untimed`](sojourn_net::Net::may_be_untimed).
    pub may_be_untimed: bool,
    options: &'a ReadOptions,
    consulted: Vec<Assumption>,
    net_chosen: bool,
}

/// The name and the id of one of the nets in a file.
type NetKeys<'a> = (Option<&'a str>, Option<&'a str>);

impl<'a> ReadContext<'a> {
    pub fn new(options: &'a ReadOptions, path: Option<&'a Path>) -> Result<Self, Diagnostic> {
        for &one in &options.assume {
            if let Some(other) = one.opposite().filter(|o| options.assume.contains(o)) {
                let message = format!("{one} contradicts {other}");
                return Err(Diagnostic::new(message).help("keep one of them"));
            }
        }
        Ok(Self {
            path,
            warnings: Vec::new(),
            defaults: Vec::new(),
            extra_measures: Vec::new(),
            may_be_untimed: false,
            options,
            consulted: Vec::new(),
            net_chosen: false,
        })
    }

    /// Whether the user chose `meaning` or its opposite; with `None` the reader guesses and warns.
    ///
    /// Ask only where the answer matters: a choice that is never asked for is reported as idle.
    pub fn assumes(&mut self, meaning: Assumption) -> Option<bool> {
        let mut given = self.options.assume.iter().copied();
        let given = given.find(|&a| a == meaning || Some(a) == meaning.opposite())?;
        if !self.consulted.contains(&given) {
            self.consulted.push(given);
        }
        Some(given == meaning)
    }

    /// The index of the net to read: the only one, or the one that `--net` names.
    ///
    /// A name counts before an id, and an id before a number. Errors point to `origin`.
    pub fn choose_net(&mut self, nets: &[NetKeys], origin: Origin) -> Result<usize, Diagnostic> {
        self.net_chosen = true;
        let fault = match self.options.net.as_deref().map(str::trim) {
            _ if nets.is_empty() => return Err(Diagnostic::new("no net was recognised").at(origin)),
            None if nets.len() == 1 => return Ok(0),
            None => format!("the file holds {} nets", nets.len()),
            Some(wanted) => match matching(nets, wanted)[..] {
                [index] => return Ok(index),
                [] => format!("there is no net {}; the file holds", Quoted(wanted)),
                _ => format!("several nets are called {}", Quoted(wanted)),
            },
        };
        let error = Diagnostic::new(format!("{fault}: {}", listing(nets))).at(origin);
        Err(error.help("choose one with --net and its name or number"))
    }

    pub fn finish(mut self) -> Vec<String> {
        if self.options.net.is_some() && !self.net_chosen {
            let idle = "--net has no effect: a file in this format holds one net";
            self.warnings.push(idle.to_owned());
        }
        for given in Assumption::ALL {
            if self.options.assume.contains(&given) && !self.consulted.contains(&given) {
                let idle = format!("{given} has no effect: nothing in this net depends on it");
                self.warnings.push(idle);
            }
        }
        self.warnings
    }
}

fn matching(nets: &[NetKeys], wanted: &str) -> Vec<usize> {
    let tests: [&dyn Fn(usize) -> bool; 3] = [
        &|index| nets[index].0 == Some(wanted),
        &|index| nets[index].1 == Some(wanted),
        &|index| wanted.parse() == Ok(index + 1),
    ];
    let mut found = (tests.iter()).map(|test| (0..nets.len()).filter(|&i| test(i)).collect());
    let first = found.find(|indices: &Vec<usize>| !indices.is_empty());
    first.unwrap_or_default()
}

fn listing(nets: &[NetKeys]) -> String {
    let entries = nets.iter().zip(1..=LISTED).map(|(&(name, id), number)| {
        match (name.filter(|name| !name.is_empty()), id) {
            (Some(name), Some(id)) if name != id => {
                format!("{number}. {} (id {})", Quoted(name), Quoted(id))
            }
            (Some(name), _) | (None, Some(name)) => format!("{number}. {}", Quoted(name)),
            (None, None) => format!("{number}. (no name)"),
        }
    });
    let more = if nets.len() > LISTED { ", ..." } else { "" };
    joined(entries, ", ") + more
}
