//! Code as a set of hashes, in which comments, layout and names play no part.

use std::collections::BTreeSet;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The tokens in a passage, which is about two lines. Every token begins one.
const LENGTH: usize = 20;
/// The words that no renaming can change.
const KEYWORDS: &[&str] = &[
    "as", "break", "const", "continue", "dyn", "else", "enum", "false", "fn", "for", "if", "impl",
    "in", "let", "loop", "match", "move", "mut", "ref", "return", "self", "static", "struct",
    "trait", "true", "type", "where", "while",
];

/// The hash of each passage of some code.
pub type Passages = BTreeSet<u32>;

#[derive(PartialEq)]
enum Token {
    /// One that the author may have chosen.
    Name(String),
    /// A keyword, a sign or a literal.
    Fixed(String),
}

/// The passages of these files. A file that is not made of Rust's tokens has none.
pub fn of<'a>(files: impl IntoIterator<Item = &'a String>) -> Passages {
    let mut passages = Passages::new();
    for tokens in files.into_iter().map(|text| tokens(text)).filter(|it| !it.is_empty()) {
        passages.extend(tokens.windows(LENGTH.min(tokens.len())).map(hash));
    }
    passages
}

/// FNV-1a, which is the same on every machine. A name counts only as the place where the passage
/// first has it, so `a + b + a` is like `x + y + x`, and unlike `x + y + y`.
fn hash(passage: &[Token]) -> u32 {
    let mut hash: u64 = 0xcbf2_9ce4_8422_2325;
    let mut add = |byte: u8| hash = (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    for token in passage {
        match token {
            Token::Name(_) => add(passage.iter().take_while(|&other| other != token).count() as u8),
            Token::Fixed(text) => text.bytes().for_each(&mut add),
        }
        add(u8::MAX);
    }
    (hash ^ (hash >> 32)) as u32
}

/// Leaves out what changes when code is formatted, or is moved to another file.
fn tokens(text: &str) -> Vec<Token> {
    let open = |stream: TokenStream, end: &'static str| (stream.into_iter().peekable(), end);
    // Not by recursion, as a submission may nest its brackets to any depth.
    let mut groups = vec![open(text.parse().unwrap_or_default(), "")];
    let mut tokens = Vec::new();
    while let Some((rest, end)) = groups.last_mut() {
        let fixed = match rest.next() {
            None => {
                let end = end.to_string();
                groups.pop();
                end
            }
            Some(TokenTree::Group(group)) => {
                let (start, end) = match group.delimiter() {
                    Delimiter::Parenthesis => ("(", ")"),
                    Delimiter::Bracket => ("[", "]"),
                    // rustfmt adds and removes braces, commas and semicolons.
                    Delimiter::Brace | Delimiter::None => ("", ""),
                };
                groups.push(open(group.stream(), end));
                start.into()
            }
            Some(TokenTree::Punct(sign)) => match sign.as_char() {
                ',' | ';' => continue,
                // An attribute, or a doc comment.
                '#' => {
                    rest.next_if(|next| is_sign(next, '!'));
                    rest.next_if(|next| is_group(next, Delimiter::Bracket));
                    continue;
                }
                // Of a path, only the last name stays.
                ':' if rest.next_if(|next| is_sign(next, ':')).is_some() => {
                    if matches!(rest.peek(), Some(TokenTree::Ident(_))) {
                        tokens.pop_if(|last| matches!(last, Token::Name(_)));
                    }
                    continue;
                }
                sign => sign.into(),
            },
            // A string often has names in it.
            Some(TokenTree::Literal(literal)) => match literal.to_string() {
                text if text.ends_with(['"', '#']) => "\"".into(),
                text => text.replace('_', ""),
            },
            Some(TokenTree::Ident(word)) => match word.to_string() {
                // As in `impl Trait + use<>`, which is no import.
                word if word == "use" && rest.peek().is_some_and(|it| is_sign(it, '<')) => word,
                word if word == "use" || word == "mod" => {
                    let is_module = word == "mod";
                    let is_body = |it: &TokenTree| is_module && is_group(it, Delimiter::Brace);
                    while rest.next_if(|next| !is_sign(next, ';') && !is_body(next)).is_some() {}
                    continue;
                }
                word if word == "pub" => {
                    rest.next_if(|next| is_group(next, Delimiter::Parenthesis));
                    continue;
                }
                word if KEYWORDS.contains(&word.as_str()) => word,
                word => {
                    tokens.push(Token::Name(word));
                    continue;
                }
            },
        };
        if !fixed.is_empty() {
            tokens.push(Token::Fixed(fixed));
        }
    }
    tokens
}

fn is_sign(tree: &TokenTree, sign: char) -> bool {
    matches!(tree, TokenTree::Punct(own) if own.as_char() == sign)
}

fn is_group(tree: &TokenTree, delimiter: Delimiter) -> bool {
    matches!(tree, TokenTree::Group(group) if group.delimiter() == delimiter)
}
