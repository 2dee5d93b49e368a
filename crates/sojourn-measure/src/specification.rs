//! The state space that a task needs: its impulses, its folding and its greatest size.

use std::sync::OnceLock;

use sojourn_base::{Cause, Diagnostic, checkpoint};
use sojourn_net::{CompiledNet, Impulse, MeasureId, Question, Start, Symmetry};
use sojourn_reach::Exploration;

use crate::options::OnProgress;
use crate::process::{self, Process, Task, WHOLE_SIZE};
use crate::{Options, rewards};

/// When one marking is to stand for all that a symmetry maps onto it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Folding {
    Never,
    IfTooLarge,
    Always,
}

pub(crate) struct Specification<'a> {
    pub net: &'a CompiledNet,
    pub options: &'a Options,
    pub progress: OnProgress<'a>,
    pub folding: Folding,
    pub task: Task,
    questions: Vec<Question>,
    symmetry: OnceLock<Symmetry>,
}

impl<'a> Specification<'a> {
    pub fn new(
        net: &'a CompiledNet,
        questions: Vec<Question>,
        task: Task,
        options: &'a Options,
        progress: OnProgress<'a>,
    ) -> Self {
        let folding = match task {
            Task::Chain => Folding::Never,
            _ if Process::of(net) != Process::Markov => Folding::Never,
            _ if options.lump => Folding::Always,
            Task::Formulas => Folding::Never,
            Task::Survey if questions.is_empty() || net.net().has_delays() => Folding::Never,
            _ => Folding::IfTooLarge,
        };
        let symmetry = OnceLock::new();
        Self {
            net,
            options,
            progress,
            folding,
            task,
            questions,
            symmetry,
        }
    }

    pub fn impulses(&self) -> Vec<Impulse> {
        rewards::impulses(self.net, &self.questions)
    }

    /// The symmetry that keeps the questions. The markings of an orbit are equally probable, and
    /// all reachable, only if it keeps the initial marking too.
    pub fn symmetry(&self) -> &Symmetry {
        let start = match self.task == Task::Distribution || self.options.truncate {
            true => Start::Kept,
            false => Start::Any,
        };
        (self.symmetry).get_or_init(|| self.net.symmetry_of(&self.questions, start))
    }

    /// Whether a space that is folded by `symmetry` will do.
    pub fn accepts(&self, symmetry: &Symmetry) -> bool {
        match self.folding {
            Folding::Never => symmetry.is_empty(),
            Folding::IfTooLarge if symmetry.is_empty() => true,
            _ => symmetry == self.symmetry(),
        }
    }

    /// The exploration that folds only if it is to do so always.
    pub fn exploration(&self) -> Exploration<'a> {
        let mut exploration = Exploration::new(self.net, self.options.limits);
        exploration.impulses = self.impulses();
        if self.folding == Folding::Always {
            exploration.symmetry = self.symmetry().clone();
        }
        exploration
    }

    /// Whether each question leaves some symmetry, though all together leave none.
    fn is_divisible(&self) -> bool {
        let folds = |&one| !self.net.symmetry_of(&[one], Start::Any).is_empty();
        matches!(self.task, Task::Measures | Task::Sensitivity)
            && !self.options.truncate
            && self.questions.len() > 1
            && self.symmetry().is_empty()
            && self.questions.iter().all(folds)
    }

    /// Runs a `search` of all markings. If the questions are [divisible](Self::is_divisible), the
    /// net's own symmetry shows early that the plain space cannot fit, and the result is then one
    /// that this does not [accept](Self::accepts).
    pub fn explore<T>(
        &self,
        search: impl FnOnce(&Exploration) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let fallback = || match self.is_divisible() {
            true => self.net.symmetry_of(&[], Start::Any),
            false => self.symmetry().clone(),
        };
        let mut exploration = self.exploration();
        if self.folding != Folding::Never && exploration.symmetry.is_empty() {
            exploration.fallback = Some(&fallback);
        }
        if !self.options.truncate {
            return search(&exploration);
        }
        let most = exploration.limits.max_states.unwrap_or(u64::MAX);
        exploration.limits.max_states = Some(most.min(WHOLE_SIZE as u64));
        search(&exploration).map_err(|error| match error.cause() {
            Cause::Size | Cause::Unbounded => process::needs_all_markings(self.task, &error),
            _ => error,
        })
    }

    pub fn explain(&self, symmetry: &Symmetry) {
        for class in symmetry.classes() {
            let [first, last] = [0, class.instances.len() - 1]
                .map(|index| &self.net.net().places[class.instances[index][0]].name);
            self.options.explainer.tell(format_args!(
                "{} instances are interchangeable, from that of `{first}` to that of `{last}`",
                class.instances.len()
            ));
        }
    }

    /// Says so if a space is folded by `symmetry` though nobody asked for that.
    pub fn notes(&self, symmetry: &Symmetry) -> Vec<String> {
        let note = "the markings do not fit the limits, so like instances are folded as by --lump, which is exact";
        Vec::from_iter((!self.options.lump && !symmetry.is_empty()).then(|| note.to_owned()))
    }
}

/// Joins the `sets` of measures that leave the same symmetry, each together with `base`. The first
/// group has that of `base` alone, and may be empty.
pub(crate) fn by_symmetry(
    net: &CompiledNet,
    base: &[MeasureId],
    sets: impl IntoIterator<Item = Vec<MeasureId>>,
) -> Vec<(Symmetry, Vec<MeasureId>)> {
    let symmetry = |more: &[MeasureId]| {
        checkpoint();
        let questions = Vec::from_iter(net.formulas(&[base, more].concat()).inputs());
        net.symmetry_of(&questions, Start::Any)
    };
    let mut groups = vec![(symmetry(&[]), Vec::new())];
    for mut ids in sets {
        let own = match groups[0].0.is_empty() {
            true => Symmetry::default(),
            false => symmetry(&ids),
        };
        match groups.iter_mut().find(|group| group.0 == own) {
            Some(group) => group.1.append(&mut ids),
            None => groups.push((own, ids)),
        }
    }
    groups
}
