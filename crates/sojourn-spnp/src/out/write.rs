//! SPNP's layout, column for column.

use std::fmt::{self, Display, Formatter};

use super::number::{general, scientific};
use super::{AverageRow, Quantity, Record};
use super::{CHAIN_KEYS, GRAPH_KEYS, NET_KEYS, PLACE_COLUMNS, TRANSITION_COLUMNS};

const RULE: &str = "==========================================================================";
const DIGITS: usize = 12;

/// Whole lines, with the empty ones that belong to the block.
impl Display for Record {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Net(counts) => block(f, "NET", NET_KEYS, counts.in_order()),
            Self::Graph {
                tangible,
                vanishing,
                edges,
            } => block(f, "RG", GRAPH_KEYS, [tangible, vanishing, edges]),
            Self::Time(time) => {
                let time = match time.is_finite() {
                    true => format!("{time:.DIGITS$}"),
                    false => "INFINITY".to_owned(),
                };
                writeln!(f, "{RULE}\n\n{:25}TIME :   {time}\n\n{RULE}", "")
            }
            Self::Line {
                quantity,
                label,
                figure,
            } => {
                let is_apart = *quantity == Quantity::Value;
                let gap = if is_apart { "\n" } else { "" };
                let (prefix, number) = (quantity.prefix(), general(figure.value, DIGITS));
                writeln!(f, "{gap}{prefix}: {label} = {number}")
            }
            Self::Chain {
                states,
                entries,
                iterations,
                precision,
            } => {
                let values: [&dyn Display; 4] =
                    [states, entries, iterations, &general(*precision, 6)];
                block(f, "CTMC", CHAIN_KEYS, values)
            }
            Self::Averages(averages) => {
                writeln!(f, "\n{}:\n{RULE}", averages.heading())?;
                table(f, "PLACE", PLACE_COLUMNS, &averages.places)?;
                table(f, "TRANSITION", TRANSITION_COLUMNS, &averages.transitions)?;
                writeln!(f, "{RULE}")
            }
            Self::Message(text) => writeln!(f, "{text}"),
            Self::Input { prompt, value } => {
                writeln!(f, "\nINPUT: {prompt} = {}", general(*value, DIGITS))
            }
        }
    }
}

fn block<const N: usize>(
    f: &mut Formatter<'_>,
    heading: &str,
    keys: [&str; N],
    values: [impl Display; N],
) -> fmt::Result {
    writeln!(f, "\n{heading}:\n{RULE}")?;
    for (key, value) in keys.iter().zip(values) {
        writeln!(f, "\t{key}: {value}")?;
    }
    writeln!(f, "{RULE}")
}

fn table(
    f: &mut Formatter<'_>,
    noun: &str,
    [first, second]: [&str; 2],
    rows: &[AverageRow],
) -> fmt::Result {
    writeln!(f, "    {noun:29}{first:22}{second}")?;
    rows.iter().try_for_each(|row| {
        let [probability, mean] = [row.probability, row.mean].map(|x| scientific(x.value, DIGITS));
        let front = format!("{:3}: {}", row.index, row.name);
        writeln!(f, "{front:33} {probability}    {mean}")
    })
}
