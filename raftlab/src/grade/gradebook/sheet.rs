//! A CSV file that can be written again as it came, which the `csv` crate cannot do: it forgets
//! how a cell was quoted.

use std::fmt;

use anyhow::{Context, Result, anyhow, bail, ensure};

const BYTE_ORDER_MARK: char = '\u{feff}';
/// Of two that fit equally well, the later is taken.
const SEPARATORS: [char; 4] = [':', '\t', ';', ','];

/// A table whose row 0 has the headings. What a spreadsheet adds and an importer refuses is gone:
/// lines above the headings, empty rows and empty columns.
#[derive(Clone)]
pub struct Sheet {
    rows: Vec<SheetRecord>,
    separator: char,
    line_end: &'static str,
    has_byte_order_mark: bool,
    has_last_line_end: bool,
}

#[derive(Clone)]
struct SheetRecord {
    line: usize,
    cells: Vec<Cell>,
    end: &'static str,
}

#[derive(Clone, Default)]
struct Cell {
    written: String,
    value: String,
    is_unclosed: bool,
}

impl Sheet {
    pub fn parse(bytes: &[u8]) -> Result<Sheet> {
        let whole = decode(bytes)?;
        let text = whole.trim_start_matches(BYTE_ORDER_MARK);
        let readings = SEPARATORS.map(|separator| (separator, records(text, separator)));
        let best = readings.into_iter().max_by_key(|(_, rows)| usual_width(rows));
        let (separator, mut rows) = best.expect("there are separators");
        if let Some(row) = rows.iter().find(|row| row.cells.iter().any(|cell| cell.is_unclosed)) {
            bail!("a quotation mark on line {} is never closed", row.line);
        }

        let fullest = rows.iter().map(SheetRecord::filled).max().context("it is empty")?;
        rows.drain(..rows.iter().take_while(|row| row.filled() * 2 <= fullest).count());
        let is_named: Vec<bool> = rows[0].cells.iter().map(|cell| !cell.is_blank()).collect();
        for SheetRecord { line, cells, .. } in &mut rows {
            cells.resize(cells.len().max(is_named.len()), Cell::default());
            for column in (0..cells.len()).rev().filter(|&it| is_named.get(it) != Some(&true)) {
                let cell = cells.remove(column);
                ensure!(cell.is_blank(), "`{}` on line {line} is under no heading", cell.value);
            }
        }
        Ok(Sheet {
            separator,
            line_end: rows[0].end,
            has_byte_order_mark: text.len() < whole.len(),
            has_last_line_end: text.ends_with(['\r', '\n']),
            rows,
        })
    }

    pub fn separator(&self) -> char {
        self.separator
    }

    pub fn width(&self) -> usize {
        self.rows[0].cells.len()
    }

    /// The rows under the headings.
    pub fn body(&self) -> std::ops::Range<usize> {
        1..self.rows.len()
    }

    /// The line of the file on which `row` starts.
    pub fn line(&self, row: usize) -> usize {
        self.rows[row].line
    }

    /// A cell, without padding or what marks it as text. Past the last column it is empty.
    pub fn text(&self, row: usize, column: usize) -> &str {
        let value = self.rows[row].cells.get(column).map_or("", |cell| cell.value.trim());
        constant(value).or(value.strip_prefix('\'')).unwrap_or(value)
    }

    pub fn heading(&self, column: usize) -> &str {
        self.text(0, column)
    }

    pub fn find(&self, heading: &str) -> Option<usize> {
        (0..self.width()).find(|&column| self.says(0, column, heading))
    }

    /// Whether a cell has these `words`, in any case and with any kind of space between them.
    pub fn says(&self, row: usize, column: usize, words: &str) -> bool {
        let own: Vec<&str> = self.text(row, column).split_whitespace().collect();
        own.join(" ").eq_ignore_ascii_case(words)
    }

    /// The cells under a heading.
    pub fn column(&self, column: usize) -> impl Iterator<Item = &str> {
        self.body().map(move |row| self.text(row, column))
    }

    pub fn set(&mut self, row: usize, column: usize, value: &str) {
        self.rows[row].cells[column] = Cell::of(value, self.separator);
    }

    /// Keeps a spreadsheet from evaluating a cell.
    pub fn defuse(&mut self, row: usize, column: usize) {
        let value = &self.rows[row].cells[column].value;
        if is_formula(value) && constant(value).is_none() {
            self.set(row, column, &format!("'{value}"));
        }
    }

