//! Observed delays from one column of a table, as spreadsheets and people save it.
//!
//! Where a file could be read in two ways, it is refused with the place and the cure.

use super::{Diagnostic, FileId, Span, closest, codes, listing};

/// In the order in which they are tried. A comma is last, since it also stands in numbers.
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];

/// A byte that no text holds, for a file of one column.
const NO_SEPARATOR: u8 = 0;

/// The separator is judged by this many rows.
const SAMPLE_ROWS: usize = 1_000;

/// A block of facts above the table has at most this many rows.
const MOST_PREAMBLE: usize = 20;

/// What stands in a cell for a value that was not observed, in lower case.
const MISSING: [&str; 8] = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-"];

/// The first words of a row that sums up the others, in lower case.
const SUMMARIES: [&str; 7] = [
    "total", "totals", "subtotal", "sum", "mean", "average", "grand",
];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Column {
    /// The only one with numbers.
    Any,
    Named(String),
    /// From 1.
    Numbered(usize),
}

pub struct Observations {
    /// Finite and not negative. Never empty.
    pub values: Vec<f64>,
    pub warning: Option<Diagnostic>,
}

struct Row {
    cells: csv::StringRecord,
    span: Span,
    follows_a_gap: bool,
}

impl Row {
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or("").trim()
    }

    fn is_summary(&self) -> bool {
        let label = self.cells.iter().find(|cell| !cell.trim().is_empty());
        label.is_some_and(|label| {
            let words = plain(label);
            words.split(' ').count() <= 2
                && SUMMARIES
                    .iter()
                    .any(|it| words.split(' ').next() == Some(it))
        })
    }
}

/// `call` is the place that asks for the file.
pub fn read(
    file: FileId,
    text: &str,
    column: &Column,
    call: Span,
) -> Result<Observations, Diagnostic> {
    let mistake = |message: &str| Diagnostic::new(codes::BAD_DATA, message).at(call, "");
    let separator = separator(file, text);
    let rows: Vec<Row> = rows(file, text, separator).collect();

    let mut skipped = None;
    let cells = match (&rows[..], column) {
        ([row], Column::Any) if row.cells.len() > 2 => {
            let cells = row.cells.iter().map(|cell| (cell.trim(), row.span));
            cells.collect()
        }
        _ => {
            let (position, first) = find_column(&rows, column, mistake)?;
            skipped = doubtful_heading(&rows[..first], position);
            let header = first.checked_sub(1).map(|above| &rows[above].cells);
            let is_data = |row: &&Row| Some(&row.cells) != header && !row.is_summary();
            let data = rows[first..].iter().filter(is_data);
            data.map(|row| (row.cell(position), row.span))
                .collect::<Vec<_>>()
        }
    };

    let (missing, cells): (Vec<_>, Vec<_>) = cells.into_iter().partition(|it| is_missing(it.0));
    let values = numbers(&cells, separator).map_err(|it| it.at(call, "the file is read here"))?;
    let Some((last, others)) = values.split_last() else {
        return Err(mistake("this file holds no observed value"));
    };

    let sum: f64 = others.iter().sum();
    let warning =
        |message: String, span| Diagnostic::new(codes::DOUBTFUL_DATA, message).at(span, "");
    let warning = match missing[..] {
        _ if others.len() > 2 && sum > 0.0 && (last / sum - 1.0).abs() < 1e-9 => Some(
            warning(
                "the last value is the sum of the others, and counts as one more delay".into(),
                cells[others.len()].1,
            )
            .help("if it is a total, delete it"),
        ),
        [] => skipped.map(|span| {
            warning(
                "this row is taken for a part of the heading, and is left out".into(),
                span,
            )
        }),
        [(_, span)] => Some(warning(
            "this row has no value, and is left out".into(),
            span,
        )),
        [(_, span), ..] => Some(warning(
            format!(
                "{} rows have no value, and are left out; this is the first",
                missing.len()
            ),
            span,
        )),
    };
    Ok(Observations { values, warning })
}

