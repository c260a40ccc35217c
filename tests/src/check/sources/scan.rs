//! Finds where a crate uses what the simulator cannot control. Its own tests are left out.

use std::fs;
use std::path::Path;

use labtrace::normalise;

use super::names::{self, Scope, words};
use super::tokens::{self, Token};

/// A module of `std`, some of its items, and the module of labrt that replaces them.
const FORBIDDEN: [(&str, &[&str], &str); 4] = [
    ("thread", &["spawn", "scope", "Builder", "sleep", "park", "park_timeout"], "thread"),
    ("time", &["Instant", "SystemTime", "UNIX_EPOCH"], "time"),
    ("sync", &["Mutex", "RwLock", "Condvar", "Barrier"], "sync"),
    ("sync::mpsc", &["channel", "sync_channel"], "channel"),
];
const DEFINERS: [&str; 8] = ["mod", "struct", "enum", "type", "trait", "fn", "const", "static"];
/// `#[path]` can make a circle.
const DEEPEST: usize = 200;

/// A line for each such use in the crate `name`, which is in a folder of that name in `root`.
pub(super) fn scan(root: &Path, name: &str) -> Vec<String> {
    let mut scanner = Scanner { root, scopes: Vec::new(), findings: Vec::new() };
    scanner.file(&format!("{name}/src/lib.rs"), &format!("{name}/src"));
    scanner.findings.dedup();
    scanner.findings
}

struct Scanner<'a> {
    root: &'a Path,
    scopes: Vec<Scope>,
    findings: Vec<String>,
}

/// A file, and the folder of the files of the modules that are declared here.
#[derive(Clone, Copy)]
struct Place<'a> {
    file: &'a str,
    folder: &'a str,
}

impl Scanner<'_> {
    fn file(&mut self, file: &str, folder: &str) {
        if let Ok(bytes) = fs::read(self.root.join(file)) {
            let text = String::from_utf8_lossy(&normalise(&bytes)).into_owned();
            self.block(&tokens::read(&text), Place { file, folder }, Scope::module());
        }
    }

    fn block(&mut self, tokens: &[Token], place: Place, mut scope: Scope) {
        if self.scopes.len() == DEEPEST {
            return;
        }
        let (code, exports) = sift(tokens, &mut scope);
        self.scopes.push(scope);
        // Their users may be anywhere.
        exports.into_iter().for_each(|(path, line)| self.judge(&path, place, line));
        code.into_iter().for_each(|code| self.walk(code, place));
        self.scopes.pop();
    }

    fn walk(&mut self, mut code: &[Token], place: Place) {
        let mut named_file = None;
        while let Some(token) = code.first() {
            let mut length = 1;
            match code {
                [Token::Sign(b'#'), Token::Group(_, attribute), ..] => {
                    if let [key, _, Token::Text(file)] = &attribute[..]
                        && key.is("path")
                    {
                        named_file = Some(*file);
                    }
                    length = 2;
                }
                [_, Token::Word(name, _), body, ..] if token.is("mod") => {
                    self.module(name, body, named_file.take(), place);
                    length = 3;
                }
                // A field or a method, and not the start of a path.
                [Token::Sign(b'.'), Token::Word(..), ..] => length = 2,
                [Token::Word(_, line), ..] => {
                    while let [Token::Separator, Token::Word(..), ..] = code[length..] {
                        length += 2;
                    }
                    // A lone name in lower case may be a variable's, unless it is called.
                    let is_called = matches!(code.get(length), Some(Token::Group(b'(', _)));
                    let path = words(&code[..length]);
                    if length > 1 || is_called || path[0].starts_with(char::is_uppercase) {
                        self.judge(&path, place, *line);
                    }
                }
                [Token::Group(_, inner), ..] => self.block(inner, place, Scope::default()),
                _ => {}
            }
            code = &code[length..];
        }
    }

    fn module(&mut self, name: &str, body: &Token, named_file: Option<&str>, place: Place) {
        let folder = &format!("{}/{name}", place.folder);
        if let Token::Group(_, inner) = body {
            self.block(inner, Place { folder, ..place }, Scope::module());
        } else if let Some(file) = named_file {
            let file = format!("{}/{file}", parent(place.file));
            self.file(&file, parent(&file));
        } else {
            self.file(&format!("{folder}.rs"), folder);
            self.file(&format!("{folder}/mod.rs"), folder);
        }
    }

    fn judge(&mut self, path: &[String], Place { file, .. }: Place, line: usize) {
        for meaning in names::meanings(&self.scopes, path) {
            let meaning = meaning.join("::") + "::";
            for (module, items, ours) in FORBIDDEN {
                let mut items = items.iter().map(|item| format!("std::{module}::{item}"));
                if let Some(item) = items.find(|item| meaning.starts_with(&format!("{item}::"))) {
                    self.findings.push(format!("{file}:{line}: {item}; use labrt::{ours}"));
                }
            }
        }
    }
}

/// Moves a block's declarations to `scope`. Returns the rest of the code that marking compiles,
/// and the paths that it imports for others, with their lines.
fn sift<'a>(
    mut tokens: &'a [Token<'a>],
    scope: &mut Scope,
) -> (Vec<&'a [Token<'a>]>, Vec<(names::Path, usize)>) {
    let (mut code, mut exports, mut at) = (Vec::new(), Vec::new(), 0);
    let end_of = |rest: &[Token], ends: fn(&Token) -> bool| {
        rest.iter().position(ends).map_or(rest.len(), |position| position + 1)
    };
    while at < tokens.len() {
        let (before, rest) = tokens.split_at(at);
        let skipped = match rest {
            [Token::Sign(b'#'), Token::Sign(b'!'), Token::Group(_, it), ..] if is_off(it) => {
                rest.len()
            }
            [Token::Sign(b'#'), Token::Group(_, attribute), ..] if is_off(attribute) => {
                end_of(rest, |it| matches!(it, Token::Sign(b';') | Token::Group(b'{', _)))
            }
            // In a type, `use<..>` is no import.
            [Token::Word("use", line), next, ..] if !matches!(next, Token::Sign(b'<')) => {
                let (end, known) =
                    (end_of(rest, |it| matches!(it, Token::Sign(b';'))), scope.names.len());
                scope.import(&rest[1..end.max(2) - 1], &[]);
                if before.iter().rev().take(2).any(|token| token.is("pub")) {
                    exports
                        .extend(scope.names[known..].iter().map(|(_, path)| (path.clone(), *line)));
                }
                end
            }
            [Token::Word(keyword, _), Token::Word(name, _), ..] if DEFINERS.contains(keyword) => {
                scope.own.push(name.to_string());
                0
            }
            _ => 0,
        };
        if skipped == 0 {
            at += 1;
        } else {
            code.push(before);
            (tokens, at) = (&rest[skipped..], 0);
        }
    }
    code.push(tokens);
    (code, exports)
}

/// Whether an attribute may keep its item from being compiled at marking.
fn is_off(attribute: &[Token]) -> bool {
    fn needs_a_switch(token: &Token) -> bool {
        match token {
            Token::Group(_, inner) => inner.iter().any(needs_a_switch),
            _ => ["test", "feature", "loom"].iter().any(|switch| token.is(switch)),
        }
    }
    match attribute {
        [name, Token::Group(_, condition)] if name.is("cfg") => {
            !condition.first().is_some_and(|it| it.is("not"))
                && condition.iter().any(needs_a_switch)
        }
        [name] => name.is("test"),
        _ => false,
    }
}

fn parent(file: &str) -> &str {
    file.rsplit_once('/').map_or("", |(folder, _)| folder)
}
