//! The figures of a run or a file, one by one.

use crate::out::{AverageRow, Averages, Figure, Quantity, Record};
use crate::out::{CHAIN_KEYS, GRAPH_KEYS, NET_KEYS, PLACE_COLUMNS, TRANSITION_COLUMNS};

/// Half a unit in the last decimal of a TIME block, with room for rounding.
const PRINTED_TIME: f64 = 1e-12;

#[derive(Clone, Debug)]
pub(super) struct Item {
    pub subject: Subject,
    pub block: &'static str,
    /// A label, a key, or the name of a place or transition.
    pub name: String,
    /// The time of the last solve, if the figure depends on it.
    pub time: Option<f64>,
    pub figure: Figure,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Subject {
    Places,
    Immediate,
    Timed,
    Arcs,
    Tangible,
    Vanishing,
    Edges,
    Line(Quantity),
    Average { column: Column, cumulative: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Column {
    Nonempty,
    Tokens,
    Enabled,
    Throughput,
}

impl Item {
    pub fn is_count(&self) -> bool {
        !matches!(self.subject, Subject::Line(_) | Subject::Average { .. })
    }

    pub fn label(&self) -> String {
        let Subject::Average { column, .. } = self.subject else {
            return self.name.clone();
        };
        let heading = match column {
            Column::Nonempty => PLACE_COLUMNS[0],
            Column::Tokens => PLACE_COLUMNS[1],
            Column::Enabled => TRANSITION_COLUMNS[0],
            Column::Throughput => TRANSITION_COLUMNS[1],
        };
        format!("{heading} {}", self.name)
    }

    /// Equal for figures of the same thing. Lines go by label alone, since SPNP's word in front
    /// of some is unknown; and editors change blanks.
    pub fn key(&self) -> String {
        let block = match self.subject {
            Subject::Line(_) => "",
            _ => self.block,
        };
        format!("{block}:{}", squeezed(&self.label()))
    }
}

/// With one blank between words, and none around them.
pub(super) fn squeezed(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Whether two times are one, as far as a file shows. A model may compute a time from results.
pub(super) fn same_time(a: f64, b: f64, rtol: f64) -> bool {
    a == b || (a - b).abs() <= PRINTED_TIME + rtol * a.min(b)
}

/// The figures of `records`, without iterations and precision, which belong to the method.
pub(super) fn flatten(records: &[Record]) -> Vec<Item> {
    use Subject::{Arcs, Edges, Immediate, Places, Tangible, Timed, Vanishing};
    let (mut items, mut time) = (Vec::new(), None);
    for record in records {
        match record {
            Record::Net(net) => {
                let subjects = [Places, Immediate, Timed].into_iter().chain([Arcs; 6]);
                items.extend(counts("NET", &NET_KEYS, subjects.zip(net.in_order())));
            }
            &Record::Graph {
                tangible,
                vanishing,
                edges,
            } => {
                let values = [(Tangible, tangible), (Vanishing, vanishing), (Edges, edges)];
                items.extend(counts("RG", &GRAPH_KEYS, values));
            }
            &Record::Chain {
                states, entries, ..
            } => {
                let values = [(Tangible, states), (Edges, entries)];
                items.extend(counts("CTMC", &CHAIN_KEYS, values));
            }
            Record::Time(now) => time = Some(*now),
            Record::Line {
                quantity,
                label,
                figure,
            } => items.push(Item {
                subject: Subject::Line(*quantity),
                block: quantity.prefix(),
                name: label.clone(),
                time: time
                    .filter(|_| !matches!(quantity, Quantity::Mtta | Quantity::UntilAbsorption)),
                figure: *figure,
            }),
            Record::Averages(averages) => add_averages(&mut items, averages, time),
            Record::Message(_) | Record::Input { .. } => {}
        }
    }
    items
}

fn counts(
    block: &'static str,
    keys: &[&str],
    values: impl IntoIterator<Item = (Subject, u64)>,
) -> impl Iterator<Item = Item> {
    let keyed = keys.iter().zip(values);
    keyed.map(move |(&key, (subject, count))| Item {
        subject,
        block,
        name: key.to_owned(),
        time: None,
        figure: Figure::new(count as f64, 0.0),
    })
}

fn add_averages(items: &mut Vec<Item>, averages: &Averages, time: Option<f64>) {
    let cumulative = averages.cumulative;
    let mut add = |rows: &[AverageRow], [first, second]: [Column; 2]| {
        for row in rows {
            let cells = [(first, row.probability), (second, row.mean)];
            items.extend(cells.map(|(column, figure)| Item {
                subject: Subject::Average { column, cumulative },
                block: averages.heading(),
                name: row.name.clone(),
                time,
                figure,
            }));
        }
    };
    add(&averages.places, [Column::Nonempty, Column::Tokens]);
    add(&averages.transitions, [Column::Enabled, Column::Throughput]);
}
