//! A TOML file that a person has typed, with errors that name the line.

use std::fmt::Display;
use std::fs;
use std::path::Path;

use anyhow::{Context, Error, Result, anyhow};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::encoding;
use crate::selection::nearest;

/// A file's text, and what errors call it.
#[derive(Clone, Debug)]
pub(super) struct TomlFile {
    name: String,
    pub text: String,
}

/// A key and its value.
pub(super) struct KeyValue<'a> {
    file: &'a TomlFile,
    pub key: &'a str,
    /// Where it is in the text.
    pub offset: usize,
    pub value: &'a Spanned<DeValue<'a>>,
}

impl TomlFile {
    /// Errors call the file `kind`.
    pub fn read(path: &Path, kind: &str) -> Result<Self> {
        let name = path.display().to_string();
        let bytes = fs::read(path).with_context(|| format!("cannot read the {kind} {name}"))?;
        Ok(Self::new(&name, &bytes))
    }

    pub fn new(name: &str, bytes: &[u8]) -> Self {
        Self { name: name.into(), text: encoding::decode(bytes) }
    }

    /// Gives `read` the keys at the top of the file.
    pub fn parse<T>(&self, read: impl FnOnce(&[KeyValue<'_>]) -> Result<T>) -> Result<T> {
        let top = DeTable::parse(&self.text).map_err(|error| self.syntax_error(&error))?;
        read(&self.entries(top.get_ref()))
    }

    pub fn error(&self, offset: Option<usize>, message: impl Display) -> Error {
        match offset {
            Some(offset) => anyhow!("{}, line {}: {message}", self.name, self.line_at(offset).0),
            None => anyhow!("{}: {message}", self.name),
        }
    }

    /// In the order of the text.
    fn entries<'a>(&'a self, table: &'a DeTable<'a>) -> Vec<KeyValue<'a>> {
        let mut entries = Vec::new();
        for (key, value) in table {
            entries.push(KeyValue {
                file: self,
                key: key.get_ref(),
                offset: key.span().start,
                value,
            });
        }
        entries.sort_by_key(|entry| entry.offset);
        entries
    }

    /// The number and text of the line that holds `offset`.
    fn line_at(&self, offset: usize) -> (usize, &str) {
        let index = self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        (index + 1, self.text.lines().nth(index).unwrap_or_default())
    }

    fn syntax_error(&self, error: &toml::de::Error) -> Error {
        let offset = error.span().map(|span| span.start);
        let line = offset.map_or("", |offset| self.line_at(offset).1);
        let code = line.split('#').next().unwrap_or_default();
        let message = if self.text.contains('\0') {
            "this is not plain text. Save it as UTF-8"
        } else if code.contains(['“', '”', '„', '‘', '’']) {
            "TOML does not take curly quotes. Type straight ones (\") instead"
        } else if code.contains('\u{a0}') {
            "TOML does not take a no-break space. Type an ordinary one instead"
        } else {
            error.message()
        };
        let quoted: String = line.chars().filter(|c| !c.is_control()).take(100).collect();
        self.error(offset, format!("{message}\n  {quoted}").trim_end())
    }
}

impl<'a> KeyValue<'a> {
    pub fn error(&self, message: impl Display) -> Error {
        self.file.error(Some(self.offset), message)
    }

    pub fn expected(&self, what: &str) -> Error {
        let found = match self.value.get_ref() {
            DeValue::Table(_) => "a table",
            DeValue::Array(_) => "a list",
            _ => self.file.text.get(self.value.span()).unwrap_or_default(),
        };
        self.error(format!("`{}` must be {what}, not {found}", self.key))
    }

    pub fn unknown_key(&self, known: &[&str]) -> Error {
        let guess = unknown("key", self.key, known.iter().copied());
        self.error(format!("{guess} The keys here are {}.", known.join(", ")))
    }

    /// The version of a `kind` of file, of which this release knows those up to `latest`.
    pub fn version(&self, kind: &str, latest: i64) -> Result<i64> {
        match self.integer() {
            Some(later) if later > latest => Err(self.error(format!(
                "this {kind} is of version {later}, and needs a newer raftlab. This one reads \
                 up to version {latest}"
            ))),
            Some(version @ 1..) => Ok(version),
            _ => {
                let known: Vec<_> = (1..=latest).map(|version| version.to_string()).collect();
                Err(self.expected(&known.join(" or ")))
            }
        }
    }

    pub fn table(&self) -> Result<Vec<KeyValue<'a>>> {
        let table = self.value.get_ref().as_table();
        Ok(self.file.entries(table.ok_or_else(|| self.expected("a table of keys"))?))
    }

    /// The items of a list such as `example`. Each has the list's key.
    pub fn list(&self, example: &str) -> Result<Vec<KeyValue<'a>>> {
        let list = self.value.get_ref().as_array();
        let list = list.ok_or_else(|| self.expected(&format!("a list such as {example}")))?;
        Ok(list
            .iter()
            .map(|value| KeyValue { offset: value.span().start, value, ..*self })
            .collect())
    }

    /// A text such as `example`.
    pub fn text(&self, example: &str) -> Result<&'a str> {
        let text = self.value.get_ref().as_str();
        text.ok_or_else(|| self.expected(&format!("text such as \"{example}\"")))
    }

    pub fn number(&self, most: f64) -> Result<f64> {
        let float = self.value.get_ref().as_float().and_then(|it| it.as_str().parse().ok());
        float
            .or(self.integer().map(|whole| whole as f64))
            .filter(|number| (0.0..=most).contains(number))
            .ok_or_else(|| self.expected(&format!("a number from 0 to {most}")))
    }

    pub fn count(&self) -> Result<u32> {
        let count = self.integer().and_then(|whole| u32::try_from(whole).ok());
        count
            .filter(|&count| count > 0)
            .ok_or_else(|| self.expected(&format!("a whole number from 1 to {}", u32::MAX)))
    }

    pub fn flag(&self) -> Result<bool> {
        self.value.get_ref().as_bool().ok_or_else(|| self.expected("true or false"))
    }

    pub fn integer(&self) -> Option<i64> {
        let integer = self.value.get_ref().as_integer()?;
        i64::from_str_radix(integer.as_str(), integer.radix()).ok()
    }
}

/// Says that `word` is not a `kind`, and which of `known` it is most like.
pub(super) fn unknown<'a>(kind: &str, word: &str, known: impl Iterator<Item = &'a str>) -> String {
    match nearest(word, known, 1).first() {
        Some(best) => format!("unknown {kind} `{word}`. Did you mean `{best}`?"),
        None => format!("unknown {kind} `{word}`."),
    }
}