/// Without blank rows, rules and comments.
fn rows(file: FileId, text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let is_filler = |line: &str| {
        let is_comment = line.starts_with("//")
            || line.starts_with('#')
                && !line[1..]
                    .starts_with(|it: char| it.is_ascii_uppercase() || ",;\t".contains(it));
        let is_rule = line.chars().all(|it| " \t,;|\"-=_:`".contains(it));
        is_comment || is_rule || line.starts_with("sep=")
    };
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());

    let (mut start, mut end_of_last) = (0, 0);
    std::iter::from_fn(move || {
        let mut cells = csv::StringRecord::new();
        while reader.read_record(&mut cells).ok()? {
            let end = reader.position().byte() as usize;
            let raw = text.get(std::mem::replace(&mut start, end)..end)?;
            let (line, first) = (raw.trim(), end - raw.trim_start().len());
            if is_filler(line) {
                continue;
            }

            let between = text[end_of_last..first].replace("\r\n", "\n");
            end_of_last = first + line.len();
            return Some(Row {
                cells,
                span: Span {
                    file,
                    start: first as u32,
                    end: end_of_last as u32,
                },
                follows_a_gap: between.matches(['\r', '\n']).count() > 1,
            });
        }
        None
    })
}

/// The first that divides most of the rows with digits.
fn separator(file: FileId, text: &str) -> u8 {
    if let Some(&[stated, ..]) = text.strip_prefix("sep=").map(str::as_bytes)
        && stated.is_ascii()
    {
        return stated;
    }

    let divides = |separator: &u8| {
        let sample: Vec<Row> = rows(file, text, *separator).take(SAMPLE_ROWS).collect();
        let with_digits = sample
            .iter()
            .filter(|row| row.cells.as_slice().contains(char::is_numeric));
        let divided = with_digits
            .clone()
            .filter(|row| row.cells.len() > 1)
            .count();
        2 * divided > with_digits.count() && (*separator != b',' || !has_commas_in_numbers(&sample))
    };
    SEPARATORS.into_iter().find(divides).unwrap_or(NO_SEPARATOR)
}

/// Whether rows that were split at commas are single numbers, as a heading of one cell or a whole number shows.
fn has_commas_in_numbers(rows: &[Row]) -> bool {
    let Some(first) = rows.iter().position(|row| is_number(row.cell(0))) else {
        return false;
    };
    let is_one_number = |row: &Row| {
        let fraction = row.cells.get(1).unwrap_or("0").trim_end();
        let has_digits_only =
            !fraction.is_empty() && fraction.bytes().all(|it| it.is_ascii_digit());
        row.cells.len() == 1 || row.cells.len() == 2 && is_number(row.cell(0)) && has_digits_only
    };

    let with_heading = &rows[first.saturating_sub(1)..];
    with_heading.iter().all(is_one_number) && with_heading.iter().any(|row| row.cells.len() == 1)
}

/// The column's position, and its first row of data.
fn find_column(
    rows: &[Row],
    column: &Column,
    mistake: impl Fn(&str) -> Diagnostic,
) -> Result<(usize, usize), Diagnostic> {
    let position = match column {
        Column::Numbered(number) => number.saturating_sub(1),
        Column::Named(name) => return find_heading(rows, name, mistake),
        Column::Any => match &numeric_columns(rows)[..] {
            [] => 0,
            [(position, _)] => *position,
            several @ [.., (last, heading)] => {
                let choice = match *heading {
                    "" => (last + 1).to_string(),
                    heading => format!("\"{heading}\""),
                };
                let mistake = mistake(&format!(
                    "this file has {} columns of numbers",
                    several.len()
                ))
                .help(format!(
                    "say which one holds the delays, as in `column = {choice}`"
                ));
                return Err(match *heading {
                    "" => mistake
                        .note("if its commas are decimal commas, put a heading in its first line"),
                    _ => mistake.note(format!(
                        "they are {}",
                        listing(several.iter().map(|it| it.1), "and")
                    )),
                });
            }
        },
    };
    Ok((position, first_data(rows, position)))
}

