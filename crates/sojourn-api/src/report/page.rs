//! The HTML of a report. Every function here takes plain text, and escapes it.

use std::path::Path;

use sojourn_base::Diagnostic;
use sojourn_formats::write::xml_text;
use sojourn_plot::Chart;

use crate::output::text;
use crate::work::Work;

const STYLE: &str = include_str!("style.css");
/// A longer cell is cut: a measure's definition may be a sum over thousands of places.
const LONGEST_CELL: usize = 300;
const MOST_ROWS: usize = 200;

pub struct Page<'a> {
    work: &'a Work,
    html: String,
    /// Each reason for a missing part, with the first section that gave it.
    reasons: Vec<(String, &'static str)>,
    /// The error that the report ends with, which needs no warning as well.
    last_word: Option<String>,
}

impl<'a> Page<'a> {
    pub fn new(title: &str, failure: Option<&Diagnostic>, work: &'a Work) -> Self {
        let (title, version) = (escape(title), env!("CARGO_PKG_VERSION"));
        let html = format!(
            r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{STYLE}</style>
</head>
<body>
<header><h1>{title}</h1><p class="note">Analysed by Sojourn {version}</p></header>
"#
        );
        Self {
            work,
            html,
            reasons: Vec::new(),
            last_word: failure.map(Diagnostic::to_string),
        }
    }

    /// Adds a section, unless its HTML is empty. If it failed, says why here and in a warning.
    pub fn section(&mut self, title: &'static str, body: Result<String, Diagnostic>) {
        let body = body.unwrap_or_else(|error| self.excuse(title, error.to_string()));
        if !body.is_empty() {
            self.html += &format!("<section>\n<h2>{}</h2>\n{body}</section>\n", escape(title));
        }
    }

    fn excuse(&mut self, title: &'static str, reason: String) -> String {
        let known = self.reasons.iter().find(|(other, _)| *other == reason);
        let lacks = format!("the report lacks its section \"{title}\"");
        if self.last_word.as_ref() == Some(&reason) {
            self.work.warn(&format!("{lacks}, for the error below"));
        } else {
            self.work.warn(&format!("{lacks}: {reason}"));
        }
        if let Some((_, first)) = known {
            return format!("<p class=\"missing\">Left out, for the reason under “{first}”.</p>\n");
        }
        let words = message(&reason);
        self.reasons.push((reason, title));
        format!("<div class=\"missing\">Left out:{words}</div>\n")
    }

    pub fn finish(self) -> String {
        self.html + "</body>\n</html>\n"
    }
}

fn escape(words: &str) -> String {
    xml_text(&text::printable(words))
}

pub fn paragraph(words: &str) -> String {
    format!("<p>{}</p>\n", escape(words))
}

pub fn note(words: &str) -> String {
    format!("<p class=\"note\">{}</p>\n", escape(words))
}

/// Something that the reader must not miss. The observer hears it too.
pub fn warning(words: &str, work: &Work) -> String {
    work.warn(words);
    format!("<div class=\"missing\">Warning:{}</div>\n", message(words))
}

/// A message for the terminal, whose lines may point into a model.
pub fn message(words: &str) -> String {
    let lines: Vec<_> = words.lines().map(escape).collect();
    format!("<pre>{}</pre>\n", lines.join("\n"))
}

/// Says that only `most` of `all` things are shown, if that is so, and which command gives the rest.
pub fn cut(most: usize, all: usize, things: &str, command: &str) -> String {
    if all <= most {
        return String::new();
    }
    note(&format!(
        "Only the first {most} of {all} {things} are shown; “{command}” gives the rest."
    ))
}

/// The first rows of a table, or nothing if it has none. The rows are `things`, all of which
/// `command` gives.
pub fn table<const N: usize>(
    things: &str,
    command: &str,
    head: [&str; N],
    rows: impl ExactSizeIterator<Item = [String; N]>,
) -> String {
    let (all, shown) = (rows.len(), Vec::from_iter(rows.take(MOST_ROWS)));
    if all == 0 {
        return String::new();
    }
    let head = head.map(|cell| format!("<th>{}</th>", escape(cell)));
    let head = format!("<thead><tr>{}</tr></thead>\n", head.concat());
    grid(things, &head, shown) + &cut(MOST_ROWS, all, things, command)
}

/// A table whose rows are named by their first cells. `class` chooses its style.
pub fn grid<const N: usize>(class: &str, head: &str, rows: Vec<[String; N]>) -> String {
    let mut html = format!("<div class=\"scroll\"><table class=\"{class}\">\n{head}");
    for row in rows {
        let cells = row.map(|cell| format!("<td>{}</td>", escape(&shortened(cell, LONGEST_CELL))));
        html += &format!("<tr>{}</tr>\n", cells.concat());
    }
    html + "</table></div>\n"
}

pub fn shortened(text: String, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{} …", &text[..end]),
        None => text,
    }
}

pub type CaptionedChart = (Chart, String);

/// Charts side by side under the HTML of an `introduction`, or nothing if there are none.
pub fn figures(introduction: &str, figures: impl IntoIterator<Item = CaptionedChart>) -> String {
    let html = String::from_iter(figures.into_iter().map(|(chart, caption)| {
        let (svg, caption) = (sojourn_plot::figure(&[chart], None).svg(), escape(&caption));
        format!("<figure>{svg}<figcaption>{caption}</figcaption></figure>\n")
    }));
    match html.is_empty() {
        true => html,
        false => format!("{introduction}<div class=\"figures\">\n{html}</div>\n"),
    }
}

/// Without its folders, which mean nothing to those who get the page.
pub fn file_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or(path.as_os_str());
    name.to_string_lossy().into_owned()
}
