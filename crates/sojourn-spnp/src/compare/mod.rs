//! Holds our figures against those of an `.out` file.

mod align;
mod by_name;
mod item;

use std::collections::{HashMap, HashSet};

use self::align::{Fit, align};
pub use self::by_name::by_name;
use self::item::{Item, Subject, flatten, same_time, squeezed};
use crate::out::{Figure, Quantity, Record, labelled_number};

/// Two values agree if `|ours - theirs| <= absolute + relative * |theirs|`. Counts must be equal.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    /// The part that grows with SPNP's value.
    pub relative: f64,
    /// The part that does not.
    pub absolute: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Comparison {
    /// A row for each figure, in the order of the output.
    pub rows: Vec<Row>,
    /// What could not be compared and is no difference, a sentence each.
    pub notes: Vec<String>,
}

/// One figure, from one side or both.
#[derive(Clone, Debug)]
pub struct Row {
    /// SPNP's word for where it stands, such as `EXPECTED`.
    pub block: &'static str,
    /// Its label, or its column and the name of its row.
    pub label: String,
    /// The time of the solve that it belongs to.
    pub time: Option<f64>,
    pub ours: Option<Figure>,
    /// SPNP's.
    pub theirs: Option<f64>,
    pub status: Status,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Both sides have it, within the tolerance.
    Agrees,
    /// Both sides have it, further apart.
    Differs,
    /// One side lacks it.
    Missing,
}

impl Row {
    /// Our value less SPNP's; 0 for the same infinity.
    pub fn difference(&self) -> Option<f64> {
        let (ours, theirs) = (self.ours?.value, self.theirs?);
        Some(if ours == theirs { 0.0 } else { ours - theirs })
    }
}

impl Tolerance {
    fn accepts(self, ours: &Item, theirs: &Item) -> bool {
        let (a, b) = (ours.figure.value, theirs.figure.value);
        let near = b.is_finite() && (a - b).abs() <= self.absolute + self.relative * b.abs();
        a == b || (a.is_nan() && b.is_nan()) || (near && !ours.is_count())
    }
}

impl Comparison {
    pub fn count(&self, status: Status) -> usize {
        self.rows.iter().filter(|row| row.status == status).count()
    }

    /// Whether there is something to compare, and all of it agrees.
    pub fn passes(&self) -> bool {
        !self.rows.is_empty() && self.count(Status::Agrees) == self.rows.len()
    }

    fn of<'a>(
        pairs: impl IntoIterator<Item = (Option<&'a Item>, Option<&'a Item>)>,
        tolerance: Tolerance,
    ) -> Self {
        let (mut comparison, mut kept_vanishing) = (Self::default(), false);
        for (ours, theirs) in pairs {
            let Some(item) = ours.or(theirs) else {
                continue;
            };
            if item.subject == Subject::Vanishing {
                // 0 means that they were eliminated on the fly, not that there are none.
                let counted = |side: Option<&Item>| side.is_some_and(|x| x.figure.value > 0.0);
                kept_vanishing = counted(theirs);
                if !(counted(ours) && kept_vanishing) {
                    continue;
                }
            } else if item.subject == Subject::Edges && std::mem::take(&mut kept_vanishing) {
                comparison.note(
                    "SPNP kept the vanishing markings, so its marking-to-marking transitions are \
                     not compared: Sojourn counts those between tangible markings",
                );
                continue;
            }
            comparison.rows.push(Row {
                block: item.block,
                label: item.label(),
                time: item.time,
                ours: ours.map(|item| item.figure),
                theirs: theirs.map(|item| item.figure.value),
                status: match ours.zip(theirs) {
                    Some((ours, theirs)) if tolerance.accepts(ours, theirs) => Status::Agrees,
                    Some(_) => Status::Differs,
                    None => Status::Missing,
                },
            });
        }
        comparison
    }

    fn note(&mut self, text: &str) {
        if !self.notes.iter().any(|earlier| earlier == text) {
            self.notes.push(text.to_owned());
        }
    }
}

/// Compares the run of a CSPL model with SPNP's, pairing figures of the same label and time.
pub fn in_order(ours: &[Record], theirs: &[Record], tolerance: Tolerance) -> Comparison {
    let timed: HashSet<&str> = (ours.iter())
        .flat_map(|record| match record {
            Record::Averages(averages) => &averages.transitions[..],
            _ => &[],
        })
        .map(|row| &*row.name)
        .collect();
    let mut theirs = without_idle_rows(theirs, |name| !timed.contains(name));
    recognise_lines(&mut theirs, ours);
    let (ours, theirs) = (flatten(ours), flatten(&theirs));

    let mut numbers = HashMap::new();
    let mut number = |item: &Item| {
        let next = numbers.len();
        *numbers.entry(item.key()).or_insert(next)
    };
    let our_keys: Vec<usize> = ours.iter().map(&mut number).collect();
    let their_keys: Vec<usize> = theirs.iter().map(&mut number).collect();
    let pairs = align(ours.len(), theirs.len(), |i, j| {
        if our_keys[i] != their_keys[j] {
            return Fit::Unrelated;
        }
        match ours[i].time.zip(theirs[j].time) {
            Some((a, b)) if !same_time(a, b, tolerance.relative) => Fit::Unrelated,
            _ if tolerance.accepts(&ours[i], &theirs[j]) => Fit::Agrees,
            _ => Fit::Differs,
        }
    });
    let pairs = pairs.into_iter();
    let pairs = pairs.map(|(i, j)| (i.map(|i| &ours[i]), j.map(|j| &theirs[j])));
    Comparison::of(pairs, tolerance)
}

/// SPNP may give an immediate transition a row of zeros, where we give none.
fn without_idle_rows(records: &[Record], is_immediate: impl Fn(&str) -> bool) -> Vec<Record> {
    let mut records = records.to_vec();
    for record in &mut records {
        if let Record::Averages(averages) = record {
            averages.transitions.retain(|row| {
                row.probability.value != 0.0 || row.mean.value != 0.0 || !is_immediate(&row.name)
            });
        }
    }
    records
}

/// What SPNP puts before a cumulative or absorption figure is unknown, so such a line was read as
/// free text. It is known by its label.
fn recognise_lines(theirs: &mut [Record], ours: &[Record]) {
    let (mut labels, mut messages) = (HashMap::new(), HashSet::new());
    for record in ours {
        match record {
            Record::Line {
                quantity, label, ..
            } if !matches!(quantity, Quantity::Expected | Quantity::Value) => {
                labels.insert(squeezed(label), *quantity);
            }
            Record::Message(text) => messages.extend(text.lines().map(squeezed)),
            _ => {}
        }
    }
    for record in theirs {
        if let Record::Message(text) = record
            && !messages.contains(&squeezed(text))
            && let Some((front, value)) = labelled_number(text)
            && let Some((label, &quantity)) = (front.split_once(':'))
                .and_then(|(_, label)| labels.get_key_value(&squeezed(label)))
                .or_else(|| labels.get_key_value(&squeezed(front)))
        {
            *record = Record::line(quantity, label.clone(), Figure::bare(value));
        }
    }
}