fn find_heading(
    rows: &[Row],
    name: &str,
    mistake: impl Fn(&str) -> Diagnostic,
) -> Result<(usize, usize), Diagnostic> {
    let wanted = plain(name);
    for (number, row) in rows.iter().enumerate().take(2 * MOST_PREAMBLE) {
        let mut found = (0..row.cells.len()).filter(|&at| plain(row.cell(at)) == wanted);
        match (found.next(), found.next()) {
            (None, _) => {}
            // A title above the table may have the same words.
            _ if row.cells.len() == 1 && rows.last().is_some_and(|it| it.cells.len() > 1) => {}
            (Some(position), None) => {
                return Ok((
                    position,
                    number + 1 + first_data(&rows[number + 1..], position),
                ));
            }
            _ => {
                let mistake = mistake(&format!("this file has two columns called `{name}`"));
                return Err(mistake.help("give the column's number, counted from 1"));
            }
        }
    }

    let headings: Vec<&str> = numeric_columns(rows)
        .iter()
        .map(|it| it.1)
        .filter(|it| !it.is_empty())
        .collect();
    let mistake = mistake(&format!("this file has no column called `{name}`"));
    Err(match closest(name, headings.iter().copied()) {
        Some(meant) => mistake.help(format!("did you mean \"{meant}\"?")),
        None if headings.is_empty() => mistake.help("give the column's number, counted from 1"),
        None => mistake.note(format!("it has numbers under {}", listing(headings, "and"))),
    })
}

/// The columns that hold more numbers than words, with their headings. One that lacks a heading where others have one
/// numbers the rows.
fn numeric_columns(rows: &[Row]) -> Vec<(usize, &str)> {
    let sample = &rows[..rows.len().min(SAMPLE_ROWS)];
    let mut counts: Vec<(usize, usize)> = Vec::new();
    for row in sample.iter().filter(|row| !row.is_summary()) {
        counts.resize(counts.len().max(row.cells.len()), (0, 0));
        for (cell, (numbers, words)) in row.cells.iter().zip(&mut counts) {
            *numbers += usize::from(is_number(cell));
            *words += usize::from(*numbers > 0 && !is_number(cell) && !is_missing(cell.trim()));
        }
    }

    let heading = |position: usize| {
        let above = sample[..first_data(sample, position)].last();
        (position, above.map_or("", |row| row.cell(position)))
    };
    let numeric = (0..counts.len()).filter(|&position| counts[position].0 > counts[position].1);
    let mut columns: Vec<(usize, &str)> = numeric.map(heading).collect();
    if matches!(columns[..], [(0, ""), (_, heading), ..] if !heading.is_empty()) {
        columns.remove(0);
    }
    columns
}

/// Skips titles, headings and units, and a block of facts that a gap or a wider row sets apart from the table.
fn first_data(rows: &[Row], column: usize) -> usize {
    let is_heading = |row: &Row| {
        let cell = row.cell(column);
        let is_failed_formula = cell.starts_with('#') && cell.ends_with(['!', '?']);
        !is_missing(cell)
            && !is_failed_formula
            && !cell
                .trim_start_matches(['<', '>', '~', '-', '−', '.', '#', ' '])
                .starts_with(char::is_numeric)
    };
    let starts_table = |&at: &usize| {
        let is_set_apart =
            rows[at].follows_a_gap || rows[at].cells.len() > rows[at - 1].cells.len();
        is_set_apart
            && is_heading(&rows[at])
            && !rows[at].is_summary()
            && !rows[..at]
                .iter()
                .all(|row| is_number(row.cell(column)) || row.cells.len() == 1)
    };
    let top = (1..rows.len().saturating_sub(1).min(MOST_PREAMBLE))
        .find(starts_table)
        .unwrap_or(0);

    let is_value = |row: &Row| !is_heading(row) && !is_missing(row.cell(column));
    let first = rows[top..]
        .iter()
        .position(is_value)
        .map_or(rows.len(), |at| top + at);
    rows[..first]
        .iter()
        .rposition(is_heading)
        .map_or(first, |at| at + 1)
}

