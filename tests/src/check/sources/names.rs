//! Follows `use` declarations, to tell which item of `std` a path means.

use super::tokens::Token;

/// Imports can go in circles.
const MOST_HOPS: usize = 6;

pub(super) type Path = Vec<String>;

/// What one module or block declares.
#[derive(Default)]
pub(super) struct Scope {
    is_module: bool,
    /// Each name with what it imports.
    pub names: Vec<(String, Path)>,
    globs: Vec<Path>,
    /// The names of its own items.
    pub own: Vec<String>,
}

impl Scope {
    pub fn module() -> Self {
        Self { is_module: true, ..Self::default() }
    }

    /// Takes in what follows `use`, or a part of that which follows `prefix`.
    pub fn import(&mut self, tokens: &[Token], prefix: &[String]) {
        for tree in tokens.split(|token| matches!(token, Token::Sign(b','))) {
            let end = tree.iter().position(|token| token.is("as")).unwrap_or(tree.len());
            let mut path = [prefix, &words(&tree[..end])].concat();
            path.pop_if(|last| last == "self");
            match tree.last() {
                Some(Token::Group(_, trees)) => self.import(trees, &path),
                Some(Token::Sign(b'*')) => self.globs.push(path),
                Some(Token::Word(alias, _)) if end < tree.len() => {
                    self.names.push((alias.to_string(), path))
                }
                Some(_) => self.names.extend(path.last().cloned().map(|name| (name, path))),
                None => {}
            }
        }
    }
}

pub(super) fn words(tokens: &[Token]) -> Path {
    let word = |token: &Token| {
        if let Token::Word(word, _) = token { Some(word.to_string()) } else { None }
    };
    tokens.iter().filter_map(word).collect()
}

/// The paths in `std` that `path` may stand for, in the last of `scopes`.
pub(super) fn meanings(scopes: &[Scope], path: &[String]) -> Vec<Path> {
    follow(scopes, path, MOST_HOPS)
}

fn follow(scopes: &[Scope], path: &[String], hops: usize) -> Vec<Path> {
    let (Some((first, rest)), Some(hops), Some((scope, outer))) =
        (path.split_first(), hops.checked_sub(1), scopes.split_last())
    else {
        return Vec::new();
    };
    let module = |scopes: &[Scope]| scopes.iter().rposition(|scope| scope.is_module).unwrap_or(0);
    match first.as_str() {
        "std" => return vec![path.to_vec()],
        "crate" => return follow(&scopes[..1], rest, hops),
        "self" => return follow(&scopes[..=module(scopes)], rest, hops),
        "super" => return follow(&scopes[..=module(&scopes[..module(scopes)])], rest, hops),
        _ => {}
    }
    match scope.names.iter().find(|(name, _)| name == first) {
        Some((_, import)) => follow(scopes, &[import, rest].concat(), hops),
        None if scope.own.contains(first) => Vec::new(),
        None => {
            let is_known = |glob: &&Path| {
                glob.first().is_some_and(|it| ["std", "crate", "super"].contains(&it.as_str()))
            };
            let through = |glob: &Path| follow(scopes, &[glob, path].concat(), hops);
            let mut found: Vec<_> = scope.globs.iter().filter(is_known).flat_map(through).collect();
            if !scope.is_module {
                found.extend(follow(outer, path, hops + 1));
            }
            found
        }
    }
}