    pub fn use_commas(&mut self) {
        self.separator = ',';
        for cell in self.rows.iter_mut().flat_map(|row| &mut row.cells) {
            *cell = Cell::of(&cell.value, self.separator);
        }
    }
}

impl fmt::Display for Sheet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.has_byte_order_mark {
            write!(f, "{BYTE_ORDER_MARK}")?;
        }
        let line = |row: &SheetRecord| {
            let cells: Vec<&str> = row.cells.iter().map(|cell| &*cell.written).collect();
            cells.join(&self.separator.to_string())
        };
        f.write_str(&self.rows.iter().map(line).collect::<Vec<_>>().join(self.line_end))?;
        f.write_str(if self.has_last_line_end { self.line_end } else { "" })
    }
}

/// Whether a spreadsheet would evaluate a cell that holds `text`.
pub fn is_formula(text: &str) -> bool {
    text.starts_with(['\t', '\r'])
        || text.trim().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// The text of `="text"`, which is how Canvas writes a name that looks like a formula.
fn constant(value: &str) -> Option<&str> {
    value.strip_prefix("=\"")?.strip_suffix('"').filter(|text| !text.contains('"'))
}

fn decode(bytes: &[u8]) -> Result<String> {
    const ADVICE: &str = "save it as \"CSV UTF-8\", or export it again";
    let unit = match bytes {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            bail!("it is a workbook or an archive; {ADVICE}")
        }
        // A wrong guess at a code page would spoil comments, which the site imports too.
        _ => {
            return str::from_utf8(bytes).map(String::from).map_err(|error| {
                let line = bytes[..error.valid_up_to()].split(|&byte| byte == b'\n').count();
                anyhow!("line {line} is not UTF-8; {ADVICE}")
            });
        }
    };
    let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
    String::from_utf16(&units).map_err(|_| anyhow!("its UTF-16 is damaged; {ADVICE}"))
}

/// The records that are not blank.
fn records(mut text: &str, separator: char) -> Vec<SheetRecord> {
    let (mut records, mut cells, mut line) = (Vec::new(), Vec::new(), 1);
    loop {
        let cell = Cell::first_of(text, separator);
        text = &text[cell.written.len()..];
        cells.push(cell);
        if let Some(rest) = text.strip_prefix(separator) {
            text = rest;
            continue;
        }
        let end = ["\r\n", "\n", "\r"].into_iter().find(|end| text.starts_with(end));
        let record =
            SheetRecord { line, cells: std::mem::take(&mut cells), end: end.unwrap_or("\n") };
        let breaks = record.cells.iter().map(|cell| cell.written.matches('\n').count());
        line += 1 + breaks.sum::<usize>();
        if record.filled() > 0 {
            records.push(record);
        }
        let Some(end) = end else { return records };
        text = &text[end.len()..];
    }
}

/// The median, which neither a title nor a comment full of punctuation moves.
fn usual_width(rows: &[SheetRecord]) -> usize {
    let mut widths: Vec<usize> = rows.iter().map(|row| row.cells.len()).collect();
    widths.sort_unstable();
    widths.get(widths.len() / 2).copied().unwrap_or(0)
}

impl SheetRecord {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_blank()).count()
    }
}

impl Cell {
    fn of(value: &str, separator: char) -> Cell {
        let written = match value.contains([separator, '"', '\r', '\n']) {
            true => format!("\"{}\"", value.replace('"', "\"\"")),
            false => value.to_owned(),
        };
        Cell { written, value: value.to_owned(), is_unclosed: false }
    }

    fn first_of(text: &str, separator: char) -> Cell {
        let mut value = String::new();
        let mut rest = text;
        if let Some(inside) = text.trim_start_matches(' ').strip_prefix('"') {
            rest = inside;
            loop {
                let Some((part, after)) = rest.split_once('"') else {
                    return Cell { written: text.into(), value: text.into(), is_unclosed: true };
                };
                value += part;
                rest = after;
                let Some(after_pair) = rest.strip_prefix('"') else { break };
                value.push('"');
                rest = after_pair;
            }
        }
        let (bare, rest) = rest.split_at(rest.find([separator, '\r', '\n']).unwrap_or(rest.len()));
        let written = text[..text.len() - rest.len()].to_owned();
        Cell { written, value: value + bare, is_unclosed: false }
    }

    fn is_blank(&self) -> bool {
        self.value.trim().is_empty()
    }
}