/// A row above the data that may itself be data: it has a number, or follows the heading and is no unit in brackets.
fn doubtful_heading(above: &[Row], column: usize) -> Option<Span> {
    let (last, earlier) = above.split_last()?;
    let is_like_it = |row: &&Row| row.cells.len() == last.cells.len();
    if let Some(row) = earlier
        .iter()
        .filter(is_like_it)
        .find(|row| is_number(row.cell(column)))
    {
        return Some(row.span);
    }

    let heading = earlier.last().filter(is_like_it)?;
    let is_second = !last.follows_a_gap && !heading.cell(column).is_empty();
    (is_second && !last.cell(column).starts_with(['(', '['])).then_some(last.span)
}

/// In lower case, with one space for whatever lies between words.
fn plain(text: &str) -> String {
    let words = text
        .split(|it: char| !it.is_alphanumeric())
        .filter(|it| !it.is_empty());
    words.collect::<Vec<_>>().join(" ").to_lowercase()
}

fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|it| cell.eq_ignore_ascii_case(it))
}

/// With plain digits and signs, and without the spaces or apostrophes that group thousands.
fn in_ascii(cell: &str) -> String {
    let letter = |it: char| match it {
        '−' => '-',
        '！'..='～' => char::from_u32(u32::from(it) - 0xFEE0).unwrap_or(it),
        _ => it,
    };
    let text: String = cell.trim().trim_matches('"').chars().map(letter).collect();

    let mut groups = text.split([' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']);
    let digits = |group: &str| group.bytes().take_while(u8::is_ascii_digit).count();
    let leads = groups
        .clone()
        .next()
        .is_some_and(|it| digits(it) == it.len());
    if leads && groups.clone().skip(1).all(|group| digits(group) == 3) {
        groups.by_ref().collect()
    } else {
        text
    }
}

/// The value, given the decimal mark. The other mark may group thousands.
fn parse(cell: &str, mark: char) -> Option<f64> {
    let text = in_ascii(cell);
    let (whole, fraction) = text.split_once(mark).unwrap_or((&text, ""));

    let mut groups = whole.split(if mark == '.' { ',' } else { '.' });
    let lead = groups.next()?;
    let can_lead = (1..=3).contains(&lead.trim_start_matches('-').len()) && !lead.starts_with('0');
    let mut digits = lead.to_owned();
    for group in groups {
        if !can_lead || group.len() != 3 || !group.bytes().all(|it| it.is_ascii_digit()) {
            return None;
        }
        digits += group;
    }

    if !fraction.is_empty() {
        digits = format!("{digits}.{fraction}");
    }
    digits.parse().ok().filter(|value: &f64| value.is_finite())
}

fn is_number(cell: &str) -> bool {
    parse(cell, '.').or_else(|| parse(cell, ',')).is_some()
}

