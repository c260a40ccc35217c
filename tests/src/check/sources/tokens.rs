//! Enough of Rust's syntax to tell code from comments and strings.

pub(super) enum Token<'a> {
    /// With its line.
    Word(&'a str, usize),
    /// `::`
    Separator,
    Sign(u8),
    /// A string's contents.
    Text(&'a str),
    /// The opening bracket, and what is within.
    Group(u8, Vec<Token<'a>>),
}

impl Token<'_> {
    pub fn is(&self, word: &str) -> bool {
        matches!(self, Token::Word(own, _) if *own == word)
    }
}

/// Takes any text, but makes sense only of one that compiles.
pub(super) fn read(text: &str) -> Vec<Token<'_>> {
    Reader { rest: text, line: 1 }.group()
}

struct Reader<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Reader<'a> {
    fn group(&mut self) -> Vec<Token<'a>> {
        let mut tokens = Vec::new();
        loop {
            self.take(self.rest.len() - self.rest.trim_ascii_start().len());
            match *self.rest.as_bytes() {
                [] | [b')' | b']' | b'}', ..] => {
                    self.take(1);
                    return tokens;
                }
                [bracket @ (b'(' | b'[' | b'{'), ..] => {
                    self.take(1);
                    tokens.push(Token::Group(bracket, self.group()));
                }
                [b'/', b'/', ..] => _ = self.take_until("\n"),
                [b'/', b'*', ..] => self.skip_comment(),
                [b'"', ..] => tokens.push(self.string()),
                [b'\'', ..] => self.skip_character(),
                [b':', b':', ..] => {
                    self.take(2);
                    tokens.push(Token::Separator);
                }
                [first, ..] if is_in_word(first) => tokens.push(self.word()),
                [sign, ..] => {
                    self.take(1);
                    tokens.push(Token::Sign(sign));
                }
            }
        }
    }

    fn word(&mut self) -> Token<'a> {
        let word = self.take(self.rest.bytes().take_while(|&byte| is_in_word(byte)).count());
        let hashes = self.rest.bytes().take_while(|&byte| byte == b'#').count();
        if matches!(word, "r" | "br" | "cr") && self.rest[hashes..].starts_with('"') {
            self.take(hashes + 1);
            return Token::Text(self.take_until(&format!("\"{}", "#".repeat(hashes))));
        }
        Token::Word(word, self.line)
    }

    fn string(&mut self) -> Token<'a> {
        self.take(1);
        let mut length = 0;
        while let Some(&byte) = self.rest.as_bytes().get(length).filter(|&&byte| byte != b'"') {
            length += if byte == b'\\' { 2 } else { 1 };
        }
        let text = self.take(length);
        self.take(1);
        Token::Text(text)
    }

    /// Of a lifetime, only the quote goes.
    fn skip_character(&mut self) {
        self.take(1);
        if self.rest.starts_with('\\') {
            self.take(2);
            self.take_until("'");
        } else if self.rest.chars().nth(1) == Some('\'') {
            self.take(1);
            self.take(1);
        }
    }

    fn skip_comment(&mut self) {
        self.take(2);
        while !self.rest.is_empty() && !self.rest.starts_with("*/") {
            if self.rest.starts_with("/*") { self.skip_comment() } else { _ = self.take(1) }
        }
        self.take(2);
    }

    /// What comes before `end`, which is dropped.
    fn take_until(&mut self, end: &str) -> &'a str {
        let before = self.take(self.rest.find(end).unwrap_or(self.rest.len()));
        self.take(end.len());
        before
    }

    /// So many bytes, and the rest of a character that they end in.
    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.ceil_char_boundary(length));
        self.line += taken.bytes().filter(|&byte| byte == b'\n').count();
        self.rest = rest;
        taken
    }
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}