/// A column has one decimal mark, which any cell may settle.
fn numbers(cells: &[(&str, Span)], separator: u8) -> Result<Vec<f64>, Diagnostic> {
    let mistake = |message: String, span| Diagnostic::new(codes::BAD_DATA, message).at(span, "");
    let readings = |cell: &str| (parse(cell, '.'), parse(cell, ','));
    let settled = cells.iter().find_map(|(cell, _)| match readings(cell) {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    });

    let value = |&(cell, span): &(&str, Span)| {
        // Semicolons stand between columns where the comma is the decimal mark.
        let is_in_doubt = settled.is_none() && (separator == b';' || cell.contains(','));
        match (
            parse(cell, settled.unwrap_or('.')),
            is_in_doubt.then(|| parse(cell, ',')).flatten(),
        ) {
            (Some(one), Some(other)) if one != other => {
                let message = format!("`{cell}` may mean {} or {}", one.min(other), one.max(other));
                Err(mistake(message, span).help("save the numbers without marks for thousands, or with other than three decimals"))
            }
            (Some(value), _) if value >= 0.0 => Ok(value + 0.0),
            (Some(_), _) => Err(mistake(
                format!("a delay cannot be negative, but this one is {cell}"),
                span,
            )),
            (None, _) if is_number(cell) => Err(mistake(
                format!("`{cell}` has another decimal mark than the values before it"),
                span,
            )),
            (None, _) => {
                let shown = &cell[..cell.floor_char_boundary(40)];
                Err(mistake(format!("`{shown}` is not a number"), span)
                    .help("a cell holds one number without a unit; leave it empty if nothing was observed"))
            }
        }
    };
    cells.iter().map(value).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str, column: &str) -> Result<Vec<f64>, String> {
        let column = match column {
            "" => Column::Any,
            name => name
                .parse()
                .map_or(Column::Named(name.into()), Column::Numbered),
        };
        let found = read(FileId(0), text, &column, Span::default());
        found.map(|it| it.values).map_err(|it| it.message)
    }

    #[test]
    fn a_table_gives_the_same_values_however_it_was_saved() {
        let tables = [
            ("1.5\n2\n1200.25", ""),
            ("1.5, 2, 1200.25\n", ""),
            ("hours\r\n1.5\r\n\r\n2\r\n1200.25\r\n", ""),
            ("hours\r1,5\r2\r1.200,25\r", ""),
            ("hours\n1,5\n2,0\n1200,25\n", ""),
            ("hours\n\"1,5\"\n2\n\"1 200,25\"\n", ""),
            (
                "# from the log\nhours,\n(h),\n1.5,\n2,\nn/a,\n\"1,200.25\",\n",
                "",
            ),
            (
                "sep=;\npump;hours\nA;1,5\nB;2\n;\nC;1200,25\nTotal;1203,75\n",
                "",
            ),
            (
                "Repairs, all sites\n\npump\thours\nA, left\t1.5\nB\t2\nC\t1.20025e3\n",
                "",
            ),
            (
                "Site,North\nYear,2024\n\npump,hours\nA,1.5\nB,2\nC,1200.25\n",
                "",
            ),
            (",hours\n0,1.5\n1,2\n2,1200.25\n", ""),
            (
                "id,Repair time,cost\n1,1.5,7\n2,2,8\n3,1200.25,9\n",
                "repair_time",
            ),
            ("1,1.5\n2,2\n3,1200.25\n", "2"),
            (
                "| pump | hours |\n| --- | --- |\n| A | 1.5 |\n| B | ２ |\n| C | 1200.25 |\n",
                "",
            ),
        ];
        for (text, column) in tables {
            assert_eq!(
                values(text, column),
                Ok(vec![1.5, 2.0, 1200.25]),
                "{text:?}"
            );
        }
    }

    #[test]
    fn a_row_that_may_have_been_data_is_not_left_out_in_silence() {
        for text in [
            "pump,hours\nA,3\n\nB,long\nC,4\nD,5\n",
            "hours\nabout 3\n4\n5\n",
            "pump,hours\nA,\nB,4\nC,5\n",
        ] {
            let found = read(FileId(0), text, &Column::Any, Span::default()).unwrap();
            assert_eq!(found.values, [4.0, 5.0]);
            assert!(found.warning.is_some(), "{text:?}");
        }
    }

    #[test]
    fn what_could_be_misread_is_refused() {
        let tables = [
            ("id,hours\n1,5\n2,7\n", "", "2 columns"),
            ("1,5\n2,7\n", "", "2 columns"),
            ("hours\n1,500\n2,250\n", "", "1.5 or 1500"),
            ("pump;hours\nA;1.500\n", "", "1.5 or 1500"),
            ("hours\n3 h\n4\n", "", "`3 h` is not a number"),
            ("hours\n3\nlong\n4\n5\n", "", "`long` is not a number"),
            ("hours\n3\n\nlong\n4\n5\n", "", "`long` is not a number"),
            ("hours\n3\n#DIV/0!\n4\n", "", "is not a number"),
            ("hours\n1:30\n", "", "`1:30` is not a number"),
            ("hours\n3\n-4\n", "", "negative"),
            ("a;b\nx;1.5\ny;2,5\n", "", "another decimal mark"),
            ("hours\n", "", "no observed value"),
            ("", "", "no observed value"),
            ("id,hours\n1,5\n", "3", "no observed value"),
            ("id,hours\n1,5\n", "days", "no column called"),
        ];
        for (text, column, cause) in tables {
            let found = values(text, column);
            assert!(
                found.as_ref().is_err_and(|it| it.contains(cause)),
                "{text:?} gave {found:?}"
            );
        }
    }
}
